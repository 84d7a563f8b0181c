"""Whether a record that does not say so has passed a relay's one-cycle filter."""

from __future__ import annotations

import numpy as np

from compare.dsp.estimators import moving_mean
from compare.dsp.sampling import resample
from compare.records import thresholds as th
from compare.records.faults import FaultInterval
from compare.records.measurement import PhasorEstimator
from faultwave.arrays import Array

_SAMPLES = 32  # per cycle


def looks_filtered(estimator: PhasorEstimator, interval: FaultInterval) -> bool:
    """Whether this fault takes a cycle to rise, in current and voltage, and a cycle to fall, with little DC offset.

    An arc may grow slowly and a series capacitor may keep oscillating, but neither shows all of these signs.
    """
    (_, start, end), period, current = interval.fault, 1 / estimator.frequency, interval.reference.current
    if current is None or end is None:
        return False
    if end < start + th.FILTERED_MIN_DURATION * period or start - period < estimator.time[0]:
        return False

    def waveforms(k: int, first: float, cycles: float) -> Array:
        grid = first + (np.arange(round(cycles * _SAMPLES)) + 0.5) * period / _SAMPLES
        return resample(estimator.time, estimator.values[:, 3 * k : 3 * k + 3], grid)

    def energy(k: int, first: float, healthy: float) -> float:
        """The energy of the difference between a half cycle and a healthy one, a whole number of cycles away."""
        return float(np.sum((waveforms(k, first, 0.5) - waveforms(k, healthy, 0.5)) ** 2))

    amperes = waveforms(current, start + period, th.FILTERED_OFFSET_WINDOW)
    offset, crest = np.abs(moving_mean(amperes, _SAMPLES)).max(), np.abs(amperes).max()
    small_offset = offset < th.FILTERED_SMALL_OFFSET * crest
    rise, fall = th.FILTERED_RISE_AND_FALL if small_offset else th.FILTERED_RISE_AND_FALL_STRICT
    before, after = start - period, end + 0.5 * period
    rises = all(energy(k, start, before) < rise * energy(k, start + period, before) for k in interval.reference.both)
    falls = energy(current, after - period, after) < fall * energy(current, after - 2 * period, after)
    return rises and falls and bool(offset < th.FILTERED_MAX_OFFSET * crest)
