"""The magnetising branch of a transformer, and the saturation of its limbs, as short-circuited coils on the core.

The linear branch has coils for each pattern of flux. In a three-phase core these are the α and β fluxes, which stay in
the limbs, and the zero-sequence flux, which may return through the air. Saturation adds switched coils to each limb.
Remanence is a constant part of a limb's flux, which needs no current and so cannot decay while the unit is dead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from emt.algebra.elimination import SparseRow, combine
from emt.circuit.builder import CircuitBuilder
from emt.circuit.piecewise import CORE, PiecewiseElement, added_slopes, along_curve, limb_probes
from emt.circuit.windings import Coils
from faultwave.arrays import Array
from faultwave.elements import Saturation


class MagnetisingBranch:
    """The coils of one core. Iron loss depends on the voltage, so its resistor is in parallel with the inductance.

    Parameters
    ----------
    patterns : sequence of (array, complex, sequence of complex)
        For each pattern of flux: its share in each limb, its magnetising impedance, and the windings' leakages.
    Z_base : float
        The ohms of 1 pu, for the reactances of `saturation`.
    """

    def __init__(
        self, patterns: Sequence[tuple[Array, complex, Sequence[complex]]], saturation: Saturation | None, Z_base: float
    ) -> None:
        turns, blocks, fluxes, limbs = [], [], [], len(patterns[0][0])
        for pattern, z, leakages in patterns:
            legs = np.array(leakages)
            series = complex(min(z.real, _series_part(legs.real)), min(z.imag, _series_part(legs.imag)))
            y = 1 / (z - series) if z != series else 0j
            parallel = [1 / part for part in (y.real, 1j * y.imag) if abs(part) > 1e-9 * abs(y)] or [0j]
            turns += [pattern] * len(parallel)
            blocks.append(np.diag(parallel) + series)
            fluxes.append(-np.outer(pattern, blocks[-1][-1].imag))
        self._flux = np.hstack(fluxes)  # of each limb, from the currents of the linear coils
        self._remanence = saturation.remanence if saturation else ()
        self._corners = [math.sqrt(2) * knee for knee in saturation.knees] if saturation else []
        self._slopes = [Z_base / x for x in saturation.reactances] if saturation else [0.0]
        for limb in np.eye(limbs):
            for slope, _ in added_slopes(self._corners, self._slopes) if saturation else ():
                turns.append(limb)
                blocks.append(np.array([[1j / slope]]))
        self.coils = Coils([{} for _ in turns], np.array(turns), block_diag(*blocks))

    def add_limbs(
        self, circuit: CircuitBuilder, key: str, names: Sequence[str], volts: float, currents: Sequence[SparseRow]
    ) -> None:
        """Make each limb a piecewise element. `currents` are those of all the coils on the core, with these last."""
        own, count = currents[-len(self.coils.turns) :], len(self._corners)
        linear, switched = own[: self._flux.shape[1]], own[self._flux.shape[1] :]
        if any(list(current.values()) != [1.0] for current in switched):
            advice = "saturation needs a leakage reactance in every sequence. Enter the actual z1 and z0."
            circuit.net.problems.setdefault(key, advice)
            return
        for k, name in enumerate(names if count else ()):
            coils, flux = (
                switched[k * count : (k + 1) * count],
                combine(zip(self._flux[k].tolist(), linear, strict=True)),
            )
            positions = along_curve(self._corners, self._slopes, [(min(coil), min(coil)) for coil in coils])
            circuit.elements.append(
                PiecewiseElement(
                    CORE,
                    key,
                    k,
                    name,
                    limb_probes(flux, coils),
                    positions,
                    volts,
                    self._slopes[0],
                    remanence=math.sqrt(2) * self._remanence[k],
                )
            )


def _series_part(legs: Array) -> float:
    """The part of the core's R or X that must be in series, to stay passive when the star has a negative leg."""
    pairs = float(legs @ np.roll(legs, 1))
    return -2 * float(legs.prod()) / pairs if legs.min() < 0 < pairs and len(legs) == 3 else 0.0
