"""The phasors of every three-phase set along a whole record, and the exact instants at which a wave starts or stops."""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.sampling import GRID
from compare.dsp.timing import PhasorTrajectory, cycle_change
from compare.records.measurement import PhasorEstimator, from_line_to_line
from faultwave.arrays import Array

WINDOWS_PER_CYCLE = 16
_MOST_MISSING = 0.1  # fraction of a window's samples; with more missing, its phasor would read as a dip

# An edge is found where the change from the neighbouring cycle is clear, and is then followed down towards zero.
# The first two values of each are fractions of the largest change, and the third limits the descent, in cycles.
_STOP_CLEAR, _STOP_FAINT, _STOP_DESCENT = 0.3, 0.08, 0.25
_START_CLEAR, _START_FAINT, _START_DESCENT = 0.25, 0.02, 0.4
_VISIBLE_FILTER_RESPONSE = 0.75  # of a relay's filter window; the last quarter of its response is too faint to see

# A sudden change compares magnitudes a cycle and a quarter apart, so that the two windows do not overlap.
_CURRENT_RISE, _VOLTAGE_SAG = 1.5, 0.85  # the later magnitude over the earlier
_CURRENT_NOISE, _LIVE_VOLTAGE = 0.02, 0.35  # fractions of the set's scale
_MOST_CHANGES = 200  # for each set; limits the time spent on a noisy record


def first_run(condition: Array, length: int) -> int | None:
    """The first index from which `condition` is true `length` times in a row, or up to its end."""
    if not len(condition):
        return None
    counts = np.cumsum(np.concatenate([[0], condition, np.ones(length - 1, int)]))
    found = np.flatnonzero(counts[length:] - counts[:-length] == length)
    return int(found[0]) if len(found) else None


class SlidingDft:
    """A one-cycle sliding DFT of every three-phase set. No window crosses a gap in the record.

    Attributes
    ----------
    time : (windows,) array
        The start of each window.
    phasors, magnitudes : (windows, sets, 3) array
        The RMS phasors of phases a, b and c, and their magnitudes.
    filter_window : float
        For a filtered record, the time in seconds that it takes to show a change in full.
    """

    def __init__(self, estimator: PhasorEstimator) -> None:
        self.meter, self.period = estimator, 1 / estimator.frequency
        self.filter_window = estimator.record.filter_window
        times, phasors = [np.zeros(0)], [np.zeros((0, len(estimator.sets), 3), complex)]
        for segment in estimator.parts:
            by_set = [self._set_phasors(segment, k) for k in range(len(estimator.sets))]
            times.append(by_set[0][0])
            phasors.append(np.stack([abc for _, abc in by_set], axis=1))
        self.time, self.phasors = np.concatenate(times), np.concatenate(phasors)
        self.magnitudes = np.abs(self.phasors)

    def _set_phasors(self, segment: slice, k: int) -> tuple[Array, Array]:
        """The windows' starts in one continuous segment, and the phasors (windows, 3) of set `k`."""
        time, values = self.meter.time[segment], self.meter.values[segment, 3 * k : 3 * k + 3]
        trajectory, stride = PhasorTrajectory.along(time, values, self.meter.frequency), GRID // WINDOWS_PER_CYCLE
        starts, phasors = trajectory.time[::stride].copy(), trajectory.phasors[::stride].copy()
        # A window with many missing samples repeats the last good window's phasor.
        for phase in np.flatnonzero(np.isnan(values).any(axis=0)):
            missing = np.concatenate([[0], np.cumsum(np.isnan(values[:, phase]))])
            first, stop = np.searchsorted(time, starts), np.searchsorted(time, starts + self.period)
            good = missing[stop] - missing[first] <= _MOST_MISSING * (stop - first)
            phasors[:, phase] = phasors[np.maximum.accumulate(np.where(good, np.arange(len(good)), 0)), phase]
        return starts, from_line_to_line(phasors) if self.meter.sets[k].line_to_line else phasors

    def index(self, instant: float) -> int:
        """The first window that starts at or after this instant."""
        return int(np.searchsorted(self.time, instant))

    def after_gap(self, window: int) -> bool:
        """Whether this window is the first of the record, or the first after a gap."""
        return window == 0 or bool(self.time[window] - self.time[window - 1] > self.period)

    def _change(self, columns: list[int], start: float, end: float, delay: float) -> tuple[Array, Array]:
        """The sample times between two instants, and the largest `cycle_change` of these columns at each."""
        near = slice(*np.searchsorted(self.meter.time, (start - 1.5 * self.period, end + 1.5 * self.period)))
        time, values = self.meter.time[near], self.meter.values[near][:, columns]
        inside = slice(*np.searchsorted(time, (start, end)))
        return time[inside], cycle_change(time, values, delay, inside, bridge_missing=True).max(axis=1)

    def stop(self, k: int, phase: int, window: int) -> float:
        """The instant at which a wave in set `k` stopped, given the first window that reads the smaller wave after it.

        The last lobe that the next cycle does not repeat is followed down to its zero. Continuing load, a CT's
        subsidence current and the shape of the fault current therefore have no effect.
        """
        rough, period = float(self.time[window]), self.period
        time, change = self._change([3 * k + phase], rough - 0.6 * period, rough + 1.1 * period, delay=-period)
        if len(time) < 3 or not change.any():
            return rough + period / 2
        crest = change.max()
        last = int(np.flatnonzero(change > _STOP_CLEAR * crest)[-1])
        limit = time[last] + _STOP_DESCENT * period
        while last + 2 < len(time) and time[last + 1] < limit and _STOP_FAINT * crest < change[last + 1] < change[last]:
            last += 1
        # The zero is where a sine wave would reach it from there, but no later than the next sample.
        to_zero = math.asin(change[last] / crest) / (2 * math.pi) * period
        zero = min(time[last] + to_zero, time[min(last + 1, len(time) - 1)])
        return float(zero) - _VISIBLE_FILTER_RESPONSE * self.filter_window

    def start(self, k: int, phases: list[int], earliest: float, latest: float) -> float:
        """The last instant, between `earliest` and `latest`, before a new wave starts in these phases of set `k`."""
        time, change = self._change([3 * k + phase for phase in phases], earliest, latest, delay=self.period)
        if len(time) < 3 or not change.any():
            return earliest
        first = int(np.flatnonzero(change > _START_CLEAR * change.max())[0])
        limit, faint = time[first] - _START_DESCENT * self.period, _START_FAINT * change.max()
        while first and time[first] > limit and change[first] > faint and change[first - 1] < change[first]:
            first -= 1
        return float(time[first])

    def rises(self) -> list[float]:
        """The instants at which a current rises or a voltage sags suddenly.

        These changes of magnitude show even while a dead line oscillates, when no cycle repeats the previous one.
        """
        lag, period, found = WINDOWS_PER_CYCLE + WINDOWS_PER_CYCLE // 4, self.period, []
        for k, kind in enumerate(self.meter.kinds):
            now, before, scale = self.magnitudes[lag:, k], self.magnitudes[:-lag, k], self.meter.scales[k]
            if kind == "A":
                changed = (now > _CURRENT_RISE * before + _CURRENT_NOISE * scale).any(axis=1)
            else:
                changed = (now < _VOLTAGE_SAG * before).any(axis=1) & (before.min(axis=1) > _LIVE_VOLTAGE * scale)
            for window in np.flatnonzero(changed & ~np.concatenate([[False], changed[:-1]]))[:_MOST_CHANGES] + lag:
                start = float(self.time[window])
                if start - self.time[window - lag] < 2 * period:  # no gap lies between the two windows
                    start = self.start(k, [0, 1, 2], start - 0.2 * period, start + 1.3 * period)
                found.append(start)
        return sorted(found)
