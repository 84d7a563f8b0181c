"""One shot of a record: when it begins and ends, and its phasors before and during the fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from compare.dsp.fitting import PhasorFit, estimate, fit
from compare.dsp.timing import crests_of, skew_turns
from compare.records.channel_map import ChannelMap
from compare.records.mapped_faults import (
    as_healthy,
    check_frequency,
    faults_in,
    first_level,
    part_at,
    running_frequency,
)
from compare.replaying.measurements import Evidence, Undecided
from faultwave import FaultwaveError, Waveforms
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.signals import PHASES
from faultwave.text.display import count, milliseconds

_LONGEST = 6  # cycles that are measured, before the fault and in it
_SPLICE = 0.1  # radians of doubt in the angle of prefault cycles that come from before an earlier shot


class Shot(NamedTuple):
    record: Waveforms  # cut down to this shot and the healthy state before it
    mappings: Sequence[ChannelMap]
    start: float  # seconds, on the record's clock
    end: float | None
    evidence: Evidence  # with angles that count from `start`
    opened: dict[str, str]  # the phases of each current that stop with the fault, and had carried load
    named: bool  # whether the record alone shows it to be a fault
    notes: tuple[str, ...]
    steady_until: float  # if the network changes while the fault lasts, as when the far end opens; else infinite
    evolves: bool  # whether it ends by changing into the next shot


class ShotWindow(NamedTuple):
    """A shot that is found, but not yet measured."""

    reading: MappedRecord
    start: float
    end: float | None
    named: bool
    spliced: bool  # whether its prefault cycles come from before an earlier shot
    notes: list[str]
    evolves: bool


def measure_shots(excerpts: Sequence[ShotWindow]) -> list[Shot]:
    """Each only until the first of the ends clears, since the network is another one after that."""
    shortest = min((one.end - one.start for one in excerpts if one.end is not None), default=math.inf)
    return [one.reading.measured(one, shortest) for one in excerpts]


def name_of(record: Waveforms) -> str:
    return Path(record.origin).name or "the record"


class MappedRecord:
    """A record's mapped channels, in per unit."""

    def __init__(self, record: Waveforms, mappings: Sequence[ChannelMap], frequency: float) -> None:
        self.record, self.mappings, self.frequency, self.time = record, mappings, frequency, record.time
        self.period = 1 / frequency
        self.values = record.values[:, [found.column for found in mappings]]
        self.values = self.values * [found.factor / found.signal.base for found in mappings]
        self.voltage = np.array([found.signal.is_voltage for found in mappings])
        crests = crests_of(self.values)
        self.scaled = self.values / [crests[self.voltage == kind].max() or 1 for kind in self.voltage]

    def excerpt(self, number: int) -> ShotWindow:
        spans, named = self._spans()
        origin = self.record.origin or "the record"
        if not spans:
            raise Undecided(
                f"{origin}: no fault shows in the mapped channels, or none that begins after the record does. "
                "There is nothing to replay."
            )
        if number > len(spans):
            raise FaultwaveError(f"{origin}: holds {count(len(spans), 'shot')}, so there is no shot {number}.")
        (start, end), notes = spans[number - 1], []
        if len(spans) > 1:
            times = listing([milliseconds(round(first, 4)) for first, _ in spans], 6)
            notes.append(f"Shot {number} of {len(spans)} in {name_of(self.record)} is replayed. They begin at {times}.")
        since = min((spans[number - 2][1] or start) + self.period, start) if number > 1 else -math.inf
        until = spans[number][0] if number < len(spans) else math.inf
        kept = (self.time >= since) & (self.time < until)
        time, values = self.time[kept], self.record.values[kept]
        if healthy := self._healthy_lead_in(spans[0][0], since, start) if number > 1 else None:
            later = time >= start
            time, values = np.append(healthy[0], time[later]), np.vstack([healthy[1], values[later]])
            notes.append(
                f"The network is not whole just before shot {number}, so the cycles before the first shot stand in for "
                "those. The case has every breaker closed; if the far one was still open, take it out of the case."
            )
        record = replace(self.record, time=time, values=values, switchings=(), status=(), status_channels=0)
        evolves = end is not None and until < end + self.period / 2
        if evolves:
            notes.append(f"At {milliseconds(round(until, 4))} the fault does not end, but changes into the next shot.")
        reading = MappedRecord(record, self.mappings, self.frequency)
        return ShotWindow(reading, start, end, named, bool(healthy), notes, evolves)

    def _spans(self) -> tuple[list[tuple[float, float | None]], bool]:
        """Each shot's inception and end, and whether the record alone shows them to be faults."""
        if not check_frequency(self.record, self.scaled, self.frequency):
            return [], False
        leads = self.voltage if self.voltage.any() else ~self.voltage
        frequency = running_frequency(self.time, self.values[:, leads], self.frequency)
        faults, named = faults_in(self.record, self.mappings, self.values, self.scaled, frequency)
        return [(fault.inception, fault.end) for fault in faults], named

    def _part(self, instant: float) -> slice:
        return part_at(self.time, self.frequency, instant)

    def _steady(self, start: float, end: float, frequency: float, zero: float = 0.0) -> PhasorFit:
        """One plain fit, with angles that count from the instant `zero`."""
        inside = (self.time > start) & (self.time < end) & np.isfinite(self.values).all(axis=1)
        if inside.sum() < 4 or np.ptp(self.time[inside]) < 0.45 * self.period:
            return PhasorFit(*np.full((2, len(self.mappings)), math.nan))
        return fit(2 * math.pi * frequency * (self.time[inside] - zero), self.values[inside], 0)

    def _lead_in(self, start: float) -> tuple[float, float]:
        """A fault can begin gently, before it shows."""
        first = max(float(self.time[self._part(start).start]) - 1e-9, start - (_LONGEST + 0.3) * self.period)
        return first, start - self.period * (0.3 if start - first > 2 * self.period else 0.05)

    def _frequency_before(self, start: float) -> tuple[float, float]:
        """From the turn between the lead-in's halves, with its doubt; the case's unless it is measurably another."""
        (first, last), frequency = self._lead_in(start), self.frequency
        middle, chosen = (first + last) / 2, self.voltage if self.voltage.any() else ~self.voltage
        for _ in range(3):
            early, late = self._steady(first, middle, frequency), self._steady(middle, last, frequency)
            turn = np.vdot(early.phasors[chosen], late.phasors[chosen])
            if not abs(turn) > 0:
                return self.frequency, 0.02
            frequency += float(np.angle(turn)) / (math.pi * (last - first))
        doubt = float(early.uncertainties[chosen].max()) / 3 / math.sqrt(abs(turn)) / (math.pi * (last - first))
        return frequency if abs(frequency - self.frequency) > 2 * doubt else self.frequency, doubt

    def _healthy_lead_in(self, first: float, since: float, start: float) -> tuple[Array, Array] | None:
        """The times and samples before the first shot, moved up to a later one; None if its own are as healthy."""
        frequency, lead_in = self._frequency_before(first)[0], self._lead_in(first)
        healthy = self._steady(*lead_in, frequency).phasors
        if not np.isfinite(healthy).all():
            return None
        lately = np.nan_to_num(
            self._steady(max(since, start - 2.3 * self.period), start - 0.3 * self.period, frequency).phasors
        )
        alike = as_healthy(lately, healthy, self.voltage)
        if alike.all() and lately.any():
            return None
        # By whole cycles, and by whatever the voltages that stayed live have turned since.
        slip = np.angle(np.vdot(lately[alike & self.voltage], healthy[alike & self.voltage])) / (2 * math.pi)
        delay = (math.ceil((start - first) * frequency + 0.3 - slip) + slip) / frequency
        kept = (self.time > lead_in[0]) & (self.time + delay < start)
        return self.time[kept] + delay, self.record.values[kept]

    def measured(self, excerpt: ShotWindow, longest: float) -> Shot:
        _, start, end, named, spliced, notes, evolves = excerpt
        period, origin, part = self.period, self.record.origin or "the record", self._part(start)
        frequency, frequency_doubt = self._frequency_before(start)
        (first, last), blur = self._lead_in(start), self.record.filter_window
        stop = min(start + longest, float(self.time[part.stop - 1]), start + blur + _LONGEST * period)
        steady_until = start + longest if start + longest < (end or math.inf) - period / 2 else math.inf
        time, values = self.time[part] - start, self.values[part]
        before = estimate(time, values, frequency, first - start, last - start, steady=True)
        during, length = first_level(time, values, frequency, blur + 0.08 * period, stop - start)
        if length < stop - start:
            stop = steady_until = start + length
        if not np.isfinite(before.phasors).any():
            raise Undecided(f"{origin}: holds under half a cycle before the fault, too little to measure its changes.")
        known = np.isfinite(before.phasors + during.phasors + before.uncertainties + during.uncertainties)
        if not known.any():
            raise Undecided(f"{origin}: holds under a cycle of the fault, which is too little to measure its phasors.")
        if lost := [found.channel for found, good in zip(self.mappings, known, strict=True) if not good]:
            notes.append(f"Too many samples of {listing(lost)} are missing, so the search did without.")
        skews = skew_turns(self.record, (found.column for found in self.mappings), frequency)
        apart = (start + stop - first - last) / 2
        columns = (
            before.phasors * skews,
            (during.phasors - before.phasors) * skews,
            before.uncertainties / 3,
            np.hypot(before.uncertainties / 3, during.uncertainties / 2),
            np.full(len(known), math.hypot(2 * math.pi * frequency_doubt * apart, _SPLICE if spliced else 0.0005)),
        )
        mappings = [found for found, good in zip(self.mappings, known, strict=True) if good]
        evidence = Evidence(mappings, np.zeros(len(mappings), int), *(column[known] for column in columns))
        opened = self._opened(before, end, frequency) if end is not None and not evolves else {}
        return Shot(
            self.record, self.mappings, start, end, evidence, opened, named, tuple(notes), steady_until, evolves
        )

    def _opened(self, before: PhasorFit, end: float, frequency: float) -> dict[str, str]:
        end += self.record.filter_window
        after = np.abs(self._steady(end + 0.6 * self.period, end + 2.6 * self.period, frequency).phasors)
        stopped = (
            ~self.voltage & (after < 0.4 * np.abs(before.phasors)) & (np.abs(before.phasors) > 2 * before.uncertainties)
        )
        opened: dict[str, str] = {}
        for found, gone in zip(self.mappings, stopped, strict=True):
            if gone and found.component in PHASES:
                opened[found.signal.name] = opened.get(found.signal.name, "") + found.component
        return opened
