"""How a table was interpreted: the meaning of each column, and notes and warnings on what the table leaves open."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from compare.levels.matching import MatchedRow
from compare.levels.solved import SolvedLevels
from compare.levels.values import TableValues
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.io.tables.levels.columns import Column
from faultwave.io.tables.levels.table import LevelTable
from faultwave.io.tables.levels.words import FAULT_NAMES, FAULT_TYPES
from faultwave.network.nameplates import MAXIMUM, MINIMUM, in_words
from faultwave.network.system import System
from faultwave.text.display import amount, count, percent

CURRENTS = {"": "phase", "a": "Ia", "b": "Ib", "c": "Ic", "g": "3 I0", "0": "I0", "1": "I1", "2": "I2", "p": "ip"}
_CURRENTS_IN_WORDS = {"": "the largest phase current", "g": "the current to earth, 3 I0", "p": "the peak, ip"}
_ROLES = {
    "bus": "the bus",
    "number": "the bus's number",
    "fault": "the fault",
    "phase": "the faulted phases, where they suit the fault",
    "unit": "the row's unit",
    "kv": "the nominal voltage, held to the case's",
    "rf": "the fault's resistance",
    "xf": "the fault's reactance",
}
_UNBALANCED = 1e-4  # relative difference between the phases above which it matters which are faulted


class ReadColumn(NamedTuple):
    heading: str
    used: bool
    meaning: str  # or why the column is not used


def first_phases_note(taken: Array, highest: Array) -> str:
    """The note for a table that fits faults on the first phases. The arrays hold the levels there and on the worst."""
    usable = np.isfinite(taken) & (taken > 0)
    ratio = np.fmax.reduce(np.divide(highest, taken, out=np.ones_like(highest), where=usable))
    return (
        "The table does not say which phases are faulted. As a whole it fits phase a, and b and c, so those are "
        f"taken. On other phases a fault draws up to {percent(float(ratio - 1))} more."
    )


def missing_bus_notes(system: System, rows: Sequence[MatchedRow], wanted: Collection[str]) -> Iterator[str]:
    """Name the buses that the table omits, unless it is a sweep along a line."""
    listed = {row.place for row in rows}
    missing = [bus for bus in wanted or system.buses if bus not in listed]
    if missing and not any(row.request.along for row in rows):
        yield f"The table has nothing for {len(missing):,} of the case's buses: {listing(missing, 5)}."


def describe_columns(table: LevelTable, rows: Sequence[MatchedRow], values: TableValues) -> Iterator[ReadColumn]:
    # For each column, its faults and its units in the order of their first use.
    read: dict[Column, tuple[dict[str, None], dict[str, None]]] = {}
    for item, k, unit in zip(values.items, values.row.tolist(), values.units, strict=True):
        faults, units = read.setdefault(item.column, ({}, {}))
        faults[item.column.fault or rows[k].entry.fault], units[unit] = None, None
    for column in table.columns:
        if column.role == "level" and column in read:
            faults, units = read[column]
            current = _CURRENTS_IN_WORDS.get(column.part)
            named = listing((FAULT_NAMES.get(fault, fault) for fault in faults), 4, "or")
            meaning = f"{named} fault: {current or CURRENTS[column.part]}, in {listing(units, joint='or')}"
            yield ReadColumn(column.heading, True, meaning)
        elif column.role == "level":
            yield ReadColumn(column.heading, False, "none of its rows is judged")
        else:
            yield ReadColumn(column.heading, bool(column.role), _ROLES.get(column.role, column.why))


def convention_notes(rows: Sequence[MatchedRow], solved: SolvedLevels, values: TableValues) -> Iterator[str]:
    """What the table leaves open, and how that was settled."""
    open_choice = [row for row, spread in zip(rows, solved.spread.tolist(), strict=True) if spread > _UNBALANCED]
    if open_choice:
        buses = count(len({row.place for row in open_choice}), "unbalanced bus", "unbalanced buses")
        extreme = "the least" if all(row.request.least for row in open_choice) else "the most"
        yield f"At {buses} the table does not say which phases are faulted, so those that draw {extreme} are taken."
    if any(
        row.entry.fault in FAULT_TYPES and 0 < len(row.request.kinds) < len(FAULT_TYPES[row.entry.fault])
        for row in rows
    ):
        yield "At a bus with fewer than three phases, each fault is on the phases that it has."
    for heading in dict.fromkeys(item.column.heading for item in values.items if item.column.part == "p"):
        yield (
            f'"{heading}" is compared with ip by method C. In a mesh another method gives another peak; to leave it '
            f"out, give --column '{heading}=ignore'."
        )
    if any(unit.endswith("VA") for unit in set(values.units)):
        yield "A fault level in volt-amperes is √3 × the nominal voltage × the current, for every kind of fault."
    if "pu" in set(values.units) and not values.system.per_unit:
        yield f"Per unit is taken on the case's base, {amount(values.system.base_power, 'VA', 3)}."
    coarse = np.isfinite(values.ratios(values.solved)) & (values.rounding > values.tolerance * values.table)
    if coarse.any():
        yield f"{count(int(coarse.sum()), 'number is', 'numbers are')} rounded more coarsely than the tolerance."


def column_warnings(values: TableValues, standard: str) -> Iterator[str]:
    """Warn of a guessed unit, and of a column that is compared with another kind of current than it holds."""
    for unit in dict.fromkeys(values.guessed_units.values()):
        headings = [f'"{column.heading}"' for column, guessed in values.guessed_units.items() if guessed == unit]
        why = "as the case has no voltages" if unit == "pu" else "by the numbers' size"
        yield f"no unit is stated for {listing(headings, 4)}, so {unit} is taken, {why}. To state one, give --unit."
    for column in dict.fromkeys(item.column for item in values.items):
        if column.later or column.opposes(standard):
            content = "a breaking or steady current" if column.later else "a minimum" if column.minimum else "a maximum"
            basis = f"by {in_words(standard)}" if standard else "of the case as it stands"
            current = "peak" if column.part == "p" else "initial current"
            text = f'"{column.heading}" is {content}, but is compared with the {current} {basis}.'
            if standard and not column.later and column.rank >= 0:
                wanted, other = ("minimum", MAXIMUM) if standard == MINIMUM else ("maximum", MINIMUM)
                text += f" The table has no {wanted}. To judge what it has, give --standard {other}."
            yield text
