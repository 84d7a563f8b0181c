"""What a replay adds to the validation report and to its JSON."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from compare.replaying.estimate import FaultEstimate
from compare.replaying.outcome import ReplayOutcome
from compare.replaying.search import FaultFit, most_misfit
from compare.report.content import Block, Heading, Look, Paragraph, Picture, Report, Spread, Table
from compare.validation.findings import ValidationFindings
from compare.validation.report.data import COLUMNS, as_json, rows
from compare.validation.report.document import validation_report, verdict_pages
from faultwave.text.display import count, fixed, milliseconds

_MOST_PLACES = 20
_METHOD = (
    "The misfit weighs the channels' changes at the fault, and their state before it, by the record's noise and by the "
    "usual doubts about a case: 1 % in a line's z1, 4 % in its z0, 15 % in a source's impedances, 0.6 % in an "
    "instrument's ratio, and any load. Each is a standard deviation. The uncertainty is two of them in the place, and "
    "is widened where the misfit is more than they explain. The fault is taken to be a constant resistance, or one in "
    "each of its legs."
)


def _cells(outcome: ReplayOutcome, found: FaultEstimate) -> list[str]:
    return ["-".join(found.phases), found.place, outcome.resistance(found), fixed(found.misfit, 1)]


def found_tables(outcome: ReplayOutcome) -> Iterator[Block]:
    finding, found = outcome.finding, outcome.found
    places, header = finding.places, ["Phases", "Place", "Resistance", "Misfit"]
    caption = "The faults that fit, the best first" if places[1:] else "The fault that fits"
    if not finding.fits:
        caption = "The fault, with the case mended" if finding.explanations else "The nearest fault, which does not fit"
    caption += f": {_MOST_PLACES} of {len(places)}" if len(places) > _MOST_PLACES else ""
    note = f"It begins at {milliseconds(round(found.start, 4))} on the record's clock, and "
    if found.end is None:
        note += "outlasts the record."
    else:
        note += f"lasts {fixed((found.end - found.start) * finding.model.system.frequency, 1)} cycles."
    note += f" Noise and the usual doubts explain a misfit of up to {fixed(most_misfit(finding.model), 0)}."
    if finding.fits and found.misfit > most_misfit(finding.model):
        note += " This is more, but every change is matched within 5 %, and the uncertainty is widened to suit."
    yield Table(header, "llrr", [_cells(outcome, one) for one in places[:_MOST_PLACES]], caption, note)
    if contradictions := outcome.contradictions:
        table = []
        for one in contradictions:
            first, *others = (change.in_words(outcome.unit) for change in one.changes)
            table += [[first, *_cells(outcome, one.found)], *([f"and {text}", "", "", "", ""] for text in others)]
        note = "The record cannot tell these apart." if contradictions[1:] else ""
        yield Table(
            ["Change", *header], "lllrr", table, "What the record contradicts, and the fault that then fits", note
        )


def _curves(outcome: ReplayOutcome, most: int) -> list[FaultFit]:
    """The best kind on each of the best lines."""
    finding, best = outcome.finding, dict[str, FaultFit]()
    for fit in (*finding.search.places, *finding.search.fits):
        if fit.at is not None:
            best.setdefault(fit.name, fit)
    return list(best.values())[:most]


def _found_page(outcome: ReplayOutcome, look: Look) -> Iterator[Block]:
    from compare.replaying.figure import MOST_CURVES, misfit_figure

    finding = outcome.finding
    yield Heading("Fault", gist="what was found, and how surely")
    yield from found_tables(outcome)
    if fits := _curves(outcome, MOST_CURVES):
        caption = (
            f"The least misfit at each place, over all resistances, with the case as it stands. The search took in "
            f"{count(len(finding.lines), 'line')}, and the likeliest are drawn. The scale is logarithmic above 10."
        )
        found = outcome.found if finding.fits else outcome.found._replace(at=None)
        yield Picture("misfit", caption, partial(misfit_figure, fits, found, most_misfit(finding.model), look.style))
    yield Paragraph(_METHOD)


def _other_end(outcome: ReplayOutcome, k: int, look: Look) -> Iterator[Block]:
    from compare.validation.report.comparison import stage_pages
    from compare.validation.report.waveforms import wave_pictures

    end = outcome.ends[k]
    yield Heading(outcome.title(k), gist="its own alignment, verdict and waveforms")
    yield from verdict_pages(end, look.per_unit)
    for block in (*wave_pictures(end, look), *stage_pages(end, look)):
        if isinstance(block, Picture):
            yield replace(block, name=f"record-{k + 1}-{block.name}")
        elif isinstance(block, Heading):
            yield Heading(block.text, block.level + 1)
        else:
            yield block


def replay_json(findings: ValidationFindings, outcome: ReplayOutcome) -> dict[str, Any]:
    found = {
        "found": outcome.found.to_dict() | {"fits": outcome.finding.fits},
        "alternatives": [one.to_dict() for one in outcome.finding.places[1:]],
        "contradictions": [one.to_dict() for one in outcome.contradictions],
        "emfs": [one.to_dict() for one in outcome.emfs],
    }
    kept = ("verdict", "reason", "stages", "record")
    records = [{key: whole[key] for key in kept} for whole in map(as_json, outcome.ends)]
    return as_json(findings) | found | {"records": records}


def replay_report(findings: ValidationFindings, outcome: ReplayOutcome, look: Look) -> Report:
    report = validation_report(findings, look)

    def pages() -> list[Block]:
        blocks = report.pages()
        opening = 1 + next(k for k, block in enumerate(blocks) if isinstance(block, Spread))
        others = (block for k in range(1, len(outcome.ends)) for block in _other_end(outcome, k, look))
        return [*blocks[:opening], *_found_page(outcome, look), *others, *blocks[opening:]]

    return replace(
        report,
        subtitle=f"Replay of {count(len(outcome.ends), 'record')} on {findings.case.name}",
        pages=pages,
        rows=lambda: [COLUMNS, *(row for end in outcome.ends for row in rows(end))],
        data=lambda: replay_json(findings, outcome) | {"case_file": findings.case.to_toml()},
    )
