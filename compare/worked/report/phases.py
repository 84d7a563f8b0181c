"""The working of a network that lacks a phase: its Thevenin equivalent in phases, and the currents from that."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compare.report.content import Block, Bullets, Heading, Paragraph, Table
from compare.worked.in_phases import PhaseEquivalent, in_phases, is_solved_by, solved_causes
from compare.worked.networks import not_covered
from compare.worked.report.ports import conditions
from compare.worked.report.rows import Row, formula_table, impedance, left_out
from compare.worked.stages import ports_of
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.network.events import Event, FaultData
from faultwave.network.system import System
from faultwave.signals import Signal
from faultwave.text.display import NOISE, count, decimals_for, polar, rectangular
from phasor import Solution

_MOST_CONDUCTORS = 6


def why_in_phases(system: System) -> Paragraph:
    names = [element.name for element in system.elements if not element.three_phase]
    if not names:
        return Paragraph(
            f"The sequence networks are not drawn for {listing([one.key for one in not_covered(system)], 5)}. "
            "The calculation takes the Thevenin equivalent at the events from the solver, in phases, and finds the "
            "currents from that."
        )
    return Paragraph(
        f"A phase is missing in {listing(names, 5)}, or is joined there to another phase. "
        "The network therefore does not fall into three separate sequence networks, and their classical connections "
        "do not hold. The working is in phases: it takes the healthy network's Thevenin equivalent at the events from "
        "the solver, and finds the currents from that."
    )


def phase_pages(solution: Solution, number: int, per_unit: bool) -> Iterator[Block]:
    system, stage = solution._system, solution.stages[number]
    yield Heading(f"Stage {number}: {stage.stage.description}", 3)
    size = sum(len(system.phases_at(one.place)) for one in ports_of(stage.stage.events))
    if size > _MOST_CONDUCTORS:
        yield Paragraph(
            f"With {count(size, 'conductor')} at its events the matrix is too wide to print; "
            f"Solution.port_matrix({number}) returns it."
        )
        return
    seen = in_phases(solution._solver, stage.stage.events)
    causes, first = solved_causes(system, seen), seen.ports[0]
    between = isinstance(first, FaultData) and len(seen.ports) == 1 and len(first.kind) == 2 and first.ground is None
    if not seen.earthed and not (between and is_solved_by(stage, seen, causes)):
        yield Paragraph(
            "The healthy network gives a fault here no path to the ground, so it has no Thevenin matrix to work from. "
            "The results shown are the solver's."
        )
    elif any(f"V({name})" in stage.undetermined for name in stage.events) and not is_solved_by(stage, seen, causes):
        yield Paragraph("The events leave a conductor whose voltage nothing fixes, so no formula gives this stage.")
    elif not is_solved_by(stage, seen, causes):
        yield left_out(f"stage {number}")
    else:
        yield from _Working(system, seen, causes, per_unit or system.per_unit).pages()


class _Working:
    """One stage in volts, amperes and ohms, or else in per unit."""

    def __init__(self, system: System, seen: PhaseEquivalent, causes: Array, per_unit: bool) -> None:
        self.system, self.per_unit, self.ohm = system, per_unit, "pu" if per_unit else "Ω"
        pairs = [self._cause_and_effect(event) for event, _ in seen.conductors]
        self.units = [("pu", "pu") if per_unit else (cause.unit, effect.unit) for cause, effect in pairs]
        self.bases = np.array([(1.0, 1.0) if per_unit else (cause.base, effect.base) for cause, effect in pairs])
        of_cause, of_effect = self.bases.T
        matrix = np.where(abs(seen.matrix) > 1e-9 * abs(seen.matrix).max(), seen.matrix, 0)
        self.seen = seen._replace(matrix=of_effect[:, None] * matrix / of_cause, prefault=of_effect * seen.prefault)
        self.causes = causes * of_cause
        self.effects = self.seen.prefault - self.seen.matrix @ self.causes

    def _cause_and_effect(self, event: Event) -> tuple[Signal, Signal]:
        current, voltage = (self.system.signals[name] for name in self.system.signals_at(event))
        return (current, voltage) if isinstance(event, FaultData) else (voltage, current)

    def _name(self, k: int, effect: bool) -> str:
        event, phase = self.seen.conductors[k]
        letter = "V" if isinstance(event, FaultData) == effect else "I"
        return f"{letter}{phase}({event.name})" if len(self.seen.ports) > 1 else letter + phase

    def _value(self, value: complex, k: int, effect: bool, operand: bool = False) -> str:
        if abs(value) <= NOISE * self.bases[k, int(effect)]:
            return "0"
        text = polar(value, decimals_for(abs(value), 5), "" if operand else self.units[k][effect])
        return text.replace(" ", "") if operand else text

    def _before(self, k: int) -> str:
        return self._value(self.seen.prefault[k], k, True, operand=True)

    def _cause(self, k: int, formula: str, numbers: str = "") -> Row:
        return [self._name(k, False), formula, numbers, self._value(self.causes[k], k, False)]

    def pages(self) -> Iterator[Block]:
        seen, (first, *others) = self.seen, self.seen.ports
        if seen.earthed:
            yield self._matrix_table()
        if not others and len(first.phases) == 1:
            rows = list(self._one_conductor(first))
        elif not others and isinstance(first, FaultData) and len(first.phases) == 2 and first.ground is None:
            rows = list(self._between_two(first))
        else:
            yield Bullets(
                [f"{one.name}: {', '.join(conditions(one, self.system.phases_at(one.place)))}." for one in seen.ports]
            )
            touched = [k for k, (event, phase) in enumerate(seen.conductors) if phase in event.phases]
            rows = [self._cause(k, "from these conditions and the matrix, solved together") for k in touched]
        note = "The rest of the network follows by superposition on the prefault state."
        if not seen.earthed:
            note = f"There is no path to the ground, so only the loop has an impedance. {note}"
        yield formula_table([*rows, *(self._effects() if seen.earthed else ())], note=note)

    def _matrix_table(self) -> Table:
        every, faults = range(len(self.causes)), [isinstance(event, FaultData) for event in self.seen.ports]
        rows = [
            [self._name(k, True), self._value(self.seen.prefault[k], k, True), *map(rectangular, self.seen.matrix[k])]
            for k in every
        ]
        units = "ohms" if all(faults) else "ohms, siemens and ratios" if any(faults) else "siemens"
        caption = f"The Thevenin equivalent in phases, in {'per unit' if self.per_unit else units}"
        notes = [
            "A fault draws a current I and sees a voltage V." if any(faults) else "",
            "" if all(faults) else "An open has a voltage V across it and passes a current I.",
            "Each row's value is its prefault one, less each entry times what heads its column.",
        ]
        header = ["Of", "Prefault", *(f"per {self._name(k, False)}" for k in every)]
        return Table(header, "l" + "r" * (len(header) - 1), rows, caption, " ".join(filter(None, notes)))

    def _zf(self, fault: FaultData) -> complex:
        base = self.system.buses[self.system.bus_near(fault.place)] ** 2 / self.system.base_power
        return fault.zf / base if self.per_unit else fault.zf

    def _one_conductor(self, event: Event) -> Iterator[Row]:
        p = event.phases
        k = self.seen.row(event, p)
        own = impedance(self.seen.matrix[k, k])
        if isinstance(event, FaultData):
            numbers = f"{self._before(k)} / ({own} + {impedance(self._zf(event))})"
            yield self._cause(k, f"prefault V{p} / (Z{p}{p} + Zf)", numbers)
        elif self.seen.matrix[k, k]:
            yield self._cause(k, f"prefault I{p} / Y{p}{p}", f"{self._before(k)} / {own}")

    def _between_two(self, fault: FaultData) -> Iterator[Row]:
        p, q, z, loop = fault.phases[0], fault.phases[1], self.seen.matrix, self.seen.loop(fault)
        i, j = self.seen.row(fault, p), self.seen.row(fault, q)
        formula, numbers = f"the network between {p} and {q}", ""
        if self.seen.earthed:
            formula = f"Z{p}{p} + Z{q}{q} − Z{p}{q} − Z{q}{p}"
            numbers = "{} + {} − {} − {}".format(*map(impedance, (z[i, i], z[j, j], z[i, j], z[j, i])))
        yield ["Zloop", formula, numbers, f"{rectangular(loop)} {self.ohm}"]
        numbers = f"({self._before(i)} − {self._before(j)}) / ({impedance(loop)} + {impedance(self._zf(fault))})"
        yield self._cause(i, f"prefault (V{p} − V{q}) / (Zloop + Zf)", numbers)
        yield self._cause(j, f"−I{p}")

    def _effects(self) -> Iterator[Row]:
        for k, entries in enumerate(self.seen.matrix.tolist()):
            terms = [(j, by, self._value(self.causes[j], j, False, operand=True)) for j, by in enumerate(entries) if by]
            terms = [term for term in terms if term[2] != "0"]
            formula = "prefault" + "".join(f" − {self._entry(k, j)} × {self._name(j, False)}" for j, _, _ in terms)
            numbers = self._before(k) + "".join(f" − {impedance(by)} × {cause}" for _, by, cause in terms)
            yield [self._name(k, True), formula, numbers, self._value(self.effects[k], k, True)]

    def _entry(self, row: int, column: int) -> str:
        (event, p), (_, q) = self.seen.conductors[row], self.seen.conductors[column]
        return "entry" if len(self.seen.ports) > 1 else f"{'Z' if isinstance(event, FaultData) else 'Y'}{p}{q}"
