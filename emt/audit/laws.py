"""A run checked against the laws of the circuit, which are taken directly from its netlist.

    Faraday and Ohm     dλ/dτ + R i = N v + E u,  with λ = L i less the rotors' flux           in each branch
    Kirchhoff           d(C v)/dτ + Nᵀ i = 0                                                   at each node
    at a switching      λ is continuous, and charge moves only through ideal branches
    the poles           close on command, and open at the first current zero after the command

No reduction, companion circuit or transition matrix is used here. A method only supplies the voltages and currents of
its states. The equations are integrated over two very short steps by Simpson's rule. `emt.audit.halving` shows that the
recorded samples are the limit of such short steps, so the two checks together show that they solve the equations.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from emt.algebra.matrices import full
from emt.audit.halving import RepeatedSegment, smoothed
from emt.audit.result import LAW_TOLERANCE, AuditResidual
from emt.circuit.assembly import Circuit
from emt.driver.run import Run
from emt.driver.segments import SAME_INSTANT, Segment
from emt.integrators.base import CircuitState
from emt.machines.park import Rotors
from faultwave.arrays import Array
from faultwave.network.stages import Stage

# Radians. The longest step has the least rounding error. The shorter ones are for circuits that oscillate faster.
_SHORT_STEPS = (1e-3, 3e-5, 1e-6, 3e-8, 1e-9, 3e-11, 1e-12)
# No shorter step is tried once the step is below this, and the fastest oscillation turns by less than that within it.
_SHORT_ENOUGH, _SMALL_ANGLE = 1e-7, 0.01
# No shorter step is tried once every relative residual is below this.
_NEGLIGIBLE_RESIDUAL = 1e-6
# Per unit. A residual is never divided by a smaller current or voltage than these.
_MIN_CURRENT, _MIN_VOLTAGE = 1e-5, 1e-3
_MOST_POINTS = 60
_SIMPSON_WEIGHTS = np.array([1, 4, 1]) / 6


class LawResiduals(NamedTuple):
    """The largest residual of each law."""

    flux: AuditResidual = AuditResidual()
    charge: AuditResidual = AuditResidual()
    instants: AuditResidual = AuditResidual()
    equations: AuditResidual = AuditResidual()


def check_laws(
    run: Run, rotors: Rotors | None, repeated: Sequence[RepeatedSegment], stages: Sequence[Stage], h: float
) -> LawResiduals:
    """`stages` are the commands, which should come from a source other than this run. `h` is the sample interval."""
    checker, switched = _LawChecker(run, rotors, repeated), run.segments[1:]
    # Nonlinear elements make hundreds of segments, so the equations are checked at an even selection of points.
    points = [(part.segment, *checkpoint) for part in repeated for checkpoint in part.checkpoints]
    points = points[:: math.ceil(len(points) / _MOST_POINTS)] if run.circuit.elements and points else points
    commands = _commands(run.circuit, stages)
    instants = [
        *checker.mistimed_closings(run.segments, commands, run.tau),
        *checker.chopped_currents(run.segments),
        *checker.missed_zeros(repeated, commands, h),
    ]
    return LawResiduals(
        _largest(map(checker.flux_jump, switched)),
        _largest(map(checker.charge_jump, switched)),
        _largest(instants),
        _largest(checker.equations(*point) for point in points),
    )


class _Command(NamedTuple):
    """The poles that should be closed between two instants, in radians."""

    start: float
    stop: float
    closed: frozenset[int]


def _commands(circuit: Circuit, stages: Sequence[Stage]) -> list[_Command]:
    """The stages, divided wherever a pole of a closing breaker moves."""
    omega, commands = circuit.system.omega, []
    times = circuit.pole_times({event.name: stage.start * omega for stage in stages for event in stage.closings})
    for stage in stages:
        start, stop = stage.start * omega, stage.end * omega
        inner = sorted({time for pair in times.values() for time in pair if start < time < stop})
        for first, last in pairwise([start, *inner, stop]):
            commands.append(_Command(first, last, circuit.commanded_poles(stage.events, times, first + SAME_INSTANT)))
    return commands


def _largest(residuals: Iterable[AuditResidual]) -> AuditResidual:
    """The largest residual, where NaN counts as infinite."""
    return max(
        residuals,
        key=lambda residual: math.inf if math.isnan(residual.magnitude) else residual.magnitude,
        default=AuditResidual(),
    )


def _across_switching(segment: Segment) -> tuple[CircuitState, CircuitState]:
    """The circuit just before and just after the switching that begins this segment."""
    assert segment.before
    stepper, state = segment.before
    return stepper.circuit_state(state), segment.stepper.circuit_state(segment.state)


class _LawChecker:
    """The residuals of one run. Each is relative to the peak that its quantity reaches in that branch or node."""

    def __init__(self, run: Run, rotors: Rotors | None, repeated: Sequence[RepeatedSegment]) -> None:
        circuit = run.circuit
        self.circuit, self.rotors, self.omega = circuit, rotors, circuit.system.omega
        currents = [part.segment.stepper.circuit_state(state).i for part in repeated for _, state in part.checkpoints]
        currents += [_across_switching(segment)[0].i for segment in run.segments[1:]]
        crests = np.abs(currents).max(axis=0)
        # As in the verdict on the phasors, a current counts as at least 1 % of the largest.
        self.current_scale = np.maximum(crests, max(0.01 * crests.max(), _MIN_CURRENT))
        self.flux_scale = abs(circuit.L) @ self.current_scale
        self.voltage_scale = np.maximum(self.flux_scale + abs(circuit.R) @ self.current_scale, _MIN_VOLTAGE)
        self.node_current_scale = np.maximum(abs(circuit.N).T @ self.current_scale, _MIN_CURRENT)

    def flux_jump(self, segment: Segment) -> AuditResidual:
        """No current is ever chopped, so every branch must keep its flux linkage through a switching."""
        tau, (before, after) = segment.tau, _across_switching(segment)
        jump = self._flux_linkage(tau, after) - self._flux_linkage(tau, before)
        jump[list(self.circuit.switched - self.circuit.poles.keys())] = 0  # A limb's slopes hand their current on.
        in_branches = self._worst_branch(jump / np.where(self.flux_scale > 0, self.flux_scale, math.inf), tau)
        if before.waves is None or after.waves is None:
            return in_branches
        # A distributed line's flux is in its waves.
        change = np.abs(after.waves - before.waves).max() / np.abs(before.waves).max()
        return _largest([in_branches, AuditResidual(float(change), "the distributed lines", tau / self.omega)])

    def charge_jump(self, segment: Segment) -> AuditResidual:
        """The change of charge at a switching that no impulse through the ideal branches can explain."""
        circuit, (before, after) = self.circuit, _across_switching(segment)
        jump, capacitance = circuit.C @ (after.v - before.v), circuit.C.diagonal()
        if not capacitance.any():
            return AuditResidual()
        ideal = sparse.csc_array(circuit.N[segment.stepper.topology.ideal])
        nodes = np.flatnonzero(np.diff(ideal.indptr))
        if nodes.size:
            paths = full(ideal[:, nodes]).T
            jump[nodes] -= paths @ np.linalg.lstsq(paths, jump[nodes], rcond=None)[0]
        rated_charge = math.sqrt(2) * np.where(capacitance > 0, capacitance, capacitance.max())
        return self._worst_node(jump / rated_charge, segment.tau)

    def equations(self, segment: Segment, tau: float, state: Array) -> AuditResidual:
        """The residual just after this state. Each branch and node is judged at the step that suits it best."""
        net = self.circuit.net
        branches, nodes = np.full(len(net.branches), math.inf), np.full(net.nodes, math.inf)
        for h in _SHORT_STEPS:
            branch_residuals, node_residuals = self._equation_residuals(segment, tau, state, h)
            branches, nodes = np.minimum(branches, np.abs(branch_residuals)), np.minimum(nodes, np.abs(node_residuals))
            if max(branches.max(), nodes.max()) < _NEGLIGIBLE_RESIDUAL:
                break
            if h < _SHORT_ENOUGH and h * segment.stepper.topology.max_frequency < _SMALL_ANGLE:
                break
        residual = _largest([self._worst_branch(branches, tau), self._worst_node(nodes, tau)])
        # The residual of a reduced model includes the oscillations that it omits. They count as integration error.
        if residual.magnitude > LAW_TOLERANCE and (whole := segment.stepper.unreduced(state)):
            return self.equations(segment._replace(stepper=whole[0]), tau, whole[1])
        return residual

    def _equation_residuals(self, segment: Segment, tau: float, state: Array, h: float) -> tuple[Array, Array]:
        """The mean relative residual of each branch and each node, from τ + h to τ + 3h."""
        circuit, taus = self.circuit, tau + h * np.arange(1, 4)
        first, middle, last = map(segment.stepper.circuit_state, segment.stepper.direct_steps(tau, state, h, 3))
        v = _SIMPSON_WEIGHTS @ np.array([first.v, middle.v, last.v])
        i = _SIMPSON_WEIGHTS @ np.array([first.i, middle.i, last.i])
        u = _SIMPSON_WEIGHTS @ np.array(list(map(circuit.sources, taus)))
        induced = (self._flux_linkage(taus[2], last) - self._flux_linkage(taus[0], first)) / (2 * h)
        branches = (induced + circuit.R @ i - circuit.N @ v - circuit.E @ u) / self.voltage_scale
        if middle.emfs is not None:
            branches -= middle.emfs / self.voltage_scale
        # The equation of an open pole is i = 0.
        open_poles = list(circuit.switched - segment.stepper.topology.closed)
        branches[open_poles] = (i / self.current_scale)[open_poles]
        return branches, (circuit.C @ (last.v - first.v) / (2 * h) + circuit.N.T @ i) / self.node_current_scale

    def mistimed_closings(
        self, segments: Sequence[Segment], commands: Sequence[_Command], end: float
    ) -> Iterator[AuditResidual]:
        """The radians for which a pole is open although it should be closed, or by which it closes early."""
        ends = [*(segment.tau for segment in segments[1:]), end]
        for start, stop, commanded in commands:
            for k, (segment, until) in enumerate(zip(segments, ends, strict=True)):
                if (overlap := min(until, stop) - max(segment.tau, start)) > 0:
                    yield from (self._at_pole(overlap, pole, start) for pole in commanded - segment.closed)
                if k and start - SAME_INSTANT <= segment.tau < stop - SAME_INSTANT:
                    early = segment.closed - segments[k - 1].closed - commanded
                    yield from (self._at_pole(min(stop - segment.tau, 1), pole, segment.tau) for pole in early)

    def chopped_currents(self, segments: Sequence[Segment]) -> Iterator[AuditResidual]:
        """The current in each pole at the instant when it opens."""
        for earlier, later in (pair for pair in pairwise(segments) if pair[0].closed - pair[1].closed):
            currents = _across_switching(later)[0].i / self.current_scale
            mains = {self.circuit.poles[pole][:2] for pole in later.closed}  # which take over from their resistors
            for pole in (pole for pole in earlier.closed - later.closed if self.circuit.poles[pole][:2] not in mains):
                yield self._at_pole(abs(currents[pole]), pole, later.tau)

    def missed_zeros(
        self, repeated: Sequence[RepeatedSegment], commands: Sequence[_Command], h: float
    ) -> Iterator[AuditResidual]:
        """How far the current passes through zero in a pole that is waiting to open."""
        poles = list(self.circuit.poles)
        for start, stop, commanded in commands:
            for part in repeated:
                currents = part.pole_currents[(part.taus >= start) & (part.taus < stop)]
                for pole in part.segment.closed - commanded if len(currents) else ():
                    current = smoothed(currents[:, poles.index(pole)], h) / self.current_scale[pole]
                    yield self._at_pole(max(min(current.max(), -current.min()), 0), pole, start)

    def _flux_linkage(self, tau: float, state: CircuitState) -> Array:
        linkage = self.circuit.L @ state.i
        if not self.rotors:
            return linkage
        return linkage - self.rotors.S.T @ self.rotors.flux(tau, self.rotors.S @ state.i, np.asarray(state.rotors))

    def _worst_branch(self, residuals: Array, tau: float) -> AuditResidual:
        k = int(np.argmax(np.abs(residuals)))
        return AuditResidual(float(abs(residuals[k])), self.circuit.net.branches[k].owner, tau / self.omega)

    def _worst_node(self, residuals: Array, tau: float) -> AuditResidual:
        """A node is named by its bus or, if it is inside an element, by that element."""
        k = int(np.argmax(np.abs(residuals)))
        buses = (f"bus {bus}" for bus, nodes in self.circuit.buses.items() if k in nodes.values())
        owners = (branch.owner for branch in self.circuit.net.branches if k in branch.incidence)
        return AuditResidual(float(abs(residuals[k])), next(buses, "") or next(owners, ""), tau / self.omega)

    def _at_pole(self, magnitude: float, branch: int, tau: float) -> AuditResidual:
        return AuditResidual(float(magnitude), self.circuit.poles[branch].name, tau / self.omega)
