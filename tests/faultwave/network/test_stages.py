"""When each stage begins. Both solvers take this from the same place, so their agreement says nothing of it."""

import cmath
import math

import numpy as np
import pytest
from helpers import EMF, TO_PHASES, case, seen_from

import emt
import phasor

OMEGA = 2 * math.pi * 60


def starts(**tables):
    return [stage.start for stage in phasor.solve(case(**tables)).stages[1:]]


def first_instant(wave, degrees, after):
    """When a phasor's wave, cos(ωt + φ) = sin(ωt + φ + 90°), is next so far past its rising zero."""
    return after + (math.radians(degrees - 90) - cmath.phase(wave) - OMEGA * after) % (2 * math.pi) / OMEGA


@pytest.mark.parametrize("angle", [37, 251])
@pytest.mark.parametrize(
    ("phases", "lead"),  # by how much the voltage that counts leads phase a's
    [("ag", 0), ("bg", -120), ("cg", 120), ("ab", 30), ("bc", -90), ("ac", 150), ("cag", 150), ("abc", 0)],
)
def test_an_inception_angle_counts_between_two_phases_or_else_on_the_first(phases, lead, angle):
    fault = {"bus": "B", "phases": phases, "start": "11.3 ms", "inception_angle": angle}
    wanted = first_instant(EMF * cmath.rect(1, math.radians(lead)), angle, 0.0113)
    assert starts(faults={"F": fault}) == pytest.approx([wanted], abs=1e-9)


def test_a_line_to_line_fault_has_the_offset_of_its_inception_angle():
    fault = {"bus": "B", "phases": "bc", "start": "11.3 ms", "inception_angle": 37}
    waves = emt.simulate(case(sources={"G": {"z2": None}}, faults={"F": fault}), step="70 us", duration="60 ms")
    z = seen_from()[1]
    t, lag = np.maximum(waves.time - first_instant(-1j * EMF, 37, 0.0113), 0), math.radians(37) - cmath.phase(z)
    crest = math.sqrt(2) * abs(EMF) * 69e3 / abs(2 * z * 69**2 / 40)
    wanted = crest * (np.sin(OMEGA * t + lag) - math.sin(lag) * np.exp(-t * OMEGA * z.real / z.imag))
    np.testing.assert_allclose(waves["I(F).b"], wanted, atol=1e-7 * crest)


def test_a_phase_counts_against_the_mean_of_the_three():
    # One heavy arm shifts the neutral. The other two are all but open, so it acts as an earth fault through 0.9 pu.
    load = {"bus": "B", "z": ["0.9 pu", "1e8 pu", "1e8 pu"]}
    fault = {"bus": "B", "phases": "bg", "start": "11.3 ms", "inception_angle": 37}
    _, v1, v2 = np.array([0, EMF, 0]) - np.array(seen_from()) * EMF / (sum(seen_from()) + 3 * 0.9)
    wanted = first_instant((TO_PHASES @ [0, v1, v2])[1], 37, 0.0113)
    assert starts(loads={"P": load}, faults={"F": fault}) == pytest.approx([wanted], abs=1e-9)


@pytest.mark.parametrize(
    ("frequency", "one", "other", "wanted"),
    [
        ("60 Hz", None, "3 cycles", [0.05]),
        ("50 Hz", "2.3 cycles", "46 ms", [0.046]),
        ("60 Hz", "1.4 cycles", "23.333333333 ms", [1.4 / 60]),
        ("60 Hz", "23 ms", "23.001 ms", [0.023, 0.023001]),
    ],
)
def test_events_share_a_stage_only_if_rounding_alone_parts_them(frequency, one, other, wanted):
    faults = {"F": {"bus": "B", "phases": "ag", "start": one}, "N": {"bus": "A", "phases": "bc", "start": other}}
    assert starts(frequency=frequency, faults=faults) == pytest.approx(wanted, abs=1e-9)
