"""Floating islands: parts of a sequence network with no path to the reference, as behind a delta winding.

An island's voltages are V + c u for any level c, where its *shape* u has Kᴴ u = 0 and Y u = 0, so the tableau would be
singular. Each island is therefore pinned to the reference at one node, and its level is found afterwards:

- with a fault in it, from the port equation: the pin is one more port, whose emf is c and whose current must be 0;
- otherwise, as the level with the least Σ|V|² at the buses.

Where conductors are missing, a shape lies in all three sequences, and an island may have several, each with a pin.

Islands are found from the topology alone, never from the size of an impedance.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.graph import scale_along
from phasor.degenerate.null_space import NullSpace
from phasor.fault_ports import Port, rows_of
from phasor.sequence_networks import Network, Weights
from phasor.tableau import Tableau

Shape = dict[int, complex]  # by node


class Island(NamedTuple):
    nodes: Array
    U: Array  # (nodes, levels): a shape in each column
    pins: range  # its places in `Islands.pins`, one for each shape


class Islands:
    """The floating islands of a network, and the nodes at which they are pinned."""

    def __init__(self, network: Network) -> None:
        self.network, self.islands, self.pins = network, list[Island](), list[int]()
        for shapes in _overlapping(_shapes(network)):
            nodes = list(dict.fromkeys(node for shape in shapes.values() for node in shape))
            U = np.array([[shape.get(node, 0j) for shape in shapes.values()] for node in nodes])
            self.islands.append(Island(np.array(nodes), U, range(len(self.pins), len(self.pins) + len(shapes))))
            self.pins += shapes
        self._where = {
            node: (k, row) for k, one in enumerate(self.islands) for row, node in enumerate(one.nodes.tolist())
        }

    def floating(self, points: Array) -> Array:
        """For points (n, 3), the projections (n, 3, 3) of V_012 on the ways in which it is free to float."""
        projections = np.zeros((*points.shape, 3), complex)
        for k in np.flatnonzero(np.isin(points, list(self._where)).any(axis=1)):
            found = {s: self._where[node] for s, node in enumerate(points[k].tolist()) if node in self._where}
            for island in {island for island, _ in found.values()}:
                rows = {s: row for s, (own, row) in found.items() if own == island}
                U = self.islands[island].U[list(rows.values())]
                projections[k][np.ix_(list(rows), list(rows))] = U @ np.linalg.pinv(U, 1e-9) if len(U) > 1 else 1
        return projections

    def together(self, rows: Sequence[int]) -> Array:
        """Whether each pair of these rows of the tableau is in one island, (n, n)."""
        islands = np.array([self._where.get(row, (-1,))[0] for row in rows])
        return (islands[:, None] == islands) & (islands >= 0)

    def ports(self, tableau: Tableau, ports: Sequence[Port]) -> list[Port]:
        """A port at each pin of an island that holds a fault: P = 1 and Q = 0, so no current leaves by it."""
        pins = [pin for k in sorted(self._faulted(ports)) for pin in self.islands[k].pins]
        rows = [tableau.row_of(len(self.network.branches) + pin) for pin in pins]
        return [Port("", [row], 1, np.eye(1), np.zeros((1, 1))) for row in rows]

    def level(self, x: Array, ports: Sequence[Port]) -> Array:
        """Level each island that holds no fault, in place in x (size, columns). Returns which buses are in those."""
        at_bus, adrift = np.zeros((2, len(x)), bool)
        at_bus[self.network.bus_nodes] = True
        for k in set(range(len(self.islands))) - self._faulted(ports):
            nodes, U, _ = self.islands[k]
            x[nodes] -= U @ (np.linalg.pinv(U * at_bus[nodes, None], 1e-9) @ x[nodes])
            adrift[nodes] = True
        return adrift[self.network.bus_nodes].any(axis=1)

    def _faulted(self, ports: Sequence[Port]) -> set[int]:
        return {self._where[row][0] for row in rows_of(ports) if row in self._where}


def _shapes(network: Network) -> dict[int, Shape]:
    """Independent shapes, each under a node at which it alone is not 0.

    Branches between two nodes join them into groups that rise and fall as one. Transformer ratios that disagree round
    a loop drive a current, and so anchor their group as a branch to the reference would. Every other branch, and every
    capacitance, is then a constraint on the groups' levels.
    """
    pairs = [branch.weights for branch in network.branches if len(branch.weights) == 2]
    anchored = {branch.weights[0][0] for branch in network.branches if len(branch.weights) == 1}
    anchored |= _charged_nodes(network)
    groups = [
        V for V, agree in no_load_voltages(pairs, range(len(network.sequence_of))) if agree and anchored.isdisjoint(V)
    ]
    if not groups:
        return {}
    place = {node: (k, ratio) for k, V in enumerate(groups) for node, ratio in V.items()}
    levels = NullSpace(len(groups))

    def impose(weights: Iterable[tuple[int, complex]]) -> None:
        levels.impose((place[node][0], place[node][1] * w) for node, w in weights if node in place)

    # Those on one point come first, as they leave the least for the others to do.
    others = [branch.weights for branch in network.branches if len(branch.weights) > 2]
    others = sorted((weights for weights in others if not anchored.issuperset(dict(weights))), key=len)
    for point, Y in network.charging:
        if not all(node not in place or levels.is_zero(place[node][0]) for node in point):
            Y = Y / np.abs(Y).max()
            for row in np.where(np.abs(Y) > 1e-12, Y, 0).tolist():
                impose(zip(point, row, strict=True))
    for weights in others:
        impose((node, w.conjugate()) for node, w in weights)
    return {
        min(groups[free]): {node: level * ratio for k, level in moved.items() for node, ratio in groups[k].items()}
        for free, moved in levels.basis().items()
    }


def _charged_nodes(network: Network) -> set[int]:
    """The points at which every conductor has capacitance to the ground. On a feeder, that is most of them."""
    if not network.charging:
        return set()
    points, Y = map(np.array, zip(*network.charging, strict=True))
    ranks = (np.linalg.svd(Y, compute_uv=False) > 1e-9 * np.abs(Y).max(axis=(1, 2))[:, None]).sum(axis=1)
    present = np.array([network.conductors_at.get(node, 3) for node in points[:, 0].tolist()])
    return set(points[ranks == present].ravel().tolist())


def _overlapping(shapes: dict[int, Shape]) -> Iterable[dict[int, Shape]]:
    """The shapes in sets, such that those that share a node are in one."""
    sets: dict[int, dict[int, Shape]] = {}
    owner: dict[int, int] = {}
    for pin, shape in shapes.items():
        sets[pin] = {pin: shape}
        for other in {owner[node] for node in shape if node in owner}:
            sets[pin] |= sets.pop(other)
        owner.update((node, pin) for member in sets[pin].values() for node in member)
    return sets.values()


def no_load_voltages(branches: Sequence[Weights], nodes: Iterable[int]) -> Iterator[tuple[dict[int, complex], bool]]:
    """The groups into which these branches join these nodes, by a breadth-first search.

    Yields the voltages at which Σ conj(w) V = 0 along each branch, with the group's first node at 1, and whether the
    ratios agree round every loop.
    """
    neighbours: dict[int, Weights] = {node: [] for node in nodes}
    for (one, w_one), (other, w_other) in (weights for weights in branches if len(weights) > 1):
        ratio = -(w_one / w_other).conjugate()
        neighbours[one].append((other, ratio))
        neighbours[other].append((one, 1 / ratio))
    seen: set[int] = set()
    for first in neighbours:
        if first in seen:
            continue
        V = scale_along(first, neighbours)
        consistent = not any(
            abs(V[other] - V[node] * ratio) > 1e-9 * abs(V[other]) for node in V for other, ratio in neighbours[node]
        )
        seen.update(V)
        yield V, consistent
