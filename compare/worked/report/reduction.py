"""Step 3 of the worked solution: the reduction of the networks to their Thevenin equivalent at an event."""

from __future__ import annotations

import cmath
from collections.abc import Iterator

from compare.report.content import Block, Heading, Paragraph, Table
from compare.worked.equivalents import SequenceEquivalent, column_entry
from compare.worked.networks import WorkedNetworks
from compare.worked.reduction import Obstacle, Reduction
from compare.worked.report.rows import (
    SEQUENCE_NAMES,
    Row,
    formula_table,
    left_out,
    node_name,
    polar_operand,
    rectangular_operand,
)
from compare.worked.tolerances import NEGLIGIBLE
from compare.worked.zbus import admittance_matrix
from faultwave.errors import listing
from faultwave.network.events import FaultData
from faultwave.text.display import polar, rectangular

_MAX_NODES_IN_COLUMN = 10
_MAX_NODES_IN_YBUS = 5  # a larger matrix is wider than the page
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


def reduction_pages(networks: WorkedNetworks, equivalent: SequenceEquivalent, show_ybus: bool) -> Iterator[Block]:
    """The reduction at one event. Ybus is the same for every event, so only the first one has `show_ybus`."""
    event = equivalent.event
    at_fault = isinstance(event, FaultData)
    yield Heading(f"Reduction to {event}", 3)
    between = "from the fault to the reference" if at_fault else "across the gap, with every other conductor whole"
    yield Paragraph(f"With the emfs shorted, each network is measured {between}, in per unit. X ∥ Y is X Y / (X + Y).")
    rows: list[Row] = []
    from_zbus = []
    for s, name in SEQUENCE_NAMES.items():
        sequence = equivalent.sequences[s]
        if not sequence.matches:
            yield left_out(f"Z{s} at {event.name}")
            continue
        rows += [[f"{name} sequence"], *_impedance_rows(equivalent, s)]
        if cmath.isfinite(sequence.z) and isinstance(sequence.method, Obstacle):
            from_zbus.append(s)
    rows += [["Before the event, by superposition of the emfs"], _prefault_row(equivalent)]
    if from_zbus:
        yield _why_zbus(equivalent, from_zbus)
        yield from _zbus_tables(networks, equivalent, from_zbus, show_ybus and at_fault)
    caption = f"The Thevenin equivalent at {event.name}, in per unit" if from_zbus else ""
    yield formula_table(rows, caption, _note(equivalent))


def _impedance_rows(equivalent: SequenceEquivalent, s: int) -> list[Row]:
    z, method = equivalent.sequences[s].z, equivalent.sequences[s].method
    at_fault = isinstance(equivalent.event, FaultData)
    if not cmath.isfinite(z):
        return [[f"Z{s}", "no path to the reference" if at_fault else "no loop through the gap", "", "∞"]]
    if isinstance(method, Reduction):
        if s == 2 and method == equivalent.sequences[1].method:
            return [["Z2", "the same steps as Z1", "", rectangular(z)]]
        return list(_step_rows(method, s))
    if at_fault:
        return [[f"Z{s}", "the column's entry at the fault", "", rectangular(z)]]
    return [[f"Z{s}", "1 / the current through the gap", f"1 / {rectangular_operand(1 / z)}", rectangular(z)]]


def _step_rows(reduction: Reduction, s: int) -> Iterator[Row]:
    if not reduction.steps:
        yield [f"Z{s}", reduction.result.name, "", rectangular(reduction.result.z)]
    for step in reduction.steps:
        operator = " ∥ " if step.parallel else " + "
        formula = operator.join(operand.name for operand in step.operands)
        numbers = operator.join(rectangular_operand(operand.z) for operand in step.operands)
        name = f"Z{s}" if step.result is reduction.result else step.result.name
        yield [name, formula, numbers, rectangular(step.result.z)]


def _prefault_row(equivalent: SequenceEquivalent) -> Row:
    name = "Vf" if isinstance(equivalent.event, FaultData) else "Ipre"
    terms = [(source, factor) for source, factor in equivalent.source_factors if abs(factor) > NEGLIGIBLE]
    if not terms:
        return [name, "the healthy network, solved with all its emfs", "", polar(equivalent.prefault)]
    formula = " + ".join(f"k{number} × E({source.element})" for number, (source, _) in enumerate(terms, 1))
    numbers = " + ".join(f"{polar_operand(factor)} × {polar_operand(source.emf)}" for source, factor in terms)
    return [name, formula, numbers, polar(equivalent.prefault)]


def _note(equivalent: SequenceEquivalent) -> str:
    """The note below the table, which names the elements that the reduction does not use."""
    notes = []
    for s in (1, 0):
        method, name = equivalent.sequences[s].method, SEQUENCE_NAMES[s].lower()
        if isinstance(method, Reduction) and method.idle:
            notes.append(f"No {name}-sequence current from here flows in {listing(method.idle, 6)}.")
    if equivalent.source_factors:
        notes.append("Each k is what 1 pu of that emf gives here, with the others shorted.")
    return " ".join(notes)


def _why_zbus(equivalent: SequenceEquivalent, sequences: list[int]) -> Paragraph:
    reasons: dict[str, list[str]] = {}
    for s in sequences:
        method = equivalent.sequences[s].method
        if isinstance(method, Obstacle):
            reasons.setdefault(_OBSTACLES[method.kind].format(method.element), []).append(f"Z{s}")
    why = "; ".join(f"for {listing(names)}, since {reason}" for reason, names in reasons.items())
    if isinstance(equivalent.event, FaultData):
        how = "The fault's column of the bus impedance matrix is used: the voltages that 1 pu of current into it gives."
    else:
        how = "Instead 1 pu of voltage is put across the gap, and the network is solved for the current that it drives."
    return Paragraph(f"Series and parallel steps will not do {why}. {how}")


def _zbus_tables(
    networks: WorkedNetworks, equivalent: SequenceEquivalent, sequences: list[int], show_ybus: bool
) -> Iterator[Table]:
    """Ybus if it is small, and the event's column of Zbus."""
    nodes = list(dict.fromkeys(node for s in sequences for node in equivalent.sequences[s].nodes))
    if show_ybus and len(nodes) <= _MAX_NODES_IN_YBUS:
        yield from _ybus_table(networks, equivalent, sequences)
    rows = [
        [node_name(node), *(rectangular(column_entry(networks, equivalent, node, s)) for s in sequences)]
        for node in nodes[:_MAX_NODES_IN_COLUMN]
    ]
    note = f"These are the {len(rows)} of {len(nodes):,} nodes nearest the event." if len(nodes) > len(rows) else ""
    event = equivalent.event
    at_fault = isinstance(event, FaultData)
    caption = f"The column of Zbus at {event.name}" if at_fault else "The voltages for 1 pu across the gap"
    header = ["Node", *(SEQUENCE_NAMES[s] for s in sequences)]
    yield Table(header, "l" + "r" * len(sequences), rows, f"{caption} (pu)", note)


def _ybus_table(networks: WorkedNetworks, equivalent: SequenceEquivalent, sequences: list[int]) -> Iterator[Table]:
    """One table for all these sequences, or none if any of them has no admittance matrix."""
    reached = {node for s in sequences for node in equivalent.sequences[s].nodes}
    columns = [node for node in networks.nodes if node in reached]
    rows: list[Row] = []
    previous: list[list[str]] = []
    for s in sequences:
        nodes = [node for node in columns if node in equivalent.sequences[s].nodes]
        matrix = admittance_matrix(networks, s, nodes)
        if matrix is None:
            return
        block = [
            [node_name(node), *(rectangular(row[nodes.index(other)]) if other in nodes else "" for other in columns)]
            for node, row in zip(nodes, matrix, strict=True)
        ]
        if s == 2 and block == previous:
            rows[0] = ["Positive and negative sequence"]
        else:
            rows += [[f"{SEQUENCE_NAMES[s]} sequence"], *block]
        previous = block
    note = "The diagonal adds the admittances at a node, and the rest are less those between two. Zbus is the inverse."
    yield Table(["Node", *map(node_name, columns)], "l" + "r" * len(columns), rows, "Ybus (pu)", note)
