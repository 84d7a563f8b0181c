"""Which slip in wiring or scaling would explain a record's channel that differs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from compare.claims.value_mistakes import value_mistakes
from compare.records.channel_map import ChannelMap
from faultwave import Phasors
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.signals import PHASES

_ADVICE = {
    "sign": "reversed, as by a CT's polarity or the direction of measuring; a minus sign in the map turns it round",
    "wrong-phase": "like another phase: phases are swapped, the rotation is ACB, or the fault is on another phase",
    "sqrt3": "off by √3, as when line and phase values are mixed up",
    "sqrt2": "off by √2, as when a source's crest is given for its RMS value",
    "factor-3": "off by 3, as when I0 and 3 I0 are mixed up",
    "prefix": "off by 1000, as when kV or kA are taken for V or A; a scale in the map corrects it",
    "shift-30": "30° off, as across a star-delta transformer",
}


def _explanations(stage: Phasors, found: ChannelMap) -> Iterator[tuple[str, complex]]:
    yield from (
        (code, value) for code, value, _ in value_mistakes(stage.pu, found.signal, found.component) if code in _ADVICE
    )
    if found.component in PHASES:
        # With every channel moved on by a phase, the common rotation has taken up 120° of it.
        for turn in (1, -1):
            other = PHASES[(PHASES.index(found.component) + turn) % 3]
            if found.signal.has(other):
                yield "wrong-phase", stage.pu(f"{found.signal.name}.{other}") * np.exp(2j * math.pi / 3 * turn)


def wiring_hints(
    stages: Sequence[Phasors], mappings: Sequence[ChannelMap], measured: Array, allowed: Array
) -> dict[str, tuple[str, ...]]:
    """For each channel that differs, the slips that explain it in every stage. Arrays are stage × channel, per unit."""
    hints = {}
    for k, found in enumerate(mappings):
        known = np.flatnonzero(~np.isnan(measured[:, k])).tolist()
        seen, values, limits = [stages[j] for j in known], measured[known, k], allowed[known, k]
        expected = np.array([stage.pu(found.channel) for stage in seen])
        if (np.abs(values - expected) <= limits).all():
            continue
        solved, codes = np.abs(expected).max(), []
        for slipped in zip(*(_explanations(stage, found) for stage in seen), strict=True):
            others = np.array([value for _, value in slipped])
            # The allowance shrinks with the slip, or a dead channel would pass for one in kA.
            shrink = min(1.0, np.abs(others).max() / solved) if solved else 1.0
            if (np.abs(values - others) <= np.maximum(shrink * limits, 0.03 * np.abs(others))).all():
                codes.append(slipped[0][0])
        hints[found.channel] = tuple(dict.fromkeys(codes))
    if len(mappings) > 1 and not all(hints.values()):
        # One phase can look like another by chance; a true swap explains every channel that differs.
        return {channel: tuple(code for code in codes if code != "wrong-phase") for channel, codes in hints.items()}
    return hints


def common_turn(expected: Array, measured: Array, allowed: Array) -> float | None:
    """The angle in degrees by which every channel is off, if that is all that is wrong."""
    known = np.isfinite(measured)
    angle = np.angle(np.vdot(measured[known], expected[known]))
    as_is, turned = ((np.abs(measured * turn - expected) <= allowed)[known].all() for turn in (1, np.exp(1j * angle)))
    return math.degrees(angle) if turned and not as_is else None


def hint_sentences(hints: dict[str, tuple[str, ...]]) -> list[str]:
    sentences = []
    for code, advice in _ADVICE.items():
        if channels := [channel for channel, codes in hints.items() if codes[:1] == (code,)]:
            verb = "looks" if len(channels) == 1 else "look"
            sentences.append(f"In the record, {listing(channels, 4)} {verb} {advice}.")
    return sentences
