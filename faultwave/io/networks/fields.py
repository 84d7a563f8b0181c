"""Rows of another program's tables that remember which cells were read, so that all the others can be named."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from faultwave.errors import listing


class UnusableError(ValueError):
    """What is wrong with the data being read, in words for the user."""


class TrackedRow:
    """A row without its empty cells. Asking for a cell's value marks it as read; `in` does not."""

    def __init__(self, table: str, cells: Mapping[str, Any], index: Any = None) -> None:
        self.table, self.index = table, index
        self.cells = {key: value for key, value in cells.items() if value is not None and value == value}
        self.read: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return self.cells[key]

    def __setitem__(self, key: str, value: Any) -> None:
        self.cells[key] = value

    def get(self, key: str, default: Any = None) -> Any:
        self.read.add(key)
        return self.cells.get(key, default)

    def settle(self, *keys: str) -> None:
        """Mark cells that have no effect on this row's element."""
        self.read.update(keys)

    def unread(self, harmless: re.Pattern[str], neutral: Mapping[str, Any]) -> Iterator[str]:
        """The columns that were not read, may matter, and hold more than their `neutral` value (by default 0)."""
        for key, value in self.cells.items():
            if key in self.read or harmless.fullmatch(key):
                continue
            if value != neutral[key] if key in neutral else value and value != "nan":
                yield key

    def suspects(self, zeros: bool) -> list[str]:
        """The cells that were read and could have stopped a calculation: the zeros, or what is not a number."""
        read = {key: value for key, value in self.cells.items() if key in self.read and not _WORDS.fullmatch(key)}
        odd = (key for key, value in read.items() if (value == 0 if zeros else not _finite(value)))
        return [f"{key} = {str(read[key])[:20]}" for key in odd]


# Columns that hold a name, a choice or a switch's position.
_WORDS = re.compile(r"(.*_)?(bus|node|side|type|status|group|name)(_\d)?|et|element|id")


def trouble(error: Exception, row: TrackedRow | None) -> str:
    """What went wrong in reading a row, in the file's terms and not in Python's."""
    if isinstance(error, KeyError):
        return f"needs {error.args[0]}, which is missing"
    if isinstance(error, UnusableError):
        return f"has unusable data: {error}"
    if isinstance(error, ZeroDivisionError):
        zeros = row.suspects(zeros=True) if row else []
        return "has unusable data: a value that must not be 0" + (f", among {listing(zeros)}" if zeros else "")
    if row and (odd := row.suspects(zeros=False)):
        return f"has unusable data: {listing(odd)}, where a finite number belongs"
    return "has unusable data: a value is of the wrong kind, or out of its range"


def _finite(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e150
