"""An earthing transformer as one zigzag winding on three limbs."""

from __future__ import annotations

import numpy as np

from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.windings import add_core, winding_coils
from faultwave.elements import EarthingData, Winding
from faultwave.signals import ABC


@add_element.register
def add_earthing_transformer(unit: EarthingData, circuit: CircuitBuilder) -> None:
    net, system, nodes = circuit.net, circuit.system, [*circuit.buses[unit.bus].values()]
    voltage = system.buses[unit.bus]
    winding = Winding(unit.bus, "Z", 0, voltage, unit.neutral)
    coils = winding_coils(
        net, system, unit.key, winding, 1, nodes, np.eye(3) * (unit.z0 * system.base_power / voltage**2)
    )
    circuit.ammeter(unit.name, ABC, add_core(net, unit.key, [coils], [nodes], {})[0][0])
