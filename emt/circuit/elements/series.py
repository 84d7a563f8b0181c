"""A series capacitor or reactor as one branch in each phase."""

from __future__ import annotations

from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.netlist import between
from faultwave.elements import SeriesData


@add_element.register
def add_series(element: SeriesData, circuit: CircuitBuilder) -> None:
    near, far = (circuit.terminal(element.name, bus) for bus in element.buses)
    z = element.z / circuit.ohms(element.from_bus)
    arms = [circuit.net.arm(element.key, between(near[phase], far[phase]), z) for phase in element.phases]
    for bus, sign in zip(element.buses, (1.0, -1.0), strict=True):
        circuit.ammeter(f"{element.name}@{bus}", element.phases, [{arm: sign} for arm in arms])
