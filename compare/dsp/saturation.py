"""A current transformer's time to saturation, from samples and by the classical formula, and a relay's errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array

# A core counts as saturated once its exciting current reaches this fraction of the symmetrical current's crest. Flux
# would be a poor criterion: the saturation voltage is defined at 10 A, and a 1 A core loses all its current below that.
SATURATED = 0.1
RECOVERED = 0.05  # the vector error within which a relay's reading counts as recovered


def saturation_threshold(symmetrical: float, rated: float) -> float:
    """The exciting current that marks saturation, from the symmetrical and rated currents in RMS primary amperes."""
    return SATURATED * math.sqrt(2) * max(symmetrical, rated)


def first_above(time: Array, values: Array, threshold: float) -> float | None:
    """The interpolated instant at which the magnitude first exceeds `threshold`, or None if it never does."""
    magnitudes = np.abs(values)
    if not (above := np.flatnonzero(magnitudes > threshold)).size:
        return None
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.interp(threshold, magnitudes[around], time[around]))


def classical_angle(voltage: float, current: float, loop: complex, remanence: float, x_over_r: float) -> float:
    """The angle ωt at which a fully offset current saturates the core; infinite if it never does.

    The core saturates when the envelope of its flux reaches the saturation voltage Vs::

        I (|Z| + R (X/R) (1 − e^(−ωt / (X/R)))) = Vs (1 − remanence)

    I is the RMS secondary `current`, Z is the secondary `loop` with resistance R, and X/R is the primary system's.
    With a resistive burden this is the usual t = −T ln(1 − (Ks − 1) / (X/R)).
    """
    margin = voltage * (1 - remanence) / current - abs(loop)  # ohms
    if margin <= 0:
        return 0.0
    if not loop.real or margin >= loop.real * x_over_r:
        return math.inf
    return margin / loop.real if math.isinf(x_over_r) else -x_over_r * math.log1p(-margin / (loop.real * x_over_r))


class ReadingErrors(NamedTuple):
    """The errors of a relay filter's readings, against the true phasor."""

    under_reach: float  # the largest shortfall in magnitude, as a fraction
    angle_error: float  # the largest, in degrees; positive if the reading leads
    recovery: float | None  # the time from which the reading stays within `RECOVERED`; None if that is not observed


def reading_errors(time: Array, ratios: Array, period: float) -> ReadingErrors:
    """`ratios` are the readings over the true phasor. A recovery must last a cycle, since saturation recurs."""
    angles, outside = np.angle(ratios, deg=True), np.flatnonzero(np.abs(ratios - 1) > RECOVERED)
    recovery: float | None = float(time[0])
    if outside.size:
        recovery = float(time[outside[-1] + 1]) if time[-1] - time[outside[-1]] >= period else None
    return ReadingErrors(max(1 - float(np.abs(ratios).min()), 0.0), float(angles[np.abs(angles).argmax()]), recovery)
