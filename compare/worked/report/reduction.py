"""The working's third step: the networks reduced to their Thevenin equivalent at an event."""

from __future__ import annotations

import cmath
from collections.abc import Iterator

from compare.report.content import Block, Heading, Paragraph, Table
from compare.worked.equivalents import SequenceEquivalent, SequenceImpedance
from compare.worked.reduction import Obstacle, Reduction
from compare.worked.report.rows import NETWORKS, Row, formula_table, impedance, left_out, node_name, phasor
from compare.worked.zbus import NetworkEquations
from faultwave.errors import listing
from faultwave.network.events import FaultData
from faultwave.text.display import polar, rectangular

_MOST_NODES, _MOST_IN_YBUS = 10, 5
_OBSTACLES = {
    "mutual": "{} is coupled to another line",
    "untransposed": "{} is untransposed, which couples the sequences",
    "unbalanced": "{} is unbalanced, which couples the sequences",
    "ratio": "{} has an off-nominal ratio",
    "shift": "the shifts round a loop through {} do not cancel",
    "mesh": "the network is a mesh",
    "resonance": "two branches in parallel add up to nothing",
    "size": "the steps would be too many",
}


def reduction_pages(equations: NetworkEquations, equivalent: SequenceEquivalent, earlier: bool) -> Iterator[Block]:
    """`earlier` is whether another event's reduction, with the admittance matrices, has been shown."""
    event = equivalent.event
    at_fault = isinstance(event, FaultData)
    yield Heading(f"Reduction to {event}", 3)
    between = "from the fault to the reference" if at_fault else "across the gap, with every other conductor whole"
    yield Paragraph(f"With the emfs shorted, each network is measured {between}, in per unit. X ∥ Y is X Y / (X + Y).")
    rows: list[Row] = []
    by_column = []
    for s, name in NETWORKS.items():
        seen = equivalent.sequences[s]
        if not seen.matches:
            yield left_out(f"Z{s} at {event.name}")
            continue
        rows.append([f"{name} sequence"])
        if not cmath.isfinite(seen.z):
            rows.append([f"Z{s}", "no path to the reference" if at_fault else "no loop through the gap", "", "∞"])
        elif s == 2 and seen.method == equivalent.sequences[1].method and isinstance(seen.method, Reduction):
            rows.append(["Z2", "the same steps as Z1", "", rectangular(seen.z)])
        elif isinstance(seen.method, Reduction):
            rows += _steps(seen.method, s)
        else:
            by_column.append(s)
            rows.append(_from_column(seen, s, at_fault))
    if equivalent.prefault_matches:
        rows += [["Before the event, by superposition of the emfs"], _prefault(equivalent)]
    else:
        yield left_out(f"the prefault value at {event.name}")
    if by_column:
        yield from _columns(equations, equivalent, by_column, earlier)
    if rows:
        caption = f"The Thevenin equivalent at {event.name}, in per unit" if by_column else ""
        yield formula_table(rows, caption, _idle(equivalent))


def _steps(reduction: Reduction, sequence: int) -> Iterator[Row]:
    if not reduction.steps:
        yield [f"Z{sequence}", reduction.result.name, "", rectangular(reduction.result.z)]
    for step in reduction.steps:
        sign = " ∥ " if step.parallel else " + "
        names = sign.join(part.name for part in step.operands)
        numbers = sign.join(impedance(part.z) for part in step.operands)
        name = f"Z{sequence}" if step.result is reduction.result else step.result.name
        yield [name, names, numbers, rectangular(step.result.z)]


def _from_column(seen: SequenceImpedance, sequence: int, at_fault: bool) -> Row:
    if at_fault:
        return [f"Z{sequence}", "the column's entry at the fault", "", rectangular(seen.z)]
    return [f"Z{sequence}", "1 / the current through the gap", f"1 / {impedance(1 / seen.z)}", rectangular(seen.z)]


def _prefault(equivalent: SequenceEquivalent) -> Row:
    name = "Vf" if isinstance(equivalent.event, FaultData) else "Ipre"
    shares = [(leg, factor) for leg, factor in equivalent.shares if abs(factor) > 1e-11]
    if not shares:
        return [name, "the healthy network, solved with all its emfs", "", polar(equivalent.prefault)]
    formula = " + ".join(f"k{number} × E({leg.element})" for number, (leg, _) in enumerate(shares, 1))
    numbers = " + ".join(f"{phasor(factor)} × {phasor(leg.emf)}" for leg, factor in shares)
    return [name, formula, numbers, polar(equivalent.prefault)]


def _idle(equivalent: SequenceEquivalent) -> str:
    notes = []
    for s in (1, 0):
        method = equivalent.sequences[s].method
        if isinstance(method, Reduction) and method.idle:
            notes.append(f"No {NETWORKS[s].lower()}-sequence current from here flows in {listing(method.idle, 6)}.")
    if equivalent.shares and equivalent.prefault_matches:
        notes.append("Each k is what 1 pu of that emf gives here, with the others shorted.")
    return " ".join(notes)


def _columns(
    equations: NetworkEquations, equivalent: SequenceEquivalent, sequences: list[int], earlier: bool
) -> Iterator[Block]:
    reasons: dict[str, list[str]] = {}
    for s in sequences:
        method = equivalent.sequences[s].method
        if isinstance(method, Obstacle):
            reasons.setdefault(_OBSTACLES[method.kind].format(method.element), []).append(f"Z{s}")
    why = "; ".join(f"for {listing(names)}, since {reason}" for reason, names in reasons.items())
    at_fault = isinstance(equivalent.event, FaultData)
    how = "The fault's column of the bus impedance matrix is used: the voltages that 1 pu of current into it gives."
    if not at_fault:
        how = "Instead 1 pu of voltage is put across the gap, and the network is solved for the current that it drives."
    yield Paragraph(f"Series and parallel steps will not do {why}. {how}")
    nodes = list(dict.fromkeys(node for s in sequences for node in equivalent.sequences[s].column))
    if at_fault and not earlier and len(nodes) <= _MOST_IN_YBUS:
        yield from _admittances(equations, equivalent, sequences)
    columns = [equivalent.sequences[s].column for s in sequences]
    rows = [
        [node_name(node), *(rectangular(column.get(node, 0)) for column in columns)] for node in nodes[:_MOST_NODES]
    ]
    note = f"These are the {_MOST_NODES} of {len(nodes):,} nodes nearest the event." if nodes[_MOST_NODES:] else ""
    caption = f"The column of Zbus at {equivalent.event.name}" if at_fault else "The voltages for 1 pu across the gap"
    yield Table(["Node", *(NETWORKS[s] for s in sequences)], "l" + "r" * len(sequences), rows, f"{caption} (pu)", note)


def _admittances(equations: NetworkEquations, equivalent: SequenceEquivalent, sequences: list[int]) -> Iterator[Block]:
    rows: list[Row] = []
    reached = {node for s in sequences for node in equivalent.sequences[s].column}
    nodes = [node for node in equations.nodes if node in reached]
    shown: list[list[str]] = []
    for s in sequences:
        own = [node for node in nodes if node in equivalent.sequences[s].column]
        matrix = equations.admittances(s, own)
        if matrix is None:
            return
        entries = {(i, j): matrix[m, n] for m, i in enumerate(own) for n, j in enumerate(own)}
        cells = [[node_name(i), *(rectangular(entries[i, j]) if j in own else "" for j in nodes)] for i in own]
        if s == 2 and cells == shown:
            rows[0] = ["Positive and negative sequence"]
        else:
            rows += [[f"{NETWORKS[s]} sequence"], *cells]
        shown = cells
    note = "The diagonal adds the admittances at a node, and the rest are less those between two. Zbus is the inverse."
    yield Table(["Node", *map(node_name, nodes)], "l" + "r" * len(nodes), rows, "Ybus (pu)", note)
