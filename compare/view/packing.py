"""Arrays as one deflated stream, which templates/view-data.js reads back.

Every array is converted to integers, differenced, and split into byte planes, because that form deflates well.
"""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any

import numpy as np

from faultwave.arrays import Array

Entry = dict[str, Any]  # where an array lies in the stream, and how to read it


class ArrayPacker:
    """Appends arrays to the stream. Each method returns the entry by which the page reads its array."""

    def __init__(self) -> None:
        self._stream, self._parts, self._offset = zlib.compressobj(4), list[bytes](), 0
        self.size = 0  # deflated bytes so far

    def integers(self, numbers: Array, order: int = 1) -> Entry:
        """Append integers below 2**48, differenced `order` times."""
        numbers = numbers.astype(np.int64)
        for _ in range(order):
            numbers = np.diff(numbers, prepend=0)
        zigzag = ((numbers << 1) ^ (numbers >> 63)).astype("<u8")  # 0, −1, 1, −2, … become 0, 1, 2, 3, …
        planes = (int(zigzag.max(initial=0)).bit_length() + 7) // 8
        data = zigzag.view(np.uint8).reshape(-1, 8)[:, :planes].T.tobytes()
        entry = {"at": self._offset, "count": len(numbers), "planes": planes, "order": order}
        self._parts.append(self._stream.compress(data))
        self._offset += len(data)
        self.size += len(self._parts[-1])
        return entry

    def times(self, time: Array) -> Entry:
        """Append rising times, rounded to at most a millionth of the typical step."""
        steps = np.diff(time)
        typical = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        zero, span = (float(time[0]), float(time[-1] - time[0])) if len(time) else (0.0, 0.0)
        resolution = max(10.0 ** math.floor(math.log10(min(typical * 1e-6, 1e-10))), span / 2**47)
        return self.integers(np.rint((time - zero) / resolution), 2) | {
            "kind": "time",
            "zero": zero,
            "step": resolution,
        }

    def values(self, values: Array) -> Entry:
        """Append values as a recorder's ADC counts if they are quantised, or else in single precision. NaN is kept."""
        known = np.isfinite(values)
        if quantisation := _quantisation(values[known]):
            zero, step = quantisation
            counts = np.where(known, np.rint((values - zero) / step) + 1, 0)  # 0 marks a missing sample
            return self.integers(counts) | {"kind": "counts", "zero": zero, "step": step}
        scale = max(1.0, float(np.abs(values[known]).max(initial=0)) / 1e38)  # within the range of a float32
        bits = np.where(known, values / scale, math.nan).astype(np.float32).view(np.int32)
        return self.integers(bits) | {"kind": "float", "step": scale}

    def finish(self) -> str:
        """Close the stream, and return it in base64."""
        return base64.b64encode(b"".join([*self._parts, self._stream.flush()])).decode()


def _quantisation(values: Array) -> tuple[float, float] | None:
    """The lowest value and the step, if the values lie on the levels of an ADC of up to 24 bits."""
    distinct = np.unique(values[:: max(1, len(values) // 50_000)])
    if len(distinct) < 2:
        return None
    low, span, step = float(values.min()), float(values.max()) - float(values.min()), float(np.diff(distinct).min())
    if not span < step * 2**24:
        return None
    step = span / round(span / step)
    counts = (values - low) / step
    # The second limit stops a coarse step from rounding a small but real value to zero.
    fits = np.abs(counts - np.rint(counts)).max() * step < min(1e-4 * step, 1e-12 * max(span, abs(low)))
    return (low, step) if fits else None
