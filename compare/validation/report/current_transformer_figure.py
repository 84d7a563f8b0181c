"""One core of a current transformer: its currents, its flux, and what relay filters read."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from compare.dsp.saturation import RECOVERED
from compare.validation.studies.current_transformers import CoreFinding, CtFinding
from emt.interface import SAMPLES_PER_CYCLE
from faultwave.results.plotting.canvas import new_figure
from faultwave.results.plotting.styles import ALARM, GREY, style_named
from faultwave.results.plotting.traces import thin
from faultwave.text.display import prefixed

_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), "-")
_CYCLES = 8


def saturation_figure(found: CtFinding, core: CoreFinding, *, style: str = "default") -> Figure:
    look, figure = style_named(style), new_figure(6.0 if core.readings else 4.2)
    figure.set_facecolor(look.background)
    currents, flux, *below = axes = figure.subplots(3 if core.readings else 2, sharex=True)
    k, period = [one.phase for one in found.cores].index(core.phase), SAMPLES_PER_CYCLE * float(found.time[1])
    end = max(_CYCLES * period, (core.saturation or 0) + 3 * period)
    shown = (found.time >= core.start - period / 2) & (found.time <= core.start + end)
    time, measured = 1e3 * (found.time[shown] - core.start), found.measured
    divisor, unit = prefixed(max(core.symmetrical, 1.0), "A")
    handles = currents.plot(
        *thin(time, measured.primary[shown, k] / divisor, 300), color=GREY, alpha=0.45, linewidth=2.4
    )
    handles += currents.plot(
        *thin(time, measured.secondary[shown, k] / divisor, 300), color=look.colour(0), linewidth=1
    )
    look.dress(currents, "Current", unit)
    look.legend(currents, handles, [f"{signal}.{core.phase}" for signal in (found.ct.primary, found.ct.signal)])

    handles, labels = (
        flux.plot(*thin(time, 100 * measured.flux[shown, k], 300), color=look.colour(0), linewidth=1),
        ["flux"],
    )
    levels = [flux.axhline(level, color=GREY, linewidth=0.8, linestyle=(0, (4, 2))) for level in (100, -100)]
    handles, labels = [*handles, levels[0]], [*labels, "at the saturation voltage"]
    for label, instant, dash in (("saturates", core.saturation, "-"), ("classical formula", core.classical, ":")):
        if instant is not None and instant < end:
            handles.append(flux.axvline(1e3 * instant, color=ALARM, linewidth=0.9, linestyle=dash))
            labels.append(label)
    look.dress(flux, "Flux", "%")
    look.legend(flux, handles, labels)

    for ax in below:
        handles = []
        for number, reading in enumerate(core.readings):
            early = reading.time <= end
            curve = thin(1e3 * reading.time[early], 100 * np.abs(reading.ratios[early]), 200)
            handles += ax.plot(*curve, color=look.colour(number), linestyle=_DASHES[number], linewidth=1)
        ax.axhspan(100 - 100 * RECOVERED, 100 + 100 * RECOVERED, color=GREY, alpha=0.18, linewidth=0)
        ax.set_ylim(0, min(max(ax.get_ylim()[1], 120), 200))
        look.dress(ax, "Reading", "%")
        look.legend(ax, handles, [reading.estimator.title for reading in core.readings])
    axes[-1].set_xlim(time[0], time[-1])
    look.label_x(axes[-1], "Time from the start of the stage", "ms")
    return figure
