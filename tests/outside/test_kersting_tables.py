"""Kersting's fault currents for three IEEE feeders, from the script to the verdict."""

import json
import os

import pytest
from helpers import SHARED, needs_shared

import compare
import faultwave


# OpenDSS itself is as far from the tables as these bounds, and as far at node 775.
@needs_shared
@pytest.mark.parametrize(
    ("nodes", "rows", "bound", "differing"), [(34, 26, 0.0085, []), (37, 35, 0.0006, ["775"]), (123, 67, 0.0103, [])]
)
def test_only_one_node_differs(nodes, rows, bound, differing):
    pytest.importorskip("opendssdirect")
    if not differing and "FAULTWAVE_EXAMPLES" not in os.environ:
        pytest.skip("each import takes seconds; set FAULTWAVE_EXAMPLES=1 to run all three")
    folder = SHARED / f"feeders/kersting_sc{nodes}"
    case, _ = faultwave.import_case(folder / json.loads((folder / "sources.json").read_text())["entry"])
    check = compare.check_levels(case, folder / "kersting_table.csv")
    assert (len(check.rows), check.unmatched, check.slips, check.warnings) == (rows, (), (), ())
    assert [row.bus for row in check.rows if row.verdict == "differs"] == differing
    assert max(row.difference for row in check.rows if row.verdict == "agrees") < bound
