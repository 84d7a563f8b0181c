"""Travelling waves by the method of characteristics, with the rest of the circuit by the matrix exponential.

Each mode of a line is two rows of cells, a wave in each direction, and at every tick each wave moves on by one cell.
Between two cells lies their share r of the resistance, which passes 1 − ρ of a wave and reflects ρ = r / (r + 2 Z).
What is left of the delay after the whole ticks is made up by linear interpolation.

No wave crosses a line within a tick, so the emf e at each end is known until the next, as a straight line in time.
With e and its slope as states, the rest of the circuit is dx/dτ = A x, which is solved exactly. One whole tick is
then one sparse matrix, X ← M X. Interpolating and sampling in this way can only lose energy, so it is stable.

A state is x = (what is stored, e, de/dτ, u), then the cells, and last the time since the latest tick.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from emt.algebra.matrices import factor
from emt.circuit.topology import Topology, no_steady_state, oscillator
from emt.circuit.travelling import whole_ticks
from emt.integrators.base import CircuitState, Integrator, Stepper
from emt.integrators.exact import MatrixExponential
from emt.integrators.state_space import StateSpace
from faultwave.arrays import Array

# A part of a tick is made up of so many digits in base 16.
_DIGITS = 10
_AT_A_TICK = 1e-6  # of a tick
# Up to so many entries in M, calling for a product costs more than the product, so several ticks are taken in one.
_SMALL, _MOST_AT_ONCE = 20_000, 16


class Bergeron(Integrator, Stepper):
    def __init__(self, topology: Topology) -> None:
        circuit = topology.circuit
        self.topology, self.tick = topology, circuit.wave_grid.step
        self.ends = [branch for wave in circuit.waves for branch in wave.branches]
        # An arriving wave opposes the current into the line. The slopes drive nothing themselves.
        inputs = np.zeros((len(circuit.net.branches), 2 * len(self.ends)))
        inputs[self.ends, range(len(self.ends))] = -1
        self.network = StateSpace(topology, self._with_slopes, inputs)
        self.x = slice(0, self.network.size)
        self.e = np.arange(len(self.ends)) + self.network.order
        self.slope = self.e + len(self.ends)
        self.counts = [whole_ticks(wave.mode.delay, self.tick) for wave in circuit.waves]
        self.size = self.network.size + 2 * sum(count + 1 for count in self.counts) + 1
        self.block = max(16, min(1024, 2**21 // self.size))
        self._powers: dict[int, Any] = {}

    def _with_slopes(self, topology: Topology, A: Array, meaning: CircuitState) -> MatrixExponential:
        first = len(A) - 2 - 2 * len(self.ends) + np.arange(len(self.ends))
        A[first, first + len(self.ends)] = 1
        A[first + len(self.ends), first] = -1 if topology.circuit.wave_grid.tuned else 0
        self.lumped = MatrixExponential(topology, A, meaning)
        return self.lumped

    @cached_property
    def _M(self) -> Any:
        """From just after one tick to just after the next. The state's last entry is left out."""
        cells = sparse.eye_array(self.size - 1 - self.x.stop)
        return self._shift @ sparse.block_diag([self.lumped.transition(self.tick).T, cells], format="csr")

    def _power(self, ticks: int) -> Any:
        if ticks not in self._powers:
            self._powers[ticks] = self._power(ticks // 2) @ self._power(ticks - ticks // 2) if ticks > 1 else self._M
        return self._powers[ticks]

    @cached_property
    def _shift(self) -> Any:
        """What happens at a tick: each wave moves on a cell, and the emfs set out for their next values."""
        X = sparse.eye_array(self.size - 1, format="csr")
        x, tuned = X[self.x], self.topology.circuit.wave_grid.tuned
        # Along a straight line, the sine of an angle is the angle, and its cosine is 1.
        sine, cosine = math.sin if tuned else float, math.cos(self.tick) if tuned else 1.0
        currents = sparse.csr_array(self.lumped.meaning.i[self.ends]) @ x
        cells, slopes, first = [], [], self.x.stop
        for k, ((mode, _), count) in enumerate(zip(self.topology.circuit.waves, self.counts, strict=True)):
            r, left = mode.resistance * self.tick / mode.delay, max(mode.delay / self.tick - count, 0)
            rho = r / (r + 2 * mode.surge)
            # Cell j of a row holds the wave that left its own end j ticks ago.
            rows = [X[first + side * (count + 1) : first + (side + 1) * (count + 1)] for side in (0, 1)]
            first += 2 * (count + 1)
            for side in (0, 1):
                own, other, end = rows[side], rows[1 - side], 2 * k + side
                leaving = x[[self.e[end]]] + 2 * mode.surge * currents[[end]]
                inside = (1 - rho) * own[: count - 1] + rho * other[np.arange(count - 2, -1, -1)]
                cells.append(sparse.vstack([leaving, inside, own[[count - 1]]], format="csr"))
            for side in (0, 1):
                arriving = cells[-1 - side][count - 1 :]
                next_e = sine((1 - left) * self.tick) * arriving[[0]] + sine(left * self.tick) * arriving[[1]]
                slopes.append((next_e / sine(self.tick) - cosine * x[[self.e[2 * k + side]]]) / sine(self.tick))
        return sparse.vstack([x[: self.slope[0]], *slopes, x[-2:], *cells], format="csr")

    @cached_property
    def _parts(self) -> list[Array]:
        """The transitions over a sixteenth of a tick, a sixteenth of that, and so on."""
        return [self.lumped.transition(self.tick / 16**k) for k in range(1, _DIGITS + 1)]

    def _within_tick(self, x: Array, spans: Array) -> Array:
        """Each row of x moved on by its own span, of less than a tick."""
        left, rows = np.maximum(spans, 0) / self.tick, np.arange(len(x))
        for transition in self._parts:
            digits, left = np.divmod(16 * left, 1)
            order = np.argsort(-digits)  # so that the rows which need another product lie together
            x, left, rows = x[order], left[order], rows[order]
            for count in np.searchsorted(-digits[order], -np.arange(digits.max())).tolist():
                x[:count] = x[:count] @ transition
        return x[np.argsort(rows)]

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        times = state[-1] + h * np.arange(1, count + 1)  # from the latest tick
        ticks = np.floor(times / self.tick + _AT_A_TICK).astype(int)
        states, X, done = np.empty((count, self.size)), state[:-1].copy(), 0
        X[self.x.stop - 2 : self.x.stop] = oscillator(tau)
        at_once = _MOST_AT_ONCE if self._M.nnz <= _SMALL else 1
        for k, wanted in enumerate(ticks.tolist()):
            if wanted and not done:
                X, done = self._finish_tick(X, state[-1]), 1
            for reached in range(done, wanted, at_once):
                X = self._power(min(wanted - reached, at_once)) @ X
            states[k, :-1], done = X, wanted
        states[:, -1] = np.maximum(times - ticks * self.tick, 0)
        states[:, self.x] = self._within_tick(states[:, self.x], states[:, -1] - np.where(ticks, 0, state[-1]))
        return states

    def _finish_tick(self, X: Array, since: float) -> Array:
        x = self._within_tick(X[None, self.x], np.array([self.tick - since]))[0]
        return self._shift @ np.concatenate([x, X[self.x.stop :]])

    def circuit_state(self, states: Array) -> CircuitState:
        emfs = np.zeros((len(self.topology.circuit.net.branches), *states.shape[1:]))
        emfs[self.ends] = -states[self.e]
        return self.lumped.circuit_state(states[self.x])._replace(emfs=emfs, waves=states[self.network.order :])

    def mode_voltage(self, states: Array, k: int, shares: Array) -> Array:
        """For states in rows, each at a tick, the voltage of the circuit's k-th mode at these shares of its piece."""
        first = self.x.stop + 2 * sum(count + 1 for count in self.counts[:k])
        cells = np.arange(self.counts[k] + 1)
        gone = cells * self.tick / self.topology.circuit.waves[k].mode.delay
        onward, back = states[:, first + cells], states[:, first + len(cells) + cells]
        pairs = zip(onward, back, strict=True)
        return np.array([np.interp(shares, gone, one) + np.interp(1 - shares, gone, other) for one, other in pairs]) / 2

    def channels(self, states: Array, rows: Array | None, scale: Array | float = 1, out: Array | None = None) -> Array:
        return self.lumped.channels(states[:, self.x], rows, scale, out)

    def branch_currents(self, states: Array, branches: list[int]) -> Array:
        return self.lumped.branch_currents(states[:, self.x], branches)

    def steady_state(self) -> tuple[Stepper, Array]:
        """X = Re(U e^jτ) at the ticks, where M U = e^(j tick) U and the oscillator's part of U is (1, −j)."""
        u = [self.x.stop - 2, self.x.stop - 1]
        rest = np.delete(np.arange(self.size - 1), u)
        U, M = np.zeros(self.size, complex), self._M[rest]
        U[u] = 1, -1j
        try:
            U[rest] = factor(np.exp(1j * self.tick) * sparse.eye_array(len(rest)) - M[:, rest])(M[:, u] @ U[u])
        except RuntimeError:
            raise no_steady_state(self.topology) from None
        if not np.abs(U).max() < 1e13:
            raise no_steady_state(self.topology)
        return self, U.real

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        """The waves that are on their way know nothing of it yet."""
        assert before.waves is not None
        return self, np.concatenate([self.network.after_switching(tau, before)[1][: self.network.order], before.waves])
