"""Whether a record that does not say so has passed a relay's one-cycle filter."""

from __future__ import annotations

import numpy as np

from compare.dsp.estimators import moving_mean
from compare.dsp.timing import sampled
from compare.records.faults import FaultInterval
from compare.records.measurement import PhasorEstimator
from faultwave.arrays import Array

_POINTS = 32  # to a cycle


def looks_filtered(meter: PhasorEstimator, spell: FaultInterval) -> bool:
    """Whether this fault takes a cycle to come, in current and voltage, and a cycle to go, with little offset.

    An arc may grow and a capacitor may ring on, but neither does all of that.
    """
    (_, start, end), period = spell.fault, 1 / meter.frequency
    if end is None or end < start + 2.4 * period or start - period < meter.time[0] or spell.reference.current is None:
        return False

    def waves(k: int, first: float, cycles: float) -> Array:
        grid = first + (np.arange(round(cycles * _POINTS)) + 0.5) * period / _POINTS
        return sampled(meter.time, meter.values[:, 3 * k : 3 * k + 3], grid)

    def energy(k: int, first: float, healthy: float) -> float:
        """Of half a cycle's departure from the healthy wave, which is a whole number of cycles away."""
        return float(np.sum((waves(k, first, 0.5) - waves(k, healthy, 0.5)) ** 2))

    before, after, current = start - period, end + 0.5 * period, spell.reference.current
    amperes = waves(current, start + period, 1.4)
    offset, crest = np.abs(moving_mean(amperes, _POINTS)).max(), np.abs(amperes).max()
    # A subsynchronous wave gets through the filter. But its beats swell and fade too, so it needs clearer signs.
    coming, going = (0.2, 0.4) if offset < 0.08 * crest else (0.13, 0.15)
    grows = all(energy(k, start, before) < coming * energy(k, start + period, before) for k in spell.reference.both)
    fades = energy(current, after - period, after) < going * energy(current, after - 2 * period, after)
    return grows and fades and bool(offset < 0.2 * crest)
