"""From IEC 60909's current at a fault to the physical one, taking back one correction at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.network.events import FaultData
from faultwave.network.system import System
from faultwave.network.variants.iec60909 import CORRECTIONS, Factor, Iec60909Method
from faultwave.results.phasors import finite
from phasor.interface import Level, along_line, fault_currents, level_at, seen_from

_TAKEN_BACK = {
    "grids": "The grids' impedances as the case gives them",
    "transformers": "Transformers without KT",
    "generators": "Generators and their units without KG, KS or KSO",
    "temperature": "Conductors with the case's resistance, not hot",
    "motors": "With the motors",
    "taps": "Taps and phase shifters as they are set",
}


class CorrectionStep(NamedTuple):
    code: str
    text: str
    current: float  # in the phase that draws the most, with this step and all before it


class CorrectionBreakdown(NamedTuple):
    """Currents are RMS amperes, or per unit in a case with no voltages."""

    standard: str
    fault: FaultData
    unit: str
    level: Level
    steps: tuple[CorrectionStep, ...]  # the standard's first; the last current is the physical one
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
    """Each step is a solution of its own network. One that changes nothing is left out."""
    method = Iec60909Method(system, standard)
    level = level_at(method, fault)
    steps = [CorrectionStep("standard", "Ik″ by the standard", level.ik)]
    for step in _steps(method, fault):
        if not math.isclose(step.current, steps[-1].current, rel_tol=1e-6, abs_tol=1e-9):
            steps.append(step)
    factors = method.factors(method.inside.get(fault.place.bus or "", ""))
    return CorrectionBreakdown(standard, fault, system.current_unit, level, tuple(steps), tuple(factors))


def _steps(method: Iec60909Method, fault: FaultData) -> Iterator[CorrectionStep]:
    system, places, flat = method.system, [fault.place], np.array([[0, 1, 0]], complex)
    volts = system.buses[system.bus_near(fault.place)]
    I_base = 1.0 if system.per_unit else system.base_power / math.sqrt(3) / volts

    def drawn(Z_th: Array, V_f: Array, floating: Array) -> float:
        return float(np.abs(fault_currents(fault, volts**2 / system.base_power, Z_th, V_f, floating)).max()) * I_base

    seen = seen_from(method, places, peak=False)
    yield CorrectionStep("converters", "Without the converters' currents", drawn(seen.Z_th, seen.V_f, seen.floating))
    text = f"The source at the fault at 1 pu, not {seen.V_f[0, 1].real:.4g}"
    yield CorrectionStep("c", text, drawn(seen.Z_th, flat, seen.floating))
    for k, code in enumerate(CORRECTIONS, 1):
        if not method.maximum or code not in ("temperature", "motors"):
            seen = seen_from(method, places, CORRECTIONS[:k], peak=False)
            yield CorrectionStep(code, _TAKEN_BACK[code], drawn(seen.Z_th, flat, seen.floating))
    Z_th, V_f, floating = along_line(replace(system, faults=(), opens=()), places)
    yield CorrectionStep(
        "loads", "With loads, shunts, charging and all else that was left out", drawn(Z_th, flat, floating)
    )
    yield CorrectionStep(
        "prefault", f"At the case's prefault voltage, {abs(V_f[0, 1]):.4f} pu", drawn(Z_th, V_f, floating)
    )
