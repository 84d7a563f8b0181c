"""The parameters of a case that may be wrong, their standard deviations, and how to read and change them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from faultwave.elements import Element, LineData, SeriesData, SourceData, TransformerData
from faultwave.network.system import System


class CaseParameter(NamedTuple):
    """An element's impedance, or the ratio of the instruments of a signal or of one channel."""

    name: str  # the element's key, or the name of the signal or the channel
    part: str  # "z1", "z0", "z" for single conductors, or "ratio"

    @property
    def is_ratio(self) -> bool:
        return self.part == "ratio"


# The standard deviations of a parameter's relative magnitude and of its angle in radians, by table or table and part.
Sigmas = Mapping[str, tuple[float, float]]

USUAL_SIGMAS: Sigmas = {
    "sources": (0.15, 0.04),
    "lines z1": (0.01, 0.007),
    "lines z0": (0.04, 0.02),
    "lines z": (0.025, 0.015),
    "loads": (0.3, 0.15),
    "signal": (0.005, 0.003),
    "channel": (0.003, 0.002),
    "other": (0.03, 0.01),
}
# To find out which parameter is wrong, the others are assumed to be nearly right.
STRICT_SIGMAS: Sigmas = {**USUAL_SIGMAS, "sources": (0.02, 0.015), "lines z0": (0.015, 0.01)}
_FREE_SIGMAS = (3.0, 1.0)  # so wide that only the records determine the parameter


def sigmas_of(system: System, parameter: CaseParameter, sigmas: Sigmas, is_free: bool) -> tuple[float, float]:
    """The standard deviations of a parameter's magnitude and angle. A ratio's angle is never free."""
    if parameter.is_ratio:
        magnitude, angle = sigmas["signal" if parameter.name in system.signals else "channel"]
        return _FREE_SIGMAS[0] if is_free else magnitude, angle
    if is_free:
        return _FREE_SIGMAS
    table = parameter.name.partition(".")[0]
    return sigmas.get(f"{table} {parameter.part}") or sigmas.get(table) or sigmas["other"]


def impedance_of(system: System, parameter: CaseParameter) -> complex | None:
    """The parameter's value in ohms. None for a ratio, and for an impedance that `with_scaled` cannot change."""
    key, part = parameter
    match next((element for element in system.elements if element.key == key), None):
        case SourceData() as source if part != "z":
            return source.z1 if part == "z1" else source.z0 + 3 * (source.neutral or 0)
        case LineData() as line:
            return line.z0 if part == "z0" else line.z1
        case SeriesData() as series if part != "z0":
            return series.z
        case TransformerData() as transformer if len(transformer.windings) == 2 and part != "z":
            return (transformer.z1 if part == "z1" else transformer.z0)[0]
    return None


def with_scaled(system: System, parameter: CaseParameter, factor: complex) -> System:
    """The system with one impedance multiplied by a factor."""
    key, part = parameter
    return system.with_elements(_scaled(element, part, factor) for element in system.elements if element.key == key)


def _scaled(element: Any, part: str, factor: complex) -> Element:
    changes: dict[str, Any]
    if isinstance(element, SeriesData):
        changes = {"z": element.z * factor}
    elif isinstance(element, TransformerData):
        changes = {part: (getattr(element, part)[0] * factor,)}
    elif isinstance(element, SourceData):
        names = ("z1", "z2") if part == "z1" else ("z0", "neutral")
        changes = {name: getattr(element, name) and getattr(element, name) * factor for name in names}
    else:
        changes = {name: getattr(element, name) * factor for name in ("z1", "z0") if part in (name, "z")}
        if (Z := element.z_abc) is not None:
            Z_zero = np.full(Z.shape, element.z0 / 3)  # the zero sequence's part of the matrix
            changes["z_abc"] = Z + (factor - 1) * {"z": Z, "z0": Z_zero, "z1": Z - Z_zero}[part]
    scaled: Element = replace(element, **changes)
    return scaled
