"""A shunt with separate positive- and zero-sequence impedances."""

from __future__ import annotations

from emt.algebra.elimination import SparseRow
from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.elements.load import add_arms
from emt.circuit.netlist import between
from faultwave.elements import ShuntData
from faultwave.signals import ABC


@add_element.register
def add_shunt(shunt: ShuntData, circuit: CircuitBuilder) -> None:
    """Add an unearthed star for z1, and a branch for z0 that takes the same current from all three phases."""
    if not shunt.three_phase:
        add_arms(circuit, shunt.as_load(), shunt.key)
        return
    owner, nodes, Z_base = shunt.key, circuit.buses[shunt.bus].values(), circuit.ohms(shunt.bus)
    currents: list[SparseRow] = [{}, {}, {}]
    if shunt.z1 is not None:
        star = circuit.net.node()
        currents = [{circuit.net.arm(owner, between(node, star), shunt.z1 / Z_base): 1.0} for node in nodes]
    if shunt.z0 is not None:
        common = circuit.net.arm(owner, dict.fromkeys(nodes, 1.0), 3 * shunt.z0 / Z_base)
        currents = [current | {common: 1.0} for current in currents]
    circuit.ammeter(shunt.name, ABC, currents)
