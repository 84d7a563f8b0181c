"""A large network with capacitance, reduced to a fixed number of Krylov vectors around its steady state.

A distribution feeder has thousands of natural frequencies, but a fault excites only a few tens of them noticeably. The
subspace of `emt.integrators.krylov` finds those first, so it gives a good approximation long before it is exact. The
state is the sinusoidal steady state plus a transient, and only the transient is approximated.

The error is not known in advance. It is measured after the run, against a smaller subspace and against the Radau method
just after each switching. If it is too large, the run is repeated by the Radau method, unless that
method would have to omit the same fast oscillations.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import block_diag

from emt.circuit.netlist import OSCILLATOR_MATRIX, oscillator
from emt.circuit.topology import Topology
from emt.integrators.base import CircuitState, Repetition, Stepper
from emt.integrators.exact import MatrixExponential
from emt.integrators.krylov import Krylov
from emt.integrators.radau.integrator import Radau
from faultwave.arrays import Array
from faultwave.errors import CaseError

# The dimension of the subspace, and of the smaller one with which it is compared.
_DIMENSION, _SMALLER_DIMENSION = 132, 88


class _ReducedModel(MatrixExponential):
    """A stepper whose error is measured by other steppers."""

    def __init__(self, A: Array, nodal_states: Array, radau: Radau) -> None:
        super().__init__(radau.topology, A, radau.nodal.circuit_state(nodal_states))
        self._nodal_states, self._radau = nodal_states, radau
        self.others: tuple[Repetition, ...] = ()

    def repetitions(self, state: Array) -> tuple[Repetition, ...]:
        return self.others

    def unreduced(self, state: Array) -> tuple[Stepper, Array]:
        return self._radau, self._radau.layout.state(self._nodal_states @ state, r=0.0, elapsed=2 * math.pi)


class ReducedNetwork(Krylov):
    """The method for one topology. h is the step of the Radau method, in radians."""

    shift = 20.0  # between the rates of the offsets and the frequencies of a feeder's main oscillations

    def __init__(self, topology: Topology, h: float) -> None:
        super().__init__(topology)
        self._h, self._radau = h, Radau(topology, h, nodal=self.nodal)

    def steady_state(self) -> tuple[Stepper, Array]:
        return self._radau.steady_state()

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        nodal, radau = self.nodal, self._radau.after_switching(tau, before)
        try:
            X = nodal.steady_state(1j)
        except CaseError:
            return radau
        steady = np.column_stack([X.real, -X.imag])
        transient = radau[1][: nodal.size] - steady @ oscillator(tau)
        transient[nodal.u] = 0
        Vt, H, norm = self._basis(transient)
        models = [self._model(Vt[:m], H[:m, :m], steady) for m in (_DIMENSION, _SMALLER_DIMENSION) if m <= len(H)]
        if len(models) < 2 or any(np.linalg.eigvals(model.A).real.max() > 1e-9 for model in models):
            return radau
        states = [np.concatenate([[norm], np.zeros(len(model.A) - 3), oscillator(tau)]) for model in models]
        models[0].others = Repetition(models[1], states[1], math.inf), Repetition(*radau, 1.5 * self._h)
        return models[0], states[0]

    def _basis(self, transient: Array) -> tuple[Array, Array, float]:
        """Arnoldi's process. In each row of Vt, the entries that can jump are those of S times that vector."""
        continuous = self.nodal.continuous
        Vt, H = np.empty((_DIMENSION + 1, len(transient))), np.zeros((_DIMENSION + 1, _DIMENSION))
        _, new, first_norm = self._gram_schmidt(transient, Vt[:0])
        norm, stepped = first_norm, []
        for m in range(_DIMENSION):
            if norm < 1e-12:
                return Vt, H[:0], 0.0
            Vt[m] = new / norm
            stepped.append(self._S(Vt[m]))
            H[: m + 1, m], new, norm = self._gram_schmidt(stepped[-1], Vt[: m + 1])
            H[m + 1, m] = norm
        return np.where(continuous, Vt[:-1], stepped), H[:-1], first_norm

    def _model(self, Vt: Array, H: Array, steady: Array) -> _ReducedModel:
        step_back, jumps = np.linalg.inv(H), ~self.nodal.continuous
        outputs = np.hstack([Vt.T, steady])
        outputs[jumps, :-2] = outputs[jumps, :-2] @ step_back
        A = block_diag(self.shift * (np.eye(len(H)) - step_back), OSCILLATOR_MATRIX)
        return _ReducedModel(A, outputs, self._radau)
