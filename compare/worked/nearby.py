"""The part of the sequence networks that lies near the events, which is all that a page has room for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from compare.worked.branches import Break, WorkedBranch, WorkedNode
from compare.worked.networks import Networks
from faultwave.graph import propagate


class NearbyNetwork(NamedTuple):
    nodes: list[WorkedNode]  # in the order of a walk from one end, so that a chain lies straight
    by_distance: list[WorkedNode]
    pieces: list[WorkedBranch | Break]  # all that touch those nodes
    whole: bool


def nodes_by_distance(networks: Networks) -> list[WorkedNode]:
    system = networks.system
    starts = [networks.node_at(event) for event in system.events] or [WorkedNode(system.sources[0].bus)]
    positive, zero = networks.joined(1), networks.joined(0)
    found: dict[WorkedNode, object] = propagate(
        dict.fromkeys(starts), lambda node, _: (*positive.get(node, ()), *zero.get(node, ()))
    )
    return list(
        found | dict.fromkeys(map(WorkedNode, system.buses)) | dict.fromkeys([*networks.joined(1), *networks.joined(0)])
    )


def elements_by_distance(networks: Networks) -> list[str]:
    rank: dict[WorkedNode | None, int] = {node: k for k, node in enumerate(nodes_by_distance(networks))}
    legs = sorted(networks.legs, key=lambda leg: min(rank[leg.one], rank.get(leg.other, len(rank))))
    return list(dict.fromkeys([*(leg.element for leg in legs), *(one.name for one in networks.system.elements)]))


def excerpt(networks: Networks, most: int) -> NearbyNetwork:
    """So many nodes at most."""
    every = nodes_by_distance(networks)
    kept = set(every[:most])
    pieces: list[WorkedBranch | Break] = [*networks.legs, *networks.breaks]
    pieces = [piece for piece in pieces if piece.one in kept or piece.other in kept]
    rank = {WorkedNode(bus): k for k, bus in enumerate(networks.system.buses)}
    nodes = sorted(every[:most], key=lambda node: rank.get(node, len(rank)))
    return NearbyNetwork(_walk(nodes, pieces), every[:most], pieces, len(every) <= most)


def without_furthest(part: NearbyNetwork) -> NearbyNetwork:
    *nodes, node = part.by_distance
    pieces = [piece for piece in part.pieces if piece.one in nodes or piece.other in nodes]
    return NearbyNetwork(_walk([other for other in part.nodes if other != node], pieces), nodes, pieces, whole=False)


def _walk(nodes: Sequence[WorkedNode], pieces: Sequence[WorkedBranch | Break]) -> list[WorkedNode]:
    joined: dict[WorkedNode, set[WorkedNode]] = defaultdict(set)
    for piece in pieces:
        if piece.other is not None and piece.one in nodes and piece.other in nodes:
            joined[piece.one].add(piece.other)
            joined[piece.other].add(piece.one)
    order: list[WorkedNode] = []

    def visit(node: WorkedNode) -> None:
        order.append(node)
        for other in sorted(joined[node], key=lambda other: (len(joined[other]), nodes.index(other))):
            if other not in order:
                visit(other)

    for node in sorted(nodes, key=lambda node: len(joined[node]) > 1):
        if node not in order:
            visit(node)
    return order
