"""The positions of a circuit's nonlinear elements during a run, and the rules by which they change."""

from __future__ import annotations

import copy
import math
from functools import cache, partial
from typing import Self

import numpy as np

from emt.algebra.matrices import full
from emt.circuit.assembly import Circuit
from emt.circuit.piecewise import ARC, ARRESTER, CORE, CURRENT, GAP, VARIABLE, PiecewiseTable
from emt.driver.guards import Crossing, next_crossing, scan_step
from emt.driver.quadrature import absorbed, quadrature
from emt.driver.segments import Segment
from emt.integrators.base import CircuitState, Stepper
from faultwave.arrays import Array
from faultwave.errors import CaseError
from faultwave.text.display import amount, milliseconds

# An element that changes its position this many times within a hundredth of a cycle is chattering.
_MOST_CHANGES, _CHATTER_SPAN = 400, 2 * math.pi / 100
_LEAST_ARC_CURRENT = 1e-7  # per unit


class ElementStates:
    """A value that is never changed, so that forks of a run can share it. h is the run's step, in radians.

    Attributes
    ----------
    positions : tuple of int
    table : PiecewiseTable
        The branches and the guards of those positions.
    """

    def __init__(self, circuit: Circuit, h: float) -> None:
        self._circuit, self._elements, self._h = circuit, circuit.elements, h
        self._table_of = cache(partial(PiecewiseTable, circuit.elements))
        self.positions = (0,) * len(circuit.elements)
        self.table = self._table_of(self.positions)
        self._energies = np.zeros(len(circuit.elements))  # absorbed so far, while a gap depends on them
        self._changes = ((0.0, 0),) * len(circuit.elements)  # of each element: a recent τ, and its changes since then

    def at(self, positions: tuple[int, ...]) -> Self:
        other = copy.copy(self)
        other.positions, other.table = positions, self._table_of(positions)
        return other

    def at_rest(self) -> Self:
        """With nothing conducting, except the gaps that have fired."""
        return self.at(
            tuple(k * (element.kind == GAP) for element, k in zip(self._elements, self.positions, strict=True))
        )

    def for_steady_state(self, state: CircuitState) -> tuple[Self, CircuitState]:
        """The elements once a stage has outlasted its real end, and the same state for them.

        A gap that has not fired stays open. A core forgets its remanence, so a current must now carry that flux.
        """
        other, rows = copy.copy(self), [2 * j + VARIABLE for j, one in enumerate(self._elements) if one.kind == CORE]
        other._elements = [
            element._replace(
                positions=element.positions | {0: element.positions[1]._replace(branch=None)}, energy_limit=math.inf
            )
            if element.kind == GAP
            else element._replace(remanence=0.0)
            for element in self._elements
        ]
        other._table_of = cache(partial(PiecewiseTable, other._elements))
        if any(remanence := [self._elements[row // 2].remanence for row in rows]):
            state = state._replace(i=state.i + np.linalg.pinv(full(self._circuit.observed_current[rows])) @ remanence)
        return other.at(self.positions), state

    def moved(self, index: int, direction: int, tau: float) -> Self:
        since, count = self._changes[index] if tau - self._changes[index][0] < _CHATTER_SPAN else (tau, 0)
        if count >= _MOST_CHANGES:
            element = self._elements[index]
            advice = (
                f"the {element.label} switches between the parts of its characteristic {count} times within a "
                f"hundredth of a cycle, at {milliseconds(tau / self._circuit.system.omega)}. The likely cause is an "
                "undamped oscillation. Enter the actual resistances near it, and leave out very small capacitances "
                "and impedances."
            )
            raise CaseError(self._circuit.system.origin, [(element.key, advice)])
        other = self.at(tuple(k + direction * (j == index) for j, k in enumerate(self.positions)))
        other._changes = (*self._changes[:index], (since, count + 1), *self._changes[index + 1 :])
        return other

    def commutated(self, loop: dict[int, float], currents: Array) -> tuple[Self, Array]:
        """Current passes round a loop of arcs at once, until one goes out. Also return the new branch currents."""
        falling = [
            (abs(currents[branch] / loop[branch]), j)
            for j, (element, k) in enumerate(zip(self._elements, self.positions, strict=True))
            if element.kind == ARC and (branch := element.positions[k].branch) in loop and k * loop[branch] < 0
        ]
        (circulating, out), currents = min(falling), currents.copy()
        currents[list(loop)] += circulating * np.array(list(loop.values()))
        return self.at(tuple(k * (j != out) for j, k in enumerate(self.positions))), currents

    def with_arcs_carrying(self, state: CircuitState) -> Self:
        """With each arc in the direction of its current in this state, so that the current is not chopped."""
        currents = (self._circuit.observed_current @ state.i)[CURRENT::2] if self._elements else ()
        return self.at(
            tuple(
                int(np.sign(current)) if element.kind == ARC and abs(current) > _LEAST_ARC_CURRENT else k
                for element, k, current in zip(self._elements, self.positions, currents, strict=True)
            )
        )

    def on_their_curves(self, state: CircuitState) -> CircuitState:
        """The state with each saturated limb's current in the branch of its position, and exactly on that slope."""
        if not self._elements:
            return state
        i, observed = state.i.copy(), self._circuit.observed_current @ state.i
        for j, (element, k) in enumerate(zip(self._elements, self.positions, strict=True)):
            if element.kind == CORE:
                i[list(element.probes[1].current)], position = 0, element.positions[k]
                if position.branch is not None:
                    i[position.branch] = -(
                        position.slope * (observed[2 * j + VARIABLE] + element.remanence) + position.intercept
                    )
        return state._replace(i=i)

    def scan_step(self, stepper: Stepper) -> float:
        """A step that resolves the oscillations which an element may follow."""
        return scan_step(stepper, self._h, resolving=True)

    def _watched_gaps(self) -> list[int]:
        """The gaps that their varistor's energy may yet fire. Each follows its varistor in the circuit's elements."""
        limited = (j for j, element in enumerate(self._elements) if element.energy_limit < math.inf)
        return [j for j in limited if not self.positions[j]]

    def with_energy_of(self, segment: Segment, end: float) -> Self:
        """With the energy added that the varistors absorbed in this segment, which ends at τ = `end`."""
        if not any(segment.positions[j - 1] for j in self._watched_gaps()):
            return self
        other = copy.copy(self)
        other._energies = self._energies + self._absorbed(segment, end)
        return other

    def _absorbed(self, segment: Segment, end: float) -> Array:
        stepper, blocks = segment.stepper, quadrature(segment, end, self.scan_step(segment.stepper) / 2)
        parts = (absorbed(stepper, weights, stepper.observe(states)) for _, weights, states in blocks)
        return sum(parts, np.zeros(len(self._elements)))

    def next_crossing(self, segment: Segment, tau: float, state: Array, horizon: float) -> Crossing | None:
        """The first change of position within `horizon` radians of this state, which lies in this segment."""
        stepper = segment.stepper
        crossing = next_crossing(stepper, self.table, tau, state, scan_step(stepper, self._h, False), horizon)
        for j in (j for j in self._watched_gaps() if self.positions[j - 1]):
            from scipy.optimize import brentq

            def excess(delay: float, j: int = j) -> float:
                return (self._energies + self._absorbed(segment, tau + delay))[j - 1] - self._elements[j].energy_limit

            if excess(span := crossing.delay if crossing else max(horizon, 0.0)) > 0:
                delay = brentq(excess, 0.0, span, xtol=1e-9) if excess(0.0) < 0 else 0.0
                crossing = Crossing(delay, stepper.advance(tau, state, delay) if delay else state, j, 1)
        return crossing

    def refuse_if_conducting(self, stepper: Stepper, state: Array) -> None:
        """Raise an error if the linear steady state at time 0 passes a knee."""
        if not self._elements:
            return
        now, later = stepper.observe(np.array([state, stepper.advance(0.0, state, math.pi / 2)]))[:, VARIABLE::2]
        system, problems = self._circuit.system, dict[str, str]()
        for element, peak in zip(self._elements, np.hypot(now, later).tolist(), strict=True):
            if element.kind == CORE and peak > element.corner:
                problems[element.key] = (
                    f"the knee at {element.corner / math.sqrt(2):.3g} pu is below the prefault flux of "
                    f"{peak / math.sqrt(2):.3g} pu. Check the knee and the rated voltages. To study overexcitation, "
                    "start below the knee and cause it by an event, such as [closings.NAME]."
                )
            elif element.kind == ARRESTER and peak > element.corner:
                volts = element.volts
                problems[element.key] = (
                    f"it conducts from {amount(element.corner * volts, 'V', 3)}, but its prefault voltage has a peak "
                    f"of {amount(peak * volts, 'V', 3)}. Check that its voltages are peak values for one phase."
                )
        if problems:
            raise CaseError(system.origin, list(problems.items()))
