"""IEC 60909's figures at a fault, and the way from them to the physical current."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compare.report.content import Block, Heading, Paragraph, Table
from compare.variants.iec60909 import CorrectionBreakdown
from faultwave.network.nameplates import in_words
from faultwave.text.display import amount, count, fixed

_MOST_FACTORS = 30
_SOURCE = "The method follows pandapower's description. The standard itself was not read, and no compliance is claimed."


def standard_pages(walk: CorrectionBreakdown | None, factors: bool = True) -> Iterator[Block]:
    if walk is None:
        return
    level, physical = walk.level, walk.steps[-1].current

    def current(value: float) -> str:
        return amount(value, walk.unit, 5) if math.isfinite(value) else "∞"

    yield Heading("IEC 60909", gist="from the standard's current to the physical one")
    yield Paragraph(
        f"By {in_words(walk.standard)}, the {'-'.join(walk.fault.kind)} fault at {walk.fault.place} has "
        f"Ik″ = {current(level.ik)} and ip = {current(level.ip)}, with c = {level.c:g} and κ = {level.kappa:.3f} by "
        f"method C. The physical current is {current(physical)}. {_SOURCE}"
    )
    rows = [
        [step.text, current(step.current), *(_change(step.current, one.current) if k else "" for one in earlier)]
        for k, step in enumerate(walk.steps)
        for earlier in [(walk.steps[k - 1], walk.steps[0])]
    ]
    note = (
        "Each row is solved with its own change and all those above it, so the last is the physical current. "
        "A correction that changes nothing here has no row."
    )
    yield Table(["Step", "Current", "Change", "From Ik″"], "lrrr", rows, "In the phase that draws the most", note)
    if factors and walk.factors:
        shown = walk.factors[:_MOST_FACTORS]
        more = f": the first {len(shown)} of {count(len(walk.factors), 'factor')}" if shown != walk.factors else ""
        rows = [[one.element, one.symbol, fixed(one.value, 5)] for one in shown]
        yield Table(["Element", "Factor", "Value"], "llr", rows, f"What each impedance is multiplied by{more}")


def _change(new: float, old: float) -> str:
    return f"{100 * (new / old - 1):+.2f} %".replace("-", "−") if 0 < old < math.inf and new < math.inf else ""
