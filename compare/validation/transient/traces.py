"""Each stage of the drawn run held, to measure its peak, its offset and how soon a relay's filter settles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from compare.dsp.estimators import Estimator, sliding_dft
from compare.dsp.transient import SETTLED, describe
from compare.validation.stage import JudgedStage, error_floors
from compare.validation.steady_state.settling import dft_window
from emt.interface import ExtendedStage, TransientSimulation
from faultwave import Waveforms
from faultwave.arrays import Array
from faultwave.network.neighbourhood import main_signals
from faultwave.network.system import System
from faultwave.results.phasors import present
from faultwave.signals import PHASES
from faultwave.text.display import percent

_LARGE = 5000  # unknowns
_MOST_PER_CYCLE = 4000


def watched_signals(system: System) -> list[str]:
    """Those whose waveforms are kept: the first events', and a source's current, which flows in every stage."""
    return list(dict.fromkeys([*main_signals(system)[:12], f"I({system.sources[0].name})"]))


def _trace(held: ExtendedStage, watched: Sequence[str], least: int) -> Array:
    """Until a one-cycle DFT has settled, or for as long as the method can afford; and for the `least` cycles."""
    chunk, most = (16, 192) if held.method.skips_ahead else (12, 36 if held.unknowns < 400 else 12)
    if held.unknowns > _LARGE and not held.method.skips_ahead:
        chunk = most = least
    parts = [held.samples(chunk, watched)]
    while held.cycles < most and (held.waiting or _still_moving(parts[-1], held.samples_per_cycle)):
        parts.append(held.samples(chunk, watched))
    return np.concatenate(parts)


def _still_moving(trace: Array, per_cycle: int) -> bool:
    estimates = sliding_dft(trace[-3 * per_cycle :], per_cycle)
    sizes = np.repeat(np.abs(estimates[-1]).reshape(-1, 3).max(axis=1), 3)
    return bool((np.abs(estimates - estimates[-1]).max(axis=0) > SETTLED * np.maximum(sizes, 1e-5)).any())


def with_transients(
    simulation: TransientSimulation, stages: Sequence[JudgedStage], end: float, estimator: Estimator, per_cycle: int
) -> tuple[tuple[JudgedStage, ...], list[str]]:
    """The stages with their traces and transients, and a note on any rotor's effect. `end` is the run's, in seconds."""
    system, traced, gaps = simulation.system, list(stages), []
    if (
        wave_rate := simulation.wave_steps_per_cycle
    ):  # a peak between two fronts is brief, so sample at about every tick
        per_cycle *= math.ceil(min(wave_rate, _MOST_PER_CYCLE) / per_cycle)
    watched = watched_signals(system)
    channels = simulation.channels(watched)
    there = present((system.signals[name] for name in watched), PHASES).ravel()
    bases = np.array([channel.base for channel in channels])
    floors = dict(zip(system.signals, error_floors([stage.phasor for stage in stages]), strict=True))
    for stage, held in zip(stages, simulation.extended_stages(per_cycle), strict=False):
        if not stage.number or held.stage.events != stage.phasor.stage.events:
            continue
        trace, (start, stop, events) = _trace(held, watched, 8 if simulation.has_rotors else 6), held.stage
        final = np.array([stage.emt.filled(name) for name in watched])
        if simulation.has_rotors:
            # A rotor settles on a fundamental of its own.
            window = dft_window(8, per_cycle) * np.exp(-1j * held.tau)
            solved, final = final, (window @ trace[-len(window) :]).reshape(final.shape)
            sizes = [[100 * floors[name]] for name in watched]
            shares = (np.abs(final - solved) / sizes).ravel()[there]
            gaps.append((float(shares.max()), channels[int(shares.argmax())].name, stage.number))
        # The events that are in force or have just ended, and the first source.
        own = {
            name for one in (*events, *stages[stage.number - 1].phasor.stage.events) for name in system.signals_at(one)
        }
        switched = max((opening.time for opening in held.openings), default=start)
        times = start, switched, stop if stop < math.inf or end <= start else end
        found = [
            describe(
                system.signals[name],
                phases,
                phasors,
                floors[name],
                system.frequency,
                per_cycle,
                times,
                estimator,
                simulation.has_rotors,
            )
            for name, phases, phasors in zip(watched, np.hsplit(trace, len(watched)), final, strict=True)
            if name in own or name == f"I({system.sources[0].name})"
        ]
        time = start + np.arange(len(trace)) / (system.frequency * per_cycle)
        waves = Waveforms(
            time, trace[:, there] * bases, channels, system.frequency, switchings=held.openings, method=held.method.name
        )
        traced[stage.number] = replace(stage, transients=tuple(filter(None, found)), trace=waves)
    return tuple(traced), [_gap_in_words(*max(gaps))] if gaps else []


def _gap_in_words(share: float, channel: str, stage: int) -> str:
    return (
        f"One Z2 only approximates such a rotor: its fundamental is up to {percent(share)} of the signal's size from "
        f"the phasor solution, in {channel} of stage {stage}. The phasors are judged on a static circuit with exactly "
        "the case's Z1 and Z2."
    )
