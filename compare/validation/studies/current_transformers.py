"""How well each current transformer reproduces its primary. It stands beside the verdict, and has no part in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import ESTIMATORS, Estimator
from compare.dsp.saturation import Misreading, classical_angle, first_above, misreading, saturation_threshold
from compare.dsp.transient import Offset, decaying_offset
from emt.interface import SAMPLES_PER_CYCLE, CtResponse, TransientSimulation
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.network.current_transformers import CurrentTransformerData
from faultwave.network.system import Settings, System
from faultwave.signals import phases_in_words
from faultwave.text.display import NOISE, milliseconds, percent
from faultwave.threads import few_threads
from phasor.interface import SolvedStage

# How many cycles the last stage is followed for.
_CYCLES, _CYCLES_IF_LARGE, _LARGE = 30, 10, 200
_OFFSET_CYCLES = 6
# A phase with less than this share of the largest current has no phasor worth reading.
_IDLE = 0.01


class FilterReading(NamedTuple):
    """One filter on one phase, over the windows that lie wholly within the stage."""

    estimator: Estimator
    time: Array  # from the stage's start to each window's end
    ratios: Array  # its estimates from the secondary current, over the phasor
    secondary: Misreading
    ideal: Misreading  # from the primary current itself


class CoreFinding(NamedTuple):
    """One phase. Times are in seconds from the start of its stage: the one in which it is worked hardest."""

    phase: str
    stage: int
    start: float
    span: float  # how long that stage was followed
    symmetrical: float  # RMS primary amperes
    offset: float | None  # at the start, as a share of the crest; None if it cannot be fitted
    time_constant: float | None
    flux: float  # the highest, as a share of the crest at the saturation voltage
    error: float  # the largest exciting current, as a share of the largest symmetrical crest (or the rated one)
    saturation: float | None  # None for never
    classical: float | None  # infinite for never; None with no current, or no time constant to put in the formula
    readings: tuple[FilterReading, ...]


@dataclass(frozen=True, eq=False)
class CtFinding:
    ct: CurrentTransformerData
    cores: tuple[CoreFinding, ...]
    time: Array
    measured: CtResponse

    @property
    def saturated(self) -> list[CoreFinding]:
        return [core for core in self.cores if core.saturation is not None]

    @property
    def worst(self) -> CoreFinding:
        return max(self.cores, key=lambda core: (bool(core.readings), round(core.error, 3), core.symmetrical))

    def sentence(self, estimator: Estimator) -> str:
        name, primary = f"Current transformer {self.ct.name}", self.ct.primary
        if not self.saturated:
            error = max(core.error for core in self.cores)
            size = f"at most {percent(error)} of the crest" if error >= 1e-4 else "below 0.01 % of the crest"
            return f"{name} does not saturate: its error in {primary} is {size}."
        first = min(self.saturated, key=lambda core: core.start + (core.saturation or 0))
        when = f"{milliseconds(first.saturation or 0)} into stage {first.stage}" if first.stage else "on the load alone"
        phases = phases_in_words("".join(core.phase for core in self.saturated))
        text = f"{name} does not reproduce {primary}: it saturates in {phases}"
        text += f", first {when}" if len(self.saturated) > 1 and first.stage else f", {when}"
        readings = (one for core in self.saturated for one in core.readings if one.estimator == estimator)
        if short := max((one.secondary.under_reach for one in readings), default=0):
            text += f", and the {estimator.title} reads up to {percent(short)} low"
        return f"{text}."


def instrument_sentences(found: Sequence[CtFinding], estimator: Estimator) -> str:
    """For the verdict's reason: those that saturate, or else those that do not."""
    told = [one for one in found if one.saturated] or found
    sentences = [one.sentence(estimator) for one in told[:2]]
    if others := [one.ct.name for one in told[2:]]:
        sentences.append(f"The same holds for {listing(others, 5)}.")
    if any(one.saturated for one in found):
        sentences.append("The verdict is on the primary network alone.")
    return " ".join(sentences)


def study_instruments(system: System, settings: Settings, stages: Sequence[SolvedStage]) -> tuple[CtFinding, ...]:
    cycles = _CYCLES if len(system.buses) <= _LARGE else _CYCLES_IF_LARGE
    step, duration = 1 / (SAMPLES_PER_CYCLE * system.frequency), stages[-1].start + cycles / system.frequency
    time = step * np.arange(round(duration / step) + 1)
    # Travelling waves move on at the case's own step.
    longest = settings.step * system.omega if settings.step and system.distributed else math.inf
    found = []
    with few_threads():
        simulation = TransientSimulation(system, settings._replace(step=step, duration=duration), longest)
        for ct in system.secondaries.values():
            study = _Study(simulation, ct, stages, time)
            cores = tuple(map(study.core, range(len(study.phases))))
            found.append(CtFinding(ct, cores, time, study.measured))
    return tuple(found)


class _Study:
    def __init__(
        self, simulation: TransientSimulation, ct: CurrentTransformerData, stages: Sequence[SolvedStage], time: Array
    ) -> None:
        self.system, self.ct, self.stages, self.time = simulation.system, ct, stages, time
        signal = self.system.signals[ct.primary]
        self.phases, self.measured = signal.phases, simulation.ct_response(ct, len(time))
        # A row for each stage.
        self.phasors = np.array([[stage[f"{ct.primary}.{phase}"] for phase in self.phases] for stage in stages])
        self.largest = float(np.abs(self.phasors).max())
        self.least = max(_IDLE * self.largest, NOISE * signal.base)
        self.offsets: list[list[Offset]] = []
        for held in simulation.extended_stages(SAMPLES_PER_CYCLE):
            # Held, since a fault may be cleared too soon to show its time constant.
            columns = signal.base * held.samples(_OFFSET_CYCLES, [ct.primary]).T
            there = (columns["abc".index(phase)] for phase in self.phases)
            self.offsets.append([decaying_offset(column, SAMPLES_PER_CYCLE, self.least) for column in there])

    def core(self, k: int) -> CoreFinding:
        rated, drawn = self.ct.rating[0], self.measured.primary[:, k] - self.measured.secondary[:, k]
        instant = first_above(self.time, drawn, saturation_threshold(self.largest, rated))
        number = self._stage(k, instant)
        start, end = self.stages[number].start, min(self.stages[number].stage.end, float(self.time[-1]))
        size, (offset, _, fit) = float(abs(self.phasors[number, k])), self.offsets[number][k]
        live, constant = size > self.least, self._time_constant(number, k)
        return CoreFinding(
            self.phases[k],
            number,
            start,
            end - start,
            size,
            offset / (math.sqrt(2) * size) if live and fit != "failed" else None,
            constant if live else None,
            float(np.abs(self.measured.flux[:, k]).max()),
            float(np.abs(drawn).max()) / (math.sqrt(2) * max(self.largest, rated)),
            None if instant is None else max(instant - start, 0.0),
            self._classical(k, size, offset, constant) if live else None,
            self._readings(k, number, start, end) if live else (),
        )

    def _stage(self, k: int, saturation: float | None) -> int:
        """That with the most current, among those that had begun when it saturated. Of shots alike, the nearest."""
        until = math.inf if saturation is None else saturation + float(self.time[1])
        begun = [number for number, stage in enumerate(self.stages) if number and stage.start <= until]
        if not begun:
            return 0
        sizes = np.abs(self.phasors[:, k])
        most = [number for number in begun if sizes[number] >= 0.999 * sizes[begun].max()]
        if saturation is None:
            return most[0]
        # A stage that only carries on the current of the one before it is no new shot.
        return next(number for number in reversed(most) if number - 1 not in most)

    def _time_constant(self, number: int, k: int) -> float | None:
        """In seconds. A phase that has no offset of its own takes that of the phase with the most."""
        offsets = self.offsets[number]
        fitted = sorted((one for one in offsets if one.time_constant), key=lambda one: -abs(one.size))
        constant = offsets[k].time_constant or (fitted[0].time_constant if fitted else None)
        return constant and constant * float(self.time[1])

    def _classical(self, k: int, size: float, offset: float, constant: float | None) -> float | None:
        ct, omega = self.ct, self.system.omega
        # The offset drives the flux its own way. With none, the formula's offset is taken the worse way.
        remanence = ct.remanence[k] * math.copysign(1, offset) if offset else abs(ct.remanence[k])
        angle = classical_angle(ct.saturation_voltage, size / ct.ratio, ct.loop, remanence, omega * (constant or 0))
        return angle / omega if constant or not angle else None

    def _readings(self, k: int, number: int, start: float, end: float) -> tuple[FilterReading, ...]:
        first, last = np.searchsorted(self.time, [start + 1e-12, end - 1e-12])
        time, period = self.time[first:last], 1 / self.system.frequency
        if len(time) < 1.3 * SAMPLES_PER_CYCLE:  # the longest window
            return ()
        both = np.column_stack([self.measured.secondary[first:last, k], self.measured.primary[first:last, k]])
        readings = []
        for estimator in ESTIMATORS.values():
            ratios = estimator.track(both, SAMPLES_PER_CYCLE, self.system.omega * time[0]) / self.phasors[number, k]
            ends = time[-len(ratios) :] - start
            readings.append(
                FilterReading(estimator, ends, ratios[:, 0], *(misreading(ends, one, period) for one in ratios.T))
            )
        return tuple(readings)
