"""The report's Method section: how the verdict was reached, the assumptions, and how to repeat the run."""

from __future__ import annotations

import platform
import shlex
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from compare.report.content import Block, Bullets, Heading, Listing, Paragraph
from compare.validation.findings import ValidationFindings
from compare.validation.report.captions import rotor_notes
from compare.validation.transient.check import TransientCheck
from emt.interface import METHODS
from faultwave import Waveforms, __version__
from faultwave.case.case import system_of
from faultwave.text.display import NOISE, limit, percent, significant

_AGAINST_SIMULATION = (
    "The simulation (EMT) builds the same case from conductors and windings, and finds its own steady state. The two "
    "share the case's data and no network mathematics. A pass has two halves."
)
_AGAINST_RECORD = (
    "The record's phasors are fitted to each stage's samples by least squares, together with a decaying offset and "
    "harmonics. Their uncertainty is the larger of the fit's scatter and of its movement when the window is shortened. "
    "One time shift and one rotation align all channels; none is adjusted by itself."
)
_LONGEST_LISTING = 400  # lines of the case file that are shown unfolded


def method_pages(findings: ValidationFindings) -> Iterator[Block]:
    gist = "what the verdict shows, the assumptions, and how to repeat the run"
    yield Heading("Method", gist=gist, folded=True)
    other = _AGAINST_RECORD if findings.record else _AGAINST_SIMULATION
    yield Paragraph(
        "The phasor solution reduces the sequence networks to the events and superposes their effect on the loaded "
        f"prefault state. {other}"
    )
    if findings.transient:
        yield Bullets([_phasor_half(findings), _transient_half(findings.transient)])
    else:
        yield Paragraph(
            "The record was judged; the simulation that is drawn behind it was not, and has no part in the verdict. "
            + _simulation_sentences(findings.waveforms)
        )
    yield _error_definition(findings)
    yield Bullets([*_assumptions(findings), *rotor_notes(findings)])
    yield Heading("Warnings", 3)
    yield Bullets(findings.warnings) if findings.warnings else Paragraph("None.")
    yield from _reproduction_blocks(findings)


def _error_definition(findings: ValidationFindings) -> Paragraph:
    rule = findings.field_rule or (
        f"A channel's error is |{findings.other} − phasor| / max(|phasor|, floor), where the floor is 1 % of the "
        "signal's largest phase in any stage and at least 0.00001 pu. A stage passes if no phase or sequence is off by "
        f"more than {limit(findings.tolerance)}."
    )
    return Paragraph(
        f"{rule} A claim agrees if it is within its tolerance (0.5 % unless given) after half a unit in each last "
        "printed digit."
    )


def _assumptions(findings: ValidationFindings) -> list[str]:
    unless = " unless distributed (with constant R, L and C)" if system_of(findings.case).distributed else ""
    assumptions = [
        "Phasors are RMS and cosine-referenced at time 0. Voltages are to ground; sequence values refer to phase a.",
        "For the phasors, sources are constant emfs behind constant impedances. Loads are constant impedances "
        "(R in series with L or C).",
        f"The network is linear: no saturation and no arc. Lines are π sections{unless}, and switches are ideal.",
    ]
    if not findings.record:
        assumptions.insert(
            0, "Both sides use the same data, so their agreement proves the calculation and not the data."
        )
    return assumptions


def _reproduction_blocks(findings: ValidationFindings) -> Iterator[Block]:
    yield Heading("To repeat this run", 3)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    python = ".".join(platform.python_version_tuple()[:2])
    text = findings.case.to_toml()
    lines = text.count("\n")
    where = "Save the case below"
    if lines > _LONGEST_LISTING:
        where = f"The case ({lines:,} lines) is under case_file in the JSON report, and inside the HTML one. Save it"
    yield Paragraph(
        f"Made by faultwave {__version__} on Python {python} with {libraries}. {where} as case.toml and run:"
    )
    yield Listing(shlex.join(_command(findings)), "sh")
    yield Listing(text, "toml", folded=lines > _LONGEST_LISTING)


def _phasor_half(findings: ValidationFindings) -> str:
    return (
        "The phasor half shows that each stage ends where the phasors say. Each stage is held: its circuit runs on, "
        f'by the method "{findings.method}", until the windowed DFTs of successive stretches agree. That says nothing '
        "of the way there: a method can meet it by construction and still have the transient wrong."
    )


def _transient_half(check: TransientCheck) -> str:
    error = next(measure.error for measure in check.measures if measure.name == "integration")
    extent = "no more than rounding" if error < NOISE else f"{percent(error)} of the crest"
    return (
        "The transient half shows that the run which is drawn obeys the circuit through each switching: flux linkage "
        "and charge carry over, the poles switch when they should, and the samples satisfy the branch equations. "
        f"{_simulation_sentences(check.waveforms)} Its integration error, measured against a run at half the step, "
        f"is {extent}."
    )


def _simulation_sentences(waveforms: Waveforms) -> str:
    step = f"{significant(1e6 * (waveforms.step or 0), 3)} µs"
    return (
        f'That run is by the method "{waveforms.method}" at a step of {step}. With the circuit built, the simulation '
        f"{METHODS[waveforms.method].description}."
    )


def _command(findings: ValidationFindings) -> list[str]:
    """The command line that repeats this validation."""
    words = ["faultwave", "validate", "case.toml", "--tolerance", f"{100 * findings.tolerance:g}%"]
    if standard := system_of(findings.case).standard:
        words += ["--standard", standard]
    if not (match := findings.record):
        return [*words, "--method", findings.asked, "--estimator", findings.estimator.name]
    words += ["--record", Path(match.waveforms.origin).name or "RECORD", *(["--field"] if match.field else [])]
    for mapping in match.mappings:
        words += ["--map", f"{mapping.channel}={mapping.written}"] if mapping.written else []
    return words
