"""The fit of the fundamental plus damped waves, and its callers, on signals whose waves are known."""

import cmath
import math
from types import SimpleNamespace

import numpy as np
import pytest

from compare.analysis.location.symptoms import FaultWindow, distortion, subsynchronous_frequency
from compare.dsp import damped_waves
from compare.dsp.fitting import estimate
from compare.dsp.subsynchronous import refit_with_subsynchronous_wave
from compare.records.ringdown import end_before_ringdown
from compare.validation.record.oscillation import refit_without_oscillation
from faultwave import Waveforms
from faultwave.io.records.samples import Channel

PHASOR = cmath.rect(730, -1.1)
STEP = 2 * math.pi / 40
ANGLES = 0.9 + STEP * np.arange(120)


def fundamental(angles, phasor=PHASOR):
    return math.sqrt(2) * abs(phasor) * np.cos(angles + cmath.phase(phasor))


def damped(angles, crest, frequency, decay, phase):
    elapsed = angles - angles[0]
    return crest * np.exp(-decay * elapsed) * np.cos(frequency * elapsed + phase)


def test_esprit_finds_the_exponents_that_two_channels_have_between_them():
    first = fundamental(ANGLES) + damped(ANGLES, 400, 0, 0.08, 0)
    second = fundamental(ANGLES + 2) + damped(ANGLES, 90, 4.3, 0.05, 0.6)
    found = damped_waves.esprit_exponents(np.column_stack([first, second]), STEP, 60, most=30, floor=1e-9)
    assert sorted(found, key=np.imag) == pytest.approx([-0.08, 1j, -0.05 + 4.3j], abs=1e-9)


def test_the_fit_returns_the_phasor_and_each_amplitude_at_its_origin():
    values = fundamental(ANGLES) + 35 + damped(ANGLES, 400, 0.45, 0.08, 0.7) + damped(ANGLES, 20, 2.6, -0.1, -0.4)
    exponents = np.array([-0.08 + 0.45j, 0.1 + 2.6j])
    fit = damped_waves.fit_waves(ANGLES, values, exponents, damped_waves.steady_terms(ANGLES, harmonics=2))
    assert damped_waves.fundamental_phasor(fit.coefficients) == pytest.approx(PHASOR)
    span = 119 * STEP  # the growing wave has its origin at the last sample
    expected = [cmath.rect(400, 0.7), cmath.rect(20 * math.exp(0.1 * span), 2.6 * span - 0.4)]
    assert fit.waves.amplitudes == pytest.approx(expected)
    assert fit.waves.at(ANGLES).real == pytest.approx(values - fundamental(ANGLES) - 35)


def test_the_phasor_deviation_is_that_of_a_dft_over_whole_cycles():
    values = fundamental(ANGLES)[:, None] + np.random.default_rng(2).normal(0, 7, (120, 400))
    fit = damped_waves.fit_waves(ANGLES, values, np.array([]), damped_waves.steady_terms(ANGLES))
    assert fit.phasor_deviation().mean() == pytest.approx(7 * math.sqrt(2 / 120), rel=0.01)


def test_the_search_at_each_length_equals_a_separate_least_squares_fit():
    values = fundamental(ANGLES) + damped(ANGLES, 500, 0.4, 0.07, 2) + np.random.default_rng(4).normal(0, 5, 120)
    candidates = damped_waves.exponent_grid(np.array([0.2, 0.4, 0.6]), np.array([0, 0.07, 0.3]))
    lengths = np.array([120, 70, 95])
    found = damped_waves.search_by_length(ANGLES, values, damped_waves.steady_terms(ANGLES), candidates, lengths)
    assert found.exponents == pytest.approx([-0.07 + 0.4j] * 3)
    waves = [damped(ANGLES, 1, 0.4, 0.07, phase) for phase in (0, 1)]
    terms = np.column_stack([np.cos(ANGLES), np.sin(ANGLES), np.ones(120), *waves])
    for k, length in enumerate(lengths):
        coefficients, (squares,), _, _ = np.linalg.lstsq(terms[:length], values[:length], rcond=None)
        assert found.coefficients[:, k] == pytest.approx(coefficients[:3], abs=1e-4)
        assert found.squared_residuals[k] == pytest.approx(squares, rel=1e-6)


@pytest.mark.parametrize(
    ("refit", "frequency"), [(refit_with_subsynchronous_wave, 0.53), (refit_without_oscillation, 2.45)]
)
def test_a_refit_measures_the_phasor_under_an_oscillation(refit, frequency):
    time = 0.013 + np.arange(140) / 3600
    angles = 2 * math.pi * 60 * time
    values = fundamental(angles) + damped(angles, 900, frequency, 0.055, 0.8)
    values += np.random.default_rng(6).normal(0, 0.5, 140)
    window = (time, values[:, None], 60, time[0], time[-1])
    first = estimate(*window)
    (phasor,), (uncertainty,) = refit(*window, first)
    assert abs(phasor - PHASOR) < uncertainty < 2 < abs(first.phasors[0] - PHASOR)


def fault_window(extra):
    time = np.arange(400) / 4000
    angles = 2 * math.pi * 50 * time
    record = Waveforms(time, (fundamental(angles) + extra(angles))[:, None], (Channel("Ia", "A"),))
    return FaultWindow(record, 50, 0, 0.09)


def test_a_subsynchronous_oscillation_is_told_from_a_dc_offset():
    assert subsynchronous_frequency(fault_window(lambda x: damped(x, 800, 0.55, 0.06, 1)), 0) == pytest.approx(27.5)
    assert subsynchronous_frequency(fault_window(lambda x: damped(x, 800, 0, 0.06, 0)), 0) is None


def test_the_distortion_is_the_root_sum_of_squares_of_two_harmonics():
    window = fault_window(lambda x: fundamental(2 * x, 0.12 * PHASOR) + fundamental(3 * x, 0.05j * PHASOR) + 9 * x)
    assert distortion(window, 0) == pytest.approx(0.13, rel=0.01)


def test_a_fault_ends_where_its_ringdown_begins():
    time, end = np.arange(700) / 4000, 0.071
    angles, during = 2 * math.pi * 50 * time, time < end
    fault = fundamental(angles[during]) + damped(angles[during], 600, 0.61, 0.06, 0.4)
    current = np.concatenate([fault, damped(angles[~during], 700, 0.33, 0.03, 2)])
    estimator = SimpleNamespace(time=time, values=np.outer(current, [0, 1, -1]), part_at=lambda _: slice(0, 700))
    dft = SimpleNamespace(meter=estimator, period=0.02)
    assert end_before_ringdown(dft, 0, 1, 0, end + 0.045) == pytest.approx(end, abs=0.02 / 8)
