"""The quantities that make up a breaker's duty, and the search for the worst case of each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.breaker.point_on_wave import ANGLES
from faultwave.arrays import Array

AT_PARTING = ("symmetrical", "dc", "dc_share", "asymmetrical")
HEATING = ("joule_integral", "thermal")
ZERO_DELAYS = ("first_zero", "zero_after_parting")
QUANTITIES = ("peak", *AT_PARTING, *HEATING, *ZERO_DELAYS)

# Relative differences below these come from the sampling, and do not make one phase or one angle the worst.
_SAME_IN_PHASES, _SAME_AT_ANGLES = 2e-4, 1e-4


class DutyTimes(NamedTuple):
    frequency: float  # Hz
    parting: float  # seconds from the inception to the parting of the contacts
    duration: float  # seconds for which the fault current heats

    @property
    def parting_cycles(self) -> float:
        return self.parting * self.frequency

    @property
    def duration_cycles(self) -> float:
        return self.duration * self.frequency


class WorstCase(NamedTuple):
    """The largest value of a quantity, with the inception angle and the phase that give it."""

    value: float | None  # None if the quantity could not be measured
    angle: float | None = None  # degrees; None if every angle gives the same value
    phase: str | None = None


def worst_case(values: Array, phases: str) -> WorstCase:
    """The maximum of `values` (angles, phases). If several phases reach it, the first is named."""
    largest = values.max(axis=0)
    phase = int(np.argmax(largest >= largest.max() * (1 - _SAME_IN_PHASES)))
    by_angle = values[:, phase]
    any_angle = by_angle.min() >= by_angle.max() * (1 - _SAME_AT_ANGLES)
    return WorstCase(float(largest.max()), None if any_angle else float(ANGLES[by_angle.argmax()]), phases[phase])
