"""The prefault load flow, by Newton's method in positive sequence.

It only turns setpoints into emfs and load impedances, which are data. It lives with the case so that neither solver
needs the other, and each then finds the prefault state again for itself.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from faultwave.arrays import Array
from faultwave.errors import CaseError, listing
from faultwave.model.elements import LineData, LoadData, Setpoint, SourceData, TransformerData, arms_for
from faultwave.model.system import System

_ITERATIONS = 40
_MISMATCH = 1e-11  # per unit


def _components(count: int, pairs: list[tuple[int, int]]) -> list[int]:
    rows, columns = np.array(pairs, np.int32).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (count, count))
    return connected_components(links, directed=False)[1].tolist()


class _Grid:
    """The bus admittance matrix. Buses that are tied with no impedance are one node."""

    def __init__(self, system: System, setpoints: Mapping[str, Setpoint]) -> None:
        self.system = system
        order = {bus: k for k, bus in enumerate(system.buses)}
        ties = [(order[line.from_bus], order[line.to_bus]) for line in system.lines if not line.z1]
        self.node = dict(zip(system.buses, _components(len(order), ties), strict=True))
        self.size = max(self.node.values()) + 1
        self._entries: list[tuple[int, int, complex]] = []
        self.injected = np.zeros(self.size, complex)  # by the sources that have an emf
        for line in system.lines:
            self._add(line.buses, self._line(line))
        for element in system.series:
            self._add(element.buses, np.array([[1, -1], [-1, 1]]) * self.ohms(element.from_bus) / element.z)
        for unit in system.transformers:
            self._add(unit.buses, self._transformer(unit))
        shunts = [(shunt.bus, 1 / shunt.z1) for shunt in system.shunts if shunt.z1]
        for load in system.loads:
            if load.name not in setpoints:
                shunts.append((load.bus, sum(1 / z for z in load.arms) / (1 if load.connection == "D" else 3)))
        for source in system.sources:
            if source.name not in setpoints and source.z1:
                shunts.append((source.bus, 1 / source.z1))
                self.injected[self.node[source.bus]] += self.per_unit(source) * self.ohms(source.bus) / source.z1
        self._entries += [(self.node[bus], self.node[bus], y * self.ohms(bus)) for bus, y in shunts]
        rows, columns, values = zip((0, 0, 0j), *self._entries, strict=True)
        self.admittance: Any = sparse.csr_array((values, (rows, columns)), (self.size, self.size))
        self.island = _components(self.size, list(zip(rows, columns, strict=True)))

    def ohms(self, bus: str) -> float:
        return self.system.buses[bus] ** 2 / self.system.base_power

    def per_unit(self, source: SourceData) -> complex:
        return source.emf * math.sqrt(3) / self.system.buses[source.bus]

    def _add(self, buses: tuple[str, ...], block: Array) -> None:
        nodes = [self.node[bus] for bus in buses]
        self._entries += [
            (i, j, y) for i, row in zip(nodes, block.tolist(), strict=True) for j, y in zip(nodes, row, strict=True)
        ]

    def _line(self, line: LineData) -> Array:
        z, y = line.z1 / self.ohms(line.from_bus), 1j * self.system.omega * line.c1 * self.ohms(line.from_bus)
        if not z:
            return np.eye(2) * y / 2
        chain = np.eye(2, dtype=complex)
        for start, end in self.system.sections(line):
            series, shunt = z * (end - start), y * (end - start) / 2
            chain = chain @ [[1 + series * shunt, series], [shunt * (2 + series * shunt), 1 + series * shunt]]
        return np.array([[chain[1, 1], -1], [-1, chain[0, 0]]]) / chain[0, 1]

    def _transformer(self, unit: TransformerData) -> Array:
        base, count = unit.windings[0].voltage ** 2 / self.system.base_power, len(unit.windings)
        pairs = [z / base for z in unit.z1]
        legs = [pairs[0] / 2] * 2 if count == 2 else [sum(pairs) / 2 - z for z in reversed(pairs)]
        # The unknowns are the windings' currents and the voltage of their star point.
        matrix = np.ones((count + 1, count + 1), complex)
        matrix[:count, :count] = np.diag(legs)
        matrix[count, count] = -base / unit.magnetising[0] if unit.magnetising else 0
        if not all(pairs):
            advice = "a load flow needs a transformer's impedance. Give it one."
            raise CaseError(self.system.origin, [(f"{unit.key}.z1", advice)])
        ratios = np.array(
            [cmath.rect(self.system.buses[w.bus] / w.voltage, math.radians(w.lag)) for w in unit.windings]
        )
        return np.linalg.pinv(matrix, rcond=1e-15)[:count, :count] * np.outer(ratios.conj(), ratios)


def with_load_flow(system: System, setpoints: Mapping[str, Setpoint], angles: Mapping[str, float]) -> System:
    """The system with the emfs and the load impedances that give these setpoints. `angles` are those at no load."""
    grid = _Grid(system, setpoints)
    voltages, wanted = np.zeros(grid.size, complex), np.zeros(grid.size, complex)
    for bus, angle in angles.items():
        voltages[grid.node[bus]] = cmath.rect(1, math.radians(angle))
    slacks, holders = _holders(grid, setpoints)
    for node, sources in holders.items():
        size = grid.per_unit(slacks.get(node, sources)[0])
        voltages[node] = size if node in slacks else abs(size) * voltages[node]
    for element in system.at_one_bus:
        if element.name in setpoints:
            sign = 1 if isinstance(element, SourceData) else -1
            wanted[grid.node[element.bus]] += sign * setpoints[element.name].power / system.base_power
    free_angles = np.setdiff1d(np.flatnonzero(voltages), list(slacks)).astype(int)
    voltages = _newton(grid, voltages, wanted, free_angles, np.setdiff1d(free_angles, list(holders)).astype(int))
    rest = voltages * (grid.admittance @ voltages - grid.injected).conj() - wanted

    def with_emf(source: SourceData) -> SourceData:
        node, setpoint = grid.node[source.bus], setpoints[source.name]
        power = setpoint.power / system.base_power
        # What the setpoints leave open is shared equally by the sources that hold the bus.
        power += rest[node].real / len(slacks[node]) if setpoint.control == "slack" else 0
        power += 1j * rest[node].imag / len(holders[node]) if setpoint.control != "pq" else 0
        emf = voltages[node] + source.z1 / grid.ohms(source.bus) * (power / voltages[node]).conjugate()
        return replace(source, emf=complex(emf) * system.buses[source.bus] / math.sqrt(3))

    def with_arms(load: LoadData) -> LoadData:
        voltage = system.buses[load.bus] * (float(abs(voltages[grid.node[load.bus]])) or 1)
        return replace(load, arms=arms_for(setpoints[load.name].power, voltage, load.connection))

    loads = tuple(with_arms(load) if load.name in setpoints else load for load in system.loads)
    driven = tuple(with_emf(source) if source.name in setpoints else source for source in system.sources)
    return replace(system, sources=driven, loads=loads, warnings=(*system.warnings, *_warnings(grid, voltages)))


def _holders(
    grid: _Grid, setpoints: Mapping[str, Setpoint]
) -> tuple[dict[int, list[SourceData]], dict[int, list[SourceData]]]:
    """By node: the sources that hold its angle, and those that hold its size."""
    slacks: dict[int, list[SourceData]] = defaultdict(list)
    holders: dict[int, list[SourceData]] = defaultdict(list)
    referenced, problems = set(), []
    for source in grid.system.sources:
        node = grid.node[source.bus]
        control = setpoints[source.name].control if source.name in setpoints else "emf" if source.z1 else "slack"
        if control in ("slack", "pv"):
            holders[node].append(source)
            first = holders[node][0]
            if not math.isclose(abs(grid.per_unit(first)), abs(grid.per_unit(source)), rel_tol=1e-6):
                advice = f"differs from that of {first.name} on the same bus. Give both the same."
                problems.append((f"{source.key}.voltage", advice))
        if control == "slack":
            slacks[node].append(source)
        if control in ("slack", "emf"):
            referenced.add(grid.island[node])
    for source in grid.system.sources:
        if grid.island[grid.node[source.bus]] not in referenced:
            referenced.add(grid.island[grid.node[source.bus]])
            problems.append((f"{source.key}.control", 'its part of the network has no "slack" source. Make one so.'))
    if problems:
        raise CaseError(grid.system.origin, problems)
    return dict(slacks), dict(holders)


def _newton(grid: _Grid, voltages: Array, wanted: Array, angles: Array, sizes: Array) -> Array:
    """`angles` and `sizes` are the nodes at which each is unknown."""
    y = grid.admittance
    # Rounding in the mismatch grows with the largest admittance.
    goal = max(_MISMATCH, 1e-14 * abs(y).max())

    def mismatch(v: Array) -> Array:
        power = v * (y @ v - grid.injected).conj() - wanted
        return np.concatenate([power.real[angles], power.imag[sizes]])

    error = mismatch(voltages)
    for _ in range(_ITERATIONS):
        if np.abs(error).max(initial=0) < goal:
            return voltages
        own, across = sparse.diags_array(voltages * (y @ voltages - grid.injected).conj()), sparse.diags_array(voltages)
        others = across @ (y @ across).conj()
        by_angle, by_size = (1j * (own - others)).tocsr(), (own + others).tocsr()
        blocks = [
            [part(by_angle)[rows][:, angles], part(by_size)[rows][:, sizes]]
            for part, rows in ((np.real, angles), (np.imag, sizes))
        ]
        try:
            step = splu(sparse.bmat(blocks, format="csc")).solve(-error)
        except RuntimeError:
            break
        change = np.zeros(len(voltages), complex)
        change[angles] += 1j * step[: len(angles)]
        change[sizes] += step[len(angles) :]
        change /= max(1.0, np.abs(change).max())
        # Far from the answer a full step can overshoot; shorten it until it helps.
        for share in 0.5 ** np.arange(12):
            trial = voltages * np.exp(share * change)
            if np.linalg.norm(mismatch(trial)) < np.linalg.norm(error):
                voltages, error = trial, mismatch(trial)
                break
        else:
            break
    left = np.zeros(len(voltages), complex)
    left[angles] += error[: len(angles)]
    left[sizes] += 1j * error[len(angles) :]
    raise _no_convergence(grid, left * grid.system.base_power / 1e6, voltages)


def _no_convergence(grid: _Grid, left: Array, voltages: Array) -> CaseError:
    names = {node: bus for bus, node in reversed(grid.node.items())}
    worst = [int(node) for node in np.argsort(-np.abs(left))[:3] if abs(left[node]) > 0.05 * np.abs(left).max()]
    where = listing(
        f"{left[k].real:.4g} MW and {left[k].imag:.4g} Mvar at bus {names[k]} ({abs(voltages[k]):.2f} pu)"
        for k in worst
    )
    advice = "The network cannot carry that much: lower the power there, add support, or check impedances and units."
    message = f"the load flow does not converge. It lacks {where}. {advice}"
    return CaseError(grid.system.origin, [(f"buses.{names[worst[0]]}", message)])


def _warnings(grid: _Grid, voltages: Array) -> list[str]:
    system, warnings = grid.system, []
    sizes = {bus: abs(voltages[node]) for bus, node in grid.node.items()}
    if odd := [f"{bus} ({size:.2f} pu)" for bus, size in sizes.items() if 0 < size < 0.8 or size > 1.2]:
        warnings.append(f"buses: the load flow leaves {listing(odd, 4)} far from nominal voltage.")
    untransposed = any(line.z_abc is not None or line.c_abc is not None for line in system.lines)
    if untransposed or any(len(set(load.arms)) > 1 for load in system.loads):
        warnings.append(
            "The load flow takes unbalanced lines and loads at their averages, so its setpoints are met only nearly."
        )
    return warnings
