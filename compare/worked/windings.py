"""A transformer's legs and breaks in one sequence.

Impedances are referred to the first winding's bus, and a two-winding unit's leg to the reference to its own bus.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from compare.worked.branches import Break, Part, WorkedBranch, WorkedNode, three_zn
from faultwave.elements import TransformerData, Winding
from faultwave.network.system import System


class _Side(NamedTuple):
    node: WorkedNode
    signal: str
    ratio: complex
    neutral: tuple[Part, ...]
    why: str  # it passes no current to the other windings; empty if it does


def shift(winding: Winding, sequence: int) -> complex:
    """Its voltage relative to the first winding's. A phase shifter does not turn the zero sequence."""
    if not sequence:
        return complex((-1) ** (winding.clock // 2))
    return cmath.rect(1, math.radians(winding.lag) * (1 if sequence == 2 else -1))


def star_of(pairs: Sequence[complex]) -> list[complex]:
    """Each winding's leg, from the impedances between windings 1-2 or 1-2, 1-3 and 2-3."""
    if len(pairs) == 1:
        return [pairs[0] / 2, pairs[0] / 2]
    z12, z13, z23 = pairs
    return [(z12 + z13 - z23) / 2, (z12 + z23 - z13) / 2, (z13 + z23 - z12) / 2]


def _why_broken(winding: Winding) -> str:
    return {"D": "Δ", "Z": "zigzag"}.get(winding.connection, "unearthed" if winding.neutral is None else "")


class Windings:
    """`terminals` has each winding's node, with the signal that reads its current."""

    def __init__(
        self, system: System, unit: TransformerData, terminals: Sequence[tuple[WorkedNode, str]], s: int
    ) -> None:
        self.legs: list[WorkedBranch] = []
        self.breaks: list[Break] = []
        self.readings: list[tuple[str, WorkedBranch, complex]] = []  # a signal, and a leg's weight in it
        self._name, self._s = unit.name, s
        first, nominal = unit.windings[0], system.buses[unit.buses[0]]
        base = nominal**2 / system.base_power
        pairs = [z / base for z in (unit.z0 if s == 0 else unit.z1)]
        core = unit.magnetising[1 if s == 0 else 0] / base if unit.magnetising else None
        sides = []
        for winding, (node, signal) in zip(unit.windings, terminals, strict=True):
            turns = first.voltage / winding.voltage
            ratio = turns * system.buses[winding.bus] / nominal / shift(winding, s)
            neutral = three_zn((winding.neutral or 0) * turns**2 / base) if s == 0 else ()
            sides.append(_Side(node, signal, ratio, neutral, _why_broken(winding) if s == 0 else ""))
            if s == 0 and winding.connection == "Z" and winding.neutral is not None:
                self._to_reference(sides[-1], pairs[0])
        if s == 0 and unit.auto and first.neutral != 0:
            turns = first.voltage / unit.windings[1].voltage
            if first.neutral is None:
                self._unearthed_auto(pairs, core, sides, turns)
            else:
                self._earthed_auto(pairs, core, sides, turns, 3 * first.neutral / base)
        elif len(sides) == 2 and core is None:
            self._two_windings(pairs[0], *sides)
        else:
            star = WorkedNode(f"{unit.name} star", "star")
            self._star(star, core, list(zip(("hv", "lv", "tv"), star_of(pairs), sides, strict=False)))
        for winding, side in zip(unit.windings, sides, strict=True):
            emf = winding.emf * math.sqrt(3) / system.buses[winding.bus]
            for leg in self.legs if emf and s == 1 else ():
                leg.emf += emf * (leg.ratio if leg.other == side.node else -1 if leg.one == side.node else 0)

    def _leg(
        self, one: WorkedNode, other: WorkedNode | None, parts: Sequence[Part], ratio: complex = 1
    ) -> WorkedBranch:
        self.legs.append(WorkedBranch(self._name, self._s, one, other, tuple(parts), ratio))
        return self.legs[-1]

    def _through(self, hv: _Side, lv: _Side, parts: Sequence[Part]) -> None:
        leg = self._leg(hv.node, lv.node, parts, lv.ratio)
        self.readings += [(hv.signal, leg, 1), (lv.signal, leg, -lv.ratio.conjugate())]

    def _to_reference(self, side: _Side, z: complex) -> None:
        parts = [Part(name, value / abs(side.ratio) ** 2) for name, value in (Part(self._name, z), *side.neutral)]
        self.readings.append((side.signal, self._leg(side.node, None, parts), 1))

    def _two_windings(self, z: complex, hv: _Side, lv: _Side) -> None:
        if not hv.why and not lv.why:
            self._through(hv, lv, (*hv.neutral, Part(self._name, z), *lv.neutral))
            return
        whys = dict.fromkeys(filter(None, (hv.why, lv.why)))
        self.breaks.append(Break(self._name, self._s, hv.node, lv.node, ", ".join(whys)))
        for side, facing in ((hv, lv), (lv, hv)):
            if not side.why and facing.why == "Δ":
                self._to_reference(side, z)

    def _star(self, star: WorkedNode, core: complex | None, arms: Sequence[tuple[str, complex, _Side]]) -> None:
        if core is not None:
            self._leg(star, None, [Part(f"{self._name} core", core)])
        for letters, z, side in arms:
            parts = (Part(f"{self._name} {letters}", z), *side.neutral)
            if side.why:
                self.breaks.append(Break(self._name, self._s, star, side.node, side.why))
            else:
                self.readings.append(
                    (side.signal, self._leg(star, side.node, parts, side.ratio), -side.ratio.conjugate())
                )
            if side.why == "Δ":
                self._leg(star, None, parts)

    def _earthed_auto(
        self, pairs: Sequence[complex], core: complex | None, sides: Sequence[_Side], n: float, zn3: complex
    ) -> None:
        """The one neutral carries both sides' amperes, so each leg has a share of 3 Zn. `n` is the turns ratio."""
        if len(sides) == 2 and core is None:
            self._through(sides[0], sides[1], [Part(self._name, pairs[0]), Part("3 Zn (N − 1)²", zn3 * (n - 1) ** 2)])
            return
        star, legs = WorkedNode(f"{self._name} star", "star"), star_of(pairs)
        hv = sides[0]._replace(neutral=(Part("3 Zn (1 − N)", zn3 * (1 - n)),))
        lv = sides[1]._replace(neutral=(Part("3 Zn N (N − 1)", zn3 * n * (n - 1)),))
        self._star(star, None, [("hv", legs[0], hv), ("lv", legs[1], lv)])
        shared = Part("3 Zn N", zn3 * n)
        if core is None:
            self._star(star, None, [("tv", legs[2], sides[2]._replace(neutral=(*sides[2].neutral, shared)))])
            return
        inner = WorkedNode(f"{self._name} core", "star")
        self._leg(star, inner, [shared])
        self._star(inner, core, [("tv", z, side) for z, side in zip(legs[2:], sides[2:], strict=True)])

    def _unearthed_auto(self, pairs: Sequence[complex], core: complex | None, sides: Sequence[_Side], n: float) -> None:
        """The same amperes pass from hv to lv, if a delta or the core can balance their ampere-turns."""
        legs, (hv, lv) = star_of(pairs), sides[:2]
        paths = [z for z, side in zip(legs[2:], sides[2:], strict=True) if side.why == "Δ"]
        if core is not None:
            paths.append(core)
        if not paths:
            self.breaks.append(Break(self._name, 0, hv.node, lv.node, "unearthed"))
            return
        balance = paths[0] if len(paths) == 1 else paths[0] * paths[1] / sum(paths)
        parts = [
            ("hv", legs[0]),
            ("lv / N²", legs[1] / n**2),
            ("Δ (1 − 1/N)²" if legs[2:] else "core (1 − 1/N)²", balance * (1 - 1 / n) ** 2),
        ]
        self._through(hv, lv._replace(ratio=lv.ratio / n), [Part(f"{self._name} {name}", z) for name, z in parts])
