"""What some channels would read of a fault anywhere in the network, from one factorisation.

A fault current J at a fraction s of a line's section acts on the rest of the network as (1 − s) J at its near end and
s J at its far end. The section's own branch then carries its mean current. So, in phases::

    V_f  = (1 − s) V_near + s V_far
    Z_th = (1 − s)² Z_nn + s (1 − s) (Z_nf + Z_fn) + s² Z_ff + s (1 − s) Z_section

That is exact for series impedance and coupling. A fault also cuts a section's capacitance, which this leaves at the
ends; it is exact again at any place where the system has an event, since the section ends there.

On a distributed line it is exact anywhere. In each mode 1 − s becomes sinh γl(1 − s) / sinh γl, s becomes
sinh γls / sinh γl, and Z_section is that of the exact π.

Everything is in per unit. A *state* is a vector of the network's unknowns, and a *source* is an entry of the right-hand
side: a current into a node, or an emf in a branch. `Transfers` says which row is which.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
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

_LEAKAGE_IMPEDANCE = 1e6  # earths a floating island: an earth fault moves its neutral, with negligible current
_SECTIONS_PER_SOLVE = 40  # limits the memory that is needed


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


class BranchSummary(NamedTuple):
    """A branch of the sequence networks."""

    number: int  # its index in `Transfers.branch_drops`
    row: int  # the source that is an emf in it
    owner: str  # the element's key, such as "lines.L"
    sequences: list[int]  # of each node that it joins
    Z: complex


class SectionEquivalents(NamedTuple):
    """The network reduced to the six conductors at the ends of each of n sections."""

    members: Sequence[LineSection]
    reader: Any  # sparse (6 n, size): those conductors' voltages from a state
    Z_ends: Array  # (n, 6, 6)
    Z_own: Array  # (n, 3, 3), in series
    H_ends: Array  # (n, channels, 6): the change in each channel per unit of fault current at each conductor

    def only(self, chosen: Sequence[int]) -> SectionEquivalents:
        rows = (6 * np.array(chosen)[:, None] + np.arange(6)).ravel()
        arrays = (array[list(chosen)] for array in (self.Z_ends, self.Z_own, self.H_ends))
        return SectionEquivalents([self.members[k] for k in chosen], self.reader[rows], *arrays)

    def division(self, fractions: Array) -> Array:
        """(n, m, 3, 6): a point's voltages from those at the ends. Its transpose divides a current between the ends."""
        sides = np.stack([1 - fractions, fractions], axis=-1)
        weights = sides[..., None, :, None] * np.eye(3, dtype=complex)[:, None]
        for k, section in enumerate(self.members):
            if section.gamma_l:
                there = np.array([phase in section.phases for phase in ABC])
                common = np.outer(there, there) / there.sum()
                weights[k] = sum(
                    (np.sinh(gamma_l * sides[k]) / np.sinh(gamma_l))[:, None, :, None] * part[:, None]
                    for gamma_l, part in zip(section.gamma_l, (np.eye(3) - common, common), strict=True)
                )
        return weights.reshape(*fractions.shape, 3, 6)

    def seen_from(self, fractions: Array, state: Array) -> tuple[Array, Array, Array]:
        """V_f (n, m, 3), Z_th (n, m, 3, 3) and H (n, m, channels, 3) at m fractions of each section, (n, m)."""
        if any(section.gamma_l for section in self.members):
            W = self.division(fractions)
            V, W_T = (self.reader @ state).reshape(-1, 1, 6, 1), W.swapaxes(-1, -2)
            Z_th = W @ self.Z_ends[:, None] @ W_T + W[..., :3] @ self.Z_own[:, None] @ W[..., 3:]
            return (W @ V)[..., 0], Z_th, self.H_ends[:, None] @ W_T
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
    """A healthy network and some of its channels, each given by a signal's name and a component.

    Attributes
    ----------
    prefault : (size,) array
        The case's state before the fault.
    meters : sparse (channels, size) array
        The channels' values from a state.
    gains : (channels, size) array
        The channels' values per unit of each source.
    branch_rows : slice
        The sources that are emfs, in the same order as `branch_drops`.
    """

    def __init__(self, system: System, channels: Sequence[tuple[str, str]]) -> None:
        solver = Solver(system)
        self.system, self._network, self.channels = system, solver.network, channels
        self._tableau = solver.tableau
        if reference_nodes := len(solver.islands.reference_nodes):
            leaks = sparse.diags_array(
                np.repeat([0, _LEAKAGE_IMPEDANCE], [len(self._network.branches), reference_nodes])
            )
            self._tableau = replace(self._tableau, Z=sparse.csc_array(self._tableau.Z + leaks))
        weights = sparse.block_diag([[np.array(COMPONENTS[component]) @ A] for _, component in channels])
        self.meters = sparse.csr_array(weights @ self._tableau.meter_matrix([name for name, _ in channels]))
        self.gains = self.gains_of(self.meters)
        self.prefault, self.branch_rows = self._tableau.prefault, slice(self._tableau.nodes, None)

    @cached_property
    def branches(self) -> list[BranchSummary]:
        """The branches of the sequence networks that belong to elements."""
        sequence_of = self._network.sequence_of
        return [
            BranchSummary(
                k, self._tableau.row_of(k), branch.owner, [sequence_of[node] for node, _ in branch.weights], branch.Z
            )
            for k, branch in enumerate(self._network.branches)
            if branch.owner
        ]

    def bus_rows(self, bus: str) -> list[int]:
        """The sources that are currents into a bus, in sequences 0, 1 and 2."""
        return list(self._network.buses[bus])

    def branch_drops(self, state: Array) -> Array:
        """The voltage Z I across each branch's impedance."""
        return np.asarray(self._tableau.Z @ state[self.branch_rows])

    def response(self, sources: Array) -> Array:
        """The change of state that these sources cause."""
        return self._tableau.solve(sources)

    def fault_response(self, sections: SectionEquivalents, currents: Array) -> Array:
        """The change of state when these currents leave the six conductors at each section's ends."""
        return self.response(_fault_injections(sections.reader) @ currents)

    def gains_of(self, reader: Any) -> Array:
        """(readings, size): each reading per unit of each source, for a sparse reader such as `meters`."""
        return self._tableau.solve_transposed(reader.toarray().T.astype(complex)).T

    def sections_of(self, line: LineData) -> list[LineSection]:
        sections, near = [], self._network.buses[line.from_bus]
        for start, end in self.system.sections(line):
            far = self._network.sides[Place(None, line.name, end)][0]
            modes = line_modes(line) if line.distributed else ()
            gamma_l = tuple(cmath.sqrt(1j * self.system.omega * Z * C) * (end - start) for Z, C in modes)
            far_phases = line.to_phases if end == 1 else line.phases
            sections.append(LineSection(line.name, start, end, line.phases, far_phases, near, far, gamma_l))
            near = far
        return sections

    def section_at(self, bus: str) -> LineSection:
        phases, point = self.system.phases_of(bus), self._network.buses[bus]
        return LineSection(bus, 0.0, 0.0, phases, phases, point, point)

    def reduced(self, sections: Sequence[LineSection]) -> SectionEquivalents:
        entries = [
            (6 * k + 3 * side + ABC.index(phase), node, weight)
            for k, section in enumerate(sections)
            for side, (point, names) in enumerate(((section.near, section.phases), (section.far, section.far_phases)))
            for phase, name in zip(section.phases, names, strict=True)
            for node, weight in zip(point, A[ABC.index(name)].tolist(), strict=True)
        ]
        rows, columns, weights = zip(*entries, strict=True)
        reader = sparse.csr_array((weights, (rows, columns)), (6 * len(sections), self._tableau.size))
        H = (self.gains @ _fault_injections(reader)).reshape(len(self.channels), -1, 6).transpose(1, 0, 2)
        H = H + np.array([self._through_own_meters(section) for section in sections])
        return SectionEquivalents(
            sections,
            reader,
            self._end_impedances(sections, reader),
            np.array(list(map(self._series_impedance, sections))),
            H,
        )

    def _end_impedances(self, sections: Sequence[LineSection], reader: Any) -> Array:
        blocks = []
        for first in range(0, len(sections), _SECTIONS_PER_SOLVE):
            part = reader[6 * first : 6 * (first + _SECTIONS_PER_SOLVE)]
            nodes = np.unique(part.indices)
            units = np.zeros((self._tableau.size, len(nodes)), complex)
            units[nodes, np.arange(len(nodes))] = 1
            R = part[:, nodes].toarray().reshape(-1, 6, len(nodes))
            blocks.append(R @ self._tableau.solve(units)[nodes] @ R.conj().transpose(0, 2, 1) / 3)
        return np.concatenate(blocks)

    def _series_impedance(self, section: LineSection) -> Array:
        Z = np.zeros((3, 3), complex)
        if section.end:
            line = self.system.branches[section.name]
            assert isinstance(line, LineData)
            if line.distributed:
                line = equivalent_pi(line, section.end - section.start, self.system.omega)
            there = [ABC.index(phase) for phase in line.phases]
            Z[np.ix_(there, there)] = (
                line.z1 * np.eye(3) + (line.z0 - line.z1) / 3 if line.z_abc is None else line.z_abc
            )
            Z *= (section.end - section.start) / self._network.Z_base(line.from_bus)
        return Z

    def _through_own_meters(self, section: LineSection) -> Array:
        """The part of the fault's current that is moved to a line's end still passes through that end's meter."""
        H = np.zeros((len(self.channels), 6), complex)
        if not section.end:
            return H
        sides = zip(self.system.terminals[section.name], (section.start == 0, section.end == 1), strict=True)
        for side, (bus, outermost) in enumerate(sides):
            for k, (signal, component) in enumerate(self.channels):
                if outermost and signal == f"I({section.name}@{bus})":
                    for phase, name in zip(section.phases, section.far_phases if side else section.phases, strict=True):
                        H[k, 3 * side + ABC.index(phase)] = COMPONENTS[component][ABC.index(name)]
        return H


def _fault_injections(reader: Any) -> Any:
    """The right-hand sides (size, conductors) for a unit fault current at each conductor of a reader."""
    return -reader.conj().T / 3
