"""The phasor solution judged against the time-domain run, stage by stage: where each stage ends up."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from compare.validation.stage import (
    FAIL,
    INCONCLUSIVE,
    JUDGED,
    PASS,
    JudgedStage,
    channel_errors,
    error_floors,
    excess_sentence,
)
from compare.validation.steady_state.settling import SteadyStateReading, read
from emt.interface import METHODS, SAMPLES_PER_CYCLE, ExtendedStage, SteadyStateSimulation
from faultwave import CaseError, Phasors, limits
from faultwave.arrays import Array
from faultwave.network.system import Settings, System
from faultwave.results.phasors import present
from faultwave.text.display import amount, capital, limit, percent
from faultwave.threads import few_threads
from phasor.interface import SolvedStage

FINEST = 20_000  # steps a cycle, where the step is ours to choose
# Sparse steps settle an ordinary network soonest. Dense matrices can skip ahead, for one that rings on and on.
_FEW_STATES, _MOST_STATES = 200, 1000


def _steps_for(tolerance: float) -> int:
    """Trapezoidal steps a cycle. The rule is off by (ωh)²/12, and a channel at its floor magnifies that 100-fold."""
    return min(max(SAMPLES_PER_CYCLE, 100 * math.ceil(2 * math.pi / math.sqrt(12 * tolerance / 200) / 100)), FINEST)


def steps_per_cycle(system: System, settings: Settings) -> int | None:
    """For a method whose step shows in the phasors: the case's own, or enough for the tolerance. Otherwise None."""
    if settings.method == "auto" or system.distributed or not METHODS[settings.method].reactance_error:
        return None
    if not settings.step:
        return _steps_for(settings.tolerance)
    steps = max(3, round(1 / (settings.step * system.frequency)))
    if steps > limits.STEPS_PER_CYCLE:
        advice = f"makes {steps:,} steps a cycle, over the limit of {limits.STEPS_PER_CYCLE:,}. Lengthen it."
        raise CaseError(system.origin, [("simulation.step", advice)])
    return steps


def judge_against_simulation(
    system: System, settings: Settings, solved: Sequence[SolvedStage]
) -> tuple[tuple[JudgedStage, ...], str]:
    """The judged stages, and the name of the method that was used."""
    steps = steps_per_cycle(system, settings)
    with few_threads():
        simulation = SteadyStateSimulation(system, settings, steps, _FEW_STATES)
        stages = _judge(simulation, settings, solved)
        worst, unsettled = max(stage.worst_error for stage in stages), INCONCLUSIVE in (s.verdict for s in stages)
        if steps and not settings.step and settings.tolerance < worst < 30 * settings.tolerance:
            # Near a resonance the rule's error is magnified further. We chose the step, so it is ours to mend.
            steps *= math.ceil(math.sqrt(2 * worst / settings.tolerance))
            again = SteadyStateSimulation(system, settings, steps)
        elif unsettled and settings.method == "auto" and not simulation.method.skips_ahead:
            again = SteadyStateSimulation(system, settings, max_dense_states=_MOST_STATES)
        else:
            again = simulation
        if (again.steps_per_cycle, again.method) != (simulation.steps_per_cycle, simulation.method):
            stages = _judge(again, settings, solved)
    return stages, again.method.name


def _judge(
    simulation: SteadyStateSimulation, settings: Settings, solved: Sequence[SolvedStage]
) -> tuple[JudgedStage, ...]:
    system, floors, stages = simulation.system, error_floors(solved), []
    absent = ~present(system.signals.values(), JUDGED)
    runs = simulation.extended_stages()
    for number, stage in enumerate(solved):
        held = next(runs, None)
        if held is None or held.stage.events != stage.stage.events:
            stages.append(_out_of_order(number, stage))
            continue
        reading = read(held, floors, settings.tolerance)
        errors = channel_errors(reading.phasors, stage.per_unit, floors)
        errors[absent] = 0
        verdict, reason = _verdict(held, reading, errors, list(system.signals), settings.tolerance)
        reason += _blame_step(system, settings, held, float(errors.max())) if verdict == FAIL else ""
        errors[absent] = math.nan
        measured = Phasors(stage.signals, reading.phasors)
        stages.append(JudgedStage(number, stage, measured, errors, verdict, reason, reading.drift, reading.cycles))
    return tuple(stages)


def _blame_step(system: System, settings: Settings, held: ExtendedStage, worst: float) -> str:
    error_at = held.method.reactance_error
    stretch = error_at(2 * math.pi / held.samples_per_cycle) if error_at else 0.0
    if not settings.step or worst > 300 * stretch:
        return ""
    step, enough = (
        amount(1 / (system.frequency * count), "s", 3)
        for count in (held.samples_per_cycle, _steps_for(settings.tolerance))
    )
    return (
        f" The likely cause is the step of {step}, at which the trapezoidal rule makes every reactance "
        f'{percent(stretch)} too large. Set simulation.step to {enough} or less, or use the method "auto".'
    )


def _verdict(
    held: ExtendedStage, reading: SteadyStateReading, errors: Array, names: list[str], tolerance: float
) -> tuple[str, str]:
    if held.waiting:
        return INCONCLUSIVE, (
            f"{capital(held.waiting)} found no current zero in {reading.cycles} cycles, so the circuit never became "
            "the one that the phasors describe. An offset that nothing damps does this: give the network its "
            "resistance, or move the event on the wave."
        )
    if not np.isfinite(errors).all():
        return INCONCLUSIVE, "The simulation left the range of floating point. Check for extreme impedances."
    worst = float(errors.max())
    if reading.drift > tolerance / 10 and not (reading.drift < 0.01 and worst > tolerance + 30 * reading.drift):
        return INCONCLUSIVE, (
            f"After {reading.cycles:,} cycles the DFT still moves by {percent(reading.drift)} from one window to the "
            f"next, too much to judge to {limit(tolerance)}. Look for a barely damped oscillation near the system "
            "frequency, or for impedances so far apart that rounding shows."
        )
    if worst > tolerance:
        return FAIL, excess_sentence(errors, names, tolerance)
    return PASS, f"Every signal agrees within {limit(tolerance)}."


def _out_of_order(number: int, stage: SolvedStage) -> JudgedStage:
    unknown = np.full((len(stage.signals), 3), complex(math.nan))
    reason = (
        "The solvers order the events differently: their prefault voltages put an inception angle at different times."
    )
    errors = np.full((len(unknown), 6), math.nan)
    return JudgedStage(number, stage, Phasors(stage.signals, unknown), errors, FAIL, reason, math.nan, 0)
