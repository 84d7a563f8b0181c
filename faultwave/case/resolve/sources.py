"""Sources, from their impedances or fault levels to nameplate data."""

from __future__ import annotations

import cmath
import math

from faultwave.case.resolve.entry import Entry
from faultwave.case.resolve.impedances import RATIOS, Impedances, forms, given_as
from faultwave.case.resolve.machines import MACHINE_KEYS, read_machine
from faultwave.elements import Machine, Setpoint, SourceData
from faultwave.text import quantities as q

_LEVELS = ("short_circuit_power", "short_circuit_current")
_INFINITE = ("infinite", "infinity", "inf", "∞")


def read_source(entry: Entry) -> tuple[SourceData, bool, Setpoint | None]:
    """The source, whether it came with an angle of its own, and what a load flow is to hold it to."""
    bus, nominal = entry.bus()
    voltage = entry.real("rated_voltage", q.RATED_VOLTAGE, nominal)
    rating = entry.real("rating", q.RATING, entry.context.base_power)
    base = voltage**2 / rating
    machine, z1, z2, z0 = _impedances(entry, nominal, voltage, rating)
    control = entry.choice("control", ("slack", "pv", "pq"), "")
    entry.exclusive("control", ("emf",), ", which the load flow finds")
    for key, controls in (("voltage", ("slack", "pv")), ("power", ("pv", "pq"))):
        if key in entry and control not in controls and entry.sound:
            entry.refuse(key, f'needs control = "{controls[0]}" or "{controls[1]}". Add that, or give the emf instead.')
    given = entry.quantity("voltage" if control else "emf", q.VOLTAGE) or q.Quantity(1, "pu")
    emf = given.value * (1.0 if given.unit != "pu" else nominal if control else voltage) / math.sqrt(3)
    angled, power = given.polar or emf.imag != 0, entry.power("power")
    if control == "pv" and (angled or power.imag):
        key = "voltage" if angled else "power"
        entry.refuse(key, 'a pv source sets the watts and the size of its voltage only. Drop the rest, or use "pq".')
    if control and not emf:
        entry.refuse("voltage", "must be above 0.")
    if entry.flag("checked"):
        entry.context.checked.add(entry.name)
    source = SourceData(entry.name, bus, emf, z1, z2, z0, entry.neutral("neutral", base), machine)
    return source, angled, Setpoint(control, power) if control else None


def _impedances(
    entry: Entry, nominal: float, voltage: float, rating: float
) -> tuple[Machine | None, complex, complex, complex]:
    impedances = Impedances(entry, voltage**2 / rating)
    rated_current = rating / math.sqrt(3) / voltage
    entry.exclusive("short_circuit_power", ("short_circuit_current", *forms("z1")))
    entry.exclusive("short_circuit_current", forms("z1"))
    entry.exclusive("z0_over_z1", forms("z0"))
    entry.exclusive("earth_fault_current", (*forms("z0"), "z0_over_z1"))
    level = next((key for key in _LEVELS if key in entry), "")
    machine, usual_z2 = None, None
    if any(key in entry for key in MACHINE_KEYS):
        machine, z1, usual_z2 = read_machine(entry, impedances.base)
    elif level and str(entry.values[level]).strip().lower() in _INFINITE:
        z1 = 0j
    elif level:
        if level == "short_circuit_power":
            size = voltage**2 / _fault_power(entry)
        else:
            size = nominal / math.sqrt(3) / entry.real(level, q.CURRENT, 1e4, base=rated_current)
        z1 = impedances.sized(size, math.atan(10))
        if not any(key in entry for key in RATIOS):
            entry.assume("x_over_r", "10 is assumed.")
        # Existing case files rely on a real z2 or z0 beside these two keys being a resistance.
        if level == "short_circuit_power" and "x_over_r" in entry:
            impedances.takes_sizes = False
    else:
        if not given_as(entry, "z1"):
            entry.refuse(
                "z1", 'is missing. Add z1 = "j0.2 pu" ("0 pu" makes an infinite bus), x1 or short_circuit_power.'
            )
        z1 = impedances.read("z1")
    z2 = impedances.read("z2", usual_z2 or z1)
    z0 = impedances.read("z0", z1 * entry.number("z0_over_z1", 1, 0))
    if "earth_fault_current" in entry:
        loop = math.sqrt(3) * nominal / entry.real("earth_fault_current", q.CURRENT, 1e4, base=rated_current)
        z0 = _z0_from_loop(entry, loop, z1 + z2, z1 or impedances.sized(1.0, math.atan(10)))
    impedances.warn_of_no_j("z1", "z2", "z0")
    impedances.finish()
    return machine, z1, z2, z0


def _fault_power(entry: Entry) -> float:
    written = entry.values["short_circuit_power"]
    try:
        in_amperes = q.parse(written, q.CURRENT).unit == "A" and q.parse(written, q.CURRENT).value != 0
    except q.QuantityError:
        in_amperes = False
    if in_amperes:
        entry.refuse("short_circuit_power", f'"{written}" is a current. Name the key short_circuit_current.')
        return 1e9
    return entry.real("short_circuit_power", q.RATING, 1e9)


def _z0_from_loop(entry: Entry, loop: float, others: complex, like: complex) -> complex:
    """The z0, at the angle of `like`, for which |z0 + others| is `loop`."""
    if entry.neutral("neutral", 1.0) != 0:
        entry.refuse("earth_fault_current", "already includes the neutral's earthing. Remove it, or neutral.")
    direction = cmath.rect(1, cmath.phase(like)) if like.real else 1j
    turned = others / direction
    if loop < abs(others) * (1 - 1e-9) and entry.sound:
        advice = (
            f"is {abs(others) / loop:.3g} times the most that z1 and z2 allow, which is 1.5 times the three-phase "
            "current if they are equal. Check both currents, or give a generator's smaller z2 as x2."
        )
        entry.refuse("earth_fault_current", advice)
    entry.assume(
        "earth_fault_current", "z0 is taken to have z1's X/R." if others else "z0 is taken at x_over_r, or 10."
    )
    size = math.sqrt(max(loop**2 - turned.imag**2, 0)) - turned.real
    return direction * size if size > 1e-9 * loop else 0j
