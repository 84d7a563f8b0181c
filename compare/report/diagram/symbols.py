"""A canvas for circuit diagrams, with the symbols that they share. Positions are in drawing units."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.patches import Circle, Polygon, Rectangle

from faultwave.results.plotting.canvas import WIDTH, literal, new_figure
from faultwave.results.plotting.styles import ALARM, FONT, INK

Point = tuple[float, float]


class Canvas:
    """A figure without visible axes, at a scale of `inches` to the drawing unit, centred in the width of a page."""

    impedance_unit = "Ω"

    def __init__(self, left: float, right: float, bottom: float, top: float, inches: float) -> None:
        spare = max(0.0, WIDTH / inches - (right - left)) / 2
        left, right = left - spare, right + spare
        self.figure = new_figure((top - bottom) * inches, (right - left) * inches)
        self.figure.set_layout_engine("none")
        self.ax = self.figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        self.ax.set_axis_off()

    def wire(self, *points: Point, colour: str = INK, width: float = 1.0, **more: Any) -> None:
        self.ax.plot(*zip(*points, strict=True), color=colour, linewidth=width, solid_capstyle="butt", **more)

    def dot(self, x: float, y: float, size: float = 3.5) -> None:
        self.ax.plot(x, y, marker="o", markersize=size, color=INK, zorder=5)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        ha: str = "center",
        va: str = "center",
        colour: str = INK,
        size: float = FONT,
        **more: Any,
    ) -> None:
        lines = "\n".join(literal(line, 200) for line in text.split("\n"))
        self.ax.text(x, y, lines, ha=ha, va=va, color=colour, fontsize=size, zorder=6, linespacing=1.15, **more)

    def circle(self, x: float, y: float, radius: float, filled: bool = True) -> None:
        face = "white" if filled else "none"
        self.ax.add_patch(Circle((x, y), radius, facecolor=face, edgecolor=INK, linewidth=1, zorder=3 if filled else 4))

    def box(self, x: float, y: float, width: float, height: float, colour: str = INK, **more: Any) -> None:
        style: dict[str, Any] = {"facecolor": "white", "edgecolor": colour, "linewidth": 1, "zorder": 3} | more
        self.ax.add_patch(Rectangle((x - width / 2, y - height / 2), width, height, **style))

    def shape(self, points: Any, colour: str = INK) -> None:
        """A filled polygon, such as an arrowhead."""
        self.ax.add_patch(Polygon(points, facecolor=colour, edgecolor="white", linewidth=0.3, zorder=6))

    def source(self, x: float, y: float, radius: float) -> None:
        """An AC source: a circle with a sine wave."""
        self.circle(x, y, radius)
        along = np.linspace(-1, 1, 15)
        self.ax.plot(
            x + 0.6 * radius * along, y - 0.3 * radius * np.sin(np.pi * along), color=INK, linewidth=0.9, zorder=4
        )

    def bolt(self, x: float, y: float, size: float) -> None:
        """The symbol of a fault: a lightning bolt that hangs from this point."""
        outline = [(-0.1, 0), (0.28, 0), (0.07, -0.36), (0.33, -0.36), (-0.2, -1), (-0.04, -0.54), (-0.3, -0.54)]
        self.shape(np.array(outline) * size + (x, y), ALARM)

    def gap(self, x: float, y: float, size: float) -> None:
        """An open switch in a horizontal wire."""
        self.box(x, y, size, size / 3, "white", zorder=4)
        self.wire((x - size / 2, y), (x + size * 0.4, y + size * 0.55), colour=ALARM, width=1.3, zorder=5)
        self.ax.plot([x - size / 2, x + size / 2], [y, y], "o", markersize=2.6, color=ALARM, zorder=5)
