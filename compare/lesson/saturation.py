"""The lesson's current transformer. The page integrates the core itself, from the primary currents given here."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from compare.dsp.saturation import saturation_threshold
from compare.dsp.transient import decaying_offset, without_discharge
from compare.lesson.study_case import PER_CYCLE, LessonCase
from emt.interface import exciting_coefficient
from faultwave.arrays import Array
from faultwave.network.current_transformers import CurrentTransformerData
from faultwave.text.display import NOISE, prefixed, significant

_CYCLES = 6  # after the event
_USUAL_RATINGS = (1, 1.5, 2, 3, 4, 6, 8, 10)


def typical_ct(signal: str, current: float) -> CurrentTransformerData:
    """A 5 A protection core, with the least usual rating that keeps this RMS current within 20 times it."""
    decade = 10.0 ** math.floor(math.log10(current / 20))
    rating = next(usual * decade for usual in _USUAL_RATINGS if 20 * usual * decade >= current * (1 - 1e-9))
    return CurrentTransformerData("CT", signal, (rating, 5.0), 400.0, 22.0, 0.5, 1.5 + 0j, (0.0, 0.0, 0.0))


def _primaries(subject: LessonCase, channel: str) -> dict[float, Array]:
    """For points on half of the wave, from a cycle before the event. The other half gives the same, turned over."""

    def run(angle: float) -> Array:
        wave = subject.run(subject.system, subject.turn_for(angle), [channel.rpartition(".")[0]])[channel]
        after = without_discharge(wave[PER_CYCLE : (_CYCLES + 1) * PER_CYCLE + 1], PER_CYCLE)
        return np.concatenate([wave[:PER_CYCLE], after])

    if subject.salient or any(event not in subject.system.faults for event in subject.events):
        return {angle: run(angle) for angle in range(0, 180, 45)}
    # Closing a switch is linear in the sources, so two runs a quarter turn apart give every angle.
    zero, quarter = run(0), run(90)
    return {
        angle: math.cos(turn := math.radians(angle)) * zero + math.sin(turn) * quarter for angle in range(0, 180, 15)
    }


def saturation(subject: LessonCase) -> dict[str, Any] | None:
    """None if the events leave no current to measure."""
    system, stage = subject.system, subject.stage

    def size(signal: str) -> float:
        return float(np.abs(stage.filled(signal)).max())

    own = [ct for ct in system.secondaries.values() if size(ct.primary) > NOISE]
    ct = max(own, key=lambda ct: size(ct.primary) * system.signals[ct.primary].base / ct.rating[0], default=None)
    currents = [name for name in (subject.signal, *subject.currents) if name[0] == "I" and size(name) > NOISE]
    if ct is None and not currents:
        return None
    signal = system.signals[ct.primary if ct else currents[0]]
    sizes = [abs(stage[f"{signal.name}.{phase}"]) for phase in signal.phases]
    k = next(k for k, one in enumerate(sizes) if one >= 0.999 * max(sizes))
    ct, channel = ct or typical_ct(signal.name, sizes[k]), f"{signal.name}.{signal.phases[k]}"
    waves, crest = _primaries(subject, channel), math.sqrt(2) * sizes[k]
    offsets = [decaying_offset(wave[PER_CYCLE:], PER_CYCLE, 0.01 * crest) for wave in waves.values()]
    most = max(range(len(offsets)), key=lambda at: abs(offsets[at].size))
    constant = offsets[most].time_constant
    divisor, unit = prefixed(sizes[k], signal.unit)
    # The slider's steps pass through the case's own burden.
    burden = ct.burden if abs(ct.burden) else 1 + 0j
    return {
        "name": ct.name if own else None,
        "idle": bool(system.secondaries) and not own,
        "channel": channel,
        "rating": f"{ct.rating[0]:g} pu to 5 A" if system.per_unit else f"{ct.rating[0]:g}/{ct.rating[1]:g}",
        "multiple": significant(sizes[k] / ct.rating[0], 3),
        "ratio": ct.ratio,
        "voltage": ct.saturation_voltage,
        "slope": ct.slope,
        "exciting": exciting_coefficient(ct),
        "resistance": ct.resistance,
        "burden_step": [burden.real / 10, burden.imag / 10],
        "burden": 10 if abs(ct.burden) else 0,
        "remanence": round(100 * ct.remanence[k]),
        "symmetrical": sizes[k],
        "threshold": saturation_threshold(max(sizes), ct.rating[0]),
        # JSON has no infinity.
        "x_over_r": constant and min(2 * math.pi * constant / PER_CYCLE, 1e9),
        "divisor": divisor,
        "unit": unit,
        "per_cycle": PER_CYCLE,
        "angles": list(waves),
        "most": most,
        "offsets": [offset.size for offset in offsets],
        "waves": [np.round(wave, 5 - math.floor(math.log10(crest))).tolist() for wave in waves.values()],
    }
