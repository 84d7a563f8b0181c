"""The steps from IEC 60909's current at a fault to the physical current, removing one correction at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from faultwave.network.events import FaultData
from faultwave.network.system import System
from faultwave.network.variants.iec60909 import Factor, Iec60909Method
from faultwave.results.phasors import finite
from phasor.interface import Level, correction_effects, level_at

_REMOVAL_TITLES = {
    "converters": "Without the converters' currents",
    "c": "The source at the fault at 1 pu, not {source:.4g}",
    "grids": "The grids' impedances as the case gives them",
    "transformers": "Transformers without KT",
    "generators": "Generators and their units without KG, KS or KSO",
    "temperature": "Conductors with the case's resistance, not hot",
    "motors": "With the motors",
    "taps": "Taps and phase shifters as they are set",
    "loads": "With loads, shunts, charging and all else that was left out",
    "prefault": "At the case's prefault voltage, {prefault:.4f} pu",
}


class CorrectionStep(NamedTuple):
    code: str
    text: str
    current: float  # of the largest phase, after this step and all earlier steps


class CorrectionBreakdown(NamedTuple):
    """The standard's result at one fault, and its steps. Currents are RMS amperes, or per unit if `unit` says so."""

    standard: str
    fault: FaultData
    unit: str
    level: Level
    steps: tuple[CorrectionStep, ...]  # from the standard's current to the physical current
    factors: tuple[Factor, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "standard": self.standard,
            "place": str(self.fault.place),
            "phases": self.fault.kind,
            "unit": self.unit,
            **{name: finite(value) for name, value in self.level._asdict().items()},
            "physical": finite(self.steps[-1].current),
            "steps": [{"step": code, "text": text, "current": finite(current)} for code, text, current in self.steps],
            "factors": [factor._asdict() for factor in self.factors],
        }


def correction_breakdown(system: System, standard: str, fault: FaultData) -> CorrectionBreakdown:
    """Solve a separate network for each step. A step that does not change the current is left out."""
    method = Iec60909Method(system, standard)
    level = level_at(method, fault)
    steps = [CorrectionStep("standard", "Ik″ by the standard", level.ik)]
    effects = correction_effects(method, fault)
    for code, current in effects.currents.items():
        if not math.isclose(current, steps[-1].current, rel_tol=1e-6, abs_tol=1e-9):
            title = _REMOVAL_TITLES[code].format(source=effects.source_voltage, prefault=effects.prefault_voltage)
            steps.append(CorrectionStep(code, title, current))
    factors = method.factors(method.inside.get(fault.place.bus or "", ""))
    return CorrectionBreakdown(standard, fault, system.current_unit, level, tuple(steps), tuple(factors))
