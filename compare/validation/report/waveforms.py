"""The report's waveform plots, and its sections on transients and relay filters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from compare.dsp.transient import SETTLED
from compare.report.content import Block, Heading, Look, Paragraph, Picture, Table
from compare.validation.findings import ValidationFindings
from compare.validation.report.captions import (
    coincidence_sentence,
    model_sentence,
    pole_delay_sentence,
    sentences,
    transient_sentences,
)
from compare.validation.report.studies import filter_pages
from compare.validation.report.summary import events_shown, measure_table
from compare.validation.report.tables import transient_table
from compare.validation.report.waveform_figures import (
    FilterSettling,
    error_decay_figure,
    magnitude_curves,
    settling_of,
    wave_curves,
)
from compare.validation.stage import JudgedStage
from compare.validation.studies.filters import keeps_flux
from compare.validation.studies.peak_factor import compare_first_peak
from compare.worked.in_phases import driving_impedance
from compare.worked.report.document import MOST_STAGES
from faultwave.case.case import system_of
from faultwave.elements import SeriesCapacitorData
from faultwave.io.records.samples import Switching
from faultwave.network.events import FaultData
from faultwave.network.neighbourhood import main_signals, nonlinear_signals
from faultwave.results.plotting.traces import Curve, draw_curves
from faultwave.signals import ABC
from faultwave.text.display import NOISE, amount, fixed, milliseconds, percent, significant
from phasor.interface import HealthyNetwork

# The longest lists in a report.
_MOST_PLOTS, _MOST_RECORD_SIGNALS, _MOST_SWITCHINGS, _MOST_SETTLINGS = 4, 6, 40, 6


def _plotted_signals(findings: ValidationFindings) -> list[tuple[JudgedStage, tuple[str, ...]]]:
    """The signals of each plot, with the stage that its caption describes. Failing signals come first."""
    system, worst = system_of(findings.case), findings.worst_stage
    if findings.record:
        failing = {name for name, error in worst.signal_errors.items() if error > findings.tolerance}
        mapped = sorted(findings.record.signals, key=lambda name: name not in failing)[:_MOST_RECORD_SIGNALS]
        return [(worst, tuple(mapped[k : k + 2])) for k in range(0, len(mapped), 2)]
    stages: dict[tuple[str, ...], JudgedStage] = {}
    for stage, event in events_shown(findings):
        stages.setdefault(system.signals_at(event), stage)
    at_events = [(stage, signals) for signals, stage in stages.items()]
    conducting = {
        path.name for path in (findings.transient.trajectories if findings.transient else ()) if path.conducts
    }
    recorded = {channel.name.rpartition(".")[0] for channel in findings.waveforms.channels}
    own = [
        (worst, pair)
        for name, pair in nonlinear_signals(system).items()
        if name in conducting and recorded >= set(pair)
    ]
    # The voltage across a closing breaker says less than the element that it energises.
    at_events = [*own, *at_events] if system.closings else [*at_events, *own]
    return at_events[:_MOST_PLOTS] or [(worst, tuple(main_signals(system)))]


def _is_zero_throughout(curves: list[Curve], signal: str) -> bool:
    own = (curve for curve in curves if curve.channel.name.rpartition(".")[0] == signal)
    return not any((abs(curve.values) > NOISE * (curve.channel.base or 0)).any() for curve in own)


def wave_pictures(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    legend = "EMT simulation (solid) and the phasor solution of each stage as sine waves (dashed)."
    if findings.record:
        legend = (
            "the record (thin) and the phasor solution (dashed), which the verdict compares. The simulation at the "
            "recorded point on wave (wide and pale) is for information only."
        )
    for k, (stage, signals) in enumerate(_plotted_signals(findings), 1):
        curves = wave_curves(findings, signals)
        live = [name for name in signals if not _is_zero_throughout(curves, name)]
        if not live:
            yield Paragraph(f"No waveform is shown for {' and '.join(signals)}, because the values are always zero.")
            continue
        curves = [curve for curve in curves if curve.channel.name.rpartition(".")[0] in live]
        caption = sentences(
            f"{' and '.join(live)}: {legend}",
            *(f"{name} is always zero, and is not shown." for name in signals if name not in live),
            pole_delay_sentence(stage),
            transient_sentences(stage, signals, look.per_unit),
            "" if len(findings.stages) > 1 else "There is no switching, so this is the steady state.",
            coincidence_sentence(curves),
            model_sentence(findings) if k > 1 else "",
        )
        switchings = findings.waveforms.switchings
        draw = partial(draw_curves, curves, switchings=switchings, style=look.style, per_unit=look.per_unit)
        yield Picture(f"waveforms-{k}", caption, draw)


def transient_pages(findings: ValidationFindings, look: Look, pictures: list[Block]) -> Iterator[Block]:
    """The section on transients. `pictures` are the waveform plots that did not fit on the first screen."""
    if not (check := findings.transient):
        if pictures:
            yield Heading("Waveforms", gist="other channels of the record", folded=True)
            yield from pictures
        return
    gist = "waveform checks, switching times, peaks and DC offsets"
    yield Heading("Transient results", gist=gist, folded=check.verdict == "pass")
    yield Paragraph(check.reason)
    yield measure_table(check)
    yield from pictures
    if switchings := findings.waveforms.switchings:
        yield _switching_table(switchings)
    if stages := _stages_with_transients(findings):
        table = transient_table(stages, look.per_unit, "Peaks and DC offsets")
        note = (
            "Each row is the phase with the highest peak. Times are from the start of the stage, and the filter is "
            f"the {findings.estimator.title}."
        )
        yield table._replace(note=sentences(note, table.note, model_sentence(findings)))
        yield from _peak_factors(findings)


def _switching_table(switchings: Sequence[Switching]) -> Table:
    """A row for each instant, with the poles of one event that switch together."""
    poles: dict[tuple[str, str, str], list[str]] = {}
    for time, event, phase, closed in switchings:
        poles.setdefault((milliseconds(time), event, "closes" if closed else "opens"), []).append(phase)
    rows = [[*key, ", ".join(phases)] for key, phases in poles.items()][:_MOST_SWITCHINGS]
    caption = "Switching times (a pole opens at its next current zero)"
    return Table(["Time", "Event", "Action", "Poles"], "rlll", rows, caption)


def _stages_with_transients(findings: ValidationFindings) -> list[JudgedStage]:
    return [stage for stage in findings.stages[: MOST_STAGES + 1] if stage.transients]


def relay_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    if not (stages := _stages_with_transients(findings)):
        return
    yield Heading("Relay filters", gist="how quickly a relay measures the phasors", folded=True)
    relay = findings.estimator.title
    settlings = [settling_of(findings, stage, _settling_signal(findings, stage)) for stage in stages[:_MOST_SETTLINGS]]
    curves = magnitude_curves(findings, [settlings[0].signal])
    panels = " (phases above, sequences below)" if stages[0].phasor.signals[settlings[0].signal].has("1") else ""
    caption = sentences(
        f"Magnitude of {settlings[0].signal} as a relay measures it with the {relay}{panels}. "
        "The dashed lines are the phasor solution.",
        coincidence_sentence(curves),
        model_sentence(findings),
    )
    draw = partial(draw_curves, curves, switchings=findings.waveforms.switchings, prefix="RMS")
    yield Picture("dft", caption, partial(draw, style=look.style, per_unit=look.per_unit))
    varying = [settling for settling in settlings if settling.varies]
    if varying:
        extended = any(settling.cycles[-1] > settling.real_cycles for settling in varying)
        caption = sentences(
            f"Error of the {relay} in the worst phase, from the time when its window is full.",
            *(_settling_sentence(findings, settling) for settling in varying[:3]),
            "The dashed part continues the stage beyond its end." if extended else "",
            model_sentence(findings),
        )
        yield Picture("error", caption, partial(error_decay_figure, varying, findings.tolerance, style=look.style))
    if constant := [settling for settling in settlings if not settling.varies]:
        yield Paragraph(sentences(*(_constant_error_sentences(findings, settling) for settling in constant)))
    yield from filter_pages(findings, look)


def _settling_sentence(findings: ValidationFindings, settling: FilterSettling) -> str:
    outside, last = settling.cycles[settling.errors > SETTLED], float(settling.errors[-1])
    opening = f"In stage {settling.stage}, {settling.signal}"
    if model_sentence(findings) and last > 10 * NOISE:
        why = "the rotor is salient" if keeps_flux(findings.waveforms) else "the flux of the machines decays"
        return f"{opening} has a final error of {percent(last)}, because {why}."
    if not outside.size:
        return f"{opening} is within 1 % from the start."
    if outside[-1] > settling.cycles[-1] - 1:
        return f"{opening} is not yet within 1 % after {fixed(settling.cycles[-1], 0)} cycles."
    return f"{opening} stays within 1 % after {fixed(outside[-1], 1)} cycles."


def _constant_error_sentences(findings: ValidationFindings, settling: FilterSettling) -> str:
    error = float(settling.errors.max())
    return sentences(
        f"The error in stage {settling.stage} is constant, so it is not plotted. From its first full window, the "
        f"{findings.estimator.title} of {settling.signal} has an error of {percent(error)}.",
        "The rotor model causes this error." if error >= NOISE and model_sentence(findings) else "",
        "Only a decaying DC offset would cause an error, and there is none." if error < NOISE else "",
    )


def _settling_signal(findings: ValidationFindings, stage: JudgedStage) -> str:
    """The signal whose settling is plotted: the first at this stage's events whose steady state is not zero."""
    system = system_of(findings.case)
    watched = [transient.channel[:-2] for transient in stage.transients]
    own = [name for event in stage.phasor.stage.events for name in system.signals_at(event) if name in watched]
    return next((name for name in (*own, *watched) if abs(stage.phasor.filled(name)).max() > NOISE), watched[0])


def _new_faults(findings: ValidationFindings) -> Iterator[tuple[JudgedStage, FaultData]]:
    """Each fault with the stage in which it begins, if κ applies to that stage.

    The factor κ is for R and L. It does not apply where a series capacitor's current changes, because the capacitor
    oscillates with L and there is no DC offset.
    """
    series = system_of(findings.case).series
    capacitors = [f"I({branch.name}@{branch.from_bus})" for branch in series if isinstance(branch, SeriesCapacitorData)]
    for before, stage in pairwise(findings.stages):
        if any(abs(stage.phasor.filled(name) - before.phasor.filled(name)).max() > NOISE for name in capacitors):
            continue
        for event in stage.phasor.stage.events:
            if isinstance(event, FaultData) and event not in before.phasor.stage.events:
                yield stage, event


def _peak_factors(findings: ValidationFindings) -> Iterator[Block]:
    system, rows, by_loop = system_of(findings.case), [], False
    for stage, fault in _new_faults(findings):
        signal = f"I({fault.name})"
        if not stage.trace or all(transient.channel[:-2] != signal for transient in stage.transients):
            continue
        impedance = driving_impedance(HealthyNetwork.of(findings.solution), fault)
        if first := compare_first_peak(stage.trace, stage.phasor, signal, impedance):
            by_loop |= system.phases_at(fault.place) != ABC
            currents = (amount(current, stage.phasor.signals[signal].unit) for current in (first.rms, first.peak))
            ratio = "∞" if first.r_over_x == math.inf else fixed(first.r_over_x, 3)
            rows.append([first.channel, *currents, significant(first.reached), ratio, significant(first.kappa)])
    if rows:
        caption = "First peak and the IEC 60909 peak factor (for information)"
        note = sentences(
            "κ = 1.02 + 0.98 e^(−3R/X) assumes the worst point on wave. R/X excludes the fault impedance.",
            "Where a phase is missing, R/X is that of the fault loop." if by_loop else "",
        )
        header = ["Signal", "RMS", "Peak", "Peak / (√2 RMS)", "R/X" if by_loop else "R1/X1", "κ"]
        yield Table(header, "lrrrrr", rows, caption, note)
