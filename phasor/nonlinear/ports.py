"""The ports of a stage, with each nonlinear element replaced by given impedances."""

from __future__ import annotations

import cmath
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from faultwave.arrays import Array
from faultwave.network.events import Event, FaultData
from phasor.fault_ports import Port, ports_of
from phasor.sequence_networks import NonlinearSite
from phasor.tableau import Tableau

# Per-unit impedances by the element's name: for each of a fault's `arcs`, for an arrester's phases a, b and c, or for
# each limb of a core. They are in series with a fault's own impedance, and in parallel with the linear part of any
# other element. An infinite impedance does not conduct.
Equivalents: TypeAlias = Mapping[str, Sequence[complex]]


def ports_with(tableau: Tableau, events: Sequence[Event], equivalents: Equivalents) -> list[Port]:
    """The ports of the events, followed by a port for each arrester and core that has equivalents."""
    network = tableau.network
    events = [
        with_arcs(event, equivalents[event.name], network.Z_base(network.system.bus_near(event.place)))
        if isinstance(event, FaultData) and event.name in equivalents
        else event
        for event in events
    ]
    sites = [(name, network.sites[name]) for name in equivalents if name in network.sites]
    return ports_of(tableau, events) + [
        Port(name, site.nodes, -1, *shunt_conditions(site, equivalents[name])) for name, site in sites
    ]


def with_arcs(fault: FaultData, arcs: Sequence[complex], Z_base: float) -> FaultData:
    """The fault with these per-unit impedances in place of its arcs. A leg that does not conduct is left out."""
    added = {leg: Z * Z_base if cmath.isfinite(Z) else None for leg, Z in zip(fault.arcs, arcs, strict=True)}
    legs = {
        leg: Z + arc
        for leg, Z in zip(fault.phases + "g", (*fault.legs, fault.ground), strict=True)
        if Z is not None and (arc := added.get(leg, 0j)) is not None
    }
    ground = legs.pop("g", None)
    return fault._replace(phases="".join(legs), legs=tuple(legs.values()), ground=ground if legs else 0j)


def shunt_conditions(site: NonlinearSite, impedances: Sequence[complex]) -> tuple[Array, Array]:
    """P and Q for V − Z I = 0 on each conductor, scaled so that Z may be 0 or infinite."""
    pairs = np.array([(1, Z) if abs(Z) < 1 else (1 / Z if cmath.isfinite(Z) else 0, 1) for Z in impedances], complex)
    return pairs[:, :1] * site.to_conductors, -pairs[:, 1:] * site.to_conductors
