"""`compare.write_view`: an interactive page for looking at waveforms. Start at `viewer`."""
