"""`faultwave validate`: the verdict on one case or on several."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NoReturn

import typer

from compare.cli.files import narrowed, protect
from compare.cli.options import (
    AgainstRecord,
    ClaimTables,
    Encoding,
    Faults,
    Field,
    Filter,
    Folder,
    Formats,
    Json,
    Junit,
    Maps,
    Method,
    Passive,
    PerUnit,
    Scenario,
    Standard,
    Style,
    Tolerance,
    check_style,
    complete_case,
    parse_maps,
)
from compare.cli.status import BUG, EXIT_STATUS, VerdictExit, explain
from compare.cli.terminal import announce, complain, note, print_json, show, warn
from compare.report.content import Banner, Block, Heading, Paragraph
from faultwave import Case, FaultwaveError, add_claims, read_record
from faultwave.text.display import NOISE
from faultwave.text.files import write_files

if TYPE_CHECKING:
    from compare.validation.findings import ValidationFindings


class Job(NamedTuple):
    source: str  # the file, as it was named
    name: str  # of its folder
    case: Case | Exception  # or what stopped it from being read
    scenario: str = ""


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to judge, and what to write: the options that `validate` and `quick` share."""

    output: Path | None = None
    formats: str = "html"
    method: str | None = None
    tolerance: str | None = None
    claims: list[Path] | None = None
    junit: Path | None = None
    record: Path | None = None
    maps: list[str] | None = None
    encoding: str | None = None
    style: str = "default"
    per_unit: bool = False
    json: bool = False
    estimator: str = "full-cycle"
    field: bool = False
    standard: str | None = None


def validate(
    cases: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE...", help="Case files, or names of bundled examples.", autocompletion=complete_case
        ),
    ],
    output: Folder = None,
    formats: Formats = "html",
    method: Method = None,
    tolerance: Tolerance = None,
    claims: ClaimTables = None,
    junit: Junit = None,
    record: AgainstRecord = None,
    maps: Maps = None,
    encoding: Encoding = None,
    style: Style = "default",
    per_unit: PerUnit = False,
    json: Json = False,
    estimator: Filter = "full-cycle",
    faults: Faults = None,
    scenario: Scenario = None,
    passive: Passive = False,
    field: Field = False,
    standard: Standard = None,
) -> None:
    """Solve by phasors and in time, judge one by the other, and write the report."""
    jobs = [job for source in cases for job in _jobs(source, faults, scenario, passive)]
    options = Options(
        output=output,
        formats=formats,
        method=method,
        tolerance=tolerance,
        claims=claims,
        junit=junit,
        record=record,
        maps=maps,
        encoding=encoding,
        style=style,
        per_unit=per_unit,
        json=json,
        estimator=estimator,
        field=field,
        standard=standard,
    )
    judge(jobs, options)


def _jobs(source: str, faults: list[str] | None, scenario: str | None, passive: bool) -> list[Job]:
    """A job for the case, or one for each of its scenarios."""
    try:
        case = narrowed(source, faults, scenario, passive)
        parts = {name: case.scenario(name) for name in case.scenarios} or {"": case}
    except BrokenPipeError:
        raise
    except Exception as error:
        return [Job(source, Path(source).stem.strip(". ") or "case", error)]
    return [Job(source, part.name, part, name) for name, part in parts.items()]


def judge(jobs: list[Job], options: Options) -> NoReturn:
    """Validate each job, write and print what the options ask for, and exit with the worst status."""
    import compare
    from compare.report.writers.by_ending import parse_formats
    from compare.validation.report import batch

    output, record, junit, json = options.output, options.record, options.junit, options.json
    if options.field and record is None:
        raise FaultwaveError("--field: it judges a record, and none is given. Add --record FILE.")
    forms, several = parse_formats(options.formats), len(jobs) > 1 or bool(jobs[0].scenario)
    writing = output is not None or not json
    check_style(options.style)
    inputs = [*(job.source for job in jobs), *(options.claims or ()), record]
    waveforms = record and read_record(record, encoding=options.encoding)
    channels = parse_maps(options.maps)
    if junit:
        protect(junit, *inputs)
    outcomes: list[batch.CaseOutcome] = []
    results: list[dict[str, Any]] = []
    crashed = False
    for job, name in zip(jobs, _folder_names(jobs), strict=True):
        source, case = f"{job.source}, {job.scenario}" if job.scenario else job.source, job.case
        try:
            if isinstance(case, Exception):
                raise case
            for table in options.claims or ():
                case = add_claims(case, table)
            note(case.assumptions, source)
            warn(case.warnings, source)
            validation = compare.validate(
                case,
                method=options.method,
                tolerance=options.tolerance,
                record=waveforms,
                channels=channels,
                estimator=options.estimator,
                field=options.field,
                standard=options.standard,
            )
            note([text for text in validation.case.assumptions if text not in case.assumptions], source)
            warn((warning for warning in validation.warnings if warning not in case.warnings), str(record or source))
            paths = []
            if writing:
                folder = output if output is not None and not several else (output or Path("reports")) / name
                for form in forms:
                    protect(folder / f"report.{form}", *inputs)
                paths = validation.write_report(folder, forms, style=options.style, per_unit=options.per_unit)
            if not json:
                banner = Banner(validation.verdict, f"{source}: {validation.summary}")
                show([banner] if several else _blocks(validation, options.per_unit))
            if paths and not several:
                announce("Report", paths, json)
            outcome, result = batch.CaseOutcome.of(name, validation), validation.to_dict() if json else {}
        except BrokenPipeError:
            raise
        except Exception as error:
            reason, status = explain(error, f"validating {source}")
            crashed = crashed or status == BUG
            complain(reason)
            outcome = batch.CaseOutcome.unusable(name, reason)
            result = {"format": 1, "case": name, "verdict": batch.ERROR, "reason": reason}
        outcomes.append(outcome)
        results.append(result)
    if several and not json:
        show([Paragraph(f"\n{batch.tally(outcomes)}")])
    if several and writing:
        announce("Index", batch.write_index(outcomes, output or Path("reports"), forms), json)
    if junit:
        write_files({junit: batch.as_junit(outcomes)})
    verdict = batch.worst(outcomes)
    if json and (several or verdict != batch.ERROR):
        print_json({"format": 1, "verdict": verdict, "cases": results} if several else results[0])
    raise VerdictExit(BUG if crashed else EXIT_STATUS[verdict])


def _folder_names(jobs: list[Job]) -> list[str]:
    """Two that are alike, in any case of letters, get a number."""
    names: dict[str, str] = {}
    for job in jobs:
        choices = [job.name, *(f"{job.name}-{k}" for k in range(2, len(jobs) + 1))]
        name = next(choice for choice in choices if choice.lower() not in names)
        names[name.lower()] = name
    return list(names.values())


def _blocks(findings: ValidationFindings, per_unit: bool) -> Iterator[Block]:
    from compare.report.phasor_tables import stage_title
    from compare.validation.report.document import claim_pages, verdict_pages
    from compare.validation.report.tables import leading, side_by_side, transient_table

    yield from verdict_pages(findings, per_unit)
    yield from claim_pages(findings)
    stages = [stage for stage in findings.stages if stage.covered and (stage.number or stage.verdict != "pass")][:8]
    for stage in stages:
        # Sides that agree to rounding would only repeat the values above.
        differs = stage.verdict != "pass" or stage.worst_error >= NOISE
        if differs or stage.phasor.notes:
            yield Heading(stage_title(stage.number, stage.phasor))
        yield from map(Paragraph, ([stage.reason] if stage.verdict != "pass" else []) + list(stage.phasor.notes))
        if differs and (signals := leading(findings, stage, 4 if findings.record else 2)):
            yield side_by_side(stage, signals, findings.tolerance, per_unit, findings.other)
    if any(stage.transients for stage in stages):
        caption = f"On the way there, with the {findings.estimator.title}"
        yield transient_table(stages, per_unit, caption, most=4)
