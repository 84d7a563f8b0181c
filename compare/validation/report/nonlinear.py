"""The results on nonlinear elements: each stage's regime, harmonics, inrush and absorbed energy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from compare.report.content import Block, Cell, Heading, Look, Paragraph, Picture, Table
from compare.report.phasor_tables import without_empty_columns
from compare.validation.findings import ValidationFindings
from compare.validation.stage import JudgedStage
from compare.validation.studies.inrush import Inrush, absorbed_energies
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.signals import PHASES
from faultwave.text.display import NOISE, amount, fixed, milliseconds, percent, significant

_ORDERS = (2, 3, 5, 7, 9, 11, 13)
_MOST_PLOTS = 4
_REGIMES = (
    "The regime is that of the steady state, with the stage continued for as long as needed. The approximation error "
    "is the difference between the phasor solution and the simulated fundamental, relative to the signal's largest "
    "phase in that stage, or to 10 % of that in any stage if this is more. The residual is the vector error that "
    "remains when the phasor solver is given the impedance that each nonlinear element shows in the simulation."
)


def harmonics_of(stage: JudgedStage) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each live phase of the measured signals, with its fundamental, RMS value, peak, THD and harmonics."""
    distortion = stage.distortion
    for name, orders in distortion.harmonics.items() if distortion else ():
        assert distortion
        base, magnitudes = stage.phasor.signals[name].base, abs(orders)
        for k, phase in enumerate(PHASES):
            rms, (mean, fundamental) = float(distortion.rms[name][k]), magnitudes[:2, k].tolist()
            if fundamental > max(1e-3 * float(distortion.rms[name].max()), 100 * NOISE):
                yield (
                    name,
                    phase,
                    {
                        "fundamental": fundamental * base,
                        "rms": rms * base,
                        "peak": float(distortion.peaks[name][k]) * base,
                        "thd": math.sqrt(max(rms**2 - mean**2 - fundamental**2, 0)) / fundamental,
                        "orders": (magnitudes[:, k] * base).tolist(),
                    },
                )


def _tenths(fraction: float) -> str:
    return f"{fixed(100 * fraction, 1)} %"


def _regime_table(stages: Sequence[JudgedStage]) -> Table:
    rows: list[list[Cell]] = []
    for stage in stages:
        one = stage.distortion
        cells = (
            [
                listing(one.conducting, 3),
                percent(one.approximation_error),
                percent(one.residual) * (stage.regime == "distorted"),
            ]
            if one
            else [""] * 3
        )
        rows.append([str(stage.number), stage.regime, *cells])
    header = ["Stage", "Regime", "Conducting", "Approximation error", "Residual"]
    is_distorted = any(stage.distortion for stage in stages)
    return without_empty_columns(Table(header, "lllrr", rows, "Steady state of each stage", _REGIMES * is_distorted))


def _harmonic_table(stage: JudgedStage) -> Table:
    """The phase with the highest peak of each signal."""
    worst: dict[str, tuple[str, dict[str, Any]]] = {}
    for name, phase, found in harmonics_of(stage):
        if name not in worst or found["peak"] > 1.001 * worst[name][1]["peak"]:
            worst[name] = phase, found
    rows: list[list[Cell]] = []
    for name, (phase, found) in worst.items():
        amounts = [amount(found[key], stage.phasor.signals[name].unit) for key in ("fundamental", "peak")]
        shares = [found["orders"][order] / found["fundamental"] for order in _ORDERS]
        rows.append(
            [f"{name}.{phase}", *amounts, _tenths(found["thd"]), *(_tenths(x) if x >= 5e-4 else "" for x in shares)]
        )
    header = ["Signal", "Fundamental", "True peak", "THD", *(f"h{order}" for order in _ORDERS)]
    note = "The fundamental is an RMS value. THD includes every other frequency but DC, relative to the fundamental."
    return without_empty_columns(
        Table(header, "l" + "r" * (len(header) - 1), rows, f"Harmonics in stage {stage.number}", note)
    )


def _inrush_table(found: Sequence[Inrush], findings: ValidationFindings) -> Table:
    rows: list[list[Cell]] = []
    for one in found:
        unit = system_of(findings.case).signals[one.signal].unit
        decay = f"{100 * one.remaining:.0f} % after {amount(one.followed_for, 's', 2)}" if one.followed_for else ""
        decay = decay if one.half_time is None else f"half after {amount(one.half_time, 's', 2)}"
        ratios = ", ".join(f"{phase}: {100 * ratio:.0f} %" for phase, ratio in one.second_harmonic.items())
        peak = amount(one.peak, unit), milliseconds(one.peak_time)
        name = f"{one.name}, limb {one.peak_phase}" if one.is_magnetising else f"{one.signal}.{one.peak_phase}"
        rows.append([name, *peak, f"{significant(one.flux, 3)} pu", decay, ratios])
    note = (
        "Where the terminals also carry a load or a fault, the magnetising current of a limb is given. "
        * any(one.is_magnetising for one in found)
        + "The second harmonic is that of the differential current without its zero sequence, relative to the "
        "fundamental, in the first cycle after the core saturates. Relays usually restrain above 15 % to 20 %."
    )
    header = ["Current", "Peak", "Time", "Peak flux", "Decay", "Second harmonic"]
    return without_empty_columns(Table(header, "lrrrll", rows, "Saturation of transformers", note))


def nonlinear_tables(findings: ValidationFindings) -> Iterator[Table]:
    system = system_of(findings.case)
    if not (system.nonlinear and findings.transient):
        return
    yield _regime_table(findings.stages)
    yield from (table for table in map(_harmonic_table, findings.stages) if table.rows)
    if findings.inrush:
        yield _inrush_table(findings.inrush, findings)
    energies = absorbed_energies(findings.transient.trajectories, "arrester") | absorbed_energies(
        findings.transient.trajectories, "arc"
    )
    if energies and not system.per_unit:
        labels = list(dict.fromkeys(label for joules in energies.values() for label in joules))
        rows: list[list[Cell]] = [
            [name, *(amount(joules[label], "J", 3) if label in joules else "" for label in labels)]
            for name, joules in energies.items()
        ]
        caption = f"Energy absorbed by arresters and arcs until {milliseconds(float(findings.waveforms.time[-1]))}"
        yield Table(["Element", *(label.capitalize() for label in labels)], "l" + "r" * len(labels), rows, caption)


def nonlinear_pages(findings: ValidationFindings, look: Look) -> Iterator[Block]:
    from compare.validation.report.trajectory_figure import trajectory_figure  # imports matplotlib

    system = system_of(findings.case)
    if not (system.nonlinear and findings.transient):
        return
    paths = findings.transient.trajectories
    active = list(dict.fromkeys(path.name for path in paths if path.conducts))
    yield Heading("Nonlinear elements", gist="regime, harmonics, inrush and energy", folded=not active)
    if idle := [name for name in system.nonlinear if name not in active]:
        yield Paragraph(f"These elements stay below their knees in the plotted simulation: {listing(idle, 8)}.")
    yield from nonlinear_tables(findings)
    for number, name in enumerate(active[:_MOST_PLOTS], 1):
        own = [path for path in paths if path.name == name]
        what = "flux against magnetising current in each limb" if own[0].kind == "core" else "voltage against current"
        draw = partial(trajectory_figure, system, own, style=look.style)
        yield Picture(f"trajectory-{number}", f"{name}: {what} (left), and against time (right).", draw)
