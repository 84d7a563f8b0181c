"""Searches of a graph whose nodes are any hashable values, such as buses or conductors.

They are plain Python because most of them carry a value along the edges, which `scipy.sparse.csgraph` cannot do, and
because reading a case should not wait for scipy to load.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)
Value = TypeVar("Value")


def propagate(
    start: Mapping[Node, Value],
    step: Callable[[Node, Value], Iterable[tuple[Node, Value]]],
    first: Callable[[Node, Value], Iterable[tuple[Node, Value]]] | None = None,
) -> dict[Node, Value]:
    """Breadth-first search that carries a value, such as a voltage or a phase shift, from node to node.

    Parameters
    ----------
    start : mapping
        The nodes to start from, with their values.
    step : callable
        Given a node and its value, yields each neighbour with the value that this edge would give it.
    first : callable, optional
        The same for edges of zero length, which are followed before any edge of `step`.

    Returns
    -------
    dict
        Each node that is reached, nearest first, with the value from the first path that reached it.

    Examples
    --------
    >>> ratios = {"A": [("B", 0.5)], "B": [("A", 2.0), ("C", 0.1)], "C": [("B", 10.0)]}
    >>> propagate({"A": 220.0}, lambda bus, volts: ((other, volts * ratio) for other, ratio in ratios[bus]))
    {'A': 220.0, 'B': 110.0, 'C': 11.0}
    """
    values: dict[Node, Value] = {}
    queue = deque(start.items())
    while queue:
        node, value = queue.popleft()
        if node not in values:
            values[node] = value
            queue.extendleft(first(node, value) if first else ())
            queue.extend(step(node, value))
    return values


def spread(start: Mapping[Node, Value], neighbours: Mapping[Node, Iterable[Node]]) -> dict[Node, Value]:
    """Give each node that can be reached the value of the nearest starting node."""
    return propagate(start, lambda node, value: ((other, value) for other in neighbours.get(node, ())))


def scale_along(start: Node, ratios: Mapping[Node, Iterable[tuple[Node, complex]]]) -> dict[Node, complex]:
    """The product of the edges' ratios on the way from `start` to each node that can be reached, nearest first."""
    return propagate({start: 1 + 0j}, lambda node, value: ((other, value * k) for other, k in ratios.get(node, ())))


def distances(starts: Iterable[Node], neighbours: Mapping[Node, Iterable[Node]]) -> dict[Node, int]:
    """The number of edges from the nearest starting node to each node that can be reached, nearest first."""
    return propagate(
        dict.fromkeys(starts, 0), lambda node, count: ((other, count + 1) for other in neighbours.get(node, ()))
    )


def adjacency(groups: Iterable[Iterable[Node]]) -> dict[Node, list[Node]]:
    """Each node's neighbours, where every group (the buses of one branch, for example) joins all its members."""
    neighbours: dict[Node, list[Node]] = defaultdict(list)
    for members in map(list, groups):
        for node in members:
            neighbours[node] += members
    return neighbours


class DisjointSets:
    """Sets of nodes that are joined pair by pair, to find the edge that closes a loop."""

    def __init__(self) -> None:
        self._set_of: dict[Hashable, set[Hashable]] = {}

    def join(self, one: Hashable, other: Hashable) -> bool:
        """Join the sets of two nodes. Returns False if the nodes were already in one set."""
        members = self._set_of.setdefault(one, {one})
        if other in members:
            return False
        for member in self._set_of.get(other, {other}):
            members.add(member)
            self._set_of[member] = members
        return True
