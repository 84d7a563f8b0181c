"""What a fault's waveforms show that its phasors hide: subsynchronous current, saturation, the impedance's path."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import ESTIMATORS, moving_mean
from compare.dsp.timing import GRID, sampled, skew_turns
from faultwave import Waveforms
from faultwave.arrays import Array

_LONGEST = 6  # cycles of the fault that are looked at


class FaultWindow(NamedTuple):
    """The fault's time in a record."""

    record: Waveforms
    frequency: float
    start: float
    end: float

    @property
    def cycles(self) -> float:
        return (self.end - self.start) * self.frequency

    @property
    def shows_harmonics(self) -> bool:
        """A relay's filter takes the second and third out, and too few samples make some of their own."""
        first, last = np.searchsorted(self.record.time, (self.start, self.end))
        steps = np.diff(self.record.time[first : last + 1])
        return not self.record.filter_window and len(steps) > 0 and bool(np.median(steps) * self.frequency < 1 / 7.5)

    def samples(self, columns: list[int], late: float, early: float) -> tuple[Array, Array]:
        """On an even grid, from `late` cycles after the start until `early` cycles before the end."""
        steps = np.arange(round(late * GRID), round(min(self.cycles - early, _LONGEST) * GRID))
        time = self.start + steps / (GRID * self.frequency)
        time = time[time >= self.record.time[0]]
        return time, sampled(self.record.time, self.record.values[:, columns], time)


def _waves(angles: Array, *orders: float) -> list[Array]:
    return [wave(order * angles) for order in orders for wave in (np.cos, np.sin)]


def _fit(terms: list[Array], values: Array) -> tuple[Array, float]:
    """The amounts, and the RMS of what is left."""
    matrix = np.column_stack(terms)
    amounts = np.linalg.lstsq(matrix, values, rcond=1e-9)[0]
    return amounts, float(np.sqrt(np.mean((values - matrix @ amounts) ** 2)))


def subsynchronous(span: FaultWindow, column: int) -> float | None:
    """The frequency of a slow oscillation in this current, which a series capacitor puts in the offset's place."""
    samples = span.samples([column], 0.2, 0.5)[1][:, 0]
    if len(samples) < 1.6 * GRID:
        return None
    values = moving_mean(samples, GRID // 4)[::2]  # the line's own ringing would hide it
    angles = 4 * math.pi * np.arange(len(values)) / GRID
    steady = [*_waves(angles, 1, 2, 3), np.ones(len(angles))]
    plain = min(_fit([*steady, np.exp(-rate * angles)], values)[1] for rate in np.geomspace(0.01, 2, 16))
    if plain < 0.015 * values.std():
        return None
    left, order = min(
        (_fit([*steady, *(np.exp(-rate * angles) * wave for wave in _waves(angles, order))], values)[1], order)
        for order in np.arange(0.1, 0.96, 0.025).tolist()
        for rate in (0.0, 0.03, 0.07, 0.13, 0.25)
    )
    # At either end of that range it is only a second offset, or a fundamental that is changing.
    return order * span.frequency if left < 0.3 * plain and 0.16 < order < 0.89 else None


def distortion(span: FaultWindow, column: int) -> float:
    """The second and third harmonics as a share of the fundamental, in the worst cycle and a quarter."""
    samples, length = span.samples([column], 0.15, 0.5)[1][:, 0], GRID * 5 // 4
    angles = 2 * math.pi * np.arange(length) / GRID
    terms = [*_waves(angles, 1, 2, 3), np.ones(length), angles, np.exp(-angles / 3)]
    fits = [_fit(terms, samples[k : k + length])[0] for k in range(0, len(samples) - length + 1, GRID // 4)]
    fundamental = max((math.hypot(*amounts[:2]) for amounts in fits), default=0.0)
    return max(math.hypot(*amounts[2:6]) for amounts in fits) / fundamental if fundamental else 0.0


def tracks(span: FaultWindow, columns: list[int]) -> tuple[Array, Array]:
    """Each channel's phasor by a relay's mimic filter, from just before the fault, with each window's last instant."""
    time, samples = span.samples(columns, -1.1, 0.3)
    if len(time) <= GRID + 1:
        return time[:0], np.zeros((0, len(columns)), complex)
    phasors = ESTIMATORS["mimic"].track(samples, GRID)
    return time[-len(phasors) :], phasors * skew_turns(span.record, columns, span.frequency)
