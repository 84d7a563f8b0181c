"""The first peak of a current, mixed up with its symmetrical value."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compare.claims.answers import Answers
from compare.claims.checking import CheckedClaim, agrees
from compare.claims.data_mistakes import FEW_ELEMENTS
from compare.claims.value_mistakes import ValueMistake
from faultwave import FaultwaveError
from faultwave.elements import SeriesCapacitorData
from faultwave.network.variants.iec60909 import peak_factor
from faultwave.text.display import NOISE

_CODE = "first-peak"


def _kappa(answers: Answers, result: CheckedClaim) -> float | None:
    """κ = 1.02 + 0.98 exp(−3 R/X), for a fault's own current. It does not hold behind a series capacitor."""
    if any(isinstance(element, SeriesCapacitorData) for element in answers.system.series):
        return None
    for fault in answers.system.faults:
        if result.signal.name == f"I({fault.name})":
            z1 = answers.thevenin(fault.name).z1  # NaN where a phase is missing
            return float(peak_factor(max(z1.real, 0) / z1.imag)) if z1.imag > NOISE else None
    return None


def instead_of_the_peak(answers: Answers, result: CheckedClaim) -> Iterator[ValueMistake]:
    """What people take for a peak."""
    rms = abs(answers.value(result.claim))
    crest = math.sqrt(2) * rms
    yield ValueMistake(_CODE, crest, "it is the symmetrical crest, √2 times the RMS value, without the transient")
    yield ValueMistake(_CODE, rms, "it is the symmetrical RMS value, and not the first peak")
    if not result.signal.is_voltage:
        yield ValueMistake(
            _CODE, 2 * crest, "it is 2 √2 times the RMS value, as with a full offset that does not decay"
        )
    if kappa := _kappa(answers, result):
        why = f"it is κ √2 times the RMS value (κ = {kappa:.3f}), an estimate for the worst point on the wave"
        yield ValueMistake(_CODE, kappa * crest, why)


def instead_of_the_rms(answers: Answers, result: CheckedClaim) -> Iterator[ValueMistake]:
    """The first peak, given for a current's phasor. It is simulated only in a small case, if the claim could be one."""
    claim, rms = result.claim, abs(result.solved)
    if result.signal.is_voltage or not claim.stage or claim.subject[-1] in "12" or rms < NOISE:
        return
    ratio, direction = abs(result.claimed) / rms, result.solved / rms
    if not 1.4 < ratio < 3.5 or not agrees(claim, result.per_pu, result.solved * ratio):
        return
    if kappa := _kappa(answers, result):
        why = f"it is the first peak by κ √2 I (κ = {kappa:.3f}), and not the symmetrical RMS value"
        yield ValueMistake(_CODE, kappa * math.sqrt(2) * result.solved, why)
    if len(answers.system.elements) > FEW_ELEMENTS:
        return
    try:
        peak = answers.peaks.of(claim.subject, claim.stage, cycles=1).after_discharge
    except FaultwaveError:
        return  # a case that is judged against a record need not be one that can be simulated
    if not math.isclose(peak, math.sqrt(2) * rms, rel_tol=1e-3):  # with no offset, that is the slip sqrt2
        why = f'it is the first peak, and not the symmetrical RMS value (to claim that, write "peak({claim.subject})")'
        yield ValueMistake(_CODE, peak * direction, why)
