"""The phasors that the records give, side by side, for a fault to be fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from compare.records.channel_map import ChannelMap
from faultwave import FaultwaveError
from faultwave.arrays import Array


class Undecided(FaultwaveError):
    """The records are sound, but hold no fault, or too little to place one by."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each array has an entry for each channel. Phasors are per unit, and a doubt is one standard deviation."""

    mappings: Sequence[ChannelMap]
    record: Array  # which one it is from
    before: Array
    change: Array  # during the fault, less before it
    before_doubt: Array
    change_doubt: Array
    drift: Array  # radians by which an error in the frequency may have turned the fault's phasors

    @classmethod
    def joined(cls, parts: Sequence[Evidence]) -> Evidence:
        names = ("before", "change", "before_doubt", "change_doubt", "drift")
        return cls(
            [found for part in parts for found in part.mappings],
            np.repeat(np.arange(len(parts)), [len(part.mappings) for part in parts]),
            *(np.concatenate([getattr(part, name) for part in parts]) for name in names),
        )

    @cached_property
    def signals(self) -> Array:
        return np.array([found.signal.name for found in self.mappings])

    @cached_property
    def voltage(self) -> Array:
        return np.array([found.signal.is_voltage for found in self.mappings])

    @cached_property
    def live(self) -> Array:
        """The voltages that give a record its angle."""
        return self.voltage & (np.abs(self.before) > np.maximum(10 * self.before_doubt, 1e-4))

    @cached_property
    def records(self) -> list[Array]:
        """Which channels each record has."""
        return [self.record == k for k in np.unique(self.record)]

    def largest(self, phasors: Array) -> Array:
        """For each channel, the size of the largest of these in its signal."""
        return ((self.signals[:, None] == self.signals) * np.abs(phasors)).max(axis=1)

    def times(self, factors: Array) -> Evidence:
        sizes = np.abs(factors)
        scaled = replace(self, before=self.before * factors, change=self.change * factors)
        return replace(scaled, before_doubt=self.before_doubt * sizes, change_doubt=self.change_doubt * sizes)
