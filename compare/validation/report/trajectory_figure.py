"""The plot of one nonlinear element: its path on its characteristic, and its flux or voltage against time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from emt.interface import Trajectory
from faultwave.network.system import System
from faultwave.results.plotting.canvas import new_figure
from faultwave.results.plotting.styles import GREY, style_named
from faultwave.results.plotting.traces import thin
from faultwave.text.display import prefixed

# The phases lie on one curve, so each is drawn narrower than the one before it.
_WIDTHS = (4.5, 2.6, 1.0)


def trajectory_figure(system: System, paths: Sequence[Trajectory], *, style: str = "default") -> Figure:
    look, figure, first = style_named(style), new_figure(2.9), paths[0]
    figure.set_facecolor(look.background)
    curve_axes, time_axes = figure.subplots(1, 2, sharey=True, width_ratios=[2, 3])
    amperes, current_unit = prefixed(
        max(np.abs(path.current).max() for path in paths) * first.amperes, system.current_unit
    )
    if first.kind == "core":
        quantity, scale, unit = "Flux", 1 / math.sqrt(2), "pu"
    else:
        volts, unit = prefixed(
            max(np.abs(path.variable).max() for path in paths) * first.volts, "pu" if system.per_unit else "V"
        )
        quantity, scale = "Voltage", first.volts / volts
    handles = []
    for number, path in enumerate(paths):
        # A characteristic is single-valued, so its points can be sorted and thinned.
        order = np.argsort(
            path.variable / np.abs(path.variable).max(initial=1e-12)
            + path.current / np.abs(path.current).max(initial=1e-12)
        )
        order = order[np.unique(np.linspace(0, len(order) - 1, 500).astype(int))]
        current = path.current[order] * first.amperes / amperes
        curve_axes.plot(current, scale * path.variable[order], color=look.colour(number), linewidth=_WIDTHS[number])
        handles += time_axes.plot(
            *thin(1e3 * path.time, scale * path.variable, 400), color=look.colour(number), linewidth=1
        )
    labels = [path.label for path in paths]
    if first.kind != "arc":
        for sign in (1, -1):
            knee = time_axes.axhline(sign * scale * first.corner, color=GREY, linewidth=0.8, linestyle=(0, (4, 2)))
        handles, labels = [*handles, knee], [*labels, "knee"]
    look.dress(curve_axes, quantity, unit)
    look.dress(time_axes)
    look.label_x(curve_axes, "Current", current_unit)
    look.label_x(time_axes, "Time", "ms")
    look.legend(time_axes, handles, labels)
    return figure
