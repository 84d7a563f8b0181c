"""When things happen in a record: its frequency, its gaps, and the instants at which it changes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import sliding_dft
from faultwave import Waveforms
from faultwave.arrays import Array

GRID = 64  # samples a cycle, for finding changes only; phasors are fitted to the true samples
_MOST_CYCLES = 20_000


class Onset(NamedTuple):
    time: float  # of the last undisturbed instant
    size: float  # of the change, as a share of the crest


def stretches(time: Array, frequency: float) -> list[slice]:
    """The parts that are sampled finely enough to be waveforms. No window may cross from one to the next."""
    steps = np.diff(time)
    breaks = np.flatnonzero((steps > 1 / (3.5 * frequency)) | (steps < 0)) + 1
    edges = [0, *breaks.tolist(), len(time)]
    return [slice(a, b) for a, b in pairwise(edges) if b - a > 4]


def sampled(time: Array, values: Array, at: Array) -> Array:
    """Each column at these instants, bridging missing samples."""
    result = np.zeros((len(at), values.shape[1]))
    rising = np.diff(time, prepend=-math.inf) > 0
    for k, column in enumerate(values.T):
        known = rising & np.isfinite(column)
        if known.sum() > 3:
            result[:, k] = np.interp(at, time[known], column[known])
    return result


def on_grid(time: Array, values: Array, frequency: float) -> tuple[Array, Array]:
    count = min(math.floor((time[-1] - time[0]) * frequency * GRID), _MOST_CYCLES * GRID) + 1
    grid = time[0] + np.arange(count) / (frequency * GRID)
    return grid, sampled(time, values, grid)


def skew_turns(record: Waveforms, columns: Iterable[int], frequency: float) -> Array:
    """For each of these channels, the factor that takes its sampling skew out of its phasor."""
    return np.exp(-2j * math.pi * frequency * np.array([record.channels[k].skew for k in columns]))


def crests_of(values: Array) -> Array:
    """The largest size in each column, passing over missing samples."""
    return np.fmax.reduce(np.abs(values), axis=0, initial=0.0)


def _scaled(values: Array) -> Array:
    crests = crests_of(values)
    return values / np.where(crests > 0, crests, 1)


def rough_frequency(time: Array, values: Array) -> float | None:
    """The first clear line in the spectrum, between 12 and 1000 Hz. Early, since a dead line rings at its own."""
    values = _scaled(values)
    steps = np.diff(time)
    breaks = np.append(np.flatnonzero((steps < 0) | (steps > 0.008)) + 1, len(time))
    # Short windows serve where the AC comes in bursts, as a fault's current does on an idle line.
    for span in (0.3, 0.1, 0.05):
        first = 0
        for _ in range(300):
            if len(time) - first < 8:
                break
            last = int(breaks[np.searchsorted(breaks, first, "right")])
            last = first + max(1, int(np.searchsorted(time[first:last], time[first] + span)))
            if last - first >= 8 and (found := _clear_line(time[first:last], values[first:last], span < 0.3)):
                return found
            first = last if span == 0.3 else (first + last + 1) // 2
    return None


def nominal_frequency(time: Array, values: Array) -> float | None:
    """The system frequency that the measured one stands for."""
    if (rough := rough_frequency(time, values)) is None:
        return None
    measured = refine_frequency(time, values, rough)
    return next((usual for usual in (50.0, 60.0) if abs(measured / usual - 1) < 0.04), round(measured, 1))


def _clear_line(time: Array, values: Array, strict: bool) -> float | None:
    span, count = time[-1] - time[0], min(len(time), 2048)
    if span < 1e-3:
        return None
    samples = sampled(time, values, np.linspace(time[0], time[-1], count))
    window, size = np.hanning(count + 2)[1:-1], 1 << (16 * count).bit_length()
    samples -= window @ samples / window.sum()
    power = np.abs(np.fft.rfft(samples * window[:, None], size, axis=0)) ** 2
    frequencies = np.fft.rfftfreq(size, span / (count - 1))
    band = frequencies >= max(12, 1.2 / span)
    power, frequencies = power[band][:, samples.std(axis=0) > 0.003], frequencies[band]
    if len(power) < 3 or not power.size:
        return None
    # Each channel has one vote, so a noisy one spreads its own thin.
    votes = power / power.sum(axis=0)
    peak = int(votes.sum(axis=1).argmax())
    share = votes[np.abs(frequencies - frequencies[peak]) < 1.5 / span].sum(axis=0)
    clear = np.average(share, weights=power.sum(axis=0)) > 0.9 if strict else share.max() > 0.7
    return float(frequencies[peak]) if peak and frequencies[peak] <= 1000 and clear else None


def refine_frequency(time: Array, values: Array, frequency: float) -> float:
    """From the phase's advance over a cycle. The median is blind to a fault that fills less than half the record."""
    for _ in range(3):
        advances, weights = [], []
        for part in stretches(time, frequency):
            phasors = sliding_dft(on_grid(time[part], _scaled(values)[part], frequency)[1], GRID)
            # A whole cycle if the stretch allows it, or else half of one.
            lag = GRID if len(phasors) > GRID else GRID // 2
            if len(phasors) > lag:
                turned = (phasors[lag:] * phasors[:-lag].conj()).sum(axis=1)
                advances.append(np.angle(turned) * GRID / lag)
                # Trust falls where the size is changing too.
                change = np.abs(np.abs(phasors[lag:]) - np.abs(phasors[:-lag])).sum(axis=1)
                weights.append(np.abs(turned) / (change**2 + 1e-6 * np.abs(turned) + 1e-30) * (np.abs(turned) > 1e-4))
        if not advances:
            break
        advance, weight = np.concatenate(advances), np.concatenate(weights)
        order = np.argsort(advance)
        middle = np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)
        if weight.any():
            frequency *= 1 + float(advance[order[middle]]) / (2 * math.pi)
    return frequency


def onsets(time: Array, values: Array, frequency: float) -> list[Onset]:
    """The instants at which a steady waveform stops repeating itself. `values` are scaled to crests near 1."""
    parts = stretches(time, frequency)
    for lag, sign in ((1.0, -1), (0.5, 1)):  # half a cycle serves where less than a whole one comes first
        found = [onset for part in parts for onset in _onsets(time[part], values[part], frequency, lag, sign)]
        if lag == 1 and found and not _disturbed_early(time, values, frequency):
            return found
    return found


def _unrepeated(time: Array, values: Array, delay: float, sign: int) -> tuple[Array, Array]:
    later = time >= time[0] + delay
    change = values[later] + sign * sampled(time, values, time[later] - delay)
    if np.isnan(values).any():
        change[sampled(time, np.isnan(values), time[later] - delay) > 0] = 0
    return time[later], np.abs(np.nan_to_num(change)).max(axis=1, initial=0)


def _disturbed_early(time: Array, values: Array, frequency: float) -> bool:
    first = time <= time[0] + 2.2 / frequency
    early = _onsets(time[first], values[first], frequency, 0.5, 1)
    return any(onset.time < time[0] + 1.15 / frequency for onset in early)


def _onsets(time: Array, values: Array, frequency: float, lag: float, sign: int) -> list[Onset]:
    when, change = _unrepeated(time, values, lag / frequency, sign)
    if len(when) < 4:
        return []
    # The largest change in each eighth of a cycle.
    eighth = np.floor((when - when[0]) * frequency * 8).astype(int)
    levels = np.zeros(eighth[-1] + 1)
    np.maximum.at(levels, eighth, change)
    found: list[Onset] = []
    for k in np.flatnonzero(levels > 0.004).tolist():
        quiet = levels[max(0, k - 8) : max(k - 1, 1)].max()
        size = float(np.median(levels[k : k + 6]))
        just_after = found and when[0] + k / (8 * frequency) < found[-1].time + 1 / frequency
        if k and levels[k] > 2.5 * quiet and size > max(5 * quiet, 0.02) and not just_after:
            disturbed = change > max(2.5 * quiet, 0.002 * size)
            near = np.flatnonzero((eighth >= max(k - 1, 1)) & (eighth <= k + 4) & disturbed)
            found.append(Onset(float(when[near[0] - 1]), size))
    return found


class Track(NamedTuple):
    """A one-cycle DFT along one stretch, to see where a level is left. `time` is each window's start."""

    time: Array
    phasors: Array
    period: float

    @classmethod
    def along(cls, time: Array, values: Array, frequency: float) -> Track:
        grid, samples = on_grid(time, values, frequency)
        if len(grid) <= GRID:
            return cls(grid[:0], np.zeros((0, values.shape[1])), 1 / frequency)
        phasors = sliding_dft(samples, GRID, 2 * math.pi * frequency * grid[0])
        return cls(grid[: len(phasors)], phasors, 1 / frequency)

    def at(self, instant: float) -> Array:
        return self.phasors[min(int(np.searchsorted(self.time, instant)), len(self.time) - 1)]

    def leaves(self, instant: float, step: float) -> float | None:
        """About when the level of the window at `instant` is left by a quarter of `step`."""
        later = self.time >= instant
        if not later.any():
            return None
        phasors, level = self.phasors[later], self.at(instant)
        # A frequency that is a little off turns every channel alike, which is no change.
        drift = 0.02 * (self.time[later] - instant) / self.period
        turn = np.exp(1j * np.clip(np.angle(phasors @ level.conj()), -drift, drift))
        moved = np.flatnonzero(np.linalg.norm(phasors - turn[:, None] * level, axis=1) > step / 4)
        return float(self.time[later][moved[0]]) + 0.85 * self.period if moved.size else None
