"""`compare.validate` and `compare.verify`: the phasor solution judged against waveforms. Start at `result`."""
