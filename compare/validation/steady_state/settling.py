"""The steady-state phasors of a simulated stage, by DFT of successive windows until two agree."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compare.validation.stage import channel_errors
from emt.interface import ExtendedStage
from faultwave.arrays import Array

# Cycles in each window. Longer windows separate slow beats and aliased oscillations from the fundamental.
_WINDOWS = (8, 8, 8, 8, 16, 16, 32, 32, 64, 64, 128, 128)
_SLOW_TO_SETTLE = 5  # a stage that needs more windows than this is skipped ahead, or accepted at the rounding level
_LONGEST_SKIP = 1 << 17  # cycles
# A method that must take every step leaves out the rest of the transient after this many windows. In a network with
# more unknowns than the second value, it does so as soon as the poles have opened.
_WINDOWS_BEFORE_JUMP, _LARGE_NETWORK = 4, 400


class SteadyStateReading(NamedTuple):
    phasors: Array  # a row of a, b, c for each signal, per unit
    drift: float  # the largest change between the last two windows, as a vector error
    cycles: int  # for how long the stage was simulated
    delayed: str  # in words, the poles that had a current zero only once the DC offset had decayed


@lru_cache(maxsize=8)
def dft_window(cycles: int, samples_per_cycle: int) -> Array:
    """The weights of a DFT that gives the RMS fundamental: a Kaiser window convolved with a one-cycle average.

    The average rejects a constant offset and all harmonics. The Kaiser window attenuates other frequencies to about
    1e-8, such as the undamped oscillations of a network without resistance.
    """
    kaiser = np.kaiser((cycles - 1) * samples_per_cycle + 1, 21 if cycles <= 8 else 24)
    sums = np.concatenate([np.zeros(samples_per_cycle), np.cumsum(np.pad(kaiser, (0, samples_per_cycle - 1)))])
    window = sums[samples_per_cycle:] - sums[:-samples_per_cycle]
    cycle_fraction = np.arange(len(window)) % samples_per_cycle / samples_per_cycle
    return math.sqrt(2) * window / window.sum() * np.exp(-2j * math.pi * cycle_fraction)


def read_steady_state(run: ExtendedStage, floors: Array, tolerance: float) -> SteadyStateReading:
    """Run the stage on until its phasors stop changing, or until the windows are used up.

    `floors` are the signals' error floors. A method that can skip ahead is cheap, so it is run to a finer target.
    """
    target = min(1e-6, 1e-3 * tolerance) if run.method.skips_ahead else min(1e-5, 1e-2 * tolerance)
    previous, drift, delayed = None, math.inf, ""
    run.finish_closing()
    for number, cycles in enumerate(_WINDOWS):
        if number >= _SLOW_TO_SETTLE and run.skips_freely:
            run.skip(min(4 * run.cycles, _LONGEST_SKIP))
        is_due = number >= _WINDOWS_BEFORE_JUMP or run.unknowns > _LARGE_NETWORK
        is_delayed = number >= _WINDOWS_BEFORE_JUMP and run.waits_for_decay
        if not run.jumped and (is_delayed or (is_due and not (run.method.skips_ahead or run.waiting))):
            run.jump_to_steady_state()
            previous, delayed = None, delayed or run.waiting
        switching = bool(run.waiting)
        # After a jump there is no transient to reject, so one cycle is enough to show that the state is periodic.
        weights = dft_window(1 if run.jumped and not switching else cycles, run.samples_per_cycle) * np.exp(
            -1j * run.tau
        )
        phasors = run.weighted_sum(weights).reshape(-1, 3)
        if previous is not None:
            previous_drift, drift = drift, float(channel_errors(previous, phasors, floors).max())
            # Rounding sets a level below which the drift stops falling, so that waiting does not help.
            stalled = number >= _SLOW_TO_SETTLE and previous_drift / 2 < drift < tolerance / 30
            if drift <= target or stalled:
                break
        previous = None if switching else phasors
    return SteadyStateReading(phasors, drift, run.cycles, delayed)
