"""The line, as the user states it."""

from __future__ import annotations

import cmath
import re
from numbers import Complex
from typing import NamedTuple

from faultwave import FaultwaveError
from faultwave.arguments import expect
from faultwave.errors import listing
from faultwave.text import quantities as q


class Request(NamedTuple):
    z1: complex  # of the whole line, in the record's ohms
    z0: complex
    length: float  # metres
    unit: tuple[str, float]  # in which the length was given, and its metres
    current: str | None  # a channel of the set that the user chose
    voltage: str | None


def _quantity(name: str, given: object, kind: q.Dimension) -> q.Quantity:
    """A number, as from Python, is in the base unit."""
    if isinstance(given, Complex) and not isinstance(given, bool):
        if not cmath.isfinite(given):
            raise FaultwaveError(f"{name}: is not a finite number. Correct it.")
        return q.Quantity(complex(given), kind.units[0])
    try:
        return q.parse(given, kind)
    except q.QuantityError as error:
        raise FaultwaveError(f"{name}: {error}") from None


def _impedance(name: str, given: object, length: float) -> complex:
    found = _quantity(name, given, q.IMPEDANCE)
    if found.unit != "ohm":
        raise FaultwaveError(f'{name}: "{given}" is in per unit, and a record has no base. Give it in ohms.')
    if found.value.imag <= 0 or found.value.real < -1e-9 * abs(found.value):
        raise FaultwaveError(
            f'{name}: "{given}" is not a line\'s impedance. Give a reactance above 0 and no negative resistance, as in '
            '"0.04+j0.31 ohm/km" or "16.3 ohm @ 82".'
        )
    return found.value * (length if found.per_metre else 1)


def _primary_ohms(secondary: str | float | None) -> float:
    """To each secondary ohm."""
    if secondary is None:
        return 1.0
    try:
        ratios = [q.number(part)[0] for part in str(secondary).split("/")]
    except q.QuantityError:
        ratios = []
    if len(ratios) not in (1, 2) or min(ratios) <= 0:
        raise FaultwaveError(f"secondary: \"{secondary}\" is not the VT's ratio over the CT's. Write it as 2200/320.")
    return ratios[0] / (ratios[1] if len(ratios) > 1 else 1)


def read_request(
    z1: str | complex | None,
    z0: str | complex | None,
    length: str | float | None,
    secondary: str | float | None,
    current: str | None,
    voltage: str | None,
) -> Request | None:
    """None if no location is asked for."""
    if all(value is None for value in (z1, z0, length, secondary, current, voltage)):
        return None
    if missing := [name for name, value in (("z1", z1), ("z0", z0), ("length", length)) if value is None]:
        raise FaultwaveError(f"locating the fault needs the line's z1, z0 and length. Give {listing(missing)} too.")
    for name, channel in (("current", current), ("voltage", voltage)):
        expect(name, channel, str | None, 'the name of a channel, or its number, as in "#4"')
    metres = _quantity("length", length, q.LENGTH).value
    if metres.imag or metres.real <= 0:
        raise FaultwaveError(f'length: "{length}" is not above 0. Give the line\'s length, as in "52.3 km".')
    unit = ("km", 1e3) if metres.real >= 1e3 else ("m", 1.0)
    if re.search(r"mi(les?)?\s*$", str(length), re.IGNORECASE):
        unit = ("mi", 1609.344)
    elif re.search(r"f(ee)?t\s*$", str(length), re.IGNORECASE):
        unit = ("ft", 0.3048)
    scale = _primary_ohms(secondary)
    positive, zero = (scale * _impedance(name, given, metres.real) for name, given in (("z1", z1), ("z0", z0)))
    return Request(positive, zero, metres.real, unit, current, voltage)
