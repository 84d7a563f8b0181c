"""The check of the plotted simulation, and the measurement of its transients."""
