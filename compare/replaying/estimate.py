"""The located fault, and the changes to the case that the records require, as results give them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from compare.records.wiring import REVERSED, describe_reversal
from compare.replaying.contradictions import Explanation
from compare.replaying.fitting import FaultFit
from compare.replaying.kinds import Legs
from compare.replaying.parameters import impedance_of
from compare.replaying.shots import Shot
from faultwave.network.system import System
from faultwave.results.phasors import pair
from faultwave.text.display import fixed, rectangular, significant

_REVERSAL_TOLERANCE = 0.03  # a ratio this near to −1 is only a reversal
# Per unit, well within what a case accepts. A smaller resistance is the rounding error of a bolted fault's fit.
_LEAST_RESISTANCE, _GREATEST_RESISTANCE = 1e-9, 1e9


class FaultEstimate(NamedTuple):
    """A fault that was located from a record.

    Attributes
    ----------
    line, bus : str or None
        The faulted line or bus. One of the two is None.
    at, uncertainty : float or None
        Fractions of the line's length, from its `from` end. The uncertainty is two standard deviations, and includes
        the record's noise and the uncertainty of the case's data. For a bus fault, `at` is None, and `uncertainty` is
        how far along a connected line the fault may be.
    phases : str
        The faulted phases, as in a case file, such as "ag".
    zf, zf_uncertainty : complex and float
        The fault resistance in ohms, with the Zf convention of a case file. It is per unit if the case has no voltages.
    start, end : float or None
        Seconds on the first record's time axis. `end` is None if the fault continues to the end of the record.
    misfit : float
        The weighted residual χ²: the sum of the squares of the residuals, each in standard deviations.
    legs, leg_uncertainties : dict of str to float, or None
        "za", "zb", "zc" and "zg" in the unit of `zf`, if the record requires a separate resistance in each leg of the
        fault. `zf` is then `zg` for a double-line-to-earth fault, and the mean of the phases for a three-phase fault.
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
        margin = f"± {fixed(100 * self.uncertainty, 1)} %"
        if self.at is None:
            return f"at bus {self.bus} ({margin} of a connected line)" if self.uncertainty else f"at bus {self.bus}"
        return f"at {fixed(100 * self.at, 1)} % {f'{margin} ' if self.uncertainty else ''}of line {self.line}"

    def to_dict(self) -> dict[str, Any]:
        legs = {key: pair(complex(value)) for key, value in (self.legs or {}).items()} or None
        return self._asdict() | {"zf": pair(self.zf), "legs": legs}


def fault_estimate(system: System, fit: FaultFit, shot: Shot) -> FaultEstimate:
    """The fit in ohms. The position and the resistances are rounded as the saved case has them."""
    line, bus = (None, fit.name) if fit.at is None else (fit.name, None)
    Z_base = system.buses[bus or system.terminals[fit.name][0]] ** 2 / system.base_power

    def ohms(per_unit: float) -> float:
        if per_unit < _LEAST_RESISTANCE:
            return 0.0
        return float(f"{min(per_unit, _GREATEST_RESISTANCE) * Z_base:.5g}")

    def by_leg(values: Legs) -> dict[str, float] | None:
        return {f"z{letter}": ohms(value) for letter, value in zip(fit.kind, values, strict=True)} if values else None

    return FaultEstimate(
        line=line,
        bus=bus,
        at=None if fit.at is None else round(fit.at, 5),
        uncertainty=fit.uncertainty,
        phases=fit.kind,
        zf=complex(ohms(fit.zf)),
        zf_uncertainty=fit.zf_uncertainty * Z_base,
        start=float(shot.start),
        end=None if shot.end is None else float(shot.end),
        misfit=fit.chi2,
        legs=by_leg(fit.legs),
        leg_uncertainties=by_leg(fit.leg_uncertainties),
    )


class ParameterChange(NamedTuple):
    """A parameter's value in the case, and the value that it needs. For "ratio", `needed` is a channel's factor."""

    element: str
    key: str
    given: complex
    needed: complex

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"given": pair(self.given), "needed": pair(self.needed)}

    def in_words(self, unit: str) -> str:
        if self.key != "ratio":
            needed, given = (f"{rectangular(z, 3)} {unit}" for z in (self.needed, self.given))
            return f"{self.element}.{self.key} would have to be {needed} instead of {given}"
        instrument, factor = "CT" if self.element.startswith("I") else "VT", self.needed.real
        if abs(factor - REVERSED) < _REVERSAL_TOLERANCE:
            return f"{self.element} would have to be {describe_reversal(instrument)}"
        cause = "ratio" if factor > 0 else "ratio and polarity"
        return (
            f"{self.element} would have to be multiplied by {significant(factor, 3)}, which suggests a wrong "
            f"{instrument} {cause}"
        )


@dataclass(frozen=True)
class Contradiction:
    """One way to make the case agree with the records, and the fault that then fits."""

    changes: Sequence[ParameterChange]
    found: FaultEstimate

    @classmethod
    def of(cls, system: System, explanation: Explanation, shot: Shot) -> Contradiction:
        changes = []
        for parameter, factor in explanation.factors.items():
            if (given := impedance_of(system, parameter)) is None:
                changes.append(ParameterChange(*parameter, 1, 1 / factor))
            else:
                changes.append(ParameterChange(*parameter, given, given * factor))
        return cls(changes, fault_estimate(system, explanation.fit, shot))

    def in_words(self, unit: str) -> str:
        return "; and ".join(change.in_words(unit) for change in self.changes)

    def to_dict(self) -> dict[str, Any]:
        return {"changes": [change.to_dict() for change in self.changes], "found": self.found.to_dict()}
