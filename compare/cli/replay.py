"""`faultwave replay`: locate the fault in a record, and check the case with that fault against the record."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

import typer

from compare.cli.files import protect
from compare.cli.options import (
    CaseName,
    Encoding,
    Folder,
    Formats,
    Json,
    Junit,
    PerUnit,
    Style,
    Tolerance,
    check_style,
    parse_maps,
)
from compare.cli.status import EXIT_STATUS, VerdictExit
from compare.cli.terminal import announce, note, print_json, show, warn
from compare.report.content import Banner, Paragraph
from faultwave import FaultwaveError, load_case, read_record
from faultwave.case.case import system_of
from faultwave.case.resolve.defaults import notes_for_faults
from faultwave.text.files import write_files

Records = Annotated[
    list[Path],
    typer.Option(
        "--record", metavar="FILE", help="The fault record. Repeat the option to add a record from the other line end."
    ),
]
EndMaps = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="CHANNEL=SOURCE",
        help=(
            "Assign record channels to a signal of the case, as in 'V(A)=VA,VB,VC'. For the second record, write "
            "'2:V(B)=VA,VB,VC'. May be repeated."
        ),
    ),
]


def replay(
    case: CaseName,
    records: Records,
    line: Annotated[str | None, typer.Option(metavar="NAME", help="Search for the fault only on this line.")] = None,
    maps: EndMaps = None,
    shot: Annotated[
        int, typer.Option(metavar="N", help="The fault to replay, counted from 1, if the record contains several.")
    ] = 1,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the case with the located fault.")
    ] = None,
    output: Folder = None,
    formats: Formats = "html",
    tolerance: Tolerance = None,
    junit: Junit = None,
    encoding: Encoding = None,
    style: Style = "default",
    per_unit: PerUnit = False,
    json: Json = False,
    field: Annotated[bool, typer.Option("--field", hidden=True)] = True,  # accepted, but always in effect
) -> None:
    """Locate the fault in a record, and check that the case with this fault reproduces the record."""
    import compare
    from compare.replaying.measurements import Undecided
    from compare.replaying.report import found_tables
    from compare.report.writers.by_ending import parse_formats
    from compare.validation.report import batch
    from compare.validation.report.document import verdict_pages

    forms, network = parse_formats(formats), load_case(case)
    check_style(style)
    if save and save.suffix.lower() != ".toml":
        raise FaultwaveError(f"--save: {save} is not a valid name for a case file. Give a name that ends in .toml.")
    if save and os.path.lexists(save):
        raise FaultwaveError(
            f"{save}: the file already exists, and --save does not overwrite files. Choose another name."
        )
    folder = output or (None if json else Path("reports") / network.name)
    note([*network.assumptions, *notes_for_faults(system_of(network), ["ag"])], case)
    waveforms = [read_record(path, encoding=encoding) for path in records]
    protect([*(folder / f"report.{form}" for form in forms if folder), junit, save])
    for path, record in zip(records, waveforms, strict=True):
        warn(record.warnings, str(path))
    try:
        result = compare.replay(
            network, waveforms, channels=parse_maps(maps), line=line, shot=shot, tolerance=tolerance
        )
    except Undecided as answer:
        if json:
            print_json(
                {"format": 1, "case": network.name, "verdict": "inconclusive", "reason": str(answer), "found": None}
            )
        else:
            show([Banner("inconclusive", str(answer))])
        if junit:
            write_files({junit: batch.as_junit([batch.CaseOutcome.unusable(network.name, str(answer))])})
        raise VerdictExit(EXIT_STATUS["inconclusive"]) from None
    told = tuple(text for record in waveforms for text in record.warnings)
    warn((text for text in result.warnings if not text.endswith(told)), case)
    if not json:  # before the report, which takes seconds to draw
        banner, *first = verdict_pages(result, per_unit)
        blocks = [banner, *found_tables(result._outcome), *first]
        for k, end in enumerate(result.records[1:], 1):
            _, *details = verdict_pages(end, per_unit)
            blocks += [Paragraph(""), Banner(end.verdict, f"{result._outcome.title(k)}: {end.summary}"), *details]
        show(blocks)
    paths = result.write_report(folder, forms, style=style, per_unit=per_unit) if folder else []
    if save:
        result.case.save(save)
    if junit:
        write_files({junit: batch.as_junit([batch.CaseOutcome.of(network.name, result)])})
    if json:
        print_json(result.to_dict())
    for label, written in (("Report", paths), ("Case", [save] if save else [])):
        if written:
            announce(label, written, json)
    raise VerdictExit(EXIT_STATUS[result.verdict])
