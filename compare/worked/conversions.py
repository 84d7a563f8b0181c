"""Each element's data, from what the user wrote to per unit on the system's bases.

A key can mean several things, as a real z1 is a resistance or, beside x_over_r, a size. So each reading is worked out,
and the one that gives the solver's value is kept. If none does, the working starts from that value's ohms.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from compare.worked.bases import ROOT_3
from compare.worked.expression import Expression, measure, number, quoted
from compare.worked.given_values import Written
from faultwave import Case
from faultwave import elements as data
from faultwave.case.written import values_of
from faultwave.network.events import FaultData
from faultwave.network.system import System
from faultwave.text import quantities as q

_WITH_ANY = ("x_over_r", "r_over_x", "load_loss", "length", "parallel")
_SHORT = 5  # the digits of a result that is used again


class Conversion(NamedTuple):
    symbol: str
    written: dict[str, str]  # the keys that it comes from
    working: Expression  # whose value is in per unit


def conversions(case: Case, system: System, element: data.Element | FaultData) -> list[Conversion]:
    table = element.key.partition(".")[0]
    if table == "sources" and element.name not in case.sources:
        table = "motors"
    keys = values_of(getattr(case, table)[element.name])
    if isinstance(element, data.TransformerData):
        return list(
            _transformer([Written(system, keys, bus, f"{side}_voltage") for side, bus in _sides(element)], element)
        )
    if isinstance(element, FaultData):
        return list(_fault(Written(system, keys, system.bus_near(element.place)), element))
    if isinstance(element, data.CouplingData):
        first, second = (system.terminals[name][0] for name in element.lines)
        written = Written(system, keys | {"length": case.lines[element.lines[0]].length}, first)
        written.z_base = measure(system.buses[first] * system.buses[second] / system.base_power, "Ω")
        return [_impedance(written, "Z0m", "z0m", element.z0m)]
    written = Written(system, keys, element.buses[0])
    match element:
        case data.SourceData():
            return list(_source(written, element))
        case data.LineData():
            return list(_line(written, element))
        case data.SeriesData():
            return [_series(written, element)]
        case data.LoadData():
            return list(_load(written, element))
        case data.EarthingData():
            return [_impedance(written, "Z0", "z0", element.z0), *_neutral(written, "3 Zn", "neutral", element.neutral)]
        case data.ShuntData():
            pairs = [("z1", element.z1)] if element.z0 == element.z1 else [("z1", element.z1), ("z0", element.z0)]
            return [_impedance(written, key.upper(), key, z, _drawing(written), ["power"]) for key, z in pairs if z]
    raise NotImplementedError(f"{element.key}: the worked solution has no conversion for it.")


def _sides(unit: data.TransformerData) -> list[tuple[str, str]]:
    return list(zip(("hv", "lv", "tv"), unit.buses, strict=False))


def _given(written: Written, keys: Iterable[str]) -> dict[str, str]:
    return {key: str(written.keys[key]) for key in keys if isinstance(written.keys.get(key), str | int | float)}


def _forms(key: str) -> tuple[str, str, str]:
    return key, f"r{key[1:]}", f"x{key[1:]}"


def _chosen(written: Written, readings: Iterable[Expression], ohms: complex) -> Expression:
    target = ohms / written.z_base.value
    for reading in readings:
        if cmath.isclose(reading.value, target, rel_tol=1e-9):
            return reading
    if not ohms:
        return number(0)
    if written.system.per_unit or "rating" in written.keys:
        return written.rebased(number(ohms * written.rating.value / written.voltage.value**2))
    return measure(ohms, "Ω") / written.z_base


def _impedance(
    written: Written, symbol: str, key: str, ohms: complex, more: Iterable[Expression] = (), keys: Sequence[str] = ()
) -> Conversion:
    """`more` are readings of other `keys`."""
    readings, count = list(written.readings(key)), written.plain("parallel")
    readings = [reading / count for reading in readings] if count and count.value != 1 else readings
    given = _given(written, _forms(key)) or _given(written, keys)
    shared = _given(written, _WITH_ANY) if given and "z0_over_z1" not in given else {}
    return Conversion(symbol, given | shared, _chosen(written, [*readings, *more], ohms))


def _neutral(written: Written, symbol: str, key: str, ohms: data.Neutral) -> Iterator[Conversion]:
    if ohms:
        stated = written.stated(key)
        own = _chosen(written, [written.in_per_unit(*stated)] if stated else [], ohms)
        yield Conversion(symbol, _given(written, [key]), number(3) * own)


def _times_z1(written: Written, z1: Conversion) -> list[Expression]:
    ratio = written.plain("z0_over_z1")
    return [ratio * _again(z1)] if ratio else []


def _again(conversion: Conversion) -> Expression:
    return number(conversion.working.value, _SHORT)


def _source(written: Written, source: data.SourceData) -> Iterator[Conversion]:
    emf = source.emf * math.sqrt(3) / written.nominal.value
    size = _emf(written)
    if cmath.isclose(size.value, abs(emf), rel_tol=1e-9):
        yield Conversion("E", _given(written, ["emf"]), size)
    else:
        yield Conversion("E", _given(written, ["emf", "control"]), Expression(abs(emf), "from the prefault state"))
    if "rating" not in written.keys and (drawn := _power(written)) and isinstance(source.machine, data.MotorData):
        written.rating = measure(abs(drawn.value), "VA")
    keys = ["short_circuit_power", "short_circuit_current", "locked_rotor_current"]
    positive = list(_from_level(written, source))
    negative: list[Expression] = []
    if isinstance(source.machine, data.Machine):
        keys, positive, negative = _from_machine(written, source.z1, source.machine)
        if ta := written.amount("ta", q.TIME):
            yield Conversion("Ra", _given(written, ["ta"]), _from_time_constant(written, ta, source.z1, source.machine))
    z1 = _impedance(written, "Z1", "z1", source.z1, positive, keys)
    yield z1
    same = [Expression(z1.working.value, "Z1")]
    if source.z2 != source.z1:
        yield _impedance(written, "Z2", "z2", source.z2, negative, ("xd_subtransient", "xq_subtransient"))
    if source.neutral is not None:
        z2 = number(source.z2 / written.z_base.value, _SHORT)
        more = [*_times_z1(written, z1), *_from_earth_fault(written, _again(z1), z2), *same]
        yield _impedance(written, "Z0", "z0", source.z0, more, ("z0_over_z1", "earth_fault_current"))
    yield from _neutral(written, "3 Zn", "neutral", source.neutral)


def _on_rating(written: Written, ohms: float) -> Expression:
    return number(ohms * written.rating.value / written.voltage.value**2)


def _from_machine(
    written: Written, z1: complex, machine: data.Machine
) -> tuple[list[str], list[Expression], list[Expression]]:
    """The keys behind Z1 in the period that was solved, and the readings of Z1 and of Z2."""
    period = min(range(3), key=lambda k: abs(machine.d.reactances[k] - z1.imag))
    xd, xq = (_on_rating(written, axis.reactances[2]) for axis in machine)
    reactances = _on_rating(written, machine.d.reactances[period]).times_j(), (xd + xq).times_j() / number(2)
    positive, negative = (written.rebased(_on_rating(written, z1.real) + x if z1.real else x) for x in reactances)
    return [("xd", "xd_transient", "xd_subtransient")[period], "ra"], [positive], [negative]


def _from_time_constant(written: Written, ta: Expression, z1: complex, machine: data.Machine) -> Expression:
    xd, xq = (_on_rating(written, axis.reactances[2]) for axis in machine)
    mean = xd if xd == xq else number(2) * xd * xq / (xd + xq)
    omega = Expression(2 * math.pi, "2π") * measure(written.system.frequency, "Hz")
    return _chosen(written, [written.rebased(mean / (omega * ta))], z1.real)


def _emf(written: Written) -> Expression:
    """Its size alone, since its angle may come from the transformers' shifts."""
    if given := written.quantity("emf", q.VOLTAGE):
        size = number(abs(given.value)) if given.unit == "pu" else measure(abs(given.value), "V") / written.nominal
    else:
        size = number(1)
    if (not given or given.unit == "pu") and written.voltage.value != written.nominal.value:
        size = size * (written.voltage / written.nominal)
    return size


def _from_level(written: Written, source: data.SourceData) -> Iterator[Expression]:
    if level := written.amount("short_circuit_power", q.RATING):
        size = written.power / level
        if written.voltage.value != written.nominal.value:
            size = size * (written.voltage / written.nominal).squared()
        yield written.at_angle(size, 10)
    if level := written.amount("short_circuit_current", q.CURRENT):
        yield written.at_angle(written.power / (ROOT_3 * written.nominal * level), 10)
        yield written.at_angle(written.rebased(number(1) / level), 10)
    if isinstance(source.machine, data.MotorData):
        yield written.at_angle(written.rebased(number(1) / (written.plain("locked_rotor_current") or number(6))), 10)


def _from_earth_fault(written: Written, z1: Expression, z2: Expression) -> Iterator[Expression]:
    """Z0 = 3 V / I − Z1 − Z2, where all lie at one angle."""
    if level := written.amount("earth_fault_current", q.CURRENT):
        yield written.at_angle(number(3) * written.power / (ROOT_3 * written.nominal * level), 10) - z1 - z2
        angle = Expression(cmath.rect(1, cmath.phase(z1.value)), f"1 ∠ {math.degrees(cmath.phase(z1.value)):.2f}°")
        yield number(3) * written.power / (ROOT_3 * written.nominal * level) * angle - z1 - z2


def _line(written: Written, line: data.LineData) -> Iterator[Conversion]:
    if line.z_abc is not None:
        yield from _untransposed(written, line)
    else:
        z1 = _impedance(written, "Z1", "z1", line.z1)
        yield z1
        more = [*_times_z1(written, z1), Expression(z1.working.value, "Z1")]
        yield _impedance(written, "Z0", "z0", line.z0, more, ["z0_over_z1"])
    for key, farads in (("c1", line.c1), ("c0", line.c0)):
        if farads:
            ohms = 2 / (1j * written.system.omega * farads)
            working = _chosen(written, _charging(written, key if key in written.keys else "c1"), ohms)
            yield Conversion(f"{key.upper()}/2", _given(written, [key]), working)


def _series(written: Written, element: data.SeriesData) -> Conversion:
    readings = list(written.readings("z"))
    if isinstance(element, data.SeriesCapacitorData):
        reactances = []
        if x := written.stated("x"):
            reactances.append(written.in_per_unit(Expression(-1j, "−j") * x[0], x[1]))
        if (c := written.quantity("c", q.CAPACITANCE)) and c.unit == "F":
            reactances.append(
                number(1) / (written.j_omega() * quoted(c.value, str(written.keys["c"]))) / written.z_base
            )
        r = written.stated("r")
        readings = [written.in_per_unit(*r) + reading if r else reading for reading in reactances]
    return Conversion("Z", _given(written, ["r", "x", "c", "x_over_r"]), _chosen(written, readings, element.z))


def _untransposed(written: Written, line: data.LineData) -> Iterator[Conversion]:
    """The diagonal of Z012, from the means of the matrix's own and mutual entries."""
    own = Conversion("Mean self Z", {}, _chosen(written, (), (line.z0 + 2 * line.z1) / 3))
    mutual = Conversion("Mean mutual Z", {}, _chosen(written, (), (line.z0 - line.z1) / 3))
    zs, zm = _again(own), _again(mutual)
    yield from (own, mutual, Conversion("Z1", {}, zs - zm), Conversion("Z0", {}, zs + number(2) * zm))


def _charging(written: Written, key: str) -> Iterator[Expression]:
    """The impedance of half of a line's capacitance."""
    if given := written.quantity(key, q.CAPACITANCE):
        y = quoted(given.value, str(written.keys[key]))
        y = written.along(y) if given.per_metre else y
        y = y * count if (count := written.plain("parallel")) else y
        if given.unit == "F":
            y = written.j_omega() * y
        y = y if y.value.imag else y.times_j()
        yield number(2) / (y if given.unit == "pu" else y * written.z_base)


def _transformer(sides: Sequence[Written], unit: data.TransformerData) -> Iterator[Conversion]:
    hv = sides[0]
    pairs = [("", "")] if len(sides) == 2 else [(" hv–lv", ""), (" hv–tv", "_hv_tv"), (" lv–tv", "_lv_tv")]
    for sequence, impedances in (("1", unit.z1), ("0", unit.z0)):
        if sequence == "0" and unit.z0 == unit.z1:
            continue
        found = [
            _impedance(hv, f"Z{sequence}{name}", f"z{sequence}{suffix}", z)
            for (name, suffix), z in zip(pairs, impedances, strict=True)
        ]
        yield from found
        if len(found) == 3:
            z12, z13, z23 = map(_again, found)
            for name, twice in (("hv", z12 + z13 - z23), ("lv", z12 + z23 - z13), ("tv", z13 + z23 - z12)):
                yield Conversion(f"Z{sequence} {name}", {}, twice / number(2))
    for (name, _), written, winding in zip(_sides(unit), sides, unit.windings, strict=True):
        if name != "lv" or not unit.auto:
            yield from _neutral(written, f"3 Zn {name}", f"{name}_neutral", winding.neutral)
        if winding.shift:
            key = "shift" if name == "lv" else "tv_shift"
            text = f"1 ∠ −({winding.clock} × 30° {'+' if winding.shift > 0 else '−'} {abs(winding.shift):g}°)"
            turn = Expression(cmath.rect(1, -math.radians(winding.lag)), text)
            yield Conversion(f"Shift to {name}", _given(hv, [key]), turn)
        ratio = (hv.voltage / hv.nominal) / (written.voltage / written.nominal)
        if abs(ratio.value - 1) > 1e-12:
            yield Conversion(f"Ratio hv : {name}", _given(hv, ["hv_voltage", f"{name}_voltage"]), ratio)
    if unit.auto and unit.windings[0].neutral != 0:
        yield Conversion("N", {}, hv.voltage / sides[1].voltage)
    for key, z in zip(("zm1", "zm0"), unit.magnetising or (), strict=False):
        given = _given(hv, [key]) or _given(hv, ["no_load_current", "no_load_loss"])
        yield Conversion(key.capitalize(), given, _chosen(hv, hv.readings(key), z))


def _power(written: Written) -> Expression | None:
    """The conjugate of the complex power that is drawn."""
    given = written.quantity("power", q.POWER)
    if given is None or not given.value:
        return None
    power = given.value * {"var": 1j, "pu": written.system.base_power}.get(given.unit, 1.0)
    if "power_factor" not in written.keys:
        return measure(power.conjugate(), "VA")
    words = str(written.keys["power_factor"]).lower()
    digits = words.partition("l")[0].strip()
    factor = number(q.number(digits.removesuffix("%"))[0] / (100 if digits.endswith("%") else 1))
    size = measure(power, "VA") if given.unit == "VA" else measure(power, "W") / factor
    angle, sign = math.acos(factor.value.real), "" if "lead" in words else "−"
    return size * Expression(cmath.rect(1, -angle if sign else angle), f"1 ∠ {sign}acos({factor.text})")


def _drawing(written: Written) -> list[Expression]:
    """The impedance that draws the given power at 1 pu."""
    power = _power(written)
    return [written.power / power] if power else []


def _load(written: Written, load: data.LoadData) -> Iterator[Conversion]:
    given = _given(written, ["z", "power", "power_factor", "connection", "control"])
    if len(set(load.arms)) == 1:
        stated = written.stated("z")
        readings = [written.in_per_unit(*stated)] if stated else []
        if load.connection == "D":
            readings = [reading / number(3) for reading in readings]
        star = load.arms[0] / 3 if load.connection == "D" else load.arms[0]
        yield Conversion("Z", given, _chosen(written, [*readings, *_drawing(written)], star))
        return
    for name, z in zip(("ab", "bc", "ca") if load.connection == "D" else "abc", load.arms, strict=False):
        yield Conversion(f"Z{name}", given, _chosen(written, (), z))


def _fault(written: Written, fault: FaultData) -> Iterator[Conversion]:
    parts = {f"z{phase}": z for phase, z in zip(fault.phases, fault.legs, strict=True)} | {"zg": fault.ground or 0j}
    for key, z in ({"zf": fault.zf} if "zf" in written.keys else parts).items():
        if z:
            yield _impedance(written, key.capitalize(), key, z)
