"""A column's numbers, with either decimal mark, and how finely they were printed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import NamedTuple

from faultwave.io.tables.levels.words import unit_named
from faultwave.text.quantities import QuantityError, number

_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ",."}
_LARGEST = 1e15
_BLANK = re.compile(r"[-–—*.\s]*|n/?a|n\.a\.|nan|none|null", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([A-Za-z.]*)\s*\**")


class Printed(NamedTuple):
    value: float  # NaN if the cell is not a number
    slack: float  # half a unit in its last digit
    unit: str = ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be decimal, as "0,48" does and "1,250" does not."""
    marks = set()
    for cell in cells:
        match = re.fullmatch(r"-?([\d.,]*([.,])\d+)(?: ?[a-zA-Z]+)?", cell[:60])
        if match and not _GROUPED[match[2]].fullmatch(match[1]):
            marks.add(match[2])
    return marks


def thousands_mark(cells: Sequence[str], proven: set[str], unit: str, separator: str) -> tuple[str, str]:
    """The mark that groups thousands in this column, if any; and a cell that leaves it in doubt, if one does."""
    if len(own := decimal_marks(cells) or proven) == 1:
        return "," if "." in own else "." if separator else "", ""
    for mark, pattern in _GROUPED.items():
        doubtful = next((cell for cell in cells if pattern.fullmatch(cell)), "")
        # Nobody prints a fault current to the milliampere, or one of thousands of kiloamperes.
        if doubtful and mark == ",":
            return "," if unit == "A" or (unit not in ("kA", "pu") and separator != ";") else "", doubtful
        if doubtful and unit == "A" and separator == ";":
            return ".", doubtful
    return "", ""


def read_number(cell: str, thousands: str) -> Printed | None:
    """None for a cell that is blank, or says that there is no value."""
    if _BLANK.fullmatch(cell):
        return None
    if cell.casefold() in ("inf", "infinite", "infinity", "∞"):
        return Printed(math.inf, 0.0)
    match = _WITH_UNIT.fullmatch(re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell[:60]))
    if not match or (match[2] and not unit_named(match[2])):
        return Printed(math.nan, 0.0)
    digits = match[1]
    if thousands and _GROUPED[thousands].fullmatch(digits):
        digits = digits.replace(thousands, "")
    elif digits.count(",") == 1 and "." not in digits:
        digits = digits.replace(",", ".")
    try:
        value, slack = number(digits)
    except QuantityError:
        return Printed(math.nan, 0.0)
    if abs(value) + slack > _LARGEST:
        return Printed(math.nan, 0.0)
    return Printed(value if abs(value) > 1 / _LARGEST else 0.0, slack, unit_named(match[2]))


def read_column(cells: Sequence[str], thousands: str) -> list[Printed | None]:
    """Some programs drop trailing zeros, so a "5" among numbers like 12.34 is held to their digits, not to ± 0.5."""
    numbers = [read_number(cell, thousands) for cell in cells]
    plain = [one for one in numbers if one and 0 < one.value < math.inf and one.slack and not one.unit]
    keeps_zeros = any(re.fullmatch(r"\d+[.,]\d*0", cell) and (thousands or " ") not in cell for cell in cells)
    if not plain or keeps_zeros:
        return numbers
    # Medians, so that one number with more digits than the rest does not bind them.
    finest = median_low(one.slack for one in plain)
    closest = median_low(one.slack / _decade(one.value) for one in plain)

    def tightened(one: Printed) -> Printed:
        by_digits = closest * _decade(one.value) if 0 < one.value < math.inf else 0.0
        return one._replace(slack=min(one.slack, max(finest, by_digits)))

    return [tightened(one) if one and not one.unit else one for one in numbers]


def _decade(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value))
