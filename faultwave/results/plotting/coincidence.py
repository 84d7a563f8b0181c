"""Finding the curves and the phasors that would hide each other."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array

# As a fraction of the largest value drawn: closer than this, one line covers the other.
NEAR = 0.005
# As a fraction of the time drawn. Curves that only cross are near for less.
_LASTING = 0.08


class Overlap(NamedTuple):
    members: tuple[int, ...]  # in the order of drawing
    samples: slice


def _runs(values: Array) -> list[slice]:
    """The long segments in which neighbouring values, or columns of them, are equal."""
    rows = np.atleast_2d(values)
    edges = [0, *(np.flatnonzero((rows[:, 1:] != rows[:, :-1]).any(axis=0)) + 1).tolist(), rows.shape[1]]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop - start > max(2, _LASTING * edges[-1])]


def overlaps(curves: Sequence[Array], largest: float) -> list[Overlap]:
    """Where curves with the same instants lie on each other, on an axis that reaches `largest`."""
    # For each curve and instant, the first curve that it lies on.
    beneath = np.repeat(np.arange(len(curves))[:, None], len(curves[0]), axis=1)
    for first, second in combinations(range(len(curves)), 2):
        near = np.abs(curves[first] - curves[second]) <= NEAR * largest
        for run in _runs(near):
            if near[run.start]:
                beneath[second, run] = np.minimum(beneath[second, run], beneath[first, run])
    found: list[Overlap] = []
    for run in _runs(beneath):
        for first in np.unique(beneath[:, run.start]):
            members = tuple(np.flatnonzero(beneath[:, run.start] == first).tolist())
            if len(members) > 1:
                found.append(Overlap(members, run))
    return found


def equal_phasors(values: Array) -> list[int]:
    """Of three phasors, those whose arrows lie on each other. Phasors of zero magnitude or of NaN have no arrow."""
    values = np.nan_to_num(values)
    magnitudes = np.abs(values)
    near = np.abs(values[:, None] - values) <= 4 * NEAR * magnitudes.max()
    return np.flatnonzero((near.sum(axis=1) > 1) & (magnitudes > 4 * NEAR * magnitudes.max())).tolist()
