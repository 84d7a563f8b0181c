"""The sentences that say what represents each nonlinear element in a solved stage."""

from __future__ import annotations

import cmath
from typing import TYPE_CHECKING

from faultwave.errors import listing
from faultwave.network.events import FaultData
from faultwave.signals import PHASES
from faultwave.text.display import rectangular

if TYPE_CHECKING:
    from phasor.solution import SolvedStage


def equivalent_note(stage: SolvedStage, name: str) -> str:
    """What takes the place of an arc or an arrester in this stage."""
    current, impedances = stage.signals[f"I({name})"], stage.equivalents[name]
    fault = next((event for event in stage.stage.events if isinstance(event, FaultData) and event.name == name), None)
    unit, base = "pu", 1.0
    if current.unit != "pu":
        unit, base = "Ω", stage.base_power / 3 / current.base**2
    parts: dict[str, list[str]] = {}
    for leg, Z in zip(fault.arcs if fault else PHASES, impedances, strict=True):
        if cmath.isfinite(Z):
            text = f"{rectangular(Z * base, 3)} {unit}" if Z else "a short circuit by its gap"
            parts.setdefault(text, []).append("the path to earth" if leg == "g" else leg)
    if not parts:
        return f"The voltage at {name} is too low to maintain its arc."
    values = listing(f"{text} in {listing(legs)}" for text, legs in parts.items())
    return f"{'The arc of ' * bool(fault)}{name} is represented by {values}. This equivalent is approximate."
