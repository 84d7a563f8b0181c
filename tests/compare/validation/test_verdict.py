"""Where the verdict turns: errors of a known size are planted in the phasor solution, on each side of the limit."""

import cmath
import math
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from helpers import EMF, TO_PHASES, case, pu, seen_from

import compare
import emt
import phasor
from compare.validation.steady_state import comparison as against_simulation

FAULT = {"F": {"bus": "B", "phases": "abcg"}}
CURRENT = abs(EMF / seen_from()[1])
POSITIVE, NEGATIVE = TO_PHASES[:, 1], TO_PHASES[:, 2]


@pytest.fixture
def planted(monkeypatch):
    """Validates the faulted feeder, with a function applied to one signal's phases in one stage of the solution."""

    def validate(change, signal="I(F)", stage=1, tables=None, **options):
        faulted = case(faults=FAULT, sources={"G": {"z2": None}}, **(tables or {}))  # a salient rotor only takes longer
        solution = phasor.solve(faulted)
        stages = list(solution.stages)
        values = stages[stage].per_unit.copy()
        row = list(stages[stage].signals).index(signal)
        values[row] = change(values[row])
        stages[stage] = replace(stages[stage], per_unit=values)
        monkeypatch.setattr(phasor, "solve", lambda _, standard: replace(solution, stages=tuple(stages)))
        return compare.validate(faulted, **options)

    return validate


@pytest.fixture
def drifting(monkeypatch):
    """Makes the DFT of each stage seem to move by so much from one window to the next."""

    def set_drifts(*drifts):
        read, left = against_simulation.read_steady_state, cycle(drifts)
        monkeypatch.setattr(
            against_simulation, "read_steady_state", lambda *given: read(*given)._replace(drift=next(left))
        )

    return set_drifts


@pytest.mark.parametrize(("share", "verdict"), [(0.97, "pass"), (1.03, "fail")])
@pytest.mark.parametrize(("tolerance", "limit"), [(None, 1e-3), ("0.37 %", 3.7e-3)])
def test_the_verdict_turns_at_the_tolerance(planted, tolerance, limit, share, verdict):
    validation = planted(lambda phases: phases / (1 + share * limit), tolerance=tolerance)
    assert validation.verdict == verdict
    assert validation.stages[1].worst_error == pytest.approx(share * limit, rel=1e-3)


def test_a_right_size_at_a_wrong_angle_fails(planted):
    stage = planted(lambda phases: phases * cmath.rect(1, 0.0013)).stages[1]
    assert (stage.verdict, stage.worst_error) == ("fail", pytest.approx(0.0013, rel=1e-3))


@pytest.mark.parametrize("signal", ["V(A)", "V(B)", "V(F)", "I(F)", "I(G)", "I(L@A)", "I(L@B)"])
def test_every_signal_counts(planted, signal):
    validation = planted(lambda phases: phases + 0.013 * POSITIVE, signal)
    assert (validation.verdict, validation.stages[1].worst_channel[:-2]) == ("fail", signal)


def test_a_stray_sequence_fails_though_no_phase_would(planted):
    # It is measured against 1 % of the largest phase, so this is 0.17 % there and 0.0017 % of each phase.
    stage = planted(lambda phases: phases + 1.7e-5 * CURRENT * NEGATIVE).stages[1]
    assert (stage.verdict, stage.worst_channel) == ("fail", "I(F).2")
    assert stage.worst_error == pytest.approx(1.7e-3, rel=1e-3)


def test_a_signal_at_rest_is_measured_against_its_size_in_other_stages(planted):
    stage = planted(lambda phases: phases + 7e-6 * CURRENT * POSITIVE, stage=0).stages[0]
    assert (stage.verdict, stage.worst_error) == ("pass", pytest.approx(7e-4, rel=1e-3))


def test_a_signal_that_is_always_zero_is_measured_against_the_current_of_1_kva(planted):
    spur = {"buses": {"C": "69 kV"}, "lines": {"S": {"from": "A", "to": "C", "z1": "0.03+j0.19 pu"}}}
    stage = planted(lambda phases: phases + 2.3e-3 * 1e3 / 40e6 * POSITIVE, "I(S@A)", tables=spur).stages[1]
    assert (stage.verdict, stage.worst_error) == ("fail", pytest.approx(2.3e-3, rel=1e-2))


def test_a_value_that_is_no_number_does_not_pass(planted):
    assert planted(lambda phases: phases * math.nan, "I(L@B)").verdict == "inconclusive"


@pytest.mark.parametrize(
    ("drift", "error", "verdict"),
    [
        (0.9e-4, 0, "pass"),
        (1.1e-4, 0, "inconclusive"),  # over a tenth of the tolerance
        (2e-4, 6.5e-3, "inconclusive"),  # over the tolerance, but by less than 30 times the drift
        (2e-4, 7.5e-3, "fail"),
    ],
)
def test_a_dft_that_still_moves_decides_only_what_is_far_beyond_its_movement(planted, drifting, drift, error, verdict):
    drifting(0, drift)
    assert planted(lambda phases: phases / (1 + error)).verdict == verdict


def test_one_stage_that_fails_outweighs_one_that_is_inconclusive(planted, drifting):
    drifting(0.004, 0)
    validation = planted(lambda phases: phases * 1.07)
    assert [stage.verdict for stage in validation.stages] == ["inconclusive", "fail"]
    assert (validation.verdict, validation.worst_stage.number) == ("fail", 1)


def test_an_undamped_ring_near_the_system_frequency_is_inconclusive():
    # With the fault on, 0.23 pu of line rings with the bank at 1.013 times the system frequency.
    validation = compare.validate(
        case(
            sources={"G": {"z1": "j0.17 pu", "z2": None, "z0": None, "neutral": None}},
            lines={"L": {"z1": "j0.23 pu", "z0": None}},
            loads={"C": {"bus": "B", "z": f"-j{0.23 * 1.013**2} pu"}},
            faults={"F": {"bus": "A", "phases": "abcg"}},
        )
    )
    assert (validation.verdict, "has not reached steady state" in validation.summary) == ("inconclusive", True)


def test_solvers_that_order_the_events_differently_fail_and_say_so(monkeypatch):
    def faulted(first, second):
        starts = {"F": (first, "ag"), "N": (second, "bg")}
        return case(faults={name: {"bus": "B", "start": at, "phases": kind} for name, (at, kind) in starts.items()})

    other = phasor.solve(faulted("31 ms", "23 ms"))
    monkeypatch.setattr(phasor, "solve", lambda given, standard: replace(other, case=given))
    stage = compare.validate(faulted("23 ms", "31 ms")).stages[1]
    assert (stage.verdict, "events in a different order" in stage.reason) == ("fail", True)
    assert np.isnan(stage.emt.abc("I(F)")).all()


def test_a_record_is_allowed_one_percent_and_the_waveforms_take_its_point_on_the_wave():
    later = {"G": {"emf": pu(EMF * cmath.rect(1, 0.9))}}
    record = emt.simulate(
        case(faults=FAULT, sources=later), step="0.5 ms", duration="0.2 s", signals=["V(A)", "I(L@A)"]
    )
    validation = compare.validate(case(faults=FAULT), record=replace(record, values=record.values * 1.013))
    assert (validation.verdict, validation.tolerance) == ("fail", 0.01)
    # The offset, and so the first peak, depends on the point on the wave.
    for channel in ("I(L@A).a", "I(L@A).b", "I(L@A).c"):
        assert np.abs(validation.waveforms[channel]).max() == pytest.approx(np.abs(record[channel]).max(), rel=0.02)
