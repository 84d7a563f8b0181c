"""A duty in words and tables, for the terminal and for the report."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from compare.breaker.data import as_json, as_rows, difference
from compare.breaker.estimates import IEC, SINGLE_X_OVER_R
from compare.breaker.findings import CurrentDuty, DutyFindings
from compare.breaker.making import DISCHARGE_CYCLES, MINOR_PHASE
from compare.breaker.quantities import AT_PARTING, HEATING, ZERO_DELAYS
from compare.breaker.ratings import LIMITED_QUANTITY, JudgedRating
from compare.report.content import (
    Banner,
    Block,
    Bullets,
    Cell,
    Heading,
    Look,
    Paragraph,
    Picture,
    Report,
    Table,
    VerdictCell,
    case_remarks,
)
from faultwave import __version__
from faultwave.errors import listing
from faultwave.text.display import amount, capital, fixed, limit, milliseconds, prefixed, significant

_QUANTITY_LABELS = {
    "peak": "Peak",
    "symmetrical": "Symmetrical RMS",
    "dc": "DC component",
    "dc_share": "DC share of the AC crest",
    "asymmetrical": "Asymmetrical RMS",
    "joule_integral": "Joule integral",
    "thermal": "Thermal equivalent",
    "first_zero": "After the inception",
    "zero_after_parting": "After parting",
}
_RATING_LABELS = {
    "making": "making current",
    "breaking": "breaking current",
    "dc_share": "DC share",
    "asymmetrical": "asymmetrical current",
    "short_time": "short-time current",
}
_METHOD_LABELS = {SINGLE_X_OVER_R: "One X/R", IEC: "IEC 60909"}
_VERDICT_LABELS = {"pass": "within", "fail": "exceeded", "inconclusive": "not judged"}


def _format_time(time: float) -> str:
    return f"{time:g} s" if time >= 1 else milliseconds(time)


def _format_value(current: CurrentDuty, quantity: str, value: float | None) -> str:
    """All the values of one current are printed in the unit that suits its peak."""
    if value is None:
        return "none found" if quantity in ZERO_DELAYS else "not measured"
    if quantity in ZERO_DELAYS:
        return f"{fixed(1e3 * value, 1)} ms"
    if quantity == "dc_share":
        return f"{fixed(100 * value, 1)} %"
    peak = current.stresses.value("peak") or 1
    divisor, unit = prefixed(peak, current.stresses.signal.unit)
    if quantity == "joule_integral":
        return f"{significant(value / divisor**2)} {unit}²s"
    return f"{significant(value / divisor) if value > 0.01 * peak else fixed(value / divisor, 3)} {unit}"


def _format_difference(fraction: float | None) -> str:
    if fraction is None:
        return ""
    if abs(fraction) < 5e-4:  # which would print as 0.0 %
        return "the same"
    return f"{fixed(100 * abs(fraction), 1)} % {'above' if fraction > 0 else 'below'}"


def _quantity_row(current: CurrentDuty, quantity: str, methods: list[str]) -> list[Cell]:
    value, angle, phase = current.stresses.worst[quantity]
    row: list[Cell] = [_QUANTITY_LABELS[quantity], _format_value(current, quantity, value), phase or ""]
    row.append("" if phase is None else "any" if angle is None else f"{angle:g}°")
    for method in methods:
        estimate = current.estimates[method].values.get(quantity)
        row.append("" if estimate is None else _format_value(current, quantity, estimate))
        row.append(_format_difference(difference(current, method, quantity)))
    return row


def _quantities_table(findings: DutyFindings, current: CurrentDuty) -> Table:
    stresses, times = current.stresses, findings._times
    methods = [method for method, estimate in current.estimates.items() if estimate.values]
    groups = {
        "Making": ("peak",),
        f"At parting, {_format_time(times.parting)}": AT_PARTING,
        f"Heat in {_format_time(times.duration)}": HEATING,
        "Wait for a current zero": ZERO_DELAYS,
    }
    rows: list[list[Cell]] = []
    for title, names in groups.items():
        rows.append([title])
        rows += [_quantity_row(current, quantity, methods) for quantity in names]
    header = ["", "Waveform", "Phase", "Angle"]
    header += [name for method in methods for name in (_METHOD_LABELS[method], "is")]
    initial = _format_value(current, "symmetrical", current.initial)
    note = (
        f"The phasor solution's initial symmetrical current is {initial}. "
        f"The peak comes after {fixed(1e3 * stresses.peak_time, 1)} ms."
    )
    caption = f"{stresses.signal.name}: each figure in its worst phase, and at its worst angle of inception"
    return Table(header, "lrlr" + "rl" * len(methods), rows, caption, note if stresses.value("peak") else "")


def _format_margin(judged: JudgedRating) -> str:
    return "" if judged.margin is None else f"{fixed(100 * judged.margin, 1)} %"


def _ratings_table(findings: DutyFindings) -> Table:
    current, rows, note = findings._currents[0], [], "The margin is the share of what is allowed that is left."
    for judged in findings.ratings:
        allowed, duty = (
            _format_value(current, LIMITED_QUANTITY[judged.rating], value) for value in (judged.allowed, judged.duty)
        )
        status = VerdictCell("not measured" if judged.duty is None else _VERDICT_LABELS[judged.verdict], judged.verdict)
        rows.append((capital(_RATING_LABELS[judged.rating]), allowed, duty, _format_margin(judged), status))
        if judged.rating == "short_time" and findings._rated_duration != findings._times.duration:
            note += (
                f" The short-time rating is {_format_value(current, 'thermal', judged.rated)} for "
                f"{_format_time(findings._rated_duration)}: a longer fault may bring the same heat, and a shorter one "
                "no more current."
            )
    caption = f"{current.stresses.signal.name} against the ratings"
    return Table(["Rating", "Allowed", "Duty", "Margin", "Verdict"], "lrrrl", rows, caption, note)


def _describe_current(findings: DutyFindings) -> str:
    current = findings._currents[0]
    stresses = current.stresses
    network = f" in the network of {findings.standard}" if findings.standard else ""
    text = f"For {findings._study.fault}{network}, {stresses.signal.name} "
    text += f"peaks at {amount(stresses.value('peak') or 0, stresses.signal.unit)}"
    if stresses.value("asymmetrical"):
        asymmetrical, dc = (_format_value(current, name, stresses.value(name)) for name in ("asymmetrical", "dc_share"))
        text += f", and at parting is {asymmetrical} RMS" + (f" with {dc} DC" if stresses.value("dc_share") else "")
    return text + (". It misses current zeros, which no rating here covers." if stresses.zeros_missing else ".")


def summary(findings: DutyFindings) -> str:
    """The verdict on the ratings, its reasons, and the main values of the judged current."""
    reasons = dict.fromkeys(judged.reason for judged in findings.ratings if judged.reason)
    text = " ".join([*reasons, _describe_current(findings)])
    deciding = [judged for judged in findings.ratings if judged.verdict == findings.verdict]
    named = [_RATING_LABELS[judged.rating] for judged in deciding]
    if findings.verdict == "pass":
        least = min(findings.ratings, key=lambda judged: judged.margin or 0)
        margin = f"{_format_margin(least)}, in {_RATING_LABELS[least.rating]}"
        return f"Every rating given is met; the least margin is {margin}. {text}"
    if findings.verdict == "fail":
        return f"The rated {listing(named)} {'are' if len(named) > 1 else 'is'} exceeded. {text}"
    done = "measured" if all(judged.duty is None for judged in deciding) else "judged"
    return f"The {listing(named)} could not be {done}. {text}" if named else text


def opening(findings: DutyFindings) -> Iterator[Block]:
    yield Banner(findings.verdict, summary(findings)) if findings.verdict else Paragraph(summary(findings))
    if findings.ratings:
        yield _ratings_table(findings)


def tables(findings: DutyFindings) -> Iterator[Block]:
    return (_quantities_table(findings, current) for current in findings._currents)


def _pages(findings: DutyFindings, look: Look) -> Iterator[Block]:
    from compare.breaker.figure import draw_duty

    yield from opening(findings)
    if findings.warnings:
        yield Bullets([f"Warning: {text}" for text in findings.warnings])
    for number, (current, table) in enumerate(zip(findings._currents, tables(findings), strict=True)):
        name = current.stresses.signal.name
        yield Heading(f"The {'fault' if current is findings._currents[-1] else 'branch'}'s current, {name}")
        yield table
        if current.stresses.value("peak"):
            caption = (
                f"Above, {name} at the point on the wave that is worst at parting; its envelope is the DC component "
                "± the AC crest. Below, each phase's peak against the point on the wave."
            )
            yield Picture(f"duty-{number + 1}", caption, partial(draw_duty, current, findings._times, look.style))
    yield Heading("Method")
    yield Paragraph(
        f"faultwave {__version__} simulated the fault in time from the prefault state, and never cleared it: these are "
        "prospective currents, with no arc and no pole that opens first. The case's own clearing and inception angle "
        "are not used. Every degree on the wave was searched, counted from the rising zero of the voltage across the "
        "fault; 180° later the current is the same but for its sign. The AC and DC parts are their values at the "
        "instant of parting, from a fit of damped exponentials. The asymmetrical current is √(symmetrical² + DC²) in "
        f"one phase, and leaves out harmonics and ringing. "
        f"The peak leaves out the first {DISCHARGE_CYCLES:g} cycle, in which "
        "capacitance discharges; the making current is judged on an outrush then too. "
        f"A phase with under {limit(MINOR_PHASE)} of the highest peak does not count for the DC "
        "share or the zeros. No compliance with any standard is claimed."
    )
    yield Bullets(findings.notes)
    yield from case_remarks(findings.case.assumptions, findings.case.warnings)


def duty_report(findings: DutyFindings, look: Look) -> Report:
    case = findings.case
    return Report(
        case.title or case.name,
        f"A breaker's duty in {findings._study.fault} of {case.name}",
        lambda: list(_pages(findings, look)),
        lambda: as_rows(findings),
        lambda: as_json(findings),
        signed=True,
    )
