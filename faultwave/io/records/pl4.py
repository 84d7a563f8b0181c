"""ATP's .pl4 files, in the Pisa and the old C-like layouts."""

from __future__ import annotations

import re
import struct
from pathlib import Path

import numpy as np

from faultwave.io.records.common import check_size, contents, cut_short, damaged, even_time, not_in_time
from faultwave.io.records.samples import Channel, Samples

# The prefix and the unit for each type digit of the Pisa layout.
_TYPES = {"4": ("v", "V"), "8": ("v", "V"), "9": ("i", "A"), "6": ("p", "W"), "7": ("e", "J")}

# The channels, and where the data begins and ends, counted from 0.
Layout = tuple[list[Channel], int, int]


def read(path: Path, encoding: str | None) -> Samples:
    data = contents(path)
    if len(data) >= 80 and data[0] == 0x84:
        channels, start, end = _pisa(data, path)
    elif len(data) >= 47 and re.match(rb"[ \d]\d-", data):
        channels, start, end = _old(data, path)
    else:
        raise damaged(path, "is not a .pl4 in the Pisa or the C-like layout (set NEWPL4=2 in ATP's STARTUP file)")
    row = 4 * (len(channels) + 1)
    if not 0 < start <= len(data):
        raise damaged(path, "ends before its data begins")
    # An end pointer may be garbage or unset. One that lands on a whole row is meant.
    meant = end > start and (end - start) % row == 0
    if meant and end > len(data):
        raise cut_short(path, (len(data) - start) // row, (end - start) // row)
    count = ((end if start < end <= len(data) else len(data)) - start) // row
    check_size(path, count, len(channels))
    table = np.frombuffer(data, "<f4", count * (len(channels) + 1), start).reshape(count, len(channels) + 1)
    backwards = np.flatnonzero(~(np.diff(table[:, 0]) >= 0))
    if backwards.size:
        # A rerun leaves the tail of a longer run behind. Rows of the wrong width go wrong at once.
        if backwards[0] < 5:
            raise not_in_time(path)
        table = table[: backwards[0] + 1]
    elif not meant and (len(data) - start) % row and data[start + count * row :].strip(b"\0\x1a"):
        raise damaged(path, "ends in the middle of a row, so it is cut short")
    return Samples(even_time(table[:, 0]), table[:, 1:].astype(float), tuple(channels), format="pl4")


def _name(data: bytes, at: int) -> str:
    return data[at : at + 6].decode("latin-1").rstrip(" \0")


def _channel(kind: str, first: str, second: str) -> Channel:
    if kind not in _TYPES:
        return Channel(f"{first.lower().replace(' ', '')}:{second}")
    prefix, unit = _TYPES[kind]
    return Channel(f"{prefix}:{first}" if kind == "4" and not second else f"{prefix}:{first}-{second}", unit)


def _pisa(data: bytes, path: Path) -> Layout:
    (words,) = struct.unpack_from("<i", data, 20)
    twice, start, end, run_kind = struct.unpack_from("<4i", data, 48)
    names = 20 + 4 * words
    if not (14 <= words <= 64 and twice > 0 and names + 8 * twice < start <= len(data) + 1):
        raise damaged(path, "has a header that promises more than the file holds")
    if run_kind > 1 or (words > 14 and struct.unpack_from("<i", data, 76)[0] > 0):
        raise not_in_time(path)
    places = range(names, names + 8 * twice, 16)
    return [_channel(chr(data[at + 3]), _name(data, at + 4), _name(data, at + 10)) for at in places], start - 1, end - 1


def _old(data: bytes, path: Path) -> Layout:
    nodes, twice_voltages, twice, others, machines, start, end = struct.unpack_from("<7i", data, 19)
    pairs_at = 47 + 6 * (others + nodes) + 4 * max(machines, 0)
    if min(nodes, others, twice - 2) < 0 or not pairs_at + 4 * twice < start <= len(data) + 1:
        raise damaged(path, "has a header that promises more than the file holds")
    listed = [_name(data, 47 + 6 * k) for k in range(others + nodes)]
    names = ["", *listed[others:], *listed[:others]]
    channels = []
    for k, (first, second) in enumerate(struct.iter_unpack("<2i", data[pairs_at : pairs_at + 8 * (twice // 2)])):
        one, other = (names[index] if 0 <= index < len(names) else "?" for index in (first, second))
        if k < twice_voltages // 2:
            kind = "8" if other else "4"
        else:
            kind = "2" if first > nodes and re.match(r"TACS|MODELS|MACH|UM-", one) else "9"
        channels.append(_channel(kind, one, other))
    return channels, start - 1, end - 1
