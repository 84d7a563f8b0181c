"""The report's waveforms, what they do on the way to the phasors, and what a relay makes of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from compare.dsp.transient import SETTLED
from compare.report.content import Block, Heading, Look, Paragraph, Picture, Table
from compare.validation.findings import ValidationFindings
from compare.validation.report.captions import coincidence_words, model_words, opening_words, sentences, transient_words
from compare.validation.report.studies import filter_pages
from compare.validation.report.summary import events_shown, measure_table
from compare.validation.report.tables import transient_table
from compare.validation.report.waveform_figures import Settling, error_decay, magnitude_curves, settling_of, wave_curves
from compare.validation.stage import JudgedStage
from compare.validation.studies.filters import keeps_flux
from compare.validation.studies.peak_factor import compare_first_peak
from compare.worked.in_phases import driving_impedance
from compare.worked.report.document import MOST_STAGES
from faultwave.case.case import system_of
from faultwave.elements import SeriesCapacitorData
from faultwave.network.events import FaultData
from faultwave.network.neighbourhood import main_signals
from faultwave.results.plotting.traces import Curve, draw_curves
from faultwave.signals import ABC
from faultwave.text.display import NOISE, amount, fixed, milliseconds, percent, significant


def _subjects(findings: ValidationFindings) -> list[tuple[JudgedStage, tuple[str, ...]]]:
    """The signals of each figure, with the stage that its caption describes. Whatever fails comes first."""
    system, worst = system_of(findings.case), findings.worst_stage
    if findings.record:
        failing = {name for name, error in worst.signal_errors.items() if error > findings.tolerance}
        mapped = sorted(findings.record.signals, key=lambda name: name not in failing)[:6]
        return [(worst, tuple(mapped[k : k + 2])) for k in range(0, len(mapped), 2)]
    stages: dict[tuple[str, ...], JudgedStage] = {}
    for stage, event in events_shown(findings):
        stages.setdefault(system.signals_at(event), stage)
    return [(stage, signals) for signals, stage in stages.items()][:4] or [(worst, tuple(main_signals(system)))]


def _silent(curves: list[Curve], signal: str) -> bool:
    own = (curve for curve in curves if curve.channel.name.rpartition(".")[0] == signal)
    return not any((abs(curve.values) > NOISE * (curve.channel.base or 0)).any() for curve in own)


def wave_pictures(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    legend = "the simulation (solid), with each stage's phasors over it as steady waves (dashed)."
    if findings.record:
        legend = (
            "the record on the case's clock (thin), with the phasor solution over it (dashed). Those two were judged. "
            "Our simulation at the record's point on the wave (broad and pale) is for comparison only, and was not."
        )
    for k, (stage, signals) in enumerate(_subjects(findings), 1):
        curves = wave_curves(findings, signals)
        live = [name for name in signals if not _silent(curves, name)]
        if not live:
            yield Paragraph(f"{' and '.join(signals)}: zero throughout, so there is no waveform to draw.")
            continue
        curves = [curve for curve in curves if curve.channel.name.rpartition(".")[0] in live]
        caption = sentences(
            f"{' and '.join(live)}: {legend}",
            *(f"{name} is zero throughout, and is not drawn." for name in signals if name not in live),
            opening_words(stage),
            transient_words(stage, signals, look.per_unit),
            "" if len(findings.stages) > 1 else "Nothing switches, so this is the steady state.",
            coincidence_words(curves),
            model_words(findings) if k > 1 else "",
        )
        switchings = findings.waveforms.switchings
        draw = partial(draw_curves, curves, switchings=switchings, style=look.style, per_unit=look.per_unit)
        yield Picture(f"waveforms-{k}", caption, draw)


def transient_pages(findings: ValidationFindings, look: Look, pictures: list[Block]) -> Iterator[Block]:
    """`pictures` are the waveforms that the first page had no room for."""
    if not (check := findings.transient):
        if pictures:
            yield Heading("Waveforms", gist="the record's other channels", folded=True)
            yield from pictures
        return
    gist = "its check, the switchings, peaks and offsets"
    yield Heading("Transient", gist=gist, folded=check.verdict == "pass")
    yield Paragraph(check.reason)
    yield measure_table(check)
    yield from pictures
    if switchings := findings.waveforms.switchings:
        together: dict[tuple[str, str, str], str] = {}
        for time, event, phase, closed in switchings:
            key = milliseconds(time), event, "closes" if closed else "opens"
            together[key] = f"{together[key]}, {phase}" if key in together else phase
        rows = [[*key, phases] for key, phases in together.items()][:40]
        caption = "When each pole really switched; one that opens waits for its current zero"
        yield Table(["Time", "Event", "Action", "Poles"], "rlll", rows, caption)
    if stages := _traced(findings):
        caption = "The transient in each signal's phase with the highest peak. Times count from the stage's start"
        table = transient_table(stages, look.per_unit, f"{caption}, and the filter is the {findings.estimator.title}")
        yield table._replace(note=sentences(table.note, model_words(findings)))
        yield from _peak_factors(findings)


def _traced(findings: ValidationFindings) -> list[JudgedStage]:
    return [stage for stage in findings.stages[: MOST_STAGES + 1] if stage.transients]


def relay_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    if not (stages := _traced(findings)):
        return
    yield Heading("Relay", gist="how soon its filter finds the phasors", folded=True)
    relay = findings.estimator.title
    settlings = [settling_of(findings, stage, _followed(findings, stage)) for stage in stages[:6]]
    curves = magnitude_curves(findings, [settlings[0].signal])
    panels = ": phases above, sequences below" if stages[0].phasor.signals[settlings[0].signal].has("1") else ""
    caption = sentences(
        f"The {relay} sliding along {settlings[0].signal}, as a relay would run it{panels}. "
        "Dashed: the phasor solution.",
        coincidence_words(curves),
        model_words(findings),
    )
    draw = partial(draw_curves, curves, switchings=findings.waveforms.switchings, prefix="RMS")
    yield Picture("dft", caption, partial(draw, style=look.style, per_unit=look.per_unit))
    moving = [one for one in settlings if one.moves]
    if moving:
        held = any(one.cycles[-1] > one.real_cycles for one in moving)
        caption = sentences(
            f"How far the {relay} is from the phasor solution in the worst phase, once its window is full.",
            *(_settling_words(findings, one) for one in moving[:3]),
            "Dashed: the stage is held past its real end." if held else "",
            model_words(findings),
        )
        yield Picture("error", caption, partial(error_decay, moving, findings.tolerance, style=look.style))
    if still := [one for one in settlings if not one.moves]:
        yield Paragraph(sentences(*(_still_words(findings, one) for one in still)))
    yield from filter_pages(findings, look)


def _settling_words(findings: ValidationFindings, one: Settling) -> str:
    outside, last = one.cycles[one.errors > SETTLED], float(one.errors[-1])
    subject = f"In stage {one.stage}, {one.signal}"
    if model_words(findings) and last > 10 * NOISE:
        why = (
            "the rotor has a fundamental of its own" if keeps_flux(findings.waveforms) else "the machines' flux decays"
        )
        return f"{subject} ends {percent(last)} away: {why}."
    if not outside.size:
        return f"{subject} is within 1 % from the start."
    if outside[-1] > one.cycles[-1] - 1:
        return f"{subject} is not yet within 1 % after {fixed(one.cycles[-1], 0)} cycles."
    return f"{subject} stays within 1 % after {fixed(outside[-1], 1)} cycles."


def _still_words(findings: ValidationFindings, one: Settling) -> str:
    error = float(one.errors.max())
    reads = "the phasor to rounding" if error < NOISE else f"at most {percent(error)} from the phasor"
    return sentences(
        f"The error in stage {one.stage} is not plotted, since it is level: from its first full window the "
        f"{findings.estimator.title} of {one.signal} reads {reads}.",
        "That gap is the rotor's." if error >= NOISE and model_words(findings) else "",
        "Only an offset that decays leaks into it, and there is none." if error < NOISE else "",
    )


def _followed(findings: ValidationFindings, stage: JudgedStage) -> str:
    """The signal whose settling is drawn: the first at this stage's events that does not end at nothing."""
    system = system_of(findings.case)
    watched = [transient.channel[:-2] for transient in stage.transients]
    own = [name for event in stage.phasor.stage.events for name in system.signals_at(event) if name in watched]
    return next((name for name in (*own, *watched) if abs(stage.phasor.filled(name)).max() > NOISE), watched[0])


def _peak_factors(findings: ValidationFindings) -> Iterator[Block]:
    system, rows, by_loop = system_of(findings.case), [], False
    capacitors = [f"I({one.name}@{one.from_bus})" for one in system.series if isinstance(one, SeriesCapacitorData)]
    for before, stage in pairwise(findings.stages):
        if any(abs(stage.phasor.filled(name) - before.phasor.filled(name)).max() > NOISE for name in capacitors):
            continue  # κ is that of R and L, and a series capacitor swings with L instead
        traced = {transient.channel[:-2] for transient in stage.transients}
        for event in stage.phasor.stage.events:
            signal, begins = f"I({event.name})", event not in before.phasor.stage.events
            if not (isinstance(event, FaultData) and begins and stage.trace and signal in traced):
                continue
            z = driving_impedance(findings.solution._solver, event)
            if found := compare_first_peak(stage.trace, stage.phasor, signal, z):
                by_loop |= system.phases_at(event.place) != ABC
                currents = (amount(size, stage.phasor.signals[signal].unit) for size in (found.rms, found.peak))
                ratio = "∞" if found.r_over_x == math.inf else fixed(found.r_over_x, 3)
                rows.append([found.channel, *currents, significant(found.reached), ratio, significant(found.kappa)])
    if rows:
        caption = (
            "For information: the first peak against the IEC 60909 factor κ = 1.02 + 0.98 e^(−3R/X), which assumes "
            "the worst point on the wave and, here, no fault impedance"
        )
        note = "Where a phase is missing, R/X is that of the fault's loop." if by_loop else ""
        header = ["Channel", "RMS", "Peak", "Peak / (√2 RMS)", "R/X" if by_loop else "R1/X1", "κ"]
        yield Table(header, "lrrrrr", rows, caption, note)
