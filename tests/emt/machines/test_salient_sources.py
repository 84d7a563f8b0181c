"""Where Z2 differs from Z1, the waveform is that of a salient rotor."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import EMF, case, pu

import compare
import emt
import faultwave
from emt.machines import models

AMPERES = 40e6 / math.sqrt(3) / 69e3
SHORT = {"F": {"bus": "A", "phases": "abc", "start": "7 ms"}}
UNEQUAL_LOAD = {"P": {"bus": "B", "z": ["1.9+j0.7 pu", "3.1+j0.4 pu", "1.2+j0.9 pu"]}}


def source(z1, z2, **tables):
    return case(sources={"G": {"z1": pu(z1), "z2": pu(z2)}}, **tables)


@pytest.mark.parametrize(("x2", "xq"), [(0.21, 0.25), (0.13, 0.09), (0.06, 0.06**2 / 0.17)])
def test_a_lossless_short_circuit_follows_the_classical_formula(x2, xq):
    waves = emt.simulate(source(0.17j, x2 * 1j, faults=SHORT), duration=0.05)
    after = waves.time >= 0.007
    now, then = (120 * np.pi * t + np.angle(EMF) for t in (waves.time[after], 0.007))
    mean, half_gap = (1 / 0.17 + 1 / xq) / 2, (1 / 0.17 - 1 / xq) / 2
    wanted = math.sqrt(2) * abs(EMF) * (np.sin(now) / 0.17 - mean * np.sin(then) - half_gap * np.sin(2 * now - then))
    np.testing.assert_allclose(waves["I(F).a"][after] / AMPERES, wanted, atol=1e-6)
    assert (waves.method, waves.model, waves.warnings) == ("exact", "constant-emf", ())
    assert f"X″q = {xq:.4f}"[:-1] in waves.notes[0]


@pytest.mark.parametrize("xq", [0.18, 0.25])
def test_glover_7_2_keeps_its_armature_time_constant_when_salient(xq):
    given = faultwave.load_case("glover-7-2")
    validation = compare.validate(given.replace(sources={"G": replace(given.sources["G"], xq_subtransient=f"{xq} pu")}))
    found, crest = validation.stages[1].transients[0], math.sqrt(2) * 1.05 * 500e6 / math.sqrt(3) / 20e3
    assert (validation.verdict, found.offset_fit, found.rings) == ("pass", "exponential", False)
    assert (found.time_constant, found.offset) == pytest.approx((0.2, crest * (1 / 0.15 + 1 / xq) / 2), rel=0.01)
    assert found.peak == pytest.approx(crest / 0.15 * (1 + math.exp(-1 / 120 / 0.2)), rel=1e-3)
    assert "salient rotor" in validation.transient.notes[0]


def test_extra_negative_sequence_loss_is_in_the_rotor_and_leaves_the_offset_alone():
    z1, z2 = 0.0031 + 0.17j, 0.0093 + 0.17j
    found = compare.validate(source(z1, z2, faults=SHORT)).stages[1].transients[0]
    assert found.time_constant == pytest.approx(0.17 / 0.0031 / (120 * math.pi), rel=0.06)
    fault = {"F": {"bus": "B", "phases": "bc", "zf": "0.9 pu", "start": "0"}}
    waves = emt.simulate(source(z1, z2, faults=fault), step=1 / 2400, duration=0.2)
    turns = np.exp(-120j * np.pi * waves.time[-40:, None] + 2j * np.pi / 3 * np.array([0, 2, 1]))
    v2, i2 = ((np.column_stack([waves[f"{name}.{p}"][-40:] for p in "abc"]) * turns).sum() for name in ("V(A)", "I(G)"))
    assert -v2 / i2 / (69**2 / 40) == pytest.approx(z2, abs=3e-4)


def test_an_unbalanced_load_starts_in_the_steady_state_with_its_third_harmonic():
    waves = emt.simulate(source(0.013 + 0.17j, 0.013 + 0.24j, loads=UNEQUAL_LOAD), duration="2 cycles")
    voltage = waves["V(A).a"] / waves.channel("V(A).a").base
    np.testing.assert_allclose(voltage[400:], voltage[:-400], atol=1e-7)
    assert abs(np.fft.rfft(voltage[:400])[3]) / 200 > 0.01


@pytest.mark.parametrize("model", ["constant-emf", "park"])
def test_two_methods_turn_the_rotors_alike(model):
    network = faultwave.load_case("generator-and-motor")
    stepped, solved = (emt.simulate(network, duration=0.08, method=name, model=model) for name in ("radau", "ivp"))
    assert (stepped.method, solved.method) == ("radau", "ivp")
    assert np.abs((stepped.values - solved.values) / [one.base for one in stepped.channels]).max() < 1e-6


def test_what_is_not_physical_or_not_used_is_named(monkeypatch):
    salient = source(0.17j, 0.21j, faults=SHORT)
    assert '"trapezoidal" cannot simulate rotating' in emt.simulate(salient, method="trapezoidal").warnings[0]
    assert "not physical" in emt.simulate(salient, model="static").warnings[0]
    assert "X1 and X2 above 0" in emt.simulate(source(0.1 + 0j, 0.1 + 0.2j, faults=SHORT)).warnings[-1]
    assert "R1 instead of the lower R2" in emt.simulate(source(0.02 + 0.17j, 0.01 + 0.15j)).notes[0]
    given = faultwave.load_case("glover-7-2")
    given = given.replace(sources={"G": replace(given.sources["G"], z2="j0.19 pu")})
    assert "z2: the value is not used" in emt.simulate(given, model="park").warnings[0]
    monkeypatch.setattr(models, "_MAX_ROTORS", 1)
    two = case(sources={"H": {"bus": "B", "z1": "j0.3 pu", "z2": "j0.4 pu", "emf": pu(EMF)}}, faults=SHORT)
    waves = emt.simulate(two)
    assert ("for G (" in waves.notes[0], "Z1 in H." in waves.warnings[0]) == (True, True)
