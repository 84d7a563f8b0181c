"""Transformers as coils on three limbs. Phase shift and zero-sequence behaviour come from the wiring alone."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from emt.elimination import Form, combine
from emt.netlist import Netlist, balanced, between
from faultwave.system import System, Transformer, Winding

# How a winding's coils are connected, by its hour on the clock face: the terminal at which the coil on the first limb
# starts (the others follow in order), and which way it is wound. A delta's coil ends on the next terminal.
_STAR = {0: (0, 1), 2: (1, -1), 4: (2, 1), 6: (0, -1), 8: (1, 1), 10: (2, -1)}
_DELTA = {1: (0, 1), 3: (1, -1), 5: (2, 1), 7: (0, -1), 9: (1, 1), 11: (2, -1)}


def _coils(net: Netlist, system: System, unit: Transformer, winding: Winding, nodes: Sequence[int]) -> list[Form]:
    """The voltage across the winding's coil on each limb, per unit of the coil's rating."""
    hour = (winding.clock + (unit.windings[0].connection == "D")) % 12
    per_rated = system.buses[winding.bus] / winding.voltage
    if winding.connection == "D":
        first, sense = _DELTA[hour]
        ends: list[int | None] = [nodes[(k + 1) % 3] for k in range(3)]
        per_rated /= math.sqrt(3)
    else:
        first, sense = _STAR[hour]
        neutral = None if winding.neutral == 0 else net.node()
        if neutral is not None and winding.neutral is not None:
            ohms = system.buses[winding.bus] ** 2 / system.base_power
            net.arm(f"transformers.{unit.name}", {neutral: 1.0}, winding.neutral / ohms)
        ends = [neutral] * 3
    starts = [(first + limb) % 3 for limb in range(3)]
    return [combine([(sense * per_rated, between(nodes[k], ends[k]))]) for k in starts]


def add_transformer(
    net: Netlist, system: System, unit: Transformer, terminals: Sequence[Sequence[int]]
) -> list[list[Form]]:
    """Add the windings, and return the current that each draws from each of its terminals."""
    coils = [_coils(net, system, unit, winding, nodes) for winding, nodes in zip(unit.windings, terminals, strict=True)]
    ohms = unit.windings[0].voltage ** 2 / system.base_power
    # The coils on a limb balance each other's ampere-turns, so one current flows in both.
    across = [combine([(1, one), (-1, other)]) for one, other in zip(*coils, strict=True)]
    currents = net.coupled(f"transformers.{unit.name}", across, np.asarray(balanced(unit.z1[0], unit.z0[0]) / ohms))
    return [
        [
            combine((form.get(node, 0.0), current) for form, current in zip(across, currents, strict=True))
            for node in nodes
        ]
        for nodes in terminals
    ]
