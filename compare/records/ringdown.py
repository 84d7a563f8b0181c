"""The end of a fault on a series-compensated line, whose current goes on oscillating after the fault has cleared.

A one-cycle DFT reads part of that subsynchronous oscillation as fault current, and so finds the end too late. The
oscillation has one frequency during the fault and another after it. The true end is therefore the instant that best
splits the current into two intervals, each fitted by the fundamental, one damped wave and a straight line.
"""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.damped_waves import exponent_grid, fundamental_phasor, search_by_length, steady_terms
from compare.dsp.estimators import moving_mean
from compare.dsp.sampling import GRID, resample
from compare.records.sliding_dft import SlidingDft
from faultwave.arrays import Array

_CANDIDATES = exponent_grid(np.arange(0.15, 0.86, 0.02), np.array([0.05, 0.2, 0.4, 0.7, 1.2]) / (2 * math.pi))
_PER_CYCLE = 16  # samples that are fitted
_CYCLES_BEFORE, _CYCLES_AFTER = 7, 2  # the most that are examined on each side of the DFT's end
_OPEN_POLE = 0.04  # fraction of the crest; a smaller current after the fault means that the pole has opened
_STEADY_LOAD = 0.02  # fraction of the crest; a smaller change in the last cycle means that nothing oscillates
_MOST_UNEXPLAINED = 0.02  # fraction of the current's sum of squares that the two fits may leave
_MOST_REMAINING = 0.5  # the fundamental after the split, over the fundamental before it
_LEAST_CORRECTION = 0.3  # cycles; a smaller correction is within the DFT's own resolution


def end_before_ringdown(dft: SlidingDft, k: int, phase: int, start: float, dft_end: float) -> float:
    """The end of a fault whose current in set `k` has died down by `dft_end`: earlier, if the rest is oscillation."""
    period, recorded = dft.period, dft.meter.time[dft.meter.part_at(dft_end)]
    first = max(start + 0.1 * period, dft_end - _CYCLES_BEFORE * period, float(recorded[0]))
    last = min(dft_end + _CYCLES_AFTER * period, float(recorded[-1]))
    if last < dft_end + 0.5 * period or dft_end < first + 1.5 * period:
        return dft_end
    time, currents = _smoothed_currents(dft, k, first, last)
    # The zero sequence oscillates at a frequency of its own, so it is taken out.
    current, values = np.abs(currents[:, phase]), currents[:, phase] - currents.mean(axis=1)
    if current[time >= dft_end + 0.2 * period].max(initial=0) < _OPEN_POLE * current.max() or _is_steady(values):
        return dft_end
    # A split leaves at least a cycle before it, and a cycle and a half after it.
    splits = np.arange(_PER_CYCLE, min(int(np.searchsorted(time, dft_end)) + 1, len(time) - 3 * _PER_CYCLE // 2))
    split = _best_split(2 * math.pi * (time - first) / period, values, splits) if len(splits) else None
    return float(time[split]) if split is not None and time[split] < dft_end - _LEAST_CORRECTION * period else dft_end


def _smoothed_currents(dft: SlidingDft, k: int, first: float, last: float) -> tuple[Array, Array]:
    """The times and phase currents of set `k`, averaged over a quarter cycle to remove travelling waves."""
    time, grid = dft.meter.time, np.arange(first, last, dft.period / GRID)
    near = slice(max(int(np.searchsorted(time, first)) - 1, 0), int(np.searchsorted(time, last)) + 1)
    currents = resample(time[near], dft.meter.values[near, 3 * k : 3 * k + 3], grid)
    smoothed = moving_mean(np.column_stack([grid, currents]), GRID // 4)[:: GRID // _PER_CYCLE]
    return smoothed[:, 0], smoothed[:, 1:]


def _is_steady(values: Array) -> bool:
    """Whether the last half cycle repeats the samples a cycle before it."""
    change = values[-_PER_CYCLE:] - values[-2 * _PER_CYCLE : -_PER_CYCLE]
    return np.abs(change[-_PER_CYCLE // 2 :]).max() < _STEADY_LOAD * np.abs(values).max()


def _best_split(angles: Array, values: Array, splits: Array) -> int | None:
    """The sample in `splits` at which the fault ended, or None unless it fits well and the fundamental falls."""
    known = steady_terms(angles, degree=1)
    # The smoothing spreads the change over the three samples around a split, so neither fit takes them.
    before = search_by_length(angles, values, known, _CANDIDATES, splits - 1)
    after = search_by_length(angles[::-1], values[::-1], known[::-1], _CANDIDATES, len(values) - splits - 2)
    squares = before.squared_residuals + after.squared_residuals
    best = int(np.argmin(squares))
    during, remaining = (abs(fundamental_phasor(fit.coefficients[:, best])) for fit in (before, after))
    explained = squares[best] < _MOST_UNEXPLAINED * np.sum(values**2)
    return int(splits[best]) if explained and remaining < _MOST_REMAINING * during else None
