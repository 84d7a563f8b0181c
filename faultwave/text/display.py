"""Numbers as they are shown to people: no "-0.000", and no angle on a phasor that rounds to nothing."""

from __future__ import annotations

import cmath
import math

# Per unit: anything smaller is rounding.
NOISE = 1e-7
_PREFIXES = {-1: "m", 0: "", 1: "k", 2: "M"}


def fixed(value: float, decimals: int) -> str:
    # Rounding twice settles a tie such as 0.31250 the same way whichever side the last bit fell on.
    return f"{round(float(f'{value:.9e}'), decimals) + 0.0:.{decimals}f}".replace("-", "−")


def decimals_for(magnitude: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(magnitude * (1 + 1e-9)))) if magnitude else 0


def significant(value: float, digits: int = 4) -> str:
    """So many significant figures, without an exponent."""
    return fixed(value, decimals_for(abs(value), digits))


def prefixed(magnitude: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit in which a value of this magnitude reads well."""
    highest = 2 if unit in ("VA", "W", "J") else 1
    power = min(max(math.floor(math.log10(magnitude * (1 + 1e-9)) / 3), -1), highest) if magnitude else 0
    return (1000.0**power, _PREFIXES[power] + unit) if unit not in ("", "pu") else (1.0, unit)


def amount(value: float, unit: str, digits: int = 4) -> str:
    divisor, name = prefixed(abs(value), unit)
    return f"{significant(value / divisor, digits)} {name}"


def milliseconds(seconds: float) -> str:
    return f"{fixed(seconds * 1e3, 2).rstrip('0').rstrip('.')} ms"


def degrees(value: complex, decimals: int = 2) -> str:
    angle = round(math.degrees(cmath.phase(value)), decimals)
    return f"{fixed(180.0 if angle == -180 else angle, decimals)}°"


def shift_degrees(rotation: complex) -> str:
    """A shift's angle: whole degrees for a clock's, and a phase shifter's in full."""
    return degrees(rotation).removesuffix("°").rstrip("0").rstrip(".") + "°"


def polar(value: complex, decimals: int | None = None, unit: str = "", angle_decimals: int = 2) -> str:
    if decimals is None:
        decimals = max(4, decimals_for(abs(value), 3)) if abs(value) > NOISE else 4
    magnitude, suffix = fixed(abs(value), decimals), f" {unit}" if unit else ""
    return f"{magnitude}{suffix} ∠ {degrees(value, angle_decimals)}" if float(magnitude) else "0"


def rectangular(value: complex, digits: int = 4, scale: float = 0.0) -> str:
    """So many figures of the larger part, or of `scale` if that is larger still."""
    value = complex(value)
    if not cmath.isfinite(value):
        return "∞"
    if abs(value) < 1e-12:
        return "0"
    decimals = decimals_for(max(abs(value.real), abs(value.imag), scale), digits)
    real, imag = (fixed(abs(part), decimals) for part in (value.real, value.imag))
    real, imag = (text.rstrip("0").rstrip(".") if "." in text else text for text in (real, imag))
    real = f"−{real}" if value.real < 0 and real != "0" else real
    if imag == "0":
        return real
    if real == "0":
        return f"−j{imag}" if value.imag < 0 else f"j{imag}"
    return f"{real} {'−' if value.imag < 0 else '+'} j{imag}"


def percent(fraction: float) -> str:
    """An error. Below a part in ten million the digits would differ from one computer to the next."""
    if not math.isfinite(fraction):
        return "—"
    return "< 0.00001 %" if fraction < 1e-7 else f"{significant(100 * fraction, 2 if fraction < 0.1 else 3)} %"


def limit(fraction: float) -> str:
    return f"{100 * fraction:g} %"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since names differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
