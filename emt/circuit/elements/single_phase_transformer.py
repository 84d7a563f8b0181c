"""A single-phase transformer as coils on one limb, with the core's loss and inductance."""

from __future__ import annotations

import math

import numpy as np

from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.cores import MagnetisingBranch
from emt.circuit.windings import Coils, add_core, star_leakages
from faultwave.elements import SinglePhaseData


@add_element.register
def add_single_phase_transformer(unit: SinglePhaseData, circuit: CircuitBuilder) -> None:
    net, system = circuit.net, circuit.system
    terminals = {bus: circuit.terminal(unit.name, bus) for bus in unit.buses}
    Z_base = 3 * unit.coils[0].voltage ** 2 / system.base_power
    coil_voltages = [
        {
            terminals[bus][phase]: sign * system.buses[bus] / math.sqrt(3) / coil.voltage
            for bus, phase, sign in coil.ends
        }
        for coil in unit.coils
    ]
    legs, at_star = np.array(star_leakages(unit.z)) / Z_base, unit.core if unit.core_at_star else 0j
    windings = [Coils(coil_voltages, np.ones((len(coil_voltages), 1)), np.diag(legs))]
    if at_star:
        branch = MagnetisingBranch([(np.ones(1), 1 / (at_star * Z_base), legs.tolist())], unit.saturation, Z_base)
        windings.append(branch.coils)
    terminal_currents, coil_currents = add_core(
        net, unit.key, windings, [list(nodes.values()) for nodes in terminals.values()], {}
    )
    if unit.saturation:
        branch.add_limbs(circuit, unit.key, ["core"], unit.coils[0].voltage, list(coil_currents))
    for y in filter(None, () if at_star else (unit.core.real, 1j * unit.core.imag)):
        core = net.single(unit.key, coil_voltages[1], 1 / (y * Z_base))
        for nodes, currents in zip(terminals.values(), terminal_currents, strict=True):
            for node, current in zip(nodes.values(), currents, strict=True):
                if node in coil_voltages[1]:
                    current[core] = coil_voltages[1][node]
    for bus, currents in zip(unit.buses, terminal_currents, strict=True):
        circuit.ammeter(f"{unit.name}@{bus}", unit.phases_at(bus), currents)
