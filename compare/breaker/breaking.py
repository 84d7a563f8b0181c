"""The breaking duty: the AC and DC components of the current at the instant when the contacts part."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.breaker.components import FITTED_CYCLES, SMOOTHING_HALF_WIDTH, CurrentComponents, split
from compare.breaker.point_on_wave import PointOnWaveSweep
from compare.breaker.quantities import AT_PARTING, WorstCase, worst_case
from faultwave.arrays import Array

# Each fit keeps the terms down to this fraction of its strongest.
FIT_FLOOR, _CHECK_FLOOR = 1e-7, 1e-9
_LEAST_REFERENCE = 1e-3  # of the highest current: the reference for a current that has died away before parting
# These are fractions of the reference, which is the asymmetrical current at parting.
_MOST_UNCERTAINTY = 0.03  # if the two fits differ by more, no value is reported
_LEAST_OSCILLATION = 0.02  # a smaller subsynchronous term is not worth a warning
_LEAST_AC = 1e-3  # a smaller AC component is no basis for a DC fraction
_FIT_NOISE = 1e-5  # a smaller component is reported as 0


class BreakingDuty(NamedTuple):
    worst: dict[str, WorstCase]  # by the names in AT_PARTING
    components: CurrentComponents | None  # fitted from the inception on; None if the fits disagree
    uncertainty: float  # the difference between the two fits, as a fraction of the current at parting
    subsynchronous: float | None = None  # the frequency at which the offset oscillates, per unit

    @property
    def ac_has_vanished(self) -> bool:
        """Whether no AC current is left at parting, as in a load beside a bolted fault."""
        return self.components is not None and self.worst["dc_share"].value is None


def ac_and_dc(sweep: PointOnWaveSweep, components: CurrentComponents, cycles: float) -> tuple[Array, Array]:
    """The RMS value of the AC component and the magnitude of the DC component at one instant, each (angles, phases)."""
    ac, dc = (np.abs(sweep.at_angles(part(np.array([cycles]))[:, 0])) for part in (components.ac, components.dc))
    return ac, dc


def measure_breaking(
    sweep: PointOnWaveSweep, phases: str, major_phases: Array, parting: float, decaying: bool
) -> BreakingDuty:
    """Fit the current from `parting` (in cycles) on, and check the result against a finer fit from the inception."""
    fit = split(sweep, parting - SMOOTHING_HALF_WIDTH, parting + FITTED_CYCLES - 1, decaying, FIT_FLOOR)
    check = split(sweep, 0, sweep.cycles[-1], decaying, _CHECK_FLOOR)
    ac, dc = ac_and_dc(sweep, fit, parting)
    ac_check, dc_check = ac_and_dc(sweep, check, parting)
    reference = max(np.hypot(ac, dc).max(), _LEAST_REFERENCE * np.abs(sweep.runs[:, 1:]).max())
    uncertainty = max(np.abs(ac - ac_check).max(), np.abs(dc - dc_check).max()) / reference
    if not uncertainty <= _MOST_UNCERTAINTY:  # NaN counts as too uncertain
        return BreakingDuty(dict.fromkeys(AT_PARTING, WorstCase(None)), None, uncertainty)
    worst = _worst_cases(ac, dc, reference, phases, major_phases)
    return BreakingDuty(worst, check, uncertainty, fit.swing(parting, _LEAST_OSCILLATION * reference))


def _worst_cases(ac: Array, dc: Array, reference: float, phases: str, major_phases: Array) -> dict[str, WorstCase]:
    """The asymmetrical current is √(I_ac² + I_dc²), and the DC fraction is I_dc / (√2 I_ac)."""
    ac, dc = (np.where(part.max() > _FIT_NOISE * reference, part, 0) for part in (ac, dc))
    has_ac = major_phases & (ac > _LEAST_AC * reference)
    dc_fraction = np.divide(dc, math.sqrt(2) * ac, out=np.zeros_like(dc), where=has_ac)
    return {
        "symmetrical": worst_case(ac, phases),
        "dc": worst_case(dc, phases),
        "dc_share": worst_case(dc_fraction, phases) if has_ac.any() else WorstCase(None),
        "asymmetrical": worst_case(np.hypot(ac, dc), phases),
    }
