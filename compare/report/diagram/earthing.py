"""The symbols of a one-line diagram for a winding's connection and the earthing of its neutral."""

from __future__ import annotations

import numpy as np

from compare.report.diagram.symbols import Canvas, Point
from faultwave.elements import Neutral
from faultwave.text.display import rectangular

_THIN = 0.8  # line width, in points
_ARMS = np.exp(1j * np.radians([30, 150, 270]))  # the directions of a star's arms


def draw_connection(sheet: Canvas, x: float, y: float, letter: str, size: float = 0.06) -> None:
    """Draw a star ("Y"), a delta ("D") or a zigzag ("Z"), centred on this point."""
    if letter == "D":
        strokes = [-0.9 * _ARMS[[0, 1, 2, 0]]]
    elif letter == "Z":
        strokes = [arm * np.array([0, 0.65, 0.95 + 0.55j]) for arm in _ARMS]
    else:
        strokes = [np.array([0, arm]) for arm in _ARMS]
    for stroke in strokes:
        sheet.wire(*((x + size * z.real, y + size * z.imag) for z in stroke), width=_THIN, zorder=4.5)


def earthing_depth(neutral: Neutral) -> float:
    """How far the earthing symbol reaches below the end of its lead."""
    if neutral is None:
        return 0.07
    return 0.24 if neutral else 0.11


def draw_earthing(sheet: Canvas, neutral: Neutral, *lead: Point) -> None:
    """Draw the lead, and below its end a solid earth, an earth through an impedance, or an open terminal."""
    x, y = lead[-1]
    bottom = y - earthing_depth(neutral)
    sheet.wire(*lead, (x, bottom + (0.04 if neutral is None else 0.06)), width=_THIN, zorder=4.5)
    if neutral is None:
        sheet.circle(x, bottom + 0.022, 0.022)
        return
    if neutral:
        sheet.box(x, y - 0.085, 0.055, 0.11, linewidth=_THIN, zorder=4.6)
    for k, half in enumerate((0.06, 0.038, 0.016)):
        level = bottom + 0.06 - 0.027 * k
        sheet.wire((x - half, level), (x + half, level), width=_THIN)


def impedance_text(z: complex, unit: str = "Ω") -> str:
    divisor, unit = (1e3, "kΩ") if abs(z) >= 1e3 and unit == "Ω" else (1.0, unit)
    return f"{rectangular(z / divisor, 3)} {unit}"
