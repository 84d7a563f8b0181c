"""Waveforms in CSV and other delimited text: a column of time, and one for each channel."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path

import numpy as np

from faultwave.arrays import Array
from faultwave.errors import RecordError
from faultwave.io.records.clock import unwrapped
from faultwave.io.records.common import check_size, contents, load_numbers, mend_fortran, not_in_time, text_of
from faultwave.io.records.samples import Channel, Samples, StatusChannel
from faultwave.io.records.status import STATUS_UNITS
from faultwave.io.records.units import is_unit, to_si, unit_from_name
from faultwave.text.delimited import BLANKS, separator_of, split_heading, split_rows

_NUMBER = re.compile(r"[+−-]?(\d(?:[\d.,'’]|\s(?=\d{3}\b))*|[.,]\d+)([eEdD]?[+−-]\d+|[eEdD]\d+)?")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_TIMES = re.compile(r"(t|x|x-axis|times?|timestamp|domain|seconds?|zeit|temps|tiempo|tempo|время|时间)", re.IGNORECASE)
_SAMPLE = 300
Rows = list[tuple[int, list[str]]]


def read(path: Path, encoding: str | None) -> Samples:
    text, doubts = text_of(contents(path), encoding)
    if "\0" in text[:4096]:
        advice = "If it is COMTRADE data, put its .cfg beside it; otherwise export COMTRADE or CSV."
        raise RecordError(f"{path}: is binary, and its ending names no format that is read. {advice}")
    lines = text.split("\n")
    separator = separator_of(lines[:_SAMPLE])
    top = list(islice(split_rows(lines, separator, str(path)), _SAMPLE))
    if separator == "," and not any(_is_data(cells) for _, cells in top):
        separator = BLANKS  # the commas were decimal marks
        top = list(islice(split_rows(lines, separator, str(path)), _SAMPLE))
    first = _first_data_row(top, path)
    table, warnings = _table(lines, top[first][0] - 1, separator, top[:first], path)
    headings = _headings(top[:first], table.shape[1], separator, lines, path)
    # Spreadsheets leave empty columns about.
    kept = [k for k in range(len(headings)) if not np.isnan(table[:, k]).all() or (headings[k][0] and not warnings)]
    clocks = [k for k in kept if _TIMES.fullmatch(headings[k][0]) or re.match(r"time\b", headings[k][0], re.IGNORECASE)]
    clock = (clocks or kept or [0])[0]
    if re.match(r"freq|f$", headings[clock][0], re.IGNORECASE) or headings[clock][1].lower() == "hz":
        raise not_in_time(path)
    time, counting = table[:, clock], np.arange(len(table))
    unit, factor = to_si(headings[clock][1] or "s")
    if unit != "s":
        raise RecordError(f'{path}: the time column is in "{unit}". Put time first, in s, ms or us.')
    if not np.isfinite(time).all():
        raise RecordError(
            f"{path}: sample {np.argmin(np.isfinite(time)) + 1} has no time. Fill it in, or delete the row."
        )
    stored = time
    time, wraps = unwrapped(time, factor, {1.0, 1e-3 / factor, 1e-6 / factor}) if clocks else (time, ())
    if len(time) > 1 and (np.mean(np.diff(time) < 0) > 0.01 or time[-1] <= time[0]):
        raise RecordError(f"{path}: column {clock + 1} should be time, but does not rise. Sort the rows by time.")
    if not clocks and not headings[clock][1] and len(time) > 2 and np.array_equal(time - time[0], counting):
        raise RecordError(f'{path}: the first column counts rows. Add a column of seconds headed "time".')
    # ngspice's wrdata repeats the time before every signal, and pandas puts a row number first.
    kept = [k for k in kept if not np.array_equal(table[:, k], stored)]
    kept = [k for k in kept if k > clock or not np.array_equal(table[:, k] - table[0, k], counting)]
    switches = [
        k for k in kept if headings[k][1].lower() in STATUS_UNITS.values() and np.isin(table[:, k], (0, 1)).all()
    ]
    status = tuple(StatusChannel.of(headings[k][0], table[:, k] == 1, headings[k][1].endswith("1")) for k in switches)
    kept = sorted(set(kept) - set(switches))
    if first and not any(name for name, _ in headings):
        warnings += (
            f"No line above the numbers names their {table.shape[1]} columns, so the channels are called #1, #2 and "
            "so on. Give each column one name, with the rows' separator between them.",
        )
    channels = tuple(Channel(headings[k][0] or f"#{n}", headings[k][1]) for n, k in enumerate(kept, 1))
    return Samples(
        time * factor,
        table[:, kept],
        channels,
        warnings=(*doubts, *warnings, *wraps),
        format="csv",
        status_channels=len(status),
        status=status,
    )


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers, so that a row with a bad cell is not taken for the heading."""
    filled = [cell for cell in cells if cell.lower() not in _MISSING]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
    return numbers >= 2 and 2 * numbers > len(filled) and not _TIMES.fullmatch(split_heading(filled[0])[0])


def _first_data_row(rows: Rows, path: Path) -> int:
    for k, (_, cells) in enumerate(rows):
        # A title block may hold a row of numbers too, but not as many as the table does.
        if _is_data(cells) and (k + 1 == len(rows) or len(cells) >= len(rows[min(k + 3, len(rows) - 1)][1]) - 1):
            return k
    raise RecordError(
        f"{path}: has no rows of numbers. It needs a column of time in seconds (not dates) and a column for each "
        "channel, with any units in the headings."
    )


def _headings(above: Rows, width: int, separator: str, lines: list[str], path: Path) -> list[tuple[str, str]]:
    """Each column's name and unit, from the one or two rows above the numbers."""
    rows = [[cells[0].lstrip("#%! "), *cells[1:]] for _, cells in above]
    if separator == BLANKS:
        rows = [_split_at_blanks(lines[line - 1]) for line, _ in above]
    rows = [_split_otherwise(lines[line - 1], row, width) for (line, _), row in zip(above, rows, strict=True)]
    rows = [row for row in rows if not all(re.fullmatch(r"[-=_]*", cell) for cell in row)]
    units = [""] * width
    if len(rows) > 1 and all(not cell or _is_bracketed_unit(cell) for cell in rows[-1]):
        units = [cell.strip("()[] ") for cell in [*rows.pop(), *units][:width]]
    if not rows or sum(map(bool, rows[-1])) < 2:
        return [("", "")] * width
    names = rows[-1]
    if any(re.fullmatch(r"[+−-]?\d*[.,]\d+(e.*)?", name, re.IGNORECASE) for name in names):
        raise RecordError(
            f"{path}: line {above[-1][0]} mixes words and numbers. Make it a heading, or a row of numbers."
        )
    if any(names[width:]) or (len(names) < width and separator != BLANKS and len(names) + 1 < width):
        raise RecordError(
            f"{path}: the heading names {len(names)} columns, but the rows have {width}. "
            "If the numbers have decimal commas, save the file with semicolons between the columns."
        )
    if separator == BLANKS and len(names) != width:
        return [("", "")] * width
    return [_name_and_unit(name, unit) for name, unit in zip([*names, ""], units, strict=False)]


def _split_otherwise(line: str, cells: list[str], width: int) -> list[str]:
    """A heading may have another separator than its rows. A title of as many words must not be taken for it."""
    if len(cells) >= width:
        return cells
    plain = line.lstrip("#%!/ ").rstrip()
    splits = [[cell.strip(' "') for cell in plain.rstrip(mark).split(mark)] for mark in "\t;,"]
    for other in (*splits, re.split(r"\s{2,}|\t", plain), _split_at_blanks(plain)):
        if len(other) == width and (
            _TIMES.fullmatch(split_heading(other[0])[0])
            or all(map(_is_bracketed_unit, other))
            or all(map(unit_from_name, other[1:]))
        ):
            return other
    return cells


def _split_at_blanks(line: str) -> list[str]:
    """A heading's cells. A name keeps the unit that follows it, unless the line is all units."""
    if all(map(_is_bracketed_unit, line.split())):
        return line.split()
    cells = re.findall(r'"[^"]*"|\S+(?: +[(\[][^\s)\]]*[)\]](?=\s|$))?', line.lstrip("#%! "))
    return [cell.strip('"') for cell in cells]


def _is_bracketed_unit(cell: str) -> bool:
    return is_unit(cell.strip("()[] "))


def _name_and_unit(heading: str, unit: str) -> tuple[str, str]:
    heading = heading.replace("（", "(").replace("）", ")")
    heading = heading[1:] if re.match(r"'\s*[=+@-]", heading) else heading
    name, inside = split_heading(heading)
    if not inside and (suffix := re.fullmatch(r"(.+)[_/ ](k[VA]|[muµμ]s)|(?i:(t|time)[_/ ](s))", heading)):
        name, inside = suffix[1] or suffix[3], suffix[2] or suffix[4]
    # I(A) is a phase or a node, where I (A) and Ia(A) give a unit.
    known = is_unit(inside) or heading.endswith(f" [{inside}]") or _TIMES.fullmatch(name)
    return (name, inside) if inside and known and not re.fullmatch(r"[VvIiUu]\(\w\)", heading) else (heading, unit)


def _table(lines: list[str], start: int, separator: str, above: Rows, path: Path) -> tuple[Array, tuple[str, ...]]:
    check_size(path, len(lines), lines[start].count(separator) if separator != BLANKS else len(lines[start].split()))
    try:
        return load_numbers("\n".join(lines[start:]), None if separator == BLANKS else separator), ()
    except ValueError:
        pass
    headings = [cells for _, cells in above]
    rows = [(line, cells) for line, cells in split_rows(lines, separator, str(path)) if line > start]
    # Repeated headings and comments go, but not a spreadsheet's #REF!.
    comment = re.compile(r"[#%](?![A-Z/0]+[!?]?$)")
    rows = [(line, cells) for line, cells in rows if cells not in headings and not comment.match(cells[0])]
    notes = []
    # Footers begin with words where the samples do not.
    lead = next((k for _, cells in rows for k, cell in enumerate(cells) if _NUMBER.match(cell)), 0)
    while rows and not _NUMBER.match(next((cell for cell in rows[-1][1][lead:] if cell), "")):
        notes.append(f"Line {rows.pop()[0]} is not a sample, and is left out.")
    if not rows:
        raise RecordError(f"{path}: has no samples outside its comments. Remove the # or % before the rows.")
    width = max(k + 1 for _, cells in rows for k, cell in enumerate(cells) if cell)
    width = max(width, min(len(cells) for _, cells in rows))
    for line, cells in rows:
        if len(cells) < width:
            advice = "Complete or delete it. With decimal commas, use semicolons between the columns."
            raise RecordError(f"{path}: line {line} has {len(cells)} of {width} columns, so it is cut short. {advice}")
    columns = [[(line, cells[k]) for line, cells in rows] for k in range(width)]
    table = np.full((len(rows), width), np.nan)
    usual = _decimal_comma([cell for column in columns for _, cell in column])
    for k, column in enumerate(columns):
        cells = [cell for _, cell in column]
        if not any(map(_NUMBER.fullmatch, cells)) and not all(cell.lower() in _MISSING for cell in cells):
            notes.append(f"Column {k + 1} holds text, and is left out.")
            continue
        comma = _decimal_comma(cells) if usual is None else usual
        if comma is None:
            line, cell = next(item for item in column if "," in item[1])
            advice = "its comma may mark thousands or decimals. Save the numbers with one decimal mark and no grouping."
            raise RecordError(f'{path}: line {line}: "{cell}" is ambiguous: {advice}')
        table[:, k] = [_value(cell, comma, line, path) for line, cell in column]
    return table, tuple(notes[:5])


def _decimal_comma(texts: list[str]) -> bool | None:
    """Whether the comma is the decimal mark, from the numbers that leave no doubt; None if they disagree or all do."""
    cells = "\n".join(text for text in texts if text[-1:].isdigit())
    if "," not in cells:
        return False
    grouped = r"^[+−-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?$"
    doubtful = {mark: re.compile(grouped.format(mark, other), re.MULTILINE) for mark, other in (",.", ".,")}
    certain = {mark: mark in pattern.sub("", cells) for mark, pattern in doubtful.items()}
    return None if certain[","] == certain["."] else certain[","]


def _value(cell: str, comma: bool, line: int, path: Path) -> float:
    plain = cell.replace(".", "").replace(",", ".") if comma else cell.replace(",", "")
    try:
        return float(plain)
    except ValueError:
        if cell.lower() in _MISSING:
            return np.nan
    try:
        return float(mend_fortran(re.sub(r"[\s'’]", "", plain).replace("−", "-")))
    except ValueError:
        raise RecordError(
            f'{path}: line {line}: "{cell[:40]}" is not a number. Correct it, or leave it empty.'
        ) from None
