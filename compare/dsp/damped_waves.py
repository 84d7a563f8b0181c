"""Least-squares fits of known terms, such as the fundamental, plus damped waves of unknown frequency and decay.

With θ = ωt, the model is::

    x(θ) = Σ a_m g_m(θ) + Σ Re(c_k e^(s_k θ))

The g_m are the known terms. An exponent s = −σ + jν is per unit of ω: the wave has ν times the power frequency, and
decays by σ per radian. A DC offset has ν = 0 and σ = R/X. Once the exponents are found, the model is linear:

- `esprit_exponents` finds many exponents at once, from evenly spaced samples with little noise.
- `best_exponent` chooses one from a list of candidates, and also suits short, noisy or uneven samples.
- `fit_waves` then finds the coefficients a and the amplitudes c.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultwave.arrays import Array

_SMALLEST_POLE = 1e-6  # a pole z = e^(s × step) at the origin would have no logarithm
_RIDGE = 1e-9  # keeps the normal equations regular, as a real exponent's sine term is zero


def steady_terms(angles: Array, harmonics: int = 1, degree: int = 0) -> Array:
    """The usual known terms, as columns: cos θ, sin θ, cos 2θ, sin 2θ, …, and then a polynomial of this degree."""
    multiples = np.outer(angles, np.arange(1, harmonics + 1))
    sinusoids = np.stack([np.cos(multiples), np.sin(multiples)], axis=2).reshape(len(angles), -1)
    position = 2 * (angles - angles[0]) / (angles[-1] - angles[0]) - 1  # from −1 to 1, for good conditioning
    return np.hstack([sinusoids, np.vander(position, degree + 1)])


def fundamental_phasor(coefficients: Array) -> Array:
    """The RMS phasor, cosine-referenced at θ = 0, from the coefficients (first axis) of `steady_terms`."""
    return (coefficients[0] - 1j * coefficients[1]) / math.sqrt(2)


def exponent_grid(frequencies: Array, decay_rates: Array) -> Array:
    """The exponent −σ + jν of every pair of a per-unit frequency ν and a decay per radian σ."""
    return (1j * frequencies[:, None] - decay_rates).ravel()


def esprit_exponents(samples: Array, step: float, length: int, most: int, floor: float = 0.0) -> Array:
    """The exponents that the channels have in common, by ESPRIT. For one channel this is the matrix pencil method.

    The rows of a Hankel matrix of the samples lie in the space of the vectors (1, z, z², …), where z = e^(s × step).
    A shift by one sample multiplies each vector by its z, so the z are the eigenvalues of the shift in that space.

    Parameters
    ----------
    samples : (n, channels) array
        Evenly spaced, `step` radians apart.
    length : int
        The number of samples in a row of the Hankel matrix, usually n / 2.
    most, floor : int, float
        The space keeps at most `most` singular values, all above `floor` times the largest. An oscillation takes two.

    Returns
    -------
    array
        One exponent for each wave, with ν ≥ 0.
    """
    hankel = sliding_window_view(samples, length, axis=0).reshape(-1, length)
    _, singular_values, vectors = np.linalg.svd(hankel, full_matrices=False)
    space = vectors[: min(np.count_nonzero(singular_values > floor * singular_values[0]), most)].T
    poles = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0]).astype(complex)
    poles = poles[poles.imag >= 0]
    return np.log(np.where(np.abs(poles) < _SMALLEST_POLE, _SMALLEST_POLE, poles)) / step


class ExponentSearch(NamedTuple):
    """The best candidate for each of several numbers of samples, which run along the last axis."""

    exponents: Array
    squared_residuals: Array  # summed over the samples
    coefficients: Array  # (known terms, lengths)


def search_by_length(angles: Array, values: Array, known: Array, candidates: Array, lengths: Array) -> ExponentSearch:
    """For each n in `lengths`, the candidate exponent whose wave and the known terms best fit the first n values.

    The normal equations are running sums over the samples, so many lengths cost little more than one.
    """
    waves = np.exp(np.outer(candidates, angles - angles[0]))[..., None]
    terms = np.concatenate([np.broadcast_to(known, (len(candidates), *known.shape)), waves.real, waves.imag], axis=2)
    matrices = _running_products(terms, terms, lengths) + _RIDGE * np.eye(terms.shape[2])
    right_sides = _running_products(terms, values[None, :, None], lengths)
    solutions = np.linalg.solve(matrices, right_sides)
    squares = np.cumsum(values**2)[lengths - 1] - (solutions * right_sides).sum(axis=(2, 3))
    best, each = squares.argmin(axis=0), np.arange(len(lengths))
    coefficients = solutions[best, each, : known.shape[1], 0].T
    return ExponentSearch(candidates[best], np.maximum(squares[best, each], 0), coefficients)


def _running_products(left: Array, right: Array, lengths: Array) -> Array:
    """leftᵀ right over the first n rows, for stacks of matrices and each n in `lengths`: (stack, lengths, ·, ·)."""
    common = lengths.min() - 1
    start = left[:, :common].swapaxes(1, 2) @ right[:, :common]
    rest = np.cumsum(left[:, common:, :, None] * right[:, common:, None, :], axis=1)
    return start[:, None] + rest[:, lengths - 1 - common]


def best_exponent(angles: Array, values: Array, known: Array, candidates: Array) -> tuple[complex, float]:
    """The candidate exponent that best fits all the values of one channel, and the RMS residual of that fit."""
    found = search_by_length(angles, values, known, candidates, np.array([len(values)]))
    return complex(found.exponents[0]), math.sqrt(found.squared_residuals[0] / len(values))


class DampedWaves(NamedTuple):
    """The waves c e^(s (θ − origin)). Each origin is where its wave is largest in the fit, so that none overflows."""

    exponents: Array
    origins: Array  # radians
    amplitudes: Array  # c, complex crest values: (waves,) or (waves, channels)

    def select(self, chosen: Array) -> DampedWaves:
        return DampedWaves(self.exponents[chosen], self.origins[chosen], self.amplitudes[chosen])

    def at(self, angles: Array) -> Array:
        """The complex sum of the waves at each angle. Its real part is the waveform."""
        return np.exp(self.exponents * (angles[:, None] - self.origins)) @ self.amplitudes


class WaveFit(NamedTuple):
    """The result of `fit_waves`."""

    coefficients: Array  # of the known terms
    waves: DampedWaves
    terms: Array  # the design matrix: the known terms, and then the waves' real and imaginary parts
    residuals: Array

    def phasor_deviation(self) -> Array:
        """The RMS vector error of `fundamental_phasor` if the residuals are white noise and the exponents exact."""
        samples, unknowns = self.terms.shape
        noise = np.linalg.norm(self.residuals, axis=0) / math.sqrt(samples - unknowns)
        return noise * np.linalg.norm(np.linalg.pinv(self.terms)[:2]) / math.sqrt(2)


def fit_waves(
    angles: Array, values: Array, exponents: Array, known: Array | None = None, cutoff: float = 1e-12
) -> WaveFit:
    """Fit a wave for each exponent, and the columns of `known`, to `values` (n,) or (n, channels).

    Singular values below `cutoff` times the largest are dropped, so terms may repeat each other.
    """
    known = np.zeros((len(angles), 0)) if known is None else known
    origins = np.where(exponents.real > 0, angles[-1], angles[0])
    waves = np.exp(exponents * (angles[:, None] - origins))
    terms = np.hstack([known, waves.real, waves.imag])
    solution = np.linalg.lstsq(terms, values, rcond=cutoff)[0]
    coefficients, real, imaginary = np.split(solution, [known.shape[1], known.shape[1] + len(exponents)])
    return WaveFit(
        coefficients, DampedWaves(exponents, origins, real - 1j * imaginary), terms, values - terms @ solution
    )
