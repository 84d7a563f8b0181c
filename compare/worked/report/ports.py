"""Step 4 for a stage that no classical connection fits, because it has several events or coupled sequences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from compare.report.content import Block, Bullets, Paragraph, Table
from compare.worked.networks import WorkedNetworks
from compare.worked.report.rows import (
    SEQUENCE_NAMES,
    Row,
    formula_table,
    injection_name,
    left_out,
    phase_rows,
    polar_operand,
    rectangular_operand,
)
from compare.worked.stages import WorkedStage, ports_of
from compare.worked.tolerances import ROUNDING
from faultwave.network.events import Event, FaultData
from faultwave.signals import ABC
from faultwave.text.display import polar, rectangular
from phasor import Solution
from phasor.interface import HealthyNetwork

_MAX_PORTS = 3  # whose matrix fits on a page
_MAX_CONDITIONS = 12  # ports whose boundary conditions are listed


def port_pages(networks: WorkedNetworks, solution: Solution, number: int) -> Iterator[Block]:
    """The boundary conditions, the port matrix and the solution of one stage."""
    stage = solution.stages[number]
    ports = ports_of(stage.stage.events)
    yield Paragraph(
        "No classical connection applies, so each event is a three-phase port on the healthy network. A fault draws a "
        "current I and sees a voltage V; an open inserts a voltage V and passes a current I. Each effect is its "
        "prefault value less the matrix below times the causes, and each port adds three conditions on its phases."
    )
    yield Bullets([conditions_text(event) for event in ports[:_MAX_CONDITIONS]])
    if len(ports) > _MAX_PORTS:
        yield Paragraph(
            f"With {len(ports)} ports the matrix is too wide to print; Solution.port_matrix({number}) returns it."
        )
        return
    worked = WorkedStage(networks, HealthyNetwork.of(solution), stage)
    if not worked.matches:
        yield left_out(f"stage {number}")
        return
    yield _matrix_table(worked)
    yield formula_table(list(_solution_rows(worked)), "The ports, in per unit", "Here a = 1 ∠ 120°.")


def conditions_text(event: Event, phases: str = ABC) -> str:
    """An event's boundary conditions as a sentence of equations. `phases` are those that exist at its place."""
    if isinstance(event, FaultData):
        conditions = _faulted_conditions(event) + [f"I{phase} = 0" for phase in phases if phase not in event.phases]
    else:
        conditions = [f"I{phase} = 0" if phase in event.phases else f"V{phase} = 0" for phase in phases]
    return f"{event.name}: {', '.join(conditions)}."


def _faulted_conditions(fault: FaultData) -> list[str]:
    """The equations of the faulted phases, each of which gives the voltage of the fault's star point."""
    star = [f"V{p} − Z{p} I{p}" if z else f"V{p}" for p, z in zip(fault.phases, fault.legs, strict=True)]
    total = " + ".join(f"I{phase}" for phase in fault.phases)
    if fault.ground is None:
        return [" = ".join(star), f"{total} = 0"]
    return [" = ".join([*star, f"Zg ({total})" if fault.ground else "0"])]


def _matrix_entries(worked: WorkedStage) -> list[list[str]]:
    """The port matrix as text. An entry between two points of one floating island is infinite."""
    count, islands = len(worked.prefault), worked.islands
    matrix = -worked.matrix[:, :count]
    noise = ROUNDING * abs(matrix).max()

    def entry(row: int, column: int) -> str:
        if islands[row] is not None and islands[row] == islands[column]:
            return "∞"
        return "0" if abs(matrix[row, column]) <= noise else rectangular(matrix[row, column])

    return [[entry(row, column) for column in range(count)] for row in range(count)]


def _response_name(event: Event, s: int) -> str:
    return f"{'V' if isinstance(event, FaultData) else 'I'}{s}({event.name})"


def _matrix_table(worked: WorkedStage) -> Table:
    """The port matrix: a block for each sequence if they are uncoupled, and otherwise a block for each port."""
    entries = _matrix_entries(worked)
    indices = range(len(entries))
    injections = [f"{'I' if isinstance(event, FaultData) else 'V'}({event.name})" for event in worked.ports]

    def row(i: int, cells: Sequence[str]) -> Row:
        return [_response_name(worked.ports[i // 3], i % 3), polar(worked.prefault[i]), *cells]

    rows: list[Row] = []
    if all(entries[i][j] == "0" for i in indices for j in indices if i % 3 != j % 3):
        columns = [f"per {injection}" for injection in injections]
        for s, name in SEQUENCE_NAMES.items():
            rows += [[f"{name} sequence"], *(row(i, entries[i][s::3]) for i in indices[s::3])]
    else:
        columns = [f"per sequence {s}" for s in range(3)]
        for k, injection in enumerate(injections):
            rows += [[f"Per unit of {injection}"], *(row(i, entries[i][3 * k : 3 * k + 3]) for i in indices)]
    caption = "The port matrix in per unit; ∞ marks a network with no path to ground"
    return Table(["Effect", "Prefault", *columns], "lr" + "r" * len(columns), rows, caption)


def _solution_rows(worked: WorkedStage) -> Iterator[Row]:
    """The injections, followed by the responses and the phase values at each port."""
    system = worked.networks.system
    yield ["The causes that meet all the conditions at once"]
    for injection in worked.injections:
        source = "the voltage at which it holds the unearthed network" if injection.is_offset else "solved"
        yield [injection_name(injection), source, "", polar(injection.value)]
    for k, event in enumerate(worked.ports):
        yield [f"At {event.name}"]
        letter = "V" if isinstance(event, FaultData) else "I"
        yield from (_response_row(worked, f"{letter}{s}", 3 * k + s) for s in range(3))
        for sequences, signal in zip(worked.currents_and_voltages(k), system.signals_at(event), strict=True):
            yield from phase_rows(sequences, system.signals[signal], in_si=False)


def _response_row(worked: WorkedStage, name: str, row: int) -> Row:
    numbers = polar_operand(worked.prefault[row])
    for factor, injection in zip(worked.matrix[row].tolist(), worked.injections, strict=True):
        if abs(factor * injection.value) > ROUNDING:
            numbers += f" − {rectangular_operand(-factor)} × {polar_operand(injection.value)}"
    return [name, "prefault − Σ entry × cause", numbers, polar(worked.responses[row])]
