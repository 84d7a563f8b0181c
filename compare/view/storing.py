"""Fitting waveforms into a page: every sample if they fit, and otherwise every sample near the events.

What is stored is rows. A row is one sample, or the least and the greatest of several.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from compare.view.changes import CycleChanges, period_or_substitute
from compare.view.cycle import cycle_phasors
from compare.view.packing import Pack
from faultwave.arrays import Array

_MOST_VALUES = 24_000_000  # that a browser is asked to hold, however well they deflate
_MOST_ENVELOPES = 40_000
_MOST_PHASORS = 5_000
_MOST_EVENTS = 40


class Stored(NamedTuple):
    layout: dict[str, Any]
    data: str  # base64
    kept: int  # samples of each channel

    @property
    def size(self) -> int:
        """In bytes, before base64."""
        return len(self.data) * 3 // 4


def store(time: Array, values: Array, frequency: float | None, events: Sequence[float], room: int) -> Stored:
    """`room` is in bytes, before base64. `events` are instants known to matter, the foremost first."""
    if whole := _whole(time, values, room):
        return whole
    period = period_or_substitute(time, frequency)
    found = CycleChanges.of(time, values, period).largest(time, period, _MOST_EVENTS)
    events = [*events[:1], *found, *events[1:]] or [float(time[0])]
    share = room / (values.shape[1] + 2)  # for each channel, and for the times
    stored = _thinned(time, values, frequency, events, share)
    spare = stored.size < room / 2  # a recorder's counts deflate better than was allowed for
    while spare or (stored.size > room and share > 100):
        share = min(share * 0.9 * room / stored.size, 4 * _MOST_VALUES / values.shape[1])
        stored, spare = _thinned(time, values, frequency, events, share), False
    return stored


def _whole(time: Array, values: Array, room: int) -> Stored | None:
    if values.size > _MOST_VALUES:
        return None
    pack = Pack()
    layout: dict[str, Any] = {"time": pack.times(time), "columns": []}
    for column in values.T:
        layout["columns"].append({"low": pack.values(np.ascontiguousarray(column))})
        if pack.size > room:
            return None
    return Stored(layout, pack.finish(), len(time))


def _near(time: Array, events: Sequence[float], period: float, count: int) -> Array:
    """The `count` samples nearest to as many of the events as can have a few cycles each."""
    chosen: list[float] = []
    spent = 0
    for event in events:
        if len(chosen) < _MOST_EVENTS and all(abs(event - other) > period for other in chosen):
            spent += int(np.diff(np.searchsorted(time, [event - 2 * period, event + 4 * period]))[0])
            if chosen and spent > count:
                break
            chosen.append(event)
    distance = np.full(len(time), math.inf)
    for event in chosen:
        np.minimum(distance, np.maximum(time - event, 2 * (event - time)), out=distance)
    return np.argpartition(distance, count - 1)[:count]


def _thinned(time: Array, values: Array, frequency: float | None, events: Sequence[float], share: float) -> Stored:
    # A number costs about four bytes. An envelope has two, and so has a phasor.
    total = len(time)
    envelopes = int(np.clip(0.3 * share / 8, 2, _MOST_ENVELOPES))
    phasors = int(np.clip(0.1 * share / 8, 1, _MOST_PHASORS))
    near = _near(
        time,
        events,
        period_or_substitute(time, frequency),
        int(np.clip(share / 4 - 2 * (envelopes + phasors), 1, total)),
    )
    begins = np.zeros(total + 1, bool)
    begins[:: max(4, math.ceil(total / envelopes))] = True
    begins[near] = begins[near + 1] = begins[total] = True
    steps = np.diff(time)
    begins[2 + np.flatnonzero(steps[1:] > 20 * steps[:-1])[:envelopes]] = True  # no envelope bridges a pause
    edges = np.flatnonzero(begins)
    firsts, lasts = edges[:-1], edges[1:] - 1
    wide = np.flatnonzero(lasts > firsts)
    ends = _phasor_rows(time[lasts], wide, frequency, phasors)
    worked = np.array([cycle_phasors(time, values, last, frequency or 0) for last in lasts[ends]], complex)

    pack = Pack()
    layout: dict[str, Any] = {
        "time": pack.times(time[lasts]),
        "envelopes": pack.integers(wide),
        "starts": pack.times(time[firsts[wide]]),
        "phasors": pack.integers(ends),
        "columns": [],
    }
    for strided, own in zip(values.T, worked.reshape(len(ends), values.shape[1]).T, strict=True):
        column = np.ascontiguousarray(strided)
        arrays = {
            "low": pack.values(np.fmin.reduceat(column, firsts)),
            "high": pack.values(np.fmax.reduceat(column, firsts)[wide]),
            "gaps": pack.integers(np.logical_or.reduceat(np.isnan(column), firsts)[wide]),
            "real": pack.values(own.real),
            "imaginary": pack.values(own.imag),
        }
        layout["columns"].append(arrays)
    return Stored(layout, pack.finish(), len(firsts) - len(wide))


def _phasor_rows(time: Array, envelopes: Array, frequency: float | None, most: int) -> Array:
    """The envelopes at whose ends phasors are worked out: up to four a cycle, and the last before any samples."""
    if not frequency or not envelopes.size:
        return envelopes[:0]
    _, spaced = np.unique(np.floor(time[envelopes] * 4 * frequency), return_index=True)
    closing = envelopes[np.diff(envelopes, append=-1) != 1][: 2 * _MOST_EVENTS]
    return np.union1d(envelopes[spaced[:: math.ceil(len(spaced) / most)]], closing)
