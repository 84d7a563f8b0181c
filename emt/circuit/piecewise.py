"""Nonlinear elements as linear branches that are switched in and out: limbs of cores, arresters, arcs and gaps.

Each element is in one *position*. In position 0 it adds nothing to the linear circuit. In position ±k it adds one
branch, which makes up the k-th slope of its curve:

    core        an inductor beside the magnetising branch; its variable is the limb's flux
    arrester    a resistor and a constant emf beside the leakage resistor; its variable is the voltage
    arc         a constant emf; it starts when its voltage is reached, and ends at a current zero
    gap         a short circuit, which starts at a given current in its varistor and never ends

The circuit is therefore linear between changes of position, and each method can step it as usual.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emt.algebra.elimination import SparseRow, combine
from emt.circuit.netlist import Netlist, Probe
from faultwave.arrays import Array

CORE, ARRESTER, ARC, GAP = "core", "arrester", "arc", "gap"
# The two observed quantities of each element. The current is the one that it adds to the linear circuit's.
VARIABLE, CURRENT = 0, 1


class Position(NamedTuple):
    """The element stays in this position while its `watched` quantity is between `low` and `high`."""

    branch: int | None
    watched: int
    low: float
    high: float
    slope: float = 0.0  # its current is slope × variable + intercept
    intercept: float = 0.0


class PiecewiseElement(NamedTuple):
    kind: str
    key: str  # in the case, such as "transformers.T"
    number: int  # of the limb, the phase or the arc
    label: str  # such as "limb ab"
    probes: tuple[Probe, Probe]  # of the variable and the current
    positions: dict[int, Position]
    volts: float  # RMS, of 1 pu across it or across the HV winding of a limb
    linear_slope: float = 0.0  # the current of its linear part, for one unit of the variable
    energy_limit: float = math.inf  # of a gap: the energy in its varistor at which it fires
    remanence: float = 0.0  # of a limb: the flux that it has with no current, beyond what its probe observes

    @property
    def name(self) -> str:
        return self.key.partition(".")[2]

    @property
    def corner(self) -> float:
        """The magnitude at which it leaves position 0."""
        return self.positions[0].high


def added_slopes(corners: Sequence[float], slopes: Sequence[float]) -> list[tuple[float, float]]:
    """The slope and the intercept of the added current beyond each corner. `slopes` begins with the linear one."""
    steps = np.diff(slopes)
    return list(zip(np.cumsum(steps).tolist(), (-np.cumsum(steps * np.array(corners))).tolist(), strict=True))


def along_curve(
    corners: Sequence[float], slopes: Sequence[float], branches: Sequence[tuple[int, int]]
) -> dict[int, Position]:
    """The positions on a symmetrical curve. `branches` has the positive and the negative one beyond each corner."""
    positions, ends = {0: Position(None, VARIABLE, -corners[0], corners[0])}, [*corners, math.inf]
    for k, ((slope, intercept), (positive, negative)) in enumerate(
        zip(added_slopes(corners, slopes), branches, strict=True), 1
    ):
        positions[k] = Position(positive, VARIABLE, ends[k - 1], ends[k], slope, intercept)
        positions[-k] = Position(negative, VARIABLE, -ends[k], -ends[k - 1], slope, -intercept)
    return positions


def voltage_and_current(across: SparseRow, branches: Sequence[int]) -> tuple[Probe, Probe]:
    return Probe(across, {}, {}), Probe({}, {}, dict.fromkeys(branches, 1.0))


def add_arc(
    net: Netlist, key: str, index: int, label: str, across: SparseRow, arc_volts: float, volts: float
) -> PiecewiseElement:
    """Add an arc, whose voltage opposes its current. `volts` are those of 1 pu."""
    voltage = arc_volts / volts
    forward, backward = (net.single(key, across, 0j, dc=sign * voltage) for sign in (-1, 1))
    positions = {
        -1: Position(backward, CURRENT, -math.inf, 0.0),
        0: Position(None, VARIABLE, -voltage, voltage),
        1: Position(forward, CURRENT, 0.0, math.inf),
    }
    return PiecewiseElement(ARC, key, index, label, voltage_and_current(across, [forward, backward]), positions, volts)


def limb_probes(flux: SparseRow, coils: Sequence[SparseRow]) -> tuple[Probe, Probe]:
    """A short-circuited coil opposes the flux, so the current that the limb draws is minus that of its coils."""
    return Probe({}, {}, flux), Probe({}, {}, combine((-1.0, coil) for coil in coils))


class PiecewiseTable:
    """The positions of all a circuit's elements, as arrays. Quantity q of element k is observed in column 2 k + q."""

    def __init__(self, elements: Sequence[PiecewiseElement], positions: Sequence[int]) -> None:
        now = [element.positions[position] for element, position in zip(elements, positions, strict=True)]
        self.branches = frozenset(position.branch for position in now if position.branch is not None)
        # A guard is one finite bound. Its margin, sign × (value − level), is positive once the bound is passed.
        guards = [
            (k, 2 * k + position.watched, sign, level - elements[k].remanence, _band(elements[k], position))
            for k, position in enumerate(now)
            for sign, level in ((-1, position.low), (1, position.high))
            if math.isfinite(level)
        ]
        self.owners, self.columns, self.signs = (np.array([guard[k] for guard in guards], int) for k in range(3))
        self._levels, self._bands = (np.array([guard[k] for guard in guards], float) for k in (3, 4))

    def margins(self, observed: Array) -> Array:
        """How far each guard is passed, as a multiple of a band that is too narrow to matter."""
        return (observed[..., self.columns] - self._levels) * (self.signs / self._bands)


def _band(element: PiecewiseElement, position: Position) -> float:
    return 1e-8 if position.watched == CURRENT else 1e-7 * element.corner
