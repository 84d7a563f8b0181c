"""A record's three-phase sets, and their phasors between two instants."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compare.dsp.estimators import Estimator
from compare.dsp.fitting import estimate
from compare.dsp.subsynchronous import through_swing
from compare.dsp.timing import GRID, crests_of, refine_frequency, skew_turns, stretches
from compare.records.three_phase_sets import ThreePhaseSet
from faultwave import Waveforms
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.results.phasors import components
from faultwave.signals import PHASES, SEQUENCES


class MeasuredState(NamedTuple):
    """Each set's phasors a, b, c with their uncertainty, and the stretch that they come from."""

    phasors: Array
    uncertainties: Array
    part: slice
    start: float
    end: float


States = dict[str, MeasuredState]


class MeasuredSet(NamedTuple):
    """Three channels of a record that are the phases of one current or voltage.

    Attributes
    ----------
    channels : tuple of str
        Their names in the record.
    unit : str
        "V", "A" or "pu"; empty if the record does not say.
    phasors : dict of str to dict of str to complex
        RMS in that unit, cosine-referenced at the record's time 0. By state ("prefault", "fault", "postfault" or
        "steady"), and then by component ("a", "b", "c", "0", "1" or "2").
    uncertainty : dict of str to float
        By state, in that unit.
    """

    channels: tuple[str, ...]
    columns: tuple[int, ...]
    unit: str
    phasors: dict[str, dict[str, complex]]
    uncertainty: dict[str, float]

    @property
    def name(self) -> str:
        return ", ".join(self.channels)


def from_line_to_line(phasors: Array) -> Array:
    """The phases a, b, c, with no zero sequence, from ab, bc, ca along the last axis."""
    return (phasors - np.roll(phasors, 1, axis=-1)) / 3


class PhasorEstimator:
    """Measures all of a record's sets at once. A set is known by its place in `trios`."""

    def __init__(self, record: Waveforms, trios: Sequence[ThreePhaseSet], frequency: float) -> None:
        self.record, self.time, self.sets, self.frequency = record, record.time, trios, frequency
        self.columns = [k for trio in trios for k in trio.columns]
        self.values = record.values[:, self.columns]
        self.parts = stretches(self.time, frequency)
        crests = self._crests(self.values)
        at_first = self._crests(self.values[self.time <= self.time[0] + 1 / frequency])
        # With no unit to go by, what stays near its first size is a voltage.
        guesses = np.where(crests > 1.8 * at_first, "A", "V")
        self.kinds = np.array([trio.unit or guess for trio, guess in zip(trios, guesses, strict=True)])
        # Currents share one scale, so that an idle feeder's noise stays small. Voltage levels may differ by far.
        least = [crests[self.kinds == kind].max() * (0.02 if kind == "V" else 1) for kind in self.kinds]
        self.scales = np.maximum(crests, least)
        self.scaled = self.values / np.repeat(self.scales, 3)

    @staticmethod
    def _crests(values: Array) -> Array:
        return crests_of(values).reshape(-1, 3).max(axis=1)

    def part_at(self, instant: float) -> slice:
        """The stretch of waveforms that holds this instant or follows it; failing that, the last."""
        return next((part for part in self.parts if instant <= self.time[part.stop - 1]), self.parts[-1])

    def measure(self, part: slice, start: float, end: float, steady: bool = False) -> MeasuredState:
        phasors, doubts = estimate(self.time[part], self.values[part], self.frequency, start, end, steady=steady)
        return self._by_set(phasors, doubts, part, start, end)

    def swinging(self, state: MeasuredState, sets: Sequence[int]) -> MeasuredState:
        """The state again, with these sets measured through any subsynchronous wave in them."""
        columns = [3 * k + phase for k in sets for phase in range(3)]
        time, values = self.time[state.part], self.values[state.part][:, columns]
        plain = estimate(time, values, self.frequency, state.start, state.end)
        phasors, doubts = np.zeros(len(self.columns), complex), np.zeros(len(self.columns))
        phasors[columns], doubts[columns] = through_swing(time, values, self.frequency, state.start, state.end, plain)
        better = self._by_set(phasors, doubts, *state[2:])
        chosen = np.isin(np.arange(len(self.sets)), sets)
        return state._replace(
            phasors=np.where(chosen[:, None], better.phasors, state.phasors),
            uncertainties=np.where(chosen, better.uncertainties, state.uncertainties),
        )

    def _filtered(self, state: MeasuredState, estimator: Estimator) -> MeasuredState:
        """What a relay's filter reads just before the state ends; its uncertainty is how much it still moves."""
        from scipy.interpolate import CubicSpline

        time, values = self.time[state.part], np.nan_to_num(self.values[state.part])
        end = state.end - 0.45 / self.frequency if state.end - state.start > 2 / self.frequency else state.end
        steps = min(int((end - state.start) * self.frequency * GRID), 2 * GRID)
        grid = end - np.arange(steps, -1, -1) / (self.frequency * GRID)
        near = (np.diff(time, prepend=-math.inf) > 0) & (np.abs(time - grid.mean()) < 2 / self.frequency)
        samples = CubicSpline(time[near], values[near])(grid)
        readings = estimator.track(samples, GRID, 2 * math.pi * self.frequency * grid[0])
        readings = readings[-GRID // 2 :] if len(readings) else np.full((1, values.shape[1]), complex(math.nan))
        return self._by_set(readings[-1], np.abs(readings - readings[-1]).max(axis=0), *state[2:])

    def _by_set(self, phasors: Array, doubts: Array, part: slice, start: float, end: float) -> MeasuredState:
        phasors = (phasors * skew_turns(self.record, self.columns, self.frequency)).reshape(-1, 3)
        for row, trio in zip(phasors, self.sets, strict=True):
            if trio.line_to_line:
                row[:] = from_line_to_line(row)
        return MeasuredState(phasors, doubts.reshape(-1, 3).max(axis=1), part, start, end)

    def before(self, part: slice, start: float, end: float, tune: bool) -> MeasuredState:
        """The steady state that ends at `end`. With `tune`, it also gives the frequency."""
        period = 1 / self.frequency
        lead_in = (self.time >= max(start, end - 12 * period)) & (self.time <= end)
        if tune and lead_in.sum() > 8 and np.ptp(self.time[lead_in]) > 2 * period:
            steady = np.repeat(self.kinds == ("V" if "V" in self.kinds else "A"), 3)
            self.frequency = refine_frequency(self.time[lead_in], self.values[lead_in][:, steady], self.frequency)
        # A fault can begin gently, before it shows.
        margin = period * (0.3 if end - start > 2 * period else 0.03)
        return self.measure(part, max(start, end - 6 * period), end - margin, steady=True)

    def rotation(self, healthy: MeasuredState) -> str | None:
        sequences = np.nan_to_num(np.abs(components(healthy.phasors, ("1", "2")))) / self.scales[:, None]
        voltages = (self.kinds == "V") & (sequences.max(axis=1) > 0.05)
        forward, backward = sequences[voltages if voltages.any() else slice(None)].sum(axis=0)
        return "abc" if forward > 2.1 * backward else "acb" if backward > 2.1 * forward else None

    def measured_sets(
        self, states: States, first: Sequence[int], rotation: str | None, estimator: Estimator | None = None
    ) -> tuple[MeasuredSet, ...]:
        """Each set's phasors in these states, beginning with the sets `first`."""
        order = [0, 2, 1] if rotation == "acb" else [0, 1, 2]
        states = {name: self._filtered(state, estimator) for name, state in states.items()} if estimator else states
        sets = []
        for k in dict.fromkeys([*first, *range(len(self.sets))]):
            trio, phasors, doubts = self.sets[k], {}, {}
            for state, found in states.items():
                if np.isfinite(abc := found.phasors[k]).all():
                    values = [*abc.tolist(), *components(abc[order], SEQUENCES).tolist()]
                    phasors[state] = dict(zip((*PHASES, *SEQUENCES), values, strict=True))
                    doubts[state] = float(found.uncertainties[k])
            channels = [self.record.channels[column] for column in trio.columns]
            names = tuple(channel.name for channel in channels)
            unit = "pu" if channels[0].unit == "pu" else trio.unit
            sets.append(MeasuredSet(names, trio.columns, unit, phasors, doubts))
        return tuple(sets)

    def cautions(self, measured: Sequence[Sequence[MeasuredSet]]) -> list[str]:
        """Warnings on the sets of each fault. After the first, only the leading sets count."""
        warnings = [
            f"{listing(self.record.channels[k].name for k in trio.columns)} are line to line. Phase values are worked "
            "from them, with no zero sequence."
            for trio in self.sets
            if trio.line_to_line
        ]
        vague = [
            f"{found.channels[0]}… ({state}{f' {number}' if len(measured) > 1 else ''})"
            for number, sets in enumerate(measured, 1)
            for place, found in enumerate(sets)
            for state, values in found.phasors.items()
            if found.uncertainty[state] > 0.5 * max(abs(values[phase]) for phase in PHASES)
            and (state != "prefault" or number == 1)
            and (number == 1 or place < 2)
        ]
        if vague:
            warnings.append(
                f"The uncertainty is about as large as the value, or larger, in {listing(vague, 4)}: those phasors "
                "are noise or transients, and are not to be used."
            )
        return warnings
