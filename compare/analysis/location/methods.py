"""The one-ended methods of fault location, as plain functions of phasors.

With the fault at m of the line's length, the faulted loop obeys V = m Z1 I + Rf If. The fault's current If is not
measured. Each method takes a current P that it believes to be in phase with If, so that

    m = Im(V P*) / Im(Z1 I P*).

Phasors are arrays a, b, c in the rotation ABC; currents flow into the line; z1 and z0 are the whole line's ohms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.signals import PHASES

REACTANCE, TAKAGI, ZERO, NEGATIVE = "reactance", "takagi", "zero-sequence", "negative-sequence"
EARTH = "earth-loops"
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))  # a balanced set


class Loop(NamedTuple):
    """The faulted loop, as a distance relay measures it."""

    voltage: complex
    current: complex  # for an earth loop, with the residual compensation
    polarising: dict[str, complex]  # by method; each is scaled to this end's share of the loop's fault current

    @property
    def impedance(self) -> complex:
        return self.voltage / self.current if self.current else complex(math.nan, math.nan)


def loop_weights(phases: str, z1: complex, z0: complex) -> tuple[Array, Array]:
    """What the phase voltages, and the phase currents, are multiplied by and summed to give the loop's."""
    faulted = [k for k, phase in enumerate(PHASES) if phase in phases]
    unit = np.eye(3, dtype=complex)
    if len(faulted) == 1:
        return unit[faulted[0]], unit[faulted[0]] + (z0 - z1) / (3 * z1)
    # Two phases make the same loop with or without earth. For three, the positive sequence averages their loops.
    weights = unit[faulted[0]] - unit[faulted[1]] if len(faulted) == 2 else TURNS.conj() / 3
    return weights, weights


def fault_loop(phases: str, voltages: Array, currents: Array, before: Array | None, z1: complex, z0: complex) -> Loop:
    """The loop of a fault such as "ag" or "bc". `before` is the prefault currents, if they are known."""
    across, along = loop_weights(phases, z1, z0)
    current, faulted = complex(along @ currents), len(set(phases) & set(PHASES))
    polarising = {REACTANCE: current}
    step = currents if before is None else currents - before
    # The change in each sequence, where it is known, is free of any standing unbalance.
    zero, negative = step.mean(), (TURNS @ step) / 3 * complex(across @ TURNS.conj())
    if before is not None:
        # The zero sequence divides between the ends in another way, so it is left out of an earth loop's change.
        polarising[TAKAGI] = complex(across @ (step - zero)) * (1.5 if faulted == 1 else 1)
    if faulted == 1:
        polarising |= {ZERO: complex(3 * zero), NEGATIVE: complex(3 * negative)}
    elif faulted == 2 and "g" not in phases:
        polarising[NEGATIVE] = complex(2 * negative)
    return Loop(complex(across @ voltages), current, polarising)


def earth_loops(phases: str, voltages: Array, currents: Array, before: Array, z1: complex, z0: complex) -> Loop:
    """Both earth loops of a fault such as "bcg", in one loop that holds whatever resistance each phase has.

    Resistances take no reactive power, so Im(Σ Vf If*) = 0 over the faulted phases. The healthy phase has no fault
    current, so each phase's change less that one's is this end's share of If, however the zero sequence divides.
    """
    step = currents - before
    shares = step - step[next(k for k, phase in enumerate(PHASES) if phase not in phases)]
    size = float(np.linalg.norm(shares))
    weights, compensated = shares.conj() / (size or 1), currents + (z0 - z1) / z1 * currents.mean()
    return Loop(complex(weights @ voltages), complex(weights @ compensated), {EARTH: complex(size)})


def place(loop: Loop, z1: complex, polarising: complex) -> float:
    """The fault's place as a share of the line, if its current is in phase with `polarising`. NaN if there is none."""
    reach = (z1 * loop.current * polarising.conjugate()).imag
    return (loop.voltage * polarising.conjugate()).imag / reach if reach else math.nan


def one_ended(
    phases: str, voltages: Array, currents: Array, before: Array | None, z1: complex, z0: complex
) -> dict[str, float]:
    """The place by each method that applies to this kind of fault, as a share of the line."""
    loop = fault_loop(phases, voltages, currents, before, z1, z0)
    return {method: place(loop, z1, current) for method, current in loop.polarising.items()}
