"""`faultwave export`: a case as a SPICE netlist."""

from pathlib import Path
from typing import Annotated

import typer

from compare.cli.files import open_case, protect
from compare.cli.options import (
    CaseName,
    Faults,
    Passive,
    Scenario,
)
from compare.cli.terminal import tell
from faultwave import FaultwaveError
from faultwave.text.files import write_files


def export(
    case: CaseName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.cir", help="The netlist file to write.")],
    faults: Faults = None,
    scenario: Scenario = None,
    passive: Passive = False,
) -> None:
    """Export a case as a SPICE netlist, for an independent simulation in ngspice."""
    from emt.interface import spice_netlist

    if output.suffix.lower() not in (".cir", ".net", ".sp", ".spice"):
        raise FaultwaveError(f"{output}: only SPICE netlists can be exported. Give an output name that ends in .cir.")
    protect([output], case)
    loaded = open_case(case, faults, scenario, passive)
    netlist = spice_netlist(loaded, output.stem)
    write_files({output: netlist.text})
    tell(f"Wrote {output}. Run it with: ngspice -b {output}\nLimitations of the netlist:")
    for limit in netlist.limitations:
        tell(f"- {limit}")
