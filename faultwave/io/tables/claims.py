"""Claims from a table that a spreadsheet or another program wrote."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from faultwave.arguments import checked
from faultwave.case.case import Case, system_of
from faultwave.case.loading import with_warning
from faultwave.case.tables import Claims
from faultwave.errors import CaseError, FaultwaveError
from faultwave.io.tables.sheets import Row, read_sheets
from faultwave.text.delimited import split_heading
from faultwave.text.files import PathLike
from faultwave.text.names import unused_name
from faultwave.text.quantities import QuantityError, number

# The headings that are accepted for each column, without spaces or punctuation.
_COLUMNS = {
    "channel": ("channel", "signal", "quantity", "name"),
    "magnitude": ("magnitude", "mag", "size", "value", "rms", "abs"),
    "angle": ("angle", "ang", "phaseangle", "arg", "deg", "degrees", "angledeg"),
    "unit": ("unit", "units"),
    "stage": ("stage",),
    "tolerance": ("tolerance", "tol"),
}
_MOST_ROWS, _MOST_COLUMNS = 100_000, 40

_Record = tuple[int, dict[str, str]]  # a row's number, and its cells by column


@checked
def add_claims(case: Case, path: PathLike) -> Case:
    """The case with the claims of a table added.

    Parameters
    ----------
    case : Case
        The case that the claims are about.
    path : str or path
        A CSV or .xlsx table with the columns channel and magnitude (RMS), and optionally angle (degrees), unit,
        stage and tolerance.

    Returns
    -------
    Case
        With a set of claims, named after the file, for each stage and tolerance in the table.

    Examples
    --------
    >>> from pathlib import Path
    >>> import faultwave
    >>> case = faultwave.load_case("line-to-line")
    >>> _ = Path("mine.csv").write_text("channel,magnitude,angle,unit\\nI(F).b,855,180,A\\n")
    >>> faultwave.add_claims(case, "mine.csv").claims["mine"].values
    {'I(F).b': '855 A @ 180'}
    """
    system_of(case)  # raises an error unless this is a case with a single scenario
    origin = str(path)
    sheets, separator, encoding_warning = read_sheets(path, _MOST_ROWS, _MOST_COLUMNS)
    records = [record for sheet in sheets for record in _records(sheet.rows, origin)]
    if not records:
        raise FaultwaveError(
            f"{origin}: holds no claims. It needs a heading row (channel, magnitude, angle, unit) and rows below it."
        )
    if separator not in ("", ","):
        _convert_decimal_commas(records, origin)
    added, rows_of, problems = _claim_sets(records, " ".join(Path(path).stem.split())[:80] or "table", case)
    try:
        case = case.replace(claims={**case.claims, **added})
    except CaseError as error:
        problems += [(f"row {rows_of[key]}" if key in rows_of else key, message) for key, message in error.problems]
    if problems:
        raise CaseError(origin, [("", encoding_warning), *problems] if encoding_warning else problems)
    return with_warning(case, f"{origin} {encoding_warning}") if encoding_warning else case


def _claim_sets(
    records: list[_Record], stem: str, case: Case
) -> tuple[dict[str, Claims], dict[str, int], list[tuple[str, str]]]:
    """Group the rows into a set of claims for each stage and tolerance.

    Returns the sets by name, the row from which each of their keys in the case came, and the problems in the rows.
    """
    names: dict[tuple[str, str], str] = {}  # by stage and tolerance
    values: dict[str, dict[str, str]] = defaultdict(dict)
    rows_of: dict[str, int] = {}
    problems = []
    for line, record in records:
        group = record.get("stage") or "1", record.get("tolerance", "")
        if group not in names:
            names[group] = unused_name(stem, {*case.claims, *names.values()}, " ")
        try:
            key, text = _claim(record)
        except QuantityError as error:
            problems.append((f"row {line}", str(error)))
            continue
        if values[names[group]].setdefault(key, text) != text:
            problems.append((f"row {line}", f"{key} is given twice for one stage. Keep one, or add a stage column."))
        for suffix in (f'values."{key}"', "stage", "tolerance"):
            rows_of.setdefault(f"claims.{names[group]}.{suffix}", line)
    sets = {}
    for (stage_cell, tolerance), name in names.items():
        stage: Any = int(stage_cell) if stage_cell.isdecimal() else stage_cell  # the case reports a bad stage
        sets[name] = Claims(values=values[name], stage=stage, tolerance=tolerance or None)
    return sets, rows_of, problems


def _records(rows: list[Row], origin: str) -> Iterator[_Record]:
    """The rows of claims below the heading row."""
    remaining = iter(rows)
    units: dict[str, str] = {}
    for _, heading in remaining:
        columns = _find_columns(heading, units)
        if "channel" in columns and "magnitude" in columns:
            break
    for line, cells in remaining:
        if cells == heading or cells[0].startswith("#"):
            continue
        if any(cells[len(heading) :]):
            advice = "has more cells than the heading. Quote any number with a decimal comma, or use semicolons."
            raise CaseError(origin, [(f"row {line}", advice)])
        record = {column: cells[k] if k < len(cells) else "" for column, k in columns.items()}
        record["unit"] = record.get("unit") or units["magnitude"]
        record["angle_unit"] = units.get("angle", "")
        if record.get("tolerance", "")[-1:].isdigit():
            record["tolerance"] += f" {units['tolerance']}".rstrip()
        # A row with neither a number nor a channel is a note, or a row of units.
        if re.search(r"\d", record["magnitude"]) or "(" in record["channel"]:
            yield line, record


def _find_columns(cells: list[str], units: dict[str, str]) -> dict[str, int]:
    """The index of each column that this row names. The unit in each of those headings is put in `units`."""
    columns: dict[str, int] = {}
    for k, cell in enumerate(cells):
        name, unit = split_heading(cell.lstrip("# "))
        word = re.sub(r"[\W_]", "", name).lower()
        for column, words in _COLUMNS.items():
            if word in words and (column not in columns or word == column):
                columns[column], units[column] = k, unit
    return columns


def _convert_decimal_commas(records: list[_Record], origin: str) -> None:
    """If any cell proves that the comma is the decimal mark, convert "1,250" to 1.250 and reject "1.250"."""
    cells = [
        (line, record, column) for line, record in records for column in ("magnitude", "angle") if column in record
    ]
    if any(re.fullmatch(r"[-−]?(0,\d+|\d+,(\d{1,2}|\d{4,}))", record[column]) for _, record, column in cells):
        for line, record, column in cells:
            if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", record[column]):
                advice = f'"{record[column]}" is ambiguous among decimal commas. Drop the point, or make it a comma.'
                raise CaseError(origin, [(f"row {line}", advice)])
            if "." not in record[column]:
                record[column] = record[column].replace(",", ".")


def _claim(record: dict[str, str]) -> tuple[str, str]:
    """A row's key and value in a set of claims. The key has bars, as in |I(F).a|, if there is no angle."""
    channel, magnitude, unit = record["channel"].lstrip("'"), record["magnitude"], record["unit"]
    angle = record.get("angle", "")
    if not channel or not magnitude:
        raise QuantityError(
            f"has no {'magnitude' if channel else 'channel'}. Fill it in (a formula needs saving with its "
            "result), or delete the row."
        )
    magnitude = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", magnitude)
    text = magnitude if unit and magnitude.endswith(unit) else f"{magnitude} {unit}".strip()
    if angle not in ("", "-", "—") and not channel.startswith("|"):
        if angle[-1].isdigit():
            number(angle)  # raises an error if it is not a number
            angle += " rad" if record["angle_unit"].lower().startswith("rad") else ""
        return channel, f"{text} @ {angle}"
    # A complex value needs no bars. Neither does a fault level or a peak, which is already a magnitude.
    needs_no_bars = re.search(r"[@∠<]|[\d\s+-][ji]|^j", magnitude) or re.match(r"(?i)(s|peak)\s*\(", channel)
    return channel if needs_no_bars else f"|{channel.strip('| ')}|", text
