"""The lesson on a case with a closing or a nonlinear element: how the point on the wave and remanence change it."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import Any

import numpy as np

from compare.lesson.sections import rounded
from compare.validation.result import Validation
from emt.interface import TransientSimulation
from faultwave import limits
from faultwave.arrays import Array
from faultwave.case.case import system_of
from faultwave.elements import SinglePhaseData, TransformerData
from faultwave.network.energising import energising_closings
from faultwave.network.events import FaultData
from faultwave.network.stages import reference_wave
from faultwave.network.system import Settings, System
from faultwave.text.display import amount, percent, prefixed
from faultwave.threads import few_threads

_PER_CYCLE, _CYCLES = 240, 5  # the simulation begins half a cycle before the event
_REMANENCES = (-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8)


def needs_switching_lesson(validation: Validation) -> bool:
    """Whether the usual lesson, which rests on superposition and begins with a live network, would not hold."""
    paths = validation.transient.trajectories if validation.transient else ()
    return bool(system_of(validation.case).closings) or any(path.conducts for path in paths)


class SwitchingLesson:
    """A case's first events, simulated for every position of the sliders."""

    def __init__(self, validation: Validation) -> None:
        self.validation, self.system = validation, system_of(validation.case)
        system, (self.before, self.after) = self.system, validation.solution.stages[:2]
        begun = [event for event in self.after.stage.events if event not in self.before.stage.events]
        self.events = [*self.after.stage.closings, *begun]
        self.event, self.signal = self.events[0], system.signals_at(self.events[0])[0]
        energised = energising_closings(system)
        self.unit = next((unit for unit in system.saturable if energised.get(unit.name) in self.events), None)
        paths = validation.transient.trajectories if validation.transient else ()
        conducting = [path.name for path in paths if path.conducts]
        self.element = self.unit.name if self.unit else next(iter([*conducting, *system.nonlinear]), "")
        place = f"V({self.event.name if isinstance(self.event, FaultData) else system.bus_near(self.event.place)})"
        voltages = max((self.before.filled(name) for name in (place, f"V({self.event.name})")), key=np.linalg.norm)
        self.reference = reference_wave(self.event, voltages.tolist(), system.phases_at(self.event.place))

    def _trial_system(self, angle: float, remanence: float) -> System:
        """With the events half a cycle after the start. Later closings stay open, and later events are left out."""
        period, system = 1 / self.system.frequency, self.system
        times: dict[str, tuple[float, float | None]] = {
            gap.name: (limits.LATEST_EVENT * period, None) for gap in system.closings
        }
        times |= {event.name: (period / 2, None) for event in self.events}
        system = system.retimed(times, cmath.rect(1, math.radians(angle - 270) - cmath.phase(self.reference)))
        unit = next((unit for unit in system.saturable if self.unit and unit.name == self.unit.name), None)
        if not (unit and unit.saturation):
            return system
        fluxes = tuple(remanence * share for share in _pattern(unit))
        return system.with_elements([replace(unit, saturation=unit.saturation._replace(remanence=fluxes))])

    def data(self) -> dict[str, Any]:
        system, signal, period = self.system, self.system.signals[self.signal], 1 / self.system.frequency
        knee = self.unit.saturation.knees[0] if self.unit and self.unit.saturation else 0
        remanences = [value for value in _REMANENCES if abs(value) < knee] or [0.0]
        angles, stride = (range(0, 360, 30), 4) if self.unit else (range(0, 360, 15), 1)
        settings = Settings(period / _PER_CYCLE, (_CYCLES + 0.5) * period)
        currents, variables, joules, paths = [], [], [], []
        for remanence in remanences:
            for angle in angles:
                with few_threads():
                    simulation = TransientSimulation(self._trial_system(angle, remanence), settings)
                    waves = simulation.waveforms([self.signal, self._voltage])
                    paths = [path for path in simulation.trajectories() if path.name == self.element]
                currents.append(waves.values[:, : len(signal.phases)].T)
                own = [np.interp(waves.time, path.time, path.variable) for path in paths]
                variables.append(
                    np.array(own)
                    if own
                    else waves.values[:, len(signal.phases) :].T / system.signals[self._voltage].base
                )
                joules.append(max((path.joules for path in paths), default=0.0))
        # A capacitive discharge at the first sample would set the scale.
        wave, variable = np.array(currents), np.array(variables) / math.sqrt(2)
        wave[..., _PER_CYCLE // 2] = wave[..., _PER_CYCLE // 2 - 1]
        divisor, unit = prefixed(float(np.abs(wave).max()), signal.unit)
        peaks, kind = np.abs(wave).max(axis=(1, 2)), paths[0].kind if paths else ""
        own_angle = (math.degrees(cmath.phase(self.reference) + system.omega * self.after.start) + 90) % 360
        own_flux = max(self.unit.saturation.remanence, key=abs) if self.unit and self.unit.saturation else 0.0
        crest, stage = (
            math.sqrt(2) * float(np.abs(self.after.filled(self.signal)).max()) * signal.base,
            self.validation.stages[1],
        )
        return {
            "case": {
                "title": self.validation.case.title or self.validation.case.name,
                "events": self.after.stage.description,
                "closing": self.event in system.closings,
                "noun": "current",
                "unit": unit,
                "period": 1e3 * period,
                "per_cycle": _PER_CYCLE // stride,
            },
            "signal": self.signal,
            "phases": list(signal.phases),
            "kind": kind,
            "element": self.element or self._voltage,
            "labels": [path.label for path in paths] or list(system.signals[self._voltage].phases),
            "knee": paths[0].corner / math.sqrt(2) if paths else None,
            "angles": list(angles),
            "remanences": remanences,
            "pattern": ", ".join(f"{share:g}".replace("-", "−") for share in _pattern(self.unit)) if self.unit else "",
            "own_angle": round(own_angle / angles.step) % len(angles),
            "own_remanence": int(np.abs(np.subtract(remanences, own_flux)).argmin()),
            "currents": rounded(wave[..., ::stride] / divisor),
            "variables": np.round(variable[..., ::stride], 3).tolist(),
            "peaks": [amount(peak, signal.unit, 3) for peak in peaks.tolist()],
            "highest": [f"{value:.2f} pu" for value in np.abs(variable).max(axis=(1, 2)).tolist()],
            "second": [
                _second_harmonic(one) if np.abs(flux).max() > knee else "none"
                for one, flux in zip(wave, variable, strict=True)
            ],
            "energies": [amount(value, "J", 3) for value in joules],
            "worst": int(peaks.argmax()),
            "best": int(peaks.argmin()),
            "crest": crest / divisor,
            "crest_text": amount(crest, signal.unit, 3),
            "regime": stage.regime,
            "verdict": stage.verdict,
            "error": percent(stage.worst_error).replace("<", "less than"),
            "later": len(self.validation.stages) > 2,
        }

    @property
    def _voltage(self) -> str:
        """The voltage at the far end of the switched branch, or else at the event's bus."""
        near = self.system.bus_near(self.event.place)
        terminals = self.system.terminals.get(self.event.place.branch or "", ())
        return f"V({next((bus for bus in terminals if bus != near), near)})"


def _pattern(unit: TransformerData | SinglePhaseData) -> list[float]:
    """Each limb's share of the remanence: as in the case, or else equal and opposite in the first two limbs."""
    assert unit.saturation
    fluxes = unit.saturation.remanence
    return (
        [round(flux / max(fluxes, key=abs), 2) + 0.0 for flux in fluxes]
        if any(fluxes)
        else [1.0, -1.0, 0.0][: len(fluxes)]
    )


def _second_harmonic(currents: Array) -> str:
    """Relative to the fundamental, in the second cycle of the phase with the highest peak."""
    cycle = currents[np.abs(currents).max(axis=1).argmax(), 3 * _PER_CYCLE // 2 :][:_PER_CYCLE]
    first, second = np.abs(np.fft.rfft(cycle)[1:3])
    return f"{100 * second / first:.0f} %" if first else "none"
