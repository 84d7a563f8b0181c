"""Which classic slip would explain a claim that differs."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from compare.claims.answers import Answers
from compare.claims.checking import CheckedClaim, agrees
from compare.claims.conventions import Conventions
from compare.claims.data_mistakes import ratings
from compare.claims.first_peak import mistaken_for_peak, mistaken_for_rms
from compare.claims.models import DESCRIPTIONS, MistakenModels
from compare.claims.pairs import comparison_key, find_pair, rounding
from compare.claims.value_mistakes import ValueMistake, mistakes_in_value
from faultwave import Case
from faultwave.case.case import system_of
from faultwave.network.nameplates import STANDARDS, in_words
from faultwave.text.display import NOISE, degrees
from phasor.interface import SolvedStage

_MOST_SEARCHED = 40  # claims for which pairs and the first peak are tried, as those cost time


def diagnose(case: Case, stages: Sequence[SolvedStage], checked: Sequence[CheckedClaim]) -> tuple[CheckedClaim, ...]:
    """The same claims, with hints on those that differ."""
    if all(result.agrees for result in checked):
        return tuple(map(_stale_erratum, checked))
    diagnosis = _Diagnosis(case, stages)
    return tuple(_stale_erratum(result) if result.agrees else diagnosis.explain(result) for result in checked)


def _told(result: CheckedClaim, sentences: Iterable[str]) -> CheckedClaim:
    return replace(result, explanation=" ".join(filter(None, [*sentences, result.explanation])))


def _stale_erratum(result: CheckedClaim) -> CheckedClaim:
    advice = "It is listed as a misprint but agrees after all. Take it out of errata, or check the case."
    return _told(result, [advice]) if result.fails else result


def _fitting(result: CheckedClaim, candidates: Iterable[ValueMistake]) -> list[ValueMistake]:
    return [one for one in candidates if one.value and agrees(result.claim, result.per_pu, one.value)]


def _preferred(result: CheckedClaim, models: list[ValueMistake], factors: list[ValueMistake]) -> list[ValueMistake]:
    """A factor stands beside a slip of the model only if it gives the same value, or alone fits many digits exactly."""
    if not models:
        return factors

    def exact(one: ValueMistake) -> bool:
        return rounding(result) < 1e-4 and agrees(result.claim._replace(tolerance=0), result.per_pu, one.value)

    values, none_exact = {comparison_key(result, one.value) for one in models}, not any(map(exact, models))
    return models + [
        one for one in factors if comparison_key(result, one.value) in values or (none_exact and exact(one))
    ]


class _Diagnosis:
    def __init__(self, case: Case, stages: Sequence[SolvedStage]) -> None:
        self.answers = Answers(system_of(case), stages)
        self.models, self.conventions = MistakenModels(case, self.answers), Conventions(self.answers, ratings(case))
        self.searched = 0

    def explain(self, result: CheckedClaim) -> CheckedClaim:
        if not result.claimed or cmath.isinf(result.claimed):  # too many slips give these
            return _told(result, [f"The answer is not {'infinite' if result.claimed else 'zero'}."])
        cure = self.conventions.find_hint(result)
        if cure and cure.rebased:
            return _told(result, [cure.sentence])
        if result.peak and agrees(result.claim, result.per_pu, result.peak.after_discharge):
            return _told(result, ["It is the peak after the first instants, in which a capacitance discharges."])
        remarks = [*self._other_stage(result), *self._angle_alone(result), *([cure.sentence] if cure else [])]
        fits = _preferred(result, _fitting(result, self._of_the_model(result)), _fitting(result, self._factors(result)))
        search = not fits and self.searched < _MOST_SEARCHED
        self.searched += search
        if search and result.claim.kind == "phasor":
            fits = _fitting(result, mistaken_for_rms(self.answers, result))[-1:]
        if fits:
            reasons: dict[str, str] = {}
            for code, _, why in fits:
                reasons.setdefault(code, why)
            if rounding(result) > 0.1:
                remarks.append("With so few digits, a slip can fit by chance.")
            remarks.append(f"Likely slip: {'; or '.join(reasons.values())}.")
            return _told(replace(result, hints=tuple(reasons)), remarks)
        if search and not remarks and (pair := find_pair(result, self.models, self.conventions)):
            together = len(pair.codes) > 1
            sentence = (
                f"No one slip explains it, but two do: {pair.description}."
                if together
                else f"Likely slip: {pair.description}."
            )
            return _told(replace(result, hints=pair.codes, together=together), [sentence])
        return _told(result, remarks or ["No classic slip explains it."])

    def _of_the_model(self, result: CheckedClaim) -> Iterator[ValueMistake]:
        claim = result.claim
        if claim.kind == "peak":  # each slip would need a simulation of its own
            yield from mistaken_for_peak(self.answers, result)
            return
        for model in self.models.singles:
            if (value := model.value(claim)) is not None:
                yield ValueMistake(model.codes[0], value, DESCRIPTIONS[model.codes[0]])
        if claim.kind == "phasor" and not result.signal.is_voltage:
            before = self.answers.value(claim._replace(stage=0))
            if not agrees(claim, result.per_pu, before):
                why = "the prefault current was not added to the change"
                yield ValueMistake("prefault-ignored", result.solved - before, why)

    def _factors(self, result: CheckedClaim) -> Iterator[ValueMistake]:
        if cmath.isinf(result.solved):
            return
        yield from mistakes_in_value(self.answers, result.claim, result.solved)
        if result.signal.unit == "ohm" and result.claim.quantity.unit == "pu":
            ohms = result.solved * result.signal.base
            yield ValueMistake("ohm-as-pu", ohms / result.per_pu, "it is the value in ohms, written as per unit")

    def _other_stage(self, result: CheckedClaim) -> Iterator[str]:
        claim = result.claim
        for k in range(len(self.answers.stages)) if claim.kind in ("phasor", "power") else ():
            if agrees(claim, result.per_pu, self.answers.value(claim._replace(stage=k))):
                yield f"It is the value of stage {k}; if that is meant, give the set stage = {k}."
                return

    def _angle_alone(self, result: CheckedClaim) -> Iterator[str]:
        claim, value = result.claim, result.claim.quantity.value
        if claim.magnitude_only or not NOISE < abs(result.solved) < math.inf:
            return
        if agrees(claim._replace(magnitude_only=True), result.per_pu, result.solved):
            yield f"The size is right; only the angle is off, by {degrees(result.claimed / result.solved, 1)}."
            if not claim.quantity.polar and not value.imag and value.real > 0:
                yield f'To claim the size alone, write "|{claim.channel}|".'


def common_mistakes(checked: Sequence[CheckedClaim]) -> list[str]:
    """A sentence for each slip, or pair of slips, that explains several claims, the widest first."""
    differing = [result for result in checked if result.verdict == "differs"]
    counts = Counter(
        codes
        for result in differing
        for codes in ([result.hints] if result.together else [(code,) for code in result.hints])
    )
    sentences = []
    for codes, times in counts.most_common(3):
        if times > 1:
            share = f"all {times}" if times == len(differing) else f"{times} of the {len(differing)}"
            if codes[0] in (*STANDARDS, "physical"):
                network = "The physical network" if codes[0] == "physical" else in_words(codes[0])
                sentences.append(f"{network} fits {share} claims that differ.")
            elif len(codes) > 1:
                sentences.append(f"Two slips together ({' and '.join(codes)}) explain {share} claims that differ.")
            else:
                why = f": {DESCRIPTIONS[codes[0]]}" if codes[0] in DESCRIPTIONS else ""
                sentences.append(f"One slip ({codes[0]}) explains {share} claims that differ{why}.")
    return sentences
