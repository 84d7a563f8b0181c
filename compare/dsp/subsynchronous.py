"""A phasor from a short interval that also carries a subsynchronous oscillation.

A series capacitor turns a fault current's DC offset into a damped wave below the power frequency. The real exponentials
of `fitting` cannot follow that wave, so its frequency and decay are searched for.
"""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.damped_waves import best_exponent, exponent_grid, fit_waves, fundamental_phasor, steady_terms
from compare.dsp.fitting import COVERAGE_FACTOR, PhasorFit
from faultwave.arrays import Array

_FEWEST_CYCLES, _FEWEST_SAMPLES = 1.9, 14  # fewer cannot separate the oscillation from the fundamental
_PER_CYCLE = 32  # samples; a finer record is thinned to about this rate
_FREQUENCIES = np.arange(0.1, 0.81, 0.05)  # per unit; a higher frequency cannot be told from the fundamental
_DECAY_RATES = np.array([0.0, 0.03, 0.07, 0.14, 0.3])  # per radian
_REFINING_STEPS = (0.025, 0.0125, 0.00625)  # in frequency and in decay rate, around the best exponent so far
_UNCERTAIN = 0.02  # relative uncertainty above which a channel is fitted again
_IMPROVEMENT = 0.7  # the new uncertainty must be below this fraction of the old, since the model has more freedom


def _fit_phasor(angles: Array, values: Array, harmonics: int) -> tuple[complex, float]:
    """The phasor of one channel and its uncertainty."""
    known = steady_terms(angles, harmonics)
    exponent, _ = best_exponent(angles, values, known, exponent_grid(_FREQUENCIES, _DECAY_RATES))
    for step in _REFINING_STEPS:
        offsets = step * np.arange(-1, 2)
        frequencies = np.minimum(exponent.imag + offsets, _FREQUENCIES[-1])
        decay_rates = np.maximum(-exponent.real + offsets, 0)
        exponent, _ = best_exponent(angles, values, known, exponent_grid(frequencies, decay_rates))
    # The derivative by s, θ e^(sθ), absorbs the exponent's remaining error and counts that error in the uncertainty.
    elapsed = angles - angles[0]
    derivative = elapsed * np.exp(exponent * elapsed)
    fit = fit_waves(angles, values, np.array([exponent]), np.column_stack([known, derivative.real, derivative.imag]))
    return complex(fundamental_phasor(fit.coefficients)), COVERAGE_FACTOR * float(fit.phasor_deviation())


def refit_with_subsynchronous_wave(
    time: Array, values: Array, frequency: float, start: float, end: float, first: PhasorFit
) -> PhasorFit:
    """`first`, with each uncertain channel's phasor replaced where this model gives a much smaller uncertainty."""
    phasors, uncertainties = first.phasors.copy(), first.uncertainties.copy()
    inside = np.flatnonzero((time > start + 0.1 / frequency) & (time < end - 0.05 / frequency))
    cycles = (end - start) * frequency
    if cycles < _FEWEST_CYCLES or len(inside) < _FEWEST_SAMPLES:
        return first
    inside = inside[:: max(1, int(len(inside) / (_PER_CYCLE * cycles)))]
    angles, harmonics = 2 * math.pi * frequency * time[inside], 3 if len(inside) > 12 * cycles else 1
    trimmed = len(inside) // 7
    for k in np.flatnonzero((uncertainties > _UNCERTAIN * np.abs(phasors)) & np.isfinite(values[inside]).all(axis=0)):
        column, limit = values[inside, k], _IMPROVEMENT * uncertainties[k]
        phasor, uncertainty = _fit_phasor(angles, column, harmonics)
        if uncertainty < limit:
            # The uncertainty also covers how far the phasor moves when either end of the window is left out.
            for kept in (slice(trimmed, None), slice(None, -trimmed)):
                uncertainty = max(uncertainty, abs(_fit_phasor(angles[kept], column[kept], harmonics)[0] - phasor))
        if uncertainty < limit:
            phasors[k], uncertainties[k] = phasor, uncertainty
    return PhasorFit(phasors, uncertainties)
