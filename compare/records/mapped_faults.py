"""The faults that a record's mapped channels show, and their phasors. `replay` and the field rule share both."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from compare.dsp.fitting import PhasorFit, estimate
from compare.dsp.subsynchronous import through_swing
from compare.dsp.timing import Track, onsets, refine_frequency, rough_frequency, stretches
from compare.records.channel_map import ChannelMap
from compare.records.fault_search import FaultSearch
from compare.records.faults import FoundFault
from compare.records.measurement import PhasorEstimator
from compare.records.three_phase_sets import three_phase_sets
from compare.records.usable_channels import alternates
from faultwave import FaultwaveError, Waveforms
from faultwave.arrays import Array
from faultwave.io.records.samples import Channel

_EARLY = 2.1  # cycles, in which few breakers open


def check_frequency(record: Waveforms, scaled: Array, nominal: float) -> bool:
    """Refuses a record of another frequency than the case's. False if it shows none at all."""
    rough = rough_frequency(record.time, scaled)
    if rough is None:
        return False
    cycles = (record.time[-1] - record.time[0]) * rough
    if abs(rough / nominal - 1) > max(0.08, 0.5 / cycles):
        # Ringing can be the strongest line, but only a steady oscillation agrees with its own phase advance.
        refined = refine_frequency(record.time, scaled, rough)
        if abs(refined / nominal - 1) > 0.08 and refined < 1.9 * nominal:
            raise FaultwaveError(
                f"{record.origin or 'the record'}: its waveforms are at {refined:.1f} Hz, but the case is at "
                f"{nominal:g} Hz. Correct the case's frequency, or the unit of the record's time."
            )
    return True


def running_frequency(time: Array, values: Array, nominal: float) -> float:
    """The one to look for changes at. Far from the nominal one, no cycle repeats the last, and that hides a fault."""
    measured = refine_frequency(time, values, nominal) if values.size else nominal
    return measured if 0.003 < abs(measured / nominal - 1) < 0.08 else nominal


def faults_in(
    record: Waveforms, mappings: Sequence[ChannelMap], values: Array, scaled: Array, frequency: float
) -> tuple[list[FoundFault], bool]:
    """Each shot, and False if there were three phases to name it by and they do not show a fault.

    `values` are the mapped channels in per unit, and `scaled` the same with crests near 1. A shot that is only a change
    in the waveforms has no phases.
    """
    signals = list(dict.fromkeys(found.signal.name for found in mappings))
    channels = tuple(
        Channel(f"{letter}{signals.index(found.signal.name)}.{found.component}", unit)
        for found in mappings
        for letter, unit in [("V", "V") if found.signal.is_voltage else ("I", "A")]
    )
    mapped = Waveforms(record.time, values, channels, filter_window=record.filter_window)
    trios = [trio for trio in three_phase_sets(channels) if alternates(mapped, trio.columns, frequency)]
    if trios and (spells := FaultSearch(PhasorEstimator(mapped, trios, frequency)).find()):
        return [spell.fault for spell in spells], True
    # It needs three phases to name a fault, and a change that it doubts may still be one.
    changes, period = onsets(record.time, scaled, frequency), 1 / frequency
    faults: list[FoundFault] = []
    for start in (change.time for change in changes if change.size > 0.2 * max(other.size for other in changes)):
        if not faults or start > (faults[-1].end or math.inf) + 2 * period:
            left = _left(record.time, scaled, frequency, start + record.filter_window, start)
            faults.append(FoundFault("", start, left and left - 0.35 * period))
    return faults, not trios


def part_at(time: Array, frequency: float, instant: float) -> slice:
    return next((part for part in stretches(time, frequency) if instant <= time[part.stop - 1]), slice(0, len(time)))


def _left(time: Array, scaled: Array, frequency: float, reached: float, start: float) -> float | None:
    """About when the level is left that begins to show at `start`, and shows in full from `reached`."""
    part = part_at(time, frequency, start)
    track = Track.along(time[part], scaled[part], frequency)
    if not len(track.time):
        return None
    step = np.linalg.norm(track.at(reached + 0.4 / frequency) - track.at(start - 1.1 / frequency))
    return track.leaves(reached + 0.4 / frequency, float(step))


def as_healthy(lately: Array, healthy: Array, voltage: Array) -> Array:
    """For each channel, whether its phasor before a later shot is about the size that it had before the first."""
    sizes = np.array([np.abs(healthy[voltage == kind]).max() for kind in voltage])
    return np.abs(np.abs(lately) - np.abs(healthy)) <= np.where(voltage, 0.1, 0.5) * sizes


def first_level(time: Array, values: Array, frequency: float, start: float, end: float) -> tuple[PhasorFit, float]:
    """A fault's phasors, through any series capacitor's swing, and until when they were measured.

    The far end may open first, or the arc or a machine's flux change. A case describes the first cycles.
    """

    def until(stop: float) -> PhasorFit:
        window = time, values, frequency, start, stop
        return through_swing(*window, estimate(*window))

    whole, soon = until(end), start + (_EARLY - 0.08) / frequency
    if end < soon + 0.3 / frequency:
        return whole, end
    early = until(soon)
    allowed = early.uncertainties + whole.uncertainties + 0.002 * np.abs(early.phasors)
    blurred = whole.uncertainties > 3 * early.uncertainties + 0.01 * np.fmax.reduce(np.abs(early.phasors))
    return (early, soon) if ((np.abs(early.phasors - whole.phasors) > allowed) | blurred).any() else (whole, end)
