"""One kind of fault at many places: the port equation (P Z_th − Q) I_f = P V_f, solved for all of them at once.

With one fault at a time there are only four degenerate cases, and none needs the unit-resistor network:

- *unearthed*: the voltages are free to float in a direction u, such as all three together. No current can flow in
  that direction, uᴴ I = 0, and a fault whose conditions involve u fixes the offset instead;
- *dead*: they float in every direction, so no source is connected and no current flows;
- *unlimited*: the equation has no solution, as on an infinite bus, and the current is infinite;
- *undetermined*: it has many, as where Z0 = Z2 = 0 share a current. The least-norm one is taken, as in `solve`.
"""

import math

import numpy as np

from faultwave.arrays import Array
from faultwave.network.events import FaultData
from phasor.fault_ports import fault_conditions, port_equation
from phasor.fortescue import A


def fault_currents(fault: FaultData, Z_base: float, Z_th: Array, V_f: Array, floating: Array) -> Array:
    """I_abc (places, 3) in per unit, from Z_th (places, 3, 3), V_f (places, 3) and `Islands.floating` there."""
    P, Q = fault_conditions(fault.phases, fault.legs, fault.ground, Z_base)
    matrices, right = port_equation(P, Q, Z_th, V_f)

    dead = np.isclose(floating[:, 1, 1], 1) & np.isclose(floating[:, 2, 2], 1)
    involved = floating @ P.conj().T
    unearthed = np.flatnonzero(np.abs(involved).max(axis=(1, 2)) > 1e-9)
    # The part of the unknown that this projection keeps is now the voltage offset, and the rest is the current.
    offset = involved[unearthed] @ np.linalg.pinv(involved[unearthed], 1e-9)
    offset = np.where(np.abs(offset - offset.round()) < 1e-14, offset.round(), offset)
    matrices[unearthed] = matrices[unearthed] @ (np.eye(3) - offset) - P @ offset
    bounds = np.abs(Q) + np.abs(P) @ np.abs(Z_th)
    bounds[unearthed] += np.abs(matrices[unearthed])
    singular = _singular(matrices, bounds, Z_th) & ~dead
    regular = ~(dead | singular)

    I_f, unlimited = np.zeros(right.shape, complex), np.zeros(len(right), bool)
    I_f[regular] = np.linalg.solve(matrices[regular], right[regular, :, None])[..., 0]
    for k in np.flatnonzero(singular):
        I_f[k], unlimited[k] = _least_current(matrices[k], right[k], bounds[k], np.abs(P) @ np.abs(V_f[k]))
    I_f[unearthed] -= (offset @ I_f[unearthed, :, None])[..., 0]
    I_abc = I_f @ A.T
    I_abc[unlimited] = [math.inf if phase in fault.phases else 0 for phase in "abc"]
    return I_abc


def _least_current(matrix: Array, right: Array, bounds: Array, drive: Array) -> tuple[Array, bool]:
    """The least I_f (3,) of one singular equation, and whether its residual is more than rounding of the `drive`."""
    scale = bounds.max(axis=1)
    scale[scale == 0] = 1
    U, singular_values, Vh = np.linalg.svd(matrix / scale[:, None])
    parts, kept = U.conj().T @ (right / scale), singular_values > 1e-14
    inconsistent = np.abs(parts[~kept]).max(initial=0) > 1e-9 * (drive / scale).max()
    return Vh[kept].conj().T @ (parts[kept] / singular_values[kept]), bool(inconsistent)


def _singular(matrices: Array, bounds: Array, Z_th: Array) -> Array:
    """Whether each determinant is no more than rounding, given `bounds` on the terms that each entry was summed from.

    Rounding leaves a singular matrix about 1e-16 of the largest determinant possible, which is Hadamard's bound. A Z0
    far above Z1 inflates that bound, and is allowed for.
    """
    hadamard = np.linalg.norm(bounds, axis=2).prod(axis=1)
    Z0, Z1 = np.abs(Z_th[:, 0, 0]), np.abs(Z_th[:, 1, 1])
    allowance = np.divide(Z1, Z0, out=np.ones_like(Z1), where=(Z1 > 0) & (Z1 < Z0)) ** 2
    return np.abs(np.linalg.det(matrices)) <= 1e-15 * hadamard * allowance


def phase_spread(Z_th: Array, V_f: Array, floating: Array, has_phase: Array) -> Array:
    """At each place, how far bolted faults of one kind differ by their phases, as a fraction of the largest.

    `has_phase` (places, 3) tells which phases a place has. The kinds are line to earth and line to line.
    """
    earthed = floating[:, 0, 0].real <= 1e-9
    spread = np.zeros(len(has_phase))
    for loops, closed in (
        (A, has_phase & earthed[:, None]),
        (A - np.roll(A, -1, 0), has_phase & np.roll(has_phase, -1, 1)),
    ):
        Z = np.abs(np.einsum("ki,pij,kj->pk", loops, Z_th, loops.conj()))
        V = np.abs(V_f @ loops.T)
        currents = np.divide(V, Z, out=np.full_like(Z, np.nan), where=closed & (Z > 1e-12) & (V > 1e-6))
        spread = np.fmax(spread, 1 - np.fmin.reduce(currents, axis=1) / np.fmax.reduce(currents, axis=1))
    return spread
