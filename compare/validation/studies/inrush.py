"""What the nonlinear elements do in the plotted simulation: a transformer's inrush, and the absorbed energy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.validation.stage import JudgedStage
from emt.interface import SAMPLES_PER_CYCLE, Trajectory
from faultwave.arrays import Array
from faultwave.elements import SinglePhaseData, TransformerData
from faultwave.errors import listing
from faultwave.network.system import System
from faultwave.text.display import amount, milliseconds

# A relay's phase is considered if its fundamental is above this fraction of the largest.
_SIGNIFICANT = 0.1
# The terminal current counts as inrush if the load or fault current in it is below this fraction of its peak.
_LARGEST_THROUGH_CURRENT = 0.05


class Inrush(NamedTuple):
    """Currents are in the unit of `signal`, and times are in seconds."""

    name: str
    signal: str  # the current at the HV terminals
    stage: int  # in which the core first saturates
    flux: float  # the highest in any limb, as a fraction of the rated peak
    peak: float
    peak_phase: str
    peak_time: float
    half_time: float | None  # from the peak until a cycle's peak is half as large, if that is within `followed_for`
    followed_for: float
    remaining: float  # the last cycle's peak, as a fraction of `peak`
    second_harmonic: dict[str, float]  # of the differential current in each phase, as a fraction of its fundamental
    is_magnetising: bool  # whether the currents are those of the limbs, because `signal` also carries a load or a fault


def study_inrush(system: System, stages: Sequence[JudgedStage], paths: Sequence[Trajectory]) -> tuple[Inrush, ...]:
    found = []
    for unit in system.saturable:
        limbs, signal = [path for path in paths if path.name == unit.name], unit.currents()[unit.buses[0]]
        if not (starts := [path.first_conduction for path in limbs if path.first_conduction is not None]):
            continue
        stage = [stage for stage in stages if stage.start <= min(starts)][-1]
        if not stage.trace or not (channels := [c for c in stage.trace.channels if c.name.startswith(f"{signal}.")]):
            continue
        time, currents = stage.trace.time, np.abs([stage.trace[channel.name] for channel in channels])
        phases, nearby = [channel.name[-1] for channel in channels], stages[max(stage.number - 1, 0) : stage.number + 1]
        through = math.sqrt(2) * max(np.abs(one.phasor.filled(signal)).max() for one in nearby) * channels[0].base
        if is_magnetising := bool(through > _LARGEST_THROUGH_CURRENT * currents.max()):
            time, phases = time[time <= limbs[0].time[-1]], [limb.label.removeprefix("limb ") for limb in limbs]
            currents = np.abs([np.interp(time, limb.time, limb.current) * limb.amperes for limb in limbs])
            if len(time) < 2 or time[-1] - time[0] < 1 / system.frequency:
                continue
        per_cycle = round(1 / (system.frequency * (time[1] - time[0])))
        # Only the stage's real duration counts, but the last stage goes on.
        cycles = max(
            1, min(len(time) // per_cycle, math.ceil(min(stage.phasor.stage.end - stage.start, 1e3) * system.frequency))
        )
        currents = currents[:, : cycles * per_cycle]
        phase, sample = np.unravel_index(currents.argmax(), currents.shape)
        later = currents.max(axis=0).reshape(cycles, per_cycle).max(axis=1)[sample // per_cycle :] / currents.max()
        half_time = int((later <= 0.5).argmax()) / system.frequency if later.min() <= 0.5 else None
        flux = max(float(np.abs(path.variable).max()) for path in limbs) / math.sqrt(2)
        peak = float(currents.max()), phases[phase], float(time[sample])
        decay = half_time, (len(later) - 1) / system.frequency, float(later[-1])
        ratios = _second_harmonic(system, unit, limbs, min(starts))
        found.append(Inrush(unit.name, signal, stage.number, flux, *peak, *decay, ratios, is_magnetising))
    return tuple(found)


def _second_harmonic(
    system: System, unit: TransformerData | SinglePhaseData, limbs: Sequence[Trajectory], start: float
) -> dict[str, float]:
    """By a DFT of the first cycle after the core saturates. It is empty if the simulation ends sooner."""
    times = start + np.arange(SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE / system.frequency
    if times[-1] > limbs[0].time[-1]:
        return {}
    currents: Array = np.array([np.interp(times, limb.time, limb.current) for limb in limbs])
    phases = unit.phases_at(unit.buses[0]) if isinstance(unit, TransformerData) else [unit.phases_at(unit.buses[0])]
    # The differential current is the magnetising current. A relay removes its zero sequence, as a delta winding does.
    if isinstance(unit, TransformerData):
        currents = currents - (
            currents.mean(axis=0) if unit.windings[0].connection == "Y" else np.roll(currents, 1, axis=0)
        )
    _, first, second = np.abs(np.fft.rfft(currents)[:, :3]).T
    return {
        phase: float(b / a) for phase, a, b in zip(phases, first, second, strict=True) if a > _SIGNIFICANT * first.max()
    }


def absorbed_energies(paths: Sequence[Trajectory], kind: str) -> dict[str, dict[str, float]]:
    """For each "arrester", or each "arc": the joules in each of its phases."""
    energies: dict[str, dict[str, float]] = {}
    for path in (path for path in paths if path.kind == kind):
        energies.setdefault(path.name, {})[path.label] = path.joules
    return energies


def nonlinear_sentences(system: System, inrush: Sequence[Inrush], paths: Sequence[Trajectory]) -> list[str]:
    """The inrush and the absorbed energy, which no phasor shows."""
    sentences = [
        f"{one.name} saturates, and its {'magnetising ' * one.is_magnetising}current has a peak of "
        f"{amount(one.peak, system.current_unit, 3)} at {milliseconds(one.peak_time)}."
        for one in inrush[:3]
    ]
    absorbed = [
        f"{name} absorbs up to {amount(max(joules.values()), 'J', 3)} in one phase"
        for name, joules in absorbed_energies([path for path in paths if path.conducts], "arrester").items()
    ]
    return [*sentences, f"In the plotted simulation, {listing(absorbed, 3)}."] if absorbed else sentences
