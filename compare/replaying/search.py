"""The search of a network for the fault that explains the records.

1. Screen every place and kind of fault, with simple weights.
2. Fit the likely faults with the full weights of `covariance`.
3. Repeat both steps with a resistance in each leg, as real arcs have, if a single Zf may not be enough.
4. Fit the best few again, on a network whose line is really cut at the fault.
5. Keep the distinct places that fit about as well as the best.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from compare.replaying.covariance import screening_target
from compare.replaying.fitting import (
    AS_GOOD,
    TWO_SIGMA,
    FaultFit,
    TrialFault,
    chi2_limit,
    fit_fault,
    refit_on_cut_line,
    variance_factor,
    widened_to,
)
from compare.replaying.kinds import KINDS, PER_LEG_KINDS
from compare.replaying.model import PrefaultModel
from compare.replaying.scan import scan
from faultwave.network.system import System
from faultwave.signals import ABC
from phasor.interface import LineSection, SectionEquivalents

_SCREENING_POINTS, _SCREENING_ZOOMS = 7, 2  # the grid of positions along a section
_BATCH = 500  # sections that are screened at once, which bounds the memory
_LIKELY_FACTOR, _LIKELY_MARGIN = 3, 30  # screening is rough, so a fault is fitted up to 3 χ² + 30 of the best
_MAX_FITTED, _MAX_CUT = 200, 4  # faults in steps 2 and 4, which bounds the time
_MIN_LEG_CURRENT = 0.04  # of the largest current: a leg that carries less is not part of the fault
_AT_BUS = 0.002  # of a line: a fault this near to its end is on the bus
_REACH_MARGIN = 1.3  # times its uncertainty: a better fit this near to a bus stands for that bus too

_Screened = list[tuple[float, TrialFault]]  # each with its χ², the best first


class LocationSearch(NamedTuple):
    fits: list[FaultFit]  # all that were fitted, the best first
    places: list[FaultFit]  # the best, and then the other distinct places that fit about as well
    complete: bool  # False if more faults were likely than could be fitted


def search(
    model: PrefaultModel, lines: Collection[str], buses: Collection[str] = (), max_fitted: int = _MAX_FITTED
) -> LocationSearch:
    transfers = model.transfers
    on_lines = [section for line in model.system.lines if line.name in lines for section in transfers.sections_of(line)]
    sections = transfers.reduced([*on_lines, *map(transfers.section_at, buses)])

    screened = _screen(model, sections, per_leg=False)
    fits, complete = _fit_likely(model, sections, screened, screened[0][0], max_fitted)
    best = fits[0]
    may_need_legs = best.kind in PER_LEG_KINDS or best.chi2 > TWO_SIGMA
    if may_need_legs and (with_legs := _screen(model, sections, per_leg=True)):
        more, all_fitted = _fit_likely(model, sections, with_legs, min(screened[0][0], with_legs[0][0]), max_fitted)
        # So many resistances reduce any χ². Another kind of fault counts only if it leaves nothing to explain.
        more = [
            fit for fit in more if _all_legs_conduct(fit) and (fit.kind == best.kind or fit.chi2 < chi2_limit(model))
        ]
        fits, complete = _by_score([*fits, *more]), complete and all_fitted
    fits = _with_best_refitted(model, fits)
    return LocationSearch(fits, _covering_legs(_distinct_places(model, fits), fits), complete)


def recorded_lines(model: PrefaultModel) -> list[str]:
    """The lines whose current is in a record."""
    signals = set(model.measurements.signals.tolist())
    return [line.name for line in model.system.lines if not signals.isdisjoint(line.currents().values())]


def _by_score(fits: Sequence[FaultFit]) -> list[FaultFit]:
    return sorted(fits, key=lambda fit: fit.score)


def _place_of(section: LineSection) -> tuple[str, bool]:
    """As `FaultFit.place`. A bus is a section with no length."""
    return section.name, bool(section.end)


def _screen(model: PrefaultModel, sections: SectionEquivalents, per_leg: bool) -> _Screened:
    """The best fault of each kind on each section."""
    target, screened = screening_target(model.measurements), []
    for kind in PER_LEG_KINDS if per_leg else KINDS:
        for batch, points, zooms in _batches(sections, kind):
            scanned = scan(sections.only(batch), model.state, kind, target, points, zooms, per_leg)
            for section, best in zip(batch, enumerate(scanned.chi2.argmin(axis=1)), strict=True):
                legs = tuple(scanned.legs[best].tolist())
                trial = TrialFault(section, scanned.positions[best], kind, scanned.zf[best], legs)
                screened.append((scanned.chi2[best], trial))
    return sorted(screened, key=lambda entry: entry[0])


def _batches(sections: SectionEquivalents, kind: str) -> Iterator[tuple[list[int], int, int]]:
    """The sections that have this kind's phases, in batches of lines or of buses, with the grid for each."""
    for is_line, points, zooms in ((True, _SCREENING_POINTS, _SCREENING_ZOOMS), (False, 1, 0)):
        chosen = [
            k
            for k, each in enumerate(sections.members)
            if bool(each.end) == is_line and set(kind) <= {*each.phases, "g"}
        ]
        for first in range(0, len(chosen), _BATCH):
            yield chosen[first : first + _BATCH], points, zooms


def _fit_likely(
    model: PrefaultModel, sections: SectionEquivalents, screened: _Screened, least_chi2: float, max_fitted: int
) -> tuple[list[FaultFit], bool]:
    """Fit each likely kind of fault on each line or bus. Return the fits, and whether every likely fault was fitted."""
    members = defaultdict(list)
    for k, section in enumerate(sections.members):
        members[_place_of(section)].append(k)
    best: dict[tuple[tuple[str, bool], str], tuple[float, TrialFault]] = {}
    for chi2, trial in screened:
        best.setdefault((_place_of(sections.members[trial.section]), trial.kind), (chi2, trial))

    likely = [key for key, (chi2, _) in best.items() if chi2 < _LIKELY_FACTOR * least_chi2 + _LIKELY_MARGIN]
    # A wrong source impedance can spoil the screening of the recorder's own line, so that line is always fitted.
    recorded = {((name, True), screened[0][1].kind) for name in recorded_lines(model)}
    fits = []
    for place, kind in dict.fromkeys([*likely[:max_fitted], *(key for key in best if key in recorded)]):
        trial, own = best[place, kind][1], members[place]
        fits.append(fit_fault(model, sections.only(own), trial._replace(section=own.index(trial.section))))
    return _by_score(fits), len(likely) <= max_fitted


def _all_legs_conduct(fit: FaultFit) -> bool:
    """Whether every phase of the fault carries current. If not, the fault is really of a simpler kind."""
    currents = np.abs(fit.linearisation.currents)
    return all(currents[ABC.index(phase)] > _MIN_LEG_CURRENT * currents.max() for phase in fit.kind.rstrip("g"))


def _with_best_refitted(model: PrefaultModel, fits: Sequence[FaultFit]) -> list[FaultFit]:
    """Cutting the line changes χ² a little, so every fit that could then be the best is fitted again."""
    limit = fits[0].score + 3 * AS_GOOD * variance_factor(fits[0].chi2, model)
    return _by_score(
        [refit_on_cut_line(model, fit) if k < _MAX_CUT and fit.score < limit else fit for k, fit in enumerate(fits)]
    )


def _covering_legs(places: Sequence[FaultFit], fits: Sequence[FaultFit]) -> list[FaultFit]:
    """The places, with uncertainties that also cover the same faults with a resistance in each leg."""
    with_legs = {(fit.place, fit.kind): fit for fit in fits if fit.legs}
    return [
        widened_to(fit, other) if not fit.legs and (other := with_legs.get((fit.place, fit.kind))) else fit
        for fit in places
    ]


def _distinct_places(model: PrefaultModel, fits: Sequence[FaultFit]) -> list[FaultFit]:
    """The fits that are about as good as the best, with one fit for each place.

    A bus and the ends of its lines are one place. If the best fit is at a line's end, the bus takes its place.
    """
    system, best = model.system, fits[0]
    good = [fit for fit in fits if fit.score < best.score + AS_GOOD * variance_factor(best.chi2, model)]
    at_best = _buses_within(system, best, _AT_BUS)
    on_bus = [fit for fit in good if fit.at is None and fit.name in at_best and fit.kind == best.kind]
    places: list[FaultFit] = []
    for fit in [*(fit for fit in on_bus if fit.chi2 < best.chi2 + 1), *good]:
        if not any(_stands_for(system, better, fit) for better in places):
            places.append(fit)
    return [
        fit._replace(uncertainty=_bus_uncertainty(system, fit.name, good)) if fit.at is None else fit for fit in places
    ]


def _stands_for(system: System, better: FaultFit, fit: FaultFit) -> bool:
    """Whether a better fit has the same phases, and is on the same line or bus, or reaches the bus that `fit` is at."""
    if better.kind.rstrip("g") != fit.kind.rstrip("g"):
        return False
    reached = _buses_within(system, better, _REACH_MARGIN * better.uncertainty + _AT_BUS)
    return better.place == fit.place or not reached.isdisjoint(_buses_within(system, fit, _AT_BUS))


def _buses_within(system: System, fit: FaultFit, reach: float) -> set[str]:
    """The fault's own bus, or the ends of its line that are no further from it than this fraction."""
    if fit.at is None:
        return {fit.name}
    ends = zip(system.terminals[fit.name], (fit.at, 1 - fit.at), strict=True)
    return {bus for bus, distance in ends if distance <= reach}


def _bus_uncertainty(system: System, bus: str, good: Sequence[FaultFit]) -> float:
    """How far along one of its lines a fault on this bus may be, from the fits on lines that reach the bus."""
    reaches = [
        abs(fit.at - system.terminals[fit.name].index(bus)) + fit.uncertainty
        for fit in good
        if fit.at is not None and bus in _buses_within(system, fit, fit.uncertainty + _AT_BUS)
    ]
    return min(max(reaches, default=0.0), 1.0)
