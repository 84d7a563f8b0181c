"""A current's DC and AC parts, at an instant and not as means over a window.

After the inception a current is a sum of damped exponentials c e^(sτ), τ = ωt: several real ones in the offset, the
fundamental's steady and decaying ones near s = j, a rotor's harmonics near 2j, 3j, …, and the ringing. ESPRIT (the
shift invariance of a Hankel matrix's signal space) finds the s, least squares the c, and each part is the sum of its
own terms. A smoothing window first takes the ringing out. It only scales each of the other terms, by a known gain.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from compare.breaker.point_on_wave import PointOnWaveSweep
from faultwave.arrays import Array

REACH = 0.25  # cycles that the smoothing looks to either side
FITTED_CYCLES = 5
_PER_CYCLE = 20  # after smoothing, which leaves −90 dB beyond the 8th harmonic
_MOST_CHANNELS = 6
# How far from s = j the fundamental's terms lie: in a circuit at rest on it, and with rotor circuits beside it.
_STEADY, _DECAYING = 0.02, 0.15
_SWINGS = 0.1  # of the system frequency; a machine's offset turns too, but more slowly


class Parts(NamedTuple):
    """Terms that are summed at any `cycles` from the inception, into arrays (runs, len(cycles), phases)."""

    s: Array
    c: Array  # (runs, terms, phases), at each term's `origin`
    origin: Array  # radians
    slow: Array  # which terms are the offset's
    fundamental: Array

    def _sum(self, chosen: Array, cycles: Array) -> Array:
        tau = 2 * math.pi * np.asarray(cycles)[:, None] - self.origin[chosen]
        return np.exp(self.s[chosen] * tau) @ self.c[:, chosen]

    def dc(self, cycles: Array) -> Array:
        return self._sum(self.slow, cycles).real

    def ac(self, cycles: Array) -> Array:
        """Complex, and its size is the fundamental's RMS value."""
        return math.sqrt(2) * self._sum(self.fundamental, cycles)

    def swing(self, cycles: float, least: float) -> float | None:
        """The frequency, per unit, of the offset's largest term that oscillates and is over `least` amperes."""
        sizes = 2 * np.abs(self.c).max(axis=(0, 2), initial=0)
        swinging = self.slow & (self.s.imag > np.maximum(_SWINGS, np.abs(self.s.real)))
        sizes = sizes[swinging] * np.exp(self.s.real * (2 * math.pi * cycles - self.origin))[swinging]
        return float(self.s.imag[swinging][sizes.argmax()]) if (sizes > least).any() else None


def _exponents(samples: Array, floor: float) -> Array:
    """ESPRIT: the s that all the columns share, down to `floor` times the strongest."""
    left, sizes, _ = np.linalg.svd(samples, full_matrices=False)
    channels = (left * sizes)[:, :_MOST_CHANNELS]
    length = min(len(samples) // 2, 4 * _PER_CYCLE)
    hankel = sliding_window_view(channels, length, axis=0).reshape(-1, length)
    _, sizes, space = np.linalg.svd(hankel, full_matrices=False)
    space = space[: min(np.count_nonzero(sizes > floor * sizes[0]), length - 8)].T
    z = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0]).astype(complex)
    return np.log(np.where(np.abs(z) < 1e-6, 1e-6, z)) * _PER_CYCLE / (2 * math.pi)


def split(family: PointOnWaveSweep, first: float, last: float, decaying: bool, floor: float) -> Parts:
    """From the samples between these cycles. `decaying` is whether machines let the AC part fall."""
    per_cycle, (runs, _, phases) = family.per_cycle, family.runs.shape
    # The sample at the inception itself may be a capacitor's discharge.
    begin, half = max(1, math.floor(first * per_cycle)), round(REACH * per_cycle) - 1
    window = np.kaiser(2 * half + 1, 12)
    window /= window.sum()
    columns = np.hstack(list(family.runs[:, begin : round(last * per_cycle)]))
    smooth = sliding_window_view(columns, len(window), axis=0)[:: per_cycle // _PER_CYCLE] @ window
    tau = 2 * math.pi * ((begin + half) / per_cycle + np.arange(len(smooth)) / _PER_CYCLE)
    s = _exponents(smooth, floor)
    origin = np.where(s.real > 0, tau[-1], tau[0])  # where a term is largest, so that none overflows
    c = np.linalg.lstsq(np.exp(s * (tau[:, None] - origin)), smooth, rcond=1e-12)[0]
    off = np.abs(s.imag) - 1
    near = np.abs(off) < _DECAYING if decaying else np.hypot(off, s.real) < _STEADY
    # Whatever is slower than the system frequency, or dies before it can swing, displaces the wave as an offset does.
    fundamental, slow = near & (s.imag > 0), ~near & (np.abs(s.imag) < np.maximum(1, -s.real))
    kept = slow | fundamental
    c[kept] /= (np.exp(np.outer(s[kept], 2 * math.pi * np.arange(-half, half + 1) / per_cycle)) @ window)[:, None]
    return Parts(s, c.reshape(len(s), runs, phases).swapaxes(0, 1), origin, slow, fundamental)
