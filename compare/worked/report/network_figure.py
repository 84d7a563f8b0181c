"""The three sequence networks, element by element, one above another.

Nodes lie along a line, in the same places in all three. What joins a node to the reference hangs below it in a slot of
its own. What joins two nodes lies in the span to the right of the first, on a higher track if the line is taken or the
second is further off. Slots and spans are as wide as their labels, so nothing overlaps. Lengths are in inches.
"""

from __future__ import annotations

import cmath
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from compare.worked.branches import Break, WorkedBranch, WorkedNode
from compare.worked.nearby import NearbyNetwork
from faultwave.results.plotting.canvas import WIDTH, literal, new_figure
from faultwave.results.plotting.styles import ALARM, GREY, INK
from faultwave.text.display import polar, rectangular, shift_degrees, shortened, significant

MOST_WIDTH, MOST_HEIGHT = 9.0, 9.5  # beyond these the lettering would shrink too far on a page
_SIZE, _LINE = 7, 0.118  # of the lettering in points, and of one line of it
_LONG, _SHORT = 0.24, 0.09  # an impedance's box
_MOST_SLOTS, _MOST_SPANS = 4, 4
_TITLES = {1: "Positive sequence", 2: "Negative sequence", 0: "Zero sequence"}
# From the bottom up: each layer's edge, face and line width.
_LAYERS = {
    "wire": (INK, "none", 0.8),
    "rail": (GREY, "none", 1.6),
    "blank": ("none", "white", 0),
    "body": (INK, "white", 0.8),
    "over": (INK, "none", 0.8),
    "dot": ("none", INK, 0),
    "event": (ALARM, ALARM, 0.8),
}

Point = tuple[float, float]


class _Item(NamedTuple):
    symbol: str  # box, source, ratio, break, gap, wire or onward
    label: str


class _BranchSlot(NamedTuple):
    left: int
    right: int
    items: list[_Item]
    track: int


@cache
def _letter_width(letter: str) -> float:
    if ord(letter) >= 0x0900 and letter not in "−∠–′…":
        return _SIZE / 72  # perhaps in another font, but no wider than it is high
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a missing glyph has the width of the box that stands for it
        font = FontProperties(size=_SIZE)
        framed, frame = (
            text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{letter}|", "||")
        )
    return (framed - frame) / 72


def _width(label: str) -> float:
    return max(sum(map(_letter_width, line)) for line in label.split("\n"))


def _height(label: str) -> float:
    return _LINE * (label.count("\n") + 1)


def _items(piece: WorkedBranch | Break, gaps: Mapping[WorkedNode, str]) -> list[_Item]:
    """From its first node onwards."""
    if isinstance(piece, Break):
        return [_Item("break", "\n".join([shortened(piece.element, 14), *piece.why.split(", ")]))]
    if not piece.parts:
        return [_Item("gap", gaps[piece.other]) if piece.other and piece.other in gaps else _Item("wire", "")]
    items = []
    for name, z in piece.parts:
        value = rectangular(z).replace(" + ", "\n+ ").replace(" − ", "\n− ")
        coupled = " *" if piece.coupling else ""
        items.append(_Item("box", f"{shortened(name, 18)}{coupled}\n{value}"))
    if piece.emf:
        items.append(_Item("source", polar(piece.emf).replace(" ∠", "\n∠")))
    if abs(piece.ratio - 1) > 1e-12:
        items.append(_Item("ratio", ""))
    return items


def _ratio_label(ratio: complex, backwards: bool) -> str:
    """The left side's voltage to the right side's."""
    size = significant(abs(ratio), 5) if abs(abs(ratio) - 1) > 1e-12 else "1"
    turn = cmath.rect(1, cmath.phase(ratio) * (1 if backwards else -1))
    angle = f"\n∠ {shift_degrees(turn)}" if abs(turn - 1) > 1e-9 else ""
    return f"1 : {size}{angle}" if backwards else f"{size} : 1{angle}"


class _SequenceLayout:
    """What one sequence has in each slot and span."""

    def __init__(self, part: NearbyNetwork, sequence: int, gaps: Mapping[WorkedNode, str]) -> None:
        place = {node: k for k, node in enumerate(part.nodes)}
        self.slots: list[list[list[_Item]]] = [[] for _ in part.nodes]
        self.spans: list[_BranchSlot] = []
        across: dict[tuple[int, int], list[list[_Item]]] = defaultdict(list)
        onward: dict[int, list[str]] = defaultdict(list)
        for piece in (piece for piece in part.pieces if piece.sequence == sequence):
            items = _items(piece, gaps)
            if piece.other is None:
                self.slots[place[piece.one]].append(items)
            elif piece.one in place and piece.other in place:
                one, other = place[piece.one], place[piece.other]
                if isinstance(piece, WorkedBranch) and items[-1].symbol == "ratio":
                    items[-1] = _Item("ratio", _ratio_label(piece.ratio, other < one))
                across[min(one, other), max(one, other)].append(items if one < other else items[::-1])
            elif isinstance(piece, WorkedBranch):
                onward[place[piece.one if piece.one in place else piece.other]].append(piece.element)
        for (left, right), rows in sorted(across.items(), key=lambda entry: entry[0][1] - entry[0][0]):
            if len(rows) > _MOST_SPANS:
                rows[_MOST_SPANS - 1 :] = [[_Item("box", f"{len(rows) - _MOST_SPANS + 1} more")]]
            for items in rows:
                taken = [span.track for span in self.spans if span.left < right and left < span.right]
                self.spans.append(
                    _BranchSlot(left, right, items, max(taken, default=-1 if right == left + 1 else 0) + 1)
                )
        for k, slots in enumerate(self.slots):
            if len(slots) > _MOST_SLOTS:
                slots[_MOST_SLOTS - 1 :] = [[_Item("box", f"{len(slots) - _MOST_SLOTS + 1} more")]]
            if names := onward[k]:
                lines = [shortened(name, 12) for name in names[:2]] + ([f"{len(names) - 2} more"] if names[2:] else [])
                slots.append([_Item("onward", "\n".join(["on by", *lines]))])
        labels = [item.label for span in self.spans for item in span.items]
        self.pitch = max(map(_height, labels), default=_LINE) + 0.22
        self.above = self.pitch * max((span.track for span in self.spans), default=0) + max(self.pitch - 0.1, 0.36)
        self.below = 0.2 + max((sum(map(_drop, items)) for slots in self.slots for items in slots), default=0.3)


def _drop(item: _Item) -> float:
    return max(_height(item.label), _LONG) + 0.07


def _run(item: _Item) -> float:
    return max(_width(item.label), _LONG) + 0.09


def _slot(items: Sequence[_Item]) -> float:
    return max(_width(item.label) for item in items) + 0.27


class NetworkLayout:
    """Where everything goes. `marks` are the faults' names at their nodes, and `gaps` the opens' at their far nodes."""

    def __init__(self, part: NearbyNetwork, marks: Mapping[WorkedNode, str], gaps: Mapping[WorkedNode, str]) -> None:
        self.networks = {s: _SequenceLayout(part, s, gaps) for s in _TITLES}
        self.names = ["" if node.kind != "bus" else shortened(node.name, 14) for node in part.nodes]
        self.marks = [shortened(marks.get(node, ""), 14) for node in part.nodes]
        self.starts: list[float] = []  # of each node, where its name stands
        self.risers: list[float] = []  # of each node, where its spans begin
        x = 0.15
        for k, labels in enumerate(zip(self.names, self.marks, strict=True)):
            # Wires from higher tracks come down on either side of the name.
            self.starts.append(x)
            self.risers.append(x + 1.15 * max(map(_width, labels)) + 0.12)
            spans = [span for network in self.networks.values() for span in network.spans if span.left == k]
            widest = max((sum(map(_run, span.items)) for span in spans), default=0)
            slots = max(sum(map(_slot, network.slots[k])) for network in self.networks.values())
            x = max(self.risers[-1] + widest + 0.08, x + slots + 0.1)
        # A small network spreads out over the page.
        spare = min(max(WIDTH - 0.3 - x, 0) / max(len(self.starts) - 1, 1), 0.6)
        self.starts, self.risers = ([x + k * spare for k, x in enumerate(xs)] for xs in (self.starts, self.risers))
        self.width = x + spare * (len(self.starts) - 1)
        self.height = sum(network.above + network.below + 0.42 for network in self.networks.values())

    @property
    def fits(self) -> bool:
        return self.width <= MOST_WIDTH and self.height <= MOST_HEIGHT


class _Pen:
    """Collects outlines, so that the figure needs only a few artists."""

    def __init__(self, figure: Figure, left: float) -> None:
        self.figure, self.left = figure, left
        self.paths: dict[str, list[Path]] = defaultdict(list)

    def line(self, *points: Point, layer: str = "wire") -> None:
        self.paths[layer].append(Path([(x + self.left, y) for x, y in points]))

    def box(self, x: float, y: float, width: float, height: float, layer: str = "body") -> None:
        corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        self.paths[layer].append(
            Path([(x + self.left + i * width / 2, y + j * height / 2) for i, j in corners], closed=True)
        )

    def circle(self, x: float, y: float, radius: float, layer: str) -> None:
        unit = Path.unit_circle()
        self.paths[layer].append(Path(np.asarray(unit.vertices) * radius + (x + self.left, y), unit.codes))

    def text(self, x: float, y: float, label: str, ha: str, va: str, colour: str = INK, bold: bool = False) -> None:
        if label:
            lines = "\n".join(map(literal, label.split("\n")))
            style = {"size": _SIZE, "color": colour, "weight": "bold" if bold else "normal", "linespacing": 1.15}
            self.figure.text(x + self.left, y, lines, style, ha=ha, va=va, transform=self.figure.dpi_scale_trans)

    def symbol(self, symbol: str, x: float, y: float, upright: bool) -> None:
        along = (0.0, 1.0) if upright else (1.0, 0.0)
        if symbol == "box":
            self.box(x, y, *((_SHORT, _LONG) if upright else (_LONG, _SHORT)))
        elif symbol == "source":
            self.circle(x, y, 0.095, "body")
            self.line(*((x + k / 100, y - 0.03 * math.sin(math.pi * k / 6)) for k in range(-6, 7)), layer="over")
        elif symbol == "ratio":
            for layer in ("body", "over"):
                self.circle(x - 0.035, y, 0.06, layer)
                self.circle(x + 0.035, y, 0.06, layer)
        elif symbol == "break":
            self.box(x, y, 0.05 + 0.12 * along[0], 0.05 + 0.12 * along[1], "blank")
        if symbol in ("break", "gap"):
            for side in (-0.085, 0.085):
                self.circle(x + side * along[0], y + side * along[1], 0.022, "body" if symbol == "break" else "event")

    def finish(self) -> None:
        for layer, (edge, face, width) in _LAYERS.items():
            if self.paths[layer]:
                path, scale = Path.make_compound_path(*self.paths[layer]), self.figure.dpi_scale_trans
                self.figure.add_artist(PathPatch(path, edgecolor=edge, facecolor=face, lw=width, transform=scale))


def sequence_networks(layout: NetworkLayout) -> Figure:
    width = max(layout.width, WIDTH)
    figure = new_figure(layout.height, width)
    figure.set_layout_engine("none")
    pen, top = _Pen(figure, (width - layout.width) / 2), layout.height
    for sequence, network in layout.networks.items():
        pen.text(0.05, top - 0.05, _TITLES[sequence], "left", "top", bold=True)
        y = top - 0.2 - network.above
        _draw_network(pen, layout, network, y)
        top = y - network.below - 0.22
    pen.finish()
    return figure


def _draw_network(pen: _Pen, layout: NetworkLayout, network: _SequenceLayout, y: float) -> None:
    floor = y - network.below
    pen.line((0.05, floor), (layout.width - 0.05, floor), layer="rail")
    for k, (start, riser) in enumerate(zip(layout.starts, layout.risers, strict=True)):
        x = start
        for items in network.slots[k]:
            # The slots after the first hang from a wire of their own, since a span may lie above them.
            _draw_slot(pen, items, x, y - 0.13, floor)
            pen.line((start, y), (start, y - 0.13), (x, y - 0.13))
            x += _slot(items)
        pen.circle(start, y, 0.028, "event" if layout.marks[k] else "dot")
        pen.text(start + 0.05, y + 0.04, layout.names[k], "left", "bottom", bold=True)
        pen.text(
            start + 0.05,
            y + (0.04 + _LINE if layout.names[k] else 0.04),
            layout.marks[k],
            "left",
            "bottom",
            ALARM,
            True,
        )
        for span in (span for span in network.spans if span.left == k):
            level, end = y + span.track * network.pitch, layout.starts[span.right]
            pen.line((start, y), (riser, y), (riser, level), (end, level), (end, y))
            x = (riser + layout.starts[k + 1] - sum(map(_run, span.items))) / 2
            for item in span.items:
                middle, colour = x + _run(item) / 2, ALARM if item.symbol == "gap" else INK
                pen.symbol(item.symbol, middle, level, upright=False)
                pen.text(middle, level + 0.08, item.label, "center", "bottom", colour)
                x += _run(item)


def _draw_slot(pen: _Pen, items: Sequence[_Item], x: float, top: float, floor: float) -> None:
    y = (top + floor + sum(map(_drop, items))) / 2
    if items[0].symbol == "onward":
        tip = (top + floor) / 2 - 0.08
        pen.line((x, top), (x, tip))
        pen.line((x - 0.035, tip + 0.02), (x + 0.035, tip + 0.02), (x, tip - 0.07), layer="dot")
    else:
        pen.line((x, top), (x, floor))
    for item in items:
        middle = y - _drop(item) / 2
        pen.symbol(item.symbol, x, middle, upright=True)
        pen.text(x + (0.125 if item.symbol == "source" else 0.08), middle, item.label, "left", "center")
        y -= _drop(item)
