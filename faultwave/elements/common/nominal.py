"""The nominal voltage of each conductor to earth, which is a star's unless a winding is earthed elsewhere."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from faultwave.signals import ABC

_ROOT3 = math.sqrt(3)
# By conductor, in per unit of its bus's V/√3. Only the angles among the conductors of one bus mean anything.
OffStar = Mapping[tuple[str, str] | None, complex]


class Nominal(NamedTuple):
    buses: Mapping[str, float]
    split_phase: Collection[str]
    off_star: OffStar

    def across(self, bus: str, one: str, other: str = "g") -> float:
        """Volts from a phase to another, or to earth. The legs of a centre-tapped service are opposite."""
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


def arm_names(connection: str, phases: str = ABC) -> list[str]:
    """The phase of each arm of a star, or the two of each arm of a delta. A delta on two phases has one arm."""
    if connection != "D":
        return list(phases)
    return (
        [phases]
        if len(phases) == 2
        else [one + other for one, other in zip(phases, phases[1:] + phases[0], strict=True)]
    )
