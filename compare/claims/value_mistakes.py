"""Classic mistakes in a value: a factor, a turn, or another channel's number."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from compare.claims.answers import Answers
from compare.claims.scale_mistakes import SCALE_MISTAKES
from faultwave.network.system import Claim, System
from faultwave.signals import LINE_TO_LINE, OPERATOR_A, PHASES, Signal, split_channel

_OTHER_THREES = {
    "impedance": "a star's and a delta's impedances are mixed up",
    "power": "one phase and all three are mixed up",
}
# What each component becomes, and with what sign, when a and a² change places.
_SWAPPED = {
    "1": ("2", 1),
    "2": ("1", 1),
    "b": ("c", 1),
    "c": ("b", 1),
    "ab": ("ca", -1),
    "bc": ("bc", -1),
    "ca": ("ab", -1),
}


class ValueMistake(NamedTuple):
    code: str
    value: complex  # that the slip would give, per unit
    why: str  # a clause that describes it


def factor_slips(solved: complex, kind: str = "phasor") -> Iterator[ValueMistake]:
    for mistake in SCALE_MISTAKES:
        cause = mistake.cause_in_claim
        if mistake.code == "factor-3":
            cause = _OTHER_THREES.get(kind, cause)
        too_large, too_small = mistake.both_ways(cause)
        yield ValueMistake(mistake.code, solved * mistake.factor, f"it is {too_large}")
        yield ValueMistake(mistake.code, solved / mistake.factor, f"it is {too_small}")
    yield ValueMistake("conjugate", solved.conjugate(), "its angle has the wrong sign, as when a conjugate is dropped")
    if kind == "phasor":
        yield ValueMistake("sign", -solved, "its sign is reversed, as when the opposite direction is taken as positive")
        for angle, word in ((30, "ahead"), (-30, "behind")):
            why = f"it is 30° {word}, as when a star-delta shift or a line-to-line angle is mixed in"
            yield ValueMistake("shift-30", solved * cmath.rect(1, math.radians(angle)), why)


def value_mistakes(phasor: Callable[[str], complex], of: Signal, component: str) -> Iterator[ValueMistake]:
    """`phasor` gives any channel in per unit."""
    signal = of.name
    solved = phasor(f"{signal}.{component}")
    yield from factor_slips(solved)
    if component in _SWAPPED and of.has("1"):
        other, sign = _SWAPPED[component]
        why = "positive and negative sequence are swapped"
        yield ValueMistake("sequence-swap", sign * phasor(f"{signal}.{other}"), why)
    for group in (PHASES, LINE_TO_LINE):
        for other in filter(of.has, group) if component in group else ():
            yield ValueMistake("wrong-phase", phasor(f"{signal}.{other}"), f"it is the value of {signal}.{other}")
    for rotation in (OPERATOR_A, OPERATOR_A.conjugate()) if component in ("1", "2") else ():
        yield ValueMistake("wrong-phase", solved * rotation, "it is referred to another phase than a")


def voltage_factors(system: System, solved: complex) -> Iterator[ValueMistake]:
    """A factor c that was applied; or left out, where the case's first emf has it."""
    source = system.sources[0]
    emf = abs(source.emf) * math.sqrt(3) / system.buses[source.bus]
    for c in (1.05, 1.1):
        if math.isclose(emf, c, rel_tol=1e-3):
            yield ValueMistake("c-factor", solved / c, f"the voltage factor c = {c}, which the emf has, was left out")
        else:
            why = f"a voltage factor c = {c} was applied, which the case's emf does not have"
            yield ValueMistake("c-factor", solved * c, why)


def slips_of_value(answers: Answers, claim: Claim, solved: complex) -> Iterator[ValueMistake]:
    """Those that suit the kind of claim."""
    if claim.kind == "phasor":
        yield from value_mistakes(
            lambda channel: answers.phasor(claim, channel), *split_channel(claim.subject, answers.system.signals)
        )
    else:
        yield from factor_slips(solved, claim.kind)
    if claim.kind != "impedance":
        yield from voltage_factors(answers.system, solved)
    elif not claim.channel.endswith("0"):
        seen = answers.network(claim).thevenin(claim.subject)
        other = seen.z2 if claim.channel.endswith("1") else seen.z1
        yield ValueMistake("sequence-swap", other, "positive and negative sequence are swapped")
