"""`compare.duty`: what a breaker must make, carry and break, measured on the waveform at every inception angle.

`findings` runs the steps in order. `study_case` prepares the network, `point_on_wave` simulates it, `stresses`
measures the currents, `estimates` gives the same quantities from phasors, and `ratings` judges the breaker.
"""
