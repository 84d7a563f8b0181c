"""The Fourier series of a run over whole cycles.

An arc's voltage jumps between two samples, so a plain DFT would be in error by a sample's share of the jump. Each
segment is therefore integrated by itself, by the midpoint rule, between its own ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emt.driver.run import Run
from emt.driver.segments import Segment
from faultwave.arrays import Array

HIGHEST_ORDER = 25


class Spectrum(NamedTuple):
    """All in per unit. Phasors are RMS values, and the harmonic of order 0 is the mean."""

    fundamentals: Array  # of every channel
    observed: Array  # the fundamentals of the piecewise elements' quantities
    harmonics: Array  # (orders, chosen channels)
    rms: Array  # of the chosen channels
    peaks: Array


def midpoints(segment: Segment, start: float, end: float, h: float) -> Iterator[tuple[Array, Array, Array]]:
    """The times, widths and states at the middles of cells of width h from `start`. The last cell is shorter."""
    stepper, cells = segment.stepper, math.floor((end - start) / h)
    tau, state = segment.tau, segment.state
    for first in range(0, cells, stepper.block):
        count = min(cells - first, stepper.block)
        if first:
            states = stepper.steps(tau, state, h, count)
        else:
            state = stepper.advance(tau, state, start + h / 2 - tau)
            states = np.vstack([state, stepper.steps(start + h / 2, state, h, count - 1)]) if count > 1 else state[None]
        taus = start + h * (first + 0.5 + np.arange(count))
        yield taus, np.full(count, h), states
        tau, state = taus[-1], states[-1]
    if (width := end - start - cells * h) > 0:
        yield np.array([end - width / 2]), np.array([width]), stepper.advance(tau, state, end - width / 2 - tau)[None]


def next_spectrum(run: Run, cycles: int, samples_per_cycle: int, rows: Array) -> Spectrum:
    """Simulate these cycles, and analyse them. `rows` are the chosen channels."""
    start, span, orders = run.tau, 2 * math.pi * cycles, np.arange(HIGHEST_ORDER + 1)
    run.forget_history()
    run.pass_to(start + span)
    sums: list[Array] = [np.zeros(())] * 4
    peaks = np.zeros(len(rows))
    for segment, end in zip(run.segments, (*(later.tau for later in run.segments[1:]), run.tau), strict=True):
        for taus, widths, states in midpoints(segment, segment.tau, end, 2 * math.pi / samples_per_cycle):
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
