"""A line as π sections or, if it is distributed, as travelling waves."""

from __future__ import annotations

from emt.algebra.elimination import SparseRow, combine
from emt.circuit.builder import CircuitBuilder, add_element
from emt.circuit.netlist import balanced, between
from emt.circuit.travelling import Piece, add_waves
from faultwave.elements import LineData
from faultwave.network.events import FaultData, Place


@add_element.register
def add_line(line: LineData, circuit: CircuitBuilder) -> None:
    """Add each section in order, with a switch after any section that ends at an open conductor."""
    if line.z1.imag < 0 and (line.z_abc is None or line.z_abc.imag.diagonal().max() < 0):
        circuit.net.refuse(line.key, "inductance", "If it is a capacitor, put it under [series_capacitors.NAME].")
    near, last = circuit.terminal(line.name, line.from_bus), circuit.terminal(line.name, line.to_bus)
    last = {phase: last[renamed] for phase, renamed in zip(line.phases, line.to_phases, strict=True)}
    events_inside = [event for event in circuit.events_on[line.name] if event.place.at is not None]
    for start, end in circuit.system.sections(line):
        far = last if end == 1 else circuit.net.nodes_for(line.phases)
        ends, first = ([*near.values()], [*far.values()]), len(circuit.waves)
        if modes := circuit.wave_grid.modes.get((line.name, start)):
            waves, end_currents = add_waves(circuit.net, line.key, modes, circuit.wave_grid.step, *ends)
            circuit.waves += waves
            slopes = [[SparseRow() for _ in nodes] for nodes in ends]
        else:
            end_currents, slopes = _add_pi_section(circuit, line, end - start, *ends)
        if line.distributed:
            circuit.pieces[line.name].append(Piece(start, end, ends, range(first, len(circuit.waves))))
        if start == 0:
            circuit.ammeter(f"{line.name}@{line.from_bus}", line.phases, end_currents[0], slopes[0])
        if end == 1:
            circuit.ammeter(f"{line.name}@{line.to_bus}", line.to_phases, end_currents[1], slopes[1])
        place = Place(None, line.name, end)
        circuit.sides[place] = far, far
        has_open = any(event.place == place and not isinstance(event, FaultData) for event in events_inside)
        near = circuit.switch(place, far)[0] if has_open else far


def _add_pi_section(
    circuit: CircuitBuilder, line: LineData, fraction: float, near: list[int], far: list[int]
) -> tuple[list[list[SparseRow]], list[list[SparseRow]]]:
    """Add a π section. Return each conductor's current at each end, as series currents and as C dv/dτ terms."""
    Z_base = circuit.ohms(line.from_bus)
    z = (balanced(line.z1, line.z0) if line.z_abc is None else line.z_abc) / Z_base
    min_r, min_x = min(line.z1.real, line.z0.real), min(line.z1.imag, line.z0.imag)
    min_eigenvalues = (min_r * fraction / Z_base, min_x * fraction / Z_base) if line.z_abc is None else None
    currents = circuit.net.coupled(
        line.key, list(map(between, near, far)), z * fraction, min_eigenvalues=min_eigenvalues
    )
    circuit.line_currents[line.name].append(currents)
    end_currents = [currents, [combine([(-1, current)]) for current in currents]]
    if not (line.c1 or line.c0):
        return end_currents, [[{} for _ in near], [{} for _ in far]]
    c = (balanced(line.c1, line.c0) if line.c_abc is None else line.c_abc) * Z_base * circuit.system.omega
    half = c * fraction / 2
    for nodes in (near, far):
        circuit.net.capacitors(nodes, half)
    return end_currents, [[dict(zip(nodes, row, strict=True)) for row in half.tolist()] for nodes in (near, far)]
