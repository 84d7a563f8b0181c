"""Where a record changes from cycle to cycle, which decides what the page shows first and which samples it keeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.dsp.sampling import crests_of
from compare.dsp.timing import cycle_change
from faultwave.arrays import Array

_NOTABLE = 0.03  # fraction of a channel's crest; a smaller change is no event
_LARGE = 0.3  # fraction of the record's largest change; the cursors start at the first change above it
_NOISE_OVER_MEDIAN = 8  # a channel's noise is taken as this multiple of its median change


def period_or_substitute(time: Array, frequency: float | None) -> float:
    """The period, or 1/200 of the record if the record has no frequency."""
    return 1 / frequency if frequency else float(time[-1] - time[0]) / 200 or 1.0


class CycleChanges(NamedTuple):
    """A record's change from the previous cycle, above each channel's noise."""

    by_sample: Array  # the largest of any channel, as a fraction of that channel's crest
    by_channel: Array  # the largest at any time, in the channel's unit; `_NOTABLE` of the crest for a steady channel

    @classmethod
    def of(cls, time: Array, values: Array, period: float) -> CycleChanges:
        """Take one channel at a time, since a record may be too large to copy."""
        first_cycle = time < time[0] + period
        by_sample, by_channel = np.zeros(len(time)), np.zeros(values.shape[1])
        for k in range(values.shape[1]):
            column = np.ascontiguousarray(values[:, k])
            if (crest := crests_of(column)) > 0:
                change = cycle_change(time, column[:, None] / crest, period)[:, 0]
                change[first_cycle] = 0
                change -= _NOISE_OVER_MEDIAN * np.median(change[:: 1 + len(time) // 5000])
                np.maximum(by_sample, change, out=by_sample)
                by_channel[k] = np.clip(change.max(), _NOTABLE, 1) * crest
        return cls(by_sample, by_channel)

    def first(self, time: Array) -> float | None:
        """The instant of the first large change."""
        found = np.flatnonzero(self.by_sample > max(_NOTABLE, _LARGE * self.by_sample.max()))
        return float(time[found[0]]) if found.size else None

    def largest(self, time: Array, period: float, most: int) -> list[float]:
        """The instants of up to `most` separate changes, the largest first."""
        remaining, found = self.by_sample.copy(), list[float]()
        while len(found) < most and remaining[k := int(remaining.argmax())] > _NOTABLE:
            start, end = np.searchsorted(time, [time[k] - 2 * period, time[k] + 2 * period])
            # A single spike shows twice, a cycle apart, and the earlier change is the event.
            found.append(float(time[start + np.argmax(remaining[start : k + 1] > remaining[k] / 2)]))
            remaining[start : end + 1] = 0
        return found
