"""Stored times that wrap, stand still or run backwards."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np

from faultwave.arrays import Array
from faultwave.errors import RecordError
from faultwave.text.display import count

# Where a counter starts again: when its bits or digits are full, or with the minute, the hour or the day.
_COUNTERS = [*(2.0**k for k in range(8, 49)), *(10.0**k for k in range(2, 16))]
_CLOCKS = (1.0, 60.0, 3600.0, 86400.0)


def unwrapped(stamps: Array, tick: float, counts: Collection[float] = (1.0,)) -> tuple[Array, tuple[str, ...]]:
    """Stamps of `tick` seconds, with a warning if they wrapped. The counter's step is one of `counts` stamps.

    Every fall must become a step like its neighbours. Otherwise it is no wrap, and the stamps are left as they are.
    """
    steps = np.diff(stamps)
    falls, rises = np.flatnonzero(steps < 0), np.flatnonzero(steps > 0)
    if not len(falls) or len(rises) < len(falls):
        return stamps, ()
    after = np.searchsorted(rises, falls)
    beside = steps[rises[np.clip([after - 1, after], 0, len(rises) - 1)]]
    least, most = 0.5 * beside.min(axis=0), 1.5 * beside.max(axis=0)
    periods = {period * size for period in _COUNTERS for size in counts} | {period / tick for period in _CLOCKS}
    fitting = [
        period
        for period in sorted(periods)
        if period >= np.ptp(stamps) and ((least <= steps[falls] + period) & (steps[falls] + period <= most)).all()
    ]
    if not fitting:
        return stamps, ()
    period = min(fitting, key=lambda period: np.abs(steps[falls] + period - beside.mean(axis=0)).sum())
    warning = (
        f"The record's times start again every {period * tick:.10g} s. They were unwrapped at "
        f"{count(len(falls), 'place')}."
    )
    return stamps + period * np.concatenate([[0], np.cumsum(steps < 0)]), (warning,)


def rising(time: Array, path: Path) -> tuple[Array, tuple[str, ...]]:
    """Times that never fall, with a warning if they stand still; or an error."""
    steps = np.diff(time)
    if (steps > 0).all():
        return time, ()
    if (steps < 0).any():
        k = int(np.argmax(steps < 0))
        raise RecordError(
            f"{path}: time runs backwards at sample {k + 2:,}, from {time[k]:.9g} s to {time[k + 1]:.9g} s. "
            "Keep one run, in the order of time; or in COMTRADE, give the sampling rate in the .cfg."
        )
    starts = np.concatenate([[0], np.flatnonzero(steps) + 1])
    runs = np.diff(starts, append=len(time))
    if np.mean(steps == 0) > 0.02 and (even := _spread(time, starts)) is not None:
        step = even[1] - even[0]
        return even, (f"The record's times are too coarse to tell its samples apart. An even {step:.6g} s is used.",)
    if runs.max() <= 2 and len(starts) > 0.75 * len(time):
        return time, ()  # simulators give both sides of a switching
    first = int(starts[runs.argmax()])
    where = f"stands still at {time[first]:.9g} s for {runs.max():,} samples, from sample {first + 1:,}"
    if runs.max() > 0.05 * len(time) or len(starts) <= 0.75 * len(time):
        raise RecordError(
            f"{path}: time {where}. Export it with more digits; or in COMTRADE, give the sampling rate in the .cfg."
        )
    return time, (f"The record's time {where}.",)


def _spread(time: Array, starts: Array) -> Array | None:
    """The even times of which these are the rounded values, if there are such."""
    if len(starts) < 10:
        return None
    index = np.arange(len(time))
    step = float(np.polyfit(index, time, 1)[0])
    # A fit to a staircase is a little off, and rates and steps are round numbers.
    for candidate in (1 / float(f"{1 / step:.3g}"), float(f"{step:.3g}"), step):
        if np.ptp(time - candidate * index) <= (1.001 if candidate != step else 1.2) * np.diff(time[starts]).max():
            # One long gap is not rounding.
            coarse = np.mean(np.diff(time[starts]) > 0.5 * np.diff(time[starts]).max()) > 0.02
            return time[0] + candidate * index if coarse and np.diff(starts).max() < 0.11 * len(time) else None
    return None
