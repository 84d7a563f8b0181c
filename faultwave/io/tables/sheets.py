"""A CSV file or a workbook, as sheets of rows of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple

from faultwave import limits
from faultwave.arguments import as_path
from faultwave.errors import FaultwaveError
from faultwave.text.delimited import BLANKS, separator_of, split_rows
from faultwave.text.files import PathLike, decode, read_bytes

_EXCEL_ROWS = 2**20
Row = tuple[int, list[str]]


class Sheet(NamedTuple):
    title: str  # empty for a text file
    rows: list[Row]  # those that hold something, with their numbers


def read_sheets(
    path: PathLike, most_rows: int, most_columns: int, aligned: bool = False
) -> tuple[list[Sheet], str, str]:
    """The visible sheets, the separator (empty for a workbook), and any doubt about the text's encoding.

    With `aligned`, text that is set in columns is split only at wide gaps, so that its cells may hold blanks.
    """
    origin = str(path)
    data = read_bytes(as_path("path", path), limits.CASE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FaultwaveError(f"{origin}: is an old or encrypted Excel file. Save it as a plain .xlsx, or as CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, origin, most_rows, most_columns), "", ""
    content, doubt = decode(data)
    lines = content.split("\n")
    separator = separator_of(lines[:200])
    if aligned and separator == BLANKS:
        tabbed = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines]
        if separator_of(tabbed[:200]) == "\t":
            return [Sheet("", list(split_rows(tabbed, "\t", origin)))], separator, doubt
    return [Sheet("", list(split_rows(lines, separator, origin)))], separator, doubt


def _workbook(data: bytes, origin: str, most_rows: int, most_columns: int) -> list[Sheet]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 8 * limits.CASE_BYTES:
            raise ValueError("it unpacks to more than the limit")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [Sheet(sheet.title, _rows(sheet, origin, most_rows, most_columns)) for sheet in visible]
    except FaultwaveError:
        raise
    # A damaged workbook can fail in zip, XML or openpyxl, each with exceptions of its own.
    except Exception as error:
        raise FaultwaveError(f"{origin}: cannot be read as a workbook ({error}). Save it again, or as CSV.") from None


def _rows(sheet: Any, origin: str, most_rows: int, most_columns: int) -> list[Row]:
    """The rows that hold something. Cells that are only formatted may lie beyond the limits."""
    sheet.reset_dimensions()  # the size that a file states may be too small, and would cut it short
    rows = []
    for line, row in enumerate(sheet.iter_rows(), 1):
        filled = [k for k, cell in enumerate(row, 1) if cell.value is not None and str(cell.value).strip()]
        if line > _EXCEL_ROWS or (filled and (line > most_rows or filled[-1] > most_columns)):
            raise FaultwaveError(
                f'{origin}: the sheet "{sheet.title}" is larger than the {most_rows:,} rows and {most_columns} '
                f"columns that are read (see row {line:,}). Copy the table to a smaller workbook."
            )
        if filled:
            cells = [_cell_text(cell) for cell in row[: filled[-1]]]
            rows.append((line, cells + [""] * (most_columns - len(cells))))
    return rows


def _cell_text(cell: Any) -> str:
    """A number keeps the trailing zeros that its format shows, for they say how exact it is."""
    value, form = cell.value, str(cell.number_format or "")
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value).strip()
    value *= 100 if "%" in form else 1
    text, shown = f"{value:.15g}", re.search(r"\.(0+)", form)
    if shown and "e" not in text and "E" not in form and len(text.partition(".")[2]) < len(shown[1]):
        text = f"{value:.{len(shown[1])}f}"
    return f"{text} %" if "%" in form else text
