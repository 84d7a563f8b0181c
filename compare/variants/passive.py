"""How far making a network passive moved its phasors, measured by solving it both ways."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from compare.claims.checking import CheckedClaim
from compare.claims.standards import judge_claims
from faultwave import Case, CaseError
from faultwave.case.case import system_of
from faultwave.network.system import System
from faultwave.network.variants.passive import changed_elements, changes_as_data
from faultwave.results.phasors import pair
from faultwave.signals import PHASES, Signal
from faultwave.text.display import NOISE, count, percent
from phasor import Sweep
from phasor.interface import SolvedStage, corrected_case, solve_stages

_UNKNOWN = "How far that moves the phasors is not known, as the network as given has no solution to match."


class Move(NamedTuple):
    """One channel of one stage, per unit, in the network as it was given and as it was used."""

    signal: Signal
    phase: str
    stage: int
    given: complex
    used: complex
    share: float  # the vector difference: of nominal for a voltage, and of its signal's largest phase for a current

    @property
    def channel(self) -> str:
        return f"{self.signal.name}.{self.phase}"

    def to_dict(self) -> dict[str, Any]:
        given, used = (pair(value * self.signal.base) for value in (self.given, self.used))
        place = {"channel": self.channel, "stage": self.stage, "unit": self.signal.unit}
        return place | {"given": given, "used": used, "difference": self.share}


class PassiveEffect(NamedTuple):
    """The moves are empty, or None, if the network as given has no solution to compare with."""

    system: System
    faults: tuple[Move, ...] = ()  # each fault's current
    voltage: Move | None = None  # the largest of all, in per unit
    current: Move | None = None

    def sentences(self, tolerance: float) -> str:
        opening = opening_of(self.system)
        if self.voltage is None:
            return f"{opening}. {_UNKNOWN}"
        moves = [*sorted(self.faults, key=lambda move: move.share)[-1:], self.voltage]
        told = [f"{move.signal.name} by {_share(move.share)}" for move in moves[:-1]]
        told.append(f"the voltages by {_share(self.voltage.share, 'up to {} of nominal')}")
        text = f"{opening}, which moves {' and '.join(told)}."
        if max(move.share for move in moves) > tolerance:
            text += " That is beyond the tolerance, so agreement here does not carry over to the network as given."
        return text

    def to_dict(self) -> dict[str, Any]:
        return {
            "changes": changes_as_data(self.system),
            "faults": [move.to_dict() for move in self.faults],
            "largest_voltage": self.voltage and self.voltage.to_dict(),
            "largest_current": self.current and self.current.to_dict(),
        }


def _share(share: float, form: str = "{}") -> str:
    return form.format(percent(share)) if share >= NOISE else "only rounding"


def opening_of(system: System) -> str:
    """How a verdict on a changed network begins."""
    elements = count(len(changed_elements(system)), "element was", "elements were")
    return f"A changed network was judged: {elements} made passive"


def as_given(case: Case) -> Case:
    """The user's own network, which is what their claims and tables are about."""
    return case.edit(simulation={"passive": None}) if case.simulation.passive else case


def _moves(given: Sequence[SolvedStage], used: Sequence[SolvedStage]) -> Iterator[Move]:
    """Each signal's largest, in each stage."""
    for number, (before, after) in enumerate(zip(given, used, strict=True)):
        for name, signal in before.signals.items():
            if name in after.signals and name not in before.undetermined and name not in after.undetermined:
                old, new = (np.nan_to_num(stage.abc(name)) for stage in (before, after))
                k = int(np.abs(new - old).argmax())
                size = 1.0 if signal.is_voltage else float(np.abs(old).max())
                size = size if size > NOISE else max(float(np.abs(new).max()), 1.0 if abs(new[k]) < NOISE else 0.0)
                yield Move(signal, PHASES[k], number, complex(old[k]), complex(new[k]), abs(new[k] - old[k]) / size)


def _effect(system: System, given: Sequence[SolvedStage], used: Sequence[SolvedStage]) -> PassiveEffect:
    if [stage.events for stage in given] != [stage.events for stage in used]:
        return PassiveEffect(system)
    moves = sorted(_moves(given, used), key=lambda move: -abs(move.used - move.given))
    faults = [
        move
        for fault in system.faults
        for move in [m for m in moves if m.signal.name == f"I({fault.name})" and fault.name in used[m.stage].events][:1]
    ]
    voltage, current = (next((m for m in moves if m.signal.is_voltage == kind), None) for kind in (True, False))
    return PassiveEffect(system, tuple(faults), voltage, current)


def beside_the_given(case: Case, stages: Sequence[SolvedStage]) -> tuple[PassiveEffect, tuple[CheckedClaim, ...]]:
    """For a case that was made passive, and its stages: the effect, and the claims judged on the network as given."""
    system = system_of(case)
    own = corrected_case(as_given(case), system.standard)
    advice = "a peak takes a run in time, which only the changed network has. Remove it, or make the data passive."
    peaks = [(f'claims.{claim.set}.values."{claim.key}"', advice) for claim in system.claims if claim.kind == "peak"]
    if peaks:
        raise CaseError(case.origin, peaks)
    try:
        given = solve_stages(system_of(own))[1]
    except CaseError:
        if system.claims:
            raise
        return PassiveEffect(system), ()
    return _effect(system, given, stages), judge_claims(own, given)


def effect_on_sweep(used: Sweep, sweep: Callable[[Case], Sweep]) -> dict[str, Any]:
    """The changes, and the row that they move most, as JSON has them. `sweep` sweeps a case as `used` was."""
    system = system_of(used.case)
    found: dict[str, Any] = {"changes": changes_as_data(system), "row": None, "difference": None}
    try:
        given = sweep(as_given(used.case))
    except CaseError:
        return found | {"reason": f"{opening_of(system)}. {_UNKNOWN}"}
    # A bus that the change has added has no row to match.
    rows = np.flatnonzero(np.isin(used.columns["bus"], given.columns["bus"]))
    old, new = given.currents, used.currents[rows]
    with np.errstate(invalid="ignore"):  # of a bolted fault on an infinite bus
        shares = np.abs(new - old).max(axis=1) / np.maximum(np.abs(old).max(axis=1), NOISE)
    shares = np.where(np.isfinite(shares), shares, np.isfinite(old).all(axis=1) != np.isfinite(new).all(axis=1))
    row, share = int(rows[shares.argmax()]), float(shares.max())
    where = f" ({used.columns['phases'][row]} at {used.columns['bus'][row]})" if share >= NOISE else ""
    reason = f"{opening_of(system)}, which moves the currents by {_share(share, 'up to {}')}{where}."
    return found | {"row": row, "difference": share, "reason": reason}
