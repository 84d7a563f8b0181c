"""When each pole of a breaker opens and closes, as its current shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.records.sliding_dft import STEPS, SlidingDft, first_run
from faultwave.signals import PHASES


class PoleOperation(NamedTuple):
    """The current in one phase stops or starts again.

    Attributes
    ----------
    time : float
        Seconds, on the record's clock.
    phase : str
        "a", "b" or "c".
    closed : bool
        Whether it starts.
    """

    time: float
    phase: str
    closed: bool


def operations(
    levels: SlidingDft, k: int, start: float, end: float, load: float, stops: dict[int, float]
) -> list[PoleOperation]:
    """What the poles of current set `k` do from one fault's inception to the next.

    `stops` has the instant at which each faulted phase's fault current ends.
    """
    first, last = levels.index(start), levels.index(end + 0.3 * levels.period)
    time, found = levels.time[first:last], []
    for phase, name in enumerate(PHASES):
        sizes = levels.sizes[first:last, k, phase]
        if not len(sizes):
            continue
        # An open pole reads far less than the load did; where there was next to none, than the fault did.
        noise = 0.001 * levels.meter.scales[k]
        dead = max(0.15 * load, min(noise, 0.5 * load) if load > noise else 0.02 * sizes[: 2 * STEPS].max())
        window = 0
        while (live := first_run(sizes[window:] > 2 * dead, 1)) is not None:
            if (opened := first_run(sizes[window + live :] < dead, STEPS)) is None:
                break
            window += live + opened
            stop = stops.get(phase, -np.inf)
            # A CT's tail keeps the reading up for a while after a large current.
            tail = sizes[min(np.searchsorted(time, stop), window)] < 0.5 * load + 0.05 * sizes[:window].max()
            if tail and -1 < (time[window] - stop) / levels.period < 6:
                found.append(PoleOperation(stop, name, False))
            elif not levels.after_gap(first + window):
                found.append(PoleOperation(levels.stop(k, phase, first + window), name, False))
            floor = float(np.median(sizes[window : window + 4 * STEPS]))
            least = min(max(5 * floor, dead / 3), 2 * dead)
            if (closed := first_run(sizes[window + STEPS :] > np.maximum(least, 0), STEPS)) is None:
                break
            window += STEPS + closed
            if not levels.after_gap(first + window):
                instant = levels.start(
                    k, [phase], time[window] - 0.1 * levels.period, time[window] + 1.2 * levels.period
                )
                found.append(PoleOperation(instant, name, True))
    return sorted(found)
