"""What a table would hold if its program, or its user, had made one slip."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from compare.claims.model_mistakes import MODEL_MISTAKES, uncharged_lines
from compare.claims.scale_mistakes import SCALE_MISTAKES
from compare.claims.standards import PHYSICAL
from compare.levels.matching import Matched, kinds_at
from compare.levels.solved import PARTS, LevelRequest, Solved, phases_at, solve_levels
from compare.levels.values import TableValues, per_pu
from faultwave import Case, CaseError, FaultwaveError, Phasors
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.elements import MotorData
from faultwave.io.tables.levels.words import FAULT_NAMES
from faultwave.network.nameplates import STANDARDS, in_words
from faultwave.network.system import System
from faultwave.text.display import significant as digits
from phasor.interface import in_period, solve_stages

_VOLTAGE_FACTORS = (1.1, 1.05, 0.95, 0.9)
# How much closer than a plain factor a slip must fit, to be preferred to it.
_MODEL, _TWO_SLIPS, FITTED = 1.1, 2.5, 3.0
_MOST_SOURCES = 3


class TableMistake(NamedTuple):
    codes: tuple[str, ...]
    why: str  # a clause that describes it
    expected: Array  # for each number, per unit; NaN where the slip cannot be made
    handicap: float = 1.0


class TableMistakes:
    def __init__(self, case: Case, rows: Sequence[Matched], solved: Solved, figures: TableValues) -> None:
        self.case, self.rows, self.solved, self.figures = case, rows, solved, figures
        self.system = replace(system_of(case), faults=(), opens=(), claims=())
        self.probes = [row.probe for row in rows]
        self.standard = self.probes[0].standard

    def _expected(self, system: System | None = None, probes: Sequence[LevelRequest] | None = None) -> Array:
        return self.figures.of(solve_levels(self.case, probes or self.probes, system))

    def stages(self) -> Iterator[list[TableMistake]]:
        """The cheap ones first, since each of the others solves the network again."""
        for makers in (
            (self._factors, self._other_currents, self._other_units, self._standards),
            (self._other_faults, self._prefault, self._resistance),
            (self._machines, self._sequences, self._sources),
        ):
            found: list[TableMistake] = []
            for make in makers:
                with suppress(FaultwaveError):  # made in this network, the slip gives no answer at all
                    found.extend(make())
            yield found

    def _factors(self) -> Iterator[TableMistake]:
        solved = self.figures.solved
        for mistake in SCALE_MISTAKES:
            too_large, too_small = mistake.both_ways(mistake.cause_in_table)
            yield TableMistake((mistake.code,), f"the table is {too_large}", solved * mistake.factor)
            yield TableMistake((mistake.code,), f"the table is {too_small}", solved / mistake.factor)
        yield from self._with_c((), "", solved, 1.0)
        for source in self.system.sources[:1]:
            emf = abs(source.emf) * math.sqrt(3) / self.system.buses[source.bus]
            for c in (c for c in _VOLTAGE_FACTORS if math.isclose(emf, c, rel_tol=1e-3)):
                yield TableMistake(("c-factor",), f"the table lacks the factor {c} that the case's emf has", solved / c)

    def _with_c(self, codes: tuple[str, ...], why: str, expected: Array, handicap: float) -> Iterator[TableMistake]:
        codes, why = (*codes, "c-factor"), f"{why}, and " if why else ""
        for c in _VOLTAGE_FACTORS:
            yield TableMistake(codes, f"{why}the table has a voltage factor c = {c}", expected * c, handicap)
        low = self.figures.volts <= 1e3
        if low.any() and not low.all():
            why += "the table has a voltage factor c = 1.05 up to 1 kV and 1.1 above"
            yield TableMistake(codes, why, expected * np.where(low, 1.05, 1.1), handicap * _MODEL)

    def _standards(self) -> Iterator[TableMistake]:
        for other in (other for other in ("", *STANDARDS) if other != self.standard):
            why = "the table fits the physical network (if that is meant, leave out --standard)"
            if other:
                why = f"the table fits {in_words(other)} (if that is meant, give --standard {other})"
            with suppress(CaseError):  # the method does not cover this case, or lacks its data
                solved = solve_levels(self.case, [probe._replace(standard=other) for probe in self.probes])
                if not other:  # phasors have no peak, so it keeps its proportion to the current
                    with np.errstate(all="ignore"):
                        solved = solved._replace(peaks=self.solved.peaks / self.solved.sizes[:, 0] * solved.sizes[:, 0])
                yield TableMistake((other or PHYSICAL,), why, self.figures.of(solved), _MODEL)

    def _other_currents(self) -> Iterator[TableMistake]:
        figures, sizes = self.figures, self.solved.sizes[self.figures.row]
        double = np.array([row.family == "llg" for row in self.rows])[figures.row]
        for taken, held, name, word in (
            ("", "g", "current to earth, 3 I0", "earth"),
            ("g", "", "phase current", "phase"),
        ):
            if (chosen := double & (figures.part == PARTS.index(taken))).any():
                heading = figures.all[int(chosen.argmax())].column.heading
                why = f"the double-line-to-ground figures are the {name} (if so, give --column '{heading}={word}')"
                yield TableMistake(
                    ("earth-or-phase",), why, np.where(chosen, sizes[:, PARTS.index(held)], figures.solved)
                )

    def _other_units(self) -> Iterator[TableMistake]:
        figures, system = self.figures, self.system
        for unit in ("MVA", "pu") if system.per_unit else ("MVA", "pu", "kA", "A"):
            expected = figures.solved * per_pu(system, unit, figures.volts) / figures.per_pu
            yield TableMistake(("unit",), f"the numbers are in {unit}", expected, _TWO_SLIPS)
        expected = np.where(figures.units == "pu", figures.solved * system.base_power / 100e6, figures.solved)
        yield TableMistake(("base",), "the per-unit values are on 100 MVA, and not on the case's base", expected)

    def _other_faults(self) -> Iterator[TableMistake]:
        phases = [phases_at(self.case, probe) for probe in self.probes]
        ways = {}
        for family in ("lllg", "lg", "ll", "llg"):
            why = f"the figures are those of a {FAULT_NAMES[family]} fault"
            pairs = zip(self.probes, phases, strict=True)
            ways["wrong-fault", why] = [probe._replace(kinds=kinds_at(family, own)) for probe, own in pairs]
        if np.fmax.reduce(self.solved.spread) > self.figures.tolerance:
            why = "the table faults phase a, or b and c, and not the phases that draw the most"
            ways["wrong-phase", why] = [probe._replace(kinds=probe.kinds[:1]) for probe in self.probes]
            why = "the table faults the phases that draw the least"
            ways["wrong-phase", why] = [probe._replace(least=True) for probe in self.probes]
        sizes = solve_levels(self.case, [probe for way in ways.values() for probe in way]).sizes
        for (code, why), some in zip(ways, np.split(sizes, len(ways)), strict=True):
            yield TableMistake((code,), why, some[self.figures.row, self.figures.part])

    def _prefault(self) -> Iterator[TableMistake]:
        if self.standard:
            return
        system = self.system
        unloaded = system.with_elements(replace(load, arms=()) for load in system.loads)
        if system.loads:
            yield TableMistake(("prefault-ignored",), "the loads were left out", self._expected(unloaded), _MODEL)
        ways = [("the prefault voltage was taken as 1 pu", system)]
        if system.loads or system.shunts or any(line.c1 for line in system.lines):
            why = "the loads and shunts were left out, with a flat prefault voltage"
            ways.append((why, unloaded.with_elements(uncharged_lines(system)).without(system.shunts)))
        for why, network in ways:
            prefault = _prefault_of(network)
            sizes = {bus: np.fmax.reduce(np.abs(prefault.abc(f"V({bus})"))) for bus in {p.bus for p in self.probes}}
            voltage = np.array([sizes[probe.bus] for probe in self.probes])[self.figures.row]
            currents = self.figures.solved if network is system else self._expected(network)
            flat = currents / np.where(voltage > 0.1, voltage, np.nan)
            yield TableMistake(("prefault-ignored",), why, flat, _MODEL)
            yield from self._with_c(("prefault-ignored",), why.replace("1 pu", "flat"), flat, _TWO_SLIPS)

    def _machines(self) -> Iterator[TableMistake]:
        system = self.system
        if not self.standard and any(source.machine for source in system.sources):
            prefault = _prefault_of(system)
            for period in ("transient", "synchronous"):
                why = f"the table is of the {period} period, and not the subtransient"
                yield TableMistake(("period",), why, self._expected(in_period(system, prefault, period)), _MODEL)
        motors = [source for source in system.sources if isinstance(source.machine, MotorData)]
        if 0 < len(motors) < len(system.sources):
            expected = self._expected(system.without(motors))
            yield TableMistake(("motors-omitted",), "the motors were left out", expected, _MODEL)

    def _sequences(self) -> Iterator[TableMistake]:
        """The slips of `claims` that touch only unbalanced faults."""
        if all(row.family.startswith("lll") for row in self.rows):
            return
        for code in ("z2-as-z1", "neutral-not-tripled", "neutral-omitted", "z0-as-z1"):
            slip, why = MODEL_MISTAKES[code]
            tried = [self.system]
            for system in islice(slip(self.system), 3):
                if not any(_same(system, other) for other in tried):
                    tried.append(system)
                    with suppress(FaultwaveError):
                        yield TableMistake((code,), why, self._expected(system), _MODEL)

    def _resistance(self) -> Iterator[TableMistake]:
        unit = "pu" if self.system.per_unit else "ohm"

        def through(ohms: float) -> Solved:
            return solve_levels(self.case, [one._replace(zf=f"{ohms!r} {unit}") for one in self.probes])

        bolted = through(0.0)
        yield TableMistake(("fault-resistance",), "the table's faults are bolted", self.figures.of(bolted))
        # Many programs give only the earth faults a resistance.
        families = np.array([row.family for row in self.rows])
        for family in [one for one in ("lg", "lllg", "lll", "ll") if self._differs(families == one)][:1]:
            if fit := self._fitted(through, 0.0, bolted, 1.0, families == family):
                why = f"the table's faults have a resistance of about {fit[0]:.3g} {self.system.impedance_unit}"
                yield TableMistake(("fault-resistance",), why, self.figures.of(fit[1]), FITTED)

    def _sources(self) -> Iterator[TableMistake]:
        system = self.system
        grids = [source for source in system.sources if source.z1 and not isinstance(source.machine, MotorData)]
        strongest = sorted(grids, key=lambda source: abs(source.z1) / system.buses[source.bus] ** 2)
        for source in strongest[:_MOST_SOURCES]:

            def scaled(k: float, name: str = source.name) -> Solved:
                sources = (
                    replace(one, z1=one.z1 * k, z2=one.z2 * k, z0=one.z0 * k) if one.name == name else one
                    for one in system.sources
                )
                return solve_levels(self.case, self.probes, system.with_elements(sources))

            if fit := self._fitted(scaled, 1.0, self.solved, 1.5, np.ones(len(self.rows), bool)):
                size = f"about {digits(fit[0], 3)} times the case's" if fit[0] > 0.01 else "left out"
                why = f"the impedance of the source {source.name} is {size}"
                yield TableMistake(("source-impedance",), why, self.figures.of(fit[1]), FITTED)

    def _differs(self, rows: Array) -> bool:
        figures = self.figures
        return bool((figures.by_row(figures.errors(figures.solved))[rows] > figures.tolerance).sum() >= 3)

    def _fitted(
        self, solve: Callable[[float], Solved], x: float, here: Solved, other: float, rows: Array
    ) -> tuple[float, Solved] | None:
        """The size of an impedance that fits these rows, starting from `x`, where the levels are `here`.

        In a series circuit 1/I is linear in any impedance. So two solutions give each row a line 1/I = a + b t, and
        |a + b t| = 1/I_table gives it a t. The median is taken, and the step repeated, since a mesh bends the line.
        """
        figures = self.figures
        ratio = np.fmax.reduceat(figures.ratios(figures.solved), figures.starts)
        rows = rows & np.isfinite(ratio) & (np.abs(ratio - 1) > figures.tolerance)
        if rows.sum() < 3:
            return None
        rows, phase = np.flatnonzero(rows), np.abs(self.solved.currents[rows]).argmax(axis=1)
        wanted = 1 / (ratio[rows] * np.abs(self.solved.currents[rows, phase]))
        for _ in range(4):
            there = solve(other)
            with np.errstate(all="ignore"):
                a = 1 / here.currents[rows, phase]
                b = (1 / there.currents[rows, phase] - a) / (other - x)
                nearest = -(a * b.conj()).real / np.abs(b) ** 2
                steps = nearest + np.sqrt(np.maximum(nearest**2 + (wanted**2 - np.abs(a) ** 2) / np.abs(b) ** 2, 0))
            if not np.isfinite(steps).any():
                return None
            best = max(x + float(np.median(steps[np.isfinite(steps)])), 1e-6)
            if math.isclose(best, other, rel_tol=2e-3):
                break
            x, here, other = other, there, best
        else:
            return x, here
        return other, there


def _prefault_of(system: System) -> Phasors:
    return solve_stages(system)[1][0]


def _same(one: System, other: System) -> bool:
    return all(a is b or a.values() == b.values() for a, b in zip(one.elements, other.elements, strict=True))
