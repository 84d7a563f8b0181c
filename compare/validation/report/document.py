"""The sections of the validation report, in reading order."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from compare.report.content import Banner, Block, Bullets, Heading, Look, Paragraph, Report, Spread, Table
from compare.validation.findings import ValidationFindings
from compare.validation.report.current_transformers import ct_pages, ct_tables
from compare.validation.report.data import COLUMNS, as_json, rows
from compare.validation.report.summary import event_table, failure_blocks, verdict_table
from compare.validation.report.tables import claim_table, diagnoses
from compare.variants.iec60909_report import standard_pages
from compare.variants.passive_report import passive_pages
from faultwave.case.case import system_of
from faultwave.text.display import count

# The longest lists in a report. The JSON has them in full.
_MOST_WARNINGS, _MOST_CHANNELS, _MOST_DIAGNOSES, _MOST_CLAIMS = 3, 12, 30, 300


def verdict_pages(findings: ValidationFindings, per_unit: bool = False) -> Iterator[Block]:
    """The first screen without its plot, for a terminal or a notebook."""
    yield Banner(findings.verdict, findings.summary)
    yield from failure_blocks(findings, per_unit, most_diagnoses=0)
    yield event_table(findings, per_unit, most=8)
    yield verdict_table(findings)
    yield from _field_rule_blocks(findings)
    if findings.transient and findings.transient.notes:
        yield Bullets(findings.transient.notes)
    yield from ct_tables(findings)
    yield from _record_blocks(findings)
    if findings.passive:
        yield from passive_pages(findings.passive, bool(findings.claims), per_unit, most=8)
    yield from standard_pages(findings.walk, factors=False)


def _field_rule_blocks(findings: ValidationFindings) -> list[Block]:
    return [Paragraph(findings.field_rule)] if findings.field_rule else []


def _record_blocks(findings: ValidationFindings) -> Iterator[Block]:
    if match := findings.record:
        mapped = [
            [mapping.channel, f"#{mapping.column + 1} {mapping.source}", f"{mapping.factor:.6g}"]
            for mapping in match.mappings
        ]
        more = f": the first {_MOST_CHANNELS} of {len(mapped)}" if len(mapped) > _MOST_CHANNELS else ""
        caption = f"Channels of {Path(match.waveforms.origin).name or 'the record'}{more}"
        yield Table(["Channel", "In the record", "Scale"], "llr", mapped[:_MOST_CHANNELS], caption, match.alignment)


def claim_pages(findings: ValidationFindings) -> Iterator[Block]:
    if findings.claims:
        agreed = not any(claim.fails for claim in findings.claims)
        yield Heading("Claims", gist=f"{count(len(findings.claims), 'number')} beside the solution", folded=agreed)
        if explained := diagnoses(sorted(findings.claims, key=lambda claim: not claim.fails)):
            yield Bullets(explained[:_MOST_DIAGNOSES])
        yield claim_table(findings.claims[:_MOST_CLAIMS])


def _warning_blocks(findings: ValidationFindings) -> list[Block]:
    items = [f"Warning: {warning}" for warning in findings.warnings[:_MOST_WARNINGS]]
    if (more := len(findings.warnings) - _MOST_WARNINGS) > 0:
        items.append(f"{count(more, 'more warning is', 'more warnings are')} under Method.")
    if assumed := len(findings.case.assumptions):
        items.append(f"Note: {count(assumed, 'assumption is', 'assumptions are')} listed under System.")
    return [Bullets(items)] if items else []


def _first_screen(findings: ValidationFindings, look: Look, plot: Block) -> list[Block]:
    from compare.validation.report.captions import rotor_notes  # imports matplotlib

    failed, notes = list(failure_blocks(findings, look.per_unit, most_diagnoses=1)), rotor_notes(findings)
    return [
        Banner(findings.verdict, findings.summary),
        Spread(
            [*failed, event_table(findings, look.per_unit, most=2 if failed else 3)],
            [plot, *([Bullets(notes)] if notes else [])],
            [verdict_table(findings), *_field_rule_blocks(findings), *_warning_blocks(findings)],
        ),
    ]


def _pages(findings: ValidationFindings, look: Look) -> list[Block]:
    # These modules import matplotlib, which the CSV and JSON formats do not need.
    from compare.report.network import system_pages
    from compare.validation.report.comparison import appendix, stage_pages
    from compare.validation.report.method import method_pages
    from compare.validation.report.studies import machine_pages
    from compare.validation.report.waveforms import relay_pages, transient_pages, wave_pictures
    from compare.worked.report.document import worked_solution_pages

    system = system_of(findings.case)
    # The worked solution is of the network as solved, so only the claims about that network appear in it.
    claims = [checked for checked in findings.claims if checked.claim.convention.standard in ("", system.standard)]
    first_plot, *other_plots = wave_pictures(findings, look)
    blocks = _first_screen(findings, look, first_plot)
    if findings.record:
        blocks.append(Heading("Record", gist="its channels and its alignment", folded=findings.verdict == "pass"))
    return [
        *blocks,
        *_record_blocks(findings),
        *(passive_pages(findings.passive, bool(findings.claims), look.per_unit) if findings.passive else ()),
        *claim_pages(findings),
        *standard_pages(findings.walk),
        *ct_pages(findings, look),
        *system_pages(system),
        *worked_solution_pages(findings.solution, look, () if findings.passive else claims),
        *stage_pages(findings, look),
        *transient_pages(findings, look, other_plots),
        *relay_pages(findings, look),
        *machine_pages(findings, look),
        *method_pages(findings),
        *appendix(findings, look),
    ]


def validation_report(findings: ValidationFindings, look: Look) -> Report:
    case, other = findings.case, "a record" if findings.record else "the time domain"
    return Report(
        case.title or case.name,
        f"Validation of {case.name}: symmetrical components against {other}",
        lambda: _pages(findings, look),
        lambda: [COLUMNS, *rows(findings)],
        lambda: as_json(findings) | {"case_file": case.to_toml()},
        signed=True,
    )
