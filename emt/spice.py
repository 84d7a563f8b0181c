"""A case as a netlist that ngspice runs as it stands."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from scipy import sparse

from emt.algebra.elimination import Form
from emt.circuit.assembly import Circuit
from emt.driver.run import Run
from emt.driver.setup import MAX_DENSE_STATES
from emt.integrators.registry import AUTO, choose_method
from faultwave import Case, CaseError, __version__
from faultwave.case.case import system_of
from faultwave.signals import PHASES, plain_names
from faultwave.threads import few_threads

LIMITS = (
    "SPICE has no switch that waits for a current zero, so each pole opens at the instant that faultwave found.",
    "Switches are 1e-6 pu closed and 1e15 pu open, and every bus leaks through 1e9 pu so that none floats.",
    "SPICE cannot start in the AC steady state, so the initial currents and voltages come from faultwave.",
    "The wiring is that of the faultwave simulator, so ngspice checks the integration but not how windings are "
    "modelled.",
    'A source whose Z2 differs from its Z1 is the "static" circuit, which is right at the system frequency only.',
)
NO_INSTRUMENTS = "Current transformers are left out: the netlist is the primary network alone."
_STEPS_PER_CYCLE = 1000


class SpiceNetlist(NamedTuple):
    text: str
    limitations: tuple[str, ...]  # what the netlist cannot express, in sentences


def _limitations(case: Case) -> tuple[str, ...]:
    return (*LIMITS, NO_INSTRUMENTS) if case.current_transformers else LIMITS


def _comment(text: str) -> str:
    """One line that stays a comment: ngspice runs what follows "*#", and joins a line that ends in backslashes."""
    return "* " + re.sub(r"[^\w .,:;()@%/+=<>|-]", "?", text)


def _sum(terms: Form, read: str, scale: float = 1.0) -> str:
    return "".join(f"{value * scale:+.15g}*{read.format(index)}" for index, value in terms.items()) or "0"


def spice_netlist(case: Case, raw_name: str) -> SpiceNetlist:
    """`raw_name` is the file, without its ending, that a plain `ngspice -b` is to write."""
    system = system_of(case)
    if distributed := [line.key for line in system.lines if line.distributed]:
        advice = "a netlist cannot hold a distributed line. Give it sections = 100 in place of its model."
        raise CaseError(system.origin, [(f"{key}.model", advice) for key in distributed])
    circuit = Circuit(system, metered=True)
    with few_threads():
        method = choose_method(circuit, AUTO, MAX_DENSE_STATES)
        run = Run(circuit, lambda topology: method.prepare(topology, 2 * math.pi / _STEPS_PER_CYCLE, None))
        voltages, _, currents, *_ = run.stepper.circuit_state(run.state)
        initially = run.closed
        duration = system.settings.duration or run.stages[-1].start + 12 / system.frequency
        timeline = _switching_times(run, duration)
    omega, step = system.omega, 1 / (_STEPS_PER_CYCLE * system.frequency)
    raw = re.sub(r"[^a-z0-9_-]", "_", raw_name.lower()) + ".raw"
    lines = [
        _comment(case.title or case.name),
        _comment(
            f"Written by faultwave {__version__}. Run: ngspice -b FILE, then: faultwave validate CASE --record {raw}"
        ),
        _comment(
            "The circuit and its v_ and i_ nodes are in per unit."
            if system.per_unit
            else f"The circuit is in per unit on {system.base_power / 1e6:g} MVA. The v_ and i_ nodes read volts and "
            "amperes."
        ),
        *(_comment(f"Made passive: {change.element}, {change.key}") for change in system.changes),
        *map(_comment, _limitations(case)),
        ".model pole sw vt=0.5 ron=1e-6 roff=1e15",
    ]
    owner = ""
    for k, branch in enumerate(circuit.net.branches):
        if owner != branch.owner:
            owner = branch.owner
            lines += ["", _comment(owner)]
        lines += _branch(circuit, k, float(currents[k]))
        if k in circuit.poles:
            closed, points = k in initially, [f"0 {int(k in initially)}"]
            for time in timeline.get(k, ()):
                time = max(time, step / 500)
                points.append(f"{time - step / 1000:.12g} {int(closed)} {time + step / 1000:.12g} {int(not closed)}")
                closed = not closed
            lines.append(f"Vc{k} c{k} 0 PWL({' '.join(points)})")
    lines += ["", _comment("Mutual inductances, capacitances and leaks")]
    own, coupling, capacitance = circuit.L.diagonal(), sparse.coo_array(circuit.L), sparse.coo_array(circuit.C)
    for i, j, value in zip(coupling.row, coupling.col, coupling.data, strict=True):
        if i < j:
            lines.append(f"K{i}_{j} L{i} L{j} {value / math.sqrt(own[i] * own[j]):.15g}")
    to_ground = circuit.C.sum(axis=1)
    for i, j, value in zip(capacitance.row, capacitance.col, capacitance.data, strict=True):
        if i < j:
            lines.append(f"C{i}_{j} n{i} n{j} {-value / omega:.15g} ic={voltages[i] - voltages[j]:.15g}")
        elif i == j and abs(to_ground[i]) > 1e-12 * value:
            lines.append(f"C{i} n{i} 0 {to_ground[i] / omega:.15g} ic={voltages[i]:.15g}")
    buses = sum(map(len, circuit.buses.values()))
    lines += [f"Rleak{node} n{node} 0 {'1e9' if node < buses else '1e15'}" for node in range(circuit.net.nodes)]
    saved = []
    for name, plain in plain_names(system.signals).items():
        lines += ["", _comment(name)]
        phases = system.signals[name].phases
        for phase in phases:
            probe = circuit.probes[name][PHASES.index(phase)]
            form, read = (probe.voltage, "v(n{})") if name[0] == "V" else (probe.current, "i(V{})")
            lines.append(f"B{plain}_{phase} {plain}_{phase} 0 V={_sum(form, read, system.signals[name].base)}")
        saved.append(f".save {' '.join(f'v({plain}_{phase})' for phase in phases)}")
    # Gear's method, because the trapezoidal rule chatters after an inductor's current is cut.
    options = [
        ".options method=gear maxord=2 reltol=1e-4 vntol=1e-3 abstol=1e-7 trtol=50 pivrel=0.1",
        f".tran {step:.9g} {duration:.9g} 0 {step:.9g} uic",
    ]
    control = [".control", "if $?rawfile eq 0", "run", f"write {raw}", "quit", "end", ".endc", ".end", ""]
    return SpiceNetlist("\n".join([*lines, "", *saved, *options, *control]), _limitations(case))


def _switching_times(run: Run, duration: float) -> dict[int, list[float]]:
    omega, stages = run.circuit.system.omega, run.stages
    while run.number < run.last and stages[run.number + 1].start < duration:
        run.begin_next_stage()
    run.pass_to(duration * omega)
    times: dict[int, list[float]] = {}
    for time, event, phase, _ in run.switchings:
        pole = next(k for k, pole in run.circuit.poles.items() if pole.phase == phase and event in pole.events)
        times.setdefault(pole, []).append(time)
    return times


def _branch(circuit: Circuit, k: int, current: float) -> Iterator[str]:
    """A chain that begins with an ammeter. It joins two nodes or, where turns ratios enter, controlled sources."""
    incidence, emf = circuit.net.branches[k].incidence, circuit.net.branches[k].emf
    ends = {value: f"n{node}" for node, value in incidence.items()}
    first, last = ends.get(1.0, "0"), ends.get(-1.0, "0")
    if not incidence or len(ends) < len(incidence) or set(ends) - {1.0, -1.0}:
        first, last = f"w{k}", "0"
        yield f"Bw{k} w{k} 0 V={_sum(incidence, 'v(n{})')}"
        yield from (f"F{k}_{node} n{node} 0 V{k} {value:.15g}" for node, value in incidence.items())
    row = sparse.csr_array(circuit.R[[k]])
    drops = dict(zip(row.indices.tolist(), row.data.tolist(), strict=True))
    # The ammeter doubles as the emf, which SPICE counts against the current and as a sine.
    crest, angle = math.sqrt(2) * abs(emf), math.degrees(cmath.phase(emf)) - 90
    wave = f"SIN(0 {crest:.15g} {circuit.system.frequency:.15g} 0 0 {angle:.15g})"
    chain = [("V", wave if emf else "0")]
    chain += [("S", f"c{k} 0 pole")] if k in circuit.poles else []
    chain += [("R", f"{drops.pop(k):.15g}")] if drops.get(k, 0) > 1e-12 else []
    chain += [("Bm", f"V={_sum(drops, 'i(V{})')}")] if drops else []
    if inductance := circuit.L[k, k]:
        chain.append(("L", f"{inductance / circuit.system.omega:.15g} ic={current:.15g}"))
    nodes = [first, *(f"m{k}_{place}" for place in range(1, len(chain))), last]
    for place, (kind, value) in enumerate(chain):
        yield f"{kind}{k} {nodes[place]} {nodes[place + 1]} {value}"
