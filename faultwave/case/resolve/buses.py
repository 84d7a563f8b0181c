"""The buses and their nominal voltages: stated, taken from the neighbours, or none at all."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from itertools import permutations

from faultwave.case.resolve.entry import Context, Entry
from faultwave.case.tables import TABLES, Contents
from faultwave.case.written import as_table, clean_name, values_of
from faultwave.errors import listing, suggest
from faultwave.text import quantities as q

_STAND_IN = 1e4
_WINDINGS = ("hv", "lv", "tv")


def read_buses(case: Contents, context: Context) -> None:
    if not case.buses:
        context.per_unit = True
        # The solvers need some voltage. This one makes 1 pu of impedance 1 ohm.
        context.buses = dict.fromkeys(_named(case, context), math.sqrt(context.base_power))
        context.assumptions.append("buses: no voltages are given, so everything is in per unit.")
        return
    entry = Entry(context, "buses", case.buses)
    automatic = [name for name, text in case.buses.items() if str(text).strip().lower() == "auto"]
    stated = dict.fromkeys(case.buses, 0.0)
    for name in automatic:
        del stated[name]
    known = {name: voltage for name in stated if (voltage := _stated(entry, name))}
    all_read = len(known) == len(stated)
    if automatic:
        _spread(case, known)
    if lost := [name for name in automatic if name not in known]:
        advice = 'is "auto", but no line or rated ratio leads to it from a bus with a voltage. Give its voltage'
        for name in lost if all_read else ():
            entry.refuse(name, f"{advice}, or its transformer's hv_voltage and lv_voltage.")
    elif automatic:
        found = listing(f"{name} is at {known[name] / 1e3:.6g} kV" for name in automatic)
        context.assumptions.append(f"buses: by the lines and rated ratios, {found}.")
    context.buses = {name: known.get(name, _STAND_IN) for name in case.buses}
    # A bus that takes its voltage from a centre-tapped service is one too.
    split = {known[name] for name in stated if name in known and q.centre_tapped(case.buses[name])}
    context.split_phase = frozenset(name for name, voltage in known.items() if voltage in split)
    context.unread_buses = context.buses.keys() - known.keys()


def _named(case: Contents, context: Context) -> list[str]:
    """The buses that the elements stand at. An event's bus must be one of these."""
    tables = [table for table in TABLES if table != "faults"]
    elements = [values_of(element) for table in tables for element in getattr(case, table).values()]
    keys = ("bus", "from", "to", *_WINDINGS, *(f"{side}_return" for side in _WINDINGS))
    written = (values.get(key) for values in elements for key in keys)
    names = dict.fromkeys(clean_name(name) for name in written if name is not None)
    return list(as_table("buses", names, context.problems))


def _stated(entry: Entry, name: str) -> float:
    """A bus's voltage, or 0 if it is refused."""
    written = str(entry.values[name]).strip()
    if written.lower().endswith(("pu", "p.u.", "%")):
        advice = 'Give one such as "138 kV"; or, for a problem wholly in per unit, remove the whole [buses] table.'
        entry.refuse(name, f'"{written}" is not a voltage in volts. {advice}')
        return 0.0
    if name not in entry:
        return _STAND_IN
    if whole := q.centre_tapped(written):
        return whole / 2 * math.sqrt(3)
    voltage = entry.real(name, q.RATED_VOLTAGE, 0.0)
    if voltage and not 0.1 <= voltage <= 1e7:
        entry.refuse(name, f'"{written}" is outside 0.1 V to 10,000 kV. Check its unit.')
        return 0.0
    return voltage


def _spread(case: Contents, known: dict[str, float]) -> None:
    """Add the voltages that follow from the known ones. A line's word comes before a transformer's."""
    along: dict[str, list[str]] = defaultdict(list)
    for line in map(
        values_of, [*case.lines.values(), *case.series_capacitors.values(), *case.series_reactors.values()]
    ):
        for one, other in permutations((clean_name(line["from"]), clean_name(line["to"]))):
            along[one].append(other)
    across: dict[str, list[tuple[str, float, float]]] = defaultdict(list)
    for unit in map(values_of, case.transformers.values()):
        # The transformer's own reader reports a voltage that cannot be read.
        quiet = Entry(Context([]), "", unit)
        rated = [(clean_name(unit[side]), quiet.real(f"{side}_voltage", q.RATED_VOLTAGE, 0.0)) for side in _WINDINGS]
        for (one, near), (other, far) in permutations(rated, 2):
            if far:
                across[one].append((other, near, far))
    by_line, by_ratio = deque(known), deque(known)
    while by_line or by_ratio:
        if by_line:
            bus = by_line.popleft()
            reached = [(other, known[bus]) for other in along[bus]]
        else:
            bus = by_ratio.popleft()
            reached = [(other, known[bus] * far / near if near else far) for other, near, far in across[bus]]
        for other, voltage in reached:
            if other not in known:
                known[other] = voltage
                by_line.append(other)
                by_ratio.append(other)


def read_start_voltages(case: Contents, context: Context) -> dict[str, complex]:
    """In per unit."""
    entry, voltages = Entry(context, "start_voltages", case.start_voltages), {}
    for bus in case.start_voltages:
        if bus not in context.buses:
            entry.refuse(bus, f"there is no such bus. {suggest(bus, context.buses)}")
        elif given := entry.quantity(bus, q.VOLTAGE):
            voltages[bus] = complex(given.value / (1 if given.unit == "pu" else context.buses[bus] or 1))
            if not 0.01 <= abs(voltages[bus]) <= 10 and context.buses[bus]:
                entry.refuse(bus, 'must be from 0.01 to 10 pu, as in "1.02 pu @ -25". Correct or remove it.')
    return voltages
