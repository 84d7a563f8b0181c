"""The long-line equations. With γl = √(Z Y), a line of distributed Z and Y is exactly the π of::

    Z′ = Z sinh(γl) / γl        Y′ / 2 = (Y / 2) tanh(γl / 2) / (γl / 2)

That holds for each sequence by itself.
"""

import cmath
from dataclasses import replace
from typing import Any

import numpy as np

from faultwave.elements import LineData


def corrected(Z: complex, Y: complex) -> tuple[complex, complex]:
    """The factors by which Z′ differs from Z, and Y′ from Y."""
    gamma_l = cmath.sqrt(Z * Y)
    if not gamma_l:
        return 1, 1
    return cmath.sinh(gamma_l) / gamma_l, cmath.tanh(gamma_l / 2) / (gamma_l / 2)


def line_modes(line: LineData) -> list[tuple[complex, complex]]:
    """Z and C between the conductors, and of what they have in common.

    With n conductors the latter is Z1 + (Z0 − Z1) n / 3, which for three is Z0.
    """
    n = len(line.phases)
    return [(line.z1, line.c1), (line.z1 + (line.z0 - line.z1) * n / 3, line.c1 + (line.c0 - line.c1) * n / 3)]


def equivalent_pi(line: LineData, share: float, omega: float) -> LineData:
    """A line of which this share, as a nominal π, equals the same share of the distributed one.

    Its capacitances are complex, since Y′ has a conductance.
    """
    n = len(line.phases)
    modes: list[tuple[complex, Any]] = []
    for Z, C in line_modes(line):
        of_Z, of_Y = corrected(Z * share, 1j * omega * C * share)
        modes.append((Z * of_Z, C * of_Y))
    (Z1, C1), (Z0, C0) = modes
    line = replace(line, z1=Z1, z0=Z0, c1=C1, c0=C0)
    if line.three_phase:
        return line
    return replace(line, z_abc=Z1 * np.eye(n) + (Z0 - Z1) / n, c_abc=C1 * np.eye(n) + (C0 - C1) / n)
