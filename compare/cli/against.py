"""`faultwave sweep --against`: check another program's table of fault levels."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from compare.cli.files import open_network, protect
from compare.cli.status import EXIT_STATUS, VerdictExit
from compare.cli.terminal import announce, print_json, show, warn
from compare.report.content import Banner, Block, Bullets, Look
from faultwave import FaultwaveError
from faultwave.text.display import count

if TYPE_CHECKING:
    from compare.levels.result import LevelCheck

_MOST_ROWS = 12


class Output(NamedTuple):
    path: Path | None  # a folder, or a file whose ending is a report's format
    formats: str | None
    plot: bool
    style: str
    json: bool


def parse_columns(texts: list[str] | None) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts or ()]
    if not all(heading.strip() and meaning.strip() for heading, _, meaning in pairs):
        raise FaultwaveError(
            "--column must have the form HEADING=MEANING, as in --column 'I max=ag kA' or --column '#1=bus'."
        )
    return {heading.strip(): meaning for heading, _, meaning in pairs}


def judge_table(case: str, table: Path, output: Output, **options: Any) -> None:
    """`options` are those of `check_levels`."""
    from compare.levels.report import levels_report
    from compare.levels.result import check_levels
    from compare.report.writers.by_ending import FORMATS, parse_formats, write_formats

    network = open_network(case)
    folder, stem = output.path or Path("reports", network.name.strip(". ") or "case"), "against"
    forms = parse_formats(output.formats or "html")
    if output.path and (ending := output.path.suffix.lower()[1:]) in FORMATS:
        folder, stem = output.path.parent, output.path.stem
        forms = list(dict.fromkeys([ending, *(forms if output.formats else ())]))
    protect((folder / f"{stem}.{form}" for form in ([*forms, "png"] if output.plot else forms)), table)
    check = check_levels(network, table, **options)
    warn(check.warnings, str(table))
    if output.json and check.unmatched:
        rows = count(len(check.unmatched), "row")
        warn([f'{rows} could not be matched to the case. See "unmatched" in the JSON output.'], str(table))
    if not output.json:
        show(_blocks(check))
    if output.path is not None or not output.json:
        paths = write_formats(levels_report(check, Look.given(output.style)), folder, stem, forms)
        if output.plot:
            paths.append(folder / f"{stem}.png")
            check.plot(style=output.style, path=paths[-1])
        announce("Report", paths, output.json)
    if output.json:
        print_json(check.to_dict())
    raise VerdictExit(EXIT_STATUS[check.verdict])


def _blocks(check: LevelCheck) -> Iterator[Block]:
    from compare.levels.report import explanations, level_table, reading, unmatched_table

    ranked = check.worst_first
    differing = [row for row in ranked if row.verdict == "differs"]
    yield Banner(check.verdict, check.summary)
    yield Bullets(explanations(check))
    if differing:
        yield level_table(differing, _MOST_ROWS, "Fault levels that differ")
    else:
        yield level_table(ranked, _MOST_ROWS if len(ranked) <= _MOST_ROWS else 5, "Fault levels that agree")
    if check.unmatched:
        yield unmatched_table(check, _MOST_ROWS)
    yield from reading(check)
