"""Which of the faults in a real record the case describes, and how the other faults limit the stages' windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.dsp.fitting import PhasorFit, estimate
from compare.records.fault_phasors import initial_phasors
from compare.records.faults import FoundFault
from compare.records.mapped_faults import matches_prefault, segment_at
from compare.validation.record.channels import ComparedChannels
from compare.validation.record.windows import StageWindow
from faultwave.arrays import Array
from faultwave.network.events import FaultData
from faultwave.network.stages import Stage

# All in cycles.
_SAME_INSTANT = 0.6  # two instants that are this close are taken to be one event
_SAME_STAGE = 1.5  # a recorded fault that is this close to a stage's start is taken to begin that stage
_LEAST_DEAD_TIME = 2  # a fault that returns sooner is not a new shot
_PREFAULT_CYCLES = 2.3  # over which the states before two shots are compared


class FieldShot(NamedTuple):
    """The recorded fault that is the case's stage 1, among all the faults in the record."""

    faults: Sequence[FoundFault]
    earlier_shots: int  # also the fault's index

    @property
    def fault(self) -> FoundFault:
        return self.faults[self.earlier_shots]

    def trim_windows(
        self, windows: Sequence[StageWindow | None], channels: ComparedChannels, frequency: float
    ) -> list[StageWindow | None]:
        """The windows, kept clear of this fault's inception and clearing, and of the record's other faults."""
        (before, during, *after), end = windows, self.fault.end
        if before:
            before = before._replace(end=min(before.end, self.fault.inception))
        if before and self.earlier_shots:
            before = self._healthy_window(before, channels, frequency)
        if during and end is not None and end < during.end:
            during = during._replace(end=end, cut=during.cut or end < during.end - 1 / frequency)
        after = [
            window and self._before_next_shot(window, channels.stages[k:], frequency)
            for k, window in enumerate(after, 2)
        ]
        return [before, during, *after]

    def _healthy_window(self, window: StageWindow, channels: ComparedChannels, frequency: float) -> StageWindow:
        """The prefault window of a later shot.

        It lies just before the shot if the network is healthy there. If a pole is still open, or the previous fault
        remains, it lies before the first shot.
        """
        time, first_inception, previous = channels.time, self.faults[0].inception, self.faults[self.earlier_shots - 1]
        latest = window._replace(start=max(window.start, (previous.end or window.end) + 1 / frequency))
        segment = segment_at(time, frequency, first_inception)
        earliest = StageWindow(segment, float(time[segment.start]) - 1e-9, first_inception)

        def final_phasors(span: StageWindow) -> Array:
            start = max(span.start, span.end - _PREFAULT_CYCLES / frequency)
            return estimate(time, channels.values, frequency, start, span.end, steady=True).phasors

        recent, healthy = final_phasors(latest), final_phasors(earliest)
        recovered = not np.isfinite(healthy).all() or matches_prefault(recent, healthy, channels.is_voltage).all()
        return latest if recovered else earliest

    def _before_next_shot(self, window: StageWindow, remaining: Sequence[Stage], frequency: float) -> StageWindow:
        """The window, ended at the record's next shot unless the case's `remaining` stages have a fault too."""
        later = self.faults[self.earlier_shots + 1 :]
        if not later or any(isinstance(event, FaultData) for stage in remaining for event in stage.events):
            return window
        inception = later[0].inception
        is_new_shot = inception > (self.fault.end or math.inf) + _LEAST_DEAD_TIME / frequency
        if is_new_shot and window.start < inception < window.end:
            return window._replace(end=inception, cut=True)
        return window


def field_shot(
    faults: Sequence[FoundFault], stages: Sequence[Stage], record_start: float, frequency: float, shift: float | None
) -> FieldShot | None:
    """The record's first fault, unless the case's fault begins just when a later one does.

    `shift` is the time shift that the first change in the waveforms gave. The result is None if that is more reliable.
    """
    kinds = [event.kind for stage in stages[1:2] for event in stage.events if isinstance(event, FaultData)]
    if not kinds or not faults:
        return None

    def same_phases(fault: FoundFault) -> bool:
        return set(fault.phases) - {"g"} == set("".join(kinds)) - {"g"}

    first = faults[0]
    for k, fault in enumerate(faults[1:], 1):
        coincides = abs(fault.inception - stages[1].start) * frequency < _SAME_INSTANT
        if coincides and (same_phases(fault) or not same_phases(first)):
            return FieldShot(faults, k)
    if not first.phases or first.inception < record_start + _SAME_INSTANT / frequency:
        return None
    if shift is not None and _begins_later_stage(first.inception, stages, frequency, shift):
        return None
    return FieldShot(faults, 0)


def _begins_later_stage(inception: float, stages: Sequence[Stage], frequency: float, shift: float) -> bool:
    """Whether a recorded fault is a later stage of the case, as when stage 1 is too slight to be classified."""
    after_stage_1 = (inception - stages[1].start - shift) * frequency > _SAME_STAGE
    return after_stage_1 and any(abs(stage.start + shift - inception) * frequency < _SAME_STAGE for stage in stages[2:])


def measure_fault(time: Array, values: Array, frequency: float, window: StageWindow) -> tuple[PhasorFit, float]:
    """A fault's first steady phasors, and the instant until which they were measured.

    A subsynchronous oscillation moves a one-cycle DFT just as a real change does. So the fit is tried with and without
    the samples after the DFT has moved, and the more certain fit is kept.
    """
    fit, end = initial_phasors(time, values, frequency, window.start, window.end)
    if window.level_until < end:
        short_fit, short_end = initial_phasors(time, values, frequency, window.start, window.level_until)
        if np.fmax.reduce(short_fit.uncertainties) < np.fmax.reduce(fit.uncertainties):
            return short_fit, short_end
    return fit, end
