"""The search of a network for the fault that explains the records.

Every place and kind is first tried with rough weights. The likely ones are then fitted with the weights of `model`,
and the best of those again on a network whose line is really cut there. A fault of several phases is tried in its
textbook form, and with a resistance in each leg, as real arcs have.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compare.replaying.kinds import KINDS, LEGGED, Legs, scan
from compare.replaying.model import PrefaultModel, Weighing
from faultwave.arrays import Array
from faultwave.elements import LineData
from faultwave.network.events import FaultData, Place, Timing
from faultwave.network.system import System
from faultwave.signals import ABC
from faultwave.text.names import unused_name
from phasor.interface import LineSection, SectionEquivalents

# Misfits are sums of squares of standard deviations, so a rise of 4 is two of them.
WITHIN, AS_GOOD = 4.0, 6.0
MOST_FITTED, _MOST_CUT = 200, 4
_FAINT = 0.04  # of the largest current: a leg that carries less is not in the fault


class FaultFit(NamedTuple):
    """A fault on a line, at a fraction of it; or on a bus, where `at` is None. Impedances are per unit."""

    name: str
    at: float | None
    kind: str
    zf: float
    misfit: float
    uncertainty: float  # of `at`
    zf_uncertainty: float
    curve: tuple[Array, Array]  # places along the line, and the least misfit at each
    weighing: Weighing
    legs: Legs = ()
    leg_uncertainties: Legs = ()

    @property
    def rank(self) -> float:
        """Several phases to ground can mimic them alone, and legs can mimic one Zf, so each must earn its place."""
        dear = AS_GOOD + 0.1 * self.misfit
        grounded = len(self.kind) > 2 and self.kind.endswith("g")
        return self.misfit + dear * grounded + min(dear, 0.3 + 3 * self.misfit) * bool(self.legs)

    @property
    def form(self) -> tuple[str, bool, str]:
        return self.name, self.at is None, self.kind


class LocationSearch(NamedTuple):
    fits: list[FaultFit]  # all that were fitted, the best first
    places: list[FaultFit]  # the distinct ones that fit about as well as the best, which leads them
    complete: bool  # False if more were likely than could be fitted


def excess(misfit: float, model: PrefaultModel) -> float:
    """By how many times the doubts' squares must have been understated, to leave this misfit."""
    return max(1.0, misfit / len(model.evidence.before))


def most_misfit(model: PrefaultModel) -> float:
    """What chance exceeds about once in a thousand times."""
    freedom = 2 * len(model.evidence.before)
    return freedom + 6 * math.sqrt(freedom)


def search(
    model: PrefaultModel, lines: Collection[str], buses: Collection[str] = (), most: int = MOST_FITTED
) -> LocationSearch:
    transfers = model.transfers
    listed = [span for line in model.system.lines if line.name in lines for span in transfers.spans_of(line)]
    spans = transfers.reduced([*listed, *map(transfers.span_at, buses)])
    members = defaultdict(list)
    for k, span in enumerate(spans.spans):
        members[span.name, bool(span.end)].append(k)
    metered = metered_lines(model)

    def fitted(tries: Sequence[_Try], bar: float) -> tuple[list[FaultFit], bool]:
        best: dict[tuple[str, bool, str], _Try] = {}
        for one in tries:
            best.setdefault((spans.spans[one.span].name, bool(spans.spans[one.span].end), one.kind), one)
        likely = [key for key, one in best.items() if one.misfit < 3 * bar + 30]
        # A wrong source can spoil the rough misfit of the very line that the recorder watches.
        watched = [key for key in best if key[1] and key[0] in metered and key[2] == tries[0].kind]
        fits = []
        for key in dict.fromkeys([*likely[:most], *watched]):
            one, own = best[key], members[key[:2]]
            fits.append(_fitted(model, spans.only(own), own.index(one.span), one.share, one.kind, one.zf, one.legs))
        return sorted(fits, key=lambda fit: fit.rank), len(likely) <= most

    tries = sorted(_screened(model, spans, legged=False), key=lambda one: one.misfit)
    fits, complete = fitted(tries, tries[0].misfit)
    plain = fits[0]
    if (plain.kind in LEGGED or plain.misfit > WITHIN) and (
        more := sorted(_screened(model, spans, legged=True), key=lambda one: one.misfit)
    ):
        legged, all_legged = fitted(more, min(tries[0].misfit, more[0].misfit))
        # So free a fault takes up some of any misfit. Another kind counts only if it leaves nothing to explain.
        fits += [one for one in legged if _arcs(one) and (one.kind == plain.kind or one.misfit < most_misfit(model))]
        fits, complete = sorted(fits, key=lambda fit: fit.rank), complete and all_legged
    near = fits[0].rank + 3 * AS_GOOD * excess(fits[0].misfit, model)
    fits = [on_cut_line(model, fit) if k < _MOST_CUT and fit.rank < near else fit for k, fit in enumerate(fits)]
    fits.sort(key=lambda fit: fit.rank)
    twins = {fit.form: fit for fit in fits if fit.legs}
    return LocationSearch(fits, [_covering(fit, twins.get(fit.form)) for fit in _distinct(model, fits)], complete)


def _arcs(fit: FaultFit) -> bool:
    """Whether each of its legs carries current. If not, it is a simpler kind in disguise."""
    currents = np.abs(fit.weighing.currents)
    return all(currents[ABC.index(phase)] > _FAINT * currents.max() for phase in fit.kind.rstrip("g"))


def _covering(fit: FaultFit, legged: FaultFit | None) -> FaultFit:
    """With uncertainties that take in the same fault with a resistance in each leg."""
    if legged is None or fit.legs:
        return fit
    reach = abs((legged.at or 0.0) - (fit.at or 0.0)) + legged.uncertainty
    zf_reach = abs(legged.zf - fit.zf) + legged.zf_uncertainty
    return fit._replace(uncertainty=max(fit.uncertainty, reach), zf_uncertainty=max(fit.zf_uncertainty, zf_reach))


def allowing_for_legs(model: PrefaultModel, fit: FaultFit) -> FaultFit:
    if fit.legs or fit.kind not in LEGGED:
        return fit
    legs = (0.0, 0.0, fit.zf) if fit.kind.endswith("g") else (fit.zf,) * 3
    return _covering(fit, refitted(model, fit._replace(legs=legs)))


def metered_lines(model: PrefaultModel) -> list[str]:
    signals = set(model.evidence.signals.tolist())
    return [line.name for line in model.system.lines if not signals.isdisjoint(line.currents().values())]


class _Try(NamedTuple):
    misfit: float
    span: int
    kind: str
    share: float
    zf: float
    legs: Legs


def _screened(model: PrefaultModel, spans: SectionEquivalents, legged: bool) -> Iterator[_Try]:
    target = model.rough_target()
    for kind in LEGGED if legged else KINDS:
        able = [k for k, span in enumerate(spans.spans) if set(kind) <= {*span.phases, "g"}]
        for places, zooms in ((7, 2), (1, 0)):
            chosen = [k for k in able if bool(spans.spans[k].end) == bool(zooms)]
            for first in range(0, len(chosen), 500):
                part = chosen[first : first + 500]
                found = scan(spans.only(part), model.state, kind, target, places, zooms, legged)
                for row, (k, j) in enumerate(zip(part, found.misfit.argmin(axis=1), strict=True)):
                    legs = tuple(found.legs[row, j].tolist())
                    yield _Try(found.misfit[row, j], k, kind, found.shares[row, j], found.zf[row, j], legs)


def _fitted(
    model: PrefaultModel,
    spans: SectionEquivalents,
    which: int,
    share: float,
    kind: str,
    zf: float,
    legs: Legs,
    rounds: int = 2,
) -> FaultFit:
    """On one line or bus, from a first guess. The weights depend on the fault, so they are worked out again."""
    first: LineSection = spans.spans[0]
    places, zooms = (max(9, 41 // len(spans.spans)), 3) if first.end else (1, 0)
    for _ in range(rounds):
        weighing = model.weighing(spans.only([which]), share, kind, zf, legs)
        found = scan(spans, model.state, kind, weighing.target, places, zooms, bool(legs))
        best = np.unravel_index(found.misfit.argmin(), found.misfit.shape)
        which, share, zf = int(best[0]), float(found.shares[best]), float(found.zf[best])
        legs = tuple(found.legs[best].tolist())
    ends = np.array([(span.start, span.end) for span in spans.spans])
    along = ends[:, :1] + found.shares * np.diff(ends)
    at, misfit = float(along[best]), float(found.misfit[best])
    along, order = np.unique(along, return_index=True)
    curve, rise = found.misfit.ravel()[order], WITHIN * excess(misfit, model)
    # A parabola's root is straight, so it is the root that is interpolated.
    fine = np.union1d(np.linspace(0, along[-1], 2001), along)
    allowed = fine[np.interp(fine, along, np.sqrt(curve - misfit)) <= math.sqrt(rise)]

    def reach(values: Array, doubts: Array) -> float:
        moved = np.abs(np.interp(allowed, along, values.ravel()[order]) - values[best]).max(initial=0)
        return math.hypot(moved, math.sqrt(rise) * doubts[best])

    uncertainty = float(np.abs(allowed - at).max(initial=0)) + 0.0005 if first.end else 0.0
    return FaultFit(
        first.name,
        at if first.end else None,
        kind,
        zf,
        misfit,
        uncertainty,
        reach(found.zf, found.zf_doubt),
        (along, curve),
        model.weighing(spans.only([which]), share, kind, zf, legs),
        legs,
        tuple(reach(found.legs[..., k], found.leg_doubts[..., k]) for k in range(len(legs))),
    )


def refitted(model: PrefaultModel, fit: FaultFit, rounds: int = 2) -> FaultFit:
    """The same kind of fault on the same line or bus, in another model."""
    transfers = model.transfers
    if fit.at is None:
        return _fitted(
            model, transfers.reduced([transfers.span_at(fit.name)]), 0, 0.0, fit.kind, fit.zf, fit.legs, rounds
        )
    spans = transfers.spans_of(_line(model.system, fit.name))
    which, span = next((k, span) for k, span in enumerate(spans) if fit.at <= span.end + 1e-9)
    share = (fit.at - span.start) / (span.end - span.start)
    return _fitted(model, transfers.reduced(spans), which, share, fit.kind, fit.zf, fit.legs, rounds)


def cut_at(system: System, fit: FaultFit) -> System:
    """With the line's capacitance divided as the fault divides it. One with none, or distributed, needs no cut."""
    if fit.at is None or not ((line := _line(system, fit.name)).c1 or line.c0) or line.distributed:
        return system
    name = unused_name("F", {*system.buses, *(element.name for element in system.elements)})
    place = Place(None, fit.name, round(min(max(fit.at, 1e-3), 1 - 1e-3), 6))
    return replace(system, faults=(FaultData(name, place, line.phases[0], (0j,), 0j, Timing(0.0, None, None)),))


def on_cut_line(model: PrefaultModel, fit: FaultFit) -> FaultFit:
    """Fitted again on the true network, until the place stands still."""
    for _ in range(3):
        if (system := cut_at(model.system, fit)) is model.system:
            break
        at, fit = fit.at or 0.0, refitted(PrefaultModel(system, model.given, model.doubts, model.free), fit, 1)
        if abs((fit.at or 0.0) - at) < 2e-3:
            break
    return fit


def _line(system: System, name: str) -> LineData:
    line = system.branches[name]
    assert isinstance(line, LineData)
    return line


def _distinct(model: PrefaultModel, fits: Sequence[FaultFit]) -> list[FaultFit]:
    """A bus and the ends of its lines are one place, and so is a bus within the uncertainty of a better one."""

    def buses(fit: FaultFit, reach: float) -> set[str]:
        if fit.at is None:
            return {fit.name}
        ends = zip(model.system.terminals[fit.name], (fit.at, 1 - fit.at), strict=True)
        return {bus for bus, distance in ends if distance <= reach}

    best = fits[0]
    good = [fit for fit in fits if fit.rank < best.rank + AS_GOOD * excess(best.misfit, model)]
    on_bus = [fit for fit in good if fit.at is None and fit.name in buses(best, 0.002) and fit.kind == best.kind]
    places: list[FaultFit] = []
    for fit in [*(fit for fit in on_bus if fit.misfit < best.misfit + 1), *good]:
        alike = [other for other in places if other.kind.rstrip("g") == fit.kind.rstrip("g")]
        same = any((other.name, other.at is None) == (fit.name, fit.at is None) for other in alike)
        reached = {bus for other in alike for bus in buses(other, 1.3 * other.uncertainty + 0.002)}
        if not same and reached.isdisjoint(buses(fit, 0.002)):
            places.append(fit)
    # A bus is as uncertain as the lines that fit as far as it.
    for k, bus in enumerate(places):
        if bus.at is None:
            reaches = [
                abs(fit.at - model.system.terminals[fit.name].index(bus.name)) + fit.uncertainty
                for fit in good
                if fit.at is not None and bus.name in buses(fit, fit.uncertainty + 0.002)
            ]
            places[k] = bus._replace(uncertainty=min(max(reaches, default=0.0), 1.0))
    return places
