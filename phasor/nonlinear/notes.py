"""The sentences that say what represents each nonlinear element in a solved stage."""

from __future__ import annotations

import cmath
from collections.abc import Sequence

from faultwave.errors import listing
from faultwave.network.events import Event, FaultData
from faultwave.results.phasors import Phasors
from faultwave.signals import PHASES, Signal
from faultwave.text.display import amount, rectangular


def equivalent_note(
    name: str, impedances: Sequence[complex], current: Signal, events: Sequence[Event], base_power: float
) -> str:
    """What takes the place of an arc or an arrester during these events. `current` is its own signal."""
    fault = next((event for event in events if isinstance(event, FaultData) and event.name == name), None)
    unit, base = "pu", 1.0
    if current.unit != "pu":
        unit, base = "Ω", base_power / 3 / current.base**2
    parts: dict[str, list[str]] = {}
    for leg, Z in zip(fault.arcs if fault else PHASES, impedances, strict=True):
        if cmath.isfinite(Z):
            text = f"{rectangular(Z * base, 3)} {unit}" if Z else "a short circuit by its gap"
            parts.setdefault(text, []).append("the path to earth" if leg == "g" else leg)
    if not parts:
        return (
            f"The voltage at {name} is too low for a continuous arc, so the phasor solution has no current in it. If "
            "the peak voltage exceeds the arc voltage, the real arc burns in pulses, and only a simulation gives them."
        )
    values = listing(f"{text} in {listing(legs)}" for text, legs in parts.items())
    return f"{'The arc of ' * bool(fault)}{name} is represented by {values}. This equivalent is approximate."


def initial_current_notes(earlier: Phasors, events: Sequence[Event]) -> list[str]:
    """The largest phase current of each fault before a gap fires."""
    names = (f"I({event.name})" for event in events if isinstance(event, FaultData))
    return [
        f"Before the bypass, {name} is {amount(abs(earlier.filled(name)).max() * earlier.signals[name].base, 'A')}."
        for name in names
    ]
