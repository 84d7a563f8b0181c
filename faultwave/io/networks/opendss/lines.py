"""Lines, and any other coupled conductors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.io.networks.opendss.circuit import GROUND, NEGLIGIBLE, OPEN, DssElement, DssNode
from faultwave.io.networks.opendss.wiring import LEAST, Arm, Wiring, alike, rounded, share, text

_METRES = {"mi": 1609.344, "kft": 304.8, "km": 1e3, "m": 1.0, "ft": 0.3048, "in": 0.0254, "cm": 0.01, "mm": 1e-3}
_WRITTEN = {"mi": "mile", "kft": "1000 ft", "km": "km"}


class Length(NamedTuple):
    written: str | None = None
    per: str = ""  # as in "/mile"
    units: float = 1.0  # how many of those it is long


def write_line(wiring: Wiring, line: DssElement) -> None:
    size = len(line.terminals[0])
    series = -line.admittance[:size, size:]
    charging = 2 * (line.admittance[:size, :size] - series).imag
    charging[np.abs(charging) < 1e-13 * np.abs(series).max()] = 0  # all that is left of the subtraction is noise
    starts, ends = ([wiring.place(node) for node in terminal] for terminal in line.terminals)
    series = with_zero_sequence(series)
    if not any(map(any, line.opened)) and _is_ideal(wiring, starts, ends, series):
        wiring.note(f"With under {NEGLIGIBLE * 1e6:g} microhm, and so written as ideal switches", line.name)
        wiring.switch(line.name, starts, ends)
        if charging.any():
            wiring.arms(f"{line.name}_charging", mesh(starts, 1j * charging))
        return
    # A line's table has no capacitance to another's conductors, which matters unless those are earthed neutrals.
    extra = [abs(voltage) for node, voltage in zip(line.nodes, line.voltages, strict=True) if node.number > 3]
    raised = len(_groups(starts, ends)) > 1 and max(extra, default=0) > 0.02 * np.abs(line.voltages).max()
    live = [k for k in range(size) if starts[k] != ends[k]]
    singular = live and np.linalg.eigvalsh(charging[np.ix_(live, live)])[0] < 1e-5 * np.abs(charging).max()
    if charging.any() and (raised or singular or _is_capacitor(np.linalg.inv(series))):
        wiring.note("Their capacitance does not fit a line's table, and is written apart at each end", line.name)
        for nodes in (starts, ends):
            wiring.arms(f"{line.name}_charging", mesh(nodes, 0.5j * charging))
        charging[:] = 0
    conductors(wiring, line.name, starts, ends, series, charging / wiring.omega, _length(line))


def write_tie(wiring: Wiring, tie: DssElement) -> None:
    starts, ends = ([wiring.place(node) for node in terminal] for terminal in tie.terminals)
    for group in _groups(starts, ends):
        wiring.switch(f"{tie.name}_poles", [starts[k] for k in group], [ends[k] for k in group])


def lacks_zero_sequence(y: Array) -> bool:
    """Whether the z0 of these conductors stands in for infinity. Their admittance matrix may then be singular."""
    return len(y) > 1 and np.abs(y.sum(axis=1)).max() <= max(1 / OPEN, 1e-14 * np.abs(y).max())


def with_zero_sequence(y: Array) -> Array:
    """With a z0 that is as good as infinite, and still leaves the digits of z1 in the matrix."""
    if not lacks_zero_sequence(y):
        return y
    return y + (-1j * max(1 / OPEN, 1e-11 * np.abs(y).max()) - y.sum() / len(y)) / len(y)


def _is_capacitor(z: Array) -> bool:
    """Whether its reactance is negative, in positive sequence or in one conductor."""
    x, count = z.imag, len(z)
    positive = (x.trace() - x.sum() / count) / max(count - 1, 1)
    return bool(min(positive, x.diagonal().min()) < -1e-9 * np.abs(z).max())


def _take_out_capacitor(wiring: Wiring, name: str, starts: list[DssNode], ends: list[DssNode], z: Array) -> None:
    """Start these coupled conductors behind a capacitor, which leaves them their resistance and no negative X."""
    # A little more than is needed, so that rounding cannot leave the rest negative.
    capacitor = rounded(1.001j * np.linalg.eigvalsh(z.imag)[0], 6)
    for group in _groups(starts, ends):
        bus = wiring.inner_bus(name, starts[group[0]] if starts[group[0]] != GROUND else ends[group[0]])
        inner = {k: DssNode(bus, starts[k].number or 1) for k in group}
        wiring.arms(f"{name}_capacitor", [Arm(starts[k], node, capacitor) for k, node in inner.items()])
        for k, node in inner.items():
            starts[k] = node
    z -= capacitor * np.eye(len(z))


def _is_ideal(wiring: Wiring, starts: list[DssNode], ends: list[DssNode], y: Array) -> bool:
    """Whether its impedance only stands in for none. One that closes a loop of such switches has to keep it."""
    if np.abs(np.linalg.inv(y)).max() >= NEGLIGIBLE or len(_groups(starts, ends)) > 1:
        return False
    if starts[0].bus == ends[0].bus or not wiring.one_level(starts[0], ends[0]):
        return False
    return wiring.switched.join(starts[0].bus, ends[0].bus)


def _length(line: DssElement) -> Length:
    """Its length as the script gives it, with impedances per the unit of its line code where that is a usual one."""
    per = line.properties["per"]
    unit = line.properties["units"] if line.properties["units"] in _METRES else per
    metres = line.number("length") * _METRES.get(unit, 0.0)
    if metres <= 0 or line.properties["switch"].startswith("y"):
        return Length()
    metric = unit.endswith("m")
    if per not in _WRITTEN:
        per = "km" if metric else "kft" if unit == "kft" else "mi"
    shown = unit if unit in ("mi", "km") else "m" if metric else "ft"
    written = text(metres / _METRES[shown], _WRITTEN.get(shown, shown), 10)
    return Length(written, f"/{_WRITTEN[per]}", metres / _METRES[per])


def conductors(
    wiring: Wiring,
    name: str,
    starts: Sequence[DssNode],
    ends: Sequence[DssNode],
    y: Array,
    c: Array | None = None,
    length: Length | None = None,
) -> None:
    """Coupled conductors between any nodes, from their series admittance and their nodal capacitance."""
    length = length or Length()
    # A conductor with both ends on one node has no voltage along it, which is Kron's reduction.
    kept = [k for k, (start, end) in enumerate(zip(starts, ends, strict=True)) if start != end]
    if not kept:
        wiring.note("Left out, as both ends are on the same nodes", name)
        return
    starts, ends, block = [starts[k] for k in kept], [ends[k] for k in kept], np.ix_(kept, kept)
    z = np.linalg.inv(with_zero_sequence(y[block]))
    if np.abs(z - z.T).max() > 1e-7 * np.abs(z).max():
        wiring.note("Their z1 and z2 differ, which a series element's cannot, so the mean of the two is taken", name)
    z, c = (z + z.T) / 2, np.zeros(z.shape) if c is None else c[block]
    z *= max(1, LEAST * wiring.base(starts[0], ends[0]) / np.abs(z).max())
    if _is_capacitor(z):
        wiring.note("A negative reactance is written as a series capacitor", name)
        if alike([0, *z[~np.eye(len(z), dtype=bool)]], np.abs(z).max()):
            wiring.arms(name, [Arm(*arm) for arm in zip(starts, ends, z.diagonal().tolist(), strict=True)])
            return
        _take_out_capacitor(wiring, name, starts, ends, z)
    _reroute(wiring, name, starts, ends, z)
    groups = _groups(starts, ends)
    names: list[str] = []
    for group in groups:
        block = np.ix_(group, group)
        keys = _matrix("z", z[block] / length.units, f"ohm{length.per}", 8)
        if c[block].any():
            keys |= _matrix("c", c[block] * 1e9 / length.units, f"nF{length.per}", 6)
        part = f"{name}_{group[0] + 1}" if names else name
        near, far = [starts[k] for k in group], [ends[k] for k in group]
        names.append(wiring.line(part, near, far, length=length.written, **keys))
    for (one, rows), (other, columns) in itertools.combinations(zip(names, groups, strict=True), 2):
        block = np.ix_(rows, columns)
        if np.abs(z[block]).max() > 1e-9 * np.abs(z).max():
            mutual = [[text(value, f"ohm{length.per}") for value in row] for row in z[block] / length.units]
            wiring.add("couplings", f"{one}_with_{columns[0] + 1}", lines=[one, other], z_abc=mutual)
        if c[block].any():
            wiring.note("Capacitance between the phases and a neutral wire is taken to ground", name)


def _reroute(wiring: Wiring, name: str, starts: list[DssNode], ends: list[DssNode], z: Array) -> None:
    """Give a bus of its own to each end that a line cannot have: on the ground, a starting bus or another voltage.

    A little of the conductor's own impedance leads on from there, so that the circuit stays what it was.
    """
    lead = 0j
    for k in range(len(z)):
        start, end = starts[k], ends[k]
        if wiring.one_level(start, end) and all(end.bus != node.bus for node in starts):
            continue
        lead = lead or share(z, 0.01)
        if start == GROUND:
            starts[k] = DssNode(wiring.inner_bus(name, end), 1)
            wiring.arms(f"{name}_lead", [Arm(starts[k], GROUND, lead)])
            z[k, k] -= lead
        if not wiring.one_level(starts[k], end) or any(end.bus == node.bus for node in starts):
            ends[k] = DssNode(wiring.inner_bus(name, starts[k]), 1)
            wiring.arms(f"{name}_lead", [Arm(ends[k], end, lead)])
            z[k, k] -= lead


def _groups(starts: Sequence[DssNode], ends: Sequence[DssNode]) -> list[list[int]]:
    """The conductors that can share a line: between the same buses, and on different phases."""
    groups: list[list[int]] = []
    for k, (start, end) in enumerate(zip(starts, ends, strict=True)):
        for group in groups:
            same_buses = (starts[group[0]].bus, ends[group[0]].bus) == (start.bus, end.bus)
            if same_buses and all(starts[j] != start and ends[j] != end for j in group):
                group.append(k)
                break
        else:
            groups.append([k])
    return groups


def _matrix(symbol: str, matrix: Array, unit: str, digits: int) -> dict[str, Any]:
    """Sequence values if the conductors are all alike, and otherwise the lower triangle."""
    size, count = float(np.abs(matrix).max()), len(matrix)
    if count == 1:
        return {f"{symbol}1": text(matrix[0, 0], unit, digits)}
    own, mutual = matrix[0, 0], matrix[1, 0]
    # Two conductors may be coupled more tightly than three could be, and then have no z0 or c0.
    physical = (own + 2 * mutual).real >= 0 and (own + 2 * mutual).imag >= 0
    if physical and alike(matrix.diagonal(), size) and alike(matrix[np.tril_indices(count, -1)], size):
        values = {f"{symbol}1": own - mutual, f"{symbol}0": own + 2 * mutual}
        # Beside a huge z0, z1 keeps digits of its own.
        own_size = {
            key: size if abs(value) > 0.01 * size else max(100 * abs(value), 1e-6 * size)
            for key, value in values.items()
        }
        return {key: text(value, unit, digits, own_size[key]) for key, value in values.items()}
    rows = [[text(value, unit, digits, size) for value in row[: k + 1]] for k, row in enumerate(matrix)]
    return {f"{symbol}_abc": rows}


def mesh(nodes: Sequence[DssNode], y: Array) -> list[Arm]:
    """The impedances between nodes, and from each to ground, that have this symmetric admittance matrix."""
    least = 1e-11 * np.abs(y).max()
    pairs = [(nodes[i], nodes[j], -y[i, j]) for i, j in itertools.combinations(range(len(nodes)), 2)]
    pairs += [(node, GROUND, row.sum()) for node, row in zip(nodes, y, strict=True)]
    return [Arm(start, end, complex(1 / value)) for start, end, value in pairs if abs(value) > least and start != end]
