"""A fault current's first peak, beside the factor κ = 1.02 + 0.98 exp(−3 R/X) of IEC 60909."""

from __future__ import annotations

import math
from typing import NamedTuple

from compare.dsp.estimators import samples_per_cycle
from compare.dsp.transient import without_discharge
from faultwave import Phasors, Waveforms
from faultwave.network.variants.iec60909 import peak_factor
from faultwave.text.display import NOISE


class PeakComparison(NamedTuple):
    channel: str
    rms: float  # amperes
    peak: float  # amperes
    reached: float  # peak / (√2 rms)
    r_over_x: float
    kappa: float


def compare_first_peak(trace: Waveforms, solved: Phasors, signal: str, z1: complex) -> PeakComparison | None:
    """The prospective peak in the first cycle, even if the fault is cleared sooner, beside κ for the impedance `z1`.

    The result is None if no current flows, or if the network is capacitive: κ applies only to R and L.
    """
    per_cycle = samples_per_cycle(trace)
    peaks = {name: abs(without_discharge(trace[name][:per_cycle], per_cycle)).max() for name in trace.expand(signal)}
    # Of peaks that differ only by rounding, take the first.
    channel = next(name for name, peak in peaks.items() if peak >= max(peaks.values()) * (1 - 1e-6))
    rounding = 1e-9 * abs(z1)
    if not 0 < abs(z1) < math.inf or abs(solved.pu(channel)) < NOISE or z1.imag < -rounding:
        return None
    rms, peak = abs(solved[channel]), peaks[channel]
    r_over_x = max(z1.real, 0) / z1.imag if z1.imag > rounding else math.inf
    return PeakComparison(channel, rms, peak, peak / (math.sqrt(2) * rms), r_over_x, float(peak_factor(r_over_x)))
