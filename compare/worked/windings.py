"""The branches and breaks of a three-phase transformer in one sequence network.

Impedances are referred to the first winding's bus. The exception is a branch that joins a terminal directly to the
reference, which is referred to that terminal's bus.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from compare.worked.branches import Break, NamedImpedance, WorkedBranch, WorkedNode, three_zn
from faultwave.elements import TransformerData, Winding
from faultwave.network.system import System


class _Side(NamedTuple):
    """One winding, as this sequence network sees it."""

    node: WorkedNode
    signal: str  # the current into the winding
    ratio: complex
    neutral: tuple[NamedImpedance, ...]
    blocked_by: str  # why no current passes from its bus to the other windings; empty if current passes


def _phase_shift(winding: Winding, sequence: int) -> complex:
    """A winding's voltage relative to the first winding's. A phase shifter does not rotate the zero sequence."""
    if sequence == 0:
        return complex((-1) ** (winding.clock // 2))
    return cmath.rect(1, math.radians(winding.lag) * (1 if sequence == 2 else -1))


def _star_equivalent(leakages: Sequence[complex]) -> list[complex]:
    """Each winding's leg of the star, from the leakage impedance Z12, or from Z12, Z13 and Z23."""
    if len(leakages) == 1:
        return [leakages[0] / 2, leakages[0] / 2]
    z12, z13, z23 = leakages
    return [(z12 + z13 - z23) / 2, (z12 + z23 - z13) / 2, (z13 + z23 - z12) / 2]


def _zero_sequence_block(winding: Winding) -> str:
    return {"D": "Δ", "Z": "zigzag"}.get(winding.connection, "unearthed" if winding.neutral is None else "")


class TransformerBranches:
    """Builds a transformer's equivalent circuit. `terminals` has each winding's node and current signal."""

    def __init__(
        self, system: System, unit: TransformerData, terminals: Sequence[tuple[WorkedNode, str]], sequence: int
    ) -> None:
        self.branches: list[WorkedBranch] = []
        self.breaks: list[Break] = []
        self.current_terms: list[tuple[str, WorkedBranch, complex]] = []  # a signal, a branch, and its weight there
        self._system, self._unit, self._name, self._sequence = system, unit, unit.name, sequence
        self._base = system.buses[unit.buses[0]] ** 2 / system.base_power
        self._leakages = [z / self._base for z in (unit.z0 if sequence == 0 else unit.z1)]
        self._core = unit.magnetising[1 if sequence == 0 else 0] / self._base if unit.magnetising else None
        self._star = WorkedNode(f"{unit.name} star", "star")
        self._sides = [self._side(winding, *end) for winding, end in zip(unit.windings, terminals, strict=True)]
        if sequence == 0:
            self._add_earthed_zigzags()
        self._add_leakages()
        if sequence == 1:
            self._add_emfs()

    def _side(self, winding: Winding, node: WorkedNode, signal: str) -> _Side:
        buses, first = self._system.buses, self._unit.windings[0]
        turns = first.voltage / winding.voltage
        ratio = turns * buses[winding.bus] / buses[first.bus] / _phase_shift(winding, self._sequence)
        if self._sequence != 0:
            return _Side(node, signal, ratio, (), "")
        neutral = three_zn((winding.neutral or 0) * turns**2 / self._base)
        return _Side(node, signal, ratio, neutral, _zero_sequence_block(winding))

    def _add_earthed_zigzags(self) -> None:
        """An earthed zigzag passes zero-sequence current to earth with no help from another winding."""
        for winding, side in zip(self._unit.windings, self._sides, strict=True):
            if winding.connection == "Z" and winding.neutral is not None:
                self._add_to_reference(side)

    def _add_leakages(self) -> None:
        hv, lv = self._unit.windings[:2]
        if self._sequence == 0 and self._unit.auto and hv.neutral != 0:
            if hv.neutral is None:
                self._add_unearthed_auto(hv.voltage / lv.voltage)
            else:
                self._add_earthed_auto(hv.voltage / lv.voltage, 3 * hv.neutral / self._base)
        elif len(self._sides) == 2 and self._core is None:
            self._add_two_windings(*self._sides)
        else:
            legs = zip(("hv", "lv", "tv"), _star_equivalent(self._leakages), self._sides, strict=False)
            self._add_star(self._star, self._core, list(legs))

    def _add_emfs(self) -> None:
        """Add the emfs with which `no_load.at_rest` stops a current from circulating round a loop of transformers."""
        for winding, side in zip(self._unit.windings, self._sides, strict=True):
            emf = winding.emf * math.sqrt(3) / self._system.buses[winding.bus]
            for branch in self.branches:
                if emf and side.node in (branch.from_node, branch.to_node):
                    branch.emf += emf * (branch.ratio if branch.to_node == side.node else -1)

    def _add_branch(
        self, from_node: WorkedNode, to_node: WorkedNode | None, parts: Sequence[NamedImpedance], ratio: complex = 1
    ) -> WorkedBranch:
        self.branches.append(WorkedBranch(self._name, self._sequence, from_node, to_node, tuple(parts), ratio))
        return self.branches[-1]

    def _add_between(self, hv: _Side, lv: _Side, parts: Sequence[NamedImpedance]) -> None:
        branch = self._add_branch(hv.node, lv.node, parts, lv.ratio)
        self.current_terms += [(hv.signal, branch, 1), (lv.signal, branch, -lv.ratio.conjugate())]

    def _add_to_reference(self, side: _Side) -> None:
        on_hv_base = (NamedImpedance(self._name, self._leakages[0]), *side.neutral)
        parts = [NamedImpedance(name, z / abs(side.ratio) ** 2) for name, z in on_hv_base]
        self.current_terms.append((side.signal, self._add_branch(side.node, None, parts), 1))

    def _add_two_windings(self, hv: _Side, lv: _Side) -> None:
        """Add one series branch, or a break. An earthed star that faces a delta is then joined to the reference."""
        if not hv.blocked_by and not lv.blocked_by:
            self._add_between(hv, lv, (*hv.neutral, NamedImpedance(self._name, self._leakages[0]), *lv.neutral))
            return
        reasons = dict.fromkeys(filter(None, (hv.blocked_by, lv.blocked_by)))
        self.breaks.append(Break(self._name, self._sequence, hv.node, lv.node, ", ".join(reasons)))
        for side, facing in ((hv, lv), (lv, hv)):
            if not side.blocked_by and facing.blocked_by == "Δ":
                self._add_to_reference(side)

    def _add_star(self, star: WorkedNode, core: complex | None, legs: Sequence[tuple[str, complex, _Side]]) -> None:
        """Add the magnetising branch and a leg for each winding. The leg of a delta goes to the reference."""
        if core is not None:
            self._add_branch(star, None, [NamedImpedance(f"{self._name} core", core)])
        for winding_name, z, side in legs:
            parts = (NamedImpedance(f"{self._name} {winding_name}", z), *side.neutral)
            if side.blocked_by:
                self.breaks.append(Break(self._name, self._sequence, star, side.node, side.blocked_by))
            else:
                branch = self._add_branch(star, side.node, parts, side.ratio)
                self.current_terms.append((side.signal, branch, -side.ratio.conjugate()))
            if side.blocked_by == "Δ":
                self._add_branch(star, None, parts)

    def _add_earthed_auto(self, n: float, zn3: complex) -> None:
        """Add the zero sequence of an autotransformer of turns ratio `n`, earthed through an impedance zn3 = 3 Zn.

        The neutral carries the currents of both sides, so every leg of the star has a term in 3 Zn.
        """
        hv, lv, *tertiary = self._sides
        if not tertiary and self._core is None:
            neutral = NamedImpedance("3 Zn (N − 1)²", zn3 * (n - 1) ** 2)
            self._add_between(hv, lv, [NamedImpedance(self._name, self._leakages[0]), neutral])
            return
        legs = _star_equivalent(self._leakages)
        hv = hv._replace(neutral=(NamedImpedance("3 Zn (1 − N)", zn3 * (1 - n)),))
        lv = lv._replace(neutral=(NamedImpedance("3 Zn N (N − 1)", zn3 * n * (n - 1)),))
        self._add_star(self._star, None, [("hv", legs[0], hv), ("lv", legs[1], lv)])
        common = NamedImpedance("3 Zn N", zn3 * n)
        if self._core is None:
            tv = tertiary[0]._replace(neutral=(*tertiary[0].neutral, common))
            self._add_star(self._star, None, [("tv", legs[2], tv)])
            return
        core_node = WorkedNode(f"{self._name} core", "star")
        self._add_branch(self._star, core_node, [common])
        self._add_star(core_node, self._core, [("tv", z, side) for z, side in zip(legs[2:], tertiary, strict=True)])

    def _add_unearthed_auto(self, n: float) -> None:
        """Add the zero sequence of an autotransformer of turns ratio `n` with an isolated neutral.

        The same current in amperes passes from hv to lv, provided that a delta or the core balances its ampere-turns.
        """
        legs, (hv, lv, *tertiary) = _star_equivalent(self._leakages), self._sides
        paths = [z for z, side in zip(legs[2:], tertiary, strict=True) if side.blocked_by == "Δ"]
        if self._core is not None:
            paths.append(self._core)
        if not paths:
            self.breaks.append(Break(self._name, 0, hv.node, lv.node, "unearthed"))
            return
        balancing = paths[0] if len(paths) == 1 else paths[0] * paths[1] / sum(paths)
        parts = [
            NamedImpedance(f"{self._name} hv", legs[0]),
            NamedImpedance(f"{self._name} lv / N²", legs[1] / n**2),
            NamedImpedance(f"{self._name} {'Δ' if tertiary else 'core'} (1 − 1/N)²", balancing * (1 - 1 / n) ** 2),
        ]
        self._add_between(hv, lv._replace(ratio=lv.ratio / n), parts)
