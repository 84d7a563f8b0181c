"""Vsources, and generation of every kind as the emf behind an impedance that keeps its solved current."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from faultwave.arrays import Array
from faultwave.io.networks.opendss.circuit import GROUND, OPEN, DssElement, DssNode
from faultwave.io.networks.opendss.lines import conductors, lacks_zero_sequence, with_zero_sequence
from faultwave.io.networks.opendss.wiring import LEAST, WiredCoil, Wiring, alike, impedance_keys, letters, share, text

Pair = tuple[DssNode, DssNode]
_POSITIVE = np.exp(-2j * np.pi / 3 * np.arange(3))
_INVERTER_LIMIT = 1.2  # times the rated current


def write_vsource(wiring: Wiring, source: DssElement) -> None:
    size = len(source.terminals[0])
    y, pairs = source.admittance[:size, :size], list(zip(*source.terminals, strict=True))
    voltages, currents = source.voltages[:size] - source.voltages[size:], source.currents[:size]
    if size == 3 and lacks_zero_sequence(y):
        _write_unearthed(wiring, source, pairs, y, voltages)
        return
    z = np.linalg.inv(with_zero_sequence(y))
    emfs = voltages - z @ currents
    emfs[np.abs(emfs) < 1e-7 * source.number("basekv")] = 0  # as of a source at another frequency
    write_emfs(wiring, source.name, pairs, emfs, z, checked=False)


def _write_unearthed(wiring: Wiring, source: DssElement, pairs: list[Pair], y: Array, voltages: Array) -> None:
    wiring.note(f"A Vsource whose Z0 is over {OPEN / 1e6:g} megohms has an isolated neutral", source.name)
    waves = np.array([_POSITIVE, _POSITIVE.conj()])
    z1, z2 = (3 / (wave.conj() @ y @ wave) for wave in waves)
    stated = complex(source.number("r1"), source.number("x1"))
    if abs(z1 - stated) > 1e-3 * abs(stated):
        advice = "OpenDSS's rounding changes Z1 beside so huge a Z0, and the case follows it; X0=1e9 would keep Z1"
        wiring.note(advice, source.name)
    emfs = waves.conj() @ voltages / 3 - np.array([z1, z2]) * (waves.conj() @ source.currents[:3]) / 3
    if abs(emfs[1]) > abs(emfs[0]):  # it turns the other way
        pairs, emfs, z1, z2 = [pairs[0], pairs[2], pairs[1]], emfs[::-1], z2, z1
    z = z1 * np.eye(3) + (z2 - z1) * np.outer(_POSITIVE.conj(), _POSITIVE) / 3
    write_emfs(wiring, source.name, pairs, emfs[0] * _POSITIVE, z, checked=False, neutral="isolated")


def write_generation(
    wiring: Wiring, element: DssElement, pairs: Sequence[Pair], voltages: Array, currents: Array, delta: bool
) -> None:
    """From the voltage across each arm, and the current that it draws."""
    if not voltages.any() or (element.kind in ("isource", "vccs") and not currents.any()):
        wiring.note("Left out, as they give no current", element.name)
        return
    z = _impedance(wiring, element, voltages, currents, delta)
    emfs = voltages - z * currents
    star = pairs[0][1]
    floating = all(end == star for _, end in pairs) and wiring.layout.private(star)
    if len(pairs) == 3 and (delta or floating):
        phases = [start for start, _ in pairs]
        in_star = (emfs - np.roll(emfs, 1)) / 3 if delta else emfs - emfs.mean()
        if _balanced(in_star) and letters([wiring.place(node) for node in phases]) == "abc":
            _source(wiring, element.name, phases[0].bus, in_star[0], [z / 3 if delta else z] * 3, "isolated")
            return
    write_emfs(wiring, element.name, pairs, emfs, z * np.eye(len(pairs)))


def _impedance(wiring: Wiring, element: DssElement, voltages: Array, currents: Array, delta: bool) -> complex:
    """Of each arm. A load flow does not settle it, so the note says what it gives in a fault."""
    drawn, volts = complex(voltages @ currents.conj()), float(np.abs(voltages).max())
    if element.kind in ("isource", "vccs"):
        wiring.note("A current source is an emf behind 100 times its V/I, and so holds within about 1 %", element.name)
        return 100j * volts / float(np.abs(currents).max())
    rating = abs(drawn)
    if "kva" in element.properties:
        rating = element.number("kva") * 1e3 or rating or 1.0
        volts = element.number("kv") * 1e3 / (math.sqrt(3) if element.phases > 1 and not delta else 1)
    base = volts**2 * len(voltages) / rating
    if element.kind == "indmach012":
        wiring.note("An induction machine is a steady emf behind its transient impedance", element.name)
        rotor, core = element.number("puxr"), element.number("puxm")
        return base * complex(element.number("purs"), element.number("puxs") + rotor * core / (rotor + core))
    if element.kind == "generator" and element.properties["model"] != "7":
        wiring.note("A generator is a steady emf behind its Xdp, as in OpenDSS's fault study", element.name)
        return base * element.number("xdp") * complex(1 / element.number("xrdp"), 1)
    wiring.note(
        f"An inverter or a negative load is an emf behind a reactance, and feeds a fault at its terminals with about "
        f"{_INVERTER_LIMIT} times its rated current",
        element.name,
    )
    # Such a fault draws the prefault current, and 1/z besides.
    output = -drawn / rating
    return base * 1j / max(math.sqrt(max(_INVERTER_LIMIT**2 - output.real**2, 0)) - output.imag, 0.2)


def _balanced(emfs: Array) -> bool:
    return len(emfs) == 3 and np.abs(emfs - emfs[0] * _POSITIVE).max() <= 1e-6 * abs(emfs[0])


def _source(
    wiring: Wiring,
    name: str,
    bus: str,
    emf: complex,
    z: Sequence[complex],
    neutral: str = "solid",
    checked: bool = True,
) -> None:
    """From phase a's emf to neutral, and z0, z1 and z2. It is `checked` unless these are the script's own values."""
    size = text(abs(emf) * math.sqrt(3) / 1e3, "kV", 10)
    angle = round(math.degrees(cmath.phase(emf)), 7) + 0.0
    keys: dict[str, Any] = {"bus": bus, "emf": f"{size} @ {angle:.10g}"}
    for sequence in (1, 2, 0):
        ideal = abs(z[sequence]) < LEAST * wiring.base(DssNode(bus, 1))
        keys |= impedance_keys(f"z{sequence}", 0j if ideal else z[sequence], "ohm")
    wiring.add("sources", name, **keys, neutral=neutral, checked=checked or None)


def write_emfs(
    wiring: Wiring,
    name: str,
    pairs: Sequence[Pair],
    emfs: Array,
    z: Array,
    checked: bool = True,
    neutral: str = "solid",
) -> None:
    """Emfs behind coupled impedances, each between two nodes of the script.

    A case's source is balanced and three-phase. Any other is made of such sources on buses of their own, with one phase
    of each led out: by a conductor if it returns through the ground, and otherwise by a transformer.
    """
    pairs = [(wiring.place(start), wiring.place(end)) for start, end in pairs]
    starts, like = [start for start, _ in pairs], next(node for pair in pairs for node in pair if node != GROUND)
    to_ground = all(end == GROUND != start for start, end in pairs)
    cyclic = len(z) == 3 and all(alike(np.roll(z, -k, axis=1).diagonal(), np.abs(z).max()) for k in range(3))
    if to_ground and neutral == "solid":
        wiring.earth(*starts)
    # Arms between phases have √3 times the voltage, so their sources are referred through that ratio.
    ratio = math.sqrt(3) if all(start.bus == end.bus for start, end in pairs) else 1.0
    emfs, z = emfs / ratio, z / ratio**2
    if cyclic and _balanced(emfs):
        sequences = np.array([z[0].sum(), z[0] @ _POSITIVE, z[0] @ _POSITIVE.conj()])
        if to_ground and letters(starts) == "abc" and len({node.bus for node in starts}) == 1:
            _source(wiring, name, like.bus, emfs[0], list(sequences), neutral, checked)
            return
        lead, bus = share(np.diag(sequences), 0.1), wiring.inner_bus(name, like)
        _source(wiring, name, bus, emfs[0], list(sequences - lead), neutral)
        inner, rest = [DssNode(bus, number) for number in (1, 2, 3)], lead * np.eye(3)
    else:
        lead = share(z, 0.1)
        inner = [DssNode(wiring.inner_bus(name, like), start.number or 1) for start in starts]
        rest = z - 8 * lead * np.eye(len(z))
        for k, (node, emf) in enumerate(zip(inner, emfs, strict=True)):
            part = f"{name}_{k + 1}" if len(inner) > 1 else name
            _source(wiring, part, node.bus, emf / _POSITIVE[node.number - 1], [8 * lead] * 3)
        if len(inner) > 1:
            wiring.note("Their solved emfs are not balanced, so each phase has a source of its own", name)
    if to_ground:
        conductors(wiring, f"{name}_lead", inner, starts, np.linalg.inv(rest))
        return
    if np.abs(rest - np.diag(rest.diagonal())).max() > 1e-9 * np.abs(rest).max():
        near, inner = inner, [DssNode(wiring.inner_bus(name, like), 1) for _ in pairs]
        conductors(wiring, f"{name}_lead", near, inner, np.linalg.inv(rest - lead * np.eye(len(z))))
        rest = lead * np.eye(len(z))
    volts = wiring.draft.buses[like.bus] * 1e3 / math.sqrt(3)
    for k, (node, (start, end)) in enumerate(zip(inner, pairs, strict=True)):
        windings = [WiredCoil(node, GROUND, volts), WiredCoil(start, end, volts * ratio)]
        wiring.unit(f"{name}_lead_{k + 1}", windings, [rest[k, k]])
