"""Two checks on a run with nonlinear elements: each sample lies on its element's curve, and energy is conserved.

The curves are read from the case's own points, and not from the branches that stand for them. The energy balance is

    d/dτ (½ iᵀ L i + ½ vᵀ C v) = iᵀ (E u − R i)

for all the branches together, where a saturated limb stores the energy ∫ i dλ of its curve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from emt.audit.halving import DISCHARGE_TIME, RepeatedSegment
from emt.audit.result import AuditResidual
from emt.circuit.assembly import Circuit
from emt.circuit.piecewise import ARC, CORE, CURRENT, GAP, VARIABLE, PiecewiseElement
from emt.driver.run import Run
from emt.machines.park import Rotors
from faultwave.arrays import Array

_MIN_CURRENT = 1e-5  # per unit


def off_curve(run: Run, repeated: Sequence[RepeatedSegment]) -> AuditResidual:
    """The largest distance of a sample from its curve, with each axis measured by its own peak."""
    circuit, worst = run.circuit, AuditResidual()
    taus, observed = np.concatenate([part.taus for part in repeated]), np.vstack([part.observed for part in repeated])
    for k, element in enumerate(circuit.elements):
        if element.kind == GAP or not len(taus):
            continue
        variable, added = observed[:, 2 * k + VARIABLE], observed[:, 2 * k + CURRENT]
        current, variable = added + element.linear_slope * variable, variable + element.remanence
        current += element.linear_slope * element.remanence
        xs, ys = _curve(circuit, element)
        x_scale, y_scale = max(np.abs(variable).max(), xs[1]), max(np.abs(current).max(), _MIN_CURRENT)
        # Along x + y, both a level part of the curve and an upright part rise steadily.
        along = np.abs(variable) / x_scale + current * np.where(variable < 0, -1, 1) / y_scale
        distances = np.abs(np.abs(variable) - np.interp(along, xs / x_scale + ys / y_scale, xs)) / x_scale
        if not distances.max() <= worst.magnitude:
            time = float(taus[distances.argmax()]) / circuit.system.omega
            worst = AuditResidual(float(distances.max()), f"the {element.label} of {element.key}", time)
    return worst


def _curve(circuit: Circuit, element: PiecewiseElement) -> tuple[Array, Array]:
    """The variable and the current at the corners of the positive half, with the last slope continued."""
    system = circuit.system
    if element.kind == ARC:
        fault = next(one for one in system.faults if one.key == element.key)
        voltage = fault.arc_voltage * math.sqrt(3) / system.buses[system.bus_near(fault.place)]
        return np.array([0, voltage, voltage]), np.array([0, 0, 1e9])
    if element.kind == CORE:
        unit = next(one for one in system.saturable if one.key == element.key)
        assert unit.saturation
        xs = math.sqrt(2) * np.array([0, *unit.saturation.knees, 1e6])
        return xs, np.append(0, np.cumsum(np.diff(xs) / unit.saturation.reactances)) * unit.core_base(system)
    arrester = next(one for one in system.arresters if one.key == element.key)
    points = np.array([(0, 0), *arrester.curve])
    amperes, volts = np.vstack([points, points[-1] + 1e6 * (points[-1] - points[-2])]).T
    base = system.buses[arrester.bus] / math.sqrt(3)
    return volts / base, amperes * 3 * base / system.base_power


def energy_imbalance(
    run: Run, rotors: Rotors | None, repeated: Sequence[RepeatedSegment], h: float
) -> AuditResidual | None:
    """The largest energy that is unaccounted for, as a fraction of all the energy that has been exchanged.

    A capacitance may discharge between two samples after a pole closes, so those samples are left out.
    """
    circuit = run.circuit
    taus, (stored, supplied, gross) = (
        np.concatenate([part.taus for part in repeated]),
        np.hstack([part.energy for part in repeated]),
    )
    if len(taus) < 2 or rotors:  # A rotor exchanges energy with its shaft, which is not modelled.
        return None
    observed = np.vstack([part.observed for part in repeated])
    for k, element in enumerate(circuit.elements):
        if element.kind == CORE:  # The branch of a later slope stores only the energy of that slope.
            flux, added = observed[:, 2 * k + VARIABLE] + element.remanence, observed[:, 2 * k + CURRENT]
            stored = stored + _beyond_last_slope(element, flux, added)
    is_counted = np.diff(taus) < 1.5 * h
    for earlier, later in zip(run.segments, run.segments[1:], strict=False):
        has_fired = any(
            one.kind == GAP and a != b
            for one, a, b in zip(circuit.elements, earlier.positions, later.positions, strict=True)
        )
        if has_fired or earlier.closed != later.closed:
            is_counted &= (taus[1:] < later.tau - h) | (taus[:-1] > later.tau + DISCHARGE_TIME)
    errors = np.abs(np.cumsum((np.diff(stored) - h * (supplied[1:] + supplied[:-1]) / 2) * is_counted))
    exchanged = max(stored.max() + h * gross[1:] @ is_counted, 1e-9)
    return AuditResidual(
        float(errors.max() / exchanged), "the network", float(taus[errors.argmax() + 1]) / circuit.system.omega
    )


def _beyond_last_slope(element: PiecewiseElement, flux: Array, added: Array) -> Array:
    """∫ i dλ of a limb's added current, less the ½ L i² of the one branch that carries it."""
    slopes = [element.positions[k] for k in range(1, max(element.positions) + 1)]
    corners = np.array([position.low for position in slopes])
    steps = np.diff([0, *(position.slope for position in slopes)])
    beyond = np.maximum(np.abs(flux)[:, None] - corners, 0)
    return beyond**2 @ steps / 2 - added**2 / 2 / np.maximum((beyond > 0) @ steps, steps[0])
