"""The AC decrement of machines' fault current, measured on the Park model, beside the three phasor levels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import phasor
from compare.dsp.estimators import moving_mean
from emt.interface import simulate_system
from faultwave import Case, Waveforms
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.elements import Machine
from faultwave.network.system import Settings, System
from faultwave.text.display import NOISE
from phasor.interface import PERIODS, SolvedStage

PER_CYCLE = 64  # samples
_MOST_BUSES = 60  # a larger network takes too long to integrate on the Park model
# Default durations in seconds. Line capacitance makes the integration's steps short, so it has a lower limit.
_SHORTEST, _LONGEST, _LONGEST_WITH_CAPACITANCE = 0.3, 3.0, 0.4


class Decrement(NamedTuple):
    """Amperes against seconds from the event; all but `offset` and `wave` are RMS."""

    channel: str
    time: Array
    fundamental: Array
    second_harmonic: Array
    offset: Array
    levels: dict[str, float]  # by period, from subtransient to synchronous
    wave: Array  # PER_CYCLE samples to the cycle, from the event on
    unit: str = "A"  # or pu


def harmonic(samples: Array, order: int) -> Array:
    """A harmonic's RMS phasor, or the mean for order 0, against time. Row k is centred one cycle after sample k.

    The window is a triangle of two cycles, which rejects a sloping DC offset.
    """
    demodulated = samples * np.exp(-2j * np.pi * order * np.arange(len(samples)) / PER_CYCLE)
    return moving_mean(moving_mean(demodulated, PER_CYCLE), PER_CYCLE) * (math.sqrt(2) if order else 1)


def measure_decrement(case: Case, duration: float | None = None) -> Decrement | None:
    """The decrement with the first events left in force. None without a machine or an event, or for a large case."""
    system = system_of(case)
    machines = [source for source in system.sources if source.machine]
    if not machines or not system.events or len(system.buses) > _MOST_BUSES:
        return None
    stages = {period: phasor.solve(case, period=period).stages[1] for period in reversed(PERIODS)}
    first = stages["subtransient"]
    signals = [system.signals_at(first.stage.events[0])[0], f"I({machines[0].name})"]
    signal = next((name for name in signals if abs(first.filled(name)).max() > NOISE), signals[-1])
    duration = _default_duration(system) if duration is None else duration
    channel, time, samples = _simulate_park(system, first, signal, duration)
    offset = harmonic(samples, 0).real
    centres = time[PER_CYCLE - 1 :][: len(offset)]
    levels = {period: abs(stage[channel]) for period, stage in stages.items()}
    fundamental, second = (np.abs(harmonic(samples, order)) for order in (1, 2))
    return Decrement(channel, centres, fundamental, second, offset, levels, samples, system.current_unit)


def _simulate_park(system: System, stage: SolvedStage, signal: str, duration: float) -> tuple[str, Array, Array]:
    """The signal's most offset phase with this stage's events: its name, its time from the event, and its samples."""
    # The events keep their point on the wave, but move into the first cycle.
    step, start = 1 / (PER_CYCLE * system.frequency), stage.start % (1 / system.frequency)
    settings = Settings(step, start + duration + PER_CYCLE * step, model="park")
    waves = simulate_system(system.retimed(dict.fromkeys(stage.events, (start, None))), settings, [signal])
    after = waves.time >= start - 1e-12
    column = _most_offset_phase(waves, after, stage)
    return waves.channels[column].name, waves.time[after] - start, waves.values[after, column]


def _default_duration(system: System) -> float:
    """Twice the longest transient time constant of any machine, in seconds, within limits."""
    machines = [source.machine for source in system.sources if isinstance(source.machine, Machine)]
    slowest = max((machine.d.times[0] for machine in machines), default=0)
    has_capacitance = any(line.c1 or line.c0 for line in system.lines)
    return min(max(2 * slowest, _SHORTEST), _LONGEST_WITH_CAPACITANCE if has_capacitance else _LONGEST)


def _most_offset_phase(waves: Waveforms, after: Array, solved: SolvedStage) -> int:
    """The column with the highest peak after the event, among the phases within 10 % of the largest current."""
    magnitudes = np.abs([solved.pu(channel.name) for channel in waves.channels])
    peaks = np.abs(waves.values[after]).max(axis=0)
    relative_peaks = np.round(peaks / max(peaks.max(), 1e-300), 6)  # so that the first of equal peaks is chosen
    return int(np.argmax(relative_peaks * (magnitudes >= 0.9 * magnitudes.max())))
