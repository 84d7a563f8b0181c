"""Claims, from their tables to numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping

from faultwave import limits
from faultwave.case.resolve.settings import read_tolerance
from faultwave.elements.common.entry import Entry
from faultwave.errors import ChannelError, suggest
from faultwave.network.nameplates import STANDARDS
from faultwave.network.system import Claim, Convention, System
from faultwave.signals import SEQUENCES, phases_in_words, split_channel
from faultwave.text import quantities as q
from faultwave.text.names import clean_name

_FAULT_POWER = q.Dimension("an apparent power", ("VA", "pu"), ("MVA", "pu"))
_FORMS = {
    "peak": re.compile(r"peak\s*\(\s*(.*?)\s*\)", re.IGNORECASE),
    "impedance": re.compile(r"z\((.*)\)(?:\.(\w*))?", re.IGNORECASE),
    "power": re.compile(r"s\((.*)\)(?:\.(\w*))?", re.IGNORECASE),
}
_PREFIXES = {-6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def read_claims(entry: Entry, system: System | None) -> Iterator[Claim]:
    """A set's claims. With no valid system to name the signals, only the values are checked."""
    stage = entry.whole("stage", 1, 0, 2 * limits.EVENTS)
    tolerance, convention = read_tolerance(entry, 0.005, zero=True), _convention(entry, system)
    written, errata = entry.values["values"], entry.values["errata"] or ()
    if not isinstance(written, Mapping):
        if written is not None:
            entry.refuse("values", f"must be a table. Head it [{entry.key}.values].")
        return
    listed = {clean_name(name).strip("| ") for name in (errata if isinstance(errata, tuple) else (errata,))}
    channels = [clean_name(key).strip("| ") for key in written]
    for name in sorted(listed - set(channels)):
        entry.refuse("errata", f'"{name}" is not among the values. {suggest(name, channels)}')
    values = entry.items("values.", {f'"{key}"': text for key, text in written.items()})
    for (key, text), path, channel in zip(written.items(), values.values, channels, strict=True):
        kind, subject, component = _split_channel_form(channel)
        measured = _dimension(kind, subject)
        infinite = kind == "impedance" and str(text).strip().lower() in ("infinite", "infinity", "inf", "∞")
        quantity = q.Quantity(complex(math.inf), "pu") if infinite else values.quantity(path, measured)
        if quantity is None or system is None:
            continue
        if system.per_unit and not quantity.value:  # a bare 0 must not bring in volts or amperes
            quantity = quantity._replace(unit="pu")
        bars = key.strip().startswith("|")
        magnitude_only = bars or kind in ("power", "peak")
        if magnitude_only and (quantity.polar or quantity.value.imag or quantity.value.real < 0):
            cure = "Drop its angle or sign, or the bars." if kind in ("phasor", "impedance") else "Give the size alone."
            values.refuse(path, f'"{text}" is more than a size. {cure}')
        if quantity.per_metre:
            values.refuse(path, f'"{text}" is per length. Give the whole impedance.')
        try:
            full, subject = _canonical_channel(system, kind, subject, component)
        except ChannelError as error:
            values.refuse(path, str(error))
            continue
        unit = _written_unit(str(text), quantity.unit, measured)
        how = stage, tolerance, channel in listed
        yield Claim(entry.name, key, full, str(text), quantity, magnitude_only, *how, kind, subject, unit, convention)


def _convention(entry: Entry, system: System | None) -> Convention:
    base = entry.real("base", q.RATING, 0.0) or None
    neglected = entry.choice("shifts", ("included", "neglected"), "included") == "neglected"
    reference = ""
    if system and "reference" in entry:
        reference = entry.reference("reference", "bus", [*system.buses, *(fault.name for fault in system.faults)])
        if (voltage := system.signals.get(f"V({reference})")) and not voltage.has("a"):
            has = phases_in_words(voltage.phases)
            entry.refuse(
                "reference", f'"{reference}" has only {has}, and 0° is that of phase a. Name a bus that has it.'
            )
    return Convention(base, reference or None, neglected, entry.choice("standard", STANDARDS, ""))


def _split_channel_form(channel: str) -> tuple[str, str, str | None]:
    """A claim's kind, the event or channel that it is about, and any component after an event."""
    for kind, form in _FORMS.items():
        if match := form.fullmatch(channel):
            return kind, match[1], None if kind == "peak" else match[2]
    return "phasor", channel, None


def _dimension(kind: str, subject: str) -> q.Dimension:
    if kind == "impedance":
        return q.IMPEDANCE
    if kind == "power":
        return _FAULT_POWER
    return q.VOLTAGE if subject[:1] in "Vv" else q.CURRENT


def _canonical_channel(system: System, kind: str, subject: str, component: str | None) -> tuple[str, str]:
    """The claim's channel and its subject, as the case spells them."""
    if kind in ("phasor", "peak"):
        signal, part = split_channel(subject, system.signals)
        channel = f"{signal.name}.{part}"
        return f"peak({channel})" if kind == "peak" else channel, channel
    names = [event.name for event in (system.faults if kind == "power" else system.events)]
    if subject not in names:
        noun = "fault" if kind == "power" else "fault or open"
        advice = "Name a fault at that bus." if subject in system.buses else suggest(subject, names)
        raise ChannelError(f'there is no {noun} "{subject}". {advice}')
    if kind == "power":
        if component is not None:
            raise ChannelError(f'a fault level has no components. Write "S({subject})".')
        return f"S({subject})", subject
    if not (voltage := system.signals[f"V({subject})"]).has("1"):
        raise ChannelError(
            f'there is no "Z({subject})" in sequences, as its place has only {phases_in_words(voltage.phases)}. '
            "Claim a current or a voltage; `faultwave solve` prints the impedances in phases."
        )
    if component not in SEQUENCES:
        raise ChannelError(f'a Thevenin impedance needs its sequence: 0, 1 or 2, as in "Z({subject}).1".')
    return f"Z({subject}).{component}", subject


def _written_unit(text: str, unit: str, kind: q.Dimension) -> tuple[str, float]:
    """The unit that a value was written in, and its multiplier in the base unit: ("kA", 1000)."""
    multiplier = 1.0
    for word in re.findall(r"%|[^\W\d_]+", text.replace("per cent", "%")):
        try:
            one = q.parse(f"1 {word}", kind)
        except q.QuantityError:
            continue  # a j, an exponent's e, or an angle's unit
        multiplier = abs(one.value)
    if unit == "pu":
        return "pu" if multiplier == 1 else "%", multiplier
    return _PREFIXES[round(math.log10(multiplier))] + unit, multiplier
