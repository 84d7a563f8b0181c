"""Each set's phasors along the whole record, and the exact instants at which a current starts or stops."""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.timing import GRID, Track, sampled
from compare.records.measurement import PhasorEstimator, from_line_to_line
from faultwave.arrays import Array

STEPS = 16  # windows to a cycle


def first_run(holds: Array, length: int) -> int | None:
    """Where it first holds for so many in a row, or to the end."""
    if not len(holds):
        return None
    counts = np.cumsum(np.concatenate([[0], holds, np.ones(length - 1, int)]))
    found = np.flatnonzero(counts[length:] - counts[:-length] == length)
    return int(found[0]) if len(found) else None


class SlidingDft:
    """A one-cycle DFT of every set. `time` is each window's start, and no window crosses a gap."""

    def __init__(self, meter: PhasorEstimator) -> None:
        self.meter, self.period = meter, 1 / meter.frequency
        self.blur = meter.record.filter_window  # how long a filtered record takes to show a change in full
        times, phasors = [np.zeros(0)], [np.zeros((0, len(meter.sets), 3), complex)]
        for part in meter.parts:
            rows = []
            for k, trio in enumerate(meter.sets):
                values = meter.values[part, 3 * k : 3 * k + 3]
                track = Track.along(meter.time[part], values, meter.frequency)
                found = track.phasors[:: GRID // STEPS].copy()
                self._hold_over_missing(track.time[:: GRID // STEPS], found, meter.time[part], values)
                rows.append(from_line_to_line(found) if trio.line_to_line else found)
            times.append(track.time[:: GRID // STEPS])
            phasors.append(np.stack(rows, axis=1))
        self.time, self.phasors = np.concatenate(times), np.concatenate(phasors)
        self.sizes = np.abs(self.phasors)

    def _hold_over_missing(self, starts: Array, phasors: Array, time: Array, values: Array) -> None:
        """Missing samples are no dip: a window with many of them reads as the last one without."""
        for phase in np.flatnonzero(np.isnan(values).any(axis=0)):
            missing = np.concatenate([[0], np.cumsum(np.isnan(values[:, phase]))])
            first, last = np.searchsorted(time, starts), np.searchsorted(time, starts + self.period)
            whole = missing[last] - missing[first] <= 0.1 * (last - first)
            phasors[:, phase] = phasors[np.maximum.accumulate(np.where(whole, np.arange(len(whole)), 0)), phase]

    def index(self, instant: float) -> int:
        """The first window that starts at or after this instant."""
        return int(np.searchsorted(self.time, instant))

    def after_gap(self, window: int) -> bool:
        return window == 0 or bool(self.time[window] - self.time[window - 1] > self.period)

    def _unrepeated(self, columns: list[int], start: float, end: float, cycles: int) -> tuple[Array, Array]:
        """How far the samples between two instants are from those a cycle later, or earlier."""
        time, values = self.meter.time, self.meter.values
        first, last = np.searchsorted(time, (start, end))
        near = slice(*np.searchsorted(time, (start - 1.5 * self.period, end + 1.5 * self.period)))
        other = sampled(time[near], values[near][:, columns], time[first:last] + cycles * self.period)
        return time[first:last], np.nan_to_num(np.abs(values[first:last][:, columns] - other)).max(axis=1)

    def stop(self, k: int, phase: int, window: int) -> float:
        """When a wave gave way to the smaller one that this window is the first to read.

        It is the last lobe that the next cycle does not repeat, followed down to its zero. So load that goes on, a
        CT's slow tail and any terms in the fault's own current make no difference.
        """
        rough = float(self.time[window])
        time, change = self._unrepeated([3 * k + phase], rough - 0.6 * self.period, rough + 1.1 * self.period, 1)
        if len(time) < 3 or not change.any():
            return rough + self.period / 2
        last = int(np.flatnonzero(change > 0.3 * change.max())[-1])
        limit = time[last] + 0.25 * self.period
        while last + 2 < len(time) and time[last + 1] < limit and 0.08 * change.max() < change[last + 1] < change[last]:
            last += 1
        # From there a sine takes this long to reach zero, unless the next sample is there sooner.
        rest = math.asin(change[last] / change.max()) / (2 * math.pi) * self.period
        # The last quarter of a filter's response is too faint to see.
        return float(min(time[last] + rest, time[min(last + 1, len(time) - 1)])) - 0.75 * self.blur

    def start(self, k: int, phases: list[int], earliest: float, latest: float) -> float:
        """The last instant, between these two, before a new wave sets in."""
        time, change = self._unrepeated([3 * k + phase for phase in phases], earliest, latest, -1)
        if len(time) < 3 or not change.any():
            return earliest
        first = int(np.flatnonzero(change > 0.25 * change.max())[0])
        limit = time[first] - 0.4 * self.period
        while (
            first and time[first] > limit and change[first] > 0.02 * change.max() and change[first - 1] < change[first]
        ):
            first -= 1
        return float(time[first])

    def rises(self) -> list[float]:
        """Where a current grows by half or a voltage sags, which shows even amid a dead line's ringing."""
        lag, found = STEPS + STEPS // 4, []
        for k, kind in enumerate(self.meter.kinds):
            now, before, scale = self.sizes[lag:, k], self.sizes[:-lag, k], self.meter.scales[k]
            if kind == "A":
                grown = (now > 1.5 * before + 0.02 * scale).any(axis=1)
            else:
                grown = (now < 0.85 * before).any(axis=1) & (before.min(axis=1) > 0.35 * scale)
            for window in np.flatnonzero(grown & ~np.concatenate([[False], grown[:-1]]))[:200] + lag:
                start = float(self.time[window])
                if start - self.time[window - lag] < 2 * self.period:
                    found.append(self.start(k, [0, 1, 2], start - 0.2 * self.period, start + 1.3 * self.period))
                else:
                    found.append(start)
        return sorted(found)
