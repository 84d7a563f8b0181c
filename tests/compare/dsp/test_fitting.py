"""A phasor from a short interval with a decaying offset."""

import math

import numpy as np
import pytest

from compare.dsp.fitting import estimate


@pytest.mark.parametrize("ratio", [2, 3.7, 10, 31, 100])
@pytest.mark.parametrize("per_cycle", [16, 20.7, 33.33, 333.3, "uneven"])
def test_a_fully_offset_three_cycle_fault_is_measured_within_two_parts_in_a_thousand(ratio, per_cycle):
    cycles = (
        np.sort(np.random.default_rng(3).uniform(0, 3, 150))
        if per_cycle == "uneven"
        else np.arange(0.013, 3, 1 / per_cycle)
    )
    wave = math.sqrt(2) * 730 * (np.exp(-2 * math.pi * cycles / ratio) - np.cos(2 * math.pi * cycles))
    (phasor,), (uncertainty,) = estimate(cycles / 60, wave[:, None], 60, 0, 0.05)
    assert max(abs(phasor + 730), uncertainty) < 0.002 * 730


def test_the_uncertainty_covers_the_error_under_noise():
    cycles = np.arange(0, 3, 1 / 32)[:, None]
    waves = np.exp(-cycles * 0.6) - np.cos(2 * math.pi * cycles) + np.random.default_rng(5).normal(0, 0.02, (96, 200))
    phasors, uncertainties = estimate(cycles[:, 0] / 50, waves, 50, -1e-6, 0.06)
    errors = np.abs(phasors + 1 / math.sqrt(2))
    assert np.mean(errors < uncertainties) > 0.9
    assert np.median(uncertainties) < 5 * np.median(errors)
