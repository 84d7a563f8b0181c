"""The keys that describe the saturation of a transformer's core, for three-phase and single-phase units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from faultwave.elements.common.curves import for_each, instantaneous, read_curve
from faultwave.elements.common.element import DataTable
from faultwave.elements.common.entry import Entry
from faultwave.text import quantities as q
from faultwave.text.display import significant

KNEE = "Flux at which the core saturates, as a fraction of the peak flux at rated voltage"
AIR_CORE = "Reactance at the HV terminals above the knee, including the HV leakage"
CURVE = (
    "Instead of knee: points of peak current and flux linkage in one HV winding, without its leakage, "
    'such as [["13 A", "822 Wb"], …]'
)
SATURATION_TABLE = DataTable("Saturation", ("Knee flux (pu)", "X above the knee", "Remanence (pu)"), "rrr")
_EXAMPLE = '[["13 A", "822 Wb"], ["53 A", "826 Wb"]]'
_ASSUMED_CURRENT = 0.001  # of the rated current, if the case gives no magnetising inductance


class Saturation(NamedTuple):
    """The magnetising curve of each limb. Fluxes are fractions of the rated peak, and ohms are referred like z1."""

    knees: tuple[float, ...]  # the fluxes at which the slope changes
    reactances: tuple[float, ...]  # the slope below the first knee, and above each knee
    remanence: tuple[float, ...]  # of each limb

    def cells(self, base: float) -> list[str]:
        """Its row of `SATURATION_TABLE`, with reactances in per unit of `base` ohms."""
        columns = self.knees, [x / base for x in self.reactances[1:]], self.remanence if any(self.remanence) else ()
        return [", ".join(significant(value, 3) if value else "0" for value in column) for column in columns]


class CoreRating(NamedTuple):
    """What the reader needs to know of the transformer. Ohms are those of one unit, referred like z1."""

    limbs: Sequence[str]  # their names
    volts: float  # RMS, across one HV winding
    amperes: float  # RMS, in that winding
    base: float  # ohms
    leakages: Sequence[complex]  # of windings 1-2 and, with a third, 1-3 and 2-3


def read_saturation(entry: Entry, core: CoreRating, admittance: complex) -> tuple[Saturation | None, complex]:
    """The curve, and the core's linear `admittance` in siemens with the inductance that the curve implies."""
    entry.exclusive("saturation", ("knee", "air_core_reactance", "no_load_current"))
    entry.needs("air_core_reactance", "knee")
    if "saturation" not in entry:
        entry.needs("remanence", "knee")
    if not entry.sound or ("knee" not in entry and "saturation" not in entry):
        return None, admittance
    knees, reactances = _from_points(entry, core) if "saturation" in entry else _two_slopes(entry, core, admittance)
    remanence = for_each(entry, "remanence", core.limbs, q.FRACTION)
    if entry.sound and not 0.5 <= knees[0] <= 10:
        key = "knee" if "knee" in entry else "saturation"
        entry.refuse(key, f"the knee is at {knees[0]:.3g} pu of the rated peak flux. It is usually 1.1 to 1.3 pu.")
    if entry.sound and max(map(abs, remanence)) >= knees[0]:
        entry.refuse(
            "remanence", f"the remanence must be below the knee of {knees[0]:.3g} pu. It is usually below 0.8."
        )
    if entry.sound and min(z.imag for z in core.leakages) <= 0:
        entry.refuse("knee" if "knee" in entry else "saturation", "saturation needs a leakage reactance. Enter it.")
    if not entry.sound:
        return None, admittance
    return Saturation(knees, reactances, remanence), complex(admittance.real, -1 / reactances[0])


def _two_slopes(entry: Entry, core: CoreRating, admittance: complex) -> tuple[tuple[float, ...], tuple[float, ...]]:
    pairs = [z.imag for z in core.leakages]
    hv_leakage = pairs[0] / 2 if len(pairs) == 1 else (pairs[0] + pairs[1] - pairs[2]) / 2
    if "air_core_reactance" not in entry:
        entry.assume("air_core_reactance", "twice the short-circuit reactance is assumed.")
    given = entry.impedance("air_core_reactance", core.base, 2 * max(pairs[0], hv_leakage))
    linear, saturated = -1 / admittance.imag if admittance.imag < 0 else 0.0, abs(given) - hv_leakage
    if not linear:
        linear = core.base / _ASSUMED_CURRENT
        entry.assume("no_load_current", f"a magnetising current of {100 * _ASSUMED_CURRENT:g} % is assumed.")
    if entry.sound and not 0 < saturated < linear:
        entry.refuse(
            "air_core_reactance",
            f"the value must be above the HV leakage of {hv_leakage / core.base:.3g} pu, and below the magnetising "
            f"reactance of {linear / core.base:.3g} pu. It is usually about twice the short-circuit reactance.",
        )
    return (instantaneous(entry, "knee", q.FRACTION, 1.0, 1.0),), (linear, saturated)


def _from_points(entry: Entry, core: CoreRating) -> tuple[tuple[float, ...], tuple[float, ...]]:
    amperes, webers = math.sqrt(2) * core.amperes, math.sqrt(2) * core.volts / (2 * math.pi * entry.context.frequency)
    points = [
        (i / amperes, flux / webers) for i, flux in read_curve(entry, "saturation", q.FLUX, (amperes, webers), _EXAMPLE)
    ]
    if entry.context.frequency_assumed:
        entry.refuse("saturation", 'the curve needs the frequency. Add frequency = "50 Hz" or "60 Hz" at the top.')
    elif points and not points[0][0]:
        entry.refuse("saturation", "the current at the first point must be above 0, because it sets the linear branch.")
    if not entry.sound:
        return (), ()
    slopes = [core.base * (b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise([(0.0, 0.0), *points])]
    if max(slopes[1:]) >= slopes[0]:
        advice = "The first point must be the knee, so leave out the points below it."
        entry.refuse("saturation", f"the curve is steeper after the first point than before it. {advice}")
    return tuple(flux for _, flux in points[:-1]), tuple(slopes)
