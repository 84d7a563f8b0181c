"""Which of a case's parameters the records contradict, and what their values would have to be.

The method is stepwise regression. A few parameters at a time are set free and fitted together with the fault, while
the others are assumed to be nearly right.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from compare.records.wiring import REVERSED
from compare.replaying.covariance import Linearisation
from compare.replaying.fitting import AS_GOOD, FaultFit, allowing_for_legs, chi2_limit, cut_at, refit
from compare.replaying.model import PrefaultModel
from compare.replaying.parameters import STRICT_SIGMAS, USUAL_SIGMAS, CaseParameter, Sigmas, impedance_of, with_scaled
from compare.replaying.search import LocationSearch, recorded_lines, search
from faultwave.arrays import Array

_PENALTY = 9.0  # the fall in χ² that justifies one more free parameter: three standard deviations
_PARAMETERS_PER_RECORD = 2  # more free parameters could explain any record at all
_MAX_RANKED, _MAX_TRIED = 60, 5  # parameters that are considered, and that are fitted, in each step
_MAX_EXPLANATIONS = 4  # that are reported
_MAX_IMPEDANCE_ANGLE = math.radians(95)  # beyond 90°, with a margin for errors, an impedance would generate power

# The Gauss-Newton iteration. Its steps are in the logarithms of the factors.
_MAX_ITERATIONS = 8
_MAX_STEP = 0.7  # a factor of 2
_CONVERGED_STEP = 0.003
_LINEAR_STEP = 0.05  # the linearised χ² can be trusted over a step this long

Factors = Mapping[CaseParameter, complex]


class Explanation(NamedTuple):
    """Factors on some parameters that make the case agree with the records, and the fault that then fits."""

    factors: Factors
    fit: FaultFit

    @property
    def score(self) -> float:
        """The fault's score, with a penalty for each parameter. A reversal has no value to fit, so it costs half."""
        return self.fit.score + sum(_PENALTY / 2 if each == REVERSED else _PENALTY for each in self.factors.values())


def explanations(base: PrefaultModel, found: LocationSearch, lines: Sequence[str]) -> list[Explanation] | None:
    """The explanations that are about equally good, the best first.

    The list is empty if the case needs no change. None means that no change explains the records.
    """
    tried = [_fit_factors(base, {}, found.places[0])]
    if found.fits[0].chi2 > chi2_limit(base):
        tried += _reversals(base, found, lines)
    best = _add_parameters(base, _best_of(tried), tried)
    best = _remove_parameters(base, best, tried)
    if best.fit.chi2 > chi2_limit(base):
        return None
    if not best.factors:
        return []
    return [_with_usual_sigmas(base, each) for each in _as_good_as(base, best, tried)[:_MAX_EXPLANATIONS]]


def _best_of(candidates: Iterable[Explanation]) -> Explanation:
    return min(candidates, key=lambda explanation: explanation.score)


def _add_parameters(base: PrefaultModel, best: Explanation, tried: list[Explanation]) -> Explanation:
    """Forward selection: free more parameters for as long as the score improves. Every fit is added to `tried`."""
    most = _PARAMETERS_PER_RECORD * len(base.measurements.record_masks)
    while best.fit.chi2 > _PENALTY and len(best.factors) < most:
        for group in _suspects(base, best):
            if len(best.factors) + len(group) <= most:
                tried.append(_fit_factors(base, {**best.factors, **dict.fromkeys(group, 1 + 0j)}, best.fit))
        previous, best = best, _best_of(each for each in tried if _is_physical(base, each))
        if best is previous:
            break
    return best


def _remove_parameters(base: PrefaultModel, best: Explanation, tried: list[Explanation]) -> Explanation:
    """Backward elimination, since a later parameter may make an earlier one needless. Every fit is added to `tried`."""
    if len(best.factors) < 2:
        return best
    for parameter in list(best.factors):
        others = {other: factor for other, factor in best.factors.items() if other != parameter}
        tried.append(fewer := _fit_factors(base, others, best.fit))
        if _is_physical(base, fewer):
            best = _best_of([best, fewer])
    return best


def _as_good_as(base: PrefaultModel, best: Explanation, tried: Sequence[Explanation]) -> list[Explanation]:
    """The explanations that fit about as well as the best, but for those that only add parameters to a better one."""
    good: list[Explanation] = []
    for candidate in sorted(tried, key=lambda explanation: explanation.score):
        is_as_good = candidate.fit.score < best.fit.score + AS_GOOD and len(candidate.factors) <= len(best.factors) + 1
        only_adds = any(better.factors.keys() <= candidate.factors.keys() for better in good)
        if is_as_good and not only_adds and _is_physical(base, candidate):
            good.append(candidate)
    return good


def _with_usual_sigmas(base: PrefaultModel, explanation: Explanation) -> Explanation:
    """Fit the fault again, since the strict standard deviations understate its uncertainty."""
    model = _changed_model(base, explanation.factors, USUAL_SIGMAS, explanation.fit)
    return explanation._replace(fit=allowing_for_legs(model, refit(model, explanation.fit)))


def _is_physical(base: PrefaultModel, explanation: Explanation) -> bool:
    """No impedance may come to generate power, or change between inductive and capacitive."""
    values = [(impedance_of(base.system, parameter), factor) for parameter, factor in explanation.factors.items()]
    return all(
        abs(cmath.phase(z * factor)) < _MAX_IMPEDANCE_ANGLE and (z * factor).imag * z.imag >= 0
        for z, factor in values
        if z
    )


def _changed_model(
    base: PrefaultModel, factors: Factors, sigmas: Sigmas, fit: FaultFit | None = None, fixed: bool = False
) -> PrefaultModel:
    """The model with these parameters changed, and cut at the fault if one is given.

    The parameters are free to change further, unless they are `fixed`. An exact reversal is always fixed.
    """
    system, recorded = base.system, base.recorded
    gains = np.ones(base.channel_count, complex)
    for parameter, factor in factors.items():
        if parameter.is_ratio:
            gains[[parameter.name in (each.signal.name, each.channel) for each in recorded.mappings]] /= factor
        else:
            system = with_scaled(system, parameter, factor)
    free = [parameter for parameter, factor in factors.items() if not fixed and factor != REVERSED]
    return PrefaultModel(cut_at(system, fit) if fit else system, recorded.times(gains), sigmas, free)


def _fit_factors(base: PrefaultModel, factors: Factors, fit: FaultFit) -> Explanation:
    """Fit the factors together with the fault, by the Gauss-Newton method in the logarithms of the factors."""
    for _ in range(_MAX_ITERATIONS):
        model = _changed_model(base, factors, STRICT_SIGMAS, fit)
        fit = refit(model, fit, rounds=1)
        steps = {parameter: _step(model, fit, parameter) for parameter in factors}
        longest = max(map(abs, steps.values()), default=0)
        damping = max(1, longest / _MAX_STEP)
        factors = {parameter: factors[parameter] * cmath.exp(step / damping) for parameter, step in steps.items()}
        if longest < _CONVERGED_STEP:
            break
    if not longest < _LINEAR_STEP:  # The fit's χ² assumes that the last step was exact.
        fit = refit(_changed_model(base, factors, STRICT_SIGMAS, fit, fixed=True), fit, rounds=1)
    return Explanation(factors, fit)


def _step(model: PrefaultModel, fit: FaultFit, parameter: CaseParameter) -> complex:
    if parameter not in model.free:
        return 0.0
    step = fit.linearisation.correction(model.parameters.index(parameter))
    return step.real if parameter.is_ratio else step


def _suspects(base: PrefaultModel, so_far: Explanation) -> Iterator[list[CaseParameter]]:
    """The parameters to set free next: each of the likeliest alone, and then an element's z1 and z0 together."""
    model = _changed_model(base, so_far.factors, STRICT_SIGMAS, so_far.fit)
    falls = _chi2_falls(refit(model, so_far.fit, rounds=1).linearisation)
    ranked = [
        parameter
        for parameter in (model.parameters[k] for k in np.argsort(-falls)[:_MAX_RANKED])
        if parameter not in so_far.factors and (parameter.is_ratio or impedance_of(base.system, parameter))
    ]
    # The fault's position absorbs much of an error in its own line or in a signal's ratio, so those always are tried.
    hidden = [each for each in ranked if each.name == f"lines.{so_far.fit.name}" or each.name in base.recorded.signals]
    for parameter in dict.fromkeys([*ranked[:_MAX_TRIED], *hidden]):
        yield [parameter]
    for name in dict.fromkeys(each.name for each in ranked[:_MAX_TRIED] if not each.is_ratio):
        if len(both := [each for each in ranked if each.name == name]) == 2:
            yield both


def _chi2_falls(linearisation: Linearisation) -> Array:
    """For each parameter, how far χ² would fall if that parameter alone were free, to first order.

    The ridge of 4 is a standard deviation of 0.5 in the parameter's logarithm, over which first order is fair.
    """
    jacobians = np.moveaxis(linearisation.sensitivities / linearisation.sigmas, 2, 0)  # (parameters, residuals, 2)
    gradients = np.einsum("prk,r->pk", jacobians, linearisation.residual)
    steps = np.linalg.solve(jacobians.swapaxes(1, 2) @ jacobians + 4 * np.eye(2), gradients[..., None])[..., 0]
    return (gradients * steps).sum(axis=1)


def _reversals(base: PrefaultModel, found: LocationSearch, lines: Sequence[str]) -> Iterator[Explanation]:
    """The explanations with one set of CTs, or one channel, reversed.

    A reversal can put the best fault anywhere, so each needs a new search. A quick search of the likeliest lines must
    halve χ² before all the lines are searched.
    """
    recorded = base.recorded
    likeliest = {*recorded_lines(base), *(fit.name for fit in found.fits[:3])}
    if not (quick_lines := [name for name in lines if name in likeliest]):
        return
    currents = dict.fromkeys(recorded.signals[~recorded.is_voltage].tolist())
    for name in (*currents, *(mapping.channel for mapping in recorded.mappings)):
        ratio, factor = CaseParameter(name, "ratio"), complex(REVERSED)
        model = _changed_model(base, {ratio: factor}, USUAL_SIGMAS)
        if search(model, quick_lines, max_fitted=1).fits[0].chi2 < 0.5 * found.fits[0].chi2:
            fit = search(model, lines, max_fitted=4).fits[0]
            yield _fit_factors(base, {ratio: factor}, fit)
            yield _fit_factors(base, {ratio: 1.001 * factor}, fit)  # An inexact reversal leaves the ratio free too.
