"""The catalogue of wiring errors, against phasors that are written out by hand."""

import cmath
import math

import numpy as np
import pytest

from compare.records.wiring import B_AND_C_SWAPPED, ROLLED, reversed_phase, rotate_oppositely


def polar(*phasors):
    return np.array([cmath.rect(magnitude, math.radians(angle)) for magnitude, angle in phasors])


LOAD = polar((410, -23), (395, -141), (420, 98))
LOAD_ACB = polar((410, -23), (420, 98), (395, -141))


@pytest.mark.parametrize("healthy", [LOAD, LOAD_ACB])
@pytest.mark.parametrize("phase", range(3))
def test_a_reversed_phase_is_found_in_either_rotation(healthy, phase):
    recorded = healthy.copy()
    recorded[phase] *= -1
    assert reversed_phase(recorded) == phase


@pytest.mark.parametrize("phasors", [LOAD, -LOAD, LOAD_ACB, LOAD * [1, 0, 1], LOAD * [1, 0, 0], 0 * LOAD])
def test_healthy_sets_and_open_phases_have_no_reversed_phase(phasors):
    assert reversed_phase(phasors) is None


def test_swapped_phases_reverse_the_rotation_and_rolled_phases_do_not():
    assert np.array_equal(B_AND_C_SWAPPED.apply(LOAD), LOAD_ACB)
    assert rotate_oppositely(LOAD, LOAD_ACB)
    assert not any(rotate_oppositely(LOAD, roll.apply(LOAD)) for roll in ROLLED)
    assert not rotate_oppositely(LOAD_ACB, LOAD * [1, 0, 0])


def test_channel_a_on_phase_b_delays_the_positive_sequence_by_120_degrees():
    onto_b, onto_c = ROLLED
    assert (onto_b.apply(LOAD)[0], onto_c.apply(LOAD)[0]) == (LOAD[1], LOAD[2])
    assert [roll.positive_sequence_factor for roll in ROLLED] == pytest.approx(polar((1, -120), (1, 120)))
