"""Warnings for a case that leaves the linear range of an element whose nonlinear data it does not give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from faultwave.elements import SeriesCapacitorData, SinglePhaseData
from faultwave.errors import listing
from faultwave.network.system import System
from faultwave.text.display import significant
from phasor.interface import SolvedStage

# Per unit: the flux at which most cores saturate, and the voltages of a dead core and of a live one.
_USUAL_KNEE, _DEAD, _LIVE = 1.2, 0.1, 0.7
# A series capacitor is usually protected below this per-unit voltage, or at about this multiple of its load voltage.
_PROTECTED_VOLTAGE, _PROTECTED_MULTIPLE = 0.5, 2.5


def linearity_warnings(system: System, stages: Sequence[SolvedStage]) -> dict[str, list[str]]:
    """Each warning, with the names of the elements that it concerns."""
    return dict([*_cores(system, stages), *_series_capacitors(system, stages)])


def _cores(system: System, stages: Sequence[SolvedStage]) -> Iterator[tuple[str, list[str]]]:
    units = [unit for unit in (*system.transformers, *system.of(SinglePhaseData)) if unit not in system.saturable]
    if not units or system.standard:
        return
    names = np.array([unit.name for unit in units])
    fluxes = np.array([[max(map(abs, stage.site_voltages[name].tolist())) for name in names] for stage in stages])
    keys = "To simulate saturation, add knee and air_core_reactance"
    if (is_high := fluxes.max(axis=0) > _USUAL_KNEE).any():
        stage, high = int(fluxes.max(axis=1).argmax()), names[is_high].tolist()
        warning = (
            f"transformers: the flux in {listing(high, 3)} reaches {significant(fluxes.max(), 3)} pu in stage {stage}. "
            f"A real core saturates at about {_USUAL_KNEE:g} pu, so the real waveforms will differ. {keys}."
        )
        yield warning, high
    is_energised = np.zeros(len(units), bool)
    for (earlier, before), (later, after) in pairwise(zip(stages, fluxes, strict=True)):
        if any(event in system.opens and event not in later.stage.events for event in earlier.stage.events):
            is_energised |= (before < _DEAD) & (after > _LIVE)
    if energised := names[is_energised].tolist():
        closing = "" if system.closings else ", and use [closings.NAME] for a breaker that starts open"
        warning = (
            f"transformers: the case energises {listing(energised, 3)}. A real core draws an inrush of several times "
            f"its rated current, so the real waveforms will differ. {keys}{closing}."
        )
        yield warning, energised


def _series_capacitors(system: System, stages: Sequence[SolvedStage]) -> Iterator[tuple[str, list[str]]]:
    protected, highest = {one.across for one in system.arresters}, dict[str, float]()
    for one in (one for one in system.of(SeriesCapacitorData) if one.name not in protected):
        reactance = abs(one.z.imag) / system.base_impedance(one.from_bus)
        voltages = [reactance * float(np.abs(stage.filled(f"I({one.name}@{one.from_bus})")).max()) for stage in stages]
        if max(voltages) > max(_PROTECTED_VOLTAGE, _PROTECTED_MULTIPLE * voltages[0]):
            highest[one.name] = max(voltages)
    if highest:
        warning = (
            f"series_capacitors: the voltage across {listing(highest, 3)} reaches "
            f"{significant(max(highest.values()), 3)} pu. A real bank is protected by a varistor or a gap, so the real "
            "currents will differ. To simulate that, add [arresters.NAME] with across and protective_level."
        )
        yield warning, list(highest)
