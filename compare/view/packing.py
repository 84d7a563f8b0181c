"""Arrays as one deflated stream, which templates/view-data.js reads back.

Every array becomes whole numbers, then their differences, then planes of bytes, since that is what deflates well.
"""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any

import numpy as np

from faultwave.arrays import Array

Entry = dict[str, Any]  # where an array lies in the stream, and how to read it


class Pack:
    def __init__(self) -> None:
        self._stream, self._parts, self._offset = zlib.compressobj(4), list[bytes](), 0
        self.size = 0  # deflated, so far

    def integers(self, numbers: Array, order: int = 1) -> Entry:
        """Whole numbers below 2**48, differenced `order` times."""
        numbers = numbers.astype(np.int64)
        for _ in range(order):
            numbers = np.diff(numbers, prepend=0)
        folded = ((numbers << 1) ^ (numbers >> 63)).astype("<u8")  # so that a small negative number is small
        planes = (int(folded.max(initial=0)).bit_length() + 7) // 8
        data = folded.view(np.uint8).reshape(-1, 8)[:, :planes].T.tobytes()
        entry = {"at": self._offset, "count": len(numbers), "planes": planes, "order": order}
        self._parts.append(self._stream.compress(data))
        self._offset += len(data)
        self.size += len(self._parts[-1])
        return entry

    def times(self, time: Array) -> Entry:
        """Rising times, to a millionth of the usual step."""
        steps = np.diff(time)
        usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        zero, span = (float(time[0]), float(time[-1] - time[0])) if len(time) else (0.0, 0.0)
        tick = max(10.0 ** math.floor(math.log10(min(usual * 1e-6, 1e-10))), span / 2**47)
        return self.integers(np.rint((time - zero) / tick), 2) | {"kind": "time", "zero": zero, "step": tick}

    def values(self, values: Array) -> Entry:
        """A recorder's own counts where the values are such, and otherwise single precision. NaN is kept."""
        known = np.isfinite(values)
        if levels := _levels(values[known]):
            zero, step = levels
            counts = np.where(known, np.rint((values - zero) / step) + 1, 0)
            return self.integers(counts) | {"kind": "counts", "zero": zero, "step": step}
        scale = max(1.0, float(np.abs(values[known]).max(initial=0)) / 1e38)
        bits = np.where(known, values / scale, math.nan).astype(np.float32).view(np.int32)
        return self.integers(bits) | {"kind": "float", "step": scale}

    def finish(self) -> str:
        return base64.b64encode(b"".join([*self._parts, self._stream.flush()])).decode()


def _levels(values: Array) -> tuple[float, float] | None:
    """The lowest value and the step of the converter that made these, if one did."""
    seen = np.unique(values[:: max(1, len(values) // 50_000)])
    if len(seen) < 2:
        return None
    low, span, step = float(values.min()), float(values.max()) - float(values.min()), float(np.diff(seen).min())
    if not span < step * 2**24:
        return None
    step = span / round(span / step)
    counts = (values - low) / step
    # A coarse step must not pass off a small value as zero.
    fits = np.abs(counts - np.rint(counts)).max() * step < min(1e-4 * step, 1e-12 * max(span, abs(low)))
    return (low, step) if fits else None
