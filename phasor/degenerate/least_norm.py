"""The least-norm choice among many solutions x + F c.

The free coefficients c minimise, in this order, Σ|V|² at the buses, Σ|V|² at the events, and Σ|I|² in the faults. The
last makes bolted faults in parallel divide their current evenly. Each step is a least-squares problem on its own rows,
c = −F⁺ x, and leaves the null space of those rows of F to the next step.
"""

import numpy as np

from faultwave.arrays import Array
from faultwave.network.system import System

# Free directions have length 1, and the unit-resistor network's values are near 1, so true zeros are far below this.
ZERO = 1e-9


def choose_least(system: System, signals: Array, floating: Array) -> tuple[Array, tuple[str, ...], tuple[str, ...]]:
    """Choose one solution, and name the signals that the circuit does not determine.

    Parameters
    ----------
    system : System
        Its signals begin with the buses' voltages, the events' voltages and the faults' currents, in that order.
    signals : (signals, 3, 1 + free) array
        x, and then the columns of F.
    floating : (buses,) bool array
        The buses whose offset was already chosen, in a floating island.

    Returns
    -------
    x : (signals, 3) array
    undetermined : tuple of str
        The voltage signals that the circuit leaves free.
    sharing : tuple of str
        The faults whose split of current the circuit leaves free.
    """
    buses = slice(0, len(system.buses))
    events = slice(buses.stop, buses.stop + len(system.events))
    faults = slice(events.stop, events.stop + len(system.faults))
    x, F = signals[:, :, 0], signals[:, :, 1:]
    free = np.abs(F).max(axis=(1, 2), initial=0) > ZERO
    free[buses] |= floating
    for group in (buses, events, faults):
        if F[group].size:
            c, remaining = _least_squares(np.concatenate(F[group]), x[group].ravel())
            x, F = x + F @ c, F @ remaining
    undetermined = tuple(name for name, is_free in zip(system.signals, free[: events.stop], strict=False) if is_free)
    return x, undetermined, tuple(system.faults[k].name for k in np.flatnonzero(free[faults]))


def _least_squares(F: Array, x: Array) -> tuple[Array, Array]:
    """The c (free,) that makes |x + F c| least, and a basis of F's null space, by the singular value decomposition."""
    U, singular_values, Vh = np.linalg.svd(F, full_matrices=len(F) < F.shape[1])
    rank = np.count_nonzero(singular_values > ZERO)
    return -Vh[:rank].conj().T @ (U[:, :rank].conj().T @ x / singular_values[:rank]), Vh[rank:].conj().T
