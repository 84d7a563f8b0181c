"""A shunt in the sequence networks."""

from faultwave.elements import ShuntData
from phasor.elements.common import add_arms, add_element, to_reference
from phasor.sequence_networks import Network


@add_element.register
def add_shunt(shunt: ShuntData, network: Network) -> None:
    """Z0, Z1 and Z2 = Z1 from the bus to the reference."""
    if shunt.three_phase:
        to_reference(network, shunt, (shunt.z0, shunt.z1, shunt.z1))
    else:
        add_arms(network, shunt.as_load(), shunt.key)
