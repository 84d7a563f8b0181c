"""One element's keys as the user wrote them, and the ways in which they may give an impedance in per unit."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import Any

from compare.worked.expression import Expression, measure, number, quoted
from faultwave.network.system import System
from faultwave.text import quantities as q


class Written:
    """The keys of an element at `bus`. Its own per unit is on `rating` and `voltage`, which default to the system's."""

    def __init__(self, system: System, keys: Mapping[str, Any], bus: str, voltage_key: str = "rated_voltage") -> None:
        self.system, self.keys = system, {key: value for key, value in keys.items() if value is not None}
        self.nominal, self.power = measure(system.buses[bus], "V"), measure(system.base_power, "VA")
        self.voltage = self.amount(voltage_key, q.RATED_VOLTAGE) or self.nominal
        self.rating = self.amount("rating", q.RATING) or self.power
        self.z_base = measure(system.buses[bus] ** 2 / system.base_power, "Ω")

    def quantity(self, key: str, kind: q.Dimension) -> q.Quantity | None:
        """None if it is absent, or is a word such as "solid"."""
        try:
            return q.parse(self.keys[key], kind) if key in self.keys else None
        except q.QuantityError:
            return None

    def amount(self, key: str, kind: q.Dimension) -> Expression | None:
        found = self.quantity(key, kind)
        if found is None:
            return None
        return number(found.value) if found.unit == "pu" else measure(found.value, found.unit)

    def plain(self, key: str) -> Expression | None:
        try:
            return number(q.number(str(self.keys[key]).strip())[0]) if key in self.keys else None
        except q.QuantityError:
            return None

    def rebased(self, own: Expression) -> Expression:
        """From per unit on the element's rating to per unit on the system's bases."""
        if self.rating.value != self.power.value:
            own = own * (self.power / self.rating)
        if self.voltage.value != self.nominal.value:
            own = own * (self.voltage / self.nominal).squared()
        return own

    def j_omega(self) -> Expression:
        return Expression(2j * math.pi, "j2π") * measure(self.system.frequency, "Hz")

    def along(self, value: Expression) -> Expression:
        length = self.quantity("length", q.LENGTH)
        return value * quoted(length.value, str(self.keys["length"])) if length else value

    def stated(self, key: str) -> tuple[Expression, bool] | None:
        """The whole of one impedance, and whether it is in ohms."""
        try:
            found, by_frequency = q.parse_impedance(self.keys.get(key), self.system.omega)
        except q.QuantityError:
            return None
        in_ohms = found.unit == "ohm" and found.value != 0
        if by_frequency and found.value.imag < 0:
            farads = quoted(-1 / (self.system.omega * found.value.imag), str(self.keys[key]))
            value = number(1) / (self.j_omega() * farads)
        elif by_frequency:
            per, suffix = (1e3, "/km") if found.per_metre else (1.0, "")
            coil = found.value.imag / self.system.omega
            inductance = Expression(coil, measure(coil * per, "H").text + suffix)
            value = self.j_omega() * inductance
            if found.value.real:
                value = Expression(found.value.real, measure(found.value.real * per, "Ω").text + suffix) + value
        elif found.per_metre:
            value = quoted(found.value, str(self.keys[key]))
        else:
            value = measure(found.value, "Ω") if in_ohms else number(found.value)
        return self.along(value) if found.per_metre else value, in_ohms

    def in_per_unit(self, value: Expression, in_ohms: bool) -> Expression:
        return value / self.z_base if in_ohms else self.rebased(value)

    def x_over_r(self) -> Expression | None:
        inverse = self.plain("r_over_x")
        return number(1) / inverse if inverse else self.plain("x_over_r")

    def at_angle(self, size: Expression, usual: float | None = None) -> Expression:
        """At the element's X/R."""
        ratio = self.x_over_r() or (number(usual) if usual else None)
        if ratio is None:
            return size
        return size * Expression(cmath.rect(1, math.atan(ratio.value.real)), f"1 ∠ atan({ratio.text})")

    def readings(self, key: str) -> Iterator[Expression]:
        """Each thing that a key such as z1, or its r1 and x1, may mean in per unit."""
        if whole := self.stated(key):
            value, in_ohms = whole
            for reading in (value, self.at_angle(value), *self._with_loss(value, in_ohms)):
                yield self.in_per_unit(reading, in_ohms)
        r, x = self.stated(f"r{key[1:]}"), self.stated(f"x{key[1:]}")
        ratio = self.x_over_r()
        if x:
            value, in_ohms = x
            reactance = value if value.value.imag else value.times_j()
            if r and r[1] == in_ohms:
                yield self.in_per_unit(r[0] + reactance, in_ohms)
            elif r:
                yield self.in_per_unit(*r) + self.in_per_unit(reactance, in_ohms)
            elif ratio:
                size = number(abs(value.value)) if value.value.imag and not in_ohms else value
                yield self.in_per_unit(size / ratio + reactance, in_ohms)
            yield self.in_per_unit(reactance, in_ohms)
            for reading in self._with_loss(reactance, in_ohms):
                yield self.in_per_unit(reading, in_ohms)
        elif r:
            yield self.in_per_unit(r[0] + (r[0] * ratio).times_j() if ratio else r[0], r[1])

    def _with_loss(self, z: Expression, in_ohms: bool) -> Iterator[Expression]:
        loss = self.quantity("load_loss", q.POWER)
        if loss is None:
            return
        r = number(loss.value) if loss.unit == "pu" else measure(loss.value, "W") / self.rating
        if in_ohms:
            r = r * (self.voltage.squared() / self.rating)
        yield r + (z if z.value.imag else (z.squared() - r.squared()).root().times_j())
