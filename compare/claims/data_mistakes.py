"""Classic mistakes in reading a problem's data, each made by rewriting the case's keys."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from faultwave import Case, CaseError
from faultwave.case.case import system_of
from faultwave.case.written import values_of
from faultwave.elements import TransformerData
from faultwave.network.system import System
from faultwave.text import quantities as q
from faultwave.text.names import clean_name

_MOST_ALONE = 6  # elements of a kind in which a slip is also tried alone
FEW_ELEMENTS = 60  # above this, the slips that are costly to try are left out
_IMPEDANCE_KEY = re.compile(r"[zrx]\w*|\w*neutral")
_WITH_IMPEDANCES = (
    "faults",
    "sources",
    "transformers",
    "earthing_transformers",
    "lines",
    "series_capacitors",
    "series_reactors",
)

# For a table and an element's name, the keys to change.
Edits = dict[tuple[str, str], dict[str, str]]


def _rewritten(case: Case, edits: Edits) -> System | None:
    """None if the case is then refused, as when its load flow has no solution."""
    tables: dict[str, dict[str, Any]] = {table: dict(getattr(case, table)) for table, _ in edits}
    for (table, name), keys in edits.items():
        tables[table][name] = replace(tables[table][name], **keys)
    try:
        return system_of(case.replace(**tables, claims={}))
    except CaseError:
        return None


def _rating(element: Any) -> float | None:
    written = getattr(element, "rating", None)
    return q.parse(written, q.RATING).value.real if written else None


def ratings(case: Case) -> dict[float, str]:
    """Each rated power in the case, with the first element that has it."""
    found: dict[float, str] = {}
    for table in (case.sources, case.motors, case.transformers, case.series_reactors):
        for name, element in table.items():
            if rating := _rating(element):
                found.setdefault(rating, name)
    return found


def base_not_converted(case: Case) -> Iterator[System]:
    """Nameplate per-unit values used as they stand: everywhere, or in one element."""
    system = system_of(case)
    edits: Edits = {}
    for table in ("sources", "transformers", "series_reactors"):
        for name, element in getattr(case, table).items():
            if rating := _rating(element):
                edits[table, name] = {"rating": f"{system.base_power!r} VA"}
                loss = getattr(element, "load_loss", None)
                if loss and (watts := q.parse(loss, q.POWER)).unit == "W":  # it stays the same share of z1
                    edits[table, name]["load_loss"] = f"{watts.value.real / rating!r} pu"
    slipped = (_rewritten(case, edits) if edits else None) or system

    def on_bus_voltage(unit: TransformerData) -> TransformerData:
        ratio = (system.buses[unit.windings[0].bus] / unit.windings[0].voltage) ** 2
        return replace(unit, z1=tuple(z * ratio for z in unit.z1), z0=tuple(z * ratio for z in unit.z0))

    yield slipped
    yield slipped.with_elements(map(on_bus_voltage, slipped.transformers))
    yield system.with_elements(map(on_bus_voltage, system.transformers))
    yield system.with_elements(slipped.series)
    for element in (*slipped.sources[:_MOST_ALONE], *slipped.transformers[:_MOST_ALONE]):
        yield system.with_elements([element])


def _in_ohms(system: System, element: Any) -> dict[str, q.Quantity]:
    found = {}
    for key, written in values_of(element).items():
        if isinstance(written, str) and _IMPEDANCE_KEY.fullmatch(key):
            try:
                quantity, _ = q.parse_impedance(written, system.omega)
            except q.QuantityError:
                continue  # a word, a ratio or a rating
            if quantity.unit == "ohm" and quantity.value:
                found[key] = quantity
    return found


def _as_per_unit(system: System, name: str, element: Any, ohms: dict[str, q.Quantity], power: float) -> dict[str, str]:
    """The ohms that each number would be if it were per unit on this power."""
    places = {fault.name: system.bus_near(fault.place) for fault in system.faults}
    keys = {}
    for key, quantity in ohms.items():
        side = getattr(element, key[:2], None) if key.endswith("_neutral") else getattr(element, "bus", None)
        bus = places.get(name) or (system.terminals[name][0] if side is None else clean_name(side))
        z = quantity.value * system.buses[bus] ** 2 / power
        keys[key] = f"{z.real:.17g}{z.imag:+.17g}j {'ohm/m' if quantity.per_metre else 'ohm'}"
    return keys


def ohm_as_pu(case: Case) -> Iterator[System]:
    """Ohms put among per-unit values as they stand: all of them, the neutrals', the faults', or one element's."""
    system = system_of(case)
    elements = {(table, name): one for table in _WITH_IMPEDANCES for name, one in getattr(case, table).items()}
    ohms = {place: found for place, element in elements.items() if (found := _in_ohms(system, element))}
    choices: list[Callable[[tuple[str, str], str], bool]] = [
        lambda place, key: True,
        lambda place, key: key.endswith("neutral"),
        lambda place, key: place[0] == "faults",
    ]
    powers = [system.base_power]
    if len(system.elements) <= FEW_ELEMENTS:
        choices += [_only(place) for place in list(ohms)[:_MOST_ALONE]]
        powers += [claim.convention.base for claim in system.claims if claim.convention.base]
    tried: list[Edits] = [{}]
    for power in list(dict.fromkeys(powers))[:3]:
        everything = {place: _as_per_unit(system, place[1], elements[place], ohms[place], power) for place in ohms}
        for chosen in choices:
            edits = {
                place: {key: z for key, z in keys.items() if chosen(place, key)} for place, keys in everything.items()
            }
            edits = {place: keys for place, keys in edits.items() if keys}
            if edits not in tried:
                tried.append(edits)
                if slipped := _rewritten(case, edits):
                    yield slipped


def _only(wanted: tuple[str, str]) -> Callable[[tuple[str, str], str], bool]:
    return lambda place, key: place == wanted


REWRITINGS: dict[str, tuple[Callable[[Case], Iterator[System]], str]] = {
    "base-not-converted": (base_not_converted, "a nameplate per-unit impedance was not converted to the system base"),
    "ohm-as-pu": (ohm_as_pu, "an impedance in ohms was used as if it were per unit"),
}
