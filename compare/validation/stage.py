"""Judging one stage: the phasor solution against what a waveform measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compare.dsp.transient import Transient
from faultwave import Phasors, Waveforms
from faultwave.arrays import Array
from faultwave.results.phasors import components
from faultwave.signals import COMPONENTS, PHASES, SEQUENCES
from faultwave.text.display import limit, percent
from phasor.interface import SolvedStage

JUDGED = (*PHASES, *SEQUENCES)
PASS, FAIL, INCONCLUSIVE = "pass", "fail", "inconclusive"


def error_floors(stages: Sequence[Phasors]) -> Array:
    """For each signal, 1 % of its largest phase in any stage, and at least 1e-5 pu."""
    return np.maximum(0.01 * np.max([np.abs(stage.per_unit).max(axis=1) for stage in stages], axis=0), 1e-5)


def channel_errors(values: Array, reference: Array, floors: Array) -> Array:
    """|values − reference| / max(|reference|, floor), for a, b, c, 0, 1 and 2 of each signal."""
    sizes = np.maximum(np.abs(components(reference, JUDGED)), floors[:, None])
    return np.abs(components(values - reference, JUDGED)) / sizes


def overall(verdicts: Sequence[str]) -> str:
    return FAIL if FAIL in verdicts else INCONCLUSIVE if INCONCLUSIVE in verdicts else PASS


@dataclass(frozen=True, eq=False, repr=False)
class JudgedStage:
    """One stage's two sets of phasors, and the verdict on them.

    Errors are vector errors, |measured − solved| / max(|solved|, floor), as shares (0.01 is 1 %). The floor is 1 % of
    the signal's largest phase in any stage.

    Attributes
    ----------
    number : int
        0 for prefault.
    phasor : faultwave.Phasors
        The phasor solution.
    emt : faultwave.Phasors
        What the simulation or the record gave. A channel that was not measured is NaN.
    verdict : {"pass", "fail", "inconclusive"}
    reason : str
        Why, in a sentence or two.
    uncertainty : float
        Of the measured phasors, as a share like the errors.
    transients : tuple of Transient
        What the simulated waveforms at the events do on their way to these phasors.
    start, signal_errors, worst_error, worst_channel
        See each of these properties.
    """

    number: int
    phasor: SolvedStage
    emt: Phasors
    errors: Array  # a row for each signal, with the components in their usual order as far as any is judged
    verdict: str
    reason: str
    uncertainty: float
    cycles: float  # for how long it was held, or measured
    transients: tuple[Transient, ...] = ()
    trace: Waveforms | None = None  # the lead signals, held

    @property
    def covered(self) -> bool:
        """False for a stage that a record does not reach."""
        return bool(self.signal_errors) or self.verdict == FAIL

    @property
    def start(self) -> float:
        """When the stage begins.

        Returns
        -------
        float
            Seconds, on the case's clock.
        """
        return self.phasor.start

    @cached_property
    def signal_errors(self) -> dict[str, float]:
        """The worst error of each signal that was measured.

        Returns
        -------
        dict of str to float
            A share by the signal's name, over its phases and sequences.
        """
        worst = np.fmax.reduce(self.errors, axis=1).tolist()
        return {name: error for name, error in zip(self.phasor.signals, worst, strict=True) if not math.isnan(error)}

    @property
    def worst_error(self) -> float:
        """The largest error in the stage.

        Returns
        -------
        float
            A share (0.01 is 1 %), or NaN if nothing was measured.
        """
        return max(self.signal_errors.values(), default=math.nan)

    @property
    def worst_channel(self) -> str:
        """Where the largest error is.

        Returns
        -------
        str
            A channel, such as "I(F).b".
        """
        return worst_channel(self.errors, list(self.phasor.signals))

    def __repr__(self) -> str:
        return f"<Stage {self.number}: {self.verdict}. {self.reason}>"


def worst_channel(errors: Array, signals: Sequence[str]) -> str:
    row, column = divmod(int(np.nan_to_num(errors, nan=-1).argmax()), errors.shape[1])
    return f"{signals[row]}.{list(COMPONENTS)[column]}"


def excess(errors: Array, signals: Sequence[str], tolerance: float) -> str:
    worst = percent(np.nanmax(errors))
    return f"{worst_channel(errors, signals)} differs by {worst}, over the tolerance of {limit(tolerance)}."
