"""The steps from IEC 60909's current at a fault to the physical current, removing one correction at a time."""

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

_REMOVAL_TITLES = {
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
    for step in _removal_steps(method, fault):
        if not math.isclose(step.current, steps[-1].current, rel_tol=1e-6, abs_tol=1e-9):
            steps.append(step)
    factors = method.factors(method.inside.get(fault.place.bus or "", ""))
    return CorrectionBreakdown(standard, fault, system.current_unit, level, tuple(steps), tuple(factors))


def _removal_steps(method: Iec60909Method, fault: FaultData) -> Iterator[CorrectionStep]:
    """The current as each of the standard's corrections and simplifications is removed in sequence."""
    system, places, unit_voltage = method.system, [fault.place], np.array([[0, 1, 0]], complex)
    volts = system.buses[system.bus_near(fault.place)]
    I_base = 1.0 if system.per_unit else system.base_power / math.sqrt(3) / volts

    def current(Z_th: Array, V_f: Array, floating: Array) -> float:
        return float(np.abs(fault_currents(fault, volts**2 / system.base_power, Z_th, V_f, floating)).max()) * I_base

    thevenin = seen_from(method, places, peak=False)
    yield CorrectionStep(
        "converters", "Without the converters' currents", current(thevenin.Z_th, thevenin.V_f, thevenin.floating)
    )
    text = f"The source at the fault at 1 pu, not {thevenin.V_f[0, 1].real:.4g}"
    yield CorrectionStep("c", text, current(thevenin.Z_th, unit_voltage, thevenin.floating))
    for k, code in enumerate(CORRECTIONS, 1):
        # The maximum has cold conductors and includes the motors already.
        if not method.maximum or code not in ("temperature", "motors"):
            thevenin = seen_from(method, places, CORRECTIONS[:k], peak=False)
            yield CorrectionStep(code, _REMOVAL_TITLES[code], current(thevenin.Z_th, unit_voltage, thevenin.floating))
    Z_th, V_f, floating = along_line(replace(system, faults=(), opens=()), places)
    yield CorrectionStep(
        "loads", "With loads, shunts, charging and all else that was left out", current(Z_th, unit_voltage, floating)
    )
    yield CorrectionStep(
        "prefault", f"At the case's prefault voltage, {abs(V_f[0, 1]):.4f} pu", current(Z_th, V_f, floating)
    )
