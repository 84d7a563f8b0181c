"""Impedances of zero, and arms that are as good as open."""

import copy
import itertools
import math
import pickle

import numpy as np
import pytest
from helpers import EMF, A, case

import compare
import emt
import phasor
from compare.report.phasor_tables import x_over_r
from faultwave import CaseError

BALANCED = EMF * np.array([1, A**2, A])
IDEAL = {"z0": "0", "z1": "0", "z2": "0", "neutral": "solid"}


@pytest.mark.parametrize("neutral", ["solid", "isolated"])
@pytest.mark.parametrize("zeros", list(itertools.product([True, False], repeat=3))[:-1])
def test_a_sweep_is_infinite_only_where_solve_finds_no_limit(zeros, neutral):
    source = {key: "0" for key, zero in zip(("z0", "z1", "z2"), zeros, strict=True) if zero}
    network = case(sources={"G": source | {"neutral": neutral}})
    sweep = phasor.sweep(network, "cg,bc,cag,abc,abcg", buses=["A"], zf=["0", "0.03+j0.2 pu"])
    for row in range(len(sweep)):
        try:
            solved = phasor.solve(network.replace(faults={"F": sweep.fault(row)})).stages[1].abc("I(F)")
        except CaseError:
            assert np.isinf(sweep.currents[row]).any()
        else:
            np.testing.assert_allclose(sweep.currents[row], solved, atol=1e-9)
        if "g" not in sweep.columns["phases"][row]:
            assert sweep.columns["ig"][row] == 0


def test_a_balanced_fault_needs_only_z1():
    network = case(sources={"G": IDEAL | {"z1": "j0.17 pu"}})
    np.testing.assert_allclose(phasor.sweep(network, "abcg", buses=["A"]).currents[0], BALANCED / 0.17j)


def test_an_ideal_source_switched_onto_r_and_l(cli):
    network = case(sources={"G": IDEAL}, faults={"F": {"bus": "A", "phases": "abcg", "zf": "0.03+j0.2 pu"}})
    network.save("c.toml")
    assert (cli("solve", "c.toml").status, cli("validate", "c.toml", "--format", "csv").status) == (0, 0)
    np.testing.assert_allclose(compare.validate(network).stages[1].emt.abc("I(F)"), BALANCED / (0.03 + 0.2j), rtol=1e-6)


@pytest.mark.parametrize(
    ("z", "text"),
    [
        (0j, ""),
        (complex(math.inf), ""),
        (0.1 - 1e-30j, "0"),
        (2j, "∞"),
        (-2j, "−∞"),
        (-1 + 2j, "−2.00"),
        (1 + 2j, "2.00"),
    ],
)
def test_x_over_r(z, text):
    assert x_over_r(z) == text


@pytest.mark.parametrize("huge", ["1e11 pu", "j1e12 pu"])
@pytest.mark.parametrize(("connection", "small"), [("YN", 1), ("D", 1), ("Y", 2)])
def test_a_load_on_one_phase_or_two_is_no_resonance(connection, small, huge):
    load = {"bus": "A", "connection": connection, "z": ["0.9 pu"] * small + [huge] * (3 - small)}
    network = case(
        sources={"G": dict.fromkeys(("z0", "z1", "z2"), "0.13 pu") | {"neutral": "solid"}}, loads={"R": load}
    )
    between = (BALANCED[0] - BALANCED[1]) / (0.26 + 0.9 * small)
    wanted = [EMF / 1.03, 0, 0] if connection == "YN" else [between, -between, 0]
    np.testing.assert_allclose(phasor.solve(network).stages[0].abc("I(R)"), wanted, atol=1e-10)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))])
def test_results_stay_read_only(clone):
    network = case()
    stage, waves = clone(phasor.solve(network)).stages[0], clone(emt.simulate(network))
    sweep = clone(phasor.sweep(network))
    arrays = stage.per_unit, clone(stage).parts, waves.time, waves.values, sweep.currents, *sweep.columns.values()
    assert not any(array.flags.writeable for array in arrays)
