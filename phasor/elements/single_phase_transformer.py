"""A single-phase transformer, whose coils are branches on all three sequence networks."""

import math

import numpy as np

from faultwave.elements import Coil, SinglePhaseData
from phasor.elements.common import add_element, summed
from phasor.sequence_networks import Network, NonlinearSite, Weights, on_conductor, star_legs

_TO_LIMB = np.array([[math.sqrt(3)]])  # `on_conductor` divides a conductor's voltage by √3


@add_element.register
def add_single_phase_transformer(unit: SinglePhaseData, network: Network) -> None:
    """A star of leakage impedances, each behind its coil's ideal transformer, and the core across the second coil.

    The base is one third of the base power, at each coil's own voltage.
    """
    owner, system, star = unit.key, network.system, network.add_node(1)
    Z_base = unit.coils[0].voltage ** 2 / (system.base_power / 3)
    terminals = {bus: network.add_terminal(owner, unit.name, bus) for bus in unit.buses}

    def add_across(coil: Coil, Z: complex, to_star: Weights) -> None:
        ends = [
            (*terminals[bus], phase, sign * system.buses[bus] / math.sqrt(3) / coil.voltage)
            for bus, phase, sign in coil.ends
        ]
        weights = summed([weight for point, _, phase, ratio in ends for weight in on_conductor(point, phase, ratio)])
        branch = network.add_branch(owner, weights + to_star, Z / Z_base)
        for _, meter, phase, ratio in ends:
            meter.add_conductor(phase, branch, ratio)

    for coil, leg in zip(unit.coils, star_legs(unit.z), strict=True):
        add_across(coil, leg, [(star, -1)])
    network.sites[unit.name] = NonlinearSite([star], _TO_LIMB)
    if unit.core and unit.core_at_star:
        network.add_branch(owner, [(star, 1)], 1 / unit.core / Z_base)
    elif unit.core:
        add_across(unit.coils[1], 1 / unit.core, [])
