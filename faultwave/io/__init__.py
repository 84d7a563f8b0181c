"""Other programs' files: `networks`, waveform `records` and `tables` of results."""
