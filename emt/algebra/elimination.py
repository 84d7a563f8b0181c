"""Null spaces of incidence matrices, by sparse Gauss-Jordan elimination.

On a circuit with no transformers this is the search for a spanning tree and its fundamental loops.
The entries are only turns ratios and ±1, never R, L or C, so a rank does not depend on the magnitude of an impedance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from emt.algebra.matrices import from_rows

# A weighted sum of variables, as the weight of each variable's index.
SparseRow = dict[int, float]

# A sum smaller than this fraction of its terms has cancelled, and is rounding error.
_ZERO = 1e-10
# A pivot must be at least this fraction of the largest entry in its row (threshold pivoting).
_PIVOT_THRESHOLD = 0.2


def combine(terms: Iterable[tuple[float, SparseRow]]) -> SparseRow:
    """The linear combination Σ weight × row, without the entries that cancel."""
    total: SparseRow = {}
    for weight, row in terms:
        for index, value in row.items():
            value *= weight
            if index in total:
                earlier = total.pop(index)
                value += earlier
                if abs(value) <= _ZERO * abs(earlier):
                    continue
            if value:
                total[index] = value
    return total


class Snapshot(NamedTuple):
    """Every variable as a weighted sum of the variables that are still free."""

    free: list[int]
    expressions: list[SparseRow]

    def columns(self, variables: Sequence[int], dense: bool) -> Any:
        """The matrix that gives every variable from these free variables."""
        place = {variable: k for k, variable in enumerate(variables)}
        rows = [{place[index]: value for index, value in row.items() if index in place} for row in self.expressions]
        return from_rows(rows, len(variables), dense)


class Elimination:
    """Homogeneous constraints, imposed one at a time. The variables from `count` up are never solved for.

    If a constraint leaves a choice, the variable with the lowest `cost` is solved for.
    """

    def __init__(self, count: int, cost: Sequence[float] | None = None) -> None:
        self.count = count
        self.cost = cost
        self.solved: dict[int, SparseRow] = {}
        self._dependents: dict[int, set[int]] = defaultdict(set)  # the solved variables that depend on each variable

    def reduce(self, row: SparseRow) -> SparseRow:
        """The same sum in terms of the free variables only."""
        solved = self.solved
        if solved.keys().isdisjoint(row):
            return dict(row)
        return combine([(value, solved.get(index, {index: 1.0})) for index, value in row.items()])

    def impose(self, row: SparseRow) -> int | None:
        """Require row = 0. Returns the variable that this fixes, or None if it fixes none."""
        reduced = self.reduce(row)
        magnitudes = [(abs(value), index) for index, value in reduced.items() if index < self.count]
        if not magnitudes:
            return None
        # The pivot is the safe variable of lowest cost. A tie goes to the variable that causes the least fill-in.
        threshold, cost, dependents = _PIVOT_THRESHOLD * max(magnitudes)[0], self.cost, self._dependents
        safe = [index for magnitude, index in magnitudes if magnitude >= threshold]
        pivot = min(safe, key=lambda index: (cost[index] if cost else 0, len(dependents[index]), -index))
        scale = -1 / reduced.pop(pivot)
        expression = {index: value * scale for index, value in reduced.items()}
        for dependent in dependents.pop(pivot):
            target = self.solved[dependent]
            weight = target.pop(pivot)
            for index, value in expression.items():
                total = target.get(index, 0.0) + weight * value
                if abs(total) > _ZERO * abs(weight * value):
                    target[index] = total
                    dependents[index].add(dependent)
                else:
                    del target[index]
                    dependents[index].discard(dependent)
        self.solved[pivot] = expression
        for index in expression:
            dependents[index].add(pivot)
        return pivot

    def impose_all(self, rows: Iterable[SparseRow]) -> list[int]:
        """Impose each constraint in order, and return the variables that they fix."""
        pivots = []
        for row in rows:
            if len(self.solved) == self.count:
                break
            if (pivot := self.impose(row)) is not None:
                pivots.append(pivot)
        return pivots

    def snapshot(self) -> Snapshot:
        solved = self.solved
        free = [index for index in range(self.count) if index not in solved]
        return Snapshot(free, [dict(solved[index]) if index in solved else {index: 1.0} for index in range(self.count)])

    def basis(self, dense: bool = True) -> Any:
        """A basis, in columns, of the null space of the constraints so far."""
        snapshot = self.snapshot()
        return snapshot.columns(snapshot.free, dense)


def sparse_rows(matrix: Any) -> list[SparseRow]:
    """The rows of a matrix, without the entries that are rounding error."""
    if isinstance(matrix, np.ndarray):
        result: list[SparseRow] = [{} for _ in matrix]
        rows, columns = np.nonzero(np.abs(matrix) > _ZERO)
        for row, column, value in zip(rows.tolist(), columns.tolist(), matrix[rows, columns].tolist(), strict=True):
            result[row][column] = value
        return result
    matrix = matrix.tocsr()
    starts, indices, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    return [
        {index: value for index, value in zip(indices[a:b], values[a:b], strict=True) if abs(value) > _ZERO}
        for a, b in pairwise(starts)
    ]
