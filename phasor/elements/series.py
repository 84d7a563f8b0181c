"""A series capacitor or reactor in the sequence networks."""

from faultwave.elements import SeriesData
from phasor.elements.common import add_element, wires
from phasor.sequence_networks import Network, between


@add_element.register
def add_series(element: SeriesData, network: Network) -> None:
    """Z in each sequence, which is R − j / ωC for a capacitor; or in each wire, if it lacks a phase."""
    owner, Z = element.key, element.z / network.Z_base(element.from_bus)
    (near, sent), (far, received) = (network.add_terminal(owner, element.name, bus) for bus in element.buses)
    if element.three_phase:
        branches = [network.add_branch(owner, weights, Z) for weights in between(near, far)]
        sent.add_currents(branches)
        received.add_currents(branches, -1)
        return
    for phase, weights in zip(element.phases, wires(near, element.phases, far, element.phases), strict=True):
        wire = network.add_branch(owner, weights, Z)
        sent.add_conductor(phase, wire)
        received.add_conductor(phase, wire, -1)
