"""The time shift between a record and a case, and the window of the record that belongs to each stage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.dsp.sampling import continuous_segments
from compare.dsp.timing import PhasorTrajectory, onsets
from faultwave.arrays import Array
from faultwave.network.events import FaultData
from faultwave.network.stages import Stage

# The longest delays, in cycles, from an event's command to its first sign in a record. A fault's current takes a few
# samples to show, but a pole waits up to half a cycle for its current zero.
CLOSING_DELAY, _OPENING_DELAY = 0.05, 0.7
# Margins, in cycles, that keep a window clear of the switching at each end.
_START_MARGIN, _END_MARGIN = 0.04, 0.02
# Cycles from a window's start until its level is read. After an opening, all the poles must have parted.
_SETTLING_AFTER_CLOSING, _SETTLING_AFTER_OPENING = 0.4, 1.0
# Changes in the phasors, as fractions of the channels' crests.
_VISIBLE_STEP = 0.01  # a smaller event cannot be timed
_CLEAR_STEP = 0.1  # a smaller change of level could be noise or a decaying offset
_MINOR = 0.2  # an onset, or the level before it, is passed over below this fraction of the expected value
_EPSILON = 1e-9  # seconds: makes a window include the sample at its edge


class StageWindow(NamedTuple):
    """The interval of a record, in seconds on its own clock, in which one stage is measured."""

    segment: slice  # of the samples: the continuously sampled segment that contains the window
    start: float
    end: float
    cut: bool = False  # whether the record changes well before the case does
    level_until: float = math.inf  # when a one-cycle DFT leaves the stage's level, if the window was not cut there

    def cycles(self, frequency: float) -> float:
        return (self.end - self.start) * frequency


def time_shift(time: Array, values: Array, frequency: float, stages: Sequence[Stage], expected: Array) -> float | None:
    """The seconds by which the first visible event is later in the record than in the case. None if none is seen.

    `values` (sample × channel) and the solved phasors `expected` (stage × channel) are scaled by the channels' crests.
    """
    steps = np.abs(np.diff(expected, axis=0)).max(axis=1, initial=0)
    visible = np.flatnonzero(steps > _VISIBLE_STEP)

    def crest_before(instant: float) -> float:
        last_cycle = values[(time > instant - 1 / frequency) & (time <= instant)]
        return np.abs(np.nan_to_num(last_cycle)).max(initial=0)

    # A record may begin before the network is energised, and the energising is not an event of the case.
    energised = _MINOR * np.abs(expected[0]).max()
    found = [onset for onset in onsets(time, values, frequency) if crest_before(onset.time) >= energised]
    if not visible.size or not found:
        return None
    before, stage = stages[visible[0]], stages[visible[0] + 1]
    largest = min(max(onset.magnitude for onset in found), steps[visible[0]] * math.sqrt(2))
    first = next(onset.time for onset in found if onset.magnitude >= _MINOR * largest)
    closing = any(isinstance(event, FaultData) and event not in before.events for event in stage.events)
    return shift_to(first, stage.start, time, (CLOSING_DELAY if closing else _OPENING_DELAY) / frequency)


def shift_to(recorded: float, start: float, time: Array, delay: float) -> float:
    """The shift from the case's `start` to the `recorded` instant, or zero if the sampling or `delay` explains it."""
    step = float(np.diff(time)[min(int(np.searchsorted(time, recorded)), len(time) - 2)])
    return 0.0 if -1.5 * step <= recorded - start <= delay else recorded - start


def begins_faulted(time: Array, values: Array, frequency: float, expected: Array) -> bool:
    """Whether the magnitudes in the record's first cycles are those of stage 1 and not of stage 0. All are per unit."""
    early = time <= time[0] + 1.7 / frequency
    dft = PhasorTrajectory.along(time[early], values[early], frequency)
    if len(expected) < 2 or not len(dft.time):
        return False
    scale = np.maximum(np.abs(expected[:2]).max(axis=0), 0.05 * np.abs(expected[:2]).max())
    magnitudes = np.abs(dft.phasors[-1])
    from_prefault, from_fault = (
        np.linalg.norm((magnitudes - np.abs(stage)) / (scale + 1e-12)) for stage in expected[:2]
    )
    energised = magnitudes.max() > 0.3 * np.abs(expected[1]).max()
    return bool(energised and from_prefault > 0.3 and from_fault < 0.3 * from_prefault)


class WindowFinder:
    """Places each stage by the case's clock, and corrects the window where the record changes at another time.

    `values` and `expected` are as for `time_shift`, and `shift` is the time shift in seconds.
    """

    def __init__(
        self, time: Array, values: Array, frequency: float, stages: Sequence[Stage], expected: Array, shift: float
    ) -> None:
        self.time, self.period, self.stages, self.shift = time, 1 / frequency, stages, shift
        self.segments = continuous_segments(time, frequency)
        self.dfts = [PhasorTrajectory.along(time[segment], values[segment], frequency) for segment in self.segments]
        self.steps = np.linalg.norm(np.diff(expected, axis=0), axis=1)  # from each stage to the next

    def windows(self, filter_window: float, uncut: int | None = None) -> list[StageWindow | None]:
        """A window for each stage, or None for a stage that the record does not reach.

        A change takes `filter_window` seconds to pass the recorder's filter. The window of stage `uncut` is not cut
        short, because the caller knows when that fault ends.
        """
        windows: list[StageWindow | None] = []
        overrun = -math.inf  # when the record leaves the previous stage, if that is much later than in the case
        for k, stage in enumerate(self.stages):
            start = stage.start + self.shift + _START_MARGIN * self.period + filter_window if k else -math.inf
            if overrun > start + self.period:
                start = overrun + 0.1 * self.period
            found = self._in_segment(k, start, stage.end + self.shift - _END_MARGIN * self.period)
            if found is None:
                windows.append(None)
                continue
            (window, dft), overrun = found, -math.inf
            if k and len(dft.time):
                window = self._until_level_changes(k, window, dft, may_cut=k != uncut)
                overrun = self._overrun(k, window, dft)
            windows.append(window)
        return windows

    def _in_segment(self, k: int, start: float, end: float) -> tuple[StageWindow, PhasorTrajectory] | None:
        """The part of this interval that lies in one continuously sampled segment, and that segment's sliding DFT."""
        spans = [(self.time[segment.start], self.time[segment.stop - 1]) for segment in self.segments]
        overlaps = [min(end, last) - max(start, first) for first, last in spans]
        if not overlaps or max(overlaps) <= 0:
            return None
        # Of the segments that are long enough, take the one nearest the event.
        ample = [j for j, overlap in enumerate(overlaps) if overlap > 2 * self.period] or [int(np.argmax(overlaps))]
        chosen = ample[0] if k else ample[-1]
        first, last = spans[chosen]
        window = StageWindow(self.segments[chosen], max(start, first - _EPSILON), min(end, last + _EPSILON))
        return window, self.dfts[chosen]

    def _settled_at(self, k: int, window: StageWindow) -> float:
        """The instant from which the record shows the level of stage k."""
        before, events = self.stages[k - 1].events, self.stages[k].events
        # A pole opens where a fault ends, and where an open conductor begins.
        opening = any(isinstance(event, FaultData) != (event in events) for event in {*before} ^ {*events})
        return window.start + (_SETTLING_AFTER_OPENING if opening else _SETTLING_AFTER_CLOSING) * self.period

    def _until_level_changes(self, k: int, window: StageWindow, dft: PhasorTrajectory, may_cut: bool) -> StageWindow:
        """The window, ended where the record leaves the stage's level."""
        settled = self._settled_at(k, window)
        if settled + self.period >= window.end:
            return window
        change = dft.leaves(settled, max(self.steps[k - 1], _CLEAR_STEP))
        if change is None:
            return window
        if not may_cut:
            return window._replace(level_until=change)
        return window._replace(end=min(window.end, change), cut=change < window.end - self.period)

    def _overrun(self, k: int, window: StageWindow, dft: PhasorTrajectory) -> float:
        """When the record leaves stage k, if that is over 1.5 cycles after the case does. Otherwise −∞."""
        settled = self._settled_at(k, window)
        if k + 1 == len(self.stages) or self.steps[k] <= _CLEAR_STEP or settled >= window.end:
            return -math.inf
        change = dft.leaves(settled, max(self.steps[k - 1], self.steps[k])) or -math.inf
        return change if change > self.stages[k].end + self.shift + 1.5 * self.period else -math.inf
