"""The prefault load flow, by Newton's method in positive sequence.

It only turns setpoints into emfs and load impedances, which are data. It lives with the case so that neither solver
needs the other, and each then finds the prefault state again for itself.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from faultwave.arrays import Array
from faultwave.elements import LoadData, Setpoint, SourceData, arms_for
from faultwave.errors import CaseError, listing
from faultwave.graph import scale_along
from faultwave.network.loadflow import newton
from faultwave.network.system import System

_DEAD = 0.3  # per unit. A bus with no load also meets its setpoints at no voltage.


def _components(count: int, pairs: list[tuple[int, int]]) -> list[int]:
    rows, columns = np.array(pairs, np.int32).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (count, count))
    return connected_components(links, directed=False)[1].tolist()


class _Grid:
    """The bus admittance matrix. Buses that are tied with no impedance are one node, each at a `scale` of its own."""

    def __init__(self, system: System, setpoints: Mapping[str, Setpoint]) -> None:
        self.system = system
        self.node, self.scale = _nodes(system)
        self.branches: list[str] = []  # the key of each link
        self._links: list[tuple[int, int, complex, complex]] = []
        self.size = max(self.node.values()) + 1
        self._entries: list[tuple[int, int, complex]] = []
        self.injected = np.zeros(self.size, complex)  # by the sources that have an emf
        for element in system.elements:
            if element.name not in setpoints:
                self._add(element.buses, element.admittance(system))
        for branch in system.branches.values():
            first, *others = branch.ratios(system)
            for bus, ratio, z in zip(branch.buses[1:], others, branch.impedances_from_first(system), strict=True):
                self._link(branch.key, branch.buses[0], bus, z, ratio / first)
        for source in system.sources:
            if source.name not in setpoints and source.z1:
                self.injected[self.node[source.bus]] += self.per_unit(source) * self.siemens(source.bus, 1 / source.z1)
        rows, columns, values = zip((0, 0, 0j), *self._entries, strict=True)
        self.admittance: Any = sparse.csr_array((values, (rows, columns)), (self.size, self.size))
        self.island = _components(self.size, list(zip(rows, columns, strict=True)))
        one, other, z, ratio = np.array(self._links, complex).reshape(-1, 4).T
        self.links = newton.Links(one.real.astype(int), other.real.astype(int), z, ratio)

    def siemens(self, bus: str, y: complex) -> complex:
        """An admittance at a bus, in per unit at its node."""
        return y * self.system.base_impedance(bus) * abs(self.scale[bus]) ** 2

    def per_unit(self, source: SourceData) -> complex:
        """Its emf, at its node."""
        return source.emf * math.sqrt(3) / self.system.buses[source.bus] / self.scale[source.bus]

    def at_nodes(self, voltages: Mapping[str, complex]) -> Array:
        nodes = np.zeros(self.size, complex)
        for bus, voltage in voltages.items():
            nodes[self.node[bus]] = voltage / self.scale[bus]
        return nodes

    def _add(self, buses: tuple[str, ...], block: Array) -> None:
        ends = [(self.node[bus], self.scale[bus]) for bus in buses]
        for (i, own), row in zip(ends, block.tolist(), strict=True):
            self._entries += [(i, j, own.conjugate() * y * other) for (j, other), y in zip(ends, row, strict=True)]

    def _link(self, key: str, one: str, other: str, z: complex, ratio: complex = 1) -> None:
        if z and self.node[one] != self.node[other]:
            self.branches.append(key)
            self._links.append((self.node[one], self.node[other], z, ratio * self.scale[other] / self.scale[one]))


def _nodes(system: System) -> tuple[dict[str, int], dict[str, complex]]:
    """Each bus's node, and its voltage over that node's."""
    ties = [(branch.buses, branch.ratios(system)) for branch in system.branches.values() if branch.ties("z1")]
    tied: dict[str, list[tuple[str, complex]]] = defaultdict(list)
    for (one, other), (first, second) in ties:
        tied[one].append((other, first / second))
        tied[other].append((one, second / first))
    node: dict[str, int] = {}
    scale: dict[str, complex] = {}
    for count, root in enumerate(bus for bus in system.buses if bus not in node):
        reached = scale_along(root, tied)
        node |= dict.fromkeys(reached, count)
        scale |= reached
    return node, scale


def with_load_flow(
    system: System, setpoints: Mapping[str, Setpoint], angles: Mapping[str, float], start: Mapping[str, complex]
) -> System:
    """The system with the emfs and the load impedances that give these setpoints.

    `angles` are the buses' at no load, and `start` has any per-unit voltages that the case gives to start from.
    """
    grid = _Grid(system, setpoints)
    flat = newton.direction(grid.at_nodes({bus: cmath.rect(1, math.radians(angle)) for bus, angle in angles.items()}))
    held, wanted = flat.copy(), np.zeros(grid.size, complex)
    slacks, holders = _holders(grid, setpoints)
    for node, sources in holders.items():
        size = grid.per_unit(slacks.get(node, sources)[0])
        held[node] = size if node in slacks else abs(size) * flat[node]
    for element in system.at_one_bus:
        if element.name in setpoints:
            sign = 1 if isinstance(element, SourceData) else -1
            wanted[grid.node[element.bus]] += sign * setpoints[element.name].power / system.base_power
    free = np.setdiff1d(np.flatnonzero(flat), list(slacks)).astype(int)
    unknown = free, np.setdiff1d(free, list(holders)).astype(int)
    equations = newton.PowerEquations(grid.admittance, grid.injected, wanted, *unknown)
    voltages, doubts = _best_root(grid, equations, _starts(grid, equations, flat, held, grid.at_nodes(start)))
    rest = voltages * (grid.admittance @ voltages - grid.injected).conj() - wanted
    at_bus = {bus: complex(voltages[node] * grid.scale[bus]) for bus, node in grid.node.items()}

    def with_emf(source: SourceData) -> SourceData:
        node, setpoint = grid.node[source.bus], setpoints[source.name]
        power = setpoint.power / system.base_power
        # What the setpoints leave open is shared equally by the sources that hold the bus.
        power += rest[node].real / len(slacks[node]) if setpoint.control == "slack" else 0
        power += 1j * rest[node].imag / len(holders[node]) if setpoint.control != "pq" else 0
        emf = (
            at_bus[source.bus]
            + source.z1 / grid.system.base_impedance(source.bus) * (power / at_bus[source.bus]).conjugate()
        )
        return replace(source, emf=complex(emf) * system.buses[source.bus] / math.sqrt(3))

    def with_arms(load: LoadData) -> LoadData:
        voltage = system.buses[load.bus] * (abs(at_bus[load.bus]) or 1)
        return replace(load, arms=arms_for(setpoints[load.name].power, voltage, load.connection))

    loads = tuple(with_arms(load) if load.name in setpoints else load for load in system.loads)
    driven = tuple(with_emf(source) if source.name in setpoints else source for source in system.sources)
    warnings = (*system.warnings, *doubts, *_warnings(system, at_bus))
    return replace(system.with_elements(driven, loads), warnings=warnings, load_flow=at_bus)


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


def _starts(grid: _Grid, equations: newton.PowerEquations, flat: Array, held: Array, given: Array) -> Iterator[Array]:
    """Voltages to start from, the likeliest first: the case's own, a DC load flow's, and those at no load."""
    # A source with an emf anchors its node much as a slack does.
    angles, sizes = (nodes[grid.injected[nodes] == 0] for nodes in (equations.angles, equations.sizes))
    if given.any():
        known, lacking = held.copy(), given == 0
        turned, scaled = (nodes[~lacking[nodes]] for nodes in (equations.angles, equations.sizes))
        known[turned] = np.abs(held[turned]) * newton.direction(given[turned])
        known[scaled] = given[scaled]
        yield newton.extended(grid.links, flat, known, angles[lacking[angles]], sizes[lacking[sizes]])
    power = newton.less_losses(equations.wanted.real, np.array(grid.island))
    yield newton.extended(grid.links, flat, held, angles, sizes, power)
    yield held


def _best_root(grid: _Grid, equations: newton.PowerEquations, starts: Iterator[Array]) -> tuple[Array, list[str]]:
    """The first healthy root. Failing that it is the best that was found, with a warning if that is unstable."""
    roots: list[tuple[Array, list[str]]] = []
    failures = []
    for start in starts:
        voltages, found = equations.solve(start)
        if len(newton.slipped(grid.links, voltages)):
            again = equations.solve(newton.unwound(grid.links, voltages, equations.angles))
            voltages, found = again if again[1] else (voltages, found)
        if not found:
            failures.append(voltages)
            continue
        roots.append((voltages, _instability(grid, equations, voltages)))
        if not roots[-1][1] and np.abs(voltages[equations.sizes]).min(initial=1) > _DEAD:
            return roots[-1]
    if roots:
        return max(roots, key=lambda root: (not root[1], np.abs(root[0][equations.sizes]).min(initial=1)))
    voltages = min(failures, key=lambda voltages: float(np.linalg.norm(equations.mismatch(voltages))))
    raise _no_convergence(
        grid, equations.by_node(equations.mismatch(voltages)) * grid.system.base_power / 1e6, voltages
    )


def _instability(grid: _Grid, equations: newton.PowerEquations, voltages: Array) -> list[str]:
    across, collapsed = np.degrees(grid.links.across(voltages)), set(equations.collapsed(voltages).tolist())
    signs = [f"{abs(across[k]):.0f}° lie across {grid.branches[k]}" for k in newton.slipped(grid.links, voltages)]
    signs += [
        f"bus {bus} is past the nose of its voltage curve" for bus, node in grid.node.items() if node in collapsed
    ]
    advice = "No network stays there. Give [start_voltages] near the state that you mean, or check the powers."
    return [f"The load flow ends on an unstable solution: {listing(signs, 3)}. {advice}"] if signs else []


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


def _warnings(system: System, voltages: Mapping[str, complex]) -> list[str]:
    sizes, warnings = {bus: abs(voltage) for bus, voltage in voltages.items()}, []
    if odd := [f"{bus} ({size:.2f} pu)" for bus, size in sizes.items() if 0 < size < 0.8 or size > 1.2]:
        warnings.append(f"buses: the load flow leaves {listing(odd, 4)} far from nominal voltage.")
    untransposed = any(line.z_abc is not None or line.c_abc is not None for line in system.lines)
    if untransposed or any(len(set(load.arms)) > 1 for load in system.loads):
        warnings.append(
            "The load flow takes unbalanced lines and loads at their averages, so its setpoints are met only nearly."
        )
    return warnings
