"""The one-line diagram, laid out so that nothing can overlap.

Each bus has a column, each branch a level track from the main line upwards, and each source, load and fault a row
below. A radial feeder therefore looks as it does in a book, and a mesh gains a track for each long way round.
"""

from __future__ import annotations

import textwrap
from collections import defaultdict
from typing import NamedTuple

from matplotlib.figure import Figure

from compare.report.diagram import branches
from compare.report.diagram.earthing import connection, drop, earthing, ohms
from compare.report.diagram.symbols import Canvas
from faultwave.elements import (
    AtOneBus,
    LineData,
    LoadData,
    Neutral,
    SinglePhaseData,
    TransformerData,
    Winding,
)
from faultwave.network.events import Event, FaultData
from faultwave.network.neighbourhood import buses_by_distance
from faultwave.network.system import System
from faultwave.results.plotting.styles import ALARM, FONT, GREY, INK
from faultwave.text.display import shortened

MOST_BUSES = 10
_MOST_BRANCHES = 18
_MOST_ROWS = 5
_ROW, _LINE, _COIL = 0.27, 0.11, 0.125
# For a transformer's left, right and third winding: its centre, and where its neutral's lead turns down.
_WINDINGS = [((-0.1, 0.0), (-0.23, -0.12)), ((0.1, 0.0), (0.23, -0.12)), ((0.0, -0.17), (0.09, -0.3))]


class BusAttachment(NamedTuple):
    """What hangs from a bus."""

    kind: str  # an element's symbol, or "fault", "unit" or "more"
    label: str
    element: AtOneBus | None = None


class BranchTrack(NamedTuple):
    name: str
    columns: tuple[int, ...]  # of its terminals, in the element's own order
    track: int


def shown_buses(system: System) -> list[str]:
    """The buses nearest the events, in the order that makes the branches shortest."""
    nearest = list(buses_by_distance(system))[:MOST_BUSES]
    links = [[bus for bus in buses if bus in nearest] for buses in system.terminals.values()]
    links = [buses for buses in links if len(buses) > 1]
    order = [bus for bus in system.buses if bus in nearest]

    def length(candidate: list[str]) -> int:
        column = {bus: k for k, bus in enumerate(candidate)}
        return sum(max(column[bus] for bus in buses) - min(column[bus] for bus in buses) for buses in links)

    while True:
        options = [order]
        for i in range(len(order)):
            rest = order[:i] + order[i + 1 :]
            options += [[*rest[:j], order[i], *rest[j:]] for j in range(len(order))]
            options += [order[:j] + order[j : i + 1][::-1] + order[i + 1 :] for j in range(i)]
        if (best := min(options, key=length)) is order:
            break
        order = best
    first = system.sources[0].bus
    return order[::-1] if first in order and order.index(first) > (len(order) - 1) / 2 else order


def _spans(system: System, column: dict[str, int]) -> list[BranchTrack]:
    eventful = {event.place.branch for event in system.events}
    inside = [name for name, buses in system.terminals.items() if buses[1:] and all(bus in column for bus in buses)]
    inside = sorted(inside, key=lambda name: name not in eventful)[:_MOST_BRANCHES]
    ends = {name: tuple(column[bus] for bus in system.terminals[name]) for name in inside}
    taken: set[tuple[int, int]] = set()
    spans = []
    for name in sorted(inside, key=lambda name: max(ends[name]) - min(ends[name])):
        cells = range(min(ends[name]), max(ends[name]))
        # A branch passes over a bus above that bus's own branches, so that it crosses as few bars as it can.
        lowest = max((track + 1 for track, cell in taken if cell in cells), default=0)
        track = max(lowest, 1) if len(cells) > 1 else 0
        while any((track, cell) in taken for cell in cells):
            track += 1
        taken |= {(track, cell) for cell in cells}
        spans.append(BranchTrack(name, ends[name], track))
    return spans


def _tag(event: Event, most: int) -> str:
    return f"{shortened(event.name, most)}: {event.kind if isinstance(event, FaultData) else event.phases}"


def _rows(system: System, buses: list[str], spans: list[BranchTrack], letters: int) -> dict[str, list[BusAttachment]]:
    rows: dict[str, list[BusAttachment]] = defaultdict(list)
    for fault in system.faults:
        if fault.place.branch is None:
            rows[str(fault.place.bus)].append(BusAttachment("fault", _tag(fault, letters - 9)))
    for element in system.at_one_bus:
        phases = "" if element.three_phase else f" ({element.phases_at(element.bus)})"
        label = branches.label(element.name, max(letters - 6 - len(phases), 6)) + phases
        rows[element.bus].append(BusAttachment(element.symbol, label, element))
    drawn = {span.name for span in spans}
    for unit in (unit for unit in system.of(SinglePhaseData) if len(unit.buses) == 1):
        drawn.add(unit.name)
        tags = [_tag(event, 6) for event in system.events if event.place.branch == unit.name]
        rows[unit.buses[0]].append(
            BusAttachment("unit", "\n".join([branches.label(unit.name, letters - 6), *tags[:1]]))
        )
    for bus in buses:
        others = sum(bus in ends for name, ends in system.terminals.items() if name not in drawn)
        if len(rows[bus]) + bool(others) > _MOST_ROWS:
            others += len(rows[bus]) - _MOST_ROWS + 1
            del rows[bus][_MOST_ROWS - 1 :]
        if others:
            rows[bus].append(BusAttachment("more", f"{others} more"))
    return {bus: rows[bus] for bus in buses}


def one_line_diagram(system: System) -> Figure:
    buses = shown_buses(system)
    spans = _spans(system, {bus: k for k, bus in enumerate(buses)})
    # A few buses with long names spread out over the page.
    longest = max(
        len(name) for name in (*buses, *(span.name for span in spans), *(event.name for event in system.events))
    )
    pitch = max(1.0, min(6.0 / (len(buses) + 0.7), (longest + 8) / 15))
    if any(not isinstance(system.branches[one.place.branch], LineData) for one in system.events if one.place.branch):
        pitch = max(pitch, 1.45)  # for the event between the bus and the windings
    if not system.three_phase:
        pitch = max(pitch, 1.1)  # for the phases beside each name
    neutrals = [_neutral(element) for element in system.at_one_bus if element.bus in buses]
    pitch = max([pitch, *(0.4 + _width(ohms(z)) for z in neutrals if z)])
    letters = int(15 * pitch)  # that fit between two buses
    rows = _rows(system, buses, spans, letters)
    # The first and the last bus have room for a source at the side, where a book would draw it.
    beside = {}
    for bus, side in ((buses[0], -1), (buses[-1], 1)):
        if bus not in beside and (source := next((row for row in rows[bus] if row.kind == "source"), None)):
            rows[bus].remove(source)
            beside[bus] = side, source
    depths = {span: _depth(system, span, letters) for span in spans}
    levels = [0.0]
    for track in range(1, max((span.track for span in spans), default=0) + 1):
        levels.append(levels[-1] + 0.42 + max(depths[span] for span in spans if span.track == track))
    # Rows hang to the right of their bus, below whatever the main line has there.
    starts = [
        -0.16 - max([0.2, *(depths[span] for span in spans if not span.track and min(span.columns) == column)])
        for column in range(len(buses))
    ]
    for column, bus in enumerate(buses):
        if bus in beside and beside[bus][0] == 1:
            starts[column] = -0.16 - _below_source(beside[bus][1])
    lowest = min(start + 0.1 - sum(map(_height, rows[bus])) for start, bus in zip(starts, buses, strict=True))
    lowest = min([lowest, *(-_below_source(source) for _, source in beside.values())])
    inches = max(1.0, min(1.35, 7.2 / (pitch * (len(buses) + 0.8))))
    sheet = Canvas(-0.8 * pitch, pitch * len(buses), lowest - 0.08, levels[-1] + 0.5, inches)
    sheet.impedance_unit = system.impedance_unit
    for column, bus in enumerate(buses):
        x, y, bottom = pitch * column, starts[column], -0.16
        for row in rows[bus]:
            _hanging(sheet, x, y, row)
            y, bottom = y - _height(row), y - 0.1
        top = levels[max((span.track for span in spans if column in span.columns), default=0)] + 0.12
        sheet.wire((x, bottom), (x, top), width=3.2)
        sheet.text(x, top + 0.13, shortened(bus, letters - 4), va="bottom", fontweight="bold")
        facts = [] if system.per_unit else [branches.bus_voltage(system, bus)]
        if facts := facts + ([phases] if len(phases := system.phases_of(bus)) < 3 else []):
            sheet.text(x, top + 0.02, ", ".join(facts), va="bottom", colour=GREY, size=FONT - 1.5)
        if bus in beside:
            side, source = beside[bus]
            _source_beside(sheet, x, x + side * 0.48 * pitch, source)
    for span in spans:
        _branch(sheet, system, span, pitch, levels[span.track])
    return sheet.figure


def _neutral(element: AtOneBus | None) -> Neutral:
    return element.earthing() if element else None


def _width(value: str) -> float:
    return 0.052 * len(value)


def _value(sheet: Canvas, x: float, y: float, z: complex, ha: str = "center") -> None:
    sheet.text(x, y, ohms(z, sheet.impedance_unit), ha=ha, va="top", size=FONT - 1.5)


def _below_source(source: BusAttachment) -> float:
    neutral = _neutral(source.element)
    return 0.12 + drop(neutral) + (0.02 + _LINE if neutral else 0)


def _source_beside(sheet: Canvas, bus: float, x: float, source: BusAttachment) -> None:
    neutral = _neutral(source.element)
    sheet.wire((bus, 0), (x, 0))
    sheet.source(x, 0, 0.12)
    sheet.text(x, 0.14, source.label, va="bottom")
    earthing(sheet, neutral, (x, -0.12))
    if neutral:
        _value(sheet, x, -0.14 - drop(neutral), neutral)


def _height(row: BusAttachment) -> float:
    return _ROW + (drop(_neutral(row.element)) if row.element else 0) + (0.1 if row.kind == "load" else 0)


def _hanging(sheet: Canvas, x: float, y: float, row: BusAttachment) -> None:
    colour, neutral = {"fault": ALARM, "more": GREY}.get(row.kind, INK), _neutral(row.element)
    sheet.wire((x, y), (x + 0.19, y), colour=colour, linestyle=":" if row.kind == "more" else "-")
    sheet.text(x + 0.33, y, row.label, ha="left", size=FONT - 1, colour=colour)
    if row.kind == "fault":
        sheet.bolt(x + 0.19, y + 0.1, 0.24)
    elif row.kind == "unit":
        branches.single_phase_unit(sheet, x + 0.19, y, 0.06)
    elif row.kind == "source":
        sheet.source(x + 0.2, y, 0.09)
        earthing(sheet, neutral, (x + 0.2, y - 0.09))
    elif isinstance(row.element, LoadData):
        sheet.shape([(x + 0.16, y - 0.05), (x + 0.16, y + 0.05), (x + 0.29, y)])
        if row.element.three_phase:
            connection(sheet, x + 0.17, y - 0.13, row.element.connection[0])
        if row.element.connection != "D" and not row.element.three_phase:
            earthing(sheet, neutral, (x + 0.2, y), (x + 0.2, y - 0.1))
        elif row.element.connection != "D":
            earthing(sheet, neutral, (x + 0.17, y - 0.13), (x + 0.29, y - 0.13), (x + 0.29, y - 0.17))
    elif row.kind == "zigzag":
        sheet.circle(x + 0.19, y, 0.1)
        connection(sheet, x + 0.19, y, "Z")
        earthing(sheet, neutral, (x + 0.19, y), (x + 0.26, y - 0.1))
    elif row.kind == "impedance":
        sheet.box(x + 0.17, y, 0.16, 0.075)
        earthing(sheet, neutral, (x + 0.25, y), (x + 0.29, y), (x + 0.29, y - 0.07))
    elif row.element:
        raise NotImplementedError(f'{row.element.key}: the diagram has no symbol "{row.kind}" at a bus.')
    if neutral:
        _value(sheet, x + 0.33, y - 0.13, neutral, "left")


def _windings(unit: TransformerData, span: BranchTrack) -> list[Winding]:
    """In the order of `_WINDINGS`, so that each is on the side of its bus."""
    windings = list(unit.windings)
    if unit.auto:
        windings[1] = windings[1]._replace(connection="A", neutral=None)  # the one neutral is drawn on the HV side
    left, *others = (windings[k] for k in sorted(range(len(span.columns)), key=span.columns.__getitem__))
    return [left, *reversed(others)]


def _symbol_depth(system: System, span: BranchTrack) -> float:
    """How far below its track a branch's symbol reaches, with any neutrals and their values."""
    unit = system.branches[span.name]
    if not isinstance(unit, TransformerData):
        return 0.2 if len(span.columns) > 2 else 0.13
    return _leads_depth(unit, span) + _LINE * sum(bool(winding.neutral) for winding in _windings(unit, span))


def _places(unit: TransformerData) -> list[tuple[tuple[float, float], tuple[float, float]]]:
    """With three windings, the right one's neutral lead goes on past the third one's wire."""
    left, (centre, (x, y)), third = _WINDINGS
    return [left, (centre, (x + 0.06, y - 0.12) if len(unit.windings) == 3 else (x, y)), third]


def _leads_depth(unit: TransformerData, span: BranchTrack) -> float:
    placed = zip(_windings(unit, span), _places(unit), strict=False)
    return 0.02 + max(
        _COIL - centre[1] if winding.connection in "DA" else drop(winding.neutral) - turn[1]
        for winding, (centre, turn) in placed
    )


def _notes(system: System, span: BranchTrack, letters: int) -> list[tuple[str, str]]:
    """The lines of text below a branch, with their colours."""
    branch, events = system.branches[span.name], [one for one in system.events if one.place.branch == span.name]
    notes = [(branch.group_name(), GREY)] if isinstance(branch, TransformerData) else []
    if phases := branches.phase_note(branch, backwards=span.columns[0] > span.columns[-1]):
        notes.append((phases, GREY))
    tags = ", ".join(_tag(event, max(6, 2 * letters // len(events) - 8)).replace(" ", "\u00a0") for event in events)
    return notes + [(line, ALARM) for line in textwrap.wrap(tags, letters + 2, max_lines=2, placeholder=" …")]


def _depth(system: System, span: BranchTrack, letters: int) -> float:
    return _symbol_depth(system, span) + 0.02 + _LINE * len(_notes(system, span, letters))


def _transformer(sheet: Canvas, unit: TransformerData, span: BranchTrack, x: float, y: float, pitch: float) -> None:
    below = y - _leads_depth(unit, span)
    if any(winding.shift for winding in unit.windings):
        branches.shifter_arrow(sheet, x, y)
    for winding, ((dx, dy), (turn_x, turn_y)) in zip(_windings(unit, span), _places(unit), strict=False):
        for filled in (True, False):
            sheet.circle(x + dx, y + dy, _COIL, filled)
        star = x + 1.2 * dx, y + 1.1 * dy + 0.01
        connection(sheet, *star, winding.connection)
        if winding.connection not in "DA":
            earthing(sheet, winding.neutral, star, (x + turn_x, y + turn_y))
        if winding.neutral:
            room = max(0, pitch / 2 - 0.05 - _width(ohms(winding.neutral)) / 2)
            _value(sheet, x + min(max(turn_x, -room), room), below, winding.neutral)
            below -= _LINE


def _branch(sheet: Canvas, system: System, span: BranchTrack, pitch: float, y: float) -> None:
    branch = system.branches[span.name]
    unit = branch if isinstance(branch, TransformerData) else None
    left, right = pitch * min(span.columns), pitch * max(span.columns)
    ends, letters = [pitch * column for column in span.columns], int(15 * pitch)
    # A white edge shows that the branch passes over the bars between its ends.
    if right - left > 1.5 * pitch:
        sheet.wire((left + 0.3, y), (right - 0.3, y), colour="white", width=5, zorder=2.2)
    sheet.wire((left, y), (right, y), zorder=2.4)
    middle = left + pitch / 2
    # A third winding leaves from its own circle, for the bus between the other two.
    heights = {end: y if end in (left, right) else y + _WINDINGS[2][0][1] for end in ends}
    for end, height in heights.items():
        sheet.dot(end, height, 5)
        if left < end < right:
            sheet.wire((middle, height), (end, height), zorder=2.4)
    if unit:
        _transformer(sheet, unit, span, middle, y, pitch)
    elif isinstance(branch, SinglePhaseData):
        branches.single_phase_unit(sheet, middle, y)
        if len(ends) > 2:
            sheet.wire((middle, y), (middle, y + _WINDINGS[2][0][1]), zorder=2.4)
    elif not isinstance(branch, LineData):
        branches.SERIES_SYMBOLS[branch.symbol](sheet, middle, y)
    elif len(branch.phases) < 3:
        busy = any(event.place.branch == span.name and event.place.at is not None for event in system.events)
        branches.strokes(sheet, right - 0.17 if busy else middle, y, len(branch.phases))
    events = [event for event in system.events if event.place.branch == span.name]
    above = 0.14 if unit or events else 0.03 if isinstance(branch, LineData) and branch.three_phase else 0.1
    above += 0.04 if unit and any(winding.shift for winding in unit.windings) else 0
    sheet.text(middle, y + above, branches.label(span.name, letters - 7), va="bottom", size=FONT - 0.5)
    for event in events:
        if event.place.at is None:
            end = ends[branch.buses.index(str(event.place.bus))]
            x = end + (1 if end == left else -1) * (0.33 if isinstance(event, FaultData) else 0.17)
            height = heights[end]
        else:
            (start, end), height = ends, y
            x = start + (end - start) * min(max(event.place.at, 0.36 / (right - left)), 1 - 0.36 / (right - left))
            x += 0.15 if abs(x - pitch * round(x / pitch)) < 0.1 else 0
        if isinstance(event, FaultData):
            sheet.bolt(x, height + 0.1, 0.23)
        else:
            sheet.gap(x, height, 0.15)
    below = y - _symbol_depth(system, span) - 0.02
    for k, (note, colour) in enumerate(_notes(system, span, letters)):
        sheet.text(middle, below - _LINE * k, note, va="top", colour=colour, size=FONT - 1)
