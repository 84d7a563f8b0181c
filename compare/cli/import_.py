"""`faultwave import`: a case from another program's network."""

from pathlib import Path
from typing import Annotated

import typer

from compare.cli.terminal import show, warn
from compare.report.content import Bullets, Paragraph
from faultwave import Case, CaseError, FaultwaveError
from faultwave.io.networks.solution import ForeignSolution, ImportCheck
from faultwave.text.display import count
from faultwave.text.files import write_files


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="OpenDSS, pandapower, power-grid-model or MATPOWER.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="CASE.toml", help="The case file to write; it must be new.")
    ],
    frequency: Annotated[
        str | None, typer.Option(metavar="HZ", help="For a format that states none, such as 50Hz.")
    ] = None,
    study: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For power-grid-model: maximum (the default), minimum or load-flow."),
    ] = None,
) -> None:
    """Write a case file from another program's network, list what had to be assumed, and check it."""
    from faultwave.io.networks.by_ending import read_network

    if output.exists():
        raise FaultwaveError(f"{output}: already exists, and a case file is never overwritten. Choose another name.")
    draft = read_network(file, frequency, study)
    text = draft.to_toml()
    write_files({output: text})
    buses = count(len(draft.buses), "bus", "buses")
    show([Paragraph(f"Wrote {output}: {buses}. Assumed or left out:"), Bullets(draft.notes())])
    try:
        case = Case.from_toml(text, str(output))
    except CaseError as error:
        raise FaultwaveError(
            f"{error}\n{output}: is written, but needs the changes above before it will run."
        ) from None
    warn(case.warnings, str(output))
    if draft.solution is None:
        show([Paragraph("Not checked: the file comes with no solution to compare with.")])
    elif (check := _checked(case, draft.solution)).small:
        show([Paragraph(check.text)])
    else:
        warn([check.text], str(output))


def _checked(case: Case, solution: ForeignSolution) -> ImportCheck:
    """The written case is solved as any other is, so the check takes in all that lies between the two programs."""
    import phasor

    stage = phasor.solve(case).stages[-1 if solution.faulted else 0]
    return solution.check(lambda bus, phase: stage.pu(f"V({bus}).{phase}"))
