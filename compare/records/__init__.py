"""Phasors from other people's waveforms: measuring them, finding the fault, and judging a case by them."""
