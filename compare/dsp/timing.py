"""The instants at which a waveform changes, found from its samples or from its sliding DFT."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import sliding_dft
from compare.dsp.sampling import GRID as GRID
from compare.dsp.sampling import continuous_segments, resample, resample_on_grid
from faultwave.arrays import Array

# Onsets are detected from the largest change in each block of samples. Changes are fractions of the crest.
_BLOCKS_PER_CYCLE = 8
_SUSTAINED_BLOCKS = 6  # an onset's magnitude is the median over this many blocks, so that a spike is no onset
_LEAST_FIRST_CHANGE, _LEAST_MAGNITUDE = 0.004, 0.02  # in the first block, and sustained
_FIRST_OVER_NOISE, _SUSTAINED_OVER_NOISE = 2.5, 5  # the same two, as multiples of the previous cycle's change

_MOST_DRIFT = 0.02  # radians per cycle that a small error of frequency may rotate the phasors
_DETECTION_DELAY = 0.85  # cycles from a window's start to a step that has moved its phasor by a quarter


def cycle_change(
    time: Array, values: Array, delay: float, at: slice = slice(None), *, sign: int = 1, bridge_missing: bool = False
) -> Array:
    """|x(t) − sign × x(t − delay)| for each column, at the samples `at`: a relay's superimposed (delta) quantity.

    The change is zero for a steady wave if `delay` is one cycle, or half a cycle with `sign` −1. A negative `delay`
    compares with a later cycle. Beyond either end of the record, x is taken as the sample at that end.

    The change at a missing sample is zero. So is the change from a missing sample, unless `bridge_missing` is set,
    which interpolates across the gap.
    """
    delayed = time[at] - delay
    change = np.abs(values[at] - sign * resample(time, values, delayed))
    if not bridge_missing and (missing := np.isnan(values)).any():
        change[resample(time, missing, delayed) > 0] = 0
    return change if np.isfinite(change).all() else np.nan_to_num(change)


class Onset(NamedTuple):
    """The start of a disturbance."""

    time: float  # of the last undisturbed sample
    magnitude: float  # of the change, as a fraction of the crest


def onsets(time: Array, values: Array, frequency: float) -> list[Onset]:
    """The instants at which a steady waveform stops repeating itself. `values` are scaled to crests near 1."""
    segments = continuous_segments(time, frequency)

    def search(half_cycle: bool) -> list[Onset]:
        return [
            onset for rows in segments for onset in _segment_onsets(time[rows], values[rows], frequency, half_cycle)
        ]

    # Comparing whole cycles ignores even harmonics and DC, but needs a whole undisturbed cycle first.
    found = search(half_cycle=False)
    return found if found and not _disturbed_in_first_cycle(time, values, frequency) else search(half_cycle=True)


def _disturbed_in_first_cycle(time: Array, values: Array, frequency: float) -> bool:
    beginning = time <= time[0] + 2.2 / frequency
    found = _segment_onsets(time[beginning], values[beginning], frequency, half_cycle=True)
    return any(onset.time < time[0] + 1.15 / frequency for onset in found)


def _segment_onsets(time: Array, values: Array, frequency: float, half_cycle: bool) -> list[Onset]:
    """The onsets in one continuous segment, at least a cycle apart."""
    delay, sign = (0.5 / frequency, -1) if half_cycle else (1 / frequency, 1)
    compared = time >= time[0] + delay
    time, change = time[compared], cycle_change(time, values, delay, sign=sign)[compared].max(axis=1, initial=0)
    if len(time) < 4:
        return []
    block = np.floor((time - time[0]) * frequency * _BLOCKS_PER_CYCLE).astype(int)
    largest = np.zeros(block[-1] + 1)
    np.maximum.at(largest, block, change)
    found: list[Onset] = []
    for k in np.flatnonzero(largest > _LEAST_FIRST_CHANGE).tolist():
        if k == 0 or (found and time[0] + k / (_BLOCKS_PER_CYCLE * frequency) < found[-1].time + 1 / frequency):
            continue
        # The disturbance may have begun in the block just before, so that block does not count as noise.
        noise = largest[max(0, k - _BLOCKS_PER_CYCLE) : max(k - 1, 1)].max()
        magnitude = float(np.median(largest[k : k + _SUSTAINED_BLOCKS]))
        if largest[k] > _FIRST_OVER_NOISE * noise and magnitude > max(_SUSTAINED_OVER_NOISE * noise, _LEAST_MAGNITUDE):
            disturbed = change > max(_FIRST_OVER_NOISE * noise, 0.002 * magnitude)
            first = np.flatnonzero((block >= max(k - 1, 1)) & (block <= k + _BLOCKS_PER_CYCLE // 2) & disturbed)[0]
            found.append(Onset(float(time[first - 1]), magnitude))
    return found


class PhasorTrajectory(NamedTuple):
    """A one-cycle sliding DFT of every channel along one continuous segment."""

    time: Array  # the start of each window
    phasors: Array  # (windows, channels), RMS and cosine-referenced at time 0
    period: float

    @classmethod
    def along(cls, time: Array, values: Array, frequency: float) -> PhasorTrajectory:
        """The trajectory of these samples. It is empty unless they span more than a cycle."""
        grid, samples = resample_on_grid(time, values, frequency)
        if len(grid) <= GRID:
            return cls(grid[:0], np.zeros((0, values.shape[1])), 1 / frequency)
        phasors = sliding_dft(samples, GRID, 2 * math.pi * frequency * grid[0])
        return cls(grid[: len(phasors)], phasors, 1 / frequency)

    def at(self, instant: float) -> Array:
        """The phasors of the first window that starts at or after `instant`, or else of the last window."""
        return self.phasors[min(int(np.searchsorted(self.time, instant)), len(self.time) - 1)]

    def leaves(self, instant: float, step: float) -> float | None:
        """The approximate time of the next change that moves the phasors at `instant` by a quarter of `step`."""
        later = self.time >= instant
        if not later.any():
            return None
        time, phasors, initial = self.time[later], self.phasors[later], self.at(instant)
        # A small error of frequency rotates every channel alike, which is not a change.
        drift = _MOST_DRIFT * (time - instant) / self.period
        rotation = np.exp(1j * np.clip(np.angle(phasors @ initial.conj()), -drift, drift))
        moved = np.flatnonzero(np.linalg.norm(phasors - rotation[:, None] * initial, axis=1) > step / 4)
        return float(time[moved[0]]) + _DETECTION_DELAY * self.period if moved.size else None
