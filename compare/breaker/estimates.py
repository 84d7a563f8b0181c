"""The same figures as they are estimated from phasors: by one X/R, and by the formulas of IEC 60909."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.breaker.quantities import DutyTimes
from compare.breaker.study_case import DutyCase
from faultwave.arrays import Array
from faultwave.errors import CaseError
from faultwave.network.nameplates import MAXIMUM, in_words
from faultwave.network.variants.iec60909 import Iec60909Method, r_over_x_of_peak_factor
from faultwave.signals import ABC, COMPONENTS, PHASES
from faultwave.text.display import NOISE, significant
from phasor.interface import SolvedStage, corrected_system, level_at, solve_stages

ONE_RATIO, IEC = "x_over_r", "iec60909"


class DutyEstimate(NamedTuple):
    values: dict[str, float]  # by the figure's name; empty if there is no estimate
    how: str  # a sentence on how it was made, or on why it was not
    r_over_x: float | None = None


def largest(stage: SolvedStage, signal: str) -> float:
    """The RMS current in the largest phase."""
    return float(np.abs(stage.filled(signal)).max() * stage.signals[signal].base)


def _loop(subject: DutyCase) -> complex:
    """An impedance with the angle of the fault's loop: Z1 + Zf, Z1 + Z2 + Z0 + 3 Zf and so on. 0 if there is none."""
    fault, system = subject.fault, subject.system
    before, faulted = subject.before, subject.faulted
    if len(system.faults) > 1:  # its loop closes through the others, so it is applied after them
        times: dict[str, tuple[float, float | None]] = {event.name: (0.0, None) for event in system.events}
        before, faulted = solve_stages(system.retimed(times | {fault.name: (1 / system.frequency, None)}))[1][-2:]
    V_f, I_f = before.filled(f"V({fault.name})"), faulted.filled(f"I({fault.name})")
    j, k = (PHASES.index(fault.phases[end]) for end in (0, -1))
    if j == k:
        driving, driven = V_f[j], I_f[j]
    elif system.phases_at(fault.place) != ABC or (len(fault.phases) == 2 and fault.ground is None):
        driving, driven = V_f[j] - V_f[k], I_f[j] - I_f[k]
    else:
        driving, driven = V_f @ COMPONENTS["1"], I_f @ COMPONENTS["1"]
    return complex(driving / driven) if min(abs(driving), abs(driven)) > NOISE else 0j


def _at_parting(rms: float, r_over_x: float, times: DutyTimes) -> dict[str, float]:
    share = math.exp(-2 * math.pi * times.frequency * times.parting * r_over_x)
    dc = math.sqrt(2) * rms * share
    return {"symmetrical": rms, "dc": dc, "dc_share": share, "asymmetrical": math.hypot(rms, dc)}


def _heat(thermal: float, times: DutyTimes) -> dict[str, float]:
    return {"joule_integral": thermal**2 * times.duration, "thermal": thermal}


def by_one_ratio(subject: DutyCase, signal: str, times: DutyTimes) -> DutyEstimate:
    """i = √2 I Im[(e^jτ − e^(−τ R/X)) e^jα], at the worst α for each figure."""
    z, rms = _loop(subject), largest(subject.faulted, signal)
    if rms < NOISE * subject.system.signals[signal].base:
        return DutyEstimate({}, f"There is no estimate from one X/R of {signal}, as its phasor is 0.")
    if not z:
        return DutyEstimate(
            {}, "There is no estimate from one X/R, as the fault has no prefault voltage or no current."
        )
    if z.imag < -1e-9 * abs(z):
        return DutyEstimate({}, "There is no estimate from one X/R, as the fault's loop is capacitive.")
    if z.real < -1e-3 * abs(z):
        return DutyEstimate(
            {}, "There is no estimate from one X/R, as the fault's current is not that of one R-L loop."
        )
    ratio = max(z.real, 0) / max(z.imag, 1e-9 * abs(z))

    def wave(cycles: float) -> Array:
        count = max(2000, round(100 * cycles))
        tau = 2 * math.pi * cycles * (np.arange(count) + 0.5) / count
        return math.sqrt(2) * rms * (np.exp(1j * tau) - np.exp(-tau * ratio))

    long = wave(times.duration * times.frequency)
    thermal = math.sqrt((np.mean(np.abs(long) ** 2) + abs(np.mean(long**2))) / 2)
    values = {"peak": float(np.abs(wave(0.5)).max())} | _at_parting(rms, ratio, times) | _heat(thermal, times)
    shown = significant(1 / ratio, 3) if ratio > 1e-9 else "∞"
    how = f"One X/R: the phasor's current, in a single R-L branch with the X/R of the fault's loop, {shown}."
    how += " That is with the other faults in place." if len(subject.system.faults) > 1 else ""
    return DutyEstimate(values, how, ratio)


def _by_kappa(rms: float, peak: float, kappa: float, times: DutyTimes) -> tuple[dict[str, float], float]:
    """id.c. = √2 Ik″ e^(−ωt R/X) and Ith = Ik″ √(m + 1), with the R/X of κ = 1.02 + 0.98 e^(−3 R/X)."""
    ratio = r_over_x_of_peak_factor(kappa)
    exponent = 4 * times.frequency * times.duration * math.log(min(kappa, 2) - 1)
    m = 2 * math.expm1(exponent) / exponent if exponent else 2.0
    return {"peak": peak} | _at_parting(rms, ratio, times) | _heat(rms * math.sqrt(m + 1), times), ratio


def by_the_standard(
    subject: DutyCase, signals: Sequence[str], times: DutyTimes
) -> tuple[list[DutyEstimate], tuple[str, ...]]:
    """An estimate for each signal, and what the method had to assume. A branch takes the fault's κ."""
    plain, standard = subject.plain, subject.system.standard or MAXIMUM
    none = "There is no estimate by IEC 60909"
    if len(plain.events) > 1:
        return [DutyEstimate({}, f"{none}, which is for one fault with no other event.")] * len(signals), ()
    try:
        method = Iec60909Method(plain, standard)
        level = level_at(method, subject.fault)
        stage = solve_stages(corrected_system(plain, standard))[1][-1] if len(signals) > 1 else None
    except CaseError as error:
        key, problem = error.problems[0]
        return [DutyEstimate({}, f"{none} ({key}: {problem.split('. ')[0].rstrip('.')}).")] * len(signals), ()
    how = (
        f"{in_words(standard)}: Ik″ in the corrected network, with c = {level.c:g}, and κ = {level.kappa:.3f} by "
        "method C. The DC component decays by the R/X behind that κ. Ith is as pandapower describes it, with "
        "n = 1, and nothing allows for a decay of the AC part."
    )
    found = []
    for signal in signals:
        if signal == f"I({subject.fault.name})":
            rms, peak = level.ik, level.ip
        else:
            rms = largest(stage, signal) if stage and signal in stage.signals else 0.0
            peak = level.kappa * math.sqrt(2) * rms
        if NOISE * plain.signals[signal].base < rms < math.inf:
            values, ratio = _by_kappa(rms, peak, level.kappa, times)
            found.append(DutyEstimate(values, how, ratio))
        else:
            found.append(DutyEstimate({}, f"{none} of {signal}, as it has no such current in that method's network."))
    return found, method.assumptions() if any(one.values for one in found) else ()
