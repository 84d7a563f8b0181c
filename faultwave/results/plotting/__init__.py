"""Figures of waveforms and phasors. Nothing here goes through pyplot or leaves matplotlib's settings changed."""
