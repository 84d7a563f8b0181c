"""Choosing the few slips that explain many rows, and none that fits only by chance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from compare.levels.candidates import FITTED, TableMistake, TableMistakes
from compare.levels.matching import Matched
from compare.levels.values import TableValues
from faultwave.arrays import Array
from faultwave.io.tables.levels.words import FAULT_NAMES
from faultwave.text.display import amount, capital, count
from faultwave.text.display import significant as digits

_MOST_SLIPS = 6
_MOST_LEVELS = 12
# Of the rows that a slip would change, the share that must then agree.
_SHARE = 0.8
# A fit so close that fewer rows will do as evidence.
_CLOSE = 0.001


class Slip(NamedTuple):
    """One cause for rows that differ."""

    hints: tuple[str, ...]
    explanation: str
    rows: tuple[int, ...]


class _MistakeFit(NamedTuple):
    candidate: TableMistake
    scope: str
    fixed: Array  # the rows that differed, and now agree
    cost: float
    residual: float


def _scopes(rows: Sequence[Matched], figures: TableValues) -> dict[str, Array]:
    """The sets of rows that one slip may be confined to, each by the words that introduce it."""
    families = np.array(["lllg" if row.family == "lll" else row.family for row in rows])
    volts = figures.volts[figures.starts]
    found = {"": np.ones(len(rows), bool)}
    found |= {
        f"for the {FAULT_NAMES[family]} faults, ": families == family for family in dict.fromkeys(families.tolist())
    }
    found["for the earth faults, "] = np.isin(families, ("lg", "llg"))
    if not figures.system.per_unit:
        found |= {f"at {amount(level, 'V', 3)}, ": volts == level for level in np.unique(volts)[-_MOST_LEVELS:]}
        found |= {"up to 1 kV, ": volts <= 1e3, "above 1 kV, ": volts > 1e3}
    distinct = {members.tobytes(): (name, members) for name, members in reversed(found.items()) if members.any()}
    return dict(reversed(distinct.values()))


class _MistakeSearch:
    def __init__(self, rows: Sequence[Matched], figures: TableValues) -> None:
        self.figures, self.scopes = figures, _scopes(rows, figures)
        self.places = np.unique([row.place for row in rows], return_inverse=True)[1]
        self.differs = figures.by_row(figures.errors(figures.solved)) > figures.tolerance

    def _common_factors(self, left: Array) -> Iterator[tuple[TableMistake, str]]:
        figures = self.figures
        ratios = figures.ratios(figures.solved)
        for scope, members in self.scopes.items():
            if (chosen := (members & left)[figures.row] & np.isfinite(ratios)).any():
                factor = float(np.median(ratios[chosen]))
                why = f"the table is {digits(factor, 4)} times the solved levels"
                yield TableMistake(("factor",), why, figures.solved * factor, FITTED), scope

    def _fits(self, candidate: TableMistake, scopes: Sequence[str], left: Array) -> Iterator[_MistakeFit]:
        figures, tolerance = self.figures, self.figures.tolerance
        expected = np.where(np.isnan(candidate.expected), figures.solved, candidate.expected)
        errors = figures.by_row(figures.errors(expected))
        agrees = errors <= tolerance
        if not (agrees & left).any():
            return
        changed = figures.by_row(~np.isclose(expected, figures.solved, rtol=tolerance / 10, atol=1e-9))
        # Rounding that is coarser than the tolerance lets anything fit, so it counts against the fit.
        printed = figures.by_row(figures.errors(expected, rounding=False))
        for scope in scopes:
            tested = self.scopes[scope] & changed & (left | ~self.differs)
            fixed, broken = tested & left & agrees, tested & ~self.differs & ~agrees
            if not fixed.any() or (agrees & tested).sum() < _SHARE * tested.sum() or broken.sum() > 0.2 * fixed.sum():
                continue
            residual = float(np.sqrt(np.mean(np.minimum(printed[fixed], 1) ** 2)))
            if self._is_evidence(candidate, scope, fixed, residual):
                cost = (residual + tolerance / 5) * candidate.handicap * (1.05 if scope else 1)
                yield _MistakeFit(candidate, scope, fixed, cost, residual)

    def _is_evidence(self, candidate: TableMistake, scope: str, fixed: Array, residual: float) -> bool:
        """One bus's faults rise and fall together, so it is buses that are counted. A fitted value uses one up."""
        buses, whole = len(np.unique(self.places[fixed])), not scope and bool(fixed.all())
        needed = 3 + (candidate.handicap >= FITTED) + (residual > self.figures.tolerance / 3)
        if residual < _CLOSE:
            needed -= 1
        if whole and candidate.handicap < FITTED:
            needed -= 1
        return buses >= needed or (whole and residual < _CLOSE and int(fixed.sum()) > needed)

    def explain(self, candidates: Sequence[TableMistake]) -> list[_MistakeFit]:
        """The slip that explains the most rows, then the same for the rest. Among equals, the closest and plainest."""
        left, chosen = self.differs.copy(), list[_MistakeFit]()
        while left.any() and len(chosen) < _MOST_SLIPS:
            fits = [fit for candidate in candidates for fit in self._fits(candidate, list(self.scopes), left)]
            fits += [fit for one, scope in self._common_factors(left) for fit in self._fits(one, [scope], left)]
            if not fits:
                break
            most = max(fit.fixed.sum() for fit in fits)
            best = min((fit for fit in fits if fit.fixed.sum() >= 0.9 * most), key=lambda fit: fit.cost)
            # It is not confined to the rows that it fits best, if it explains others too.
            same = (fit for fit in fits if fit.candidate is best.candidate)
            chosen.append(max(same, key=lambda fit: (fit.fixed.sum(), -fit.cost)))
            left &= ~chosen[-1].fixed
        # No other slip comes near a factor of 1000, so a single row is evidence of it.
        for candidate in (one for one in candidates if one.codes == ("prefix",)):
            errors = self.figures.by_row(self.figures.errors(candidate.expected, rounding=False))
            if (fixed := left & (errors <= self.figures.tolerance)).any():
                chosen.append(_MistakeFit(candidate, "", fixed, 0.0, 0.0))
        return chosen


def find_slips(rows: Sequence[Matched], figures: TableValues, candidates: TableMistakes) -> list[Slip]:
    search = _MistakeSearch(rows, figures)
    differing = int(search.differs.sum())
    tried: list[TableMistake] = []
    fits: list[_MistakeFit] = []
    for more in candidates.stages() if differing else ():
        tried += more
        fits = search.explain(tried)
        left = differing - sum(int(fit.fixed.sum()) for fit in fits)
        certain = bool(fits) and fits[0].residual < figures.tolerance / 5 and fits[0].candidate.handicap < FITTED
        if (certain and left <= 0.02 * differing) or (differing < 2 and len(rows) > 1):
            break
    slips = []
    for fit in fits:
        explained = int(fit.fixed.sum())
        share = f"{explained:,} of the {differing:,} rows that differ"
        if explained == differing:
            share = f"all {count(differing, 'row')} that differ" if differing > 1 else "the row that differs"
        text = f"{capital(fit.scope + fit.candidate.why)}. That explains {share}."
        slips.append(Slip(fit.candidate.codes, text, tuple(np.flatnonzero(fit.fixed).tolist())))
    return slips
