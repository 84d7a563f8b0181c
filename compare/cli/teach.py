"""`faultwave teach`: the lesson page."""

from pathlib import Path
from typing import Annotated

import typer

from compare.cli.files import open_case, protect
from compare.cli.options import CaseName, Faults, Passive, Scenario
from compare.cli.terminal import announce


def teach(
    case: CaseName,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="The output file. [default: reports/NAME/lesson.html]"
        ),
    ] = None,
    faults: Faults = None,
    scenario: Scenario = None,
    passive: Passive = False,
) -> None:
    """Write an interactive lesson on the transient of a case, as an offline HTML page."""
    import compare

    loaded = open_case(case, faults, scenario, passive)
    output = output or Path("reports", loaded.name, "lesson.html")
    protect([output])
    announce("Lesson", [compare.write_lesson(loaded, output)], json=False)
