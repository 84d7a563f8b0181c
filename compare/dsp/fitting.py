"""A phasor from a short stretch of waveform that carries a decaying offset.

Least squares at the true sample times, so the sampling may be uneven or not a whole number to the cycle. The model
is the fundamental, some harmonics, and an exponential whose rate is searched for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array

SHORTEST = 0.95  # cycles
_LONGEST = 8.0
_MOST_PER_CYCLE = 200
_NEGLIGIBLE = 1e-11  # a term that the others can make to within this share adds only rounding
# The offset's rate of decay per radian, which is R/X. A term in t × exp(−rate t) takes up what falls between these.
_RATES = np.geomspace(0.003, 3, 70)


class PhasorFit(NamedTuple):
    """For each channel; NaN where there are too few samples."""

    phasors: Array  # RMS, cosine-referenced at time 0
    uncertainties: Array  # in the same unit


class _Steady(NamedTuple):
    """The terms whose shapes are known, taken out of the samples and out of every offset that is tried."""

    root: Array  # of each sample's weight
    basis: Array  # orthonormal rows that span those terms
    reader: Array  # two rows, which give the fundamental's cosine and sine from weighted samples
    terms: int
    amounts: Array  # that cosine and sine, in a row for each channel, if there is no offset
    rest: Array  # what those terms leave of each channel's weighted samples

    def phasors(self, chosen: Array, offsets: list[tuple[Array, Array]]) -> Array:
        amounts = self.amounts - sum(_dot(self.rest, term[chosen]) * lent[chosen] for term, lent in offsets)
        return (amounts[:, 0] - 1j * amounts[:, 1]) / math.sqrt(2)


class _FitWindow:
    """Columns of samples at some angles, with what the fits of all the models to them have in common."""

    def __init__(self, angles: Array, values: Array) -> None:
        self.angles, self.values, self.elapsed = angles, np.ascontiguousarray(values.T), angles - angles[0]
        steps = np.diff(angles)
        self.along = self.elapsed / self.elapsed[-1]
        self.coarsest = float(np.interp(0.9 * (len(steps) - 1), np.arange(len(steps)), np.sort(steps)))
        # Each sample stands for its share of the time, so that a simulator's crowded steps do not count for more.
        self.weights = np.concatenate([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]])
        turns = np.cumprod(np.broadcast_to(np.exp(1j * angles), (7, len(angles))), axis=0)
        self.waves = np.stack([turns.real, turns.imag], axis=1).reshape(14, -1)  # cos ωt, sin ωt, cos 2ωt, …
        self._steadies: dict[tuple[int, int, bool], _Steady] = {}

    @cached_property
    def decays(self) -> Array:
        return np.exp(-_RATES[:, None] * self.elapsed)

    @cached_property
    def probes(self) -> Array:
        """Waves between the harmonics."""
        return np.exp(-1j * np.outer(np.arange(1.5, 7), self.angles))

    def _steady(self, order: int, taper: bool) -> _Steady:
        highest = max(1, min(7, int(0.8 * math.pi / self.coarsest), int((len(self.angles) - 3 * order - 4) / 3)))
        harmonics = highest if self.elapsed[-1] / (2 * math.pi) > (1.2 if order else 0.9) else 1
        powers = (1, 0, 1, 2)[order]  # of time: a constant, and then a slope
        if (key := (harmonics, powers, taper)) not in self._steadies:
            weights = self.weights
            if taper:
                share = (self.elapsed + self.coarsest) / (self.elapsed[-1] + 2 * self.coarsest)
                weights = weights * np.sin(math.pi * share) ** 2
            root = np.sqrt(weights / weights.mean())
            rows = np.vstack([self.waves[: 2 * harmonics], *(self.along**power for power in range(powers))]) * root
            basis, inverse = _orthonormal(rows)
            target = self.values * root
            shares, reading = target @ basis.T, inverse[:2]
            rest = target - shares @ basis
            self._steadies[key] = _Steady(root, basis, reading @ basis, len(rows), shares @ reading.T, rest)
        return self._steadies[key]

    def _offsets(self, steady: _Steady, decays: Array, order: int) -> Iterator[tuple[Array, Array]]:
        """Each of the offset's terms, with a row for each decay, less all that the terms before it can do.

        That is Gram and Schmidt's process. A row comes with the fundamental that had to be taken out of it.
        """
        done: list[tuple[Array, Array]] = []
        for power in range(order):
            term = decays * (steady.root * self.along**power)
            lent = term @ steady.reader.T
            term -= term @ steady.basis.T @ steady.basis
            for earlier, earlier_lent in done:
                share = _dot(term, earlier)
                term -= share * earlier
                lent -= share * earlier_lent
            size = np.sqrt(_dot(term, term))
            scale = 1 / np.where(size > _NEGLIGIBLE * math.sqrt(len(self.angles)), size, math.inf)
            done.append((term * scale, lent * scale))
            yield done[-1]

    def _best_offsets(self, steady: _Steady, order: int) -> tuple[Array, list[tuple[Array, Array]]]:
        """Each channel's place among the rates that suit some channel best, and the offset's terms at those rates."""
        if not order:
            return np.zeros(len(steady.rest), int), []
        # The rate is chosen with one term fewer than is then fitted, so that the last has only the remainder to take.
        trials = self._offsets(steady, self.decays, max(1, order - 1))
        best = np.sum([(term @ steady.rest.T) ** 2 for term, _ in trials], axis=0).argmax(axis=0)
        rates = np.flatnonzero(np.bincount(best))
        return np.searchsorted(rates, best), list(self._offsets(steady, self.decays[rates], order))

    def phasors(self, order: int, taper: bool) -> Array:
        """As `fit`, but sooner, with no uncertainty."""
        steady = self._steady(order, taper)
        return steady.phasors(*self._best_offsets(steady, order))

    def fit(self, order: int, taper: bool) -> PhasorFit:
        steady = self._steady(order, taper)
        chosen, offsets = self._best_offsets(steady, order)
        residual, readers = steady.rest, steady.reader[None]
        for term, lent in offsets:
            own = term[chosen]
            residual = residual - _dot(residual, own) * own
            readers = readers - lent[:, :, None] * term[:, None]
        gains = (readers**2 @ steady.root**2).sum(axis=1)[chosen]  # of noise, squared
        noise = np.sqrt(_dot(residual, residual)[:, 0] / max(len(self.angles) - steady.terms - order - 1, 1))
        if taper and self.coarsest < math.pi / 7:
            # Fast ringing makes a large residual but hardly touches a tapered fit: only noise nearby counts.
            nearby = self.probes @ (residual * steady.root).T / np.linalg.norm(steady.root)
            noise = np.minimum(noise, 3 * np.sqrt((np.abs(nearby) ** 2).mean(axis=0)))
        # Three standard deviations, not two, because the caller keeps the surest of several fits.
        return PhasorFit(steady.phasors(chosen, offsets), 3 * noise * np.sqrt(gains / 2))


def _dot(rows: Array, others: Array) -> Array:
    return (rows[:, None] @ others[:, :, None])[:, 0]


def _orthonormal(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows with the same span, and the matrix that turns amounts of those into amounts of these."""
    squares, vectors = np.linalg.eigh(rows @ rows.T)
    if squares[0] > 1e-3 * squares[-1]:  # nearly always, and then the far quicker normal equations lose little
        inverse = vectors / np.sqrt(squares)
        return inverse.T @ rows, inverse
    vectors, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * sizes[0]
    return basis[kept], vectors[:, kept] / sizes[kept]


def fit(angles: Array, values: Array, order: int, taper: bool = False) -> PhasorFit:
    """One fit of columns of samples taken at these angles (ω t). `order` counts the offset's terms, from 0 to 3."""
    return _FitWindow(angles, values).fit(order, taper)


def _checked_fits(angles: Array, values: Array, cycles: float, steady: bool) -> Iterator[PhasorFit]:
    """Each model's fit, whose uncertainty also counts how far it moves when either end of the window is left off."""
    span = angles[-1] - angles[0]
    cut = min(max(span - 2 * math.pi * 1.25, span / 8), span / 3)
    ends = (angles <= angles[-1] - cut, angles >= angles[0] + cut)
    window, parts = (
        _FitWindow(angles, values),
        [_FitWindow(angles[kept], values[kept]) for kept in ends if kept.sum() > 3],
    )
    # Under two cycles, a slow transient hides in the fitted terms, and what is left over understates it.
    blindness = 1.0 if steady else max(1.0, 4 * math.pi / span) ** 4
    for order, taper in _models(cycles, len(angles)):
        phasors, doubts = window.fit(order, taper)
        for part in parts:
            if len(part.angles) > 3 + order:
                doubts = np.maximum(doubts, np.abs(part.phasors(order, taper) - phasors))
        yield PhasorFit(phasors, blindness * doubts)


def _models(cycles: float, samples: int) -> Iterator[tuple[int, bool]]:
    """The offset's orders that so long a window can tell apart, each with whether to taper it."""
    yield 0, False
    if cycles >= SHORTEST and samples > 8:
        yield 1, False
    if cycles > 1.2 and samples > 12:
        yield 2, False
    if cycles > 2 and samples > 24:
        yield from ((3, False), (2, True), (3, True))


def estimate(
    time: Array, values: Array, frequency: float, start: float, end: float, *, steady: bool = False
) -> PhasorFit:
    """The best estimate that the samples strictly between two instants allow.

    The start of a stage rings and its end is uncertain, so several windows and offset models are tried, and each
    channel keeps the one that it is surest of. A `steady` stretch has no transient, so half a cycle of it will do.
    """
    phasors, uncertainties = np.full(values.shape[1], complex(math.nan)), np.full(values.shape[1], math.inf)
    cycles = (end - start) * frequency
    trims = {(late, early) for late in (0.0, 0.3) for early in (0.0, 0.2, 0.45)}
    trims |= {(0.8, 0.2), (1.3, 0.0), (1.3, 0.5), (cycles / 2, 0.0), (max(cycles - 2.2, 0.0), 0.0)}
    trims = {(late, early) for late, early in trims if cycles - late - early >= 1.5 or not late}
    windows = {(max(late, cycles - early - _LONGEST), early) for late, early in trims}
    for late, early in sorted(windows):
        inside = np.flatnonzero((time > start + late / frequency) & (time < end - early / frequency))
        inside = inside[:: max(1, int(len(inside) / (_MOST_PER_CYCLE * max(cycles - late - early, 1))))]
        inside = inside[np.diff(time[inside], prepend=-math.inf) > 0]
        known = np.isfinite(values[inside])
        complete = known.all(axis=0)
        # Complete columns are fitted together, and each one with gaps by itself.
        gappy = np.flatnonzero(~complete & (known.mean(axis=0) > 0.6) if len(inside) else [])
        for columns in (np.flatnonzero(complete), *gappy[:, None]):
            rows = inside[known[:, columns].all(axis=1)]
            length = (time[rows[-1]] - time[rows[0]]) * frequency * len(rows) / (len(rows) - 1) if len(rows) > 4 else 0
            if length < (0.45 if steady else SHORTEST) or not len(columns):
                continue
            angles, samples = 2 * math.pi * frequency * time[rows], values[np.ix_(rows, columns)]
            for found in _checked_fits(angles, samples, float(length), steady):
                better = found.uncertainties < uncertainties[columns]
                phasors[columns[better]] = found.phasors[better]
                uncertainties[columns[better]] = found.uncertainties[better]
    return PhasorFit(phasors, np.where(np.isfinite(uncertainties), uncertainties, math.nan))
