"""Transformers and autotransformers: one three-phase table where that is exact, and single-phase units otherwise.

Their impedances are taken from the engine's admittance matrix, so that its rules for taps, bases and frequency hold.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from faultwave.arrays import Array
from faultwave.io.networks.opendss.circuit import GROUND, NEGLIGIBLE, OPEN, DssElement, DssNode
from faultwave.io.networks.opendss.lines import conductors
from faultwave.io.networks.opendss.wiring import SIDES, Arm, WiredCoil, Wiring, letters, rounded, share, text


class Bank(NamedTuple):
    """Equal single-phase units, one for each phase, in per unit on their rating."""

    ends: list[list[tuple[int, int]]]  # by phase and winding: the conductors at which its coil starts and ends
    volts: list[float]  # of each coil at its tap
    rating: float
    z: Array  # among the other windings, with the first as their common return
    core: complex  # an admittance across the second winding
    turn: int  # a delta's coils run from a to b if 1, and from a to c if -1

    def between(self, one: int, other: int) -> complex:
        """The short-circuit impedance of two windings."""
        z = np.pad(self.z, ((1, 0), (1, 0)))
        return complex(z[one, one] + z[other, other] - 2 * z[one, other])


def write_transformer(wiring: Wiring, unit: DssElement) -> None:
    bank = _bank(unit)
    if unit.number("ppm_antifloat"):
        wiring.note("OpenDSS's tiny shunts that keep a transformer from floating (ppm_antifloat) are left out")
    if min(np.linalg.eigvalsh(part)[0] for part in (bank.z.real, bank.z.imag)) < -1e-7 * np.abs(bank.z).max():
        wiring.note("No real windings have the impedances that OpenDSS gives these, so they are not passive", unit.name)
    if not _three_phase(wiring, unit, bank):
        _single_phase(wiring, unit, bank)


def _ends(unit: DssElement, turn: int) -> list[list[tuple[int, int]]]:
    count, size = unit.phases, len(unit.terminals[0])

    def end(phase: int, connection: str) -> int:
        if connection == "delta" and count > 1:
            return (phase + turn) % max(count, 3)
        return phase + count if unit.kind == "autotrans" else count

    coils = list(enumerate(unit.coils))
    return [[(k * size + phase, k * size + end(phase, coil.connection)) for k, coil in coils] for phase in range(count)]


def _bank(unit: DssElement) -> Bank:
    in_star = math.sqrt(3) if unit.phases in (2, 3) else 1.0
    rated = [coil.kv * 1e3 / (1 if coil.connection == "delta" else in_star) for coil in unit.coils]
    if unit.coils[0].connection == "series":
        rated[0] = rated[0] - rated[1] or rated[0] * 1e-4  # the engine's stand-in for no turns
    volts = [voltage * coil.tap for voltage, coil in zip(rated, unit.coils, strict=True)]
    turns = (1, -1) if unit.phases > 1 else (1,)
    _, turn, y = min((_coil_admittance(unit, turn) for turn in turns), key=lambda fit: round(fit[0], 9))
    rating = unit.coils[0].kva * 1e3 / unit.phases
    y = y * np.outer(volts, volts) / rating
    # With every coil at its rated voltage, only the core draws current.
    core = complex(y[1].sum())
    y[1, 1] -= core
    core = rounded(core, 12, float(np.abs(y).max()))
    return Bank(_ends(unit, turn), volts, rating, np.linalg.inv(y[1:, 1:]), rounded(core), turn)


def _coil_admittance(unit: DssElement, turn: int) -> tuple[float, int, Array]:
    """How ill deltas of this turn fit the engine's matrix, the turn, and the admittance among one phase's coils."""
    incidence = np.zeros((unit.phases, len(unit.coils), len(unit.nodes)))
    for phase, coils in enumerate(_ends(unit, turn)):
        for k, (start, end) in enumerate(coils):
            incidence[phase, k, [start, end]] = 1, -1
    # Each pair of windings fills its own block of the matrix, so each is fitted alone.
    patterns = np.einsum("pim,pjn->ijmn", incidence, incidence)
    y = (patterns * unit.admittance).sum(axis=(2, 3)) / (patterns**2).sum(axis=(2, 3))
    misfit = np.abs(np.einsum("ij,ijmn->mn", y, patterns) - unit.admittance).max() / np.abs(unit.admittance).max()
    return float(misfit), turn, y


def _order(unit: DssElement, bank: Bank) -> list[int]:
    """The windings as hv, lv and tv. A core must stay on the second, which is then called lv whatever its voltage."""
    order = list(range(len(unit.coils)))
    return order if bank.core or unit.kind == "autotrans" else sorted(order, key=lambda k: -unit.coils[k].kv)


def _three_phase(wiring: Wiring, unit: DssElement, bank: Bank) -> bool:
    """Write it as one table if that can hold it. Such a table's core is at the star point, and OpenDSS's is not."""
    if unit.kind != "transformer" or unit.phases != 3 or len(unit.coils) > 3 or bank.core:
        return False
    numbers = {tuple(node.number for node in nodes[:3]) for nodes in unit.terminals}
    buses = [nodes[0].bus for nodes in unit.terminals]
    if len(numbers) > 1 or sorted(sequence := numbers.pop()) != [1, 2, 3] or len(set(buses)) < len(buses):
        return False
    stars = {k: _star_point(wiring, unit, k) for k, coil in enumerate(unit.coils) if coil.connection != "delta"}
    if None in stars.values():
        return False
    # The shift is the other way if the phases are given in the order a, c, b.
    lag = bank.turn if (sequence[1] - sequence[0]) % 3 == 1 else -bank.turn
    order, group = _order(unit, bank), ""
    keys: dict[str, Any] = {}
    for side, k in zip(SIDES, order, strict=False):
        phases = [wiring.place(node) for node in unit.terminals[k][:3]]
        keys |= {side: buses[k], f"{side}_voltage": text(unit.coils[k].kv * unit.coils[k].tap, "kV", 10)}
        letter = "D"
        if star := stars.get(k):
            letter = "Y" if star.z is None else "YN"
            keys[f"{side}_neutral"] = text(star.z, "ohm") if star.z else None
            if star.z is not None:
                wiring.earth(*phases)
            for element in star.elements:
                wiring.absorbed.add(id(element))
                wiring.note("Written as the neutral impedance of a transformer", element.name)
        clock = lag * ((k not in stars) - (order[0] not in stars)) % 12
        group += f"{letter.lower()}{clock}" if group else letter
    for key, pair in zip(("z1", "z1_hv_tv", "z1_lv_tv"), itertools.combinations(order, 2), strict=False):
        keys[key] = keys[key.replace("1", "0")] = text(100 * bank.between(*pair), "%")
    wiring.add("transformers", unit.name, group=group, rating=text(unit.coils[0].kva, "kVA", 10), **keys)
    return True


class StarPoint(NamedTuple):
    z: complex | None  # to ground, or None where it floats
    elements: list[DssElement]  # the earthing reactors that are part of that


def _star_point(wiring: Wiring, unit: DssElement, winding: int) -> StarPoint | None:
    """How a star is earthed, or None if its neutral leads anywhere else."""
    node, z = unit.terminals[winding][3], unit.coils[winding].neutral
    if node == GROUND:
        return StarPoint(0j, [])
    others = [element for element in wiring.layout.users[node] if element is not unit]
    if unit.nodes.count(node) > 1 or any(other.kind != "reactor" or other.nodes != [node, GROUND] for other in others):
        return None
    y = (1 / z if z else 0) + sum(other.admittance[0, 0] for other in others)
    if z == 0 or abs(y) > 1 / NEGLIGIBLE:
        return StarPoint(0j, others)
    return StarPoint(1 / y if abs(y) > 1 / OPEN else None, others)


def _single_phase(wiring: Wiring, unit: DssElement, bank: Bank) -> None:
    if unit.phases > 1:
        wiring.note("Written as single-phase units, which hold their connection or their core exactly", unit.name)
    nodes, count = unit.nodes, unit.phases
    if unit.coils[0].connection == "series":  # it ends on the common winding's bus, whatever its terminal says
        nodes[count : 2 * count] = unit.terminals[1][:count]
    for phase, ends in enumerate(bank.ends):
        placed = [(wiring.place(nodes[start]), wiring.place(nodes[end])) for start, end in ends]
        solved = [abs(unit.voltages[start] - unit.voltages[end]) for start, end in ends]
        coils = zip(placed, bank.volts, solved, strict=True)
        windings = [WiredCoil(*pair, volts, bool(0.75 < across / volts < 1.33)) for pair, volts, across in coils]
        name = unit.name if count == 1 else f"{unit.name}_{letters(placed[0][:1]) if count <= 3 else phase + 1}"
        if len(windings) > 3 or any(winding.start == winding.end for winding in windings):
            _many_windings(wiring, name, windings, bank)
        else:
            order = _order(unit, bank)
            z = [bank.between(*pair) for pair in itertools.combinations(order, 2)]
            wiring.unit(name, [windings[k] for k in order], z, bank.rating, bank.core)
    for terminal, coil in zip(unit.terminals, unit.coils, strict=True):
        if coil.neutral is not None and coil.connection == "wye" and terminal[-1] != GROUND:
            # For no impedance, OpenDSS itself takes a microhm.
            wiring.arms(f"{unit.name}_neutral", [Arm(wiring.place(terminal[-1]), GROUND, coil.neutral or 1e-6)])


def _many_windings(wiring: Wiring, name: str, windings: list[WiredCoil], bank: Bank) -> None:
    """Each winding is a unit of its own to a common voltage, at which coupled conductors hold most of the leakage."""
    like = next((node for start, end, *_ in windings if start != end for node in (start, end) if node != GROUND), None)
    if like is None:
        wiring.note("Left out, as both ends are on the same nodes", name)
        return
    volts, lead = wiring.draft.buses[like.bus] * 1e3 / math.sqrt(3), share(bank.z, 0.1 / len(windings))
    ohms, inner = volts**2 / bank.rating, []
    for k, winding in enumerate(windings):
        inner.append(DssNode(wiring.inner_bus(name, like), 1))
        if winding.start == winding.end:  # it is shorted
            wiring.arms(f"{name}_winding_{k + 1}", [Arm(inner[k], GROUND, lead * ohms)])
        else:
            coils = [WiredCoil(inner[k], GROUND, volts), winding]
            wiring.unit(f"{name}_winding_{k + 1}", coils, [lead], bank.rating, bank.core if k == 1 else 0j)
    rest = (bank.z - lead * (1 + np.eye(len(bank.z)))) * ohms
    conductors(wiring, f"{name}_leakage", [inner[0]] * len(rest), inner[1:], np.linalg.inv(rest))
