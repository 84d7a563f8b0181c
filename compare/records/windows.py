"""Where each stage of a case lies in a record."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.records.timing import Track, onsets, stretches
from faultwave.arrays import Array
from faultwave.stages import Stage
from faultwave.system import Fault


class Window(NamedTuple):
    part: slice
    start: float
    end: float


def time_shift(time: Array, values: Array, frequency: float, stages: Sequence[Stage], expected: Array) -> float | None:
    """How much later than in the case the first event that shows in these channels comes; None if none is seen.

    `values` and `expected` (each stage's phasors) are scaled by the channels' crests.
    """
    steps = np.abs(np.diff(expected, axis=0)).max(axis=1, initial=0)
    showing = np.flatnonzero(steps > 0.01)
    found = onsets(time, values, frequency)
    if not showing.size or not found:
        return None
    stage = stages[showing[0] + 1]
    large = min(max(onset.size for onset in found), steps[showing[0]] * math.sqrt(2))
    first = next(onset.time for onset in found if onset.size >= 0.2 * large)
    # A pole waits up to half a cycle to open, and a current can take a few samples to show.
    closing = any(isinstance(event, Fault) and event not in stages[showing[0]].events for event in stage.events)
    step = float(np.diff(time)[min(int(np.searchsorted(time, first)), len(time) - 2)])
    return 0.0 if -1.5 * step <= first - stage.start <= (0.05 if closing else 0.7) / frequency else first - stage.start


def stage_windows(
    time: Array, values: Array, frequency: float, stages: Sequence[Stage], expected: Array, shift: float
) -> list[Window | None]:
    """Each stage's span by the case's clock, cut short or put off where the record itself changes at another time."""
    period, parts = 1 / frequency, stretches(time, frequency)
    tracks = [Track.along(time[part], values[part], frequency) for part in parts]
    steps = np.linalg.norm(np.diff(expected, axis=0), axis=1)
    windows: list[Window | None] = []
    left = -math.inf  # when the record leaves the previous stage's level
    for k, stage in enumerate(stages):
        start, end = (stage.start + shift + 0.04 * period if k else -math.inf), stage.end + shift - 0.02 * period
        if left > start + period:
            start = left + 0.1 * period
        overlaps = [min(end, time[part.stop - 1]) - max(start, time[part.start]) for part in parts]
        if not overlaps or max(overlaps) <= 0:
            windows.append(None)
            continue
        which = max(
            range(len(parts)),
            key=lambda j: (
                (overlaps[j] > 2 * period, -j if k else j) if max(overlaps) > 2 * period else (True, overlaps[j])
            ),
        )
        part, track = parts[which], tracks[which]
        start, end = max(start, time[part.start] - 1e-9), min(end, time[part.stop - 1] + 1e-9)
        left = -math.inf
        if k and len(track.time):
            before = stages[k - 1].events
            opening = any(isinstance(e, Fault) != (e in stage.events) for e in {*before} ^ {*stage.events})
            settled = start + (1.0 if opening else 0.4) * period
            leaving = track.leaves(settled, max(steps[k - 1], 0.1)) if settled + period < end else None
            if leaving is not None:
                end = min(end, leaving)
            if k + 1 < len(stages) and steps[k] > 0.1 and settled + period < end + period:
                left = track.leaves(settled, max(steps[k - 1], steps[k])) or (
                    math.inf if which == len(parts) - 1 else -math.inf
                )
                # Only a level that is still this stage's, well after the case has moved on, puts the next stage off.
                left = left if left > stage.end + shift + 1.5 * period else -math.inf
        windows.append(Window(part, start, end))
    return windows
