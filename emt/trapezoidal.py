"""The sparse companion method of ATP and PSCAD: every step solves one nodal system that is factored once.

A state holds the node voltages, their slopes, the branch currents, the oscillator, and the time since switching.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from emt.statespace import no_steady_state
from emt.stepper import Stored
from emt.topology import SPIN, Topology, oscillator
from faultwave.arrays import Array


def _factor(matrix: Any) -> Any:
    """Nodal matrices are symmetric in pattern and strong on the diagonal, which this ordering repays."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})


class Companion:
    """The circuit with each derivative replaced by `rate` × the new value, less a history."""

    def __init__(self, method: Trapezoidal, rate: complex) -> None:
        self.rate = rate
        self.conductance = method.invert(method.resistance + rate * method.inductance)
        self.drawn = (method.across.T @ self.conductance).tocsr()
        nodal = self.drawn @ method.across + rate * method.capacitance
        self.solve = _factor(nodal).solve if nodal.shape[0] else lambda right: right


class Trapezoidal:
    def __init__(self, topology: Topology, step: float) -> None:
        self.topology, self.search_step = topology, step
        circuit = topology.circuit
        self.branches = branches = sorted(topology.resistive + topology.inductive)
        # v = free w + forced u
        self.free = sparse.hstack([topology.held, topology.decided, topology.cut], format="csr")
        self.across = (circuit.across[branches] @ self.free).tocsr()
        self.resistance, self.inductance = (
            part[branches][:, branches] for part in (circuit.resistance, circuit.inductance)
        )
        self.capacitance = (self.free.T @ circuit.capacitance @ self.free).tocsr()
        self.emfs = circuit.emfs[branches] + circuit.across[branches] @ topology.forced
        self.charging = self.free.T @ (circuit.capacitance @ topology.forced) @ SPIN
        nodes = self.free.shape[1]
        self.w, self.slopes, self.currents = slice(0, nodes), slice(nodes, 2 * nodes), slice(2 * nodes, -3)
        self.size = 2 * nodes + len(branches) + 3
        self.chunk = max(16, min(1 << 14, (1 << 21) // self.size))
        self._companions: dict[float, Companion] = {}

    @cached_property
    def _blocks(self) -> list[Array]:
        """The branches that are coupled together, as a table of indices for each size of group."""
        groups = connected_components((abs(self.resistance) + abs(self.inductance)) != 0, directed=False)[1]
        order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        return [order[np.repeat(sizes, sizes) == size].reshape(-1, size) for size in np.unique(sizes)]

    def invert(self, impedance: Any) -> Any:
        if not self.branches:
            return impedance
        parts = []
        for groups in self._blocks:
            i, j = (part.ravel() for part in np.broadcast_arrays(groups[:, :, None], groups[:, None, :]))
            blocks = np.asarray(impedance[i, j]).reshape(len(groups), groups.shape[1], -1)
            parts.append((i, j, np.linalg.inv(blocks).ravel()))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (rows, columns)), impedance.shape)

    def _companion(self, step: float) -> Companion:
        """The same matrix serves a trapezoidal step and a backward-Euler step of half its length."""
        companion = self._companions.pop(step, None) or Companion(self, 2 / step)
        self._companions[step] = companion
        if len(self._companions) > 4:
            del self._companions[next(iter(self._companions))]
        return companion

    def steady(self) -> Array:
        """The rule's own steady state, in which every reactance is a shade high."""
        rate, u = 2j * math.tan(self.search_step / 2) / self.search_step, np.array([1, -1j])
        try:
            companion = Companion(self, rate)
        except (RuntimeError, np.linalg.LinAlgError):
            raise no_steady_state(self.topology) from None
        w = companion.solve(-(companion.drawn @ (self.emfs @ u)) - self.charging @ u)
        currents = companion.conductance @ (self.across @ w + self.emfs @ u)
        return np.concatenate([w, rate * w, currents, u, [1.0]]).real

    def enter(self, tau: float, stored: Stored) -> Array:
        """The charge and the flux carry over as they are; the first backward-Euler step shares them out."""
        circuit, u = self.topology.circuit, oscillator(tau)
        loose = stored.voltages - self.topology.forced @ u
        w = _factor(self.free.T @ self.free).solve(self.free.T @ loose) if self.free.shape[1] else np.zeros(0)
        if held := self.topology.held.shape[1]:
            w[:held] = _factor(self.capacitance[:held, :held]).solve(
                self.topology.held.T @ (circuit.capacitance @ loose)
            )
        return np.concatenate([w, np.zeros_like(w), stored.currents[self.branches], u, [0.0]])

    def _stored(self, columns: Array) -> Stored:
        topology, u = self.topology, columns[-3:-1]
        currents = np.zeros((len(topology.circuit.net.branches), columns.shape[1]))
        currents[self.branches] = columns[self.currents]
        voltages, slopes = self.free @ columns[self.w], self.free @ columns[self.slopes]
        if topology.forced.any():
            voltages, slopes = voltages + topology.forced @ u, slopes + topology.forced @ (SPIN @ u)
        return Stored(voltages, slopes, topology.complete(slopes, currents))

    def leave(self, state: Array) -> Stored:
        return Stored(*(part[:, 0] for part in self._stored(state[:, None])))

    def _euler(self, companion: Companion, tau: float, state: Array) -> Array:
        """Half a step by backward Euler, ending at `tau`. It needs no history, and so cannot chatter."""
        u, rate, w = oscillator(tau), companion.rate.real, state[self.w]
        drive = self.emfs @ u + rate * (self.inductance @ state[self.currents])
        new = companion.solve(rate * (self.capacitance @ w) - companion.drawn @ drive - self.charging @ u)
        currents = companion.conductance @ (self.across @ new + drive)
        return np.concatenate([new, rate * (new - w), currents, u, [state[-1] + 1 / rate]])

    def _steps(self, tau: float, state: Array, step: float, states: Array, every: int) -> None:
        """Fill `states` with every so-manyth state."""
        companion, total = self._companion(step), len(states) * every
        done = 0
        while done < total and state[-1] < self.search_step / 2:
            for half in (0.5, 1.0):
                state = self._euler(companion, tau + (done + half) * step, state)
            done += 1
            states[(done - 1) // every] = state
        rate, solve, conductance, drawn = 2 / step, companion.solve, companion.conductance, companion.drawn
        across, capacitance, doubled = self.across, self.capacitance, (2 * rate) * self.inductance
        w, slopes, currents, u = state[self.w], state[self.slopes], state[self.currents], state[-3:-1]
        # A branch's history is its present voltage, and what its flux and resistance add to or take from that.
        history = across @ w + self.emfs @ u + rate * (self.inductance @ currents) - self.resistance @ currents
        charged, forcing = capacitance.nnz > 0, self.charging.any()
        for k in range(done, total):
            u = np.array([math.cos(angle := tau + (k + 1) * step), math.sin(angle)])
            drive = self.emfs @ u + history
            right = -(drawn @ drive)
            if charged:
                memory = rate * w + slopes
                right += capacitance @ memory
            w = solve(right - self.charging @ u if forcing else right)
            slopes = rate * w - memory if charged else slopes
            currents = conductance @ (across @ w + drive)
            history = doubled @ currents - history
            if (k + 1) % every == 0:
                row = states[k // every]
                row[self.w], row[self.slopes], row[self.currents], row[-3:-1], row[-1] = (
                    w,
                    slopes,
                    currents,
                    u,
                    1 + step,
                )

    def march(self, tau: float, state: Array, step: float, count: int) -> Array:
        every = math.ceil(step / self.search_step - 1e-6)
        states = np.empty((count, self.size))
        self._steps(tau, state, step / every, states, every)
        return states

    def leap(self, tau: float, state: Array, span: float) -> Array:
        whole = math.floor(span / self.search_step + 1e-6)
        rest, states = span - whole * self.search_step, state[None].copy()
        if whole:
            self._steps(tau, state, self.search_step, states, whole)
        if rest > 1e-5 * self.search_step:
            self._steps(tau + span - rest, states[0].copy(), rest, states, 1)
        return states[0]

    def signals(
        self, states: Array, channels: Array | None, scale: Array | None = None, out: Array | None = None
    ) -> Array:
        values = self.topology.signals(*self._stored(np.ascontiguousarray(states.T)), channels)
        return np.multiply(values.T, 1.0 if scale is None else scale, out=out)

    def branch_currents(self, states: Array, branches: list[int]) -> Array:
        return self._stored(np.ascontiguousarray(states.T)).currents[branches].T
