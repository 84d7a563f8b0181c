"""The Radau IIA method of order 11, on the sparse nodal equations.

A step fits a polynomial through the state at its start and six later points, the last at its end, and asks it to meet
the circuit's equations at those six (collocation). With D for the matrix that differentiates such a polynomial, and
D = V Λ V⁻¹, the points decouple (Butcher's transformation): each pair of eigenvalues is one backward-Euler step Z_k
with the complex s = λ_k / h, and

    x(τ + c_j h) = Σ V_jk Z_k.

So a step is three sparse solves. It follows ringing of up to three radians a step, where the trapezoidal rule would
need some hundreds of steps. What rings much faster than that dies away instead of taking on a false frequency.

A rotor's flux is known only with the currents that it drives, so it is found by compensation: the network's step is
taken without it, and its response to that flux is added.

A state is a nodal state, the fluxes of any rotor circuits, and the time since the last switching.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from emt.circuit.topology import SPIN, Topology, oscillator
from emt.integrators.base import CircuitState, Integrator, Stepper
from emt.integrators.nodal import INSTANT, Companion, Nodal
from emt.machines.park import Rotors
from faultwave.arrays import Array

POINTS = 6
# A step of z radians of a ringing gets it wrong by about this × z¹² of its crest.
_ERROR_CONSTANT = 4.6e-12
# One step leaves up to 5 % of a capacitor's fast discharge, so the first after a switching is taken in so many parts.
_FIRST_PARTS = 6
_MOST_DENSE = 400


def resolving_step(ringing: float, duration: float) -> float:
    """The longest step that keeps this angular frequency within 0.2 % for this long, even if nothing damps it."""
    ringing = max(ringing, 8.0)  # a salient rotor makes harmonics
    return min(3.0, (0.002 / (_ERROR_CONSTANT * ringing * duration)) ** (1 / 11)) / ringing


@cache
def _tableau(points: int) -> tuple[Array, Array, Array, Array, Array]:
    """c, D, and of each conjugate pair one eigenvalue, twice its column of V and its row of V⁻¹, with V⁻¹ 1 = 1."""
    c = (np.sort(legendre.legroots([0] * (points - 1) + [-1, 1])) + 1) / 2
    gaps = np.subtract.outer([0, *c], [0, *c]) + np.eye(points + 1)
    weights = gaps.prod(axis=1)
    D = np.outer(weights, 1 / weights) / gaps
    D = (D - np.diag(D.sum(axis=1)))[1:, 1:]
    values, V = np.linalg.eig(D)
    V = V * np.linalg.solve(V, np.ones(points))
    kept = values.imag >= 0
    return c, D, values[kept], (V * np.where(values.imag > 0, 2, 1))[:, kept], np.linalg.inv(V)[kept]


class _RadauStep:
    """One step of length h. It works on a nodal state, followed by the rotors' flux in α-β and their circuits' r."""

    def __init__(self, nodal: Nodal, rotors: Rotors | None, h: float, points: int = POINTS) -> None:
        self.nodal, self.rotors, self.h = nodal, rotors, h
        self.c, self.D, values, self.V, self.V_inverse = _tableau(points)
        self.companions = [Companion(nodal, value / h) for value in values]
        self.turns = [np.linalg.inv(np.eye(2) - SPIN / companion.s) for companion in self.companions]
        self.S = rotors.S[:, nodal.branches] if rotors else np.zeros((0, len(nodal.branches)))
        self.size = nodal.size + len(self.S)
        self._taken = 0

    def _network(self, states: Array, flux: Array | None = None) -> Array:
        """The nodal state after the step, then the stators' currents at each point; `flux` is the rotors' there."""
        nodal, end, currents = self.nodal, 0.0, 0.0
        for k, companion in enumerate(self.companions):
            change = -states[nodal.size :] if flux is None else np.tensordot(self.V_inverse[k], flux, 1)
            emfs = companion.s * (self.S.T @ change) if self.rotors else 0.0
            Z = nodal.backward_euler(companion, states, self.turns[k] @ states[nodal.u], emfs)
            end = end + (self.V[-1, k] * Z).real
            if self.rotors:
                currents = currents + np.multiply.outer(self.V[:, k], self.S @ Z[nodal.i]).real
        return np.concatenate([end, *np.asarray(currents)]) if self.rotors else np.asarray(end)

    @cached_property
    def _quick(self) -> Callable[[Array], Array]:
        """`_network` with its products multiplied out, for taking many steps."""
        if self.size <= _MOST_DENSE:
            return self._network(np.eye(self.size)).dot
        nodal, csr, x = self.nodal, sparse.csr_array, sparse.eye_array(self.size, format="csr")
        w, nodes = x[nodal.w], sparse.eye_array(nodal.w.stop)
        flux = nodal.L @ x[nodal.i] - csr(self.S.T) @ x[nodal.size :]
        injections, from_nodes, direct = list[Any](), list[Any](), list[Any]()
        for companion, turn, V in zip(self.companions, self.turns, self.V.T, strict=True):
            s, G, u = companion.s, csr(companion.G), csr(turn) @ x[nodal.u]
            series = csr(nodal.E) @ u + s * flux
            injections.append(s * (nodal.C @ w) - csr(nodal.Q) @ u - csr(companion.Nt_G) @ series)
            # Z = (w, dw, i, u) is a part from the solved nodes, and a part straight from the state before.
            Z_nodes = sparse.vstack([nodes, s * nodes, G @ nodal.N, csr((2, nodal.w.stop))], format="csr")
            Z_direct = sparse.vstack([0 * w, -s * w, G @ series, u], format="csr")
            for parts, Z in ((from_nodes, Z_nodes), (direct, Z_direct)):
                parts.append(sparse.vstack([V[-1] * Z, sparse.kron(V[:, None], csr(self.S) @ Z[nodal.i])]))
        inject, solved, straight = csr(sparse.vstack(injections)), csr(sparse.hstack(from_nodes)), csr(sum(direct).real)

        def step(state: Array) -> Array:
            injected = (inject @ state).reshape(len(self.companions), -1)
            nodes = [one.solve_nodes(right) for one, right in zip(self.companions, injected, strict=True)]
            return (solved @ np.concatenate(nodes)).real + straight @ state

        return step

    @cached_property
    def _compensation(self) -> tuple[Array, Array, Array, Array]:
        """The network's response to the rotors' flux at the points; and there, φ and the last r from (δ, r before)."""
        assert self.rotors
        count, rotors, points = len(self.c) * len(self.S), self.rotors, np.eye(len(self.c))
        response = self._network(np.zeros((self.size, count)), np.eye(count).reshape(len(self.c), -1, count))
        own = np.eye(len(rotors.F))
        r = np.linalg.solve(
            np.kron(self.D / self.h, own) - np.kron(points, rotors.F),
            np.hstack([np.kron(points, rotors.G), np.kron(self.D.sum(axis=1, keepdims=True) / self.h, own)]),
        )
        phi = np.kron(points, rotors.H) @ r + np.pad(np.kron(points, rotors.J), ((0, 0), (0, len(own))))
        return response[: self.nodal.size], response[self.nodal.size :], phi, r[len(r) - len(own) :]

    def _gains(self, taus: Array) -> Array:
        """For steps that begin at these times: from (free currents, r, 1) to (the flux at the points, the new r)."""
        assert self.rotors
        _, admittance, phi, new_r = self._compensation
        directions = self.rotors.P(np.add.outer(taus, self.c * self.h))
        P = np.einsum("tjsa,jk->tjska", directions, np.eye(len(self.c))).reshape(len(taus), len(admittance), -1)
        Pt, axes, known = P.transpose(0, 2, 1), P.shape[2], np.eye(len(admittance) + len(new_r) + 1)
        r = np.broadcast_to(known[len(admittance) : -1], (len(taus), len(new_r), len(known)))
        free = Pt @ known[: len(admittance)] - np.outer(np.tile(self.rotors.prefault, len(self.c)), known[-1])
        # δ = free + Y φ, and φ = W δ + W0 r.
        Y = Pt @ admittance @ P
        delta = np.linalg.solve(np.eye(axes) - Y @ phi[:, :axes], free + Y @ phi[:, axes:] @ r)
        both = np.concatenate([delta, r], axis=1)
        return np.concatenate([P @ (phi @ both), new_r @ both], axis=1)

    def repeat(self, tau: float, state: Array, out: Array, every: int) -> None:
        """Take `every` steps for each row of `out`, and put the state there."""
        nodal, rotors, total = self.nodal, self.rotors, len(out) * every
        self._taken += total
        network = self._quick if self._taken > min(self.size / 8, 60) and total > 3 else self._network
        x, r = state[: nodal.size].copy(), state[nodal.size : -1]
        x[nodal.u] = oscillator(tau)
        if not rotors:
            for k in range(total):
                out[k // every, :-1] = x = network(x)
            return
        response, size = self._compensation[0], nodal.size
        points = response.shape[1]
        x, r = np.concatenate([x, rotors.flux(tau, self.S @ x[nodal.i], r)]), np.append(r, 1.0)
        # Where the steps fit a cycle, one cycle's gains serve them all.
        batch = min(total, max(1, 2**22 // points**2), max(1, round(2 * math.pi / self.h)))
        periodic = abs(batch * self.h - 2 * math.pi) < 1e-12
        for k in range(total):
            if k == 0 or (k % batch == 0 and not periodic):
                gains = self._gains(tau + self.h * np.arange(k, min(k + batch, total)))
            free = network(x)
            found = gains[k % batch].dot(np.concatenate([free[size:], r]))
            np.add(free[:size], response.dot(found[:points]), out=x[:size])
            x[size:], r[:-1] = found[points - len(self.S) : points], found[points:]
            out[k // every, :size], out[k // every, size:-1] = x[:size], r[:-1]


class Radau(Integrator, Stepper):
    def __init__(self, topology: Topology, h: float, rotors: Rotors | None = None) -> None:
        """`h` is the longest step to take."""
        nodal = Nodal(topology)
        self.topology, self.nodal, self.rotors = topology, nodal, rotors
        self.longest_step, self.search_step = h, min(h, 2 * math.pi / 128)
        self.block = max(16, min(2**12, 2**19 // nodal.size))
        self._step = lru_cache(8)(lambda h: _RadauStep(nodal, rotors, h))
        # In a steady state with no harmonics: the states at 0 and a quarter of a cycle on, which give all the others.
        self._quarters: Array | None = None

    def circuit_state(self, states: Array) -> CircuitState:
        size = self.nodal.size
        return self.nodal.circuit_state(states[:size])._replace(rotors=states[size:-1])

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        states, parts = np.empty((count, len(state))), max(1, math.ceil(h / self.longest_step - 1e-6))
        states[:, -1] = state[-1] + h * np.arange(1, count + 1)
        # The audit's three short steps are always really taken, so that they check these states.
        if self._quarters is not None and h < self.longest_step / 2 and count > 3:
            states[:, :-1] = oscillator(tau + h * np.arange(1, count + 1)).T @ self._quarters[:, :-1]
            return states
        early = int(state[-1] < min(h, self.longest_step) / 2)
        if early:
            first = self._step(h / parts / _FIRST_PARTS)
            first.repeat(tau, state, states[:1], _FIRST_PARTS)
            if parts > 1:
                self._step(h / parts).repeat(tau + h / parts, states[0], states[:1], parts - 1)
        if count > early:
            self._step(h / parts).repeat(tau + early * h, states[0] if early else state, states[early:], parts)
        return states

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        nodal, r = self.nodal, np.zeros(0) if before.rotors is None else before.rotors
        state = np.concatenate([nodal.after_switching(tau, before), r, [0.0]])
        later = np.empty((3, len(state)))
        _RadauStep(nodal, self.rotors, INSTANT, points=1).repeat(tau, state, later, 1)
        state[: nodal.size] = nodal.completed(state[: nodal.size], *later[1:, : nodal.size])
        return self, state

    def steady_state(self) -> tuple[Stepper, Array]:
        r = np.zeros(len(self.rotors.F) if self.rotors else 0)
        state = np.concatenate([self.nodal.steady_state(1j).real, r, [2 * math.pi]])
        unhurried = copy.copy(self)  # nothing rings yet
        unhurried.longest_step = max(self.longest_step, 2 * math.pi / 64)
        if not self.rotors and self.nodal.size > _MOST_DENSE and self.longest_step < unhurried.longest_step / 2:
            unhurried._quarters = np.array([state, unhurried.advance(0, state, math.pi / 2)])
        return unhurried, self._periodic(state) if self.rotors and self.rotors.unbalance > 1e-10 else state

    def _periodic(self, guess: Array) -> Array:
        """An unbalanced current makes harmonics in a salient rotor, so its steady state is found by shooting.

        Half a cycle on, the network's state is the opposite of what it was, and the rotors' is the same.
        """
        from scipy.sparse.linalg import LinearOperator, gmres

        size, count, later = self.nodal.size, 32, np.empty((1, len(guess)))
        sign = np.where(np.arange(len(guess) - 1) < size, -1.0, 1.0)

        def mismatch(change: Array) -> Array:
            state = guess + np.append(change, 0)
            self._step(math.pi / count).repeat(0, state, later, count)
            return state[:-1] - sign * later[0, :-1]

        first = mismatch(np.zeros(len(sign)))
        linear = LinearOperator((len(sign), len(sign)), lambda change: mismatch(change) - first, dtype=float)
        return guess + np.append(gmres(linear, -first, rtol=1e-7, atol=1e-11, restart=100, maxiter=1)[0], 0)
