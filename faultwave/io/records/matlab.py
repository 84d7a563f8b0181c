"""MATLAB .mat files: vectors beside a time vector, Simulink's structure with time, or one matrix led by time."""

from __future__ import annotations

import io
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from faultwave.arrays import Array
from faultwave.errors import RecordError
from faultwave.io.records.common import check_size, contents, cut_short, damaged, even_time
from faultwave.io.records.samples import Channel, Samples

_TIMES = ("t", "time", "tout", "times")
_PRECISIONS = ("f8", "f4", "i4", "i2", "u2", "u1")


def read(path: Path, encoding: str | None) -> Samples:
    data = contents(path)
    if data.startswith(b"MATLAB 7.3"):
        raise RecordError(f"{path}: is a version 7.3 MAT file. Save it with the option -v7, or as CSV.")
    arrays = dict(_version_4(data, path) if 0 in data[:4] else _version_5(data, path))
    clocks = [name for name, array in arrays.items() if name.rpartition(".")[2].lower() in _TIMES and array.ndim == 1]
    if clocks:
        time = arrays[clocks[0]]
        columns = {name: array for name, array in arrays.items() if name not in clocks and len(time) in array.shape}
        # Another structure may have a clock of its own, and its signals must not be put on this one.
        for clock in clocks[1:]:
            if not np.array_equal(arrays[clock], time) and "." in clock:
                structure = clock.rpartition(".")[0] + "."
                columns = {name: array for name, array in columns.items() if not name.startswith(structure)}
    else:
        time, columns = _led_by_time(arrays, path)
    names, parts = [], []
    for name, array in columns.items():
        part = (array if len(array) == len(time) else array.T).reshape(len(time), -1)
        names += [name] if part.shape[1] == 1 else [f"{name}:{k + 1}" for k in range(part.shape[1])]
        parts.append(part)
    check_size(path, len(time), len(names))
    skipped = [name for name, array in arrays.items() if name not in columns and name not in clocks and array.size > 3]
    return Samples(
        even_time(time) if time.dtype == np.float32 else time.astype(float),
        np.hstack([np.zeros((len(time), 0)), *parts]),
        tuple(map(Channel, names)),
        warnings=(f"Left out, as they are not sampled at these times: {', '.join(skipped[:8])}.",) if skipped else (),
        format="mat",
    )


def _led_by_time(arrays: dict[str, Array], path: Path) -> tuple[Array, dict[str, Array]]:
    for name, array in arrays.items():
        table = array.T if array.ndim == 2 and array.shape[1] > array.shape[0] else array
        if table.ndim == 2 and (np.diff(table[:, 0]) >= 0).all() and table[-1, 0] > table[0, 0]:
            return table[:, 0], {name: table[:, 1:]}
    raise RecordError(
        f"{path}: has no time vector. Save one named t beside the signals; from Simulink, log as Array or "
        "Structure With Time."
    )


def _version_4(data: bytes, path: Path) -> Iterator[tuple[str, Array]]:
    """Read here because ATP's converters write a type word that scipy rejects."""
    at = 0
    while at + 20 <= len(data):
        order = "<" if 0 <= struct.unpack_from("<i", data, at)[0] < 1000 else ">"
        word, rows, columns, imaginary, letters = struct.unpack_from(f"{order}5i", data, at)
        if not (0 <= word < 2000 and word // 10 % 10 < len(_PRECISIONS) and min(rows, columns, letters - 1) >= 0):
            raise damaged(path, "is not a MAT file")
        kind, start = np.dtype(order + _PRECISIONS[word // 10 % 10]), at + 20 + letters
        name = data[at + 20 : start].rstrip(b"\0").decode("latin-1")
        at = start + rows * columns * kind.itemsize * (2 if imaginary else 1)
        if at > len(data):
            raise cut_short(path, len(data), at, "bytes")
        if word % 10 == 0 and not imaginary and rows * columns > 1:
            yield name, np.frombuffer(data, kind, rows * columns, start).reshape(columns, rows).T.squeeze()


def _version_5(data: bytes, path: Path) -> Iterator[tuple[str, Array]]:
    from scipy.io import loadmat

    order, at = "<" if data[126:128] == b"IM" else ">", 128
    while data[:6] == b"MATLAB" and at + 8 <= len(data):
        at += 8 + struct.unpack_from(f"{order}I", data, at + 4)[0]
    if data[:6] == b"MATLAB" and at > len(data):
        raise cut_short(path, len(data), at, "bytes")
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    # scipy raises half a dozen kinds of exception for a damaged file.
    except Exception as error:
        raise damaged(path, f"cannot be read as a MAT file ({error})") from None
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _arrays(name, value)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, dict) and "values" in value:  # one of Simulink's signals
        label = value.get("label")
        labelled = f"{name.rpartition('.')[0]}.{label}" if isinstance(label, str) and label else name
        yield from _arrays(labelled, value["values"])
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(f"{name}.{key}", item)
    elif isinstance(value, list):
        for k, item in enumerate(value, 1):
            yield from _arrays(f"{name}{k}", item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1 and value.ndim <= 2:
        yield name, value
