"""Whether a later change within a fault means that more phases are faulted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.records import thresholds as th
from compare.records.classification import Classification, PhasorChange, faulted_phases, is_fault
from compare.records.disturbance import Disturbance
from compare.records.faults import FoundFault
from compare.records.measurement import MeasuredState
from faultwave.signals import LINE_TO_LINE, PHASES


class FaultStage(NamedTuple):
    """An interval of a fault in which no pole opens and no phase joins."""

    disturbance: Disturbance
    end: float
    measured: MeasuredState
    current: PhasorChange | None  # of the reference sets, from the prefault state
    voltage: PhasorChange | None

    @property
    def fills_dft_window(self) -> bool:
        return self.end > self.disturbance.start + th.MIN_STAGE * self.disturbance.period


def classify_spread(fault: FoundFault, stage: FaultStage) -> Classification | None:
    """The type of a later stage of this fault, or None unless the stage keeps the fault's phases and adds to them."""
    if not is_fault(stage.current, stage.voltage, brief=True):
        return None
    classification = faulted_phases(stage.current, stage.voltage)
    if "g" in fault.phases and classification.phases in LINE_TO_LINE:
        classification = classification._replace(phases=classification.phases + "g")
    before, after = set(fault.phases), set(classification.phases)
    added = after - before
    if not added or not before - {"g"} <= after:
        return None
    if added == {"g"}:
        settled = stage.disturbance.start > fault.inception + th.SPREAD_SETTLING * stage.disturbance.period
        joined = settled and stage.fills_dft_window
    else:
        joined = all(_has_joined(stage, PHASES.index(name), not classification.remark) for name in added - {"g"})
    return classification if joined else None


def _has_joined(stage: FaultStage, phase: int, unambiguous: bool) -> bool:
    """Whether this phase shows a fault by its own current and voltage.

    A pole that opens, at either end of the line, changes the classification too. But a healthy phase then keeps its
    voltage and carries little current, or it loses both at once.
    """
    current, voltage = stage.current, stage.voltage
    sagged = voltage is not None and voltage.dips[phase] > max(th.SPREAD_DIP, th.DIPPED_OF_DEEPEST * voltage.dips.max())
    if sagged and stage.fills_dft_window:
        return True
    if current is None:
        return False
    fed = current.excess[phase] > th.SPREAD_EXCESS * max(current.excess.max(), current.normal)
    strong = unambiguous and current.step_between_phases > th.SPREAD_STRONG_STEP * current.normal
    return bool(fed and _persists(stage.disturbance, phase) and (sagged or strong))


def was_faulted_from_start(fault: FoundFault, disturbance: Disturbance, phases: str, instant: float) -> bool:
    """Whether the `phases` seen at `instant` were all faulted from the inception, and a transient hid one of them."""
    early = instant < fault.inception + th.SPREAD_SETTLING * disturbance.period
    return early and set(phases) - set(fault.phases) != {"g"} and disturbance.feeds_equally(phases)


def is_flashover(ending: Disturbance, later: Disturbance) -> bool:
    """Whether a healthy phase becomes faulted just as a fault ends, too late to show as a spread of that fault."""
    if ending.current is None or later.current is None:
        return False
    least = max(th.FLASHOVER_EXCESS * ending.current.excess.max(), th.OVERCURRENT * later.current.normal)
    new_phases = np.flatnonzero(~ending.fed & (later.current.excess > least)).tolist()
    return any(_persists(later, phase) for phase in new_phases)


def _persists(disturbance: Disturbance, phase: int) -> bool:
    return disturbance.phase_ends().get(phase, 0) > disturbance.start + th.NEW_PHASE_DURATION * disturbance.period
