"""The state equations of the circuit, dx/dτ = A x, by loop and cutset analysis.

The states are x = (v_c, i_l, u): the capacitors' voltages, the currents round the independent loops B of inductors,
and the sources' oscillator. With N for the incidence matrix, v = T_s u + T_c v_c + T_r v_r + T_l v_l (see `topology`)
and i = B i_l in the inductors,

    (Bᵀ L B) di_l/dτ    = Bᵀ (N v + E u − R i)              Kirchhoff's voltage law round each loop
    (T_cᵀ C T_c) dv_c/dτ = −T_cᵀ (Nᵀ i + C T_s du/dτ)        his current law at the capacitors

The resistors' currents, v_r and v_l are not states: they follow from x by algebra.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from emt.algebra.elimination import Elimination
from emt.algebra.matrices import factor, from_entries, full, saddle, sparse_if_it_pays
from emt.circuit.topology import OSCILLATOR_MATRIX, Topology, no_steady_state, oscillator
from emt.integrators.base import CircuitState, Integrator, Stepper
from faultwave import limits
from faultwave.arrays import Array
from faultwave.errors import CaseError

_STRIP = 32


class LinearStepper(Stepper):
    """dx/dτ = A x and channels = C x, where the last two states are the oscillator. A subclass adds the stepping."""

    def __init__(self, topology: Topology, A: Array, meaning: CircuitState) -> None:
        """`meaning` has a column for each state: the voltages and currents that one unit of it stands for."""
        self.topology, self.A, self.meaning = topology, A, meaning

    @cached_property
    def C(self) -> Array:
        return self.topology.channels(self.meaning.v, self.meaning.dv, self.meaning.i)

    def circuit_state(self, states: Array) -> CircuitState:
        return CircuitState(self.meaning.v @ states, self.meaning.dv @ states, self.meaning.i @ states)

    def channels(self, states: Array, rows: Array | None, scale: Array | float = 1, out: Array | None = None) -> Array:
        if rows is not None or len(states) < _STRIP or isinstance(self.C_for_many, np.ndarray):
            return np.matmul(states, (self.C if rows is None else self.C[rows]).T * scale, out=out)
        out = np.empty((len(states), len(self.C))) if out is None else out
        # In strips, so that transposing stays within the cache.
        for first in range(0, len(states), _STRIP):
            strip = slice(first, first + _STRIP)
            np.multiply((self.C_for_many @ states[strip].T).T, scale, out=out[strip])
        return out

    @cached_property
    def C_for_many(self) -> Any:
        return sparse_if_it_pays(self.C)

    def branch_currents(self, states: Array, branches: list[int]) -> Array:
        return states @ self.meaning.i[branches].T


class StateSpace(Integrator):
    def __init__(
        self,
        topology: Topology,
        stepper: Callable[[Topology, Array, CircuitState], LinearStepper],
        inputs: Array | None = None,
    ) -> None:
        """Each column of `inputs` is a pattern of branch emfs. Its size is a state that only the caller changes."""
        self.topology, circuit = topology, topology.circuit
        self.E = circuit.E if inputs is None else np.hstack([inputs, circuit.E])
        T_c, inductive, B = topology.T_c, topology.inductive, self._loops()
        v_c = slice(0, T_c.shape[1])
        i_l = slice(v_c.stop, v_c.stop + B.shape[1])
        self.order, self.size = i_l.stop, i_l.stop + self.E.shape[1]
        if self.size > limits.DENSE_STATES:
            advice = f"{self.size:,} states are over the limit of {limits.DENSE_STATES:,} for this method. "
            advice += 'Give the lines model = "pi".' if circuit.waves else 'Use "auto".'
            raise CaseError(circuit.system.origin, [("simulation.method", advice)])

        # v, dv and i have a column for each state.
        v, i = np.zeros((circuit.net.nodes, self.size)), np.zeros((len(circuit.net.branches), self.size))
        v[:, v_c], v[:, -2:], i[inductive, i_l] = full(T_c), topology.T_s, full(B)
        if topology.resistive:
            self._solve_resistors(v, i)
        across_inductors = self._left_for_inductance(inductive, v, i)

        A, dv = np.zeros((self.size, self.size)), np.zeros_like(v)
        A[-2:, -2:], dv[:, -2:] = OSCILLATOR_MATRIX, topology.T_s @ OSCILLATOR_MATRIX
        self._loop_flux, self._charge = B.T @ circuit.L[inductive], T_c.T @ circuit.C
        self._per_inductance = factor(self._loop_flux @ i[:, i_l])
        self._per_capacitance = factor(self._charge @ T_c)
        A[i_l] = self._per_inductance(B.T @ across_inductors)
        if v_c.stop:
            A[v_c] = -self._per_capacitance(T_c.T @ (circuit.N.T @ i) + self._charge @ dv)
            dv += T_c @ A[v_c]
        if topology.T_l.shape[1]:
            v += self._between_inductors(self._loop_flux[:, inductive].T @ A[i_l] - across_inductors)
        self.stepper = stepper(topology, A, CircuitState(v, dv, topology.with_ideal_currents(dv, i)))

    def _loops(self) -> Array:
        """B: the inductors' currents that meet the current law at the nodes where only inductors meet."""
        topology = self.topology
        own = topology.circuit.L.diagonal()[topology.inductive]
        # Small inductances go in the tree, so that no loop's own inductance is lost beside a shared one.
        current_law = Elimination(len(own), np.floor(np.log10(own) / 3).tolist())
        current_law.impose_all(topology.cutsets())
        return current_law.basis(topology.circuit.dense)

    def _left_for_inductance(self, branches: list[int], v: Array, i: Array) -> Array:
        """L di/dτ = N v + E u − R i of these branches, as far as v and i are known."""
        circuit = self.topology.circuit
        voltage = circuit.N[branches] @ v - circuit.R[branches] @ i
        voltage[:, self.order :] += self.E[branches]
        return voltage

    def _solve_resistors(self, v: Array, i: Array) -> None:
        """Ohm's law in the resistors and the current law at their nodes give their currents and v_r, added in place."""
        circuit, resistive, T_r = self.topology.circuit, self.topology.resistive, self.topology.T_r
        N_r = circuit.N @ T_r
        solve = factor(saddle(circuit.R[resistive][:, resistive], N_r[resistive]))
        solution = solve(np.vstack([self._left_for_inductance(resistive, v, i), -(N_r.T @ i)]))
        i[resistive] = solution[: len(resistive)]
        v += T_r @ solution[len(resistive) :]

    def _between_inductors(self, unexplained: Array) -> Array:
        """T_l v_l: where only inductors meet, the voltage is whatever their own equations leave over."""
        circuit, inductive, T_l = self.topology.circuit, self.topology.inductive, self.topology.T_l
        N_l, count = circuit.N[inductive] @ T_l, len(inductive)
        per_own = 1 / circuit.L.diagonal()[inductive]
        weighted = N_l.T @ from_entries(range(count), range(count), per_own, (count, count), circuit.dense)
        return T_l @ factor(weighted @ N_l)(weighted @ unexplained)

    def _state(self, stored: Array, tau: float) -> Array:
        return np.concatenate([stored, np.zeros(self.size - self.order - 2), oscillator(tau)])

    def steady_state(self) -> tuple[Stepper, Array]:
        """x = Re(X e^jτ), where (j − A) X is what u = Re((1, −j) e^jτ) drives."""
        A, n = self.stepper.A, self.order
        try:
            X = np.linalg.solve(1j * np.eye(n) - A[:n, :n], A[:n, -2] - 1j * A[:n, -1])
        except np.linalg.LinAlgError:
            X = np.full(n, np.inf)
        if not np.abs(X).max(initial=0) < 1e13:
            raise no_steady_state(self.topology)
        return self.stepper, self._state(X.real, 0)

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        v_c = self._per_capacitance(self._charge @ (before.v - self.topology.T_s @ oscillator(tau)))
        i_l = self._per_inductance(self._loop_flux @ before.i)
        return self.stepper, self._state(np.concatenate([v_c, i_l]), tau)
