"""A record's mapped channels in per unit, beside the phasors that the case predicts for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from compare.records.channel_map import ChannelMap
from compare.validation.stage import error_floors
from faultwave import Waveforms
from faultwave.arrays import Array
from phasor.interface import SolvedStage


class ComparedChannels:
    """The input of every step of the comparison. Each array has a column for each mapped channel.

    Attributes
    ----------
    values : (samples, channels) array
        The record's samples, per unit.
    expected : (stages, channels) array
        The solved phasors, per unit.
    signal_rows : list of int
        The index of each channel's signal among the case's signals.
    floors : (channels,) array
        The error floor of each channel's signal. See `error_floors`.
    is_voltage : (channels,) array
    is_reference : (channels,) array
        The channels that show the network's frequency and angle best: the voltages, or the currents if no voltage is
        mapped.
    """

    def __init__(self, solved: Sequence[SolvedStage], record: Waveforms, mappings: Sequence[ChannelMap]) -> None:
        self.solved, self.record, self.mappings = solved, record, mappings
        self.stages = [stage.stage for stage in solved]
        self.time = record.time
        self.columns = [mapping.column for mapping in mappings]
        self.values = record.values[:, self.columns] * [mapping.factor / mapping.signal.base for mapping in mappings]
        self.expected = np.array([[stage.pu(mapping.channel) for mapping in mappings] for stage in solved])
        row_of = {name: row for row, name in enumerate(solved[0].signals)}
        self.signal_rows = [row_of[mapping.signal.name] for mapping in mappings]
        self.floors = error_floors(solved)[self.signal_rows]
        self.is_voltage = np.array([mapping.signal.is_voltage for mapping in mappings])
        self.is_reference = self.is_voltage if self.is_voltage.any() else ~self.is_voltage

    def largest_phases(self, stage: int) -> Array:
        """For each channel, the magnitude of its signal's largest solved phase in this stage, per unit."""
        return np.array([np.abs(self.solved[stage].filled(mapping.signal.name)).max() for mapping in self.mappings])
