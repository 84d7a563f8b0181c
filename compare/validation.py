"""The main job: solve a case both ways, judge them, and check the claims."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import emt
import phasor
from compare.claims import CheckedClaim, check_claims
from compare.diagnosis import common_slips, diagnose
from compare.report.content import Look, Report
from compare.report.formats import parse_formats, write_formats
from compare.report.validation_report import claim_pages, validation_report, verdict_pages
from compare.results import as_frame, as_json
from compare.simulated import judge_against_simulation, watched_signals
from compare.verdict import FAIL, INCONCLUSIVE, PASS, JudgedStage, overall
from emt.methods import SAMPLES_PER_CYCLE, settings_for
from faultwave import Case, Waveforms
from faultwave.case import system_of
from faultwave.display import NOISE, count, limit, percent
from faultwave.errors import listing
from faultwave.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The verdict on a case, with everything behind it."""

    case: Case
    solution: phasor.Solution
    stages: tuple[JudgedStage, ...]
    claims: tuple[CheckedClaim, ...]
    method: str
    tolerance: float

    @property
    def verdict(self) -> str:
        """ "pass", "fail" or "inconclusive"."""
        return overall([*(stage.verdict for stage in self.stages), *(FAIL for claim in self.claims if claim.fails)])

    @property
    def worst_stage(self) -> JudgedStage:
        """The stage that decides the verdict."""
        rank = {PASS: 0, INCONCLUSIVE: 1, FAIL: 2}
        return max(self.stages, key=lambda stage: (rank[stage.verdict], max(stage.signal_errors.values(), default=0)))

    @property
    def summary(self) -> str:
        """The verdict's reason, in a few sentences."""
        return " ".join([self._agreement(), *self._claim_sentences()])

    def _agreement(self) -> str:
        stage = self.worst_stage
        if stage.verdict == FAIL:
            return f"The phasor solution and the simulation disagree in stage {stage.number}. {stage.reason}"
        if stage.verdict == INCONCLUSIVE:
            return f"Stage {stage.number} cannot be judged. {stage.reason}"
        where = f", in {stage.worst_channel} of stage {stage.number}" if stage.worst_error >= NOISE else ""
        return (
            f"The phasor solution and the simulation agree within {limit(self.tolerance)} on all "
            f"{len(stage.signal_errors)} signals in {count(len(self.stages), 'stage')}; "
            f"the worst error is {percent(stage.worst_error).replace('<', 'below')}{where}."
        )

    def _claim_sentences(self) -> list[str]:
        differing = [claim.channel for claim in self.claims if claim.verdict == "differs"]
        stale = [claim.channel for claim in self.claims if claim.agrees and claim.fails]
        errata = sum(claim.verdict == "erratum" for claim in self.claims)
        sentences = []
        if differing:
            verb = "differs" if len(differing) == 1 else "differ"
            sentences += [f"{len(differing)} of {count(len(self.claims), 'claim')} {verb}: {listing(differing, 5)}."]
        elif agreeing := len(self.claims) - errata:
            sentences.append(f"{count(agreeing, 'claim agrees', 'claims agree')}.")
        if errata:
            sentences.append(f"{count(errata, 'is a known misprint', 'are known misprints')}.")
        if stale:
            sentences.append(f"Listed under errata, but in agreement after all: {listing(stale, 5)}.")
        return sentences + common_slips(self.claims)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.case.warnings

    def simulate(self, signals: Iterable[str]) -> Waveforms:
        """These signals through every stage, a whole number of samples to the cycle."""
        system = system_of(self.case)
        last = self.stages[-1].start
        duration = system.settings.duration or 0.0
        duration = duration if duration > last else last + 6 / system.frequency
        per_cycle = min(SAMPLES_PER_CYCLE, max(16, math.floor(4e5 / (duration * system.frequency))))
        step = 1 / (per_cycle * system.frequency)
        return emt.simulate(self.case, step=step, duration=duration, method=self.method, signals=signals)

    @cached_property
    def waveforms(self) -> Waveforms:
        """The simulated currents and voltages at the events."""
        return self.simulate(watched_signals(system_of(self.case)))

    def plot(
        self,
        *channels: str,
        ax: Axes | None = None,
        style: str = "default",
        per_unit: bool = False,
        path: PathLike | None = None,
    ) -> Figure:
        """Waveforms with the phasor prediction laid over them; by default those at the first event."""
        from compare.figures.waves import overlay
        from faultwave.plotting.canvas import finish

        return finish(overlay(self, channels, title=self.case.title, ax=ax, style=style, per_unit=per_unit), path)

    def write_report(
        self, folder: PathLike, formats: str | Iterable[str] = "html", *, style: str = "default", per_unit: bool = False
    ) -> list[Path]:
        """Write `report.html` (or pdf, md, csv, json) into a folder, and return the paths."""
        return write_formats(
            validation_report(self, Look(style, per_unit)), Path(folder), "report", parse_formats(formats)
        )

    def to_dict(self) -> dict[str, Any]:
        """What `faultwave validate --json` prints."""
        return as_json(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each judged channel of each stage."""
        return as_frame(self)

    def __repr__(self) -> str:
        return f"<Validation: {self.verdict}. {self.summary}>"

    def _repr_html_(self) -> str:
        from compare.report.html import as_html

        return as_html(Report("", "", lambda: [*verdict_pages(self), *claim_pages(self)]), "notebook.html")


def validate(case: Case, *, method: str | None = None, tolerance: str | None = None) -> Validation:
    """Judge a case's phasor solution against its time-domain run, and its claims against the solution.

    `method` and `tolerance` (such as "0.5 %") replace the case's own.
    """
    system = system_of(case)
    settings = settings_for(case, method=method, tolerance=tolerance)
    solution = phasor.solve(case)
    claims = diagnose(case, solution.stages, check_claims(system, solution.stages))
    stages, used = judge_against_simulation(system, settings, solution.stages)
    return Validation(case, solution, stages, claims, used, settings.tolerance)
