"""The data behind each section of the lesson. The page only looks up and plots these data, and solves nothing."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from compare.dsp.estimators import ESTIMATORS, moving_mean
from compare.dsp.transient import DISCHARGE, DcOffset, settles_at, without_discharge
from compare.lesson.study_case import CYCLES, PER_CYCLE, LessonCase, Trial
from compare.report.phasor_tables import x_over_r
from compare.validation.steady_state.settling import dft_window
from compare.validation.studies.decrement import PER_CYCLE as DECREMENT_PER_CYCLE
from compare.validation.studies.decrement import measure_decrement
from compare.worked.in_phases import driving_impedance
from faultwave.arrays import Array
from faultwave.elements import Machine, SeriesCapacitorData
from faultwave.network.system import System
from faultwave.results.phasors import pair
from faultwave.signals import ABC, PHASES, SEQUENCES, Scale, phases_in_words
from faultwave.text.display import NOISE, amount, fixed, percent, prefixed, significant
from phasor.interface import HealthyNetwork

Data = dict[str, Any]
_PLOT_STRIDE = 4  # every fourth simulated sample is plotted
_X_OVER_R_VALUES = (1, 2, 5, 10, 20, 50)  # on the slider, after the case's own value
_SLIDER_CYCLES = 5  # plotted after the event, for each position of the point-on-wave slider
_VISIBLE_OFFSET = 2  # per cent of the crest; the text does not discuss a smaller DC offset
_OSCILLATING_PEAK = 1.1  # a peak this far above the crest plus the DC offset must include a transient oscillation
_COMMAND_POSITIONS = 12  # in one cycle, for the command to open


def _rounded(values: Array) -> list[float]:
    """The values rounded to four significant digits of the largest, which keeps the page small."""
    largest = float(np.abs(values).max(initial=0))
    return (np.round(values, 3 - math.floor(math.log10(largest)) if largest > 1e-9 else 0) + 0.0).tolist()


def _plotted(wave: Array) -> Array:
    """The samples to plot. A capacitive discharge is left out, since it would set the scale."""
    return np.concatenate([wave[:PER_CYCLE], without_discharge(wave[PER_CYCLE:], PER_CYCLE)])[::_PLOT_STRIDE]


def _decay_text(lesson: LessonCase, offset: DcOffset) -> str:
    if (time_constant := offset.time_constant) is None:
        return "no fit" if offset.fit == "failed" else "none"
    return "never decays" if math.isinf(time_constant) else amount(time_constant * lesson.period, "s", 3)


def facts(lesson: LessonCase) -> Data:
    """The values that the lesson's text quotes, and the flags that choose its sentences."""
    z = driving_impedance(HealthyNetwork.of(lesson.validation.solution), lesson.event)
    (offset, time_constant, fit), validated = lesson.case_trial.offset(), lesson.validation.stages[1]
    crest = math.sqrt(2) * abs(lesson.phasor)
    return {
        "title": lesson.case.title or lesson.case.name,
        "events": lesson.stage.stage.description,
        "later": len(lesson.validation.stages) > 2,
        "event": lesson.event.name,
        "fault": lesson.is_fault,
        "channel": lesson.channel,
        "noun": "current" if lesson.channel[0] == "I" else "voltage",
        "unit": lesson.unit,
        "frequency": f"{lesson.system.frequency:g}",
        "period": 1e3 * lesson.period,
        "per_cycle": PER_CYCLE // _PLOT_STRIDE,
        "rms": significant(abs(lesson.phasor)),
        "crest": significant(crest),
        "peak": significant(lesson.case_trial.peak),
        "factor": fixed(lesson.case_trial.peak / crest, 2),
        "offset": significant(abs(offset)) if time_constant else None,
        "offset_share": fixed(100 * abs(offset) / crest, 0),
        "decay": _decay_text(lesson, lesson.case_trial.offset()),
        "unfitted": fit == "failed",
        "rings": bool(
            lesson.case_trial.peak
            > _OSCILLATING_PEAK * (max(crest, np.abs(lesson.case_trial.steady).max()) + abs(offset))
        ),
        "lossless": time_constant == math.inf,
        "x_over_r": x_over_r(z) or "undefined",
        "lacking": "" if (phases := lesson.system.phases_at(lesson.event.place)) == ABC else phases_in_words(phases),
        "distributed": lesson.system.distributed,
        "waves": lesson.method == "bergeron",
        "unphysical": [text for text in lesson.warnings if text.startswith("sources:")],
        "compensated": any(isinstance(element, SeriesCapacitorData) for element in lesson.system.series),
        "angle": round(lesson.case_angle) % 360,
        "changed": passive.sentences(lesson.validation.tolerance) if (passive := lesson.validation.passive) else "",
        "notes": list(lesson.notes),
        "verdict": validated.verdict,
        "error": percent(validated.worst_error).replace("<", "less than"),
    }


def natural_response(lesson: LessonCase) -> Data:
    """The waveform as the sum of the steady state and the natural response, with its envelope and first peak."""
    trial = lesson.case_trial
    (offset, time_constant, _), since = trial.offset(), (np.arange(len(trial.wave)) - trial.last_switching) / PER_CYCLE
    decaying = offset * np.exp(-np.maximum(since, 0) / (time_constant or 1))
    wave, steady = _plotted(trial.wave), trial.steady[::_PLOT_STRIDE]
    after = np.abs(without_discharge(trial.wave[PER_CYCLE:], PER_CYCLE))
    peak = PER_CYCLE + int(np.argmax(after >= after.max() * (1 - 1e-4)))
    first = math.ceil(trial.last_switching / _PLOT_STRIDE)
    return {
        "wave": _rounded(wave),
        "steady": _rounded(steady),
        "natural": _rounded(wave - steady),
        "envelope": {
            "first": first,
            "offset": _rounded(decaying[::_PLOT_STRIDE][first:]),
            "crest": float(np.abs(trial.steady[PER_CYCLE:]).max()),
        },
        "peak": [1e3 * lesson.period * (peak / PER_CYCLE - 1), float(trial.wave[peak])],
    }


def _slider_angles(lesson: LessonCase) -> Array:
    """Half a cycle of points on the wave, in degrees. For faults they start at the angle of least DC offset."""
    first = 0.0
    if lesson.only_faults:
        # The offset is m₀ cos φ + m₉₀ sin φ, from the first cycle's means at 0° and 90°. It is zero at tan φ = −m₀/m₉₀.
        trials = [lesson.trial(lesson.system, lesson.rotation_for(angle)) for angle in (0, 90)]
        means = [moving_mean(trial.wave[PER_CYCLE + round(DISCHARGE * PER_CYCLE) :], PER_CYCLE)[0] for trial in trials]
        if np.hypot(*means) > 1e-3 * np.abs(trials[0].steady).max():
            first = round(math.degrees(math.atan2(-means[0], means[1])) % 180, 1)
    if lesson.is_linear:
        return first + np.arange(0, 181, 5)
    # Every angle needs a simulation of its own, so a slower simulation gets a coarser slider.
    slow = len(lesson.system.buses) > 30 or lesson.system.distributed
    return first + np.arange(0, 181, 45 if slow else 30 if lesson.salient else 15)


def _trials_at(lesson: LessonCase, system: System, phasors: tuple[complex, complex], angles: Array) -> list[Trial]:
    """A trial at each point on the wave, by superposition if the case allows it."""
    if not lesson.is_linear:
        return [lesson.trial(system, lesson.rotation_for(angle), phasors) for angle in angles]
    at_0, at_90 = (lesson.trial(system, lesson.rotation_for(angle), phasors) for angle in (0, 90))
    weights = [(math.cos(angle), math.sin(angle)) for angle in np.radians(angles)]
    return [Trial(c * at_0.wave + s * at_90.wave, c * at_0.steady + s * at_90.steady, PER_CYCLE) for c, s in weights]


def _slider_row(lesson: LessonCase, ratio: int | None, angles: Array) -> Data:
    """The waveform, peak and DC offset at each point on the wave, for one X/R. None is the case's own X/R."""
    system = lesson.system if ratio is None else lesson.with_x_over_r(ratio)
    phasors = lesson.phasors(system)
    trials, crest = _trials_at(lesson, system, phasors, angles), math.sqrt(2) * abs(phasors[1])
    offsets, length = [trial.offset() for trial in trials], (_SLIDER_CYCLES + 1) * PER_CYCLE // _PLOT_STRIDE + 1
    return {
        "label": "as in the case" if ratio is None else str(ratio),
        "crest": crest,
        "waves": [_rounded(_plotted(trial.wave)[:length]) for trial in trials],
        "peaks": [trial.peak for trial in trials],
        "peak_texts": [significant(trial.peak) for trial in trials],
        "offsets": [fixed(100 * abs(offset.initial) / crest, 0) for offset in offsets],
        "unfitted": [offset.fit == "failed" for offset in offsets],
        "decay": _decay_text(lesson, max(offsets, key=lambda offset: abs(offset.initial))),
    }


def point_on_wave(lesson: LessonCase) -> Data:
    """The effect of the point on the wave, for the case's own X/R and for others."""
    angles = _slider_angles(lesson)
    rows = [_slider_row(lesson, ratio, angles) for ratio in (None, *_X_OVER_R_VALUES)]
    offsets = [float(percentage) for percentage in rows[0]["offsets"]]
    return {
        "angles": [f"{angle % 360:.1f}".removesuffix(".0") for angle in angles],
        "positions": angles.tolist(),
        "rows": rows,
        "least": 0 if lesson.is_linear else int(np.argmin(offsets)),
        "most": len(angles) // 2 if lesson.is_linear else int(np.argmax(offsets)),
        "highest": significant(max(*rows[0]["peaks"], lesson.case_trial.peak)),
        "any_offset": max(offsets) >= _VISIBLE_OFFSET,
        "any_decay": all(
            max(map(float, row["offsets"])) >= _VISIBLE_OFFSET and row["decay"] not in ("none", "no fit")
            for row in rows[1:]
        ),
    }


def relay_filters(lesson: LessonCase) -> Data:
    """Each relay filter's reading at each plotted sample from the event on, and its error against the phasor."""
    answer, before = lesson.phasor, lesson.case_trial.wave[:PER_CYCLE]
    if lesson.salient:  # a salient rotor changes the fundamental, so the simulation's own value is the reference
        window = dft_window(CYCLES, PER_CYCLE)
        answer = complex(window @ lesson.case_trial.wave[PER_CYCLE:][: len(window)]) / lesson.case_rotation
    scale = Scale(1.0, lesson.unit, max(0, 3 - math.floor(math.log10(abs(answer)))))
    # The longest filter needs more than a cycle of history, so the steady cycle before the event is repeated.
    samples = np.concatenate([before, before, without_discharge(lesson.case_trial.wave[PER_CYCLE:], PER_CYCLE)])
    filters = []
    for estimator in ESTIMATORS.values():
        readings = estimator.track(samples, PER_CYCLE, cmath.phase(lesson.case_rotation))
        length = len(samples) - len(readings) + 1
        readings = readings[-CYCLES * PER_CYCLE - 1 :: _PLOT_STRIDE]
        errors = np.abs(readings / answer - 1)
        settled = settles_at(errors) * _PLOT_STRIDE / PER_CYCLE
        filters.append(
            {
                "title": estimator.title,
                "cycles": length / PER_CYCLE,
                "re": _rounded(readings.real),
                "im": _rounded(readings.imag),
                "readings": [scale.polar(reading) for reading in readings],
                "errors": [fixed(100 * error, 2) for error in errors],
                "settles": f"{fixed(settled, 1)} cycles" if settled < CYCLES - 0.5 else f"more than {CYCLES} cycles",
            }
        )
    return {"answer": pair(answer), "answer_text": scale.polar(answer), "filters": filters}


def sequences(lesson: LessonCase) -> list[Data]:
    """The symmetrical components of each three-phase signal at the events."""
    found = []
    signals, source = [lesson.signal, *lesson.currents[:4], lesson.voltage], lesson.system.sources[0]
    if not lesson.system.three_phase:  # the source shows the unbalance that an event on a lateral causes
        signals += [f"I({source.name})", f"V({source.bus})"]
    for signal in dict.fromkeys(filter(None, signals)):
        stage, largest = lesson.stage, lesson.magnitude(signal)
        if largest > NOISE and stage.signals[signal].has("1"):
            scale = Scale.of(stage.signals[signal], largest)
            values = {part: stage.pu(f"{signal}.{part}") for part in (*SEQUENCES, *PHASES)}
            found.append(
                {
                    "signal": signal,
                    "unit": scale.unit,
                    "phasors": {part: pair(values[part] * scale.per_pu) for part in SEQUENCES},
                    "texts": {part: scale.polar(value) for part, value in values.items()},
                }
            )
    return found


def _pole_opening(phase: str, opened: float | None, command: float, origin: float) -> Data:
    """When a pole opens, in ms from `origin`, and its delay after the command in words."""
    if opened is None:
        return {"phase": phase, "at": None, "text": "never: its current does not reach zero"}
    return {"phase": phase, "at": 1e3 * (opened - origin), "text": f"{fixed(1e3 * (opened - command), 2)} ms later"}


def clearing(lesson: LessonCase) -> Data:
    """The currents as the command to open moves through a cycle. The command ends a fault, or starts an open."""
    signal = lesson.system.signals_at(lesson.event)[0]
    commands = (4 if lesson.is_fault else 1) + np.arange(_COMMAND_POSITIONS) / _COMMAND_POSITIONS
    spans = [(1, command) if lesson.is_fault else (command, None) for command in commands.tolist()]
    runs = [lesson.simulate(lesson.system, lesson.case_rotation, [signal], start, end) for start, end in spans]
    first = int(commands[0] - 1) * PER_CYCLE
    shown = slice(first, first + 7 * PER_CYCLE // 2, _PLOT_STRIDE // 2)
    largest = max(float(np.abs(waves.values[shown]).max()) for waves in runs)
    idle = largest < NOISE * lesson.stage.signals[signal].base
    divisor, unit = prefixed(0 if idle else largest, lesson.system.current_unit)
    trials = []
    for command, waves in zip(commands * lesson.period, runs, strict=True):
        switchings = [pole for pole in waves.switchings if pole.event == lesson.event.name]
        opened = {pole.phase: pole.time for pole in switchings if not pole.closed}
        poles = [_pole_opening(phase, opened.get(phase), command, lesson.period) for phase in lesson.event.phases]
        currents = np.zeros_like(waves.values[shown]) if idle else waves.values[shown] / divisor
        plotted = [_rounded(column) for column in currents.T]
        trials.append({"command": 1e3 * (command - lesson.period), "waves": plotted, "poles": poles})
    time = 1e3 * (runs[0].time[shown] - lesson.period)
    return {
        "signal": signal,
        "phases": lesson.system.signals[signal].phases,
        "unit": unit,
        "idle": bool(idle),
        "time": np.round(time, 3).tolist(),
        "trials": trials,
    }


def machine(lesson: LessonCase) -> Data | None:
    """The decrement of the fault current, or None if the case has no machine or is too slow to simulate."""
    if lesson.system.distributed or (found := measure_decrement(lesson.case)) is None:
        return None
    rotors = [source.machine for source in lesson.system.sources if isinstance(source.machine, Machine)]
    divisor, unit = prefixed(found.levels["subtransient"], found.unit)
    every, early = max(1, len(found.time) // 500), found.wave[: 8 * DECREMENT_PER_CYCLE]
    return {
        "channel": found.channel,
        "unit": unit,
        "time": np.round(found.time[::every], 4).tolist(),
        "fundamental": _rounded(found.fundamental[::every] / divisor),
        "offset": _rounded(np.abs(found.offset[::every]) / divisor),
        "second_harmonic": _rounded(found.second_harmonic[::every] / divisor),
        "levels": [
            {"period": period, "value": level / divisor, "text": significant(level / divisor)}
            for period, level in found.levels.items()
        ],
        "generators": bool(rotors),
        "salient": any(rotor.d.reactances[2] != rotor.q.reactances[2] for rotor in rotors),
        "second": fixed(100 * found.second_harmonic[0] / max(found.fundamental[0], 1e-12), 1),
        "wave": _rounded(early / divisor),
        "step": 1e3 * lesson.period / DECREMENT_PER_CYCLE,
    }
