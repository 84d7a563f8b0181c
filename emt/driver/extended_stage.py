"""Each stage held: its circuit continued in time from the simulated state, for as long as the caller likes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emt.driver.run import Run
from emt.driver.setup import Setup
from faultwave.arrays import Array
from faultwave.io.records.samples import Switching


class ExtendedStage:
    """A stage with no end. Its samples begin at the stage's start, a whole number to the cycle."""

    def __init__(self, run: Run, setup: Setup, samples_per_cycle: int) -> None:
        self._run, self._earlier = run, len(run.switchings)
        self.stage, self.method, self.samples_per_cycle = run.stages[run.number], setup.method, samples_per_cycle
        self.unknowns = run.circuit.net.nodes + len(run.circuit.net.branches)
        self.cycles = 0  # held so far

    @property
    def skips_freely(self) -> bool:
        """Whether `skip` costs the same for any length."""
        return self.method.skips and not self._run.waiting

    @property
    def waiting(self) -> str:
        """The poles that have yet to find a current zero, in words; empty if none."""
        return self._run.waiting_in_words

    @property
    def openings(self) -> tuple[Switching, ...]:
        return self._run.switchings[self._earlier :]

    @property
    def tau(self) -> float:
        """The sources' angle at the next sample."""
        return self.stage.start * self._run.circuit.system.omega + 2 * math.pi * self.cycles

    def skip(self, cycles: int) -> None:
        self.cycles += cycles
        self._run.pass_to(self.tau)

    def weighted_sum(self, weights: Array) -> Array:
        """Go on for as many samples as there are weights, and sum every channel's, in per unit.

        Summing the states before the channels are formed keeps this cheap when there are thousands.
        """
        total, done = np.zeros((2, 1)), 0
        parts = np.array([weights.real, weights.imag])
        for stepper, states in self._run.sample(self.tau, 2 * math.pi / self.samples_per_cycle, len(weights)):
            total = total + stepper.channels(parts[:, done : done + len(states)] @ states, None)
            done += len(states)
        self.cycles += len(weights) // self.samples_per_cycle
        return total[0] + 1j * total[1]

    def samples(self, cycles: int, signals: Sequence[str]) -> Array:
        """Go on for so many cycles, and give these signals' phases in per unit."""
        rows, count = self._run.circuit.channel_rows(signals), cycles * self.samples_per_cycle
        blocks = self._run.sample(self.tau, 2 * math.pi / self.samples_per_cycle, count)
        values = np.concatenate([stepper.channels(states, rows) for stepper, states in blocks])
        self.cycles += cycles
        return values


def extended_stages(setup: Setup, samples_per_cycle: int) -> Iterator[ExtendedStage]:
    """Run the case, and branch off each stage as it begins."""
    run = setup.run()
    for number in range(len(run.stages)):
        if number:
            run.begin_next_stage()
        yield ExtendedStage(run.fork(), setup, samples_per_cycle)
