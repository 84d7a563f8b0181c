"""The case solved again with one slip in its model, or with two."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from compare.claims.answers import Answers
from compare.claims.data_mistakes import REWRITINGS
from compare.claims.model_mistakes import MODEL_MISTAKES
from faultwave import Case, CaseError
from faultwave.network.system import Claim, System

WHY = {code: why for code, (_, why) in (*REWRITINGS.items(), *MODEL_MISTAKES.items())}
# The solutions that pairs of slips may cost: so many at most, and so many elements in them all.
_MOST_PAIRS, _MOST_WORK = 60, 2000


class MistakenModel(NamedTuple):
    codes: tuple[str, ...]
    answers: Answers

    def value(self, claim: Claim) -> complex | None:
        """None where these slips leave the claim with no answer, or cannot be made in it."""
        if claim.convention.shifts_neglected and "shift-ignored" in self.codes:
            return None
        try:
            return self.answers.value(claim) if claim.stage < len(self.answers.network(claim).stages) else None
        except CaseError:
            return None


def _same(one: System, other: System) -> bool:
    pairs = zip(one.elements, other.elements, strict=True)
    return one.events == other.events and all(a is b or a.values() == b.values() for a, b in pairs)


class MistakenModels:
    """Each is solved when it is first needed, and then serves every claim."""

    def __init__(self, case: Case, right: Answers) -> None:
        self.case, self.right = case, right
        self._pairs: dict[tuple[Answers, str], list[MistakenModel]] = {}
        self._left = min(_MOST_PAIRS, _MOST_WORK // len(right.system.elements))

    def _solved(self, codes: tuple[str, ...], start: System, ways: Iterable[System]) -> Iterator[MistakenModel]:
        tried = [start]
        for system in ways:
            if any(_same(system, other) for other in tried):
                continue
            tried.append(system)
            try:
                answers = Answers(system)
            except CaseError:
                continue  # made this way, the slip gives no answer at all
            if len(answers.stages) == len(self.right.stages):
                yield MistakenModel(codes, answers)

    @cached_property
    def singles(self) -> list[MistakenModel]:
        system = self.right.system
        ways = {code: slip(system) for code, (slip, _) in MODEL_MISTAKES.items()}
        if not system.standard:  # a case that is written anew is the physical one
            ways |= {code: rewrite(self.case) for code, (rewrite, _) in REWRITINGS.items()}
        return [model for code, systems in ways.items() for model in self._solved((code,), system, systems)]

    def pairs(self, telling: list[MistakenModel]) -> Iterator[MistakenModel]:
        """Two slips at once, of those that each change a claim, for as long as that is cheap."""
        order, codes = list(WHY), {model.codes[0] for model in telling}
        # Each slip's first way comes before any slip's second, so that the limit leaves out the rarer.
        ranks = [sum(other.codes == model.codes for other in telling[:k]) for k, model in enumerate(telling)]
        for _, first in sorted(zip(ranks, telling, strict=True), key=lambda ranked: ranked[0]):
            later = order[order.index(first.codes[0]) + 1 :]
            for code in (code for code in later if code in codes and code in MODEL_MISTAKES):
                key, system = (first.answers, code), first.answers.system
                if key not in self._pairs and self._left > 0:
                    self._pairs[key] = list(self._solved((*first.codes, code), system, MODEL_MISTAKES[code][0](system)))
                    self._left -= len(self._pairs[key])
                yield from self._pairs.get(key, ())
