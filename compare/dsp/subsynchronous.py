"""A phasor from a short stretch that also carries a decaying wave of another frequency.

A series capacitor turns a fault current's offset into such a wave, below the fundamental. No sum of real exponentials
follows it, so its frequency and its decay are searched for, and the rest is linear least squares.
"""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.fitting import PhasorFit
from faultwave.arrays import Array

_FEWEST_CYCLES = 1.9
_FREQUENCIES = np.arange(0.1, 0.81, 0.05)  # of the fundamental; a nearer one cannot be told from it
_RATES = np.array([0.0, 0.03, 0.07, 0.14, 0.3])  # of decay, per radian


def _terms(angles: Array, modes: Array, harmonics: int, refining: bool = False) -> Array:
    """For each mode, the model's terms as columns: the fundamental's two first, and the mode's last."""
    elapsed = angles - angles[0]
    waves = np.exp(1j * np.outer(angles, np.arange(1, harmonics + 1)))
    fixed = np.column_stack([np.stack([waves.real, waves.imag], axis=2).reshape(len(angles), -1), elapsed**0])
    swing = np.exp(np.outer(modes, elapsed))[:, :, None] * (elapsed[:, None] ** [0, 1] if refining else 1)
    return np.concatenate([np.broadcast_to(fixed, (len(modes), *fixed.shape)), swing.real, swing.imag], axis=2)


def _fit(angles: Array, values: Array, harmonics: int) -> tuple[complex, float]:
    modes, step = (1j * _FREQUENCIES[:, None] - _RATES).ravel(), 0.025
    for _ in range(4):
        basis = np.linalg.qr(_terms(angles, modes, harmonics))[0]
        best = modes[((values @ basis) ** 2).sum(axis=1).argmax()]
        modes = best + step * (np.arange(-1, 2)[:, None] + 1j * np.arange(-1, 2)).ravel()
        modes, step = np.minimum(modes.real, 0) + 1j * np.minimum(modes.imag, _FREQUENCIES[-1]), step / 2
    # Two more terms take up what the search left, and make the uncertainty count that the mode was not known.
    terms = _terms(angles, np.array([best]), harmonics, refining=True)[0]
    reader = np.linalg.pinv(terms)
    amounts = reader @ values
    noise = np.linalg.norm(values - terms @ amounts) / math.sqrt(len(angles) - terms.shape[1])
    return complex(amounts[0], -amounts[1]) / math.sqrt(2), float(3 * noise * np.linalg.norm(reader[:2]) / math.sqrt(2))


def through_swing(
    time: Array, values: Array, frequency: float, start: float, end: float, plain: PhasorFit
) -> PhasorFit:
    """`plain`, with each doubtful channel's phasor replaced if this model is much surer of it."""
    phasors, doubts = plain.phasors.copy(), plain.uncertainties.copy()
    inside = np.flatnonzero((time > start + 0.1 / frequency) & (time < end - 0.05 / frequency))
    cycles = (end - start) * frequency
    if cycles < _FEWEST_CYCLES or len(inside) < 14:
        return plain
    inside = inside[:: max(1, int(len(inside) / (32 * cycles)))]
    angles, harmonics = 2 * math.pi * frequency * time[inside], 3 if len(inside) > 12 * cycles else 1
    for k in np.flatnonzero((doubts > 0.02 * np.abs(phasors)) & np.isfinite(values[inside]).all(axis=0)):
        column, cut = values[inside, k], len(inside) // 7
        phasor, doubt = _fit(angles, column, harmonics)
        if doubt < 0.7 * doubts[k]:
            for kept in (slice(cut, None), slice(None, -cut)):
                doubt = max(doubt, abs(_fit(angles[kept], column[kept], harmonics)[0] - phasor))
        if doubt < 0.7 * doubts[k]:
            phasors[k], doubts[k] = phasor, doubt
    return PhasorFit(phasors, doubts)
