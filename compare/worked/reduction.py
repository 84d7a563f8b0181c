"""Reducing one sequence network to its Thevenin impedance by series and parallel steps, where those are exact."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from compare.worked.branches import Part, WorkedBranch, WorkedNode, neighbours
from compare.worked.networks import Networks
from faultwave.graph import scale_along
from faultwave.network.events import Event, FaultData

INFINITE = complex(math.inf, 0)
_MOST_LEGS = 24

Ends = tuple[WorkedNode | None, WorkedNode | None]


class ReductionStep(NamedTuple):
    result: Part  # named by its number, in brackets
    parallel: bool
    operands: tuple[Part, ...]


class Reduction(NamedTuple):
    steps: tuple[ReductionStep, ...]
    result: Part
    idle: tuple[str, ...]  # the elements that carry none of this sequence's current


class Obstacle(NamedTuple):
    """Why steps would not be exact, or would be too many."""

    kind: str  # mutual, untransposed, unbalanced, ratio, shift, mesh, resonance or size
    element: str = ""


class _Chain(NamedTuple):
    ends: Ends
    parts: tuple[Part, ...]  # in series, and not yet added up


def reduce(networks: Networks, event: Event, sequence: int) -> Reduction | Obstacle:
    """The network from a fault to the reference, or across a gap, with the sources dead."""
    gap = None if isinstance(event, FaultData) else networks.links[event.place][sequence]
    start = networks.node_at(event)
    ends = (start, gap.other if gap else None)
    every = [leg for leg in networks.legs if leg.sequence == sequence]
    reached = scale_along(start, networks.joined(sequence))
    legs = _without_dead_ends([leg for leg in every if leg is not gap and leg.one in reached], ends)
    if obstacle := _obstacle([*legs, gap] if gap else legs, start):
        return obstacle
    live = {leg.element for leg in legs if leg.parts}
    idle = tuple(dict.fromkeys(leg.element for leg in every if leg.parts and leg.element not in live))
    steps: list[ReductionStep] = []
    chains = [_Chain((leg.one, leg.other), leg.parts) for leg in legs]
    try:
        while _drop(chains, ends) or _in_series(chains, ends) or _in_parallel(chains, steps):
            pass
    except ZeroDivisionError:
        return Obstacle("resonance")
    if len(chains) > 1:
        return Obstacle("mesh")
    if not chains:
        return Reduction((), Part("", INFINITE), ())
    result = _added(chains[0], steps)
    return Reduction(tuple(steps), result, idle)


def _without_dead_ends(legs: Sequence[WorkedBranch], ends: Ends) -> list[WorkedBranch]:
    at: dict[WorkedNode | None, set[WorkedBranch]] = defaultdict(set)
    for leg in legs:
        at[leg.one].add(leg)
        at[leg.other].add(leg)
    queue = list(at)
    for node in queue:
        if len(at[node]) == 1 and node not in ends:
            leg = at[node].pop()
            far = leg.other if node == leg.one else leg.one
            at[far].remove(leg)
            queue.append(far)
    return [leg for leg in legs if leg in at[leg.one]]


def _obstacle(legs: Sequence[WorkedBranch], start: WorkedNode) -> Obstacle | None:
    # A phase shift does not change an impedance that is seen through it, so long as the shifts cancel round each loop.
    shifts = scale_along(start, neighbours(legs))
    for leg in legs:
        if leg.coupling or leg.off_nominal:
            return Obstacle(leg.coupling or "ratio", leg.element)
        if leg.other in shifts and abs(shifts[leg.one] - leg.ratio * shifts[leg.other]) > 1e-9:
            return Obstacle("shift", leg.element)
    return Obstacle("size") if len(legs) > _MOST_LEGS else None


def _meeting(chains: Sequence[_Chain], ends: Ends) -> dict[WorkedNode | None, list[int]]:
    """The chains at each node but the two between which the impedance is sought."""
    at: dict[WorkedNode | None, list[int]] = defaultdict(list)
    for k, chain in enumerate(chains):
        for node in chain.ends:
            if node not in ends:
                at[node].append(k)
    return at


def _drop(chains: list[_Chain], ends: Ends) -> bool:
    """Remove one chain that leads nowhere."""
    for met in _meeting(chains, ends).values():
        if len(met) == 1:
            del chains[met[0]]
            return True
    return False


def _in_series(chains: list[_Chain], ends: Ends) -> bool:
    for node, met in _meeting(chains, ends).items():
        if len(met) == 2:
            first, second = (chains[k] for k in met)
            if first.ends[0] == node:
                first = _Chain((first.ends[1], node), first.parts)
            far = second.ends[1] if second.ends[0] == node else second.ends[0]
            del chains[met[1]], chains[met[0]]
            if first.ends[0] != far:  # or else it is a loop that nothing drives
                chains.insert(met[0], _Chain((first.ends[0], far), first.parts + second.parts))
            return True
    return False


def _in_parallel(chains: list[_Chain], steps: list[ReductionStep]) -> bool:
    for (i, first), (j, second) in combinations(enumerate(chains), 2):
        if set(first.ends) == set(second.ends):
            one, other = _added(first, steps), _added(second, steps)
            z = complex(one.z * other.z) / complex(one.z + other.z)
            steps.append(ReductionStep(Part(f"[{len(steps) + 1}]", z), True, (one, other)))
            chains[i] = _Chain(first.ends, (steps[-1].result,))
            del chains[j]
            return True
    return False


def _added(chain: _Chain, steps: list[ReductionStep]) -> Part:
    if len(chain.parts) < 2:
        return chain.parts[0] if chain.parts else Part("0", 0j)
    steps.append(ReductionStep(Part(f"[{len(steps) + 1}]", sum(part.z for part in chain.parts)), False, chain.parts))
    return steps[-1].result
