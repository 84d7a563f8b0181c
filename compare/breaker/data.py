"""A duty's figures in full: as a tree for JSON, and as rows for CSV."""

from __future__ import annotations

from typing import Any

from compare.breaker.estimates import IEC, ONE_RATIO
from compare.breaker.findings import Current, DutyFindings
from compare.breaker.quantities import QUANTITIES


def unit_of(figure: str, current_unit: str) -> str:
    others = {"dc_share": "", "joule_integral": f"{current_unit}²s", "first_zero": "s", "zero_after_parting": "s"}
    return others.get(figure, current_unit)


def difference(current: Current, method: str, figure: str) -> float | None:
    """By what share of the waveform's figure the estimate is above it. None if either is missing, or next to 0."""
    stresses, estimate = current.stresses, current.estimates[method].values.get(figure)
    measured = stresses.value(figure)
    if figure in ("dc", "dc_share") and (stresses.value("dc") or 0) < 1e-4 * (stresses.value("asymmetrical") or 0):
        return None
    return estimate / measured - 1 if measured and estimate is not None else None


def _current_json(current: Current) -> dict[str, Any]:
    stresses = current.stresses
    estimates = {
        method: {
            **estimate.values,
            "r_over_x": estimate.r_over_x,
            "difference": {figure: difference(current, method, figure) for figure in estimate.values},
            "how": estimate.how,
        }
        for method, estimate in current.estimates.items()
    }
    return {
        "signal": stresses.signal.name,
        "unit": stresses.signal.unit,
        "initial_symmetrical": current.initial,
        **{figure: worst.value for figure, worst in stresses.worst.items()},
        "peak_time": stresses.peak_time,
        "discharge": stresses.discharge,
        "zeros_missing": stresses.zeros_missing,
        "worst": {figure: {"angle": one.angle, "phase": one.phase} for figure, one in stresses.worst.items()},
        "estimates": estimates,
    }


def as_json(findings: DutyFindings) -> dict[str, Any]:
    return {
        "format": 1,
        "case": findings.case.name,
        "event": findings._subject.fault.name,
        "verdict": findings.verdict,
        "model": findings.model,
        "standard": findings.standard,
        "parting": findings._times.parting,
        "duration": findings._times.duration,
        **_current_json(findings._currents[0]),
        "fault": _current_json(findings._currents[-1]),
        "ratings": [one._asdict() for one in findings.ratings],
        "notes": list(findings.notes),
        "warnings": [*findings.case.warnings, *findings.warnings],
    }


def as_rows(findings: DutyFindings) -> list[list[Any]]:
    rows: list[list[Any]] = [["signal", "figure", "value", "unit", "angle", "phase", ONE_RATIO, IEC]]
    for current in findings._currents:
        signal = current.stresses.signal
        for figure in QUANTITIES:
            value, angle, phase = current.stresses.worst[figure]
            estimated = (estimate.values.get(figure) for estimate in current.estimates.values())
            rows.append([signal.name, figure, value, unit_of(figure, signal.unit), angle, phase, *estimated])
    return rows
