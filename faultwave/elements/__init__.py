"""The network's elements as nameplate data in volts, ohms, farads and seconds.

Signals, checks, listings and diagrams see only `Element`, `AtOneBus` and `Branch`. The solvers and the load flow know
each kind.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

from faultwave.arrays import Array
from faultwave.signals import ABC, PHASES, in_order

# An impedance to ground, or None where the neutral is isolated or there is none.
Neutral: TypeAlias = complex | None
# Two buses that are joined with no impedance between them. None is the reference.
Tie: TypeAlias = tuple[str | None, str | None]
# A bus and one of its phases. None is the ground.
Conductor: TypeAlias = tuple[str, str] | None


@dataclass(frozen=True)
class Element:
    """What every kind has. A kind names its `table` in the case file, and its `noun` in prose."""

    table: ClassVar[str]
    noun: ClassVar[str]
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
        """What it puts in a fault current's way, in positive sequence and at its first bus; 0 if nothing."""
        return 0j

    def ties(self, sequence: str) -> list[Tie]:
        """What it joins with no impedance in the sequence "z1", "z2" or "z0"."""
        return []


@dataclass(frozen=True)
class AtOneBus(Element):
    bus: str

    @property
    def buses(self) -> tuple[str, ...]:
        return (self.bus,)

    def currents(self) -> dict[str, str]:
        return {self.bus: f"I({self.name})"}


class Branch(Element):
    """An element between buses, which can be opened at any of them."""

    def lags(self) -> list[float]:
        """The degrees by which each of its buses lags the first, at no load."""
        return [0 for _ in self.buses]

    def joined(self) -> list[list[Conductor]]:
        """The sets of conductors among which it passes a voltage on."""
        return [[(bus, phase) for bus in self.buses for phase in self.phases_at(bus)]]


class Axis(NamedTuple):
    reactances: tuple[float, float, float]  # synchronous, transient, subtransient
    times: tuple[float, float]  # short-circuit: transient, subtransient


class Machine(NamedTuple):
    d: Axis
    q: Axis


class MotorData(NamedTuple):
    time_constant: float


class Setpoint(NamedTuple):
    """What a load flow holds a source or a load to. Until it has run, the source's `emf` is its terminal voltage."""

    control: str  # slack, pv or pq
    power: complex


@dataclass(frozen=True)
class SourceData(AtOneBus):
    table, noun = "sources", "source"
    emf: complex  # phase a to neutral, RMS
    z1: complex
    z2: complex
    z0: complex
    neutral: Neutral
    machine: Machine | MotorData | None = None

    def series_impedance(self) -> complex:
        return self.z1

    def ties(self, sequence: str) -> list[Tie]:
        ideal = getattr(self, sequence) == 0 and (sequence != "z0" or self.neutral == 0)
        return [(self.bus, None)] if ideal else []


@dataclass(frozen=True)
class LineData(Branch):
    table, noun = "lines", "line"
    from_bus: str
    to_bus: str
    # Of an untransposed line, these four are the averages that transposing it would give.
    z1: complex
    z0: complex
    c1: float
    c0: float
    z_abc: Array | None = None
    c_abc: Array | None = None
    sections: int = 1
    # Unless both are "abc", `z_abc` is given, and the matrices have a row for each of these conductors in turn.
    phases: str = ABC
    to_phases: str = ABC  # what the same conductors are called at the to end
    distributed: bool = False  # its conductors are then alike, with inductance and capacitance in every mode

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus

    @property
    def three_phase(self) -> bool:
        return self.phases == self.to_phases == ABC

    def phases_at(self, bus: str) -> str:
        return self.phases if bus == self.from_bus else in_order(self.to_phases)

    def joined(self) -> list[list[Conductor]]:
        pairs = zip(self.phases, self.to_phases, strict=True)
        return [[(self.from_bus, one), (self.to_bus, other)] for one, other in pairs]

    def series_impedance(self) -> complex:
        return self.z1

    def ties(self, sequence: str) -> list[Tie]:
        z = self.z0 if sequence == "z0" else self.z1
        return [(self.from_bus, self.to_bus)] if z == 0 and self.three_phase else []


def transposed(matrix: Array) -> tuple[complex, complex]:
    """The positive- and zero-sequence values of three conductors with these mean self and mutual ones."""
    size, diagonal = len(matrix), complex(matrix.trace())
    own, mutual = diagonal / size, (complex(matrix.sum()) - diagonal) / max(size**2 - size, 1)
    return own - mutual, own + 2 * mutual


@dataclass(frozen=True)
class SeriesData(Branch):
    """The same impedance in each of its phases, with no coupling between them."""

    from_bus: str
    to_bus: str
    z: complex
    phases: str = ABC

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus

    def phases_at(self, bus: str) -> str:
        return self.phases

    def joined(self) -> list[list[Conductor]]:
        return [[(bus, phase) for bus in self.buses] for phase in self.phases]

    def series_impedance(self) -> complex:
        return self.z


@dataclass(frozen=True)
class SeriesCapacitorData(SeriesData):
    table, noun = "series_capacitors", "series capacitor"


@dataclass(frozen=True)
class SeriesReactorData(SeriesData):
    table, noun = "series_reactors", "series reactor"


@dataclass(frozen=True)
class CouplingData(Element):
    table, noun = "couplings", "coupling"
    lines: tuple[str, str]
    z0m: complex
    opposed: bool  # whether the second line's from end lies beside the first's to end
    # A row for each of the first line's conductors and a column for each of the second's. z0m is then 3 × its mean.
    z_abc: Array | None = None


class Winding(NamedTuple):
    bus: str
    connection: str  # Y, D or Z
    clock: int
    voltage: float
    neutral: Neutral
    shift: float = 0.0  # degrees of lag beyond its clock's, in a phase shifter
    # Phase a of balanced emfs that add to its bus's voltages. Only a standard's network has them: see `no_load`.
    emf: complex = 0j

    @property
    def lag(self) -> float:
        return 30 * self.clock + self.shift


@dataclass(frozen=True)
class TransformerData(Branch):
    table, noun = "transformers", "transformer"
    windings: tuple[Winding, ...]
    # Short-circuit impedances, referred to the first winding: of windings 1-2 and, with a third, 1-3 and 2-3.
    z1: tuple[complex, ...]
    z0: tuple[complex, ...]
    magnetising: tuple[complex, complex] | None = None  # positive and zero sequence
    # An autotransformer's first two windings are one tapped star. Both hold its one neutral, which is the first's.
    auto: bool = False

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(winding.bus for winding in self.windings)

    def lags(self) -> list[float]:
        return [winding.lag for winding in self.windings]

    def series_impedance(self) -> complex:
        return self.z1[0]

    def ties(self, sequence: str) -> list[Tie]:
        if len(self.windings) > 2 or (self.z0 if sequence == "z0" else self.z1)[0] != 0:
            return []
        if sequence != "z0":
            return [(self.buses[0], self.buses[1])]
        if zigzags := [winding for winding in self.windings if winding.connection == "Z"]:
            return [(winding.bus, None) for winding in zigzags if winding.neutral == 0]
        hv, lv = (None if winding.connection == "D" else winding.bus for winding in self.windings)
        closed = all(winding.neutral == 0 or winding.connection == "D" for winding in self.windings)
        return [(hv, lv)] if closed else []


class Coil(NamedTuple):
    start: Conductor  # the dotted end
    end: Conductor
    voltage: float  # rated, across it

    @property
    def ends(self) -> list[tuple[str, str, int]]:
        """The bus, the phase and the sign of each end that is not on the ground."""
        return [(*conductor, sign) for conductor, sign in ((self.start, 1), (self.end, -1)) if conductor]


@dataclass(frozen=True)
class SinglePhaseData(Branch):
    """Two or three coils on one core. A centre-tapped winding is two of them."""

    table, noun = "single_phase_transformers", "single-phase transformer"
    coils: tuple[Coil, ...]
    # Short-circuit impedances, referred to the first coil: of coils 1-2 and, with a third, 1-3 and 2-3.
    z: tuple[complex, ...]
    core: complex = 0j  # the admittance across the second coil's terminals, referred to the first coil

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(bus for coil in self.coils for bus, _, _ in coil.ends))

    @property
    def three_phase(self) -> bool:
        return False

    def phases_at(self, bus: str) -> str:
        return in_order(phase for coil in self.coils for own, phase, _ in coil.ends if own == bus)

    def lags(self) -> list[float]:
        """As in a bank of three such units. The coils are in phase, which sets each bus's phase a."""
        leads: dict[str, float] = {}
        for ends in (coil.ends for coil in self.coils):
            own = [(phase, sign) for bus, phase, sign in ends if bus == ends[0][0]]
            across = sum(sign * cmath.rect(1, -2 * math.pi * PHASES.index(phase) / 3) for phase, sign in own)
            for bus, _, _ in ends:
                leads.setdefault(bus, math.degrees(cmath.phase(across)))
        return [lead - leads[self.buses[0]] for lead in leads.values()]

    def series_impedance(self) -> complex:
        return self.z[0]


@dataclass(frozen=True)
class EarthingData(AtOneBus):
    table, noun = "earthing_transformers", "earthing transformer"
    z0: complex
    neutral: Neutral

    def ties(self, sequence: str) -> list[Tie]:
        return [(self.bus, None)] if sequence == "z0" and self.z0 == 0 and self.neutral == 0 else []


@dataclass(frozen=True)
class ShuntData(AtOneBus):
    table, noun = "shunts", "shunt"
    z1: complex | None
    z0: complex | None
    phases: str = ABC  # with fewer than three, z0 is z1 or None

    def phases_at(self, bus: str) -> str:
        return self.phases

    def as_load(self) -> LoadData:
        """The star that one with fewer than three phases is."""
        arms = () if self.z1 is None else (self.z1,) * len(self.phases)
        return LoadData(self.name, self.bus, "Y" if self.z0 is None else "YN", arms, self.phases)


@dataclass(frozen=True)
class LoadData(AtOneBus):
    table, noun = "loads", "load"
    connection: str  # YN, Y or D
    arms: tuple[complex, ...]  # one for each of `arm_names`; empty if it draws nothing
    phases: str = ABC

    def phases_at(self, bus: str) -> str:
        return self.phases


def arm_names(connection: str, phases: str = ABC) -> list[str]:
    """The phase of each arm of a star, or the two of each arm of a delta. A delta on two phases has one arm."""
    if connection != "D":
        return list(phases)
    return (
        [phases]
        if len(phases) == 2
        else [one + other for one, other in zip(phases, phases[1:] + phases[0], strict=True)]
    )


def arms_for(power: complex, voltage: float, connection: str, phases: str = ABC) -> tuple[complex, ...]:
    """The equal impedances that together draw this power at this line-to-line voltage."""
    if not power:
        return ()
    count = len(arm_names(connection, phases))
    # The square of the line-to-line voltage over an arm's. A floating star of two arms halves the voltage.
    ratio = 1 if connection == "D" else 4 if connection == "Y" and count == 2 else 3
    return (voltage**2 / power.conjugate() * (count / ratio),) * count
