"""What a breaker must make, carry and break, measured on the waveform at every point on the wave."""
