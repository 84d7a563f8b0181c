"""A load as a star or a delta of branches."""

from __future__ import annotations

from emt.algebra.elimination import SparseRow
from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.netlist import between
from faultwave.elements import LoadData, arm_names


@add_element.register
def add_load(load: LoadData, circuit: CircuitBuilder) -> None:
    add_arms(circuit, load, load.key)


def add_arms(circuit: CircuitBuilder, load: LoadData, owner: str) -> None:
    """Add the arms of a star or a delta, and an ammeter for the phase currents."""
    nodes, Z_base = circuit.buses[load.bus], circuit.ohms(load.bus)
    star = circuit.net.node() if load.connection == "Y" and load.arms else None
    currents: dict[str, SparseRow] = {phase: {} for phase in load.phases}
    for ends, z in zip(arm_names(load.connection, load.phases), load.arms, strict=False):
        arm = circuit.net.arm(owner, between(nodes[ends[0]], nodes[ends[1]] if ends[1:] else star), z / Z_base)
        for phase, sign in zip(ends, (1.0, -1.0), strict=False):
            currents[phase][arm] = sign
    circuit.ammeter(load.name, load.phases, [*currents.values()])
