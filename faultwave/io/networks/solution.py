"""The other program's own answer, against which an import checks itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

SMALL = 1e-3  # per unit. Files round their voltages to about this.


class ImportCheck(NamedTuple):
    difference: float  # per unit
    small: bool
    text: str


class ForeignSolution(NamedTuple):
    whose: str  # as a noun: "the file's res_bus"
    voltages: Mapping[str, Mapping[str, complex]]  # by bus and phase, in per unit of the bus's voltage to neutral
    sizes_only: bool = False
    faulted: bool = False  # with the case's faults on
    doubt: str = ""  # what, other than the import, could explain a difference

    def check(self, ours: Callable[[str, str], complex]) -> ImportCheck:
        """The largest difference from `ours`, which gives the voltage of a bus and phase."""
        gaps = [
            (abs(abs(ours(bus, phase)) - abs(value)) if self.sizes_only else abs(ours(bus, phase) - value), bus, phase)
            for bus, phases in self.voltages.items()
            for phase, value in phases.items()
        ]
        # A NaN must not hide behind a number.
        gap, bus, phase = max(gaps, key=lambda item: item[0] if item[0] == item[0] else float("inf"))
        where = f"bus {bus}" + (f", phase {phase}" if len(gaps) > len(self.voltages) else "")
        what = "the sizes of the voltages" if self.sizes_only else "the voltages"
        text = f"{what} differ from {self.whose} by up to {gap:.2g} pu ({where})."
        if gap <= SMALL:
            return ImportCheck(gap, True, f"Checked: {text}")
        advice = f"See what was assumed or left out{f'; or {self.doubt}' if self.doubt else ''}."
        return ImportCheck(gap, False, f"{text[0].upper()}{text[1:]} That is not small. {advice}")
