"""A circuit as nodes, coupled branches and capacitors, in per unit with time in radians.

With branch currents i, node voltages v, and the sources' oscillator u = (cos τ, sin τ):

    L di/dτ + R i = N v + E u        in each branch
    C dv/dτ + Nᵀ i = 0               at each node (Kirchhoff's current law)

N is the incidence matrix. A row holds +1 and −1 at a branch's two ends, or the turns ratios of a transformer's coils.
Instantaneous values are on the RMS bases, so a sine wave of 1 pu has a crest of √2.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from emt.algebra.elimination import Form, combine
from emt.algebra.matrices import from_entries
from faultwave.arrays import Array

IDEAL, RESISTIVE, INDUCTIVE = range(3)
Nodes = dict[str, int]  # by phase, in the order a, b, c

# Within one element, a part this much smaller than the rest is rounding.
_NEGLIGIBLE = 1e-11


class CircuitBranch(NamedTuple):
    owner: str
    incidence: Form  # its row of N
    kind: int
    emf: complex  # the emf is Re(√2 emf e^jτ)


class Probe(NamedTuple):
    """A channel, as weighted sums of node voltages, of their slopes, and of branch currents."""

    voltage: Form
    slope: Form
    current: Form


def between(one: int, other: int | None) -> Form:
    return {one: 1.0} if other is None else {one: 1.0, other: -1.0}


def balanced(positive: complex, zero: complex) -> Array:
    """Three alike conductors with equal coupling: self (z0 + 2 z1)/3, mutual (z0 − z1)/3."""
    mutual = (zero - positive) / 3
    own = positive + mutual
    return np.array([[own, mutual, mutual], [mutual, own, mutual], [mutual, mutual, own]])


class Netlist:
    def __init__(self) -> None:
        self.nodes = 0
        self.branches: list[CircuitBranch] = []
        self.charged: list[Form] = []  # the node voltages, or sums of them, that capacitors hold
        self.problems: dict[str, str] = {}
        self._coupled: dict[int, str] = {}  # branches that are coupled to another element's, and by what
        self._blocks: dict[str, list[tuple[Sequence[int], Sequence[int], Sequence[float]]]] = {
            "R": [],
            "L": [],
            "C": [],
        }

    def node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def nodes_for(self, phases: str) -> Nodes:
        return {phase: self.node() for phase in phases}

    def matrix(self, which: str, dense: bool = False) -> Any:
        size = self.nodes if which == "C" else len(self.branches)
        blocks = self._blocks[which]
        rows = [i for own, other, _ in blocks for i in own for _ in other]
        columns = [j for own, other, _ in blocks for _ in own for j in other]
        values = [value for _, _, block in blocks for value in block]
        return from_entries(rows, columns, values, (size, size), dense)

    def refuse(self, owner: str, what: str, advice: str = "") -> None:
        advice = advice or "Check the signs."
        self.problems.setdefault(
            owner, f"has a negative {what}, and a time-domain run needs passive elements. {advice}"
        )

    def single(self, owner: str, incidence: Form, z: complex) -> int:
        """One resistor and inductor in series; with neither, an ideal connection."""
        if z.real < 0 or z.imag < 0:
            self.refuse(owner, "resistance" if z.real < 0 else "inductance")
        inductive = z.imag > _NEGLIGIBLE * abs(z)
        index = len(self.branches)
        self.branches.append(CircuitBranch(owner, incidence, INDUCTIVE if inductive else RESISTIVE if z else IDEAL, 0j))
        for which, value in (("R", z.real), ("L", z.imag * inductive)):
            if value:
                self._blocks[which].append(((index,), (index,), (value,)))
        return index

    def arm(self, owner: str, incidence: Form, z: complex) -> int:
        """A resistor in series with an inductor or, for a negative reactance, a capacitor."""
        if z.imag >= 0:
            return self.single(owner, incidence, z)
        # A series capacitor's voltage enters the branch's equation just as a grounded one's does.
        plate = self.node()
        self.capacitors([plate], np.array([[-1 / z.imag]]))
        return self.single(owner, incidence | {plate: -1.0}, z.real)

    def capacitors(self, nodes: Sequence[int], c: Array) -> None:
        self._blocks["C"].append((nodes, nodes, c.ravel().tolist()))
        # Usually each node has some capacitance to ground. If not, only some combinations of them hold a charge.
        if all(2 * row[k] > (1 + 1e-6) * sum(map(abs, row)) for k, row in enumerate(c.tolist())):
            self.charged += [{node: 1.0} for node in nodes]
            return
        sizes, directions = np.linalg.eigh(c)
        directions = np.eye(len(c)) if sizes[0] > _NEGLIGIBLE * sizes[-1] else directions
        self.charged += [
            {node: share for node, share in zip(nodes, column, strict=True) if abs(share) > 1e-12}
            for column in directions.T[sizes > _NEGLIGIBLE * sizes[-1]].tolist()
        ]

    def coupled(
        self,
        owner: str,
        incidence: Sequence[Form],
        z: Array,
        emfs: Sequence[complex] = (),
        least: tuple[float, float] | None = None,
    ) -> list[Form]:
        """Branches with the matrix z = R + jL. Returns each one's current.

        `least` gives the smallest eigenvalues of R and L, where the caller knows them.

        Where L is singular (a source with no zero-sequence impedance, say) the branches are recombined, so that each
        new one is plainly inductive, resistive or ideal.
        """
        r, inductance, first, count = z.real, z.imag, len(self.branches), len(incidence)
        emfs = emfs or (0j,) * count
        margin = _NEGLIGIBLE * max(map(abs, z.ravel().tolist()))
        least_r, least_l = least or np.linalg.eigvalsh(np.array([r + r.T, 2 * inductance]))[:, 0] / 2
        if min(least_r, least_l) < -margin:
            self.refuse(owner, "resistance" if least_r < -margin else "inductance")
        kinds = [INDUCTIVE] * count
        currents: list[Form] = [{first + k: 1.0} for k in range(count)]
        if least_l <= margin:
            basis, kinds = _separate(r, inductance, margin)
            inductive, ideal = np.equal(kinds, INDUCTIVE), np.equal(kinds, IDEAL)
            r = basis.T @ r @ basis * np.outer(~ideal, ~ideal)
            inductance = basis.T @ inductance @ basis * np.outer(inductive, inductive)
            incidence = [combine(zip(column, incidence, strict=True)) for column in basis.T.tolist()]
            emfs = (basis.T @ np.array(emfs)).tolist()
            currents = [{first + k: value for k, value in enumerate(row) if value} for row in basis.tolist()]
        self.branches += [CircuitBranch(owner, *parts) for parts in zip(incidence, kinds, emfs, strict=True)]
        indices = range(first, first + count)
        self._blocks["R"].append((indices, indices, r.ravel().tolist()))
        self._blocks["L"].append((indices, indices, inductance.ravel().tolist()))
        return currents

    def couple(self, owner: str, one: Form, other: Form, z: complex) -> None:
        """A mutual impedance between two sums of branch currents."""
        if any(self.branches[k].kind != INDUCTIVE for k in (*one, *other)):
            self.problems.setdefault(owner, "couples a line that has no zero-sequence reactance. Give it some.")
        block = z * np.outer(list(one.values()), list(other.values()))
        for which, part in (("R", block.real), ("L", block.imag)):
            self._blocks[which] += [
                (list(one), list(other), part.ravel().tolist()),
                (list(other), list(one), part.T.ravel().tolist()),
            ]
        self._coupled |= dict.fromkeys((*one, *other), owner)

    def check_couplings(self) -> None:
        indices = np.array(list(self._coupled), int)
        for which, what in (("R", "resistance"), ("L", "inductance")) if self._coupled else ():
            matrix = self.matrix(which)[indices][:, indices]
            count, groups = connected_components(matrix != 0, directed=False)
            for members in (np.flatnonzero(groups == group) for group in range(count)):
                sizes = np.linalg.eigvalsh(matrix[members][:, members].toarray())
                if sizes[0] < _NEGLIGIBLE * sizes[-1] * (1 if which == "L" else -1):
                    self.refuse(
                        self._coupled[int(indices[members[0]])], what, "A mutual value must be below the lines' own."
                    )

    def emf_matrix(self) -> Array:
        emfs = math.sqrt(2) * np.array([branch.emf for branch in self.branches], complex)
        return np.column_stack([emfs.real, -emfs.imag])


def _separate(r: Array, inductance: Array, margin: float) -> tuple[Array, list[int]]:
    """An orthogonal basis of inductive, then resistive, then ideal directions."""
    sizes, directions = np.linalg.eigh(inductance)
    inductive, rest = directions[:, sizes > margin], directions[:, sizes <= margin]
    _, sizes, transposed = np.linalg.svd(r @ rest)
    resistive = int((sizes > margin).sum())
    kinds = [INDUCTIVE] * inductive.shape[1] + [RESISTIVE] * resistive + [IDEAL] * (rest.shape[1] - resistive)
    if len(set(kinds)) == 1:
        return np.eye(len(kinds)), kinds
    basis = np.column_stack([inductive, rest @ transposed.T])
    return np.where(np.abs(basis) > 1e-14, basis, 0.0), kinds
