"""Finding the case's bus that another program's name stands for."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

NameKey = tuple[str, ...]
# As in "Mill 11 kV", "104 Mill", "Mill (104)" and "Bus 104".
_KV = re.compile(r"(.+?)[\s_,(\[-]+(\d+(?:[.,]\d*)?)\s*(kv|v)?[)\]]?", re.IGNORECASE)
_NUMBER_FIRST = re.compile(r"(\d+)(?:\s*[\[(:]|\s+-\s|\s)\s*(\S.*[^\W\d].*?|[^\W\d].+?)[\])]?")
_NUMBER_LAST = re.compile(r"(.*[^\W\d].*?)\s*[\[(](\d+)[\])]")
_PREFIX = re.compile(r"(?:bus|node|busbar)[\W_]*(?=\d)|(?:bus|node|busbar)[\W_]+", re.IGNORECASE)
_MOST_COMPARISONS = 100_000  # of two names, in all the searches for a nearest name
_SAME_LEVEL = 0.06  # relative difference within which a voltage in a name is the bus's, as 10.5 kV is for 11 kV


class BusMatch(NamedTuple):
    buses: tuple[str, ...]  # more than one if the name is ambiguous
    partial: bool = False  # whether only a part of the name matched


def _key(name: str) -> NameKey:
    """The name without case, blanks or punctuation. Numbers stay separate, so that "1.1" is not "11"."""
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", name).casefold().strip())
    parts = re.findall(r"\d+|[^\W\d_](?:[\W_]*[^\W\d_])*", text)
    return tuple(part.lstrip("0") or "0" if part.isdecimal() else re.sub(r"[\W_]", "", part) for part in parts)


def _name_parts(name: str) -> Iterator[tuple[str, float | None]]:
    """The name, and what remains without its number, prefix, path, nodes or voltage; each with that voltage or None."""
    name = name[:200]
    yield name, None
    for pattern in (_NUMBER_FIRST, _NUMBER_LAST):
        if (match := pattern.fullmatch(name)) and not re.fullmatch(r"(?i)[\d.,]*\s*k?v", match[2]):
            yield match[1], None
            yield from _name_parts(match[2])
    if match := _KV.fullmatch(name):
        volts = float(match[2].replace(",", ".")) * (1 if (match[3] or "").lower() == "v" else 1e3)
        yield match[1], volts
    if match := _PREFIX.match(name):
        yield from _name_parts(name[match.end() :])
    if match := re.fullmatch(r"(.+?)(?:\.[0-3]){2,4}|.+[/\\](.+)", name):
        yield match[1] or re.sub(r"(?i)\.elmterm$", "", match[2]), None


class BusNames:
    """An index of the case's buses. `volts` gives the nominal voltage of each."""

    def __init__(self, volts: Mapping[str, float]) -> None:
        self.volts = volts
        self.by_whole_name: dict[NameKey, list[str]] = {}
        self.by_part: dict[NameKey, list[str]] = {}
        for bus in volts:
            self.by_whole_name.setdefault(_key(bus), []).append(bus)
            for key in {_key(part) for part, at in _name_parts(bus) if self._is_at(bus, at)}:
                self.by_part.setdefault(key, []).append(bus)
        self._folded = {bus.casefold(): bus for bus in volts}
        self._searches_left = max(10, _MOST_COMPARISONS // len(volts))

    def _is_at(self, bus: str, volts: float | None) -> bool:
        return volts is None or math.isclose(volts, self.volts[bus], rel_tol=_SAME_LEVEL)

    def find(self, names: tuple[str, ...], kv: float | None) -> BusMatch:
        """`names` are one bus's name and number, the more reliable first. The first unambiguous match decides."""
        tried = [self._find(name, kv) for name in names]
        single = [found for found in tried if len(found.buses) == 1]
        return (
            min(single, key=lambda found: found.partial) if single else max(tried, key=lambda found: len(found.buses))
        )

    def _find(self, name: str, kv: float | None) -> BusMatch:
        if name in self.volts:
            return BusMatch((name,))
        key = _key(name)
        buses, partial = self.by_whole_name.get(key, []) if key else [], False
        if not buses:
            parts = [(_key(part), at) for part, at in _name_parts(name)]
            buses = [
                bus for part, at in parts if part for bus in self.by_whole_name.get(part, ()) if self._is_at(bus, at)
            ]
            buses, partial = list(dict.fromkeys(buses or self.by_part.get(key or ("",), []))), True
        if len(buses) > 1:
            same = [bus for bus in buses if bus.casefold() == name.casefold()]
            buses = same or [bus for bus in buses if kv and self._is_at(bus, kv * 1e3)] or buses
        return BusMatch(tuple(buses), partial)

    def nearest(self, name: str) -> str | None:
        """The bus with the most similar name. The search is slow, so a large network allows only a few searches."""
        self._searches_left -= 1
        close = (
            difflib.get_close_matches(name[:200].casefold(), self._folded, 1, 0.5) if self._searches_left >= 0 else []
        )
        return self._folded[close[0]] if close else None
