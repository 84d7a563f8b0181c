"""A short fault's phasors, with the line's ringing fitted and taken out first.

`estimate` counts ringing as noise, and two cycles are too few to average it away. But ringing is a few damped waves,
whose poles the matrix pencil method finds.
"""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.fitting import PhasorFit, estimate
from faultwave.arrays import Array

_SLOWEST = 1.8  # times the fundamental: anything slower could be mistaken for part of it
_MOST_PER_CYCLE = 96
_MOST_POLES = 17


def _ringing(angles: Array, values: Array) -> tuple[Array, int]:
    """The fast damped waves in evenly spaced samples, and how many numbers were fitted to get them."""
    step, count = float(np.diff(angles).mean()), len(values)
    hankel = np.lib.stride_tricks.sliding_window_view(values, count // 2)
    rows = np.linalg.svd(hankel, full_matrices=False)[2][: min(_MOST_POLES, count // 5)]
    poles = np.linalg.eigvals(np.linalg.lstsq(rows[:, :-1].T, rows[:, 1:].T, rcond=None)[0]).astype(complex)
    poles = poles[(np.angle(poles) > _SLOWEST * step) & (np.abs(poles) < 1.02)]
    waves = poles ** np.arange(count)[:, None]
    fast = np.hstack([waves.real, waves.imag])
    slow = np.column_stack([np.cos(angles), np.sin(angles), np.vander(np.linspace(-1, 1, count), 3)])
    amounts = np.linalg.lstsq(np.hstack([fast, slow]), values, rcond=1e-8)[0]
    return fast @ amounts[: fast.shape[1]], 4 * len(poles)


def without_ringing(
    time: Array, values: Array, frequency: float, start: float, end: float, first: PhasorFit
) -> PhasorFit:
    """For each channel, the surer of `first` and the estimate from its samples less their ringing."""
    phasors, doubts = first.phasors.copy(), first.uncertainties.copy()
    # The clearing begins somewhere in the last half cycle, and rings anew.
    for early in (0.1, 0.3, 0.5):
        inside = np.flatnonzero((time > start + 0.03 / frequency) & (time < end - early / frequency))
        size = max(1, math.ceil(len(inside) / (_MOST_PER_CYCLE * (end - start) * frequency)))
        blocks = inside[: len(inside) // size * size].reshape(-1, size)
        when, samples = time[blocks].mean(axis=1), values[blocks].mean(axis=1)
        columns = np.flatnonzero(np.isfinite(samples).all(axis=0))
        if len(when) < 30 or not columns.size or np.ptp(np.diff(when)) > 0.05 * np.diff(when).mean():
            continue
        waves, fitted = zip(*(_ringing(2 * math.pi * frequency * when, samples[:, k]) for k in columns), strict=True)
        found = estimate(when, samples[:, columns] - np.column_stack(waves), frequency, when[0] - 1e-9, when[-1] + 1e-9)
        # Those waves took up some of the noise too, so less is left over than there was.
        spread = found.uncertainties * len(when) / (len(when) - np.array(fitted))
        better = spread < doubts[columns]
        phasors[columns[better]], doubts[columns[better]] = found.phasors[better], spread[better]
    return PhasorFit(phasors, doubts)
