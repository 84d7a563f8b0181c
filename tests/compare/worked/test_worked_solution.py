"""The working's own arithmetic against the solver's."""

import cmath
from collections import Counter

import numpy as np
import pytest
from random_cases import random_data, with_extras

import phasor
from compare.worked.conversions import conversions
from compare.worked.equivalents import equivalent_at
from compare.worked.networks import TO_SEQUENCES, Networks
from compare.worked.stages import WorkedStage
from compare.worked.zbus import NetworkEquations
from faultwave import Case, load_case
from faultwave.case.case import system_of


def balanced(data):
    """Without what bars series and parallel steps."""
    for line in data["lines"].values():
        line.pop("c_abc", None)
        if line.pop("z_abc", None):
            line |= {"z1": "1.3+j9 ohm", "z0": "4.1+j23 ohm"}
    for unit in data["transformers"].values():
        unit.pop("hv_voltage", None)
    data["loads"] = {name: load for name, load in data["loads"].items() if "power" in load}
    return data


def hold_to_the_solver(case):
    """Returns how each impedance was found."""
    solution, system = phasor.solve(case), system_of(case)
    equations, methods = NetworkEquations(Networks(system)), Counter()
    for event in system.events:
        solved = solution.thevenin[event.name]
        worked = equivalent_at(equations, event, solved)
        assert worked.prefault == pytest.approx(solved.prefault[1], abs=1e-8)
        for seen, z in zip(worked.sequences, solved[:3], strict=True):
            assert seen.z == pytest.approx(z, rel=1e-7, abs=1e-10) if cmath.isfinite(z) else cmath.isinf(seen.z)
            methods[getattr(seen.method, "kind", "steps")] += 1
    for stage in solution.stages[-1:]:
        worked = WorkedStage(equations, stage)
        for signal in set(system.signals) - set(stage.undetermined):
            assert np.allclose(worked.path(signal).values, TO_SEQUENCES @ stage.abc(signal), rtol=1e-7, atol=1e-8)
    return methods


def test_the_worked_numbers_are_the_solvers_on_random_networks():
    methods = Counter()
    for seed in range(18):
        data = balanced(random_data(seed)) if seed % 2 else random_data(seed)
        methods += hold_to_the_solver(Case.from_dict(with_extras(data, seed) if seed % 5 == 0 else data))
    assert methods["steps"] > 30
    assert {"mesh", "mutual", "untransposed", "unbalanced", "ratio"} <= set(methods)


@pytest.mark.parametrize("neutral", ["solid", "3+j17 ohm", "isolated"])
@pytest.mark.parametrize("third", ["", "d1", "y0"])
@pytest.mark.parametrize("core", [{}, {"zm1": "j90 pu", "zm0": "0.3+j2.1 pu"}])
def test_an_autotransformer_is_worked_with_its_one_neutral(neutral, third, core):
    unit = {
        "hv": "H",
        "lv": "L",
        "group": f"YNa0{third}",
        "z1": "0.3+j11 %",
        "hv_neutral": neutral,
        "lv_voltage": "138 kV",
    }
    tertiary = {"tv": "T", "z1_hv_tv": "0.5+j31 %", "z1_lv_tv": "0.4+j17 %"} if third else {}
    case = Case(
        frequency="50 Hz",
        buses={"H": "400 kV", "L": "132 kV"} | ({"T": "13 kV"} if third else {}),
        sources={"G": {"bus": "H", "z1": "0.01+j0.07 pu", "z0": "0.02+j0.13 pu"}},
        transformers={"A": unit | tertiary | core},
        faults={"F": {"bus": "L", "phases": "ag"}},
    )
    assert hold_to_the_solver(case).total() == 3


def test_shifts_that_do_not_cancel_round_a_loop_are_not_reduced_by_steps():
    data = load_case("line-to-line").to_dict()
    data["transformers"]["T3"] = data["transformers"]["T1"] | {"group": "YNd1"}
    assert hold_to_the_solver(Case.from_dict(data))["shift"] == 2


@pytest.mark.parametrize(
    ("table", "keys", "symbol", "working"),
    [
        ("sources", {"x1": "17 %", "rating": "25 MVA", "rated_voltage": "13.2 kV"}, "Z1",
         "j0.17 × (100 MVA / 25 MVA) × (13.2 kV / 13.8 kV)²"),
        ("sources", {"r1": "0.3 ohm", "x1": "2 ohm"}, "Z1", "(0.3 Ω + j2 Ω) / 1.9044 Ω"),
        ("sources", {"z1": "0.8 ohm + 10.6 mH"}, "Z1", "(0.8 Ω + j2π × 60 Hz × 10.6 mH) / 1.9044 Ω"),
        ("sources", {"short_circuit_current": "9 kA", "x_over_r": 7}, "Z1",
         "100 MVA / (√3 × 13.8 kV × 9 kA) × 1 ∠ atan(7)"),
        ("sources", {"short_circuit_power": "250 MVA"}, "Z1", "100 MVA / 250 MVA × 1 ∠ atan(10)"),
        ("sources", {"x1": "0.2 pu", "neutral": "4 ohm"}, "3 Zn", "3 × (4 Ω / 1.9044 Ω)"),
        ("lines", {"z1": "0.1+j0.4 ohm/mile", "length": "7 mile", "parallel": 2}, "Z1",
         "(0.1+j0.4 ohm/mile) × 7 mile / 1.9044 Ω / 2"),
        ("transformers", {"z1": "5.75 %", "x_over_r": 8, "rating": "2 MVA"}, "Z1",
         "0.0575 × 1 ∠ atan(8) × (100 MVA / 2 MVA)"),
        ("transformers", {"z1": "6 %", "load_loss": "21 kW", "rating": "2 MVA"}, "Z1",
         "(21 kW / 2 MVA + j√(0.06² − (21 kW / 2 MVA)²)) × (100 MVA / 2 MVA)"),
        ("loads", {"power": "3 MW", "power_factor": 0.85}, "Z", "100 MVA / (3 MW / 0.85 × 1 ∠ −acos(0.85))"),
    ],
)  # fmt: skip
def test_a_change_of_base_starts_from_what_the_user_wrote(table, keys, symbol, working):
    places = {"lines": {"from": "A", "to": "B"}, "transformers": {"hv": "A", "lv": "B", "group": "YNyn0"}}
    data = {
        "frequency": "60 Hz",
        "buses": {"A": "13.8 kV", "B": "13.8 kV"},
        "sources": {"G": {"bus": "A", "x1": "1 pu"}},
    }
    data.setdefault(table, {})["X"] = places.get(table, {"bus": "A"}) | keys
    case = Case.from_dict(data)
    element = next(element for element in system_of(case).elements if element.name == "X")
    assert {one.symbol: one.working.text for one in conversions(case, system_of(case), element)}[symbol] == working


def test_series_elements_a_phase_shifter_and_a_coupling_by_conductors_are_worked():
    mutual = [["0.3+j1.9 ohm", "0.3+j1.6 ohm", "0.3+j1.3 ohm"], ["0.3+j2.2 ohm"] * 3, ["0.3+j1.1 ohm"] * 3]
    case = Case(
        frequency="50 Hz",
        buses=dict.fromkeys("ABCD", "110 kV"),
        sources={"G": {"bus": "A", "z1": "1+j9 ohm", "z0": "2+j7 ohm"}},
        lines={name: {"from": "A", "to": "B", "z1": "2+j17 ohm", "z0": "7+j53 ohm"} for name in ("L1", "L2")},
        series_capacitors={"K": {"from": "B", "to": "C", "c": "470 uF", "r": "0.1 ohm"}},
        series_reactors={"X": {"from": "C", "to": "D", "x": "7.3 %", "rating": "40 MVA"}},
        transformers={"T": {"hv": "A", "lv": "D", "group": "YNyn0", "z1": "1+j23 ohm", "shift": 11.3}},
        faults={"F": {"bus": "C", "phases": "bg"}},
        opens={"O": {"branch": "K", "at": "B", "phases": "a"}},
    )
    assert hold_to_the_solver(case)["shift"]
    assert hold_to_the_solver(case.replace(couplings={"M": {"lines": ["L1", "L2"], "z_abc": mutual}}))["mutual"]
    system = system_of(case)
    capacitor, reactor = (conversions(case, system, element)[0].working for element in system.series)
    assert "470 uF" in capacitor.text
    assert capacitor.value == pytest.approx((0.1 + 1 / (100j * cmath.pi * 470e-6)) / 121)
    assert reactor.value == pytest.approx(0.073j * 100 / 40)
