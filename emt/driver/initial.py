"""The charge that the dead side of a breaker holds before it is energised."""

from __future__ import annotations

import math

from emt.algebra.elimination import Elimination
from emt.circuit.assembly import Circuit
from faultwave.arrays import Array
from faultwave.errors import CaseError
from faultwave.network.events import OpenData


def trapped_voltages(circuit: Circuit, closing: OpenData, dead_nodes: dict[str, int]) -> Array:
    """The DC voltage of each node. It spreads from the breaker along lines, reactors and closed switches."""
    assert closing.closing
    system, net = circuit.system, circuit.net
    volts = system.buses[system.bus_near(closing.place)] / math.sqrt(3)
    series = {one.key for one in (*system.lines, *system.series) if one.series_impedance().imag >= 0}
    series |= {str(place) for place in circuit.sides}
    ends = {branch for wave in circuit.waves for branch in wave.branches}
    voltages = Elimination(net.nodes)
    voltages.impose_all(
        branch.incidence
        for k, branch in enumerate(net.branches)
        if branch.owner in series and k not in ends and (k not in circuit.poles or k in circuit.initial_poles)
    )
    for piece in (piece for pieces in circuit.pieces.values() for piece in pieces):
        voltages.impose_all({near: 1.0, far: -1.0} for near, far in zip(*piece.nodes, strict=True))
    for phase, value in zip(closing.phases, closing.closing.trapped, strict=True):
        voltages.impose({dead_nodes[phase]: 1.0, net.nodes: -value / volts})
    # A capacitor bank holds the voltage on inner nodes of its own.
    banks, charged = {one.key for one in (*system.shunts, *system.loads)}, {k for row in net.charged for k in row}
    plates = charged - {node for nodes in circuit.buses.values() for node in nodes.values()}
    voltages.impose_all(one.incidence for one in net.branches if one.owner in banks and plates & one.incidence.keys())
    v = voltages.snapshot().columns([net.nodes], dense=True)[:, 0]
    if any(v[node] for source in system.sources if source.emf for node in circuit.buses[source.bus].values()):
        advice = "both sides of the breaker are connected to a source, so neither can hold a charge. Remove this key."
        raise CaseError(system.origin, [(f"{closing.key}.trapped", advice)])
    return v
