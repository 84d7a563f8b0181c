"""Inrush in every winding connection, against ngspice. The netlists are built from coils on three separate limbs."""

import math
import shutil
import subprocess

import numpy as np
import pytest

import emt
from faultwave import Case

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

OMEGA, RATING, KNEE, AIR_CORE, DURATION = 100 * math.pi, 20e6, 1.15, 0.33, 0.07
VOLTS, SOURCE, CLOSINGS = {"H": 66e3, "L": 22e3, "T": 11e3}, 0.4 + 3.1j, (0.0093, 0.0121, 0.0137)
CURRENT, LOSS = 0.006, 0.002  # at no load, per unit
TWO_LEGS = {"H": 0.003 + 0.055j, "L": 0.003 + 0.055j}
THREE_LEGS = {"H": 0.003 + 0.08j, "L": 0.002 + 0.02j, "T": 0.004 + 0.11j}


def text(z, unit):
    return f"{z.real:.12g}{z.imag:+.12g}j {unit}"


class Netlist:
    """Node c0, c1 or c2 has the volts per turn of a limb, where a winding of one turn has the HV phase voltage."""

    def __init__(self, remanence):
        self.lines, phase_volts = ["inrush", ".model pole sw vt=0.5 ron=1e-5 roff=1e8"], VOLTS["H"] / math.sqrt(3)
        self.remanence, self.rated_flux = remanence, math.sqrt(2) * phase_volts / OMEGA
        for k, phase in enumerate("abc"):
            self.add(f"V{phase} e{phase} 0 SIN(0 {math.sqrt(2) * phase_volts} 50 0 0 {90 - 120 * k})")
            self.impedance(f"e{phase}", f"s{phase}", SOURCE)
            self.add(f"Vc{phase} k{phase} 0 PWL(0 0 {CLOSINGS[k] - 1e-8} 0 {CLOSINGS[k] + 1e-8} 1)")
            self.add(f"S{phase} s{phase} H{phase} k{phase} 0 pole")

    def add(self, *lines):
        self.lines += lines

    def impedance(self, first, last, z):
        n = len(self.lines)
        self.add(f"R{n} {first} m{n} {z.real}", f"L{n} m{n} {last} {z.imag / OMEGA}")

    def limb(self, k, ohms, hv_leakage):
        linear, saturated = OMEGA * math.sqrt(CURRENT**2 - LOSS**2) / ohms, OMEGA / (AIR_CORE - hv_leakage.imag) / ohms
        flux, knee = f"(v(f{k})+{self.remanence[k] * self.rated_flux})", KNEE * self.rated_flux
        ramps = f"uramp({flux}-{knee})-uramp(-{flux}-{knee})"
        self.add(f"Gf{k} 0 f{k} c{k} 0 1", f"Cf{k} f{k} 0 1", f"Rf{k} f{k} 0 1e9", f"Rc{k} c{k} 0 {ohms / LOSS}")
        self.add(f"Bc{k} c{k} 0 I={linear}*v(f{k})+{saturated - linear}*({ramps})")

    def coil(self, first, last, limb, turns):
        n = len(self.lines)
        self.add(f"E{n} {first} w{n} c{limb} 0 {turns}", f"V{n} w{n} {last} 0", f"F{n} 0 c{limb} V{n} {turns}")

    def winding(self, side, kind, leakage):
        turns, z = VOLTS[side] / VOLTS["H"], leakage * VOLTS[side] ** 2 / RATING
        for k, (phase, following) in enumerate(("ab", "bc", "ca")):
            inner = f"i{side}{phase}"
            self.impedance(side + phase, inner, 3 * z if kind == "delta" else z)
            if kind == "delta":
                self.coil(inner, side + following, k, turns * math.sqrt(3))
            elif kind == "zigzag":
                self.coil(inner, f"z{phase}", k, turns / math.sqrt(3))
                self.coil("0", f"z{phase}", (k + 1) % 3, turns / math.sqrt(3))
            elif kind == "series":
                self.coil(inner, f"iL{phase}", k, turns - VOLTS["L"] / VOLTS["H"])
            else:
                self.coil(inner, "0" if kind == "earthed" else f"n{side}", k, turns)
            self.add(f"Rg{side}{phase} {side}{phase} 0 1e7")

    def run(self, folder, time):
        self.add(
            ".options method=gear reltol=1e-4 abstol=1e-6 vntol=1e-3 trtol=50",
            f".tran 5u {DURATION} 0 5u uic",
            ".control",
            "run",
        )
        self.add("wrdata out.txt i(Va) i(Vb) i(Vc)", "quit", ".endc", ".end")
        (folder / "x.cir").write_text("\n".join(self.lines) + "\n")
        subprocess.run(["ngspice", "-b", "x.cir"], cwd=folder, check=True, capture_output=True, timeout=30)
        columns = np.loadtxt(folder / "out.txt").T
        assert columns[0, -1] == pytest.approx(DURATION)
        return np.array([-np.interp(time, columns[0], current) for current in columns[1::2]]).T


def tables(sides):
    delays = [f"{time - CLOSINGS[0]:.9f} s" for time in CLOSINGS]
    return {
        "frequency": "50 Hz",
        "buses": {side: f"{VOLTS[side]} V" for side in sides},
        "sources": {"G": {"bus": "H", "z1": text(SOURCE, "ohm"), "z0": text(SOURCE, "ohm"), "neutral": "solid"}},
        "closings": {"CB": {"branch": "X", "at": "H", "start": f"{CLOSINGS[0]} s", "delays": delays}},
        "simulation": {"duration": f"{DURATION} s"},
    }


def core_keys(rating):
    keys = {"rating": f"{rating} VA", "no_load_current": f"{CURRENT} pu", "no_load_loss": f"{LOSS * rating} W"}
    return keys | {"knee": f"{KNEE} pu", "air_core_reactance": f"{AIR_CORE} pu"}


def assert_agrees(data, netlist, folder):
    waves = emt.simulate(Case.from_dict(data), signals=["I(G)"])
    wanted = netlist.run(folder, waves.time)
    assert np.abs(wanted).max() > 100  # The rated current is 175 A, and the magnetising current is 1 A.
    assert np.abs(waves.values - wanted).max() < 0.003 * np.abs(wanted).max()


@pytest.mark.parametrize(
    ("group", "kinds"),
    [
        ("YNyn0", ["earthed", "earthed"]),
        ("Yy0", ["star", "star"]),
        ("Yd11", ["star", "delta"]),
        ("Dd0", ["delta", "delta"]),
        ("Dyn1", ["delta", "earthed"]),
        ("YNzn11", ["earthed", "zigzag"]),
        ("YNyn0d11", ["earthed", "earthed", "delta"]),
        ("YNa0d11", ["series", "earthed", "delta"]),
    ],
)
def test_three_phase_inrush(tmp_path, group, kinds):
    legs, remanence = THREE_LEGS if len(kinds) == 3 else TWO_LEGS, [0.5, -0.3, -0.2]
    unit = {"hv": "H", "lv": "L", "group": group, "z1": text(legs["H"] + legs["L"], "pu"), "remanence": remanence}
    if "T" in legs:
        unit |= {
            "tv": "T",
            "z1_hv_tv": text(legs["H"] + legs["T"], "pu"),
            "z1_lv_tv": text(legs["L"] + legs["T"], "pu"),
        }
    load = {"P": {"bus": "L", "connection": "D", "power": f"{0.2 * RATING} W"}}
    netlist = Netlist(remanence)
    for k, (phase, following) in enumerate(("ab", "bc", "ca")):
        netlist.limb(k, VOLTS["H"] ** 2 / RATING, legs["H"])
        netlist.add(f"Rp{k} L{phase} L{following} {3 * VOLTS['L'] ** 2 / (0.2 * RATING)}")
    for side, kind in zip(legs, kinds, strict=True):
        netlist.winding(side, kind, legs[side])
    assert_agrees(tables(legs) | {"transformers": {"X": unit | core_keys(RATING)}, "loads": load}, netlist, tmp_path)


def test_single_phase_inrush(tmp_path):
    unit = {"hv": "H", "lv": "L", "hv_phases": "ag", "lv_phases": "ag", "z": text(2 * TWO_LEGS["H"], "pu")}
    unit |= core_keys(RATING / 3) | {"remanence": "-0.6 pu"}
    data = tables("HL") | {"single_phase_transformers": {"X": unit}}
    del data["closings"]["CB"]["delays"]
    netlist, ohms = Netlist([-0.6]), VOLTS["H"] ** 2 / RATING
    netlist.limb(0, ohms, TWO_LEGS["H"])
    netlist.add("Rb Hb 0 1e7", "Rc Hc 0 1e7")
    netlist.impedance("Ha", "c0", TWO_LEGS["H"] * ohms)
    assert_agrees(data, netlist, tmp_path)
