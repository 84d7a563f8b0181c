"""Faults and open conductors in the time domain, from conductors and windings."""

from emt.simulation import simulate

__all__ = ["simulate"]
