"""Finding the tables on a sheet, among its titles, headings of several rows, and footers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from faultwave.io.tables.levels.columns import names_a_bus, read_heading
from faultwave.io.tables.levels.words import unit_named, words_of
from faultwave.io.tables.sheets import Row, Sheet

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?(?:\s*(?:k?a|[kmg]va|pu))?|inf", re.IGNORECASE)
_RULE = re.compile(r"[-=_*:\s]*")


@dataclass
class Block:
    """One table. `titles` are the lines above its heading; its `rows` may hold section lines and footers."""

    sheet: str
    titles: list[str]
    headings: list[str]
    rows: list[Row] = field(default_factory=list)


def is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell))


def _cell(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _bus_column(cells: list[str], first: bool) -> int | None:
    """Where the buses are, if this is a heading. The first table may leave them unnamed, as a data frame's index is."""
    if sum(map(bool, cells)) < 2 - (not cells[0]) or any(map(is_number, cells)):
        return None
    named = next((k for k, cell in enumerate(cells) if names_a_bus(cell) and not cell.endswith(":")), None)
    if named is not None or not first or cells[0].endswith(":"):
        return named
    return 0 if any(read_heading(cell, ()).role == "level" and len(cell) < 40 for cell in cells[1:]) else None


def _joined(rows: list[list[str]]) -> list[str]:
    """A heading for each column. A cell above others spreads to the right, as a merged one does."""
    width = max(map(len, rows))
    parts: list[list[str]] = [[] for _ in range(width)]
    starts: set[int] = set()
    for depth, cells in enumerate(rows):
        spread = ""
        for k in range(width):
            own = _cell(cells, k)
            spread = own or ("" if k in starts else spread)
            below = any(_cell(lower, k) for lower in rows[depth + 1 :])
            if (text := own or (spread if below else "")) and not _RULE.fullmatch(text) and text not in parts[k]:
                parts[k].append(" ".join(text.split()))
            if own:
                starts.add(k)
    return [" ".join(part) for part in parts]


def _continues(cells: list[str], bus: int) -> bool:
    """Whether a row beside a heading is more of it."""
    own = _cell(cells, bus)
    fits = _RULE.fullmatch(own) or names_a_bus(own) or unit_named(own) or words_of(own) in ("unit", "units")
    return bool(fits) and any(cells[1:]) and not any(map(is_number, cells))


def blocks_of(sheet: Sheet) -> tuple[list[Block], list[str]]:
    """The sheet's tables, and every line of text on it."""
    rows = []
    for line, cells in sheet.rows:
        last = max(k for k, cell in enumerate(cells) if cell)
        if not all(_RULE.fullmatch(cell) for cell in cells):
            rows.append((line, cells[: last + 1]))
    blocks: list[Block] = []
    loose: list[Row] = []  # since the last row with a number in it
    texts, k = [], 0
    while k < len(rows):
        line, cells = rows[k]
        bus = _bus_column(cells, not blocks)
        k += 1
        if bus is None:
            numeric = any(map(is_number, cells[1:]))
            loose = [] if numeric and blocks else [*loose[-20:], (line, cells)]
            texts += [] if numeric and blocks else [" ".join(filter(None, cells))]
            if blocks:
                blocks[-1].rows.append((line, cells))
            continue
        heading = [cells]
        while loose and len(heading) < 3 and loose[-1][0] >= line - len(heading) and _continues(loose[-1][1], bus):
            heading.insert(0, loose.pop()[1])
        while k < len(rows) and len(heading) < 5 and _continues(rows[k][1], bus):
            heading.append(rows[k][1])
            k += 1
        headings, titles = _joined(heading), [" ".join(filter(None, cells)) for _, cells in loose]
        if blocks and blocks[-1].headings == headings:  # a new page
            blocks[-1].rows += [(line, [title]) for title in titles]
        else:
            blocks.append(Block(sheet.title, titles, headings))
        loose = []
    return blocks, texts
