"""Checking the user's own numbers against the solution."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from compare.claims.answers import Answers, base_conversion, signal_of
from faultwave import CaseError
from faultwave.network.system import Claim, System
from faultwave.signals import COMPONENTS, Scale, Signal
from faultwave.text.display import NOISE, decimals_for, rectangular
from phasor.interface import SolvedStage

if TYPE_CHECKING:
    from emt.interface import Peak


@dataclass(frozen=True)
class CheckedClaim:
    """One of the user's own numbers, beside the solved value.

    Attributes
    ----------
    hints : tuple of str
        The codes of the classic mistakes that would explain a claim that differs, such as "sqrt3".
    together : bool
        Whether the hints are two mistakes made at once. Otherwise any one of them would do.
    explanation : str
        Those mistakes in words, or the key that the set lacks, and any uncertainty in a peak.
        Empty if there is nothing to explain.
    channel, verdict
        See each of these properties.
    """

    claim: Claim
    signal: Signal
    solved: complex  # per unit on the case's base, with the set's reference and shifts
    scale: Scale  # from `solved` to the unit in which the claim was written
    agrees: bool
    hints: tuple[str, ...] = ()
    explanation: str = ""
    together: bool = False
    peak: Peak | None = None

    @property
    def channel(self) -> str:
        """What the claim is about.

        Returns
        -------
        str
            A channel, such as "I(F).b" or "Z(F).0", between bars if only its magnitude is claimed.
        """
        return self.claim.key

    @property
    def verdict(self) -> str:
        """Whether the claim is right, within its tolerance and its rounding.

        Returns
        -------
        str
            "agrees", "differs", or "erratum" for one that differs and is listed as a known misprint.
        """
        return "agrees" if self.agrees else "erratum" if self.claim.erratum else "differs"

    @property
    def fails(self) -> bool:
        """Whether the claim is a wrong statement: it differs, or it is listed as a misprint and yet agrees."""
        return self.agrees == self.claim.erratum

    @property
    def per_pu(self) -> float:
        """1 pu on the case's base, in the unit of the claim's quantity."""
        return self.scale.per_pu * self.claim.unit[1]

    @property
    def claimed(self) -> complex:
        """The claimed value, per unit on the case's base."""
        value = self.claim.quantity.value
        return value / self.per_pu if cmath.isfinite(value) else value

    @property
    def difference(self) -> float:
        """The error as a fraction of the solved value, with no allowance for rounding."""
        if cmath.isinf(self.solved) or cmath.isinf(self.claimed):
            return 0.0 if self.agrees else math.inf
        error = abs(self.claimed - (abs(self.solved) if self.claim.magnitude_only else self.solved))
        return error / abs(self.solved) if abs(self.solved) > 1e-9 else math.inf if error > 1e-9 else 0.0

    @property
    def solved_text(self) -> str:
        """The solved value in the claim's own unit, and on its base."""
        if cmath.isinf(self.solved):
            return "infinite"
        if self.claim.magnitude_only:
            return self.scale.magnitude(self.solved)
        if self.claim.kind == "impedance" and not self.claim.quantity.polar:
            return f"{rectangular(self.solved * self.scale.per_pu, 5)} {self.scale.unit}"
        return self.scale.polar(self.solved)


def _beyond(error: float, rounding: float) -> float:
    """The part of an error that rounding does not explain."""
    return max(abs(error) - rounding, 0.0)


def _distance(claim: Claim, solved: complex) -> float:
    """The distance from `solved`, in the claim's unit, to the nearest value that would print as the claim does."""
    claimed, rounding = claim.quantity.value, claim.quantity.slack
    if claim.magnitude_only:
        return _beyond(abs(solved) - abs(claimed), rounding[0] if claim.quantity.polar else math.hypot(*rounding))
    if claim.quantity.polar:  # those values fill a sector of a ring
        in_magnitude, in_angle = rounding
        angle = _beyond(cmath.phase(solved * claimed.conjugate()), in_angle)
        nearest = min(max(abs(solved) * math.cos(angle), abs(claimed) - in_magnitude, 0), abs(claimed) + in_magnitude)
        return abs(cmath.rect(abs(solved), angle) - nearest)
    error = solved - claimed
    return math.hypot(_beyond(error.real, rounding[0]), _beyond(error.imag, rounding[1]))


def agrees(claim: Claim, per_pu: float, solved: complex) -> bool:
    """Whether some value that prints as the claim does lies within its tolerance of this per-unit value."""
    if cmath.isinf(solved) or cmath.isinf(claim.quantity.value):
        return cmath.isinf(solved) and cmath.isinf(claim.quantity.value)
    solved *= per_pu
    return _distance(claim, solved) <= claim.tolerance * abs(solved) + 1e-10 * per_pu


def _scale(system: System, claim: Claim, signal: Signal, largest: float) -> Scale:
    """The scale for printing in the claim's unit. `largest` is per unit, and sets the number of decimals."""
    unit, multiple = claim.unit
    per_pu = (base_conversion(system, claim) if claim.quantity.unit == "pu" else signal.base) / multiple
    shown = per_pu * (largest if NOISE < largest < math.inf else 1.0)
    if claim.quantity.unit == "pu":
        return Scale(per_pu, unit, max(4 if unit == "pu" else 2, decimals_for(shown, 3)))
    return Scale(per_pu, unit, decimals_for(shown, 5))


def _why_not_checkable(answers: Answers, claim: Claim) -> tuple[str, str] | None:
    """The key, and the reason, if the claim cannot be checked."""
    last = len(answers.stages) - 1
    if claim.stage > last:
        return "stage", f"there is no stage {claim.stage}. Choose from 0 (prefault) to {last}."
    network = answers.network(claim)
    if [stage.events for stage in network.stages] != [stage.events for stage in answers.stages]:
        return "shifts", "without them an inception angle puts the events in another order. Give each its start alone."
    if not answers.rotation(claim):
        return "reference", f'"{claim.convention.reference}" has no prefault voltage to count from. Name a live bus.'
    if claim.kind == "peak":
        key = f'values."{claim.key}"'
        if any(complex(weight).imag for weight in COMPONENTS[claim.subject.rpartition(".")[2]]):
            return key, "the positive and negative sequences have no waveform. Name a phase, two phases, n or 0."
        shifted, unshifted = (abs(solution.stages[claim.stage].pu(claim.subject)) for solution in (answers, network))
        if not math.isclose(shifted, unshifted, rel_tol=1e-6, abs_tol=NOISE):
            return key, "the shifts change this channel, and a waveform cannot neglect them. Move it to another set."
    return None


def check_claims(system: System, stages: Sequence[SolvedStage]) -> list[CheckedClaim]:
    """Compare each claim with its solved value. Only a claim on a peak needs a simulation."""
    answers, problems = Answers(system, stages), {}
    for claim in system.claims:
        if problem := _why_not_checkable(answers, claim):
            problems[f"claims.{claim.set}.{problem[0]}"] = problem[1]
    if problems:
        raise CaseError(system.origin, list(problems.items()))
    checked = []
    for claim in system.claims:
        signal = signal_of(system, claim)
        peak = answers.peaks.of(claim.subject, claim.stage) if claim.kind == "peak" else None
        solved = complex(peak.magnitude) if peak else answers.value(claim)
        largest = float(abs(stages[claim.stage].filled(signal.name)).max()) if claim.kind == "phasor" else abs(solved)
        scale = _scale(system, claim, signal, largest)
        is_right, notes = agrees(claim, scale.per_pu * claim.unit[1], solved), " ".join(peak.notes if peak else ())
        checked.append(CheckedClaim(claim, signal, solved, scale, is_right, explanation=notes, peak=peak))
    return checked
