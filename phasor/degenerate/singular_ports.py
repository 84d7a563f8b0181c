"""A singular port equation M I_f = b, and the unit-resistor network that detects it.

Bolted faults in parallel do not fix how they share their current, and a conductor open at both ends has no fixed
voltage. M then has free directions F (M F = 0), and as many redundant conditions R (Rᴴ M = 0). One solution comes from
the bordered system::

    | M   R | | I_f |   | b |
    | Fᴴ  0 | |  λ  | = | 0 |

Rounding cannot tell a very large impedance from no path. So F and R come from the *unit-resistor network*: the
same topology with every impedance replaced by a 1 pu resistor, whose values are all near 1.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from faultwave.arrays import Array
from phasor.degenerate.least_norm import ZERO
from phasor.degenerate.no_solution import refuse_infinite_current
from phasor.fault_ports import Port, conditions_of, fault_conditions, port_equation, thevenin_equivalent
from phasor.tableau import Tableau, shunt_matrix


def is_regular(M: Array) -> bool:
    """Whether a matrix is so far from singular that the unit-resistor network is not needed."""
    singular_values = np.linalg.svd(M, compute_uv=False)
    return bool(singular_values[-1] > 1e-6 * max(singular_values[0], 1))


def unit_resistor_tableau(tableau: Tableau) -> Tableau:
    """The tableau with 1 pu of resistance for every non-zero impedance, and a conductance for every capacitance."""
    G = shunt_matrix(((point, -1j * Y / np.abs(Y).max()) for point, Y in tableau.network.charging), tableau.nodes)
    return replace(tableau, Y=G, Z=sparse.diags_array(np.where(abs(tableau.Z).sum(axis=1) > 0, 1 + 0j, 0)))


def solve_singular(
    tableau: Tableau, unit_resistors: Tableau, ports: Sequence[Port], M: Array, b: Array
) -> tuple[Array, Array]:
    """One solution I_f followed by the columns of F, (n, 1 + free), and the change of the state along each column.

    That change is the same in both networks. In the real one, a tiny capacitance would magnify the rounding in F.
    """
    Z_th, V_f, responses = thevenin_equivalent(unit_resistors, ports)
    M_unit, _ = port_equation(*conditions_of([_unit_resistor_port(port) for port in ports]), Z_th, V_f)
    U, singular_values, Vh = np.linalg.svd(M_unit)
    F, R = Vh[singular_values < ZERO].conj().T, U[:, singular_values < ZERO]
    refuse_infinite_current(tableau, ports, R @ (R.conj().T @ b), responses @ F)
    return np.column_stack([_solve_bordered(M, b, F, R), F]), responses @ F


def _unit_resistor_port(port: Port) -> Port:
    """The port with 1 pu for each non-zero impedance of its fault."""
    if not port.fault:
        return port
    legs, Zg = [1 if Z else 0 for Z in port.fault.legs], port.fault.ground
    P, Q = fault_conditions(port.fault.phases, legs, 1 if Zg else Zg)
    return port._replace(P=P, Q=Q)


def _solve_bordered(M: Array, b: Array, F: Array, R: Array) -> Array:
    """I_f (n,). An exact resonance is detuned very slightly, so that the check for resonance can name its elements."""
    free = F.shape[1]
    bordered, padded = np.block([[M, R], [F.conj().T, np.zeros((free, free))]]), np.concatenate([b, np.zeros(free)])
    try:
        return np.linalg.solve(bordered, padded)[: len(M)]
    except np.linalg.LinAlgError:
        return np.linalg.solve(bordered - 1e-14 * np.eye(len(bordered)), padded)[: len(M)]
