"""The correction for the skew between a recorder's channels."""

import cmath
import math

import numpy as np
import pytest

import compare
import faultwave
from compare.analysis.location.symptoms import FaultWindow, mimic_phasors
from compare.dsp.sampling import skew_corrections

VOLTS = [cmath.rect(6350, math.radians(25 - 120 * k)) for k in range(3)]
SKEWS = [150, 400, 900]  # µs


@pytest.fixture
def record(tmp_path):
    """A balanced 60 Hz set, each channel of which is sampled its own skew after the time stamp."""
    time = np.arange(400) / 2400
    lines = ["Station,Recorder,1999", "3,3A,0D"]
    lines += [f"{k + 1},V{'ABC'[k]},{'ABC'[k]},,V,0.1,0,{SKEWS[k]},-99999,99998,1,1,P" for k in range(3)]
    lines += ["60", "1", "2400,400", "01/02/2020,00:00:00.000000", "01/02/2020,00:00:00.000000", "ASCII", "1"]
    (tmp_path / "skewed.cfg").write_text("\n".join(lines) + "\n")
    counts = [
        math.sqrt(2) * 63500 * np.cos(2 * math.pi * 60 * (time + 1e-6 * skew) + cmath.phase(phasor))
        for phasor, skew in zip(VOLTS, SKEWS, strict=True)
    ]
    rows = np.rint(np.column_stack([np.arange(1, 401), 1e6 * time, *counts]))
    np.savetxt(tmp_path / "skewed.dat", rows, "%d", ",")
    return faultwave.read_record(tmp_path / "skewed.cfg")


def test_a_channel_that_is_sampled_late_is_rotated_back(record):
    # 60 Hz is 0.0216° per µs.
    assert np.angle(skew_corrections(record, [2, 0], 60), deg=True) == pytest.approx([-19.44, -3.24])


def test_analyze_recovers_the_true_phasors_from_a_skewed_comtrade_file(record):
    phasors = compare.analyze(record).sets[0].phasors["steady"]
    assert [phasors[phase] for phase in "abc"] == pytest.approx(VOLTS, rel=1e-4)


def test_the_mimic_filter_reads_a_skewed_set_as_balanced(record):
    a, b, c = mimic_phasors(FaultWindow(record, 60, 0.05, 0.15), [0, 1, 2])[1][-1]
    assert np.angle([b / a, c / a], deg=True) == pytest.approx([-120, 120], abs=0.1)
