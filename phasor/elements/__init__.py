"""Each element's place in the sequence networks, by the textbook's rules for its nameplate.

===========  ==========================================  ================================================
Element      Positive and negative sequence              Zero sequence
===========  ==========================================  ================================================
Source       E behind Z1; Z2                             Z0 + 3 Zn, or open
Line         nominal π of Z1 and C1                      nominal π of Z0 and C0, and Z0m to its neighbour
Transformer  leakage star, shifted by ∓30° × clock       by winding: see `add_transformer`
Series R-X   Z                                           Z
Load         its star equivalent                         only with an earthed neutral
===========  ==========================================  ================================================

To add an element, write one function `add_…(network, element)` and give it a line in `build_network`. It must

1. turn ohms into per unit, with `network.Z_base`;
2. add its branches, from `network.buses[bus]`, or from `network.add_terminal` if it joins buses. What is not balanced
   gives `network.add_coupled` a full matrix, from `in_sequences`. What lacks a phase goes in `conductors`;
3. add the current that it draws to its meter.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from faultwave import elements as data
from faultwave.errors import CaseError
from faultwave.network.events import Place
from faultwave.network.system import System
from phasor import conductors
from phasor.fortescue import A, in_sequences
from phasor.long_line import equivalent_pi
from phasor.sequence_networks import Meter, Network, Point, Weights, between, on_conductor, star_legs


def build_network(system: System) -> Network:
    """The sequence networks of all the system's elements, with a meter for each signal but the faults' currents."""
    models: dict[type, Callable[[Network, Any], None]] = {
        data.SourceData: add_source,
        data.LineData: add_line,
        data.SeriesCapacitorData: add_series,
        data.SeriesReactorData: add_series,
        data.TransformerData: add_transformer,
        data.SinglePhaseData: conductors.add_single_phase_transformer,
        data.LoadData: add_load,
        data.ShuntData: add_shunt,
        data.EarthingData: add_earthing_transformer,
        data.CouplingData: add_coupling,
    }
    network = Network(system)
    for element in system.elements:
        models[type(element)](network, element)
    _add_voltmeters(network)
    return network


def earthing(Zn: complex) -> complex:
    """A neutral's impedance as the zero-sequence network sees it: it carries all three phases' I0."""
    return 3 * Zn


def shift(clock: int, sequence: int, degrees: float = 0.0) -> complex:
    """A winding's no-load voltage relative to the first winding's: it lags in sequence 1, and leads in sequence 2.

    A phase shifter adds its `degrees` to the clock's, and leaves the zero sequence alone.
    """
    if sequence == 0:
        return -1 if clock % 4 >= 2 else 1  # stars two hours apart are wound in opposite senses
    return cmath.rect(1, math.radians(30 * clock + degrees) * (-1 if sequence == 1 else 1))


def turns(network: Network, winding: data.Winding) -> float:
    """The off-nominal ratio: a winding's voltage in per unit of its bus's."""
    return winding.voltage / network.system.buses[winding.bus]


def add_source(network: Network, source: data.SourceData) -> None:
    """V0 = −(Z0 + 3 Zn) I0, V1 = E − Z1 I1 and V2 = −Z2 I2, where I flows out of the source."""
    owner, point, Z_base = source.key, network.buses[source.bus], network.Z_base(source.bus)
    E = source.emf * math.sqrt(3) / network.system.buses[source.bus]
    Z0 = None if source.neutral is None else source.z0 + earthing(source.neutral)
    for s, (Z, emf) in enumerate(((Z0, 0j), (source.z1, E), (source.z2, 0j))):
        if Z is not None:
            branch = network.add_branch(owner, [(point[s], 1)], Z / Z_base, emf)
            network.meters[f"I({source.name})"].currents.append((s, branch, -1))


def add_line(network: Network, line: data.LineData) -> None:
    """A nominal π for each section: its share of Z in series, and half its share of Y = jωC at either end.

    Transposed, Z_012 = diag(Z0, Z1, Z1). Otherwise Z_012 = A⁻¹ Z_abc A is full, and couples the three networks.
    A line that lacks a phase, or changes their names, has a branch for each wire, with Z_abc itself.
    A distributed one has its `equivalent_pi`.
    """
    owner, Z_base, given = line.key, network.Z_base(line.from_bus), line
    near, sent = network.add_terminal(owner, line.name, line.from_bus)
    last, received = network.add_terminal(owner, line.name, line.to_bus)
    for start, end in network.system.sections(line):
        far, share = last if end == 1 else network.add_point(line.phases), end - start
        far_phases = line.to_phases if end == 1 else line.phases
        line = equivalent_pi(given, share, network.system.omega) if given.distributed else given
        if not line.three_phase:
            assert line.z_abc is not None
            wires = conductors.wires(near, line.phases, far, far_phases)
            branches = network.add_coupled(owner, wires, line.z_abc * (share / Z_base))
        elif line.z_abc is None:
            series = zip(between(near, far), (line.z0, line.z1, line.z1), strict=True)
            branches = [network.add_branch(owner, weights, Z * share / Z_base) for weights, Z in series]
        else:
            branches = network.add_coupled(owner, between(near, far), in_sequences(line.z_abc) * share / Z_base)
        network.line_branches[line.name].append(branches)
        sides = (
            (near, line.phases, 1, sent if start == 0 else Meter()),
            (far, far_phases, -1, received if end == 1 else Meter()),
        )
        for point, phases, sign, meter in sides:
            if line.three_phase:
                meter.add_currents(branches, sign)
            else:
                for phase, branch in zip(phases, branches, strict=True):
                    meter.add_conductor(phase, branch, sign)
            if line.c1 or line.c0:
                C = np.diag([line.c0, line.c1, line.c1]) if line.c_abc is None else in_sequences(line.c_abc, phases)
                Y = 1j * network.system.omega * Z_base * C * share / 2
                network.charging.append((point, Y))
                meter.voltages += [(s, point[t], y) for s, row in enumerate(Y.tolist()) for t, y in enumerate(row) if y]
        place = Place(None, line.name, end)
        network.sides[place] = far, far
        near = network.add_link(owner, place, far) if place in network.open_places else far


def add_series(network: Network, element: data.SeriesData) -> None:
    """Z in each sequence, which is R − j / ωC for a capacitor; or in each wire, if it lacks a phase."""
    owner, Z = element.key, element.z / network.Z_base(element.from_bus)
    (near, sent), (far, received) = (network.add_terminal(owner, element.name, bus) for bus in element.buses)
    if element.three_phase:
        branches = [network.add_branch(owner, weights, Z) for weights in between(near, far)]
        sent.add_currents(branches)
        received.add_currents(branches, -1)
        return
    for phase, weights in zip(element.phases, conductors.wires(near, element.phases, far, element.phases), strict=True):
        wire = network.add_branch(owner, weights, Z)
        sent.add_conductor(phase, wire)
        received.add_conductor(phase, wire, -1)


def add_transformer(network: Network, unit: data.TransformerData) -> None:
    """A star of leakage impedances, each behind an ideal transformer, on the base of the windings' own voltages.

    Two windings each have half of Z_12. Of three, the first has (Z_12 + Z_13 − Z_23) / 2, and so on.

    In zero sequence an earthed star joins its bus through 3 Zn more, and an unearthed one is open. A delta lets I0
    circulate but not leave, so its leg goes to the reference. An earthed zigzag's ampere-turns cancel on each limb,
    so it joins its bus to the reference with no help from another winding.
    An autotransformer's two sides share a neutral: see `_add_tapped_star`.
    """
    owner, star, S_base = unit.key, network.add_point(), network.system.base_power
    Z_base = unit.windings[0].voltage ** 2 / S_base
    terminals = [network.add_terminal(owner, unit.name, winding.bus) for winding in unit.windings]
    for s in range(3):
        pairs = [Z / Z_base for Z in (unit.z0 if s == 0 else unit.z1)]
        legs = star_legs(pairs)
        to_star: Weights = [(star[s], -1)]
        if unit.magnetising:
            Zm1, Zm0 = unit.magnetising
            network.add_branch(owner, to_star, (Zm0 if s == 0 else Zm1) / Z_base)
        sides = list(zip(legs, unit.windings, terminals, strict=True))
        if s == 0 and unit.auto:
            _add_tapped_star(network, unit, legs, terminals[:2], star[0])
            sides = sides[2:]
        for leg, winding, (point, meter) in sides:
            ratio = shift(winding.clock, s, winding.shift) / turns(network, winding)
            to_bus = [(point[s], ratio)]
            if s != 0:
                E = -ratio.conjugate() * winding.emf * math.sqrt(3) / network.system.buses[winding.bus] if s == 1 else 0
                meter.currents.append((s, network.add_branch(owner, to_bus + to_star, leg, E), ratio))
            elif winding.connection == "D":
                network.add_branch(owner, to_star, leg)
            elif winding.neutral is not None:
                weights, Z0 = (to_bus, pairs[0]) if winding.connection == "Z" else (to_bus + to_star, leg)
                Z0 += earthing(winding.neutral) * S_base / winding.voltage**2
                meter.currents.append((s, network.add_branch(owner, weights, Z0), ratio))


def _add_tapped_star(
    network: Network,
    unit: data.TransformerData,
    legs: Sequence[complex],
    terminals: Sequence[tuple[Point, Meter]],
    core: int,
) -> None:
    """An autotransformer's H and L legs in zero sequence. The tertiary and the magnetising branch are at `core`.

    The neutral carries 3 (I_H + I_L) in amperes, so with N = V_H / V_L and all referred to H the star's legs are::

        Z_H − 3 Zn (N − 1)        Z_L + 3 Zn N (N − 1)        Z_T + 3 Zn N

    With the neutral isolated I_L = −I_H in amperes, and one branch joins H to L. Its ampere-turns, (1 − 1/N) I_H, are
    left for a delta and the magnetising branch to balance, which gives Z_H + Z_L / N² + (1 − 1/N)² (Z_T ∥ Zm0). With
    neither, no current flows.
    """
    hv, lv = unit.windings[:2]
    (Z_H, Z_L), N, Z_base = legs[:2], hv.voltage / lv.voltage, hv.voltage**2 / network.system.base_power
    (H, H_meter), (L, L_meter) = terminals
    to_H, to_L = 1 / turns(network, hv), 1 / turns(network, lv)
    if hv.neutral is None:
        paths = [legs[2]] if unit.windings[-1].connection == "D" else []
        if unit.magnetising:
            paths.append(unit.magnetising[1] / Z_base)
        if not paths:
            return
        Z_core = paths[0] if len(paths) == 1 else paths[0] * paths[1] / sum(paths)
        Z = Z_H + Z_L / N**2 + (1 - 1 / N) ** 2 * Z_core
        branch = network.add_branch(unit.key, [(H[0], to_H), (L[0], -to_L / N)], Z)
        H_meter.currents.append((0, branch, to_H))
        L_meter.currents.append((0, branch, -to_L / N))
        return
    Zn3, star = earthing(hv.neutral) / Z_base, core
    if Zn3:
        star = network.add_node(0)
        network.add_branch(unit.key, [(star, 1), (core, -1)], Zn3 * N)
    H_leg = network.add_branch(unit.key, [(H[0], to_H), (star, -1)], Z_H - Zn3 * (N - 1))
    L_leg = network.add_branch(unit.key, [(L[0], to_L), (star, -1)], Z_L + Zn3 * N * (N - 1))
    H_meter.currents.append((0, H_leg, to_H))
    L_meter.currents.append((0, L_leg, to_L))


def add_load(network: Network, load: data.LoadData) -> None:
    """A star of impedances. A delta is first made a star: Za = Z_ab Z_ca / ΣZ.

    Unequal arms couple the sequences, Z_012 = A⁻¹ diag(Za, Zb, Zc) A, but in that matrix a huge arm would round a small
    one away. So each arm is a branch of its own, weighted by its row of A / √3. With no neutral there is no
    zero-sequence current, and a node for V0 less the star point's voltage takes the place of the bus's.
    """
    owner, point = load.key, network.buses[load.bus]
    arms = [Z / network.Z_base(load.bus) for Z in load.arms]
    if not arms:
        return
    if not load.three_phase:
        conductors.add_arms(network, load, owner)
        return
    if load.connection == "D":
        if abs(sum(arms)) < 1e-12 * abs(arms[0]):
            advice = "the three arms resonate round the delta at the system frequency. Give them resistance."
            raise CaseError(network.system.origin, [(f"{owner}.z", advice)])
        arms = [arms[k] * arms[k - 1] / sum(arms) for k in range(3)]
    sequences, meter = [0, 1, 2] if load.connection == "YN" else [1, 2], network.meters[f"I({load.name})"]
    if arms[0] == arms[1] == arms[2]:
        meter.currents += [(s, network.add_branch(owner, [(point[s], 1)], arms[0]), 1) for s in sequences]
        return
    nodes = point if load.connection == "YN" else (network.add_node(0), point[1], point[2])
    for Z, phase in zip(arms, "abc", strict=True):
        weights = on_conductor(nodes, phase)
        arm = network.add_branch(owner, weights, Z)
        meter.currents += [(s, arm, weights[s][1]) for s in sequences]


def add_shunt(network: Network, shunt: data.ShuntData) -> None:
    """Z0, Z1 and Z2 = Z1 from the bus to the reference."""
    if shunt.three_phase:
        _to_reference(network, shunt, (shunt.z0, shunt.z1, shunt.z1))
    else:
        conductors.add_arms(network, shunt.as_load(), shunt.key)


def add_earthing_transformer(network: Network, unit: data.EarthingData) -> None:
    """Z0 + 3 Zn from the bus to the reference, and open in the other sequences."""
    Z0 = None if unit.neutral is None else unit.z0 + earthing(unit.neutral)
    _to_reference(network, unit, (Z0, None, None))


def add_coupling(network: Network, coupling: data.CouplingData) -> None:
    """Z0m between the zero-sequence branches of two lines, shared among the sections that run side by side.

    In general the wires' currents are W I, with W = A for a line's sequences and √3 for its wires' own branches. The
    mutual impedances Z_abc of the wires then become W₁ᴴ Z_abc W₂ / 3. Z0m alone is Z0m / 3 between every two wires.
    """
    Z_base = math.sqrt(math.prod(network.Z_base(network.system.terminals[name][0]) for name in coupling.lines))
    lines = [network.system.branches[name] for name in coupling.lines]
    W1, W2 = (A if one.three_phase else math.sqrt(3) * np.eye(len(one.phases_at(one.buses[0]))) for one in lines)
    Z_abc = np.full((len(W1), len(W2)), coupling.z0m / 3) if coupling.z_abc is None else coupling.z_abc
    one, other = (network.line_branches[name] for name in coupling.lines)
    for i, j, share in network.system.side_by_side(coupling):
        scale = share / Z_base * (-1 if coupling.opposed else 1) / 3
        for rows, columns, Z in (
            (one[i], other[j], W1.conj().T @ Z_abc @ W2),
            (other[j], one[i], W2.conj().T @ Z_abc.T @ W1),
        ):
            kept = np.abs(Z) > 1e-14 * np.abs(Z).max()
            network.mutuals += [(rows[m], columns[n], Z[m, n] * scale) for m, n in np.argwhere(kept)]


def _to_reference(network: Network, element: data.AtOneBus, Z_012: Sequence[complex | None]) -> None:
    """A branch from the bus in each sequence that has an impedance, which is in ohms."""
    point, Z_base = network.buses[element.bus], network.Z_base(element.bus)
    for s, Z in enumerate(Z_012):
        if Z is not None:
            branch = network.add_branch(element.key, [(point[s], 1)], Z / Z_base)
            network.meters[f"I({element.name})"].currents.append((s, branch, 1))


def _add_voltmeters(network: Network) -> None:
    """The voltage of each bus, at each fault, and across each gap."""
    for bus, point in network.buses.items():
        network.meters[f"V({bus})"].add_voltages(point)
    for fault in network.system.faults:
        network.meters[f"V({fault.name})"].add_voltages(network.point_of(fault))
    for gap in network.system.opens:
        near, far = network.sides[gap.place]
        network.meters[f"V({gap.name})"].add_voltages(near, -1 if gap.reverse else 1)
        network.meters[f"V({gap.name})"].add_voltages(far, 1 if gap.reverse else -1)
