"""Rotors in Park's d-q axes, at constant speed and field voltage.

The network contains each stator as R and L″d behind its prefault emf. A rotor adds a flux φ to that, and so a voltage
dφ/dτ. Each axis has the operational reactance of a data sheet,

    1/X(s) = 1/X + Σ k s T / (1 + s T),        k = 1/X′ − 1/X and 1/X″ − 1/X′,

so a rotor circuit is the axis's flux through a lag T. Counting the current δ, the flux ψ and the circuits' fluxes r
from their prefault values,

    ψ = X″ (Σ k r − δ),        T dr/dτ = ψ − r,        φ = ψ + X″d δ,

or, for all axes together, dr/dτ = F r + G δ and φ = H r + J δ. Park's transformation is the matrix P(τ) of the axes'
directions in Clarke's α-β plane: δ = Pᵀ S i − (its prefault value), and the branches link the flux Sᵀ P φ.

Vectors in that plane are complex numbers here; a balanced set of RMS phasor X is √3 X e^jτ.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from emt.algebra.matrices import from_rows
from emt.circuit.assembly import Circuit
from emt.circuit.clarke import AXES
from faultwave.arrays import Array
from faultwave.elements import Axis, Machine, MotorData, SourceData
from faultwave.errors import CaseError

# Per unit. A smaller negative-sequence current in the stators is rounding, and generates no harmonics.
_NEGLIGIBLE_UNBALANCE = 1e-10


class _RotorEquations(NamedTuple):
    """One machine's part of the equations above, for only those axes that contribute flux."""

    angles: Array  # of each axis at τ = 0
    F: Array
    G: Array
    H: Array
    J: Array


def _rotor_equations(angle: float, X: list[float], circuits: list[list[tuple[float, float]]]) -> _RotorEquations:
    """The equations from the d axis's angle, X″ of the d and q axes, and the (k, T) of each axis's circuits."""
    axes = [axis for axis in (0, 1) if circuits[axis] or X[axis] != X[0]]
    H = block_diag(np.zeros((0, 0)), *(np.array([[X[axis] * k for k, _ in circuits[axis]]]) for axis in axes))
    inverse_T = block_diag(np.zeros((0, 0)), *(np.array([[1 / T for _, T in circuits[axis]]]) for axis in axes)).T
    X_matrix = np.diag([X[axis] for axis in axes])
    F = inverse_T @ H - np.diag(inverse_T.sum(axis=1))
    return _RotorEquations(
        angle + np.array(axes) * math.pi / 2, F, -inverse_T @ X_matrix, H, X[0] * np.eye(len(axes)) - X_matrix
    )


def _rotor_circuits(axis: Axis, Z_base: float, omega: float) -> list[tuple[float, float]]:
    """The (k, T) of each rotor circuit on this axis, in per unit and radians."""
    gains = np.diff([Z_base / x for x in axis.reactances]).tolist()
    return [(k, T * omega) for k, T in zip(gains, axis.times, strict=True) if k]


def _steady_rotor(
    circuit: Circuit, source: SourceData, machine: Machine | MotorData, current: complex
) -> _RotorEquations:
    """The equations of a rotor that is in steady state with this stator current."""
    system, Z_base = circuit.system, circuit.ohms(source.bus)
    X = source.z1.imag / Z_base
    flux = 3 * source.emf / system.buses[source.bus] / 1j - X * current
    if isinstance(machine, Machine):
        # The voltage behind Xq lies on the q axis, as in the usual phasor diagram.
        Xq = source.machine.q.reactances[0] if isinstance(source.machine, Machine) else source.z1.imag
        subtransient = [axis.reactances[2] / Z_base for axis in machine]
        circuits = [_rotor_circuits(axis, Z_base, system.omega) for axis in machine]
        return _rotor_equations(cmath.phase(flux + Xq / Z_base * current), subtransient, circuits)
    # A motor's slip and magnetising reactance are those at which it draws this current.
    lag = 1 / (1 / X + current / flux)
    if lag.real < X * (1 - 1e-9):
        advice = (
            "the motor consumes too little reactive power for an induction motor with this locked-rotor impedance. "
            'Check its power factor. If it is a synchronous motor, write kind = "synchronous".'
        )
        raise CaseError(system.origin, [(f"motors.{source.name}.power", advice)])
    T = machine.time_constant * system.omega
    rotor, slip = _rotor_equations(0.0, [X, X], [[(1 / lag.real, T)]] * 2), lag.imag / lag.real / T
    # The axes rotate at the system frequency, so the motor's rotor circuits move backwards on them at the slip.
    return rotor._replace(F=rotor.F + slip * np.array([[0, 1], [-1, 0]]))


class Rotors:
    """The equations above for all of a circuit's machines."""

    def __init__(self, circuit: Circuit, machines: Mapping[str, Machine | MotorData], prefault: Array) -> None:
        """`prefault` has each branch's current as the complex crest X in Re(X e^jτ)."""
        sources = [source for source in circuit.system.sources if source.name in machines]
        rows = [probe.current for source in sources for probe in circuit.probes[f"I({source.name})"]]
        phases = from_rows(rows, len(prefault), dense=True).reshape(len(sources), 3, -1)
        # S gives the stator currents from the branch currents, with the rows α and β for each machine.
        self.S: Array = (AXES.T @ phases).reshape(2 * len(sources), -1)
        positive_sequence = ((self.S @ prefault).reshape(-1, 2) @ [1, 1j] / 2).tolist()
        rotors = [
            _steady_rotor(circuit, source, machines[source.name], current)
            for source, current in zip(sources, positive_sequence, strict=True)
        ]
        self._angles = np.concatenate([rotor.angles for rotor in rotors])
        self._stators = np.repeat(np.arange(len(rotors)), [len(rotor.angles) for rotor in rotors])
        self.F, self.G, self.H, self.J = (block_diag(*parts) for parts in list(zip(*rotors, strict=True))[1:])
        self.prefault: Array = (np.array(positive_sequence)[self._stators] * np.exp(-1j * self._angles)).real
        negative_sequence = (self.S @ prefault.conj()).reshape(-1, 2) @ [1, 1j]
        self.unbalanced = bool(np.abs(negative_sequence).max() > _NEGLIGIBLE_UNBALANCE)
        # The network contains only X″d. A q axis with less inductance raises its natural frequencies by this factor.
        self.frequency_factor = max(
            math.sqrt(machine.d.reactances[2] / min(axis.reactances[2] for axis in machine))
            if isinstance(machine, Machine)
            else 1.0
            for machine in machines.values()
        )

    def P(self, tau: Array | float) -> Array:
        """The axes' directions, of shape (*tau.shape, α and β of each stator, axes). dP/dτ is P(τ + π/2)."""
        angles, axes = np.add.outer(tau, self._angles), np.arange(len(self._angles))
        P = np.zeros((*np.shape(tau), len(self.S), len(axes)))
        P[..., 2 * self._stators, axes], P[..., 2 * self._stators + 1, axes] = np.cos(angles), np.sin(angles)
        return P

    def flux(self, tau: float, currents: Array, r: Array) -> Array:
        """P φ: the flux that the rotors add on each stator's α and β axes, from the currents S i there."""
        P = self.P(tau)
        return P @ (self.H @ r + self.J @ (P.T @ currents - self.prefault))
