"""Finding the case's bus that another program's name stands for."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

Key = tuple[str, ...]
_KV = re.compile(r"(.+?)[\s_,(\[-]+(\d+(?:[.,]\d*)?)\s*(kv|v)?[)\]]?", re.IGNORECASE)
_NUMBER_FIRST = re.compile(r"(\d+)(?:\s*[\[(:]|\s+-\s|\s)\s*(\S.*[^\W\d].*?|[^\W\d].+?)[\])]?")
_NUMBER_LAST = re.compile(r"(.*[^\W\d].*?)\s*[\[(](\d+)[\])]")
_PREFIX = re.compile(r"(?:bus|node|busbar)[\W_]*(?=\d)|(?:bus|node|busbar)[\W_]+", re.IGNORECASE)
_MOST_COMPARISONS = 100_000


class BusMatch(NamedTuple):
    buses: tuple[str, ...]  # more than one if the name is ambiguous
    loose: bool = False  # by a part of the name only


def _key(name: str) -> Key:
    """Letters without their case or blanks. Numbers stay apart, so that "1.1" is not "11"."""
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", name).casefold().strip())
    parts = re.findall(r"\d+|[^\W\d_](?:[\W_]*[^\W\d_])*", text)
    return tuple(part.lstrip("0") or "0" if part.isdecimal() else re.sub(r"[\W_]", "", part) for part in parts)


def _parts(name: str) -> Iterator[tuple[str, float | None]]:
    """What is left of a name without a number, a prefix, a path, nodes or a voltage; and that voltage in volts."""
    name = name[:200]
    yield name, None
    for pattern in (_NUMBER_FIRST, _NUMBER_LAST):
        if (match := pattern.fullmatch(name)) and not re.fullmatch(r"(?i)[\d.,]*\s*k?v", match[2]):
            yield match[1], None
            yield from _parts(match[2])
    if match := _KV.fullmatch(name):
        volts = float(match[2].replace(",", ".")) * (1 if (match[3] or "").lower() == "v" else 1e3)
        yield match[1], volts
    if match := _PREFIX.match(name):
        yield from _parts(name[match.end() :])
    if match := re.fullmatch(r"(.+?)(?:\.[0-3]){2,4}|.+[/\\](.+)", name):
        yield match[1] or re.sub(r"(?i)\.elmterm$", "", match[2]), None


class BusNames:
    def __init__(self, volts: Mapping[str, float]) -> None:
        self.volts = volts
        self.whole: dict[Key, list[str]] = {}
        self.partial: dict[Key, list[str]] = {}
        for bus in volts:
            self.whole.setdefault(_key(bus), []).append(bus)
            for key in {_key(part) for part, at in _parts(bus) if self._is_at(bus, at)}:
                self.partial.setdefault(key, []).append(bus)
        self._folded = {bus.casefold(): bus for bus in volts}
        self._searches = max(10, _MOST_COMPARISONS // len(volts))

    def _is_at(self, bus: str, volts: float | None) -> bool:
        return volts is None or math.isclose(volts, self.volts[bus], rel_tol=0.06)

    def find(self, names: tuple[str, ...], kv: float | None) -> BusMatch:
        """`names` are one bus's name and number, the more telling first. The first that names one bus decides."""
        tried = [self._find(name, kv) for name in names]
        single = [found for found in tried if len(found.buses) == 1]
        return min(single, key=lambda found: found.loose) if single else max(tried, key=lambda found: len(found.buses))

    def _find(self, name: str, kv: float | None) -> BusMatch:
        if name in self.volts:
            return BusMatch((name,))
        key = _key(name)
        buses, loose = self.whole.get(key, []) if key else [], False
        if not buses:
            parts = [(_key(part), at) for part, at in _parts(name)]
            buses = [bus for part, at in parts if part for bus in self.whole.get(part, ()) if self._is_at(bus, at)]
            buses, loose = list(dict.fromkeys(buses or self.partial.get(key or ("",), []))), True
        if len(buses) > 1:
            same = [bus for bus in buses if bus.casefold() == name.casefold()]
            buses = same or [bus for bus in buses if kv and self._is_at(bus, kv * 1e3)] or buses
        return BusMatch(tuple(buses), loose)

    def nearest(self, name: str) -> str | None:
        """The likeliest bus. The search is slow, so in a large network only the first names get one."""
        self._searches -= 1
        close = difflib.get_close_matches(name[:200].casefold(), self._folded, 1, 0.5) if self._searches >= 0 else []
        return self._folded[close[0]] if close else None
