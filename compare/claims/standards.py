"""Claims on the network that they were worked on: the physical one, or IEC 60909's."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import replace

from compare.claims.checking import CheckedClaim, agrees, check_claims
from compare.claims.diagnosis import diagnose
from faultwave import Case, CaseError
from faultwave.case.case import system_of
from faultwave.network.nameplates import STANDARDS, in_words
from faultwave.network.system import Claim, System
from faultwave.network.variants.iec60909 import Iec60909Method
from faultwave.text.display import NOISE
from phasor.interface import SolvedStage, corrected_case, level_at, solve_stages, uncorrected

PHYSICAL = "physical"  # the hint for a claim or a table that fits the network as it is given


def judge_claims(case: Case, stages: Sequence[SolvedStage]) -> tuple[CheckedClaim, ...]:
    """Each claim with its hints. One whose set names no standard goes by the case's network, which `stages` solve."""
    system = system_of(case)
    given = uncorrected(case) if system.claims else case
    judged: dict[Claim, CheckedClaim] = {}
    for standard in dict.fromkeys(claim.convention.standard or system.standard for claim in system.claims):
        own = case if standard == system.standard else corrected_case(given, standard)
        solved = stages if own is case else solve_stages(system_of(own))[1]
        claims = [claim for claim in system.claims if (claim.convention.standard or system.standard) == standard]
        checked = diagnose(own, solved, _checked(system_of(given), system_of(own), solved, claims))
        judged |= dict(zip(claims, _with_other_networks(given, standard, checked), strict=True))
    return tuple(judged[claim] for claim in system.claims)


def _is_ip(system: System, claim: Claim) -> bool:
    own = (f"I({fault.name}).{phase}" for fault in system.faults for phase in (*fault.phases, "n"))
    return bool(system.standard) and claim.kind == "peak" and claim.subject in own


def _is_there(system: System, claim: Claim) -> bool:
    return claim.kind not in ("phasor", "peak") or claim.subject.rpartition(".")[0] in system.signals


def _checked(
    given: System, system: System, stages: Sequence[SolvedStage], claims: Sequence[Claim]
) -> list[CheckedClaim]:
    """By a standard, the peak of a fault's own current is ip. Any other peak is simulated."""
    advice = f"{in_words(system.standard)} has no such source in its network. Remove the claim, or the standard."
    if absent := [f'claims.{one.set}.values."{one.key}"' for one in claims if not _is_there(system, one)]:
        raise CaseError(system.origin, [(key, advice) for key in absent])
    asked = (claim._replace(kind="phasor") if _is_ip(system, claim) else claim for claim in claims)
    checked = check_claims(replace(system, claims=tuple(asked)), stages)
    for k, (claim, result) in enumerate(zip(claims, checked, strict=True)):
        if _is_ip(system, claim):
            fault = next(one for one in system.faults if result.signal.name == f"I({one.name})")
            level = level_at(Iec60909Method(given, system.standard), fault)
            ip = complex(abs(result.solved) * level.ip / level.ik if level.ik else 0)
            told = f"It is judged against ip by method C (κ = {level.kappa:.3f}), and not against a waveform."
            checked[k] = replace(
                result, claim=claim, solved=ip, agrees=agrees(claim, result.per_pu, ip), explanation=told
            )
    return checked


def _with_other_networks(given: Case, standard: str, checked: Sequence[CheckedClaim]) -> list[CheckedClaim]:
    """The same claims, with a hint on each that differs but would agree on another network."""
    results = list(checked)
    # Zero, infinity and a prefault value fit too easily.
    left = [
        k
        for k, one in enumerate(results)
        if one.verdict == "differs" and one.claim.stage and cmath.isfinite(one.claimed) and abs(one.claimed) > NOISE
    ]
    for other in (other for other in ("", *STANDARDS) if other != standard and left):
        try:
            system = system_of(corrected_case(given, other))
            tried = [k for k in left if _is_there(system, results[k].claim)]
            tried = [k for k in tried if results[k].claim.kind != "peak" or _is_ip(system, results[k].claim)]
            there = _checked(system_of(given), system, solve_stages(system)[1], [results[k].claim for k in tried])
        except CaseError:
            continue  # the method does not cover this case, or lacks its data
        for k in (k for k, one in zip(tried, there, strict=True) if one.agrees):
            results[k] = _hinted(results[k], other)
            left.remove(k)
    return results


def _hinted(result: CheckedClaim, standard: str) -> CheckedClaim:
    """One slip that fits as well stays beside it. Two at once are less likely than it is."""
    told = "It fits the physical network; if that is meant, leave out the standard."
    if standard:
        told = f'It fits {in_words(standard)}; if that is meant, give the set standard = "{standard}".'
    kept = () if result.together else result.hints
    explanation = f"{result.explanation} {told}" if kept else told
    return replace(result, hints=(*kept, standard or PHYSICAL), together=False, explanation=explanation)
