"""The two rules for judging a record. They contain every difference between a simulator's record and a real one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from compare.dsp.fitting import PhasorFit
from compare.records.mapped_faults import faults_in
from compare.validation.record import field_tolerance
from compare.validation.record.channels import ComparedChannels
from compare.validation.record.field_fault import FieldShot, field_shot
from compare.validation.record.oscillation import refit_without_oscillation
from compare.validation.record.windows import StageWindow
from compare.validation.stage import error_floors
from faultwave.arrays import Array

WiringHints = dict[str, tuple[str, ...]]  # for each channel that differs, the codes of the mistakes that explain it

_SHORT_WINDOW = 8  # cycles: a shorter window cannot average out a line's transient oscillation


class StrictRule:
    """The default rule, for a simulator's record: each channel's error is relative to that channel's own phasor."""

    is_field = False
    least_reference = 0.1  # error floors: a smaller prefault phasor gives neither the frequency nor the angle
    trusts_time_zero = True  # whether the record's own time zero gives the angle if no prefault phasor does
    explains_floor = True  # whether a reason says so when a channel is judged on its signal's error floor
    quotes_undecided_error = False  # whether an inconclusive reason quotes an error that is over the tolerance

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance

    def detection_weights(self, channels: ComparedChannels, crests: Array) -> Array:
        """The weight, up to 1, of each channel in the search for the record's events."""
        return np.ones_like(crests)

    def find_shot(
        self, channels: ComparedChannels, scaled: Array, frequency: float, shift: float | None
    ) -> FieldShot | None:
        """The recorded fault that is the case's stage 1, or None if the first change in the waveforms decides."""
        return None

    def limit_windows(
        self, channels: ComparedChannels, windows: Sequence[StageWindow | None], frequency: float
    ) -> list[StageWindow | None]:
        """The part of each stage's window that is measured."""
        return list(windows)

    def coverage_warnings(self, channels: ComparedChannels) -> list[str]:
        """Warnings of mapped channels on which this rule proves little."""
        return []

    def refine(
        self, channels: ComparedChannels, stage: int, window: StageWindow, frequency: float, fit: PhasorFit
    ) -> PhasorFit:
        """A more certain fit than `fit`, if the rule has a way to get one."""
        return fit

    def drift(self, expected: Array, measured: Array, elapsed: float, frequency: float) -> float | None:
        """The further rotation in radians, `elapsed` seconds after the alignment. None if no drift is allowed."""
        return None

    def error_bases(self, channels: ComparedChannels, uncertainties: Array) -> Array:
        """The least magnitude that an error is divided by, per unit, as stage × signal."""
        return np.tile(error_floors(channels.solved), (len(channels.solved), 1))

    def credible_hints(self, channels: ComparedChannels, hints: WiringHints) -> WiringHints:
        """The wiring hints that this rule's tolerance is narrow enough to support."""
        return hints


class FieldRule(StrictRule):
    """The rule for a real network's record, which has noise, instrument errors, reclosing and a drifting frequency.

    Each error is relative to the largest phase of its signal in that stage. `field_tolerance` has the terms.
    """

    is_field = True
    least_reference = 1.0
    trusts_time_zero = False  # a recorder's time zero is arbitrary
    explains_floor = False
    quotes_undecided_error = True

    def detection_weights(self, channels: ComparedChannels, crests: Array) -> Array:
        return crests / field_tolerance.detection_scales(crests, channels.is_voltage)

    def find_shot(
        self, channels: ComparedChannels, scaled: Array, frequency: float, shift: float | None
    ) -> FieldShot | None:
        faults = faults_in(channels.record, channels.mappings, channels.values, scaled, frequency)[0]
        return field_shot(faults, channels.stages, float(channels.time[0]), frequency, shift)

    def limit_windows(
        self, channels: ComparedChannels, windows: Sequence[StageWindow | None], frequency: float
    ) -> list[StageWindow | None]:
        return [
            window and field_tolerance.early_part(window, stage, frequency)
            for window, stage in zip(windows, channels.stages, strict=True)
        ]

    def coverage_warnings(self, channels: ComparedChannels) -> list[str]:
        return field_tolerance.minor_channel_warnings(channels.solved, channels.mappings, channels.expected)

    def refine(
        self, channels: ComparedChannels, stage: int, window: StageWindow, frequency: float, fit: PhasorFit
    ) -> PhasorFit:
        """Remove the line's transient oscillation from a short window if the uncertainty is over tolerance / 2."""
        uncertain = (fit.uncertainties > self.tolerance / 2 * channels.largest_phases(stage)).any()
        if not (stage and uncertain and window.cycles(frequency) < _SHORT_WINDOW):
            return fit
        time, values = channels.time[window.segment], channels.values[window.segment]
        return refit_without_oscillation(time, values, frequency, window.start, window.end, fit)

    def drift(self, expected: Array, measured: Array, elapsed: float, frequency: float) -> float | None:
        return field_tolerance.drift(expected, measured, elapsed, frequency)

    def error_bases(self, channels: ComparedChannels, uncertainties: Array) -> Array:
        return field_tolerance.error_bases(channels.solved, channels.mappings, uncertainties, self.tolerance)

    def credible_hints(self, channels: ComparedChannels, hints: WiringHints) -> WiringHints:
        """With so wide a tolerance, a single channel can match another phase by chance. A real swap affects two."""
        if len(channels.mappings) > 1 and len(hints) == 1:
            return {name: tuple(code for code in codes if code != "wrong-phase") for name, codes in hints.items()}
        return hints
