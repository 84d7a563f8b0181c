"""The driver, which advances a state through time and through the switchings, with any integration method."""
