"""The working, set out as a solutions manual would: bases, networks, reduction, formulas, and the way to a claim."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

from compare.claims.checking import CheckedClaim
from compare.report.content import Block, Heading, Look, Paragraph, Table
from compare.report.phasor_tables import is_balanced, is_zero, scale_of, value_table, zeros_note
from compare.worked.equivalents import SequenceEquivalent, equivalent_at
from compare.worked.nearby import elements_by_distance
from compare.worked.networks import Networks, not_covered
from compare.worked.report.bases import base_pages
from compare.worked.report.claims import claim_paths
from compare.worked.report.formulas import formula_pages
from compare.worked.report.networks import network_pages
from compare.worked.report.phases import phase_pages, why_in_phases
from compare.worked.report.reduction import reduction_pages
from compare.worked.report.rows import left_out
from compare.worked.report.thevenin_tables import thevenin_table
from compare.worked.zbus import NetworkEquations
from faultwave.arrays import building
from faultwave.case.case import system_of
from faultwave.network.events import Event
from faultwave.network.neighbourhood import signals_by_distance
from phasor import Solution

MOST_STAGES = 8
_MOST_REDUCTIONS = 3


def worked_solution_pages(
    solution: Solution, look: Look, claims: Sequence[CheckedClaim] = (), drawn: bool = True
) -> Iterator[Block]:
    """Unless `drawn`, there are tables in place of the figures."""
    system = solution._system  # with the machines as they stand in the solution's period
    if not_covered(system):
        yield from _in_phases(solution, look)
        return
    yield Heading("Working", gist="bases, sequence networks, their reduction and the formulas", folded=True)
    with building():
        networks = Networks(system)
    yield from base_pages(solution.case, system, elements_by_distance(networks))
    yield from network_pages(networks, drawn)
    yield Heading("Before the events", 3)
    yield _prefault_table(solution, look)
    try:
        with building():
            equations = NetworkEquations(networks)
    except RuntimeError:
        yield left_out("the events")
        return

    @cache
    def equivalent(event: Event) -> SequenceEquivalent:
        return equivalent_at(equations, event, solution.thevenin[event.name])

    places: dict[object, Event] = {}
    doubted = {one.claim.subject for one in claims if one.claim.kind == "impedance" and not one.agrees}
    for event in sorted(system.events, key=lambda event: event.name not in doubted):
        places.setdefault((type(event), event.place, networks.node_at(event)), event)
    for k, event in enumerate(list(places.values())[:_MOST_REDUCTIONS]):
        yield from reduction_pages(equations, equivalent(event), earlier=k > 0)
    if system.events:
        more = f" {_MOST_REDUCTIONS} of their places are reduced above." if len(places) > _MOST_REDUCTIONS else ""
        yield Paragraph(f"The healthy network seen from each event has these Thevenin impedances.{more}")
        yield thevenin_table(system, solution)
    for number, stage in enumerate(solution.stages[: MOST_STAGES + 1]):
        if stage.events:
            yield Heading(f"Stage {number}: {stage.stage.description}", 3)
            yield from formula_pages(solution, number, equations, equivalent, drawn)
    yield from claim_paths(solution, equations, claims)


def _in_phases(solution: Solution, look: Look) -> Iterator[Block]:
    system = solution._system
    yield Heading("Working", gist="the Thevenin equivalent in phases, and the currents from it", folded=True)
    yield why_in_phases(system)
    yield Heading("Before the events", 3)
    yield _prefault_table(solution, look)
    for number, stage in enumerate(solution.stages[: MOST_STAGES + 1]):
        if stage.events:
            yield from phase_pages(solution, number, look.per_unit)
            signals = dict.fromkeys(name for event in stage.stage.events[:6] for name in system.signals_at(event))
            table = value_table(stage, list(signals), look.per_unit, zeros=False)
            yield table._replace(caption="The solver's values at the events")


def _prefault_table(solution: Solution, look: Look) -> Table:
    system, stage = system_of(solution.case), solution.stages[0]
    at_events = {f"{letter}({event.name})" for event in system.events for letter in "VI"}
    signals = [name for name in signals_by_distance(system) if name not in at_events]
    shown = sorted(signals[:16], key=lambda name: name[0] != "V")
    caption = "Prefault values" + (" nearest the events" if len(signals) > len(shown) else "")
    if not is_balanced(stage, shown):
        return value_table(stage, shown[:8], look.per_unit, line_to_line=False, zeros=False)._replace(caption=caption)
    zeros = [name for name in shown if is_zero(stage, name)]
    shown = [name for name in shown if name not in zeros]
    units = {"Per unit": True} if system.per_unit else {"Per unit": True, "Volts or amperes": False}
    rows = [
        [name, *(scale_of(stage, name, pu).polar(stage.pu(f"{name}.a")) for pu in units.values())] for name in shown
    ]
    caption += ": balanced, so phase a stands for all"
    return Table(["Signal", *units], "l" + "r" * len(units), rows, caption, zeros_note(zeros))
