"""`faultwave validate`: the verdict on one case or on several."""

from __future__ import annotations

from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NoReturn

import typer

from compare.cli.files import load_with_options, protect
from compare.cli.options import (
    Faults,
    Passive,
    Scenario,
    Standard,
    ValidationOptions,
    check_style,
    complete_case,
    parse_maps,
    with_validation_options,
)
from compare.cli.status import BUG, EXIT_STATUS, VerdictExit, explain
from compare.cli.terminal import announce, complain, note, print_json, show, warn
from compare.report.content import Banner, Heading, Paragraph
from faultwave import Case, FaultwaveError, add_claims, read_record
from faultwave.text.files import write_files

if TYPE_CHECKING:
    from compare.validation.report.batch import CaseOutcome
    from compare.validation.result import Validation

_MOST_IN_FULL = 6  # scenarios


class Job(NamedTuple):
    source: str  # the file, as it was named
    name: str  # of its folder
    case: Case | Exception  # or what stopped it from being read
    scenario: str = ""
    has_tables: bool = False  # whether the case already has the values of --claims


@with_validation_options
def validate(
    cases: Annotated[
        list[str],
        typer.Argument(metavar="CASE", help="Case files, or names of bundled examples.", autocompletion=complete_case),
    ],
    options: ValidationOptions,
    faults: Faults = None,
    scenario: Scenario = None,
    passive: Passive = False,
    standard: Standard = None,
) -> None:
    """Compare a case's phasor solution with an EMT simulation and your values, and write a report."""
    jobs = [job for source in cases for job in _jobs(source, faults, scenario, passive, options, standard)]
    run_jobs(jobs, options, standard)


def _jobs(
    source: str,
    faults: list[str] | None,
    scenario: str | None,
    passive: bool,
    options: ValidationOptions,
    standard: str | None,
) -> list[Job]:
    """A job for the case, or one for each of its scenarios."""
    try:
        case = load_with_options(source, faults, scenario if faults else None, passive)
        # The values of a table are shared out among separate faults, and they can show that the faults are separate.
        if has_tables := bool(case.one_at_a_time) or len(case.faults) > 1:
            from compare.claims.separate_faults import separated_if_meant

            case = reduce(add_claims, options.claims or (), case)
            case = case if options.record else separated_if_meant(case, standard)
        case = case if scenario is None or faults else case.scenario(scenario)
        parts = {name: case.scenario(name) for name in case.scenarios} or {"": case}
    except BrokenPipeError:
        raise
    except Exception as error:
        return [Job(source, Path(source).stem.strip(". ") or "case", error)]
    return [Job(source, part.name, part, name, has_tables) for name, part in parts.items()]


def run_jobs(jobs: list[Job], options: ValidationOptions, standard: str | None = None) -> NoReturn:
    """Validate each job, write and print what the options ask for, and exit with the worst status."""
    from compare.validation.report import batch

    runner = _Runner(jobs, options, standard)
    names = _folder_names(jobs)
    protect([*runner.reports(names), options.junit], *(job.source for job in jobs), *(options.claims or ()))
    results = [runner.run(job, name) for job, name in zip(jobs, names, strict=True)]
    outcomes = [result.outcome for result in results]
    if runner.several and not options.json:
        show([Paragraph(f"\n{batch.tally(outcomes)}")])
    if runner.several and runner.writing:
        announce("Index", batch.write_index(outcomes, options.output or Path("reports"), runner.formats), options.json)
    if options.junit:
        write_files({options.junit: batch.as_junit(outcomes)})
    verdict = batch.worst(outcomes)
    if options.json and runner.several:
        print_json({"format": 1, "verdict": verdict, "cases": [result.json for result in results]})
    elif options.json and verdict != batch.ERROR:
        print_json(results[0].json)
    raise VerdictExit(BUG if any(result.crashed for result in results) else EXIT_STATUS[verdict])


class _JobResult(NamedTuple):
    outcome: CaseOutcome
    json: dict[str, Any]  # empty unless --json is given
    crashed: bool = False  # by a bug in faultwave, not by bad input


class _Runner:
    """Validates jobs one at a time. The options are checked, and the record is read, before the first job."""

    def __init__(self, jobs: list[Job], options: ValidationOptions, standard: str | None) -> None:
        from compare.report.writers.by_ending import parse_formats

        if options.field and options.record is None:
            raise FaultwaveError("--field applies to a record, but no record is given. Add --record FILE.")
        self.options, self.standard = options, standard
        self.formats = parse_formats(options.formats)
        self.several = len(jobs) > 1 or bool(jobs[0].scenario)
        # The scenarios of one problem each get their answer. A longer batch gets a line for each case.
        self.in_full = len({job.source for job in jobs}) == 1 and len(jobs) <= _MOST_IN_FULL
        self.common = {source: _common_remarks(jobs, source) for source in {job.source for job in jobs}}
        self.told: set[tuple[str, str]] = set()
        self.writing = options.output is not None or not options.json
        check_style(options.style)
        self.record = options.record and read_record(options.record, encoding=options.encoding)
        self.channels = parse_maps(options.maps)

    def reports(self, names: list[str]) -> list[Path]:
        """The main files of the reports of these jobs."""
        return [self._folder(name) / f"report.{form}" for name in names for form in self.formats if self.writing]

    def _folder(self, name: str) -> Path:
        output = self.options.output
        return output if output and not self.several else (output or Path("reports")) / name

    def run(self, job: Job, name: str) -> _JobResult:
        """Validate one job, and print and write its results. An error is reported, and does not stop later jobs."""
        from compare.validation.report.batch import ERROR, CaseOutcome

        source = f"{job.source}, {job.scenario}" if job.scenario else job.source
        try:
            if isinstance(job.case, Exception):
                raise job.case
            case = job.case if job.has_tables else reduce(add_claims, self.options.claims or (), job.case)
            validation = self._validate(case, job.source, source)
            if not self.options.json:
                self._show(validation, job, source)  # before the report, whose figures take longer than the solution
            if self.writing:
                self._write_report(validation, name)
            return _JobResult(CaseOutcome.of(name, validation), validation.to_dict() if self.options.json else {})
        except BrokenPipeError:
            raise
        except Exception as error:
            reason, status = explain(error, f"validating {source}")
            complain(reason)
            json = {"format": 1, "case": name, "verdict": ERROR, "reason": reason}
            return _JobResult(CaseOutcome.unusable(name, reason), json, crashed=status == BUG)

    def _validate(self, case: Case, file: str, source: str) -> Validation:
        import compare

        options = self.options
        for tell, remarks in ((note, case.assumptions), (warn, case.warnings)):
            for text in remarks:
                origin = file if text in self.common[file] else source
                if (origin, text) not in self.told:
                    self.told.add((origin, text))
                    tell([text], origin)
        validation = compare.validate(
            case,
            method=options.method,
            tolerance=options.tolerance,
            record=self.record,
            channels=self.channels,
            estimator=options.estimator,
            field=options.field,
            standard=self.standard,
        )
        note([text for text in validation.case.assumptions if text not in case.assumptions], source)
        warn([text for text in validation.warnings if text not in case.warnings], str(options.record or source))
        return validation

    def _write_report(self, validation: Validation, name: str) -> None:
        options, folder = self.options, self._folder(name)
        marks = [folder / "report-marks.csv"] if validation.has_mark_sheet else []
        paths = validation.write_report(folder, self.formats, style=options.style, per_unit=options.per_unit)
        if not self.several:
            announce("Report", paths, options.json)
            if marks:
                announce("Mark sheet", marks, options.json)

    def _show(self, validation: Validation, job: Job, source: str) -> None:
        from compare.validation.report import terminal

        if not self.in_full:
            details = self.options.verbose or validation.verdict != "pass"
            show([Banner(validation.verdict, f"{source}: {validation.summary if details else validation.headline}")])
        else:
            blocks = terminal.full_result if self.options.verbose else terminal.brief_result
            heading = [Heading(f"Scenario {job.scenario}")] if job.scenario else []
            show([*heading, *blocks(validation, self.options.per_unit)])


def _common_remarks(jobs: list[Job], source: str) -> set[str]:
    """The notes and warnings that all the scenarios of one file have."""
    cases = [job.case for job in jobs if job.source == source and isinstance(job.case, Case)]
    return set.intersection(*({*case.assumptions, *case.warnings} for case in cases)) if cases else set()


def _folder_names(jobs: list[Job]) -> list[str]:
    """A folder name for each job. Names that are equal, ignoring letter case, are numbered."""
    names: dict[str, str] = {}
    for job in jobs:
        choices = [job.name, *(f"{job.name}-{k}" for k in range(2, len(jobs) + 1))]
        name = next(choice for choice in choices if choice.lower() not in names)
        names[name.lower()] = name
    return list(names.values())
