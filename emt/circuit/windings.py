"""Transformers as coils on the limbs of an ideal core: three, or one for a single-phase unit.

    v_coil = n e_limb + (r + l d/dτ) i_coil        each coil, with its own leakage
    Σ n i_coil = 0                                 each limb (Ampère's law: the ampere-turns balance)

The magnetising branch lies across the core, between the leakages (the T circuit). The phase shift and the zero-sequence
behaviour come from the wiring alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emt.algebra.elimination import Elimination, SparseRow, combine
from emt.circuit.clarke import AXES, ROTATE_90
from emt.circuit.netlist import Netlist, between
from faultwave.arrays import Array
from faultwave.elements import Winding
from faultwave.network.system import System

# How a winding's coils are connected, by its hour on the clock face: the terminal at which the coil on the first limb
# starts (the others follow in order), and which way it is wound. A delta's coil ends on the next terminal; a zigzag's
# goes on, reversed, on the next limb.
_WIRING = {
    "Y": {0: (0, 1), 2: (1, -1), 4: (2, 1), 6: (0, -1), 8: (1, 1), 10: (2, -1)},
    "D": {1: (0, 1), 3: (1, -1), 5: (2, 1), 7: (0, -1), 9: (1, 1), 11: (2, -1)},
    "Z": {11: (0, 1), 1: (1, -1), 3: (2, 1), 5: (0, -1), 7: (1, 1), 9: (2, -1)},
}
_ZIGZAG = (np.eye(3) - np.roll(np.eye(3), 1, axis=1)) / math.sqrt(3)


class Coils(NamedTuple):
    """The coils of one winding."""

    incidence: list[SparseRow]  # each coil's voltage, per unit of its rating
    turns: Array  # of each coil on each limb
    leakage: Array  # the coils' impedance matrix


def star_point(net: Netlist, system: System, owner: str, winding: Winding) -> int | None:
    """Add a winding's star point and its earthing impedance. Return its node, or None if it is solidly earthed."""
    if winding.neutral == 0:
        return None
    node = net.node()
    if winding.neutral is not None:
        net.arm(owner, {node: 1.0}, winding.neutral * system.base_power / system.buses[winding.bus] ** 2)
    return node


def winding_coils(
    net: Netlist, system: System, owner: str, winding: Winding, hour: int, nodes: Sequence[int], leakage: Array
) -> Coils:
    """The coils of a three-phase winding, connected to these nodes so that its voltage is at this clock hour."""
    first, sense = _WIRING[winding.connection][hour % 12]
    per_rated = system.buses[winding.bus] / winding.voltage
    if winding.connection == "D":
        ends: list[int | None] = [nodes[(k + 1) % 3] for k in range(3)]
        per_rated /= math.sqrt(3)
    else:
        ends = [star_point(net, system, owner, winding)] * 3
    starts = [(first + limb) % 3 for limb in range(3)]
    incidence = [combine([(sense * per_rated, between(nodes[k], ends[k]))]) for k in starts]
    turns = _ZIGZAG if winding.connection == "Z" else np.eye(3)
    return Coils(incidence, turns @ _phase_shifter_turns(winding.shift) if winding.shift else turns, leakage)


def _phase_shifter_turns(degrees: float) -> Array:
    """A phase shifter's turns: each coil has turns on its own limb, and quadrature turns on the other two."""
    angle = math.radians(degrees)
    return np.eye(3) + AXES @ ((math.cos(angle) - 1) * np.eye(2) - math.sin(angle) * ROTATE_90) @ AXES.T


def add_core(
    net: Netlist,
    owner: str,
    windings: Sequence[Coils],
    terminals: Sequence[Sequence[int]],
    series_emfs: Mapping[int, complex],
) -> tuple[list[list[SparseRow]], Iterator[SparseRow]]:
    """Add windings on one core. Return the current into each node of `terminals`, and the current in each coil.

    The ampere-turns on each limb sum to zero. Each independent pattern of coil currents that satisfies this condition
    becomes one branch. `series_emfs` are in series with some of the terminals, by node.
    """
    turns = np.vstack([coils.turns for coils in windings])
    balance = Elimination(len(turns), cost=range(len(turns)))
    balance.impose_all({k: value for k, value in enumerate(limb) if value} for limb in turns.T.tolist())
    patterns = balance.basis().T
    voltages = [row for coils in windings for row in coils.incidence]
    incidence = [combine(zip(pattern, voltages, strict=True)) for pattern in patterns.tolist()]
    parts = np.split(patterns, np.cumsum([len(coils.turns) for coils in windings[:-1]], dtype=int), axis=1)
    leakage = np.sum([part @ coils.leakage @ part.T for part, coils in zip(parts, windings, strict=True)], axis=0)
    emfs = [sum((row.get(node, 0.0) * emf for node, emf in series_emfs.items()), 0j) for row in incidence]
    currents = net.coupled(owner, incidence, leakage, emfs)
    terminal_currents = [
        [
            combine((row.get(node, 0.0), current) for row, current in zip(incidence, currents, strict=True))
            for node in nodes
        ]
        for nodes in terminals
    ]
    return terminal_currents, (combine(zip(shares, currents, strict=True)) for shares in patterns.T.tolist())


def star_leakages(pairs: Sequence[complex]) -> list[complex]:
    """Each winding's leakage (the star equivalent), from short-circuit tests, which measure two leakages in series."""
    if len(pairs) == 1:
        return [pairs[0] / 2, pairs[0] / 2]
    return np.linalg.solve([[1, 1, 0], [1, 0, 1], [0, 1, 1]], pairs).tolist()
