"""The base classes of the elements' data, in volts, ohms, farads and seconds.

Signals, checks, the load flow, listings and diagrams use an element only through the methods here. A method that has
no safe default raises NotImplementedError, so that a new kind of element is never left out without an error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

from faultwave.arrays import Array
from faultwave.elements.common.nominal import Nominal
from faultwave.signals import ABC

# An impedance to earth, or None where the neutral is isolated or there is none.
Neutral: TypeAlias = complex | None
# Two buses that are joined with no impedance between them. None is the reference.
Tie: TypeAlias = tuple[str | None, str | None]
# A bus and one of its phases. None is earth.
Conductor: TypeAlias = tuple[str, str] | None


class Setpoint(NamedTuple):
    """The load flow's target for a source or a load. Until it has run, a source's `emf` is its terminal voltage."""

    control: str  # slack, pv or pq
    power: complex


class DataTable(NamedTuple):
    """A table of element data in the report. Several kinds may share one."""

    title: str
    columns: tuple[str, ...]  # after the element's name
    align: str  # "l" or "r" for each column


Row: TypeAlias = tuple[DataTable, list[str]]


class SystemBases(Protocol):
    """What an element may ask of the `System` that it belongs to."""

    @property
    def origin(self) -> str: ...
    @property
    def buses(self) -> Mapping[str, float]: ...
    @property
    def base_power(self) -> float: ...
    @property
    def omega(self) -> float: ...
    @property
    def per_unit(self) -> bool: ...
    @property
    def three_phase(self) -> bool: ...
    @property
    def terminals(self) -> Mapping[str, tuple[str, ...]]: ...
    @property
    def nominal(self) -> Nominal: ...
    def base_impedance(self, bus: str) -> float: ...
    def sections(self, line: Any) -> list[tuple[float, float]]: ...


@dataclass(frozen=True)
class Element:
    """One element of the network. Its kind sets the class attributes."""

    table: ClassVar[str]  # in the case file, such as "shunts"
    noun: ClassVar[str]  # in prose, such as "shunt"
    # Elements are read, and their signals are listed, in this order. A reader may use the elements before its own.
    order: ClassVar[int] = 90
    listings: ClassVar[tuple[DataTable, ...]] = ()  # the tables that `rows` fills
    symbol: ClassVar[str] = "impedance"  # in the one-line diagram
    # For --passive: the function from `passivity` that corrects each impedance attribute.
    passive_rules: ClassVar[Mapping[str, Callable[[Any], Any]] | None] = None
    name: str

    @property
    def key(self) -> str:
        return f"{self.table}.{self.name}"

    @property
    def buses(self) -> tuple[str, ...]:
        return ()

    def phases_at(self, bus: str) -> str:
        """The conductors that it touches at one of its buses, in the order a, b, c."""
        return ABC

    @property
    def three_phase(self) -> bool:
        """Whether it has all three phases, each under one name throughout."""
        return all(self.phases_at(bus) == ABC for bus in self.buses)

    def values(self) -> list[object]:
        """Its data in a form that `==` can compare, which it cannot do for matrices."""
        return [value.tolist() if hasattr(value, "tolist") else value for value in vars(self).values()]

    def currents(self) -> dict[str, str]:
        """The name of the current at each of its buses."""
        return {bus: f"I({self.name}@{bus})" for bus in self.buses}

    def series_impedance(self) -> complex:
        """The positive-sequence ohms that it puts in a fault current's path, referred to its first bus; 0 if none."""
        return 0j

    def ties(self, sequence: str) -> list[Tie]:
        """The buses that it joins with no impedance, in the sequence "z1", "z2" or "z0"."""
        return []

    def admittance(self, system: SystemBases) -> Array:
        """Its positive-sequence nodal admittance matrix for the load flow: per unit, with a row for each bus."""
        raise NotImplementedError(f"{self.key}: {type(self).__name__} has no admittance for the load flow.")

    def rows(self, system: SystemBases) -> Iterator[Row]:
        """Its rows in the report's `listings`."""
        raise NotImplementedError(f"{self.key}: {type(self).__name__} has no rows for the report.")


@dataclass(frozen=True)
class AtOneBus(Element):
    """An element between one bus and earth, or between that bus's phases."""

    order = 79
    bus: str

    @property
    def buses(self) -> tuple[str, ...]:
        return (self.bus,)

    def currents(self) -> dict[str, str]:
        return {self.bus: f"I({self.name})"}

    def earthing(self) -> Neutral:
        """The connection of its neutral, for the one-line diagram."""
        return None


class Branch(Element):
    """An element between buses, which can be opened at any of them."""

    order = 59

    def lags(self) -> list[float]:
        """The degrees by which each of its buses lags the first, at no load."""
        return [0 for _ in self.buses]

    def joined(self) -> list[list[Conductor]]:
        """The sets of conductors among which it passes a voltage on."""
        return [[(bus, phase) for bus in self.buses for phase in self.phases_at(bus)]]

    def ratios(self, system: SystemBases) -> list[complex]:
        """The factors that bring its buses' per-unit voltages to one common value, at no load."""
        return [1 for _ in self.buses]

    def impedances_from_first(self, system: SystemBases) -> list[complex]:
        """The per-unit positive-sequence impedance from its first bus to each of the others."""
        return [self.series_impedance() / system.base_impedance(self.buses[0])]


@dataclass(frozen=True)
class SeriesBranch(Branch):
    """A branch between two buses of one voltage level. Its table has the keys `from` and `to`."""

    order = 39
    from_bus: str
    to_bus: str

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus
