"""How a disturbance runs: when it ends in each phase, and when another phase joins it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.dsp.timing import sampled
from compare.records.classification import PhasorChange, neutral_shifted
from compare.records.ringdown import ringing_from
from compare.records.sliding_dft import STEPS, SlidingDft, first_run
from faultwave.arrays import Array


class ReferenceChannels(NamedTuple):
    """The current set and the voltage set that show a disturbance best."""

    current: int | None
    voltage: int | None

    @property
    def both(self) -> list[int]:
        return [k for k in self if k is not None]


class Disturbance:
    """The disturbance that begins at `start`, whose first cycle reads as `current` and `voltage`."""

    def __init__(
        self,
        levels: SlidingDft,
        start: float,
        leads: ReferenceChannels,
        current: PhasorChange | None,
        voltage: PhasorChange | None,
    ) -> None:
        self.levels, self.start, self.reference, self.current, self.voltage = levels, start, leads, current, voltage
        self.first, self.period = levels.index(start + 0.1 * levels.period + 0.7 * levels.blur), levels.period
        self.time = levels.time[self.first :]
        nothing = np.zeros((len(self.time), 3))
        self.amperes = levels.sizes[self.first :, leads.current] if current else nothing
        self.dips = 1 - levels.sizes[self.first :, leads.voltage] / voltage.normal if voltage else nothing
        self.load = np.maximum(np.abs(current.before), current.normal) if current else np.zeros(3)
        excess = current.excess if current else np.zeros(3)
        self.fed = (excess > 0.3 * self.load) & (excess > 0.1 * excess.max())
        dips = voltage.dips if voltage else np.zeros(3)
        self.dipped = dips > max(0.04, 0.4 * dips.max())
        self._ringing: dict[float, float] = {}

    def feeds(self, phases: str) -> bool:
        """Whether all these phases carry a like share of the fault's current."""
        excess = self.current.excess if self.current else np.zeros(3)
        return all(self.fed[k] and excess[k] > 0.4 * excess.max() for k in range(3) if "abc"[k] in phases)

    def follows_closing(self) -> bool:
        """Whether a pole was open within the last few cycles. The far end's closing comes that much later."""
        levels, k = self.levels, self.reference.current
        recent = slice(*(levels.index(self.start - cycles * self.period) for cycles in (7, 1)))
        return bool(self.current and (levels.sizes[recent, k] < 0.3 * self.current.normal).any())

    def is_opening(self, phases: str) -> bool:
        """Whether these phases only lose their current within a cycle, while the others take up their load."""
        fed = any(self.fed[k] for k in range(3) if "abc"[k] in phases)
        end = max(self.stops(phases).values(), default=math.inf)
        return not fed and end < self.start + self.period and not neutral_shifted(self.voltage)

    def _faulty(self, phase: int) -> Array:
        """For each window, whether this phase is still much as the fault made it."""
        amperes, faulty = self.amperes[:, phase], np.zeros(len(self.time), bool)
        if self.fed[phase]:
            excess = amperes - self.load[phase]
            highest = np.maximum.accumulate(excess)
            faulty |= excess > 0.15 * highest
            if self.voltage and self.dipped[phase]:
                # A series capacitor rings on after a fault elsewhere is cleared, but the voltage is back.
                faulty &= (excess > 0.4 * highest) | (self.dips[:, phase] > 0.25 * self.voltage.dips[phase])
        if self.voltage and self.dipped[phase]:
            # A VT on the line's side stays low when the pole has opened, or the supply has gone.
            least = max(0.25 * abs(self.current.after[phase]), 0.03 * self.current.normal) if self.current else -1
            flowing = amperes > least
            supplied = self.dips.min(axis=1) < 1 - 0.3 * (1 - self.voltage.dips.min())
            faulty |= (self.dips[:, phase] > 0.5 * self.voltage.dips[phase]) & flowing & supplied
        faulty[: STEPS // 4] = True
        return faulty

    def stops(self, phases: str = "abc") -> dict[int, float]:
        """When it ends in each of these phases that shows it. Infinite if it outlasts the waveforms."""
        if neutral_shifted(self.voltage):
            return {0: self._neutral_returns()}
        showing = [k for k in range(3) if self.fed[k] or self.dipped[k]]
        found = {}
        for phase in [k for k in showing if "abc"[k] in phases] or showing:
            window = first_run(~self._faulty(phase), STEPS // 2)
            if window is None or self.levels.after_gap(self.first + window):
                found[phase] = math.inf
                continue
            later = self.amperes[min(window + STEPS, len(self.time) - 1), phase]
            if (
                self.current
                and self.reference.current is not None
                and (self.fed[phase] or later < 0.25 * abs(self.current.after[phase]))
            ):
                found[phase] = self.levels.stop(self.reference.current, phase, self.first + window)
            else:
                found[phase] = float(self.time[window]) + (self.period - self.levels.blur) / 2
        end = self._less_ringing(max(found.values(), default=math.inf))
        return {phase: min(stop, end) for phase, stop in found.items()}

    def _less_ringing(self, end: float) -> float:
        k, levels = self.reference.current, self.levels
        if self.current is None or k is None or not self.fed.any() or not math.isfinite(end) or levels.blur:
            return end
        if end not in self._ringing:
            self._ringing[end] = ringing_from(levels, k, int(self.current.excess.argmax()), self.start, end)
        return self._ringing[end]

    def over(self) -> float:
        """When the waveforms first show it gone, which may be after a gap in which it ended."""
        windows = [first_run(~self._faulty(phase), STEPS // 2) for phase in range(3)]
        return max(math.inf if window is None else float(self.time[window]) for window in windows)

    def _neutral_returns(self) -> float:
        """Behind a coil the neutral takes many cycles to come back, so the end is where it begins to."""
        assert self.voltage is not None
        shift = np.abs(self.levels.phasors[self.first :, self.reference.voltage].mean(axis=1))
        shift -= abs(self.voltage.before.mean())
        if (gone := first_run(shift < 0.4 * np.maximum.accumulate(shift), STEPS)) is None or not gone:
            return math.inf
        held = np.flatnonzero(shift[:gone] >= 0.9 * shift[max(0, gone - 15 * STEPS) : gone].max())[-1]
        return float(min(self.time[held] + 0.9 * self.period, self.time[gone] + 0.4 * self.period))

    def joins(self, end: float) -> list[float]:
        """The instants before `end` at which a phase's current leaps or its voltage falls, or earth current begins."""
        lag, found = STEPS + STEPS // 8, []
        count = int(np.searchsorted(self.time, end - 0.6 * self.period))
        if count <= lag:
            return []
        amperes, dips = self.amperes[:count], self.dips[:count]
        leaps = (amperes[lag:] > 1.7 * amperes[:-lag]) & (amperes[lag:] > 0.4 * amperes[lag:].max(axis=1)[:, None])
        falls = (dips[lag:] > np.maximum(dips[:-lag], 0) + 0.1) & (amperes[lag:] >= 0.6 * amperes[:-lag])
        signs = [(self.reference.current, leaps), (self.reference.voltage, falls)]
        if self.current:
            earth = np.abs(self.levels.phasors[self.first :][:count, self.reference.current].sum(axis=1))
            earth /= np.maximum(amperes.max(axis=1), 1e-300)
            signs.append((self.reference.current, ((earth[lag:] > 0.25) & (earth[:-lag] < 0.06))[:, None] & [True] * 3))
        for k, holds in signs:
            some = np.flatnonzero(holds.any(axis=1))
            if k is None or not len(some):
                continue
            for window in some[np.diff(some, prepend=-2) > 1]:
                rough, phases = float(self.time[window + lag]), np.flatnonzero(holds[window]).tolist()
                found.append(self.levels.start(k, phases, rough - 0.1 * self.period, rough + 1.1 * self.period))
        return sorted(found)

    def is_inrush(self, end: float) -> bool:
        """A core saturates once a cycle, one way: so the current has a second harmonic, and the voltage holds up."""
        if self.current is None or self.reference.current is None or (self.voltage and self.voltage.dips.max() > 0.2):
            return False
        meter, points = self.levels.meter, 32
        cycles = int(min((min(end, self.time[-1] + self.period) - self.start) / self.period, 5))
        if cycles < 2:
            return False
        near = slice(*np.searchsorted(meter.time, (self.start - self.period, self.start + 6 * self.period)))
        column = 3 * self.reference.current + int(self.current.excess.argmax())
        grid = self.start + np.arange(cycles * points) * self.period / points
        wave = sampled(meter.time[near], meter.values[near, column, None], grid).reshape(cycles, points)
        spectra = np.abs(np.fft.rfft(wave))
        lopsided = np.minimum(wave.max(axis=1), -wave.min(axis=1)) < 0.5 * np.abs(wave).max(axis=1)
        return bool(((spectra[:, 2] > 0.15 * spectra[:, 1]) & lopsided)[1:].all())
