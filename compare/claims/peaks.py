"""The largest instantaneous size of a channel in a stage, found between the samples too."""

from __future__ import annotations

import math
from bisect import bisect
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from compare.dsp.transient import DISCHARGE
from emt.interface import AUTO, SAME_INSTANT, SAMPLES_PER_CYCLE, Segment, Setup, fastest_ringing
from faultwave.arrays import Array
from faultwave.network.system import System
from faultwave.signals import COMPONENTS
from faultwave.text.display import NOISE
from faultwave.threads import few_threads

CYCLE = 2 * math.pi
_STEP = CYCLE / SAMPLES_PER_CYCLE
_PER_RING = 12  # samples to a period of the fastest ringing
_MOST_WORK = 3e7  # samples times states, between two switchings
_HALVINGS = 16
_TICK_PARTS, _SHARP_CYCLES = 4, 2  # travelling waves are followed at so much finer a tick, for so long
_CRESTS = 3  # how many of the highest are looked at closely


class Peak(NamedTuple):
    size: float  # per unit of the RMS base
    after_discharge: float  # the same without the stage's first instants
    notes: tuple[str, ...]  # why the true peak may be higher


class _Crest(NamedTuple):
    """Where the samples have a maximum: the stretch, and the state from which a span encloses it."""

    estimate: float
    stretch: Segment
    tau: float
    state: Array
    span: float


class Peaks:
    """The case's waveforms, by its own model. The method is always "auto": a coarse step must not move an answer."""

    def __init__(self, system: System, last_start: float, tick_parts: int = 1) -> None:
        self.system, duration = system, system.settings.duration or 0
        self._last_start, self._tick_parts = last_start, tick_parts
        self.end = duration if duration > last_start else last_start + 6 / system.frequency
        self._found: dict[tuple[str, int, float], Peak] = {}

    @cached_property
    def _setup(self) -> Setup:
        system, settings = self.system, self.system.settings._replace(method=AUTO)
        step = min(settings.step * system.omega, _STEP) if settings.step and system.distributed else _STEP
        return Setup(system, settings, step, self.end, tick_parts=self._tick_parts)

    @cached_property
    def _finer(self) -> Peaks:
        return Peaks(self.system, self._last_start, _TICK_PARTS)

    def of(self, channel: str, stage: int, cycles: float = math.inf) -> Peak:
        """Within the stage, or within so many of its first cycles."""
        if (channel, stage, cycles) not in self._found:
            measure = self._sharpened if stage and self._setup.circuit.waves else self._measure
            self._found[channel, stage, cycles] = measure(channel, stage, cycles)
        return self._found[channel, stage, cycles]

    def _sharpened(self, channel: str, stage: int, cycles: float) -> Peak:
        """The tick blurs a wave's front, and with it a brief peak. A finer one shows by how much."""
        whole = self._measure(channel, stage, cycles)
        blurred, sharp = (one._measure(channel, stage, min(cycles, _SHARP_CYCLES)) for one in (self, self._finer))
        if whole.size > max(1.0001 * blurred.size, sharp.size, NOISE):
            return whole  # it comes later
        notes = whole.notes
        if (moved := abs(sharp.size - blurred.size)) > 0.002 * max(sharp.size, NOISE):
            notes += (
                f"The step blurs the waves' fronts: a quarter of it, as here, moves this peak by "
                f"{100 * moved / sharp.size:.1f} %. A shorter simulation.step may move it further.",
            )
        return Peak(sharp.size, sharp.after_discharge, notes)

    def _measure(self, channel: str, stage: int, cycles: float) -> Peak:
        with few_threads():
            run = self._setup.run()
            for _ in range(stage):
                run.begin_next_stage()
            run, (start, end, _) = run.fork(), run.stages[stage]
            endless, omega = math.isinf(end), self.system.omega
            first = start * omega
            # The prefault state repeats itself, and may have no time of its own.
            last = min((self.end if endless else end) * omega, first + cycles * CYCLE) if stage else CYCLE
            if run.waiting:  # each pole that opens begins a stretch
                run.pass_to(last)
            signal, _, component = channel.rpartition(".")
            soon = first + DISCHARGE * CYCLE
            late = last - CYCLE if endless and stage and last - CYCLE > soon + CYCLE else math.inf
            wave = _PeakSearch(run.circuit.channel_rows([signal]), np.real(COMPONENTS[component]), (soon, late))
            early, middle, final = wave.largest(run.segments, first, last)
        notes = []
        if final > 1.001 * max(early, middle, NOISE):
            notes.append("The waveform is still growing when the run ends; lengthen simulation.duration.")
        if wave.too_fast or self._setup.unaffordable < math.inf:
            notes.append("The lines ring too fast to follow throughout, so the true peak may be higher.")
        if signal.startswith("I") and any(_impulse(one) for one in run.segments if one.tau > first - SAME_INSTANT):
            notes.append("A capacitance is shorted directly. Its impulse has no finite peak, and is left out.")
        return Peak(max(early, middle, final), max(middle, final), tuple(notes))


def _impulse(stretch: Segment) -> bool:
    """Whether a capacitor's voltage jumps as the stretch begins."""
    if stretch.before is None:
        return False
    stepper, state = stretch.before
    jump = stretch.stepper.circuit_state(stretch.state).v - stepper.circuit_state(state).v
    capacitance = stretch.stepper.topology.circuit.C
    return bool((np.abs(capacitance @ jump) > 1e-4 * np.abs(capacitance.diagonal())).any())


class _PeakSearch:
    """One channel of a run, searched for its largest size in each of the periods that `cuts` divide it into."""

    def __init__(self, rows: Array, weights: Array, cuts: tuple[float, ...]) -> None:
        self.rows, self.weights, self.cuts = rows, weights, cuts
        self.crests: list[list[_Crest]] = [[] for _ in range(len(cuts) + 1)]
        self.too_fast = False

    def largest(self, stretches: tuple[Segment, ...], first: float, last: float) -> list[float]:
        sudden, ends = [0.0 for _ in self.crests], [*(stretch.tau for stretch in stretches[1:]), math.inf]
        for stretch, end in zip(stretches, ends, strict=True):
            start, stop = max(first, stretch.tau), min(last, end)
            if stop > start + SAME_INSTANT:
                step = self._scan(stretch, start, stop)
                if start < stretch.tau + SAME_INSTANT:
                    period, size = bisect(self.cuts, start), self._at_switching(stretch, min(4 * step, stop - start))
                    sudden[period] = max(sudden[period], size)
        return [max([size, *map(self._closely, crests)]) for size, crests in zip(sudden, self.crests, strict=True)]

    def _sizes(self, stretch: Segment, states: Array) -> Array:
        return np.abs(stretch.stepper.channels(states, self.rows) @ self.weights)

    def _keep(self, period: int, crest: _Crest) -> None:
        self.crests[period] = sorted([*self.crests[period], crest], key=lambda one: -one.estimate)[:_CRESTS]

    def _scan(self, stretch: Segment, tau: float, stop: float) -> float:
        """Sample finely enough for the ringing, for as long as that is affordable. Gives the fine step."""
        stepper, state = stretch.stepper, stretch.state
        if tau > stretch.tau + SAME_INSTANT:
            state = stepper.advance(stretch.tau, state, tau - stretch.tau)
        ringing = fastest_ringing(stepper.topology) if stretch.before else 0.0
        if stretch.before and stepper.topology.circuit.waves:
            ringing = max(ringing, CYCLE / _PER_RING / stepper.topology.circuit.clock.tick)
        fine = _STEP / max(1, math.ceil(_STEP * _PER_RING * ringing / CYCLE))
        most = max(2000, int(_MOST_WORK / (30 + len(state))))
        self.too_fast |= fine < _STEP and (stop - tau) / fine > most
        tau, state = self._sample(stretch, tau, state, fine, min(math.floor((stop - tau) / fine), most))
        tau, state = self._sample(stretch, tau, state, _STEP, math.floor((stop - tau) / _STEP))
        if stop > tau + SAME_INSTANT:
            ends = np.array([state, stepper.advance(tau, state, stop - tau)])
            self._keep(
                bisect(self.cuts, stop), _Crest(self._sizes(stretch, ends).max(), stretch, tau, state, stop - tau)
            )
        return fine

    def _sample(self, stretch: Segment, tau: float, state: Array, step: float, count: int) -> tuple[float, Array]:
        """Keep the highest crests, each estimated by a parabola through three samples. Gives the end."""
        stepper, states = stretch.stepper, state[None]
        while count > 0:
            more = stepper.steps(tau, states[-1], step, min(count, stepper.block))
            opening, states = len(states) == 1, np.concatenate([states[-2:], more])
            count, tau = count - len(more), tau + len(more) * step
            sizes, final = self._sizes(stretch, states), len(states) - 1
            before, here, after = sizes[:-2], sizes[1:-1], sizes[2:]
            is_crest = (here >= before) & (here >= after)
            rise = (after - before) ** 2 / (8 * np.maximum(2 * here - before - after, 1e-100))
            inner = np.where(is_crest, here + rise, 0)
            estimates = np.concatenate([[sizes[0] if opening else 0], inner, [0 if count else sizes[-1]]])
            times = tau - step * np.arange(final, -1, -1)
            periods = np.searchsorted(self.cuts, times)
            for period in np.unique(periods):
                among = np.flatnonzero((periods == period) & (estimates > 0))
                for k in among[np.argsort(-estimates[among])[:_CRESTS]]:
                    low, high = max(k - 1, 0), min(k + 1, final)
                    crest = _Crest(estimates[k], stretch, times[low], states[low].copy(), (high - low) * step)
                    self._keep(period, crest)
        return tau, states[-1]

    def _after(self, stretch: Segment, tau: float, state: Array, delay: float) -> float:
        later = stretch.stepper.advance(tau, state, delay) if delay else state
        return float(self._sizes(stretch, later[None])[0])

    def _at_switching(self, stretch: Segment, span: float) -> float:
        """A discharge that does not ring may be over within any step, so the delays are halved again and again."""
        delays = [0.0, *(span / 2**k for k in range(_HALVINGS, -1, -1))]
        sizes = [self._after(stretch, stretch.tau, stretch.state, delay) for delay in delays]
        k = int(np.argmax(sizes))
        if k in (0, len(delays) - 1):
            return sizes[k]
        return max(sizes[k], self._closely(_Crest(sizes[k], stretch, stretch.tau, stretch.state, delays[k + 1])))

    def _closely(self, crest: _Crest) -> float:
        size = partial(self._after, crest.stretch, crest.tau, crest.state)
        options = {"xatol": 1e-3 * crest.span}
        best = minimize_scalar(lambda delay: -size(delay), bounds=(0, crest.span), method="bounded", options=options)
        return max(float(-best.fun), size(0), size(crest.span))
