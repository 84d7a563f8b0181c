"""Loads, capacitors, reactors and faults as impedances; and the arms of anything that makes power."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from faultwave.arrays import Array
from faultwave.io.networks.opendss.circuit import GROUND, DssElement
from faultwave.io.networks.opendss.lines import conductors, mesh, with_zero_sequence
from faultwave.io.networks.opendss.sources import Pair, write_emfs, write_generation
from faultwave.io.networks.opendss.wiring import MOST, Arm, Wiring, alike, letters, text

_NOTES = {
    "fault": "The script's faults are part of the prefault network. Disable them there, and add [faults] to the case",
    "upfc": "A UPFC keeps its series reactance, and loses its control",
}


def write_converter(wiring: Wiring, element: DssElement) -> None:
    """What OpenDSS calls a power conversion element: a load, or generation."""
    delta = element.properties.get("conn") == "delta"
    pairs, voltages, currents, rated = _arms(element, delta)
    drawn = voltages * currents.conj()
    if element.kind != "load" or (drawn.real < -1e-9 * np.abs(drawn)).any():
        write_generation(wiring, element, pairs, voltages, currents, delta)
        return
    # With no voltage to go by, an arm has its rated admittance, as it has in OpenDSS below vlowpu.
    live = np.abs(voltages) > 1e-6
    y = np.where(live, currents / np.where(live, voltages, 1), rated)
    arms = [Arm(*pair, complex(1 / value)) for pair, value in zip(pairs, y, strict=True) if abs(value) > 1e-12]
    if arms:
        wiring.note("Each load is the impedance that it shows at OpenDSS's solved voltage")
    _write_arms(wiring, element, arms)


def _arms(element: DssElement, delta: bool) -> tuple[list[Pair], Array, Array, Array]:
    """Each arm's two nodes, the voltage across it, the current that it draws, and its rated admittance."""
    nodes, count = element.nodes, element.phases
    starts, currents = np.arange(count), element.currents[:count]
    if len(element.terminals) == 2:
        ends = starts + count
    elif delta:
        ends = (starts + 1) % len(nodes)
        currents = np.cumsum(currents)
        if len(nodes) == count:  # it is closed; only a load's circulating current is known
            currents += element.first_arm - currents[0] if element.kind == "load" else -currents.mean()
    elif len(nodes) > count:
        ends = np.full(count, count)
    else:
        return [(node, GROUND) for node in nodes], element.voltages, currents, np.zeros(count)
    pairs = [(nodes[start], nodes[end]) for start, end in zip(starts, ends, strict=True)]
    return pairs, element.voltages[starts] - element.voltages[ends], currents, -element.admittance[starts, ends]


def write_passive(wiring: Wiring, element: DssElement) -> None:
    """A capacitor, a reactor or a fault, in shunt or in series, from its admittance matrix."""
    if element.kind in _NOTES:
        wiring.note(_NOTES[element.kind], element.name)
    if any(float(number) for number in re.findall(r"[\d.]+", element.properties.get("xl", ""))):
        wiring.note("A filter is its net impedance at the power frequency, and does not ring as tuned", element.name)
    size = len(element.terminals[0])
    y = element.admittance[:size, :size]
    coupled = np.abs(y - np.diag(y.diagonal())).max() > 1e-10 * np.abs(y).max()
    if len(element.terminals) != 2 or not coupled or element.kind in ("capacitor", "fault"):
        _write_arms(wiring, element, mesh(element.nodes, element.admittance))
        return
    pairs = list(zip(*element.terminals, strict=True))
    starts, ends = ([wiring.place(node) for node in terminal] for terminal in element.terminals)
    shunt, z = set(ends) == {GROUND}, np.linalg.inv(with_zero_sequence(y))
    if shunt and np.abs(y - y.T).max() > 1e-7 * np.abs(y).max():
        wiring.note("A reactor whose z2 is not its z1 is a source with no emf", element.name)
        write_emfs(wiring, element.name, pairs, np.zeros(size, complex), z)
    elif (
        shunt and sorted(letters(starts)) == ["a", "b", "c"] and alike(z.diagonal()) and alike(z[[0, 1, 2], [1, 2, 0]])
    ):
        wiring.earth(*starts)
        z1, z0 = text(z[0, 0] - z[0, 1], "ohm"), text(z[0].sum(), "ohm")
        wiring.add("shunts", element.name, bus=starts[0].bus, z1=z1, z0=z0)
    else:
        conductors(wiring, element.name, starts, ends, y)


def _write_arms(wiring: Wiring, element: DssElement, arms: Sequence[Arm]) -> None:
    """Arms between nodes of the script, less those that hang by one end."""
    layout = wiring.layout
    arms = [arm for arm in arms if arm.start == arm.end or abs(arm.z) < MOST * wiring.base(arm.start, arm.end)]
    while True:
        count = Counter(node for arm in arms for node in arm[:2])
        own = [node for node in count if layout.private(node)]
        loose = {node for node in own if count[node] == 1 and (node not in layout.carried or node.number > 3)}
        if not loose:
            break
        arms = [arm for arm in arms if not loose.intersection(arm[:2])]
        wiring.note("Left out wholly or in part, where a conductor ends on nothing", element.name)
    if not arms:
        wiring.note("Left out, as they draw nothing", element.name)
    stars = [node for node in own if count[node] == len(arms) > 1]
    tips = [end if start in stars else start for start, end, _ in arms]
    if len(stars) == 1 and len(set(tips)) == len(tips) and GROUND not in tips:
        phases = [wiring.place(node) for node in tips]
        if len({node.bus for node in phases}) == 1:
            wiring.load(element.name, phases, "Y", [arm.z for arm in arms])
            return
    wiring.arms(element.name, [Arm(wiring.place(start), wiring.place(end), z) for start, end, z in arms])
