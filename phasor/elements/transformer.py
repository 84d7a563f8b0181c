"""A three-phase transformer in the sequence networks."""

import cmath
import math
from collections.abc import Sequence

from faultwave.elements import (
    TransformerData,
    Winding,
)
from phasor.elements.common import add_element, earthing
from phasor.fortescue import A
from phasor.sequence_networks import Measurement, Network, NonlinearSite, Point, Weights, star_legs


def shift(clock: int, sequence: int, degrees: float = 0.0) -> complex:
    """A winding's no-load voltage relative to the first winding's: it lags in sequence 1, and leads in sequence 2.

    A phase shifter adds its `degrees` to the clock's, and leaves the zero sequence alone.
    """
    if sequence == 0:
        return -1 if clock % 4 >= 2 else 1  # stars two hours apart are wound in opposite senses
    return cmath.rect(1, math.radians(30 * clock + degrees) * (-1 if sequence == 1 else 1))


def off_nominal_ratio(network: Network, winding: Winding) -> float:
    """The off-nominal ratio: a winding's voltage in per unit of its bus's."""
    return winding.voltage / network.system.buses[winding.bus]


@add_element.register
def add_transformer(unit: TransformerData, network: Network) -> None:
    """A star of leakage impedances, each behind an ideal transformer, on the base of the windings' own voltages.

    Two windings each have half of Z_12. Of three, the first has (Z_12 + Z_13 − Z_23) / 2, and so on.

    In zero sequence an earthed star joins its bus through 3 Zn more, and an unearthed one is open. A delta lets I0
    circulate but not leave, so its leg goes to the reference. An earthed zigzag's ampere-turns cancel on each limb,
    so it joins its bus to the reference with no help from another winding.
    An autotransformer's two sides share a neutral: see `_add_tapped_star`.
    """
    owner, star, S_base = unit.key, network.add_point(), network.system.base_power
    Z_base = unit.windings[0].voltage ** 2 / S_base
    terminals = [network.add_terminal(owner, unit.name, winding.bus) for winding in unit.windings]
    # The limbs have the voltages of a star winding's phases, or of a delta's ab, bc and ca.
    to_limbs = [1, 1, 1] if unit.windings[0].connection == "Y" else [-1, shift(-1, 1), shift(-1, 2)]
    network.sites[unit.name] = NonlinearSite(star, A * to_limbs)
    for s in range(3):
        pairs = [Z / Z_base for Z in (unit.z0 if s == 0 else unit.z1)]
        legs = star_legs(pairs)
        to_star: Weights = [(star[s], -1)]
        if unit.magnetising:
            Zm1, Zm0 = unit.magnetising
            network.add_branch(owner, to_star, (Zm0 if s == 0 else Zm1) / Z_base)
        sides = list(zip(legs, unit.windings, terminals, strict=True))
        if s == 0 and unit.auto:
            _add_tapped_star(network, unit, legs, terminals[:2], star[0])
            sides = sides[2:]
        for leg, winding, (point, meter) in sides:
            ratio = shift(winding.clock, s, winding.shift) / off_nominal_ratio(network, winding)
            to_bus = [(point[s], ratio)]
            if s != 0:
                E = -ratio.conjugate() * winding.emf * math.sqrt(3) / network.system.buses[winding.bus] if s == 1 else 0
                meter.currents.append((s, network.add_branch(owner, to_bus + to_star, leg, E), ratio))
            elif winding.connection == "D":
                network.add_branch(owner, to_star, leg)
            elif winding.neutral is not None:
                weights, Z0 = (to_bus, pairs[0]) if winding.connection == "Z" else (to_bus + to_star, leg)
                Z0 += earthing(winding.neutral) * S_base / winding.voltage**2
                meter.currents.append((s, network.add_branch(owner, weights, Z0), ratio))


def _add_tapped_star(
    network: Network,
    unit: TransformerData,
    legs: Sequence[complex],
    terminals: Sequence[tuple[Point, Measurement]],
    core: int,
) -> None:
    """An autotransformer's H and L legs in zero sequence. The tertiary and the magnetising branch are at `core`.

    The neutral carries 3 (I_H + I_L) in amperes, so with N = V_H / V_L and all referred to H the star's legs are::

        Z_H − 3 Zn (N − 1)        Z_L + 3 Zn N (N − 1)        Z_T + 3 Zn N

    With the neutral isolated I_L = −I_H in amperes, and one branch joins H to L. Its ampere-turns, (1 − 1/N) I_H, are
    left for a delta and the magnetising branch to balance, which gives Z_H + Z_L / N² + (1 − 1/N)² (Z_T ∥ Zm0). With
    neither, no current flows.
    """
    hv, lv = unit.windings[:2]
    (Z_H, Z_L), N, Z_base = legs[:2], hv.voltage / lv.voltage, hv.voltage**2 / network.system.base_power
    (H, H_meter), (L, L_meter) = terminals
    to_H, to_L = 1 / off_nominal_ratio(network, hv), 1 / off_nominal_ratio(network, lv)
    if hv.neutral is None:
        paths = [legs[2]] if unit.windings[-1].connection == "D" else []
        if unit.magnetising:
            paths.append(unit.magnetising[1] / Z_base)
        if not paths:
            return
        Z_core = paths[0] if len(paths) == 1 else paths[0] * paths[1] / sum(paths)
        Z = Z_H + Z_L / N**2 + (1 - 1 / N) ** 2 * Z_core
        branch = network.add_branch(unit.key, [(H[0], to_H), (L[0], -to_L / N)], Z)
        H_meter.currents.append((0, branch, to_H))
        L_meter.currents.append((0, branch, -to_L / N))
        return
    Zn3, star = earthing(hv.neutral) / Z_base, core
    if Zn3:
        star = network.add_node(0)
        network.add_branch(unit.key, [(star, 1), (core, -1)], Zn3 * N)
    H_leg = network.add_branch(unit.key, [(H[0], to_H), (star, -1)], Z_H - Zn3 * (N - 1))
    L_leg = network.add_branch(unit.key, [(L[0], to_L), (star, -1)], Z_L + Zn3 * N * (N - 1))
    H_meter.currents.append((0, H_leg, to_H))
    L_meter.currents.append((0, L_leg, to_L))
