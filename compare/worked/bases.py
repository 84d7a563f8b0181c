"""The voltage zones of a system, and the base values of each zone."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from compare.worked.expression import Expression, measure, number
from faultwave.network.neighbourhood import buses_by_distance
from faultwave.network.system import System

ROOT_3 = number(3).root()


class Zone(NamedTuple):
    """The buses that have one nominal voltage. The base voltage is line to line, and the base power is three-phase."""

    buses: tuple[str, ...]
    voltage: Expression
    power: Expression

    @property
    def phase_voltage(self) -> Expression:
        return self.voltage / ROOT_3

    @property
    def current(self) -> Expression:
        return self.power / (ROOT_3 * self.voltage)

    @property
    def impedance(self) -> Expression:
        return self.voltage.squared() / self.power


def zones(system: System) -> list[Zone]:
    """The system's voltage zones, nearest the events first."""
    buses_at: dict[float, list[str]] = defaultdict(list)
    for bus in buses_by_distance(system):
        buses_at[system.buses[bus]].append(bus)
    power = measure(system.base_power, "VA")
    return [Zone(tuple(buses), measure(voltage, "V"), power) for voltage, buses in buses_at.items()]
