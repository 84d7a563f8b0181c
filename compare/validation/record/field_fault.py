"""Which of a real record's faults a case stands for, and where that puts its stages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.dsp.fitting import PhasorFit, estimate
from compare.records.faults import FoundFault
from compare.records.mapped_faults import as_healthy, first_level, part_at
from compare.validation.record.alignment import StageWindow
from faultwave.arrays import Array
from faultwave.network.events import FaultData
from faultwave.network.stages import Stage


class FieldShot(NamedTuple):
    faults: Sequence[FoundFault]  # all that the record shows
    index_of: int  # of the one that is the case's stage 1

    @property
    def fault(self) -> FoundFault:
        return self.faults[self.index_of]

    def windows(
        self,
        windows: Sequence[StageWindow | None],
        stages: Sequence[Stage],
        time: Array,
        values: Array,
        voltage: Array,
        frequency: float,
    ) -> list[StageWindow | None]:
        """Those by the case's clock, kept clear of what else the record holds."""
        before, during, *after = windows
        if before:
            before = self._lead_in(
                before._replace(end=min(before.end, self.fault.inception)), time, values, voltage, frequency
            )
        if during and self.fault.end is not None and self.fault.end < during.end:
            during = during._replace(end=self.fault.end, cut=during.cut or self.fault.end < during.end - 1 / frequency)
        later = self.faults[self.index_of + 1 :]
        if later and later[0].inception > (self.fault.end or math.inf) + 2 / frequency:
            # Once the case has no fault left to come, the record's next shot is none of its business.
            for k, window in enumerate(after):
                faulted = any(isinstance(event, FaultData) for stage in stages[k + 2 :] for event in stage.events)
                if window and not faulted and window.start < later[0].inception < window.end:
                    after[k] = window._replace(end=later[0].inception, cut=True)
        return [before, during, *after]

    def _lead_in(
        self, window: StageWindow, time: Array, values: Array, voltage: Array, frequency: float
    ) -> StageWindow:
        """A later shot that follows an open pole, or another fault, has its healthy state before the first."""
        if not self.index_of:
            return window
        first, last = self.faults[0].inception, self.faults[self.index_of - 1]
        own = window._replace(start=max(window.start, (last.end or window.end) + 1 / frequency))
        part = part_at(time, frequency, first)
        earliest = StageWindow(part, float(time[part.start]) - 1e-9, first)
        lately, healthy = (
            estimate(time, values, frequency, max(one.start, one.end - 2.3 / frequency), one.end, steady=True).phasors
            for one in (own, earliest)
        )
        return own if not np.isfinite(healthy).all() or as_healthy(lately, healthy, voltage).all() else earliest


def field_shot(
    faults: Sequence[FoundFault], stages: Sequence[Stage], began: float, frequency: float, shift: float | None
) -> FieldShot | None:
    """The first, unless the case's fault begins just when a later one does. None if the onsets know better.

    `began` is the record's first instant, and `shift` what its onsets gave.
    """
    kinds = [event.kind for stage in stages[1:2] for event in stage.events if isinstance(event, FaultData)]
    if not kinds or not faults:
        return None

    def alike(fault: FoundFault) -> bool:
        return set(fault.phases) - {"g"} == set("".join(kinds)) - {"g"}

    for k, fault in enumerate(faults):
        if k and abs(fault.inception - stages[1].start) * frequency < 0.6 and (alike(fault) or not alike(faults[0])):
            return FieldShot(faults, k)
    first = faults[0]
    # The case may begin with a fault that is too slight to be named, and go on to the one that is.
    slight = shift is not None and any(
        abs(stage.start + shift - first.inception) * frequency
        < 1.5
        < (first.inception - stages[1].start - shift) * frequency
        for stage in stages[2:]
    )
    return None if slight or not first.phases or first.inception < began + 0.6 / frequency else FieldShot(faults, 0)


def measured_fault(time: Array, values: Array, frequency: float, window: StageWindow) -> tuple[PhasorFit, StageWindow]:
    """A fault's first level. A capacitor's swing moves a one-cycle DFT as a change does, so the surer fit decides."""
    found, end = first_level(time, values, frequency, window.start, window.end)
    if window.level_until < end:
        short = first_level(time, values, frequency, window.start, window.level_until)
        if np.fmax.reduce(short[0].uncertainties) < np.fmax.reduce(found.uncertainties):
            found, end = short
    return found, window._replace(end=end)
