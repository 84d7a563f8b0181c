"""The methods for large networks with capacitance, against the dense matrix exponential."""

import math

import numpy as np
import pytest
from helpers import case
from scipy.special import jv

import compare
import emt
from emt.integrators import chebyshev, choice, reduced, registry

FAULT = {"bus": "B", "phases": "ag", "zf": "1 ohm", "start": "7.01 ms"}
UNTRANSPOSED = {
    "z_abc": [["4+j41 ohm"], ["2+j19 ohm", "4+j41 ohm"], ["2+j13 ohm", "2+j16 ohm", "4+j41 ohm"]],
    "c_abc": [["900 nF"], ["-190 nF", "950 nF"], ["-60 nF", "-120 nF", "900 nF"]],
}


def long_line(fault=None, **line):
    keys = UNTRANSPOSED | {"z1": None, "z0": None, "sections": 40} | line
    load = {"bus": "B", "power": "11+j3 MVA"}
    return case(sources={"G": {"z2": None}}, lines={"L": keys}, loads={"P": load}, faults={"F": FAULT | (fault or {})})


def apart(waves, true):
    crests = np.repeat(np.abs(true.values).max(axis=0).reshape(-1, 3).max(axis=1), 3)
    return (np.abs(waves.values - true.values) / crests).max()


def by_method(monkeypatch, methods, network, **keys):
    with monkeypatch.context() as patch:
        patch.setattr("emt.driver.setup.choose_methods", lambda *arguments: list(methods))
        return emt.simulate(network, **keys)


@pytest.mark.parametrize(
    ("fault", "step"),
    [({}, "50 us"), ({"zf": "0"}, "1 ms"), ({"phases": "abcg", "end": "19 ms"}, "20 us"), ({"zf": "400 ohm"}, "50 us")],
)
def test_the_series_gives_the_waveforms_of_the_dense_exponential(fault, step, monkeypatch):
    series, true = (
        by_method(monkeypatch, [method], long_line(fault), step=step, duration=0.035)
        for method in (registry.SERIES, registry.EXACT)
    )
    assert apart(series, true) < 1e-6
    assert [one.time for one in series.switchings] == pytest.approx([one.time for one in true.switchings], abs=1e-9)


def test_the_series_gives_way_where_it_is_too_stiff(monkeypatch):
    network = long_line({"zf": "1e-7 ohm"})
    assert by_method(monkeypatch, [registry.SERIES, registry.RADAU], network, duration=0.008).method == "radau"


def test_a_series_that_ends_too_soon_fails_the_waveform_check(monkeypatch):
    monkeypatch.setattr(choice, "_SQUARINGS", 1e9)
    assert compare.validate(long_line()).transient.verdict == "pass"
    monkeypatch.setattr(chebyshev, "_terms_for", lambda radians: math.ceil(radians) + 6)
    monkeypatch.setattr(chebyshev, "_NEGLIGIBLE_TERM", 1e3)
    assert compare.validate(long_line()).transient.verdict == "fail"


@pytest.mark.parametrize(("order", "x"), [(6, 0.01), (30, 9.0), (137, 102.0)])
def test_the_end_of_the_series_is_judged_by_the_bessel_function(order, x):
    assert chebyshev._bessel_tail(order, x) == pytest.approx(jv(order, x), rel=0.03)


@pytest.fixture
def too_large(monkeypatch):
    """The network counts as too large for the exact methods."""
    monkeypatch.setattr(choice, "state_count", lambda circuit: 10**6)
    monkeypatch.setattr(choice, "_MAX_SERIES_WORK", 0)
    monkeypatch.setattr(choice, "_MAX_SERIES_FREQUENCY", 0)


def test_a_reduced_model_is_kept_only_if_it_is_accurate(too_large, monkeypatch):
    feeder = {"z_abc": None, "c_abc": None, "z1": "9+j12 ohm", "z0": "17+j40 ohm", "c1": "300 nF", "c0": "160 nF"}
    network, keys = long_line({"zf": "30 ohm"}, **feeder), {"signals": ["I(G)", "I(P)"], "duration": 0.03}
    true = by_method(monkeypatch, [registry.EXACT], network, **keys)
    waves = emt.simulate(network, **keys)
    assert (waves.method, waves.warnings, 1e-9 < apart(waves, true) < 0.01) == ("krylov", (), True)
    monkeypatch.setattr(reduced, "_DIMENSION", 9)
    monkeypatch.setattr(reduced, "_SMALLER_DIMENSION", 6)
    waves = emt.simulate(network, **keys)
    assert (waves.method, apart(waves, true) < 0.01) == ("radau", True)


def test_all_signals_are_never_taken_from_a_reduced_model(too_large):
    assert emt.simulate(long_line(), duration=0.008).method == "radau"
