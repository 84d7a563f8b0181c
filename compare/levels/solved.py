"""The one place from which a table's verdict, and every slip, takes its solved fault levels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import phasor
from faultwave import Case
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.case.substitute import with_system
from faultwave.network.events import Place
from faultwave.network.system import System
from faultwave.signals import COMPONENTS

# What a column may hold: the largest phase current, a phase's, the earth's (3 I0), a sequence's, or ip.
PARTS = ("", "a", "b", "c", "g", "0", "1", "2", "p")
_WEIGHTS = np.array([COMPONENTS[component] for component in "abcn012"])  # of the phases, for the parts "a" to "2"


class LevelRequest(NamedTuple):
    """A fault to solve: of its `kinds`, the one that draws the most."""

    bus: str  # on a line, its from end
    kinds: tuple[str, ...]
    zf: str
    along: tuple[str, float] | None = None  # a line, and the fraction of its length
    least: bool = False  # take the kind that draws the least instead
    by_earth: bool = False  # choose by the current to earth
    standard: str = ""


class Solved(NamedTuple):
    currents: Array  # (probes, 3), complex, per unit; NaN where the place has none of the kinds
    kinds: list[str]
    spread: Array  # how far a probe's kinds differ, as a share of the largest
    peaks: Array  # ip, per unit; NaN with no standard

    @property
    def sizes(self) -> Array:
        """(probes, PARTS), per unit."""
        unlimited = np.isinf(self.currents)
        sizes = np.abs(np.where(unlimited, 0, self.currents) @ _WEIGHTS.T)
        sizes[unlimited @ (_WEIGHTS.T != 0)] = np.inf
        sizes = np.column_stack([sizes[:, :3].max(axis=1), sizes, self.peaks])
        sizes[sizes < 1e-10 * np.minimum(sizes[:, :1], 1e6)] = 0
        return sizes


def solve_levels(case: Case, probes: Sequence[LevelRequest], system: System | None = None) -> Solved:
    """Each probe's currents. A `system` takes the place of the case's own, to try a slip in the model."""
    if system is not None:
        case = with_system(case, system)
    groups: dict[tuple[str, str | None, str], list[int]] = {}
    for k, probe in enumerate(probes):
        if probe.kinds:
            groups.setdefault((probe.zf, probe.along and probe.along[0], probe.standard), []).append(k)
    found = np.full((len(probes), 3, 3), np.nan, complex)
    peaks, network = np.full((len(probes), 3), np.nan), system_of(case)
    for (zf, line, standard), members in groups.items():
        chosen = [probes[k] for k in members]
        kinds = list(dict.fromkeys(kind for probe in chosen for kind in probe.kinds))
        places = [probe.along[1] if probe.along else probe.bus for probe in chosen]
        swept = partial(phasor.sweep, case, kinds, zf=zf, standard=standard or None)
        if line is None:
            sweep = swept(buses=list(dict.fromkeys(map(str, places))))
        else:
            sweep = swept(line=line, at=list(dict.fromkeys(map(float, places))))
        keys = zip(sweep.columns["at" if line else "bus"].tolist(), sweep.columns["phases"].tolist(), strict=True)
        row_of = {key: row for row, key in enumerate(keys)}
        rows = [
            [row_of.get((place, kind), -1) for kind in (*probe.kinds, "", "")[:3]]
            for place, probe in zip(places, chosen, strict=True)
        ]
        found[members] = np.vstack([sweep.currents, np.full(3, np.nan)])[np.array(rows)]
        if standard:
            volts = np.array([[network.buses[probe.bus]] for probe in chosen])
            base = 1.0 if network.per_unit else network.base_power / np.sqrt(3) / volts
            peaks[members] = np.append(sweep.columns["ip"], np.nan)[np.array(rows)] / base
    return _chosen(found, peaks, probes)


def _chosen(found: Array, peaks: Array, probes: Sequence[LevelRequest]) -> Solved:
    """From (probes, kinds, 3). Where the kinds draw the same, the first is taken."""
    least, by_earth = (np.array([[getattr(probe, name)] for probe in probes]) for name in ("least", "by_earth"))
    drawn = np.minimum(np.where(by_earth, np.abs(found.sum(axis=2)), np.abs(found).max(axis=2)), 1e30)
    high, low = np.fmax.reduce(drawn, axis=1), np.fmin.reduce(drawn, axis=1)
    best = np.where(least, drawn <= low[:, None] * (1 + 1e-7), drawn >= high[:, None] * (1 - 1e-7)).argmax(axis=1)
    kinds = [probe.kinds[k] if probe.kinds else "" for probe, k in zip(probes, best.tolist(), strict=True)]
    taken = np.arange(len(probes)), best
    return Solved(found[taken], kinds, (high - low) / np.fmax(high, 1e-9), peaks[taken])


def phases_at(case: Case, probe: LevelRequest) -> str:
    place = Place(None, *probe.along) if probe.along else Place(probe.bus)
    return system_of(case).phases_at(place)
