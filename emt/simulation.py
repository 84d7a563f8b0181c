"""Simulating a case from start to finish."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from emt.audit.halving import at_half_tick, repeat
from emt.audit.laws import Residual, check_laws
from emt.driver.run import Run
from emt.driver.setup import Setup
from emt.instruments.secondary import with_secondaries
from emt.settings import SAMPLES_PER_CYCLE, settings_for
from faultwave import Case, CaseError, Waveforms, limits
from faultwave.arguments import checked, listed
from faultwave.arrays import building
from faultwave.case.case import system_of
from faultwave.io.records.samples import Channel
from faultwave.network.stages import Stage
from faultwave.network.system import Settings, System
from faultwave.signals import find_signal
from faultwave.text.display import amount
from faultwave.threads import few_threads

# As a share of each signal's crest: what "auto" keeps to, and what a verdict allows.
WAVEFORM_TOLERANCE = 0.01
# Ringing is at its worst soon after a switching, so a warning's estimate looks no further.
_ESTIMATED_CYCLES = 2


class Audit(NamedTuple):
    """By how much a run misses each law of `emt.audit.laws`, and its integration error."""

    flux: Residual
    charge: Residual
    instants: Residual
    equations: Residual
    integration: Residual
    slow_integration: Residual  # the same with any ringing smoothed away


@checked
def simulate(
    case: Case,
    *,
    step: str | float | None = None,
    duration: str | float | None = None,
    method: str | None = None,
    signals: Iterable[str] | None = None,
    model: str | None = None,
) -> Waveforms:
    """Simulate a case in time, from its steady state through every event.

    Parameters
    ----------
    case : faultwave.Case
        The network and its events.
    step : str or float, optional
        Time between samples: a quantity such as "50 us", or seconds. By default the case's, or 1/400 cycle.
    duration : str or float, optional
        Length of the run, in the same forms. By default the case's, or 6 cycles past the last event.
    method : {"auto", "exact", "ivp", "radau", "trapezoidal"}, optional
        How to integrate. By default the case's, or "auto", which keeps within 1 % of each signal's crest or warns.
    signals : iterable of str, optional
        The signals to keep, such as "I(F)". By default all. A current transformer's is in primary amperes.
    model : {"constant-emf", "park", "static"}, optional
        By default a source whose Z2 differs from its Z1 has a salient rotor at constant flux. "park" gives machines
        their rotor circuits too, so that their current falls with time. "static" has no rotors: it settles on the
        phasors exactly, but where Z2 differs from Z1 its offset is not physical.

    Returns
    -------
    faultwave.Waveforms
        Each signal's instantaneous phase values in volts or amperes, against seconds, with the method, step and
        model that made them.

    Raises
    ------
    faultwave.FaultwaveError
        If an argument is unusable, an element is not passive, or the run would be too large.

    Examples
    --------
    >>> import emt, faultwave
    >>> waves = emt.simulate(faultwave.load_case("line-to-line"), step="100 us", signals=["I(F)"])
    >>> [channel.name for channel in waves.channels]
    ['I(F).a', 'I(F).b', 'I(F).c']
    >>> round(float(abs(waves["I(F).b"]).max()), -1)  # fully offset: 2 √2 × 855 A
    2420.0
    """
    if signals is not None:
        signals = listed("signals", signals, str, 'a list of names, such as ["I(F)"]')
    settings = settings_for(case, step=step, duration=duration, method=method, model=model)
    return simulate_system(system_of(case), settings, signals, case.title or case.name)


def simulate_system(system: System, settings: Settings, signals: Iterable[str] | None, title: str = "") -> Waveforms:
    with building(), few_threads():
        return SimulatedCase(system, settings).record(signals, title)[0]


class SimulatedCase:
    """A case's waveforms, and whatever else is asked of the same model, method and step."""

    def __init__(self, system: System, settings: Settings, longest_step: float = math.inf) -> None:
        """`longest_step`, in radians, makes a method take several steps to a sample."""
        self.system, self.settings = system, settings
        self.interval = settings.step or 1 / (SAMPLES_PER_CYCLE * system.frequency)
        last = max((max(event.timing.start, event.timing.end or 0) for event in system.events), default=0)
        length = settings.duration or last + 7 / system.frequency
        self._set_up = partial(Setup, system, settings, min(self.interval * system.omega, longest_step), length)
        self.setup = self._set_up()

    def record(
        self, signals: Iterable[str] | None, title: str = "", commands: Sequence[Stage] | None = None
    ) -> tuple[Waveforms, Audit | None]:
        """The waveforms. Given the `commands` that it should have obeyed, the run is audited too."""
        system, setup, run = self.system, self.setup, self.setup.run()
        asked = list(dict.fromkeys(system.simulated_signals if signals is None else signals))
        names = [name for name in asked if name not in system.secondaries]
        channels = channels_of(system, names)
        span = self.settings.duration or run.stages[-1].start + 6 / system.frequency
        values = np.empty((sample_count(system, span, self.interval, len(channels)), len(channels)))
        rows = None if signals is None and system.three_phase else run.circuit.present_rows(names)
        bases = np.array([channel.base for channel in channels])
        h = self.interval * system.omega
        run.record(h, rows, bases, values)
        audit, warnings = None, [*system.warnings, *setup.warnings, *_unfinished(run, span)]
        if channels and (commands or setup.unaffordable < math.inf):
            repeated = repeat(run, h, rows, bases, values, math.inf if commands else _ESTIMATED_CYCLES)
            errors = np.max([(one.error, one.slow_error) for one in repeated], axis=0)
            if run.circuit.waves:
                again = setup.run(), self._set_up(tick_parts=2).run()
                errors = np.maximum(errors, at_half_tick(run, again, h, rows, bases, values))
            error, slow = (Residual(float(part.max()), channels[int(part.argmax())].name) for part in errors)
            warnings += self._ringing_lost(error)
            if commands:
                audit = Audit(*check_laws(run, setup.rotors, repeated, commands, h), error, slow)
        step = min(setup.h, *(stretch.stepper.longest_step for stretch in run.segments)) / system.omega
        step = run.circuit.clock.tick / system.omega if run.circuit.waves else step
        waveforms = Waveforms(
            np.arange(len(values)) * self.interval,
            values,
            channels,
            system.frequency,
            title,
            run.switchings,
            (*warnings, *_coarse(system, self.interval)),
            method=setup.method.name,
            step=step,
            model=self.settings.model,
            notes=setup.model.notes,
        )
        return (waveforms if names == asked else with_secondaries(waveforms, setup, asked)), audit

    def _ringing_lost(self, error: Residual) -> list[str]:
        if self.setup.unaffordable == math.inf or error.size <= WAVEFORM_TOLERANCE:
            return []
        step = amount(0.95 * self.setup.unaffordable / self.system.omega, "s", 2)
        return [
            f"simulation.step: the lines ring too fast to follow in a reasonable time, so {error.where} is off by "
            f"about {100 * error.size:.0f} % of its crest just after switching. To follow the ringing, set the "
            f"step to {step} or less and shorten the duration; or leave out the shortest lines' capacitance."
        ]


def channels_of(system: System, names: Sequence[str]) -> tuple[Channel, ...]:
    signals = [find_signal(name, system.simulated_signals) for name in names]
    return tuple(Channel(f"{name}.{phase}", unit, base) for name, unit, base, phases in signals for phase in phases)


def sample_count(system: System, duration: float, step: float, channels: int) -> int:
    key = "duration" if duration * system.frequency > limits.LATEST_EVENT else "step"
    count = math.floor(duration / step * (1 + 1e-12) + 1e-9) + 1
    if count < 2:
        problem = f"{step:g} s is longer than the duration of {duration:g} s. Shorten the step."
    elif count > limits.SAMPLES or count * channels > limits.VALUES:
        problem = (
            f"{step:g} s over a duration of {duration:g} s makes {count:.3g} samples of {channels:,} channels. "
            f"The limits are {limits.SAMPLES:,} samples and {limits.VALUES * 8 // 2**30} GiB. "
            "Lengthen the step, shorten the duration, or record fewer signals."
        )
    else:
        return count
    raise CaseError(system.origin, [(f"simulation.{key}", problem)])


def _unfinished(run: Run, duration: float) -> list[str]:
    warnings = []
    if run.number < run.last:
        start = run.stages[run.number + 1].start
        warnings.append(f"simulation.duration: the run ends at {duration:g} s, before the event at {start:g} s.")
    if run.waiting:
        warnings.append(f"The run ends with {run.waiting_in_words} still waiting for a current zero.")
    return warnings


def _coarse(system: System, step: float) -> list[str]:
    per_cycle = 1 / (step * system.frequency)
    advice = f"simulation.step: {per_cycle:.2g} samples a cycle are too few to show the waveform."
    return [advice] if per_cycle < 7.99 else []
