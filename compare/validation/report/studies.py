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
    responses = case_responses(findings)
    # Inrush is hundreds of times its phasor, so no filter would appear on the scale of this figure.
    if not responses or (findings.inrush and min(response.overshoot for response in responses) > 2):
        return
    target = "the simulated steady state" if keeps_flux(findings.waveforms) else "the phasor solution"
    channel = responses[0].channel
    caption = sentences(
        f"Output of five relay filters for {channel}, relative to {target}. The grey band is ±1 %.",
        _ranking_sentences(responses),
        f"The mimic filter is set to X/R = {MIMIC_X_OVER_R:g}.",
        model_sentence(findings),
    )
    yield Picture("filters", caption, partial(compare_filters, responses, style=look.style))
    rows = []
    for response in responses:
        settling = "over 15 cycles" if response.settling is None else f"{fixed(response.settling, 1)} cycles"
        rows.append([capital(response.estimator.title), f"{fixed(100 * response.overshoot, 1)} %", settling])
    yield Table(["Filter", "Overshoot", "Settling time (1 %)"], "lrr", rows)


def _ranking_sentences(responses: list[FilterResponse]) -> str:
    times = {
        response.estimator.title: round(response.settling, 1) for response in responses if response.settling is not None
    }
    if not times:
        return "No filter settles within 1 %."
    first = listing(title for title, time in times.items() if time == min(times.values()))
    never = listing(response.estimator.title for response in responses if response.settling is None)
    return sentences(
        f"The shortest settling time is {fixed(min(times.values()), 1)} cycles, for the {first}.",
        f"The settling time exceeds 15 cycles for the {never}." if never else "",
        "The settled curves coincide at 100 %." if len(times) > 1 else "",
    )


def machine_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    system = system_of(findings.case)
    if not system.events or not any(source.machine for source in system.sources):
        return
    yield Heading("AC decrement", gist="decay of the machine currents on the Park model", folded=True)
    plotted_model = "The waveforms above use the Park model."
    if findings.waveforms.model != "park":
        plotted_model = "The same applies to the waveforms above, in which the machine flux is constant."
    yield Paragraph(
        f"The subtransient phasor solution is valid only for the first few cycles. {plotted_model} This section "
        "simulates the first events on the Park model, at constant speed and field voltage, so the flux decays."
    )
    try:
        decrement = measure_decrement(findings.case)
    except CaseError as error:
        yield Paragraph(f"The Park model cannot be simulated: {error}")
        return
    if decrement is None:
        yield Paragraph(
            "The network is too large to simulate this for a report. Use `faultwave simulate --model park`."
        )
        return
    first, last = (amount(decrement.fundamental[k], decrement.unit) for k in (0, -1))
    caption = (
        f"On the Park model, the fundamental of {decrement.channel} changes from {first} to {last} in "
        f"{amount(decrement.time[-1], 's', 2)}. The dashed lines are the phasor solutions for the three periods."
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
    rows.append(["Park model, initial second harmonic", amount(decrement.second_harmonic[0], decrement.unit, 3)])
    return Table([decrement.channel, "RMS"], "lr", rows)
