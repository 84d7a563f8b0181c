"""The results of a validation, and the overall verdict that follows from them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import phasor
from compare.claims.checking import CheckedClaim
from compare.claims.diagnosis import common_mistakes
from compare.dsp.estimators import Estimator
from compare.validation.record.comparison import RecordMatch
from compare.validation.record.field_tolerance import rule_text
from compare.validation.stage import FAIL, INCONCLUSIVE, PASS, JudgedStage, overall
from compare.validation.steady_state.comparison import steps_per_cycle
from compare.validation.studies.current_transformers import CtFinding, ct_summary, study_current_transformers
from compare.validation.transient.check import PlottedSimulation, TransientCheck
from compare.variants.iec60909 import CorrectionBreakdown
from compare.variants.passive import PassiveEffect
from faultwave import Case, Waveforms
from faultwave.arguments import checked, listed
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.network.nameplates import in_words
from faultwave.text.display import NOISE, count, limit, percent

_MOST_SIGNALS = 12  # of a record's signals, that are simulated for the plots


@dataclass(frozen=True, eq=False, repr=False)
class ValidationFindings:
    """The input of the reports and plots. The public `Validation` adds the methods that make them."""

    case: Case
    solution: phasor.Solution
    stages: tuple[JudgedStage, ...]
    claims: tuple[CheckedClaim, ...]
    method: str
    tolerance: float
    asked: str  # the method as it was asked for, which may be "auto"
    estimator: Estimator  # the relay filter in the plots; it has no part in the verdict
    record: RecordMatch | None = None  # if the phasors were judged against a record, and not the simulation
    transient: TransientCheck | None = None  # if they were judged against the simulation
    passive: PassiveEffect | None = None  # if the network was changed to make it passive
    walk: CorrectionBreakdown | None = None  # if a standard applies to the run or to a claim

    @property
    def verdict(self) -> str:
        """The verdict on the whole case.

        Returns
        -------
        str
            "fail" if a stage, the transient or a claim fails; else "inconclusive" if one cannot be judged;
            else "pass".
        """
        verdicts = [stage.verdict for stage in self._judged] + [self.transient.verdict if self.transient else PASS]
        return overall([*verdicts, *(FAIL for claim in self.claims if claim.fails)])

    @property
    def _judged(self) -> list[JudgedStage]:
        """The stages that count. A record need not reach every stage, but it must reach at least one event."""
        covered = [stage for stage in self.stages if stage.covered]
        return covered if any(stage.number for stage in covered) else list(self.stages)

    @property
    def other(self) -> str:
        """What the phasors are judged against, as a column's heading."""
        return "Record" if self.record else "EMT"

    @property
    def field_rule(self) -> str:
        """The field rule in words, if it was used; else empty."""
        return rule_text(self.tolerance) if self.record and self.record.field else ""

    @property
    def worst_stage(self) -> JudgedStage:
        """The stage that decides the verdict."""
        rank = {PASS: 0, INCONCLUSIVE: 1, FAIL: 2}
        return max(self._judged, key=lambda stage: (rank[stage.verdict], max(stage.signal_errors.values(), default=0)))

    @property
    def summary(self) -> str:
        """The verdict's reason.

        Returns
        -------
        str
            A few sentences, with whatever decides the verdict first, after any notice of a changed network.
        """
        parts = [(self.worst_stage.verdict, self._agreement_sentence())]
        if self.transient:
            parts.append((self.transient.verdict, self.transient.reason))
        parts.append((FAIL if any(claim.fails for claim in self.claims) else PASS, " ".join(self._claim_sentences())))
        texts = [text for _, text in sorted(parts, key=lambda part: part[0] != self.verdict) if text]
        if standard := system_of(self.case).standard:
            texts.insert(0, f"The network is as corrected for {in_words(standard)}, and not the physical one.")
        if self.current_transformers:
            texts.append(ct_summary(self.current_transformers, self.estimator))
        return " ".join([self.passive.sentences(self.tolerance), *texts] if self.passive else texts)

    @cached_property
    def current_transformers(self) -> tuple[CtFinding, ...]:
        """How well each current transformer reproduces its primary. It has no part in the verdict.

        Returns
        -------
        tuple of CtFinding
            Each has its data as `ct`, and `cores`: for each phase the `saturation` and `classical` times in seconds,
            and the filters' `readings`. It is empty against a record.
        """
        system = system_of(self.case)
        if self.record or not system.secondaries:
            return ()
        return study_current_transformers(system, system.settings._replace(method=self.asked), self.solution.stages)

    def _agreement_sentence(self) -> str:
        stage, other = self.worst_stage, "record" if self.record else "simulation"
        rule = ", by the field rule," if self.field_rule else ""
        if stage.verdict == FAIL:
            return f"The phasor solution and the {other} disagree{rule} in stage {stage.number}. {stage.reason}"
        if stage.verdict == INCONCLUSIVE:
            return f"Stage {stage.number} cannot be judged. {stage.reason}"
        extent = f"all {len(stage.signal_errors)} signals"
        if self.record:
            extent = count(len(self.record.mappings), "channel")
        worst = f"{percent(stage.worst_error)}, in {stage.worst_channel} of stage {stage.number}"
        return (
            f"The phasor solution and the {other} agree{rule} within {limit(self.tolerance)} on "
            f"{extent} in {count(len(self._judged), 'stage')}; "
            f"the worst error is {worst if stage.worst_error >= NOISE else 'only rounding'}."
        )

    def _claim_sentences(self) -> list[str]:
        several_sets = len({claim.claim.set for claim in self.claims}) > 1
        wrong = [claim for claim in self.claims if claim.verdict == "differs"]
        differing = [f"{claim.channel} ({claim.claim.set})" if several_sets else claim.channel for claim in wrong]
        false_errata = [claim.channel for claim in self.claims if claim.agrees and claim.fails]
        errata = sum(claim.verdict == "erratum" for claim in self.claims)
        sentences = []
        if differing:
            verb = "differs" if len(differing) == 1 else "differ"
            sentences += [f"{len(differing)} of {count(len(self.claims), 'claim')} {verb}: {listing(differing, 5)}."]
        elif agreeing := len(self.claims) - errata:
            sentences.append(f"{count(agreeing, 'claim agrees', 'claims agree')}.")
        if errata:
            sentences.append(f"{count(errata, 'is a known misprint', 'are known misprints')}.")
        if false_errata:
            sentences.append(f"Listed under errata, but in agreement after all: {listing(false_errata, 5)}.")
        if other_standards := {claim.claim.convention.standard for claim in self.claims} - {
            "",
            system_of(self.case).standard,
        }:
            sentences.append(
                f"A set that names {listing(sorted(other_standards), joint='or')} is judged on that network."
            )
        if self.passive and self.claims:
            sentences.append("Claims are judged on the network as given.")
        return sentences + common_mistakes(self.claims)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the case, and about the simulation or the record.

        Returns
        -------
        tuple of str
            A sentence or two for each.
        """
        run_warnings = (
            self.transient.waveforms.warnings if self.transient else self.record.warnings if self.record else ()
        )
        ct_warnings = [warning for finding in self.current_transformers for warning in finding.measured.warnings]
        if self.record and self.case.current_transformers:
            ct_warnings.append("current_transformers: are not used, as a record is judged against the primary network.")
        return tuple(dict.fromkeys((*self.case.warnings, *run_warnings, *ct_warnings)))

    @checked
    def simulate(self, signals: Iterable[str]) -> Waveforms:
        """Simulate more signals than `waveforms` has, through every stage.

        Parameters
        ----------
        signals : iterable of str
            Their names, such as "I(F)".

        Returns
        -------
        faultwave.Waveforms
            In volts and amperes against seconds, with a whole number of samples to the cycle.

        Examples
        --------
        >>> import compare, faultwave
        >>> validation = compare.validate(faultwave.load_case("glover-7-1"))
        >>> [channel.name for channel in validation.simulate(["I(F)"]).channels]
        ['I(F).a', 'I(F).b', 'I(F).c']
        """
        signals = listed("signals", signals, str, 'names of signals, such as ["I(F)"]')
        system = system_of(self.case)
        if self.transient:
            return self.transient.drawing.waveforms(system, signals)
        settings = system.settings._replace(method=self.asked)
        plotted = PlottedSimulation.of(system, settings, self.stages[-1].start, steps_per_cycle(system, settings))
        return plotted.waveforms(self.record.as_recorded(system, self.stages) if self.record else system, signals)

    @cached_property
    def waveforms(self) -> Waveforms:
        """The simulated currents and voltages at the events, or those that a record was mapped to.

        Returns
        -------
        faultwave.Waveforms
            In volts and amperes against seconds.
        """
        if self.transient:
            return self.transient.waveforms
        return self.simulate(self.record.signals[:_MOST_SIGNALS] if self.record else ())

    @property
    def first_change(self) -> tuple[Waveforms, str, complex, complex] | None:
        """The first channel that is live after an event: its stage's trace, its name, and its old and new phasors."""
        for before, stage in pairwise(self.stages):
            for channel in (transient.channel for transient in stage.transients):
                if stage.trace and abs(stage.phasor.pu(channel)) > NOISE:
                    return stage.trace, channel, before.phasor[channel], stage.phasor[channel]
        return None
