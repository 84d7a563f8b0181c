"""Which stretches of two coupled lines lie side by side."""

import pytest
from helpers import EMF, LINE, both_give, case, pu, seen_from, validated

import phasor

MUTUAL = 0.09 + 0.33j
OTHER = {"z1": "0.05+j0.27 pu", "z0": "0.2+j0.8 pu"}


@pytest.mark.parametrize(("ends", "at"), [("AC", 0.23), ("CA", 0.77)])
def test_a_spur_picks_up_the_stretch_beside_the_fault_current_whichever_way_it_is_written(ends, at):
    # Only the first 37 % of L carries current. A probe that never closes reads M at 23 % of the way from A.
    validation = validated(
        buses={"C": "69 kV"},
        lines={"M": {"from": ends[0], "to": ends[1], **OTHER}},
        couplings={"K": {"lines": ["L", "M"], "z0m": pu(MUTUAL)}},
        faults={
            "F": {"line": "L", "at": 0.37, "phases": "ag"},
            "Probe": {"line": "M", "at": at, "phases": "ag", "start": "0.2 s"},
        },
    )
    i0, stage = EMF / sum(seen_from(0.37)), validation.stages[1]
    both_give(validation, "I(F)", [3 * i0, 0, 0])
    for side in (stage.phasor, stage.emt):
        assert side.pu("V(Probe).0") == pytest.approx(-i0 * (seen_from(0)[0] + 0.23 * MUTUAL))
        assert side.pu("V(C).0") == pytest.approx(-i0 * (seen_from(0)[0] + 0.37 * MUTUAL))


@pytest.mark.parametrize(("ends", "at"), [("AB", 0.37), ("BA", 0.63)])
def test_a_fault_along_one_of_two_parallel_lines(ends, at):
    twin = {"from": ends[0], "to": ends[1], "z1": pu(LINE["z1"]), "z0": pu(LINE["z0"]), "sections": 3}
    faulted = case(
        lines={"L": {"sections": 2}, "M": twin},
        couplings={"K": {"lines": ["L", "M"], "z0m": pu(MUTUAL)}},
        faults={"F": {"line": "M", "at": at, "phases": "ag"}},
    )
    # The textbook's equivalent: m Z0m in series, then m (Z0 − Z0m) in parallel with (2 − m)(Z0 − Z0m).
    wanted = seen_from(0)[0] + 0.37 * MUTUAL + 0.37 * (2 - 0.37) / 2 * (LINE["z0"] - MUTUAL)
    assert phasor.solve(faulted).thevenin["F"].z0 == pytest.approx(wanted)
