"""The report's description of the system: its diagram and its data."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from compare.report.content import Block, Bullets, Cell, Heading, Paragraph, Picture, Table
from compare.report.diagram.branches import bus_voltage, line_phases, windings_of
from compare.report.diagram.one_line import MOST_BUSES, group_name, one_line_diagram
from compare.report.phasor_tables import without_empty_columns
from faultwave import elements as kinds
from faultwave.case.tables import TABLES
from faultwave.errors import listing
from faultwave.network.events import Event, FaultData
from faultwave.network.neighbourhood import buses_by_distance
from faultwave.network.system import System
from faultwave.signals import PHASES
from faultwave.text.display import amount, count, milliseconds, polar, rectangular

_MOST_ROWS = 20
_SUSCEPTANCES = {"C1 (nF)": "B1", "C0 (nF)": "B0", "Self C (nF)": "Self B", "Mutual C (nF)": "Mutual B"}
Rows = Iterator[list[Cell]]


def system_pages(system: System) -> Iterator[Block]:
    yield Heading("System", gist="the one-line diagram and the data", folded=True)
    parts = [count(len(system.buses), "bus", "buses")]
    placed = sorted((one for one in system.elements if one.buses), key=lambda one: list(TABLES).index(one.table))
    parts += [count(number, noun) for noun, number in Counter(element.noun for element in placed).items()]
    bases = f"Per-unit values are on {system.base_power / 1e6:g} MVA and each bus's nominal voltage."
    if system.per_unit:
        bases = f"Any rating or power is put in per unit on {system.base_power / 1e6:g} MVA."
    if system.split_phase:
        bases += (
            " At a split-phase bus, 1 pu is the voltage of each leg, and its power base is that of any other phase."
        )
    yield Paragraph(f"{listing(parts)} at {system.frequency:g} Hz. {bases}")
    if system.assumptions:
        yield Bullets([f"Note: {assumption}" for assumption in system.assumptions])
    part = f": the {MOST_BUSES} buses nearest the events" if len(system.buses) > MOST_BUSES else ""
    caption = (
        f"One-line diagram{part}.{' Events are in red.' if system.events else ''} A neutral's lead goes straight to "
        "earth if it is solid, through a box with its value if it has an impedance, and to an open ring if it is "
        "isolated."
    )
    if not system.three_phase:
        caption += " Letters give the phases where there are not all three, and a line has a stroke for each of them."
    if system.single_phase:
        caption += (
            " Small circles are a single-phase transformer, with the conductors that each winding joins: g is the "
            "ground, and n a bus that serves as the return."
        )
    if any(winding.shift for unit in system.transformers for winding in unit.windings):
        caption += " An arrow marks a phase shifter, with the lag that it adds to its clock's."
    yield Picture("one-line", caption, lambda: one_line_diagram(system))
    if system.events:
        header = ["Event", "Kind", "Place", f"Impedance ({system.impedance_unit})", "Start", "Point on wave", "End"]
        yield without_empty_columns(Table(header, "llllrrr", list(map(_event_row, system.events)), "Events"))
    if not system.three_phase:
        yield _bus_table(system)
    yield from _data_tables(system)


def _bus_table(system: System) -> Table:
    buses, caption = list(system.buses), "Buses"
    if len(buses) > _MOST_ROWS:
        caption += f": the {_MOST_ROWS} of {len(buses):,} nearest the events"
        buses = list(buses_by_distance(system))[:_MOST_ROWS]
    rows = [[bus, system.phases_of(bus), "", ""] for bus in buses]
    for row in () if system.per_unit else rows:
        each = [amount(system.nominal.across(row[0], phase), "V") for phase in row[1]]
        row[2:] = bus_voltage(system, row[0]), " / ".join(each if len(set(each)) > 1 else each[:1])
    return without_empty_columns(Table(["Bus", "Phases", "Nominal", "To neutral"], "llrr", rows, caption))


def _phases(system: System, phases: str) -> str:
    """Empty, and so left out, where everything has all three."""
    return "" if system.three_phase else phases


def _event_row(event: Event) -> list[Cell]:
    start, end, angle = event.timing
    kind, impedance = f"{'-'.join(event.phases)} open", ""
    if isinstance(event, FaultData):
        named = [*zip(event.phases, event.legs, strict=True), ("g", event.ground)]
        kind = f"{'-'.join(event.kind)} fault"
        impedance = ", ".join(f"Z{leg} = {rectangular(z)}" for leg, z in named if z) or "bolted"
    return [
        event.name,
        kind,
        str(event.place),
        impedance,
        milliseconds(start),
        "" if angle is None else f"{angle:g}°",
        "" if end is None else milliseconds(end),
    ]


def _pu(system: System, z: complex, bus: str) -> str:
    return rectangular(z * system.base_power / system.buses[bus] ** 2)


def _neutral(system: System, z: kinds.Neutral, bus: str) -> str:
    if z is None:
        return "isolated"
    return _pu(system, z, bus) if z else "solid"


def _source(system: System, source: kinds.SourceData) -> Rows:
    bus = source.bus
    emf = polar(source.emf * math.sqrt(3) / system.buses[bus])
    impedances = [_pu(system, z, bus) for z in (source.z1, source.z2, source.z0)]
    yield [bus, emf, *impedances, _neutral(system, source.neutral, bus)]


def _machine(system: System, source: kinds.SourceData) -> Rows:
    if isinstance(source.machine, kinds.Machine):
        for letter, axis in (("d", source.machine.d), ("q", source.machine.q)):
            yield [letter, *(_pu(system, x, source.bus) for x in axis.reactances), *map(milliseconds, axis.times)]
    elif source.machine:
        yield ["induction motor", "", "", "", milliseconds(source.machine.time_constant), ""]


def _line(system: System, line: kinds.LineData) -> Rows:
    notes = []
    whole = len(line.phases) == len(PHASES)
    if whole and (line.z_abc is not None or line.c_abc is not None):
        notes.append("untransposed, averages shown")
    if line.distributed:
        delays = (math.sqrt(z.imag * c / system.omega) for z, c in ((line.z1, line.c1), (line.z0, line.c0)))
        notes.append("distributed; waves cross in {} and, through the earth, {}".format(*map(milliseconds, delays)))
    if line.sections > 1:
        notes.append(f"{line.sections} sections")
    impedances = [_pu(system, z, line.from_bus) for z in (line.z1, line.z0)]
    scale = system.omega if system.per_unit else 1e9
    capacitances = [rectangular(c * scale) if line.c1 or line.c0 else "" for c in (line.c1, line.c0)]
    if whole:
        yield [*line.buses, _phases(system, line_phases(line)), *impedances, *capacitances, "; ".join(notes)]


def _lateral(system: System, line: kinds.LineData) -> Rows:
    if len(line.phases) == len(PHASES) or line.z_abc is None:
        return
    scale, pair = system.omega if system.per_unit else 1e9, len(line.phases) == 2
    own = " / ".join(dict.fromkeys(_pu(system, z, line.from_bus) for z in line.z_abc.diagonal()))
    charging = "" if line.c_abc is None else " / ".join(dict.fromkeys(map(rectangular, line.c_abc.diagonal() * scale)))
    mutual = _pu(system, line.z_abc[0, 1], line.from_bus) if pair else ""
    between = rectangular(line.c_abc[0, 1] * scale) if pair and line.c_abc is not None else ""
    yield [*line.buses, line_phases(line), own, mutual, charging, between]


def _series(system: System, element: kinds.SeriesData) -> Rows:
    kind, ohms = element.noun.removeprefix("series "), "" if system.per_unit else rectangular(element.z)
    yield [kind, *element.buses, _phases(system, element.phases), _pu(system, element.z, element.from_bus), ohms]


def _single_phase(system: System, unit: kinds.SinglePhaseData) -> Rows:
    windings, first = windings_of(unit), unit.buses[0]
    places = " / ".join(f"{bus} {path}" for bus, path, _ in windings)
    rated = "" if system.per_unit else " / ".join(f"{voltage:.5g}" for _, _, voltage in windings)
    returns = ", ".join(bus for bus in unit.buses if all(bus != own for own, _, _ in windings))
    core = _pu(system, 1 / unit.core, first) if unit.core else ""
    yield [places, returns, rated, " / ".join(_pu(system, z, first) for z in unit.z), core]


def _transformer(system: System, unit: kinds.TransformerData) -> Rows:
    def at_hv(impedances: tuple[complex, ...]) -> str:
        return " / ".join(_pu(system, z, unit.buses[0]) for z in impedances)

    rated = "" if system.per_unit else " / ".join(f"{winding.voltage / 1e3:.5g}" for winding in unit.windings)
    earthed = ["—" if w.connection == "D" else _neutral(system, w.neutral, w.bus) for w in unit.windings]
    if unit.auto:
        earthed[1] = "the same neutral"
    neutrals = " / ".join(earthed)
    magnetising = at_hv(unit.magnetising or ())
    yield [" / ".join(unit.buses), group_name(unit), rated, at_hv(unit.z1), at_hv(unit.z0), neutrals, magnetising]


def _load(system: System, load: kinds.LoadData) -> Rows:
    arms, drawn = load.arms, ""
    if len(set(arms)) == 1:
        voltage = system.nominal.of_load(load.bus, load.connection, load.phases)
        one_watt = kinds.arms_for(1, voltage, load.connection, load.phases)[0]
        power = one_watt / arms[0].conjugate()
        drawn = f"{rectangular(power / 1e6)} MVA" if abs(power) >= 1e5 else f"{rectangular(power / 1e3)} kVA"
        drawn = f"{rectangular(power / system.base_power)} pu" if system.per_unit else drawn
        arms = arms[:1]
    each = ", ".join(_pu(system, z, load.bus) for z in arms) or "open"
    yield [load.bus, _phases(system, load.phases), load.connection, each, drawn]


def _shunt(system: System, shunt: kinds.ShuntData | kinds.EarthingData) -> Rows:
    bus = shunt.bus
    phases = _phases(system, shunt.phases_at(bus))
    if isinstance(shunt, kinds.EarthingData):
        yield [bus, phases, "", _pu(system, shunt.z0, bus), "", _neutral(system, shunt.neutral, bus)]
    elif shunt.three_phase:
        yield [bus, phases, _neutral(system, shunt.z1, bus), _neutral(system, shunt.z0, bus), "", ""]
    else:
        yield [bus, phases, "", "", _neutral(system, shunt.z1, bus), "isolated" if shunt.z0 is None else "solid"]


def _coupling(system: System, coupling: kinds.CouplingData) -> Rows:
    lines, bus = " and ".join(coupling.lines), system.terminals[coupling.lines[0]][0]
    if coupling.z_abc is None:
        yield [lines, _pu(system, coupling.z0m, bus), ""]
    else:
        yield [lines, "", "; ".join(", ".join(_pu(system, z, bus) for z in row) for row in coupling.z_abc)]


# Each table's title, the kinds that it lists, what makes their rows, and its columns after the name with their sides.
DATA_TABLES: list[tuple[str, Any, Callable[[System, Any], Rows], list[str], str]] = [
    ("Sources", kinds.SourceData, _source, ["Bus", "Emf (pu)", "Z1", "Z2", "Z0", "Neutral"], "lrrrrr"),
    ("Machines", kinds.SourceData, _machine, ["Axis", "X", "X′", "X″", "T′", "T″"], "lrrrrr"),
    ("Lines", kinds.LineData, _line, ["From", "To", "Phases", "Z1", "Z0", "C1 (nF)", "C0 (nF)", "Note"], "lllrrrrl"),
    (
        "Lines of one or two phases",
        kinds.LineData,
        _lateral,
        ["From", "To", "Phases", "Self Z", "Mutual Z", "Self C (nF)", "Mutual C (nF)"],
        "lllrrrr",
    ),
    (
        "Series capacitors and reactors",
        kinds.SeriesData,
        _series,
        ["Kind", "From", "To", "Phases", "Z", "In ohms"],
        "llllrr",
    ),
    (
        "Transformers",
        kinds.TransformerData,
        _transformer,
        ["Buses", "Group", "Rated (kV)", "Z1 at HV", "Z0 at HV", "Neutrals", "Zm1 / Zm0"],
        "llllllr",
    ),
    (
        "Single-phase transformers",
        kinds.SinglePhaseData,
        _single_phase,
        ["Windings", "Return n", "Rated (V)", "Z at HV (coils 1–2 / 1–3 / 2–3)", "Zm"],
        "llllr",
    ),
    ("Loads", kinds.LoadData, _load, ["Bus", "Phases", "Connection", "Each arm", "At nominal voltage"], "lllrr"),
    (
        "Shunts and earthing transformers",
        kinds.ShuntData | kinds.EarthingData,
        _shunt,
        ["Bus", "Phases", "Z1", "Z0", "Each arm", "Neutral"],
        "llrrrr",
    ),
    ("Couplings", kinds.CouplingData, _coupling, ["Lines", "Z0m", "Between conductors, row by row"], "lrl"),
]


def _bus_of(system: System, element: kinds.Element, distance: dict[str, int]) -> str:
    """The bus by which an element is ranked: a line's nearer end, and otherwise the first."""
    if isinstance(element, kinds.CouplingData):
        return system.terminals[element.lines[0]][0]
    return min(element.buses, key=distance.__getitem__) if isinstance(element, kinds.LineData) else element.buses[0]


def _data_tables(system: System) -> Iterator[Table]:
    distance = buses_by_distance(system)
    for title, kind, rows_of, header, align in DATA_TABLES:
        rows = [(one, row) for one in system.elements if isinstance(one, kind) for row in rows_of(system, one)]
        caption = f"{title} (impedances in pu)"
        if len(rows) > _MOST_ROWS:
            caption += f": the {_MOST_ROWS} of {len(rows):,} nearest the events"
            rows = sorted(rows, key=lambda row: distance[_bus_of(system, row[0], distance)])[:_MOST_ROWS]
        if rows:
            cells: list[list[Cell]] = [[element.name, *row] for element, row in rows]
            names = [_SUSCEPTANCES.get(name, name) for name in header] if system.per_unit else header
            yield without_empty_columns(Table(["Name", *names], f"l{align}", cells, caption))
