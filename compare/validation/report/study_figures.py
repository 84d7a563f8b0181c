"""Two studies of the case's own current: what each relay filter makes of it, and how real machines let it fall."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from compare.dsp.transient import SETTLED
from compare.validation.studies.decrement import Decrement
from compare.validation.studies.filters import Response
from faultwave.results.plotting.canvas import literal, new_figure
from faultwave.results.plotting.styles import FONT, GREY, style_named
from faultwave.results.plotting.traces import thin
from faultwave.text.display import prefixed

_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), "-")


def compare_filters(responses: Sequence[Response], *, style: str = "default") -> Figure:
    look, figure = style_named(style), new_figure(4.2)
    figure.set_facecolor(look.background)
    whole, close = figure.subplots(2, sharex=True)
    handles = []
    for k, response in enumerate(responses):
        cycles, share = thin(response.cycles[response.cycles <= 6], 100 * response.share[response.cycles <= 6], 150)
        for ax in (whole, close):
            (line,) = ax.plot(cycles, share, color=look.colour(k), linestyle=_DASHES[k], linewidth=1.1)
        handles.append(line)
    close.axhspan(100 - 100 * SETTLED, 100 + 100 * SETTLED, color=GREY, alpha=0.18, linewidth=0)
    close.set(xlim=(0, 6), ylim=(88, 112))
    whole.set_ylim(0, min(whole.get_ylim()[1], 250))
    look.dress(whole, f"Reading of {literal(responses[0].channel, 14)}", "%")
    look.dress(close, "The same, close up", "%")
    look.label_x(close, "Time from the event", "cycles")
    look.legend(whole, handles, [response.estimator.title for response in responses])
    return figure


def decrement_figure(decrement: Decrement, *, style: str = "default") -> Figure:
    look, figure = style_named(style), new_figure(3.6)
    figure.set_facecolor(look.background)
    ax = figure.add_subplot()
    divisor, unit = prefixed(decrement.levels["subtransient"], decrement.unit)
    curves = {
        "fundamental, RMS": decrement.fundamental,
        "DC offset": np.abs(decrement.offset),
        "second harmonic, RMS": decrement.second_harmonic,
    }
    handles = []
    for k, values in enumerate(curves.values()):
        time, shown = thin(decrement.time, values / divisor, 150)
        handles += ax.plot(time, shown, color=look.colour(k), linewidth=1.4)
    # Equal levels share one label.
    labels: dict[float, list[str]] = {}
    for period, level in decrement.levels.items():
        near = next((other for other in labels if abs(other - level) < 0.06 * decrement.levels["subtransient"]), level)
        labels.setdefault(near, []).append(period)
        ax.axhline(level / divisor, color=GREY, linewidth=0.8, linestyle=(0, (4, 2)))
    for level, periods in labels.items():
        text, place = "\n".join(periods), (1, level / divisor)
        ax.annotate(text, place, (4, 0), ("axes fraction", "data"), "offset points", va="center", size=FONT, color=GREY)
    ax.set(xlim=(0, decrement.time[-1]), ylim=(0, None))
    look.dress(ax, decrement.channel, unit)
    look.label_x(ax, "Time from the event", "s")
    look.legend(ax, handles, list(curves))
    return figure
