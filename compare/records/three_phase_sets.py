"""Grouping a record's channels into three-phase sets, by their names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from faultwave.io.records.samples import Channel
from faultwave.io.records.units import unit_from_name

# In order of precedence, so that Ia1, Ia2 and Ia3 are not taken for three phases. The fourth is Cyrillic.
_LETTERS = (("ab", "bc", "ca"), "abc", "rst", "авс", "ryb", ("12", "23", "31"), "uvw", "123", "012")
_DERIVED = re.compile(r"mag|angle|rms|(?<![a-z])ang|freq", re.IGNORECASE)
_RESIDUAL = re.compile(r"(?<!\d)3[ _*]?[iuv]_?[0oо](?![a-z\d])|resid|零序", re.IGNORECASE)
# Beside a phase's letter these may be part of a name. Beside a number, which may be a bay's, they are residuals too.
_NEUTRAL = re.compile(r"(?<![a-z])[iuv]_?([neg](?![a-z])|[0o](?![a-z\d\0]))|neutral", re.IGNORECASE)
_CONTACT = re.compile(r"IN(\d+)", re.IGNORECASE)  # SEL records the voltage across each input, such as IN101


class ThreePhaseSet(NamedTuple):
    columns: tuple[int, ...]
    unit: str  # V, A, or empty if unknown
    line_to_line: bool


def _patterns(name: str, letters: Sequence[str]) -> Iterator[tuple[str, int]]:
    """The name with its phase blanked out, in every way that it could be, with that phase."""
    for phase, letter in enumerate(letters):
        places = [match.start() for match in re.finditer(letter, name)][-5:]
        for chosen in (*combinations(reversed(places), 1), *combinations(reversed(places), 2)):
            pattern = name
            for place in chosen:
                pattern = f"{pattern[:place]}\0{pattern[place + len(letter) :]}"
            yield pattern, phase


def _unusable(channel: Channel) -> str:
    if _DERIVED.search(channel.name):
        return "worked out by the recorder"
    contact = _CONTACT.fullmatch(channel.name)
    if contact and (channel.unit == "V" or (len(contact[1]) == 3 and not channel.unit)):
        return "a contact input"
    if channel.unit not in ("V", "A", "", "pu"):
        return f'the unit "{channel.unit}" is not volts or amperes'
    return "residual or neutral" if _RESIDUAL.search(channel.name) else ""


def why_in_no_set(channel: Channel) -> str:
    neutral = channel.phase.upper() == "N" or _NEUTRAL.search(channel.name)
    return _unusable(channel) or ("residual or neutral" if neutral else "not one of three phases")


def three_phase_sets(channels: Sequence[Channel]) -> list[ThreePhaseSet]:
    units = [channel.unit or unit_from_name(channel.name) for channel in channels]
    free = {k for k, channel in enumerate(channels) if not _unusable(channel)}
    found: list[ThreePhaseSet] = []

    def take(columns: Sequence[int], line_to_line: bool) -> None:
        if len(set(columns)) == 3 and free.issuperset(columns):
            unit = units[columns[0]] if units[columns[0]] != "pu" else unit_from_name(channels[columns[0]].name)
            found.append(ThreePhaseSet(tuple(columns), unit, line_to_line))
            free.difference_update(columns)

    for letters in _LETTERS:
        # Some relays number every channel as well (F1-IA, F2-IB), so the second pass ignores digits.
        for numbered in (False, True) if letters[0].isalpha() else (False,):
            members: dict[tuple[str, str], list[list[int]]] = defaultdict(lambda: [[], [], []])
            for k in sorted(free):
                name = channels[k].name.lower()
                for pattern, phase in _patterns(re.sub(r"\d+", "0", name) if numbered else name, letters):
                    if letters[0].isalpha() or not (
                        _NEUTRAL.search(pattern.replace("g\0", "")) or channels[k].phase.upper() == "N"
                    ):
                        members[pattern, units[k]][phase].append(k)
            for phases in members.values():
                for columns in zip(*phases, strict=False):
                    take(columns, len(letters[0]) == 2)
        if letters == "abc":
            for k in range(len(channels) - 2):
                labels = "".join(channel.phase for channel in channels[k : k + 3]).lower()
                if labels in ("abc", "rst", "l1l2l3") and len(set(units[k : k + 3])) == 1:
                    take(range(k, k + 3), False)
    # Three in a row under one heading, or the numbered columns of one matrix, with nothing else to tell them apart.
    stems = [re.sub(r"(:|^#)\d+$", "", channel.name) for channel in channels]
    for k in range(len(channels) - 2):
        if len(set(stems[k : k + 3])) == len(set(units[k : k + 3])) == 1:
            take(range(k, k + 3), False)
    return sorted(found)
