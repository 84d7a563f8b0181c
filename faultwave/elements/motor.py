"""`[motors.NAME]`: an induction motor. Its data is that of a source, so the solvers need no model for it."""

from __future__ import annotations

import math

from faultwave.elements.common.element import Setpoint
from faultwave.elements.common.entry import Entry
from faultwave.elements.common.impedances import Impedances, forms, given_as
from faultwave.elements.common.keys import (
    POWER_FACTOR,
    R_OVER_X,
    RATING,
    X_OVER_R,
    declare,
    reactance_of,
    resistance_of,
    table,
)
from faultwave.elements.common.kind import ElementKind
from faultwave.elements.source import MotorData, SourceData
from faultwave.text import quantities as q


@table
class Motor:
    """An induction motor, which feeds a fault for a few cycles. Its neutral is isolated."""

    bus: str = declare("Name of its bus")
    power: str = declare("Watts and vars that it draws before the events", unit="VA, W, var, pu")
    power_factor: float | str | None = declare(POWER_FACTOR, "none", unit="number")
    rating: str | None = declare(RATING, "the size of power", unit="VA")
    locked_rotor_current: float | str | None = declare(
        "As a multiple of the rated current, 1 to 100, at X/R = 10", "6", unit="number"
    )
    z1: str | None = declare(
        "Stator resistance and transient reactance, in place of locked_rotor_current", "none", unit="Ω, pu"
    )
    r1: str | None = resistance_of("z1")
    x1: str | None = reactance_of("z1")
    x_over_r: float | str | None = declare(X_OVER_R, "none", unit="number")
    r_over_x: float | str | None = declare(R_OVER_X, "none", unit="number")
    time_constant: str | None = declare("In which its contribution dies away, above 0", "30 ms", unit="s, cycles")


def read_motor(entry: Entry) -> SourceData:
    """A motor is a source that takes power, with an emf that the load flow finds."""
    bus, voltage = entry.bus()
    power = entry.consumed_power()
    if entry.sound and not (power.real >= 0 and power.imag > 0):
        entry.refuse("power", 'a motor draws both watts and vars. Write them as in "4+j2.2 MVA", or add power_factor.')
    base = voltage**2 / entry.real("rating", q.RATING, abs(power) or 1e6)
    for key in forms("z1"):
        entry.exclusive(key, ("locked_rotor_current",))
    impedances = Impedances(entry, base)
    if given_as(entry, "z1"):
        z1 = impedances.read("z1", 1j)
    else:
        z1 = impedances.with_magnitude(base / entry.number("locked_rotor_current", 6, 1, 100), math.atan(10))
    impedances.finish()
    if z1.imag <= 0 and entry.sound:
        entry.refuse("z1", 'needs a reactance, as in "0.02+j0.17 pu".')
    motor = MotorData(entry.real("time_constant", q.TIME, 0.03))
    entry.context.setpoints[entry.name] = Setpoint("pq", -power)
    return SourceData(entry.name, bus, voltage / math.sqrt(3), z1, z1, z1, None, motor)


KIND = ElementKind("motors", Motor, SourceData, read_motor, example={"bus": "D", "power": "4.3+j2.2 MVA"})
