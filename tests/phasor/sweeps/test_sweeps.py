"""Sweeps."""

import math

import numpy as np
import pytest
from helpers import EMF, case, seen_from
from random_cases import KINDS, random_data, with_extras
from scipy import sparse

import faultwave
import phasor
from phasor.sweeps.takahashi import inverse_entries

AMPERES = 40e6 / (math.sqrt(3) * 69e3)


@pytest.mark.parametrize("diagonal", [4, 0])
def test_selected_entries_equal_the_dense_inverses(diagonal):
    dice = np.random.default_rng(4)
    matrix = (
        sparse.random(120, 120, 0.02, random_state=1) * (1 + 2j)
        + sparse.eye(120, k=1)
        + sparse.eye(120, k=-119)
        + diagonal * sparse.eye(120)
    )
    rows, columns = (np.concatenate([np.arange(120), dice.integers(0, 120, 30)]) for _ in range(2))
    np.testing.assert_allclose(
        inverse_entries(matrix, rows, columns), np.linalg.inv(matrix.toarray())[rows, columns], rtol=1e-7, atol=1e-10
    )


def test_the_inverse_of_two_separate_grids_whose_elimination_trees_branch():
    dice, path = np.random.default_rng(7), sparse.eye(15, k=1) + sparse.eye(15, k=-1)
    matrix = sparse.csr_array(sparse.block_diag([sparse.kronsum(path, path)] * 2), dtype=complex)
    matrix.data *= dice.uniform(0.3, 1.1, matrix.nnz) * (0.2 - 1j)
    matrix += (1.3 + 4.7j) * sparse.eye(450)
    wanted = np.linalg.inv(matrix.toarray()).diagonal()
    np.testing.assert_allclose(inverse_entries(matrix, *np.diag_indices(450)), wanted, rtol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_every_row_equals_the_case_solved_with_that_fault(seed):
    data = with_extras(random_data(seed), seed) if seed % 3 == 0 else random_data(seed, decades=1 + 6 * (seed % 2))
    network = faultwave.Case.from_dict(data).replace(faults={}, opens={})
    for sweep in (
        phasor.sweep(network, KINDS[seed % 3 :: 3], zf=["0", "0.05+j0.01 pu"]),
        phasor.sweep(network, "cag", line="L0", at=[0, 0.3, 1]),
    ):
        for row in range(0, len(sweep), 1 + len(sweep) // 12):
            solved = phasor.solve(network.replace(faults={"F": sweep.fault(row)})).stages[1]
            np.testing.assert_allclose(sweep.currents[row], solved.abc("I(F)"), rtol=1e-6, atol=1e-8)
            assert sweep.columns["ib"][row] == pytest.approx(abs(solved["I(F).b"]), rel=1e-6, abs=1e-4)


def test_position_and_resistance_along_a_line():
    table = phasor.sweep(case(), "ag", line="L", zf=["0", "0.1 pu"]).to_frame()
    wanted = [abs(3 * EMF / (sum(seen_from(k / 10)) + 3 * zf)) * AMPERES for k in range(11) for zf in (0, 0.1)]
    np.testing.assert_allclose(table["ia"], wanted)


def test_infinite_dead_and_unearthed_buses():
    network = case(buses={"C": "69 kV"}, sources={"G": {"z1": "0", "z2": "0", "neutral": "isolated"}})
    table = phasor.sweep(network).to_frame().set_index(["bus", "phases"])
    assert table.loc["A", "ib"].tolist() == [0, math.inf, math.inf, math.inf]
    assert table.loc[("B", "bcg"), "ib"] == pytest.approx(table.loc[("B", "bc"), "ib"])
    assert not table.loc["C", ["ia", "ib", "ic"]].to_numpy().any()
    assert (table["ia"]["B", "ag"], table["x0"]["B", "ag"]) == (0, math.inf)
