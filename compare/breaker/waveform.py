"""One current over the whole simulated time, at every inception angle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compare.breaker.point_on_wave import ANGLES, PointOnWaveSweep, weights
from faultwave.arrays import Array


class DutyWaveform:
    """Two sweeps joined: `fine` lasts until a few cycles after parting, and `coarse` for the fault's whole duration.

    Both begin at the inception. If the fine sweep covers the whole duration, the two are the same object.
    """

    def __init__(self, fine: PointOnWaveSweep, coarse: PointOnWaveSweep) -> None:
        self.fine, self.coarse = fine, coarse
        self.fine_end: float = fine.cycles[-1]
        later = coarse.cycles > self.fine_end + 1e-9
        self.cycles = np.r_[fine.cycles, coarse.cycles[later]]
        self.runs = np.concatenate([fine.runs, coarse.runs[:, later]], axis=1)

    def at_each_angle(self) -> Iterator[Array]:
        """The currents (phases, samples) at each of `ANGLES` in turn, so that only one angle is in memory."""
        for run_weights in weights(len(self.runs), ANGLES):
            yield np.tensordot(run_weights, self.runs, 1).T
