"""The best fault of one kind on one line or bus, and the uncertainty of its position and resistance."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compare.replaying.covariance import Linearisation, linearise
from compare.replaying.kinds import PER_LEG_KINDS, Legs, legs_of
from compare.replaying.model import PrefaultModel
from compare.replaying.scan import PositionScan, scan
from faultwave.arrays import Array
from faultwave.elements import LineData
from faultwave.network.events import FaultData, Place, Timing
from faultwave.network.system import System
from faultwave.text.names import unused_name
from phasor.interface import SectionEquivalents

TWO_SIGMA = 4.0  # the rise in χ² at two standard deviations from the best fit
AS_GOOD = 6.0  # a fault whose χ² is higher by less than this explains the records equally well

_LINE_POINTS, _MIN_SECTION_POINTS, _ZOOMS = 41, 9, 3  # the grid of positions along a line
_MIN_UNCERTAINTY = 0.0005  # of the line: the spacing of the grid on which the uncertainty is found
_MIN_SECTION = 1e-3  # of the line: a cut nearer to an end would leave a section with almost no impedance
_MAX_CUTS, _CUT_TOLERANCE = 3, 2e-3  # the line is cut again until the position moves by less than this fraction


class FaultFit(NamedTuple):
    """A fault on a line, at a fraction of its length; or on a bus, where `at` is None. Impedances are per unit."""

    name: str  # of the line or the bus
    at: float | None
    kind: str
    zf: float
    chi2: float
    uncertainty: float  # of `at`; like the others, two standard deviations
    zf_uncertainty: float
    profile: tuple[Array, Array]  # positions along the line, and the least χ² at each
    linearisation: Linearisation
    legs: Legs = ()
    leg_uncertainties: Legs = ()

    @property
    def score(self) -> float:
        """χ² with a penalty for each further freedom, so that the simpler of two equal fits is lower and wins.

        Phases to earth through a high resistance can imitate the phases alone, and legs can imitate a single Zf.
        """
        penalty = AS_GOOD + 0.1 * self.chi2
        several_to_earth = len(self.kind) > 2 and self.kind.endswith("g")
        # Where the fit is nearly exact, a small gain is enough to justify the legs.
        return self.chi2 + penalty * several_to_earth + min(penalty, 0.3 + 3 * self.chi2) * bool(self.legs)

    @property
    def place(self) -> tuple[str, bool]:
        """The name, and whether it is a line's. A line and a bus may have the same name."""
        return self.name, self.at is not None


class TrialFault(NamedTuple):
    """A fault from which a fit starts."""

    section: int  # an index into the sections that go with it
    position: float  # a fraction of that section
    kind: str
    zf: float
    legs: Legs


def variance_factor(chi2: float, model: PrefaultModel) -> float:
    """The factor by which the variances must have been understated, to leave this χ². It is never below 1."""
    return max(1.0, chi2 / model.channel_count)


def chi2_limit(model: PrefaultModel) -> float:
    """The χ² that chance exceeds about once in a thousand times."""
    degrees_of_freedom = 2 * model.channel_count
    return degrees_of_freedom + 6 * math.sqrt(degrees_of_freedom)


def fit_fault(model: PrefaultModel, sections: SectionEquivalents, trial: TrialFault, rounds: int = 2) -> FaultFit:
    """Fit a fault on the sections of one line, or on one bus.

    The weights depend on the fault, so each round works them out again: iteratively reweighted least squares.
    """

    def linearised(fault: TrialFault) -> Linearisation:
        return linearise(model, sections.only([fault.section]), fault.position, fault.kind, fault.zf, fault.legs)

    is_line = bool(sections.members[0].end)
    points, zooms = (max(_MIN_SECTION_POINTS, _LINE_POINTS // len(sections.members)), _ZOOMS) if is_line else (1, 0)
    for _ in range(rounds):
        scanned = scan(sections, model.state, trial.kind, linearised(trial).target, points, zooms, bool(trial.legs))
        profile = _Chi2Profile(model, sections, scanned)
        best = profile.best
        position, zf, legs = float(scanned.positions[best]), float(scanned.zf[best]), tuple(scanned.legs[best].tolist())
        trial = TrialFault(int(best[0]), position, trial.kind, zf, legs)
    return FaultFit(
        name=sections.members[0].name,
        at=profile.at if is_line else None,
        kind=trial.kind,
        zf=zf,
        chi2=profile.least,
        uncertainty=profile.position_uncertainty() if is_line else 0.0,
        zf_uncertainty=profile.uncertainty_of(scanned.zf, scanned.zf_sigma),
        profile=(profile.positions, profile.chi2),
        linearisation=linearised(trial),
        legs=legs,
        leg_uncertainties=tuple(
            profile.uncertainty_of(scanned.legs[..., k], scanned.leg_sigmas[..., k]) for k in range(len(legs))
        ),
    )


class _Chi2Profile:
    """χ² against the position along the whole line, and the positions within two standard deviations of the best."""

    def __init__(self, model: PrefaultModel, sections: SectionEquivalents, scanned: PositionScan) -> None:
        ends = np.array([(section.start, section.end) for section in sections.members])
        along_line = ends[:, :1] + scanned.positions * np.diff(ends)
        self.best = np.unravel_index(scanned.chi2.argmin(), scanned.chi2.shape)
        self.at, self.least = float(along_line[self.best]), float(scanned.chi2[self.best])
        self.positions, self._order = np.unique(along_line, return_index=True)
        self.chi2 = scanned.chi2.ravel()[self._order]
        self._coverage = math.sqrt(TWO_SIGMA * variance_factor(self.least, model))  # in standard deviations
        # The square root of a parabola is straight, so the square root is interpolated.
        fine = np.union1d(np.linspace(0, self.positions[-1], 2001), self.positions)
        self._interval = fine[np.interp(fine, self.positions, np.sqrt(self.chi2 - self.least)) <= self._coverage]

    def position_uncertainty(self) -> float:
        return float(np.abs(self._interval - self.at).max(initial=0)) + _MIN_UNCERTAINTY

    def uncertainty_of(self, values: Array, sigmas: Array) -> float:
        """Combine how far a resistance varies over the possible positions with its uncertainty at the best position."""
        over_interval = np.interp(self._interval, self.positions, values.ravel()[self._order])
        variation = np.abs(over_interval - values[self.best]).max(initial=0)
        return math.hypot(variation, self._coverage * sigmas[self.best])


def refit(model: PrefaultModel, fit: FaultFit, rounds: int = 2) -> FaultFit:
    """Fit the same kind of fault on the same line or bus, in another model."""
    transfers = model.transfers
    if fit.at is None:
        sections, index, position = [transfers.section_at(fit.name)], 0, 0.0
    else:
        sections = transfers.sections_of(_line(model.system, fit.name))
        index, section = next((k, section) for k, section in enumerate(sections) if fit.at <= section.end + 1e-9)
        position = (fit.at - section.start) / (section.end - section.start)
    return fit_fault(
        model, transfers.reduced(sections), TrialFault(index, position, fit.kind, fit.zf, fit.legs), rounds
    )


def widened_to(fit: FaultFit, other: FaultFit) -> FaultFit:
    """The fit, with uncertainties that also cover another fit on the same line or bus."""
    position = abs((other.at or 0.0) - (fit.at or 0.0)) + other.uncertainty
    zf = abs(other.zf - fit.zf) + other.zf_uncertainty
    return fit._replace(uncertainty=max(fit.uncertainty, position), zf_uncertainty=max(fit.zf_uncertainty, zf))


def allowing_for_legs(model: PrefaultModel, fit: FaultFit) -> FaultFit:
    """The fit, with uncertainties that also cover the same fault with a resistance in each leg."""
    if fit.legs or fit.kind not in PER_LEG_KINDS:
        return fit
    return widened_to(fit, refit(model, fit._replace(legs=legs_of(fit.kind, fit.zf))))


def cut_at(system: System, fit: FaultFit) -> System:
    """The system with the line's capacitance divided as the fault divides it.

    A line with no capacitance, or with distributed parameters, needs no cut.
    """
    if fit.at is None:
        return system
    line = _line(system, fit.name)
    if line.distributed or not (line.c1 or line.c0):
        return system
    name = unused_name("F", {*system.buses, *(element.name for element in system.elements)})
    place = Place(None, fit.name, round(min(max(fit.at, _MIN_SECTION), 1 - _MIN_SECTION), 6))
    # A line's section ends wherever the system has an event, whatever that event is.
    return replace(system, faults=(FaultData(name, place, line.phases[0], (0j,), 0j, Timing(0.0, None, None)),))


def refit_on_cut_line(model: PrefaultModel, fit: FaultFit) -> FaultFit:
    """Fit again with the line cut at the fault, until the position converges."""
    for _ in range(_MAX_CUTS):
        if (system := cut_at(model.system, fit)) is model.system:
            break
        previous, fit = fit, refit(PrefaultModel(system, model.recorded, model.sigmas, model.free), fit, rounds=1)
        if abs((fit.at or 0.0) - (previous.at or 0.0)) < _CUT_TOLERANCE:
            break
    return fit


def _line(system: System, name: str) -> LineData:
    line = system.branches[name]
    assert isinstance(line, LineData)
    return line
