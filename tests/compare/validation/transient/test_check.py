"""A pass covers the waveform: errors planted in the run leave the phasors right, and must fail it all the same."""

import numpy as np
import pytest
from helpers import case

import compare
import emt
import faultwave
from emt.circuit.topology import Topology
from emt.driver import run, setup
from emt.integrators import exact, nodal, state_space
from emt.integrators.radau import integrator as radau

CLEARED = {"F": {"bus": "B", "phases": "ag", "zf": "3 ohm", "start": "11 ms", "end": "52 ms"}}
NETWORK = case(
    sources={"G": {"z2": None}},
    lines={"L": {"c1": "900 nF"}},
    loads={"P": {"bus": "B", "power": "21+j8 MVA"}},
    faults=CLEARED,
)


def wrapped(monkeypatch, owner, name, change):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(right, *arguments))


def carried(monkeypatch, **factors):
    def change(right, self, tau, before):
        return right(self, tau, before._replace(**{key: getattr(before, key) * k for key, k in factors.items()}))

    wrapped(monkeypatch, state_space.StateSpace, "after_switching", change)
    wrapped(monkeypatch, nodal.Nodal, "after_switching", change)


def commands_moved(monkeypatch, by):
    def change(right, *arguments):
        first, *later = right(*arguments)
        return (first, *(stage._replace(start=stage.start + by) for stage in later))

    wrapped(monkeypatch, run, "schedule", change)


def zero_moved(monkeypatch, by):
    def change(right, *arguments):
        zero = right(*arguments)
        return zero and zero._replace(delay=zero.delay + by)

    wrapped(monkeypatch, run, "next_zero", change)


def zero_missed(monkeypatch):
    def change(right, stepper, tau, state, poles, horizon):
        zero = right(stepper, tau + np.pi, stepper.advance(tau, state, np.pi), poles, horizon - np.pi)
        return zero and zero._replace(delay=zero.delay + np.pi)

    wrapped(monkeypatch, run, "next_zero", change)


def transient_hurried(monkeypatch):
    """Every transient runs 3 % fast, and the steady state stays as it is."""

    def change(right, self, topology, A, meaning):
        n, A = len(A) - 2, A.copy()
        steady = np.linalg.solve(1j * np.eye(n) - A[:n, :n], A[:n, -2] - 1j * A[:n, -1])
        A[:n, :n] *= 1.03
        drive = 1j * steady - A[:n, :n] @ steady
        A[:n, -2], A[:n, -1] = drive.real, -drive.imag
        right(self, topology, A, meaning)

    wrapped(monkeypatch, exact.MatrixExponential, "__init__", change)


def sample_spoilt(monkeypatch):
    def change(right, self, h, rows, scale, out):
        right(self, h, rows, scale, out)
        out[len(out) // 3] *= 1.2

    wrapped(monkeypatch, run.Run, "record", change)


def ringing_damped(monkeypatch):
    """Steps far too long for the ringing, taken without a word."""
    monkeypatch.setattr(Topology, "max_frequency", 0.0)
    monkeypatch.setattr(radau, "POINTS", 2)


PLANTED = {
    "currents times -10": (lambda patch: carried(patch, i=-10), "flux"),
    "currents 2 % low": (lambda patch: carried(patch, i=0.98), "flux"),
    "charge 2 % low": (lambda patch: carried(patch, v=0.98), "charge"),
    "a command 50 us late": (lambda patch: commands_moved(patch, 50e-6), "instants"),
    "a command 50 us early": (lambda patch: commands_moved(patch, -50e-6), "instants"),
    "an opening 1 degree late": (lambda patch: zero_moved(patch, np.radians(1)), "instants"),
    "a current zero missed": (zero_missed, "instants"),
    "one sample spoilt": (sample_spoilt, "integration"),
}


def failing(validation):
    assert [stage.verdict for stage in validation.stages] == ["pass"] * len(validation.stages)
    assert (validation.verdict, validation.transient.verdict) == ("fail", "fail")
    assert "failed their accuracy check. The simulated waveforms are not reliable" in validation.summary
    return {measure.name for measure in validation.transient.measures if measure.error > measure.limit}


@pytest.mark.parametrize("method", ["exact", "radau"])
@pytest.mark.parametrize("error", PLANTED)
def test_an_error_planted_in_the_run_fails_the_check_that_it_breaks(error, method, monkeypatch):
    plant, broken = PLANTED[error]
    plant(monkeypatch)
    assert broken in failing(compare.validate(NETWORK, method=method))


def test_wrong_state_equations_fail(monkeypatch):
    transient_hurried(monkeypatch)
    assert "equations" in failing(compare.validate(NETWORK))


def test_a_method_that_damps_the_ringing_fails(monkeypatch):
    ringing_damped(monkeypatch)
    quick = NETWORK.replace(lines=case(lines={"L": {"c1": "30 nF"}}).lines)
    assert "integration" in {
        one.name for one in compare.validate(quick, method="radau").transient.measures if one.error > one.limit
    }


def test_a_rotors_flux_is_judged_too(monkeypatch):
    carried(monkeypatch, i=0.9)
    assert "flux" in failing(compare.validate(case(loads=NETWORK.loads, faults=CLEARED)))


def test_the_command_line_shows_the_row_and_exits_1(cli, monkeypatch):
    carried(monkeypatch, i=-10)
    done = cli("validate", "one-phase-open", "--json", "--junit", "out.xml")
    assert (done.status, '"transient": {"verdict": "fail"' in done.out) == (1, True)


@pytest.mark.parametrize("method", ["exact", "radau", "trapezoidal"])
def test_the_drawn_run_is_the_judged_one_by_the_method_and_step_that_are_named(method):
    network = NETWORK.replace(lines=case().lines, simulation={"duration": "65 ms", "step": "0.01 cycles"})
    validation = compare.validate(network, method=method, tolerance="5 %")
    named, drawn = validation.to_dict()["transient"], validation.waveforms
    assert (validation.verdict, named["method"], drawn.method, drawn.step) == ("pass", method, method, named["step"])
    again = emt.simulate(network, method=method, step=drawn.step, duration=drawn.time[-1], signals=["V(F)"])
    every = round(drawn.time[1] / drawn.step)
    np.testing.assert_allclose(drawn["V(F).b"], again["V(F).b"][::every], atol=0.1)


def test_the_measured_integration_error_is_a_close_bound_on_the_true_one():
    stepped = NETWORK.replace(
        faults={"F": CLEARED["F"] | {"end": None, "zf": "60 ohm"}}, lines=case(lines={"L": {"c1": "9 uF"}}).lines
    )
    validation = compare.validate(stepped.replace(simulation={"method": "trapezoidal", "step": "0.0025 cycles"}))
    drawn, measure = validation.waveforms, validation.transient.measures[-1]
    true = emt.simulate(stepped, step=drawn.time[1], duration=drawn.time[-1])
    crest = max(np.abs(true[name]).max() for name in true.expand(measure.where[:-2]))
    error = np.abs(drawn[measure.where] - true[measure.where]).max() / crest
    assert 1e-3 < error <= measure.error < 2 * error


def test_a_step_that_suits_the_phasors_but_not_the_ringing_is_no_pass():
    validation = compare.validate(
        NETWORK.replace(simulation={"method": "trapezoidal", "step": "0.01 cycles"}), tolerance="5 %"
    )
    assert [stage.verdict for stage in validation.stages] == ["pass"] * 3
    assert (validation.verdict, "is too long" in validation.summary) == ("inconclusive", True)


def test_ringing_that_is_left_out_is_said_to_be(monkeypatch):
    monkeypatch.setattr(setup, "_MAX_WORK", 0)
    validation = compare.validate(NETWORK.replace(lines=case(lines={"L": {"c1": "0.5 nF"}}).lines), method="radau")
    assert (validation.verdict, "oscillations are not simulated or checked" in validation.summary) == ("pass", True)
    assert "too fast to resolve" in validation.warnings[0]


def test_a_record_has_no_transient_check():
    network = faultwave.load_case("glover-7-1")
    validation = compare.validate(network, record=emt.simulate(network, duration=0.2))
    assert (validation.transient, "transient" in validation.to_dict()) == (None, False)
