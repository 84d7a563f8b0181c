"""Finding the classic mistake that explains a claim that differs."""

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
from compare.claims.pairs import MistakePair, comparison_key, find_pair, rounding
from compare.claims.value_mistakes import ValueMistake, mistakes_in_value
from faultwave import Case
from faultwave.case.case import system_of
from faultwave.network.nameplates import STANDARDS, in_words
from faultwave.text.display import NOISE, degrees
from phasor.interface import SolvedStage

PHYSICAL = "physical"  # the hint for a claim or a table that fits the network as it is given
_MOST_SEARCHED = 40  # claims for which pairs of mistakes and the first peak are tried, because those are slow
# Half a unit in the last digit, as a fraction of the claim:
_MANY_DIGITS = 1e-4  # below this, an exact fit is no coincidence
_FEW_DIGITS = 0.1  # above this, a fit may well be one


def diagnose(case: Case, stages: Sequence[SolvedStage], checked: Sequence[CheckedClaim]) -> tuple[CheckedClaim, ...]:
    """The same claims, with hints on those that differ."""
    if all(result.agrees for result in checked):
        return tuple(map(_note_stale_erratum, checked))
    diagnosis = _Diagnosis(case, stages)
    return tuple(_note_stale_erratum(result) if result.agrees else diagnosis.explain(result) for result in checked)


def _with_sentences(result: CheckedClaim, sentences: Iterable[str]) -> CheckedClaim:
    return replace(result, explanation=" ".join(filter(None, [*sentences, result.explanation])))


def _note_stale_erratum(result: CheckedClaim) -> CheckedClaim:
    advice = "It is listed as a misprint but agrees after all. Take it out of errata, or check the case."
    return _with_sentences(result, [advice]) if result.fails else result


def _fitting(result: CheckedClaim, candidates: Iterable[ValueMistake]) -> list[ValueMistake]:
    return [mistake for mistake in candidates if mistake.value and agrees(result.claim, result.per_pu, mistake.value)]


def _preferred(result: CheckedClaim, in_model: list[ValueMistake], in_value: list[ValueMistake]) -> list[ValueMistake]:
    """Of the mistakes that fit, prefer those in the model.

    A mistake in the value is named beside them only if it gives the same number, or if it alone fits exactly.
    """
    if not in_model:
        return in_value

    def is_exact(mistake: ValueMistake) -> bool:
        strict = result.claim._replace(tolerance=0)
        return rounding(result) < _MANY_DIGITS and agrees(strict, result.per_pu, mistake.value)

    model_values = {comparison_key(result, mistake.value) for mistake in in_model}
    none_exact = not any(map(is_exact, in_model))
    return in_model + [
        mistake
        for mistake in in_value
        if comparison_key(result, mistake.value) in model_values or (none_exact and is_exact(mistake))
    ]


def _with_mistakes(result: CheckedClaim, mistakes: list[ValueMistake], remarks: list[str]) -> CheckedClaim:
    """Name each mistake that fits. Where one code fits in several ways, the first is described."""
    descriptions: dict[str, str] = {}
    for mistake in mistakes:
        descriptions.setdefault(mistake.code, mistake.description)
    caution = ["With so few digits, a slip can fit by chance."] if rounding(result) > _FEW_DIGITS else []
    likely = f"Likely slip: {'; or '.join(descriptions.values())}."
    return _with_sentences(replace(result, hints=tuple(descriptions)), [*remarks, *caution, likely])


def _with_pair(result: CheckedClaim, pair: MistakePair) -> CheckedClaim:
    together = len(pair.codes) > 1
    opening = "No one slip explains it, but two do" if together else "Likely slip"
    return _with_sentences(replace(result, hints=pair.codes, together=together), [f"{opening}: {pair.description}."])


class _Diagnosis:
    def __init__(self, case: Case, stages: Sequence[SolvedStage]) -> None:
        self.answers = Answers(system_of(case), stages)
        self.models, self.conventions = MistakenModels(case, self.answers), Conventions(self.answers, ratings(case))
        self.searched = 0

    def explain(self, result: CheckedClaim) -> CheckedClaim:
        """Try the simplest explanations first: another convention, then one mistake, and then two mistakes."""
        if not result.claimed or cmath.isinf(result.claimed):  # too many mistakes give these values
            return _with_sentences(result, [f"The answer is not {'infinite' if result.claimed else 'zero'}."])
        convention = self.conventions.find_hint(result)
        if convention and convention.rebased:
            return _with_sentences(result, [convention.sentence])
        if result.peak and agrees(result.claim, result.per_pu, result.peak.after_discharge):
            sentence = "It is the peak after the first instants, in which a capacitance discharges."
            return _with_sentences(result, [sentence])
        remarks = [*self._other_stage(result), *self._angle_only(result)]
        if convention:
            remarks.append(convention.sentence)
        in_model = _fitting(result, self._model_mistakes(result))
        if mistakes := _preferred(result, in_model, _fitting(result, self._value_mistakes(result))):
            return _with_mistakes(result, mistakes, remarks)
        explained = self._search_further(result, remarks)
        return explained or _with_sentences(result, remarks or ["No classic slip explains it."])

    def _search_further(self, result: CheckedClaim, remarks: list[str]) -> CheckedClaim | None:
        """The slow searches: the first peak in place of the RMS value, and two mistakes at once."""
        if self.searched >= _MOST_SEARCHED:
            return None
        self.searched += 1
        if result.claim.kind == "phasor" and (peaks := _fitting(result, mistaken_for_rms(self.answers, result))):
            return _with_mistakes(result, peaks[-1:], remarks)  # the simulated peak, if it fits as well as κ's
        if not remarks and (pair := find_pair(result, self.models, self.conventions)):
            return _with_pair(result, pair)
        return None

    def _model_mistakes(self, result: CheckedClaim) -> Iterator[ValueMistake]:
        claim = result.claim
        if claim.kind == "peak":  # each mistake in the model would need a simulation of its own
            yield from mistaken_for_peak(self.answers, result)
            return
        for model in self.models.singles:
            if (value := model.value(claim)) is not None:
                yield ValueMistake(model.codes[0], value, DESCRIPTIONS[model.codes[0]])
        if claim.kind == "phasor" and not result.signal.is_voltage:
            before = self.answers.value(claim._replace(stage=0))
            if not agrees(claim, result.per_pu, before):
                description = "the prefault current was not added to the change"
                yield ValueMistake("prefault-ignored", result.solved - before, description)

    def _value_mistakes(self, result: CheckedClaim) -> Iterator[ValueMistake]:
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

    def _angle_only(self, result: CheckedClaim) -> Iterator[str]:
        claim, value = result.claim, result.claim.quantity.value
        if claim.magnitude_only or not NOISE < abs(result.solved) < math.inf:
            return
        if agrees(claim._replace(magnitude_only=True), result.per_pu, result.solved):
            yield f"The size is right; only the angle is off, by {degrees(result.claimed / result.solved, 1)}."
            if not claim.quantity.polar and not value.imag and value.real > 0:
                yield f'To claim the size alone, write "|{claim.channel}|".'


def common_mistakes(checked: Sequence[CheckedClaim]) -> list[str]:
    """A sentence for each mistake, or pair of mistakes, that explains several claims. The most common is first."""
    differing = [result for result in checked if result.verdict == "differs"]
    counts = Counter(
        codes
        for result in differing
        for codes in ([result.hints] if result.together else [(code,) for code in result.hints])
    )
    return [_common_mistake(codes, times, len(differing)) for codes, times in counts.most_common(3) if times > 1]


def _common_mistake(codes: tuple[str, ...], explained: int, differing: int) -> str:
    extent = f"all {explained}" if explained == differing else f"{explained} of the {differing}"
    if codes[0] in (*STANDARDS, PHYSICAL):
        network = "The physical network" if codes[0] == PHYSICAL else in_words(codes[0])
        return f"{network} fits {extent} claims that differ."
    if len(codes) > 1:
        return f"Two slips together ({' and '.join(codes)}) explain {extent} claims that differ."
    description = f": {DESCRIPTIONS[codes[0]]}" if codes[0] in DESCRIPTIONS else ""
    return f"One slip ({codes[0]}) explains {extent} claims that differ{description}."
