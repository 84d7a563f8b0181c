"""The matrix exponential as a Chebyshev series, for a large circuit whose matrix A is sparse (Tal-Ezer and Kosloff).

The eigenvalues of an L-C network lie close to the imaginary axis, between −jρ and jρ. With B = 2 A / ρ,

    e^(A t) x = J₀(ρ t) T₀ + 2 Σ J_k(ρ t) T_k,        T₀ = x,  T₁ = B x / 2,  T_k+1 = B T_k + T_k−1,

where J_k is the Bessel function. The series ends abruptly a little after k = ρ t. One set of terms serves every sample
in a span, so the cost is about 1.3 sparse products for each radian of the fastest oscillation, and grows linearly with
the size of the network.

A fault resistance across a capacitance adds a mode that decays far faster than anything oscillates. A few such stiff
modes are taken out of A, and are advanced by their own small exponential.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm, qr

from emt.algebra.matrices import Blocks, accumulating_product, placed
from emt.circuit.netlist import oscillator
from emt.circuit.topology import Topology
from emt.integrators.base import CircuitState
from emt.integrators.state_space import LinearStepper
from faultwave.arrays import Array

# The series ends when its terms are below this fraction of the state.
_NEGLIGIBLE_TERM = 1e-9
# Radians of the fastest oscillation. A longer span needs fewer products for each sample, but a longer sum.
_LONGEST_SPAN = 102
# A decaying mode makes the terms grow and cancel. To limit the rounding error, they may exceed the state by this much.
_MAX_GROWTH, _SPARE_TERMS = 1e5, 32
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


def _stiff_modes(A: Any, count: int, gap: float) -> _StiffModes:
    """The subspace of the `count` eigenvalues that are `gap` times larger than the rest, by subspace iteration."""
    bases = []
    for matrix in (A, A.T.tocsr()):
        basis = np.cos(np.outer(np.arange(A.shape[0]) ** 2.0, np.arange(1, count + 1)))
        for _ in range(math.ceil(45 / math.log(gap)) + 2 if count else 0):
            basis = np.linalg.qr(matrix @ basis)[0]
        # A stiff mode is local. Without its negligible entries, A stays sparse when the mode is taken out.
        bases.append(np.where(np.abs(basis) > 1e-17, basis, 0.0))
    right, left = bases[0], np.linalg.solve(bases[1].T @ bases[0], bases[1].T)
    return _StiffModes(right, left, left @ (A @ right))


def _deflated(A: Any, stiff: _StiffModes) -> Any:
    """A matrix that acts like A on the other modes, with zero in place of each stiff eigenvalue (Wielandt).

    Only one row changes for each mode, so the matrix stays sparse.
    """
    if not len(stiff.rates):
        return A
    pivots = qr(stiff.left, pivoting=True, mode="r")[1][: len(stiff.rates)]
    rows = np.linalg.solve(stiff.left[:, pivots], stiff.rates @ stiff.left)
    return A - placed(sparse.csr_array(rows), pivots, A.shape[0])


def _terms_for(radians: float) -> int:
    """The number of terms after which J_k(radians) is negligible."""
    return math.ceil(radians + 6.2 * radians ** (1 / 3) + 5)


def _bessel_tail(order: int, x: float) -> float:
    """J_order(x) for an order above x, by Debye's approximation."""
    alpha = math.acosh(order / x)
    return math.exp(order * (math.tanh(alpha) - alpha)) / math.sqrt(2 * math.pi * order * math.tanh(alpha))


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
        self._stiff = _stiff_modes(A, count, rates[count - 1] / (1.1 * max(rates[count], rho)))
        self._add_product = accumulating_product(2 / rho * _deflated(A, self._stiff))
        self._span = min(_LONGEST_SPAN / rho, math.log(_MAX_GROWTH) / max(rates[count], 1e-9))
        self._weights = lru_cache(16)(self._new_weights)
        self._T = np.empty((_terms_for(_LONGEST_SPAN) + _SPARE_TERMS, A.shape[0]))  # work space
        self._rows = list(self._T)
        self.block = max(80, min(200, 2**18 // A.shape[0]))

    def _new_weights(self, h: float, count: int, terms: int) -> Array:
        """The weight of each term, with a column for each of the times h, 2h, …, count × h."""
        angles, length = self._rho * h * np.arange(1, count + 1), 2 ** (2 * terms).bit_length()
        # J_k(x) is the k-th Fourier coefficient of e^(j x sin θ). That is far faster than `scipy.special.jv`.
        weights = np.fft.fft(np.exp(1j * np.outer(np.sin(2 * math.pi * np.arange(length) / length), angles)), axis=0)
        return weights[:terms].real / length * np.where(np.arange(terms), 2, 1)[:, None]

    def _terms(self, state: Array, radians: float) -> Array | None:
        """The vectors T_k as rows, or None if they grow too large for this span."""
        rows, add_product, size = self._rows, self._add_product, np.abs(state).max()
        rows[0][:], rows[1][:], done = state, 0, 2
        add_product(state / 2, rows[1])
        for count in range(_terms_for(radians), len(rows), 4):
            for earlier, latest, new in zip(rows[done - 2 :], rows[done - 1 :], rows[done:count], strict=False):
                new[:] = earlier
                add_product(latest, new)
            if np.abs(rows[int(radians)]).max() > 10 * _MAX_GROWTH * size:
                break
            if (
                not _bessel_tail(count - 1, radians) * np.abs(self._T[count - 2 : count]).max()
                > _NEGLIGIBLE_TERM * size
            ):
                return self._T[:count]
            done = count
        return None

    def _fill(self, state: Array, h: float, out: Array) -> Array:
        """Fill the columns of `out` with the states at h, 2h, and so on. Return the last."""
        count = out.shape[1]
        radians = self._rho * h * count
        if h * count <= self._span and (T := self._terms(state, radians)) is not None:
            np.matmul(T.T, self._weights(h, count, len(T)), out=out)
            return out[:, -1].copy()
        if count == 1:
            parts = max(2, math.ceil(h / self._span))
            for _ in range(parts):
                state = self._fill(state, h / parts, out)
        else:
            length = min(math.ceil(count / 2), max(1, math.floor(self._span / h)))
            for first in range(0, count, length):
                state = self._fill(state, h, out[:, first : first + length])
        return state

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        (right, left, rates), states = self._stiff, np.empty((len(state), count))
        state = np.concatenate([state[:-2], oscillator(tau)])
        stiff_part = left @ state
        self._fill(state - right @ stiff_part, h, states)
        if len(rates):
            decay, floor = expm(rates * h), 1e-16 * np.abs(state).max()
            for column in states.T:
                if np.abs(stiff_part := decay @ stiff_part).max() < floor:
                    break
                column += right @ stiff_part
        return states.T

    def advance(self, tau: float, state: Array, span: float) -> Array:
        return self.steps(tau, state, span, 1)[0] if span > 0 else state
