"""The largest instantaneous magnitude of a channel in a stage, including any peak between two samples.

Each segment of the run is scanned at a step that resolves its fastest oscillation. The highest peaks of the scan are
then refined by Brent's method on the integrator itself.
"""

from __future__ import annotations

import math
from bisect import bisect
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from emt.driver.segments import SAME_INSTANT, Segment
from emt.driver.setup import Setup
from emt.integrators.registry import AUTO
from emt.settings import SAMPLES_PER_CYCLE
from faultwave.arrays import Array
from faultwave.network.stages import FINAL_CYCLES
from faultwave.network.system import System
from faultwave.signals import COMPONENTS
from faultwave.text.display import NOISE
from faultwave.threads import few_threads

_CYCLE = 2 * math.pi
_DEFAULT_STEP = _CYCLE / SAMPLES_PER_CYCLE
_SAMPLES_PER_OSCILLATION = 12
# The fine scan of one segment is limited to this many samples × states.
_MAX_WORK = 3e7
# After a switching, the delay is halved this many times in search of a capacitor's discharge.
_HALVINGS = 16
# The number of peaks that are refined in each window.
_CANDIDATES = 3
# Travelling waves are simulated again with their step divided by this number, for the first cycles of the stage.
_WAVE_STEP_DIVISOR, _REFINED_CYCLES = 4, 2
# A note is added if that finer step changes the peak by more than this fraction.
_NOTABLE_CHANGE = 0.002
# Per unit. A capacitor whose voltage jumps by more than this has carried an impulse of current.
_VOLTAGE_JUMP = 1e-4


class Peak(NamedTuple):
    """The peak of one channel in one stage, in per unit of the RMS base."""

    magnitude: float
    after_discharge: float  # the peak without the stage's first instants, in which capacitances discharge
    notes: tuple[str, ...]  # the reasons why the true peak may be higher


class _Candidate(NamedTuple):
    """A local maximum of the scan. It lies within `span` radians after `tau`, where the run had this state."""

    estimate: float
    segment: Segment
    tau: float
    state: Array
    span: float


class PeakFinder:
    """The peaks of a case on its own machine model. The method is always "auto", so a coarse step moves no answer."""

    def __init__(self, system: System, last_start: float, discharge_cycles: float) -> None:
        """The last stage begins at `last_start` seconds. `Peak.after_discharge` omits a stage's `discharge_cycles`."""
        duration = system.settings.duration or 0
        self._system, self._discharge = system, discharge_cycles * _CYCLE
        self._end = duration if duration > last_start else last_start + FINAL_CYCLES / system.frequency
        self._cache: dict[tuple[str, int, float], Peak] = {}

    def of(self, channel: str, stage: int, cycles: float = math.inf) -> Peak:
        """The peak of a channel, such as "I(F).a", in the stage with this number, or in its first `cycles`."""
        key = channel, stage, cycles
        if key not in self._cache:
            has_wave_fronts = stage and self._setup.circuit.waves
            self._cache[key] = self._peak_of_waves(*key) if has_wave_fronts else self._peak(self._setup, *key)
        return self._cache[key]

    @cached_property
    def _setup(self) -> Setup:
        return self._new_setup(wave_step_divisor=1)

    @cached_property
    def _refined_setup(self) -> Setup:
        return self._new_setup(_WAVE_STEP_DIVISOR)

    def _new_setup(self, wave_step_divisor: int) -> Setup:
        system, settings = self._system, self._system.settings._replace(method=AUTO)
        h = min(settings.step * system.omega, _DEFAULT_STEP) if settings.step and system.distributed else _DEFAULT_STEP
        return Setup(system, settings, h, self._end, wave_step_divisor=wave_step_divisor)

    def _peak_of_waves(self, channel: str, stage: int, cycles: float) -> Peak:
        """Numerical dispersion rounds off a wave front and lowers a brief peak, so a finer step is tried too."""
        whole, first_cycles = self._peak(self._setup, channel, stage, cycles), min(cycles, _REFINED_CYCLES)
        coarse, fine = (self._peak(setup, channel, stage, first_cycles) for setup in (self._setup, self._refined_setup))
        if whole.magnitude > max(1.0001 * coarse.magnitude, fine.magnitude, NOISE):
            return whole  # The peak comes after the first cycles.
        notes, change = whole.notes, abs(fine.magnitude - coarse.magnitude)
        if change > _NOTABLE_CHANGE * max(fine.magnitude, NOISE):
            notes += (
                "The time step smooths the wave fronts. This peak was calculated with a quarter of the step, which "
                f"changed it by {100 * change / fine.magnitude:.1f} %. A shorter simulation.step may change the peak "
                "further.",
            )
        return fine._replace(notes=notes)

    def _peak(self, setup: Setup, channel: str, stage: int, cycles: float) -> Peak:
        """Search three windows of the stage: the discharge, the middle and, in the last stage, the final cycle."""
        signal, _, component = channel.rpartition(".")
        with few_threads():
            segments, first, last, is_last_stage = self._simulate_stage(setup, stage, cycles)
            discharged = first + self._discharge
            final_cycle = last - _CYCLE if is_last_stage and stage and last - _CYCLE > discharged + _CYCLE else math.inf
            rows = setup.circuit.channel_rows([signal])
            search = _PeakSearch(rows, np.real(COMPONENTS[component]), (discharged, final_cycle))
            early, middle, final = search.largest(segments, first, last)
        notes = []
        if final > 1.001 * max(early, middle, NOISE):
            notes.append("The waveform is still increasing at the end of the simulation. Increase simulation.duration.")
        if search.incomplete or setup.oscillations_omitted:
            notes.append(
                "The transient oscillations of the lines are too fast to resolve throughout, so the true peak may be "
                "higher."
            )
        if signal.startswith("I") and any(_has_impulse(part) for part in segments if part.tau > first - SAME_INSTANT):
            notes.append(
                "A capacitance is short-circuited directly. Its discharge impulse is not included, because it has no "
                "finite peak."
            )
        return Peak(max(early, middle, final), max(middle, final), tuple(notes))

    def _simulate_stage(
        self, setup: Setup, stage: int, cycles: float
    ) -> tuple[tuple[Segment, ...], float, float, bool]:
        """The segments of the run, the first and last τ to search, and whether this is the last stage."""
        run, omega = setup.run(), self._system.omega
        for _ in range(stage):
            run.begin_next_stage()
        run, (start, end, *_) = run.fork(), run.stages[stage]
        first, is_last_stage = start * omega, math.isinf(end)
        # The prefault stage may have no duration. It is periodic, so one cycle is searched.
        last = min((self._end if is_last_stage else end) * omega, first + cycles * _CYCLE) if stage else _CYCLE
        if not run.is_unchanging:  # Each further switching begins a new segment.
            run.pass_to(last)
        return run.segments, first, last, is_last_stage


def _has_impulse(segment: Segment) -> bool:
    """Whether a capacitor's voltage jumps at the switching that begins the segment."""
    if segment.before is None:
        return False
    stepper, state = segment.before
    jump = segment.stepper.circuit_state(segment.state).v - stepper.circuit_state(state).v
    C = segment.stepper.topology.circuit.C
    return bool((np.abs(C @ jump) > _VOLTAGE_JUMP * np.abs(C.diagonal())).any())


class _PeakSearch:
    """A search for the largest magnitude of one weighted sum of channels, in each window between `boundaries`."""

    def __init__(self, rows: Array, weights: Array, boundaries: tuple[float, ...]) -> None:
        self.rows, self.weights, self.boundaries = rows, weights, boundaries
        self.candidates: list[list[_Candidate]] = [[] for _ in range(len(boundaries) + 1)]
        self.incomplete = False  # whether the fine scan was cut short by `_MAX_WORK`

    def largest(self, segments: tuple[Segment, ...], first: float, last: float) -> list[float]:
        """The peak in each window, between τ = `first` and τ = `last`."""
        spikes = [0.0 for _ in self.candidates]
        ends = [*(segment.tau for segment in segments[1:]), math.inf]
        for segment, end in zip(segments, ends, strict=True):
            start, stop = max(first, segment.tau), min(last, end)
            if stop > start + SAME_INSTANT:
                step = self._scan_segment(segment, start, stop)
                if start < segment.tau + SAME_INSTANT:
                    window = bisect(self.boundaries, start)
                    spikes[window] = max(spikes[window], self._switching_spike(segment, min(4 * step, stop - start)))
        return [max([spike, *map(self._refine, found)]) for spike, found in zip(spikes, self.candidates, strict=True)]

    def _magnitudes(self, segment: Segment, states: Array) -> Array:
        return np.abs(segment.stepper.channels(states, self.rows) @ self.weights)

    def _magnitude_after(self, segment: Segment, tau: float, state: Array, delay: float) -> float:
        later = segment.stepper.advance(tau, state, delay) if delay else state
        return float(self._magnitudes(segment, later[None])[0])

    def _keep(self, window: int, candidate: _Candidate) -> None:
        ranked = sorted([*self.candidates[window], candidate], key=lambda kept: -kept.estimate)
        self.candidates[window] = ranked[:_CANDIDATES]

    def _scan_segment(self, segment: Segment, tau: float, stop: float) -> float:
        """Scan at a fine step for as long as `_MAX_WORK` allows, and then at the default step. Return the fine step."""
        stepper, state, fine = segment.stepper, segment.state, _fine_step(segment)
        if tau > segment.tau + SAME_INSTANT:
            state = stepper.advance(segment.tau, state, tau - segment.tau)
        max_samples = max(2000, int(_MAX_WORK / (30 + len(state))))
        self.incomplete |= fine < _DEFAULT_STEP and (stop - tau) / fine > max_samples
        tau, state = self._scan(segment, tau, state, fine, min(math.floor((stop - tau) / fine), max_samples))
        tau, state = self._scan(segment, tau, state, _DEFAULT_STEP, math.floor((stop - tau) / _DEFAULT_STEP))
        if stop > tau + SAME_INSTANT:
            ends = np.array([state, stepper.advance(tau, state, stop - tau)])
            estimate = self._magnitudes(segment, ends).max()
            self._keep(bisect(self.boundaries, stop), _Candidate(estimate, segment, tau, state, stop - tau))
        return fine

    def _scan(self, segment: Segment, tau: float, state: Array, step: float, count: int) -> tuple[float, Array]:
        """Take `count` samples in overlapping blocks, and keep the highest peaks. Return the last τ and state."""
        stepper, states = segment.stepper, state[None]
        while count > 0:
            block = stepper.steps(tau, states[-1], step, min(count, stepper.block))
            is_first_block, states = len(states) == 1, np.concatenate([states[-2:], block])
            count, tau = count - len(block), tau + len(block) * step
            magnitudes = self._magnitudes(segment, states)
            # The first and last samples of the whole scan are candidates too.
            first, last = magnitudes[0] if is_first_block else 0, 0 if count else magnitudes[-1]
            self._keep_highest(segment, states, np.concatenate([[first], _crests(magnitudes), [last]]), tau, step)
        return tau, states[-1]

    def _keep_highest(self, segment: Segment, states: Array, estimates: Array, end: float, step: float) -> None:
        last = len(states) - 1
        times = end - step * np.arange(last, -1, -1)
        windows = np.searchsorted(self.boundaries, times)
        for window in np.unique(windows):
            crests = np.flatnonzero((windows == window) & (estimates > 0))
            for k in crests[np.argsort(-estimates[crests])[:_CANDIDATES]]:
                low, high = max(k - 1, 0), min(k + 1, last)
                self._keep(
                    window, _Candidate(estimates[k], segment, times[low], states[low].copy(), (high - low) * step)
                )

    def _switching_spike(self, segment: Segment, span: float) -> float:
        """The peak just after a switching. An overdamped discharge may end within any step, so delays are halved."""
        delays = [0.0, *(span / 2**k for k in range(_HALVINGS, -1, -1))]
        magnitudes = [self._magnitude_after(segment, segment.tau, segment.state, delay) for delay in delays]
        k = int(np.argmax(magnitudes))
        if k in (0, len(delays) - 1):
            return magnitudes[k]
        candidate = _Candidate(magnitudes[k], segment, segment.tau, segment.state, delays[k + 1])
        return max(magnitudes[k], self._refine(candidate))

    def _refine(self, candidate: _Candidate) -> float:
        """The maximum within the candidate's span, by Brent's method."""
        from scipy.optimize import minimize_scalar  # It is slow to import, and most runs need no peak.

        magnitude, span = (
            partial(self._magnitude_after, candidate.segment, candidate.tau, candidate.state),
            candidate.span,
        )
        options = {"xatol": 1e-3 * span}
        best = minimize_scalar(lambda delay: -magnitude(delay), bounds=(0, span), method="bounded", options=options)
        return max(float(-best.fun), magnitude(0), magnitude(span))


def _fine_step(segment: Segment) -> float:
    """The default step, divided until it resolves the segment's fastest oscillation and its wave step."""
    if segment.before is None:  # Nothing oscillates before the first switching.
        return _DEFAULT_STEP
    topology = segment.stepper.topology
    frequency = topology.max_frequency
    if topology.circuit.waves:
        frequency = max(frequency, _CYCLE / _SAMPLES_PER_OSCILLATION / topology.circuit.wave_grid.step)
    return _DEFAULT_STEP / max(1, math.ceil(_DEFAULT_STEP * _SAMPLES_PER_OSCILLATION * frequency / _CYCLE))


def _crests(magnitudes: Array) -> Array:
    """For each inner sample, the top of the parabola through it and its neighbours; 0 if it is no local maximum."""
    before, here, after = magnitudes[:-2], magnitudes[1:-1], magnitudes[2:]
    rise = (after - before) ** 2 / (8 * np.maximum(2 * here - before - after, 1e-100))
    return np.where((here >= before) & (here >= after), here + rise, 0)
