"""The report's pages on two studies: the relay filters' responses, and the machines' AC decrement."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from compare.dsp.estimators import MIMIC_X_OVER_R, samples_per_cycle
from compare.report.content import Block, Heading, Look, Paragraph, Picture, Table
from compare.validation.findings import ValidationFindings
from compare.validation.report.captions import model_sentence, sentences
from compare.validation.report.study_figures import compare_filters, decrement_figure
from compare.validation.steady_state.settling import dft_window
from compare.validation.studies.decrement import Decrement, measure_decrement
from compare.validation.studies.filters import FilterResponse, filter_responses, keeps_flux
from compare.validation.transient.traces import ROTOR_CYCLES
from faultwave import CaseError
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.text.display import amount, capital, fixed, milliseconds

_PERIOD_SOURCES = {
    "subtransient": "E″ behind X″d, with the motors",
    "transient": "E′ behind X′d",
    "synchronous": "E behind Xd",
}


def case_responses(findings: ValidationFindings) -> list[FilterResponse]:
    """The filters' responses on the first channel that is live after an event, if there is one.

    With a salient rotor, the true value is the rotor's own fundamental and not the solved phasor.
    """
    if (change := findings.first_change) is None:
        return []
    trace, channel, before, after = change
    if keeps_flux(findings.waveforms):
        assert trace.frequency
        window = dft_window(ROTOR_CYCLES, samples_per_cycle(trace))
        time, samples = trace.time[-len(window) :], trace[channel][-len(window) :]
        after = complex(window @ samples * np.exp(-2j * np.pi * trace.frequency * time[0]))
    return filter_responses(trace, channel, before, after)


def filter_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    if not (responses := case_responses(findings)):
        return
    target = "the rotor's own fundamental" if keeps_flux(findings.waveforms) else "its phasor"
    channel = responses[0].channel
    caption = sentences(
        f"Five relay filters on {channel}, as a share of {target}; the grey band is ±1 %.",
        _ranking_sentences(responses),
        f"The mimic's X/R is {MIMIC_X_OVER_R:g}.",
        model_sentence(findings),
    )
    yield Picture("filters", caption, partial(compare_filters, responses, style=look.style))
    rows = []
    for response in responses:
        settling = "not in 15 cycles" if response.settling is None else f"{fixed(response.settling, 1)} cycles"
        rows.append([capital(response.estimator.title), f"{fixed(100 * response.overshoot, 1)} %", settling])
    yield Table(["Filter", "Overshoot", "Within 1 % after"], "lrr", rows)


def _ranking_sentences(responses: list[FilterResponse]) -> str:
    times = {
        response.estimator.title: round(response.settling, 1) for response in responses if response.settling is not None
    }
    if not times:
        return "None stays within 1 % of it."
    first = listing(title for title, time in times.items() if time == min(times.values()))
    never = listing(response.estimator.title for response in responses if response.settling is None)
    return sentences(
        f"First within 1 %, after {fixed(min(times.values()), 1)} cycles: the {first}.",
        f"Not within it in 15 cycles: the {never}." if never else "",
        "Those that have settled coincide at 100 %." if len(times) > 1 else "",
    )


def machine_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    system = system_of(findings.case)
    if not system.events or not any(source.machine for source in system.sources):
        return
    yield Heading("Machines", gist="how their current falls, on the Park model", folded=True)
    plotted_model = "The waveforms above are on the Park model too."
    if findings.waveforms.model != "park":
        plotted_model = "So do the waveforms above, in which each machine keeps its flux."
    yield Paragraph(
        f"The phasors that are judged hold for the first cycles only. {plotted_model} Here the first events are "
        "held on the Park model, at constant speed and field voltage, and the flux decays."
    )
    try:
        decrement = measure_decrement(findings.case)
    except CaseError as error:
        yield Paragraph(f"The Park model cannot be run: {error}")
        return
    if decrement is None:
        yield Paragraph(
            "The network is too large to integrate for a report. `faultwave simulate --model park` runs it."
        )
        return
    first, last = (amount(decrement.fundamental[k], decrement.unit) for k in (0, -1))
    caption = (
        f"Park model: the fundamental of {decrement.channel} goes from {first} to {last} in "
        f"{amount(decrement.time[-1], 's', 2)}. Dashed: the phasor solution of each period's network."
    )
    yield Picture("decrement", caption, partial(decrement_figure, decrement, style=look.style))
    yield _decrement_table(decrement)


def _decrement_table(decrement: Decrement) -> Table:
    rows = [
        [f"Phasor, {period}: {_PERIOD_SOURCES[period]}", amount(level, decrement.unit)]
        for period, level in decrement.levels.items()
    ]
    rows += [
        [
            f"Park model, {milliseconds(decrement.time[k])} after the event",
            amount(decrement.fundamental[k], decrement.unit),
        ]
        for k in (0, -1)
    ]
    rows.append(["Park model, second harmonic at first", amount(decrement.second_harmonic[0], decrement.unit, 3)])
    return Table([decrement.channel, "RMS"], "lr", rows)
