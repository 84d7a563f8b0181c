"""The phasors of a short fault, measured after the line's transient oscillation has been fitted and subtracted.

`estimate` counts that oscillation as noise, and two cycles are too few to average it out. The oscillation is only a few
damped waves, however, and the matrix pencil method finds their exponents.
"""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.damped_waves import esprit_exponents, fit_waves, steady_terms
from compare.dsp.fitting import PhasorFit, estimate
from faultwave.arrays import Array

_LOWEST_FREQUENCY = 1.8  # per unit; a slower wave could be part of the fundamental
_MOST_GROWTH = 1.02  # per sample; a wave that grows faster is an artefact of noise
_MOST_POLES = 17  # eight oscillations, including the fundamental, and a DC offset
_MOST_PER_CYCLE = 96  # samples; a finer record is averaged in blocks
_FEWEST_SAMPLES = 30
_MOST_JITTER = 0.05  # range of the time step over its mean; the matrix pencil method needs even steps
_END_MARGINS = (0.1, 0.3, 0.5)  # cycles; clearing begins somewhere in the last half cycle and starts a new transient


def _oscillation(angles: Array, values: Array) -> tuple[Array, int]:
    """The sum of the fast damped waves in evenly spaced samples, and the number of parameters fitted to them."""
    step, count = float(np.diff(angles).mean()), len(values)
    exponents = esprit_exponents(values[:, None], step, count // 2, min(_MOST_POLES, count // 5))
    fast = exponents[(exponents.imag > _LOWEST_FREQUENCY) & (exponents.real * step < math.log(_MOST_GROWTH))]
    even = angles[0] + step * np.arange(count)  # the exponents belong to exactly even steps
    fit = fit_waves(even, values, fast, steady_terms(angles, degree=2), cutoff=1e-8)
    return fit.waves.at(even).real, 4 * len(fast)


def _block_means(time: Array, values: Array, inside: Array, cycles: float) -> tuple[Array, Array]:
    """The samples `inside`, averaged in equal blocks so that at most `_MOST_PER_CYCLE` remain in a cycle."""
    length = max(1, math.ceil(len(inside) / (_MOST_PER_CYCLE * cycles)))
    blocks = inside[: len(inside) // length * length].reshape(-1, length)
    return time[blocks].mean(axis=1), values[blocks].mean(axis=1)


def refit_without_oscillation(
    time: Array, values: Array, frequency: float, start: float, end: float, first: PhasorFit
) -> PhasorFit:
    """`first`, with a channel's phasor replaced where subtracting the oscillation gives a smaller uncertainty."""
    phasors, uncertainties = first.phasors.copy(), first.uncertainties.copy()
    for margin in _END_MARGINS:
        inside = np.flatnonzero((time > start + 0.03 / frequency) & (time < end - margin / frequency))
        times, samples = _block_means(time, values, inside, (end - start) * frequency)
        columns, steps = np.flatnonzero(np.isfinite(samples).all(axis=0)), np.diff(times)
        if len(times) < _FEWEST_SAMPLES or not columns.size or np.ptp(steps) > _MOST_JITTER * steps.mean():
            continue
        angles = 2 * math.pi * frequency * times
        oscillations, parameters = zip(*(_oscillation(angles, samples[:, k]) for k in columns), strict=True)
        smooth = samples[:, columns] - np.column_stack(oscillations)
        refitted = estimate(times, smooth, frequency, times[0] - 1e-9, times[-1] + 1e-9)
        # The fitted waves also absorbed some of the noise, so the residual understates the uncertainty.
        widened = refitted.uncertainties * len(times) / (len(times) - np.array(parameters))
        better = widened < uncertainties[columns]
        phasors[columns[better]], uncertainties[columns[better]] = refitted.phasors[better], widened[better]
    return PhasorFit(phasors, uncertainties)
