"""What a fault's waveforms show and its phasors hide: subsynchronous current, CT saturation, the impedance locus."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.dsp.damped_waves import best_exponent, exponent_grid, fit_waves, steady_terms
from compare.dsp.estimators import ESTIMATORS, moving_mean
from compare.dsp.sampling import GRID, resample, skew_corrections
from faultwave import Waveforms
from faultwave.arrays import Array

_MOST_CYCLES = 6  # of the fault that are examined
_FEWEST_FOR_HARMONICS = 7.5  # samples per cycle; with fewer, interpolation makes harmonics of its own

_FEWEST_CYCLES = 1.6  # that can tell a subsynchronous oscillation from a DC offset
_OFFSETS = -np.geomspace(0.01, 2, 16)  # exponents, for X/R from 100 down to 0.5
_OSCILLATIONS = exponent_grid(np.arange(0.1, 0.96, 0.025), np.array([0.0, 0.03, 0.07, 0.13, 0.25]))
_GOOD_FIT = 0.015  # RMS residual over the current's standard deviation; below it a DC offset explains the current
_IMPROVEMENT = 0.3  # an oscillation must leave less than this fraction of the DC offset's residual
_BAND = (0.16, 0.89)  # per unit; a slower wave is a second DC offset, and a faster wave is a changing fundamental


class FaultWindow(NamedTuple):
    """The interval of a record in which the fault is on."""

    record: Waveforms
    frequency: float
    start: float
    end: float

    @property
    def cycles(self) -> float:
        return (self.end - self.start) * self.frequency

    @property
    def shows_harmonics(self) -> bool:
        """Whether the second and third harmonics can be measured: the record is unfiltered and sampled fast enough."""
        first, last = np.searchsorted(self.record.time, (self.start, self.end))
        steps = np.diff(self.record.time[first : last + 1])
        if self.record.filter_window or not len(steps):
            return False
        return bool(np.median(steps) * self.frequency < 1 / _FEWEST_FOR_HARMONICS)

    def samples(self, columns: list[int], after_start: float, before_end: float) -> tuple[Array, Array]:
        """The times and values of these channels at `GRID` samples per cycle, within margins given in cycles."""
        steps = np.arange(round(after_start * GRID), round(min(self.cycles - before_end, _MOST_CYCLES) * GRID))
        time = self.start + steps / (GRID * self.frequency)
        time = time[time >= self.record.time[0]]
        return time, resample(self.record.time, self.record.values[:, columns], time)


def subsynchronous_frequency(window: FaultWindow, column: int) -> float | None:
    """The frequency in Hz of the oscillation that a series capacitor puts in place of a current's DC offset, if any."""
    samples = window.samples([column], after_start=0.2, before_end=0.5)[1][:, 0]
    if len(samples) < _FEWEST_CYCLES * GRID:
        return None
    values = moving_mean(samples, GRID // 4)[::2]  # the mean removes travelling waves, which would fill the residual
    angles = 4 * math.pi * np.arange(len(values)) / GRID
    known = steady_terms(angles, harmonics=3)
    _, offset_residual = best_exponent(angles, values, known, _OFFSETS)
    if offset_residual < _GOOD_FIT * values.std():
        return None
    exponent, residual = best_exponent(angles, values, known, _OSCILLATIONS)
    found = residual < _IMPROVEMENT * offset_residual and _BAND[0] < exponent.imag < _BAND[1]
    return exponent.imag * window.frequency if found else None


def distortion(window: FaultWindow, column: int) -> float:
    """The largest second and third harmonics (root sum of squares) over the largest fundamental.

    Each is fitted in windows of a cycle and a quarter. A straight line and a fast exponential absorb the DC offset.
    """
    samples, length = window.samples([column], after_start=0.15, before_end=0.5)[1][:, 0], GRID * 5 // 4
    if len(samples) < length:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(samples, length)[:: GRID // 4].T
    angles = 2 * math.pi * np.arange(length) / GRID
    fit = fit_waves(angles, windows, np.array([-1 / 3]), steady_terms(angles, harmonics=3, degree=1))
    fundamental, harmonics = (np.linalg.norm(fit.coefficients[rows], axis=0).max() for rows in (slice(2), slice(2, 6)))
    return float(harmonics / fundamental) if fundamental else 0.0


def mimic_phasors(window: FaultWindow, columns: list[int]) -> tuple[Array, Array]:
    """The end of each window, and each channel's phasor by a relay's mimic filter, from just before the fault."""
    time, samples = window.samples(columns, after_start=-1.1, before_end=0.3)
    if len(time) <= GRID + 1:
        return time[:0], np.zeros((0, len(columns)), complex)
    phasors = ESTIMATORS["mimic"].track(samples, GRID)
    return time[-len(phasors) :], phasors * skew_corrections(window.record, columns, window.frequency)
