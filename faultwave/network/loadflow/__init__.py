"""The prefault load flow: `solution` sets it up from a network, and `newton` solves it."""
