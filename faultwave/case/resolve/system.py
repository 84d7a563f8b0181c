"""From a case as written to a `System`, finding every problem on the way."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from faultwave import limits
from faultwave.arrays import building
from faultwave.case.resolve import conductors, layout
from faultwave.case.resolve.buses import read_buses, read_start_voltages
from faultwave.case.resolve.claims import read_claims
from faultwave.case.resolve.current_transformers import read_current_transformers
from faultwave.case.resolve.defaults import note_defaults
from faultwave.case.resolve.entry import Context, Entry
from faultwave.case.resolve.events import absent_phases, check_phase_names, read_fault, read_open
from faultwave.case.resolve.lines import read_coupling, read_line, read_series_capacitor, read_series_reactor
from faultwave.case.resolve.loads import read_load, read_shunt
from faultwave.case.resolve.machines import read_motor
from faultwave.case.resolve.nameplates import read_nameplates
from faultwave.case.resolve.settings import read_record_table, read_settings, wants_passive
from faultwave.case.resolve.single_phase import read_single_phase
from faultwave.case.resolve.sources import read_source
from faultwave.case.resolve.transformers import read_earthing, read_transformer
from faultwave.case.tables import TABLES, Contents
from faultwave.case.written import Problems, values_of
from faultwave.elements import Element, Setpoint
from faultwave.errors import CaseError, listing
from faultwave.network.system import System
from faultwave.network.variants.passive import changed_elements, nearest_passive
from faultwave.text import quantities as q

# The tables that need nothing but the buses, each with its field of `System` and its reader.
_READERS: dict[str, tuple[str, Callable[[Entry], Element]]] = {
    "lines": ("lines", read_line),
    "series_capacitors": ("series", read_series_capacitor),
    "series_reactors": ("series", read_series_reactor),
    "transformers": ("transformers", read_transformer),
    "earthing_transformers": ("earthings", read_earthing),
}


@building()
def resolve(case: Contents, problems: Problems) -> System:
    context = _context(case, problems)
    layout.check_names(context, {table: list(getattr(case, table)) for table in TABLES if table != "claims"})
    entries = {
        table: [Entry(context, f"{table}.{name}", values_of(keys), name) for name, keys in getattr(case, table).items()]
        for table in TABLES
    }
    sources = [*map(read_source, entries["sources"]), *map(read_motor, entries["motors"])]
    parts: dict[str, Any] = {"sources": tuple(source for source, _, _ in sources)}
    for table, (field, read) in _READERS.items():
        parts[field] = (*parts.get(field, ()), *map(read, entries[table]))
    context.off_star = conductors.off_star_of(
        context, entries["single_phase_transformers"], parts["lines"] + parts["series"]
    )
    parts |= {"single_phase": tuple(map(read_single_phase, entries["single_phase_transformers"]))}
    simulation = Entry(context, "simulation", values_of(case.simulation))
    settings, passive = read_settings(simulation), wants_passive(simulation)
    settings = settings._replace(record_tolerance=read_record_table(Entry(context, "record", values_of(case.record))))
    system = System(case.origin, context.frequency, context.base_power, context.buses, settings=settings, **parts)
    system = replace(system, per_unit=context.per_unit, frequency_assumed=context.frequency_assumed)
    system = replace(
        system,
        split_phase=context.split_phase,
        off_star=context.off_star,
        loads=tuple(read_load(entry, system) for entry in entries["loads"]),
        shunts=tuple(read_shunt(entry, system) for entry in entries["shunts"]),
    )
    lines = {line.name: system.terminals[line.name] for line in system.lines}
    line_entries = {entry.name: entry for entry in entries["lines"]}
    system = replace(
        system,
        couplings=tuple(read_coupling(entry, system, line_entries) for entry in entries["couplings"]),
        faults=tuple(read_fault(entry, system, lines) for entry in entries["faults"]),
        opens=tuple(read_open(entry, system, lines) for entry in entries["opens"]),
    )
    check_phase_names([*entries["faults"], *entries["opens"]])
    for entry, event in zip((*entries["faults"], *entries["opens"]), system.events, strict=True):
        if entry.sound and (advice := absent_phases(system, event.place, event.phases)):
            entry.refuse("phases", advice)
    setpoints = {source.name: setpoint for source, _, setpoint in sources if setpoint}
    for entry in entries["loads"]:
        if entry.values["control"] and entry.choice("control", ("pq",), "") and not problems:
            setpoints[entry.name] = Setpoint("pq", entry.drawn_power())
    start = read_start_voltages(case, context)
    sound = not problems
    if sound:
        plates = read_nameplates(Entry(context, "iec60909", values_of(case.iec60909)), entries, system)
        system = replace(system, nameplates=plates)
        layout.check_signals(context, system)
        layout.check_ideal_loops(context, system)
        conductors.check_three_phase_needs(context, system, setpoints)
    instruments = read_current_transformers(entries["current_transformers"], case, system if sound else None)
    system = replace(system, current_transformers=instruments) if instruments else system
    claims = tuple(claim for entry in entries["claims"] for claim in read_claims(entry, system if sound else None))
    if problems:
        raise CaseError(case.origin, problems)

    note_defaults(context, entries, system)
    angled = [source for source, has_angle, _ in sources if has_angle]
    angles = layout.no_load_angles(context, system, angled)
    layout.warn_of_oddities(context, system, angled, angles, setpoints)
    conductors.warn_of_dead_conductors(context, system, angles)
    turned = tuple(
        source if has_angle else replace(source, emf=source.emf * cmath.rect(1, math.radians(angles[source.bus])))
        for source, has_angle, _ in sources
    )
    system = replace(system, sources=turned, claims=claims, warnings=tuple(context.warnings))
    system = replace(system, assumptions=tuple(dict.fromkeys(context.assumptions)))
    system = replace(system, angled=tuple(source.name for source in angled))
    if setpoints:
        from faultwave.network.loadflow.solution import with_load_flow  # it needs scipy, and most cases have none

        system = with_load_flow(system, setpoints, angles, start)
    elif start:
        unused = "start_voltages: are not used, as no source or load has `control` and so no load flow runs."
        system = replace(system, warnings=(*system.warnings, unused))
    return _made_passive(context, system) if passive else system


def _made_passive(context: Context, system: System) -> System:
    """After the load flow, so that the emfs are those of the network as it was given."""
    system = nearest_passive(system)
    if not system.changes:
        return system
    layout.check_ideal_loops(context, system)
    if context.problems:
        raise CaseError(system.origin, [(key, f"once made passive, it {why}") for key, why in context.problems])
    names = listing(changed_elements(system), 3)
    warning = f"simulation.passive: the results are of a changed network, with the nearest passive data for {names}."
    return replace(system, warnings=(warning, *system.warnings))


def _check_count(case: Contents, key: str, count: int, limit: int) -> None:
    if count > limit:
        raise CaseError(case.origin, [(key, f"{count:,} are more than the limit of {limit:,}. Split the study.")])


def _context(case: Contents, problems: Problems) -> Context:
    _check_count(case, "faults", len(case.faults) + len(case.opens), limits.EVENTS)
    context = Context(problems)
    top = Entry(context, "", {"frequency": case.frequency, "base_power": case.base_power})
    if "frequency" not in top:
        context.frequency_assumed = True
        top.assume("frequency", "60 Hz is assumed.")
    context.frequency = top.real("frequency", q.FREQUENCY, 60.0)
    if not 1 <= context.frequency <= 1e4:
        top.refuse("frequency", f'"{case.frequency}" is out of range. Give 1 Hz to 10 kHz.')
    context.base_power = top.real("base_power", q.RATING, 1e8)
    if not case.sources:
        top.refuse("sources", "nothing drives the network. Add a [sources.NAME] table with bus and z1.")
    read_buses(case, context)
    _check_count(case, "buses", len(context.buses), limits.BUSES)
    return context
