"""A breaker's ratings, and the verdict on each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from compare.breaker.stresses import Stresses
from faultwave.arguments import expect
from faultwave.errors import FaultwaveError
from faultwave.signals import Signal
from faultwave.text import quantities as q
from faultwave.text.display import amount

# The figure that each rating limits.
LIMITS = {
    "making": "peak",
    "breaking": "symmetrical",
    "dc_share": "dc_share",
    "asymmetrical": "asymmetrical",
    "short_time": "thermal",
}
Given = str | float | None


class Judged(NamedTuple):
    rating: str
    rated: float
    allowed: float  # the same, but for a short-time current that must last longer than it is rated for
    duty: float | None
    margin: float | None  # the share of what is allowed that is left
    verdict: str
    reason: str = ""  # a sentence, where the verdict is not plain from the figure


def positive(name: str, given: str | float, kind: q.Dimension, sizes: Mapping[str, float]) -> float:
    """A plain number is in the kind's first unit. `sizes` has what each of its other units is worth."""
    wanted = f'{kind.noun} such as "40 {kind.examples[0]}", or a number'
    expect(name, given, () if isinstance(given, bool) else (str, Real), wanted)
    try:
        quantity = q.parse(given, kind) if isinstance(given, str) else q.Quantity(float(given), "")
    except q.QuantityError as error:
        raise FaultwaveError(f"{name}: {error}") from None
    except OverflowError:
        raise FaultwaveError(f"{name}: is out of range. Check its exponent.") from None
    value = quantity.value * sizes.get(quantity.unit, 1)
    if value.imag or not 0 < value.real < math.inf:
        raise FaultwaveError(f'{name}: "{given}" must be above 0, with no angle.')
    return value.real


def _in_amperes(given: str) -> bool:
    try:
        quantity = q.parse(given, q.CURRENT)
    except q.QuantityError:
        return False
    return quantity.unit == "A" and bool(quantity.value)


def read_ratings(given: Mapping[str, Given], signal: Signal) -> dict[str, float]:
    """In the signal's unit, and the DC share as a share."""
    current = (
        q.Dimension("a current", ("pu",), ("pu",)) if signal.unit == "pu" else q.CURRENT._replace(examples=("kA", "A"))
    )
    ratings = {}
    for name, text in given.items():
        if text is not None:
            share = name == "dc_share"
            if not share and signal.unit == "pu" and isinstance(text, str) and _in_amperes(text):
                advice = 'Give it in pu, or add a [buses] table with lines such as A = "138 kV".'
                raise FaultwaveError(f'{name}: "{text}" is in amperes, but the case gives no voltages. {advice}')
            ratings[name] = positive(name, text, q.FRACTION if share else current, {"pu": 1 if share else signal.base})
    if ratings.get("dc_share", 0) > 3:
        raise FaultwaveError(f'dc_share: "{given["dc_share"]}" is over 300 %. Write 40 % as "40 %", or as 0.4.')
    return ratings


def judge(stresses: Stresses, ratings: Mapping[str, float], duration: float, rated_duration: float) -> list[Judged]:
    found = []
    for name, rated in ratings.items():
        # A longer fault may bring the same heat, but a shorter one no more current.
        allowed = rated * math.sqrt(min(rated_duration / duration, 1)) if name == "short_time" else rated
        duty, reason = stresses.value(LIMITS[name]), ""
        if name == "making" and stresses.outrush:
            duty = stresses.outrush
            reason = f"The making duty is an outrush from capacitance, of {amount(duty, stresses.signal.unit, 3)}."
        margin = None if duty is None else 1 - duty / allowed
        verdict = "inconclusive" if margin is None else "pass" if margin >= -1e-9 else "fail"
        found.append(Judged(name, rated, allowed, duty, margin, verdict, reason))
    return found


def with_discharge(judged: Judged, stresses: Stresses, reaches_breaker: bool) -> Judged:
    """A discharge through no inductance is as high as the case's resistances make it, which no real one is."""
    if judged.rating != "making" or judged.verdict != "pass" or not stresses.discharge:
        return judged
    size = amount(stresses.discharge, stresses.signal.unit, 3)
    if stresses.discharge <= judged.allowed:
        return judged._replace(reason=judged.reason or f"Capacitance discharges at {size}, which is within the rating.")
    if not reaches_breaker:
        return judged._replace(reason=f"That leaves out {size} from the capacitance of lines at the fault itself.")
    reason = (
        f"Capacitance discharges at {size} or more, which is above the making current, but too fast to be measured. "
        "Give the inductance in its path, or name the breaker's place with --branch."
    )
    return judged._replace(verdict="inconclusive", margin=None, reason=reason)


def on_minimum(judged: Judged) -> Judged:
    """The least currents can show that a rating is exceeded, but never that it is met."""
    reason = "Minimum currents cannot show that a rating is met. Give --standard iec60909-max, or no standard."
    return judged._replace(verdict="inconclusive", margin=None, reason=reason) if judged.verdict == "pass" else judged
