"""Every number of the table as arrays, so that thousands are judged at once against any set of levels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from compare.levels.matching import Matched
from compare.levels.solved import PARTS, Solved
from faultwave import FaultwaveError
from faultwave.arrays import Array
from faultwave.io.tables.levels.columns import Column
from faultwave.io.tables.levels.words import UNITS
from faultwave.network.system import System

# Amperes. Other programs earth a floating network through tiny shunts, which draw about this much.
_LEAKAGE = 0.05


def per_pu(system: System, unit: str, volts: Array) -> Array:
    """1 pu of current in this unit, at buses of these voltages. A power is √3 × the nominal voltage × the current."""
    measure, size = UNITS[unit]
    if measure == "A":
        return system.base_power / math.sqrt(3) / volts / size
    return np.full_like(volts, system.base_power / size if measure == "VA" else 1.0)


class TableValues:
    """Each array has an item for each number, and a row's numbers lie together."""

    def __init__(self, system: System, rows: Sequence[Matched], solved: Solved, tolerance: float, origin: str) -> None:
        self.system, self.tolerance = system, tolerance
        self.all = [figure for row in rows for figure in row.entry.figures]
        self.row = np.repeat(np.arange(len(rows)), [len(row.entry.figures) for row in rows])
        self.starts = np.searchsorted(self.row, np.arange(len(rows)))
        self.part = np.array([PARTS.index(figure.column.part) for figure in self.all])
        self.volts = np.array([system.buses[row.probe.bus] for row in rows])[self.row]
        self.written = np.array([figure.value for figure in self.all])
        self.solved = self.of(solved)
        self.units = np.array([figure.unit for figure in self.all], object)
        self.guessed = self.units == ""
        self.taken: dict[Column, str] = {}
        for column in dict.fromkeys(figure.column for figure in self.all if not figure.unit):
            chosen = self.guessed & np.array([figure.column == column for figure in self.all])
            self.units[chosen] = self.taken[column] = self._likeliest_unit(chosen, column, origin)
        self.per_pu = np.ones(len(self.all))
        for unit in set(self.units):
            if system.per_unit and UNITS[unit][0] == "A":
                raise FaultwaveError(
                    f"{origin}: is in {unit}, but the case gives no voltages and so has no amperes. Add [buses] to it."
                )
            self.per_pu[self.units == unit] = per_pu(system, unit, self.volts[self.units == unit])
        self.table = self.written / self.per_pu
        self.slack = np.array([figure.slack for figure in self.all]) / self.per_pu
        self._leakage = 1e-6 if system.per_unit else _LEAKAGE / per_pu(system, "A", self.volts)
        # What unbalance alone drives in a three-phase fault is judged as a share of that fault's current.
        three_phase = np.array([kind.startswith("abc") for kind in solved.kinds])[self.row]
        residue = three_phase & np.isin(self.part, [PARTS.index(part) for part in "g02"])
        self._least_size = np.where(residue, np.minimum(solved.sizes[self.row, 0], 1e30), 0)

    def _likeliest_unit(self, chosen: Array, column: Column, origin: str) -> str:
        """Amperes or kiloamperes, whichever the numbers' size allows; a power is never taken unasked."""
        if self.system.per_unit:
            return "pu"
        amperes = self.solved * per_pu(self.system, "A", self.volts)
        usable = (self.written > 0) & np.isfinite(self.written) & (amperes > 0) & np.isfinite(amperes)
        usable &= chosen if (usable & chosen).any() else self.guessed
        ratio = float(np.median(self.written[usable] / amperes[usable])) if usable.any() else 1.0
        for unit in ("A", "kA"):
            if 0.25 < ratio * UNITS[unit][1] < 4:
                return unit
        raise FaultwaveError(
            f'{origin}: "{column.heading}" has no unit, and its numbers are near the solved ones in neither A nor kA. '
            "Put the unit in its heading, or give --unit with A, kA, MVA or pu."
        )

    def of(self, solved: Solved) -> Array:
        """What each number would be, per unit."""
        return solved.sizes[self.row, self.part]

    def errors(self, expected: Array, rounding: bool = True) -> Array:
        """How far each number is from these, as a share of them; beyond its rounding, unless that is not wanted."""
        unlimited = np.isinf(expected) | np.isinf(self.table)
        table, finite = np.where(unlimited, 0, self.table), np.where(unlimited, 0, expected)
        gap, size = np.abs(table - finite), np.maximum(finite, self._least_size)
        nothing = (finite <= self._leakage) & (gap <= self.slack + self._leakage)
        gap = np.maximum(gap - self.slack * (1 + 1e-9), 0) if rounding else gap
        errors = np.divide(gap, size, out=np.full_like(gap, np.inf), where=size > 0)
        errors[nothing & ((size == 0) | (errors > self.tolerance))] = 0
        errors[unlimited] = np.where(expected == self.table, 0, np.inf)[unlimited]
        return errors

    def by_row(self, errors: Array) -> Array:
        return np.maximum.reduceat(errors, self.starts)

    def ratios(self, expected: Array) -> Array:
        """The table's numbers over these; NaN where either is 0 or infinite, or is only a residue."""
        usable = (expected > self._leakage) & np.isfinite(expected) & (self.table > 0) & np.isfinite(self.table)
        usable &= self._least_size == 0
        return np.divide(self.table, expected, out=np.full_like(self.table, np.nan), where=usable)
