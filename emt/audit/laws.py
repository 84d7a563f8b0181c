"""A run held to the laws of the circuit, taken straight from its netlist.

    Faraday and Ohm     dλ/dτ + R i = N v + E u,  with λ = L i less what the rotors add        in each branch
    Kirchhoff           d(C v)/dτ + Nᵀ i = 0                                                   at each node
    at a switching      λ is the same after as before; charge moves through ideal branches only
    the poles           close on command, and open at the first zero of their current after it

No reduction, companion circuit or transition matrix enters here: a method only has to say what its states mean. The
derivatives are taken over two very short steps, by Simpson's rule. Halving the step shows that the recorded samples
are the limit of such short steps, so the two together show that they solve the equations.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from emt.algebra.matrices import full
from emt.audit.halving import RepeatedSegment, smoothed
from emt.audit.result import AuditResidual
from emt.circuit.topology import oscillator
from emt.driver.run import SAME_INSTANT, Run, Segment
from emt.integrators.base import CircuitState
from emt.machines.park import Rotors
from faultwave.arrays import Array
from faultwave.network.stages import Stage

# Radians. The longest is the freest of rounding; the others are for a circuit that rings too fast for it.
_SHORT_STEPS = (1e-3, 3e-5, 1e-6, 3e-8)
_CLEARLY_MET = 1e-6
_CREST = math.sqrt(2)  # of 1 pu


class Laws(NamedTuple):
    flux: AuditResidual
    charge: AuditResidual
    instants: AuditResidual
    equations: AuditResidual


def _worst(misses: Sequence[AuditResidual]) -> AuditResidual:
    return max(
        misses, key=lambda miss: math.inf if math.isnan(miss.magnitude) else miss.magnitude, default=AuditResidual()
    )


class _Checker:
    def __init__(self, run: Run, rotors: Rotors | None, repeated: Sequence[RepeatedSegment]) -> None:
        self.circuit, self.rotors = run.circuit, rotors
        circuit = run.circuit
        seen = [one.segment.stepper.circuit_state(state).i for one in repeated for _, state in one.checkpoints]
        seen += [stepper.circuit_state(state).i for stepper, state in filter(None, (s.before for s in run.segments))]
        crests = np.abs(seen).max(axis=0)
        # As in the verdict on the phasors, a current counts as at least 1 % of the largest.
        self.currents = np.maximum(crests, max(0.01 * crests.max(), 1e-5))
        self.fluxes = abs(circuit.L) @ self.currents
        self.drops = np.maximum(self.fluxes + abs(circuit.R) @ self.currents, 1e-3)
        self.meeting = np.maximum(abs(circuit.N).T @ self.currents, 1e-5)

    def _in_branch(self, shares: Array, tau: float) -> AuditResidual:
        k = int(np.argmax(np.abs(shares)))
        return AuditResidual(float(abs(shares[k])), self.circuit.net.branches[k].owner, tau / self.circuit.system.omega)

    def _at_node(self, shares: Array, tau: float) -> AuditResidual:
        k = int(np.argmax(np.abs(shares)))
        buses = (f"bus {bus}" for bus, nodes in self.circuit.buses.items() if k in nodes.values())
        owners = (branch.owner for branch in self.circuit.net.branches if k in branch.incidence)
        return AuditResidual(
            float(abs(shares[k])), next(buses, "") or next(owners, ""), tau / self.circuit.system.omega
        )

    def _linkage(self, tau: float, state: CircuitState) -> Array:
        own = self.circuit.L @ state.i
        if not self.rotors:
            return own
        return own - self.rotors.S.T @ self.rotors.flux(tau, self.rotors.S @ state.i, np.asarray(state.rotors))

    def switching(self, stretch: Segment) -> tuple[AuditResidual, AuditResidual]:
        """Flux linkage and charge. No current is ever cut, so every branch keeps its own flux."""
        assert stretch.before
        circuit, tau = self.circuit, stretch.tau
        before, after = (
            stepper.circuit_state(state) for stepper, state in (stretch.before, (stretch.stepper, stretch.state))
        )
        jump = self._linkage(tau, after) - self._linkage(tau, before)
        flux = self._in_branch(jump / np.where(self.fluxes > 0, self.fluxes, math.inf), tau)
        if before.waves is not None and after.waves is not None:  # a distributed line's flux is in its waves
            lost = np.abs(after.waves - before.waves).max() / np.abs(before.waves).max()
            flux = _worst([flux, AuditResidual(float(lost), "the distributed lines", tau / circuit.system.omega)])
        moved, capacitance = circuit.C @ (after.v - before.v), circuit.C.diagonal()
        if not capacitance.any():
            return flux, AuditResidual()
        ideal = sparse.csc_array(circuit.N[stretch.stepper.topology.ideal])
        touched = np.flatnonzero(np.diff(ideal.indptr))
        if touched.size:
            paths = full(ideal[:, touched]).T
            moved[touched] -= paths @ np.linalg.lstsq(paths, moved[touched], rcond=None)[0]
        holds = _CREST * np.where(capacitance > 0, capacitance, capacitance.max())
        return flux, self._at_node(moved / holds, tau)

    def equations(self, stretch: Segment, tau: float, state: Array) -> AuditResidual:
        circuit, stepper = self.circuit, stretch.stepper
        present = np.ones(len(circuit.net.branches), bool)
        present[[pole for pole in circuit.poles if pole not in stretch.closed]] = False
        branches, nodes = np.full(len(present), math.inf), np.full(circuit.net.nodes, math.inf)
        for h in _SHORT_STEPS:
            taus = tau + h * np.arange(1, 4)
            states = [stepper.circuit_state(one) for one in stepper.direct_steps(tau, state, h, 3)]
            v, i, u = (
                np.array([1, 4, 1]) / 6 @ np.array(three)
                for three in ([one.v for one in states], [one.i for one in states], list(map(oscillator, taus)))
            )
            induced = (self._linkage(taus[2], states[2]) - self._linkage(taus[0], states[0])) / (2 * h)
            voltage = (induced + circuit.R @ i - circuit.N @ v - circuit.E @ u) / self.drops
            if states[1].emfs is not None:
                voltage -= states[1].emfs / self.drops
            current = circuit.C @ (states[2].v - states[0].v) / (2 * h) + circuit.N.T @ i
            branches = np.minimum(branches, np.abs(np.where(present, voltage, i / self.currents)))
            nodes = np.minimum(nodes, np.abs(current) / self.meeting)
            if max(branches.max(), nodes.max()) < _CLEARLY_MET:
                break
        return _worst([self._in_branch(branches, tau), self._at_node(nodes, tau)])

    def _of_pole(self, size: float, index: int, tau: float) -> AuditResidual:
        pole = self.circuit.poles[index]
        return AuditResidual(float(size), f"pole {pole.phase} of {pole.events[0]}", tau / self.circuit.system.omega)

    def commands(self, stretches: Sequence[Segment], stages: Sequence[Stage], end: float) -> list[AuditResidual]:
        """For how many radians a pole is open while it should be closed, or closes before it should."""
        circuit, misses = self.circuit, []
        ends = [*(stretch.tau for stretch in stretches[1:]), end]
        for stage in stages:
            wanted, (start, stop) = circuit.closed_poles(stage.events), np.multiply(stage[:2], circuit.system.omega)
            for k, (stretch, until) in enumerate(zip(stretches, ends, strict=True)):
                overlap = min(until, stop) - max(stretch.tau, start)
                misses += [self._of_pole(overlap, pole, start) for pole in wanted - stretch.closed if overlap > 0]
                if k and start - SAME_INSTANT <= stretch.tau < stop - SAME_INSTANT:
                    early = stretch.closed - stretches[k - 1].closed - wanted
                    misses += [self._of_pole(min(stop - stretch.tau, 1), pole, stretch.tau) for pole in early]
        return misses

    def openings(self, repeated: Sequence[RepeatedSegment], stages: Sequence[Stage], h: float) -> list[AuditResidual]:
        """The current that a pole cuts, or that it carries after a zero at which it should have opened."""
        circuit, misses = self.circuit, []
        for earlier, later in pairwise(one.segment for one in repeated):
            assert later.before
            currents = later.before[0].circuit_state(later.before[1]).i / self.currents
            misses += [self._of_pole(abs(currents[pole]), pole, later.tau) for pole in earlier.closed - later.closed]
        for stage in stages:
            start, stop = np.multiply(stage[:2], circuit.system.omega)
            for one in repeated:
                during = one.pole_currents[(one.taus >= start) & (one.taus < stop)]
                for pole in one.segment.closed - circuit.closed_poles(stage.events) if len(during) else ():
                    waiting = smoothed(during[:, list(circuit.poles).index(pole)], h) / self.currents[pole]
                    misses.append(self._of_pole(max(min(waiting.max(), -waiting.min()), 0), pole, start))
        return misses


def check_laws(
    run: Run, rotors: Rotors | None, repeated: Sequence[RepeatedSegment], stages: Sequence[Stage], h: float
) -> Laws:
    """`stages` are the commands, which should come from somewhere other than this run. `h` is between samples."""
    checker = _Checker(run, rotors, repeated)
    switchings = [checker.switching(stretch) for stretch in run.segments[1:]]
    return Laws(
        _worst([flux for flux, _ in switchings]),
        _worst([charge for _, charge in switchings]),
        _worst([*checker.commands(run.segments, stages, run.tau), *checker.openings(repeated, stages, h)]),
        _worst([checker.equations(one.segment, *probe) for one in repeated for probe in one.checkpoints]),
    )
