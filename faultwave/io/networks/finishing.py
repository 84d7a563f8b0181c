"""What can be done only when the whole of a balanced network is read."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict

from faultwave.case.case import Case, system_of
from faultwave.errors import CaseError
from faultwave.graph import propagate
from faultwave.io.networks.draft import SHIFTS, Draft, buses_of, quantity
from faultwave.io.networks.equivalents import join_stars, make_capacitors
from faultwave.io.networks.fields import UnusableError

_ROUNDS = 30


def finish(draft: Draft) -> None:
    for name, value in {"the base power": draft.base_power, "the frequency": draft.frequency or 0}.items():
        _check_positive(draft, name, value)
    draft.drop_dead()
    for bus, voltage in draft.buses.items():
        _check_positive(draft, f"the voltage of bus {bus}", voltage)
    join_stars(draft)
    make_capacitors(draft)
    if draft.unsuited:
        _suit_shifts(draft)
    if draft.dependent:
        _settle_powers(draft)


def _check_positive(draft: Draft, name: str, value: float) -> None:
    if not 0 < value < math.inf:
        draft.reading = name
        raise UnusableError(f"{value:g} is not a finite number above 0")


def _suit_shifts(draft: Draft) -> None:
    """Give the windings a shift that they can have, wherever that only turns the voltages beyond them."""
    neighbours: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for elements in draft.tables.values():
        for name, keys in elements.items():
            first, *others = [keys[end] for end in ("hv", "lv", "tv") if end in keys] or buses_of(keys) or [""]
            for other, excess in zip(others, draft.unsuited.get(name, (0, 0)), strict=False):
                neighbours[first].append((other, excess))
                neighbours[other].append((first, -excess))
    slacks = {keys["bus"] for keys in draft.tables["sources"].values() if keys.get("control", "slack") == "slack"}
    turns: dict[str, float] = {}
    seen: set[str] = set()
    for slack in slacks:
        if slack in seen:
            continue
        island = propagate(
            {slack: 0.0},
            lambda bus, angle: ((other, 0.0 if other in slacks else angle + more) for other, more in neighbours[bus]),
        )
        harmless = all(
            abs(math.remainder(angle + excess - island[other], 360)) < 1e-6
            for bus, angle in island.items()
            for other, excess in neighbours[bus]
        )
        seen |= island.keys()
        turns |= island if harmless else {}
    for name, keys in draft.tables["transformers"].items():
        if name in draft.unsuited and keys["hv"] in turns:
            for key, excess in zip(SHIFTS, draft.unsuited[name], strict=False):
                if rest := round(math.remainder(keys.pop(key, 0) - excess, 360), 10):
                    keys[key] = rest
            text = "The shift that is given does not suit the vector group, so the group's own or next clock is taken"
            draft.note(f"{text}, which only turns the voltages beyond", name)
        elif name in draft.unsuited:
            text = (
                "The shift that is given does not suit the vector group, but the load flow depends on it, so it is kept"
            )
            draft.note(f"{text}; check it before trusting an unbalanced fault's currents on the other side", name)
    turned = {bus: cmath.rect(1, math.radians(turn)) for bus, turn in turns.items()}
    draft.start = {bus: voltage * turned.get(bus, 1) for bus, voltage in draft.start.items()}
    if draft.solution:
        voltages = {bus: {"a": own["a"] * turned.get(bus, 1)} for bus, own in draft.solution.voltages.items()}
        draft.solution = draft.solution._replace(voltages=voltages)


def _settle_powers(draft: Draft) -> None:
    """Our load flow holds powers. Those that depend on the voltage are worked out again until they stand still."""
    elements = draft.tables["loads"] | draft.tables["sources"]
    laws = {name: law for name, law in draft.dependent.items() if name in elements}
    last: dict[str, float] = defaultdict(float)
    for _ in range(_ROUNDS if laws else 0):
        try:
            voltages = system_of(Case.from_dict(draft.to_dict())).load_flow or {}
        except CaseError:
            break  # which is told when the case is read
        sizes = {name: abs(voltages[elements[name]["bus"]]) for name in laws}
        for name, (power, exponent) in laws.items():
            elements[name]["power"] = quantity(power * sizes[name] ** exponent, "MVA")
        if max(abs(sizes[name] - last[name]) for name in laws) < 1e-8:
            for name in laws:
                draft.note("Their power depends on the voltage, and is written as it is in this load flow", name)
            return
        last = sizes
    for name in laws:
        draft.note("Their power depends on the voltage but did not settle, so a constant one is taken", name)
