"""The loop equations of each kind of fault, against the textbook's formulas and against nodal analysis."""

import cmath
import math

import numpy as np
import pytest

from compare.replaying.kinds import PER_LEG_KINDS, admittance

a = cmath.rect(1, math.radians(120))
A = np.array([[1, 1, 1], [1, a * a, a], [1, a, a * a]])
Z0, Z1, Z2, ZF, E = 0.03 + 0.41j, 0.01 + 0.17j, 0.02 + 0.19j, 0.07, 1.04 + 0.2j
Z_TH, V_F = A @ np.diag([Z0, Z1, Z2]) @ np.linalg.inv(A), A @ [0, E, 0]


def parallel(first, second):
    return first * second / (first + second)


@pytest.mark.parametrize(
    ("kinds", "impedance"),
    [
        (("ag", "bg", "cg"), Z1 + Z2 + Z0 + 3 * ZF),
        (("ab", "bc", "ca"), Z1 + Z2 + ZF),
        (("abg", "bcg", "cag"), Z1 + parallel(Z2, Z0 + 3 * ZF)),
        (("abc",), Z1 + ZF),
    ],
)
def test_a_single_resistance_gives_the_textbooks_positive_sequence_current(kinds, impedance):
    for kind in kinds:
        currents = admittance(kind, Z_TH, ZF) @ V_F
        assert np.linalg.solve(A, currents)[1] == pytest.approx(E / impedance)
        assert [abs(current) > 1e-9 for current in currents] == [phase in kind for phase in "abc"]


@pytest.mark.parametrize("kind", PER_LEG_KINDS)
def test_a_resistance_in_each_leg_is_a_star_of_conductances(kind):
    legs = (0.05, 0.13, 0.021, 0.3)[: len(kind)]
    conductances = {letter: 1 / resistance for letter, resistance in zip(kind, legs, strict=True)}
    g = np.array([conductances.get(phase, 0) for phase in "abc"])
    Y = np.diag(g) - np.outer(g, g) / sum(conductances.values())  # with the star point eliminated
    expected = Y @ np.linalg.solve(np.eye(3) + Z_TH @ Y, V_F)
    assert admittance(kind, Z_TH, 0, legs) @ V_F == pytest.approx(expected, abs=1e-12)
