"""A plain record of samples: what a waveform file's reader gives and its writer takes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from faultwave.arrays import Array, frozen


class Channel(NamedTuple):
    name: str
    unit: str = ""
    base: float | None = None  # 1 pu, RMS, where it is known
    # What a recorder's file says of it: its phase, how many seconds late it is sampled, and primary over stored.
    phase: str = ""
    skew: float = 0.0
    ratio: float = 1.0
    rating: tuple[float, float] | None = None  # a current transformer's primary and secondary amperes


class Switching(NamedTuple):
    """The instant at which one pole of an event really closed or opened."""

    time: float
    event: str
    phase: str
    closed: bool


class StatusChannel(NamedTuple):
    """A channel that is only on or off. Its changes are kept, not its samples, for a relay has hundreds that rest."""

    name: str
    first: bool  # its value at the first sample
    toggles: Array  # the indices of the samples at which it has changed
    normal: bool | None = None  # its value in service, where the file says

    @classmethod
    def of(cls, name: str, states: Array, normal: bool | None = None) -> StatusChannel:
        return cls(name, bool(states[:1].any()), frozen(np.flatnonzero(states[1:] != states[:-1]) + 1), normal)

    def states(self, samples: int) -> Array:
        """Its value at each of so many samples."""
        edges = np.minimum(np.concatenate([[0], self.toggles, [samples]]), samples).astype(int)
        return np.repeat(np.arange(len(edges) - 1) % 2 != self.first, np.diff(edges))


def pole_status(time: Array, switchings: Iterable[Switching]) -> dict[str, StatusChannel]:
    """A status channel for each pole that switches, on while it is closed. It is normally as before any event."""
    poles: dict[str, list[Switching]] = {}
    for switching in switchings:
        poles.setdefault(f"{switching.event}.{switching.phase} closed", []).append(switching)
    channels = {}
    for name, moves in poles.items():
        normal = not moves[0].closed
        states = np.full(len(time), normal)
        for move in moves:
            states[np.searchsorted(time, move.time - 1e-12) :] = move.closed
        channels[name] = StatusChannel.of(name, states, normal)
    return channels


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    time: Array
    values: Array  # a column for each channel
    channels: tuple[Channel, ...]
    frequency: float | None = None
    title: str = ""
    switchings: tuple[Switching, ...] = ()
    warnings: tuple[str, ...] = ()
    # Of a record: its file and format, the clock time of its first sample, and when it was triggered.
    origin: str = ""
    format: str = ""
    began: datetime | None = None
    trigger: float | None = None
    status_channels: int = 0  # how many of `status` came from its file
    # Of a simulation: the method, its shortest step in seconds, the sources' model, and what else a reader should know.
    method: str = ""
    step: float | None = None
    model: str = ""
    notes: tuple[str, ...] = ()
    status: tuple[StatusChannel, ...] = ()
    filter_window: float = 0.0  # the seconds that a change takes to pass the recorder's filter; 0 for raw samples
