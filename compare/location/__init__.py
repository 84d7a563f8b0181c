"""The distance to a fault from one end of its line, with what makes it doubtful."""
