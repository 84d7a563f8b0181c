"""The zero-, positive- and negative-sequence networks of a healthy system, in per unit, as nodes and branches.

A *point* is a place in the three-phase system: a bus, a transformer's star point, a cut in a line. It has a *node* in
each sequence network. A *branch* is one sequence of one element. It draws a current w I from each of its nodes, and::

    Σ conj(w) V = Z I + E

The weights w are 1 and −1 for a series impedance, a lone 1 for one to the reference, and complex where an ideal
transformer lies between. Mutual impedances join branches: of two lines, or of the sequences of an unbalanced line.

A single conductor has V_k = A_k V_012, so a branch on it is weighted by conj(A_k) / √3 on all three nodes of its
point, and carries I_k / √3. Such branches are the arms of unbalanced loads, the wires of a lateral, and the coils of a
single-phase transformer. Where a point lacks a phase, that conductor is fixed at 0 V by a branch that carries nothing.

Faults are absent. Wherever a conductor may open there is a closed *link*, three branches of no impedance.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from faultwave.arrays import Array
from faultwave.network.events import Event, FaultData, Place
from faultwave.network.system import System
from phasor.fortescue import A

Point = tuple[int, ...]  # its nodes, so that point[s] is the one in sequence s
Weights = list[tuple[int, complex]]  # (node, w)

_CONDUCTORS = dict(zip("abc", (A.conj() / math.sqrt(3)).tolist(), strict=True))


@dataclass(slots=True)
class SequenceBranch:
    """One sequence of one element. `owner` is the element's key in the case, for messages."""

    owner: str
    weights: Weights
    Z: complex
    E: complex


class Measurement:
    """A signal as a weighted sum of node voltages and branch currents, each term (sequence, node or branch, weight)."""

    __slots__ = ("currents", "voltages")

    def __init__(self) -> None:
        self.voltages: list[tuple[int, int, complex]] = []
        self.currents: list[tuple[int, int, complex]] = []

    def add_voltages(self, point: Point, weight: complex = 1) -> None:
        self.voltages += (0, point[0], weight), (1, point[1], weight), (2, point[2], weight)

    def add_currents(self, branches: Sequence[int], weight: complex = 1) -> None:
        self.currents += (0, branches[0], weight), (1, branches[1], weight), (2, branches[2], weight)

    def add_conductor(self, phase: str, branch: int, weight: complex = 1) -> None:
        """The current of a branch on one conductor."""
        self.currents += [(s, branch, w * weight) for s, w in enumerate(_CONDUCTORS[phase])]


class _Ignored(Measurement):
    """One stand-in for every signal of a network that is not metered."""

    def itself(self) -> Measurement:
        return self

    def add_currents(self, branches: Sequence[int], weight: complex = 1) -> None:
        pass


def on_conductor(point: Point, phase: str, weight: complex = 1) -> Weights:
    """The weights of a branch that draws its current from one phase of a point."""
    return [(node, w * weight) for node, w in zip(point, _CONDUCTORS[phase], strict=True)]


def between(near: Point, far: Point) -> list[Weights]:
    """The weights of three series branches, whose currents flow from `near` to `far`."""
    return [[(near[s], 1), (far[s], -1)] for s in (0, 1, 2)]


def star_legs(pairs: Sequence[complex]) -> list[complex]:
    """A transformer's leakages as a star. Two windings halve Z_12; of three, the first has (Z_12 + Z_13 − Z_23) / 2."""
    return [pairs[0] / 2] * 2 if len(pairs) == 1 else [sum(pairs) / 2 - Z for Z in reversed(pairs)]


class NonlinearSite(NamedTuple):
    """The nodes at which an arrester or a core can draw a further current."""

    nodes: Sequence[int]
    to_conductors: Array  # gives the per-unit voltage of each phase or limb from those of the nodes


class Network:
    """The three networks, with a point for each bus. The models in `elements` add the rest."""

    def __init__(self, system: System, metered: bool = True) -> None:
        """A network that is not `metered` gives no signals, and is quicker to build."""
        self.system, self.metered = system, metered
        self.sequence_of: list[int] = []  # each node's
        self.branches: list[SequenceBranch] = []
        self.conductors_at: dict[int, int] = {}  # of each point that lacks a phase, by its first node
        self.buses = {bus: self.add_point(system.phases_of(bus)) for bus in system.buses}
        self.bus_nodes = np.array(list(self.buses.values()))  # (buses, 3)
        self.mutuals: list[tuple[int, int, complex]] = []  # (branch, branch, Z)
        self.charging: list[tuple[Point, Array]] = []  # Y_012 (3, 3) from a point to the reference
        self.meters: dict[str, Measurement] = defaultdict(Measurement if metered else _Ignored().itself)  # by signal
        self.sides: dict[Place, tuple[Point, Point]] = {}  # before and after a place; the same where nothing opens
        self.links: dict[Place, list[int]] = {}  # a link's branch in each sequence
        self.line_branches: dict[str, list[list[int]]] = defaultdict(list)  # of each line, section by section
        self.sites: dict[str, NonlinearSite] = {}  # of each arrester, and of each transformer's core
        self.event_places = {event.place for event in system.events}
        self.open_places = {event.place for event in system.opens}

    def Z_base(self, bus: str) -> float:
        """The base impedance at a bus, in ohms."""
        return self.system.buses[bus] ** 2 / self.system.base_power

    def point_of(self, event: Event) -> Point:
        """Where an event lies: at a bus, on the branch's side of a terminal, or on its own side of a gap in a line."""
        if event.place.branch is None:
            return self.buses[str(event.place.bus)]
        near, far = self.sides[event.place]
        return far if event.place.at is None or (isinstance(event, FaultData) and event.beyond_gap) else near

    def add_node(self, sequence: int) -> int:
        """Add a node to one sequence network. Nodes are numbered here and nowhere else."""
        self.sequence_of.append(sequence)
        return len(self.sequence_of) - 1

    def add_point(self, phases: str = "abc") -> Point:
        """Add a node to each sequence network. Nothing else touches an absent phase, so any impedance fixes it at 0."""
        point = self.add_node(0), self.add_node(1), self.add_node(2)
        for phase in "abc" if len(phases) < 3 else "":
            if phase not in phases:
                self.add_branch("", on_conductor(point, phase), 1)
                self.conductors_at[point[0]] = len(phases)
        return point

    def add_branch(self, owner: str, weights: Weights, Z: complex, E: complex = 0) -> int:
        """Add a branch, and return its number."""
        self.branches.append(SequenceBranch(owner, weights, Z, E))
        return len(self.branches) - 1

    def add_balanced(self, owner: str, near: Point, far: Point, Z0: complex, Z1: complex) -> list[int]:
        """Add a series branch to each sequence network, with Z2 = Z1, and return their numbers."""
        first = len(self.branches)
        self.branches += (
            SequenceBranch(owner, [(near[0], 1), (far[0], -1)], Z0, 0),
            SequenceBranch(owner, [(near[1], 1), (far[1], -1)], Z1, 0),
            SequenceBranch(owner, [(near[2], 1), (far[2], -1)], Z1, 0),
        )
        return [first, first + 1, first + 2]

    def add_coupled(self, owner: str, weights: Sequence[Weights], Z: Array) -> list[int]:
        """Add n branches with a full impedance matrix Z (n, n), and return their numbers."""
        rows = Z.tolist()
        branches = [self.add_branch(owner, own, rows[k][k]) for k, own in enumerate(weights)]
        self.mutuals += [(i, j, rows[m][n]) for m, i in enumerate(branches) for n, j in enumerate(branches) if i != j]
        return branches

    @cached_property
    def incidence(self) -> Any:
        """The sparse matrix K (nodes, branches) of the branches' weights, once the network is complete."""
        counts = [len(branch.weights) for branch in self.branches]
        nodes = np.array([node for branch in self.branches for node, _ in branch.weights], np.int32)
        weights = np.array([weight for branch in self.branches for _, weight in branch.weights], complex)
        return sparse.csc_array((weights, nodes, np.cumsum([0, *counts])), (len(self.sequence_of), len(counts)))

    def add_link(self, owner: str, place: Place, near: Point) -> Point:
        """Add a closed link, and return the new point beyond it."""
        far = self.add_point()
        self.sides[place] = near, far
        self.links[place] = [self.add_branch(owner, weights, 0) for weights in between(near, far)]
        return far

    def add_terminal(self, owner: str, name: str, bus: str) -> tuple[Point, Measurement]:
        """The point where a line or winding ends, and the meter to which it adds the current that it draws there."""
        meter = self.meters[f"I({name}@{bus})"]
        if not self.event_places or (place := Place(bus, name)) not in self.event_places:
            return self.buses[bus], meter
        point = self.add_link(owner, place, self.buses[bus])
        meter.add_currents(self.links[place])
        return point, Measurement()  # unused: the link measures the current, including a fault's beyond it
