"""Units as recorders and simulators spell them."""

from __future__ import annotations

import re
import unicodedata

_BASES = {
    "V": ("v", "volt", "volts", "voltio", "voltios", "в", "вольт", "伏", "伏特", "ボルト", "볼트"),
    "A": ("a", "amp", "amps", "ampere", "amperes", "ampère", "ampères", "amper", "amperio", "amperios",
          "а", "α", "ампер", "安", "安培", "アンペア", "암페어"),
    "s": ("s", "sec", "secs", "second", "seconds", "с", "сек", "秒"),
}  # fmt: skip
_PREFIX_LETTERS = {1e6: "M", 1e3: "kKкКκ千", 1e-3: "mм毫", 1e-6: "uμ微", 1e-9: "n"}
_PREFIX_WORDS = {"kilo": "k", "кило": "k", "キロ": "k", "킬로": "k", "milli": "m", "милли": "m", "мк": "u"}
_PREFIXES = {"": 1.0} | {letter: factor for factor, letters in _PREFIX_LETTERS.items() for letter in letters}
_OTHER_UNITS = re.compile(r"pu|p\.u\.|%|hz|deg|°|rad|[km]?(w|var|va)|ohm|rpm|none|-")


def to_si(unit: str) -> tuple[str, float]:
    """The unit's base (V, A or s) and the factor that converts to it. Any other unit is kept, with a factor of 1."""
    plain = unicodedata.normalize("NFKC", unit).strip()
    plain = re.sub(r"(?<=[AVАВ])[ _(]*(rms|sec|pri|prim|~|втор|перв)\.?\)?$", "", plain)
    short = re.sub(
        f"(?i)^({'|'.join(_PREFIX_WORDS)})", lambda word: _PREFIX_WORDS.get(word[0].lower(), ""), plain.strip("[]()")
    )
    for prefix_length in (0, 1):
        for base, spellings in _BASES.items():
            if short[:prefix_length] in _PREFIXES and short[prefix_length:].lower() in spellings:
                # "MS" in capitals is milliseconds.
                return base, 1e-3 if (base, short[:prefix_length]) == ("s", "M") else _PREFIXES[short[:prefix_length]]
    return ("" if plain.lower() in ("none", "-") else plain), 1.0


def recorder_units(unit: str, name: str) -> tuple[str, str]:
    """The units of a channel's secondary and primary values, which differ if it gives a pair such as "V/kV"."""
    # A unit is too short to show its code page, so several are tried. A Latin B is often typed for the Cyrillic volt.
    readings = [unit, *(unit.encode("cp1252", "replace").decode(page, "replace") for page in ("cp1251", "gbk"))]
    if unit_from_name(name) == "V":
        readings.append(unit.replace("B", "V"))
    for reading in readings:
        parts = sorted((part.strip() for part in re.split(r"[/\\|]", reading)), key=lambda part: to_si(part)[1])
        if len(parts) <= 2 and {to_si(part)[0] for part in parts} in ({"V"}, {"A"}):
            return parts[0], parts[-1]
    return unit, unit


def is_unit(text: str) -> bool:
    return to_si(text)[0] in _BASES or bool(_OTHER_UNITS.fullmatch(text.lower()))


def unit_from_name(name: str) -> str:
    """V or A where a name like V(3).a, IAW, F1-IA or "bus voltage" says which it is; otherwise empty."""
    lower = name.lower()
    if "volt" in lower or "current" in lower:
        return "V" if "volt" in lower else "A"
    start = re.search(r"(?<![A-Za-z])([VUIvui])_?(?:abc|ABC)", name) or re.match(
        r"3?([VUI]|[vui](?=[A-Z\W\d_]|[a-z]{1,2}(?![a-z])|$))(?![a-z]{3})", name
    )
    found = start or re.search(r"(?<![A-Za-z])3?([VUI])(?:[ABCNRSTabcn]|L?\d)(?![a-z])", name)
    return "" if not found else "A" if found[1] in "iI" else "V"
