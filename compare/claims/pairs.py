"""Two slips at once. There are so many pairs that one is named only if chance is unlikely to have made it fit."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

from compare.claims.checking import CheckedClaim, agrees
from compare.claims.conventions import Conventions, megavoltamperes
from compare.claims.models import WHY, MistakenModel, MistakenModels
from compare.claims.value_mistakes import factor_slips, slips_of_value
from faultwave.text.display import NOISE

CHANCE = 0.01  # the most, for each family of pairs, that a wrong number fits one as well


class Pair(NamedTuple):
    codes: tuple[str, ...]
    value: complex
    why: str


def rounding(result: CheckedClaim) -> float:
    """Half a unit in the claim's last digit, as a share of its size."""
    quantity = result.claim.quantity
    return max(quantity.slack[: 1 if quantity.polar else 2]) / abs(quantity.value)


def seen_as(result: CheckedClaim, value: complex) -> tuple[float, float]:
    """The same for values that the claim cannot tell apart."""
    return round(math.log(abs(value)), 7), 0 if result.claim.magnitude_only else round(cmath.phase(value) % math.tau, 6)


def _chance(rivals: int, gap: float) -> float:
    """That one of so many sizes, spread over a factor of 4, lies within this share of a given one."""
    return rivals * 2 * gap / math.log(4)


def _unlikely_fit(result: CheckedClaim, family: Iterator[Pair]) -> Pair | None:
    """The pair that fits best, if few others come near.

    Angles are no evidence, for most wrong answers have a likely one. So the rivals are the pairs with the claim's angle
    and from half to twice its size.
    """
    claim, size = result.claim, abs(result.claimed)
    rivals: dict[tuple[float, float], Pair] = {}
    for pair in family:
        if size / 2 < abs(pair.value) < size * 2 and agrees(claim, result.per_pu, pair.value * size / abs(pair.value)):
            rivals.setdefault(seen_as(result, pair.value), pair)
    fitting = [pair for pair in rivals.values() if agrees(claim, result.per_pu, pair.value)]
    if not fitting:
        return None
    best = min(fitting, key=lambda pair: abs(abs(pair.value) - size))
    gap = max(abs(abs(best.value) / size - 1), rounding(result))
    return best if _chance(len(rivals), gap) <= CHANCE else None


def pair_for(result: CheckedClaim, models: MistakenModels, conventions: Conventions) -> Pair | None:
    """Two slips of the model are tried first, then one of the model and one of the value, then two of the value."""
    claim = result.claim
    if _chance(1, rounding(result)) > CHANCE:
        return None
    telling: dict[tuple[object, ...], tuple[MistakenModel, complex]] = {}
    for model in models.singles if claim.kind != "peak" else ():
        value = model.value(claim)
        if value is not None and NOISE < abs(value) < math.inf and not cmath.isclose(value, result.solved):
            telling.setdefault((model.codes, seen_as(result, value)), (model, value))

    def of_the_model() -> Iterator[Pair]:
        # First, so that a base which the set does not state is not taken for a slip.
        for base, factor in conventions.other_bases(claim).items():
            key = f'give the set base = "{megavoltamperes(base)}"'
            for model, value in telling.values():
                if model.codes != ("base-not-converted",):
                    why = f"{WHY[model.codes[0]]}, and it is {conventions.on_base(base)} ({key})"
                    yield Pair(model.codes, value * factor, why)
        for model in models.pairs([model for model, _ in telling.values()]):
            if (both := model.value(claim)) is not None:
                yield Pair(model.codes, both, ", and ".join(WHY[code] for code in model.codes))

    def of_both() -> Iterator[Pair]:
        for model, value in telling.values():
            for code, both, why in slips_of_value(model.answers, claim, value):
                yield Pair((*model.codes, code), both, f"{WHY[model.codes[0]]}, and {why}")

    def of_the_value() -> Iterator[Pair]:
        for first in slips_of_value(models.right, claim, result.solved) if cmath.isfinite(result.solved) else ():
            for code, both, why in factor_slips(first.value, claim.kind):
                if code != first.code:
                    yield Pair((first.code, code), both, f"{first.why}, and {why}")

    fits = (_unlikely_fit(result, family()) for family in (of_the_model, of_both, of_the_value))
    return next(filter(None, fits), None)
