"""What a validation says of a current transformer, against the formulas for one loop."""

import json
import math

import numpy as np
import pytest

import compare
import emt
import faultwave
from compare.dsp.saturation import classical_angle
from compare.report.content import Look
from compare.validation.report.current_transformers import ct_pages
from compare.validation.report.waveform_figures import wave_curves
from compare.view.content import of_case

OMEGA, Z = 100 * math.pi, 0.05 + 1.7j
CURRENT, X_OVER_R = 33e3 / math.sqrt(3) / abs(Z), Z.imag / Z.real
CT = {"signal": "I(G)", "ratio": "800/5", "resistance": "0.43 ohm", "burden": "0.87 ohm"}


def one_loop(factor, end=None, **ct):
    """Phase a is fully offset, and the saturation voltage is `factor` times what the symmetrical current needs."""
    return faultwave.Case(
        frequency="50 Hz",
        buses={"A": "33 kV"},
        sources={"G": {"bus": "A", "z1": faultwave.ohm(Z)}},
        faults={"F": {"bus": "A", "phases": "ag", "start": "3 ms", "end": end, "inception_angle": 358.3}},
        current_transformers={"CT": CT | {"saturation_voltage": f"{factor * CURRENT / 160 * 1.3} V"} | ct},
    )


@pytest.fixture(scope="module")
def saturated():
    return compare.validate(one_loop(4.5))


@pytest.mark.parametrize(("factor", "remanence"), [(5.2, 0), (16, 0), (25, 0.59), (7.4, -0.4)])
def test_the_time_to_saturation_is_near_the_classical_formulas(factor, remanence):
    core = compare.validate(one_loop(factor, remanence=remanence)).current_transformers[0].cores[0]
    formula = -X_OVER_R / OMEGA * math.log(1 - (factor * (1 - remanence) - 1) / X_OVER_R)
    assert (core.classical, core.offset) == pytest.approx((formula, 1), rel=2e-3)
    # The formula is the flux's envelope, and the flux itself rises for only a part of each cycle.
    assert core.saturation == pytest.approx(formula, abs=0.01)
    angle = np.arange(0, 40, 1e-3)
    flux = remanence + (X_OVER_R * (1 - np.exp(-angle / X_OVER_R)) - np.sin(angle)) / factor
    rms = np.sqrt(np.mean(np.sin(np.linspace(0, np.pi, 100, endpoint=False)) ** 44))
    drawn = 10 / rms * flux**22
    # That flux leaves out what the exciting current drains, so the core can only be later.
    assert 0 <= core.saturation - angle[np.argmax(drawn > 0.1 * 2**0.5 * CURRENT / 160)] / OMEGA < 5e-4


def test_the_formulas_ends():
    assert classical_angle(100, 50, 1 + 2j, 0, 10) == 0
    assert classical_angle(1110, 50, 2, 0, 10) == math.inf
    assert classical_angle(400, 50, 2, 0.25, math.inf) == pytest.approx(2)


def test_the_verdict_stands_and_says_what_the_relay_reads(saturated):
    data = json.loads(json.dumps(saturated.to_dict(), allow_nan=False))
    assert data["verdict"] == "pass"
    assert "CT does not reproduce I(G): it saturates in phase a" in data["reason"]
    cores = data["current_transformers"]["CT"]["phases"]
    assert (cores["b"]["saturates"], cores["b"]["filters"]) == (False, {})
    start, phasor = cores["a"]["start"], saturated.stages[1].phasor["I(G).a"]
    waves = emt.simulate(saturated.case, step="100 us", duration=0.62, signals=["I(CT)"])
    time, current = (part[waves.time > start] for part in (waves.time, waves["I(CT).a"]))
    ratios = np.convolve(current * np.exp(-1j * OMEGA * time), np.full(200, 2**0.5 / 200), "valid") / phasor
    found = cores["a"]["filters"]["full-cycle"]
    assert (found["under_reach"], found["angle_error"], found["recovery"]) == pytest.approx(
        (1 - abs(ratios).min(), np.angle(ratios, deg=True).max(), time[199:][abs(ratios - 1) > 0.05][-1] - start),
        rel=3e-3,
    )
    assert found["ideal"]["under_reach"] < 0.05 < 0.5 < found["under_reach"]


def test_the_report_the_plot_and_the_viewer_show_it(saturated):
    (picture,) = (block for block in ct_pages(saturated, Look()) if hasattr(block, "figure"))
    assert len(picture.figure.axes) == 3
    (wave, predicted), (primary, solved) = (wave_curves(saturated, [name]) for name in ("I(CT).a", "I(G).a"))
    assert np.abs(wave.values - primary.values).max() > CURRENT
    np.testing.assert_array_equal(predicted.values, solved.values)
    assert of_case(saturated.case).panels[0].name == "I(CT)"


def test_a_core_that_lasts_until_clearing_does_not_saturate():
    validation = compare.validate(one_loop(25, end="60 ms"))
    core = validation.current_transformers[0].cores[0]
    assert (core.saturation, core.stage) == (None, 1)
    assert core.classical > core.span
    assert "CT does not saturate" in validation.summary


def test_a_one_ampere_core_saturates_below_its_saturation_voltage():
    core = compare.validate(one_loop(1, ratio="2000/1")).current_transformers[0].cores[0]
    assert core.flux < 1
    assert core.saturation is not None
