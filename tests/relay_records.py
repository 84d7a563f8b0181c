"""A loaded feeder with a fault on its line, and what a relay would record of it."""

import cmath
import math

import numpy as np
from helpers import EMF, case, pu

import emt
import faultwave
from faultwave.io.records.samples import Channel


def study(phases="bg", angle=0.0, frequency="60 Hz", **timing):
    return case(
        frequency=frequency,
        sources={"G": {"z2": None, "emf": pu(EMF * cmath.rect(1, math.radians(angle)))}},
        loads={"P": {"bus": "B", "power": "12+j4 MVA"}},
        faults={"F": {"line": "L", "at": 0.6, "phases": phases, "zf": "1.5 ohm", **timing}},
    )


def relay(network, order="abc", scales=1.0, noise=0.0, step="500 us", duration="0.3 s"):
    """What a relay at A would record, under its own names."""
    waves = emt.simulate(network, step=step, duration=duration)
    values = np.column_stack([waves[f"{signal}.{phase}"] for signal in ("V(A)", "I(L@A)") for phase in order])
    values = values * scales + np.random.default_rng(2).normal(0, noise, values.shape) * np.abs(values).max(axis=0)
    channels = tuple(Channel(letter + phase, unit) for letter, unit in ("VV", "IA") for phase in "ABC")
    return faultwave.Waveforms(waves.time, values, channels, frequency=50.0)


MAP = {"V(A)": "VA,VB,VC", "I(L@A)": "#4,#5,#6"}
