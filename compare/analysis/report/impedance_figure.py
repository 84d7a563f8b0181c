"""The faulted loop's impedance on the R-X plane."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from compare.analysis.location.result import Location
from faultwave.results.plotting.canvas import new_figure
from faultwave.results.plotting.styles import ALARM, FONT, GREY, INK, style_named


def impedance_plane(location: Location, style: str) -> Figure:
    look, figure, line = style_named(style), new_figure(4.2), location.line
    ax = figure.add_subplot(facecolor=look.background)
    look.dress(ax, "X", "Ω")
    look.label_x(ax, "R", "Ω")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.axvline(0, color=GREY, linewidth=0.6)
    ticks = np.linspace(0, 1, 5) * line.z1
    name = f"The line, in quarters of {location.length_text(line.length)}"
    ax.plot(ticks.real, ticks.imag, "o-", color=INK, linewidth=1.6, markersize=3, label=name)
    path, cycles, colour = location.path, location.cycles, look.colour(0)
    filled = cycles >= 1  # until then the filter's window holds prefault samples too
    first = int(filled.argmax()) + 1 if filled.any() else len(path)
    ax.plot(path[:first].real, path[:first].imag, ":", color=colour, linewidth=1, label="The loop, in the first cycle")
    ax.plot(path[filled].real, path[filled].imag, color=colour, linewidth=1.2, label="The loop, after it")
    shown = [*ticks, *path[filled]]
    if location.distance is not None and location.uncertainty is not None:
        reach = (location.distance + np.array([-1, 0, 1]) * location.uncertainty) / line.length
        band = np.clip(reach, min(0, reach[1]), max(1, reach[1])) * line.z1
        name = f"The fault, at {location.length_text(location.distance)}, and its uncertainty"
        ax.plot(band.real, band.imag, color=ALARM, linewidth=6, alpha=0.3, solid_capstyle="butt")
        ax.plot(band[1].real, band[1].imag, "x", color=ALARM, markersize=7, markeredgewidth=1.5, label=name)
        shown += list(band)
    if (z := location.impedance) is not None:
        ax.plot(z.real, z.imag, "o", color=INK, markerfacecolor="none", markersize=8, label="The loop's phasors")
        shown.append(z)
    # The load's impedance, where the path begins, is far outside.
    points = np.array(shown)
    centre = complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
    half = 0.6 * max(np.ptp(points.real) / 1.8, np.ptp(points.imag))
    ax.set(xlim=(centre.real - 1.8 * half, centre.real + 1.8 * half), ylim=(centre.imag - half, centre.imag + half))
    ax.set_aspect("equal")
    figure.legend(loc="outside lower center", ncols=3, fontsize=FONT, frameon=False)
    return figure
