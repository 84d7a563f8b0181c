"""A fault's currents at every point on the wave, from a few runs.

Moving the inception by θ is turning every emf by θ. In a circuit at rest the current is linear in the emfs, so

    i(t, θ) = i(t, 0°) cos θ + i(t, 90°) sin θ.

A rotor turns with its emf, and where the fault or the network is unbalanced it adds terms in 3θ, 5θ and so on. Since
i(t, θ + 180°) = −i(t, θ), n runs spread over 180° fix the terms up to (n − 1)θ. Their number is doubled until they
foretell a further run.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compare.breaker.study_case import DutyCase
from emt.interface import simulate_system
from faultwave import Waveforms
from faultwave.arrays import Array
from faultwave.network.system import Settings
from faultwave.text.display import NOISE

ANGLES = np.arange(180.0)  # degrees; the other half of the wave mirrors these
FORETOLD = 5e-4  # of the crest
_MOST_RUNS = 16


def weights(runs: int, angles: Array) -> Array:
    """(angles, runs): how much of each run makes the current at each of these angles, in degrees."""
    apart = np.radians(angles)[:, None] - np.arange(runs) * math.pi / runs
    return 2 / runs * sum((np.cos(order * apart) for order in range(1, runs, 2)), np.zeros_like(apart))


class PointOnWaveSweep(NamedTuple):
    """One signal from the inception on, in amperes."""

    runs: Array  # (runs, samples, phases)
    per_cycle: int

    @property
    def cycles(self) -> Array:
        return np.arange(self.runs.shape[1]) / self.per_cycle

    def spread(self, values: Array, angles: Array = ANGLES) -> Array:
        """Anything that is linear in the current, from a row for each run to a row for each angle."""
        return np.tensordot(weights(len(self.runs), angles), values, 1)


class Simulated(NamedTuple):
    families: dict[str, PointOnWaveSweep]
    miss: float  # by which the runs missed the one that checked them, as a share of the crest
    first: Waveforms  # the run at 0°, for its warnings and notes


def simulate_family(subject: DutyCase, signals: Sequence[str], model: str, per_cycle: int, cycles: int) -> Simulated:
    system, ahead = subject.system, round(subject.start * subject.system.frequency)
    settings = Settings(1 / (per_cycle * system.frequency), (ahead + cycles) / system.frequency, model=model)
    done: dict[float, Waveforms] = {}

    def at(angle: float, signal: str) -> Array:
        if angle not in done:
            turn = cmath.rect(1, math.radians(angle))
            sources = tuple(replace(source, emf=source.emf * turn) for source in system.sources)
            done[angle] = simulate_system(system.with_elements(sources), settings, signals)
        phases = system.signals[signal].phases
        return np.column_stack([done[angle][f"{signal}.{phase}"][ahead * per_cycle :] for phase in phases])

    def miss_of(signal: str, family: PointOnWaveSweep, angle: float) -> float:
        gap = np.abs(family.spread(family.runs, np.array([angle]))[0] - at(angle, signal)).max()
        return float(gap / max(np.abs(family.runs).max(), 100 * NOISE * system.signals[signal].base))

    # A pole that opens waits for its current's zero, which is not linear either.
    at_rest = not system.opens and model != "park" and all(source.z1 == source.z2 for source in system.sources)
    count = 2
    while True:
        runs = {signal: np.array([at(180 * k / count, signal) for k in range(count)]) for signal in signals}
        families = {signal: PointOnWaveSweep(values, per_cycle) for signal, values in runs.items()}
        miss = 0.0 if at_rest else max(miss_of(*item, 90 / count) for item in families.items())
        if miss <= FORETOLD or count == _MOST_RUNS:
            return Simulated(families, miss, done[0])
        count *= 2
