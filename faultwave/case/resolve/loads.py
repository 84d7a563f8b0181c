"""Loads and shunts, from their tables to nameplate data."""

from __future__ import annotations

from faultwave.case.resolve.entry import Entry
from faultwave.case.resolve.events import read_conductors
from faultwave.case.resolve.impedances import Impedances, forms, given_as
from faultwave.elements import LoadData, ShuntData, arm_names, arms_for
from faultwave.network.system import System
from faultwave.signals import ABC, in_order, phases_in_words

_CONNECTIONS = {"YN": "YN", "Y": "Y", "D": "D", "Yg": "YN", "delta": "D", "Δ": "D"}


def _phases(entry: Entry, network: System, bus: str) -> str:
    there = network.phases_of(bus)
    phases = read_conductors(entry, "phases", there)
    if entry.sound and (missing := in_order(set(phases) - set(there))):
        advice = f'bus "{bus}" has no {phases_in_words(missing)}, only {phases_in_words(there)}. Name what is there.'
        entry.refuse("phases", advice)
    return phases


def _arms_drawing(entry: Entry, power: complex, bus: str, connection: str, phases: str) -> tuple[complex, ...]:
    return arms_for(power, entry.context.nominal.of_load(bus, connection, phases), connection, phases)


def read_load(entry: Entry, network: System) -> LoadData:
    bus, voltage = entry.bus()
    base = voltage**2 / entry.context.base_power
    connection, written_phases = entry.choice("connection", _CONNECTIONS, "YN"), _phases(entry, network, bus)
    phases = in_order(written_phases)
    if len(phases) == 1 and connection != "YN":
        entry.refuse("connection", f'one phase makes no circuit as "{connection}". Write "YN", or name two phases.')
        connection = "YN"
    entry.exclusive("z", ("power",))
    entry.needs("control", "power")
    power = entry.drawn_power()
    if "power" in entry:
        return LoadData(entry.name, bus, connection, _arms_drawing(entry, power, bus, connection, phases), phases)
    written, names = entry.values["z"], [frozenset(name) for name in arm_names(connection, written_phases)]
    if written is None:
        entry.refuse("z", 'is missing. Give z = "100 ohm" or power = "10+j3 MVA".')
    elif isinstance(written, tuple) and len(written) != len(names):
        choices = {1: "one", 2: "one, or two", 3: "one, or three"}[len(names)]
        entry.refuse("z", f"lists {len(written)} impedances. Give {choices}.")
    listed = {f"[{k}]": z for k, z in enumerate(written, 1)} if isinstance(written, tuple) else {"": written}
    cells = entry.items("z", listed)
    values = [cells.impedance(key, base, 1j) for key in cells.values]
    if 0 in values:
        entry.refuse("z", "an arm of 0 is a short circuit. Give it as a fault.")
    by_name = dict(zip(names, values * len(names), strict=False))
    arms = tuple(by_name.get(frozenset(name), 1j) for name in arm_names(connection, phases))
    return LoadData(entry.name, bus, connection, arms, phases)


def read_shunt(entry: Entry, network: System) -> ShuntData:
    bus, voltage = entry.bus()
    base, phases = voltage**2 / entry.context.base_power, in_order(_phases(entry, network, bus))
    entry.exclusive("power", forms("z1"))
    if not given_as(entry, "z1") and "power" not in entry:
        entry.refuse("z1", 'is missing. Give z1 = "j500 ohm" or power = "-20 Mvar".')
    impedances = Impedances(entry, base)

    def to_ground(key: str, default: complex | None) -> complex | None:
        if key in entry and str(entry.values[key]).strip().isalpha():
            return entry.neutral(key, base)
        return impedances.read(key) if given_as(entry, key) else default

    stated_z0 = to_ground("z0", 0j)
    connection = "Y" if stated_z0 is None else "YN"
    z1 = to_ground("z1", next(iter(_arms_drawing(entry, entry.power("power"), bus, connection, phases)), None))
    z0 = stated_z0 if given_as(entry, "z0") else z1
    impedances.finish()
    for key, z in (("z1", z1), ("z0", z0)):
        if z == 0 and entry.sound:
            entry.refuse(key, "a shunt of 0 is a short circuit. Give it as a fault, or as an earthing transformer.")
    if entry.sound and phases != ABC and z0 != z1 and (z0 is not None or len(phases) == 1):
        advice = f"means nothing on {phases_in_words(phases)} alone. Remove it, and z1 lies from each phase to ground."
        entry.refuse(given_as(entry, "z0"), advice)
    return ShuntData(entry.name, bus, z1, z0, phases)
