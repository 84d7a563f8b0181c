"""The record of a run, from which any part of it can be repeated."""

from __future__ import annotations

from typing import NamedTuple

from emt.integrators.base import Stepper
from faultwave.arrays import Array

# Radians. Two instants closer than this are treated as the same.
SAME_INSTANT = 1e-9

# A stepper, with one of its states or with several in rows.
Block = tuple[Stepper, Array]


class Segment(NamedTuple):
    """The part of a run between two switchings, given by its initial time and state."""

    tau: float
    closed: frozenset[int]  # the branches of the closed poles
    stepper: Stepper
    state: Array
    before: Block | None = None  # the stepper and the state just before the switching
    positions: tuple[int, ...] = ()  # of the piecewise elements
    imposed: bool = False  # whether the state was set from outside, to leave out a transient
