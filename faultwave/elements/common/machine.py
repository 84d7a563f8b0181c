"""A synchronous machine's reactances and time constants, and their keys in `[sources.NAME]`."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from faultwave.elements.common.entry import Entry
from faultwave.elements.common.impedances import forms
from faultwave.text import quantities as q

_PERIODS = ("", "_transient", "_subtransient")
MACHINE_KEYS = (
    *(f"x{axis}{period}" for axis in "dq" for period in _PERIODS),
    *(f"t{axis}{circuit}{period}" for axis in "dq" for circuit in ("", "0") for period in _PERIODS[1:]),
    "ra",
    "ta",
)


class Axis(NamedTuple):
    reactances: tuple[float, float, float]  # synchronous, transient, subtransient
    times: tuple[float, float]  # short-circuit: transient, subtransient


class Machine(NamedTuple):
    d: Axis
    q: Axis


def _reactance(entry: Entry, key: str, base: float, default: float) -> float:
    """With or without its j."""
    z = entry.impedance(key, base, default)
    if key in entry and entry.sound and ((z.real and z.imag) or z.real + z.imag <= 0):
        entry.refuse(key, f'"{entry.values[key]}" must be a reactance above 0, such as "0.2 pu".')
    return abs(z) or 1.0


def _axis(entry: Entry, letter: str, base: float, other: Axis | None) -> Axis:
    """The q axis takes what it lacks from the d axis, and has no transient circuit unless it gives one."""
    keys = [f"x{letter}{period}" for period in _PERIODS]
    for key in keys if other is None else ():
        if key not in entry:
            entry.refuse(key, "is missing. A machine needs xd, xd_transient and xd_subtransient.")
    synchronous = _reactance(entry, keys[0], base, other.reactances[0] if other else 1.0)
    transient = _reactance(entry, keys[1], base, synchronous)
    subtransient = _reactance(entry, keys[2], base, min(other.reactances[2], transient) if other else 1.0)
    reactances = (synchronous, transient, subtransient)
    times = []
    for k, (larger, smaller) in enumerate(pairwise(reactances)):
        shorted, opened = (f"t{letter}{circuit}{_PERIODS[k + 1]}" for circuit in ("", "0"))
        entry.exclusive(shorted, (opened,))
        if smaller > larger and entry.sound:
            entry.refuse(keys[k + 1], f"is above {keys[k]}. Reactances fall from synchronous to subtransient.")
        if other is None and shorted not in entry and opened not in entry:
            entry.refuse(shorted, f"is missing. Give it, or the open-circuit {opened}.")
        by_open_circuit = entry.real(opened, q.TIME, 0.0) * smaller / larger
        times.append(entry.real(shorted, q.TIME, by_open_circuit or (other.times[k] if other else 1.0)))
    if times[1] > times[0] and entry.sound:
        entry.warn(f"t{letter}_subtransient", "is longer than the transient time constant. Are they swapped?")
    return Axis(reactances, (times[0], times[1]))


def read_machine(entry: Entry, base: float) -> tuple[Machine, complex, complex]:
    """The machine, and the z1 and z2 of the constant-emf circuit that stands for it at first."""
    for key in (*forms("z1"), "short_circuit_power", "short_circuit_current"):
        entry.exclusive(key, MACHINE_KEYS, ", from which z1 follows")
    entry.exclusive("ra", ("ta",))
    d = _axis(entry, "d", base, None)
    machine = Machine(d, _axis(entry, "q", base, d))
    xd, xq = (axis.reactances[2] for axis in machine)
    # The offset meets each axis in turn, so their harmonic mean sets its time constant.
    by_time = 2 * xd * xq / (xd + xq) / (2 * math.pi * entry.context.frequency * entry.real("ta", q.TIME, math.inf))
    ra = entry.impedance("ra", base, by_time)
    if ra.imag or ra.real < 0:
        entry.refuse("ra", f'"{entry.values["ra"]}" must be a resistance, 0 or more.')
    return machine, complex(ra.real, xd), complex(ra.real, (xd + xq) / 2)
