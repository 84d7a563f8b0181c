"""Each element's place in the sequence networks, by the textbook's rules for its nameplate.

===========  ==========================================  ================================================
Element      Positive and negative sequence              Zero sequence
===========  ==========================================  ================================================
Source       E behind Z1; Z2                             Z0 + 3 Zn, or open
Line         nominal π of Z1 and C1                      nominal π of Z0 and C0, and Z0m to its neighbour
Transformer  leakage star, shifted by ∓30° × clock       by winding: see `add_transformer`
Series R-X   Z                                           Z
Load         its star equivalent                         only with an earthed neutral
===========  ==========================================  ================================================

Each module here is imported without being listed, and decorates one function with `@add_element.register`. It must

1. convert ohms to per unit, with `network.Z_base`;
2. add its branches, from `network.buses[bus]`, or from `network.add_terminal` if it joins buses. An unbalanced element
   gives `network.add_coupled` a full matrix, from `in_sequences`. One that lacks a phase uses `wires` or `add_arms`;
3. add the current that it draws to its meter.
"""

from faultwave.elements import AtOneBus
from faultwave.network.events import Place
from faultwave.network.system import System
from faultwave.plugins import modules_in
from phasor.elements.common import add_element
from phasor.sequence_networks import Network

modules_in(__name__)


def build_network(system: System, metered: bool = True) -> Network:
    """The sequence networks of all the system's elements, with a meter for each signal but the faults' currents."""
    network = Network(system, metered)
    for element in system.elements:
        if (
            network.open_places
            and isinstance(element, AtOneBus)
            and (place := Place(element.bus, element.name)) in network.open_places
        ):
            # Its model connects to the bus, so the point behind its breaker stands in for the bus meanwhile.
            bus = network.buses[element.bus]
            network.buses[element.bus] = network.add_link(element.key, place, bus)
            add_element(element, network)
            network.buses[element.bus] = bus
        else:
            add_element(element, network)
    if metered:
        _add_voltmeters(network)
    return network


def _add_voltmeters(network: Network) -> None:
    """The voltage of each bus, at each fault, and across each gap."""
    for bus, point in network.buses.items():
        network.meters[f"V({bus})"].add_voltages(point)
    for fault in network.system.faults:
        network.meters[f"V({fault.name})"].add_voltages(network.point_of(fault))
    for gap in network.system.opens:
        near, far = network.sides[gap.place]
        network.meters[f"V({gap.name})"].add_voltages(near, -1 if gap.reverse else 1)
        network.meters[f"V({gap.name})"].add_voltages(far, 1 if gap.reverse else -1)
