"""The data behind the lesson's text, and behind the sections that do not depend on the X/R slider."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from compare.dsp.transient import without_discharge
from compare.lesson.study_case import PER_CYCLE, PLOT_STRIDE, LessonCase
from compare.report.phasor_tables import x_over_r
from compare.validation.studies.decrement import PER_CYCLE as DECREMENT_PER_CYCLE
from compare.validation.studies.decrement import measure_decrement
from compare.worked.in_phases import driving_impedance
from faultwave.arrays import Array
from faultwave.elements import Machine, SeriesCapacitorData
from faultwave.results.phasors import pair
from faultwave.signals import ABC, PHASES, SEQUENCES, Scale, phases_in_words
from faultwave.text.display import NOISE, fixed, percent, prefixed, significant
from phasor.interface import HealthyNetwork

Data = dict[str, Any]
_OSCILLATING_PEAK = 1.1  # a peak this far above the crest plus the DC offset must include a transient oscillation
_COMMAND_POSITIONS = 12  # in one cycle, for the command to open


def rounded(values: Array) -> list[float]:
    """The values rounded to four significant digits of the largest, which keeps the page small."""
    largest = float(np.abs(values).max(initial=0))
    return (np.round(values, 3 - math.floor(math.log10(largest)) if largest > 1e-9 else 0) + 0.0).tolist()


def _plotted(wave: Array) -> Array:
    """The samples to plot. A capacitive discharge is left out, since it would set the scale."""
    return np.concatenate([wave[:PER_CYCLE], without_discharge(wave[PER_CYCLE:], PER_CYCLE)])[::PLOT_STRIDE]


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
        "per_cycle": PER_CYCLE // PLOT_STRIDE,
        "rms": significant(abs(lesson.phasor)),
        "crest": significant(crest),
        "peak": significant(lesson.case_trial.peak),
        "factor": fixed(lesson.case_trial.peak / crest, 2),
        "offset": significant(abs(offset)) if time_constant else None,
        "offset_share": fixed(100 * abs(offset) / crest, 0),
        "decay": lesson.decay_text(lesson.case_trial.offset()),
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
    wave, steady = _plotted(trial.wave), trial.steady[::PLOT_STRIDE]
    after = np.abs(without_discharge(trial.wave[PER_CYCLE:], PER_CYCLE))
    peak = PER_CYCLE + int(np.argmax(after >= after.max() * (1 - 1e-4)))
    first = math.ceil(trial.last_switching / PLOT_STRIDE)
    return {
        "wave": rounded(wave),
        "steady": rounded(steady),
        "natural": rounded(wave - steady),
        "envelope": {
            "first": first,
            "offset": rounded(decaying[::PLOT_STRIDE][first:]),
            "crest": float(np.abs(trial.steady[PER_CYCLE:]).max()),
        },
        "peak": [1e3 * lesson.period * (peak / PER_CYCLE - 1), float(trial.wave[peak])],
    }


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
        return {"phase": phase, "at": None, "text": "never, because its current has no zero"}
    return {
        "phase": phase,
        "at": 1e3 * (opened - origin),
        "text": f"{fixed(1e3 * (opened - command), 2)} ms after the command",
    }


def clearing(lesson: LessonCase) -> Data:
    """The currents as the command to open moves through a cycle. The command ends a fault, or starts an open."""
    signal = lesson.system.signals_at(lesson.event)[0]
    commands = (4 if lesson.is_fault else 1) + np.arange(_COMMAND_POSITIONS) / _COMMAND_POSITIONS
    spans = [(1, command) if lesson.is_fault else (command, None) for command in commands.tolist()]
    runs = [lesson.simulate(lesson.system, lesson.case_rotation, [signal], start, end) for start, end in spans]
    first = int(commands[0] - 1) * PER_CYCLE
    shown = slice(first, first + 7 * PER_CYCLE // 2, PLOT_STRIDE // 2)
    largest = max(float(np.abs(waves.values[shown]).max()) for waves in runs)
    idle = largest < NOISE * lesson.stage.signals[signal].base
    divisor, unit = prefixed(0 if idle else largest, lesson.system.current_unit)
    trials = []
    for command, waves in zip(commands * lesson.period, runs, strict=True):
        switchings = [pole for pole in waves.switchings if pole.event == lesson.event.name]
        opened = {pole.phase: pole.time for pole in switchings if not pole.closed}
        poles = [_pole_opening(phase, opened.get(phase), command, lesson.period) for phase in lesson.event.phases]
        currents = np.zeros_like(waves.values[shown]) if idle else waves.values[shown] / divisor
        plotted = [rounded(column) for column in currents.T]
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
        "fundamental": rounded(found.fundamental[::every] / divisor),
        "offset": rounded(np.abs(found.offset[::every]) / divisor),
        "second_harmonic": rounded(found.second_harmonic[::every] / divisor),
        "levels": [
            {"period": period, "value": level / divisor, "text": significant(level / divisor)}
            for period, level in found.levels.items()
        ],
        "generators": bool(rotors),
        "salient": any(rotor.d.reactances[2] != rotor.q.reactances[2] for rotor in rotors),
        "second": fixed(100 * found.second_harmonic[0] / max(found.fundamental[0], 1e-12), 1),
        "wave": rounded(early / divisor),
        "step": 1e3 * lesson.period / DECREMENT_PER_CYCLE,
    }
