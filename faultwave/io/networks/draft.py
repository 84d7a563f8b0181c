"""A case under construction from another program's data, with notes on what had to be assumed or left out."""

from __future__ import annotations

import cmath
import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from faultwave.case.tables import TABLES
from faultwave.errors import FaultwaveError, listing
from faultwave.graph import DisjointSets, adjacency, distances
from faultwave.io.networks.fields import TrackedRow, UnusableError
from faultwave.io.networks.solution import ForeignSolution
from faultwave.text import quantities
from faultwave.text.names import unused_name

Given = complex | None  # None where the file has no value
SHIFTS = ("shift", "tv_shift")
NO_MAGNETISING = "j1e9 pu"  # a zm1 to go with a zm0, where the file has none
NO_GROUP = "No vector group is given, so YNyn is assumed, or a delta where the shift is odd"
NO_ZERO = "No zero-sequence data"  # `equivalents` knows an assumed z0 by a note that begins so
NO_TRANSFORMER_Z0 = f"{NO_ZERO} for these transformers, so z0 = z1 is assumed"
NOT_PASSIVE = "With a negative resistance or reactance"


def quantity(value: complex, unit: str) -> str:
    value = complex(value)
    if not cmath.isfinite(value):
        raise UnusableError("a value is not a finite number")
    real, imag = f"{value.real + 0.0:.12g}", f"{'-' if value.imag < 0 else '+'}j{abs(value.imag):.12g}"
    return f"{real if not value.imag else imag.lstrip('+') if not value.real else real + imag} {unit}"


def in_unit(unit: str, **values: Given) -> dict[str, str]:
    """Keys of one unit, without those that have no value."""
    return {key: quantity(value, unit) for key, value in values.items() if value is not None}


def leakage(size: float, resistance: float) -> complex:
    """A short-circuit impedance from its size and its real part."""
    if abs(resistance) > abs(size) * (1 + 1e-9):
        raise UnusableError("its resistance is above its impedance")
    return complex(resistance, math.copysign(math.sqrt(max(size**2 - resistance**2, 0)), size))


def core_admittance(current: float, loss: float) -> complex:
    """A magnetising admittance from the no-load current and the iron loss, all in one unit."""
    return complex(loss, -math.sqrt(max(current**2 - loss**2, 0)))


class Draft:
    def __init__(self, path: Path, frequency: str | None) -> None:
        self.path = path
        self.frequency = None if frequency is None else quantities.parse(frequency, quantities.FREQUENCY).value.real
        self.title, self.base_power, self.format = path.stem, 100.0, ""  # MVA
        self.buses: dict[str, float] = {}  # kV
        self.tables: dict[str, dict[str, dict[str, Any]]] = {table: {} for table in TABLES}
        self.reading = "the file"  # for the message, should its data turn out unusable
        self.row: TrackedRow | None = None  # likewise
        self.solution: ForeignSolution | None = None  # the other program's, if there is one
        self.start: dict[str, complex] = {}  # per unit, for the load flow
        self.unsuited: dict[str, list[float]] = {}  # the degrees of a transformer's shifts that its group cannot have
        self.dependent: dict[str, tuple[complex, int]] = {}  # MVA at 1 pu, and the power of the voltage that it goes by
        self._notes: dict[str, list[str]] = defaultdict(list)
        self.added: list[tuple[str, str]] = []  # each element's table and name, in order
        self._names: set[str] = set()
        self._tied = DisjointSets()

    def note(self, text: str, name: str = "") -> None:
        self._notes[text] += [str(name)] if name else []

    def notes(self) -> list[str]:
        # Elements may be thousands, but each table and column is named.
        return [
            f"{text}: {listing(dict.fromkeys(names), 200 if text.startswith('These ') else 6)}."
            if names
            else f"{text}."
            for text, names in self._notes.items()
        ]

    def noted(self) -> Iterable[tuple[str, list[str]]]:
        return self._notes.items()

    def forget(self, names: Iterable[str], start: str = "") -> set[str]:
        """Take these out of the notes that begin with `start`, which are no longer true of them; return those found."""
        gone, found = set(names), set()
        for text, listed in list(self._notes.items()):
            if text.startswith(start) and (among := gone.intersection(listed)):
                found |= among
                self._notes[text] = [name for name in listed if name not in gone]
                if not self._notes[text]:
                    del self._notes[text]
        return found

    def begin(self, row: TrackedRow, reading: str) -> None:
        self.row, self.reading = row, reading

    def name_unread(self, row: TrackedRow, harmless: re.Pattern[str], neutral: Mapping[str, Any]) -> None:
        for column in row.unread(harmless, neutral):
            self.note(f"These columns of {row.table} are left out", str(column))

    def set_frequency(self, stated: float | None, usual: float) -> None:
        if stated and self.frequency not in (None, stated):
            self.note(f"The file states {stated:g} Hz, so the frequency that was asked for is not used")
        self.frequency = stated or self.assume_frequency(usual)

    def assume_frequency(self, usual: float) -> float:
        if self.frequency is None:
            self.frequency = usual
            self.note(f"The file states no frequency, so {usual:g} Hz is assumed; --frequency gives another")
        return self.frequency

    def add(self, table: str, name: str, **keys: Any) -> str:
        name = unused_name(name, self._names, " ")
        self._names.add(name)
        self.added.append((table, name))
        self.tables[table][name] = {key.removesuffix("_"): value for key, value in keys.items() if value is not None}
        return name

    def stub(self, branch: str, bus: str, voltage: float | None = None) -> str:
        """A bus of its own for the end of a branch that is switched off there, and so still charged."""
        name = f"{branch} open at {bus}"[-100:]
        self.buses[name] = voltage or self.buses[bus]
        self.note("Open at one end, which gets a bus of its own", branch)
        return name

    def tie(self, name: str, one: str, other: str, same_volts: bool = False) -> None:
        """Join two buses with no impedance, unless such ties join them already.

        Buses of different ratings then have the same per-unit voltage, or else the `same_volts`.
        """
        if not self._tied.join(one, other):
            self.note("Left out, as other closed ties join the same buses", name)
        elif same_volts and not math.isclose(self.buses[one], self.buses[other], rel_tol=1e-9):
            rated = in_unit("kV", hv_voltage=self.buses[one], lv_voltage=self.buses[one])
            name = self.add("transformers", name, hv=one, lv=other, group="YNyn0", z1="0 ohm", **rated)
            self.note("Joining buses of different ratings, and so made ideal 1:1 transformers", name)
        else:
            self.series(name, one, other, 0j, 0j)

    def series(
        self, name: str, one: str, other: str, z1: complex, z0: Given, y1: complex = 0j, y0: Given = None
    ) -> str:
        """A π in ohms and siemens, referred to the first bus. Between voltage levels it becomes a transformer."""
        name = unused_name(name, self._names, " ")
        if one == other:
            self.note("With both ends on one bus, so that only their charging is kept", name)
            self.shunt(name, one, y1, y1 if y0 is None else y0)
            return name
        if z0 is None:
            z0, also = 3 * z1, " and c0 = c1 are" if y0 is None else " is"
            self.note(f"{NO_ZERO} for these lines, so z0 = 3 z1{also} assumed", name)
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

    def tapped(self, name: str, one: str, other: str, z: complex, y: complex, tap: float, shift: float) -> None:
        """An ideal ratio at the first bus, then a π in per unit. The other bus lags by `shift` degrees."""
        rated = {"from": self.buses[one] * tap, "to": self.buses[other]}
        if one == other:
            turns = cmath.rect(tap, math.radians(shift))
            drawn = abs(1 - 1 / turns) ** 2 / z + y / 2 * (1 + 1 / tap**2)
            self.series(name, one, one, 0j, 0j, drawn * self.base_power / rated["to"] ** 2)
            return
        down = self.buses[one] >= self.buses[other]
        (hv, high), (lv, low) = [(one, rated["from"]), (other, rated["to"])][:: 1 if down else -1]
        keys = self.windings(name, None, [shift if down else -shift]) | in_unit("kV", hv_voltage=high, lv_voltage=low)
        name = self.add("transformers", name, hv=hv, lv=lv, z1=quantity(z, "pu"), **keys)
        self.note(NO_TRANSFORMER_Z0, name)
        self.check_passive(name, z)
        for bus, end in ((one, "from"), (other, "to")):
            half = y / 2 * self.base_power / rated[end] ** 2
            self.shunt(f"{name} {end}", bus, half, half)

    def shunt(self, name: str, bus: str, y1: complex, y0: complex) -> None:
        if y1 or y0:
            z1, z0 = (quantity(1 / y, "ohm") if y else "isolated" for y in (y1, y0))
            name = self.add("shunts", name, bus=bus, z1=z1, z0=None if y0 == y1 else z0)
            self.check_passive(name, y1.real, y0.real)

    def check_passive(self, name: str, *impedances: complex) -> None:
        if any(z.real < 0 or z.imag < 0 for z in impedances):
            self.note(f"{NOT_PASSIVE}, which `solve` takes but the simulator refuses without --passive", name)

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

    def injection(self, name: str, bus: str, power: complex, rating: float | None = None, multiple: float = 1) -> str:
        """Generation at a set power, in MVA, that feeds a fault with `multiple` times its rated current."""
        rating = rating or abs(power)
        if rating:
            # A fault at its terminals draws the prefault current and 1/z1 besides.
            load = power / rating
            more = max(math.sqrt(max(multiple**2 - load.real**2, 0)) - load.imag, 0.2)
            name = self.unearthed(name, bus, rating, 1j / more, None, control="pq", power=quantity(power, "MVA"))
            self.tables["sources"][name]["kind"] = "converter"
            current = "its rated current" if multiple == 1 else "k times its rated current"
            self.note(f"Static generation becomes an unearthed emf that feeds a fault with about {current}", name)
        return name

    def converter(self, name: str, bus: str, power: float, voltage: float, rating: float) -> None:
        """What holds a bus's voltage in a load flow, but is no machine."""
        held = in_unit("pu", voltage=voltage) | in_unit("MW", power=power)
        name = self.unearthed(name, bus, rating, 5j, None, control="pv", **held, kind="none")
        text = "What holds a voltage but is no machine (a DC terminal or a load) becomes an unearthed emf behind j5 pu"
        self.note(f"{text}, which gives a fault little more than its prefault current", name)

    def load(
        self, name: str, bus: str, power: complex, connection: str = "D", constant_power: bool = True, exponent: int = 0
    ) -> None:
        """What draws `power` at 1 pu, and goes by the voltage to the `exponent`: 2 if it is not `constant_power`."""
        exponent = exponent if constant_power else 2
        if power.real < 0:
            name = self.injection(name, bus, -power)
            self.dependent |= {name: (-power, exponent)} if exponent else {}
        elif power:
            keys = {"power": quantity(power, "MVA"), "control": None if exponent == 2 else "pq"}
            name = self.add("loads", name, bus=bus, connection=connection, **keys)
            self.dependent |= {name: (power, exponent)} if exponent == 1 else {}

    def windings(
        self,
        name: str,
        letters: list[str] | None,
        shifts: list[float],
        taps: list[float] | None = None,
        clocks: list[int] | None = None,
    ) -> dict[str, Any]:
        """The group and the shifts beyond it, from each other winding's lag in degrees and what its tap adds to that.

        The `letters`, such as ["YN", "d"], and the `clocks` are the file's, if it has them.
        """
        name = unused_name(name, self._names, " ")
        if letters is None:
            # What is not close to a clock hour is a phase shifter, not a delta.
            others = ["d" if abs(shift % 60 - 30) < 1 else "yn" for shift in shifts]
            letters = ["D", "yn"] if others == ["d"] else ["YN", *others]
            self.note(NO_GROUP, name)
        keys: dict[str, Any] = {"group": letters[0]}
        excesses = []
        for k, (other, shift) in enumerate(zip(letters[1:], shifts, strict=True)):
            odd = int((letters[0][0] == "Y") != (other[0] == "y"))
            clock = clocks[k] if clocks and clocks[k] % 2 == odd else 2 * math.floor((shift / 30 - odd) / 2 + 0.5) + odd
            beyond = math.remainder(shift - 30 * clock, 360)
            excesses.append(beyond if abs(math.remainder(shift, 30)) < 1e-6 and abs(beyond) > 1 else 0.0)
            keys["group"] += f"{other}{clock % 12}"
            if rest := round(math.remainder(beyond + (taps[k] if taps else 0), 360), 10):
                keys[SHIFTS[k]] = rest
        if any(excesses):
            self.unsuited[name] = excesses
        return keys

    def drop_dead(self) -> None:
        """Leave out the parts that no slack source reaches, as the other programs do."""
        neighbours = adjacency(buses_of(element) for table in self.tables.values() for element in table.values())
        sources = self.tables["sources"].values()
        slacks = [source["bus"] for source in sources if source.get("control", "slack") == "slack"]
        if not slacks:
            raise FaultwaveError(f"{self.path}: has no slack or external grid in service. Add one, and save it again.")
        live = set(distances(slacks, neighbours))
        for table, elements in self.tables.items():
            self.tables[table] = {name: element for name, element in elements.items() if buses_of(element) <= live}
            if dead := elements.keys() - self.tables[table].keys() - live:
                self.forget(dead - self.buses.keys())
        for bus in [bus for bus in self.buses if bus not in live]:
            self.note("Buses that no source reaches are left out, with all that is on them", bus)
            del self.buses[bus]
        if self.solution:
            voltages = {bus: phases for bus, phases in self.solution.voltages.items() if bus in live and phases}
            self.solution = self.solution._replace(voltages=voltages) if voltages else None

    def to_toml(self) -> str:
        self.drop_dead()
        heading = f"Imported from {self.path.name} ({self.format}). Assumed or left out:"
        lines = []
        for text in (heading, *(f"- {note}" for note in self.notes())):
            lines += textwrap.wrap("".join(c if c.isprintable() else "?" for c in text), 116, subsequent_indent="  ")
        return "".join(f"# {line}\n" for line in lines) + tomli_w.dumps(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        data = {
            "title": self.title,
            "frequency": f"{self.frequency:g} Hz",
            "base_power": quantity(self.base_power, "MVA"),
            "buses": {name: quantity(voltage, "kV") for name, voltage in self.buses.items()},
        }
        usable = ((bus, v) for bus, v in self.start.items() if bus in self.buses and 0.1 < abs(v) < 3)
        start = {bus: f"{abs(v):.6g} pu @ {math.degrees(cmath.phase(v)):.4f}" for bus, v in usable}
        tables = self.tables | {"start_voltages": start}
        return data | {table: rows for table, rows in tables.items() if rows}


def buses_of(element: dict[str, Any]) -> set[str]:
    keys = ("bus", "from", "to", "hv", "lv", "tv", "hv_return", "lv_return", "tv_return")
    return {element[key] for key in keys if key in element}
