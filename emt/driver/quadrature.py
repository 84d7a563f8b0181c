"""Integrals over the time between two switchings, such as an arrester's energy or a Fourier coefficient.

Voltages jump at a switching, and a capacitance may discharge within a small part of a step after it. Each segment is
therefore integrated by itself: by Gauss's rule on ever longer intervals at first, and then by Simpson's rule.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from emt.circuit.piecewise import ARC, ARRESTER, CURRENT, VARIABLE
from emt.driver.segments import Segment
from emt.integrators.base import Stepper
from faultwave.arrays import Array

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# The first two steps are divided at these fractions.
_GRADING = np.array([0.0, 2e-4, 2e-3, 0.015, 0.07, 0.3, 1.0])


class QuadratureBlock(NamedTuple):
    """Some of the points of a segment, in order. An integral is the sum of weight × integrand over all the blocks."""

    taus: Array
    weights: Array
    states: Array


def quadrature(segment: Segment, end: float, h: float) -> Iterator[QuadratureBlock]:
    """The points from the start of a segment to τ = `end`, at most h radians apart."""
    stepper, tau, state = segment.stepper, segment.tau, segment.state
    if (head := min(end - tau, 2 * h)) <= 0:
        return
    # Each step of a new length needs new factors in an implicit method, so such a method gets fewer points.
    yield _gauss(stepper, tau, state, head * (_GRADING if stepper.longest_step == math.inf else _GRADING[[0, 4, -1]]))
    pairs = math.floor((end - tau - head) / (2 * h))
    tau, state = tau + head, stepper.advance(tau, state, head)
    for first in range(0, pairs, stepper.block // 2):
        count = 2 * min(pairs - first, stepper.block // 2)
        states, weights = np.vstack([state, stepper.steps(tau, state, h, count)]), np.resize([2.0, 4.0], count + 1)
        weights[[0, -1]] = 1
        yield QuadratureBlock(tau + h * np.arange(count + 1), h / 3 * weights, states)
        tau, state = tau + count * h, states[-1]
    if end > tau + 1e-12:
        yield _gauss(stepper, tau, state, np.array([0, end - tau]))


def _gauss(stepper: Stepper, tau: float, state: Array, edges: Array) -> QuadratureBlock:
    halves = np.diff(edges)[:, None] / 2
    delays, states, reached = (edges[:-1, None] + halves * (_GAUSS_POINTS + 1)).ravel(), [state], 0.0
    for delay in delays.tolist():
        states.append(stepper.advance(tau + reached, states[-1], delay - reached))
        reached = delay
    return QuadratureBlock(tau + delays, (halves * _GAUSS_WEIGHTS).ravel(), np.array(states[1:]))


def with_ends(segments: Sequence[Segment], end: float) -> Iterator[tuple[Segment, float]]:
    """Each segment of a run, with the τ at which it ends."""
    return zip(segments, (*(later.tau for later in segments[1:]), end), strict=True)


def absorbed(stepper: Stepper, weights: Array, observed: Array) -> Array:
    """The energy that each element takes over a block, ∫ v i dτ. That of a core or a gap counts as 0."""
    elements, v, i = stepper.topology.circuit.elements, observed[:, VARIABLE::2], observed[:, CURRENT::2]
    leakages = np.array([element.linear_slope for element in elements])
    return weights @ (v * (i + leakages * v)) * [element.kind in (ARRESTER, ARC) for element in elements]
