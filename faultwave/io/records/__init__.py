"""Readers and writers of waveform files, with a module for each format. `by_ending` chooses among them."""
