"""A table of fault levels, judged row by row."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compare.levels.candidates import TableMistakes
from compare.levels.diagnosis import Slip, find_slips
from compare.levels.matching import Matched, match
from compare.levels.solved import Solved, solve_levels
from compare.levels.values import TableValues
from compare.variants.iec60909 import CorrectionBreakdown, correction_breakdown
from faultwave import Case
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.io.tables.levels.columns import Column
from faultwave.io.tables.levels.table import LevelTable, Unmatched
from faultwave.io.tables.levels.words import FAMILIES, FAULT_NAMES
from faultwave.network.nameplates import MAXIMUM, MINIMUM, STANDARDS, in_words
from faultwave.network.system import System
from faultwave.network.variants.iec60909 import Iec60909Method
from faultwave.text.display import amount, count, limit, percent
from phasor.interface import placed_fault

CURRENTS = {"": "phase", "a": "Ia", "b": "Ib", "c": "Ic", "g": "3 I0", "0": "I0", "1": "I1", "2": "I2", "p": "ip"}
_IN_WORDS = {"": "the largest phase current", "g": "the current to earth, 3 I0", "p": "the peak, ip"}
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


class Value(NamedTuple):
    """One number of the table beside the solved one, both in `unit`."""

    column: str
    current: str  # "phase" for the largest phase current; or Ia, Ib, Ic, 3 I0, I0, I1, I2 or ip
    text: str
    table: float
    solved: float
    unit: str
    difference: float  # as a share of the solved value, with no allowance for rounding


class CheckedLevel(NamedTuple):
    """One fault at one bus. Its `values` are worst first."""

    bus: str
    phases: str
    verdict: str
    difference: float
    hints: tuple[str, ...]
    values: tuple[Value, ...]
    row: str  # where it stands in the table
    name: str  # the bus, as the table writes it
    family: str
    level: float  # the solved largest phase current: amperes, or per unit in a case with no voltages


class ReadColumn(NamedTuple):
    heading: str
    used: bool
    meaning: str  # or why it is not used


@dataclass(frozen=True, eq=False, repr=False)
class LevelFindings:
    case: Case
    table: str
    tolerance: float
    rows: tuple[CheckedLevel, ...]
    slips: tuple[Slip, ...]
    unmatched: tuple[Unmatched, ...]
    columns: tuple[ReadColumn, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    standard: str = ""
    walk: CorrectionBreakdown | None = None  # at the worst row, if a standard judges the table or explains it

    @property
    def verdict(self) -> str:
        """Whether the table is right, as far as it could be matched.

        Returns
        -------
        str
            "fail" if any row differs, and otherwise "pass".
        """
        return "fail" if any(row.verdict == "differs" for row in self.rows) else "pass"

    @property
    def worst_first(self) -> list[CheckedLevel]:
        return sorted(self.rows, key=lambda row: (row.verdict == "agrees", -row.difference))

    @property
    def summary(self) -> str:
        """The verdict in a sentence or two.

        Returns
        -------
        str
            How many rows agree, the worst of them, and how many could not be matched.
        """
        differing, worst = sum(row.verdict == "differs" for row in self.rows), self.worst_first[0]
        rows = f"{count(len(self.rows), 'fault level')} at {count(len({row.bus for row in self.rows}), 'bus', 'buses')}"
        allowed = f"{limit(self.tolerance)} and the table's rounding"
        if differing:
            text = f"{differing:,} of {rows} {'differs' if differing == 1 else 'differ'} by more than {allowed}."
        else:
            text = f"{rows} {'agrees' if len(self.rows) == 1 else 'agree'} within {allowed}."
        size = f"by {percent(worst.difference)}" if math.isfinite(worst.difference) else "where one side is 0 or ∞"
        text = f"By {in_words(self.standard)}, {text}" if self.standard else text
        text += f" The worst is {worst.phases} at {worst.bus}, {size}."
        return text + (f" {count(len(self.unmatched), 'row')} could not be matched." if self.unmatched else "")


def judge_levels(
    case: Case,
    table: LevelTable,
    tolerance: float,
    faults: Collection[str],
    buses: Collection[str],
    zf: str,
    standard: str = "",
) -> LevelFindings:
    system, matching = system_of(case), match(case, table, faults, buses, zf)
    rows = [row._replace(probe=row.probe._replace(standard=standard)) for row in matching.rows]
    solved = solve_levels(case, [row.probe for row in rows])
    figures = TableValues(system, rows, solved, tolerance, table.origin)
    if on_first := _on_first_phases(case, rows, figures):
        most = figures.solved
        rows, solved = on_first
        figures = TableValues(system, rows, solved, tolerance, table.origin)
        more = np.fmax.reduce(np.divide(most, figures.solved, out=np.ones_like(most), where=_sized(figures.solved))) - 1
        matching.notes.append(
            "The table does not say which phases are faulted. As a whole it fits phase a, and b and c, so those are "
            f"taken. On other phases a fault draws up to {percent(float(more))} more."
        )
    slips = find_slips(rows, figures, TableMistakes(case, rows, solved, figures))
    notes = [*table.notes, *matching.notes, *_conventions(rows, solved, figures)]
    missing = _missing(case, rows, buses)
    if missing:
        notes.append(f"The table has nothing for {len(missing):,} of the case's buses: {listing(missing, 5)}.")
    warnings = [*table.warnings, *matching.warnings, *_doubts(figures, standard)]
    if standard:
        notes += [f"Assumed for the standard: {text}" for text in Iec60909Method(system, standard).assumptions()]
    checked = tuple(_checked(rows, solved, figures, slips))
    return LevelFindings(
        case,
        table.origin,
        tolerance,
        checked,
        tuple(slips),
        tuple(matching.unmatched),
        tuple(dict.fromkeys(_columns(table, rows, figures))),
        tuple(dict.fromkeys(notes)),
        tuple(warnings),
        standard,
        _walk(system, rows, checked),
    )


def _walk(system: System, rows: Sequence[Matched], checked: Sequence[CheckedLevel]) -> CorrectionBreakdown | None:
    found = [
        (level.difference, k, standard)
        for k, (row, level) in enumerate(zip(rows, checked, strict=True))
        for standard in (row.probe.standard, *level.hints)
        if standard in STANDARDS and level.phases
    ]
    if not found:
        return None
    _, k, standard = max(found, key=lambda one: one[0])
    probe = rows[k].probe
    place = {"line": probe.along[0], "at": probe.along[1]} if probe.along else {"bus": probe.bus}
    return correction_breakdown(
        system, standard, placed_fault(system, place | {"phases": checked[k].phases, "zf": probe.zf})
    )


def _sized(levels: Array) -> Array:
    return np.isfinite(levels) & (levels > 0)


def _on_first_phases(case: Case, rows: Sequence[Matched], figures: TableValues) -> tuple[list[Matched], Solved] | None:
    """The rows as faults on phase a, or on b and c, if some differ as they are and the table clearly fits those."""
    if not (figures.errors(figures.solved) > figures.tolerance).any():
        return None
    first = [row._replace(probe=row.probe._replace(kinds=row.probe.kinds[:1])) for row in rows]
    first = [own if own.probe.least else row for own, row in zip(rows, first, strict=True)]
    solved = solve_levels(case, [row.probe for row in first])
    levels = figures.of(solved)
    telling = ~np.isclose(levels, figures.solved, rtol=figures.tolerance / 10)
    before, after = (figures.errors(some)[telling] for some in (figures.solved, levels))
    fits = (after <= figures.tolerance) & (after <= before / 2)
    fewer = (after > figures.tolerance).sum() < (before > figures.tolerance).sum()
    return (first, solved) if fewer and fits.mean() >= 0.8 else None


def _missing(case: Case, rows: Sequence[Matched], buses: Collection[str]) -> list[str]:
    listed = {row.place for row in rows}
    along = any(row.probe.along for row in rows)
    return [] if along else [bus for bus in buses or system_of(case).buses if bus not in listed]


def _checked(
    rows: Sequence[Matched], solved: Solved, figures: TableValues, slips: list[Slip]
) -> Iterator[CheckedLevel]:
    system = figures.system
    beyond = (figures.errors(figures.solved) > figures.tolerance).tolist()
    differences = figures.errors(figures.solved, rounding=False).tolist()
    answers = (figures.solved * figures.per_pu).tolist()
    values = [
        Value(one.column.heading, CURRENTS[one.column.part], one.text, one.value, answer, unit, difference)
        for one, answer, unit, difference in zip(figures.all, answers, figures.units, differences, strict=True)
    ]
    hints = {k: slip.hints for slip in slips for k in slip.rows}
    base = 1.0 if system.per_unit else system.base_power / math.sqrt(3) / figures.volts[figures.starts]
    levels = (solved.sizes[:, 0] * base).tolist()
    for k, (row, start) in enumerate(zip(rows, figures.starts.tolist(), strict=True)):
        own = sorted(range(start, start + len(row.entry.figures)), key=lambda j: (not beyond[j], -differences[j]))
        yield CheckedLevel(
            row.place,
            solved.kinds[k],
            "differs" if beyond[own[0]] else "agrees",
            differences[own[0]],
            hints.get(k, ()),
            tuple(values[j] for j in own),
            row.entry.where,
            row.entry.label,
            row.family,
            levels[k],
        )


def _columns(table: LevelTable, rows: Sequence[Matched], figures: TableValues) -> Iterator[ReadColumn]:
    read: dict[Column, tuple[dict[str, None], dict[str, None]]] = {}
    for figure, k, unit in zip(figures.all, figures.row.tolist(), figures.units, strict=True):
        faults, units = read.setdefault(figure.column, ({}, {}))
        faults[figure.column.fault or rows[k].entry.fault], units[unit] = None, None
    for column in table.columns:
        if column.role == "level" and column in read:
            faults, units = read[column]
            current = _IN_WORDS.get(column.part)
            named = listing((FAULT_NAMES.get(fault, fault) for fault in faults), 4, "or")
            meaning = f"{named} fault: {current or CURRENTS[column.part]}, in {listing(units, joint='or')}"
            yield ReadColumn(column.heading, True, meaning)
        elif column.role == "level":
            yield ReadColumn(column.heading, False, "none of its rows is judged")
        else:
            yield ReadColumn(column.heading, bool(column.role), _ROLES.get(column.role, column.why))


def _conventions(rows: Sequence[Matched], solved: Solved, figures: TableValues) -> Iterator[str]:
    """What the table leaves open, and how that was settled."""
    open_choice = [row for row, spread in zip(rows, solved.spread.tolist(), strict=True) if spread > 1e-4]
    if open_choice:
        buses = count(len({row.place for row in open_choice}), "unbalanced bus", "unbalanced buses")
        drawn = "the least" if all(row.probe.least for row in open_choice) else "the most"
        yield f"At {buses} the table does not say which phases are faulted, so those that draw {drawn} are taken."
    if any(row.entry.fault in FAMILIES and 0 < len(row.probe.kinds) < len(FAMILIES[row.entry.fault]) for row in rows):
        yield "At a bus with fewer than three phases, each fault is on the phases that it has."
    for heading in dict.fromkeys(one.column.heading for one in figures.all if one.column.part == "p"):
        yield (
            f'"{heading}" is compared with ip by method C. In a mesh another method gives another peak; to leave it '
            f"out, give --column '{heading}=ignore'."
        )
    if any(unit.endswith("VA") for unit in set(figures.units)):
        yield "A fault level in volt-amperes is √3 × the nominal voltage × the current, for every kind of fault."
    if "pu" in set(figures.units) and not figures.system.per_unit:
        yield f"Per unit is taken on the case's base, {amount(figures.system.base_power, 'VA', 3)}."
    coarse = np.isfinite(figures.ratios(figures.solved)) & (figures.slack > figures.tolerance * figures.table)
    if coarse.any():
        yield f"{count(int(coarse.sum()), 'number is', 'numbers are')} rounded more coarsely than the tolerance."


def _doubts(figures: TableValues, standard: str) -> Iterator[str]:
    for unit in dict.fromkeys(figures.taken.values()):
        headings = listing((f'"{column.heading}"' for column, taken in figures.taken.items() if taken == unit), 4)
        why = "as the case has no voltages" if unit == "pu" else "by the numbers' size"
        yield f"no unit is stated for {headings}, so {unit} is taken, {why}. To state one, give --unit."
    for column in dict.fromkeys(figure.column for figure in figures.all):
        if column.later or column.opposes(standard):
            what = "a breaking or steady current" if column.later else "a minimum" if column.minimum else "a maximum"
            whose = f"by {in_words(standard)}" if standard else "of the case as it stands"
            current = "peak" if column.part == "p" else "initial current"
            text = f'"{column.heading}" is {what}, but is compared with the {current} {whose}.'
            if standard and not column.later and column.rank >= 0:
                wanted, other = ("minimum", MAXIMUM) if standard == MINIMUM else ("maximum", MINIMUM)
                text += f" The table has no {wanted}. To judge what it has, give --standard {other}."
            yield text
