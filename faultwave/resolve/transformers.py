"""Transformers, from their tables to nameplate data."""

from __future__ import annotations

import re

from faultwave import quantities as q
from faultwave.errors import listing
from faultwave.resolve.entry import Entry
from faultwave.system import Transformer, Winding

_GROUP = re.compile(r"(YN?|D)(YN?|D)(\d{1,2})?")


def read_transformer(entry: Entry) -> Transformer:
    sides = ("hv", "lv")
    rating = entry.real("rating", q.RATING, entry.context.base_power)
    windings = []
    for side, (letters, clock) in zip(sides, _group(entry), strict=True):
        bus, nominal = entry.bus(side)
        voltage = entry.real(f"{side}_voltage", q.RATED_VOLTAGE, nominal)
        neutral = entry.neutral(f"{side}_neutral", voltage**2 / rating)
        if not letters.endswith("N"):
            if f"{side}_neutral" in entry and neutral is not None and entry.sound:
                advice = f"{entry.values['group']} has no neutral on this side. Remove the key, or add N to the group."
                entry.refuse(f"{side}_neutral", advice)
            neutral = None
        if entry.sound and not 0.75 <= voltage / nominal <= 1.33:
            entry.warn(f"{side}_voltage", f'{voltage / 1e3:g} kV is far from the {nominal / 1e3:g} kV of bus "{bus}".')
        windings.append(Winding(bus, letters[0], clock, voltage, neutral))
    if entry.sound and len({winding.bus for winding in windings}) < len(windings):
        entry.refuse("lv", "two windings are on one bus. Name different buses.")
    if entry.sound and windings[0].voltage < windings[1].voltage / 1.33:
        entry.warn("hv", "is at a lower voltage than lv, so the group's capitals describe the low-voltage winding.")
    base = windings[0].voltage ** 2 / rating
    z1 = entry.impedance("z1", base)
    if entry.sound:
        _warn_of_slips(entry, z1 / base, min(winding.voltage for winding in windings))
    return Transformer(entry.name, tuple(windings), (z1,), (entry.impedance("z0", base, z1),))


def _group(entry: Entry) -> list[tuple[str, int]]:
    """The letters and the clock of each winding."""
    written = entry.values["group"]
    match = _GROUP.fullmatch(re.sub(r"[\s,/-]", "", str(written)).upper())
    if not match:
        if written is not None:
            entry.refuse("group", f'"{written}" is not a vector group. Write one such as "YNd1", "Dyn11" or "YNyn0".')
        entry.sound = False
        return [("YN", 0), ("YN", 0)]
    possible = range((match[1][0] == "Y") != (match[2][0] == "Y"), 12, 2)
    if match[3] is None or int(match[3]) not in possible:
        what = "has no clock number" if match[3] is None else f"cannot have clock {match[3]}"
        entry.refuse("group", f'"{written}" {what}. These windings give {listing(map(str, possible), joint="or")}.')
    return [(match[1], 0), (match[2], int(match[3] or 0))]


def _warn_of_slips(entry: Entry, z1: complex, lowest_voltage: float) -> None:
    written = entry.values["z1"]
    if z1.real and not z1.imag:
        entry.warn("z1", f'"{written}" is a pure resistance. A leakage reactance needs its j.')
    elif "rating" in entry and abs(z1) > 1:
        entry.warn("z1", f'"{written}" is over 100 % on the rating. Is it per cent, written as per unit?')
    elif "rating" not in entry and lowest_voltage < 1e3 and entry.context.base_power > 1e7 and abs(z1) < 0.3:
        entry.warn("z1", f'"{written}" is on the base power, which is large for a low-voltage unit. Give its rating.')
