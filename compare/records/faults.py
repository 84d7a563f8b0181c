"""A fault that the search has found."""

from __future__ import annotations

from typing import NamedTuple

from compare.records.disturbance import ReferenceChannels
from compare.records.measurement import States


class FoundFault(NamedTuple):
    """A fault that a record shows.

    Attributes
    ----------
    phases : str
        As a case writes them, such as "ag", "bc" or "abc".
    inception : float
        Seconds, on the record's clock.
    end : float or None
        When its current stops in the last of its phases, or other phases join it, in seconds. None if it outlasts
        the waveforms.
    """

    phases: str
    inception: float
    end: float | None


class FaultInterval(NamedTuple):
    """A fault, with its phasors and the details that the sequence of events needs."""

    fault: FoundFault
    states: States  # "fault", after the healthy state: "prefault", or else "postfault"
    reference: ReferenceChannels
    phase_ends: dict[int, float]  # when the fault ends in each phase, by index
    evolved: bool  # whether the previous fault spread into this fault
    remark: str  # why its classification may be wrong
