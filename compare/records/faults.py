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
    """A fault, with what it was measured from."""

    fault: FoundFault
    states: States
    reference: ReferenceChannels
    stops: dict[int, float]  # when it ends in each phase
    evolved: bool  # out of the one before
    remark: str  # why its name may be wrong
