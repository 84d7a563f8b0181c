"""No false verdict on an ordinary network. `benchmarks/verdicts.py` runs the generated cases by the thousand."""

import re

import numpy as np
import pytest
from ordinary_cases import ordinary_case, ordinary_data

import compare
import emt
import phasor
from compare.validation.stage import error_floors
from faultwave import Case

ROTOR_AND_SHORT_LINE = """
frequency = "50 Hz"
buses = {A = "11 kV", B = "11 kV"}
faults.F = {bus = "A", phases = "bc", end = "130 ms"}
[sources.G]
bus = "A"
rating = "8 MVA"
z1 = "0.005+j0.17 pu"
z2 = "0.005+j0.19 pu"
z0 = "0.004+j0.07 pu"
neutral = "400 ohm"
[lines.L]
from = "A"
to = "B"
length = "0.2 km"
z1 = "0.3+j0.38 ohm/km"
z0 = "0.5+j1.4 ohm/km"
c1 = "10 nF/km"
c0 = "4.5 nF/km"
"""
STRAY_CAPACITANCE = """
frequency = "60 Hz"
buses = {A = "208 V", B = "208 V", C = "208 V"}
sources.G = {bus = "A", z1 = "0.004+j0.01 ohm"}
series_capacitors.K = {from = "A", to = "B", x = "0.003 ohm"}
lines.L = {from = "B", to = "C", z1 = "0.004+j0.002 ohm"}
loads.P = {bus = "C", power = "10 kW"}
loads.StrayA = {bus = "A", z = "-j3e8 ohm"}
loads.StrayB = {bus = "B", z = "-j3e8 ohm"}
faults.F = {bus = "C", phases = "ag"}
"""
# Each of these once gave a false verdict, for a different reason.
HARD_SEEDS = {
    1018: "rounding across a tiny resistance at a switching",
    1193: "a magnetising offset that delays a current zero for minutes",
    1200: "a rotor in an unbalanced prefault state",
    4843: "a capacitive discharge at the end of a distributed line",
    5059: "an inception angle on a lateral at earth potential",
    7738: "two tiny links in parallel",
}


@pytest.mark.parametrize("seed", [*HARD_SEEDS, *range(10, 18), *range(1030, 1038)])
def test_a_generated_case_passes(seed):
    validation = compare.validate(ordinary_case(seed))
    assert validation.verdict == "pass", validation.summary


@pytest.mark.parametrize("seed", [8, 14, 1018, 1031])
def test_a_forced_method_never_fails_the_phasors(seed):
    validation = compare.validate(ordinary_case(seed, method="radau"))
    assert [stage.verdict for stage in validation.stages] == ["pass"] * len(validation.stages)
    assert validation.verdict == "pass" or "cannot follow the fastest oscillations" in validation.summary


@pytest.mark.parametrize("link", ["1e-7 ohm", "j1e-7 ohm", "1e-9+j1e-9 ohm"])
@pytest.mark.parametrize("method", ["auto", "radau"])
def test_a_tiny_link_carries_the_charging_current_of_its_lateral(link, method):
    data = {
        "frequency": "60 Hz",
        "buses": dict.fromkeys("ABC", "12.47 kV"),
        "sources": {"G": {"bus": "A", "z1": "0.2+j1.5 ohm"}},
        "lines": {
            "Fuse": {"from": "A", "to": "B", "phases": "a", "z1": link},
            "Spur": {"from": "B", "to": "C", "phases": "a", "z1": "0.01+j0.01 ohm", "c1": "0.1 nF"},
        },
        "faults": {"F": {"bus": "A", "phases": "bg", "zf": "3 ohm"}},
    }
    validation = compare.validate(Case.from_dict(data), method=method)
    assert validation.verdict == "pass", validation.summary
    charging = 12470 / np.sqrt(3) * 120 * np.pi * 0.1e-9
    assert abs(validation.stages[0].emt["I(Fuse@A).a"]) == pytest.approx(charging, rel=1e-5)


def test_a_rotor_keeps_the_recovery_voltage_of_a_short_line():
    network = Case.from_toml(ROTOR_AND_SHORT_LINE)
    waves = emt.simulate(network, duration=0.15, signals=["V(F)"])
    fine = emt.simulate(network, duration=0.15, signals=["V(F)"], method="radau", step="1 us")
    assert np.abs(waves.values - fine.values[::50]).max() < 1e-3 * np.abs(fine.values).max()
    assert np.abs(waves.values[waves.time > 0.13]).max() == pytest.approx(16.0e3, rel=0.01)


@pytest.mark.parametrize("base", ["0.1 MVA", "100 MVA"])
def test_a_stray_capacitance_passes_and_its_floor_does_not_depend_on_the_base(base):
    network = Case.from_toml(STRAY_CAPACITANCE).replace(base_power=base)
    assert compare.validate(network).verdict == "pass"
    stages = phasor.solve(network).stages
    floors = dict(zip(stages[0].signals, error_floors(stages, float(base.split()[0]) * 1e6), strict=True))
    assert floors["I(StrayA)"] * stages[0].signals["I(StrayA)"].base == pytest.approx(1e3 / np.sqrt(3) / 208)


@pytest.mark.parametrize("seed", [1018, 1240, 1193])
def test_poles_open_at_the_same_instants_whichever_way_the_lines_point(seed):
    data = ordinary_data(seed)
    one = emt.simulate(Case.from_dict(data), signals=["V(M0)"])
    turned = {fault["line"] for fault in data.get("faults", {}).values() if "line" in fault}
    for name, line in data["lines"].items():
        if name not in turned:
            line["from"], line["to"] = line["to"], line["from"]
    other = emt.simulate(Case.from_dict(data), signals=["V(M0)"])
    first, second = ({(one.event, one.phase, one.closed): one.time for one in run.switchings} for run in (one, other))
    assert any(not closed for _, _, closed in first)
    assert second == pytest.approx(first, abs=1e-7)


def test_a_delayed_current_zero_is_named():
    assert "keeps pole b of Incomer from opening" in compare.validate(ordinary_case(1193)).stages[-1].reason


def test_a_fault_current_that_the_circuit_does_not_determine_is_inconclusive():
    source = {"bus": "A", "z1": "j0.2 pu", "z2": "0", "z0": "0"}
    data = {"buses": {"A": "69 kV"}, "sources": {"G": source}, "faults": {"F": {"bus": "A", "phases": "bcg"}}}
    stage = compare.validate(Case.from_dict(data)).stages[1]
    assert (stage.verdict, "does not determine the currents" in stage.reason) == ("inconclusive", True)
    assert "circulate through fault F" in stage.phasor.notes[0]


def test_a_failure_never_prints_two_equal_values(cli):
    done = cli("validate", "line-to-line", "--method", "radau", "--tolerance", "1e-12 %", "--format", "md")
    pairs = [re.findall(r"[\d.]+ \w+ ∠ \S+°|\b0 ", line) for line in done.out.splitlines() if "EMT, stage" in line]
    assert pairs
    assert [pair for pair in pairs if pair[0] == pair[-1]] == []


LABORATORY = """
frequency = "50 Hz"
buses = {A = "48 V", B = "48 V"}
sources.G = {bus = "A", z1 = "0.05+j0.8 ohm", neutral = "isolated"}
lines.L = {from = "A", to = "B", z1 = "0.12+j0.35 ohm/km", z0 = "0.4+j1.2 ohm/km", c1 = "250 nF/km", length = "20 m"}
"""


@pytest.mark.parametrize(
    "event", ['faults.F = {bus = "A", phases = "bcg"}', 'opens.O = {branch = "L", at = "A", phases = "abc"}']
)
def test_waveforms_at_low_voltage_do_not_depend_on_the_base_power(event):
    case = Case.from_toml(LABORATORY + event)
    usual, small = (emt.simulate(case.edit(base_power=base), signals=["V(B)"]) for base in ("100 MVA", "1 kVA"))
    assert np.abs(usual.values - small.values).max() < 1e-4 * np.abs(small.values).max()
    assert compare.validate(case).verdict == "pass"


@pytest.mark.parametrize(("claimed", "verdict"), [("43.5 µA", "pass"), ("60 uA", "fail")])
def test_a_claim_of_microamperes_is_judged(claimed, verdict):
    case = Case.from_toml(LABORATORY + f'[claims.Mine]\nstage = 0\nvalues = {{"I(G).a" = "{claimed}"}}')
    assert compare.validate(case).verdict == verdict


def test_rounding_error_in_one_method_is_no_failure():
    case = Case.from_toml("""
        frequency = "50 Hz"
        buses = {A = "400 V", B = "400 V"}
        sources.G = {bus = "A", z1 = "0.27+j1.35 ohm", neutral = "isolated"}
        sources.H = {bus = "B", z1 = "0.017+j1 ohm"}
        lines.L = {from = "A", to = "B", z1 = "1e-6+j3e-6 ohm"}
        lines.M = {from = "B", to = "A", z1 = "j1e-7 ohm"}
        loads.P = {bus = "B", connection = "D", power = "0.001 W"}
        faults.F = {bus = "A", phases = "bcg", zf = "5 ohm"}
    """)
    assert compare.validate(case).verdict == "pass"


def test_parallel_faults_on_an_unearthed_feeder_share_a_finite_current():
    assert compare.validate(ordinary_case(8290)).verdict == "pass"


@pytest.mark.parametrize("seed", [2, 6, 8, 16, 26, 58, 1030, 1055, 1066, 2512])
def test_a_generated_case_with_nonlinear_elements_passes(seed):
    result = compare.validate(ordinary_case(seed, is_nonlinear=True))
    assert result.verdict == "pass", result.summary
