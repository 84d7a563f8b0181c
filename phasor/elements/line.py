"""A line in the sequence networks."""

import numpy as np

from faultwave.elements import LineData
from faultwave.network.events import Place
from phasor.elements.common import add_element, wires
from phasor.fortescue import in_sequences
from phasor.long_line import equivalent_pi
from phasor.sequence_networks import Measurement, Network, between


@add_element.register
def add_line(line: LineData, network: Network) -> None:
    """A nominal π for each section: its fraction of Z in series, and half its fraction of Y = jωC at either end.

    Transposed, Z_012 = diag(Z0, Z1, Z1). Otherwise Z_012 = A⁻¹ Z_abc A is full, and couples the three networks.
    A line that lacks a phase, or changes their names, has a branch for each wire, with Z_abc itself.
    A distributed line has its `equivalent_pi`.
    """
    owner, Z_base, given = line.key, network.Z_base(line.from_bus), line
    near, sent = network.add_terminal(owner, line.name, line.from_bus)
    last, received = network.add_terminal(owner, line.name, line.to_bus)
    for start, end in network.system.sections(line):
        far, fraction = last if end == 1 else network.add_point(line.phases), end - start
        far_phases = line.to_phases if end == 1 else line.phases
        line = equivalent_pi(given, fraction, network.system.omega) if given.distributed else given
        if not (three_phase := line.three_phase):
            assert line.z_abc is not None
            conductors = wires(near, line.phases, far, far_phases)
            branches = network.add_coupled(owner, conductors, line.z_abc * (fraction / Z_base))
        elif line.z_abc is None:
            branches = network.add_balanced(owner, near, far, line.z0 * fraction / Z_base, line.z1 * fraction / Z_base)
        else:
            branches = network.add_coupled(owner, between(near, far), in_sequences(line.z_abc) * fraction / Z_base)
        network.line_branches[line.name].append(branches)
        sides = (
            (near, line.phases, 1, sent if start == 0 else Measurement()),
            (far, far_phases, -1, received if end == 1 else Measurement()),
        )
        for point, phases, sign, meter in sides:
            if three_phase:
                meter.add_currents(branches, sign)
            else:
                for phase, branch in zip(phases, branches, strict=True):
                    meter.add_conductor(phase, branch, sign)
            if line.c1 or line.c0:
                C = np.diag([line.c0, line.c1, line.c1]) if line.c_abc is None else in_sequences(line.c_abc, phases)
                Y = 1j * network.system.omega * Z_base * C * fraction / 2
                network.charging.append((point, Y))
                meter.voltages += [(s, point[t], y) for s, row in enumerate(Y.tolist()) for t, y in enumerate(row) if y]
        place = Place(None, line.name, end)
        network.sides[place] = far, far
        near = network.add_link(owner, place, far) if place in network.open_places else far
