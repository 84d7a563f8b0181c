"""What the working's networks are made of, and how their nodes are joined."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class WorkedNode(NamedTuple):
    name: str
    kind: str = "bus"  # or "terminal", "cut" (in a line) or "star"
    at: float = 0.0  # tells apart cuts whose names round alike


class Part(NamedTuple):
    name: str
    z: complex


@dataclass(eq=False)
class WorkedBranch:
    """V(one) − ratio V(other) = z I + emf, with I flowing from `one`. An `other` of None is the reference."""

    element: str
    sequence: int
    one: WorkedNode
    other: WorkedNode | None
    parts: tuple[Part, ...]  # in series; none for the closed link at an event
    ratio: complex = 1
    emf: complex = 0j
    coupling: str = ""  # what joins it to other legs: "mutual", "untransposed" or "unbalanced"

    @property
    def z(self) -> complex:
        return sum((part.z for part in self.parts), 0j)

    @property
    def off_nominal(self) -> bool:
        return abs(abs(self.ratio) - 1) > 1e-12


class Break(NamedTuple):
    """Where an element gives a sequence no path."""

    element: str
    sequence: int
    one: WorkedNode
    other: WorkedNode | None
    why: str


def three_zn(neutral: complex) -> tuple[Part, ...]:
    return (Part("3 Zn", 3 * neutral),) if neutral else ()


def neighbours(legs: Sequence[WorkedBranch]) -> dict[WorkedNode, list[tuple[WorkedNode, complex]]]:
    """For each node, those that a leg joins it to, and what that leg's phase shift multiplies a voltage by."""
    found: dict[WorkedNode, list[tuple[WorkedNode, complex]]] = defaultdict(list)
    for leg in legs:
        if leg.other is not None:
            turn = leg.ratio / abs(leg.ratio)
            found[leg.one].append((leg.other, 1 / turn))
            found[leg.other].append((leg.one, turn))
    return found
