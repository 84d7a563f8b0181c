"""The tables of a case file, holding values as they were written. A `Case` checks them and works out their units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field
from typing import Any


def key(meaning: str, default: str | None = None, *, name: str | None = None) -> Any:
    """A key of the file: its meaning and, unless it is required, its default in words. These feed the schema."""
    metadata = {"meaning": meaning, "default": default, "name": name}
    return field(default=MISSING if default is None else None, metadata=metadata)


_NEUTRAL = '"solid", "isolated" or an impedance to ground'
_RATING = "Apparent power that per-unit impedances refer to, above 0"
_START = "When it begins: a time, 0 or later"
_ANGLE = "Delays the start to this point on the prefault voltage wave, in degrees: 0 is the rising zero, 90 the crest"


@dataclass(frozen=True, kw_only=True)
class Source:
    """A balanced emf behind an impedance: a generator, a motor or a grid."""

    bus: str = key("Name of its bus")
    z1: str | None = key("Positive-sequence impedance; 0 makes an infinite bus", "required")
    z2: str | None = key("Negative-sequence impedance", "z1")
    z0: str | None = key("Zero-sequence impedance, without the neutral's", "z1")
    neutral: str | None = key(_NEUTRAL, '"solid"')
    rating: str | None = key(_RATING, "base_power")
    rated_voltage: str | None = key("Line-to-line voltage that per-unit values refer to, above 0", "the bus's")
    emf: str | None = key("Line-to-line RMS voltage, with the angle of phase a to neutral", "1 pu at the no-load angle")


@dataclass(frozen=True, kw_only=True)
class Line:
    """An overhead line or a cable."""

    from_bus: str = key("Name of the bus at one end", name="from")
    to_bus: str = key("Name of the bus at the other end, of the same voltage", name="to")
    z1: str | None = key("Positive-sequence series impedance", "required without z_abc")
    z0: str | None = key("Zero-sequence series impedance", "z1")
    c1: str | None = key("Positive-sequence capacitance or susceptance, 0 or more", "0")
    c0: str | None = key("Zero-sequence capacitance or susceptance, 0 or more", "c1")
    z_abc: Sequence[Sequence[str]] | None = key("Symmetric 3 × 3 series impedance, in place of z1 and z0", "none")
    c_abc: Sequence[Sequence[str]] | None = key(
        "Symmetric 3 × 3 nodal capacitance (negative off the diagonal), in place of c1 and c0", "none"
    )
    length: str | None = key("Length, above 0; values may then be per km or mile", "none")


@dataclass(frozen=True, kw_only=True)
class Transformer:
    """A three-phase transformer."""

    hv: str = key("Name of the high-voltage bus")
    lv: str = key("Name of the low-voltage bus")
    group: str = key('Vector group, such as "YNd1"; the LV side lags by clock × 30°')
    z1: str = key("Short-circuit impedance between HV and LV; ohms are referred to the HV side")
    z0: str | None = key("The same in zero sequence, without the neutrals'", "z1")
    rating: str | None = key(_RATING, "base_power")
    hv_voltage: str | None = key("Rated line-to-line voltage at the tap in use, above 0", "the bus's")
    lv_voltage: str | None = key("Rated line-to-line voltage at the tap in use, above 0", "the bus's")
    hv_neutral: str | None = key(f"{_NEUTRAL}; the group needs an N", '"solid"')
    lv_neutral: str | None = key(f"{_NEUTRAL}; the group needs an n", '"solid"')


@dataclass(frozen=True, kw_only=True)
class Load:
    """A constant impedance in star or delta."""

    bus: str = key("Name of its bus")
    connection: str | None = key('"YN" (earthed star), "Y" or "D"', '"YN"')
    z: str | Sequence[str] | None = key(
        "Impedance of one arm, or a list of three (a, b, c or ab, bc, ca), not 0", "required without power"
    )
    power: str | None = key("Three-phase power drawn at nominal voltage; negative var is a capacitor", "none")


@dataclass(frozen=True, kw_only=True)
class Fault:
    """A short circuit at a bus or along a line."""

    phases: str = key('The conductors that it joins: "ag", "bc", "cag", "abc", "abcg" and so on')
    bus: str | None = key("Name of the faulted bus", "required without line")
    line: str | None = key("Name of the faulted line", "none")
    at: float | str | None = key("Place on the line, 0 to 1 from its from end", "required with line")
    side: str | None = key('"from" or "to": the side of an open at the same fraction that it lies on', '"from"')
    zf: str | None = key("Fault impedance in its textbook place; not with za, zb, zc or zg", "0")
    za: str | None = key("Impedance from phase a to the fault's star point", "0")
    zb: str | None = key("Impedance from phase b to the star point", "0")
    zc: str | None = key("Impedance from phase c to the star point", "0")
    zg: str | None = key("Impedance from the star point to ground", "0")
    start: str | None = key(_START, "50 ms")
    end: str | None = key("When clearing begins, after start; each pole waits for its current zero", "never")
    inception_angle: float | str | None = key(_ANGLE, "no delay")


@dataclass(frozen=True, kw_only=True)
class Open:
    """One, two or three open conductors."""

    branch: str = key("Name of a line or transformer")
    at: float | str = key("Name of one of its terminal buses, or a fraction of a line, 0 to 1")
    phases: str = key('The conductors that open: "a", "bc", "abc" and so on')
    start: str | None = key(f"{_START}; each pole waits for its current zero", "50 ms")
    end: str | None = key("When it recloses, after start", "never")
    inception_angle: float | str | None = key(_ANGLE, "no delay")


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Settings of the time-domain run and the verdict."""

    step: str | None = key("Time between samples, above 0", "1/400 cycle")
    duration: str | None = key("Length of the run, above 0", "6 cycles past the last event")
    method: str | None = key('"auto", "exact", "ivp" or "trapezoidal"', '"auto"')
    tolerance: str | None = key("Largest error that passes, above 0 and below 100 %", "0.1 %")


@dataclass(frozen=True, kw_only=True)
class Claims:
    """Values from elsewhere, to be checked against the solution."""

    values: Mapping[str, str] = key('Channel = value, such as "I(F).b" = "855 A @ 180" or "|I(F).b|" = "855 A"')
    stage: int | None = key("The stage that they describe; 0 is prefault", "1")
    tolerance: str | None = key("Allowed difference beyond the printed digits, from 0 to below 100 %", "0.5 %")
    errata: Sequence[str] | None = key("Channels that are known misprints", "none")


@dataclass(frozen=True, kw_only=True)
class Record:
    """How someone else's waveforms are set against the case."""

    channels: Mapping[str, str] | None = key(
        'Case channel = record channel, by name or as "#N", with an optional sign and scale: "-1000*Ia"', "by name"
    )
    tolerance: str | None = key("Largest error against a record that passes, above 0 and below 100 %", "1 %")


TABLES: dict[str, type] = {
    "sources": Source,
    "lines": Line,
    "transformers": Transformer,
    "loads": Load,
    "faults": Fault,
    "opens": Open,
    "claims": Claims,
}
SINGLE_TABLES: dict[str, type] = {"simulation": Simulation, "record": Record}
