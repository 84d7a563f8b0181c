"""Reading a three-phase transformer's leakage and magnetising impedances."""

from __future__ import annotations

import cmath
import math

from faultwave.elements.common.entry import Entry
from faultwave.elements.common.impedances import RATIOS, Impedances, given_as
from faultwave.elements.common.reading import no_load_admittance
from faultwave.text import quantities as q

TO_THIRD = ("z1_hv_tv", "z1_lv_tv", "z0_hv_tv", "z0_lv_tv")
_LOSS = q.Dimension("a loss", ("W", "pu"), ("kW", "%"))


def read_leakages(
    entry: Entry, pairs: tuple[str, ...], base: float, rating: float
) -> tuple[tuple[complex, ...], tuple[complex, ...]]:
    """The z1 and the z0 of each pair of windings."""
    if not given_as(entry, "z1"):
        entry.refuse("z1", 'the key is missing. Add the short-circuit impedance, such as z1 = "j8 %" or x1 = "8 %".')
    impedances = Impedances(entry, base)
    first = impedances.read("z1")
    if "load_loss" in entry:
        first = _with_loss(entry, first, base, rating)
        others = [f"z{sequence}{pair}" for sequence in "10" for pair in pairs][1:]
        if any(given_as(entry, key) for key in others):
            impedances.angle, impedances.takes_magnitudes = cmath.phase(first), True
            entry.assume(
                "load_loss",
                "the X/R from this loss is also assumed for the other impedances that have no resistance of their own.",
            )
    z1 = (first, *(impedances.read(f"z1{pair}") for pair in pairs[1:]))
    z0 = tuple(impedances.read(f"z0{pair}", z) for pair, z in zip(pairs, z1, strict=True))
    impedances.check_z2(first)
    if "load_loss" not in entry:
        impedances.warn_of_no_j("z1", "z0", *TO_THIRD)
    impedances.finish()
    return z1, z0


def _with_loss(entry: Entry, z1: complex, base: float, rating: float) -> complex:
    """z1, given as a magnitude or a reactance, with the resistance that the load loss implies."""
    entry.exclusive("load_loss", ("r1", *RATIOS))
    entry.needs("load_loss", "rating")
    loss = entry.real("load_loss", _LOSS, 0.0, zero=True, base=rating)
    r = loss / rating * base
    if entry.sound and z1.real and z1.imag:
        entry.refuse(
            "load_loss",
            "load_loss cannot be given with a complex z1, because both define the resistance. Give the resistance in "
            "one form only.",
        )
    elif entry.sound and not z1.imag and r > z1.real:
        entry.refuse(
            "load_loss",
            f"the loss is {100 * loss / rating:.3g} % of the rating, which is more than the magnitude of z1. Check "
            "both values.",
        )
    return complex(r, z1.imag or math.sqrt(max(z1.real**2 - r**2, 0)))


def read_magnetising(entry: Entry, base: float, rating: float) -> complex:
    """The positive-sequence magnetising impedance in ohms, or 0 if there is none."""
    entry.exclusive("zm1", ("no_load_current", "no_load_loss"))
    admittance = no_load_admittance(entry, rating)
    return entry.impedance("zm1", base, base / admittance if admittance else 0j)


def warn_of_wrong_base(entry: Entry, z1: complex, lowest_voltage: float) -> None:
    key = given_as(entry, "z1")
    written = entry.values[key]
    low_voltage = lowest_voltage < 1e3 and not entry.context.per_unit
    if "rating" in entry and abs(z1) > 1 and "%" not in str(written):
        entry.warn(key, f'"{written}" is over 100 % on the rating. Check whether the value is in per cent.')
    elif "rating" not in entry and low_voltage and entry.context.base_power > 1e7 and abs(z1) < 0.3:
        entry.warn(
            key,
            f'"{written}" is in per unit of base_power, which is large for a low-voltage transformer. If the value is '
            "from the nameplate, add the rating.",
        )
