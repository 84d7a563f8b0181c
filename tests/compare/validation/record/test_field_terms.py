"""Each term of the field-record tolerance against a value worked out by hand."""

import cmath
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from two_ended_line import MAP, network, recorded

import compare
import phasor
from compare.validation.record import field_tolerance
from compare.validation.record.windows import StageWindow
from faultwave import Phasors

SOLUTION = phasor.solve(network())
VOLTAGES = np.array([cmath.rect(1.03, 0.4), cmath.rect(0.97, -1.7), cmath.rect(0.58, 2.5)])


def stage(**magnitudes):
    """Phasors with these magnitudes in phases a, b and c: `v` of V(A), `i` of I(L@A), and `f` of I(F)."""
    names = {"v": "V(A)", "i": "I(L@A)", "f": "I(F)"}
    signals = {names[key]: SOLUTION.stages[0].signals[names[key]] for key in magnitudes}
    return Phasors(signals, np.array(list(magnitudes.values())) * np.exp([0.3j, -1.9j, 2.2j]))


def mapped(stages, *signals):
    return [SimpleNamespace(signal=stages[0].signals[name]) for name in signals]


@pytest.mark.parametrize(
    ("lag", "elapsed", "degrees"),
    [
        (7, 0.35, 7),  # 0.1 Hz is 36° a second, so 12.6° is allowed
        (40, 0.35, 12.6),
        (-40, 0.35, -12.6),
        (40, 0.8, 28.8),
    ],
)
def test_drift_is_followed_up_to_a_tenth_of_a_hertz(lag, elapsed, degrees):
    measured = VOLTAGES * cmath.rect(1.02, -math.radians(lag))
    measured[1] = math.nan
    assert math.degrees(field_tolerance.drift(VOLTAGES, measured, elapsed, 60)) == pytest.approx(degrees)


def test_no_drift_is_allowed_for_ten_cycles_or_without_a_measurement():
    measured = VOLTAGES * cmath.rect(1, -0.05)
    assert field_tolerance.drift(VOLTAGES, measured, 9.9 / 60, 60) is None
    assert field_tolerance.drift(VOLTAGES, measured, 10.1 / 60, 60) == pytest.approx(0.05)
    assert field_tolerance.drift(VOLTAGES, measured * math.nan, 0.5, 60) is None


@pytest.mark.parametrize(("hertz", "verdict"), [(0.08, "pass"), (0.25, "fail")])
def test_a_record_that_drifts_too_far_fails(hertz, verdict):
    case = network(fault={"line": "L", "at": 0.37, "end": "150 ms"})
    record = recorded(case, duration="0.6 s")
    slower = replace(record, time=record.time + hertz / 50 * np.maximum(record.time - 0.15, 0))
    assert compare.validate(case, record=slower, channels=MAP, field=True).stages[2].verdict == verdict


@pytest.mark.parametrize(
    ("load", "uncertainty", "base"),
    [
        (0.3, 0.001, 0.3),  # the largest phase in the stage, as 2 × 0.001 / 0.04 is less
        (0.3, math.nan, 0.3),
        (0.3, 0.009, 0.45),  # 2 × 0.009 / 0.04
        (0.3, 0.05, 0.8),  # 2.5 by the noise, but limited to 10 % of the fault's 8 pu
        (0.081, 0.001, 0.081),
        (0.079, 0.001, 0.8),  # under 1 % of 8 pu
    ],
)
def test_the_base_of_an_error(load, uncertainty, base):
    stages = [stage(v=[1.01, 1.03, 1.02], i=[load / 2, load, load / 3]), stage(v=[0.4, 0.9, 0.95], i=[8, 0.5, 0.6])]
    uncertainties = np.array([[0.001, uncertainty, uncertainty / 2], [0.002, 0.03, 0.01]])
    bases = field_tolerance.error_bases(stages, mapped(stages, "V(A)", "I(L@A)", "I(L@A)"), uncertainties, 0.04)
    assert bases == pytest.approx(np.array([[1.03, base], [0.95, 8]]))


@pytest.mark.parametrize(
    ("fault", "idle", "base"),
    [
        (6, 5e-4, 0.6),  # under 1e-4 of the largest current, so 10 % of that current and not of the voltage
        (6, 7e-4, 7e-4),
        (0, 0, 1e-5),  # 10 % of 1e-4 pu
    ],
)
def test_a_signal_that_is_never_live_takes_its_base_from_its_kind(fault, idle, base):
    stages = [stage(v=[9, 9, 9], i=[idle, 0, 0], f=[0, fault, 0])]
    bases = field_tolerance.error_bases(stages, mapped(stages, "I(L@A)"), np.zeros((1, 1)), 0.04)
    assert bases[0, 1] == pytest.approx(base)


def test_small_currents_are_scaled_as_three_tenths_of_the_largest():
    crests, is_voltage = np.array([20, 0.2, 7, 2.5, 0.01]), np.array([True, True, False, False, False])
    assert field_tolerance.detection_scales(crests, is_voltage) == pytest.approx([20, 0.2, 7, 2.5, 2.1])


@pytest.mark.parametrize(("number", "end", "measured_until"), [(1, 0.5, 0.213), (1, 0.19, 0.19), (0, 0.5, 0.5)])
def test_a_fault_is_measured_for_seven_cycles(number, end, measured_until):
    window = field_tolerance.early_part(StageWindow(slice(None), 0.073, end), SOLUTION.stages[number].stage, 50)
    assert (window.start, window.end) == pytest.approx((0.073, measured_until))


@pytest.mark.parametrize(("healthy_phase", "warnings"), [(1.59, 1), (1.61, 0)])
def test_a_channel_under_a_fifth_of_its_largest_phase_gets_a_warning(healthy_phase, warnings):
    stages = [stage(i=[0.3, 0.3, 0.3]), stage(i=[8, healthy_phase, 0.6])]
    expected = np.array([[phasors.pu("I(L@A).b")] for phasors in stages])
    assert len(field_tolerance.minor_channel_warnings(stages, mapped(stages, "I(L@A)"), expected)) == warnings
