"""The kinds of fault, and their boundary conditions as loop equations.

`fault_conditions` gives three conditions P V + Q J = 0 on a fault's voltages V and currents J. Some of them only say
that a current is zero. Eliminating those leaves n loop currents u, and smaller systems for the search to solve::

    J = T u             the loop currents, in phases
    Tᵀ V = R u          each loop's voltage, across the fault's resistances
    u = (Tᵀ Z_th T + R)⁻¹ Tᵀ V_f        with Thevenin's theorem, V = V_f − Z_th J
"""

from __future__ import annotations

from functools import cache

import numpy as np

from faultwave.arrays import Array
from faultwave.signals import ABC, COMPONENTS, SEQUENCES
from phasor.interface import fault_conditions

TWO_TO_EARTH = ("abg", "bcg", "cag")
# A balanced fault has no earth current, so a-b-c-g cannot be told from a-b-c.
KINDS = ("ag", "bg", "cg", "ab", "bc", "ca", *TWO_TO_EARTH, "abc")
# The kinds in which a resistance in each leg gives currents that no single Zf can give.
PER_LEG_KINDS = (*TWO_TO_EARTH, "abc", "abcg")
Legs = tuple[float, ...]  # a resistance for each of a kind's letters, g included; empty for a fault with a single Zf


def legs_of(kind: str, zf: float) -> Legs:
    """Where a single Zf lies by convention: in the path to earth, between two phases, or in each of three phases."""
    if kind.endswith("g"):
        return (0.0,) * (len(kind) - 1) + (zf,)
    return (zf,) * 3 if kind == ABC else (zf / 2,) * 2


def _loop_conditions(kind: str, legs: Legs) -> tuple[Array, Array]:
    """The n rows of P and Q, in phases, that contain a voltage."""
    resistances = dict(zip(kind, legs, strict=True))
    phases, earth = kind.rstrip("g"), resistances.get("g")
    # With no path to earth, the phase that is named first is the return path of every loop. That is to be the last.
    order = phases[-1] + phases[:-1]
    P, Q = fault_conditions(order, [resistances[phase] for phase in order], earth)
    rows = [ABC.index(phase) for phase in (phases[:-1] if earth is None else phases)]
    to_sequences = np.array([COMPONENTS[sequence] for sequence in SEQUENCES])
    # With legs of 0 or 1, every entry is an integer.
    return np.rint((P @ to_sequences)[rows].real), np.rint((Q @ to_sequences)[rows].real)


@cache
def loops(kind: str) -> Array:
    """T (3, n): the phase currents of each loop."""
    return _loop_conditions(kind, (0.0,) * len(kind))[0].T


@cache
def leg_resistances(kind: str) -> Array:
    """(legs, n, n): R for a unit resistance in each leg."""
    return np.array([-_loop_conditions(kind, tuple(unit))[1] @ loops(kind) for unit in np.eye(len(kind))])


@cache
def zf_resistance(kind: str) -> Array:
    """(n, n): R for a unit Zf."""
    return np.tensordot(legs_of(kind, 1.0), leg_resistances(kind), 1)


def admittance(kind: str, Z_th: Array, zf: float, legs: Legs = ()) -> Array:
    """The matrix (3, 3) that gives the fault's currents from the prefault voltages."""
    T = loops(kind)
    R = np.tensordot(legs, leg_resistances(kind), 1) if legs else zf * zf_resistance(kind)
    return T @ np.linalg.pinv(T.T @ Z_th @ T + R) @ T.T
