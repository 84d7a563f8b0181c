"""What a search through a record found."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from compare.analysis.sequence_of_events import Event
from compare.dsp.estimators import ESTIMATORS, Estimator
from compare.records.faults import FoundFault
from compare.records.measurement import MeasuredSet
from faultwave import Waveforms
from faultwave.text.display import milliseconds

_MOST_TOLD = 3
_OPENINGS = {
    "fault": "Another fault, {}, begins",
    "change": "It becomes {}",
    "reclose onto fault": "A reclose onto fault {} comes",
}


@dataclass(frozen=True, eq=False, repr=False)
class RecordFindings:
    """What reports and figures are made from. The public `Analysis` adds the methods that make them."""

    record: Waveforms
    frequency: float | None
    rotation: str | None
    fault: FoundFault | None
    sets: tuple[MeasuredSet, ...]
    warnings: tuple[str, ...]
    estimator: Estimator = ESTIMATORS["offset-rejecting"]
    _: KW_ONLY
    faults: tuple[FoundFault, ...] = ()
    fault_sets: tuple[tuple[MeasuredSet, ...], ...] = ()
    events: tuple[Event, ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()

    @property
    def summary(self) -> str:
        """What was found.

        Returns
        -------
        str
            A sentence on each of the first faults, and one on the frequency and the rotation.
        """
        if self.frequency is None:
            return "The record shows no steady oscillation to measure."
        beginnings = [event.kind for event in self.events if event.kind in _OPENINGS]
        told = []
        for k, (phases, start, end) in enumerate(self.faults[:_MOST_TOLD]):
            opening = _OPENINGS[beginnings[k]] if k else "Fault {} begins"
            lasts = end is not None and beginnings[k + 1 : k + 2] != ["change"]
            later = f" and ends {((end or 0) - start) * self.frequency:.1f} cycles later" if lasts else ""
            told.append(f"{opening.format('-'.join(phases))} at {milliseconds(start)}{later}.")
        if len(self.faults) > _MOST_TOLD:
            told.append(f"There are {len(self.faults)} faults in all.")
        found = " ".join(told) or "No fault was found."
        rotation = f" and the rotation {self.rotation.upper()}" if self.rotation else ""
        return f"{found} The frequency is {self.frequency:.3f} Hz{rotation}."
