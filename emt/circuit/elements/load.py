"""A load as a star or a delta of branches."""

from __future__ import annotations

from emt.algebra.elimination import Form
from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.netlist import between
from faultwave.elements import (
    LoadData,
    arm_names,
)


@add_element.register
def add_load(load: LoadData, circuit: CircuitBuilder) -> None:
    add_arms(circuit, load, load.key)


def add_arms(circuit: CircuitBuilder, load: LoadData, owner: str) -> None:
    nodes, ohms = circuit.buses[load.bus], circuit.ohms(load.bus)
    star = circuit.net.node() if load.connection == "Y" and load.arms else None
    drawn: dict[str, Form] = {phase: {} for phase in load.phases}
    for ends, z in zip(arm_names(load.connection, load.phases), load.arms, strict=False):
        arm = circuit.net.arm(owner, between(nodes[ends[0]], nodes[ends[1]] if ends[1:] else star), z / ohms)
        for phase, sign in zip(ends, (1.0, -1.0), strict=False):
            drawn[phase][arm] = sign
    circuit.ammeter(load.name, load.phases, [*drawn.values()])
