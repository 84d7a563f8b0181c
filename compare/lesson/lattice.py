"""The lesson's section on travelling waves: Bewley's lattice from the line's data, over the simulated voltage."""

from __future__ import annotations

import cmath
import heapq
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from compare.lesson.study_case import LessonCase
from emt.interface import LineProfile, line_modes, line_profile
from faultwave.arrays import Array
from faultwave.elements import LineData
from faultwave.network.events import Event, Place
from faultwave.network.system import System
from faultwave.text import quantities
from faultwave.text.display import NOISE, amount, prefixed, significant

_EARTH, _AERIAL = 0, -1  # among a line's modes
_CROSSINGS, _TICKS = 6, 120  # that are shown, and in each
_PLACES, _FRAMES, _LEVELS = 100, 240, 500
# Against a long wait: the ticks in all the lines' delays, and in a cycle, for all of which a pole's zero is sought.
_MOST_TICKS, _MOST_A_CYCLE = 20_000, 40_000


def _delay(system: System, line: LineData, mode: int) -> float:
    return line_modes(system, line)[mode].delay / system.omega if line.distributed else 0.0


def arrivals(system: System, events: Sequence[Event], line: LineData, mode: int) -> dict[float, float]:
    """The shares of the line at which a front starts along it, and how many seconds after the events.

    Whatever is lumped passes something on at once.
    """
    delays = {one.name: _delay(system, one, mode) for one in system.lines}
    found, queue = {}, []
    for bus, branch, at in (event.place for event in events):
        if branch == line.name:
            found[float(line.buses.index(str(bus))) if at is None else at] = 0.0
        elif at is None:
            queue.append((0.0, str(bus)))
        else:
            queue += zip(
                (at * delays[str(branch)], (1 - at) * delays[str(branch)]), system.terminals[str(branch)], strict=True
            )
    reached: dict[str, float] = {}
    heapq.heapify(queue)
    while queue:
        time, near = heapq.heappop(queue)
        if near not in reached:
            reached[near] = time
            for name, buses in system.terminals.items():
                for far in buses if near in buses and name != line.name else ():
                    heapq.heappush(queue, (time + delays.get(name, 0.0), far))
    return {float(end): reached[bus] for end, bus in enumerate(line.buses) if bus in reached} | found


def rays(
    starts: dict[float, float], cuts: Sequence[float], delay: float, until: float
) -> list[list[tuple[float, float]]]:
    """The (time, place) of each reflection of each first front, to and fro between neighbouring cuts."""
    paths = []
    for place, time in starts.items():
        for other in (cut for k, cut in enumerate(cuts) if abs(k - cuts.index(place)) == 1):
            crossing = abs(other - place) * delay
            count = math.ceil((until - time) / crossing) + 1
            if 1 < count < 200:  # more would be a blot
                paths.append([(time + k * crossing, other if k % 2 else place) for k in range(count)])
    return paths


def _first_switching(subject: LessonCase) -> tuple[float, list[Event]]:
    """How long after the command something switches, and what."""
    first = min((one.time for one in subject.switchings), default=subject.period)
    names = {one.event for one in subject.switchings if one.time < first + 1e-9}
    return first - subject.period, [event for event in subject.events if event.name in names]


def _simulated(subject: LessonCase, line: LineData, step: float, lead: float, span: float) -> LineProfile:
    """With the first switching `lead` seconds in. A pole is told to open just before the zero that it would take."""
    wait = _first_switching(subject)[0]
    times = {event.name: (lead - min(wait, lead / 2), None) for event in subject.events}
    system = subject.system.retimed(times, subject.own_turn * cmath.rect(1, subject.system.omega * (wait - lead)))
    return line_profile(system, line.name, step, lead + span, _PLACES)


def _mode_row(subject: LessonCase, line: LineData, mode: int, length: float | None) -> dict[str, Any]:
    system, delay = subject.system, _delay(subject.system, line, mode)
    ohms = line_modes(system, line)[mode].surge * system.buses[line.from_bus] ** 2 / system.base_power
    return {
        "name": "Earth" if mode == _EARTH else "Aerial",
        "surge": f"{significant(ohms, 3)} {system.impedance_unit}",
        "delay": f"{significant(1e3 * delay, 3)} ms",
        "speed": length and f"{significant(length / delay / 1e6, 3)} km/ms",
    }


def _length(subject: LessonCase, line: LineData) -> float | None:
    written = subject.case.lines[line.name].length
    return None if written is None else quantities.parse(written, quantities.LENGTH).value.real


def _levels(values: Array, reach: float) -> list[Any]:
    """By conductor, time and place, as whole numbers, which keep the page small."""
    return np.round(values.transpose(2, 0, 1) * _LEVELS / reach).astype(int).tolist()


def lattice(subject: LessonCase) -> dict[str, Any] | None:
    """For the distributed line that the events reach first; of several, the longest. None if they reach none."""
    system, (wait, first) = subject.system, _first_switching(subject)
    cells = sum(_delay(system, one, _EARTH) for one in system.lines)
    finest = max(cells / _MOST_TICKS, subject.period / _MOST_A_CYCLE)
    lines = [one for one in system.lines if _delay(system, one, _AERIAL) > 4 * finest]
    entries = {one.name: min(arrivals(system, first, one, _AERIAL).values(), default=math.inf) for one in lines}
    own = {event.place.branch for event in first}
    line = min(
        lines, key=lambda one: (one.name not in own, entries[one.name], -_delay(system, one, _AERIAL)), default=None
    )
    if line is None or entries[line.name] == math.inf:
        return None
    crossing = _delay(system, line, _AERIAL)
    span = entries[line.name] + _CROSSINGS * crossing
    profile = _simulated(subject, line, max(span / _CROSSINGS / _TICKS, finest), crossing / 2, span)
    change = profile.voltage - profile.undisturbed
    if np.abs(change).max() < 1e3 * NOISE:
        return None
    origin, signal = profile.switchings[0].time, system.signals[f"V({line.from_bus})"]
    time, reach = 1e3 * (profile.time - origin), float(max(np.abs(profile.voltage).max(), np.abs(change).max()))
    divisor, unit = prefixed(reach * signal.base, signal.unit)
    scale, every, length = signal.base / divisor, math.ceil(len(time) / _FRAMES), _length(subject, line)
    cuts = sorted(
        {0.0, 1.0, *(one.place.at for one in subject.events if one.place.branch == line.name and one.place.at)}
    )
    common = change.mean(axis=2, keepdims=True)
    modes = []
    for mode, part in ((_AERIAL, change - common), (_EARTH, common))[len(line.phases) == 1 :]:
        paths = rays(arrivals(system, first, line, mode), cuts, _delay(system, line, mode), span)
        stirred = bool(np.abs(part).max() > 0.01 * np.abs(change).max())
        drawn = [[[round(1e3 * t, 6), 100 * x] for t, x in path] for path in paths if stirred]
        modes.append(_mode_row(subject, line, mode, length) | {"stirred": stirred, "rays": drawn})
    when, where, which = np.unravel_index(np.abs(profile.voltage).argmax(), change.shape)
    places = [
        Place(line.from_bus),
        *(Place(None, line.name, round(x, 2)) for x in profile.places[1:-1]),
        Place(line.to_bus),
    ]
    crest = float(np.nanmax(np.abs(subject.before.filled(signal.name))))
    both = {"voltage": (profile.voltage, reach), "change": (change, float(np.abs(change).max()))}
    return {
        "line": line.name,
        "buses": line.buses,
        "phases": line.phases,
        "phase": int(np.abs(change[time < 1e3 * (entries[line.name] + crossing)]).max(axis=(0, 1)).argmax()),
        "unit": unit,
        "modes": modes,
        "sources": " and ".join(map(str, first)),
        "inside": any(event.place.branch == line.name for event in first),
        "opens": all(event in system.opens for event in first),
        "wait": amount(wait, "s", 3) if wait > 1e-9 else None,
        "later": sorted({round(1e3 * (one.time - origin), 6) for one in profile.switchings} - {0}),
        "lumped": [f"{100 * start:g} % to {100 * end:g} %" for start, end in profile.lumped],
        "tick": f"{significant(1e3 * (time[1] - time[0]), 2)} µs",
        "highest": significant(abs(profile.voltage[when, where, which]) * scale, 3),
        "highest_at": f"phase {line.phases[which]}, {places[where]}, {significant(time[when], 3)} ms",
        "crest": significant(math.sqrt(2) * crest * scale, 3),
        "time": np.round(time, 6).tolist(),
        "every": every,
        "places": np.round(100 * profile.places, 3).tolist(),
        "cuts": [100 * cut for cut in cuts[1:-1]],
        "views": {
            name: {
                "level": size * scale / _LEVELS,
                "along": _levels(values[::every], size),
                "ends": _levels(values[:, [0, -1]], size),
            }
            for name, (values, size) in both.items()
        },
    }
