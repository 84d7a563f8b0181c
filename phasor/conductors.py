"""What lies on single conductors: wires, the arms of a load that lacks a phase, and single-phase transformers.

Each is a branch on all three sequence networks at once; `sequence_networks` gives its weights. For a load Z from
phase a to earth this is the textbook's connection for an earth fault through Z: the three networks in series with 3 Z.
"""

import math
from collections import defaultdict

from faultwave import elements as data
from phasor.sequence_networks import Network, Point, Weights, on_conductor, star_legs


def wires(near: Point, near_phases: str, far: Point, far_phases: str) -> list[Weights]:
    """The weights of a series branch for each of these phases, whose currents flow from `near` to `far`."""
    pairs = zip(near_phases, far_phases, strict=True)
    return [on_conductor(near, one) + on_conductor(far, other, -1) for one, other in pairs]


def _summed(weights: Weights) -> Weights:
    """One weight to a node. Those of two conductors at a point cancel in the zero sequence."""
    total: dict[int, complex] = defaultdict(complex)
    for node, w in weights:
        total[node] += w
    least = 1e-13 * max(abs(w) for _, w in weights)
    return [(node, w) for node, w in total.items() if abs(w) > least]


def add_arms(network: Network, load: data.LoadData, owner: str) -> None:
    """An arm from each phase to earth; or one between two phases, which is what a star of two arms comes to."""
    point, Z_base, meter = network.buses[load.bus], network.Z_base(load.bus), network.meters[f"I({load.name})"]
    if load.connection == "YN":
        for phase, Z in zip(load.phases, load.arms, strict=False):
            meter.add_conductor(phase, network.add_branch(owner, on_conductor(point, phase), Z / Z_base))
    elif load.arms:
        one, other = load.phases[0], load.phases[1]
        arm = network.add_branch(owner, _summed(wires(point, one, point, other)[0]), sum(load.arms) / Z_base)
        meter.add_conductor(one, arm)
        meter.add_conductor(other, arm, -1)


def add_single_phase_transformer(network: Network, unit: data.SinglePhaseData) -> None:
    """A star of leakage impedances, each behind its coil's ideal transformer, and the core across the second coil.

    The base is one phase's share of the base power, at each coil's own voltage.
    """
    owner, system, star = unit.key, network.system, network.add_node(1)
    Z_base = unit.coils[0].voltage ** 2 / (system.base_power / 3)
    terminals = {bus: network.add_terminal(owner, unit.name, bus) for bus in unit.buses}

    def add_across(coil: data.Coil, Z: complex, to_star: Weights) -> None:
        ends = [
            (*terminals[bus], phase, sign * system.buses[bus] / math.sqrt(3) / coil.voltage)
            for bus, phase, sign in coil.ends
        ]
        weights = _summed([weight for point, _, phase, ratio in ends for weight in on_conductor(point, phase, ratio)])
        branch = network.add_branch(owner, weights + to_star, Z / Z_base)
        for _, meter, phase, ratio in ends:
            meter.add_conductor(phase, branch, ratio)

    for coil, leg in zip(unit.coils, star_legs(unit.z), strict=True):
        add_across(coil, leg, [(star, -1)])
    if unit.core:
        add_across(unit.coils[1], 1 / unit.core, [])
