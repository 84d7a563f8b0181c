"""The same figures as they are estimated from phasors: by one X/R, and by the formulas of IEC 60909."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.breaker.stresses import Times
from compare.breaker.subject import Subject
from faultwave.model.signals import ABC, COMPONENTS, PHASES
from faultwave.model.stages import reference_wave
from faultwave.text.display import NOISE, figures

ONE_RATIO, IEC = "x_over_r", "iec60909"


class Estimate(NamedTuple):
    values: dict[str, float]  # by the figure's name; empty if there is no estimate
    how: str  # a sentence on how it was made, or on why it was not
    r_over_x: float | None = None


def symmetrical(subject: Subject, signal: str) -> float:
    """The phasor solution's RMS current in the largest phase."""
    return float(np.abs(subject.faulted.filled(signal)).max() * subject.system.signals[signal].base)


def _loop(subject: Subject) -> complex:
    """The impedance that the fault's current meets: Z1 + Zf, Z1 + Z2 + Z0 + 3 Zf and their kin are all V1/I1."""
    fault = subject.fault
    V, I = subject.healthy.filled(f"V({fault.name})"), subject.faulted.filled(f"I({fault.name})")
    present = subject.system.phases_at(fault.place)
    if present == ABC:
        driving, driven = V @ COMPONENTS["1"], I @ COMPONENTS["1"]
    else:
        first, last = (I[PHASES.index(fault.phases[k])] for k in (0, -1))
        driving = reference_wave(fault, V.tolist(), present)
        driven = (first - last) / 2 if len(fault.phases) == 2 else first
    return complex(driving / driven) if min(abs(driving), abs(driven)) > NOISE else 0j


def _at_parting(rms: float, r_over_x: float, times: Times) -> dict[str, float]:
    share = math.exp(-2 * math.pi * times.frequency * times.parting * r_over_x)
    dc = math.sqrt(2) * rms * share
    return {"symmetrical": rms, "dc": dc, "dc_share": share, "asymmetrical": math.hypot(rms, dc)}


def _heat(thermal: float, times: Times) -> dict[str, float]:
    return {"joule_integral": thermal**2 * times.duration, "thermal": thermal}


def by_one_ratio(subject: Subject, signal: str, times: Times) -> Estimate:
    """i = √2 I Im[(e^jτ − e^(−τ R/X)) e^jα], at the worst α for each figure."""
    z, rms = _loop(subject), symmetrical(subject, signal)
    if not z:
        return Estimate({}, "There is no estimate from one X/R, as the fault has no prefault voltage or no current.")
    if z.imag < -1e-9 * abs(z):
        return Estimate({}, "There is no estimate from one X/R, as the fault's loop is capacitive.")
    ratio = max(z.real, 0) / max(z.imag, 1e-9 * abs(z))

    def wave(cycles: float) -> np.ndarray:
        count = max(2000, round(100 * cycles))
        tau = 2 * math.pi * cycles * (np.arange(count) + 0.5) / count
        return math.sqrt(2) * rms * (np.exp(1j * tau) - np.exp(-tau * ratio))

    long = wave(times.duration * times.frequency)
    thermal = math.sqrt((np.mean(np.abs(long) ** 2) + abs(np.mean(long**2))) / 2)
    values = {"peak": float(np.abs(wave(0.5)).max())} | _at_parting(rms, ratio, times) | _heat(thermal, times)
    shown = figures(1 / ratio, 3) if ratio > 1e-9 else "∞"
    how = f"One X/R: the phasor's current, in a single R-L branch with the X/R of the fault's loop, {shown}."
    return Estimate(values, how, ratio)


def by_kappa(rms: float, kappa: float, times: Times, whose: str) -> Estimate:
    """ip = κ √2 Ik″, id.c. = √2 Ik″ e^(−ωt R/X) and Ith = Ik″ √(m + 1), with κ = 1.02 + 0.98 e^(−3 R/X)."""
    ratio = max(-math.log(max(kappa - 1.02, 1e-300) / 0.98) / 3, 0)
    exponent = 4 * times.frequency * times.duration * math.log(min(kappa, 2) - 1)
    m = 2 * math.expm1(exponent) / exponent if exponent else 2.0
    values = {"peak": kappa * math.sqrt(2) * rms} | _at_parting(rms, ratio, times)
    how = (
        f"IEC 60909: {whose}, with κ = {kappa:.3f} by method C. The DC component decays by that κ's R/X, and Ith is "
        "as pandapower describes it, with n = 1. No decay of the AC part is allowed for."
    )
    return Estimate(values | _heat(rms * math.sqrt(m + 1), times), how, ratio)
