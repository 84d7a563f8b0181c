"""Claims from a table that a spreadsheet or another program wrote."""

from __future__ import annotations

import re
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

_COLUMNS = {
    "channel": ("channel", "signal", "quantity", "name"),
    "magnitude": ("magnitude", "mag", "size", "value", "rms", "abs"),
    "angle": ("angle", "ang", "phaseangle", "arg", "deg", "degrees", "angledeg"),
    "unit": ("unit", "units"),
    "stage": ("stage",),
    "tolerance": ("tolerance", "tol"),
}
_MOST_ROWS, _MOST_COLUMNS = 100_000, 40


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
    system_of(case)  # refuses what is no case, or is several scenarios
    origin = str(path)
    sheets, separator, doubt = read_sheets(path, _MOST_ROWS, _MOST_COLUMNS)
    records = [record for sheet in sheets for record in _records(sheet.rows, origin)]
    if not records:
        raise FaultwaveError(
            f"{origin}: holds no claims. It needs a heading row (channel, magnitude, angle, unit) and rows below it."
        )
    if separator not in ("", ","):
        _settle_decimal_commas(records, origin)

    sets: dict[tuple[str, str], dict[str, str]] = {}
    names: dict[tuple[str, str], str] = {}
    rows_of: dict[str, int] = {}
    problems = []
    for line, record in records:
        group = record.get("stage") or "1", record.get("tolerance", "")
        if group not in names:
            taken = {*case.claims, *names.values()}
            stem = " ".join(Path(path).stem.split())[:80] or "table"
            names[group] = unused_name(stem, taken, " ")
        values = sets.setdefault(group, {})
        try:
            key, text = _claim(record)
        except QuantityError as error:
            problems.append((f"row {line}", str(error)))
            continue
        if values.setdefault(key, text) != text:
            problems.append((f"row {line}", f"{key} is given twice for one stage. Keep one, or add a stage column."))
        for suffix in (f'values."{key}"', "stage", "tolerance"):
            rows_of.setdefault(f"claims.{names[group]}.{suffix}", line)
    stages: dict[tuple[str, str], Any] = {group: int(group[0]) if group[0].isdecimal() else group[0] for group in sets}
    added = {
        names[group]: Claims(values=values, stage=stages[group], tolerance=group[1] or None)
        for group, values in sets.items()
    }
    try:
        case = case.replace(claims={**case.claims, **added})
    except CaseError as error:
        problems += [(f"row {rows_of[key]}" if key in rows_of else key, message) for key, message in error.problems]
    if problems:
        raise CaseError(origin, [("", doubt), *problems] if doubt else problems)
    return with_warning(case, f"{origin} {doubt}") if doubt else case


def _records(rows: list[Row], origin: str) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows below the heading row, by column."""
    columns: dict[str, int] = {}
    units: dict[str, str] = {}
    heading: list[str] = []
    for line, cells in rows:
        if not columns:
            found = {}
            for k, cell in enumerate(cells):
                name, unit = split_heading(cell.lstrip("# "))
                word = re.sub(r"[\W_]", "", name).lower()
                for column, words in _COLUMNS.items():
                    if word in words and (column not in found or word == column):
                        found[column], units[column] = k, unit
            if "channel" in found and "magnitude" in found:
                columns, heading = found, cells
        elif cells != heading and not cells[0].startswith("#"):
            if any(cells[len(heading) :]):
                advice = "has more cells than the heading. Quote any number with a decimal comma, or use semicolons."
                raise CaseError(origin, [(f"row {line}", advice)])
            record = {column: cells[k] if k < len(cells) else "" for column, k in columns.items()}
            record["unit"] = record.get("unit") or units["magnitude"]
            record["angle_unit"] = units.get("angle", "")
            if record.get("tolerance", "")[-1:].isdigit():
                record["tolerance"] += f" {units['tolerance']}".rstrip()
            if re.search(r"\d", record["magnitude"]) or "(" in record["channel"]:  # else a note, or a row of units
                yield line, record


def _settle_decimal_commas(records: list[tuple[int, dict[str, str]]], origin: str) -> None:
    """Where other cells prove that the comma is the decimal mark, "1,250" is not ambiguous, and "1.250" is."""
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
            number(angle)
            angle += " rad" if record["angle_unit"].lower().startswith("rad") else ""
        return channel, f"{text} @ {angle}"
    # A fault level and a peak are sizes already, and need no bars.
    whole = re.search(r"[@∠<]|[\d\s+-][ji]|^j", magnitude) or re.match(r"(?i)(s|peak)\s*\(", channel)
    return channel if whole else f"|{channel.strip('| ')}|", text
