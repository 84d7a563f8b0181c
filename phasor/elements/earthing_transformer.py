"""An earthing transformer in the sequence networks."""

from faultwave.elements import EarthingData
from phasor.elements.common import add_element, earthing, to_reference
from phasor.sequence_networks import Network


@add_element.register
def add_earthing_transformer(unit: EarthingData, network: Network) -> None:
    """Z0 + 3 Zn from the bus to the reference, and open in the other sequences."""
    Z0 = None if unit.neutral is None else unit.z0 + earthing(unit.neutral)
    to_reference(network, unit, (Z0, None, None))
