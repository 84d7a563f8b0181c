"""The matrix exponential: x(τ + h) = Φ x(τ) with Φ = e^(A h), which has no truncation error at any step.

The sources are states too (an oscillator), so there is no forcing term to integrate. States are rows here, so the
matrices kept are Φᵀ.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import qr

from emt.algebra.matrices import sparse_if_it_pays
from emt.circuit.topology import Topology, oscillator
from emt.integrators.base import CircuitState
from emt.integrators.state_space import LinearStepper
from faultwave.arrays import Array

_ROUNDING = 1e-15
_TERMS = 18  # of the series, enough where ‖A h‖ ≤ 1


class _Squares:
    """The transitions over h × 2^k: from the series at a k so low that ‖A h 2^k‖ ≤ 1, and from there by squaring.

    Unlike `scipy.linalg.expm`, it keeps the squares, so that any other span then costs only products with a vector.
    """

    def __init__(self, A: Array, h: float) -> None:
        self.h, size = h, len(A)
        self.lowest = -max(0, math.ceil(math.log2(np.abs(A).sum(axis=0).max() * h)))
        small, one = sparse_if_it_pays(A.T * (h * 2.0**self.lowest)), np.eye(size)
        # Φ − 1 is squared in place of Φ, or the slow modes of a stiff circuit would be lost beside the 1.
        change = np.zeros_like(one)
        for order in range(_TERMS, 0, -1):
            change.flat[:: size + 1] += 1
            change = (small / order) @ change
        self._kept: dict[int, Array] = {}
        for k in range(self.lowest, 0):
            if (k - self.lowest) % 3 == 0:  # to save memory
                self._kept[k] = one + change
            change = _square(change) + 2 * change
        self._kept[0] = _with_true_oscillator(one + change, h)

    def __contains__(self, k: int) -> bool:
        return k in self._kept

    def __getitem__(self, k: int) -> Array:
        if k not in self._kept:
            self._kept[k] = _with_true_oscillator(_square(self[k - 1]), 2**k * self.h)
        return self._kept[k]

    def carry(self, state: Array, span: float) -> tuple[Array, float]:
        """The state after as much of this span as the squares can make up, and the part that is left."""
        highest = math.floor(math.log2(max(1, 8 * span / self.h / len(state))))
        for k in range(max(highest, *self._kept), self.lowest - 1, -1):
            if k >= 0 or k in self:
                times, span = divmod(span, self.h * 2.0**k)
                for _ in range(int(times)):
                    state = state @ self[k]
        return state, span


class MatrixExponential(LinearStepper):
    def __init__(self, topology: Topology, A: Array, meaning: CircuitState) -> None:
        super().__init__(topology, A, meaning)
        self._norm = float(np.abs(A).sum(axis=0).max())
        self._squares: dict[float, _Squares] = {}  # by the step

    def _squares_of(self, h: float) -> _Squares:
        if h not in self._squares:
            self._squares[h] = _Squares(self.A, h)
        return self._squares[h]

    def transition(self, h: float) -> Array:
        """Φᵀ over this span."""
        return _Squares(self.A, h)[0]

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        """Once m states are known, one product with Φ^m gives the next m."""
        states = np.empty((count, len(state)))
        squares, level = self._squares_of(h), 0
        states[0] = np.concatenate([state[:-2], oscillator(tau)]) @ squares[level]
        done, m = 1, 1
        while done < count:
            more = min(m, count - done)
            np.matmul(states[done - m :][:more], squares[level], out=states[done : done + more])
            done += more
            # A square costs as much as n samples do. A whole block is seldom the last, so it is worth more of them.
            worth = 6 * count if count == self.block else count - done
            if done >= 2 * m and (level + 1 in squares or (m < 256 and worth > m * len(state) / 4)):
                level, m = level + 1, 2 * m
        return states

    def fill_on(self, states: Array, h: float, rows: Array | None, scale: Array, out: Array) -> Array | None:
        """Every later block is this one times a power of Φ^block, in which the fast modes have sunk below rounding.

        So its rank is low, and the channels come from a few columns, with no more states to work out.
        """
        if len(states) != self.block or len(out) <= 24 * len(self.A):  # it costs about 24 samples for each state
            return None
        if rows is None and not isinstance(self.C_for_many, np.ndarray):  # then the channels are cheap as they are
            return None
        jump = self._squares_of(h)[self.block.bit_length() - 1]
        Q, R, _ = qr(jump, pivoting=True, check_finite=False)
        sizes = np.abs(R.diagonal())
        slow = Q[:, : np.count_nonzero(sizes > _ROUNDING * sizes[0])].T
        shares = states @ slow.T
        for first in range(0, len(out), self.block):
            slow = slow @ jump
            np.matmul(shares[: len(out) - first], self.channels(slow, rows, scale), out=out[first : first + self.block])
        return shares[(len(out) - 1) % self.block] @ slow

    def advance(self, tau: float, state: Array, span: float) -> Array:
        state, left = np.concatenate([state[:-2], oscillator(tau)]), span
        if self._norm * span > 1 and (self._squares or self._norm * span > len(state) / 8):
            squares = next(iter(self._squares.values()), None) or self._squares_of(self.search_step)
            state, left = squares.carry(state, span)
        # Over a short span, the series on the one vector is far cheaper than any matrix.
        pieces = math.ceil(self._norm * left)
        for _ in range(pieces):
            term = state
            for order in range(1, _TERMS + 1):
                term = self.A @ term * (left / pieces / order)
                state = state + term
        return np.concatenate([state[:-2], oscillator(tau + span)])


def _square(matrix: Array) -> Array:
    # What reaches a distant bus within a step is so small that it would underflow, which is slow. This rounds it off.
    square = matrix @ matrix
    square += 1e-90
    square -= 1e-90
    return square


def _with_true_oscillator(transition: Array, span: float) -> Array:
    """Restore the oscillator's own rotation, whose rounding would otherwise grow into a drift of phase."""
    cosine, sine = oscillator(span)
    transition[:, -2:] = 0
    transition[-2:, -2:] = [[cosine, sine], [-sine, cosine]]
    return transition
