"""The periodic steady state of a network with rotors, by the shooting method.

An unbalanced current generates harmonics in a salient rotor, so no single phasor solution is the steady state. All the
stator harmonics are odd, so after half a cycle the network's state has changed sign and the rotors' state is the same.
That condition is linear in the initial state, and GMRES solves it with one half-cycle run in each iteration.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from emt.integrators.radau.step import RadauStep, StateLayout
from faultwave.arrays import Array

_STEPS_PER_HALF_CYCLE = 32


def periodic_state(
    step_of_length: Callable[[float], RadauStep], layout: StateLayout, guess: Array, constants: slice
) -> Array:
    """The state at τ = 0 that repeats every cycle, found as a correction to `guess`."""
    from scipy.sparse.linalg import LinearOperator, gmres

    step, later = step_of_length(math.pi / _STEPS_PER_HALF_CYCLE), np.empty((1, len(guess)))
    symmetry = np.ones_like(guess[layout.physical])
    symmetry[layout.nodal], symmetry[constants] = -1, 1

    def corrected(correction: Array) -> Array:
        state = guess.copy()
        state[layout.physical] += correction
        return state

    def residual(correction: Array) -> Array:
        state = corrected(correction)
        step.repeat(0, state, later, _STEPS_PER_HALF_CYCLE)
        return state[layout.physical] - symmetry * later[0, layout.physical]

    initial = residual(np.zeros_like(symmetry))
    jacobian = LinearOperator((len(symmetry),) * 2, lambda correction: residual(correction) - initial, dtype=float)
    return corrected(gmres(jacobian, -initial, rtol=1e-7, atol=1e-11, restart=100, maxiter=1)[0])
