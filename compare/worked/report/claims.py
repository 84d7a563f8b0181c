"""The working's last step: for a claim that differs, the way from the events to the number that it should be."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import cache

from compare.claims.answers import has_shifts, rebasing, without_shifts
from compare.claims.checking import CheckedClaim
from compare.report.content import Block, Heading, Paragraph
from compare.worked.equivalents import equivalent_at, matches
from compare.worked.expression import measure
from compare.worked.networks import Networks
from compare.worked.report.paths import sequence_rows
from compare.worked.report.rows import Row, formula_table, impedance, in_units, left_out, phase_sum, phasor
from compare.worked.stages import Path, WorkedStage
from compare.worked.zbus import NetworkEquations
from faultwave.network.system import Claim, System
from faultwave.signals import PHASES, SEQUENCES
from faultwave.text.display import NOISE, amount, polar, rectangular, significant
from phasor import Solution
from phasor.interface import solve_stages

_MOST_SIGNALS, _MOST_CLAIMS = 4, 10


def claim_paths(solution: Solution, equations: NetworkEquations, claims: Sequence[CheckedClaim]) -> Iterator[Block]:
    system, differing = equations.networks.system, [claim for claim in claims if not claim.agrees]
    if not differing:
        return
    yield Heading("The way to each claim that differs", 3)
    if impedances := [claim for claim in differing if claim.claim.kind == "impedance"]:
        yield from _impedances(solution, equations, impedances[:_MOST_CLAIMS])
    groups: dict[tuple[str, int, bool], list[CheckedClaim]] = {}
    for checked in differing:
        if checked.claim.kind != "impedance":
            unshifted = checked.claim.convention.shifts_neglected and has_shifts(system)
            groups.setdefault((_signal_of(checked.claim), checked.claim.stage, unshifted), []).append(checked)
    if groups:
        yield Paragraph(
            "Each sequence is its prefault value plus what the events add. That is an event's own current or voltage, "
            "times a factor of the network, times the shift of the transformers between. Zt is an entry of the "
            "fault's column of Zbus, without that shift. Look for the first row that is not yours."
        )

    @cache
    def worked(number: int, unshifted: bool) -> WorkedStage:
        if not unshifted:
            return WorkedStage(equations, solution.stages[number])
        plain = without_shifts(system)
        return WorkedStage(NetworkEquations(Networks(plain)), solve_stages(plain)[1][number])

    for (signal, number, unshifted), group in list(groups.items())[:_MOST_SIGNALS]:
        title = f"{signal} in stage {number}{', with the shifts neglected' if unshifted else ''}"
        rows = _signal_rows(worked(number, unshifted), signal, group[:_MOST_CLAIMS])
        yield formula_table(rows, f"{title}, in per unit") if rows else left_out(title)
    if len(groups) > _MOST_SIGNALS:
        yield Paragraph(f"These are the first {_MOST_SIGNALS} of {len(groups)} signals with a claim that differs.")


def _signal_of(claim: Claim) -> str:
    return f"I({claim.subject})" if claim.kind == "power" else claim.subject.rpartition(".")[0]


def _component_of(claim: Claim) -> str:
    return claim.subject.rpartition(".")[2].lower() if claim.kind != "power" else ""


def _title(checked: CheckedClaim) -> Row:
    return [f"{checked.channel}, claimed in {checked.claim.set} as {checked.claim.text}"]


def _impedances(solution: Solution, equations: NetworkEquations, claims: Sequence[CheckedClaim]) -> Iterator[Block]:
    system = equations.networks.system
    rows: list[Row] = []
    for checked in claims:
        event, s = (
            next(one for one in system.events if one.name == checked.claim.subject),
            int(checked.claim.channel[-1]),
        )
        z = equivalent_at(equations, event, solution.thevenin[event.name]).sequences[s].z
        if not matches(z, checked.solved):
            yield left_out(checked.channel)
            continue
        rows += [_title(checked), [f"Z{s}", f"from the reduction to {event.name}", "", rectangular(z)]]
        if cmath.isfinite(z) and checked.claim.quantity.unit != "pu":
            numbers = f"{impedance(z)} × {significant(checked.signal.base, 5)} Ω"
            rows.append([f"Z{s}", "per unit × Zbase", numbers, f"{rectangular(z * checked.signal.base)} Ω"])
        elif cmath.isfinite(z):
            rows += _rebased(system, checked.claim, f"Z{s}", z)
    if rows:
        yield formula_table(rows, "Thevenin impedances")


def _signal_rows(worked: WorkedStage, signal: str, claims: Sequence[CheckedClaim]) -> list[Row]:
    """No rows unless they end in the solver's values."""
    system, path = worked.equations.networks.system, worked.path(signal)
    if not path.matches:
        return []
    components = [_component_of(checked.claim) for checked in claims]
    needed = [s for s in (1, 2, 0) if any(one not in SEQUENCES or one == str(s) for one in components)]
    rows = [row for s in needed for row in sequence_rows(path, signal, s)]
    for checked, component in zip(claims, components, strict=True):
        rows.append(_title(checked))
        claim, name = checked.claim, signal[0] + component
        if claim.kind == "power":
            value = _add_power(rows, system, path, checked)
        else:
            value = _add_component(rows, path, signal[0], component)
        if claim.kind == "peak":
            name, value = "Peak", _add_peak(rows, name, value, checked.solved.real)
        elif claim.kind == "phasor" and claim.convention.reference is not None:
            value = _add_reference(rows, worked, claim.convention.reference, name, value)
        if not matches(value, checked.solved, max(0.01, *map(abs, path.values))):
            return []
        if claim.quantity.unit == "pu":
            rows += _rebased(system, claim, "S" if claim.kind == "power" else name, value)
        elif claim.kind != "power":
            rows += in_units(name if claim.kind == "peak" else f"|{name}|", value, system.signals[signal])
    return rows


def _add_component(rows: list[Row], path: Path, letter: str, component: str) -> complex:
    if component in SEQUENCES:
        formula, numbers, value = "as above", "", path.values[int(component)]
    else:
        formula, numbers, value = phase_sum(letter, component, path.values)
    rows.append([letter + component, formula, numbers, polar(value)])
    return value


def _add_power(rows: list[Row], system: System, path: Path, checked: CheckedClaim) -> complex:
    size = max(abs(_add_component(rows, path, "I", phase)) for phase in PHASES)
    rows.append(["S", "1 pu × the largest phase current", f"1 × {significant(size, 5)}", significant(size, 5)])
    if checked.claim.quantity.unit != "pu":
        numbers = f"{significant(size, 5)} × {measure(system.base_power, 'VA').text}"
        rows.append(["S", "per unit × Sbase", numbers, amount(size * system.base_power, "VA", 5)])
    return size


def _add_peak(rows: list[Row], name: str, value: complex, peak: float) -> complex:
    """The offset is not a phasor's to give, so its share is the waveform's."""
    crest = math.sqrt(2) * abs(value)
    rows.append(["Crest", f"√2 × |{name}|", f"1.4142 × {significant(abs(value), 5)}", significant(crest, 5)])
    numbers = f"{significant(peak / crest)} × {significant(crest, 5)}" if crest > NOISE else ""
    rows.append(["Peak", "κ × crest, with κ measured on the simulated waveform", numbers, significant(peak, 5)])
    return peak


def _add_reference(rows: list[Row], worked: WorkedStage, bus: str, name: str, value: complex) -> complex:
    voltage = sum(worked.path(f"V({bus})").prefault)
    turn = cmath.rect(1, -cmath.phase(voltage))
    formula = f"turned so that the prefault V({bus}).a is at 0°"
    rows.append([name, formula, f"{phasor(value)} × {phasor(turn)}", polar(value * turn)])
    return value * turn


def _rebased(system: System, claim: Claim, name: str, value: complex) -> list[Row]:
    """No row if the claim's base makes no difference."""
    factor = rebasing(system, claim)
    if claim.convention.base is None or factor == 1:
        return []
    own, case = (measure(power, "VA").text for power in (claim.convention.base, system.base_power))
    if claim.kind == "impedance":
        return [[name, f"on {own}", f"{impedance(value)} × {own} / {case}", rectangular(value * factor)]]
    if claim.kind == "phasor":
        return [[name, f"on {own}", f"{phasor(value)} × {case} / {own}", polar(value * factor)]]
    return [[name, f"on {own}", f"{significant(abs(value), 5)} × {case} / {own}", significant(abs(value) * factor, 5)]]
