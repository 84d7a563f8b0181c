"""Floating islands: parts of a sequence network with no path to the reference, as behind a delta winding.

An island's voltages are V + c u for any offset c, where the *null vector* u has Kᴴ u = 0 and Y u = 0. The tableau would
be singular, so one node of each island (its *reference node*) is tied to the reference. The offset is found afterwards:

- If the island has a fault, the tie is one more port of the port equation, with an emf c and no current.
- Otherwise the offset is chosen to minimise Σ|V|² at the buses.

Where conductors are missing, a null vector lies in all three sequences. An island may then have several null vectors,
each with its own reference node.

Islands are found from the topology alone, never from the magnitude of an impedance.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from faultwave.arrays import Array
from faultwave.graph import scale_along
from phasor.degenerate.null_space import NullSpace
from phasor.fault_ports import Port, rows_of
from phasor.sequence_networks import Network, Weights
from phasor.tableau import Tableau

NullVector = dict[int, complex]  # by node


class Island(NamedTuple):
    nodes: Array
    U: Array  # (nodes, offsets): a null vector in each column
    reference_nodes: range  # indices into `Islands.reference_nodes`, one for each null vector


class Islands:
    """The floating islands of a network, and their reference nodes."""

    def __init__(self, network: Network) -> None:
        self.network, self.islands, self.reference_nodes = network, list[Island](), list[int]()
        for vectors in _overlapping(_null_vectors(network)):
            nodes = list(dict.fromkeys(node for vector in vectors.values() for node in vector))
            U = np.array([[vector.get(node, 0j) for vector in vectors.values()] for node in nodes])
            self.islands.append(
                Island(np.array(nodes), U, range(len(self.reference_nodes), len(self.reference_nodes) + len(vectors)))
            )
            self.reference_nodes += vectors
        self._where = {
            node: (k, row) for k, one in enumerate(self.islands) for row, node in enumerate(one.nodes.tolist())
        }

    def floating(self, points: Array) -> Array:
        """For points (n, 3), the projections (n, 3, 3) of V_012 on the directions in which it is free to float."""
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
        """A port at each reference node of a faulted island. P = 1 and Q = 0, so its tie carries no current."""
        reference_nodes = [
            reference for k in sorted(self._faulted(ports)) for reference in self.islands[k].reference_nodes
        ]
        rows = [tableau.row_of(len(self.network.branches) + reference) for reference in reference_nodes]
        return [Port("", [row], 1, np.eye(1), np.zeros((1, 1))) for row in rows]

    def set_offsets(self, x: Array, ports: Sequence[Port]) -> Array:
        """Set the offset of each unfaulted island, in place in x (size, columns). Returns a mask of their buses."""
        at_bus, floating = np.zeros((2, len(x)), bool)
        at_bus[self.network.bus_nodes] = True
        for k in set(range(len(self.islands))) - self._faulted(ports):
            nodes, U, _ = self.islands[k]
            x[nodes] -= U @ (np.linalg.pinv(U * at_bus[nodes, None], 1e-9) @ x[nodes])
            floating[nodes] = True
        return floating[self.network.bus_nodes].any(axis=1)

    def _faulted(self, ports: Sequence[Port]) -> set[int]:
        return {self._where[row][0] for row in rows_of(ports) if row in self._where}


def _null_vectors(network: Network) -> dict[int, NullVector]:
    """Independent null vectors, each keyed by a node at which all the others are 0.

    Branches between two nodes join them into groups with one common offset. Transformer ratios that disagree around
    a loop drive a current, and so anchor their group as a branch to the reference would. Every other branch, and every
    capacitance, is then a constraint on the groups' offsets.
    """
    K, counts = network.incidence, np.diff(network.incidence.indptr)
    anchored = {*K.indices[K.indptr[:-1][counts == 1]].tolist(), *_charged_nodes(network)}
    starts = K.indptr[:-1][counts == 2]
    ends = K.indices[starts], K.indices[starts + 1]
    is_loose = _not_joined_to(anchored, ends, len(network.sequence_of))
    pairs = [network.branches[k].weights for k in np.flatnonzero(counts == 2)[is_loose[ends[0]]].tolist()]
    groups = [V for V, consistent in no_load_voltages(pairs, np.flatnonzero(is_loose).tolist()) if consistent]
    if not groups:
        return {}
    place = {node: (k, ratio) for k, V in enumerate(groups) for node, ratio in V.items()}
    offsets = NullSpace(len(groups))

    def impose(weights: Iterable[tuple[int, complex]]) -> None:
        offsets.impose((place[node][0], place[node][1] * w) for node, w in weights if node in place)

    # Constraints on one point come first, because that keeps the elimination sparse.
    others = [branch.weights for branch in network.branches if len(branch.weights) > 2]
    others = sorted((weights for weights in others if not anchored.issuperset(dict(weights))), key=len)
    for point, Y in network.charging:
        if not all(node not in place or offsets.is_zero(place[node][0]) for node in point):
            Y = Y / np.abs(Y).max()
            for row in np.where(np.abs(Y) > 1e-12, Y, 0).tolist():
                impose(zip(point, row, strict=True))
    for weights in others:
        impose((node, w.conjugate()) for node, w in weights)
    return {
        min(groups[free]): {node: offset * ratio for k, offset in moved.items() for node, ratio in groups[k].items()}
        for free, moved in offsets.basis().items()
    }


def _not_joined_to(anchored: set[int], ends: tuple[Array, Array], nodes: int) -> Array:
    """Whether the branches with these ends lead from each node to no anchored node. Few nodes are loose, or none."""
    group = connected_components(sparse.csr_array((np.ones(len(ends[0])), ends), (nodes, nodes)), directed=False)[1]
    return ~np.isin(group, group[list(anchored)])


def _charged_nodes(network: Network) -> set[int]:
    """The nodes of the points at which every conductor has capacitance to earth: most points, on a feeder."""
    if not network.charging:
        return set()
    points, Y = map(np.array, zip(*network.charging, strict=True))
    ranks = (np.linalg.svd(Y, compute_uv=False) > 1e-9 * np.abs(Y).max(axis=(1, 2))[:, None]).sum(axis=1)
    present = np.array([network.conductors_at.get(node, 3) for node in points[:, 0].tolist()])
    return set(points[ranks == present].ravel().tolist())


def _overlapping(vectors: dict[int, NullVector]) -> Iterable[dict[int, NullVector]]:
    """Group the null vectors, so that any two with a node in common are in the same group."""
    sets: dict[int, dict[int, NullVector]] = {}
    owner: dict[int, int] = {}
    for reference, vector in vectors.items():
        sets[reference] = {reference: vector}
        for other in {owner[node] for node in vector if node in owner}:
            sets[reference] |= sets.pop(other)
        owner.update((node, reference) for member in sets[reference].values() for node in member)
    return sets.values()


def no_load_voltages(branches: Sequence[Weights], nodes: Iterable[int]) -> Iterator[tuple[dict[int, complex], bool]]:
    """The groups into which these branches join these nodes, by a breadth-first search.

    Yields the voltages at which Σ conj(w) V = 0 along each branch, with the group's first node at 1, and whether the
    ratios agree around every loop.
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
