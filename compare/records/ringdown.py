"""When a fault ended, where a series capacitor keeps the current ringing after it."""

from __future__ import annotations

import math

import numpy as np

from compare.dsp.estimators import moving_mean
from compare.dsp.timing import sampled
from compare.records.sliding_dft import STEPS, SlidingDft
from faultwave.arrays import Array

_ORDERS = np.arange(0.15, 0.86, 0.02)  # of the subsynchronous wave, as shares of the power frequency
_DECAYS = np.array([0.05, 0.2, 0.4, 0.7, 1.2])  # a cycle
_LOOK_BACK = 7  # cycles


def _fits(values: Array, cycles: Array, lengths: Array) -> tuple[Array, Array]:
    """For the first so many samples: the least sum of squares, and the amounts of the terms that leave it.

    The terms are the fundamental, one damped subsynchronous wave, and a drift.
    """
    poles = (2j * np.pi * _ORDERS[:, None] - _DECAYS).ravel()
    swing, turn = np.exp(poles[:, None] * (cycles - cycles.mean())), np.exp(2j * np.pi * cycles)
    terms = np.stack(np.broadcast_arrays(turn.real, turn.imag, swing.real, swing.imag, 1, cycles - cycles[0]), axis=-1)
    grams = np.cumsum(terms[..., None] * terms[..., None, :], axis=1)[:, lengths - 1]
    sides = np.cumsum(terms * values[:, None], axis=1)[:, lengths - 1]
    amounts = np.linalg.solve(grams + 1e-9 * np.eye(6), sides[..., None])[..., 0]
    left = np.cumsum(values**2)[lengths - 1] - (amounts * sides).sum(axis=-1)
    return left.min(axis=0), amounts[left.argmin(axis=0), np.arange(len(lengths))]


def ringing_from(levels: SlidingDft, k: int, phase: int, start: float, late: float) -> float:
    """The end of a fault whose current, in set `k`, has died down by `late`: earlier, if the rest was ringing.

    A one-cycle window takes part of a subsynchronous wave for fault current. But the wave has one frequency in the
    fault and another after it, so the end is the instant that best parts the current into two such stretches.
    """
    meter, period, fine = levels.meter, levels.period, 4
    part = meter.part_at(late)
    first = max(start + 0.1 * period, late - _LOOK_BACK * period, float(meter.time[part.start]))
    last = min(late + 2 * period, float(meter.time[part.stop - 1]))
    if last < late + 0.5 * period or late < first + 1.5 * period:
        return late
    grid = np.arange(first, last, period / (fine * STEPS))
    near = slice(max(int(np.searchsorted(meter.time, first)) - 1, 0), int(np.searchsorted(meter.time, last)) + 1)
    amperes = sampled(meter.time[near], meter.values[near, 3 * k : 3 * k + 3], grid)
    # The zero sequence rings at a frequency of its own, and the line at far higher ones.
    columns = np.column_stack([grid, amperes[:, phase] - amperes.mean(axis=1), amperes[:, phase]])
    time, values, own = moving_mean(columns, fine * STEPS // 4)[::fine].T
    tail = slice(int(np.searchsorted(time, late + 0.2 * period)), None)
    if np.abs(own[tail]).max(initial=0) < 0.04 * np.abs(own).max():
        return late  # its pole is open
    if np.abs(values[-STEPS:] - values[-2 * STEPS : -STEPS])[-STEPS // 2 :].max() < 0.02 * np.abs(values).max():
        return late  # steady load
    cycles = (time - first) / period
    cuts = np.arange(STEPS, min(int(np.searchsorted(time, late)) + 1, len(time) - 3 * STEPS // 2))
    if not len(cuts):
        return late
    # The smoothing spreads the change over a quarter of a cycle, which belongs to neither stretch.
    before, during = _fits(values, cycles, cuts - 1)
    after, since = _fits(values[::-1], cycles[::-1], len(time) - cuts - 2)
    best = int(np.argmin(before + after))
    explained = before[best] + after[best] < 0.02 * np.sum(values**2)
    gone = math.hypot(*since[best, :2]) < 0.5 * math.hypot(*during[best, :2])
    end = float(time[cuts[best]])
    return end if explained and gone and end < late - 0.3 * period else late
