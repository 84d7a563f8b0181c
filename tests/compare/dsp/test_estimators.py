"""The relay filters."""

import cmath
import json
import math

import numpy as np
import pytest

import emt
import faultwave
from compare.dsp.estimators import ESTIMATORS, MIMIC_X_OVER_R

PHASOR = cmath.rect(37.5, 0.83)


def wave(per_cycle, ratio=None, first=0.4):
    angles = 2 * np.pi * np.arange(4 * per_cycle) / per_cycle
    return math.sqrt(2) * (
        (PHASOR * np.exp(1j * (angles + first))).real + (37.5 * np.exp(-angles / ratio) if ratio else 0)
    )


@pytest.mark.parametrize("per_cycle", [12, 17, 400])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_filter_is_exact_on_a_steady_wave(name, per_cycle):
    readings = ESTIMATORS[name].track(np.column_stack([wave(per_cycle), -2 * wave(per_cycle)]), per_cycle, 0.4)
    assert len(readings) > 2.5 * per_cycle
    np.testing.assert_allclose(readings, np.tile([PHASOR, -2 * PHASOR], (len(readings), 1)), rtol=1e-8)


def test_the_filters_rank_as_they_should_under_a_full_offset():
    errors = {name: np.abs(one.track(wave(32, 8), 32, 0.4) / PHASOR - 1).max() for name, one in ESTIMATORS.items()}
    assert errors["offset-rejecting"] < 1e-3 < errors["cosine"] < errors["full-cycle"] / 4 < errors["half-cycle"] / 16
    assert errors["mimic"] < errors["full-cycle"]
    np.testing.assert_allclose(ESTIMATORS["mimic"].track(wave(32, MIMIC_X_OVER_R), 32, 0.4), PHASOR, rtol=1e-9)


def test_analyze_reads_with_the_chosen_filter(cli):
    emt.simulate(faultwave.load_case("glover-7-1"), duration=0.08).save("r.csv")
    errors = []
    for name in ("offset-rejecting", "full-cycle", "half-cycle"):
        current = json.loads(cli("analyze", "r.csv", "--estimator", name, "--json").out)["sets"][0]
        errors.append(abs(abs(complex(*current["fault"]["a"])) / 2487.6 - 1))
    assert errors[0] < 1e-4 < errors[1] < errors[2]
