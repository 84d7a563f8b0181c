"""Fortescue's transformation between phases a, b, c and sequences 0, 1, 2. With a = 1∠120°::

                   | 1  1   1  |
V_abc = A V_012,   | 1  a²  a  | = A,   Z_012 = A⁻¹ Z_abc A
                   | 1  a   a² |
"""

import cmath
import math
from functools import cache

import numpy as np

from faultwave.arrays import Array

a = cmath.rect(1, 2 * math.pi / 3)
A = np.array([[1, 1, 1], [1, a**2, a], [1, a, a**2]])


@cache
def rows_for(phases: str) -> Array:
    """The rows of A, (n, 3), that give these phases from the sequences."""
    return A[["abc".index(phase) for phase in phases]]


@cache
def keeping(phases: str) -> Array:
    """The matrix (3, 3) that takes sequences 0, 1, 2 to those of the same set with every other phase made 0."""
    return rows_for(phases).conj().T @ rows_for(phases) / 3


def in_sequences(Z_abc: Array, phases: str = "abc") -> Array:
    """Z_012 (3, 3) of an impedance or admittance matrix of these phases. It is diagonal if the element is balanced."""
    rows = rows_for(phases)
    return rows.conj().T / 3 @ Z_abc @ rows
