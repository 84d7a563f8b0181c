"""Whether a line's CTs and VTs are on their right phases, and the right way round."""

from __future__ import annotations

import cmath
import math

import numpy as np

from compare.analysis.location.terminal import Terminal, TerminalPhasors
from compare.records.classification import reversed_phase
from faultwave.arrays import Array
from faultwave.results.phasors import components

_SLACK = math.radians(30)


def miswired(terminal: Terminal, z1: complex) -> str:
    """What looks wrong, with its cure; empty if nothing does."""
    for one in terminal:
        if (before := _prefault(one)) is not None and (phase := reversed_phase(before)) is not None:
            name = one.source.channels[one.source.columns.index(one.columns[phase])]
            return f'"{name}" looks reversed, which spoils every method. Give it a negative ratio.'
    currents, voltages = (f'"{one.source.channels[0]}"…' for one in terminal)
    cure = "Check the wiring, and name the channels by their true phases."
    if _rotation(terminal.current) * _rotation(terminal.voltage) < 0:
        return f"{currents} and {voltages} rotate opposite ways before the fault, so two phases are swapped. {cure}"
    if _rolled(terminal, z1):
        return f"{currents} and {voltages} show the fault on different phases, as if rolled or swapped. {cure}"
    return ""


def _prefault(one: TerminalPhasors) -> Array | None:
    """If it is well above the noise."""
    return one.before if one.before is not None and np.abs(one.before).min() > 10 * one.doubt_before else None


def _rotation(one: TerminalPhasors) -> int:
    """1 or −1, or 0 if it is not clear."""
    if (before := _prefault(one)) is None:
        return 0
    forward, backward = np.abs(components(before, ("1", "2")))
    return int(forward > 4 * backward) - int(backward > 4 * forward)


def _rolled(terminal: Terminal, z1: complex) -> bool:
    """Rolled phases turn the source's z1 by 120° one way and its z2 the other. No capacitor or reversal parts them."""
    first, second = terminal.source(1), terminal.source(2)
    if not first or not second or any(abs(z) <= 3 * doubt for z, doubt in (first, second)):
        return False
    for turn in (cmath.rect(1, way * 2 * math.pi / 3) for way in (1, -1)):
        positive, negative = first[0] * turn, second[0] / turn
        # Turned back, they must be alike, and lie along the line: ahead of the relay or behind it.
        if abs(cmath.log(negative / positive)) < _SLACK and abs(math.sin(cmath.phase(negative / z1))) < 0.7:
            return True
    return False
