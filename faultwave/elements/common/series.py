"""The data that a series capacitor and a series reactor share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faultwave.arrays import Array, FrozenDict
from faultwave.elements.common.cells import in_per_unit, phases_cell
from faultwave.elements.common.element import Conductor, DataTable, Row, SeriesBranch, SystemBases
from faultwave.elements.common.passivity import passive_series
from faultwave.signals import ABC
from faultwave.text.display import rectangular

_DATA_TABLE = DataTable("Series capacitors and reactors", ("Kind", "From", "To", "Phases", "Z", "In ohms"), "llllrr")


@dataclass(frozen=True)
class SeriesData(SeriesBranch):
    """The same impedance in each of its phases, with no coupling between them."""

    listings, passive_rules = (_DATA_TABLE,), FrozenDict({"z": passive_series})
    z: complex
    phases: str = ABC

    def phases_at(self, bus: str) -> str:
        return self.phases

    def joined(self) -> list[list[Conductor]]:
        return [[(bus, phase) for bus in self.buses] for phase in self.phases]

    def series_impedance(self) -> complex:
        return self.z

    def admittance(self, system: SystemBases) -> Array:
        return np.array([[1, -1], [-1, 1]]) * system.base_impedance(self.from_bus) / self.z

    def rows(self, system: SystemBases) -> Iterator[Row]:
        kind, ohms = self.noun.removeprefix("series "), "" if system.per_unit else rectangular(self.z)
        yield (
            _DATA_TABLE,
            [kind, *self.buses, phases_cell(system, self.phases), in_per_unit(system, self.z, self.from_bus), ohms],
        )
