"""The phasor solution judged against a record, aligned by one time shift and one common rotation."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from compare.dsp.fitting import estimate
from compare.dsp.quality import flaws
from compare.dsp.timing import crests_of, refine_frequency, skew_turns
from compare.records.channel_map import ChannelMap
from compare.records.mapped_faults import check_frequency, faults_in, running_frequency
from compare.validation.record import field_tolerance
from compare.validation.record.alignment import StageWindow, begins_faulted, shift_to, stage_windows, time_shift
from compare.validation.record.field_fault import field_shot, measured_fault
from compare.validation.record.oscillation import without_ringing
from compare.validation.record.wiring import common_turn, hint_sentences, wiring_hints
from compare.validation.stage import FAIL, INCONCLUSIVE, PASS, JudgedStage, error_floors, excess, worst_channel
from faultwave import Phasors, Waveforms
from faultwave.arrays import Array
from faultwave.network.system import System
from faultwave.results.phasors import components
from faultwave.signals import COMPONENTS, PHASES
from faultwave.text.display import NOISE, fixed, limit, milliseconds, percent
from phasor.interface import SolvedStage

_PARTS = list(COMPONENTS)


@dataclass(frozen=True, eq=False, repr=False)
class RecordedPhasors(Phasors):
    """A record may give a residual current or a line-to-line voltage without the phases behind it."""

    known: Array

    @property
    def parts(self) -> Array:
        return self.known


@dataclass(frozen=True, eq=False, repr=False)
class RecordMatch:
    """How a record was set against the case.

    Attributes
    ----------
    time_shift : float
        Seconds by which the record's events come later than the case's.
    rotation : float
        Degrees added to all the record's phasors once its clock is shifted.
    frequency : float
        In hertz: the case's, unless the record's prefault waves are measurably at another.
    hints : dict of str to tuple of str
        For each channel that differs, the codes of the slips in wiring or scale that would explain it, such as "sign".
    field : bool
        Whether it was judged by the field rule.
    """

    waveforms: Waveforms
    mappings: Sequence[ChannelMap]
    frequency: float
    time_shift: float
    rotation: float
    referenced: bool  # whether prefault channels gave that rotation; if not, the record's own time zero stands
    windows: Sequence[StageWindow | None]
    hints: dict[str, tuple[str, ...]]
    warnings: tuple[str, ...]
    field: bool = False
    aligned_in: int = 0  # the stage that gave the rotation; under the field rule it need not be the prefault one

    @property
    def signals(self) -> list[str]:
        return list(dict.fromkeys(found.signal.name for found in self.mappings))

    @property
    def alignment(self) -> str:
        text = f"Time shift {milliseconds(self.time_shift)}, common rotation {fixed(self.rotation, 2)}°"
        if self.aligned_in:
            return f"{text}, from stage {self.aligned_in}: no mapped channel has a prefault phasor to align by."
        if self.referenced:
            return f"{text}, from the prefault channels; the record is at {self.frequency:.3f} Hz."
        return f"{text}: no mapped channel has a prefault phasor to align by, so the record's own time zero stands."

    def as_recorded(self, system: System, stages: Sequence[JudgedStage]) -> System:
        """The system with its events at the record's point on the wave."""
        turn = cmath.rect(1, -math.radians(self.rotation))
        began = {event.name: stage.start for stage in reversed(stages) for event in stage.phasor.stage.events}
        return system.retimed({event.name: (began[event.name], event.timing.end) for event in system.events}, turn)

    def to_dict(self) -> dict[str, Any]:
        return {
            "file": self.waveforms.origin,
            "frequency": self.frequency,
            "time_shift": self.time_shift,
            "rotation": self.rotation,
            "referenced": self.referenced,
            "windows": [[float(window.start), float(window.end)] if window else None for window in self.windows],
            "channels": [
                {
                    "channel": found.channel,
                    "source": found.source,
                    "number": found.column + 1,
                    "scale": found.factor,
                    "hints": list(self.hints.get(found.channel, ())),
                }
                for found in self.mappings
            ],
        }


def judge_against_record(
    system: System,
    solved: Sequence[SolvedStage],
    record: Waveforms,
    mappings: Sequence[ChannelMap],
    tolerance: float,
    field: bool = False,
) -> tuple[tuple[JudgedStage, ...], RecordMatch]:
    time, stages, warnings = record.time, [stage.stage for stage in solved], list(record.warnings)
    columns = [found.column for found in mappings]
    values = record.values[:, columns] * [found.factor / found.signal.base for found in mappings]
    expected = np.array([[stage.pu(found.channel) for found in mappings] for stage in solved])
    signal_floors = error_floors(solved)
    floor_of = dict(zip(system.signals, signal_floors, strict=True))
    floors = np.array([floor_of[found.signal.name] for found in mappings])
    # For finding changes, the record is scaled by its own crests, so that a wrong scale does not hide them.
    own, names = crests_of(values), np.array([found.signal.name for found in mappings])
    crests = np.maximum([own[names == name].max() for name in names], 1e-3 * floors)
    live = floors > 1e-5 if (floors > 1e-5).any() else floors > 0
    shrink = crests / field_tolerance.quietened(crests, mappings) if field else 1.0
    scaled, wanted = (values / crests * shrink)[:, live], (expected / (150 * floors) * shrink)[:, live]
    check_frequency(record, scaled, system.frequency)
    voltages = np.array([found.signal.is_voltage for found in mappings])
    leads = voltages if voltages.any() else ~voltages
    references = np.abs(expected[0]) > (floors if field else floors / 10)
    frequency = running_frequency(time, values[:, leads & references], system.frequency)
    shift, shot = time_shift(time, scaled, frequency, stages, wanted), None
    if field:
        faults = faults_in(record, mappings, values, scaled, frequency)[0]
        if shot := field_shot(faults, stages, float(time[0]), frequency, shift):
            shift = shift_to(shot.fault.inception, stages[1].start, time, 0.05 / frequency)
        if shot and shot.index_of:
            warnings.append(
                f"The case's fault begins when the record's shot {shot.index_of + 1} does, so that shot is judged."
            )
    late = stages[1].start + (shift or 0.0) > time[0] + 1.2 / frequency if len(stages) > 1 else False
    blind = late and not (shot and shot.index_of) and begins_faulted(time, values, frequency, expected)
    if blind:
        shift, shot = float(time[0]) + 0.6 / frequency - stages[1].start, None
        warnings.append(
            "The first event comes before the record does, or within its first cycle, so its time is not known."
        )
    if np.abs(wanted - wanted[0]).max() < 1e-3 and len(stages) > 1:
        warnings.append("No mapped channel changes with the events, so the record says little about them.")
    if shift is None and np.abs(wanted - wanted[0]).max() > 0.05:
        warnings.append("No event shows in the mapped channels, so the case's own times are used.")
    blur, known = record.filter_window, 1 if shot else None
    windows = stage_windows(time, scaled, frequency, stages, wanted, shift or 0.0, blur, known)
    if shot:
        windows = shot.windows(windows, stages, time, values, voltages, frequency)

    windows[0] = None if blind else windows[0]
    for k, window in enumerate(windows):
        if window and window.cut:
            warnings.append(
                f"The record leaves stage {k} at about {milliseconds(round(window.end, 3))}, sooner than the case "
                "does. What it does next is not judged."
            )

    if field:
        windows = [
            w and field_tolerance.early_part(w, stage, frequency) for w, stage in zip(windows, solved, strict=True)
        ]
        warnings += field_tolerance.blind_spots(solved, mappings, expected)

    frequency, frequency_doubt = _prefault_frequency(time, values[:, references], system.frequency, windows[0])
    measured, doubts = np.full(expected.shape, complex(math.nan)), np.full(expected.shape, math.nan)
    for k, window in enumerate(windows):
        if window:
            samples = time[window.part], values[window.part], frequency
            if shot and k == 1:
                fitted, level = measured_fault(*samples, window)
                if level.end < window.end - 0.3 / frequency:
                    until = milliseconds(round(level.end, 3))
                    warnings.append(f"The record's phasors change during stage 1, so it is judged only up to {until}.")
                windows[k] = window = level
            else:
                fitted = estimate(*samples, window.start, window.end, steady=not k)
            largest = np.array([np.abs(solved[k].filled(name)).max() for name in names.tolist()])
            short = (window.end - window.start) * frequency < 8
            if field and k and short and (fitted.uncertainties > tolerance / 2 * largest).any():
                fitted = without_ringing(*samples, window.start, window.end, fitted)
            measured[k], doubts[k] = fitted
    measured *= skew_turns(record, columns, frequency)
    turn, turn_doubt = _rotation(mappings, expected[0], measured[0], doubts[0], references)
    referenced, anchor = turn is not None, 0
    if field and turn is None:  # a recorder's time zero means nothing, so a later stage has to give the angle
        anchor, turn, turn_doubt = _later_rotation(mappings, expected, measured, doubts, floors)
        if anchor:
            warnings.append(
                f"No prefault phasor gives the record's angle, so stage {anchor} does, and only the sizes and the "
                "angles between channels are judged there. Map a voltage, and some cycles before the fault."
            )
    measured *= cmath.rect(1, turn or 0.0)
    doubts = np.hypot(doubts, turn_doubt * np.abs(measured))

    for k, window in enumerate(windows):
        if k > anchor and window and (first := windows[anchor]):
            apart = (window.start + window.end) / 2 - first.end
            drift = field_tolerance.drift(expected[k, leads], measured[k, leads], apart, frequency) if field else None
            if drift is None:  # a doubtful frequency turns a later stage against the prefault one
                doubts[k] = np.hypot(doubts[k], 2 * math.pi * frequency_doubt * apart * np.abs(measured[k]))
                continue
            measured[k] *= cmath.rect(1, drift)
            if abs(drift) > tolerance / 5:
                warnings.append(
                    f"Stage {k} is measured {milliseconds(round(apart, 3))} later, and is turned by a further "
                    f"{fixed(math.degrees(drift), 1)}° for the drift of the network's frequency."
                )

    sizes = np.tile(signal_floors, (len(solved), 1))
    if field:
        sizes = field_tolerance.signal_sizes(solved, mappings, doubts, tolerance)
    rows = [list(system.signals).index(found.signal.name) for found in mappings]
    allowed = max(tolerance, 0.02) * np.maximum(np.abs(expected), sizes[:, rows])
    hints = wiring_hints(solved, mappings, measured, allowed + 3 * doubts)
    if field and len(mappings) > 1 and len(hints) == 1:  # so wide an allowance lets one phase pass for another
        hints = {name: tuple(code for code in codes if code != "wrong-phase") for name, codes in hints.items()}
    advice = " ".join(hint_sentences(hints))
    if turn is None and (angle := common_turn(expected, measured, allowed + doubts)):
        advice = (
            f"Every channel would agree if turned by {fixed(angle, 1)}°, as with sine sources or another time zero. "
            "Map a channel that is live before the events, such as a voltage, or turn the case's emfs."
        )
        if references.any():  # a prefault reference is mapped, but too little of it was recorded to use
            doubts += np.abs(measured)
    if not np.abs(expected).max() > NOISE and not np.nanmax(np.abs(measured), initial=0) > 1e-5:
        measured[1:] = math.nan
        warnings.append("Every mapped channel is zero throughout, in the case and in the record. Map one that is live.")
    cycles = [(window.end - window.start) * frequency if window else 0.0 for window in windows]
    judged = tuple(
        _judge(k, stage, mappings, measured[k], doubts[k], sizes[k], tolerance, advice, cycles[k], field)
        for k, stage in enumerate(solved)
    )
    if missed := [str(stage.number) for stage in judged if not stage.covered and stage.number]:
        warnings.append(f"The record holds less than a steady cycle of stage {', '.join(missed)}, which is not judged.")
    if record.format == "pscad" and any(not record.channels[found.column].unit for found in mappings):
        warnings.append("PSCAD channels with no unit and no scale in the map are taken to be in kV and kA.")
    warnings += flaws(record, columns, frequency)
    rotation = (math.degrees((turn or 0.0) - 2 * math.pi * frequency * (shift or 0.0)) + 180) % 360 - 180
    match = RecordMatch(
        record, mappings, frequency, shift or 0.0, rotation, referenced, windows, hints, tuple(warnings), field, anchor
    )
    return judged, match


def _prefault_frequency(time: Array, values: Array, nominal: float, window: StageWindow | None) -> tuple[float, float]:
    """The frequency before the events and its uncertainty; the nominal one unless it is measurably otherwise."""
    if window is None or not values.size:
        return nominal, 0.0
    start = max(window.start, window.end - 12 / nominal)
    before = (time >= start) & (time <= window.end)
    if before.sum() <= 8:
        return nominal, 0.0
    frequency = refine_frequency(time[before], values[before], nominal)
    if abs(frequency / nominal - 1) < 3e-5:
        return nominal, 0.0
    phasors, doubts = estimate(time[before], values[before], frequency, start, window.end)
    angle = np.fmin.reduce(doubts / np.maximum(np.abs(phasors), 1e-300), initial=math.inf)
    doubt = float(angle) * math.sqrt(12) / (2 * math.pi * (window.end - start))
    return (frequency, doubt) if abs(frequency - nominal) > doubt else (nominal, 0.0)


def _rotation(
    mappings: Sequence[ChannelMap], expected: Array, measured: Array, doubts: Array, references: Array
) -> tuple[float | None, float]:
    """The one angle that best lays the record's prefault phasors on the case's, and its uncertainty, in radians.

    Voltages lead, since a load's angle is less certain. Channels that disagree with the most are left out, so that
    a reversed or swapped one shows as itself and does not turn the others.
    """
    usable = np.flatnonzero(references & (doubts < 0.05 * np.abs(measured)))
    if not usable.size:
        return None, 0.0
    turns = np.exp(1j * np.angle(expected[usable] * measured[usable].conj()))
    voltage = np.array([mappings[k].signal.is_voltage for k in usable.tolist()])
    first = np.array([mappings[k].component == "a" for k in usable.tolist()])
    together = np.abs(turns[:, None] - turns) < 0.15
    chosen = together[(together @ (1 + 1.5 * voltage + 0.01 * first)).argmax()]
    chosen &= voltage if (chosen & voltage).any() else True
    spreads = doubts[usable][chosen] / np.abs(measured[usable][chosen])
    weights = np.abs(expected[usable][chosen]) ** 2
    return float(np.angle(turns[chosen] @ weights)), float(spreads @ weights / weights.sum())


def _later_rotation(
    mappings: Sequence[ChannelMap], expected: Array, measured: Array, doubts: Array, floors: Array
) -> tuple[int, float | None, float]:
    """The first later stage whose large channels give a rotation, with that rotation and its uncertainty."""
    for k in range(1, len(expected)):
        turn, doubt = _rotation(mappings, expected[k], measured[k], doubts[k], np.abs(expected[k]) > 20 * floors)
        if turn is not None:
            return k, turn, doubt
    return 0, None, 0.0


def _judge(
    number: int,
    stage: SolvedStage,
    mappings: Sequence[ChannelMap],
    measured: Array,
    doubts: Array,
    floors: Array,
    tolerance: float,
    advice: str,
    cycles: float,
    field: bool,
) -> JudgedStage:
    names = list(stage.signals)
    rows = {name: row for row, name in enumerate(names)}
    known, doubt = np.full(stage.parts.shape, complex(math.nan)), np.full(stage.parts.shape, math.nan)
    places = [rows[found.signal.name] for found in mappings], [_PARTS.index(found.component) for found in mappings]
    known[places], doubt[places] = measured, doubts
    # Where all three phases are mapped, their sequences are judged as well.
    sequences = slice(len(PHASES), 2 * len(PHASES))
    worked = np.isnan(known[:, sequences])
    known[:, sequences][worked] = components(known[:, :3], _PARTS[sequences])[worked]
    doubt[:, sequences][worked] = np.repeat(np.linalg.norm(doubt[:, :3], axis=1, keepdims=True) / 3, 3, axis=1)[worked]
    sizes = np.maximum(np.abs(stage.parts), floors[:, None])
    errors, doubt = np.abs(known - stage.parts) / sizes, doubt / sizes
    phasors = RecordedPhasors(stage.signals, known[:, :3], known)
    if np.isnan(errors).all():
        reason = "The record does not hold a steady cycle of this stage."
        return JudgedStage(number, stage, phasors, errors, INCONCLUSIVE, reason, math.nan, 0)
    # A channel fails only by more than the record's own doubt; where that doubt is large, by far more.
    failing = np.where(errors > tolerance + np.where(doubt > tolerance, 3, 1) * doubt, errors, math.nan)
    mapped = np.zeros(known.shape, bool)
    mapped[places] = True
    undecided = np.where((mapped & (doubt > tolerance)) | (errors > tolerance), doubt, math.nan)
    small = " That channel is near zero, and is judged on 1 % of its signal."
    near_zero = (np.abs(stage.parts) < sizes) & (not field)
    if not np.isnan(failing).all():
        verdict = FAIL
        if near_zero.flat[np.nanargmax(failing)]:
            advice += f"{small} It is off by {percent(np.nanmax(failing) / 100)} of the whole."
        reason = f"{excess(failing, names, tolerance)} {advice.strip()}"
    elif not np.isnan(undecided).all():
        verdict = INCONCLUSIVE
        over = f"{excess(errors, names, tolerance)} " if field and np.nanmax(errors) > tolerance else ""
        reason = (
            f"{over}The record gives {worst_channel(undecided, names)} only to within {percent(np.nanmax(undecided))} "
            f"in {cycles:.1f} cycles, which cannot decide a tolerance of {limit(tolerance)}."
            f"{small if near_zero.flat[np.nanargmax(undecided)] else ''} "
            f"{advice or 'Use a longer or cleaner record, map fewer channels, or allow more.'}"
        )
    else:
        verdict, reason = PASS, f"Every mapped channel agrees within {limit(tolerance)}."
    return JudgedStage(number, stage, phasors, errors, verdict, reason.strip(), float(np.nanmax(doubt)), cycles)
