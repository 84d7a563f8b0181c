"""The symbols and labels of a one-line diagram for series elements, single-phase units and missing phases."""

from __future__ import annotations

import re

import numpy as np

from compare.report.diagram.symbols import Canvas
from faultwave import elements as kinds
from faultwave.network.system import System
from faultwave.text.display import shortened

UNIT_RADIUS = 0.085


def short_name(name: str, max_length: int) -> str:
    """Shorten a name. An imported name such as line_632670 first loses its prefix, which the symbol makes needless."""
    without_kind = re.sub("^(?:line|load|capacitor|reactor|transformer|vsource)_(?=.)", "", name)
    return name if len(name) <= max_length else shortened(without_kind, max_length)


def bus_voltage(system: System, bus: str) -> str:
    if bus in system.split_phase:
        half = system.buses[bus] / np.sqrt(3)
        return f"{half:.4g}/{2 * half:.4g} V"
    return f"{system.buses[bus] / 1e3:g} kV"


def phase_note(branch: kinds.Branch, backwards: bool) -> str:
    """The phases of a branch, read from left to right. The text is empty for a three-phase branch."""
    if isinstance(branch, kinds.SinglePhaseData):
        return " : ".join([path for _, path, _ in branch.winding_paths()][:: -1 if backwards else 1])
    if isinstance(branch, kinds.LineData):
        return "" if branch.three_phase else branch.phase_label(backwards)
    return "" if branch.three_phase else branch.phases_at(branch.buses[0])


def draw_single_phase_unit(sheet: Canvas, x: float, y: float, radius: float = UNIT_RADIUS) -> None:
    for filled in (True, False):
        for side in (-1, 1):
            sheet.circle(x + 0.7 * side * radius, y, radius, filled)


def draw_shifter_arrow(sheet: Canvas, x: float, y: float) -> None:
    """Draw a phase shifter's arrow between the windings, clear of their stars and deltas."""
    sheet.wire((x - 0.05, y - 0.15), (x + 0.035, y + 0.105), width=0.8, zorder=4.5)
    sheet.shape([(x + 0.005, y + 0.1), (x + 0.06, y + 0.08), (x + 0.056, y + 0.17)])


def _draw_impedance(sheet: Canvas, x: float, y: float) -> None:
    sheet.box(x, y, 0.24, 0.1)


def _draw_capacitor(sheet: Canvas, x: float, y: float) -> None:
    sheet.box(x, y, 0.06, 0.05, "white")
    for side in (-0.03, 0.03):
        sheet.wire((x + side, y - 0.085), (x + side, y + 0.085), width=1.5, zorder=4)


def _draw_reactor(sheet: Canvas, x: float, y: float) -> None:
    sheet.box(x, y, 0.27, 0.05, "white")
    angles = np.linspace(np.pi, 0, 13)
    points = [(x + centre + 0.047 * np.cos(a), y + 0.07 * np.sin(a)) for centre in (-0.094, 0, 0.094) for a in angles]
    sheet.wire(*points, zorder=4)


# The keys are values of `Element.symbol`. `one_line` draws lines and transformers, whose symbols depend on their data.
SERIES_SYMBOLS = {"impedance": _draw_impedance, "capacitor": _draw_capacitor, "reactor": _draw_reactor}


def draw_conductor_strokes(sheet: Canvas, x: float, y: float, number: int) -> None:
    """Draw one stroke across a line for each of its conductors."""
    for k in range(number):
        centre = x + 0.05 * (k - (number - 1) / 2)
        sheet.wire((centre - 0.025, y - 0.05), (centre + 0.025, y + 0.05), width=0.9, zorder=2.6)
