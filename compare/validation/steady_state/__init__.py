"""The phasor solution compared with the simulation's steady state in each stage."""
