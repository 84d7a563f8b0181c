"""SPICE raw files from ngspice, LTspice and Xyce, binary or text."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultwave.arrays import Array
from faultwave.errors import RecordError
from faultwave.io.records.common import check_size, contents, cut_short, damaged, text_of
from faultwave.io.records.samples import Channel, Samples


def read(path: Path, encoding: str | None) -> Samples:
    data = contents(path)
    wide = data[1:2] == b"\0" or data[:2] == b"\xff\xfe"
    code = "utf-16-le" if wide else "latin-1"
    letters = ["Binary:\n", "Binary:\r\n", "Values:\n", "Values:\r\n"]
    marker = re.compile(b"|".join(re.escape(word.encode(code)) for word in letters))
    at, plots = 0, []
    while found := marker.search(data, at):
        head, doubts = text_of(data[at : found.start()], code if wide else encoding)
        keys, variables = _header(head, path)
        flags, points = keys.get("flags", "").lower(), int(keys["no. points"])
        plots.append(keys.get("plotname", "unnamed"))
        transient = variables[0][0].lower() == "time" and "complex" not in flags
        if found[0].decode(code).startswith("Values"):
            end = data.find("Title:".encode(code), found.end())
            at = len(data) if end < 0 else end
            if transient:
                text = data[found.end() : at].decode(code, "replace")
                table = _text(text, points, len(variables), path)
                return replace(_samples(table, keys, variables, path), warnings=doubts)
        else:
            # LTspice keeps time in double precision and the rest in single, unless it says otherwise.
            single = ("ltspice" in keys.get("command", "").lower() or wide) and "double" not in flags
            types = ["<c16" if "complex" in flags else "<f4" if single and k else "<f8" for k in range(len(variables))]
            row = np.dtype([("", kind) for kind in types])
            at = found.end() + points * row.itemsize
            if at > len(data):
                raise cut_short(path, (len(data) - found.end()) // row.itemsize, points)
            check_size(path, points, len(variables))
            if transient:
                table = _binary(memoryview(data)[found.end() : at], types, points, "fastaccess" in flags)
                return replace(_samples(table, keys, variables, path), warnings=doubts)
    if not plots:
        raise damaged(path, "is not a SPICE raw file (for a PSS/E network, save MATPOWER and use `faultwave import`)")
    raise RecordError(f"{path}: holds no transient analysis, only: {', '.join(plots[:5])}. Run .tran and save that.")


def _samples(table: Array, keys: dict[str, str], variables: list[tuple[str, str]], path: Path) -> Samples:
    try:
        time = np.abs(table[:, 0]) + float(keys.get("offset", 0))
    except ValueError:
        raise damaged(path, "has an offset that is not a number") from None
    if "stepped" in keys.get("flags", "").lower() and (np.diff(time) < 0).any():
        raise RecordError(f"{path}: holds the runs of a .step sweep. Run the one that you want alone.")
    channels = tuple(_channel(*variable) for variable in variables[1:])
    return Samples(time, table[:, 1:], channels, title=keys.get("title", "").lstrip("* "), format="spice")


def _header(text: str, path: Path) -> tuple[dict[str, str], list[tuple[str, str]]]:
    items, *listing = re.split(r"^Variables:", text, maxsplit=1, flags=re.MULTILINE)
    pairs = (line.partition(":") for line in items.split("\n"))
    keys = {key.strip("\ufeff ").lower(): value.strip() for key, _, value in pairs}
    variables = [(parts[1], parts[2]) for line in "".join(listing).split("\n") if len(parts := line.split()) >= 3]
    if not (keys.get("no. points", "").isdecimal() and variables and keys.get("no. variables") == str(len(variables))):
        raise damaged(path, "has a header whose counts do not match its list of variables")
    return keys, variables


def _channel(name: str, kind: str) -> Channel:
    # `faultwave export` reads out each of its signals, currents too, as the voltage of a node that is named for it.
    if ours := re.fullmatch(r"v\((([vi])_\w*_[abc])\)", name.lower()):
        return Channel(ours[1], "V" if ours[2] == "v" else "A")
    return Channel(name, "V" if "voltage" in kind else "A" if "current" in kind else "")


def _text(text: str, points: int, width: int, path: Path) -> Array:
    words = text.split()
    if len(words) < points * (width + 1):
        raise cut_short(path, len(words) // (width + 1), points)
    try:
        return np.array(words[: points * (width + 1)], float).reshape(points, width + 1)[:, 1:]
    except ValueError:
        raise damaged(path, "has a value that is not a number") from None


def _binary(data: memoryview, types: list[str], points: int, by_variable: bool) -> Array:
    if by_variable:
        starts = np.cumsum([0, *(points * np.dtype(kind).itemsize for kind in types)])
        return np.column_stack(
            [np.frombuffer(data, kind, points, start) for kind, start in zip(types, starts, strict=False)]
        )
    rows = np.frombuffer(data, [("time", types[0]), ("values", types[-1], (len(types) - 1,))], points)
    return np.column_stack([rows["time"], rows["values"]])
