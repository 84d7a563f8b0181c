"""The report on the changes that made a network passive, and on their effect on the phasors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from compare.report.content import Block, Heading, Table
from faultwave.network.system import System
from faultwave.network.variants.passive import changed_elements
from faultwave.signals import Scale
from faultwave.text.display import count, percent, rectangular

if TYPE_CHECKING:
    from compare.variants.passive import PassiveEffect, PhasorDifference


def change_table(system: System, most: int | None = None) -> Table:
    rows = [
        # Six digits show a small resistance beside its reactance.
        [element, key, rectangular(given, 6), "open" if used is None else rectangular(used, 6)]
        for element, key, given, used in system.changes[:most]
    ]
    unit, more = system.impedance_unit, f": the first {most} of {len(system.changes):,}"
    caption = "Made passive" + (more if len(rows) < len(system.changes) else "")
    return Table(["Element", "Value", f"As given ({unit})", f"As used ({unit})"], "llrr", rows, caption)


def _row(label: str, change: PhasorDifference, per_unit: bool) -> list[str]:
    scale = Scale.of(change.signal, max(abs(change.given), abs(change.used)), per_unit)
    return [
        label,
        change.channel,
        str(change.stage),
        scale.polar(change.given),
        scale.polar(change.used),
        percent(change.difference),
    ]


def passive_pages(effect: PassiveEffect, has_claims: bool, per_unit: bool, most: int | None = None) -> Iterator[Block]:
    yield Heading(
        "Changes to the network", gist=f"{count(len(changed_elements(effect.system)), 'element')} made passive"
    )
    at_faults = [("Fault current", change) for change in effect.faults[:most]]
    largest = (("Largest in voltage", effect.voltage), ("Largest in current", effect.current))
    if rows := [_row(label, change, per_unit) for label, change in (*at_faults, *largest) if change]:
        note = (
            "The phasors of both networks, with the same emfs. A change is the vector difference: of nominal for a "
            "voltage, and of its largest phase for a current. The largest are chosen in per unit."
        )
        header = ["Change", "Channel", "Stage", "As given", "As used", "By"]
        yield Table(header, "llrrrr", rows, "How far the phasors moved", note)
    note = "Claims are judged on the network as given. Every other figure is of the network as used."
    yield change_table(effect.system, most)._replace(note=note if has_claims else "")
