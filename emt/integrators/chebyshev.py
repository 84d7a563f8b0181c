"""The matrix exponential as a Chebyshev series, for a large circuit whose matrix A is sparse (Tal-Ezer and Kosloff).

The eigenvalues of an L-C network lie close to the imaginary axis, between −jρ and jρ. With B = 2 (A + c) / ρ,

    e^(A t) x = e^(−c t) [J₀(ρ t) T₀ + 2 Σ J_k(ρ t) T_k],        T₀ = x,  T₁ = B x / 2,  T_k+1 = B T_k + T_k−1,

where J_k is the Bessel function, and c is half the largest rate of decay. The series ends abruptly a little after
k = ρ t. One set of terms serves every sample in a span, so the cost is about 1.4 sparse products for each radian of the
fastest oscillation, and grows linearly with the size of the network.

A fault resistance across a capacitance adds a mode that decays far faster than anything oscillates. A few such stiff
modes are taken out of A, and are advanced by their own small exponential.
"""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

from emt.algebra.matrices import Blocks, accumulating_product
from emt.circuit.topology import Topology, oscillator
from emt.integrators.base import CircuitState
from emt.integrators.state_space import LinearStepper
from faultwave.arrays import Array

# The series ends when its terms are below this fraction of the state.
_NEGLIGIBLE_TERM = 1e-11
# Radians of the fastest oscillation. A longer span needs fewer products for each sample, but a longer sum.
_LONGEST_SPAN = 96
# A span is so short that no term exceeds the result by more than e to this power, which limits the rounding error.
_CANCELLATION = 11
# A mode is stiff if it decays this many times faster than any slower mode decays or oscillates.
_STIFF_GAP = 2.5
# The method gives way to another beyond this many stiff modes, or beyond these rates of decay, in units of ρ.
_MAX_STIFF_MODES, _MAX_STIFF_RATE, _MAX_REMAINING_RATE = 24, 1e7, 10


class TooStiffError(Exception):
    """The circuit has fast decays that the series cannot follow at a reasonable cost."""


class _StiffModes(NamedTuple):
    """An invariant subspace: A right = right rates, and left right = 1."""

    right: Array
    left: Array
    rates: Array


def _stiff_modes(A: Any, count: int) -> _StiffModes:
    """The `count` largest eigenvalues' subspace, by subspace iteration on A and on its transpose."""
    bases = []
    for matrix in (A, A.T.tocsr()):
        basis = np.cos(np.outer(np.arange(A.shape[0]) ** 2.0, np.arange(1, count + 1)))
        for _ in range(math.ceil(45 / math.log(_STIFF_GAP)) if count else 0):
            basis = np.linalg.qr(matrix @ basis)[0]
        # A stiff mode is local. Without its negligible entries, A stays sparse when the mode is taken out.
        bases.append(np.where(np.abs(basis) > 1e-17, basis, 0.0))
    right, left = bases[0], np.linalg.solve(bases[1].T @ bases[0], bases[1].T)
    return _StiffModes(right, left, left @ (A @ right))


def _decay_rates(A: Any, capacitors: int) -> Array:
    """The rates of the R-C and of the R-L parts alone, fastest first. They bound the rates of the whole circuit."""
    own = sparse.block_diag([A[:capacitors, :capacitors], A[capacitors:, capacitors:]], format="csr")
    return np.sort(np.abs(np.concatenate([np.linalg.eigvals(group).ravel() for group in Blocks(own).of(own)])))[::-1]


class ChebyshevSeries(LinearStepper):
    """Exact steps of dx/dτ = A x, where A and the outputs are sparse."""

    def __init__(self, topology: Topology, A: Any, outputs: CircuitState) -> None:
        super().__init__(topology, A, outputs)
        self._rho = rho = max(self.topology.max_frequency, 4.0)
        rates = _decay_rates(A, topology.T_c.shape[1])
        is_gap = rates[:-1] > _STIFF_GAP * np.maximum(rates[1:], rho)
        count = int(np.flatnonzero(np.append(True, is_gap[:_MAX_STIFF_MODES]))[-1])
        if rates[0] > _MAX_STIFF_RATE * rho or rates[count] > _MAX_REMAINING_RATE * rho:
            raise TooStiffError
        self._stiff, self._c = _stiff_modes(A, count), rates[count] / 2
        right, left, stiff_rates = map(sparse.csr_array, self._stiff)
        B = 2 / rho * (A - right @ stiff_rates @ left + self._c * sparse.eye_array(A.shape[0]))
        self._add_product = accumulating_product(B)
        # The terms grow fastest for an eigenvalue jρ, which the shift moves to this point.
        corner = complex(1, self._c / rho)
        radius = abs(corner + cmath.sqrt(corner**2 - 1))
        growth = rho * (radius - 1 / radius) / 2 - self._c
        self._span = min(_LONGEST_SPAN / rho, _CANCELLATION / max(growth, self._c / 4))
        self._weights = lru_cache(8)(self._new_weights)
        self.block = max(16, min(256, 2**18 // A.shape[0]))

    def _new_weights(self, h: float, count: int, terms: int) -> Array:
        """The weight of each term, with a column for each of the times h, 2h, …, count × h."""
        times, orders = h * np.arange(1, count + 1), np.arange(terms)[:, None]
        return jv(orders, self._rho * times) * np.exp(-self._c * times) * np.where(orders, 2, 1)

    def _within_span(self, state: Array, h: float, out: Array) -> None:
        """Fill the columns of `out` with the states at h, 2h, and so on."""
        radians, add_product = self._rho * h * out.shape[1], self._add_product
        T = np.zeros((2, len(state)))
        T[0] = state
        add_product(state / 2, T[1])
        terms, limit = 8 * math.ceil((radians + 6.5 * radians ** (1 / 3) + 4) / 8), np.abs(state).max()
        while True:
            done, T = len(T), np.concatenate([T, np.empty((terms - len(T), len(state)))])
            rows = list(T[done - 2 :])
            for earlier, latest, new in zip(rows, rows[1:], rows[2:], strict=False):
                new[:] = earlier
                add_product(latest, new)
            weights = self._weights(h, out.shape[1], terms)
            if not np.abs(weights[-2:, -1:] * T[-2:]).max() > _NEGLIGIBLE_TERM * limit:
                break
            terms += 8
        np.matmul(T.T, weights, out=out)

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        (right, left, rates), states = self._stiff, np.empty((len(state), count))
        state = np.concatenate([state[:-2], oscillator(tau)])
        stiff_part, substeps = left @ state, math.ceil(h / self._span)
        state = state - right @ stiff_part
        per_span = math.ceil(count / math.ceil(count / max(1, math.floor(self._span / h))))
        for first in range(0, count, per_span):
            columns = states[:, first : first + per_span]
            for _ in range(substeps):
                self._within_span(state, h / substeps, columns)
                state = columns[:, -1].copy()
        if len(rates):
            decay, floor = expm(rates * h), 1e-16 * np.abs(state).max()
            for column in states.T:
                if np.abs(stiff_part := decay @ stiff_part).max() < floor:
                    break
                column += right @ stiff_part
        return states.T

    def advance(self, tau: float, state: Array, span: float) -> Array:
        return self.steps(tau, state, span, 1)[0] if span > 0 else state
