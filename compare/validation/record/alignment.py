"""Where each stage of a case lies in a record."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.dsp.timing import Track, onsets, stretches
from faultwave.arrays import Array
from faultwave.network.events import FaultData
from faultwave.network.stages import Stage


class StageWindow(NamedTuple):
    part: slice
    start: float
    end: float
    cut: bool = False  # whether the record changes well before the case does
    level_until: float = math.inf  # where a one-cycle DFT leaves the stage's level, if it was not cut there


def time_shift(time: Array, values: Array, frequency: float, stages: Sequence[Stage], expected: Array) -> float | None:
    """How much later than in the case the first event that shows in these channels comes; None if none is seen.

    `values` and `expected` (each stage's phasors) are scaled by the channels' crests.
    """
    steps = np.abs(np.diff(expected, axis=0)).max(axis=1, initial=0)
    showing = np.flatnonzero(steps > 0.01)
    found = onsets(time, values, frequency)
    # A record may begin dead, and its energising is no event.
    alive = 0.2 * np.abs(expected[0]).max()
    lead_ins = {onset: values[(time > onset.time - 1 / frequency) & (time <= onset.time)] for onset in found}
    found = [onset for onset in found if np.abs(np.nan_to_num(lead_ins[onset])).max(initial=0) >= alive]
    if not showing.size or not found:
        return None
    stage = stages[showing[0] + 1]
    large = min(max(onset.size for onset in found), steps[showing[0]] * math.sqrt(2))
    first = next(onset.time for onset in found if onset.size >= 0.2 * large)
    # A pole waits up to half a cycle to open, and a current can take a few samples to show.
    closing = any(isinstance(event, FaultData) and event not in stages[showing[0]].events for event in stage.events)
    return shift_to(first, stage.start, time, (0.05 if closing else 0.7) / frequency)


def shift_to(shown: float, start: float, time: Array, delay: float) -> float:
    """From the case's instant to the one that the record shows; none if the sampling or this delay explains it."""
    step = float(np.diff(time)[min(int(np.searchsorted(time, shown)), len(time) - 2)])
    return 0.0 if -1.5 * step <= shown - start <= delay else shown - start


def begins_faulted(time: Array, values: Array, frequency: float, expected: Array) -> bool:
    """Whether the record's first cycles have the sizes of stage 1, and not of stage 0. Both are per unit."""
    early = time <= time[0] + 1.7 / frequency
    track = Track.along(time[early], values[early], frequency)
    if len(expected) < 2 or not len(track.time):
        return False
    scale = np.maximum(np.abs(expected[:2]).max(axis=0), 0.05 * np.abs(expected[:2]).max())
    sizes = np.abs(track.phasors[-1])
    prefault, faulted = (np.linalg.norm((sizes - np.abs(stage)) / (scale + 1e-12)) for stage in expected[:2])
    return bool(faulted < 0.3 * prefault and prefault > 0.3 and sizes.max() > 0.3 * np.abs(expected[1]).max())


def stage_windows(
    time: Array,
    values: Array,
    frequency: float,
    stages: Sequence[Stage],
    expected: Array,
    shift: float,
    blur: float = 0.0,
    known: int | None = None,
) -> list[StageWindow | None]:
    """Each stage's span by the case's clock, cut short or put off where the record itself changes at another time.

    A change takes `blur` seconds to pass the recorder's filter. Stage `known` is a fault whose end the caller knows.
    """
    period, parts = 1 / frequency, stretches(time, frequency)
    tracks = [Track.along(time[part], values[part], frequency) for part in parts]
    steps = np.linalg.norm(np.diff(expected, axis=0), axis=1)
    windows: list[StageWindow | None] = []
    left = -math.inf  # when the record leaves the previous stage's level
    for k, stage in enumerate(stages):
        start = stage.start + shift + 0.04 * period + blur if k else -math.inf
        end = stage.end + shift - 0.02 * period
        if left > start + period:
            start = left + 0.1 * period
        overlaps = [min(end, time[part.stop - 1]) - max(start, time[part.start]) for part in parts]
        if not overlaps or max(overlaps) <= 0:
            windows.append(None)
            continue
        # Of the stretches that are long enough, prefault takes the last and any other stage the first.
        ample = [j for j, overlap in enumerate(overlaps) if overlap > 2 * period] or [int(np.argmax(overlaps))]
        which = ample[0] if k else ample[-1]
        part, track = parts[which], tracks[which]
        start, end = max(start, time[part.start] - 1e-9), min(end, time[part.stop - 1] + 1e-9)
        left, planned, level_until = -math.inf, end, math.inf
        if k and len(track.time):
            before = stages[k - 1].events
            opening = any(isinstance(e, FaultData) != (e in stage.events) for e in {*before} ^ {*stage.events})
            settled = start + (1.0 if opening else 0.4) * period
            leaving = track.leaves(settled, max(steps[k - 1], 0.1)) if settled + period < end else None
            if leaving is not None and k == known:
                level_until = leaving
            elif leaving is not None:
                end = min(end, leaving)
            if k + 1 < len(stages) and steps[k] > 0.1 and settled + period < end + period:
                left = track.leaves(settled, max(steps[k - 1], steps[k])) or -math.inf
                # Only a level that is still this stage's, well after the case has moved on, puts the next stage off.
                left = left if left > stage.end + shift + 1.5 * period else -math.inf
        windows.append(StageWindow(part, start, end, end < planned - period, level_until))
    return windows
