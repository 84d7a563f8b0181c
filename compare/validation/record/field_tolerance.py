"""The rule for a real network's record: each error counts against its signal's largest phase in that stage."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from compare.records.channel_map import ChannelMap
from compare.validation.record.alignment import StageWindow
from faultwave.arrays import Array
from faultwave.network.events import FaultData
from faultwave.text.display import limit
from phasor.interface import SolvedStage

TOLERANCE = 0.05
_DEAD, _FAINT = 0.01, 0.1  # shares of a signal's largest phase in any stage
_FAULT_CYCLES = 7  # by then a real fault's current has begun to decay, and its machines to swing
_LATE_CYCLES = 10
_WANDER = 0.1  # hertz by which a real network's frequency may move after a fault


def rule_text(tolerance: float) -> str:
    return (
        "Field rule: a channel's error is |record − phasor| over its signal's largest phase in that stage, as solved, "
        f"and may be {limit(tolerance)}. A residual or line-to-line channel that is larger counts against itself. "
        f"Where a signal is nearly zero (under {limit(_DEAD)} of its largest phase in any stage) or lost in the "
        f"record's noise, it counts against up to {limit(_FAINT)} of that largest phase."
    )


def signal_sizes(
    solved: Sequence[SolvedStage], mappings: Sequence[ChannelMap], doubts: Array, tolerance: float
) -> Array:
    """What errors count against, per unit, as stage × signal. `doubts` is stage × mapped channel."""
    signals = solved[0].signals
    largest = np.array([np.abs(stage.per_unit).max(axis=1) for stage in solved])
    whole = largest.max(axis=0)
    # A signal that is never live, such as an idle line's current, has only the others of its kind to go by.
    voltage = np.array([signal.is_voltage for signal in signals.values()])
    of_kind = np.where(voltage, whole[voltage].max(initial=0), whole[~voltage].max(initial=0))
    whole = np.maximum(np.where(whole < 1e-4 * of_kind, of_kind, whole), 1e-4)
    noise, rows = np.zeros(largest.shape), {name: row for row, name in enumerate(signals)}
    for found, doubt in zip(mappings, doubts.T, strict=True):
        row = rows[found.signal.name]
        noise[:, row] = np.fmax(noise[:, row], doubt)
    floors = np.where(largest < _DEAD * whole, math.inf, 2 * noise / tolerance)
    return np.maximum(largest, np.minimum(floors, _FAINT * whole))


def quietened(crests: Array, mappings: Sequence[ChannelMap]) -> Array:
    """Scales for finding the events, under which an idle feeder's noise is not as large as a fault."""
    current = np.array([not found.signal.is_voltage for found in mappings])
    return np.maximum(crests, 0.3 * current * crests[current].max(initial=0))


def early_part(window: StageWindow, stage: SolvedStage, frequency: float) -> StageWindow:
    """A fault is measured soon after it begins, since the case's sources are those of that moment."""
    if not any(isinstance(event, FaultData) for event in stage.stage.events):
        return window
    return window._replace(end=min(window.end, window.start + _FAULT_CYCLES / frequency))


def drift(expected: Array, measured: Array, apart: float, frequency: float) -> float | None:
    """The angle in radians by which the network has drifted, `apart` seconds after the stage that aligned it.

    None if that is too soon for any to be allowed. The arrays hold the channels that can show it.
    """
    known = np.isfinite(measured)
    if apart * frequency <= _LATE_CYCLES or not known.any():
        return None
    most = 2 * math.pi * _WANDER * apart
    return float(np.clip(np.angle(np.vdot(measured[known], expected[known])), -most, most))


def blind_spots(solved: Sequence[SolvedStage], mappings: Sequence[ChannelMap], expected: Array) -> list[str]:
    """Warnings of signals that would pass on their healthy phases alone."""
    warnings = []
    for name in dict.fromkeys(found.signal.name for found in mappings):
        own = [found.signal.name == name for found in mappings]
        if np.abs(expected[:, own]).max() < 0.2 * max(np.abs(stage.filled(name)).max() for stage in solved) - 1e-6:
            warnings.append(
                f"The mapped channels of {name} are small beside its largest phase, so by the field rule they say "
                "little. Map that phase too."
            )
    return warnings
