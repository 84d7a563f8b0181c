"""A radial network with its fault levels by the classical formulas, and tables of them."""

import math

from helpers import A

from faultwave import Case

BASE = 25e6
KV = {"Grid": 33, "North Yard": 33, "632": 33, "Mill": 11, "Pump 1": 11, "Pump 2": 11, "Dock": 11}
SOURCE = 0.004 + 0.043j, 0.011 + 0.071j
UNIT = 0.006 + 0.11j
# From, to, Z1 and Z0 in per unit.
LINES = [
    ("Grid", "North Yard", 0.013 + 0.031j, 0.04 + 0.11j),
    ("North Yard", "632", 0.021 + 0.037j, 0.05 + 0.13j),
    ("Mill", "Pump 1", 0.07 + 0.09j, 0.17 + 0.33j),
    ("Pump 1", "Pump 2", 0.13 + 0.11j, 0.29 + 0.43j),
    ("Pump 2", "Dock", 0.23 + 0.19j, 0.47 + 0.71j),
]


def _pu(z):
    return f"{z.real}+{z.imag}j pu"


def network(**tables):
    data = {
        "frequency": "50 Hz",
        "base_power": "25 MVA",
        "buses": {bus: f"{kv} kV" for bus, kv in KV.items()},
        "sources": {"S": {"bus": "Grid", "z1": _pu(SOURCE[0]), "z0": _pu(SOURCE[1])}},
        "transformers": {"T": {"hv": "632", "lv": "Mill", "group": "Dyn11", "z1": _pu(UNIT)}},
        "lines": {
            f"L{k}": {"from": a, "to": b, "z1": _pu(z1), "z0": _pu(z0)} for k, (a, b, z1, z0) in enumerate(LINES)
        },
    }
    return Case.from_dict(data | tables)


def levels(rf=0.0, source=1.0):
    """Amperes by bus: three-phase, line-to-ground, line-to-line, and a double-line-to-ground's phase and earth."""
    Z = {"Grid": (SOURCE[0] * source, SOURCE[1] * source)}
    for a, b, z1, z0 in LINES:
        if a == "Mill":
            Z[a] = Z["632"][0] + UNIT, UNIT
        Z[b] = Z[a][0] + z1, Z[a][1] + z0
    found = {}
    for bus, (Z1, Z0) in Z.items():
        amperes, Zf = BASE / math.sqrt(3) / KV[bus] / 1e3, rf * BASE / (KV[bus] * 1e3) ** 2
        I1 = 1 / (Z1 + Z1 * Z0 / (Z1 + Z0))
        I2, I0 = -I1 * Z0 / (Z1 + Z0), -I1 * Z1 / (Z1 + Z0)
        phase = max(abs(I0 + A * I1 + A**2 * I2), abs(I0 + A**2 * I1 + A * I2))
        sizes = 1 / Z1, 3 / (2 * Z1 + Z0 + 3 * Zf), math.sqrt(3) / (2 * Z1), phase, 3 * I0
        found[bus] = dict(zip(("p3", "lg", "ll", "llg", "earth"), (abs(size) * amperes for size in sizes), strict=True))
    return found


def filled(template, values=None):
    """Each line that has a field is repeated for every bus. Capital fields are kA, and `mva` is the fault level."""
    lines = []
    for line in template.split("\n"):
        for k, (bus, own) in enumerate((values or levels()).items() if "{" in line else [("", {})]):
            kilo = {name.upper(): size / 1e3 for name, size in own.items()}
            mva = math.sqrt(3) * KV.get(bus, 0) * kilo.get("P3", 0)
            lines.append(line.format(bus=bus, k=k, kv=KV.get(bus), mva=mva, pu=mva / 25, **own, **kilo))
    return "\n".join(lines) + "\n"


WIDE = "Bus,3-phase (A),SLG (A),L-L (A),LLG (A)\n{bus},{p3:.1f},{lg:.1f},{ll:.1f},{llg:.1f}"
