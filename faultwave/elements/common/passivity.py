"""The nearest passive value of one impedance, for each way in which an element can use it."""

from __future__ import annotations

from typing import Any

# Where one of several impedances must be an open circuit, it is multiplied by this.
OPEN_FACTOR = 1e9


def passive_inductive(z: complex) -> complex:
    """For a resistor and an inductor: neither part may be negative."""
    return complex(max(z.real, 0.0), max(z.imag, 0.0))


def passive_series(z: Any) -> Any:
    """For a series branch, where a negative reactance is a capacitor. None is no connection."""
    return z if z is None or z.real >= 0 else complex(0.0, z.imag)


def passive_shunt(z: complex | None) -> complex | None:
    """For a branch across a voltage. Its conductance is removed, since the reactance alone may be a short circuit."""
    if z is None or z.real >= 0:
        return z
    return 1j * abs(z) ** 2 / z.imag if abs(z.imag) * OPEN_FACTOR > abs(z) else None
