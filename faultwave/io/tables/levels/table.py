"""A table of fault levels as a list of faults, each with its currents, and an account of how it was read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from faultwave.elements.common.phase_names import parse_phases
from faultwave.errors import FaultwaveError, listing, suggest
from faultwave.io.tables.levels.columns import Column, as_stated, read_heading, settled
from faultwave.io.tables.levels.layout import Block, blocks_of, is_number
from faultwave.io.tables.levels.numbers import decimal_marks, read_column, read_number, thousands_mark
from faultwave.io.tables.levels.words import FAMILIES, fault_named, faults_in, has, unit_named, units_in, words_of
from faultwave.io.tables.sheets import read_sheets
from faultwave.network.nameplates import in_words
from faultwave.text.delimited import BLANKS
from faultwave.text.display import shortened
from faultwave.text.files import PathLike

_MOST_ROWS, _MOST_COLUMNS = 500_000, 120
_OWN_HEADINGS = ["bus", "phases", "ia", "ib", "ic", "ig", "rf", "xf", "kv"]  # as `sweep` writes them
# In a heading these name a fault, but in a title or a file's name they need not.
_BY_CHANCE = r"\b(?:i?p[plgen]|i?l[pen]|ill|(?:s|i|if|mva) \d|\d (?:l|lines?|poles?)(?! to| g))\b"
_FOOTER = "totals?|sum|count|max|maximum|min|minimum|mean|average|page|date|notes?|printed"


class TableValue(NamedTuple):
    """One number in the table."""

    column: Column
    text: str
    value: float
    slack: float
    unit: str  # empty if nothing states it


class LevelEntry(NamedTuple):
    """One fault at one bus."""

    where: str  # the row, and its sheet
    names: tuple[str, ...]  # the bus's name and number, as far as they are given
    kv: float | None
    fault: str  # a family or a kind
    zf: complex | None  # ohms
    figures: tuple[TableValue, ...]

    @property
    def label(self) -> str:
        return self.names[0] if self.names else ""

    @property
    def is_footer(self) -> bool:
        """Whether it would be a total or the like, should no bus have its name."""
        return bool(re.match(rf"(?:{_FOOTER})\b", words_of(self.label)))


class Unmatched(NamedTuple):
    """A row of the table that could not be judged."""

    row: str
    bus: str
    reason: str
    nearest: str | None = None


@dataclass
class LevelTable:
    origin: str
    entries: list[LevelEntry] = field(default_factory=list)
    unread: list[Unmatched] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was taken from somewhere else than a heading
    warnings: list[str] = field(default_factory=list)  # what was taken with nothing to go by
    indexed: bool = False  # the buses' column has no heading, as a data frame's index has none


class Stated(NamedTuple):
    """What the user says of the table."""

    fault: str
    unit: str
    columns: Mapping[str, str]
    standard: str = ""


def read_level_table(path: PathLike, stated: Stated) -> LevelTable:
    sheets, separator, doubt = read_sheets(path, _MOST_ROWS, _MOST_COLUMNS, aligned=True)
    table = LevelTable(str(path), warnings=[doubt] if doubt else [])
    headings: list[str] = []
    for sheet in sheets:
        blocks, texts = blocks_of(sheet)
        if not blocks and stated.columns and sheet.rows:  # a heading that only the user can read
            first = next((k for k, (_, cells) in enumerate(sheet.rows) if any(map(is_number, cells[1:]))), 0)
            blocks = [Block(sheet.title, [], sheet.rows[first - 1][1] if first else [], sheet.rows[first:])]
        before = len(table.entries) + len(table.unread)
        for block in blocks:
            reader = _BlockReader(table, block, stated, separator, texts)
            headings += [name for k, column in enumerate(reader.columns, 1) for name in (column.heading, f"#{k}")]
            reader.read()
        if sheet.title and sheet.rows and len(table.entries) + len(table.unread) == before:
            table.notes.append(f'The sheet "{sheet.title}" holds no table of fault levels, and is not used.')
    for name in stated.columns:
        if headings and not any(_same_heading(name, heading) for heading in headings):
            raise FaultwaveError(f'{path}: has no column "{name}". {suggest(name, filter(None, headings), 12)}')
    if stated.standard:
        _drop_other_extreme(table, stated.standard)
    table.columns = list(dict.fromkeys(table.columns))
    if not table.entries:
        raise FaultwaveError(f"{path}: {_why_empty(table)}")
    return table


def _drop_other_extreme(table: LevelTable, standard: str) -> None:
    """Maxima are not judged by the minimum, nor minima by the maximum, unless the table has nothing else."""
    used = {figure.column for entry in table.entries for figure in entry.figures}
    other = {column for column in used if column.opposes(standard) and column.rank >= 0}
    if not other or all(column.part == "p" for column in used - other):
        return
    kept = (one._replace(figures=tuple(f for f in one.figures if f.column not in other)) for one in table.entries)
    table.entries = [entry for entry in kept if entry.figures]
    for k, column in enumerate(table.columns):
        if column in other:
            what = "a minimum" if column.minimum else "a maximum"
            table.columns[k] = column.unused(f"{what}, and the table is judged by {in_words(standard)}")


def _why_empty(table: LevelTable) -> str:
    if table.unread:
        return f"no row can be read. In {table.unread[0].row}, {table.unread[0].reason}."
    unused = [f'"{shortened(one.heading, 40)}" ({one.why})' for one in table.columns if one.heading and one.why]
    return (
        'holds no fault levels. It needs a heading row, such as "Bus, 3-phase (kA), SLG (kA)", and rows below it. '
        + (f"Not used: {listing(unused)}. " if unused else "")
        + "To say what a column holds, add --column '#1=bus' --column '#2=ag kA'."
    )


def _same_heading(given: str, heading: str) -> bool:
    return given.casefold().split() == heading.casefold().split()


def _fault_in(texts: list[str]) -> tuple[str, str]:
    """The fault that the nearest of these titles names alone, and that title."""
    for text in texts:
        words = words_of(text)
        about_faults = has("faults?|short circuit|sc", words)
        found = faults_in(re.sub(_BY_CHANCE, "·", words))[0]
        # "L-L" may be said of a voltage, and "ABC" of a company.
        found = [one for one in found if about_faults or one not in ("ll", "lg") or not has("kv|voltages?", words)]
        found = [one for one in found if about_faults or one in FAMILIES or words == one]
        if len(found) == 1:
            return found[0], text
    return "", ""


class _BlockReader:
    """Reads one block into the table."""

    def __init__(self, table: LevelTable, block: Block, stated: Stated, separator: str, texts: list[str]) -> None:
        self.table, self.block, self.stated, self.separator, self.texts = table, block, stated, separator, texts
        self.body = [(line, cells) for line, cells in block.rows if len(cells) > 1]
        width = max([len(block.headings), *(len(cells) for _, cells in self.body[:1] if not block.headings)])
        headings = [*block.headings, *[""] * width][:width]
        words = [words_of(heading) for heading in headings]
        columns = [read_heading(heading, words, stated.standard) for heading in headings]
        for name, meaning in stated.columns.items():
            for k, heading in enumerate(headings):
                if _same_heading(name, heading) or name == f"#{k + 1}":
                    columns[k] = as_stated(replace(columns[k], heading=heading or name), meaning)
        self.columns = settled(columns, [cells for _, cells in self.body], stated.standard)

    def having(self, *roles: str) -> list[int]:
        found = [k for role in roles for k, column in enumerate(self.columns) if column.role == role]
        return sorted(found, key=lambda k: self.columns[k].rank)

    def cells(self, k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in self.body]

    def first(self, role: str) -> list[str]:
        return self.cells(self.having(role)[0]) if self.having(role) else [""] * len(self.body)

    def unit_in_text(self) -> str:
        """The unit that a title or a footer gives the currents, as in "All currents in kA"."""
        if self.block.headings[: len(_OWN_HEADINGS)] == _OWN_HEADINGS:
            return "A" if self.having("kv") else "pu"
        for text in self.texts:
            words = words_of(text)
            units = units_in(re.sub(r"\d+ (?:[kmg]va|pu|p u|per unit|ka|amps?)\b", "", words))
            if len(units) == 1 and has("currents?|levels?|values|units?|results|faults?", words):
                self.table.notes.append(f'The unit {units[0]} is taken from the line "{shortened(text, 80)}".')
                return units[0]
        return ""

    def figures(self) -> dict[int, list[TableValue | None]]:
        """Each column of levels, row by row."""
        levels = self.having("level")
        proven = decimal_marks(cell for k in self.having("level", "kv", "rf", "xf") for cell in self.cells(k))
        row_units = [unit_named(cell) for cell in self.first("unit")]
        lacking = not all(self.columns[k].unit for k in levels) and not any(row_units)
        usual = self.stated.unit or (self.unit_in_text() if lacking else "")
        found = {}
        for k in sorted(levels):
            column, cells = self.columns[k], self.cells(k)
            mark, doubtful = thousands_mark(cells, proven, column.unit or usual, self.separator)
            if doubtful and (one := read_number(doubtful, mark)):
                self.table.notes.append(f'In "{column.heading}", "{doubtful}" is read as {one.value:g}.')
            found[k] = [
                one and TableValue(column, cell, one.value, one.slack, one.unit or column.unit or unit or usual)
                for cell, one, unit in zip(cells, read_column(cells, mark), row_units, strict=True)
            ]
        return found

    def section_faults(self) -> Iterator[tuple[str, str]]:
        """For each row of the body, the fault that the titles above it name, and that title."""
        titles = [*reversed(self.block.titles), self.block.sheet, Path(self.table.origin).stem]
        current = _fault_in(titles)
        for _, cells in self.block.rows:
            if sum(map(bool, cells)) == 1 and (named := _fault_in(["".join(cells)]))[0]:
                current = named
            if len(cells) > 1:
                yield current

    def fault_of(self, column: Column, in_row: str, section: tuple[str, str], given: list[TableValue]) -> str:
        if fault := column.fault or in_row or self.stated.fault:
            return fault
        if section[0] and not any(other.fault for other in self.columns):
            note = f'The fault of "{column.heading}" is taken from "{shortened(section[1], 80)}".'
            self.table.notes += [] if note in self.table.notes else [note]
            return section[0]
        if column.part == "p" and (levels := [one for one in given if one.column.part != "p"]):
            return self.fault_of(levels[0].column, in_row, section, levels)
        live = {one.column.part for one in given if one.value > 0.01 * max(other.value for other in given)}
        shown = len(live & {*"abc"}) if {*"abc"} <= {other.part for other in self.columns} else 0
        if shown:
            warning = "nothing names the faults, so each is taken from the phases that carry current."
        else:
            warning = f'nothing names the fault of "{column.heading}", so three-phase is taken. If not, give --phases.'
        self.table.warnings += [] if warning in self.table.warnings else [warning]
        return {1: "lg", 2: "llg" if live & {"g", "0"} else "ll"}.get(shown, "lllg")

    def read(self) -> None:
        table, naming = self.table, self.having("bus", "number")
        table.columns += [column for column in self.columns if column.role or column.heading]
        if not naming or not self.having("level"):
            return
        table.indexed |= not self.columns[naming[0]].heading
        figures, name_cells = self.figures(), [self.cells(k) for k in naming]
        faults, phases, kvs, rfs, xfs = map(self.first, ("fault", "phase", "kv", "rf", "xf"))
        by_row = bool(self.having("fault")) and not all(self.columns[k].fault for k in figures)
        names: tuple[str, ...] = ()
        fault_cell = ""
        for row, ((line, cells), section) in enumerate(zip(self.body, self.section_faults(), strict=True)):
            given = [figure for column in figures.values() if (figure := column[row])]
            own = tuple(column[row].removeprefix("'") for column in name_cells if column[row])
            # A merged cell, or one that is not repeated, stands for the rows below it.
            names = own or (names if (by_row and faults[row]) or phases[row] else ())
            fault_cell = faults[row] or fault_cell
            if not any(map(is_number, cells[1:])) and not (own and len(cells) >= len(self.columns)):
                continue  # a note
            where = f'row {line} of "{self.block.sheet}"' if self.block.sheet else f"row {line}"
            entry = LevelEntry(where, names, _plain(kvs[row]), "", None, ())
            if rfs[row] or xfs[row]:
                entry = entry._replace(zf=complex(_plain(rfs[row]) or 0, _plain(xfs[row]) or 0))
            if reason := self.flaw(cells, entry, given, fault_cell if by_row else None, [rfs[row], xfs[row]]):
                table.unread += [] if entry.is_footer else [Unmatched(where, entry.label, reason)]
                continue
            by_fault: dict[str, list[TableValue]] = {}
            for figure in given:
                if figure.value >= 0:
                    fault = self.fault_of(figure.column, fault_named(fault_cell) if by_row else "", section, given)
                    by_fault.setdefault(_on_phases(fault, phases[row]), []).append(figure)
                elif not entry.is_footer:
                    reason = f'"{shortened(figure.text, 40)}" under "{figure.column.heading}" is not a current\'s size'
                    table.unread.append(Unmatched(where, entry.label, reason))
            table.entries += [entry._replace(fault=fault, figures=tuple(some)) for fault, some in by_fault.items()]

    def flaw(
        self, cells: list[str], entry: LevelEntry, given: list[TableValue], fault: str | None, zf: list[str]
    ) -> str:
        """Why a row cannot be read at all."""
        surplus = any(map(is_number, cells[len(self.columns) :]))
        if (surplus and self.separator == ",") or (self.separator == BLANKS and len(cells) != len(self.columns)):
            return "its cells do not line up with the heading. Quote what holds the separator, or use semicolons"
        if not entry.names:
            return "it names no bus"
        if not given:
            return "it gives no current"
        if fault is not None and not fault_named(fault):
            return f'"{shortened(fault, 40)}" is not a fault. Write it as ag, bc, bcg or abc, or as SLG, LL, LLG or 3PH'
        if any(read_number(cell, "") and _plain(cell) is None for cell in zf) or (entry.zf or 0j).real < 0:
            return "its fault impedance is not a number of ohms"
        return ""


def _plain(cell: str) -> float | None:
    one = read_number(re.sub(r"(?i)\s*(kv|ohms?|Ω)$", "", cell), "") if cell else None
    return one.value if one and math.isfinite(one.value) else None


def _on_phases(fault: str, cell: str) -> str:
    """The family's kind on the phases in this cell, if they are as many as it needs."""
    parsed = parse_phases(cell[:20]) if cell and fault in FAMILIES else None
    return parsed[0] + fault.lstrip("l") if parsed and len(parsed[0]) == fault.count("l") else fault
