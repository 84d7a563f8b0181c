"""Dommel's method, as in ATP and PSCAD: the trapezoidal rule on companion circuits, factored once.

With s = 2/h, the rule takes dx/dτ at the end of a step to be s (x − x_before) − (dx/dτ)_before. So each step solves

    (R + s L) i = N w + E u + e_history        e_history = (s L i + L di/dτ)_before
    s C w + Nᵀ i + Q u = C w_history           w_history = (s w + dw/dτ)_before

A switching makes the derivatives jump, and the rule would then chatter about them indefinitely. The first step after a
switching is therefore taken as two backward-Euler half steps, which need the same matrix (Marti and Lin's critical
damping adjustment).

A state is a nodal state, followed by the time since the last switching.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, islice

import numpy as np

from emt.circuit.netlist import oscillator
from emt.circuit.topology import Topology
from emt.integrators.base import CircuitState, Integrator, Stepper
from emt.integrators.nodal import INSTANT, Companion, Nodal
from faultwave.arrays import Array


class Trapezoidal(Integrator, Stepper):
    def __init__(self, topology: Topology, h: float) -> None:
        """The rule makes every reactance (ωh)²/12 too large."""
        nodal = Nodal(topology)
        self.topology, self.nodal = topology, nodal
        self.h = self.longest_step = self.search_step = h
        self.block = max(16, min(2**14, 2**19 // nodal.size))
        self._companion = lru_cache(4)(lambda h: Companion(nodal, 2 / h))

    def steady_state(self) -> tuple[Stepper, Array]:
        """The steady state of the discretised circuit, so that a run starts without a numerical transient."""
        s = 2j / self.h * math.tan(self.h / 2)
        return self, np.append(self.nodal.steady_state(s).real, self.h)

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        nodal, instant = self.nodal, Companion(self.nodal, 1 / INSTANT)
        states = [nodal.after_switching(tau, before)]
        for k in (1, 2, 3):
            states.append(nodal.backward_euler(instant, states[-1], oscillator(tau + k * INSTANT)))
        return self, np.append(nodal.completed(states[0], *states[2:]), 0.0)

    def circuit_state(self, states: Array) -> CircuitState:
        return self.nodal.circuit_state(states)

    def _states(self, tau: float, state: Array, h: float) -> Iterator[Array]:
        """An endless sequence of the states after each step."""
        nodal, companion = self.nodal, self._companion(h)
        s, R, L, C, N, E, Q = companion.s.real, nodal.R, companion.L, companion.C, nodal.N, nodal.E, nodal.Q
        charged = nodal.C.nnz > 0
        while (since_switching := state[-1]) < self.h / 2:
            halfway = nodal.backward_euler(companion, state, oscillator(tau + h / 2))
            tau += h
            state = np.append(nodal.backward_euler(companion, halfway, oscillator(tau)), since_switching + h)
            yield state
        w, dw, i, u = state[nodal.w], state[nodal.dw], state[nodal.i], state[nodal.u]
        e_history = s * (L @ i) + (N @ w + E @ u - R @ i)
        for k in count(1):
            u, w_history = oscillator(tau + k * h), s * w + dw
            w, i = companion.solve(E @ u + e_history, C @ w_history - Q @ u if charged else 0.0)
            dw = s * w - w_history if charged else dw
            e_history = 2 * s * (L @ i) - e_history
            yield np.concatenate([w, dw, i, u, (self.h,)])

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        substeps = math.ceil(h / self.h - 1e-6)
        return np.array(list(islice(self._states(tau, state, h / substeps), substeps - 1, substeps * count, substeps)))

    def advance(self, tau: float, state: Array, span: float) -> Array:
        whole_steps = math.floor(span / self.h + 1e-6)
        remainder = span - whole_steps * self.h
        if whole_steps:
            state = next(islice(self._states(tau, state, self.h), whole_steps - 1, None))
        return next(self._states(tau + span - remainder, state, remainder)) if remainder > 1e-5 * self.h else state
