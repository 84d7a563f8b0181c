"""Which of a case's data the records contradict, and what they would have to be.

A few data at a time are set free and fitted together with the fault, while the others are taken at their word.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from compare.replaying.measurements import Evidence
from compare.replaying.model import STRICT, USUAL, Datum, Doubts, PrefaultModel
from compare.replaying.search import (
    AS_GOOD,
    FaultFit,
    LocationSearch,
    allowing_for_legs,
    cut_at,
    metered_lines,
    most_misfit,
    refitted,
    search,
)
from faultwave.elements import Element, LineData, SeriesData, SourceData, TransformerData
from faultwave.network.system import System

_WORTH = 9.0  # the fall in the misfit that earns one more datum its freedom
_DATA_TO_A_RECORD = 2  # more could explain any record at all
_MOST_TRIED, _MOST_STEPS = 5, 8


class Explanation(NamedTuple):
    """Factors on some data that bring the case to the records, and the fault that then fits."""

    factors: Mapping[Datum, complex]
    fit: FaultFit

    @property
    def rank(self) -> float:
        return self.fit.rank + sum(_WORTH / 2 if factor == -1 else _WORTH for factor in self.factors.values())


def value_of(system: System, datum: Datum) -> complex | None:
    """An impedance in ohms; None if it is not one that can be blamed."""
    key, part = datum
    match next((element for element in system.elements if element.key == key), None):
        case SourceData() as source if part != "z":
            return source.z1 if part == "z1" else source.z0 + 3 * (source.neutral or 0)
        case LineData() as line:
            return line.z0 if part == "z0" else line.z1
        case SeriesData() as series if part != "z0":
            return series.z
        case TransformerData() as unit if len(unit.windings) == 2 and part != "z":
            return (unit.z1 if part == "z1" else unit.z0)[0]
    return None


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
            mean = np.full(Z.shape, element.z0 / 3)
            changes["z_abc"] = Z + (factor - 1) * {"z": Z, "z0": mean, "z1": Z - mean}[part]
    scaled: Element = replace(element, **changes)
    return scaled


def _model(
    base: PrefaultModel,
    factors: Mapping[Datum, complex],
    doubts: Doubts,
    fit: FaultFit | None = None,
    held: bool = False,
) -> PrefaultModel:
    """With these data changed and, unless they are `held`, free to change further. A plain reversal is always held."""
    system, evidence = base.system, base.given
    gains = np.ones(len(evidence.before), complex)
    for (name, part), factor in factors.items():
        if part == "ratio":
            gains[[name in (found.signal.name, found.channel) for found in evidence.mappings]] /= factor
            continue
        system = system.with_elements(_scaled(one, part, factor) for one in system.elements if one.key == name)
    free = [datum for datum, factor in factors.items() if not held and factor != -1]
    return PrefaultModel(cut_at(system, fit) if fit else system, evidence.times(gains), doubts, free)


def _settled(base: PrefaultModel, factors: Mapping[Datum, complex], fit: FaultFit) -> Explanation:
    """Gauss and Newton's steps in the logarithms of the factors."""
    for _ in range(_MOST_STEPS):
        model = _model(base, factors, STRICT, fit)
        fit = refitted(model, fit, 1)
        steps = {datum: fit.weighing.correction(model.data.index(datum)) * (datum in model.free) for datum in factors}
        # A ratio has no angle to speak of.
        steps = {datum: step.real if datum[1] == "ratio" else step for datum, step in steps.items()}
        longest = max(map(abs, steps.values()), default=0)
        factors = {datum: factors[datum] * cmath.exp(step / max(1, longest / 0.7)) for datum, step in steps.items()}
        if longest < 0.003:
            break
    # The misfit counts on the step that is left, which is only right if that is small.
    return Explanation(
        factors, fit if longest < 0.05 else refitted(_model(base, factors, STRICT, fit, held=True), fit, 1)
    )


def _suspects(base: PrefaultModel, so_far: Explanation) -> Iterator[list[Datum]]:
    """The data whose freedom would take away the most of the misfit, to first order."""
    model = _model(base, so_far.factors, STRICT, so_far.fit)
    weighing = refitted(model, so_far.fit, 1).weighing
    effects = np.moveaxis(weighing.effects / weighing.sizes, 2, 0)
    pulls = np.einsum("drk,r->dk", effects, weighing.residual)
    falls = (pulls * np.linalg.solve(effects.swapaxes(1, 2) @ effects + 4 * np.eye(2), pulls[..., None])[..., 0]).sum(
        axis=1
    )
    ranked = (model.data[k] for k in np.argsort(-falls)[:60] if model.data[k] not in so_far.factors)
    able = [datum for datum in ranked if datum[1] == "ratio" or value_of(base.system, datum)]
    # The place makes up for much of an error in these, which hides them from the first order.
    near = [datum for datum in able if datum[0] == f"lines.{so_far.fit.name}" or datum[0] in base.evidence.signals]
    yield from ([datum] for datum in dict.fromkeys([*able[:_MOST_TRIED], *near]))
    for key in dict.fromkeys(key for key, part in able[:_MOST_TRIED] if part != "ratio"):
        if len(both := [datum for datum in able if datum[0] == key]) == 2:
            yield both


def _reversals(base: PrefaultModel, found: LocationSearch, lines: Sequence[str]) -> Iterator[Explanation]:
    """A reversed instrument puts the best fault anywhere, so each is searched for afresh."""
    evidence: Evidence = base.evidence
    currents = dict.fromkeys(evidence.signals[~evidence.voltage].tolist())
    near = [name for name in lines if name in {*metered_lines(base), *(fit.name for fit in found.fits[:3])}]
    for name in (*currents, *(one.channel for one in evidence.mappings)) if near else ():
        factors = {(name, "ratio"): -1 + 0j}
        model = _model(base, factors, USUAL)
        if search(model, near, most=1).fits[0].misfit < 0.5 * found.fits[0].misfit:
            fit = search(model, lines, most=4).fits[0]
            yield _settled(base, factors, fit)
            yield _settled(base, {(name, "ratio"): -1.001 + 0j}, fit)  # and with its ratio free as well


def explanations(base: PrefaultModel, found: LocationSearch, lines: Sequence[str]) -> list[Explanation] | None:
    """Those that serve about equally, the best first. Empty if nothing needs explaining; None if nothing does it."""
    best = _settled(base, {}, found.places[0])
    tried = [best, *(_reversals(base, found, lines) if found.fits[0].misfit > most_misfit(base) else ())]
    best = min(tried, key=lambda one: one.rank)
    most = _DATA_TO_A_RECORD * len(base.evidence.records)
    while best.fit.misfit > _WORTH and len(best.factors) < most:
        for data in (data for data in _suspects(base, best) if len(best.factors) + len(data) <= most):
            tried.append(_settled(base, {**best.factors, **dict.fromkeys(data, 1 + 0j)}, best.fit))
        if (better := min(filter(lambda one: _credible(base, one), tried), key=lambda one: one.rank)) is best:
            break
        best = better
    # An early choice may have stood in for what came later.
    for datum in list(best.factors) if len(best.factors) > 1 else ():
        fewer = _settled(base, {other: factor for other, factor in best.factors.items() if other != datum}, best.fit)
        tried.append(fewer)
        best = min(best, fewer, key=lambda one: one.rank) if _credible(base, fewer) else best
    if best.fit.misfit > most_misfit(base):
        return None
    good: list[Explanation] = []
    for one in sorted(tried, key=lambda one: one.rank) if best.factors else ():
        as_good = one.fit.rank < best.fit.rank + AS_GOOD and len(one.factors) <= len(best.factors) + 1
        if as_good and _credible(base, one) and not any({*other.factors} <= {*one.factors} for other in good):
            good.append(one)
    mended = [(one, _model(base, one.factors, USUAL, one.fit)) for one in good[:4]]
    return [one._replace(fit=allowing_for_legs(model, refitted(model, one.fit))) for one, model in mended]


def _credible(base: PrefaultModel, one: Explanation) -> bool:
    """No impedance may be left giving out power, or turned from an inductance into a capacitance."""
    values = [(value_of(base.system, datum), factor) for datum, factor in one.factors.items()]
    return all(
        abs(cmath.phase(z * factor)) < math.radians(95) and (z * factor).imag * z.imag >= 0 for z, factor in values if z
    )
