"""Printing: report blocks on standard output; warnings and errors on standard error."""

from __future__ import annotations

import codecs
import io
import json
import re
import sys
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from compare.report.content import Banner, Block, Bullets, Cell, Heading, Listing, Paragraph, Status, Table, text_of

if TYPE_CHECKING:
    from rich.console import Console

UNUSABLE = 2
EXIT_STATUS = {"pass": 0, "fail": 1, "error": UNUSABLE, "inconclusive": 3}
_COLOURS = {"pass": "green", "fail": "red", "error": "red", "inconclusive": "yellow"}
_MOST_PROBLEMS = 200
_STAND_INS = {
    "∠": "@", "−": "-", "—": "-", "Ω": "ohm", "√": "sqrt ", "∞": "inf", "…": "...", "°": " deg", "×": "x",
    "µ": "u", "μ": "u", "π": "pi", "κ": "kappa", "•": "*", "±": "+/-", "″": "''", "′": "'", "─": "-",
}  # fmt: skip


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(
        _STAND_INS.get(letter) or letter.encode("ascii", "backslashreplace").decode() for letter in letters
    ), error.end


def prepare_streams() -> None:
    """A console that cannot show a character gets a stand-in for it, not a crash."""
    codecs.register_error("faultwave", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="faultwave")


def _harmless(text: str) -> str:
    """Without the control characters by which a name in a file could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def _printable(text: str) -> str:
    """As the console will show it, so that columns are measured after any stand-ins."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _harmless(text).encode(encoding, "faultwave").decode(encoding)


def tell(message: str) -> None:
    print(_harmless(message), file=sys.stderr)


def warn(warnings: Iterable[str], origin: str = "") -> None:
    for warning in warnings:
        tell(f"warning: {origin}: {warning}" if origin else f"warning: {warning}")


def complain(error: object) -> None:
    lines = str(error).split("\n")
    for line in lines[:_MOST_PROBLEMS]:
        tell(f"error: {line}")
    if len(lines) > _MOST_PROBLEMS:
        tell(f"error: and {len(lines) - _MOST_PROBLEMS:,} more.")


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def print_file(text: str) -> None:
    """A file's text, in UTF-8 whatever the console's code page, since it is usually redirected."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        print(text, end="")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())


def show(blocks: Iterable[Block]) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 118)
    for block in blocks:
        match block:
            case Heading(text):
                console.print(f"\n{_printable(text)}", style="bold")
            case Banner(verdict, text):
                console.print(Text.assemble((verdict.upper(), f"bold {_COLOURS[verdict]}"), "  ", _printable(text)))
            case Paragraph(text):
                console.print(_printable(text))
            case Listing(text):
                console.print(_printable(text), soft_wrap=True)
            case Bullets(items):
                for item in items:
                    console.print(_printable(f"• {item}"))
            case Table():
                _table(console, block)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text
    )


def _table(console: Console, table: Table) -> None:
    """Laid out here because rich's tables have no rows that span, and take a millisecond a cell."""
    from rich.text import Text

    rows = [[_printable(text_of(cell)) for cell in row] for row in table.rows]
    header = list(map(_printable, table.header))
    widths = [
        max([0, *(_width(row[k]) for row in rows if len(row) > 1), *map(_width, name.split())])
        for k, name in enumerate(header)
    ]
    if sum(max(width, _width(name)) + 2 for width, name in zip(widths, header, strict=True)) <= console.width:
        widths = [max(width, _width(name)) for width, name in zip(widths, header, strict=True)]
    # In a narrow terminal the widest column of words wraps; numbers never do.
    if (excess := sum(widths) + 2 * len(widths) - 2 - console.width) > 0 and "l" in table.align:
        widest = max((k for k, side in enumerate(table.align) if side == "l"), key=widths.__getitem__)
        widths[widest] = max(widths[widest] - excess, min(widths[widest], 16))

    def lines(cells: list[str], styles: list[str], from_bottom: bool = False) -> list[Text]:
        wrapped = [
            [cell] if _width(cell) <= width else [part.plain.rstrip() for part in Text(cell).wrap(console, width)]
            for cell, width in zip(cells, widths, strict=True)
        ]
        height = max(map(len, wrapped))
        wrapped = [
            [""] * (height - len(parts)) + parts if from_bottom else parts + [""] * (height - len(parts))
            for parts in wrapped
        ]
        result = []
        for parts in zip(*wrapped, strict=True):
            line = Text()
            for part, width, side, style in zip(parts, widths, table.align, styles, strict=True):
                padding = " " * (width - _width(part))
                line.append(f"{padding}{part}  " if side == "r" else f"{part}{padding}  ", style)
            line.rstrip()
            result.append(line)
        return result

    def style_of(cell: Cell) -> str:
        return _COLOURS[cell.verdict] if isinstance(cell, Status) else ""

    printed = [Text(), *([Text(_printable(table.caption), "bold")] if table.caption else [])]
    printed += [
        *lines(header, ["dim"] * len(header), True),
        Text(_printable("─") * (sum(widths) + 2 * len(widths) - 2), "dim"),
    ]
    for cells, row in zip(rows, table.rows, strict=True):
        printed += [Text(cells[0], "bold")] if len(row) == 1 else lines(cells, list(map(style_of, row)))
    console.print(Text("\n").join(printed), soft_wrap=True)
