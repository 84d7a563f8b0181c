"""The integration error, measured: each stretch between switchings is run again at half the step (Richardson).

A method that converges has at most half its error left at half the step, so twice the difference bounds the
error. Ringing far too fast for either step would be lost by both, so the first sample after a switching is reached in
steps short enough for the fastest ringing that the circuit can have.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emt.driver.run import SAME_INSTANT, Run, Segment
from emt.integrators.base import Stepper
from emt.integrators.nodal import fastest_ringing
from faultwave.arrays import Array
from faultwave.signals import PHASES

_FINEST_PARTS, _PROBES, _MOST_TICKS = 512, 6, 16
_LEAST_CREST = 1e-5  # per unit


class Repeated(NamedTuple):
    """One stretch, run again. Errors are shares of each signal's crest, for each recorded channel."""

    stretch: Segment
    error: Array
    slow_error: Array  # of the mean over an eighth of a cycle, which ringing hardly moves
    probes: list[tuple[float, Array]]  # a few of its instants and states
    taus: Array
    pole_currents: Array  # at `taus`, a column for each of the circuit's poles


def smoothed(samples: Array, h: float) -> Array:
    """Through a triangular window of an eighth of a cycle."""
    width = max(1, round(math.pi / 8 / h))
    for _ in range(2):
        sums = np.cumsum(np.pad(samples, [(width, 0)] + [(0, 0)] * (samples.ndim - 1)), axis=0)
        samples = (sums[width:] - sums[:-width]) / width
    return samples


def _crests(run: Run, h: float, rows: Array | None, recorded: Array) -> Array:
    """Each channel's signal's, leaving out the instants in which a capacitor discharges."""
    lasting = np.ones((len(recorded), 1), bool)
    for stretch in run.segments[1:]:
        lasting[_first_sample(stretch.tau, h) :][: round(math.pi / 10 / h)] = False
    crests = np.maximum(recorded.max(axis=0, where=lasting, initial=0), -recorded.min(axis=0, where=lasting, initial=0))
    signal_of = (np.arange(len(crests)) if rows is None else rows) // len(PHASES)
    largest = np.zeros(signal_of.max() + 1)
    np.maximum.at(largest, signal_of, crests)
    return largest[signal_of]


def _first_sample(tau: float, h: float) -> int:
    return math.ceil((tau - SAME_INSTANT) / h)


def _across(stepper: Stepper, tau: float, state: Array, span: float, step: float) -> Array:
    if span <= SAME_INSTANT:
        return state
    if stepper.longest_step == math.inf:
        return stepper.advance(tau, state, span)
    parts = min(max(2, math.ceil(span / step)), max(_FINEST_PARTS, 2 * math.ceil(span / stepper.longest_step)))
    return stepper.steps(tau, state, span / parts, parts)[-1]


def repeat(
    run: Run, h: float, rows: Array | None, scale: Array, recorded: Array, cycles: float = math.inf
) -> list[Repeated]:
    """`recorded` is what `Run.record` gave for these arguments. Only the first `cycles` of a stretch are repeated."""
    crests, found = np.maximum(_crests(run, h, rows, recorded), _LEAST_CREST * scale), []
    for stretch, following in zip(run.segments, (*run.segments[1:], None), strict=True):
        stepper, tau, state = stretch.stepper, stretch.tau, stretch.state
        first, end = _first_sample(tau, h), _first_sample(following.tau, h) if following else len(recorded)
        stop = int(min(end, first + cycles * 2 * math.pi / h))
        parts = 2 * max(1, math.ceil(h / stepper.longest_step - 1e-6))
        fine = h / parts
        if stretch.before and stepper.longest_step < math.inf:
            fine = min(fine / 4, 1 / max(fastest_ringing(stepper.topology), 1))
        poles, done = list(run.circuit.poles), first
        channels, currents, probes = [recorded[:0]], [np.zeros((0, len(poles)))], []
        while done < stop:
            if done < first + 2:
                states = _across(stepper, tau, state, done * h - tau, fine)[None]
            else:
                count = min(stop - done, max(1, stepper.block // parts))
                states = stepper.steps(tau, state, h / parts, count * parts)[parts - 1 :: parts]
            channels.append(stepper.channels(states, rows, scale))
            currents.append(stepper.branch_currents(states, poles))
            wanted = {(stop - 1) - (stop - 1 - first) * k // _PROBES for k in range(_PROBES)}
            probes += [(k * h, states[k - done].copy()) for k in sorted(wanted) if done <= k < done + len(states)]
            done += len(states)
            tau, state = (done - 1) * h, states[-1]
        again, before = np.concatenate(channels), recorded[first:stop]
        if following and following.before and stop == end:
            # The state that was carried into the switching is one more sample.
            last = _across(stepper, tau, state, following.tau - tau, h / parts)
            pair = stepper.channels(np.array([last, following.before[1]]), rows, scale)
            again, before = np.vstack([again, pair[:1]]), np.vstack([before, pair[1:]])
        errors = 2 * (before - again) / np.maximum(crests, np.abs(again))
        error, slow = (np.abs(part).max(axis=0, initial=0) for part in (errors, smoothed(errors, h)))
        found.append(Repeated(stretch, error, slow, probes, h * np.arange(first, stop), np.concatenate(currents)))
    return found


def at_half_tick(run: Run, again: Sequence[Run], h: float, rows: Array | None, scale: Array, recorded: Array) -> Array:
    """The error and the slow error (2, channels) of a run with travelling waves, whose step is their tick.

    `again` are two new runs, at that tick and at half of it. Both are sampled at about every tick, or ringing between
    the samples would pass for something slow.
    """
    parts = min(math.ceil(h / run.circuit.clock.tick), _MOST_TICKS)
    count, crests = (len(recorded) - 1) * parts + 1, np.maximum(_crests(run, h, rows, recorded), _LEAST_CREST * scale)
    same, finer = (_switched_like(run, one, h / parts, count, rows, scale) for one in again)
    errors = 2 * (recorded - finer[::parts]), smoothed(2 * (same - finer), h / parts)
    return np.array([np.abs(part).max(axis=0) / crests for part in errors])


def _switched_like(run: Run, other: Run, h: float, count: int, rows: Array | None, scale: Array) -> Array:
    """Samples of a new run that switches when `run` did. Left to itself, it might take another of a ringing's zeros."""
    blocks: list[Array] = []
    for following in (*run.segments[1:], None):
        done, end = sum(map(len, blocks)), min(_first_sample(following.tau, h), count) if following else count
        blocks += [stepper.channels(states, rows, scale) for stepper, states in other.steps(done * h, h, end - done)]
        if following:
            other.switch_at(following.tau, following.closed)
    return np.concatenate(blocks)
