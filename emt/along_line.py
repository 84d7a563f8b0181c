"""The voltage all along a distributed line, tick by tick from a switching on, read from the waves themselves."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from emt.circuit.travelling import Piece
from emt.driver.run import Block
from emt.driver.setup import Setup
from emt.integrators.bergeron import Bergeron
from faultwave.arrays import Array, building
from faultwave.io.records.samples import Switching
from faultwave.network.system import Settings, System
from faultwave.threads import few_threads


class Profile(NamedTuple):
    """Voltages are instantaneous and per unit, (times, places, conductors)."""

    time: Array  # seconds
    places: Array  # shares of the line. Where an event cuts it, the place comes twice: once for each side
    voltage: Array
    undisturbed: Array  # the same, had nothing switched
    switchings: tuple[Switching, ...]
    lumped: list[tuple[float, float]]  # the pieces that are π sections, of which only the ends are given


def along_line(system: System, line: str, step: float, span: float, points: int) -> Profile:
    """For `span` seconds from time 0, at about so many places. The waves' tick is at most `step` seconds."""
    with building(), few_threads():
        run = Setup(system, Settings(step, span), step * system.omega, span).run()
        pieces, tick, healthy = run.circuit.pieces[line], run.circuit.clock.tick, run.fork()
        count = math.ceil(span * system.omega / tick) + 1
        shares = [np.linspace(0, 1, 2 + round(points * (one.end - one.start)) if one.modes else 2) for one in pieces]
        voltages = [_voltages(one.sample(0, tick, count), pieces, shares) for one in (run, healthy)]
    places = np.concatenate([one.start + (one.end - one.start) * at for one, at in zip(pieces, shares, strict=True)])
    lumped = [(one.start, one.end) for one in pieces if not one.modes]
    return Profile(np.arange(count) * tick / system.omega, places, voltages[0], voltages[1], run.switchings, lumped)


def _voltages(blocks: Iterable[Block], pieces: list[Piece], shares: list[Array]) -> Array:
    found = []
    for stepper, states in blocks:
        nodes, parts = stepper.circuit_state(np.ascontiguousarray(states.T)).v.T, []
        for piece, at in zip(pieces, shares, strict=True):
            part = np.zeros((len(states), len(at), len(piece.nodes[0])))
            for k in piece.modes:
                assert isinstance(stepper, Bergeron)
                part += stepper.inside(states, k, at)[..., None] * stepper.topology.circuit.waves[k].mode.shares
            part[:, 0], part[:, -1] = (nodes[:, end] for end in piece.nodes)
            parts.append(part)
        found.append(np.concatenate(parts, axis=1))
    return np.concatenate(found)
