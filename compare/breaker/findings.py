"""A duty from start to finish: the runs, the figures, the estimates beside them, and the verdict."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from compare.breaker import estimates, ratings
from compare.breaker.components import FITTED_CYCLES, REACH
from compare.breaker.estimates import DutyEstimate
from compare.breaker.point_on_wave import FORETOLD, Simulated, simulate_family
from compare.breaker.quantities import DutyTimes
from compare.breaker.stresses import Stresses, measure_stresses
from compare.breaker.study_case import DutyCase, branch_signal, subject_of
from compare.breaker.waveform import DutyWaveform
from emt.interface import settings_for
from faultwave import Case, CaseError, FaultwaveError
from faultwave.case.case import system_of
from faultwave.network.nameplates import MINIMUM, in_words, standard_named
from faultwave.network.system import System
from faultwave.text import quantities as q
from faultwave.text.display import milliseconds, percent

_LATEST_PARTING, _LONGEST = 30, 600  # cycles
_COARSE = 60  # samples to the cycle, for the heat and for late zeros
_FINEST = 20_000


class Current(NamedTuple):
    stresses: Stresses
    initial: float  # the phasor solution's symmetrical current
    estimates: dict[str, DutyEstimate]


@dataclass(frozen=True, eq=False, repr=False)
class DutyFindings:
    case: Case
    standard: str | None
    model: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    ratings: tuple[ratings.Judged, ...]
    _subject: DutyCase
    _times: DutyTimes
    _rated_duration: float
    _currents: tuple[Current, ...]  # the one that is judged, and then the fault's if that is another

    @property
    def verdict(self) -> str | None:
        """The worst of the ratings' verdicts: "fail", "inconclusive" or "pass". None with no ratings."""
        found = {one.verdict for one in self.ratings}
        return next((verdict for verdict in ("fail", "inconclusive", "pass") if verdict in found), None)


def read_times(frequency: float, parting: str | float, duration: str | float) -> DutyTimes:
    cycle = {"cycle": 1 / frequency}
    given = {"parting": parting, "duration": duration}
    times = DutyTimes(frequency, *(ratings.positive(name, text, q.TIME, cycle) for name, text in given.items()))
    for name, least, most in (("parting", REACH, _LATEST_PARTING), ("duration", 0.5, _LONGEST)):
        if not least * (1 - 1e-9) <= getattr(times, name) * frequency <= most * (1 + 1e-9):
            span = f"{milliseconds(least / frequency)} and {most / frequency:g} s"
            raise FaultwaveError(f"{name}: {getattr(times, name):g} s is out of range. Give a time between {span}.")
    return times


def _fine_rate(system: System, model: str) -> int:
    """Samples to the cycle: more where capacitance rings and they are cheap, or where the case asks for them."""
    capacitive = any(line.c1 or line.c0 for line in system.lines) or bool(system.shunts or system.series)
    rotors = model == "park" or any(source.z1 != source.z2 for source in system.sources)
    rate = 200 if rotors and not capacitive else 2000 if capacitive and not rotors and len(system.buses) <= 30 else 400
    asked = 1 / (system.settings.step * system.frequency) if system.settings.step else 0
    return max(rate, min(20 * math.ceil(asked / 20 - 1e-6), _FINEST))


def _first_runs(
    subject: DutyCase, signals: Sequence[str], asked: str | None, cycles: int
) -> tuple[Simulated, str, list[str]]:
    """By the model asked for, or else by Park's if there are machines and it can be run."""
    system, warnings = subject.system, []
    if asked is None and any(source.machine for source in system.sources):
        try:
            return simulate_family(subject, signals, "park", _fine_rate(system, "park"), cycles), "park", []
        except CaseError as error:
            key, problem = error.problems[0]
            warnings = [f"{key}: {problem} As it is, the AC part is taken not to decay, which can hide missing zeros."]
    model = asked or "constant-emf"
    return simulate_family(subject, signals, model, _fine_rate(system, model), cycles), model, warnings


def _on_the_model(system: System, model: str) -> str:
    if model == "park":
        return "The machines are by Park's equations at constant speed and field voltage, so their AC current decays."
    text = (
        f'The model is "{model}". Its AC current does not decay, so it cannot show the zeros that a generator misses.'
    )
    if system.standard:
        return f"The network is as {in_words(system.standard)} corrects it, by pandapower's description. {text}"
    return text if any(source.machine for source in system.sources) else f"{text} For those, give its xd and the rest."


def find_duty(
    case: Case,
    *,
    event: str | None,
    branch: str | None,
    times: DutyTimes,
    rated_duration: float,
    rated: Mapping[str, ratings.Given],
    model: str | None,
    standard: str | None,
) -> DutyFindings:
    system = system_of(case)
    asked = None if model is None else settings_for(case, model=model).model
    standard = standard_named(standard)
    if standard and asked == "park":
        raise FaultwaveError(f"{standard} puts constant emfs in the machines' place. Ask for it or for the Park model.")
    subject = subject_of(system, event, standard)
    signals = [f"I({subject.fault.name})"]
    if branch is not None:
        signals = list(dict.fromkeys([branch_signal(subject, branch), *signals]))
    known = subject.system.signals
    limits = ratings.read_ratings(rated, known[signals[0]])
    cycles = math.ceil(times.parting * times.frequency) + FITTED_CYCLES
    early, model, warnings = _first_runs(subject, signals, asked, cycles)
    longest = math.ceil(times.duration * times.frequency - 1e-9)
    late = simulate_family(subject, signals, model, _COARSE, longest) if longest > cycles else early
    if (miss := max(early.miss, late.miss)) > 2 * FORETOLD:
        warnings.append(f"Between the simulated points on the wave, the current is sure only to {percent(miss)}.")
    currents = []
    by_standard, assumed = estimates.by_the_standard(subject, signals, times)
    for signal, iec in zip(signals, by_standard, strict=True):
        load, initial = (estimates.largest(stage, signal) for stage in (subject.before, subject.faulted))
        waveform = DutyWaveform(early.families[signal], late.families[signal])
        stresses = measure_stresses(known[signal], waveform, times, model == "park", load)
        estimated = {estimates.ONE_RATIO: estimates.by_one_ratio(subject, signal, times), estimates.IEC: iec}
        currents.append(Current(stresses, initial, estimated))
    warnings = [*(text for one in currents for text in one.stresses.warnings), *subject.warnings, *warnings]
    warnings += [text for text in early.first.warnings if text not in system.warnings]
    notes = (_on_the_model(subject.system, model), *early.first.notes, *subject.notes, *subject.faulted.notes)
    notes += tuple(dict.fromkeys(estimate.how for one in currents for estimate in one.estimates.values()))
    notes += tuple(f"For IEC 60909, {text}" for text in assumed)
    stresses = currents[0].stresses
    reaches_breaker = len(signals) > 1 or any(one.z1 and one.z1.imag < 0 for one in subject.system.shunts)
    judged = tuple(
        ratings.with_discharge(one, stresses, reaches_breaker)
        for one in ratings.judge(stresses, limits, times.duration, rated_duration)
    )
    if standard == MINIMUM:
        judged = tuple(map(ratings.on_minimum, judged))
        warnings.insert(0, f"These are the currents of {in_words(standard)}. A breaker must be rated for the maximum.")
    return DutyFindings(
        case, standard or None, model, notes, tuple(warnings), judged, subject, times, rated_duration, tuple(currents)
    )
