"""Transformers, from their tables to nameplate data."""

from __future__ import annotations

import cmath
import math
import re

from faultwave.case.resolve.entry import Entry
from faultwave.case.resolve.impedances import RATIOS, Impedances, forms, given_as
from faultwave.elements import EarthingData, TransformerData, Winding
from faultwave.errors import listing
from faultwave.text import quantities as q

_GROUP = re.compile(r"([YZ]N?|D)([YZ]N?|D|A)(\d{1,2})?(?:([YZ]N?|D)(\d{1,2})?)?")
_TO_THIRD = ("z1_hv_tv", "z1_lv_tv", "z0_hv_tv", "z0_lv_tv")
_THIRD = ("tv_voltage", "tv_neutral", "tv_shift", *(form for key in _TO_THIRD for form in forms(key)))
_LOSS = q.Dimension("a loss", ("W", "pu"), ("kW", "%"))
_GROUP_WORDS = {
    "deltawye": ("Dyn1", "the star is earthed, and the LV side lags by 30°"),
    "wyedelta": ("YNd1", "the star is earthed, and the LV side lags by 30°"),
    "wyewye": ("YNyn0", "both stars are earthed, and there is no shift"),
    "deltadelta": ("Dd0", "there is no shift"),
}


def read_earthing(entry: Entry) -> EarthingData:
    bus, voltage = entry.bus()
    base = voltage**2 / entry.real("rating", q.RATING, entry.context.base_power)
    if not given_as(entry, "z0"):
        entry.refuse("z0", "is missing. Add it, or x0: the zero-sequence impedance of each phase.")
    impedances = Impedances(entry, base)
    z0 = impedances.read("z0")
    impedances.finish()
    return EarthingData(entry.name, bus, z0, entry.neutral("neutral", base))


def read_transformer(entry: Entry) -> TransformerData:
    sides, pairs = (("hv", "lv", "tv"), ("", "_hv_tv", "_lv_tv")) if "tv" in entry else (("hv", "lv"), ("",))
    for key in _THIRD:
        entry.needs(key, "tv")
        if "tv" in entry and key.startswith("z1") and not given_as(entry, key):
            entry.refuse(key, "is missing. A third winding needs its impedance to each of the others.")
    rating = entry.real("rating", q.RATING, entry.context.base_power)
    windings: list[Winding] = []
    group = _group(entry, len(sides))
    for side, (letters, clock) in zip(sides, group, strict=True):
        bus, nominal = entry.bus(side)
        voltage = entry.real(f"{side}_voltage", q.RATED_VOLTAGE, nominal)
        neutral = entry.neutral(f"{side}_neutral", voltage**2 / rating)
        if letters == "A":
            _check_tap(entry, windings[0].voltage, voltage)
            letters, neutral = "Y", windings[0].neutral
        elif not letters.endswith("N"):
            if f"{side}_neutral" in entry and neutral is not None and entry.sound:
                advice = f"{entry.values['group']} has no neutral on this side. Remove the key, or add N to the group."
                entry.refuse(f"{side}_neutral", advice)
            neutral = None
        if entry.sound and not 0.75 <= voltage / nominal <= 1.33:
            entry.warn(f"{side}_voltage", f'{voltage / 1e3:g} kV is far from the {nominal / 1e3:g} kV of bus "{bus}".')
        shift = 0.0 if side == "hv" else _shift(entry, "shift" if side == "lv" else "tv_shift")
        windings.append(Winding(bus, letters[0], clock, voltage, neutral, shift))
    if entry.sound and len({winding.bus for winding in windings}) < len(windings):
        entry.refuse("lv", "two windings are on one bus. Name different buses.")
    if entry.sound and windings[0].voltage < windings[1].voltage / 1.33:
        entry.warn("hv", "is at a lower voltage than lv, so the group's capitals describe the low-voltage winding.")
    base = windings[0].voltage ** 2 / rating
    z1, z0 = _leakages(entry, pairs, base, rating)
    if entry.sound:
        _warn_of_slips(entry, z1[0] / base, min(winding.voltage for winding in windings))
    magnetising = _magnetising(entry, base, rating)
    auto = group[1][0] == "A"
    if auto and windings[1].shift:
        entry.refuse("shift", 'an autotransformer\'s lv is a tap, and has no shift. Give the group "YNyn0".')
    if auto and windings[0].neutral is None and windings[-1].neutral is not None:
        advice = "an isolated autotransformer with an earthed star as its tertiary is not modelled."
        entry.refuse("group", f"{advice} Earth its neutral through a large impedance.")
    return TransformerData(entry.name, tuple(windings), z1, z0, magnetising, auto)


def _shift(entry: Entry, key: str) -> float:
    degrees = entry.angle(key) or 0.0
    if abs(degrees) > 180:
        entry.refuse(key, f"{degrees:g}° is out of range. Give an angle from -180 to 180.")
    return degrees


def _check_tap(entry: Entry, hv_voltage: float, lv_voltage: float) -> None:
    if entry.sound and lv_voltage >= hv_voltage:
        entry.refuse("lv", "an autotransformer's lv is a tap on its hv winding. Give it the lower rated voltage.")
    if "lv_neutral" in entry:
        entry.refuse("lv_neutral", "an autotransformer has one neutral. Give it as hv_neutral.")


def _leakages(
    entry: Entry, pairs: tuple[str, ...], base: float, rating: float
) -> tuple[tuple[complex, ...], tuple[complex, ...]]:
    """The z1 and the z0 of each pair of windings."""
    if not given_as(entry, "z1"):
        entry.refuse("z1", 'is missing. Add the short-circuit impedance, such as z1 = "j8 %" or x1 = "8 %".')
    impedances = Impedances(entry, base)
    first = impedances.read("z1")
    if "load_loss" in entry:
        first = _with_loss(entry, first, base, rating)
        others = [f"z{sequence}{pair}" for sequence in "10" for pair in pairs][1:]
        if any(given_as(entry, key) for key in others):
            impedances.angle, impedances.takes_sizes = cmath.phase(first), True
            entry.assume("load_loss", "its X/R also serves any other impedance that is a size, or an x alone.")
    z1 = (first, *(impedances.read(f"z1{pair}") for pair in pairs[1:]))
    z0 = tuple(impedances.read(f"z0{pair}", z) for pair, z in zip(pairs, z1, strict=True))
    impedances.check_z2(first)
    if "load_loss" not in entry:
        impedances.warn_of_no_j("z1", "z0", *_TO_THIRD)
    impedances.finish()
    return z1, z0


def _with_loss(entry: Entry, z1: complex, base: float, rating: float) -> complex:
    """z1, given as a size or a reactance, with the resistance that the load loss implies."""
    entry.exclusive("load_loss", ("r1", *RATIOS))
    entry.needs("load_loss", "rating")
    loss = entry.real("load_loss", _LOSS, 0.0, zero=True, base=rating)
    r = loss / rating * base
    if entry.sound and z1.real and z1.imag:
        entry.refuse("load_loss", "cannot be given with a z1 that has its resistance. Keep one or the other.")
    elif entry.sound and not z1.imag and r > z1.real:
        entry.refuse("load_loss", f"is {100 * loss / rating:.3g} % of the rating, more than all of z1. Check both.")
    return complex(r, z1.imag or math.sqrt(max(z1.real**2 - r**2, 0)))


def no_load_admittance(entry: Entry, rating: float) -> complex:
    """Of the core, in per unit on the rating."""
    loss = entry.power("no_load_loss") / rating
    current = entry.real("no_load_current", q.FRACTION, abs(loss), zero=True)
    if loss.imag or loss.real < 0 or loss.real > current * (1 + 1e-9):
        entry.refuse("no_load_loss", "must be in watts, from 0 up to what the no-load current carries. Check both.")
        return 0j
    return complex(loss.real, -math.sqrt(max(current**2 - loss.real**2, 0)))


def _magnetising(entry: Entry, base: float, rating: float) -> tuple[complex, complex] | None:
    entry.exclusive("zm1", ("no_load_current", "no_load_loss"))
    admittance = no_load_admittance(entry, rating)
    zm1 = entry.impedance("zm1", base, base / admittance if admittance else 0j)
    zm0 = entry.impedance("zm0", base, zm1)
    for key, z in (("zm1", zm1), ("zm0", zm1 and zm0)):
        if key in entry and not z and entry.sound:
            entry.refuse(key, "a magnetising branch needs zm1 or no_load_current, and neither impedance can be 0.")
    return (zm1, zm0) if zm1 else None


def _group(entry: Entry, count: int) -> list[tuple[str, int]]:
    """The letters and the clock of each winding."""
    written = entry.values["group"]
    words = re.sub(r"[\s,/–-]", "", str(written)).lower().replace("star", "wye")
    if words in _GROUP_WORDS and count == 2:
        group, meaning = _GROUP_WORDS[words]
        entry.assume("group", f'"{written}" is taken as {group}: {meaning}.')
        written = group
    match = _GROUP.fullmatch(re.sub(r"[\s,/+-]", "", str(written)).upper())
    if not match or bool(match[4]) != (count == 3):
        if written is not None:
            examples = '"YNd1", "Dyn11" or "Yzn5"' if count == 2 else '"YNyn0d11"'
            entry.refuse(
                "group", f'"{written}" is not a vector group of {count} windings. Write one such as {examples}.'
            )
        entry.sound = False
        return [("YN", 0)] * count
    others = [(match[2], match[3]), (match[4], match[5])][: count - 1]
    if match[2] == "A":
        if match[1][0] != "Y" or int(match[3] or 0):
            entry.refuse("group", f'"{written}": an autotransformer is a star with no shift. Begin it with "YNa0".')
        others[0] = ("A", "0")
    for letters, clock in others:
        stars = sum(letter in "YA" for letter in (match[1][0], letters[0]))
        possible = range(1 if stars == 1 else 0, 12, 2)
        if (clock is None or int(clock) not in possible) and entry.sound:
            what = "has no clock number" if clock is None else f"cannot have clock {clock}"
            entry.refuse("group", f'"{written}" {what}. These windings give {listing(map(str, possible), joint="or")}.')
    if count == 3 and "Z" in match[0]:
        entry.refuse("group", "three windings cannot include a zigzag. Add an earthing transformer for its neutral.")
    return [(match[1], 0), *((letters, int(clock or 0)) for letters, clock in others)]


def _warn_of_slips(entry: Entry, z1: complex, lowest_voltage: float) -> None:
    key = given_as(entry, "z1")
    written = entry.values[key]
    low_voltage = lowest_voltage < 1e3 and not entry.context.per_unit
    if "rating" in entry and abs(z1) > 1 and "%" not in str(written):
        entry.warn(key, f'"{written}" is over 100 % on the rating. Is it per cent, written as per unit?')
    elif "rating" not in entry and low_voltage and entry.context.base_power > 1e7 and abs(z1) < 0.3:
        entry.warn(key, f'"{written}" is on the base power, which is large for a low-voltage unit. Give its rating.')
