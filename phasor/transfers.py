"""What a few meters would read of a fault anywhere in the network, from one factoring.

A current J drawn at a share s of a line's section acts on the rest of the network as (1 − s) J drawn at its near end
and s J at its far end, and the section's own branch then carries its mean current. So, in phases::

    V_f  = (1 − s) V_near + s V_far
    Z_th = (1 − s)² Z_nn + s (1 − s) (Z_nf + Z_fn) + s² Z_ff + s (1 − s) Z_section

That is exact for series impedance and coupling. A fault also cuts a section's capacitance, which this leaves at the
ends; it is exact again at any place where the system has an event, since the section ends there.

On a distributed line it is exact anywhere. In each mode 1 − s becomes sinh γl(1 − s) / sinh γl, s becomes
sinh γls / sinh γl, and Z_section is that of the exact π.

Everything is in per unit.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from faultwave.arrays import Array
from faultwave.elements import LineData
from faultwave.network.events import Place
from faultwave.network.system import System
from faultwave.signals import ABC, COMPONENTS
from phasor.fortescue import A
from phasor.long_line import equivalent_pi, line_modes
from phasor.sequence_networks import Point
from phasor.superposition import Solver

_LEAK = 1e6  # holds a floating island, so that an earth fault moves its neutral and draws next to nothing
_AT_ONCE = 40  # spans, which bounds the memory of a solve


class LineSection(NamedTuple):
    """One section of a line, from `start` to `end` along it; or a bus, which has no length."""

    name: str
    start: float
    end: float
    phases: str
    far_phases: str
    near: Point
    far: Point
    gamma_l: tuple[complex, ...] = ()  # if it is distributed: between the conductors, and common to them


class SectionEquivalents(NamedTuple):
    """The network reduced to the six conductors at the ends of each of n spans."""

    spans: Sequence[LineSection]
    reader: Any  # sparse (6 n, size): those conductors' voltages from a state
    Z_ends: Array  # (n, 6, 6)
    Z_own: Array  # (n, 3, 3), in series
    H_ends: Array  # (n, channels, 6): the change in each channel for a unit current drawn

    def only(self, chosen: Sequence[int]) -> SectionEquivalents:
        rows = (6 * np.array(chosen)[:, None] + np.arange(6)).ravel()
        arrays = (array[list(chosen)] for array in (self.Z_ends, self.Z_own, self.H_ends))
        return SectionEquivalents([self.spans[k] for k in chosen], self.reader[rows], *arrays)

    def division(self, fractions: Array) -> Array:
        """(n, m, 3, 6): a place's voltages from the ends', and transposed, what each end gives of a current drawn."""
        sides = np.stack([1 - fractions, fractions], axis=-1)
        weights = sides[..., None, :, None] * np.eye(3, dtype=complex)[:, None]
        for k, span in enumerate(self.spans):
            if span.gamma_l:
                there = np.array([phase in span.phases for phase in ABC])
                common = np.outer(there, there) / there.sum()
                weights[k] = sum(
                    (np.sinh(gamma_l * sides[k]) / np.sinh(gamma_l))[:, None, :, None] * part[:, None]
                    for gamma_l, part in zip(span.gamma_l, (np.eye(3) - common, common), strict=True)
                )
        return weights.reshape(*fractions.shape, 3, 6)

    def seen_from(self, fractions: Array, state: Array) -> tuple[Array, Array, Array]:
        """V_f (n, m, 3), Z_th (n, m, 3, 3) and H (n, m, channels, 3) at m shares of each span, (n, m)."""
        if any(span.gamma_l for span in self.spans):
            W = self.division(fractions)
            V, fault_injections = (self.reader @ state).reshape(-1, 1, 6, 1), W.swapaxes(-1, -2)
            Z_th = W @ self.Z_ends[:, None] @ fault_injections + W[..., :3] @ self.Z_own[:, None] @ W[..., 3:]
            return (W @ V)[..., 0], Z_th, self.H_ends[:, None] @ fault_injections
        far = fractions[..., None, None]  # the same, but the weights are numbers, which is quicker
        near, Z, H = 1 - far, self.Z_ends[:, None], self.H_ends[:, None]
        V = (self.reader @ state).reshape(-1, 1, 1, 6)
        between = Z[..., :3, 3:] + Z[..., 3:, :3] + self.Z_own[:, None]
        return (
            (near * V[..., :3] + far * V[..., 3:])[..., 0, :],
            near**2 * Z[..., :3, :3] + near * far * between + far**2 * Z[..., 3:, 3:],
            near * H[..., :3] + far * H[..., 3:],
        )


class Transfers:
    """A healthy network, and some channels of it, each a signal's name and a component."""

    def __init__(self, system: System, channels: Sequence[tuple[str, str]]) -> None:
        solver = Solver(system)
        self.system, self.network, self.channels = system, solver.network, channels
        self.tableau = solver.tableau
        if reference_nodes := len(solver.islands.reference_nodes):
            leaks = sparse.diags_array(np.repeat([0, _LEAK], [len(self.network.branches), reference_nodes]))
            self.tableau = replace(self.tableau, Z=sparse.csc_array(self.tableau.Z + leaks))
        weights = sparse.block_diag([[np.array(COMPONENTS[component]) @ A] for _, component in channels])
        self.meters = sparse.csr_array(weights @ self.tableau.meter_matrix([name for name, _ in channels]))
        self.gains = self.gains_of(self.meters)

    def gains_of(self, reader: Any) -> Array:
        """What each row of a sparse reader gets of a unit source in each row of the tableau, (readings, size)."""
        return self.tableau.solve_transposed(reader.toarray().T.astype(complex)).T

    def spans_of(self, line: LineData) -> list[LineSection]:
        spans, near = [], self.network.buses[line.from_bus]
        for start, end in self.system.sections(line):
            far = self.network.sides[Place(None, line.name, end)][0]
            modes = line_modes(line) if line.distributed else ()
            gamma_l = tuple(cmath.sqrt(1j * self.system.omega * Z * C) * (end - start) for Z, C in modes)
            far_phases = line.to_phases if end == 1 else line.phases
            spans.append(LineSection(line.name, start, end, line.phases, far_phases, near, far, gamma_l))
            near = far
        return spans

    def span_at(self, bus: str) -> LineSection:
        phases, point = self.system.phases_of(bus), self.network.buses[bus]
        return LineSection(bus, 0.0, 0.0, phases, phases, point, point)

    def reduced(self, spans: Sequence[LineSection]) -> SectionEquivalents:
        entries = [
            (6 * k + 3 * side + ABC.index(phase), node, weight)
            for k, span in enumerate(spans)
            for side, (point, names) in enumerate(((span.near, span.phases), (span.far, span.far_phases)))
            for phase, name in zip(span.phases, names, strict=True)
            for node, weight in zip(point, A[ABC.index(name)].tolist(), strict=True)
        ]
        rows, columns, weights = zip(*entries, strict=True)
        reader = sparse.csr_array((weights, (rows, columns)), (6 * len(spans), self.tableau.size))
        H = (self.gains @ fault_injections(reader)).reshape(len(self.channels), -1, 6).transpose(1, 0, 2)
        H = H + np.array([self._through_own_meters(span) for span in spans])
        return SectionEquivalents(
            spans, reader, self._among_ends(spans, reader), np.array(list(map(self._own, spans))), H
        )

    def _among_ends(self, spans: Sequence[LineSection], reader: Any) -> Array:
        blocks = []
        for first in range(0, len(spans), _AT_ONCE):
            part = reader[6 * first : 6 * (first + _AT_ONCE)]
            nodes = np.unique(part.indices)
            units = np.zeros((self.tableau.size, len(nodes)), complex)
            units[nodes, np.arange(len(nodes))] = 1
            R = part[:, nodes].toarray().reshape(-1, 6, len(nodes))
            blocks.append(R @ self.tableau.solve(units)[nodes] @ R.conj().transpose(0, 2, 1) / 3)
        return np.concatenate(blocks)

    def _own(self, span: LineSection) -> Array:
        Z = np.zeros((3, 3), complex)
        if span.end:
            line = self.system.branches[span.name]
            assert isinstance(line, LineData)
            if line.distributed:
                line = equivalent_pi(line, span.end - span.start, self.system.omega)
            there = [ABC.index(phase) for phase in line.phases]
            Z[np.ix_(there, there)] = (
                line.z1 * np.eye(3) + (line.z0 - line.z1) / 3 if line.z_abc is None else line.z_abc
            )
            Z *= (span.end - span.start) / self.network.Z_base(line.from_bus)
        return Z

    def _through_own_meters(self, span: LineSection) -> Array:
        """The share of the fault's current that is put at a line's end still passes that end's meter."""
        H = np.zeros((len(self.channels), 6), complex)
        if not span.end:
            return H
        sides = zip(self.system.terminals[span.name], (span.start == 0, span.end == 1), strict=True)
        for side, (bus, outermost) in enumerate(sides):
            for k, (signal, component) in enumerate(self.channels):
                if outermost and signal == f"I({span.name}@{bus})":
                    for phase, name in zip(span.phases, span.far_phases if side else span.phases, strict=True):
                        H[k, 3 * side + ABC.index(phase)] = COMPONENTS[component][ABC.index(name)]
        return H


def fault_injections(reader: Any) -> Any:
    """The right-hand sides (size, conductors) of a unit current drawn from each conductor that a reader reads."""
    return -reader.conj().T / 3
