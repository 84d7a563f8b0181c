"""A fault current's first peak, beside the factor κ = 1.02 + 0.98 exp(−3 R/X) of IEC 60909."""

from __future__ import annotations

import math
from typing import NamedTuple

from compare.dsp.estimators import samples_per_cycle
from compare.dsp.transient import without_discharge
from faultwave import Phasors, Waveforms
from faultwave.text.display import NOISE


class PeakFactor(NamedTuple):
    channel: str
    rms: float  # amperes
    peak: float  # amperes
    reached: float  # peak / (√2 rms)
    r_over_x: float
    kappa: float


def peak_factor(trace: Waveforms, solved: Phasors, signal: str, z1: complex) -> PeakFactor | None:
    """The prospective peak: that of the held stage's first cycle, even if the fault is cleared sooner."""
    per_cycle = samples_per_cycle(trace)
    peaks = {name: abs(without_discharge(trace[name][:per_cycle], per_cycle)).max() for name in trace.expand(signal)}
    channel = next(name for name, peak in peaks.items() if peak >= max(peaks.values()) * (1 - 1e-6))
    if not 0 < abs(z1) < math.inf or abs(solved.pu(channel)) < NOISE:
        return None
    if z1.imag < -1e-9 * abs(z1):  # κ is that of R and L, and says nothing of a capacitive network
        return None
    rms, peak = abs(solved[channel]), peaks[channel]
    ratio = max(z1.real, 0) / z1.imag if z1.imag > 1e-9 * abs(z1) else math.inf
    return PeakFactor(channel, rms, peak, peak / (math.sqrt(2) * rms), ratio, 1.02 + 0.98 * math.exp(-3 * ratio))
