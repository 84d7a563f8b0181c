"""From a table's rows to faults at the case's buses."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from compare.levels.bus_names import BusMatch, BusNames
from compare.levels.solved import LevelRequest, phases_at
from faultwave import Case, FaultwaveError
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.io.tables.levels.table import LevelEntry, LevelTable, Unmatched
from faultwave.io.tables.levels.words import FAMILIES, FAULT_NAMES, family_of
from faultwave.text.display import count, shortened


class Matched(NamedTuple):
    entry: LevelEntry
    place: str  # the bus, or LINE@fraction
    probe: LevelRequest

    @property
    def family(self) -> str:
        return family_of(self.entry.fault)


@dataclass
class Matching:
    rows: list[Matched] = field(default_factory=list)
    unmatched: list[Unmatched] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def kinds_at(fault: str, phases: str) -> tuple[str, ...]:
    """The kinds of a family, or the one kind, that a place with these phases can have."""
    if fault == "lllg" and len(phases) < 3:  # programs put the fault of all a lateral's phases in this column
        fault = "l" * len(phases) + "g"
    return tuple(kind for kind in FAMILIES.get(fault, (fault,)) if set(kind) <= {*phases, "g"})


def _by_phase(entry: LevelEntry) -> Iterator[LevelEntry]:
    """Currents by phase show which phases a family's fault is on. Several for one line-to-ground fault are several."""
    live = [figure.column.part for figure in entry.figures if figure.column.part in ("a", "b", "c") and figure.value]
    if entry.fault == "lg" and len(live) > 1:
        for phase in live:
            yield entry._replace(fault=f"{phase}g", figures=tuple(f for f in entry.figures if f.column.part == phase))
        return
    fitting = [kind for kind in FAMILIES.get(entry.fault, ()) if live and set(live) <= set(kind)]
    yield entry._replace(fault=fitting[0]) if fitting and entry.fault in ("lg", "ll", "llg") else entry


def _places(case: Case, table: LevelTable, matching: Matching) -> tuple[dict[tuple[object, ...], BusMatch], BusNames]:
    system = system_of(case)
    names, buses = BusNames(system.buses), list(system.buses)
    labels = {entry.label for entry in table.entries}
    counted = labels == set(map(str, range(len(labels)))) and len(labels) <= len(buses)
    if table.indexed and counted and not labels <= set(buses):
        matching.warnings.append(
            "the buses' column has no heading and counts from 0, so it is taken as their order in the case. "
            "If a bus was out of service, put the names in its place."
        )
        return {(one.names, one.kv): BusMatch((buses[int(one.label)],)) for one in table.entries}, names
    keys = dict.fromkeys((entry.names, entry.kv) for entry in table.entries)
    found: dict[tuple[object, ...], BusMatch] = {key: names.find(*key) for key in keys}
    # A bus that the table names in full is not also what another name is a part of.
    taken = {one.buses for one in found.values() if not one.loose}
    claims = Counter(one.buses for one in {key[0]: one for key, one in found.items() if one.loose}.values())
    for key, one in found.items():
        if one.loose and len(one.buses) == 1 and (one.buses in taken or claims[one.buses] > 1):
            found[key] = BusMatch(())
    loose = [f'"{key[0][0]}" as {one.buses[0]}' for key in keys if (one := found[key]).loose and len(one.buses) == 1]
    if loose:
        matching.notes.append(f"{count(len(loose), 'name is', 'names are')} matched in part: {listing(loose, 3)}.")
    return found, names


def _along(case: Case, label: str) -> tuple[str, tuple[str, float]] | None:
    """A place as a sweep along a line names it, with the bus at its voltage."""
    match = re.fullmatch(r"(.+)@(0(?:\.\d+)?|1)", label)
    line = next((line for line in system_of(case).lines if line.name == match[1]), None) if match else None
    return (line.from_bus, (line.name, round(float(match[2]), 9))) if match and line else None


def _wanted(entry: LevelEntry, faults: Collection[str]) -> bool:
    def plain(fault: str) -> str:
        return family_of(fault).replace("lllg", "lll")

    exact = entry.fault not in FAMILIES and len(entry.fault.rstrip("g")) < 3
    return not faults or any(
        fault == entry.fault if exact and fault not in FAMILIES else plain(fault) == plain(entry.fault)
        for fault in faults
    )


def match(case: Case, table: LevelTable, faults: Collection[str], buses: Collection[str], zf: str) -> Matching:
    """Only the rows of these `faults` and `buses`, if any are given."""
    system, matching = system_of(case), Matching(unmatched=list(table.unread))
    found, names = _places(case, table, matching)
    nearest: dict[str, str | None] = {}
    absent, lateral, other_kv = 0, set(), {}
    for entry in (one for whole in table.entries for one in _by_phase(whole) if _wanted(one, faults)):
        candidates = found[entry.names, entry.kv].buses
        on_line = None if entry.label in system.buses else _along(case, entry.label)
        if not on_line and len(candidates) != 1:
            if not entry.is_footer and not buses:
                if entry.label not in nearest:
                    nearest[entry.label] = candidates[0] if candidates else names.nearest(entry.label)
                reason = f"it may be {listing(candidates, 4, 'or')}" if candidates else "the case has no such bus"
                matching.unmatched.append(Unmatched(entry.where, entry.label, reason, nearest[entry.label]))
            continue
        bus, along = on_line or (candidates[0], None)
        if buses and (along or bus not in buses):
            continue
        probe = LevelRequest(bus, (), zf if entry.zf is None else _impedance(entry.zf, system.per_unit), along)
        phases = phases_at(case, probe)
        kinds = kinds_at(entry.fault, phases)
        if len(phases) < 3 and (not kinds or entry.fault == "lllg") and not any(one.value for one in entry.figures):
            absent += 1
        elif not kinds:
            fault = FAULT_NAMES.get(entry.fault, entry.fault)
            reason = f"it has only phase {listing(phases)}, and so no {fault} fault"
            matching.unmatched.append(Unmatched(entry.where, entry.label, reason))
        else:
            if entry.fault == "lllg" and len(phases) < 3:
                lateral.add(bus)
            if entry.kv and not system.per_unit and not _same_voltage(entry.kv, system.buses[bus], len(phases)):
                other_kv[bus] = f"{bus} ({entry.kv:g} kV, and {system.buses[bus] / 1e3:g} kV in the case)"
            probe = probe._replace(kinds=kinds, least=all(one.column.minimum for one in entry.figures))
            probe = probe._replace(by_earth=all(one.column.part in ("g", "0") for one in entry.figures))
            matching.rows.append(Matched(entry, entry.label if along else bus, probe))
    matching.unmatched = list(dict.fromkeys(matching.unmatched))
    if absent:
        matching.notes.append(f"{count(absent, 'zero is', 'zeros are')} passed over, at buses that lack the phases.")
    if lateral:
        matching.notes.append(
            f"At {count(len(lateral), 'bus', 'buses')} with fewer than three phases, the three-phase figure is "
            "compared with a fault of all the bus's phases to ground."
        )
    if other_kv:
        matching.warnings.append(f"the nominal voltage is not the case's at {listing(other_kv.values(), 3)}.")
    if not matching.rows:
        raise FaultwaveError(f"{table.origin}: {_why_none(case, matching.unmatched)}")
    return matching


def _impedance(zf: complex, per_unit: bool) -> str:
    return f"{zf.real!r}{zf.imag:+}j {'pu' if per_unit else 'ohm'}"


def _same_voltage(kv: float, volts: float, phases: int) -> bool:
    """A lateral may be listed by its voltage to neutral, a service by that across both legs, and any bus in volts."""
    shares = (1.0,) if phases == 3 else (1.0, 1 / math.sqrt(3), 2 / math.sqrt(3))
    return any(math.isclose(kv * unit, volts * share, rel_tol=0.01) for share in shares for unit in (1e3, 1))


def _why_none(case: Case, unmatched: list[Unmatched]) -> str:
    if not unmatched:
        return "has no row for the faults and buses that were asked for. Leave out --phases or --bus."
    theirs = listing(dict.fromkeys(f'"{shortened(one.bus, 40)}"' for one in unmatched), 4)
    ours = listing((f'"{bus}"' for bus in system_of(case).buses), 4)
    return (
        f"no row matches the case ({unmatched[0].row}: {unmatched[0].reason}). The table names {theirs}; the case has "
        f"{ours}. Rename them, or choose the buses' column with --column 'HEADING=bus'."
    )
