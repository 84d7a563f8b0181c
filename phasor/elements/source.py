"""A source in the sequence networks."""

import math

from faultwave.elements import SourceData
from phasor.elements.common import add_element, earthing
from phasor.sequence_networks import Network


@add_element.register
def add_source(source: SourceData, network: Network) -> None:
    """V0 = −(Z0 + 3 Zn) I0, V1 = E − Z1 I1 and V2 = −Z2 I2, where I flows out of the source."""
    owner, point, Z_base = source.key, network.buses[source.bus], network.Z_base(source.bus)
    E = source.emf * math.sqrt(3) / network.system.buses[source.bus]
    Z0 = None if source.neutral is None else source.z0 + earthing(source.neutral)
    for s, (Z, emf) in enumerate(((Z0, 0j), (source.z1, E), (source.z2, 0j))):
        if Z is not None:
            branch = network.add_branch(owner, [(point[s], 1)], Z / Z_base, emf)
            network.meters[f"I({source.name})"].currents.append((s, branch, -1))
