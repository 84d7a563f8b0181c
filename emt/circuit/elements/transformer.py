"""A three-phase transformer as coils on three limbs; `windings` has the equations."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.clarke import AXES
from emt.circuit.cores import MagnetisingBranch
from emt.circuit.netlist import Netlist, balanced
from emt.circuit.windings import Coils, add_core, star_leakages, star_point, winding_coils
from faultwave.arrays import Array
from faultwave.elements import TransformerData
from faultwave.network.system import System
from faultwave.signals import ABC, PHASES


@add_element.register
def add_transformer(unit: TransformerData, circuit: CircuitBuilder) -> None:
    net, system = circuit.net, circuit.system
    terminals = [[*circuit.terminal(unit.name, bus).values()] for bus in unit.buses]
    owner, windings = unit.key, _all_coils(net, system, unit, terminals)
    series_emfs = {
        node: winding.emf * math.sqrt(3) / system.buses[winding.bus] * cmath.rect(1, -2 * math.pi * k / 3)
        for winding, nodes in zip(unit.windings, terminals, strict=True)
        for k, node in enumerate(nodes if winding.emf else ())
    }
    core = _magnetising_branch(system, unit)
    terminal_currents, coil_currents = add_core(
        net, owner, [*windings, core.coils] if core else windings, terminals, series_emfs
    )
    if core and unit.saturation:
        hv = unit.windings[0]
        limbs, volts = (("ab", "bc", "ca"), hv.voltage) if hv.connection == "D" else (PHASES, hv.voltage / math.sqrt(3))
        core.add_limbs(circuit, owner, [f"limb {limb}" for limb in limbs], volts, list(coil_currents))
    tests_are_passive = min(min(z.real, z.imag) for z in (*unit.z1, *unit.z0)) >= 0
    if owner in net.problems and len(unit.windings) == 3 and tests_are_passive:
        net.problems[owner] = (
            "no physical transformer has these three impedances: the square roots of their resistances, and of their "
            "reactances, must each form a triangle. Check that all three are on the same rating."
        )
    for bus, currents in zip(unit.buses, terminal_currents, strict=True):
        circuit.ammeter(f"{unit.name}@{bus}", ABC, currents)


def _all_coils(net: Netlist, system: System, unit: TransformerData, terminals: Sequence[Sequence[int]]) -> list[Coils]:
    """The coils of each winding."""
    owner, Z_base = unit.key, unit.windings[0].voltage ** 2 / system.base_power
    first_hour = int(unit.windings[0].connection != "Y")
    # A zigzag's zero-sequence test involves its own two halves and no other winding.
    leakages = [
        balanced(z1, unit.z0[0] if winding.connection == "Z" else z0) / Z_base
        for winding, z1, z0 in zip(unit.windings, star_leakages(unit.z1), star_leakages(unit.z0), strict=True)
    ]
    windings, separate = [], list(zip(unit.windings, terminals, leakages, strict=True))
    if unit.auto:
        windings, separate = [_autotransformer_coils(net, system, unit, terminals, leakages)], separate[2:]
    for winding, nodes, leakage in separate:
        windings.append(winding_coils(net, system, owner, winding, first_hour + winding.clock, nodes, leakage))
    return windings


def _magnetising_branch(system: System, unit: TransformerData) -> MagnetisingBranch | None:
    if not unit.magnetising:
        return None
    Z_base = unit.windings[0].voltage ** 2 / system.base_power
    positive, zero = (
        (zm / Z_base, [z / Z_base for z in star_leakages(pairs)])
        for zm, pairs in zip(unit.magnetising, (unit.z1, unit.z0), strict=True)
    )
    patterns = [(AXES[:, 0], *positive), (AXES[:, 1], *positive), (np.full(3, 1 / math.sqrt(3)), *zero)]
    return MagnetisingBranch(patterns, unit.saturation, Z_base)


def _autotransformer_coils(
    net: Netlist, system: System, unit: TransformerData, terminals: Sequence[Sequence[int]], leakages: Sequence[Array]
) -> Coils:
    """An autotransformer: on each limb a series coil from H to L, and a common coil from L to the star point.

    Turns, volts and amperes are per unit of the whole winding's. The nameplate's leakages go with the terminals'
    currents, which are i_series at H and i_common − i_series at L, so the two coils have a mutual leakage.
    """
    hv, lv = unit.windings[:2]
    star, tap = star_point(net, system, unit.key, hv), lv.voltage / hv.voltage
    at_hv, at_lv = (system.buses[winding.bus] / hv.voltage for winding in (hv, lv))
    series = [{high: at_hv, low: -at_lv} for high, low in zip(terminals[0], terminals[1], strict=True)]
    common = [{low: at_lv} if star is None else {low: at_lv, star: -at_hv} for low in terminals[1]]
    to_terminals = np.kron([[1, 0], [-tap, tap]], np.eye(3))
    leakage = to_terminals.T @ block_diag(*leakages[:2]) @ to_terminals
    return Coils(series + common, np.kron([[1 - tap], [tap]], np.eye(3)), leakage)
