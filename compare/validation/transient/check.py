"""The other half of a pass: the run that is drawn, judged by the laws of the circuit, and its stages' transients."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from compare.dsp.estimators import Estimator
from compare.validation.stage import FAIL, INCONCLUSIVE, PASS, JudgedStage
from compare.validation.steady_state.comparison import FINEST, steps_per_cycle
from compare.validation.transient.traces import watched_signals, with_transients
from emt.interface import METHODS, SAMPLES_PER_CYCLE, Audit, TransientSimulation, sample_count
from faultwave import Waveforms
from faultwave.network.system import Settings, System
from faultwave.text.display import NOISE, amount, limit, milliseconds, percent
from faultwave.threads import few_threads

LAW_TOLERANCE = 1e-3
_MOST_SAMPLES = 4e5
# Each check: what it is called, and what its miss means.
_LAWS = {
    "flux": ("Flux linkage across each switching", "the flux linkage of {where} jumps by {size}"),
    "charge": ("Charge across each switching", "the charge at {where} jumps by {size}"),
    "instants": ("Poles close on command and open at a current zero", "{where} misses its instant by {size}"),
    "equations": ("Branch equations and Kirchhoff's law", "the equations of {where} are off by {size}"),
}


class Measure(NamedTuple):
    """One check on the run.

    Attributes
    ----------
    name : {"flux", "charge", "instants", "equations", "integration"}
    title : str
        What is checked, in words.
    error, limit : float
        As shares of the crest of the quantity (0.01 is 1 %). For a pole that closes early or late, radians.
    where : str
        The element, pole or channel with the largest error; empty if there was nothing to check.
    """

    name: str
    title: str
    error: float
    limit: float
    where: str


class PlottedSimulation(NamedTuple):
    """How the waveforms that a validation shows are simulated."""

    settings: Settings
    longest_step: float  # radians

    @classmethod
    def of(cls, system: System, settings: Settings, last_start: float, steps: int | None = None) -> PlottedSimulation:
        """Through every stage, with a whole number of samples to the cycle. `steps` is a fixed step's, to the cycle."""
        duration = settings.duration if (settings.duration or 0) > last_start else None
        duration = duration or last_start + 6 / system.frequency
        most = min(SAMPLES_PER_CYCLE, max(16, math.floor(_MOST_SAMPLES / (duration * system.frequency))))
        per_cycle = round(steps / math.ceil(steps / most)) if steps else most
        # Travelling waves move on at the case's own step, however few samples are drawn.
        tick = settings.step * system.omega if settings.step and system.distributed else math.inf
        settings = settings._replace(step=1 / (per_cycle * system.frequency), duration=duration)
        return cls(settings, 2 * math.pi / (per_cycle * math.ceil(steps / most)) if steps else tick)

    def waveforms(self, system: System, signals: Iterable[str]) -> Waveforms:
        with few_threads():
            return TransientSimulation(system, *self).waveforms(signals)


@dataclass(frozen=True, eq=False)
class TransientCheck:
    """The verdict on the simulated waveforms themselves.

    Attributes
    ----------
    verdict : {"pass", "fail", "inconclusive"}
    reason : str
        Why, in a sentence or two.
    measures : tuple of Measure
        Flux linkage, charge, the poles' instants, the circuit's equations, and the integration error.
    waveforms : faultwave.Waveforms
        The run that was judged, which is the one that reports draw. It names its method, step and model.
    notes : tuple of str
        What a reader should know of that model.
    """

    verdict: str
    reason: str
    measures: tuple[Measure, ...]
    waveforms: Waveforms
    notes: tuple[str, ...]
    drawing: PlottedSimulation

    @property
    def worst(self) -> Measure:
        """The measure that is nearest its limit, or furthest past it."""
        return max(self.measures, key=lambda one: math.inf if math.isnan(one.error) else one.error / one.limit)


def check_transient(
    system: System, settings: Settings, stages: Sequence[JudgedStage], estimator: Estimator
) -> tuple[TransientCheck, tuple[JudgedStage, ...]]:
    """The check, and the stages with their transients added."""
    watched, steps, commands = (
        watched_signals(system),
        steps_per_cycle(system, settings),
        [s.phasor.stage for s in stages],
    )
    end = settings.duration or stages[-1].start + 6 / system.frequency
    sample_count(system, end, settings.step or 1 / (16 * system.frequency), 3 * len(watched))
    with few_threads():
        while True:
            drawing = PlottedSimulation.of(system, settings, stages[-1].start, steps)
            simulation = TransientSimulation(system, *drawing)
            waveforms, audit = simulation.audited_waveforms(watched, commands)
            # A fixed step that was ours to choose is shortened until it follows the ringing too.
            accurate = audit.integration.magnitude <= audit.integration_limit
            if not steps or settings.step or accurate or 3 * steps > FINEST:
                break
            steps *= 3
        per_cycle = min(steps, SAMPLES_PER_CYCLE) if steps else SAMPLES_PER_CYCLE
        traced, notes = with_transients(simulation, stages, end, estimator, per_cycle)
    measures = [
        Measure(name, title, getattr(audit, name).magnitude, LAW_TOLERANCE, getattr(audit, name).where)
        for name, (title, _) in _LAWS.items()
    ]
    error, where, _ = audit.integration
    measures.append(
        Measure("integration", "Integration error, against half the step", error, audit.integration_limit, where)
    )
    verdict, reason = _verdict(audit, waveforms)
    return TransientCheck(verdict, reason, tuple(measures), waveforms, (*waveforms.notes, *notes), drawing), traced


def _verdict(audit: Audit, waveforms: Waveforms) -> tuple[str, str]:
    for name, (_, miss) in _LAWS.items():
        size, where, time = getattr(audit, name)
        if not size <= LAW_TOLERANCE:
            told = miss.format(where=where, size=percent(size))
            return FAIL, f"The simulated waveforms cannot be trusted: at {milliseconds(time)} {told}."
    (error, channel, _), obeys = audit.integration, "The waveforms obey the circuit's laws through every switching"
    if error <= audit.integration_limit:
        size = f"{percent(error)} of the crest" if error >= NOISE else "only rounding"
        return PASS, f"{obeys}; their integration error is {size}."
    off = f"{channel} is off by {percent(error)} of its crest"
    smooth = audit.slow_integration.magnitude <= audit.integration_limit
    if audit.oscillations_omitted and smooth:
        return PASS, f"{obeys}, but the pass does not cover their fastest ringing, which is left out: {off}."
    if waveforms.method == "bergeron":
        step = amount(waveforms.step or 0, "s", 2)
        if smooth:
            return PASS, (
                f"{obeys}, but the pass does not cover the instants at which a wave's front goes by. The step of "
                f"{step} blurs a front, and there {off}."
            )
        return INCONCLUSIVE, f"The step of {step} is too long for the waves: {off}. Shorten simulation.step."
    if METHODS[waveforms.method].reactance_error:
        cause = "is too long for the lines' ringing" if smooth else "is too long"
        return INCONCLUSIVE, (
            f"The step of {amount(waveforms.step or 0, 's', 3)} {cause}: {off}, where "
            f'{limit(audit.integration_limit)} is allowed. Shorten simulation.step, or use the method "auto".'
        )
    return FAIL, f"The simulated waveforms cannot be trusted: against a run at half the step, {off}."
