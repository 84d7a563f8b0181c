"""The text of cells that several kinds' listings have."""

from __future__ import annotations

from faultwave.elements.common.element import Neutral, SystemBases
from faultwave.text.display import rectangular


def in_per_unit(system: SystemBases, z: complex, bus: str) -> str:
    """An impedance in ohms, on the base of a bus."""
    return rectangular(z * system.base_power / system.buses[bus] ** 2)


def neutral_cell(system: SystemBases, z: Neutral, bus: str) -> str:
    if z is None:
        return "isolated"
    return in_per_unit(system, z, bus) if z else "solid"


def phases_cell(system: SystemBases, phases: str) -> str:
    """Empty, so that the column is left out, if every element has three phases."""
    return "" if system.three_phase else phases
