"""Faults and open conductors by symmetrical components."""

from phasor.solution import Solution, solve

__all__ = ["Solution", "solve"]
