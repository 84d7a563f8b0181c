"""The case's tables for an impedance or a coil between any two nodes.

OpenDSS joins any conductor to any node, where a case has buses of at most three phases. `Wiring.place` turns the one
into the other; every other method takes nodes that it has placed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.graph import DisjointSets
from faultwave.io.networks.draft import Draft, quantity
from faultwave.io.networks.opendss.circuit import GROUND, NEGLIGIBLE, DssNode
from faultwave.io.networks.opendss.layout import DssTopology
from faultwave.text.names import unused_name

_PAIRS = ("z", "z_hv_tv", "z_lv_tv")
SIDES = ("hv", "lv", "tv")
# Per unit. A case takes impedances of up to ten times these, either way.
LEAST, MOST = 1e-11, 1e11


class Arm(NamedTuple):
    start: DssNode
    end: DssNode
    z: complex


class WiredCoil(NamedTuple):
    start: DssNode  # the dot
    end: DssNode
    volts: float
    # Whether this voltage is known to be right, whatever its bus's: as ours are, and one that the solution bears out.
    checked: bool = True


def rounded(value: complex, digits: int = 8, size: float | None = None) -> complex:
    """To so many digits of its own size, or of another, which takes off the noise of inverting a matrix."""
    value, size = complex(value), size or abs(value)
    places = digits - 1 - math.floor(math.log10(size)) if 0 < size < math.inf else 0
    return complex(round(value.real, places), round(value.imag, places))


def text(value: complex, unit: str, digits: int = 8, size: float | None = None) -> str:
    return quantity(rounded(value, digits, size), unit)


def impedance_keys(key: str, value: complex, unit: str) -> dict[str, str]:
    """Under "z1", or under "r1" for a pure resistance, which would otherwise look like a forgotten j."""
    value = rounded(value)
    return {f"r{key[1:]}" if value.real and not value.imag else key: quantity(value, unit)}


def letters(nodes: Sequence[DssNode]) -> str:
    return "".join("gabc"[node.number] for node in nodes)


def alike(values: Any, size: float | None = None) -> bool:
    """Whether these are one value, to the digits that are written."""
    values = np.asarray(values)
    return not values.size or np.abs(values - values.flat[0]).max() <= 1e-8 * (size or np.abs(values).max())


def share(z: Array, part: float) -> complex:
    """An impedance that can be taken out of every conductor, and leave the coupled rest passive."""
    r, x = (max(np.linalg.eigvalsh((side + side.T) / 2)[0], 0.0) for side in (z.real, z.imag))
    return rounded(part * complex(r, x) or part * np.abs(z).max() * 1e-3j, 3)


class Wiring:
    def __init__(self, draft: Draft, layout: DssTopology, frequency: float) -> None:
        self.draft, self.layout, self.note = draft, layout, draft.note
        self.omega = 2 * math.pi * frequency
        self.placed: dict[DssNode, DssNode] = {GROUND: GROUND}
        self.earthed: set[str] = set()  # the zones in which something holds the voltages to ground
        self.absorbed: set[int] = set()  # the ids of elements that are written as part of another
        self.switched = DisjointSets()  # the buses that ideal switches join
        self.zone: dict[str, str] = {}
        self._taken = set(layout.bases)

    def place(self, node: DssNode) -> DssNode:
        """The case's bus and phase for a node of the script. One that is no phase gets a one-phase bus."""
        if node not in self.placed:
            zone = self.layout.zone[node.bus]
            if node.number <= 3 and node in self.layout.carried:
                self.placed[node] = node
                self.draft.buses[node.bus], self.zone[node.bus] = self.layout.levels[zone], zone
            else:
                self.placed[node] = DssNode(self._bus(f"{node.bus}_n{node.number}", self.layout.levels[zone], zone), 1)
                self.note("Neutrals and other nodes that are no phase are one-phase buses", self.placed[node].bus)
        return self.placed[node]

    def inner_bus(self, name: str, like: DssNode) -> str:
        """A bus inside an element, at the voltage of this node's."""
        self.note("Written in several parts, with buses of their own between them", name)
        return self._bus(f"{name}_inner", self.draft.buses[like.bus], self.zone[like.bus])

    def _bus(self, stem: str, kv: float, zone: str) -> str:
        name = unused_name(stem[-95:], self._taken, "_")
        self._taken.add(name)
        self.draft.buses[name], self.zone[name] = kv, zone
        return name

    def add(self, table: str, name: str, /, **keys: Any) -> str:
        return self.draft.add(table, name, **keys)

    def earth(self, *nodes: DssNode) -> None:
        self.earthed.update(self.zone[node.bus] for node in nodes if node != GROUND)

    def base(self, *nodes: DssNode) -> float:
        """1 pu in ohms, at the first of these nodes that is not the ground. It may be the script's, or placed."""
        bus = next(node.bus for node in nodes if node != GROUND)
        kv = self.draft.buses.get(bus) or self.layout.levels[self.layout.zone[bus]]
        return kv**2 / self.draft.base_power

    def one_level(self, one: DssNode, other: DssNode) -> bool:
        return GROUND not in (one, other) and self.draft.buses[one.bus] == self.draft.buses[other.bus]

    def line(self, name: str, starts: Sequence[DssNode], ends: Sequence[DssNode], **keys: Any) -> str:
        """Conductors from one bus to another."""
        phases, far = letters(starts), letters(ends)
        named = {"phases": None if phases == "abc" else phases, "to_phases": None if far == phases else far}
        return self.add("lines", name, from_=starts[0].bus, to=ends[0].bus, **named, **keys)

    def switch(self, name: str, starts: Sequence[DssNode], ends: Sequence[DssNode]) -> None:
        self.line(name, starts, ends, z1="0 ohm", z0="0 ohm" if len(starts) > 1 else None)

    def load(self, name: str, nodes: Sequence[DssNode], connection: str, arms: Sequence[complex]) -> None:
        phases = letters(nodes)
        z = text(arms[0], "ohm") if alike(arms) else [text(arm, "ohm") for arm in arms]
        keys = {"phases": None if phases == "abc" else phases, "connection": None if connection == "YN" else connection}
        if connection == "YN":
            self.earth(*nodes)
        if connection == "YN" and alike(arms) and name.startswith(("capacitor", "reactor")):
            self.add("shunts", name, bus=nodes[0].bus, **keys, z1=z)
        else:
            self.add("loads", name, bus=nodes[0].bus, **keys, z=z)

    def arms(self, name: str, arms: Sequence[Arm]) -> None:
        """Uncoupled impedances, in as few tables as will hold them."""
        groups: dict[tuple[str, str], dict[tuple[DssNode, DssNode], complex]] = defaultdict(dict)
        for start, end, z in arms:
            if start == GROUND or (start.bus == end.bus and (end.number - start.number) % 3 == 2):
                start, end = end, start
            if start != end and abs(z) < MOST * self.base(start):
                z *= max(1, LEAST * self.base(start) / abs(z))
                group = groups[start.bus, end.bus]
                group[start, end] = 1 / (1 / z + 1 / group[start, end]) if (start, end) in group else z
        for (one, other), group in groups.items():
            pairs = sorted(group)
            starts, ends, z_arms = [start for start, _ in pairs], [end for _, end in pairs], [group[k] for k in pairs]
            if other == GROUND.bus:
                self.load(name, starts, "YN", z_arms)
            elif one == other and len(pairs) == 3:
                self.load(name, starts, "D", z_arms)
            elif one == other:
                for pair in pairs:
                    self.load(name if len(pairs) == 1 else f"{name}_{letters(pair)}", pair, "D", [group[pair]])
            elif len(pairs) == 1 or (alike(z_arms) and letters(starts) == letters(ends) and self.one_level(*pairs[0])):
                self._series(name, starts, ends, z_arms[0])
            else:
                for start, end in pairs:
                    self._series(f"{name}_{letters([start])}", [start], [end], group[start, end])

    def _series(self, name: str, starts: list[DssNode], ends: list[DssNode], z: complex) -> None:
        """Equal impedances between two buses. There is only one if the phases or the voltages differ."""
        z, phases = rounded(z), letters(starts)
        straight = phases == letters(ends) and self.one_level(starts[0], ends[0])
        if straight and abs(z) < NEGLIGIBLE and self.switched.join(starts[0].bus, ends[0].bus):
            self.switch(name, starts, ends)
        elif straight and (z.imag < 0 or (z.imag > 0 and name.startswith("reactor"))):
            keys = {"from_": starts[0].bus, "to": ends[0].bus, "phases": None if phases == "abc" else phases}
            parts = {"x": quantity(abs(z.imag), "ohm"), "r": quantity(z.real, "ohm") if z.real else None}
            self.add("series_capacitors" if z.imag < 0 else "series_reactors", name, **keys, **parts)
        elif z.imag < 0:
            inner = starts[0]._replace(bus=self.inner_bus(name, starts[0]))
            lead = 0j if self.one_level(inner, ends[0]) else 1e-3j * abs(z)
            self._series(name, starts, [inner], z - lead)
            self._series(f"{name}_lead", [inner], ends, lead)
        elif self.one_level(starts[0], ends[0]):
            self.line(name, starts, ends, z1=quantity(z, "ohm"), z0=quantity(z, "ohm") if len(starts) > 1 else None)
        else:  # a line stays at one nominal voltage, but a 1:1 transformer is the same circuit
            volts = self.draft.buses[starts[0].bus] * 1e3 / math.sqrt(3)
            self.unit(name, [WiredCoil(starts[0], GROUND, volts), WiredCoil(ends[0], GROUND, volts)], [z])

    def unit(
        self, name: str, windings: Sequence[WiredCoil], z: Sequence[complex], rating: float = 0.0, core: complex = 0j
    ) -> None:
        """A single-phase transformer. With a rating in VA, `z` and the core's admittance are per unit; else ohms."""
        keys: dict[str, Any] = {}
        for side, (start, end, volts, _) in zip(SIDES, windings, strict=False):
            if GROUND in (start, end):
                self.earth(start, end)
            elif start.bus != end.bus:
                # A coil's end on another bus must be that bus's phase a.
                if end.number != 1 and start.number != 1:
                    inner = DssNode(self.inner_bus(name, end), 1)
                    self.line(f"{name}_lead", [inner], [end], z1="0 ohm")
                    end = inner
                back = (end if end.number == 1 else start).bus
                start, end = (start, GROUND) if end.number == 1 else (GROUND, end)
                keys[f"{side}_return"] = back
            keys |= {side: start.bus or end.bus, f"{side}_phases": letters([start, end])}
            keys[f"{side}_voltage"] = text(volts / 1e3, "kV", 10)
        if rating:
            keys["rating"] = text(rating / 1e3, "kVA", 10)
        for key, value in zip(_PAIRS, z, strict=False):
            value, unit = (100 * value, "%") if rating else (value, "ohm")
            keys |= impedance_keys(key, value, unit) if key == "z" else {key: text(value, unit)}
        if core:
            keys["no_load_current"] = text(100 * abs(core), "%", 10)
            keys["no_load_loss"] = text(core.real * rating, "W", 10) if core.real else None
        if all(winding.checked for winding in windings) and any(map(self._unusual, windings)):
            keys["checked"] = True
        self.add("single_phase_transformers", name, **keys)

    def _unusual(self, winding: WiredCoil) -> bool:
        """Whether its voltage is not what its bus's suggests, as in an autotransformer or a zigzag."""
        start, end = winding[:2]
        buses = [self.draft.buses[node.bus] * 1e3 for node in (start, end) if node != GROUND]
        share = 1 if start.bus == end.bus else 1 / math.sqrt(3)
        return not all(0.8 < winding.volts / (volts * share) < 1.25 for volts in buses)
