"""The working of a stage that no classical connection fits: several events, or coupled sequences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from compare.report.content import Block, Bullets, Cell, Paragraph, Table
from compare.worked.report.rows import Row, cause_name, formula_table, impedance, left_out, phase_rows, phasor
from compare.worked.stages import WorkedStage, ports_of
from compare.worked.zbus import NetworkEquations
from faultwave.network.events import Event, FaultData
from faultwave.signals import ABC
from faultwave.text.display import polar, rectangular
from phasor.interface import SolvedStage

_MOST_PORTS = 3


def port_pages(equations: NetworkEquations, stage: SolvedStage, number: int) -> Iterator[Block]:
    ports = ports_of(stage.stage.events)
    yield Paragraph(
        "No classical connection applies, so each event is a three-phase port on the healthy network. A fault draws a "
        "current I and sees a voltage V; an open inserts a voltage V and passes a current I. Each effect is its "
        "prefault value less the matrix below times the causes, and each port adds three conditions on its phases."
    )
    yield Bullets([f"{event.name}: {', '.join(conditions(event))}." for event in ports[:12]])
    if len(ports) > _MOST_PORTS:
        yield Paragraph(
            f"With {len(ports)} ports the matrix is too wide to print; Solution.port_matrix({number}) returns it."
        )
        return
    worked = WorkedStage(equations, stage)
    if not worked.matches:
        yield left_out(f"stage {number}")
        return
    yield _matrix_table(worked)
    yield formula_table(list(_solved_rows(worked)), "The ports, in per unit", "Here a = 1 ∠ 120°.")


def _matrix_table(worked: WorkedStage) -> Table:
    ports, prefault = [event.name for event in worked.ports], worked.before
    faults = sum(isinstance(event, FaultData) for event in worked.ports)
    matrix, islands = -worked.matrix[:, : len(prefault)], [worked.floats_with(k) for k in range(len(prefault))]
    effects = [f"{'V' if k < faults else 'I'}{{}}({port})" for k, port in enumerate(ports)]
    causes = [f"{'I' if k < faults else 'V'}{{}}({port})" for k, port in enumerate(ports)]
    least = 1e-9 * abs(matrix).max()

    def entry(row: int, column: int) -> str:
        if islands[row] and islands[row] is islands[column]:
            return "∞"
        return "0" if abs(matrix[row, column]) <= least else rectangular(matrix[row, column])

    cells = [(i, j) for i in range(len(matrix)) for j in range(len(matrix))]
    rows: list[Sequence[Cell]] = []
    if all(entry(i, j) == "0" for i, j in cells if i % 3 != j % 3):
        for s, name in ((1, "Positive"), (2, "Negative"), (0, "Zero")):
            rows.append([f"{name} sequence"])
            for i, effect in enumerate(effects):
                entries = (entry(3 * i + s, 3 * j + s) for j in range(len(ports)))
                rows.append([effect.format(s), polar(prefault[3 * i + s]), *entries])
        header = ["Effect", "Prefault", *(f"per {cause.format('')}" for cause in causes)]
    else:
        for j, cause in enumerate(causes):
            rows.append([f"Per unit of {cause.format('')}"])
            for i in range(len(matrix)):
                entries = (entry(i, 3 * j + s) for s in range(3))
                rows.append([effects[i // 3].format(i % 3), polar(prefault[i]), *entries])
        header = ["Effect", "Prefault", *(f"per sequence {s}" for s in range(3))]
    caption = "The port matrix in per unit; ∞ marks a network with no path to ground"
    return Table(header, "l" + "r" * (len(header) - 1), rows, caption)


def conditions(event: Event, phases: str = ABC) -> list[str]:
    if not isinstance(event, FaultData):
        return [f"I{phase} = 0" if phase in event.phases else f"V{phase} = 0" for phase in phases]
    sides = [
        f"V{phase} − Z{phase} I{phase}" if z else f"V{phase}" for phase, z in zip(event.phases, event.legs, strict=True)
    ]
    total = " + ".join(f"I{phase}" for phase in event.phases)
    if event.ground is None:
        joined = [" = ".join(sides), f"{total} = 0"]
    else:
        joined = [" = ".join([*sides, f"Zg ({total})" if event.ground else "0"])]
    return joined + [f"I{phase} = 0" for phase in phases if phase not in event.phases]


def _solved_rows(worked: WorkedStage) -> Iterator[Row]:
    system = worked.equations.networks.system
    yield ["The causes that meet all the conditions at once"]
    for cause in worked.causes:
        how = "the voltage at which it holds the unearthed network" if cause.level else "solved"
        yield [cause_name(cause), how, "", polar(cause.value)]
    for k, event in enumerate(worked.ports):
        at_fault = isinstance(event, FaultData)
        yield [f"At {event.name}"]
        for s in range(3):
            factors = worked.matrix[3 * k + s].tolist()
            terms = [
                (-by, cause) for by, cause in zip(factors, worked.causes, strict=True) if abs(by * cause.value) > 1e-9
            ]
            numbers = "".join(f" − {impedance(by)} × {phasor(cause.value)}" for by, cause in terms)
            name, before = f"{'V' if at_fault else 'I'}{s}", phasor(worked.before[3 * k + s])
            yield [name, "prefault − Σ entry × cause", before + numbers, polar(worked.effects[3 * k + s])]
        current, voltage = (system.signals[name] for name in system.signals_at(event))
        causes, effects = [cause.value for cause in worked.causes[3 * k : 3 * k + 3]], worked.effects[3 * k : 3 * k + 3]
        yield from phase_rows(causes if at_fault else effects, current, in_si=False)
        yield from phase_rows(effects if at_fault else causes, voltage, in_si=False)
