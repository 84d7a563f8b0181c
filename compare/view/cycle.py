"""The phasor of the one cycle that ends at a sample. templates/view-data.js does the same at the cursor."""

from __future__ import annotations

import math

import numpy as np

from faultwave.arrays import Array


def cycle_phasors(time: Array, values: Array, last: int, frequency: float) -> Array:
    """Each column's RMS phasor, cosine-referenced at time 0; NaN without a whole cycle of samples.

    It fits a constant and the fundamental, with each sample weighted by its share of the cycle. With a whole number of
    even steps to the cycle that is the one-cycle DFT, and with any others it is still exact for a steady wave.
    """
    period = 1 / frequency
    first = int(np.searchsorted(time, time[last] - period * (1 - 1e-6)))
    when = time[first : last + 1]
    gaps = np.diff(when, prepend=when[-1] - period)  # the first closes the circle
    if len(when) < 4 or gaps.max() > period / 3.5 or (first == 0 and gaps[0] > 1.01 * gaps[1:].max()):
        return np.full(values.shape[1], complex(math.nan, math.nan))
    angles = 2 * math.pi * frequency * when
    terms = np.array([np.cos(angles), np.sin(angles), np.ones(len(when))])
    weighted = terms * (gaps + np.roll(gaps, -1))
    cosine, sine, _ = np.linalg.inv(weighted @ terms.T) @ weighted @ values[first : last + 1]
    return (cosine - 1j * sine) / math.sqrt(2)
