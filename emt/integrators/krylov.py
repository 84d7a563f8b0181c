"""The matrix exponential within a shift-and-invert Krylov subspace, for a large network of resistors and inductors.

Let S = (1 − A/s)⁻¹ be one long backward-Euler step. Arnoldi's process finds a basis V of x, S x, S² x, …, which soon
spans the whole response from the state x. Within it the state equations are small,

    A_V = s (1 − (Vᵀ M S V)⁻¹),

where M measures a state by its stored energy. Some tens of sparse solves find V however large the network is. Each
oscillatory mode needs its own basis vectors, so a network with many capacitors uses its full state equations.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from emt.algebra.matrices import Solve, factor
from emt.circuit.assembly import Circuit
from emt.circuit.netlist import OSCILLATOR_MATRIX
from emt.circuit.topology import Topology
from emt.integrators.base import CircuitState, Integrator, Stepper
from emt.integrators.exact import MatrixExponential
from emt.integrators.nodal import Companion, Nodal
from emt.integrators.state_space import LinearIntegrator
from faultwave.arrays import Array

# Beyond this many basis vectors, or nodes with capacitance, the full state equations are used.
_MAX_DIMENSION, _MAX_CAPACITORS = 240, 12
# The subspace may omit this fraction of the state at any of these times, which are in radians.
_RESIDUAL = 1e-12
_TIMES = np.concatenate([[0], np.geomspace(1e-4, 1e3, 22)])


def suits_krylov(circuit: Circuit) -> bool:
    return not circuit.elements and int(np.count_nonzero(circuit.C.diagonal())) <= _MAX_CAPACITORS


class Krylov(Integrator):
    """The method "exact" for a large circuit. Each initial state gets its own reduced equations."""

    shift = 0.7  # s, near the rates at which offsets decay

    def __init__(self, topology: Topology) -> None:
        self.topology, self.nodal = topology, Nodal(topology)
        self._oscillator_step = np.linalg.inv(np.eye(2) - OSCILLATOR_MATRIX / self.shift)

    @cached_property
    def _companion(self) -> Companion:
        return Companion(self.nodal, self.shift)

    @cached_property
    def _full(self) -> LinearIntegrator:
        return LinearIntegrator(self.topology, MatrixExponential)

    def steady_state(self) -> tuple[Stepper, Array]:
        return self._reduced(self.nodal.steady_state(1j).real) or self._full.steady_state()

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        return self._reduced(self.nodal.after_switching(tau, before)) or self._full.after_switching(tau, before)

    def _reduced(self, state: Array) -> tuple[Stepper, Array] | None:
        """The equations within this state's subspace; None if it needs too many basis vectors."""
        if (V := self._arnoldi(state, _MAX_DIMENSION)) is None:
            return None
        nodal = self.nodal
        # The oscillator joins the basis whole, so that the sources stay exact.
        sources = np.zeros((nodal.size, 2))
        V[nodal.u], sources[nodal.u] = 0, np.eye(2)
        V = np.hstack([self._orthonormal(V), sources])
        Vt_M, S_V = self._M(V).T, self._S(V)
        step_back = np.linalg.inv(Vt_M @ S_V)
        A = self.shift * (np.eye(len(step_back)) - step_back)
        if np.linalg.eigvals(A).real.max() > 1e-9:
            return None  # Rounding has made A unstable, which can happen if impedances are many decades apart.
        # A step's result has voltages that fit its currents; stepping back within the subspace keeps that.
        return MatrixExponential(self.topology, A, nodal.circuit_state(S_V @ step_back)), Vt_M @ state

    def _S(self, states: Array) -> Array:
        return self.nodal.backward_euler(self._companion, states, self._oscillator_step @ states[self.nodal.u])

    def _M(self, states: Array) -> Array:
        """The charge and flux of states. In this energy norm, a passive circuit stays stable on any subspace."""
        nodal, stored = self.nodal, np.zeros_like(states)
        stored[nodal.i], stored[nodal.u] = nodal.L @ states[nodal.i], states[nodal.u]
        if nodal.C.nnz:
            stored[nodal.w] = nodal.C @ states[nodal.w]
        return stored

    def _arnoldi(self, state: Array, max_dimension: int) -> Array | None:
        """The basis V with S V = V H, apart from a negligible residual; None if Arnoldi's process does not converge."""
        Vt, H = np.empty((max_dimension + 1, len(state))), np.zeros((max_dimension + 1, max_dimension))
        _, new, norm = self._gram_schmidt(state, Vt[:0])
        Vt[0] = new / norm
        for m in range(1, max_dimension + 1):
            H[:m, m - 1], new, norm = self._gram_schmidt(self._S(Vt[m - 1]), Vt[:m])
            H[m, m - 1] = norm
            if norm < _RESIDUAL or (
                m >= 24 and m % 6 == 0 and norm * _last_component(H[:m, :m], self.shift) < _RESIDUAL
            ):
                return Vt[:m].T
            Vt[m] = new / norm
        return None

    @cached_property
    def _current_law(self) -> tuple[Any, Any, Solve]:
        """Kirchhoff's law where only inductors meet, and how a flux at those nodes restores it."""
        nodal, topology = self.nodal, self.topology
        law = nodal.N.T.tocsr()[nodal.T.shape[1] - topology.T_l.shape[1] :]
        current_per_flux = nodal.inverse_inductance() @ law.T
        return law, current_per_flux, factor(law @ current_per_flux, nodal=True)

    def _gram_schmidt(self, state: Array, Vt: Array) -> tuple[Array, Array, float]:
        """A state's coefficients on the rows of Vt, the orthogonal remainder, and the norm of that remainder.

        The remainder may be mostly rounding, so it is made to obey Kirchhoff's law again before it is scaled up.
        """
        law, current_per_flux, solve = self._current_law
        coefficients, i = np.zeros(len(Vt)), self.nodal.i
        for _ in range(2):
            state = np.where(self.nodal.continuous, state, 0.0)
            state[i] -= current_per_flux @ solve(law @ state[i])
            correction = Vt @ self._M(state)
            coefficients, state = coefficients + correction, state - correction @ Vt
        return coefficients, state, float(np.sqrt(abs(state @ self._M(state))))

    def _orthonormal(self, columns: Array) -> Array:
        kept = np.empty((0, len(columns)))
        for column in columns.T:
            _, column, norm = self._gram_schmidt(column, kept)
            if norm > _RESIDUAL:
                kept = np.vstack([kept, column / norm])
        return kept.T


def _last_component(H: Array, shift: float) -> float:
    """The largest component of the response along the newest basis vector, at any of `_TIMES`."""
    steps, modes = np.linalg.eig(H)
    rates = shift * (1 - 1 / steps)
    growth = np.exp(np.outer(_TIMES, np.minimum(rates.real, 0) + 1j * rates.imag))
    return float(np.abs(growth @ (modes[-1] * np.linalg.solve(modes, np.eye(len(H))[0]) / steps)).max())
