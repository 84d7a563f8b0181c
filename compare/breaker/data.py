"""A duty's complete results: as a tree for JSON, and as rows for CSV."""

from __future__ import annotations

from typing import Any

from compare.breaker.estimates import IEC, SINGLE_X_OVER_R
from compare.breaker.findings import CurrentDuty, DutyFindings
from compare.breaker.quantities import QUANTITIES

_NEGLIGIBLE_DC = 1e-4  # of the asymmetrical current


def unit_of(quantity: str, current_unit: str) -> str:
    others = {"dc_share": "", "joule_integral": f"{current_unit}²s", "first_zero": "s", "zero_after_parting": "s"}
    return others.get(quantity, current_unit)


def difference(current: CurrentDuty, method: str, quantity: str) -> float | None:
    """The relative error of an estimate against the measured value. None if either is missing or almost 0."""
    stresses, estimate = current.stresses, current.estimates[method].values.get(quantity)
    measured = stresses.value(quantity)
    has_no_dc = (stresses.value("dc") or 0) < _NEGLIGIBLE_DC * (stresses.value("asymmetrical") or 0)
    if quantity in ("dc", "dc_share") and has_no_dc:
        return None
    return estimate / measured - 1 if measured and estimate is not None else None


def _current_json(current: CurrentDuty) -> dict[str, Any]:
    stresses = current.stresses
    estimates = {
        method: {
            **estimate.values,
            "r_over_x": estimate.r_over_x,
            "difference": {quantity: difference(current, method, quantity) for quantity in estimate.values},
            "how": estimate.method,
        }
        for method, estimate in current.estimates.items()
    }
    return {
        "signal": stresses.signal.name,
        "unit": stresses.signal.unit,
        "initial_symmetrical": current.initial,
        **{quantity: worst.value for quantity, worst in stresses.worst.items()},
        "peak_time": stresses.peak_time,
        "discharge": stresses.discharge,
        "zeros_missing": stresses.zeros_missing,
        "worst": {quantity: {"angle": worst.angle, "phase": worst.phase} for quantity, worst in stresses.worst.items()},
        "estimates": estimates,
    }


def as_json(findings: DutyFindings) -> dict[str, Any]:
    return {
        "format": 1,
        "case": findings.case.name,
        "event": findings._study.fault.name,
        "verdict": findings.verdict,
        "model": findings.model,
        "standard": findings.standard,
        "parting": findings._times.parting,
        "duration": findings._times.duration,
        **_current_json(findings._currents[0]),
        "fault": _current_json(findings._currents[-1]),
        "ratings": [rating._asdict() for rating in findings.ratings],
        "notes": list(findings.notes),
        "warnings": [*findings.case.warnings, *findings.warnings],
    }


def as_rows(findings: DutyFindings) -> list[list[Any]]:
    rows: list[list[Any]] = [["signal", "figure", "value", "unit", "angle", "phase", SINGLE_X_OVER_R, IEC]]
    for current in findings._currents:
        signal = current.stresses.signal
        for quantity in QUANTITIES:
            value, angle, phase = current.stresses.worst[quantity]
            estimated = (estimate.values.get(quantity) for estimate in current.estimates.values())
            rows.append([signal.name, quantity, value, unit_of(quantity, signal.unit), angle, phase, *estimated])
    return rows
