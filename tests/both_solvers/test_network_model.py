"""The rarer elements, the load flow, and the methods for large networks."""

import cmath
import math

import numpy as np
import pytest
from helpers import (
    EMF,
    LINE,
    NEUTRAL,
    SOURCE,
    both_give,
    case,
    feeder,
    in_pu,
    problems,
    pu,
    seen_from,
    settled,
)
from random_cases import random_case, random_data, with_extras

import compare
import emt
import faultwave
import phasor
from emt.circuit import assembly as circuit
from emt.integrators import choice, krylov

EARTH_FAULT = {"F": {"bus": "B", "phases": "ag"}}


@pytest.mark.parametrize("seed", [*range(10), 15])
def test_the_rarer_elements_pass_on_random_data(seed):
    network = faultwave.Case.from_dict(with_extras(random_data(seed), seed))
    assert max(stage.worst_error for stage in settled(network).stages) < 1e-5
    if seed in (1, 2):
        assert compare.validate(network).verdict == "pass"


def test_a_grid_is_given_by_its_fault_level():
    grid = {"bus": "A", "short_circuit_power": "1500 MVA", "x_over_r": 7, "z0_over_z1": 1.8}
    solution = phasor.solve(case().replace(sources={"N": grid}, faults={"F": {"bus": "A", "phases": "abc"}}))
    assert solution.stages[1]["I(F).a"] == pytest.approx(cmath.rect(1500e6 / (math.sqrt(3) * 69e3), -math.atan(7)))
    assert solution.thevenin["F"].z0 == pytest.approx(1.8 * solution.thevenin["F"].z1)


@pytest.mark.parametrize("ends", [("A", "B"), ("B", "A")])
def test_coupled_parallel_lines_have_half_of_z0_plus_z0m(ends):
    mutual = 0.11 + 0.37j
    validation = settled(
        case(
            lines={"M": {"from": ends[0], "to": ends[1], **in_pu(LINE), "sections": 3}},
            couplings={"K": {"lines": ["L", "M"], "z0m": pu(mutual)}},
            faults=EARTH_FAULT,
        )
    )
    both_give(validation, "I(F)", [3 * EMF / (sum(seen_from(0.5)) + mutual / 2), 0, 0])


def test_a_coupling_stronger_than_the_lines_is_refused():
    data = feeder(
        lines={"M": {"from": "A", "to": "B", **in_pu(LINE)}}, couplings={"K": {"lines": ["L", "M"], "z0m": "j0.7 pu"}}
    )
    assert "negative inductance" in problems(data)["couplings.K"]


def test_a_three_winding_transformer_has_its_star_equivalent():
    hl, ht, lt = 0.002 + 0.11j, 0.004 + 0.29j, 0.003 + 0.16j
    unit = {"hv": "B", "lv": "C", "tv": "D", "group": "YNyn0d11", "z1": pu(hl), "z1_hv_tv": pu(ht), "z1_lv_tv": pu(lt)}
    validation = settled(
        case(buses={"C": "33 kV", "D": "11 kV"}, transformers={"T": unit}, faults={"F": {"bus": "C", "phases": "ag"}})
    )
    z0, z1, z2 = seen_from()
    high, low, third = (hl + ht - lt) / 2, (hl + lt - ht) / 2, (ht + lt - hl) / 2
    both_give(validation, "I(F)", [3 * EMF / (z1 + z2 + 2 * hl + low + 1 / (1 / third + 1 / (high + z0))), 0, 0])
    assert validation.stages[0].emt.pu("V(D).a") == pytest.approx(EMF * cmath.rect(1, math.pi / 6))


@pytest.mark.parametrize(("group", "clock"), [("Yzn5", 5), ("Yzn11", 11), ("Dzn0", 0), ("Dzn10", 10), ("YNzn1", 1)])
def test_a_zigzag_winding_earths_its_side_alone(group, clock):
    unit = {
        "hv": "B",
        "lv": "C",
        "group": group,
        "z1": "0.01+j0.06 pu",
        "z0": "0.004+j0.007 pu",
        "lv_neutral": "0.002 pu",
    }
    validation = settled(
        case(buses={"C": "11 kV"}, transformers={"T": unit}, faults={"F": {"bus": "C", "phases": "ag"}})
    )
    total = sum(seen_from()[1:]) + 0.02 + 0.12j + 0.004 + 0.007j + 0.006
    both_give(validation, "I(F)", [3 * EMF * cmath.rect(1, -math.radians(30 * clock)) / total, 0, 0])
    assert abs(validation.stages[1].emt.pu("I(T@B).0")) < 1e-8


@pytest.mark.parametrize(
    "tables",
    [
        {"earthing_transformers": {"E": {"bus": "B", "z0": "0.1+j0.9 pu", "neutral": "0.5 pu"}}},
        {"shunts": {"E": {"bus": "B", "z1": "isolated", "z0": "1.6+j0.9 pu"}}},
    ],
)
def test_an_earthing_element_carries_the_whole_earth_current(tables):
    validation = settled(case(sources={"G": {"neutral": "isolated"}}, faults=EARTH_FAULT, **tables))
    both_give(validation, "I(E)", [-EMF / (sum(seen_from()[1:]) + 1.6 + 0.9j)] * 3)


def test_a_magnetising_branch_draws_its_no_load_current_and_loss():
    unit = {
        "hv": "A",
        "lv": "C",
        "group": "Dyn1",
        "z1": "j0.001 %",
        "rating": "10 MVA",
        "no_load_current": "0.6 %",
        "no_load_loss": "12 kW",
    }
    stage = (
        settled(case(buses={"C": "11 kV"}, sources={"G": {"emf": "1 pu", "z1": "0"}}, transformers={"T": unit}))
        .stages[0]
        .emt
    )
    power = 3 * stage["V(A).a"] * stage["I(T@A).a"].conjugate()
    assert (power.real, abs(power)) == pytest.approx((12e3, 60e3), rel=1e-5)


def test_many_sections_approach_the_long_line():
    z, y = 0.05 + 0.9j, 0.8j
    errors = [
        abs(
            settled(case(sources={"G": {"z1": "0"}}, lines={"L": {"z1": pu(z), "c1": pu(y), "sections": count}}))
            .stages[0]
            .emt.pu("V(B).a")
            - EMF / cmath.cosh(cmath.sqrt(z * y))
        )
        for count in (1, 10)
    ]
    assert errors[1] < errors[0] / 90 < 1e-3


def loaded(power="55+j21 MVA"):
    return feeder(
        buses={"C": "11 kV", "D": "69 kV"},
        sources={
            "G": {"emf": None, "control": "slack", "voltage": "1.03 pu @ 7"},
            "H": {"bus": "C", "z1": "0.01+j0.3 pu", "control": "pv", "power": "18 MW", "voltage": "11.2 kV"},
            "W": {"bus": "D", "z1": "j1.1 pu", "control": "pq", "power": "6-j2 MVA"},
        },
        lines={"L": {"c1": "900 nF", "sections": 2}, "Tie": {"from": "B", "to": "D", "z1": "0"}},
        transformers={
            "T": {
                "hv": "B",
                "lv": "C",
                "group": "YNd11",
                "z1": "0.004+j0.1 pu",
                "hv_voltage": "71 kV",
                "no_load_current": "1 %",
            }
        },
        loads={
            "P": {"bus": "B", "power": power, "control": "pq", "connection": "D"},
            "Q": {"bus": "B", "power": "4+j1 MVA"},
        },
        faults={"F": {"line": "L", "at": 0.3, "phases": "bc"}},
    )


def test_both_solvers_find_the_load_flows_setpoints_for_themselves():
    stage = compare.validate(faultwave.Case.from_dict(loaded())).stages[0]
    for side in (stage.phasor, stage.emt):
        powers = [3 * side[f"V({bus}).a"] * side[f"I({name}).a"].conjugate() / 1e6 for bus, name in ("CH", "DW", "BP")]
        assert (powers[0].real, *powers[1:]) == pytest.approx((18, 6 - 2j, 55 + 21j), rel=1e-8)
        assert (side.pu("V(A).a"), abs(side["V(C).ab"])) == pytest.approx(
            (cmath.rect(1.03, math.radians(7)), 11200), rel=1e-8
        )


def test_a_load_flow_that_cannot_be_met_says_where():
    ((key, message),) = problems(loaded("550+j21 MVA")).items()
    assert (key in ("buses.B", "buses.C"), "does not converge" in message, "MW" in message) == (True, True, True)
    assert "slack" in problems(feeder(sources={"G": {"emf": None, "control": "pv"}}))["sources.G.control"]


def test_a_coarse_trapezoidal_step_fails_and_is_named():
    coarse = faultwave.load_case("general-fault").replace(simulation={"step": "1 ms", "method": "trapezoidal"})
    validation = compare.validate(coarse)
    assert (validation.verdict, "likely cause is the time step of 1.00 ms" in validation.summary) == ("fail", True)
    assert compare.validate(coarse, method="auto").verdict == "pass"


def test_the_trapezoidal_rule_stretches_reactance_as_theory_says():
    network = case(
        sources={"G": {"z2": None}},
        faults={"F": {"bus": "B", "phases": "abc"}},
        simulation={"step": "0.025 cycles", "method": "trapezoidal"},
    )
    z, half = seen_from()[1], math.pi / 40
    assert compare.validate(network).stages[1].emt.pu("I(F).a") == pytest.approx(
        EMF / complex(z.real, z.imag * math.tan(half) / half), rel=1e-6
    )


def test_the_trapezoidal_rule_starts_flat_and_follows_the_exact_waveform():
    network = faultwave.load_case("general-fault")
    exact, stepped = (
        emt.simulate(network, step="20 us", duration="0.16 s", method=method) for method in ("exact", "trapezoidal")
    )
    np.testing.assert_allclose(stepped["V(2).a"][1000:2000], stepped["V(2).a"][:1000], atol=1e-5)
    assert [one.time for one in stepped.switchings] == pytest.approx([one.time for one in exact.switchings], abs=1e-6)
    assert np.abs(stepped["I(G).b"] - exact["I(G).b"]).max() < 1e-4 * np.abs(exact["I(G).b"]).max()


@pytest.mark.parametrize("seed", [0, 4])
def test_auto_passes_where_it_must_step(seed, monkeypatch):
    monkeypatch.setattr(choice, "state_count", lambda circuit: 10**6)
    monkeypatch.setattr(choice, "suits_krylov", lambda circuit: False)
    validation = compare.validate(random_case(seed))
    assert (validation.method, validation.worst_stage.worst_error < 1e-5) == ("radau", True)


@pytest.mark.parametrize("seed", [2, 5, 8, 15])
def test_the_subspace_gives_the_waveforms_of_the_whole_ode(seed, monkeypatch):
    data = random_data(seed)
    for line in data["lines"].values():
        for key in ("c1", "c0", "c_abc"):
            line.pop(key, None)
    network = faultwave.Case.from_dict(data)
    whole = emt.simulate(network, model="static")
    monkeypatch.setattr(circuit, "_MAX_DENSE_UNKNOWNS", 0)
    monkeypatch.setattr(krylov, "LinearIntegrator", None)  # so that it cannot fall back
    errors = (emt.simulate(network, model="static").values - whole.values) / [
        channel.base for channel in whole.channels
    ]
    assert np.abs(errors).max() < 1e-7


def test_a_source_neutral_counts_three_times():
    assert phasor.solve(case(faults={"F": {"bus": "A", "phases": "ag"}})).thevenin["F"].z0 == pytest.approx(
        SOURCE["z0"] + 3 * NEUTRAL
    )
