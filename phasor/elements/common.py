"""`add_element`, with which each kind registers its model, and the pieces that several models share.

What lies on a single conductor is a branch on all three sequence networks at once; `sequence_networks` gives its
weights. For a load Z from phase a to earth, this is the textbook's connection for an earth fault through Z: the three
networks in series with 3 Z.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import singledispatch

from faultwave.elements import AtOneBus, Element, LoadData
from phasor.sequence_networks import Network, Point, Weights, on_conductor


@singledispatch
def add_element(element: Element, network: Network) -> None:
    """Add one element's branches to the networks, and its currents to their meters."""
    raise NotImplementedError(f"{element.key}: no module in phasor/elements registers {type(element).__name__}.")


def earthing(Zn: complex) -> complex:
    """A neutral's impedance as the zero-sequence network sees it: it carries all three phases' I0."""
    return 3 * Zn


def to_reference(network: Network, element: AtOneBus, Z_012: Sequence[complex | None]) -> None:
    """A branch from the bus in each sequence that has an impedance, which is in ohms."""
    point, Z_base = network.buses[element.bus], network.Z_base(element.bus)
    for s, Z in enumerate(Z_012):
        if Z is not None:
            branch = network.add_branch(element.key, [(point[s], 1)], Z / Z_base)
            network.meters[f"I({element.name})"].currents.append((s, branch, 1))


def wires(near: Point, near_phases: str, far: Point, far_phases: str) -> list[Weights]:
    """The weights of a series branch for each of these phases, whose currents flow from `near` to `far`."""
    pairs = zip(near_phases, far_phases, strict=True)
    return [on_conductor(near, one) + on_conductor(far, other, -1) for one, other in pairs]


def summed(weights: Weights) -> Weights:
    """One weight to a node. Those of two conductors at a point cancel in the zero sequence."""
    total: dict[int, complex] = defaultdict(complex)
    for node, w in weights:
        total[node] += w
    least = 1e-13 * max(abs(w) for _, w in weights)
    return [(node, w) for node, w in total.items() if abs(w) > least]


def add_arms(network: Network, load: LoadData, owner: str) -> None:
    """An arm from each phase to earth; or one between two phases, which is the equivalent of a star of two arms."""
    point, Z_base, meter = network.buses[load.bus], network.Z_base(load.bus), network.meters[f"I({load.name})"]
    if load.connection == "YN":
        for phase, Z in zip(load.phases, load.arms, strict=False):
            meter.add_conductor(phase, network.add_branch(owner, on_conductor(point, phase), Z / Z_base))
    elif load.arms:
        one, other = load.phases[0], load.phases[1]
        arm = network.add_branch(owner, summed(wires(point, one, point, other)[0]), sum(load.arms) / Z_base)
        meter.add_conductor(one, arm)
        meter.add_conductor(other, arm, -1)
