"""Which of a record's sets are the faulted line's current and voltage, and their phasors in the rotation ABC."""

from __future__ import annotations

import math
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from compare.analysis.findings import RecordFindings
from compare.analysis.location.line import Request
from compare.analysis.location.symptoms import FaultWindow
from compare.dsp.fitting import estimate
from compare.dsp.timing import skew_turns
from compare.records.measurement import MeasuredSet
from faultwave import FaultwaveError
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.results.phasors import components
from faultwave.signals import PHASES, SEQUENCES


class TerminalPhasors(NamedTuple):
    """One set's phasors a, b, c, with the uncertainty of each state."""

    source: MeasuredSet
    columns: list[int]  # in that order
    during: Array
    before: Array | None
    doubt: float
    doubt_before: float

    @classmethod
    def of(cls, found: MeasuredSet, rotation: str | None) -> TerminalPhasors:
        order = [0, 2, 1] if rotation == "acb" else [0, 1, 2]
        states = {name: np.array([values[PHASES[k]] for k in order]) for name, values in found.phasors.items()}
        doubts = found.uncertainty["fault"], found.uncertainty.get("prefault", 0.0)
        return cls(found, [found.columns[k] for k in order], states["fault"], states.get("prefault"), *doubts)

    @property
    def step(self) -> Array:
        return self.during if self.before is None else self.during - self.before

    @property
    def sequence_steps(self) -> Array:
        return components(self.step, SEQUENCES)


class Terminal(NamedTuple):
    current: TerminalPhasors
    voltage: TerminalPhasors

    @property
    def has_prefault(self) -> bool:
        """Not so for a line that is switched onto its fault, whose own VTs were dead."""
        before = self.voltage.before
        if before is None or self.current.before is None:
            return False
        return bool(np.abs(before).min() > 0.3 * np.abs(self.voltage.during).max())

    def source(self, sequence: int) -> tuple[complex, float] | None:
        """−ΔV/ΔI, which for a fault ahead is the impedance behind the relay, and its uncertainty."""
        volts, amperes = self.voltage.sequence_steps[sequence], self.current.sequence_steps[sequence]
        # A sequence is a third of the sum of three phases, whose errors are taken to be independent.
        volts_doubt, amperes_doubt = (math.hypot(one.doubt, one.doubt_before) / math.sqrt(3) for one in self[::-1])
        least = max(0.02 * np.abs(self.current.step).max(), 2 * amperes_doubt)
        if abs(amperes) <= least or (sequence == 1 and not self.has_prefault):
            return None
        z = complex(-volts / amperes)
        return z, math.hypot(volts_doubt, abs(z) * amperes_doubt) / float(abs(amperes))

    def behind(self, z1: complex) -> tuple[float, float] | None:
        """The source in lengths of the line, and its uncertainty. A fault behind the relay makes it −1 or less."""
        found = self.source(2) or self.source(1)
        return ((found[0] / z1).real, found[1] / abs(z1)) if found else None


def _named(findings: RecordFindings, what: str, name: str, unit: str) -> MeasuredSet:
    words, fitting = name.casefold().split(), [found for found in findings.sets if found.unit in (unit, "")]
    labels = [[*found.channels, *(f"#{k + 1}" for k in found.columns), found.name] for found in fitting]
    exact = [found for found, own in zip(fitting, labels, strict=True) if words in [x.casefold().split() for x in own]]
    partly = [found for found in fitting if words and name.casefold().strip() in found.name.casefold()]
    if len(matches := exact or partly) == 1:
        return matches[0]
    choices = listing((f'#{found.columns[0] + 1} "{found.channels[0]}"' for found in matches or fitting), 24, "or")
    raise FaultwaveError(
        f'{findings.record.origin or "the record"}: {what}: "{name}" names {"several sets" if matches else "no set"} '
        f"of three {what}s. " + (f"Choose from {choices}." if choices else "The record has none.")
    )


def _voltage_for(current: TerminalPhasors, voltages: Sequence[TerminalPhasors]) -> TerminalPhasors:
    """Of the live sets that the fault moves most, the one whose name is most like the current's."""

    def healthy(one: TerminalPhasors) -> Array:
        return one.during if one.before is None else one.before

    def moved(one: TerminalPhasors) -> float:
        return float(np.abs(one.step).max() / max(np.abs(healthy(one)).max(), 1e-300))

    live = [
        one
        for one in voltages
        if abs(components(healthy(one), ("1",))[0]) > max(0.5 * np.abs(healthy(one)).max(), 10 * one.doubt_before)
    ] or list(voltages)
    near = [one for one in live if moved(one) >= 0.2 * max(map(moved, live))]
    name = current.source.channels[0]
    return max(near, key=lambda one: (SequenceMatcher(None, name, one.source.channels[0]).ratio(), moved(one)))


def candidates(findings: RecordFindings, unit: str) -> list[TerminalPhasors]:
    return [
        TerminalPhasors.of(one, findings.rotation)
        for one in findings.sets
        if one.unit == unit and "fault" in one.phasors
    ]


def choose(findings: RecordFindings, request: Request) -> Terminal | None:
    """The user's sets, or else the current that the fault raises most in the forward direction, with its voltage."""
    sides = []
    for what, name, unit in (("current", request.current, "A"), ("voltage", request.voltage, "V")):
        if name is None:
            sides.append(candidates(findings, unit))
        else:
            found = _named(findings, what, name, unit)
            sides.append([TerminalPhasors.of(found, findings.rotation)] if "fault" in found.phasors else [])
    currents, voltages = sides
    if not currents or not voltages:
        return None

    def rank(terminal: Terminal) -> float:
        behind = terminal.behind(request.z1)
        backward = behind is not None and behind[0] < -behind[1] - 0.01
        return float(np.abs(terminal.current.step).max()) * (0.3 if backward else 1)

    terminals = [Terminal(current, _voltage_for(current, voltages)) for current in currents]
    # Of two sets of CTs on one line, the first.
    best = max(map(rank, terminals))
    return next(terminal for terminal in terminals if rank(terminal) >= 0.99 * best)


def refined(terminal: Terminal, span: FaultWindow) -> Terminal:
    """With each set's phasors from all the fault's first cycles, where those are surer.

    Only if both sets agree with what was measured before, since the far breaker may have opened meanwhile.
    """
    record, columns = span.record, [*terminal.current.columns, *terminal.voltage.columns]
    start, end = span.start + 0.08 / span.frequency, min(span.end, span.start + 6 / span.frequency)
    phasors, doubts = estimate(record.time, record.values[:, columns], span.frequency, start, end)
    phasors *= skew_turns(record, columns, span.frequency)
    trios = list(zip(terminal, phasors.reshape(2, 3), doubts.reshape(2, 3).max(axis=1).tolist(), strict=True))
    if not all(np.abs(new - one.during).max() <= one.doubt for one, new, _ in trios):
        return terminal
    return Terminal(*(one._replace(during=new, doubt=doubt) if doubt < one.doubt else one for one, new, doubt in trios))


def parallel_to(terminal: Terminal, findings: RecordFindings) -> TerminalPhasors | None:
    """Another current that shared the line's load before the fault, as a second circuit on its towers would."""
    own = terminal.current
    if own.before is None or (load := np.abs(own.before).max()) <= 10 * own.doubt_before:
        return None
    for other in candidates(findings, "A"):
        shared = other.before is not None and np.abs(other.before - own.before).max() < 0.15 * load
        if shared and np.abs(other.during - own.during).max() > 0.05 * np.abs(own.during).max():
            return other
    return None
