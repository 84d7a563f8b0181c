"""The driver, which advances a state in time, closes poles on command and opens them at their current zeros.

The driver knows the events but not the method. Across a switching, each loop keeps its flux linkage and each node its
charge (the theorem of constant flux linkage).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

from emt.driver.zeros import next_zero
from emt.integrators.base import Integrator, Stepper
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.io.records.samples import Switching
from faultwave.network.events import Event
from faultwave.network.stages import Stage, schedule
from faultwave.signals import PHASES

# Radians. Two instants closer than this are treated as the same.
SAME_INSTANT = 1e-9

# A stepper, with one of its states or with several in rows.
Block = tuple[Stepper, Array]


class Segment(NamedTuple):
    """The part of a run between two switchings, given by its initial time and state."""

    tau: float
    closed: frozenset[int]  # the branches of the closed poles
    stepper: Stepper
    state: Array
    before: Block | None = None  # the stepper and the state just before the switching


class Recording(NamedTuple):
    """Channels sampled from time 0: the arguments of `Run.record`, which fills `values`."""

    h: float  # the interval between samples, in radians
    rows: Array | None  # which of the circuit's channels are recorded; None for all
    scale: Array  # each channel's base value
    values: Array  # (samples, channels)


class Run:
    """One trajectory, starting from the healthy circuit's steady state. Time is in radians.

    Attributes
    ----------
    tau, state, stepper
        The present time and state, and the stepper that can advance that state.
    closed, commanded : frozenset of int
        The poles that are closed, and those that the stage commands to be closed.
    switchings, segments : tuple
        The history so far.
    stages : sequence of Stage
    stage_number, last_stage_number : int
        The stage in force, and the stage after which this run takes no further command.
    stage_starts : tuple of Run
        A fork of the run at the start of each stage so far.
    """

    def __init__(self, prepare: Callable[[frozenset[int]], Integrator], initial: Block) -> None:
        """`prepare` gives the integrator for a set of closed poles, and `initial` is the steady state at time 0."""
        self._prepare, self.tau, (self.stepper, self.state) = prepare, 0.0, initial
        self.circuit = circuit = self.stepper.topology.circuit
        self.closed = self.commanded = circuit.closed_poles(())
        self.switchings: tuple[Switching, ...] = ()
        self.segments: tuple[Segment, ...] = (Segment(0.0, self.closed, self.stepper, self.state),)
        self.stages = schedule(circuit.system, self._prefault_voltages)
        self.stage_number = 0
        self.last_stage_number = len(self.stages) - 1
        self.stage_starts: tuple[Run, ...] = ()
        self.stage_starts += (self.fork(),)

    def _prefault_voltages(self, event: Event) -> Sequence[complex]:
        """The voltage phasors at an event, from two samples a quarter of a cycle apart."""
        later = self.stepper.advance(0, self.state, math.pi / 2)
        nodes = self.circuit.nodes_at(event)
        v_now, v_later = (self.stepper.circuit_state(state).v for state in (self.state, later))
        phasors = (v_now - 1j * v_later) / math.sqrt(2)
        return [complex(phasors[nodes[phase]]) if phase in nodes else 0j for phase in PHASES]

    @property
    def waiting(self) -> list[int]:
        """The poles that are commanded to open, and are waiting for a current zero."""
        return sorted(self.closed - self.commanded)

    @property
    def waiting_in_words(self) -> str:
        return listing(self.circuit.poles[branch].name for branch in self.waiting)

    def fork(self) -> Self:
        """A copy of the run that never leaves the present stage."""
        fork = copy.copy(self)
        fork.last_stage_number = self.stage_number
        return fork

    def _switch(self, closed: frozenset[int]) -> None:
        """Set the poles at the present instant, record each switching, and begin a new segment."""
        stage, previous = self.stages[self.stage_number], self.stages[max(self.stage_number - 1, 0)]
        for index in sorted(closed ^ self.closed):
            pole = self.circuit.poles[index]
            recent = [event.name for event in (*stage.events, *previous.events) if event.name in pole.events]
            time = self.tau / self.circuit.system.omega
            self.switchings += (Switching(time, (recent or pole.events)[0], pole.phase, index in closed),)
        before, circuit_state = (self.stepper, self.state), self.stepper.circuit_state(self.state)
        self.closed = closed
        self.stepper, self.state = self._prepare(closed).after_switching(self.tau, circuit_state)
        self.segments += (Segment(self.tau, closed, self.stepper, self.state, before),)

    def switch_at(self, tau: float, closed: frozenset[int]) -> None:
        """Advance to τ and force these poles to be the closed ones, regardless of commands and currents."""
        self._advance_to(tau)
        self._switch(closed)

    def jump_to_steady_state(self, tau: float) -> None:
        """Go on from the state that the present circuit has at τ once every transient has decayed."""
        self.stepper, self.state = self._prepare(self.closed).steady_state()
        self.tau = 2 * math.pi * math.floor(tau / (2 * math.pi) + SAME_INSTANT)
        self._advance_to(tau)

    def begin_next_stage(self) -> Stage:
        """Advance to the start of the next stage, and apply its commands."""
        stage = self.stages[self.stage_number + 1]
        self.pass_to(stage.start * self.circuit.system.omega)
        self.stage_number += 1
        self.commanded = self.circuit.closed_poles(stage.events)
        if not self.commanded <= self.closed:
            self._switch(self.closed | self.commanded)
        self.stage_starts += (self.fork(),)
        return stage

    def _advance_to(self, tau: float) -> None:
        if tau > self.tau + SAME_INSTANT:
            self.state, self.tau = self.stepper.advance(self.tau, self.state, tau - self.tau), tau

    def pass_to(self, tau: float) -> None:
        """Advance to τ within the stage without sampling, and open any waiting poles on the way."""
        while self.waiting and (zero := next_zero(self.stepper, self.tau, self.state, self.waiting, tau - self.tau)):
            self._advance_to(self.tau + zero.delay)
            self._switch(self.closed - {zero.pole})
        self._advance_to(tau)

    def sample(self, first: float, step: float, count: int) -> Iterator[Block]:
        """The states at `count` instants from `first` on, in blocks. A sample at a switching is taken just after it."""
        for start, samples in self._sampled_segments(first, step, count):
            yield from self.steps(start, step, samples)

    def record(self, step: float, channels: Array | None, scale: Array, out: Array) -> None:
        """Fill `out` with these channels (None for all) times `scale`, with a row for each step from time 0."""
        for start, samples in self._sampled_segments(0, step, len(out)):
            unfilled, out = out[:samples], out[samples:]
            for stepper, states in self.steps(start, step, samples):
                stepper.channels(states, channels, scale, unfilled[: len(states)])
                unfilled = unfilled[len(states) :]
                if (last := stepper.fill_remaining(states, step, channels, scale, unfilled)) is not None:
                    self.tau, self.state = start + (samples - 1) * step, last
                    break

    def _sampled_segments(self, first: float, step: float, count: int) -> Iterator[tuple[float, int]]:
        """The first instant and the number of samples of each segment.

        The caller must step through those samples before it asks for the next segment, which performs the switching.
        """
        done, omega = 0, self.circuit.system.omega
        final = first + (count - 1) * step
        while done < count:
            command = (
                self.stages[self.stage_number + 1].start * omega
                if self.stage_number < self.last_stage_number
                else math.inf
            )
            horizon = min(command, final + SAME_INSTANT) - self.tau
            zero = next_zero(self.stepper, self.tau, self.state, self.waiting, horizon) if self.waiting else None
            next_switching = self.tau + zero.delay if zero else command
            until = (
                count
                if next_switching > final + SAME_INSTANT
                else math.ceil((next_switching - SAME_INSTANT - first) / step)
            )
            yield first + done * step, max(until - done, 0)
            done = max(done, until)
            if done < count:
                self._advance_to(next_switching)
                if zero:
                    self._switch(self.closed - {zero.pole})
                else:
                    self.begin_next_stage()

    def steps(self, first: float, step: float, count: int) -> Iterator[Block]:
        """As `sample`, but without any switching."""
        done = 0
        if count > 0 and abs(first - self.tau - step) > SAME_INSTANT:
            self._advance_to(first)
            done = 1
            yield self.stepper, self.state[None]
        while done < count:
            states = self.stepper.steps(self.tau, self.state, step, min(count - done, self.stepper.block))
            done += len(states)
            self.tau, self.state = first + (done - 1) * step, states[-1].copy()
            yield self.stepper, states
