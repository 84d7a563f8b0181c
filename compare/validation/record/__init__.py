"""The phasor solution compared with a record from a relay or another simulator. Start at `comparison`."""
