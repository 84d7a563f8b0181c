"""An arrester or a varistor in the sequence networks."""

from faultwave.elements import ArresterData
from phasor.elements.common import add_element
from phasor.fortescue import A
from phasor.sequence_networks import Network, NonlinearSite, on_conductor


@add_element.register
def add_arrester(arrester: ArresterData, network: Network) -> None:
    """A point that has the arrester's voltage, with the leakage conductance from it to the reference.

    A current that is drawn at this point flows through the arrester. `phasor.nonlinear` adds any such current.
    """
    owner, point, meter = arrester.key, network.add_point(arrester.phases), network.meters[f"I({arrester.name})"]
    ends = [(network.buses[arrester.bus], 1), (point, -1)]
    ends += [(network.buses[arrester.to_bus], -1)] if arrester.across else []
    Y = arrester.leakage * network.Z_base(arrester.bus)
    if arrester.three_phase:
        meter.add_currents([network.add_branch(owner, [(end[s], sign) for end, sign in ends], 0) for s in range(3)])
        leaks = [[(node, 1 + 0j)] for node in point]
    else:
        for phase in arrester.phases:
            weights = [weight for end, sign in ends for weight in on_conductor(end, phase, sign)]
            meter.add_conductor(phase, network.add_branch(owner, weights, 0))
        leaks = [on_conductor(point, phase) for phase in arrester.phases]
    for weights in leaks if Y else ():
        network.add_branch(owner, weights, 1 / Y)
    network.sites[arrester.name] = NonlinearSite(point, A)
