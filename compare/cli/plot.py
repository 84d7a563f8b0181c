"""`faultwave plot`: one figure of a case."""

from pathlib import Path
from typing import Annotated

import typer

from compare.cli.files import open_case, protect
from compare.cli.options import CaseName, Faults, Filter, Method, Passive, PerUnit, Scenario, Style
from compare.cli.terminal import tell
from faultwave import FaultwaveError
from faultwave.case.case import system_of
from faultwave.errors import suggest
from faultwave.network.neighbourhood import main_signals

_KINDS = ("waveform", "dft", "phasors", "network", "estimators", "decrement")


def plot(
    case: CaseName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    channels: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[CHANNEL]...",
            help="Signals or channels, such as 'I(F)' or 'V(3).ab'. By default, those at the first event.",
        ),
    ] = None,
    kind: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="waveform, dft (sliding magnitudes), phasors, network, estimators or decrement."
        ),
    ] = "waveform",
    stage: Annotated[int, typer.Option(metavar="N", help="The stage of a phasor diagram.")] = 1,
    style: Style = "default",
    per_unit: PerUnit = False,
    method: Method = None,
    estimator: Filter = "full-cycle",
    faults: Faults = None,
    scenario: Scenario = None,
    passive: Passive = False,
) -> None:
    """Draw one figure: by default the waveforms, with the phasor prediction over them."""
    import compare
    from compare.report.diagram.one_line import one_line_diagram
    from compare.validation.report.studies import case_responses
    from compare.validation.report.study_figures import compare_filters, decrement_figure
    from compare.validation.report.waveform_figures import convergence, overlay
    from compare.validation.studies.decrement import measure_decrement
    from faultwave.results.plotting.arrows import draw_phasors
    from faultwave.results.plotting.canvas import figure_format, finish

    figure_format(output)
    protect(output, case)
    if kind not in _KINDS:
        raise FaultwaveError(f'--kind: there is no kind "{kind}". {suggest(kind, _KINDS)}')
    loaded = open_case(case, faults, scenario, passive)
    if kind == "network":
        figure = one_line_diagram(system_of(loaded))
    elif kind == "estimators":
        if not (responses := case_responses(compare.validate(loaded, method=method))):
            raise FaultwaveError("the case has no event that leaves anything to measure. Add a fault.")
        figure = compare_filters(responses, style=style)
    elif kind == "decrement":
        if (decrement := measure_decrement(loaded)) is None:
            raise FaultwaveError(
                f"{case}: a decrement needs a machine, an event and at most 60 buses. Give a source xd."
            )
        figure = decrement_figure(decrement, style=style)
    elif kind == "phasors":
        stages = compare.validate(loaded, method=method).stages
        if not 0 <= stage < len(stages):
            raise FaultwaveError(f"--stage: there is no stage {stage}. Choose from 0 to {len(stages) - 1}.")
        signals = channels or main_signals(system_of(loaded))[:2]
        solved, measured = stages[stage].phasor.arrows(signals), stages[stage].emt.arrows(signals)
        figure = draw_phasors(solved, measured=measured, style=style, per_unit=per_unit)
    else:
        draw = overlay if kind == "waveform" else convergence
        validation = compare.validate(loaded, method=method, estimator=estimator)
        figure = draw(validation, channels or (), title=loaded.title, style=style, per_unit=per_unit)
    finish(figure, output)
    tell(f"Wrote {output}")
