"""The circuits that stand for the elements, away from the system frequency."""

import math

import numpy as np
from helpers import EMF, SHARED, case, needs_shared, pu
from scipy.linalg import expm

import emt
import faultwave

AMPERES = 40e6 / math.sqrt(3) / 69e3


def test_a_damper_is_a_resistor_across_an_inductor_that_turns_with_the_emf():
    z1, z2 = 0.013 + 0.17j, 0.051 + 0.19j
    network = case(sources={"G": {"z2": pu(z2)}}, faults={"F": {"bus": "A", "phases": "abc", "start": "0"}})
    waves = emt.simulate(network, step="0.5 ms", duration=0.05, model="static")
    # At twice the frequency the inductor has four times the resistor's ohms, and the pair has the extra resistance.
    r = (z2 - z1).real * 17 / 16
    damper, x2 = 2 * r, z2.imag - 4 * r / 17
    stator, skew = (z1.imag + x2) / 2, (z1.imag - x2) / 2
    # The states are the space vectors of the stator's and the damper's currents, which are equal in the steady state.
    matrix = np.array([[-(z1.real + 1j * skew + r) / stator, r / stator], [r / damper, 1j - r / damper]])
    steady = math.sqrt(2) * EMF / z1 * np.ones(2)
    wanted = [(steady * np.exp(1j * tau) - expm(matrix * tau) @ steady)[0].real for tau in 120 * np.pi * waves.time]
    np.testing.assert_allclose(waves["I(F).a"] / AMPERES, wanted, atol=1e-8)


def test_iron_loss_lies_across_the_magnetising_inductance():
    # Cut off from the source, a capacitor rings with the core, and the iron alone damps it, at the rate G / 2C.
    g, b, c = 0.0023, 0.0097, 0.031
    core = {"no_load_loss": f"{40 * g} MW", "no_load_current": f"{100 * math.hypot(g, b)} %"}
    network = case(
        buses={"C": "13.8 kV"},
        transformers={"T": {"hv": "B", "lv": "C", "group": "YNyn0", "z1": "j1e-6 pu", **core}},
        loads={"K": {"bus": "C", "z": f"-j{1 / c} pu"}},
        sources={"G": {"z2": None, "z0": None, "neutral": None}},
        lines={"L": {"z0": None}},
        opens={"O": {"branch": "L", "at": "B", "phases": "abc", "start": "5 ms"}},
    )
    waves = emt.simulate(network, step=1 / 600, duration=0.2)
    v, h = waves["V(C).a"][waves.time > 0.03], 2 * math.pi / 10
    one, other = np.linalg.lstsq(np.column_stack([v[1:-1], v[:-2]]), v[2:], rcond=None)[0]
    rate = np.log(np.roots([1, -one, -other])[0]) / h
    np.testing.assert_allclose([rate.real, abs(rate)], [-g / (2 * c), math.sqrt(b / c)], rtol=1e-4)


@needs_shared
def test_atps_load_rejection_is_followed_within_1_percent():
    text = (SHARED / "long-line/load-rejection.toml").read_text().replace('model = "distributed"', "sections = 100")
    waves = emt.simulate(faultwave.Case.from_toml(text), signals=["V(B2)", "I(L@B1)"])
    record = faultwave.read_record(SHARED / "long-line/load-rejection.csv")
    for name, *_ in record.channels:
        assert np.abs(waves[name][: len(record.time)] - record[name]).max() < 0.01 * np.abs(record[name]).max()
