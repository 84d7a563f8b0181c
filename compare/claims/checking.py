"""Checking the user's expected values against the solution."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from compare.claims.answers import Answers, base_conversion, has_periods, signal_of
from faultwave import CaseError
from faultwave.errors import listing
from faultwave.network.claims import SUBTRANSIENT, UNKNOWN, Claim
from faultwave.network.nameplates import in_words
from faultwave.network.system import System
from faultwave.signals import COMPONENTS, Scale, Signal
from faultwave.text.display import NOISE, decimals_for, rectangular
from phasor.interface import SolvedStage

if TYPE_CHECKING:
    from emt.interface import Peak

_ZERO_IF_SIMULATED = 1e-10  # per unit; a decayed DC component in a small circuit is far below a phasor's noise
_EQUAL_PHASES = 1e-3  # the largest relative difference between phases that count as equal
MOST_ROUNDING = 0.05  # as a fraction of the value, or in radians: all that two significant digits can need
_TWO_DECIMALS = 0.005  # per unit: rounding that always counts
_BESIDE_LARGEST = 0.01  # of a signal's largest phase: rounding that counts for its zero or small components
_BESIDE_ANY_STAGE = 1e-4  # of its largest phase in any stage: the same for a signal that is almost dead


@dataclass(frozen=True)
class CheckedClaim:
    """One of the user's expected values, with the calculated value.

    Attributes
    ----------
    hints : tuple of str
        The codes of the common mistakes that would explain a value that differs, such as "sqrt3".
    together : bool
        Whether the hints are two mistakes made at once. Otherwise each hint alone explains the value.
    explanation : str
        Sentences that describe those mistakes, or name a key that the set needs, or give the assumptions of a
        simulated value. Empty if there is nothing to explain.
    mistake : str
        The most likely mistake in one phrase, as the mark sheet shows it. Empty if no mistake was identified.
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
    mistake: str = ""

    @property
    def channel(self) -> str:
        """The name of the value, as it was written.

        Returns
        -------
        str
            A name such as "I(F).b", "|I(F).b|" or "Z(F).0".
        """
        return self.claim.key

    @property
    def verdict(self) -> str:
        """Whether the value is correct, within its tolerance and the rounding of its last digit.

        Returns
        -------
        str
            "agrees", "differs", or "erratum" for a value that differs and is listed as a known misprint.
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
        """The error as a fraction of the calculated value, with no allowance for rounding."""
        if cmath.isinf(self.solved) or cmath.isinf(self.claimed) or not self.claim.answered:
            return 0.0 if self.agrees else math.inf
        error = abs(self.claimed - (abs(self.solved) if self.claim.magnitude_only else self.solved))
        zero = _ZERO_IF_SIMULATED if self.claim.simulated else 1e-9
        return (
            error / abs(self.solved) if abs(self.solved) > zero else 0.0 if self.agrees and error <= 1e-9 else math.inf
        )

    @property
    def solved_text(self) -> str:
        """The calculated value in the claim's own unit, and on its base."""
        if not cmath.isfinite(self.solved):
            return "infinite" if cmath.isinf(self.solved) else ""
        if self.claim.magnitude_only:
            return self.scale.magnitude(self.solved).rstrip()
        if self.claim.kind == "impedance" and not self.claim.quantity.polar:
            return f"{rectangular(self.solved * self.scale.per_pu, 5)} {self.scale.unit}"
        return self.scale.polar(self.solved)


def _beyond(error: float, rounding: float) -> float:
    """The part of an error that rounding does not explain."""
    return max(abs(error) - rounding, 0.0)


def _distance(claim: Claim, solved: complex) -> float:
    """The distance from `solved`, in the claim's unit, to the nearest value that would print as the claim does."""
    claimed, rounding = claim.quantity.value, claim.rounding or claim.quantity.slack
    if claim.magnitude_only or not claimed:  # zero has no angle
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
    if not claim.answered:
        return False
    if cmath.isinf(solved) or cmath.isinf(claim.quantity.value):
        return cmath.isinf(solved) and cmath.isinf(claim.quantity.value)
    solved *= per_pu
    rounding_error = 0.0 if claim.quantity.value else 1e-10 * per_pu
    return _distance(claim, solved) <= claim.tolerance * abs(solved) + rounding_error


def _rounding(claim: Claim, floor: float) -> tuple[float, float]:
    """The rounding that counts. Without a limit, "1 kA" would stand for 0.5 kA, and "0e9 A" for any current."""
    quantity = claim.quantity
    most = max(MOST_ROUNDING * abs(quantity.value), floor, _TWO_DECIMALS if quantity.unit == "pu" else 0.0)
    limits = most, MOST_ROUNDING if quantity.polar else most
    first, second = (min(slack, limit * (1 + 1e-9)) for slack, limit in zip(quantity.slack, limits, strict=True))
    return first, second


def _negligible(answers: Answers, claim: Claim) -> float:
    """A per-unit magnitude that is small beside the signal's own phases, or beside the nominal voltage."""
    is_voltage = claim.kind in ("emf", "neutral-voltage") or (claim.signal or "").startswith("V")
    stages = answers.network(claim).stages
    largest = [float(abs(stage.filled(claim.signal)).max()) if claim.signal else 0.0 for stage in stages]
    return max(_BESIDE_LARGEST * max(largest[claim.stage], float(is_voltage)), _BESIDE_ANY_STAGE * max(largest))


def _scale(system: System, claim: Claim, signal: Signal, largest: float) -> Scale:
    """The scale for printing in the claim's unit. `largest` is per unit, and sets the number of decimals."""
    unit, multiple = claim.unit
    per_pu = (base_conversion(system, claim) if claim.quantity.unit == "pu" else signal.base) / multiple
    shown = per_pu * (largest if (_ZERO_IF_SIMULATED if claim.simulated else NOISE) < largest < math.inf else 1.0)
    if claim.quantity.unit == "pu":
        return Scale(per_pu, unit, max(4 if unit == "pu" else 2, decimals_for(shown, 3 if unit else 4)))
    return Scale(per_pu, unit, decimals_for(shown, 5))


def _why_not_checkable(answers: Answers, claim: Claim) -> tuple[str, str] | None:
    """The key, and the reason, if the claim cannot be checked."""
    last, key = len(answers.stages) - 1, f'values."{claim.key}"'
    if claim.stage > last:
        choices = (
            f"Choose a stage from 0 (prefault) to {last}." if last else "The case has no event, so its stage is 0."
        )
        return "stage", f"there is no stage {claim.stage}. {choices}"
    if reason := _why_no_period(answers.system, claim):
        return key, reason
    network = answers.network(claim)
    if [stage.events for stage in network.stages] != [stage.events for stage in answers.stages]:
        return "shifts", (
            "without the phase shifts, an inception angle changes the order of the events. "
            "Give each event a start time in place of its inception angle."
        )
    if not answers.rotation(claim):
        channel = claim.convention.reference_channel
        what = "has no prefault voltage" if channel.startswith("V") else "is 0"
        return "reference", f'"{claim.convention.reference}" {what}, so it has no angle. Name a live bus.'
    reason = _why_not_simulated(answers, claim) if claim.simulated else _why_phase_is_needed(network, claim)
    reason = reason or _why_end_is_needed(network, claim)
    return (key, reason) if reason else None


def _why_no_period(system: System, claim: Claim) -> str:
    if system.standard and (claim.period != SUBTRANSIENT or claim.kind == "emf"):
        method = in_words(system.standard)
        return f"{method} has no machine emfs and no later period. Check this value in a set with no standard."
    if claim.period != SUBTRANSIENT and not has_periods(system):
        return f"no source has a {claim.period} reactance. Give the machine xd_subtransient, xd_transient and xd."
    return ""


def _why_not_simulated(answers: Answers, claim: Claim) -> str:
    if any(complex(weight).imag for weight in COMPONENTS[claim.subject.rpartition(".")[2]]):
        return "the positive and negative sequences have no waveform. Name a phase, two phases, n or 0."
    if _needs_duty(claim) and not answers.fault_of(claim):
        cure = (
            "Give the set the fault's stage." if answers.system.faults else "Use peak(...) with a phase, or a phasor."
        )
        return f"this value describes a fault current, but stage {claim.stage} has no fault. {cure}"
    shifted, unshifted = (abs(one.stages[claim.stage].pu(claim.subject)) for one in (answers, answers.network(claim)))
    if not math.isclose(shifted, unshifted, rel_tol=1e-6, abs_tol=NOISE):
        return (
            "the transformers' phase shifts change this value, and a simulation cannot neglect them. "
            'Move the value to a set without shifts = "neglected".'
        )
    return ""


def _why_phase_is_needed(network: Answers, claim: Claim) -> str:
    """A name with no phase is ambiguous unless all the phases of the signal, or of its fault, are equal."""
    if not claim.any_phase or claim.signal is None:
        return ""
    own = [fault.phases for fault in network.system.faults if claim.signal == f"I({fault.name})"]
    phases = own[0] if own else network.system.signals[claim.signal].phases
    magnitudes = [abs(network.stages[claim.stage].pu(f"{claim.signal}.{phase}")) for phase in phases]
    if max(magnitudes) - min(magnitudes) <= _EQUAL_PHASES * max(magnitudes) + NOISE:
        return ""
    return f'the phases of {claim.signal} are not equal. Name one component, such as "{claim.subject}".'


def _why_end_is_needed(network: Answers, claim: Claim) -> str:
    """A branch with no end is ambiguous unless the value is the same at all its ends."""
    if not claim.other_ends or not claim.answered:
        return ""
    stage, signals = network.stages[claim.stage], network.system.signals
    ends, component = (f"I({claim.place})", *claim.other_ends), claim.subject.rpartition(".")[2]
    if claim.kind == "power":
        magnitudes = [float(abs(stage.filled(end)).max()) for end in ends]
    else:
        bases = [1.0 if claim.quantity.unit == "pu" else signals[end].base / signals[ends[0]].base for end in ends]
        magnitudes = [
            abs(stage.pu(f"{end}.{component}")) * base if signals[end].has(component) else 0.0
            for end, base in zip(ends, bases, strict=True)
        ]
    if max(magnitudes) - min(magnitudes) <= _EQUAL_PHASES * max(magnitudes) + NOISE:
        return ""
    choices = listing([f'"{end[2:-1]}"' for end in ends], joint="or")
    return f"this value differs between the ends of the branch. Name one end in the brackets: {choices}."


def _needs_duty(claim: Claim) -> bool:
    """Whether the value is found as `duty` finds it. The peak of one phase comes from the case's own simulation."""
    return claim.simulated and (claim.kind != "peak" or claim.any_phase)


def _calculated(answers: Answers, claim: Claim) -> tuple[complex, Sequence[str], Peak | None]:
    """The calculated value, the notes on it, and the peak if the case's own simulation gave the value."""
    if _needs_duty(claim) and (fault := answers.fault_of(claim)):
        measured = answers.offsets.measure(claim, fault)
        return complex(measured.value), measured.notes, None
    if claim.kind == "peak":
        peak = answers.peaks.of(claim.subject, claim.stage)
        return complex(peak.magnitude), peak.notes, peak
    return answers.value(claim), (), None


def _checkable(answers: Answers, claims: Sequence[Claim]) -> list[Claim]:
    """The claims, with a student's own unclear answer marked as unreadable. Raises CaseError for any other problem."""
    problems = [(claim, None if claim.kind == UNKNOWN else _why_not_checkable(answers, claim)) for claim in claims]
    students, authors = {claim.student for claim in claims} - {""}, defaultdict(set)
    for claim, problem in problems:
        authors[claim.channel, problem and problem[1]].add(claim.student)
    errors, marked = {}, []
    for claim, problem in problems:
        # A problem that every student has is in the question.
        if problem and (not claim.student or authors[claim.channel, problem[1]] >= students):
            errors[f"claims.{claim.set}.{problem[0]}"] = problem[1]
        marked.append(claim._replace(kind=UNKNOWN, unreadable=problem[1]) if problem else claim)
    if errors:
        raise CaseError(answers.system.origin, list(errors.items()))
    return marked


def _check(answers: Answers, claim: Claim) -> CheckedClaim:
    signal = signal_of(answers.system, claim)
    if claim.kind == UNKNOWN:
        return CheckedClaim(claim, signal, complex(math.nan), Scale(1.0, "", 0), False)
    solved, notes, peak = _calculated(answers, claim)
    largest = abs(solved)
    if claim.kind == "phasor":
        largest = float(abs(answers.network(claim).stages[claim.stage].filled(signal.name)).max())
    scale = _scale(answers.system, claim, signal, largest)
    per_pu = scale.per_pu * claim.unit[1]
    claim = claim._replace(rounding=_rounding(claim, _negligible(answers, claim) * per_pu))
    is_right = agrees(claim, per_pu, solved)
    return CheckedClaim(claim, signal, solved, scale, is_right, explanation=" ".join(notes), peak=peak)


def check_claims(system: System, stages: Sequence[SolvedStage]) -> list[CheckedClaim]:
    """Compare each claim with its calculated value. Only peaks and values at a given time need a simulation."""
    answers = Answers(system, stages)
    return [_check(answers, claim) for claim in _checkable(answers, system.claims)]
