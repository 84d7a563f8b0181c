"""The checked network in volts, ohms and seconds, its signals, stages and load flow: what the solvers share."""
