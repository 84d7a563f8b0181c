"""One state of the switches reduced to an ODE, dx/dτ = A x.

x holds the capacitors' voltages, the currents round the inductors' loops, and the sources' oscillator.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from emt.elimination import Elimination
from emt.stepper import Stored
from emt.topology import SPIN, Topology, factor, oscillator
from faultwave import limits
from faultwave.arrays import Array
from faultwave.errors import CaseError


class StateSpace:
    """All of the `Stepper` contract but the stepping."""

    search_step = 2 * math.pi / 1024
    chunk = 1 << 14

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        circuit = topology.circuit
        inductive, held, cut = topology.inductive, topology.held, topology.cut
        inductance = circuit.inductance[inductive]
        own = circuit.inductance.diagonal()[inductive]
        # Small inductances go in the tree, so that no loop's own inductance is lost beside a shared one.
        kirchhoff = Elimination(len(inductive), np.floor(np.log10(own) / 3).tolist())
        kirchhoff.impose_all(topology.cutsets())
        loops = kirchhoff.basis()
        capacitors, meshes = held.shape[1], loops.shape[1]
        self.size = size = capacitors + meshes + 2
        if size > limits.DENSE_STATES:
            advice = f'{size:,} states are over the limit of {limits.DENSE_STATES:,} for this method. Use "auto".'
            raise CaseError(circuit.system.origin, [("simulation.method", advice)])

        # Each of these has a column for each state.
        voltages = np.zeros((circuit.net.nodes, size))
        voltages[:, :capacitors], voltages[:, -2:] = held.toarray(), topology.forced
        currents = np.zeros((len(circuit.net.branches), size))
        currents[inductive, capacitors:-2] = loops.toarray()
        if topology.resistive:
            self._add_resistors(voltages, currents)
        drive = self._drive(inductive, voltages, currents)

        self.matrix = matrix = np.zeros((size, size))
        matrix[-2:, -2:] = SPIN
        self._flux = loops.T @ inductance
        self._per_flux = _dense_factor(self._flux @ currents[:, capacitors:-2])
        matrix[capacitors:-2] = self._per_flux(loops.T @ drive)
        slopes = np.zeros_like(voltages)
        slopes[:, -2:] = topology.forced @ SPIN
        self._charge = held.T @ circuit.capacitance
        self._per_charge = factor(self._charge @ held)
        if capacitors:
            matrix[:capacitors] = -self._per_charge(held.T @ (circuit.across.T @ currents) + self._charge @ slopes)
            slopes += held @ matrix[:capacitors]
        if cut.shape[1]:
            # Where only inductors meet, the voltage is whatever their own equations leave over.
            across = circuit.across[inductive] @ cut
            weighted = across.T @ sparse.diags_array(1 / own)
            left_over = self._flux[:, inductive].T @ matrix[capacitors:-2] - drive
            voltages += cut @ factor(weighted @ across)(weighted @ left_over)
        self._stored = Stored(voltages, slopes, topology.complete(slopes, currents))
        self._outputs = topology.signals(*self._stored)

    def _drive(self, branches: list[int], voltages: Array, currents: Array) -> Array:
        """Aᵀv + E u − R i of these branches, as far as it is known."""
        circuit = self.topology.circuit
        drive = circuit.across[branches] @ voltages - circuit.resistance[branches] @ currents
        drive[:, -2:] += circuit.emfs[branches]
        return drive

    def _add_resistors(self, voltages: Array, currents: Array) -> None:
        """Solve for the resistors' currents and the voltages that they decide, and add both in place."""
        circuit, resistive, decided = self.topology.circuit, self.topology.resistive, self.topology.decided
        across = circuit.across @ decided
        own = across[resistive]
        solve = factor(sparse.bmat([[circuit.resistance[resistive][:, resistive], -own], [own.T, None]]))
        solution = solve(np.vstack([self._drive(resistive, voltages, currents), -(across.T @ currents)]))
        currents[resistive] = solution[: len(resistive)]
        voltages += decided @ solution[len(resistive) :]

    def steady(self) -> Array:
        free = self.size - 2
        drive = self.matrix[:free, -2] - 1j * self.matrix[:free, -1]
        try:
            state = np.linalg.solve(1j * np.eye(free) - self.matrix[:free, :free], drive)
        except np.linalg.LinAlgError:
            state = np.full(free, np.inf)
        if not np.abs(state).max(initial=0) < 1e13:
            raise no_steady_state(self.topology)
        return np.concatenate([state.real, oscillator(0)])

    def enter(self, tau: float, stored: Stored) -> Array:
        u = oscillator(tau)
        charge = self._charge @ (stored.voltages - self.topology.forced @ u)
        return np.concatenate([self._per_charge(charge), self._per_flux(self._flux @ stored.currents), u])

    def leave(self, state: Array) -> Stored:
        return Stored(*(part @ state for part in self._stored))

    def signals(
        self, states: Array, channels: Array | None, scale: Array | None = None, out: Array | None = None
    ) -> Array:
        outputs = self._outputs if channels is None else self._outputs[channels]
        return np.matmul(states, outputs.T if scale is None else outputs.T * scale, out=out)

    def branch_currents(self, states: Array, branches: list[int]) -> Array:
        return states @ self._stored.currents[branches].T


def _dense_factor(matrix: Array) -> Any:
    if not matrix.size:
        return lambda right: right
    factors = lu_factor(matrix, check_finite=False)
    return lambda right: lu_solve(factors, right, check_finite=False)


def no_steady_state(topology: Topology) -> CaseError:
    advice = (
        "an undamped resonance at the system frequency leaves no steady state to start from. "
        "Give its elements resistance; the phasor solver names them."
    )
    return CaseError(topology.circuit.system.origin, [("", advice)])
