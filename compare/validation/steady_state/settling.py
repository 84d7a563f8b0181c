"""The fundamental phasors of a held stage, by DFT of one window after another until two agree."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compare.validation.stage import channel_errors
from emt.interface import ExtendedStage
from faultwave.arrays import Array

# Cycles in each window. Longer ones tell slow beats and aliased ringing from the fundamental.
_WINDOWS = (8, 8, 8, 8, 16, 16, 32, 32, 64, 64, 128, 128)
_LONGEST_SKIP = 1 << 17


class SteadyStateReading(NamedTuple):
    phasors: Array  # a row of a, b, c for each signal, per unit
    drift: float  # the largest change between the last two windows, measured as errors are
    cycles: int  # how long the stage was held


@lru_cache(maxsize=8)
def dft_window(cycles: int, samples_per_cycle: int) -> Array:
    """A Kaiser window run through a one-cycle average.

    The average makes it blind to a constant offset and to harmonics; the Kaiser part rejects, to about 1e-8, any
    ringing that never dies in a network without resistance.
    """
    kaiser = np.kaiser((cycles - 1) * samples_per_cycle + 1, 21 if cycles <= 8 else 24)
    sums = np.concatenate([np.zeros(samples_per_cycle), np.cumsum(np.pad(kaiser, (0, samples_per_cycle - 1)))])
    window = sums[samples_per_cycle:] - sums[:-samples_per_cycle]
    turns = np.arange(len(window)) % samples_per_cycle / samples_per_cycle
    return math.sqrt(2) * window / window.sum() * np.exp(-2j * math.pi * turns)


def read(held: ExtendedStage, floors: Array, tolerance: float) -> SteadyStateReading:
    target = min(1e-6, 1e-3 * tolerance) if held.method.skips_ahead else min(1e-5, 1e-2 * tolerance)
    previous, drift = None, math.inf
    for number, cycles in enumerate(_WINDOWS):
        if number >= 5 and held.skips_freely:
            held.skip(min(4 * held.cycles, _LONGEST_SKIP))
        switching = bool(held.waiting)
        weights = dft_window(cycles, held.samples_per_cycle) * np.exp(-1j * held.tau)
        phasors = held.weighted_sum(weights).reshape(-1, 3)
        if previous is not None:
            before, drift = drift, float(channel_errors(previous, phasors, floors).max())
            # Rounding sets a level below which waiting does not help.
            if drift <= target or (number >= 5 and before / 2 < drift < tolerance / 30):
                break
        previous = None if switching else phasors
    return SteadyStateReading(phasors, drift, held.cycles)
