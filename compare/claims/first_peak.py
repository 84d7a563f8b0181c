"""The first peak of a current, mixed up with its symmetrical value."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compare.claims.answers import Answers
from compare.claims.checking import CheckedClaim, agrees
from compare.claims.data_mistakes import SMALL_CASE
from compare.claims.value_mistakes import ValueMistake
from faultwave import FaultwaveError
from faultwave.elements import SeriesCapacitorData
from faultwave.network.variants.iec60909 import peak_factor
from faultwave.text.display import NOISE

_CODE = "first-peak"
# A first peak is √2 to 2 √2 times the RMS value, or a little more with transient oscillations.
_LEAST_PEAK_RATIO, _MOST_PEAK_RATIO = 1.4, 3.5


def _kappa(answers: Answers, result: CheckedClaim) -> float | None:
    """The peak factor κ of a fault's own current. The formula is not valid behind a series capacitor."""
    if any(isinstance(element, SeriesCapacitorData) for element in answers.system.series):
        return None
    for fault in answers.system.faults:
        if result.signal.name == f"I({fault.name})":
            z1 = answers.thevenin(fault.name).z1  # NaN where a phase is missing
            return float(peak_factor(max(z1.real, 0) / z1.imag)) if z1.imag > NOISE else None
    return None


def mistaken_for_peak(answers: Answers, result: CheckedClaim) -> Iterator[ValueMistake]:
    """The values that are commonly given in place of the first peak."""
    rms = abs(answers.value(result.claim))
    crest = math.sqrt(2) * rms
    yield ValueMistake(_CODE, crest, "it is the symmetrical crest, √2 times the RMS value, without the transient")
    yield ValueMistake(_CODE, rms, "it is the symmetrical RMS value, and not the first peak")
    if not result.signal.is_voltage:
        yield ValueMistake(
            _CODE, 2 * crest, "it is 2 √2 times the RMS value, as with a full offset that does not decay"
        )
    if kappa := _kappa(answers, result):
        description = f"it is κ √2 times the RMS value (κ = {kappa:.3f}), an estimate for the worst point on the wave"
        yield ValueMistake(_CODE, kappa * crest, description)


def mistaken_for_rms(answers: Answers, result: CheckedClaim) -> Iterator[ValueMistake]:
    """The first peak, given in place of a current's phasor. The peak is simulated only if the case is small."""
    claim, rms = result.claim, abs(result.solved)
    if result.signal.is_voltage or not claim.stage or claim.subject[-1] in "12" or rms < NOISE:
        return
    ratio, direction = abs(result.claimed) / rms, result.solved / rms
    if not _LEAST_PEAK_RATIO < ratio < _MOST_PEAK_RATIO or not agrees(claim, result.per_pu, result.solved * ratio):
        return
    if kappa := _kappa(answers, result):
        description = f"it is the first peak by κ √2 I (κ = {kappa:.3f}), and not the symmetrical RMS value"
        yield ValueMistake(_CODE, kappa * math.sqrt(2) * result.solved, description)
    if len(answers.system.elements) > SMALL_CASE:
        return
    try:
        peak = answers.peaks.of(claim.subject, claim.stage, cycles=1).after_discharge
    except FaultwaveError:
        return  # a case that is judged against a record may be impossible to simulate
    if not math.isclose(peak, math.sqrt(2) * rms, rel_tol=1e-3):  # with no offset, the mistake is "sqrt2"
        advice = f'to claim that, write "peak({claim.subject})"'
        description = f"it is the first peak, and not the symmetrical RMS value ({advice})"
        yield ValueMistake(_CODE, peak * direction, description)
