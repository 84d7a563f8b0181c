"""The working's second step: the three sequence networks, as a figure or as tables."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from compare.report.content import Block, Heading, Paragraph, Picture, Table
from compare.worked.branches import Break, WorkedBranch, WorkedNode
from compare.worked.nearby import NearbyNetwork, excerpt, without_furthest
from compare.worked.networks import Networks
from compare.worked.report.rows import NETWORKS, Row, impedance, node_name
from faultwave.text.display import polar, rectangular, shift_degrees, significant

_MOST_DRAWN, _MOST_LISTED, _MOST_ROWS = 10, 12, 40
_BREAKS = {"Δ": "a delta", "zigzag": "a zigzag", "unearthed": "an unearthed neutral"}


def network_pages(networks: Networks, drawn: bool) -> Iterator[Block]:
    """A figure has room for fewer nodes than the tables, which follow it if that lets them show the whole."""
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
    listed = excerpt(networks, _MOST_LISTED)
    part = listed
    if drawn:
        part, picture = _picture(networks)
        yield picture
    if not drawn or (listed.whole and not part.whole):
        part = listed
        yield from (_table(networks, listed, s) for s in NETWORKS)
        if not listed.whole:
            yield Paragraph(f"These are the branches at the {len(listed.nodes)} nodes nearest the events.")
    yield from _mutuals(networks, part)


def _picture(networks: Networks) -> tuple[NearbyNetwork, Picture]:
    # The terminal has no figures, and should not wait for matplotlib.
    from compare.worked.report.network_figure import NetworkLayout, sequence_networks

    marks: dict[WorkedNode, str] = {}
    for fault in networks.system.faults:
        node = networks.node_at(fault)
        marks[node] = f"{marks[node]}, {fault.name}" if node in marks else fault.name
    gaps: dict[WorkedNode, str] = {}
    for gap in networks.system.opens:
        node = networks.links[gap.place][1].other or networks.node_at(gap)
        gaps[node] = f"{gaps[node]}, {gap.name}" if node in gaps else gap.name
    part = excerpt(networks, _MOST_DRAWN)
    layout = NetworkLayout(part, marks, gaps)
    while not layout.fits and len(part.nodes) > 1:
        part = without_furthest(part)
        layout = NetworkLayout(part, marks, gaps)
    caption = "The healthy networks in per unit, each above its reference, with the places of the events in red."
    if any(isinstance(piece, Break) for piece in part.pieces):
        caption += " Two small rings are a break: zero-sequence current cannot pass there."
    legs = [piece for piece in part.pieces if isinstance(piece, WorkedBranch)]
    if any(abs(leg.ratio - 1) > 1e-12 for leg in legs):
        caption += " Linked circles are an ideal transformer, with the left side's voltage to the right side's."
    if any(leg.coupling for leg in legs):
        caption += " A star marks a branch that is coupled to others."
    if not part.whole:
        caption += " This is the part nearest the events; an arrow leads on to the rest."
    return part, Picture("sequence-networks", caption, partial(sequence_networks, layout))


def _table(networks: Networks, part: NearbyNetwork, sequence: int) -> Table:
    opens = {networks.links[gap.place][sequence]: gap.name for gap in networks.system.opens}
    rows: list[Row] = []
    for piece in (piece for piece in part.pieces if piece.sequence == sequence):
        ends = [node_name(piece.one), node_name(piece.other)]
        if isinstance(piece, Break):
            why = " and ".join(_BREAKS[word] for word in piece.why.split(", "))
            rows.append([piece.element, *ends, "open", f"broken by {why}"])
        elif piece.parts:
            name = next((part.name for part in piece.parts if part.name != "3 Zn"), piece.element)
            rows.append([name, *ends, rectangular(piece.z), _remarks(piece)])
        else:
            rows.append([opens.get(piece, piece.element), *ends, "0", "the gap" if piece in opens else "its terminal"])
    note = f"And {len(rows) - _MOST_ROWS:,} more." if len(rows) > _MOST_ROWS else ""
    caption = f"{NETWORKS[sequence]}-sequence network"
    return Table(["Element", "From", "To", "Per unit", "Remarks"], "lllrl", rows[:_MOST_ROWS], caption, note)


def _remarks(leg: WorkedBranch) -> str:
    remarks = []
    if len(leg.parts) > 1:
        names = " + ".join(part.name for part in leg.parts)
        remarks.append(f"{names} = {' + '.join(impedance(part.z) for part in leg.parts)}")
    if leg.emf:
        remarks.append(f"E = {polar(leg.emf)}")
    if leg.off_nominal:
        remarks.append(f"ratio {significant(abs(leg.ratio), 5)} : 1")
    if abs(leg.ratio / abs(leg.ratio) - 1) > 1e-9:
        remarks.append(f"shifts by {shift_degrees(1 / leg.ratio)}")
    if leg.coupling:
        remarks.append("coupled")
    return "; ".join(remarks)


def _mutuals(networks: Networks, part: NearbyNetwork) -> Iterator[Block]:
    shown = {piece for piece in part.pieces if isinstance(piece, WorkedBranch)}
    rows: list[Row] = [
        [
            f"{one.parts[0].name}, sequence {one.sequence}",
            f"{other.parts[0].name}, sequence {other.sequence}",
            rectangular(z),
        ]
        for one, other, z in networks.mutuals
        if one in shown
    ]
    if rows:
        note = f"And {len(rows) - 18:,} more." if len(rows) > 18 else ""
        yield Table(["Voltage in", "For current in", "Per unit"], "llr", rows[:18], "Mutual impedances", note)
