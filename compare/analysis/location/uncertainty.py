"""How far a one-ended place may be out. Each figure is a share of the line."""

from __future__ import annotations

import math

import numpy as np

from compare.analysis.location.line import Request
from compare.analysis.location.methods import EARTH, REACTANCE, ZERO, Loop, earth_loops, fault_loop, place
from compare.analysis.location.terminal import Terminal
from faultwave.arrays import Array
from faultwave.results.phasors import components

TRANSFORMERS = 0.01  # the vector error of each of the CTs and the VTs
FAR_ANGLES = (65, 89)  # degrees, between which the impedance of a source at the far end is taken to lie
_WAVE_SPEED = 2.4e8  # m/s: between an overhead line's aerial modes and its earth mode


def loop_of(
    phases: str, terminal: Terminal, line: Request, method: str = "", nudge: Array | None = None, z0: complex = 0
) -> Loop:
    """`nudge` has a row to add to each of the voltages, the currents and the prefault currents."""
    more = np.zeros((3, 3)) if nudge is None else nudge
    current, voltage = terminal
    before = current.before + more[2] if current.before is not None and terminal.has_prefault else None
    volts, amperes = voltage.during + more[0], current.during + more[1]
    if method == EARTH and before is not None:
        return earth_loops(phases, volts, amperes, before, line.z1, z0 or line.z0)
    return fault_loop(phases, volts, amperes, before, line.z1, z0 or line.z0)


def wrong_z0(phases: str, terminal: Terminal, line: Request, method: str) -> float:
    """From a z0 that is 10 % out."""
    loops = [loop_of(phases, terminal, line, method, z0=scale * line.z0) for scale in (1, 1.1)]
    given, other = (place(loop, line.z1, loop.polarising[method]) for loop in loops)
    return abs(other - given)


def measuring(phases: str, terminal: Terminal, line: Request, method: str) -> float:
    """From each phasor's uncertainty, and the instrument transformers' errors, taken as independent."""
    current, voltage = terminal
    doubts = [
        np.hypot(voltage.doubt, TRANSFORMERS * np.abs(voltage.during)),
        np.hypot(current.doubt, TRANSFORMERS * np.abs(current.step)),
        np.full(3, current.doubt_before),
    ]

    def nudged(row: int, phase: int, by: complex) -> float:
        nudge = np.zeros((3, 3), complex)
        nudge[row, phase] = by
        loop = loop_of(phases, terminal, line, method, nudge)
        return place(loop, line.z1, loop.polarising[method])

    centre = nudged(0, 0, 0)
    moves = [nudged(row, k, way * doubts[row][k]) - centre for row in range(3) for k in range(3) for way in (1, 1j)]
    return math.hypot(*moves)


def infeed(loop: Loop, terminal: Terminal, line: Request, method: str) -> float:
    """How far the place moves over all the sources that the far end may have.

    This end carries C = ((1 − m) ZL + ZR) / (ZS + ZL + ZR) of the fault's current, so the fault's is truly in phase
    with P / C. ZS is measured. ZR is tried from none to an open end, and as the load that the line carried.
    """
    zl, polarising = line.z0 if method == ZERO else line.z1, loop.polarising[method]
    found = place(loop, line.z1, polarising)
    if method == REACTANCE:  # its current includes the load's, which can turn it by much more
        return max(abs(place(loop, line.z1, polarising * np.exp(1j * turn)) - found) for turn in (-0.5, 0.5))
    source = terminal.source(0) if method == ZERO else terminal.source(2) or terminal.source(1)
    zs = source[0] if source else zl
    far = np.outer(np.geomspace(0.03, 300, 13) * abs(zl), np.exp(1j * np.radians(FAR_ANGLES))).ravel()
    volts, amperes = terminal.voltage.before, terminal.current.before
    if method != ZERO and volts is not None and amperes is not None and terminal.has_prefault:
        v1, i1 = (complex(components(abc, ("1",))[0]) for abc in (volts, amperes))
        if i1 and (v1 / i1 - zl).real > 0:
            far = np.append(far, v1 / i1 - zl)
    # The loop's equation leaves a voltage at the fault that must be in phase with its current: find where it is.
    shares = np.linspace(min(found, 0) - 0.02, max(found, 1) + 0.02, 400)[:, None]
    fault = polarising * (zs + zl + far) / ((1 - np.clip(shares, 0, 1)) * zl + far)
    miss = ((loop.voltage - shares * line.z1 * loop.current) * fault.conj()).imag
    rows, columns = np.nonzero(miss[:-1] * miss[1:] <= 0)
    if not rows.size:
        return max(abs(found), abs(1 - found))
    left, right = miss[rows, columns], miss[rows + 1, columns]
    roots = shares[rows, 0] + (shares[1, 0] - shares[0, 0]) * left / np.where(left == right, 1, left - right)
    # A source for which the fault would be off the line says that the line's end is possible too.
    unsolved = np.setdiff1d(np.arange(len(far)), columns)
    ends = np.where(np.abs(miss[0, unsolved]) < np.abs(miss[-1, unsolved]), shares[0, 0], shares[-1, 0])
    return float(np.abs(np.append(roots, ends) - found).max())


def charging(share: float, line: Request, frequency: float) -> float:
    """The methods leave out the line's capacitance, with which a distance d reads as tan(βd)/β."""
    return abs(share) * (2 * math.pi * frequency / _WAVE_SPEED * min(abs(share), 1) * line.length) ** 2 / 3


def coupling(loop: Loop, line: Request, method: str, parallel_zero: complex) -> float:
    """A second circuit with this I0 adds Z0m I0 to an earth loop's drop. Z0m is at most about Z0 − Z1."""
    coupled = loop._replace(current=loop.current + (line.z0 - line.z1) / line.z1 * parallel_zero)
    return abs(place(coupled, line.z1, loop.polarising[method]) - place(loop, line.z1, loop.polarising[method]))
