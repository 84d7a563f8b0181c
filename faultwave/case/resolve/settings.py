"""Settings, from their tables to numbers."""

from __future__ import annotations

from collections.abc import Mapping

from faultwave.elements.common.entry import Entry
from faultwave.network.system import Settings
from faultwave.text import quantities as q

METHODS = ("auto", "exact", "ivp", "radau", "trapezoidal")


def read_settings(entry: Entry) -> Settings:
    step, duration = (entry.real(key, q.TIME, 0.0) or None for key in ("step", "duration"))
    method, tolerance = entry.choice("method", METHODS, "auto"), read_tolerance(entry, 1e-3)
    model = entry.choice("model", ("constant-emf", "park", "static"), "constant-emf")
    approximation = read_tolerance(entry, 0.05, key="approximation_tolerance")
    return Settings(step, duration, method, tolerance, model=model, approximation_tolerance=approximation)


def wants_passive(entry: Entry) -> bool:
    """It changes the network, and so is no part of `Settings`."""
    return entry.flag("passive")


def read_record_table(entry: Entry) -> float:
    """The tolerance. The channels can only be checked against a record."""
    channels = entry.values["channels"] or {}
    if not isinstance(channels, Mapping) or not all(isinstance(text, str) for text in channels.values()):
        entry.refuse(
            "channels", 'the value must be a table of quoted names, such as "I(F).b" = "#8" under [record.channels].'
        )
    return read_tolerance(entry, 0.01)


def read_tolerance(entry: Entry, default: float, zero: bool = False, key: str = "tolerance") -> float:
    tolerance = entry.real(key, q.FRACTION, default, zero=zero)
    if tolerance >= 1:
        entry.refuse(key, 'this tolerance would let any result pass. Give less than 100 %, such as "0.5 %".')
    return tolerance
