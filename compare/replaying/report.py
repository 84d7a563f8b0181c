"""What a replay adds to the validation report and to its JSON."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from compare.replaying.estimate import FaultEstimate
from compare.replaying.fitting import FaultFit, chi2_limit
from compare.replaying.outcome import ReplayOutcome
from compare.report.content import Block, Heading, Look, Paragraph, Picture, Report, Spread, Table
from compare.validation.findings import ValidationFindings
from compare.validation.report.data import COLUMNS, as_json, rows
from compare.validation.report.document import validation_report, verdict_pages
from faultwave.text.display import count, fixed, milliseconds

_MAX_PLACES = 20  # rows in the table
_HEADER = ["Phases", "Place", "Resistance", "Misfit"]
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
    """The faults that fit, and what the records contradict. The terminal shows these tables too."""
    yield _places_table(outcome)
    if outcome.contradictions:
        yield _contradictions_table(outcome)


def _places_table(outcome: ReplayOutcome) -> Table:
    findings, found = outcome.findings, outcome.found
    places = findings.places
    caption = "The faults that fit, the best first" if places[1:] else "The fault that fits"
    if not findings.fits:
        caption = (
            "The fault, with the case mended" if findings.explanations else "The nearest fault, which does not fit"
        )
    caption += f": {_MAX_PLACES} of {len(places)}" if len(places) > _MAX_PLACES else ""
    note = f"It begins at {milliseconds(round(found.start, 4))} on the record's clock, and "
    if found.end is None:
        note += "outlasts the record."
    else:
        note += f"lasts {fixed((found.end - found.start) * findings.model.system.frequency, 1)} cycles."
    note += f" Noise and the usual doubts explain a misfit of up to {fixed(chi2_limit(findings.model), 0)}."
    if findings.fits and found.misfit > chi2_limit(findings.model):
        note += " This is more, but every change is matched within 5 %, and the uncertainty is widened to suit."
    return Table(_HEADER, "llrr", [_cells(outcome, place) for place in places[:_MAX_PLACES]], caption, note)


def _contradictions_table(outcome: ReplayOutcome) -> Table:
    table = []
    for contradiction in outcome.contradictions:
        first, *others = (change.in_words(outcome.unit) for change in contradiction.changes)
        table.append([first, *_cells(outcome, contradiction.found)])
        table += [[f"and {text}", "", "", "", ""] for text in others]
    note = "The record cannot tell these apart." if len(outcome.contradictions) > 1 else ""
    return Table(
        ["Change", *_HEADER], "lllrr", table, "What the record contradicts, and the fault that then fits", note
    )


def _curves(outcome: ReplayOutcome, limit: int) -> list[FaultFit]:
    """The best kind on each of the best lines."""
    findings, best = outcome.findings, dict[str, FaultFit]()
    for fit in (*findings.search.places, *findings.search.fits):
        if fit.at is not None:
            best.setdefault(fit.name, fit)
    return list(best.values())[:limit]


def _found_page(outcome: ReplayOutcome, look: Look) -> Iterator[Block]:
    from compare.replaying.figure import MAX_CURVES, misfit_figure

    findings = outcome.findings
    yield Heading("Fault", gist="what was found, and how surely")
    yield from found_tables(outcome)
    if fits := _curves(outcome, MAX_CURVES):
        caption = (
            f"The least misfit at each place, over all resistances, with the case as it stands. The search took in "
            f"{count(len(findings.lines), 'line')}, and the likeliest are drawn. The scale is logarithmic above 10."
        )
        found = outcome.found if findings.fits else outcome.found._replace(at=None)
        yield Picture("misfit", caption, partial(misfit_figure, fits, found, chi2_limit(findings.model), look.style))
    yield Paragraph(_METHOD)


def _record_pages(outcome: ReplayOutcome, k: int, look: Look) -> Iterator[Block]:
    """The section for a record after the first, with its pictures renamed so that they do not replace the first's."""
    from compare.validation.report.comparison import stage_pages
    from compare.validation.report.waveforms import wave_pictures

    validation = outcome.validations[k]
    yield Heading(outcome.title(k), gist="its own alignment, verdict and waveforms")
    yield from verdict_pages(validation, look.per_unit)
    for block in (*wave_pictures(validation, look), *stage_pages(validation, look)):
        if isinstance(block, Picture):
            yield replace(block, name=f"record-{k + 1}-{block.name}")
        elif isinstance(block, Heading):
            yield Heading(block.text, block.level + 1)
        else:
            yield block


def replay_json(validation: ValidationFindings, outcome: ReplayOutcome) -> dict[str, Any]:
    found = {
        "found": outcome.found.to_dict() | {"fits": outcome.findings.fits},
        "alternatives": [each.to_dict() for each in outcome.findings.places[1:]],
        "contradictions": [each.to_dict() for each in outcome.contradictions],
        "emfs": [each.to_dict() for each in outcome.emfs],
    }
    kept = ("verdict", "reason", "stages", "record")
    records = [{key: whole[key] for key in kept} for whole in map(as_json, outcome.validations)]
    return as_json(validation) | found | {"records": records}


def replay_report(validation: ValidationFindings, outcome: ReplayOutcome, look: Look) -> Report:
    report = validation_report(validation, look)

    def pages() -> list[Block]:
        blocks = report.pages()
        opening = 1 + next(k for k, block in enumerate(blocks) if isinstance(block, Spread))
        others = (block for k in range(1, len(outcome.validations)) for block in _record_pages(outcome, k, look))
        return [*blocks[:opening], *_found_page(outcome, look), *others, *blocks[opening:]]

    return replace(
        report,
        subtitle=f"Replay of {count(len(outcome.validations), 'record')} on {validation.case.name}",
        pages=pages,
        rows=lambda: [COLUMNS, *(row for each in outcome.validations for row in rows(each))],
        data=lambda: replay_json(validation, outcome) | {"case_file": validation.case.to_toml()},
    )
