"""The phasors of all the records' channels, to which a fault is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from compare.records.channel_map import ChannelMap
from faultwave import FaultwaveError
from faultwave.arrays import Array

ABOVE_NOISE = 10  # standard deviations: a prefault phasor that is smaller may be only noise
_MIN_LIVE_VOLTAGE = 1e-4  # per unit, for a simulated record that has no noise


class Undecided(FaultwaveError):
    """The records are valid, but contain no fault, or too little to locate the fault."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each array has an entry for each channel. Phasors are per unit, and a sigma is one standard deviation."""

    mappings: Sequence[ChannelMap]
    record_index: Array  # of the record that has the channel
    before: Array
    change: Array  # the phasor during the fault, less the phasor before it
    before_sigma: Array
    change_sigma: Array
    drift_sigma: Array  # radians by which an error in the frequency may have rotated the fault's phasors

    @classmethod
    def joined(cls, parts: Sequence[Measurements]) -> Measurements:
        """The measurements of several records, one part for each."""
        names = ("before", "change", "before_sigma", "change_sigma", "drift_sigma")
        return cls(
            [mapping for part in parts for mapping in part.mappings],
            np.repeat(np.arange(len(parts)), [len(part.mappings) for part in parts]),
            *(np.concatenate([getattr(part, name) for part in parts]) for name in names),
        )

    @cached_property
    def signals(self) -> Array:
        """The name of each channel's signal."""
        return np.array([mapping.signal.name for mapping in self.mappings])

    @cached_property
    def is_voltage(self) -> Array:
        return np.array([mapping.signal.is_voltage for mapping in self.mappings])

    @cached_property
    def is_reference(self) -> Array:
        """Whether each channel is a voltage that is live before the fault, and so gives its record an angle."""
        return self.is_voltage & (np.abs(self.before) > np.maximum(ABOVE_NOISE * self.before_sigma, _MIN_LIVE_VOLTAGE))

    @cached_property
    def record_masks(self) -> list[Array]:
        """For each record, which channels it has."""
        return [self.record_index == k for k in np.unique(self.record_index)]

    @cached_property
    def lacks_reference(self) -> Array:
        """Whether each channel is from a record that has no reference angle."""
        return ~np.isin(self.record_index, self.record_index[self.is_reference])

    def signal_maximum(self, phasors: Array) -> Array:
        """For each channel, the largest magnitude of these phasors among the channels of its signal."""
        return ((self.signals[:, None] == self.signals) * np.abs(phasors)).max(axis=1)

    def times(self, factors: Array) -> Measurements:
        """These measurements with each channel multiplied by a complex factor."""
        return replace(
            self,
            before=self.before * factors,
            change=self.change * factors,
            before_sigma=self.before_sigma * np.abs(factors),
            change_sigma=self.change_sigma * np.abs(factors),
        )
