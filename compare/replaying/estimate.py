"""The fault that the records show, as the user is told it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from compare.replaying.contradictions import Explanation, value_of
from compare.replaying.search import FaultFit
from compare.replaying.shots import Shot
from faultwave.network.system import System
from faultwave.results.phasors import pair
from faultwave.text.display import fixed, rectangular, significant


class FaultEstimate(NamedTuple):
    """A fault that explains a record.

    Attributes
    ----------
    line, bus : str or None
        Where it is. One of them is None.
    at, uncertainty : float or None
        Fractions of the line, from its `from` end. The uncertainty is two standard deviations, of the record's noise
        and of the case's data. On a bus, `at` is None, and the uncertainty is how far along one of its lines it may be.
    phases : str
        As a case writes them, such as "ag".
    zf, zf_uncertainty : complex and float
        Its resistance in ohms, in its textbook place; per unit if the case gives no voltages.
    start, end : float or None
        Seconds on the first record's clock. `end` is None if it outlasts the record.
    misfit : float
        The sum of the squares of the errors, each in standard deviations.
    legs, leg_uncertainties : dict of str to float, or None
        Where the record asks for a resistance in each leg: "za", "zb", "zc" and "zg" as a case writes them, in the unit
        of `zf`. That is then `zg` for two phases to ground, and the phases' mean for three.
    """

    line: str | None
    bus: str | None
    at: float | None
    uncertainty: float
    phases: str
    zf: complex
    zf_uncertainty: float
    start: float
    end: float | None
    misfit: float
    legs: dict[str, float] | None = None
    leg_uncertainties: dict[str, float] | None = None

    @property
    def place(self) -> str:
        doubt = f"± {fixed(100 * self.uncertainty, 1)} %"
        if self.at is None:
            return f"on bus {self.bus} ({doubt} of a line)" if self.uncertainty else f"on bus {self.bus}"
        return f"at {fixed(100 * self.at, 1)} % {f'{doubt} ' if self.uncertainty else ''}of {self.line}"

    def to_dict(self) -> dict[str, Any]:
        legs = {key: pair(complex(value)) for key, value in (self.legs or {}).items()} or None
        return self._asdict() | {"zf": pair(self.zf), "legs": legs}


def found_from(system: System, fit: FaultFit, shot: Shot) -> FaultEstimate:
    line, bus = (None, fit.name) if fit.at is None else (fit.name, None)
    base = system.buses[bus or system.terminals[fit.name][0]] ** 2 / system.base_power
    at, zf = fit.at and round(fit.at, 5), complex(float(f"{fit.zf * base:.5g}"))
    end = None if shot.end is None else float(shot.end)
    legs, doubts = (
        {f"z{letter}": float(f"{value * base:.5g}") for letter, value in zip(fit.kind, values, strict=False)} or None
        for values in (fit.legs, fit.leg_uncertainties)
    )
    start, zf_uncertainty = float(shot.start), fit.zf_uncertainty * base
    return FaultEstimate(
        line, bus, at, fit.uncertainty, fit.kind, zf, zf_uncertainty, start, end, fit.misfit, legs, doubts
    )


class ParameterChange(NamedTuple):
    """What one datum is in the case and would have to be; or, for "ratio", the factor that a channel needs."""

    element: str
    key: str
    given: complex
    needed: complex

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"given": pair(self.given), "needed": pair(self.needed)}

    def in_words(self, unit: str) -> str:
        if self.key != "ratio":
            needed, given = (f"{rectangular(z, 3)} {unit}" for z in (self.needed, self.given))
            return f"{self.element}.{self.key} would have to be {needed}, not {given}"
        instrument, factor = "CT" if self.element.startswith("I") else "VT", self.needed.real
        if abs(factor + 1) < 0.03:
            return f"{self.element} would have to be reversed, as by a {instrument}'s polarity"
        fault = "ratio" if factor > 0 else "ratio and polarity"
        return f"{self.element} would have to be multiplied by {significant(factor, 3)}, as by a {instrument}'s {fault}"


@dataclass(frozen=True)
class Contradiction:
    """One way to bring the case to the records, and the fault that then fits."""

    changes: Sequence[ParameterChange]
    found: FaultEstimate

    @classmethod
    def of(cls, system: System, explanation: Explanation, shot: Shot) -> Contradiction:
        changes = []
        for datum, factor in explanation.factors.items():
            given = value_of(system, datum)
            changes.append(
                ParameterChange(*datum, 1, 1 / factor)
                if given is None
                else ParameterChange(*datum, given, given * factor)
            )
        return cls(changes, found_from(system, explanation.fit, shot))

    def in_words(self, unit: str) -> str:
        return "; and ".join(change.in_words(unit) for change in self.changes)

    def to_dict(self) -> dict[str, Any]:
        return {"changes": [one.to_dict() for one in self.changes], "found": self.found.to_dict()}
