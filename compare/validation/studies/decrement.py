"""How real machines' fault current falls, measured on the Park model and set beside the three phasor levels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import phasor
from compare.dsp.estimators import moving_mean
from emt.interface import simulate_system
from faultwave import Case
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.elements import Machine
from faultwave.network.system import Settings
from faultwave.text.display import NOISE
from phasor.interface import PERIODS

PER_CYCLE = 64
_MOST_BUSES = 60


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
    """Through a triangular window of two cycles, which a sloping offset cannot pass. Row k is centred a cycle later."""
    turned = samples * np.exp(-2j * np.pi * order * np.arange(len(samples)) / PER_CYCLE)
    return moving_mean(moving_mean(turned, PER_CYCLE), PER_CYCLE) * (math.sqrt(2) if order else 1)


def measure_decrement(case: Case, duration: float | None = None) -> Decrement | None:
    """For the first events, held. None if the case has no machine or no event, or is too large to integrate so."""
    system = system_of(case)
    machines = [source for source in system.sources if source.machine]
    if not machines or not system.events or len(system.buses) > _MOST_BUSES:
        return None
    stages = {period: phasor.solve(case, period=period).stages[1] for period in reversed(PERIODS)}
    first = stages["subtransient"]
    signals = [system.signals_at(first.stage.events[0])[0], f"I({machines[0].name})"]
    signal = next((name for name in signals if abs(first.filled(name)).max() > NOISE), signals[-1])
    if duration is None:
        slowest = max(2 * one.machine.d.times[0] if isinstance(one.machine, Machine) else 0.3 for one in machines)
        # Ringing makes every step of the integration short.
        duration = min(max(slowest, 0.3), 0.4 if any(line.c1 or line.c0 for line in system.lines) else 3.0)
    step, start = 1 / (PER_CYCLE * system.frequency), first.start % (1 / system.frequency)
    settings = Settings(step, start + duration + PER_CYCLE * step, model="park")
    waves = simulate_system(system.retimed(dict.fromkeys(first.events, (start, None))), settings, [signal])
    after = waves.time >= start - 1e-12
    # Of the phases with the largest steady current, the one with the largest offset.
    sizes = np.abs([first.pu(channel.name) for channel in waves.channels])
    peaks = np.abs(waves.values[after]).max(axis=0)
    column = int(np.argmax(np.round(peaks / max(peaks.max(), 1e-300), 6) * (sizes >= 0.9 * sizes.max())))
    samples, channel = waves.values[after, column], waves.channels[column].name
    offset = harmonic(samples, 0).real
    time = waves.time[after][PER_CYCLE - 1 :][: len(offset)] - start
    levels = {period: abs(stage[channel]) for period, stage in stages.items()}
    fundamental, second = (np.abs(harmonic(samples, order)) for order in (1, 2))
    return Decrement(channel, time, fundamental, second, offset, levels, samples, system.current_unit)
