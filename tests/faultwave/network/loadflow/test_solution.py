"""The load flow has a network of its own. If that is wrong, the solvers agree on a state that misses the setpoints."""

import cmath
import math

import pytest
from helpers import case, merged

import phasor

SLACK = {"emf": None, "control": "slack", "voltage": "1.03 pu @ 7"}
LOW = {"C": "33 kV", "D": "11 kV"}
UNIT = {"hv": "B", "lv": "C", "group": "YNd5", "z1": "0.004+j0.11 pu", "hv_voltage": "71 kV"}
THIRD = {"tv": "D", "group": "YNyn0d11", "z1_hv_tv": "0.006+j0.29 pu", "z1_lv_tv": "0.005+j0.16 pu"}
Z_ABC = [["0.08+j0.36 pu" if i == j else "0.04+j0.13 pu" for j in range(3)] for i in range(3)]
NETWORKS = {
    "delta load": {"loads": {"Q": {"bus": "B", "z": "11+j4 pu", "connection": "D"}}},
    "star load": {"loads": {"Q": {"bus": "B", "z": "11+j4 pu", "connection": "Y"}}},
    "shunt": {"shunts": {"S": {"bus": "B", "z1": "0.1-j7 pu", "z0": "0.2-j13 pu"}}},
    "fixed emf": {"sources": {"H": {"bus": "B", "z1": "0.03+j0.41 pu", "emf": "1.06 pu @ 11"}}},
    "phase matrix": {"lines": {"L": {"z1": None, "z0": None, "z_abc": Z_ABC}}},
    "charged tie": {"buses": {"C": "69 kV"}, "lines": {"M": {"from": "B", "to": "C", "z1": "0", "c1": "0.13 pu"}}},
    "uneven sections": {
        "lines": {"L": {"c1": "0.43 pu", "sections": 2}},
        "faults": {"F": {"line": "L", "at": 0.17, "phases": "ag"}},
    },
    "magnetising": {"buses": LOW, "transformers": {"T": UNIT | {"zm1": "3+j47 pu", "zm0": "0.2+j0.9 pu"}}},
    "three windings": {
        "buses": LOW,
        "transformers": {"T": UNIT | THIRD},
        "loads": {"Q": {"bus": "C", "power": "9+j4 MVA"}, "R": {"bus": "D", "power": "3+j2 MVA"}},
    },
}


def mva(stage, bus, name):
    return 3 * stage[f"V({bus}).a"] * stage[f"I({name}).a"].conjugate() / 1e6


@pytest.mark.parametrize("name", NETWORKS)
def test_the_setpoints_are_met_with_each_element(name):
    held = {"sources": {"G": SLACK}, "loads": {"P": {"bus": "B", "power": "17+j6 MVA", "control": "pq"}}}
    stage = phasor.solve(case(**merged(held, NETWORKS[name]))).stages[0]
    assert stage.pu("V(A).a") == pytest.approx(cmath.rect(1.03, math.radians(7)), rel=1e-9)
    assert mva(stage, "B", "P") == pytest.approx(17 + 6j, rel=1e-9)


def test_sources_that_hold_one_bus_share_what_is_left_equally():
    sources = {
        "G": SLACK,
        "H": {"bus": "A", "z1": "0.03+j0.41 pu", "control": "slack", "voltage": "1.03 pu @ 7"},
        "W": {"bus": "A", "z1": "0.02+j0.29 pu", "control": "pv", "voltage": "1.03 pu", "power": "4.6 MW"},
    }
    loads = {"P": {"bus": "A", "power": "17+j6.9 MVA", "control": "pq"}}
    stage = phasor.solve(case(sources=sources, loads=loads)).stages[0]
    assert [mva(stage, "A", name) for name in "GHW"] == pytest.approx([6.2 + 2.3j, 6.2 + 2.3j, 4.6 + 2.3j])
