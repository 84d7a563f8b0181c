"""Step 5 of the worked solution: for each claim that differs, the derivation of the correct value."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import cache

from compare.claims.answers import base_conversion, has_shifts, without_shifts
from compare.claims.checking import CheckedClaim
from compare.report.content import Block, Heading, Paragraph
from compare.worked.equivalents import equivalent_at
from compare.worked.expression import measure
from compare.worked.networks import WorkedNetworks
from compare.worked.report.rows import (
    Row,
    formula_table,
    left_out,
    polar_operand,
    rectangular_operand,
    si_rows,
    sum_of_sequences,
)
from compare.worked.report.superposition import superposition_rows
from compare.worked.stages import SignalDerivation, WorkedStage
from compare.worked.tolerances import SCALE_FLOOR, matches
from faultwave.network.system import Claim, System
from faultwave.signals import PHASES, SEQUENCES
from faultwave.text.display import NOISE, amount, polar, rectangular, significant
from phasor import Solution
from phasor.interface import HealthyNetwork

_MAX_SIGNALS = 4
_MAX_CLAIMS = 10  # in one table


def claim_pages(networks: WorkedNetworks, solution: Solution, claims: Sequence[CheckedClaim]) -> Iterator[Block]:
    """The derivation of each claimed value that differs from the solver's."""
    differing = [checked for checked in claims if not checked.agrees]
    if not differing:
        return
    yield Heading("The way to each claim that differs", 3)
    if impedances := [checked for checked in differing if checked.claim.kind == "impedance"]:
        yield from _impedance_pages(networks, solution, impedances[:_MAX_CLAIMS])
    if others := [checked for checked in differing if checked.claim.kind != "impedance"]:
        yield from _signal_pages(networks, solution, others)


def _signal_pages(networks: WorkedNetworks, solution: Solution, claims: Sequence[CheckedClaim]) -> Iterator[Block]:
    """One table for the claims about each signal in each stage."""
    yield Paragraph(
        "Each sequence is its prefault value plus what the events add. That is an event's own current or voltage, "
        "times a factor of the network, times the shift of the transformers between. Zt is an entry of the "
        "fault's column of Zbus, without that shift. Look for the first row that is not yours."
    )
    groups: dict[tuple[str, int, bool], list[CheckedClaim]] = {}
    for checked in claims:
        unshifted = checked.claim.convention.shifts_neglected and has_shifts(networks.system)
        groups.setdefault((_signal_of(checked.claim), checked.claim.stage, unshifted), []).append(checked)

    @cache
    def worked_stage(number: int, unshifted: bool) -> WorkedStage:
        if not unshifted:
            return WorkedStage(networks, HealthyNetwork.of(solution), solution.stages[number])
        healthy = HealthyNetwork(without_shifts(networks.system))
        return WorkedStage(WorkedNetworks(healthy.system), healthy, healthy.solve_stages()[number])

    for (signal, number, unshifted), group in list(groups.items())[:_MAX_SIGNALS]:
        title = f"{signal} in stage {number}{', with the shifts neglected' if unshifted else ''}"
        rows = _signal_rows(worked_stage(number, unshifted), signal, group[:_MAX_CLAIMS])
        yield formula_table(rows, f"{title}, in per unit") if rows else left_out(title)
    if len(groups) > _MAX_SIGNALS:
        yield Paragraph(f"These are the first {_MAX_SIGNALS} of {len(groups)} signals with a claim that differs.")


def _signal_of(claim: Claim) -> str:
    return f"I({claim.subject})" if claim.kind == "power" else claim.subject.rpartition(".")[0]


def _component_of(claim: Claim) -> str:
    return claim.subject.rpartition(".")[2].lower() if claim.kind != "power" else ""


def _title_row(checked: CheckedClaim) -> Row:
    return [f"{checked.channel}, claimed in {checked.claim.set} as {checked.claim.text}"]


def _impedance_pages(networks: WorkedNetworks, solution: Solution, claims: Sequence[CheckedClaim]) -> Iterator[Block]:
    system = networks.system
    rows: list[Row] = []
    for checked in claims:
        event = next(event for event in system.events if event.name == checked.claim.subject)
        s = int(checked.claim.channel[-1])
        z = equivalent_at(networks, solution, event).sequences[s].z
        if not matches(z, checked.solved):
            yield left_out(checked.channel)
            continue
        rows += [_title_row(checked), [f"Z{s}", f"from the reduction to {event.name}", "", rectangular(z)]]
        if cmath.isfinite(z) and checked.claim.quantity.unit != "pu":
            numbers = f"{rectangular_operand(z)} × {significant(checked.signal.base, 5)} Ω"
            rows.append([f"Z{s}", "per unit × Zbase", numbers, f"{rectangular(z * checked.signal.base)} Ω"])
        elif cmath.isfinite(z):
            rows += _rebasing_rows(system, checked.claim, f"Z{s}", z)
    if rows:
        yield formula_table(rows, "Thevenin impedances")


def _signal_rows(worked: WorkedStage, signal: str, claims: Sequence[CheckedClaim]) -> list[Row]:
    """The rows for all the claims about one signal. Empty if their results do not agree with the solver's."""
    system, derivation = worked.networks.system, worked.derive(signal)
    if not derivation.matches:
        return []
    components = [_component_of(checked.claim) for checked in claims]
    needed = [s for s in (1, 2, 0) if any(part not in SEQUENCES or part == str(s) for part in components)]
    rows = [row for s in needed for row in superposition_rows(derivation, signal, s)]
    for checked, component in zip(claims, components, strict=True):
        rows.append(_title_row(checked))
        claim, name = checked.claim, signal[0] + component
        if claim.kind == "power":
            value = _add_power(rows, system, derivation, checked)
        else:
            value = _add_component(rows, derivation, signal[0], component)
        if claim.kind == "peak":
            name, value = "Peak", _add_peak(rows, name, value, checked.solved.real)
        elif claim.kind == "phasor" and claim.convention.reference is not None:
            value = _add_reference(rows, worked, claim.convention.reference, name, value)
        if not matches(value, checked.solved, max(SCALE_FLOOR, *map(abs, derivation.values))):
            return []
        if claim.quantity.unit == "pu":
            rows += _rebasing_rows(system, claim, "S" if claim.kind == "power" else name, value)
        elif claim.kind != "power":
            rows += si_rows(name if claim.kind == "peak" else f"|{name}|", value, system.signals[signal])
    return rows


def _add_component(rows: list[Row], derivation: SignalDerivation, letter: str, component: str) -> complex:
    """Append the row for a phase, a sequence or a line-to-line value, and return that value."""
    if component in SEQUENCES:
        formula, numbers, value = "as above", "", derivation.values[int(component)]
    else:
        formula, numbers, value = sum_of_sequences(letter, component, derivation.values)
    rows.append([letter + component, formula, numbers, polar(value)])
    return value


def _add_power(rows: list[Row], system: System, derivation: SignalDerivation, checked: CheckedClaim) -> complex:
    """Append the rows for a fault level, and return the fault level in per unit."""
    magnitude = max(abs(_add_component(rows, derivation, "I", phase)) for phase in PHASES)
    rows.append(
        ["S", "1 pu × the largest phase current", f"1 × {significant(magnitude, 5)}", significant(magnitude, 5)]
    )
    if checked.claim.quantity.unit != "pu":
        numbers = f"{significant(magnitude, 5)} × {measure(system.base_power, 'VA').text}"
        rows.append(["S", "per unit × Sbase", numbers, amount(magnitude * system.base_power, "VA", 5)])
    return magnitude


def _add_peak(rows: list[Row], name: str, value: complex, peak: float) -> complex:
    """Append the rows for a peak, and return the peak. Phasors give no DC offset, so κ comes from the waveform."""
    crest = math.sqrt(2) * abs(value)
    rows.append(["Crest", f"√2 × |{name}|", f"1.4142 × {significant(abs(value), 5)}", significant(crest, 5)])
    numbers = f"{significant(peak / crest)} × {significant(crest, 5)}" if crest > NOISE else ""
    rows.append(["Peak", "κ × crest, with κ measured on the simulated waveform", numbers, significant(peak, 5)])
    return peak


def _add_reference(rows: list[Row], worked: WorkedStage, bus: str, name: str, value: complex) -> complex:
    """Append the row that refers a phasor's angle to the claim's reference bus, and return the rotated phasor."""
    voltage = sum(worked.derive(f"V({bus})").prefault)
    rotation = cmath.rect(1, -cmath.phase(voltage))
    formula = f"turned so that the prefault V({bus}).a is at 0°"
    rows.append([name, formula, f"{polar_operand(value)} × {polar_operand(rotation)}", polar(value * rotation)])
    return value * rotation


def _rebasing_rows(system: System, claim: Claim, name: str, value: complex) -> list[Row]:
    """The row that converts a value to the claim's own base power. There is none if the value does not change."""
    factor = base_conversion(system, claim)
    if claim.convention.base is None or factor == 1:
        return []
    claim_base, case_base = (measure(power, "VA").text for power in (claim.convention.base, system.base_power))
    if claim.kind == "impedance":
        return [
            [
                name,
                f"on {claim_base}",
                f"{rectangular_operand(value)} × {claim_base} / {case_base}",
                rectangular(value * factor),
            ]
        ]
    if claim.kind == "phasor":
        return [
            [name, f"on {claim_base}", f"{polar_operand(value)} × {case_base} / {claim_base}", polar(value * factor)]
        ]
    return [
        [
            name,
            f"on {claim_base}",
            f"{significant(abs(value), 5)} × {case_base} / {claim_base}",
            significant(abs(value) * factor, 5),
        ]
    ]
