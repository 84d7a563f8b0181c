"""Sentences that say what a figure shows in this case."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from compare.dsp.transient import Transient
from compare.report.phasor_tables import instantaneous
from compare.validation.findings import ValidationFindings
from compare.validation.stage import JudgedStage
from faultwave.errors import listing
from faultwave.results.plotting.coincidence import NEAR, equal_phasors
from faultwave.results.plotting.traces import Curve, coinciding, quantity_of
from faultwave.signals import PHASES
from faultwave.text.display import NOISE, amount, milliseconds

_SLOW = 2.0  # seconds: a time constant that a figure of a few cycles cannot show


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def rotor_notes(findings: ValidationFindings) -> list[str]:
    """What a reader of the drawn run should know of its model."""
    notes = list(findings.transient.notes if findings.transient else findings.waveforms.notes)
    if findings.waveforms.model == "park":
        notes.insert(0, "The waveforms come from the Park model, so machines' currents fall away from the phasors.")
    return notes


def model_words(findings: ValidationFindings) -> str:
    """For a figure of the drawn run that stands away from the notes."""
    if findings.waveforms.model == "park":
        return "From the run on the Park model."
    return "From the run with the salient rotor at constant flux." if findings.waveforms.notes else ""


def coincidence_words(curves: Sequence[Curve]) -> str:
    spans: dict[tuple[tuple[str, ...], bool], list[str]] = {}
    for members, samples in coinciding(curves):
        time, values = members[0].time, members[0].values
        start, end = time[samples][[0, -1]]
        alike = (curve for curve in curves if quantity_of(curve.channel) == quantity_of(members[0].channel))
        largest = max(np.abs(curve.values).max() for curve in alike)
        zero = bool(np.abs(values[samples]).max() <= max(2 * NEAR * largest, NOISE * (members[0].channel.base or 0)))
        since, until = (milliseconds(round(instant, 3)) for instant in (start, end))
        if samples.stop == len(time):
            when = f"from {since}" if samples.start else "throughout"
        else:
            when = f"from {since} to {until}" if samples.start else f"until {until}"
        spans.setdefault((tuple(curve.channel.name for curve in members), zero), []).append(when)
    said = [
        f"{listing(names)} coincide{' at zero' if zero else ''} {listing(whens, 3)}"
        for (names, zero), whens in spans.items()
    ]
    return f"{'; '.join(said[:4])}: the one beneath is drawn wider." if said else ""


def transient_words(stage: JudgedStage, signals: Sequence[str], per_unit: bool) -> str:
    """The peak and the offset of the first of these signals that has any."""
    found = next((one for name in signals for one in stage.transients if one.channel[:-2] == name), None)
    if found is None:
        return ""
    base = stage.phasor.signals[found.channel[:-2]].base if per_unit else None
    peak = instantaneous(found.peak, found.unit, base)
    return sentences(
        f"{found.channel} peaks at {peak}, {milliseconds(found.peak_time)} into stage {stage.number}.",
        _offset_words(found, instantaneous(found.offset, found.unit, base)),
        "It also rings." if found.rings else "",
    )


def _offset_words(transient: Transient, size: str) -> str:
    if transient.offset_fit == "failed":
        return "No one exponential fits its DC offset, so none is given."
    if transient.time_constant is None:
        return "It has no DC offset."
    is_current = transient.channel.startswith("I")
    if transient.time_constant < math.inf:
        constant = amount(transient.time_constant, "s", 3)
        if transient.time_constant > _SLOW and is_current:
            return (
                f"Its DC offset of {size} hardly decays (time constant {constant}): its loop has next to no resistance."
            )
        return f"Its DC offset of {size} decays with a time constant of {constant}."
    why = "its loop has no resistance" if is_current else "nothing drains the trapped charge"
    return f"Its DC offset of {size} never decays, because {why}; so the wave stays that far from the dashed one."


def opening_words(stage: JudgedStage) -> str:
    """Why the wave lags the phasors where a stage begins by opening a pole."""
    wait = max((one.time - stage.start for one in stage.trace.switchings), default=0.0) if stage.trace else 0.0
    if wait < 1e-5:
        return ""
    return f"The phasors change at the command; the last pole opens at its current zero, {milliseconds(wait)} later."


def arrow_words(stage: JudgedStage, signals: Sequence[str]) -> str:
    equal, zero = [], []
    for signal in signals:
        values = stage.phasor.abc(signal)
        zero += [f"{signal}.{phase}" for phase, value in zip(PHASES, values, strict=True) if abs(value) <= NOISE]
        if together := equal_phasors(values):
            equal.append(f"{listing(f'{signal}.{PHASES[k]}' for k in together)} coincide")
    return sentences(
        f"{'; '.join(equal)}: the one beneath is drawn wider." if equal else "",
        f"A dot at the origin is zero: {listing(zero)}." if zero else "",
    )
