"""Step 4 of the worked solution: the formulas of one stage, with the numbers substituted."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from compare.report.content import Block, Paragraph, Picture, Table
from compare.report.phasor_tables import is_zero, scale_of, without_empty_columns, zeros_note
from compare.worked.classical import Connection, classical_connection, rotation_to
from compare.worked.equivalents import SequenceEquivalent
from compare.worked.networks import WorkedNetworks
from compare.worked.report.ports import port_pages
from compare.worked.report.rows import (
    Row,
    formula_table,
    left_out,
    phase_rows,
    polar_operand,
    rectangular_operand,
    substitute,
)
from compare.worked.stages import WorkedStage
from faultwave.network.events import Event, FaultData
from faultwave.network.system import System
from faultwave.results.phasors import components
from faultwave.signals import PHASES, SEQUENCES
from faultwave.text.display import NOISE, polar, rectangular
from phasor import Solution
from phasor.interface import HealthyNetwork, SolvedStage

_MAX_EVENTS = 6  # whose values are tabulated
_NOTE = "In per unit, with a = 1 ∠ 120°. The rest of the network follows by superposition on the prefault state."


def formula_pages(
    networks: WorkedNetworks,
    solution: Solution,
    number: int,
    equivalent_at: Callable[[Event], SequenceEquivalent],
    diagrams: bool,
) -> Iterator[Block]:
    """The classical formulas of a stage, or its port equation if no classical connection fits."""
    system, stage = networks.system, solution.stages[number]
    connection = classical_connection(solution, number)
    if connection is None:
        yield from port_pages(networks, solution, number)
    else:
        (event,) = stage.stage.events
        equivalent, worked = equivalent_at(event), WorkedStage(networks, HealthyNetwork.of(solution), stage)
        reduced = connection.with_equivalent([sequence.z for sequence in equivalent.sequences], equivalent.prefault)
        if equivalent.matches and worked.matches and worked.agrees_with(*_referred_to_phase_a(reduced)):
            yield from _connection_pages(reduced, number, diagrams)
            rows = [*_sequence_rows(reduced, equivalent.prefault), *_phase_value_rows(reduced, system, event)]
            yield formula_table(rows, note=_NOTE)
            if _port_values_are_signals(event):
                return
        else:
            yield from _connection_pages(connection, number, diagrams)
            yield left_out(f"stage {number}")
    yield _sequence_and_phase_table(stage, signals_at_events(system, stage.stage.events))


def signals_at_events(system: System, events: Sequence[Event]) -> list[str]:
    """The current and the voltage of each of the first few events."""
    return list(dict.fromkeys(name for event in events[:_MAX_EVENTS] for name in system.signals_at(event)))


def _port_values_are_signals(event: Event) -> bool:
    """False for an open inside a line or in reverse, whose signals differ from the current and voltage of its gap."""
    return isinstance(event, FaultData) or (event.place.at is None and not event.reverse)


def _referred_to_phase_a(connection: Connection) -> tuple[list[complex], list[complex]]:
    """The sequence currents and voltages of phase a, from those of the connection's reference phase."""
    rotation = rotation_to(connection.reference)
    currents, voltages = (
        [x0, x1 / rotation, x2 * rotation] for x0, x1, x2 in (connection.currents(), connection.voltages())
    )
    return currents, voltages


def _connection_pages(connection: Connection, number: int, diagrams: bool) -> Iterator[Block]:
    arrangement = {
        1: "only the positive-sequence network takes part",
        2: "the positive and negative networks are in parallel",
        3: f"the three networks are in {'series' if connection.in_series else 'parallel'}",
    }[len(connection.sequences)]
    text = f"{connection.title}: {arrangement}."
    if connection.voltage_name == "Vth":
        text += " The driving voltage Vth is Z1 times the prefault current."
    if connection.phase_impedance:
        text += " Z is the impedance in each faulted phase."
    if connection.reference != "a":
        text += f" It is symmetrical about phase {connection.reference}, so the sequences here refer to that phase."
    yield Paragraph(text)
    if diagrams:
        # Imported here, so that terminal output does not wait for matplotlib.
        from compare.worked.report.connection_figure import connection_diagram

        caption = f"The sequence networks as this event connects them, in per unit: {arrangement}."
        yield Picture(f"connection-{number}", caption, partial(connection_diagram, connection))


def _operands(connection: Connection, prefault: complex) -> dict[str, str]:
    """The number that replaces each symbol of the connection's formulas."""
    currents, voltages = connection.currents(), connection.voltages()
    operands = {
        "Zf": rectangular_operand(connection.link / 3 if connection.link_name == "3 Zf" else connection.link),
        "Z": rectangular_operand(connection.phase_impedance),
        "Ipre": polar_operand(prefault * rotation_to(connection.reference)),
        connection.voltage_name: polar_operand(connection.voltage),
    }
    for s in range(3):
        operands[f"Z{s}"] = rectangular_operand(connection.impedances[s])
        operands |= {f"I{s}": polar_operand(currents[s]), f"V{s}": polar_operand(voltages[s])}
    return operands


def _sequence_rows(connection: Connection, prefault: complex) -> Iterator[Row]:
    """The sequence currents and voltages of the reference phase. `prefault` is phase a's voltage or current."""
    currents, voltages, formulas = connection.currents(), connection.voltages(), connection.current_formulas()
    operands = _operands(connection, prefault)

    def row(name: str, formula: str, value: complex) -> Row:
        return [name, formula, substitute(formula, operands) if " " in formula else "", polar(value)]

    if connection.reference == "a":
        yield ["Sequence values"]
    else:
        yield [f"Sequence values of phase {connection.reference}"]
        name, rotation = "Vf" if connection.voltage_name == "Vf" else "Ipre", rotation_to(connection.reference)
        formula = f"{'a²' if connection.reference == 'b' else 'a'} × phase a's"
        yield [name, formula, f"{polar_operand(rotation)} × {polar_operand(prefault)}", polar(rotation * prefault)]
    if connection.voltage_name == "Vth":
        yield row("Vth", "Z1 × Ipre", connection.voltage)
    if len(connection.sequences) > 1 and currents[1] and cmath.isfinite(total := connection.voltage / currents[1]):
        denominator = formulas[1].partition(" / ")[2][1:-1]  # without its brackets
        yield ["Ztotal", denominator, substitute(denominator, operands), rectangular(total)]
        operands["Ztotal"] = rectangular_operand(total)
        yield row("I1", f"{connection.voltage_name} / Ztotal", currents[1])
    else:
        yield row("I1", formulas[1], currents[1])
    yield from (row(f"I{s}", formulas[s], currents[s]) for s in (2, 0))
    yield from (row(f"V{s}", connection.voltage_formulas()[s], voltages[s]) for s in connection.sequences)


def _rotation_rows(connection: Connection) -> Iterator[Row]:
    """The rows that refer the positive and negative sequences from phase b or c back to phase a."""
    yield ["The same of phase a"]
    symbols = ("a", "a²") if connection.reference == "b" else ("a²", "a")
    rotations = 1 / rotation_to(connection.reference), rotation_to(connection.reference)
    for letter, values in (("I", connection.currents()), ("V", connection.voltages())):
        for s, symbol, rotation in zip((1, 2), symbols, rotations, strict=True):
            if abs(values[s]) > NOISE:
                numbers = f"{polar_operand(rotation)} × {polar_operand(values[s])}"
                yield [f"{letter}{s}", f"{symbol} × {letter}{s}", numbers, polar(rotation * values[s])]


def _phase_value_rows(connection: Connection, system: System, event: Event) -> Iterator[Row]:
    if connection.reference != "a":
        yield from _rotation_rows(connection)
    if isinstance(event, FaultData):
        titles = "Phase currents into the fault", "Phase voltages at the fault"
    else:
        titles = "Phase currents through the gap", "Phase voltages across the gap"
    for title, values, name in zip(titles, _referred_to_phase_a(connection), system.signals_at(event), strict=True):
        yield [title]
        yield from phase_rows(values, system.signals[name])


def _sequence_and_phase_table(stage: SolvedStage, signals: Sequence[str]) -> Table:
    """The solver's values of these signals."""
    rows: list[Row] = []
    zeros: list[str] = []
    for signal in signals:
        if is_zero(stage, signal):
            zeros.append(signal)
            continue
        pu, si = (scale_of(stage, signal, per_unit) for per_unit in (True, False))
        sequences, phases = (components(stage.abc(signal), parts).tolist() for parts in (SEQUENCES, PHASES))
        rows.append([signal])
        for s, sequence, phase, value in zip(SEQUENCES, sequences, PHASES, phases, strict=True):
            if max(abs(sequence), abs(value)) > NOISE:
                rows.append(
                    [s, pu.polar(sequence), phase, pu.polar(value), "" if si.unit == "pu" else si.magnitude(value)]
                )
            else:
                zeros += [f"{signal}.{s}", f"{signal}.{phase}"]
    caption = "Sequence values, and the phase values that they give"
    table = Table(["Sequence", "Value", "Phase", "Value", "Size"], "lrrrr", rows, caption, zeros_note(zeros))
    return without_empty_columns(table)
