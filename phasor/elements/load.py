"""A load in the sequence networks."""

from faultwave.elements import LoadData
from faultwave.errors import CaseError
from phasor.elements.common import add_arms, add_element
from phasor.sequence_networks import Network, on_conductor


@add_element.register
def add_load(load: LoadData, network: Network) -> None:
    """A star of impedances. A delta is first made a star: Za = Z_ab Z_ca / ΣZ.

    Unequal arms couple the sequences, Z_012 = A⁻¹ diag(Za, Zb, Zc) A, but in that matrix a huge arm would round a small
    one away. So each arm is a branch of its own, weighted by its row of A / √3. With no neutral there is no
    zero-sequence current, and a node for V0 less the star point's voltage takes the place of the bus's.
    """
    owner, point = load.key, network.buses[load.bus]
    Z_base = network.Z_base(load.bus)
    arms = [Z / Z_base for Z in load.arms]
    if not arms:
        return
    if not load.three_phase:
        add_arms(network, load, owner)
        return
    if load.connection == "D":
        if abs(sum(arms)) < 1e-12 * abs(arms[0]):
            advice = (
                "the three arms of the delta resonate at the system frequency, so there is no steady state. Check "
                "their reactances, and include their actual resistance."
            )
            raise CaseError(network.system.origin, [(f"{owner}.z", advice)])
        arms = [arms[k] * arms[k - 1] / sum(arms) for k in range(3)]
    sequences, meter = [0, 1, 2] if load.connection == "YN" else [1, 2], network.meters[f"I({load.name})"]
    if arms[0] == arms[1] == arms[2]:
        for s in sequences:
            meter.currents.append((s, network.add_branch(owner, [(point[s], 1)], arms[0]), 1))
        return
    nodes = point if load.connection == "YN" else (network.add_node(0), point[1], point[2])
    for Z, phase in zip(arms, "abc", strict=True):
        weights = on_conductor(nodes, phase)
        arm = network.add_branch(owner, weights, Z)
        meter.currents += [(s, arm, weights[s][1]) for s in sequences]
