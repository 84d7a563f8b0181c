"""The report on current transformers: when each core saturates, and what relays then read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

from compare.dsp.saturation import RECOVERED, SATURATED, ReadingErrors
from compare.report.content import Block, Cell, Heading, Look, Paragraph, Picture, Table, VerdictCell
from compare.validation.findings import ValidationFindings
from compare.validation.studies.current_transformers import CoreFinding, CtFinding
from faultwave.text.display import amount, capital, fixed, limit, milliseconds, rectangular

_MOST_PLOTS = 6
_DEFINITION = (
    f"A core saturates when its exciting current first exceeds {limit(SATURATED)} of the crest of the CT's largest "
    "symmetrical current (or of its rated current, if that is more). Times count from the start of the stage. The "
    "classical formula takes a full offset and counts the symmetrical flux at its crest throughout, so it may be "
    "a cycle off, and more with a smaller offset or after an earlier shot. "
    "It needs an offset to take its X/R from. Flux is a share of its crest at the saturation voltage."
)


def _percent_text(value: float, decimals: int = 0) -> str:
    return f"{fixed(100 * value, decimals)} %"


def _time_text(seconds: float) -> str:
    return "never" if math.isinf(seconds) else f"{fixed(1e3 * seconds, 1)} ms"


def _core_row(core: CoreFinding) -> list[Cell]:
    return [
        core.phase,
        str(core.stage),
        amount(core.symmetrical, "A") if core.symmetrical > 1e-3 else "0",
        "—" if core.offset is None else _percent_text(core.offset),
        _percent_text(core.flux),
        "never" if core.saturation is None else VerdictCell(_time_text(core.saturation), "inconclusive"),
        "—" if core.classical is None else _time_text(core.classical),
    ]


def _core_table(cts: Sequence[CtFinding]) -> Table:
    rows: list[Sequence[Cell]] = []
    for finding in cts:
        rows += [[f"{finding.ct.name}, on {finding.ct.primary}"], *map(_core_row, finding.cores)]
    header = ["Phase", "Stage", "Symmetrical", "Offset", "Highest flux", "Saturates after", "Classical formula"]
    return Table(header, "lrrrrrr", rows, "Saturation of current transformers", _DEFINITION)


def _misreading_cells(misreading: ReadingErrors, core: CoreFinding) -> list[str]:
    recovery = f"not in {1e3 * core.span:.0f} ms" if misreading.recovery is None else _time_text(misreading.recovery)
    return [_percent_text(misreading.under_reach, 1), f"{fixed(misreading.angle_error, 1)}°", recovery]


def _reading_table(cts: Sequence[CtFinding]) -> Table:
    """The filters' readings in the phases that saturate, or else in the phase that comes nearest to saturation."""
    rows: list[Sequence[Cell]] = []
    for finding in cts:
        for core in finding.saturated or [finding.worst]:
            why = "" if core.readings else ": no current for as long as a filter's window"
            rows.append([f"{finding.ct.signal}.{core.phase} in stage {core.stage}{why}"])
            for reading in core.readings:
                under, _, recovery = _misreading_cells(reading.ideal, core)
                rows.append(
                    [capital(reading.estimator.title), *_misreading_cells(reading.secondary, core), under, recovery]
                )
    within = f"ithin {limit(RECOVERED)} from"
    header = ["Filter", "Under-reach", "Angle error", f"W{within}", "Ideal CT: under-reach", f"Ideal CT: w{within}"]
    note = "The worst of the windows that lie wholly in the stage. A positive angle leads."
    return Table(header, "lrrrrr", rows, "What relays read, against the phasor", note)


def ct_tables(findings: ValidationFindings) -> Iterator[Block]:
    if cts := findings.current_transformers:
        yield _core_table(cts)
        yield _reading_table(cts)


def _data_table(cts: Sequence[CtFinding]) -> Table:
    rows = [
        [
            ct.name,
            ct.primary,
            f"{ct.rating[0]:g}/{ct.rating[1]:g}",
            f"{ct.saturation_voltage:g} V",
            f"{ct.slope:g}",
            f"{ct.resistance:g} Ω",
            f"{rectangular(ct.burden)} Ω",
            ", ".join(map(_percent_text, ct.remanence if len(set(ct.remanence)) > 1 else ct.remanence[:1])),
        ]
        for ct in (finding.ct for finding in cts)
    ]
    header = ["Name", "Primary", "Ratio", "Saturation voltage", "Slope", "Winding", "Burden", "Remanence"]
    note = "Each phase has its own burden and core, which keeps its remanence until the first switching."
    return Table(header, "llrrrrrr", rows, "Their data", note)


def ct_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    if not (cts := findings.current_transformers):
        return
    from compare.validation.report.current_transformer_figure import saturation_figure

    saturated = [finding for finding in cts if finding.saturated]
    yield Heading("Current transformers", gist="when they saturate, and what relays read", folded=not saturated)
    yield Paragraph(" ".join(finding.sentence(findings.estimator) for finding in cts))
    yield from ct_tables(findings)
    for number, finding in enumerate((saturated or cts)[:_MOST_PLOTS], 1):
        core = finding.worst
        caption = (
            f"{finding.ct.signal}.{core.phase} in primary amperes beside its primary, and the core's flux, from the "
            f"start of stage {core.stage} at {milliseconds(core.start)}."
        )
        if core.readings:
            caption += f" Below, each filter's reading as a share of the phasor; the grey band is ±{limit(RECOVERED)}."
        yield Picture(f"saturation-{number}", caption, partial(saturation_figure, finding, core, style=look.style))
    yield _data_table(cts)
