"""The driver: carries a state through time, closing poles on command and opening them at their current zeros.

It knows the events and nothing of the method. Across a switching, each loop keeps its flux linkage and each node its
charge (the theorem of constant flux linkage).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

from emt.circuit.assembly import Circuit
from emt.circuit.topology import Topology
from emt.driver.zeros import next_zero
from emt.integrators.base import Integrator, Stepper
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.io.records.samples import Switching
from faultwave.network.events import Event
from faultwave.network.stages import Stage, schedule
from faultwave.signals import PHASES

# Radians: instants closer than this are the same.
SAME_INSTANT = 1e-9

Block = tuple[Stepper, Array]


class Segment(NamedTuple):
    """The run from one switching, or from time 0, to the next."""

    tau: float
    closed: frozenset[int]
    stepper: Stepper
    state: Array
    before: Block | None = None  # the stepper and the state that came into the switching


class Recording(NamedTuple):
    """Channels sampled from time 0: the arguments of `Run.record`, which fills `values`."""

    h: float  # the interval between samples, in radians
    rows: Array | None  # which of the circuit's channels are recorded; None for all
    scale: Array  # each channel's base value
    values: Array  # (samples, channels)


class Run:
    """One trajectory, starting from the healthy circuit's own steady state. Time is in radians."""

    def __init__(self, circuit: Circuit, prepare: Callable[[Topology], Integrator]) -> None:
        self.circuit = circuit
        self._prepare = lru_cache(6)(lambda closed: prepare(Topology(circuit, closed)))
        self.tau = 0.0
        self.closed = self.wanted = circuit.closed_poles(())
        self.stepper, self.state = self._prepare(self.closed).steady_state()
        self.switchings: tuple[Switching, ...] = ()
        self.segments: tuple[Segment, ...] = (Segment(0.0, self.closed, self.stepper, self.state),)
        self.stages = schedule(circuit.system, self._prefault)
        self.number = 0  # of the stage in force
        self.last = len(self.stages) - 1  # the stage after which no command comes

    def _prefault(self, event: Event) -> Sequence[complex]:
        """The voltage phasors at an event, from two samples a quarter of a cycle apart."""
        later = self.stepper.advance(0, self.state, math.pi / 2)
        nodes = self.circuit.nodes_at(event)
        now, then = (self.stepper.circuit_state(state).v for state in (self.state, later))
        phasors = (now - 1j * then) / math.sqrt(2)
        return [complex(phasors[nodes[phase]]) if phase in nodes else 0j for phase in PHASES]

    @property
    def waiting(self) -> list[int]:
        """The poles that should be open and are not yet."""
        return sorted(self.closed - self.wanted)

    @property
    def waiting_in_words(self) -> str:
        poles = [self.circuit.poles[index] for index in self.waiting]
        return listing(f"pole {pole.phase} of {pole.events[0]}" for pole in poles)

    def fork(self) -> Self:
        """A copy that stays in the present stage for ever."""
        fork = copy.copy(self)
        fork.last = self.number
        return fork

    def _switch(self, closed: frozenset[int]) -> None:
        stage, before = self.stages[self.number], self.stages[max(self.number - 1, 0)]
        for index in sorted(closed ^ self.closed):
            pole = self.circuit.poles[index]
            recent = [event.name for event in (*stage.events, *before.events) if event.name in pole.events]
            time = self.tau / self.circuit.system.omega
            self.switchings += (Switching(time, (recent or pole.events)[0], pole.phase, index in closed),)
        ended, carried = (self.stepper, self.state), self.stepper.circuit_state(self.state)
        self.closed = closed
        self.stepper, self.state = self._prepare(closed).after_switching(self.tau, carried)
        self.segments += (Segment(self.tau, closed, self.stepper, self.state, ended),)

    def switch_at(self, tau: float, closed: frozenset[int]) -> None:
        """Go on to this instant and set the poles so, whatever the commands and the currents."""
        self._move(tau)
        self._switch(closed)

    def begin_next_stage(self) -> Stage:
        """Go to the next stage's start and give its commands."""
        stage = self.stages[self.number + 1]
        self.pass_to(stage.start * self.circuit.system.omega)
        self.number += 1
        self.wanted = self.circuit.closed_poles(stage.events)
        if not self.wanted <= self.closed:
            self._switch(self.closed | self.wanted)
        return stage

    def _move(self, tau: float) -> None:
        if tau > self.tau + SAME_INSTANT:
            self.state, self.tau = self.stepper.advance(self.tau, self.state, tau - self.tau), tau

    def pass_to(self, tau: float) -> None:
        """Go on within the stage, keeping no samples."""
        while self.waiting and (zero := next_zero(self.stepper, self.tau, self.state, self.waiting, tau - self.tau)):
            self._move(self.tau + zero.delay)
            self._switch(self.closed - {zero.pole})
        self._move(tau)

    def sample(self, first: float, step: float, count: int) -> Iterator[Block]:
        """The states at `count` instants from `first` on, in blocks. At a switching, it is the one after."""
        for start, many in self._spans(first, step, count):
            yield from self.steps(start, step, many)

    def record(self, step: float, channels: Array | None, scale: Array, out: Array) -> None:
        """Fill `out` with these channels (None: all), a row for each step from time 0."""
        for start, many in self._spans(0, step, len(out)):
            rest, out = out[:many], out[many:]
            for stepper, states in self.steps(start, step, many):
                stepper.channels(states, channels, scale, rest[: len(states)])
                rest = rest[len(states) :]
                if (last := stepper.fill_on(states, step, channels, scale, rest)) is not None:
                    self.tau, self.state = start + (many - 1) * step, last
                    break

    def _spans(self, first: float, step: float, count: int) -> Iterator[tuple[float, int]]:
        """The first instant and the number of samples between switchings. The caller steps through each in turn."""
        done, omega = 0, self.circuit.system.omega
        final = first + (count - 1) * step
        while done < count:
            command = self.stages[self.number + 1].start * omega if self.number < self.last else math.inf
            horizon = min(command, final + SAME_INSTANT) - self.tau
            zero = next_zero(self.stepper, self.tau, self.state, self.waiting, horizon) if self.waiting else None
            change = self.tau + zero.delay if zero else command
            until = count if change > final + SAME_INSTANT else math.ceil((change - SAME_INSTANT - first) / step)
            yield first + done * step, max(until - done, 0)
            done = max(done, until)
            if done < count:
                self._move(change)
                if zero:
                    self._switch(self.closed - {zero.pole})
                else:
                    self.begin_next_stage()

    def steps(self, first: float, step: float, count: int) -> Iterator[Block]:
        """As `sample`, but no pole moves."""
        done = 0
        if count > 0 and abs(first - self.tau - step) > SAME_INSTANT:
            self._move(first)
            done = 1
            yield self.stepper, self.state[None]
        while done < count:
            states = self.stepper.steps(self.tau, self.state, step, min(count - done, self.stepper.block))
            done += len(states)
            self.tau, self.state = first + (done - 1) * step, states[-1].copy()
            yield self.stepper, states
