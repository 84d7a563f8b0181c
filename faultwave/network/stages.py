"""The order of events: time 0 and every distinct start and end begin a stage."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from faultwave.elements import SeriesBranch
from faultwave.errors import CaseError, listing
from faultwave.graph import adjacency, distances
from faultwave.network.events import Event, FaultData, Place
from faultwave.network.system import System
from faultwave.signals import ABC, PHASES

# Instants closer than this many cycles are simultaneous: "3 cycles" and "50 ms" at 60 Hz differ in the last bit.
SIMULTANEOUS = 1e-7


class Stage(NamedTuple):
    start: float
    end: float  # infinite for the last
    events: tuple[Event, ...]

    @property
    def description(self) -> str:
        if not self.events:
            return "prefault" if self.start == 0 else "all events over"
        return listing(map(str, self.events), most=4)


def schedule(system: System, prefault: Callable[[Event], Sequence[complex]]) -> tuple[Stage, ...]:
    """The stages. `prefault` gives a solver's own per-unit phase voltages at an event, for its inception angle."""
    spans = [
        (event, _start(system, event, prefault), math.inf if event.timing.end is None else event.timing.end)
        for event in system.events
    ]
    margin = SIMULTANEOUS / system.frequency
    instants: list[float] = []
    for instant in sorted(time for _, *span in spans for time in span if time < math.inf):
        if not instants or instant > instants[-1] + margin:
            instants.append(instant)
    ends = [*instants, math.inf]
    stages = [Stage(0.0, ends[0], ())]
    for time, until in pairwise(ends):
        stages.append(Stage(time, until, tuple(event for event, start, end in spans if start <= time + margin < end)))
    return tuple(stages)


def _start(system: System, event: Event, prefault: Callable[[Event], Sequence[complex]]) -> float:
    start, end, angle = event.timing
    if angle is None:
        return start
    key = f"{event.key}.inception_angle"
    wave = reference_wave(event, prefault(event), system.phases_at(event.place))
    if abs(wave) < 1e-9 and isinstance(event, FaultData) and system.phases_at(event.place) != ABC:
        # In an unearthed network, a lateral's own capacitance can hold its phase at earth potential.
        links = adjacency(branch.buses for branch in system.elements if isinstance(branch, SeriesBranch))
        near = distances([system.bus_near(event.place)], links)
        for bus in sorted((bus for bus in near if system.phases_of(bus) == ABC), key=near.__getitem__)[:1]:
            wave = reference_wave(event, prefault(event._replace(place=Place(bus))))
    if abs(wave) < 1e-9:
        raise CaseError(
            system.origin,
            [
                (
                    key,
                    "there is no prefault voltage at this place, so the angle has no meaning. Give the time as start "
                    "instead.",
                )
            ],
        )
    # Phasors are cosines, and the point on wave counts from the rising zero.
    cycles = (math.radians(angle) - math.pi / 2 - cmath.phase(wave)) / (2 * math.pi) - start * system.frequency
    delay = (cycles + SIMULTANEOUS) % 1 - SIMULTANEOUS
    start += max(delay, 0) / system.frequency
    if end is not None and end <= start + SIMULTANEOUS / system.frequency:
        raise CaseError(
            system.origin,
            [(key, f"the angle delays the start to {start * 1e3:.2f} ms, which is past the end. Check start and end.")],
        )
    return start


def reference_wave(event: Event, voltages: Sequence[complex], present: str = ABC) -> complex:
    """The voltage on which an event's point on wave is counted: between its two phases, or else of its first."""
    phases = dict(zip(PHASES, voltages, strict=True))
    # A phase is measured from the mean of all three, which is defined even where there is no path to earth.
    # Where a phase is missing, that mean is not the neutral, so the phase is measured from earth.
    neutral = sum(phases.values()) / len(phases) if present == ABC else 0
    against = phases[event.phases[1]] if len(event.phases) == 2 else neutral
    return phases[event.phases[0]] - against
