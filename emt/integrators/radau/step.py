"""The layout of a state, and repeated Radau steps of the network and its rotors together."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emt.circuit.netlist import oscillator
from emt.integrators.nodal import Nodal
from emt.integrators.radau.compensation import RotorCompensation
from emt.integrators.radau.network_step import NetworkStep
from emt.integrators.radau.tableau import radau_tableau
from emt.machines.park import Rotors
from faultwave.arrays import Array

# Precomputing the network's step costs about one direct step for every 8 inputs, and at most about 60 steps.
_INPUTS_PER_DIRECT_STEP, _MAX_DIRECT_STEPS = 8, 60


class StateLayout(NamedTuple):
    """Where each part lies in a state vector."""

    nodal: slice  # the nodal state (w, dw/dτ, i, u)
    rotors: slice  # the fluxes r of the rotor circuits; empty if there are none
    physical: slice  # those two parts together
    elapsed: int  # the time since the last switching

    @classmethod
    def of(cls, nodal: Nodal, rotors: Rotors | None) -> StateLayout:
        end = nodal.size + (len(rotors.F) if rotors else 0)
        return cls(slice(0, nodal.size), slice(nodal.size, end), slice(0, end), end)

    def state(self, nodal: Array, r: Array | float, elapsed: float) -> Array:
        state = np.empty(self.elapsed + 1)
        state[self.nodal], state[self.rotors], state[self.elapsed] = nodal, r, elapsed
        return state


class RadauStep:
    """A step of h radians with this number of collocation points, factored once and taken many times."""

    def __init__(self, nodal: Nodal, rotors: Rotors | None, points: int, h: float) -> None:
        self._nodal, self._rotors, self._layout = nodal, rotors, StateLayout.of(nodal, rotors)
        self._network = NetworkStep(nodal, rotors, radau_tableau(points), h)
        self._compensation = RotorCompensation(self._network, rotors) if rotors else None
        self._steps_taken = 0

    def repeat(self, tau: float, state: Array, out: Array, steps_per_row: int = 1, direct: bool = False) -> None:
        """Step on from the state at τ, and write the physical part of the state into successive rows of `out`.

        With `direct`, every step solves the companion circuits, and never uses their precomputed form.
        """
        network_step = self._network.solve if direct else self._cheapest_form(len(out) * steps_per_row)
        x = state[self._layout.nodal].copy()
        x[-2:] = oscillator(tau)  # This keeps rounding from accumulating in the sources' phase.
        if self._rotors:
            self._repeat_with_rotors(network_step, tau, x, state[self._layout.rotors], out, steps_per_row)
            return
        nodal_states = out[:, self._layout.nodal]
        for k in range(len(out) * steps_per_row):
            nodal_states[k // steps_per_row] = x = network_step(x)

    def _cheapest_form(self, steps: int) -> Callable[[Array], Array]:
        """The direct form, until the steps so far would have paid for precomputing."""
        self._steps_taken += steps
        break_even = min(self._network.inputs / _INPUTS_PER_DIRECT_STEP, _MAX_DIRECT_STEPS)
        return self._network.precomputed if self._steps_taken > break_even else self._network.solve

    def _repeat_with_rotors(
        self, network_step: Callable[[Array], Array], tau: float, x: Array, r: Array, out: Array, steps_per_row: int
    ) -> None:
        """Each step is the network's step without the rotors' flux, plus the network's response to that flux."""
        assert self._rotors
        assert self._compensation
        layout, network, compensation = self._layout, self._network, self._compensation
        inputs = np.concatenate([x, self._rotors.flux(tau, network.S @ x[self._nodal.i], r)])
        r_and_one = np.append(r, 1.0)
        # These are views, so that the loop updates `inputs` and `r_and_one` in place.
        x, stator_flux, r = inputs[network.nodal_part], inputs[network.stator_part], r_and_one[:-1]
        for k, gain in enumerate(compensation.gains(tau, len(out) * steps_per_row)):
            free = network_step(inputs)
            solved = gain.dot(np.concatenate([free[network.stator_part], r_and_one]))
            np.add(
                free[network.nodal_part], compensation.nodal_response.dot(solved[compensation.flux_at_points]), out=x
            )
            stator_flux[:], r[:] = solved[compensation.flux_at_end], solved[compensation.r_at_end]
            out[k // steps_per_row, layout.nodal], out[k // steps_per_row, layout.rotors] = x, r
