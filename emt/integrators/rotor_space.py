"""The state equations of a circuit with rotors, dx/dτ = A(τ) x. The symbols are those of `emt.machines.park`.

The network's own state equations take the rotors' voltage e = d(P φ)/dτ as an input. Each flux r of a rotor circuit is
kept as the pair (r cos τ, r sin τ). Every state then changes its sign with the sources, and A repeats every half cycle.

A state is (r cos τ, r sin τ, v_c, i_l, e, u). The voltage e follows from the other entries by algebra. It is kept so
that the channels are a constant matrix times the state.
"""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from emt.circuit.netlist import OSCILLATOR_MATRIX, oscillator
from emt.circuit.topology import Topology
from emt.integrators.base import CircuitState, Integrator, Stepper
from emt.integrators.state_space import LinearStepper, StateSpace
from emt.machines.park import Rotors
from faultwave.arrays import Array


class RotorStepper(LinearStepper):
    """A(τ) and the outputs. The attribute `A` is the part that is constant. A subclass adds the stepping."""

    def __init__(self, topology: Topology, A: Array, outputs: CircuitState, rotors: Rotors) -> None:
        self.rotors, self.r = rotors, slice(0, 2 * len(rotors.F))
        v, dv, i = (np.pad(part, ((0, 0), (self.r.stop, 0))) for part in outputs[:3])
        super().__init__(topology, np.pad(A, (self.r.stop, 0)), CircuitState(v, dv, i))
        first_source = len(self.A) - len(topology.circuit.source_matrix)
        self.e = slice(first_source - len(rotors.S), first_source)
        self.A[self.r, self.r] = np.kron(OSCILLATOR_MATRIX, np.eye(len(rotors.F)))
        self._slope_from_e = self.A[:, self.e].copy()
        self.A[:, self.e] = 0
        self._current = rotors.S @ i
        self._current_slope, self._current_slope_from_e = self._current @ self.A, self._current @ self._slope_from_e

    @abstractmethod
    def periodic_state(self) -> Array:
        """The state at τ = 0 that repeats every cycle, with the harmonics that an unbalanced current generates."""

    def circuit_state(self, states: Array) -> CircuitState:
        along_cosine, along_sine = np.split(states[self.r], 2)
        return super().circuit_state(states)._replace(rotors=states[-2] * along_cosine + states[-1] * along_sine)

    def slopes(self, taus: Array, states: Array) -> Array:
        """A(τ) x, for states of the shape (times, entries, columns). Identity matrices give A(τ) itself."""
        e, dr = self._voltage_and_flux_slope(taus, states)
        slopes, (cosine, sine) = self.A @ states + self._slope_from_e @ e, oscillator(taus)[..., None, None]
        slopes[:, self.r] += np.concatenate([cosine * dr, sine * dr], axis=1)
        return slopes

    def with_voltage(self, taus: Array, states: Array) -> Array:
        """Set e in states that are rows, in place."""
        states[:, self.e] = self._voltage_and_flux_slope(taus, states[..., None])[0][..., 0]
        return states

    def _voltage_and_flux_slope(self, taus: Array, states: Array) -> tuple[Array, Array]:
        """e and dr/dτ. Saliency makes e depend on the current's slope, which depends on e."""
        rotors, (cosine, sine) = self.rotors, oscillator(taus)[..., None, None]
        P, dP = rotors.P(taus), rotors.P(taus + np.pi / 2)
        Pt, dPt = P.transpose(0, 2, 1), dP.transpose(0, 2, 1)
        along_cosine, along_sine = np.split(states[:, self.r], 2, axis=1)
        r, one = cosine * along_cosine + sine * along_sine, cosine * states[:, -2:-1] + sine * states[:, -1:]
        current = self._current @ states
        delta = Pt @ current - rotors.prefault[:, None] * one
        dr = rotors.F @ r + rotors.G @ delta
        known = dP @ (rotors.H @ r + rotors.J @ delta) + P @ (rotors.H @ dr + rotors.J @ (dPt @ current))
        saliency = P @ rotors.J @ Pt
        feedback = np.eye(len(rotors.S)) - saliency @ self._current_slope_from_e
        return np.linalg.solve(feedback, known + saliency @ (self._current_slope @ states)), dr


class RotorStateSpace(Integrator):
    """The equations above for one topology, with the class of stepper that integrates them."""

    def __init__(self, topology: Topology, stepper: type[RotorStepper], rotors: Rotors) -> None:
        self.network = StateSpace(topology, rotors.S.T)
        self.stepper = stepper(topology, self.network.A, self.network.outputs, rotors)

    def steady_state(self) -> tuple[Stepper, Array]:
        stepper, balanced = self.stepper, self.network.steady_state()
        state = stepper.periodic_state() if stepper.rotors.unbalanced else np.pad(balanced, (stepper.r.stop, 0))
        return stepper, stepper.with_voltage(np.zeros(1), state[None])[0]

    def after_switching(self, tau: float, before: CircuitState) -> tuple[Stepper, Array]:
        fluxes = np.outer(oscillator(tau), np.asarray(before.rotors)).ravel()
        state = np.concatenate([fluxes, self.network.after_switching(tau, before)])
        return self.stepper, self.stepper.with_voltage(np.array([tau]), state[None])[0]
