"""The layout of the one-line diagram, in drawing units, chosen so that nothing can overlap.

Each bus has a column. Each branch has a horizontal *track*, numbered upwards from the main line. Each source, load and
fault has a row below its bus. A radial feeder therefore looks as it does in a textbook, and a mesh needs extra tracks.
"""

from __future__ import annotations

import textwrap
from collections import defaultdict
from typing import NamedTuple

from compare.report.diagram import branches
from compare.report.diagram.earthing import earthing_depth, impedance_text
from compare.report.diagram.symbols import Point
from faultwave.elements import (
    ArresterData,
    AtOneBus,
    LineData,
    Neutral,
    SinglePhaseData,
    TransformerData,
    Winding,
)
from faultwave.network.events import Event, FaultData
from faultwave.network.neighbourhood import buses_by_distance
from faultwave.network.system import System
from faultwave.results.plotting.styles import ALARM, GREY
from faultwave.text.display import shortened

MAX_BUSES = 10
_MAX_BRANCHES = 18
_MAX_ROWS = 5  # below one bus
_ROW_HEIGHT, LINE_HEIGHT, COIL_RADIUS = 0.27, 0.11, 0.125
_LETTERS_PER_UNIT = 15
BAR_BOTTOM = -0.16  # where the bar of a bus ends if nothing hangs from it
# The connections of windings that are drawn with no neutral: delta, the LV side of an autotransformer, and unknown.
WITHOUT_NEUTRAL = ("D", "A", "")
# For a transformer's left, right and third winding: its centre, and the bend in its neutral's lead.
WINDING_POSITIONS = [((-0.1, 0.0), (-0.23, -0.12)), ((0.1, 0.0), (0.23, -0.12)), ((0.0, -0.17), (0.09, -0.3))]


class BusAttachment(NamedTuple):
    """A row below a bus."""

    kind: str  # an element's symbol, or "fault", "unit" or "more"
    label: str
    element: AtOneBus | None = None


class BranchTrack(NamedTuple):
    """The position of a branch."""

    name: str
    columns: tuple[int, ...]  # of its terminals, in the element's own order
    track: int


class OneLineLayout:
    """The positions of everything in the diagram of one system."""

    def __init__(self, system: System) -> None:
        self.buses = _ordered_buses(system)
        self.spans = _assign_tracks(system, {bus: k for k, bus in enumerate(self.buses)})
        self.pitch = _column_pitch(system, self.buses, self.spans)
        self.letters = int(_LETTERS_PER_UNIT * self.pitch)  # the number that fit between two buses
        self.rows = _attachments(system, self.buses, self.spans, self.letters)
        self.beside = self._move_sources_to_the_sides()
        self._depths = {span: _branch_depth(system, span, self.letters) for span in self.spans}
        self.levels = [0.0]  # the y of each track
        for track in range(1, max((span.track for span in self.spans), default=0) + 1):
            depth = max(self._depths[span] for span in self.spans if span.track == track)
            self.levels.append(self.levels[-1] + 0.42 + depth)
        self.first_rows = {bus: self._first_row(column, bus) for column, bus in enumerate(self.buses)}

    def _move_sources_to_the_sides(self) -> dict[str, tuple[int, BusAttachment]]:
        """Put one source at the left (−1) of the first bus and one at the right (+1) of the last, as a book does."""
        beside = {}
        for bus, side in ((self.buses[0], -1), (self.buses[-1], 1)):
            if bus not in beside and (source := next((row for row in self.rows[bus] if row.kind == "source"), None)):
                self.rows[bus].remove(source)
                beside[bus] = side, source
        return beside

    def _first_row(self, column: int, bus: str) -> float:
        """The y of a bus's first row. Rows lie to the right of their bus, below whatever is on the main line there."""
        if bus in self.beside and self.beside[bus][0] == 1:
            return BAR_BOTTOM - _source_depth(self.beside[bus][1])
        depths = [self._depths[span] for span in self.spans if not span.track and min(span.columns) == column]
        return BAR_BOTTOM - max([0.2, *depths])

    @property
    def lowest(self) -> float:
        """The y of the lowest symbol."""
        rows = [y + 0.1 - sum(map(attachment_height, self.rows[bus])) for bus, y in self.first_rows.items()]
        return min([*rows, *(-_source_depth(source) for _, source in self.beside.values())])


def _ordered_buses(system: System) -> list[str]:
    """The buses nearest the events, ordered by a local search to make the branches as short as possible.

    The search moves one bus or reverses a run of buses. The first source is then put in the left half.
    """
    nearest = list(buses_by_distance(system))[:MAX_BUSES]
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


def _assign_tracks(system: System, column: dict[str, int]) -> list[BranchTrack]:
    """A track for each branch between the shown buses, the shortest branches first."""
    with_events = {event.place.branch for event in system.events}
    inside = [name for name, buses in system.terminals.items() if buses[1:] and all(bus in column for bus in buses)]
    inside = sorted(inside, key=lambda name: name not in with_events)[:_MAX_BRANCHES]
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


def _column_pitch(system: System, buses: list[str], spans: list[BranchTrack]) -> float:
    """The distance between two buses. A few buses with long names are spread out over the page."""
    names = [*buses, *(span.name for span in spans), *(event.name for event in system.events)]
    pitch = max(1.0, min(6.0 / (len(buses) + 0.7), (max(map(len, names)) + 8) / _LETTERS_PER_UNIT))
    with_events = [
        system.branches[name] for event in system.events if (name := event.place.branch or "") in system.branches
    ]
    if not all(isinstance(branch, LineData) for branch in with_events):
        pitch = max(pitch, 1.45)  # room for an event between the bus and the branch's symbol
    if not system.three_phase:
        pitch = max(pitch, 1.1)  # room for the phases beside each name
    neutrals = [neutral_of(element) for element in system.at_one_bus if element.bus in buses]
    return max([pitch, *(0.4 + value_width(impedance_text(z)) for z in neutrals if z)])


def _event_label(event: Event, max_length: int) -> str:
    return f"{shortened(event.name, max_length)}: {event.kind if isinstance(event, FaultData) else event.phases}"


def _attachments(
    system: System, buses: list[str], spans: list[BranchTrack], letters: int
) -> dict[str, list[BusAttachment]]:
    """The rows below each bus. A last row counts the elements that there is no room to show."""
    rows: dict[str, list[BusAttachment]] = defaultdict(list)
    for fault in system.faults:
        if fault.place.branch is None:
            rows[str(fault.place.bus)].append(BusAttachment("fault", _event_label(fault, letters - 9)))
    for element in system.at_one_bus:
        phases = "" if element.three_phase else f" ({element.phases_at(element.bus)})"
        label = branches.short_name(element.name, max(letters - 6 - len(phases), 6)) + phases
        label += "".join(
            f", {shortened(gap.name, 6)} open" for gap in system.closings if gap.place.branch == element.name
        )
        if not (isinstance(element, ArresterData) and element.across):  # A varistor is named beside its capacitor.
            rows[element.bus].append(BusAttachment(element.symbol, label, element))
    shown = {span.name for span in spans}
    for unit in (unit for unit in system.of(SinglePhaseData) if len(unit.buses) == 1):
        shown.add(unit.name)
        tags = [_event_label(event, 6) for event in system.events if event.place.branch == unit.name]
        rows[unit.buses[0]].append(
            BusAttachment("unit", "\n".join([branches.short_name(unit.name, letters - 6), *tags[:1]]))
        )
    for bus in buses:
        others = sum(bus in ends for name, ends in system.terminals.items() if name not in shown)
        if len(rows[bus]) + bool(others) > _MAX_ROWS:
            others += len(rows[bus]) - _MAX_ROWS + 1
            del rows[bus][_MAX_ROWS - 1 :]
        if others:
            rows[bus].append(BusAttachment("more", f"{others} more"))
    return {bus: rows[bus] for bus in buses}


def neutral_of(element: AtOneBus | None) -> Neutral:
    return element.earthing() if element else None


def value_width(value: str) -> float:
    """The estimated width of the text of a value."""
    return 0.052 * len(value)


def _source_depth(source: BusAttachment) -> float:
    """How far a source at the side of a bus reaches below the main line."""
    neutral = neutral_of(source.element)
    return 0.12 + earthing_depth(neutral) + (0.02 + LINE_HEIGHT if neutral else 0)


def attachment_height(row: BusAttachment) -> float:
    return (
        _ROW_HEIGHT
        + (earthing_depth(neutral_of(row.element)) if row.element else 0)
        + (0.1 if row.kind == "load" else 0)
    )


def ordered_windings(unit: TransformerData, span: BranchTrack) -> list[Winding]:
    """The windings in the order of `WINDING_POSITIONS`, so that each is on the side of its own bus."""
    windings = list(unit.windings)
    if not unit.group_given:
        windings = [winding._replace(connection="", neutral=None) for winding in windings]
    elif unit.auto:
        windings[1] = windings[1]._replace(connection="A", neutral=None)  # the one neutral is drawn on the HV side
    left, *others = (windings[k] for k in sorted(range(len(span.columns)), key=span.columns.__getitem__))
    return [left, *reversed(others)]


def symbol_depth(system: System, span: BranchTrack) -> float:
    """How far below its track a branch's symbol reaches, with any neutrals and their values."""
    unit = system.branches[span.name]
    if not isinstance(unit, TransformerData):
        return 0.2 if len(span.columns) > 2 else 0.13
    return leads_depth(unit, span) + LINE_HEIGHT * sum(
        bool(winding.neutral) for winding in ordered_windings(unit, span)
    )


def winding_positions(unit: TransformerData) -> list[tuple[Point, Point]]:
    """The centre and the lead's bend of each winding. With three, the right lead passes the third winding's wire."""
    left, (centre, (x, y)), third = WINDING_POSITIONS
    return [left, (centre, (x + 0.06, y - 0.12) if len(unit.windings) == 3 else (x, y)), third]


def leads_depth(unit: TransformerData, span: BranchTrack) -> float:
    """How far a transformer's windings and earthing symbols reach below its track."""
    placed = zip(ordered_windings(unit, span), winding_positions(unit), strict=False)
    return 0.02 + max(
        COIL_RADIUS - centre[1] if winding.connection in WITHOUT_NEUTRAL else earthing_depth(winding.neutral) - bend[1]
        for winding, (centre, bend) in placed
    )


def branch_notes(system: System, span: BranchTrack, letters: int) -> list[tuple[str, str]]:
    """The lines of text below a branch, with their colours."""
    branch, events = system.branches[span.name], [event for event in system.events if event.place.branch == span.name]
    notes = [(branch.group_name(), GREY)] if isinstance(branch, TransformerData) else []
    notes += [(f"with {shortened(one.name, letters)}", GREY) for one in system.arresters if one.across == span.name]
    if phases := branches.phase_note(branch, backwards=span.columns[0] > span.columns[-1]):
        notes.append((phases, GREY))
    tags = ", ".join(
        _event_label(event, max(6, 2 * letters // len(events) - 8)).replace(" ", "\u00a0") for event in events
    )
    return notes + [(line, ALARM) for line in textwrap.wrap(tags, letters + 2, max_lines=2, placeholder=" …")]


def _branch_depth(system: System, span: BranchTrack, letters: int) -> float:
    return symbol_depth(system, span) + 0.02 + LINE_HEIGHT * len(branch_notes(system, span, letters))
