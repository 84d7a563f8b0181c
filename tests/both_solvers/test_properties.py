"""What must hold on any network. FAULTWAVE_EXAMPLES sets how many are drawn for each property."""

import copy
import os
import random

import numpy as np
from helpers import A
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_cases import random_case, random_data, random_feeder, with_extras

import compare
import emt
import phasor
from faultwave import Case

many = settings(max_examples=int(os.environ.get("FAULTWAVE_EXAMPLES", "12")))
seeds = st.integers(0, 2**32)


def volts_and_amperes(data):
    """Each stage's phases by signal, and each signal's base."""
    stages = phasor.solve(Case.from_dict(data)).stages
    return [
        {name: (stage.filled(name) * signal.base, signal.base) for name, signal in stage.signals.items()}
        for stage in stages
    ]


def assert_same(one, other, change=lambda name, phases: phases):
    for first, second in zip(volts_and_amperes(one), volts_and_amperes(other), strict=True):
        for name in first.keys() & second.keys():
            np.testing.assert_allclose(
                second[name][0], change(name, first[name][0]), rtol=1e-7, atol=1e-8 * first[name][1], err_msg=name
            )


@many
@given(seeds, st.booleans())
def test_the_solvers_agree(seed, extras):
    validation = compare.validate(Case.from_dict(with_extras(random_data(seed), seed) if extras else random_data(seed)))
    assert validation.verdict == "pass" or "no current zero" in validation.summary, validation.summary


@many
@given(seeds, st.booleans())
def test_eight_decades_of_impedance_or_no_resistance_pass_or_say_why_not(seed, lossless):
    validation = compare.validate(random_case(seed, 1 if lossless else 8, lossless))
    assert validation.verdict != "fail", validation.summary
    assert (
        validation.verdict == "pass"
        or "no current zero" in validation.summary
        or "DFT still moves" in validation.summary
    )


@many
@given(seeds, st.sampled_from(["750 kVA", "37 MVA", "2 GVA"]))
def test_volts_and_amperes_do_not_depend_on_the_base_or_on_the_order(seed, base):
    data, dice = random_data(seed), random.Random(seed)
    # An emf with no angle takes it from the first source that has one, so give every emf its own.
    for name, source in data["sources"].items():
        source["emf"] += "" if "@" in source["emf"] else f" @ {len(name)}"
    other = {
        key: dict(dice.sample(sorted(table.items()), len(table))) if isinstance(table, dict) else table
        for key, table in data.items()
    }
    other["base_power"] = base
    assert_same(data, other)
    first, second = (emt.simulate(Case.from_dict(case), step="1.3 ms", duration="0.12 s") for case in (data, other))
    for name, _, size, *_ in first.channels:
        np.testing.assert_allclose(second[name], first[name], rtol=1e-5, atol=1e-5 * size, err_msg=name)


@many
@given(seeds)
def test_rotating_the_faulted_phases_rotates_the_answer(seed):
    data = random_data(seed)
    for line in data["lines"].values():
        if line.pop("z_abc", None):
            line["z1"] = "2+j15 ohm"
        line.pop("c_abc", None)
    for load in data["loads"].values():
        load |= {"z": load["z"][0]} if "z" in load else {}
    moved, onwards = copy.deepcopy(data), str.maketrans("abc", "bca")
    for table in ("faults", "opens"):
        for name, event in data[table].items():
            moved[table][name] = {
                key.translate(onwards) if key[0] == "z" else key: value for key, value in event.items()
            }
            moved[table][name]["phases"] = event["phases"].translate(onwards)
    assert_same(data, moved, lambda name, phases: np.roll(phases, 1) / A)


@many
@given(seeds)
def test_on_a_feeder_the_solvers_agree_and_a_sweep_gives_what_solve_does(seed):
    case = Case.from_toml(Case.from_dict(random_feeder(seed)).to_toml())
    validation = compare.validate(case)
    assert validation.verdict == "pass" or "no current zero" in validation.summary, validation.summary
    levels = phasor.sweep(case, zf="0.03 pu")
    for row in range(seed % 3, len(levels), 5):
        stage = phasor.solve(case.replace(faults={"F": levels.fault(row)}, opens={})).stages[1]
        np.testing.assert_allclose(levels.currents[row], stage.filled("I(F)"), rtol=1e-7, atol=1e-8)


@many
@given(seeds)
def test_on_a_feeder_the_order_does_not_matter_and_renaming_the_phases_rotates_the_answer(seed):
    data, onwards = random_feeder(seed), str.maketrans("abc", "bca")
    # A floating neutral's one conductor is always a.
    assume(not any(bus.endswith("n") for bus in data["buses"]))
    moved = copy.deepcopy(data)
    for table in (key for key in data if isinstance(data[key], dict) and key != "buses"):
        moved[table] = {
            name: {key: value.translate(onwards) if key.endswith("phases") else value for key, value in keys.items()}
            for name, keys in reversed(data[table].items())
        }
    assert_same(data, moved, lambda name, phases: np.roll(phases, 1) / A)


@many
@given(seeds, st.sampled_from([0.07, 0.4, 0.93]), st.sampled_from(["ag", "bc", "cag"]))
def test_a_fault_along_a_line_equals_the_line_split_by_hand(seed, at, phases):
    data = random_data(seed) | {"opens": {}}
    data["sources"]["GH0"]["neutral"] = "solid"
    ends = {key: data["lines"]["L0"][key] for key in ("from", "to")}
    per_km = {"z1": "0.11+j0.38 ohm/km", "z0": "0.3+j1.2 ohm/km", "c1": "9 nF/km", "c0": "6 nF/km"}
    data["lines"]["L0"] = ends | per_km | {"length": "40 km"}
    data["faults"] = {"F": {"line": "L0", "at": at, "phases": phases, "zf": "3 ohm"}}
    assume(ends["from"].startswith("H"))
    split = copy.deepcopy(data)
    split["buses"]["Mid"] = data["buses"][ends["from"]]
    split["lines"]["L0"] |= {"to": "Mid", "length": f"{40 * at} km"}
    split["lines"]["Rest"] = ends | per_km | {"from": "Mid", "length": f"{40 * (1 - at)} km"}
    split["faults"]["F"] = {"bus": "Mid", "phases": phases, "zf": "3 ohm"}
    assert_same(data, split)


@many
@given(
    seeds,
    st.text(st.characters(exclude_categories=["Cs"]), max_size=30),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=12),
)
def test_a_case_survives_saving_and_loading(seed, title, name):
    data = with_extras(random_data(seed), seed) | {"title": title}
    data["loads"][f"load {name}"] = {"bus": "H0", "power": "1+j1 MVA"}
    case = Case.from_dict(data)
    again = Case.from_toml(case.to_toml())
    assert again == case
    np.testing.assert_array_equal(phasor.solve(again).stages[-1].per_unit, phasor.solve(case).stages[-1].per_unit)
