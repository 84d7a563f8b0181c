"""Notes of the defaults that bear on a case's answer."""

from __future__ import annotations

from collections.abc import Mapping

from faultwave.elements.common.entry import Context, Entry
from faultwave.elements.common.impedances import given_as
from faultwave.errors import listing
from faultwave.network.system import System
from faultwave.signals import PHASES

_OTHER_Z0 = ("z0_over_z1", "earth_fault_current", "z_abc")


def note_defaults(context: Context, entries: Mapping[str, list[Entry]], system: System) -> None:
    """A case with no events may be swept with any kind of fault, so it gets every note."""
    unbalanced = [fault for fault in system.faults if len(fault.phases) < 3]
    any_kind = not system.events or any(len(gap.phases) < 3 for gap in system.opens)
    to_earth = any_kind or any(fault.ground is not None for fault in unbalanced)
    sources = list(zip(entries["sources"], system.sources, strict=False))
    notes = {}
    if any_kind or unbalanced:
        plain = [entry for entry, source in sources if source.z1 and not source.machine]
        notes["z2: taken as z1 for {}."] = [entry.name for entry in plain if not given_as(entry, "z2")]
    if to_earth:
        earthed = [entry for entry, source in sources if source.z1 and source.neutral is not None]
        notes["z0: taken as z1 for {}."] = [
            entry.name
            for entry in (*earthed, *entries["lines"], *entries["transformers"])
            if not given_as(entry, "z0") and not any(key in entry for key in _OTHER_Z0)
            if entry.values.get("phases") not in PHASES  # one conductor has one impedance
        ]
        notes["neutral: taken as solidly earthed for {}."] = [
            entry.name for entry, _ in sources if "neutral" not in entry and "earth_fault_current" not in entry
        ]
    context.assumptions += [text.format(listing(names)) for text, names in notes.items() if names]
