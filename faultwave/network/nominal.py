"""The nominal voltage of each conductor to ground, which is a star's unless a winding is earthed elsewhere."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations, permutations
from typing import NamedTuple

from faultwave.elements import Branch, Coil, Conductor, SinglePhaseData, arm_names
from faultwave.graph import adjacency, spread
from faultwave.signals import ABC

_ROOT3 = math.sqrt(3)
# By conductor, in per unit of its bus's V/√3. Only the angles among the conductors of one bus mean anything.
OffStar = Mapping[Conductor, complex]


def _in_star(phase: str) -> complex:
    return cmath.rect(1, -2 * math.pi / 3 * ABC.index(phase))


class Nominal(NamedTuple):
    buses: Mapping[str, float]
    split_phase: Collection[str]
    off_star: OffStar

    def across(self, bus: str, one: str, other: str = "g") -> float:
        """Volts from a phase to another, or to the ground. The legs of a centre-tapped service are opposite."""
        volts = self.buses.get(bus, 1e4)
        if (bus, one) in self.off_star:
            return abs(self.off_star[bus, one] - self.off_star.get((bus, other), 0)) * volts / _ROOT3
        return volts / _ROOT3 if other == "g" else volts * (2 / _ROOT3 if bus in self.split_phase else 1)

    def of_load(self, bus: str, connection: str, phases: str) -> float:
        """The line-to-line volts at which a star's conductors would give equal arms the same power."""
        if not any((bus, phase) in self.off_star for phase in phases):
            return self.buses.get(bus, 1e4) if connection == "YN" else self.across(bus, "a", "b")
        arms = arm_names("YN" if connection == "YN" else "D", phases)
        mean_square = sum(self.across(bus, *arm) ** 2 for arm in arms) / len(arms)
        return math.sqrt(mean_square * (3 if connection == "YN" else 1))


def off_star(buses: Mapping[str, float], units: Iterable[SinglePhaseData], wires: Iterable[Branch]) -> OffStar:
    """Of four-wire and corner-earthed deltas, as far as these `wires` carry them."""
    units = list(units)
    seeds = [*_centre_taps(buses, units), *_corners(buses, units)]
    neighbours = adjacency(conductors for wire in (wires if seeds else ()) for conductors in wire.joined())
    found: dict[Conductor, complex] = {}
    for seed in seeds:
        if found.keys().isdisjoint(seed):
            found |= spread(seed, neighbours)
    return found


def _centre_taps(buses: Mapping[str, float], units: Iterable[SinglePhaseData]) -> Iterator[OffStar]:
    for unit in units:
        for one, other in combinations((coil for coil in unit.coils if len(coil.ends) == 1), 2):
            (bus, first, sign), (far_bus, second, far_sign) = one.ends[0], other.ends[0]
            if bus == far_bus and first != second and sign != far_sign and math.isclose(one.voltage, other.voltage):
                # The bus may be written by its whole voltage, 240 V, or by √3 times a leg's, 208 V.
                rated = one.voltage * _ROOT3 / buses[bus]
                leg = min(_ROOT3 / 2, 1.0, key=lambda share: abs(share - rated))
                high = next(phase for phase in ABC if phase not in (first, second))
                yield {(bus, first): leg, (bus, second): -leg, (bus, high): 1j * _ROOT3 * leg}


def _corners(buses: Mapping[str, float], units: Iterable[SinglePhaseData]) -> Iterator[OffStar]:
    """Two coils to ground with the bus's whole voltage, and 60° between them where a star's have 120°."""
    fed: dict[str, dict[str, complex]] = defaultdict(dict)
    for unit in units:
        for coil, other in permutations(unit.coils, 2):
            if len(coil.ends) == 1 and 0.85 < coil.voltage / buses[coil.ends[0][0]] < 1.15:
                bus, phase, sign = coil.ends[0]
                fed[bus].setdefault(phase, sign * _direction(other))
    for bus, phases in fed.items():
        if len(phases) == 2 and math.isclose(abs(sum(phases.values())), _ROOT3):
            yield {(bus, phase): _ROOT3 * direction for phase, direction in phases.items()}


def _direction(coil: Coil) -> complex:
    return cmath.rect(1, cmath.phase(sum(sign * _in_star(phase) for _, phase, sign in coil.ends)))
