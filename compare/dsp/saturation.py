"""When a current transformer saturates, by its samples and by the classical formula; and what a filter then reads."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array

# A core is saturated once it draws this share of the symmetrical current's crest. Its flux would not do as the mark:
# a 1 A core loses all of its current below the saturation voltage, where it would draw 10 A.
SATURATED = 0.1
RECOVERED = 0.05  # vector error


def saturation_threshold(symmetrical: float, rated: float) -> float:
    """The exciting current that marks saturation, from RMS primary amperes."""
    return SATURATED * math.sqrt(2) * max(symmetrical, rated)


def first_above(time: Array, values: Array, threshold: float) -> float | None:
    sizes = np.abs(values)
    if not (above := np.flatnonzero(sizes > threshold)).size:
        return None
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.interp(threshold, sizes[around], time[around]))


def classical_angle(voltage: float, current: float, loop: complex, remanence: float, x_over_r: float) -> float:
    """Radians to saturation under a fully offset current; infinite for never.

    It is where the envelope of the flux, I (|Z| + R X/R (1 − e^(−ωt R/X))), reaches Vs (1 − remanence). With a
    resistive burden that is t = −T ln(1 − (Ks − 1)/(X/R)). `current` is RMS secondary amperes.
    """
    spare = voltage * (1 - remanence) / current - abs(loop)
    if spare <= 0:
        return 0.0
    if not loop.real or spare >= loop.real * x_over_r:
        return math.inf
    return spare / loop.real if math.isinf(x_over_r) else -x_over_r * math.log1p(-spare / (loop.real * x_over_r))


class Misreading(NamedTuple):
    """A filter's estimates against the phasor."""

    under_reach: float  # the most by which the size falls short, as a share
    angle_error: float  # the largest, in degrees; positive leads
    recovery: float | None  # the time from which it stays within 5 %; None if it is not seen to


def misreading(time: Array, ratios: Array, period: float) -> Misreading:
    """`ratios` are estimates over the phasor. A saturated core errs once a cycle, so a recovery must last for one."""
    angles, outside = np.angle(ratios, deg=True), np.flatnonzero(np.abs(ratios - 1) > RECOVERED)
    recovery: float | None = float(time[0])
    if outside.size:
        recovery = float(time[outside[-1] + 1]) if time[-1] - time[outside[-1]] >= period else None
    return Misreading(max(1 - float(np.abs(ratios).min()), 0.0), float(angles[np.abs(angles).argmax()]), recovery)
