"""The energy that each arrester and arc absorbs between two switchings, ∫ v i dτ."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from emt.circuit.piecewise import ARC, ARRESTER, CURRENT, VARIABLE
from emt.integrators.base import Stepper
from faultwave.arrays import Array

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# The first two steps are divided at these fractions, because a capacitance may discharge within them.
_GRADING = (0.0, 1e-4, 1e-3, 1e-2, 0.05, 0.25, 1.0)


def powers(stepper: Stepper, states: Array) -> Array:
    """For states in rows, the power into each element. That of a core or a gap counts as 0."""
    elements, observed = stepper.topology.circuit.elements, stepper.observe(states)
    v, i = observed[:, VARIABLE::2], observed[:, CURRENT::2]
    leakages = np.array([element.linear_slope for element in elements])
    return v * (i + leakages * v) * [element.kind in (ARRESTER, ARC) for element in elements]


def absorbed(stepper: Stepper, tau: float, state: Array, span: float, step: float) -> Array:
    """Each element's energy over the span: by Simpson's rule at a quarter of `step`, and by Gauss's at both ends."""
    h = step / 4 if stepper.longest_step == math.inf else step
    head = min(span, 2 * h)
    pairs = math.floor((span - head) / (2 * h))
    total = sum(_gauss(stepper, tau, state, head * a, head * b) for a, b in pairwise(_GRADING))
    tau, state = tau + head, stepper.advance(tau, state, head)
    for first in range(0, pairs, stepper.block // 2):
        count = 2 * min(pairs - first, stepper.block // 2)
        states = np.vstack([state, stepper.steps(tau, state, h, count)])
        p = powers(stepper, states)
        total += h / 3 * (p[:-2:2] + 4 * p[1::2] + p[2::2]).sum(axis=0)
        tau, state = tau + count * h, states[-1]
    return total + _gauss(stepper, tau, state, 0.0, span - head - 2 * h * pairs)


def _gauss(stepper: Stepper, tau: float, state: Array, start: float, end: float) -> Array:
    if end <= start:
        return 0 * powers(stepper, state[None])[0]
    delays = start + (end - start) * (_GAUSS_POINTS + 1) / 2
    return (
        (end - start)
        / 2
        * _GAUSS_WEIGHTS
        @ powers(stepper, np.array([stepper.advance(tau, state, delay) for delay in delays]))
    )
