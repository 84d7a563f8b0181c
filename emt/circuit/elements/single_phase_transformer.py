"""A single-phase transformer as coils on one limb, with the core's loss and inductance."""

from __future__ import annotations

import math

import numpy as np

from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.windings import Coils, on_one_core, own_leakages
from faultwave.elements import (
    SinglePhaseData,
)


@add_element.register
def add_single_phase_transformer(unit: SinglePhaseData, circuit: CircuitBuilder) -> None:
    net, system = circuit.net, circuit.system
    terminals = {bus: circuit.terminal(unit.name, bus) for bus in unit.buses}
    ohms = 3 * unit.coils[0].voltage ** 2 / system.base_power
    across = [
        {
            terminals[bus][phase]: sign * system.buses[bus] / math.sqrt(3) / coil.voltage
            for bus, phase, sign in coil.ends
        }
        for coil in unit.coils
    ]
    coils = Coils(across, np.ones((len(across), 1)), np.diag(own_leakages(unit.z)) / ohms)
    drawn = on_one_core(net, unit.key, [coils], [list(nodes.values()) for nodes in terminals.values()], {})
    for y in filter(None, (unit.core.real, 1j * unit.core.imag)):
        core = net.single(unit.key, across[1], 1 / (y * ohms))
        for nodes, currents in zip(terminals.values(), drawn, strict=True):
            for node, current in zip(nodes.values(), currents, strict=True):
                if node in across[1]:
                    current[core] = across[1][node]
    for bus, currents in zip(unit.buses, drawn, strict=True):
        circuit.ammeter(f"{unit.name}@{bus}", unit.phases_at(bus), currents)
