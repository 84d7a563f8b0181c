"""Waveform files: a module for each format."""
