"""The Fourier series of a run over whole cycles."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from emt.driver.quadrature import quadrature, with_ends
from emt.driver.run import Run
from faultwave.arrays import Array

HIGHEST_ORDER = 25


class Spectrum(NamedTuple):
    """All in per unit. Phasors are RMS values, and the harmonic of order 0 is the mean."""

    fundamentals: Array  # of every channel
    observed: Array  # the fundamentals of the piecewise elements' quantities
    harmonics: Array  # (orders, chosen channels)
    rms: Array  # of the chosen channels
    peaks: Array


def next_spectrum(run: Run, cycles: int, samples_per_cycle: int, rows: Array) -> Spectrum:
    """Simulate these cycles, and analyse them. `rows` are the chosen channels."""
    start, span, orders = run.tau, 2 * math.pi * cycles, np.arange(HIGHEST_ORDER + 1)
    run.forget_history()
    run.pass_to(start + span)
    sums: list[Array] = [np.zeros(())] * 4
    peaks = np.zeros(len(rows))
    for segment, end in with_ends(run.segments, run.tau):
        for taus, widths, states in quadrature(segment, end, 2 * math.pi / samples_per_cycle):
            stepper, weights = segment.stepper, np.exp(-1j * np.outer(orders, taus)) * widths / span
            # The states are summed before all the channels are formed, which keeps this cheap for a large network.
            summed, chosen = np.array([weights[1].real, weights[1].imag]) @ states, stepper.channels(states, rows)
            parts = (
                [1, 1j] @ stepper.channels(summed, None),
                [1, 1j] @ stepper.observe(summed),
                weights @ chosen,
                widths @ chosen**2 / span,
            )
            sums, peaks = (
                [total + part for total, part in zip(sums, parts, strict=True)],
                np.maximum(peaks, np.abs(chosen).max(axis=0)),
            )
    harmonics = sums[2] * np.where(orders, math.sqrt(2), 1)[:, None]
    return Spectrum(math.sqrt(2) * sums[0], math.sqrt(2) * sums[1], harmonics, np.sqrt(sums[3]), peaks)
