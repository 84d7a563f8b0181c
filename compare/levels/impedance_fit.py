"""Fitting one impedance, such as a fault resistance, so that the solved levels match a table.

In a series circuit 1/I is linear in any one impedance x. So the solutions at two values of x give each row a line
1/I = a + b Δx, and the quadratic |a + b Δx| = 1/I_table gives that row's step Δx. The median step is taken. In a mesh
the line is only an approximation, so the step is repeated, as in the secant method.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from compare.levels.solved import SolvedLevels
from compare.levels.values import TableValues
from faultwave.arrays import Array

LEAST_ROWS = 3  # that must differ, for a fitted value to be any evidence
_MOST_STEPS = 4
_CONVERGED = 2e-3  # relative change in one step, about the last of the three digits that are printed
_LEAST_PARAMETER = 1e-6  # so that the impedance stays positive


class ImpedanceFit(NamedTuple):
    parameter: float  # the impedance, or a factor on it
    levels: SolvedLevels  # with that impedance


def fit_impedance(
    values: TableValues,
    solved: SolvedLevels,
    rows: Array,
    solve: Callable[[float], SolvedLevels],
    start: tuple[float, SolvedLevels],
    guess: float,
) -> ImpedanceFit | None:
    """Fit the parameter of `solve` to those of the masked `rows` that differ from `solved`, the case's own levels.

    The iteration begins from `start`, a parameter with its levels, and from a second parameter `guess`.
    """
    ratio = np.fmax.reduceat(values.ratios(values.solved), values.starts)
    rows = np.flatnonzero(rows & np.isfinite(ratio) & (np.abs(ratio - 1) > values.tolerance))
    if len(rows) < LEAST_ROWS:
        return None
    largest = rows, np.abs(solved.currents[rows]).argmax(axis=1)  # the index of each row's largest phase current
    table_currents = ratio[rows] * np.abs(solved.currents[largest])
    previous = ImpedanceFit(*start)
    for _ in range(_MOST_STEPS):
        latest = ImpedanceFit(guess, solve(guess))
        steps = _steps_to_table(previous, latest, largest, table_currents)
        if not steps.size:
            return None
        guess = max(previous.parameter + float(np.median(steps)), _LEAST_PARAMETER)
        if math.isclose(guess, latest.parameter, rel_tol=_CONVERGED):
            break
        previous = latest
    return latest


def _steps_to_table(first: ImpedanceFit, second: ImpedanceFit, index: tuple[Array, Array], wanted: Array) -> Array:
    """For each current that has one, the step Δx from `first` that gives it the `wanted` magnitude: the larger root."""
    with np.errstate(all="ignore"):
        a = 1 / first.levels.currents[index]
        b = (1 / second.levels.currents[index] - a) / (second.parameter - first.parameter)
        vertex = -(a * b.conj()).real / np.abs(b) ** 2
        discriminant = vertex**2 + ((1 / wanted) ** 2 - np.abs(a) ** 2) / np.abs(b) ** 2
        steps = vertex + np.sqrt(np.maximum(discriminant, 0))
    return steps[np.isfinite(steps)]
