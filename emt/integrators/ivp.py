"""dx/dτ = A x by `scipy.integrate.solve_ivp`: Dormand and Prince's method of order 8, or LSODA where it is stiff."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from emt.circuit.netlist import oscillator
from emt.integrators.periodic import PeriodicExponential
from emt.integrators.state_space import LinearStepper
from faultwave.arrays import Array
from faultwave.errors import CaseError


class SolveIvp(LinearStepper):
    @cached_property
    def _options(self) -> dict[str, Any]:
        """An explicit method suits oscillations, but is slow if a mode decays much faster than any oscillates."""
        rates = np.linalg.eigvals(self.A)
        if -rates.real.min() > 200 + 20 * np.abs(rates.imag).max():
            return {"method": "LSODA", "jac": lambda tau, state: self.A, "rtol": 1e-11, "atol": 1e-13}
        # Without `max_step`, the step grows too long for a fast mode at rest, which spoils the interpolated samples.
        return {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12, "max_step": 3 / np.abs(rates).max()}

    def slope(self, tau: float, state: Array) -> Array:
        return self.A @ state

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        from scipy.integrate import solve_ivp  # It is slow to import, and "auto" never uses it.

        times = tau + h * np.arange(1, count + 1)
        if times[-1] <= tau:
            return np.tile(state, (count, 1))
        start = np.concatenate([state[:-2], oscillator(tau)])
        result = solve_ivp(self.slope, (tau, times[-1]), start, t_eval=times, **self._options)
        if not result.success:
            advice = f'solve_ivp failed ({result.message}). Use the method "auto".'
            raise CaseError(self.topology.circuit.system.origin, [("simulation.method", advice)])
        return result.y.T


class RotorIvp(SolveIvp, PeriodicExponential):
    """`solve_ivp` for a circuit with rotors. Only an unbalanced steady state comes from `PeriodicExponential`."""

    def slope(self, tau: float, state: Array) -> Array:
        return self.slopes(np.array([tau]), state[None, :, None])[0, :, 0]

    def steps(self, tau: float, state: Array, h: float, count: int) -> Array:
        return self.with_voltage(tau + h * np.arange(1, count + 1), super().steps(tau, state, h, count))

    def advance(self, tau: float, state: Array, span: float) -> Array:
        return self.steps(tau, state, span, 1)[0]
