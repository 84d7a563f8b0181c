"""The data behind each section of the lesson. The page only looks these up and draws them; it solves nothing."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from compare.dsp.estimators import ESTIMATORS, moving_mean
from compare.dsp.transient import Offset, settles_at, without_discharge
from compare.lesson.study_case import CYCLES, PER_CYCLE, LessonCase, Trial
from compare.report.phasor_tables import x_over_r
from compare.validation.steady_state.settling import dft_window
from compare.validation.studies.decrement import PER_CYCLE as DECREMENT_PER_CYCLE
from compare.validation.studies.decrement import measure_decrement
from compare.worked.in_phases import driving_impedance
from faultwave.arrays import Array
from faultwave.elements import Machine, SeriesCapacitorData
from faultwave.results.phasors import pair
from faultwave.signals import ABC, PHASES, SEQUENCES, Scale, phases_in_words
from faultwave.text.display import NOISE, amount, fixed, percent, prefixed, significant

Data = dict[str, Any]
_EVERY = 4  # of the simulated samples, those that are drawn
_RATIOS = (1, 2, 5, 10, 20, 50)
_SLIDER_CYCLES = 5


def _listed(values: Array) -> list[float]:
    """Rounded to what a screen can show, which keeps the page small."""
    largest = float(np.abs(values).max(initial=0))
    return (np.round(values, 3 - math.floor(math.log10(largest)) if largest > 1e-9 else 0) + 0.0).tolist()


def _drawn(wave: Array) -> Array:
    return np.concatenate([wave[:PER_CYCLE], without_discharge(wave[PER_CYCLE:], PER_CYCLE)])[::_EVERY]


def _decay(subject: LessonCase, offset: Offset) -> str:
    if (constant := offset.time_constant) is None:
        return "no fit" if offset.fit == "failed" else "none"
    return "never decays" if math.isinf(constant) else amount(constant * subject.period, "s", 3)


def facts(subject: LessonCase) -> Data:
    z = driving_impedance(subject.validation.solution._solver, subject.event)
    (offset, constant, fit), judged = subject.own.offset(), subject.validation.stages[1]
    crest = math.sqrt(2) * abs(subject.answer)
    return {
        "title": subject.case.title or subject.case.name,
        "events": subject.stage.stage.description,
        "later": len(subject.validation.stages) > 2,
        "event": subject.event.name,
        "fault": subject.is_fault,
        "channel": subject.channel,
        "noun": "current" if subject.channel[0] == "I" else "voltage",
        "unit": subject.unit,
        "frequency": f"{subject.system.frequency:g}",
        "period": 1e3 * subject.period,
        "per_cycle": PER_CYCLE // _EVERY,
        "rms": significant(abs(subject.answer)),
        "crest": significant(crest),
        "peak": significant(subject.own.peak),
        "factor": fixed(subject.own.peak / crest, 2),
        "offset": significant(abs(offset)) if constant else None,
        "offset_share": fixed(100 * abs(offset) / crest, 0),
        "decay": _decay(subject, subject.own.offset()),
        "unfitted": fit == "failed",
        "rings": bool(subject.own.peak > 1.1 * (max(crest, np.abs(subject.own.steady).max()) + abs(offset))),
        "lossless": constant == math.inf,
        "x_over_r": x_over_r(z) or "undefined",
        "lacking": "" if (phases := subject.system.phases_at(subject.event.place)) == ABC else phases_in_words(phases),
        "distributed": subject.system.distributed,
        "waves": subject.method == "bergeron",
        "unphysical": [text for text in subject.warnings if text.startswith("sources:")],
        "compensated": any(isinstance(one, SeriesCapacitorData) for one in subject.system.series),
        "angle": round(subject.own_angle) % 360,
        "changed": passive.sentences(subject.validation.tolerance) if (passive := subject.validation.passive) else "",
        "notes": list(subject.notes),
        "verdict": judged.verdict,
        "error": percent(judged.worst_error).replace("<", "less than"),
    }


def split(subject: LessonCase) -> Data:
    trial = subject.own
    (offset, constant, _), since = trial.offset(), (np.arange(len(trial.wave)) - trial.settled) / PER_CYCLE
    decaying = offset * np.exp(-np.maximum(since, 0) / (constant or 1))
    wave, steady = _drawn(trial.wave), trial.steady[::_EVERY]
    after = np.abs(without_discharge(trial.wave[PER_CYCLE:], PER_CYCLE))
    at = PER_CYCLE + int(np.argmax(after >= after.max() * (1 - 1e-4)))
    first = math.ceil(trial.settled / _EVERY)
    return {
        "wave": _listed(wave),
        "steady": _listed(steady),
        "natural": _listed(wave - steady),
        "envelope": {
            "first": first,
            "offset": _listed(decaying[::_EVERY][first:]),
            "crest": float(np.abs(trial.steady[PER_CYCLE:]).max()),
        },
        "peak": [1e3 * subject.period * (at / PER_CYCLE - 1), float(trial.wave[at])],
    }


def point_on_wave(subject: LessonCase) -> Data:
    """Half a turn of the wave, from the angle that gives the least offset, for the case's own X/R and for others."""
    faults = all(event in subject.system.faults for event in subject.events)
    # A salient rotor's inductance depends on the angle, so runs at two angles cannot be added.
    linear = faults and not subject.salient
    rising, cresting = (subject.trial(subject.system, subject.turn_for(angle)) for angle in (0, 90))
    means = [moving_mean(trial.wave[PER_CYCLE + PER_CYCLE // 20 :], PER_CYCLE)[0] for trial in (rising, cresting)]
    quiet = 0.0
    if faults and np.hypot(*means) > 1e-3 * np.abs(rising.steady).max():
        quiet = round(math.degrees(math.atan2(-means[0], means[1])) % 180, 1)
    # Where every position needs a run of its own, slow runs get a coarser slider.
    spacing = 45 if len(subject.system.buses) > 30 or subject.system.distributed else 30 if subject.salient else 15
    angles = quiet + np.arange(0, 181, 5 if linear else spacing)
    rows: list[Data] = []
    for ratio in (None, *_RATIOS):
        system = subject.system if ratio is None else subject.with_x_over_r(ratio)
        phasors = subject.phasors(system)
        if linear:
            # Closing a switch is linear in the sources, so two runs a quarter turn apart give every angle exactly.
            zero, quarter = (np.array(subject.trial(system, subject.turn_for(angle), phasors)[:2]) for angle in (0, 90))
            mixed = (math.cos(angle) * zero + math.sin(angle) * quarter for angle in np.radians(angles))
            trials = [Trial(wave, steady, PER_CYCLE) for wave, steady in mixed]
        else:
            trials = [subject.trial(system, subject.turn_for(angle), phasors) for angle in angles]
        crest = math.sqrt(2) * abs(phasors[1])
        rows.append(
            {
                "label": "as in the case" if ratio is None else str(ratio),
                "crest": crest,
                "waves": [
                    _listed(_drawn(trial.wave)[: (_SLIDER_CYCLES + 1) * PER_CYCLE // _EVERY + 1]) for trial in trials
                ],
                "peaks": [trial.peak for trial in trials],
                "peak_texts": [significant(trial.peak) for trial in trials],
                "offsets": [fixed(100 * abs(trial.offset()[0]) / crest, 0) for trial in trials],
                "unfitted": [trial.offset().fit == "failed" for trial in trials],
                "decay": _decay(subject, max(trials, key=lambda trial: abs(trial.offset()[0])).offset()),
            }
        )
    own = rows[0]
    offsets = [float(share) for share in own["offsets"]]
    return {
        "angles": [f"{angle % 360:.1f}".removesuffix(".0") for angle in angles],
        "positions": angles.tolist(),
        "rows": rows,
        "least": 0 if linear else int(np.argmin(offsets)),
        "most": len(angles) // 2 if linear else int(np.argmax(offsets)),
        "highest": significant(max(*own["peaks"], subject.own.peak)),
        "any_offset": max(offsets) >= 2,
        "any_decay": all(
            max(map(float, row["offsets"])) >= 2 and row["decay"] not in ("none", "no fit") for row in rows[1:]
        ),
    }


def windows(subject: LessonCase) -> Data:
    """Each filter's estimate for the window that ends at each drawn sample from the event on."""
    answer, before = subject.answer, subject.own.wave[:PER_CYCLE]
    if subject.salient:
        window = dft_window(CYCLES, PER_CYCLE)
        answer = complex(window @ subject.own.wave[PER_CYCLE:][: len(window)]) / subject.own_turn
    scale = Scale(1.0, subject.unit, max(0, 3 - math.floor(math.log10(abs(answer)))))
    # The cycle before the event is steady, so a second like it comes before that.
    samples = np.concatenate([before, before, without_discharge(subject.own.wave[PER_CYCLE:], PER_CYCLE)])
    filters = []
    for estimator in ESTIMATORS.values():
        readings = estimator.track(samples, PER_CYCLE, cmath.phase(subject.own_turn))
        length = len(samples) - len(readings) + 1
        readings = readings[-CYCLES * PER_CYCLE - 1 :: _EVERY]
        errors = np.abs(readings / answer - 1)
        settled = settles_at(errors) * _EVERY / PER_CYCLE
        filters.append(
            {
                "title": estimator.title,
                "cycles": length / PER_CYCLE,
                "re": _listed(readings.real),
                "im": _listed(readings.imag),
                "readings": [scale.polar(reading) for reading in readings],
                "errors": [fixed(100 * error, 2) for error in errors],
                "settles": f"{fixed(settled, 1)} cycles" if settled < CYCLES - 0.5 else f"more than {CYCLES} cycles",
            }
        )
    return {"answer": pair(answer), "answer_text": scale.polar(answer), "filters": filters}


def sequences(subject: LessonCase) -> list[Data]:
    found = []
    signals, source = [subject.signal, *subject.currents[:4], subject.voltage], subject.system.sources[0]
    if not subject.system.three_phase:  # the source shows what the event is to the three phases
        signals += [f"I({source.name})", f"V({source.bus})"]
    for signal in dict.fromkeys(filter(None, signals)):
        stage, largest = subject.stage, float(abs(subject.stage.filled(signal)).max())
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


def _pole(phase: str, opened: float | None, command: float, origin: float) -> Data:
    if opened is None:
        return {"phase": phase, "at": None, "text": "never: its current does not reach zero"}
    return {"phase": phase, "at": 1e3 * (opened - origin), "text": f"{fixed(1e3 * (opened - command), 2)} ms later"}


def clearing(subject: LessonCase) -> Data:
    """The command to open, moved through a cycle: a fault's end, or an open's start."""
    signal = subject.system.signals_at(subject.event)[0]
    commands = (4 if subject.is_fault else 1) + np.arange(12) / 12
    spans = [(1, command) if subject.is_fault else (command, None) for command in commands.tolist()]
    runs = [subject.run(subject.system, subject.own_turn, [signal], start, end) for start, end in spans]
    first = int(commands[0] - 1) * PER_CYCLE
    shown = slice(first, first + 7 * PER_CYCLE // 2, _EVERY // 2)
    largest = max(float(np.abs(waves.values[shown]).max()) for waves in runs)
    idle = largest < NOISE * subject.stage.signals[signal].base
    divisor, unit = prefixed(0 if idle else largest, subject.system.current_unit)
    trials = []
    for command, waves in zip(commands * subject.period, runs, strict=True):
        opened = {one.phase: one.time for one in waves.switchings if one.event == subject.event.name and not one.closed}
        poles = [_pole(phase, opened.get(phase), command, subject.period) for phase in subject.event.phases]
        currents = np.zeros_like(waves.values[shown]) if idle else waves.values[shown] / divisor
        drawn = [_listed(column) for column in currents.T]
        trials.append({"command": 1e3 * (command - subject.period), "waves": drawn, "poles": poles})
    time = 1e3 * (runs[0].time[shown] - subject.period)
    return {
        "signal": signal,
        "phases": subject.system.signals[signal].phases,
        "unit": unit,
        "idle": bool(idle),
        "time": np.round(time, 3).tolist(),
        "trials": trials,
    }


def machine(subject: LessonCase) -> Data | None:
    if subject.system.distributed or (found := measure_decrement(subject.case)) is None:
        return None
    rotors = [source.machine for source in subject.system.sources if isinstance(source.machine, Machine)]
    divisor, unit = prefixed(found.levels["subtransient"], found.unit)
    every, early = max(1, len(found.time) // 500), found.wave[: 8 * DECREMENT_PER_CYCLE]
    return {
        "channel": found.channel,
        "unit": unit,
        "time": np.round(found.time[::every], 4).tolist(),
        "fundamental": _listed(found.fundamental[::every] / divisor),
        "offset": _listed(np.abs(found.offset[::every]) / divisor),
        "second_harmonic": _listed(found.second_harmonic[::every] / divisor),
        "levels": [
            {"period": period, "value": level / divisor, "text": significant(level / divisor)}
            for period, level in found.levels.items()
        ],
        "generators": bool(rotors),
        "salient": any(rotor.d.reactances[2] != rotor.q.reactances[2] for rotor in rotors),
        "second": fixed(100 * found.second_harmonic[0] / max(found.fundamental[0], 1e-12), 1),
        "wave": _listed(early / divisor),
        "step": 1e3 * subject.period / DECREMENT_PER_CYCLE,
    }
