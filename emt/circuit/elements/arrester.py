"""An arrester or a varistor as a leakage resistor, with switched branches for the rest of its curve and for its gap."""

from __future__ import annotations

import math

import numpy as np

from emt.algebra.elimination import SparseRow
from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.netlist import Probe, between
from emt.circuit.piecewise import (
    ARRESTER,
    CURRENT,
    GAP,
    VARIABLE,
    PiecewiseElement,
    Position,
    added_slopes,
    along_curve,
    voltage_and_current,
)
from faultwave.elements import ArresterData
from faultwave.signals import PHASES


@add_element.register
def add_arrester(arrester: ArresterData, circuit: CircuitBuilder) -> None:
    net, system, key = circuit.net, circuit.system, arrester.key
    volts = system.buses[arrester.bus] / math.sqrt(3)
    amperes = system.base_power / 3 / volts
    currents, voltages = np.array([(0, 0), *arrester.curve]).T
    corners, slopes = (
        (voltages[1:-1] / volts).tolist(),
        (np.diff(currents) / np.diff(voltages) * volts / amperes).tolist(),
    )
    meters: list[SparseRow] = []
    for phase in arrester.phases:
        index, label = PHASES.index(phase), f"phase {phase}"
        across = between(
            circuit.buses[arrester.bus][phase], circuit.buses[arrester.to_bus][phase] if arrester.across else None
        )
        pairs = [
            (
                net.single(key, across, 1 / slope, dc=intercept / slope),
                net.single(key, across, 1 / slope, dc=-intercept / slope),
            )
            for slope, intercept in added_slopes(corners, slopes)
        ]
        added = [branch for pair in pairs for branch in pair]
        positions = along_curve(corners, slopes, pairs)
        circuit.elements.append(
            PiecewiseElement(
                ARRESTER, key, index, label, voltage_and_current(across, added), positions, volts, slopes[0]
            )
        )
        varistor = dict.fromkeys([*added, *([net.single(key, across, 1 / slopes[0])] if slopes[0] else [])], 1.0)
        if not arrester.has_gap:
            meters.append(varistor)
            continue
        gap, limit = net.single(key, across, 0j), arrester.bypass_current / amperes
        fired = Position(gap, CURRENT, -math.inf, math.inf)
        positions = {-1: fired, 0: Position(None, VARIABLE, -limit, limit), 1: fired}
        probes = Probe({}, {}, varistor), Probe({}, {}, {gap: 1.0})
        energy = arrester.bypass_energy * system.omega / (system.base_power / 3)
        circuit.elements.append(PiecewiseElement(GAP, key, index, label, probes, positions, volts, energy_limit=energy))
        meters.append(varistor | {gap: 1.0})
    circuit.ammeter(arrester.name, arrester.phases, meters)
