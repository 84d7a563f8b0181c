"""The DC and AC components of a fault current, as instantaneous values and not as means over a window.

After the inception, a current is a sum of damped waves c e^(sθ) with θ = ωt: several real exponentials in the DC
offset, the steady and decaying fundamental near s = j, a rotor's harmonics near 2j, 3j, …, and the network's transient
oscillations. ESPRIT finds the exponents s, least squares finds the amplitudes c, and each component is the sum of its
own waves. A smoothing window first removes the fast oscillations. It scales each remaining wave by a known gain.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from compare.breaker.point_on_wave import PointOnWaveSweep
from compare.dsp.damped_waves import DampedWaves, esprit_exponents, fit_waves
from faultwave.arrays import Array

SMOOTHING_HALF_WIDTH = 0.25  # cycles
FITTED_CYCLES = 5
_KAISER_BETA = 12  # the smoothing window is then 90 dB down beyond the 8th harmonic
_PER_CYCLE = 20  # samples that are kept after smoothing
_MOST_CHANNELS = 6  # the principal components of all runs and phases that ESPRIT takes
# How far from s = j a wave of the fundamental may lie: without machines, and with their rotor circuits.
_STEADY_DISTANCE, _DECAYING_DISTANCE = 0.02, 0.15
_LOWEST_SUBSYNCHRONOUS = 0.1  # per unit; a machine's DC offset also rotates, but more slowly


class CurrentComponents(NamedTuple):
    """The waves of each component. Times are cycles from the inception, and results are (runs, times, phases)."""

    offset: DampedWaves
    fundamental: DampedWaves
    runs: int

    def _sum(self, waves: DampedWaves, cycles: Array) -> Array:
        return np.stack(np.hsplit(waves.at(2 * math.pi * np.asarray(cycles)), self.runs))

    def dc(self, cycles: Array) -> Array:
        """The DC component, which includes any subsynchronous oscillation."""
        return self._sum(self.offset, cycles).real

    def ac(self, cycles: Array) -> Array:
        """The fundamental as a rotating phasor, whose magnitude is the RMS value."""
        return self._sum(self.fundamental, cycles) / math.sqrt(2)

    def swing(self, cycles: float, least: float) -> float | None:
        """The per-unit frequency of the largest subsynchronous oscillation, if its crest is over `least` amperes."""
        exponents = self.offset.exponents
        waves = self.offset.select(exponents.imag > np.maximum(_LOWEST_SUBSYNCHRONOUS, np.abs(exponents.real)))
        envelopes = np.exp(waves.exponents.real * (2 * math.pi * cycles - waves.origins))
        crests = np.abs(waves.amplitudes).max(axis=1, initial=0) * envelopes
        return float(waves.exponents.imag[crests.argmax()]) if (crests > least).any() else None


def split(sweep: PointOnWaveSweep, first: float, last: float, decaying: bool, floor: float) -> CurrentComponents:
    """Split every run's currents into their components, from the samples between cycles `first` and `last`.

    `decaying` says whether machines make the AC component decay. Waves below `floor` times the strongest are ignored.
    """
    per_cycle = sweep.per_cycle
    begin = max(1, math.floor(first * per_cycle))  # the sample at the inception may be a capacitor's discharge
    half = round(SMOOTHING_HALF_WIDTH * per_cycle) - 1
    window = np.kaiser(2 * half + 1, _KAISER_BETA)
    window /= window.sum()
    currents = np.hstack(list(sweep.runs[:, begin : round(last * per_cycle)]))
    smoothed = sliding_window_view(currents, len(window), axis=0)[:: per_cycle // _PER_CYCLE] @ window
    angles = 2 * math.pi * ((begin + half) / per_cycle + np.arange(len(smoothed)) / _PER_CYCLE)
    waves = fit_waves(angles, smoothed, _common_exponents(smoothed, floor)).waves
    offset, fundamental = (
        _before_smoothing(waves.select(chosen), window, per_cycle) for chosen in _classify(waves.exponents, decaying)
    )
    return CurrentComponents(offset, fundamental, len(sweep.runs))


def _common_exponents(samples: Array, floor: float) -> Array:
    """The exponents of all the runs and phases, which are the circuit's natural modes and its sources."""
    vectors, singular_values, _ = np.linalg.svd(samples, full_matrices=False)
    principal = (vectors * singular_values)[:, :_MOST_CHANNELS]
    length = min(len(samples) // 2, 4 * _PER_CYCLE)
    return esprit_exponents(principal, 2 * math.pi / _PER_CYCLE, length, length - 8, floor)


def _classify(exponents: Array, decaying: bool) -> tuple[Array, Array]:
    """Which exponents belong to the DC offset, and which to the fundamental."""
    if decaying:
        fundamental = np.abs(exponents.imag - 1) < _DECAYING_DISTANCE
    else:
        fundamental = np.abs(exponents - 1j) < _STEADY_DISTANCE
    # A wave that is below the power frequency, or dies before it can oscillate, displaces the current as DC does.
    return ~fundamental & (np.abs(exponents.imag) < np.maximum(1, -exponents.real)), fundamental


def _before_smoothing(waves: DampedWaves, window: Array, per_cycle: int) -> DampedWaves:
    """Divide each wave by the gain Σ w_k e^(s θ_k) of the centred smoothing window."""
    angles = 2 * math.pi * (np.arange(len(window)) - len(window) // 2) / per_cycle
    gains = np.exp(np.outer(waves.exponents, angles)) @ window
    return waves._replace(amplitudes=waves.amplitudes / gains[:, None])
