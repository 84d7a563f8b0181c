"""The part of the sequence networks nearest the events. A page has no room for the whole of a large network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from compare.worked.branches import Break, WorkedBranch, WorkedNode
from compare.worked.networks import WorkedNetworks
from faultwave.graph import propagate


class NearbyNetwork(NamedTuple):
    nodes: list[WorkedNode]  # from left to right in a diagram
    by_distance: list[WorkedNode]  # the same nodes, nearest the events first
    edges: list[WorkedBranch | Break]  # every branch and break that touches one of the nodes
    whole: bool  # True if no node was left out


def nodes_by_distance(networks: WorkedNetworks) -> list[WorkedNode]:
    """All nodes, nearest the events first. The nodes that are not connected to any event come last."""
    system = networks.system
    starts = [networks.node_at(event) for event in system.events] or [WorkedNode(system.sources[0].bus)]
    positive, zero = networks.neighbours(1), networks.neighbours(0)
    reached: dict[WorkedNode, object] = propagate(
        dict.fromkeys(starts), lambda node, _: (*positive.get(node, ()), *zero.get(node, ()))
    )
    return list(dict.fromkeys([*reached, *map(WorkedNode, system.buses), *positive, *zero]))


def elements_by_distance(networks: WorkedNetworks) -> list[str]:
    """The names of all elements, nearest the events first."""
    rank: dict[WorkedNode | None, int] = {node: k for k, node in enumerate(nodes_by_distance(networks))}
    branches = sorted(networks.branches, key=lambda b: min(rank[b.from_node], rank.get(b.to_node, len(rank))))
    names = [branch.element for branch in branches] + [element.name for element in networks.system.elements]
    return list(dict.fromkeys(names))


def nearby_network(networks: WorkedNetworks, max_nodes: int) -> NearbyNetwork:
    all_nodes = nodes_by_distance(networks)
    nearest = all_nodes[:max_nodes]
    edges = _touching([*networks.branches, *networks.breaks], nearest)
    case_order = {WorkedNode(bus): k for k, bus in enumerate(networks.system.buses)}
    nodes = sorted(nearest, key=lambda node: case_order.get(node, len(case_order)))
    return NearbyNetwork(_left_to_right(nodes, edges), nearest, edges, whole=len(all_nodes) <= max_nodes)


def without_furthest(network: NearbyNetwork) -> NearbyNetwork:
    """The same network without the node that is furthest from the events."""
    *nearest, furthest = network.by_distance
    edges = _touching(network.edges, nearest)
    nodes = [node for node in network.nodes if node != furthest]
    return NearbyNetwork(_left_to_right(nodes, edges), nearest, edges, whole=False)


def _touching(edges: Sequence[WorkedBranch | Break], nodes: Sequence[WorkedNode]) -> list[WorkedBranch | Break]:
    kept = set(nodes)
    return [edge for edge in edges if edge.from_node in kept or edge.to_node in kept]


def _left_to_right(nodes: Sequence[WorkedNode], edges: Sequence[WorkedBranch | Break]) -> list[WorkedNode]:
    """The nodes in depth-first order from one end of the network, so that a radial feeder lies in a straight line."""
    adjacent: dict[WorkedNode, set[WorkedNode]] = defaultdict(set)
    for edge in edges:
        if edge.to_node is not None and edge.from_node in nodes and edge.to_node in nodes:
            adjacent[edge.from_node].add(edge.to_node)
            adjacent[edge.to_node].add(edge.from_node)
    order: list[WorkedNode] = []

    def visit(node: WorkedNode) -> None:
        order.append(node)
        for neighbour in sorted(adjacent[node], key=lambda other: (len(adjacent[other]), nodes.index(other))):
            if neighbour not in order:
                visit(neighbour)

    for node in sorted(nodes, key=lambda node: len(adjacent[node]) > 1):
        if node not in order:
            visit(node)
    return order
