"""A shunt with separate positive- and zero-sequence impedances."""

from __future__ import annotations

from emt.algebra.elimination import Form
from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.elements.load import add_arms
from emt.circuit.netlist import between
from faultwave.elements import (
    ShuntData,
)
from faultwave.signals import ABC


@add_element.register
def add_shunt(shunt: ShuntData, circuit: CircuitBuilder) -> None:
    """An unearthed star, beside a path that draws the same current from all three phases."""
    if not shunt.three_phase:
        add_arms(circuit, shunt.as_load(), shunt.key)
        return
    owner, nodes, ohms = shunt.key, circuit.buses[shunt.bus].values(), circuit.ohms(shunt.bus)
    drawn: list[Form] = [{}, {}, {}]
    if shunt.z1 is not None:
        star = circuit.net.node()
        drawn = [{circuit.net.arm(owner, between(node, star), shunt.z1 / ohms): 1.0} for node in nodes]
    if shunt.z0 is not None:
        common = circuit.net.arm(owner, dict.fromkeys(nodes, 1.0), 3 * shunt.z0 / ohms)
        drawn = [current | {common: 1.0} for current in drawn]
    circuit.ammeter(shunt.name, ABC, drawn)
