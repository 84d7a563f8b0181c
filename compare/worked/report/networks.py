"""Step 2 of the worked solution: the three sequence networks, as a diagram or as tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

from compare.report.content import Block, Heading, Paragraph, Picture, Table
from compare.worked.branches import Break, WorkedBranch, WorkedNode
from compare.worked.nearby import NearbyNetwork, nearby_network, without_furthest
from compare.worked.networks import WorkedNetworks
from compare.worked.report.rows import SEQUENCE_NAMES, Row, node_name, rectangular_operand
from compare.worked.tolerances import RATIO_ROUNDING, ROUNDING
from faultwave.text.display import polar, rectangular, shift_degrees, significant

_MAX_NODES_IN_DIAGRAM, _MAX_NODES_IN_TABLES = 10, 12
_MAX_ROWS, _MAX_MUTUALS = 40, 18
_BREAK_REASONS = {"Δ": "a delta", "zigzag": "a zigzag", "unearthed": "an unearthed neutral"}


def network_pages(networks: WorkedNetworks, diagrams: bool) -> Iterator[Block]:
    """The diagram has room for fewer nodes than the tables. They follow it if only they can show the whole network."""
    yield Heading("The sequence networks", 3)
    yield Paragraph(
        "Only the positive-sequence network has emfs. A neutral's impedance carries all three phases' I0, so the "
        "zero-sequence network has it as 3 Zn. An earthed star passes I0, an unearthed one does not, and a delta lets "
        "it circulate but not leave."
    )
    if networks.system.distributed:
        yield Paragraph(
            "Each piece of a distributed line is its exact π. With the piece's own Z and Y = jωC in that sequence, and "
            "γl = √(Z Y), it has Z sinh γl / γl in series, and Y′/2 = (Y/2) tanh(γl/2) / (γl/2) at each end."
        )
    listed = nearby_network(networks, _MAX_NODES_IN_TABLES)
    nearby = listed
    if diagrams:
        nearby, picture = _network_diagram(networks)
        yield picture
    if not diagrams or (listed.whole and not nearby.whole):
        nearby = listed
        yield from (_branch_table(networks, listed, s) for s in SEQUENCE_NAMES)
        if not listed.whole:
            yield Paragraph(f"These are the branches at the {len(listed.nodes)} nodes nearest the events.")
    yield from _mutuals_table(networks, nearby)


def _network_diagram(networks: WorkedNetworks) -> tuple[NearbyNetwork, Picture]:
    """The largest part of the networks near the events that fits on a page, and its diagram."""
    # Imported here, so that terminal output does not wait for matplotlib.
    from compare.worked.report.network_figure import sequence_networks
    from compare.worked.report.network_layout import NetworkLayout

    marks = _names_by_node((networks.node_at(fault), fault.name) for fault in networks.system.faults)
    gaps = _names_by_node(
        (networks.links[gap.place][1].to_node or networks.node_at(gap), gap.name) for gap in networks.system.opens
    )
    nearby = nearby_network(networks, _MAX_NODES_IN_DIAGRAM)
    layout = NetworkLayout(nearby, marks, gaps)
    while not layout.fits and len(nearby.nodes) > 1:
        nearby = without_furthest(nearby)
        layout = NetworkLayout(nearby, marks, gaps)
    caption = "The healthy networks in per unit, each above its reference, with the places of the events in red."
    if any(isinstance(edge, Break) for edge in nearby.edges):
        caption += " Two small rings are a break: zero-sequence current cannot pass there."
    branches = [edge for edge in nearby.edges if isinstance(edge, WorkedBranch)]
    if any(abs(branch.ratio - 1) > RATIO_ROUNDING for branch in branches):
        caption += " Linked circles are an ideal transformer, with the left side's voltage to the right side's."
    if any(branch.coupling for branch in branches):
        caption += " A star marks a branch that is coupled to others."
    if not nearby.whole:
        caption += " This is the part nearest the events; an arrow leads on to the rest."
    return nearby, Picture("sequence-networks", caption, partial(sequence_networks, layout))


def _names_by_node(names: Iterable[tuple[WorkedNode, str]]) -> dict[WorkedNode, str]:
    """Join the names of the events that are at the same node."""
    labels: dict[WorkedNode, str] = {}
    for node, name in names:
        labels[node] = f"{labels[node]}, {name}" if node in labels else name
    return labels


def _branch_table(networks: WorkedNetworks, nearby: NearbyNetwork, sequence: int) -> Table:
    opens = {networks.links[gap.place][sequence]: gap.name for gap in networks.system.opens}
    rows: list[Row] = []
    for edge in (edge for edge in nearby.edges if edge.sequence == sequence):
        ends = [node_name(edge.from_node), node_name(edge.to_node)]
        if isinstance(edge, Break):
            reasons = " and ".join(_BREAK_REASONS[word] for word in edge.reason.split(", "))
            rows.append([edge.element, *ends, "open", f"broken by {reasons}"])
        elif edge.parts:
            name = next((part.name for part in edge.parts if part.name != "3 Zn"), edge.element)
            rows.append([name, *ends, rectangular(edge.z), _remarks(edge)])
        else:
            rows.append([opens.get(edge, edge.element), *ends, "0", "the gap" if edge in opens else "its terminal"])
    note = f"And {len(rows) - _MAX_ROWS:,} more." if len(rows) > _MAX_ROWS else ""
    caption = f"{SEQUENCE_NAMES[sequence]}-sequence network"
    return Table(["Element", "From", "To", "Per unit", "Remarks"], "lllrl", rows[:_MAX_ROWS], caption, note)


def _remarks(branch: WorkedBranch) -> str:
    remarks = []
    if len(branch.parts) > 1:
        names = " + ".join(part.name for part in branch.parts)
        remarks.append(f"{names} = {' + '.join(rectangular_operand(part.z) for part in branch.parts)}")
    if branch.emf:
        remarks.append(f"E = {polar(branch.emf)}")
    if branch.off_nominal:
        remarks.append(f"ratio {significant(abs(branch.ratio), 5)} : 1")
    if abs(branch.ratio / abs(branch.ratio) - 1) > ROUNDING:
        remarks.append(f"shifts by {shift_degrees(1 / branch.ratio)}")
    if branch.coupling:
        remarks.append("coupled")
    return "; ".join(remarks)


def _mutuals_table(networks: WorkedNetworks, nearby: NearbyNetwork) -> Iterator[Block]:
    shown = {edge for edge in nearby.edges if isinstance(edge, WorkedBranch)}
    rows: list[Row] = [
        [
            f"{first.parts[0].name}, sequence {first.sequence}",
            f"{second.parts[0].name}, sequence {second.sequence}",
            rectangular(z),
        ]
        for first, second, z in networks.mutuals
        if first in shown
    ]
    if rows:
        note = f"And {len(rows) - _MAX_MUTUALS:,} more." if len(rows) > _MAX_MUTUALS else ""
        yield Table(["Voltage in", "For current in", "Per unit"], "llr", rows[:_MAX_MUTUALS], "Mutual impedances", note)
