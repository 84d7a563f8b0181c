"""A case under construction from another program's data, with notes on what had to be assumed or left out."""

from __future__ import annotations

import cmath
import math
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

import tomli_w

from faultwave.arrays import Groups
from faultwave.case.tables import TABLES
from faultwave.case.written import unused_name
from faultwave.errors import FaultwaveError, listing
from faultwave.importers.fields import Row, UnusableError
from faultwave.importers.solution import Solution
from faultwave.text import quantities

Given = complex | None  # None where the file has no value


def quantity(value: complex, unit: str) -> str:
    value = complex(value)
    if not cmath.isfinite(value):
        raise UnusableError("a value is not a finite number")
    real, imag = f"{value.real + 0.0:.12g}", f"{'-' if value.imag < 0 else '+'}j{abs(value.imag):.12g}"
    return f"{real if not value.imag else imag.lstrip('+') if not value.real else real + imag} {unit}"


def in_unit(unit: str, **values: Given) -> dict[str, str]:
    """Keys of one unit, without those that have no value."""
    return {key: quantity(value, unit) for key, value in values.items() if value is not None}


def filled(row: dict[str, Any]) -> dict[str, Any]:
    """A row without the cells that are null or NaN."""
    return {key: value for key, value in row.items() if value is not None and value == value}


def leakage(size: float, resistance: float) -> complex:
    """A short-circuit impedance from its size and its real part."""
    if abs(resistance) > abs(size) * (1 + 1e-9):
        raise UnusableError("its resistance is above its impedance")
    return complex(resistance, math.copysign(math.sqrt(max(size**2 - resistance**2, 0)), size))


class Draft:
    def __init__(self, path: Path, frequency: str | None) -> None:
        self.path = path
        self.frequency = None if frequency is None else quantities.parse(frequency, quantities.FREQUENCY).value.real
        self.title, self.base_power, self.format = path.stem, 100.0, ""  # MVA
        self.buses: dict[str, float] = {}  # kV
        self.tables: dict[str, dict[str, dict[str, Any]]] = {table: {} for table in TABLES}
        self.reading = "the file"  # for the message, should its data turn out unusable
        self.row: Row | None = None  # likewise
        self.solution: Solution | None = None  # the other program's, if there is one
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._names: set[str] = set()
        self._tied = Groups()

    def note(self, text: str, name: str = "") -> None:
        self._notes[text] += [name] if name else []

    def notes(self) -> list[str]:
        return [
            f"{text}: {listing(dict.fromkeys(names), 6)}." if names else f"{text}."
            for text, names in self._notes.items()
        ]

    def assume_frequency(self, usual: float) -> float:
        if self.frequency is None:
            self.frequency = usual
            self.note(f"The file states no frequency, so {usual:g} Hz is assumed; --frequency gives another")
        return self.frequency

    def add(self, table: str, name: str, **keys: Any) -> str:
        name = unused_name(name, self._names, " ")
        self._names.add(name)
        self.tables[table][name] = {key.removesuffix("_"): value for key, value in keys.items() if value is not None}
        return name

    def stub(self, branch: str, bus: str) -> str:
        """A bus of its own for the end of a branch that is switched off there, and so still charged."""
        name = f"{branch} open at {bus}"[-100:]
        self.buses[name] = self.buses[bus]
        self.note("Open at one end, which gets a bus of its own", branch)
        return name

    def tie(self, name: str, one: str, other: str) -> None:
        """Join two buses with no impedance, unless such ties join them already."""
        if self._tied.join(one, other):
            self.series(name, one, other, 0j, 0j)
        else:
            self.note("Left out, as other closed ties join the same buses", name)

    def series(
        self, name: str, one: str, other: str, z1: complex, z0: Given, y1: complex = 0j, y0: Given = None
    ) -> str:
        """A π in ohms and siemens, referred to the first bus. Between voltage levels it becomes a transformer."""
        if z0 is None:
            z0 = 3 * z1
            self.note("No zero-sequence data for these lines, so z0 = 3 z1 and c0 = c1 are assumed", name)
        y0 = y1 if y0 is None else y0
        self.check_passive(name, z1, z0)
        ratio = (self.buses[one] / self.buses[other]) ** 2
        if math.isclose(ratio, 1, rel_tol=1e-9):
            charging = {}
            if min(y1.imag, y0.imag) >= 0 and (y1.imag or y0.imag):
                omega = 2 * math.pi * (self.frequency or 0)
                charging = in_unit("nF", c1=y1.imag / omega * 1e9, c0=y0.imag / omega * 1e9)
                y1, y0 = y1.real, y0.real
            name = self.add("lines", name, from_=one, to=other, **in_unit("ohm", z1=z1, z0=z0), **charging)
        else:
            hv, lv, scale = (one, other, 1) if ratio > 1 else (other, one, 1 / ratio)
            impedances = in_unit("ohm", z1=z1 * scale, z0=z0 * scale)
            name = self.add("transformers", name, hv=hv, lv=lv, group="YNyn0", **impedances)
            self.note("Joining two voltage levels, and so made YNyn0 transformers", name)
        self.shunt(f"{name} from", one, y1 / 2, y0 / 2)
        self.shunt(f"{name} to", other, y1 / 2 * ratio, y0 / 2 * ratio)
        return name

    def shunt(self, name: str, bus: str, y1: complex, y0: complex) -> None:
        if y1 or y0:
            z1, z0 = (quantity(1 / y, "ohm") if y else "isolated" for y in (y1, y0))
            name = self.add("shunts", name, bus=bus, z1=z1, z0=None if y0 == y1 else z0)
            self.check_passive(name, y1.real, y0.real)

    def check_passive(self, name: str, *impedances: complex) -> None:
        if any(z.real < 0 or z.imag < 0 for z in impedances):
            self.note("With a negative resistance or reactance, which `solve` takes but the simulator refuses", name)

    def check_three_windings(self, name: str, keys: dict[str, Any]) -> None:
        """Real windings' impedances, like the squares of a triangle's sides, cannot be too far apart."""
        pairs = [quantities.parse(keys[f"z1{pair}"], quantities.IMPEDANCE).value for pair in ("", "_hv_tv", "_lv_tv")]
        for parts in ([z.real for z in pairs], [z.imag for z in pairs]):
            sides = sorted(math.sqrt(abs(part)) for part in parts)
            if sides[2] > sides[0] + sides[1]:
                text = "No real windings have these three impedances, so `solve` takes them but the simulator refuses"
                self.note(text, name)

    def unearthed(self, name: str, bus: str, rating: float, z1: complex, rated: float | None, **keys: Any) -> str:
        """A source with an isolated neutral: z1 in per unit on its `rating` in MVA and its `rated` voltage in kV."""
        nameplate = in_unit("MVA", rating=rating) | in_unit("kV", rated_voltage=rated) | in_unit("pu", z1=z1)
        return self.add("sources", name, bus=bus, **keys, **nameplate, neutral="isolated")

    def injection(self, name: str, bus: str, power: complex, rating: float | None = None, multiple: float = 1) -> None:
        """Generation at a set power, in MVA, that feeds a fault with `multiple` times its rated current."""
        rating = rating or abs(power)
        if rating:
            # A fault at its terminals draws the prefault current and 1/z1 besides.
            load = power / rating
            more = max(math.sqrt(max(multiple**2 - load.real**2, 0)) - load.imag, 0.2)
            name = self.unearthed(name, bus, rating, 1j / more, None, control="pq", power=quantity(power, "MVA"))
            text = "Static generation becomes an unearthed emf that feeds a fault with about its rated current"
            self.note(f"{text}, or k times it", name)

    def load(self, name: str, bus: str, power: complex, connection: str = "D", constant_power: bool = True) -> None:
        if power.real < 0:
            self.injection(name, bus, -power)
        elif power:
            control = "pq" if constant_power else None
            self.add("loads", name, bus=bus, connection=connection, power=quantity(power, "MVA"), control=control)

    def group(self, name: str, letters: list[str] | None, shifts: list[float]) -> str:
        """A vector group from winding letters such as ["YN", "d"], if known, and each other winding's lag."""
        clocks = [round(shift / 30) % 12 for shift in shifts]
        if any(abs(shift - 30 * round(shift / 30)) > 1e-6 for shift in shifts):
            self.note("Phase shifts are rounded to a whole clock hour, which changes the load flow", name)
        if letters is None:
            others = ["d" if clock % 2 else "yn" for clock in clocks]
            letters = ["D", "yn"] if others == ["d"] else ["YN", *others]
            self.note("No vector group is given, so YNyn is assumed, or a delta where the shift is odd", name)
        for k, other in enumerate(letters[1:]):
            if clocks[k] % 2 != ((letters[0][0] == "Y") != (other[0] == "y")):
                clocks[k] = (clocks[k] + 1) % 12
                self.note("The shift that is given does not suit the windings, so the next clock hour is taken", name)
        return letters[0] + "".join(f"{other}{clock}" for other, clock in zip(letters[1:], clocks, strict=True))

    def drop_dead(self) -> None:
        """Leave out the parts that no slack source reaches, as the other programs do."""
        neighbours: dict[str, set[str]] = defaultdict(set)
        for element in (element for elements in self.tables.values() for element in elements.values()):
            for bus in _buses_of(element):
                neighbours[bus] |= _buses_of(element)
        sources = self.tables["sources"].values()
        queue = [source["bus"] for source in sources if source.get("control", "slack") == "slack"]
        if not queue:
            raise FaultwaveError(f"{self.path}: has no slack or external grid in service. Add one, and save it again.")
        live = set(queue)
        for bus in queue:
            queue += neighbours[bus] - live
            live |= neighbours[bus]
        for bus in [bus for bus in self.buses if bus not in live]:
            self.note("Buses that no source reaches are left out, with all that is on them", bus)
            del self.buses[bus]
        for table, elements in self.tables.items():
            self.tables[table] = {name: element for name, element in elements.items() if _buses_of(element) <= live}
        if self.solution:
            voltages = {bus: phases for bus, phases in self.solution.voltages.items() if bus in live and phases}
            self.solution = self.solution._replace(voltages=voltages) if voltages else None

    def to_toml(self) -> str:
        self.drop_dead()
        heading = f"Imported from {self.path.name} ({self.format}). Assumed or left out:"
        lines = []
        for text in (heading, *(f"- {note}" for note in self.notes())):
            lines += textwrap.wrap("".join(c if c.isprintable() else "?" for c in text), 116, subsequent_indent="  ")
        data = {
            "title": self.title,
            "frequency": f"{self.frequency:g} Hz",
            "base_power": quantity(self.base_power, "MVA"),
            "buses": {name: quantity(voltage, "kV") for name, voltage in self.buses.items()},
        }
        tables = {table: rows for table, rows in self.tables.items() if rows}
        return "".join(f"# {line}\n" for line in lines) + tomli_w.dumps(data | tables)


def _buses_of(element: dict[str, Any]) -> set[str]:
    keys = ("bus", "from", "to", "hv", "lv", "tv", "hv_return", "lv_return", "tv_return")
    return {element[key] for key in keys if key in element}
