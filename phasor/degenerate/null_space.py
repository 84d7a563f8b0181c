"""The solutions of sparse homogeneous equations, by Gauss-Jordan elimination of one equation at a time.

The coefficients are turns ratios and rows of A, which are all of similar magnitude. So a sum that cancels to 1e-9 of
its terms is zero.
"""

from collections import defaultdict
from collections.abc import Iterable

Row = dict[int, complex]
_CANCELLED = 1e-9


class NullSpace:
    def __init__(self, count: int) -> None:
        self.count = count
        self._bound: dict[int, Row] = {}  # each unknown that is not free, in terms of those that are
        self._dependents: dict[int, set[int]] = defaultdict(set)  # the bound unknowns that move with each free one

    def is_zero(self, unknown: int) -> bool:
        return self._bound.get(unknown) == {}

    def impose(self, terms: Iterable[tuple[int, complex]]) -> None:
        """Require Σ coefficient × unknown = 0."""
        row: Row = {}
        scale = 0.0
        for unknown, coefficient in terms:
            for free, factor in self._bound.get(unknown, {unknown: 1}).items():
                row[free] = row.get(free, 0) + coefficient * factor
                scale = max(scale, abs(coefficient * factor))
        row = {free: value for free, value in row.items() if abs(value) > _CANCELLED * scale}
        if not row:
            return
        large = max(map(abs, row.values())) / 4
        pivot = min((free for free in row if abs(row[free]) >= large), key=lambda free: len(self._dependents[free]))
        divisor = -row.pop(pivot)
        self._bound[pivot] = {pivot: 1}
        for dependent in (pivot, *self._dependents.pop(pivot)):
            self._substitute(dependent, self._bound[dependent].pop(pivot) / divisor, row)

    def _substitute(self, dependent: int, weight: complex, row: Row) -> None:
        own = self._bound[dependent]
        for free, value in row.items():
            own[free] = own.get(free, 0) + weight * value
            if abs(own[free]) > _CANCELLED * abs(weight * value):
                self._dependents[free].add(dependent)
            else:
                del own[free]
                self._dependents[free].discard(dependent)

    def basis(self) -> dict[int, Row]:
        """For each free unknown, the solution in which it is 1 and the other free ones are 0."""
        free = (unknown for unknown in range(self.count) if unknown not in self._bound)
        return {one: {one: 1} | {other: self._bound[other][one] for other in self._dependents[one]} for one in free}
