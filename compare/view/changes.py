"""Where a record stops repeating itself: what to show first, and where to keep every sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array

_NOTABLE = 0.03  # of a channel's crest


class Changes(NamedTuple):
    shares: Array  # at each sample: the largest change of any channel in a cycle, beyond its noise, over its crest
    sizes: Array  # each channel's largest change, in its own unit; a little of its crest ranks steady ones

    @classmethod
    def of(cls, time: Array, values: Array, period: float) -> Changes:
        places = np.interp(time - period, time, np.arange(len(time)))
        before = places.astype(int)
        after, part = np.minimum(before + 1, len(time) - 1), places - before
        early = time < time[0] + period
        shares, sizes = np.zeros(len(time)), np.zeros(values.shape[1])
        for k in range(values.shape[1]):
            column = np.ascontiguousarray(values[:, k])
            crest = np.fmax.reduce(np.abs(column), initial=0.0)
            if crest > 0:
                column = column / crest
                change = np.abs(column - column[before] * (1 - part) - column[after] * part)
                change[early | np.isnan(change)] = 0
                change -= 8 * np.median(change[:: 1 + len(time) // 5000])
                np.maximum(shares, change, out=shares)
                sizes[k] = np.clip(change.max(), _NOTABLE, 1) * crest
        return cls(shares, sizes)

    def first(self, time: Array) -> float | None:
        """When the first large change comes."""
        found = np.flatnonzero(self.shares > max(_NOTABLE, 0.3 * self.shares.max()))
        return float(time[found[0]]) if found.size else None

    def largest(self, time: Array, period: float, most: int) -> list[float]:
        """The instants of separate changes, the largest first."""
        shares, found = self.shares.copy(), list[float]()
        while len(found) < most and shares[k := int(shares.argmax())] > _NOTABLE:
            start, end = np.searchsorted(time, [time[k] - 2 * period, time[k] + 2 * period])
            # Whatever happens once differs from the cycle after it as well, and the earlier is the event.
            found.append(float(time[start + np.argmax(shares[start : k + 1] > shares[k] / 2)]))
            shares[start : end + 1] = 0
        return found
