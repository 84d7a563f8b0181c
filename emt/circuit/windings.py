"""Transformers as coils on the limbs of an ideal core: three, or one for a single-phase unit.

    v_coil = n e_limb + (r + l d/dτ) i_coil        each coil, with its own leakage
    Σ n i_coil = 0                                 each limb (Ampère's law: the ampere-turns balance)

The magnetising branch lies across the core, between the leakages (the T circuit). The phase shift and the zero-sequence
behaviour come from the wiring alone.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from emt.algebra.elimination import Elimination, Form, combine
from emt.circuit.netlist import Netlist, Nodes, balanced, between
from emt.circuit.sources import AXES, QUARTER_TURN
from faultwave.arrays import Array
from faultwave.elements import EarthingData, SinglePhaseData, TransformerData, Winding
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
    incidence: list[Form]  # each coil's voltage, per unit of its rating
    turns: Array  # of each coil on each limb
    leakage: Array


def _star_point(net: Netlist, system: System, owner: str, winding: Winding) -> int | None:
    """Its node, in per unit of the winding's bus; None if it is the earth."""
    if winding.neutral == 0:
        return None
    node = net.node()
    if winding.neutral is not None:
        net.arm(owner, {node: 1.0}, winding.neutral * system.base_power / system.buses[winding.bus] ** 2)
    return node


def _wound(
    net: Netlist, system: System, owner: str, winding: Winding, hour: int, nodes: Sequence[int], leakage: Array
) -> Coils:
    first, sense = _WIRING[winding.connection][hour % 12]
    per_rated = system.buses[winding.bus] / winding.voltage
    if winding.connection == "D":
        ends: list[int | None] = [nodes[(k + 1) % 3] for k in range(3)]
        per_rated /= math.sqrt(3)
    else:
        ends = [_star_point(net, system, owner, winding)] * 3
    starts = [(first + limb) % 3 for limb in range(3)]
    incidence = [combine([(sense * per_rated, between(nodes[k], ends[k]))]) for k in starts]
    turns = _ZIGZAG if winding.connection == "Z" else np.eye(3)
    return Coils(incidence, turns @ _shifting(winding.shift) if winding.shift else turns, leakage)


def _shifting(degrees: float) -> Array:
    """A phase shifter's turns: each coil has some on its own limb, and a part in quadrature from the other two."""
    angle = math.radians(degrees)
    return np.eye(3) + AXES @ ((math.cos(angle) - 1) * np.eye(2) - math.sin(angle) * QUARTER_TURN) @ AXES.T


def _tapped(
    net: Netlist, system: System, unit: TransformerData, terminals: Sequence[Sequence[int]], leakages: Sequence[Array]
) -> Coils:
    """An autotransformer: on each limb a series coil from H to L, and a common coil from L to the star point.

    Turns, volts and amperes are per unit of the whole winding's. The nameplate's leakages go with the terminals'
    currents, which are i_series at H and i_common − i_series at L, so the two coils share some leakage flux.
    """
    hv, lv = unit.windings[:2]
    star, tap = _star_point(net, system, unit.key, hv), lv.voltage / hv.voltage
    at_hv, at_lv = (system.buses[winding.bus] / hv.voltage for winding in (hv, lv))
    series = [{high: at_hv, low: -at_lv} for high, low in zip(terminals[0], terminals[1], strict=True)]
    common = [{low: at_lv} if star is None else {low: at_lv, star: -at_hv} for low in terminals[1]]
    to_terminals = np.kron([[1, 0], [-tap, tap]], np.eye(3))
    leakage = to_terminals.T @ block_diag(*leakages[:2]) @ to_terminals
    return Coils(series + common, np.kron([[1 - tap], [tap]], np.eye(3)), leakage)


def _on_one_core(
    net: Netlist,
    owner: str,
    windings: Sequence[Coils],
    terminals: Sequence[Sequence[int]],
    added: Mapping[int, complex],
) -> list[list[Form]]:
    """The ampere-turns on each limb sum to nothing, and each pattern of coil currents that does so is a branch.

    `added` are emfs in series with some of the terminals.
    """
    turns = np.vstack([coils.turns for coils in windings])
    balance = Elimination(len(turns), cost=range(len(turns)))
    balance.impose_all({k: value for k, value in enumerate(limb) if value} for limb in turns.T.tolist())
    patterns = balance.basis().T
    voltages = [form for coils in windings for form in coils.incidence]
    incidence = [combine(zip(pattern, voltages, strict=True)) for pattern in patterns.tolist()]
    parts = np.split(patterns, np.cumsum([len(coils.turns) for coils in windings[:-1]], dtype=int), axis=1)
    leakage = np.sum([part @ coils.leakage @ part.T for part, coils in zip(parts, windings, strict=True)], axis=0)
    emfs = [sum((form.get(node, 0.0) * emf for node, emf in added.items()), 0j) for form in incidence]
    currents = net.coupled(owner, incidence, leakage, emfs)
    return [
        [
            combine((form.get(node, 0.0), current) for form, current in zip(incidence, currents, strict=True))
            for node in nodes
        ]
        for nodes in terminals
    ]


def _magnetising(zm: Sequence[complex], leakages: Sequence[Sequence[complex]]) -> Coils:
    """Iron loss is a resistor across the magnetising inductance, not in series with it: it goes with the voltage.

    Each is a coil closed on itself, for the two patterns of flux that stay within the limbs and the one that leaves.
    `zm` and the windings' `leakages` are in positive and in zero sequence.
    """
    turns, blocks = [], []
    for pattern, sequence in ((AXES[:, 0], 0), (AXES[:, 1], 0), (np.full(3, 1 / math.sqrt(3)), 1)):
        z, own = zm[sequence], np.array(leakages[sequence])
        series = complex(min(z.real, _shortfall(own.real)), min(z.imag, _shortfall(own.imag)))
        y = 1 / (z - series) if z != series else 0j
        parallel = [1 / part for part in (y.real, 1j * y.imag) if abs(part) > 1e-9 * abs(y)] or [0j]
        turns += [pattern] * len(parallel)
        blocks.append(np.diag(parallel) + series)
    return Coils([{} for _ in turns], np.array(turns), block_diag(*blocks))


def _shortfall(legs: Array) -> float:
    """What must stay in series with the core, for it to be passive beside a star of three with a negative leg."""
    pairs = float(legs @ np.roll(legs, 1))
    return -2 * float(legs.prod()) / pairs if legs.min() < 0 < pairs and len(legs) == 3 else 0.0


def _own_leakages(pairs: Sequence[complex]) -> list[complex]:
    """A short-circuit test measures two windings' leakages in series."""
    if len(pairs) == 1:
        return [pairs[0] / 2, pairs[0] / 2]
    return np.linalg.solve([[1, 1, 0], [1, 0, 1], [0, 1, 1]], pairs).tolist()


def add_transformer(
    net: Netlist, system: System, unit: TransformerData, terminals: Sequence[Sequence[int]]
) -> list[list[Form]]:
    """Add the windings, and return the current that each draws from each of its terminals."""
    owner, ohms = f"transformers.{unit.name}", unit.windings[0].voltage ** 2 / system.base_power
    first_hour = int(unit.windings[0].connection != "Y")
    # A zigzag's zero-sequence test involves its own two halves and no other winding.
    leakages = [
        balanced(z1, unit.z0[0] if winding.connection == "Z" else z0) / ohms
        for winding, z1, z0 in zip(unit.windings, _own_leakages(unit.z1), _own_leakages(unit.z0), strict=True)
    ]
    windings, separate = [], list(zip(unit.windings, terminals, leakages, strict=True))
    if unit.auto:
        windings, separate = [_tapped(net, system, unit, terminals, leakages)], separate[2:]
    for winding, nodes, leakage in separate:
        windings.append(_wound(net, system, owner, winding, first_hour + winding.clock, nodes, leakage))
    if unit.magnetising:
        legs = [[z / ohms for z in _own_leakages(pairs)] for pairs in (unit.z1, unit.z0)]
        windings.append(_magnetising([z / ohms for z in unit.magnetising], legs))
    added = {
        node: winding.emf * math.sqrt(3) / system.buses[winding.bus] * cmath.rect(1, -2 * math.pi * k / 3)
        for winding, nodes in zip(unit.windings, terminals, strict=True)
        for k, node in enumerate(nodes if winding.emf else ())
    }
    drawn = _on_one_core(net, owner, windings, terminals, added)
    if (
        owner in net.problems
        and len(unit.windings) == 3
        and min(min(z.real, z.imag) for z in (*unit.z1, *unit.z0)) >= 0
    ):
        net.problems[owner] = (
            "no real windings have these three impedances: the square roots of their resistances, and of their "
            "reactances, "
            "must each make a triangle. Check that all are on one rating, or lower the largest."
        )
    return drawn


def add_single_phase(
    net: Netlist, system: System, unit: SinglePhaseData, terminals: Mapping[str, Nodes]
) -> list[list[Form]]:
    """Add the coils and the core's loss and inductance. Returns the current drawn from each conductor of each bus."""
    ohms = 3 * unit.coils[0].voltage ** 2 / system.base_power
    across = [
        {
            terminals[bus][phase]: sign * system.buses[bus] / math.sqrt(3) / coil.voltage
            for bus, phase, sign in coil.ends
        }
        for coil in unit.coils
    ]
    coils = Coils(across, np.ones((len(across), 1)), np.diag(_own_leakages(unit.z)) / ohms)
    drawn = _on_one_core(net, unit.key, [coils], [list(nodes.values()) for nodes in terminals.values()], {})
    for y in filter(None, (unit.core.real, 1j * unit.core.imag)):
        core = net.single(unit.key, across[1], 1 / (y * ohms))
        for nodes, currents in zip(terminals.values(), drawn, strict=True):
            for node, current in zip(nodes.values(), currents, strict=True):
                if node in across[1]:
                    current[core] = across[1][node]
    return drawn


def add_earthing(net: Netlist, system: System, unit: EarthingData, nodes: Sequence[int]) -> list[Form]:
    owner, voltage = f"earthing_transformers.{unit.name}", system.buses[unit.bus]
    winding = Winding(unit.bus, "Z", 0, voltage, unit.neutral)
    coils = _wound(net, system, owner, winding, 1, nodes, np.eye(3) * (unit.z0 * system.base_power / voltage**2))
    return _on_one_core(net, owner, [coils], [nodes], {})[0]
