"""The phasor of the one cycle that ends at a sample. templates/view-data.js does the same at the cursor."""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.sampling import FEWEST_PER_CYCLE
from faultwave.arrays import Array


def cycle_phasors(time: Array, values: Array, last: int, frequency: float) -> Array:
    """Each column's RMS phasor, cosine-referenced at time 0; NaN without a whole cycle of samples.

    A constant and the fundamental are fitted, with each sample weighted by the time that it covers. With a whole number
    of even steps per cycle the fit equals the one-cycle DFT. With other steps it is still exact for a steady wave.
    """
    period = 1 / frequency
    first = int(np.searchsorted(time, time[last] - period * (1 - 1e-6)))
    times = time[first : last + 1]
    gaps = np.diff(times, prepend=times[-1] - period)  # the first gap wraps around from the last sample
    too_sparse = len(times) < 4 or gaps.max() > period / FEWEST_PER_CYCLE
    if too_sparse or (first == 0 and gaps[0] > 1.01 * gaps[1:].max()):  # or the record begins within the cycle
        return np.full(values.shape[1], complex(math.nan, math.nan))
    angles = 2 * math.pi * frequency * times
    terms = np.array([np.cos(angles), np.sin(angles), np.ones(len(times))])
    weighted = terms * (gaps + np.roll(gaps, -1))
    cosine, sine, _ = np.linalg.inv(weighted @ terms.T) @ weighted @ values[first : last + 1]
    return (cosine - 1j * sine) / math.sqrt(2)
