"""A line that is fed from both ends, and what a relay at A would record of a fault on it."""

import numpy as np

import emt
import faultwave
from faultwave.io.records.samples import Channel

LINE = {"z1": "0.043+j0.39 ohm/km", "z0": "0.24+j1.17 ohm/km", "length": "87 km"}
NEAR = {"z1": 1.1 + 13j, "z0": 0.9 + 9.5j}
MAP = {"V(A)": "VA,VB,VC", "I(L@A)": "IA,IB,IC"}


def ohms(z):
    return f"{z.real:.6f}{z.imag:+.6f}j ohm"


def network(phases="ag", at=0.37, zf=3.1, near=NEAR, far=2.3 + 17j, angle=-9, fault=None, **tables):
    """With `far` None, nothing is at the far end. Other tables are added to these, entry by entry."""
    data = {
        "buses": {"A": "230 kV", "B": "230 kV"},
        "sources": {"S": {"bus": "A", "emf": "1.03 pu @ 0", **{name: ohms(z) for name, z in near.items()}}},
        "lines": {"L": {"from": "A", "to": "B", **LINE}},
        "faults": {
            "F": {"phases": phases, "zf": ohms(complex(zf)), "start": "71 ms"} | (fault or {"line": "L", "at": at})
        },
    }
    if far:
        data["sources"]["R"] = {"bus": "B", "emf": f"1.01 pu @ {angle}", "z1": ohms(far), "z0": ohms(1.4 * far + 1)}
    return faultwave.Case(
        frequency="50 Hz", **{name: data.get(name, {}) | tables.get(name, {}) for name in data | tables}
    )


def second_fault(phases, at, zf):
    """An entry of `faults` that begins with the first."""
    return {"phases": phases, "zf": ohms(complex(zf)), "start": "71 ms", "line": "L", "at": at}


def recorded(case, signals=("V(A)", "I(L@A)"), duration="0.15 s", noise=(60, 1), seed=3):
    """With noise of so many volts and amperes. A further set of currents is named I2A, I2B and I2C."""
    waves = emt.simulate(case, step="500 us", duration=duration, signals=list(signals))
    values = np.column_stack([waves[f"{signal}.{phase}"] for signal in signals for phase in "abc"])
    sets = [("V", "V"), ("I", "A"), ("I2", "A")][: len(signals)]
    channels = tuple(Channel(name + phase, unit) for name, unit in sets for phase in "ABC")
    sizes = [noise[channel.unit == "A"] for channel in channels]
    return faultwave.Waveforms(
        waves.time, values + np.random.default_rng(seed).normal(0, sizes, values.shape), channels
    )
