"""Single-phase transformers, from their tables to coils."""

from __future__ import annotations

import math
import re

from faultwave.case.resolve.entry import Entry
from faultwave.case.resolve.impedances import Impedances, given_as
from faultwave.case.resolve.transformers import no_load_admittance
from faultwave.elements import Coil, Conductor, SinglePhaseData
from faultwave.text import quantities as q

_TO_THIRD = ("z_hv_tv", "z_lv_tv")


def read_single_phase(entry: Entry) -> SinglePhaseData:
    for key in ("tv_phases", "tv_voltage", "tv_return", *_TO_THIRD):
        entry.needs(key, "tv")
    for key in ("tv_phases", *_TO_THIRD) if "tv" in entry else ():
        if key not in entry:
            entry.refuse(key, "is missing. A third coil needs its conductors, and its impedance to each of the others.")
    rating = entry.real("rating", q.RATING, entry.context.base_power / 3)
    windings = [_winding(entry, side) for side in ("hv", "lv", "tv") if side != "tv" or side in entry]
    coils, tapped = tuple(coil for winding in windings for coil in winding), len(windings[1]) == 2
    if entry.sound and len(coils) > (3 if tapped else len(windings)):
        entry.refuse(
            "lv_phases", "only the lv winding of a unit with no tv can have a centre tap. Give each half a coil."
        )
    if entry.sound and len({frozenset(coil[:2]) for coil in coils}) == 1:
        entry.refuse("lv", "the coils lie between the same conductors. Name another bus, or other phases.")
    base = coils[0].voltage ** 2 / rating
    if not given_as(entry, "z"):
        entry.refuse("z", 'is missing. Add the short-circuit impedance, such as z = "1.2+j2 %".')
    impedances = Impedances(entry, base)
    z = [impedances.read(key) for key in ("z", *(_TO_THIRD if "tv" in entry else ()))]
    if tapped:
        z = _of_halves(entry, impedances, z[0])
    elif "z_half" in entry and entry.sound:
        entry.refuse("z_half", 'means nothing without a centre tap. Write lv_phases = "agb", or remove this.')
    impedances.warn_of_no_j("z")
    impedances.finish()
    return SinglePhaseData(entry.name, coils, tuple(z), no_load_admittance(entry, rating) / base)


def _of_halves(entry: Entry, impedances: Impedances, whole: complex) -> list[complex]:
    """From hv to each half, and from half to half.

    In the star of the three coils, the whole winding's test sees Z_H + Z_L / 2, and one half's sees Z_H + Z_L.
    """
    if "z_half" not in entry:
        entry.assume("z_half", "1.5 r + j1.2 x is assumed, as is usual for an interlaced winding.")
    half = impedances.read("z_half", complex(1.5 * whole.real, 1.2 * whole.imag))
    if entry.sound and (half.real < whole.real or half.imag < whole.imag):
        entry.refuse("z_half", "is less than the whole winding's z. Give it on the full rating, not on half of it.")
    return [half, half, 4 * (half - whole)]


def coil_path(written: object) -> str:
    """Such as "ab", "ag" or "agb"; empty if it is no coil."""
    path = re.sub(r"[\s,_/–−-]", "", str(written)).lower()
    path = re.sub("[ne]", "g", path) + ("g" if len(path) == 1 else "")
    return path if re.fullmatch("[abcg]{2}|[abc]g[abc]", path) and len(set(path)) == len(path) else ""


def nameplate_voltages(written: object) -> tuple[float, ...]:
    """A coil's volts and those of a star of three, from "12470GrdY/7200 V" or "7200/12470Y V"; or nothing."""
    text = re.sub(r"(?i)^([^/]+)/([\d.\s]+(?:Gr?n?d)?\s*Y)", r"\2/\1 ", str(written)[:200].strip())
    try:
        high = q.parse(text, q.RATED_VOLTAGE).value.real
        low = q.parse(text.partition("/")[2], q.RATED_VOLTAGE).value.real
    except q.QuantityError:
        return ()
    return (low, high) if low < high else (high / math.sqrt(3), high)


def _winding(entry: Entry, side: str) -> list[Coil]:
    """One coil, or the two halves of a centre-tapped one."""
    bus, nominal = entry.bus(side)
    key = f"{side}_phases"
    if not (path := coil_path(entry.values[key])):
        if key in entry:
            advice = 'Write where it starts and ends, such as "ab" or "ag"; or "agb" for a centre tap.'
            entry.refuse(key, f'"{entry.values[key]}" is not a coil. {advice}')
        entry.sound, path = False, "ag"
    ground: Conductor = None
    if f"{side}_return" in entry:
        ground = entry.bus(f"{side}_return")[0], "a"
        if entry.sound and ("g" not in path or ground[0] == bus):
            entry.refuse(f"{side}_return", f'takes the place of g in {key}. Name another bus, and write "{path[0]}g".')
    points: list[Conductor] = [ground if letter == "g" else (bus, letter) for letter in path]
    usual = entry.context.nominal.across(bus, *path.replace("g", ""))
    if ground:  # about a neutral of its own, even a delta's conductors make a star
        usual = nominal / math.sqrt(3)
    key = f"{side}_voltage"
    if len(path) == 3:
        voltage = q.centre_tapped(entry.values[key]) or entry.real(key, q.RATED_VOLTAGE, usual)
    elif plate := nameplate_voltages(entry.values[key]):
        voltage = min(plate, key=lambda rated: abs(math.log(rated / usual)))
    else:
        voltage = entry.real(key, q.RATED_VOLTAGE, usual)
    if not entry.flag("checked") and entry.sound and not 0.75 <= voltage / usual <= 1.33:
        advice = "A bus's voltage is line to line, even where it has one phase. If it is meant, add checked = true."
        entry.warn(key, f'{voltage:g} V is far from the {usual:.5g} V across "{path}" at bus "{bus}". {advice}')
    return [Coil(points[k], points[k + 1], voltage / (len(path) - 1)) for k in range(len(path) - 1)]
