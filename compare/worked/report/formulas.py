"""The working's fourth step: one stage's formulas, with the numbers put in."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from compare.report.content import Block, Cell, Paragraph, Picture, Table
from compare.report.phasor_tables import is_zero, scale_of, without_empty_columns, zeros_note
from compare.worked.classical import Connection, classical_connection, reworked, turned
from compare.worked.equivalents import SequenceEquivalent
from compare.worked.report.ports import port_pages
from compare.worked.report.rows import Row, formula_table, impedance, left_out, phase_rows, phasor, substituted
from compare.worked.stages import WorkedStage
from compare.worked.zbus import NetworkEquations
from faultwave.case.case import system_of
from faultwave.network.events import Event, FaultData
from faultwave.results.phasors import components
from faultwave.signals import PHASES, SEQUENCES
from faultwave.text.display import NOISE, polar, rectangular
from phasor import Solution

_REST = "In per unit, with a = 1 ∠ 120°. The rest of the network follows by superposition on the prefault state."


def formula_pages(
    solution: Solution,
    number: int,
    equations: NetworkEquations,
    equivalent: Callable[[Event], SequenceEquivalent],
    drawn: bool,
) -> Iterator[Block]:
    system, events = system_of(solution.case), solution.stages[number].stage.events
    signals = list(dict.fromkeys(name for event in events[:6] for name in system.signals_at(event)))
    connection = classical_connection(solution, number)
    if connection:
        seen, worked = equivalent(events[0]), WorkedStage(equations, solution.stages[number])
        own = reworked(connection, [sequence.z for sequence in seen.sequences], seen.prefault)
        if seen.matches and worked.matches and worked.gives(*_for_phase_a(own)):
            yield from _connection(own, number, drawn)
            rows = [*_sequence_rows(own, seen), *_phase_rows(own, worked)]
            yield formula_table(rows, note=_REST)
            # A gap's own current and voltage need not be signals, which are then worth a table.
            if isinstance(events[0], FaultData) or (events[0].place.at is None and not events[0].reverse):
                return
        else:
            yield from _connection(connection, number, drawn)
            yield left_out(f"stage {number}")
    else:
        yield from port_pages(equations, solution.stages[number], number)
    yield _sequences_to_phases(solution, number, signals)


def _for_phase_a(connection: Connection) -> tuple[list[complex], list[complex]]:
    """The sequence currents and voltages."""
    turn = turned(connection.reference)
    currents, voltages = ([x0, x1 / turn, x2 * turn] for x0, x1, x2 in (connection.currents(), connection.voltages()))
    return currents, voltages


def _connection(connection: Connection, number: int, drawn: bool) -> Iterator[Block]:
    joined = {
        1: "only the positive-sequence network takes part",
        2: "the positive and negative networks are in parallel",
    }.get(len(connection.sequences), f"the three networks are in {'series' if connection.in_series else 'parallel'}")
    text = f"{connection.title}: {joined}."
    if connection.drive_name == "Vth":
        text += " The driving voltage Vth is Z1 times the prefault current."
    if connection.in_each:
        text += " Z is the impedance in each faulted phase."
    if connection.reference != "a":
        text += f" It is symmetrical about phase {connection.reference}, so the sequences here refer to that phase."
    yield Paragraph(text)
    if drawn:
        from compare.worked.report.connection_figure import (
            connection_diagram,  # the terminal should not wait for matplotlib
        )

        caption = f"The sequence networks as this event connects them, in per unit: {joined}."
        yield Picture(f"connection-{number}", caption, partial(connection_diagram, connection))


def _sequence_rows(connection: Connection, seen: SequenceEquivalent) -> Iterator[Row]:
    currents, voltages = connection.currents(), connection.voltages()
    zf = connection.link / 3 if connection.link_name == "3 Zf" else connection.link
    values = {"Zf": impedance(zf), "Z": impedance(connection.in_each), connection.drive_name: phasor(connection.drive)}
    for s in range(3):
        values[f"Z{s}"] = impedance(connection.impedances[s])
        values |= {f"I{s}": phasor(currents[s]), f"V{s}": phasor(voltages[s])}
    values["Ipre"] = phasor(seen.prefault * turned(connection.reference))

    def row(name: str, formula: str, value: complex) -> Row:
        return [name, formula, substituted(formula, values) if " " in formula else "", polar(value)]

    yield ["Sequence values" if connection.reference == "a" else f"Sequence values of phase {connection.reference}"]
    if connection.reference != "a":
        name, turn = "Vf" if connection.drive_name == "Vf" else "Ipre", turned(connection.reference)
        formula = f"{'a²' if connection.reference == 'b' else 'a'} × phase a's"
        yield [name, formula, f"{phasor(turn)} × {phasor(seen.prefault)}", polar(turn * seen.prefault)]
    if connection.drive_name == "Vth":
        yield row("Vth", "Z1 × Ipre", connection.drive)
    if len(connection.sequences) > 1 and currents[1] and cmath.isfinite(total := connection.drive / currents[1]):
        formula = connection.formulas()[1].partition(" / ")[2][1:-1]
        yield ["Ztotal", formula, substituted(formula, values), rectangular(total)]
        values["Ztotal"] = impedance(total)
        yield row("I1", f"{connection.drive_name} / Ztotal", currents[1])
    else:
        yield row("I1", connection.formulas()[1], currents[1])
    yield from (row(f"I{s}", connection.formulas()[s], currents[s]) for s in (2, 0))
    yield from (row(f"V{s}", connection.voltage_formulas()[s], voltages[s]) for s in connection.sequences)


def _phase_rows(connection: Connection, worked: WorkedStage) -> Iterator[Row]:
    system, event = worked.equations.networks.system, worked.ports[0]
    currents, voltages = _for_phase_a(connection)
    if connection.reference != "a":
        yield ["The same of phase a"]
        names = ("a", "a²") if connection.reference == "b" else ("a²", "a")
        turns = 1 / turned(connection.reference), turned(connection.reference)
        for letter, before in (("I", connection.currents()), ("V", connection.voltages())):
            for s, name, turn in zip((1, 2), names, turns, strict=True):
                if abs(before[s]) > NOISE:
                    numbers = f"{phasor(turn)} × {phasor(before[s])}"
                    yield [f"{letter}{s}", f"{name} × {letter}{s}", numbers, polar(turn * before[s])]
    places = (
        ("into the fault", "at the fault") if isinstance(event, FaultData) else ("through the gap", "across the gap")
    )
    titles = f"Phase currents {places[0]}", f"Phase voltages {places[1]}"
    for title, values, name in zip(titles, (currents, voltages), system.signals_at(event), strict=True):
        yield [title]
        yield from phase_rows(values, system.signals[name])


def _sequences_to_phases(solution: Solution, number: int, signals: Sequence[str]) -> Table:
    stage = solution.stages[number]
    rows: list[Sequence[Cell]] = []
    dropped: list[str] = []
    for signal in signals:
        if is_zero(stage, signal):
            dropped.append(signal)
            continue
        pu, si = (scale_of(stage, signal, per_unit) for per_unit in (True, False))
        sequences, phases = (components(stage.abc(signal), parts).tolist() for parts in (SEQUENCES, PHASES))
        rows.append([signal])
        for s, sequence, phase, value in zip(SEQUENCES, sequences, PHASES, phases, strict=True):
            if max(abs(sequence), abs(value)) > NOISE:
                rows.append([s, pu.polar(sequence), phase, pu.polar(value), "" if si.unit == "pu" else si.size(value)])
            else:
                dropped += [f"{signal}.{s}", f"{signal}.{phase}"]
    caption = "Sequence values, and the phase values that they give"
    table = Table(["Sequence", "Value", "Phase", "Value", "Size"], "lrrrr", rows, caption, zeros_note(dropped))
    return without_empty_columns(table)
