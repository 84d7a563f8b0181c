"""What a load-flow program writes as a negative reactance: a series capacitor, or a leg of a three-winding star."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from itertools import combinations
from typing import Any, NamedTuple

from faultwave.io.networks.draft import (
    NO_GROUP,
    NO_TRANSFORMER_Z0,
    NO_ZERO,
    NOT_PASSIVE,
    Draft,
    buses_of,
    core_admittance,
    in_unit,
    quantity,
)
from faultwave.text import quantities

_LEG_KEYS = {
    "from", "to", "hv", "lv", "group", "shift", "rating", "z1", "z0", "hv_voltage", "lv_voltage", "no_load_current",
    "no_load_loss",
}  # fmt: skip


class _StarBranch(NamedTuple):
    """A branch from a star point, in per unit of the base power and of that point's voltage."""

    name: str
    bus: str
    voltage: float  # kV at `bus` for 1 pu at the star point
    lag: float  # of `bus`
    letters: tuple[str, str]  # at the star point and at `bus`
    z1: complex
    z0: complex | None
    y: complex  # the magnetising admittance at each end of its π


def _value(keys: dict[str, Any], key: str, default: float = 0) -> complex:
    """A quantity that the draft wrote, in the unit that it was written in."""
    return complex(re.sub(r"j(.*)", r"\1j", keys[key].split()[0])) if key in keys else complex(default)


def _negative(keys: dict[str, Any]) -> bool:
    return "z1" in keys and min(_value(keys, "z1").real, _value(keys, "z1").imag) < 0


def make_capacitors(draft: Draft) -> None:
    lines = draft.tables["lines"]
    names = [name for name, keys in lines.items() if _value(keys, "z1").imag < 0]
    assumed = draft.forget(names, NO_ZERO)
    draft.forget(names, NOT_PASSIVE)
    for name in names:
        keys = lines.pop(name)
        z, ends = _value(keys, "z1"), {end: keys[end] for end in ("from", "to")}
        draft.tables["series_capacitors"][name] = ends | in_unit("ohm", x=-z.imag, r=z.real or None)
        draft.note("Of negative reactance, and so made series capacitors, with any charging as shunts", name)
        if name not in assumed and keys["z0"] != keys["z1"]:
            draft.note("A series capacitor is the same in every sequence, so its own z0 is left out", name)
        draft.check_passive(name, z.real)
        y1, y0 = (1e-9j * math.pi * (draft.frequency or 0) * _value(keys, key) for key in ("c1", "c0"))
        for end, bus in ends.items():
            draft.shunt(f"{name} {end}", bus, y1, y0)


def join_stars(draft: Draft) -> None:
    """A bus with only three branches, of which one is negative, is the star point of three coupled windings.

    Files that leave out an idle tertiary have stars of two.
    """
    at_bus: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for table, elements in draft.tables.items():
        for name, keys in elements.items():
            for bus in buses_of(keys):
                at_bus[bus].append((table, name))
    assumed = {name for text, names in draft.noted() if text.startswith(NO_ZERO) for name in names}
    ungrouped = {name for text, names in draft.noted() if text == NO_GROUP for name in names}
    for star, attached in at_bus.items():
        branches = {name: draft.tables[table].get(name) or {} for table, name in attached if table != "shunts"}
        if len(branches) not in (2, 3) or not any(map(_negative, branches.values())):
            continue
        own = {f"{name} {end}" for name in branches for end in ("from", "to")}
        shunts = [name for table, name in attached if table == "shunts"]
        if not all(keys and keys.keys() <= _LEG_KEYS for keys in branches.values()) or not own.issuperset(shunts):
            continue
        legs = [_leg(draft, star, name, keys, name in assumed) for name, keys in branches.items()]
        y = sum(leg.y for leg in legs) + draft.buses[star] ** 2 / draft.base_power * sum(
            1 / _value(keys, "z1") for keys in map(draft.tables["shunts"].__getitem__, shunts) if "ohm" in keys["z1"]
        )
        earthed = all(leg.letters[0] == "YN" and "Z" not in leg.letters[1] for leg in legs)
        grouped = any("hv" in keys and name not in ungrouped for name, keys in branches.items())
        if y.imag <= 0 <= y.real and (earthed or not grouped) and _are_windings(legs, branches, y):
            for table, name in attached:
                del draft.tables[table][name]
            for start in (NO_ZERO, NOT_PASSIVE, NO_GROUP, "Joining two"):
                draft.forget([name for _, name in attached], start)
            _add(draft, star, sorted(legs, key=lambda leg: -draft.buses[leg.bus]), y, grouped)
            del draft.buses[star]


def _are_windings(legs: list[_StarBranch], branches: dict[str, dict[str, Any]], y: complex) -> bool:
    a, b, *rest = sorted(leg.z1.imag for leg in legs)
    if len({leg.bus for leg in legs}) < len(legs) or a + b <= 0:
        return False
    if not rest:
        return not y and a < 0 and all("hv" in keys for keys in branches.values() if _negative(keys))
    # Three plain lines may as well be a capacitor at a junction, so they must be what real windings could give.
    return any("hv" in keys for keys in branches.values()) or (a < 0 < a * b + (a + b) * rest[0])


def _leg(draft: Draft, star: str, name: str, keys: dict[str, Any], no_zero: bool) -> _StarBranch:
    ends = [keys[end] for end in (("hv", "lv") if "hv" in keys else ("from", "to"))]
    rated = [
        _value(keys, key, draft.buses[bus]).real for key, bus in zip(("hv_voltage", "lv_voltage"), ends, strict=True)
    ]
    near, rating = ends.index(star), _value(keys, "rating", draft.base_power).real
    first, second, clock = re.findall(r"([YZ]N?|D)([yz]n?|d)(\d+)", keys.get("group", "YNyn0"))[0]
    letters, lag = (first, second.upper()), 30 * int(clock) + keys.get("shift", 0)
    scale = draft.base_power / rating * (rated[near] / draft.buses[star]) ** 2

    def per_unit(key: str) -> complex:
        z = quantities.parse(keys[key], quantities.IMPEDANCE)
        return scale * z.value * (rating / rated[0] ** 2 if z.unit == "ohm" else 1)

    loss = _value(keys, "no_load_loss").real / rating / 1e3
    y = core_admittance(abs(_value(keys, "no_load_current") / 100), loss) / scale
    tee = 1 + per_unit("z1") * y / 4
    return _StarBranch(
        name,
        ends[1 - near],
        rated[1 - near] / rated[near] * draft.buses[star],
        -lag if near else lag,
        (letters[near], letters[1 - near]),
        per_unit("z1") * tee,
        per_unit("z0") if "z0" in keys and not no_zero else None,
        y / 2 / tee,
    )


def _add(draft: Draft, star: str, legs: list[_StarBranch], y: complex, grouped: bool) -> None:
    name, (hv, *others) = f"T{star}"[:90], legs
    letters = [hv.letters[1], *(leg.letters[1].lower() for leg in others)] if grouped else None
    keys = draft.windings(name, letters, [leg.lag - hv.lag for leg in others]) | in_unit("pu", zm1=1 / y if y else None)
    for pair, (one, other) in zip(("", "_hv_tv", "_lv_tv"), combinations(legs, 2), strict=False):
        keys[f"z1{pair}"] = quantity(one.z1 + other.z1, "pu")
        if any(leg.z0 for leg in legs):
            keys[f"z0{pair}"] = quantity((one.z0 or one.z1) + (other.z0 or other.z1), "pu")
    for side, leg in zip(("hv", "lv", "tv"), legs, strict=False):
        keys |= {side: leg.bus, f"{side}_voltage": quantity(leg.voltage, "kV")}
    name = draft.add("transformers", name, **keys)
    if not all(leg.z0 for leg in legs):
        draft.note(NO_TRANSFORMER_Z0, name)
    if len(legs) == 3:
        draft.check_three_windings(name, keys)
    else:
        draft.check_passive(name, hv.z1 + others[0].z1)
    draft.note(
        "A star of branches with a negative leg becomes one transformer, named after the bus that it hides", name
    )
    for leg in legs:
        outer = leg.y * draft.base_power / leg.voltage**2
        draft.shunt(f"{leg.name} core", leg.bus, outer, 0j)
