"""The sentences that say what represents each nonlinear element in a solved stage."""

from __future__ import annotations

import cmath
from collections.abc import Sequence

from faultwave.errors import listing
from faultwave.network.events import Event, FaultData
from faultwave.signals import PHASES, Signal
from faultwave.text.display import rectangular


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
        return f"The voltage at {name} is too low to maintain its arc."
    values = listing(f"{text} in {listing(legs)}" for text, legs in parts.items())
    return f"{'The arc of ' * bool(fault)}{name} is represented by {values}. This equivalent is approximate."
