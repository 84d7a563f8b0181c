"""The coupling of two lines in the sequence networks."""

import math

import numpy as np

from faultwave.elements import CouplingData
from phasor.elements.common import add_element
from phasor.fortescue import A
from phasor.sequence_networks import Network


@add_element.register
def add_coupling(coupling: CouplingData, network: Network) -> None:
    """Z0m between the zero-sequence branches of two lines, divided among the sections that run side by side.

    In general the wires' currents are W I, with W = A for a line's sequences and √3 for its wires' own branches. The
    mutual impedances Z_abc of the wires then become W₁ᴴ Z_abc W₂ / 3. Z0m alone is Z0m / 3 between every two wires.
    """
    Z_base = math.sqrt(math.prod(network.Z_base(network.system.terminals[name][0]) for name in coupling.lines))
    lines = [network.system.branches[name] for name in coupling.lines]
    W1, W2 = (A if one.three_phase else math.sqrt(3) * np.eye(len(one.phases_at(one.buses[0]))) for one in lines)
    Z_abc = np.full((len(W1), len(W2)), coupling.z0m / 3) if coupling.z_abc is None else coupling.z_abc
    one, other = (network.line_branches[name] for name in coupling.lines)
    for i, j, fraction in network.system.side_by_side(coupling):
        scale = fraction / Z_base * (-1 if coupling.opposed else 1) / 3
        for rows, columns, Z in (
            (one[i], other[j], W1.conj().T @ Z_abc @ W2),
            (other[j], one[i], W2.conj().T @ Z_abc.T @ W1),
        ):
            kept = np.abs(Z) > 1e-14 * np.abs(Z).max()
            network.mutuals += [(rows[m], columns[n], Z[m, n] * scale) for m, n in np.argwhere(kept)]
