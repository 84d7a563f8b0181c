"""The worked solution in the order of a solutions manual: bases, networks, reduction, formulas and claims."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from compare.claims.checking import CheckedClaim
from compare.report.content import Block, Heading, Look, Paragraph, Table
from compare.report.phasor_tables import is_balanced, is_zero, scale_of, value_table, zeros_note
from compare.worked.equivalents import SequenceEquivalent, equivalent_at
from compare.worked.nearby import elements_by_distance
from compare.worked.networks import WorkedNetworks, not_covered
from compare.worked.report.bases import base_pages
from compare.worked.report.claims import claim_pages
from compare.worked.report.formulas import formula_pages, signals_at_events
from compare.worked.report.networks import network_pages
from compare.worked.report.phases import phase_pages, why_in_phases
from compare.worked.report.reduction import reduction_pages
from compare.worked.report.thevenin_tables import thevenin_table
from faultwave.arrays import building
from faultwave.case.case import system_of
from faultwave.network.events import Event
from faultwave.network.neighbourhood import signals_by_distance
from phasor import Solution
from phasor.interface import HealthyNetwork

MOST_STAGES = 8  # that a report shows, after the prefault stage
_MAX_REDUCTIONS = 3
_MAX_PREFAULT_SIGNALS = 16  # half as many are shown if they are unbalanced, since each then takes two rows


def worked_solution_pages(
    solution: Solution, look: Look, claims: Sequence[CheckedClaim] = (), with_diagrams: bool = True
) -> Iterator[Block]:
    """The whole worked solution. If `with_diagrams` is False, as in a terminal, tables replace the diagrams."""
    system = HealthyNetwork.of(solution).system  # with the machines' reactances for the solution's period
    if not_covered(system):
        yield from _pages_in_phases(solution, look)
        return
    yield Heading("Working", gist="bases, sequence networks, their reduction and the formulas", folded=True)
    with building():
        networks = WorkedNetworks(system)
    equivalent = cache(partial(equivalent_at, networks, solution))
    yield from base_pages(solution.case, system, elements_by_distance(networks))
    yield from network_pages(networks, with_diagrams)
    yield from _prefault_pages(solution, look)
    yield from _thevenin_pages(networks, solution, equivalent, claims)
    for number, heading in _stage_headings(solution):
        yield heading
        yield from formula_pages(networks, solution, number, equivalent, with_diagrams)
    yield from claim_pages(networks, solution, claims)


def _pages_in_phases(solution: Solution, look: Look) -> Iterator[Block]:
    system = HealthyNetwork.of(solution).system
    yield Heading("Working", gist="the Thevenin equivalent in phases, and the currents from it", folded=True)
    yield why_in_phases(system)
    yield from _prefault_pages(solution, look)
    for number, heading in _stage_headings(solution):
        stage = solution.stages[number]
        yield heading
        yield from phase_pages(solution, number, look.per_unit)
        table = value_table(stage, signals_at_events(system, stage.stage.events), look.per_unit, zeros=False)
        yield table._replace(caption="The solver's values at the events")


def _stage_headings(solution: Solution) -> Iterator[tuple[int, Heading]]:
    """The number and the heading of each stage that has events."""
    for number, stage in enumerate(solution.stages[: MOST_STAGES + 1]):
        if stage.events:
            yield number, Heading(f"Stage {number}: {stage.stage.description}", 3)


def _thevenin_pages(
    networks: WorkedNetworks,
    solution: Solution,
    equivalent: Callable[[Event], SequenceEquivalent],
    claims: Sequence[CheckedClaim],
) -> Iterator[Block]:
    """The reduction at the first few places, starting with those at which a claimed impedance differs."""
    system = networks.system
    disputed = {checked.claim.subject for checked in claims if checked.claim.kind == "impedance" and not checked.agrees}
    places: dict[object, Event] = {}
    for event in sorted(system.events, key=lambda event: event.name not in disputed):
        places.setdefault((type(event), event.place, networks.node_at(event)), event)
    for k, event in enumerate(list(places.values())[:_MAX_REDUCTIONS]):
        yield from reduction_pages(networks, equivalent(event), show_ybus=k == 0)
    if system.events:
        more = f" {_MAX_REDUCTIONS} of their places are reduced above." if len(places) > _MAX_REDUCTIONS else ""
        yield Paragraph(f"The healthy network seen from each event has these Thevenin impedances.{more}")
        yield thevenin_table(system, solution)


def _prefault_pages(solution: Solution, look: Look) -> Iterator[Block]:
    yield Heading("Before the events", 3)
    system, stage = system_of(solution.case), solution.stages[0]
    at_events = {f"{letter}({event.name})" for event in system.events for letter in "VI"}
    signals = [name for name in signals_by_distance(system) if name not in at_events]
    shown = sorted(signals[:_MAX_PREFAULT_SIGNALS], key=lambda name: name[0] != "V")
    caption = "Prefault values" + (" nearest the events" if len(signals) > len(shown) else "")
    if not is_balanced(stage, shown):
        table = value_table(stage, shown[: _MAX_PREFAULT_SIGNALS // 2], look.per_unit, line_to_line=False, zeros=False)
        yield table._replace(caption=caption)
        return
    zeros = [name for name in shown if is_zero(stage, name)]
    columns = {"Per unit": True} if system.per_unit else {"Per unit": True, "Volts or amperes": False}
    rows = [
        [name, *(scale_of(stage, name, per_unit).polar(stage.pu(f"{name}.a")) for per_unit in columns.values())]
        for name in shown
        if name not in zeros
    ]
    caption += ": balanced, so phase a stands for all"
    yield Table(["Signal", *columns], "l" + "r" * len(columns), rows, caption, zeros_note(zeros))
