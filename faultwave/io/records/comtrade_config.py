"""The .cfg part of a COMTRADE record, in the 1991, 1999 and 2013 layouts."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from faultwave.errors import RecordError
from faultwave.io.records.samples import Channel
from faultwave.io.records.units import recorder_units, to_si

SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


class Analog(NamedTuple):
    channel: Channel
    gain: float
    offset: float
    highest: float  # that the header says is stored


class Contact(NamedTuple):
    name: str
    normal: bool | None


class Config(NamedTuple):
    station: str
    analogs: list[Analog]
    contacts: list[Contact]
    frequency: float | None
    rates: list[tuple[float, int]]  # each with its last sample; a rate of 0 leaves the time to the timestamps
    began: datetime | None
    triggered: datetime | None
    kind: str
    tick: float  # seconds in one count of a timestamp
    filter_window: float  # in seconds, which only our own files state

    @property
    def samples(self) -> int:
        return self.rates[-1][1]


class _Lines:
    def __init__(self, text: str, path: Path) -> None:
        self.lines = enumerate(text.replace("\x1a", "").split("\n"), 1)
        self.path, self.number = path, 0

    def error(self, what: str) -> RecordError:
        return RecordError(f"{self.path}: line {self.number}: {what}. Correct it, or export standard COMTRADE or CSV.")

    def fields(self, what: str, needed: bool = True) -> list[str]:
        for number, line in self.lines:
            self.number = number
            if line.strip() or number == 1:
                return [field.strip() for field in line.split(",")]
        if needed:
            raise RecordError(f"{self.path}: ends before {what}, so it is cut short. Copy or export it again.")
        return [""]

    def real(self, text: str, what: str, default: float | None = None) -> float:
        try:
            value = float(text) if text or default is None else default
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f'{what} is "{text[:30]}", not a number')
        return value

    def count(self, text: str, what: str) -> int:
        value = self.real(text, what)
        if value < 0 or value != int(value):
            raise self.error(f'{what} is "{text[:30]}", not a count')
        return int(value)


def parse_config(text: str, path: Path) -> Config:
    lines = _Lines(text, path)
    station = lines.fields("the station's name")
    modern = len(station) > 2 and station[-1].isdecimal() and station[-1] != "1991"
    counts = lines.fields("the channel counts")
    match = re.fullmatch(r"(\d{1,9}),(\d{1,9})A(?:,(\d{1,9})D)?,*", ",".join(counts).upper().replace(" ", ""))
    if not match:
        raise lines.error(f'the channel counts are "{",".join(counts)[:40]}", not like "12,8A,4D"')
    total, analog_count, statuses = (int(count or 0) for count in match.groups())
    if total != analog_count + statuses:
        raise lines.error(f"{analog_count} analog and {statuses} status channels do not make {total}")
    analogs = [_analog(lines, k) for k in range(1, analog_count + 1)]
    contacts = [_contact(lines.fields(f"status channel {k}"), k) for k in range(1, statuses + 1)]
    frequency = lines.real(_alone(lines, "the frequency"), "the frequency", 0.0)
    rates: list[tuple[float, int]] = []
    stated = lines.count(_alone(lines, "the count of rates"), "the count of rates")
    for _ in range(max(1, stated)):
        rate, last, *_ = [*lines.fields("the sampling rates"), ""]
        per_second = lines.real(rate, "the rate", 0.0)
        entry = per_second if stated else 0.0, lines.count(last, "the last sample's number")
        if entry[0] < 0:
            raise lines.error("the rate is negative")
        if not rates or entry[1] > rates[-1][1]:
            rates.append(entry)
        elif entry[1] not in (0, rates[-1][1]):
            raise lines.error("the last sample's number goes backwards")
    dates = lines.fields("the first sample's date"), lines.fields("the trigger's date")
    kind = lines.fields("the data's type")[0].upper()
    if kind not in ("ASCII", *SAMPLE_TYPES):
        raise lines.error(f'the data\'s type is "{kind[:30]}", not ASCII, BINARY, BINARY32 or FLOAT32')
    multiplier = lines.real(lines.fields("", needed=False)[0], "the time multiplier", 1.0) if modern else 1.0
    tick = (1e-9 if re.search(r"\.\d{9}", dates[0][-1]) else 1e-6) * (multiplier or 1.0)
    began, triggered = (_date(fields, modern) for fields in dates)
    nominal = frequency if frequency > 0 else None
    filtered = re.fullmatch(r"faultwave \(filtered over (\d{1,4}\.\d+) ms\)", "".join(station[1:2]))
    window = float(filtered[1]) / 1e3 if filtered else 0.0
    return Config(station[0], analogs, contacts, nominal, rates, began, triggered, kind, tick, window)


def _alone(lines: _Lines, what: str) -> str:
    first, *others = lines.fields(what)
    if any(others):
        raise lines.error(f"{what} should stand alone here; the channel counts on line 2 may be wrong")
    return first


def _analog(lines: _Lines, k: int) -> Analog:
    fields = lines.fields(f"analog channel {k}")
    if len(fields) > 13 and fields[-1].upper() in ("P", "S"):  # commas in the name
        fields[1:-11] = [",".join(fields[1:-11])]
    if len(fields) < 10 or any(fields[13:]):
        raise lines.error(f"analog channel {k} has {len(fields)} fields, where COMTRADE has 10 or 13")
    _, name, phase, _, unit, gain, offset, skew, _, highest, primary, secondary, level = [*fields, "", "", ""][:13]
    ratio, (secondary_unit, unit) = 1.0, recorder_units(unit, name)
    if level.upper() == "S":
        above = lines.real(primary, "the primary rating", 1.0)
        below = lines.real(secondary, "the secondary rating", 1.0)
        ratio = above / below if above and below else 1.0
        if above and below:
            ratio *= _between_units(above, below, unit, secondary_unit)
        unit = secondary_unit
    channel = Channel(name or f"#{k}", unit, None, phase, 1e-6 * lines.real(skew, "the skew", 0.0), ratio)
    if level.upper() == "P" and unit == "A":
        channel = channel._replace(rating=_rating(primary, secondary))
    scale = lines.real(gain, "the multiplier"), lines.real(offset, "the offset", 0.0)
    return Analog(channel, *scale, lines.real(highest, "the maximum", 0.0))


def _rating(primary: str, secondary: str) -> tuple[float, float] | None:
    """Primary values need no ratio, so a bad one is no error. A good one is kept, for a test set."""
    try:
        above, below = float(primary), float(secondary)
    except ValueError:
        return None
    return (above, below) if 0 < below < above < 1e9 else None


def _between_units(primary: float, secondary: float, unit: str, secondary_unit: str) -> float:
    """With "V/kV", 110/100 is 110 kV to 100 V. But 110000/100 and 1100/1 can only be plain ratios."""
    base, factor = to_si(unit)
    plain = primary * factor > (1.2e6 if base == "V" else 6e4) or (base == "V" and secondary == 1)
    return 1.0 if plain else factor / to_si(secondary_unit)[1]


def _contact(fields: list[str], k: int) -> Contact:
    """Number, name and normal state; since 1999 with a phase and a component before the last."""
    while len(fields) > 5 and not fields[-1]:
        fields.pop()
    name = ",".join(fields[1:-3] if len(fields) > 5 else fields[1:2])  # there may be commas in it
    return Contact(name or f"Status {k}", {"0": False, "1": True}.get(fields[-1]) if len(fields) > 2 else None)


def _date(fields: list[str], day_first: bool) -> datetime | None:
    try:
        one, other, year = map(int, re.split("[/.-]", fields[0]))
        hour, minute, second = fields[1].split(":")
        day, month = (one, other) if day_first else (other, one)
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        return datetime(year, month, day, int(hour), int(minute)) + timedelta(seconds=float(second))
    except (ValueError, IndexError, OverflowError):
        return None
