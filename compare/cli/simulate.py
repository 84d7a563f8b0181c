"""`faultwave simulate`: the time-domain run alone."""

from pathlib import Path
from typing import Annotated

import typer

from compare.cli.files import open_case, protect_waveforms
from compare.cli.options import (
    CaseName,
    Comtrade,
    Faults,
    Method,
    Passive,
    Scenario,
    Signals,
)
from compare.cli.terminal import tell, warn


def simulate(
    case: CaseName,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write; the ending picks the format.")
    ],
    step: Annotated[str | None, typer.Option(metavar="TIME", help="Time between samples, such as 50us.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Length of the run, such as 0.2s.")] = None,
    method: Method = None,
    signals: Signals = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="For sources: constant-emf (the default), park or static.")
    ] = None,
    comtrade: Comtrade = "2013",
    faults: Faults = None,
    scenario: Scenario = None,
    passive: Passive = False,
) -> None:
    """Simulate a case in time, and write its waveforms."""
    import emt

    protect_waveforms(output, comtrade, case)
    loaded = open_case(case, faults, scenario, passive)
    waveforms = emt.simulate(loaded, step=step, duration=duration, method=method, signals=signals or None, model=model)
    warn((warning for warning in waveforms.warnings if warning not in loaded.warnings), case)
    waveforms.save(output, comtrade=comtrade)
    for note in waveforms.notes:
        tell(f"note: {note}")
    extent = f"{len(waveforms.time):,} samples of {len(waveforms.channels):,} channels"
    tell(f'Wrote {extent} to {output}, by the method "{waveforms.method}"')
