"""The coupling of two lines, as mutual resistances and inductances between their conductors."""

from __future__ import annotations

import numpy as np

from emt.algebra.elimination import combine
from emt.circuit.builder import CircuitBuilder, add_element
from faultwave.elements import CouplingData


@add_element.register
def add_coupling(coupling: CouplingData, circuit: CircuitBuilder) -> None:
    """With z0m, every conductor of one line is coupled equally to every conductor of the other."""
    volts = [circuit.system.buses[circuit.system.terminals[name][0]] for name in coupling.lines]
    per_ohm = circuit.system.base_power / (volts[0] * volts[1]) * (-1 if coupling.opposed else 1)
    one, other = (circuit.line_currents[name] for name in coupling.lines)
    for i, j, fraction in circuit.system.side_by_side(coupling):
        if coupling.z_abc is None:
            sums = (combine((1, current) for current in currents) for currents in (one[i], other[j]))
            circuit.net.couple(coupling.key, next(sums), next(sums), coupling.z0m / 3 * per_ohm * fraction)
        else:
            for (m, n), z in np.ndenumerate(coupling.z_abc):
                circuit.net.couple(coupling.key, one[i][m], other[j][n], z * per_ohm * fraction)
