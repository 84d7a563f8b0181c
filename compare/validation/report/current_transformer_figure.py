"""The plot of one core of a current transformer: its currents, its flux, and the relay filters' readings."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare.dsp.saturation import RECOVERED
from compare.validation.report.study_figures import FILTER_DASHES
from compare.validation.studies.current_transformers import CoreFinding, CtFinding
from emt.interface import SAMPLES_PER_CYCLE
from faultwave.arrays import Array
from faultwave.results.plotting.canvas import new_figure
from faultwave.results.plotting.styles import ALARM, GREY, Style, style_named
from faultwave.results.plotting.traces import thin
from faultwave.text.display import prefixed

_LEAST_CYCLES = 8  # that are plotted
_CYCLES_AFTER_SATURATION = 3


def saturation_figure(finding: CtFinding, core: CoreFinding, *, style: str = "default") -> Figure:
    look, figure = style_named(style), new_figure(6.0 if core.readings else 4.2)
    figure.set_facecolor(look.background)
    axes = figure.subplots(3 if core.readings else 2, sharex=True)
    phase, period = (
        [other.phase for other in finding.cores].index(core.phase),
        SAMPLES_PER_CYCLE * float(finding.time[1]),
    )
    end = max(_LEAST_CYCLES * period, (core.saturation or 0) + _CYCLES_AFTER_SATURATION * period)
    shown = (finding.time >= core.start - period / 2) & (finding.time <= core.start + end)
    time, measured = 1e3 * (finding.time[shown] - core.start), finding.measured

    divisor, unit = prefixed(max(core.symmetrical, 1.0), "A")
    primary, secondary = (
        thin(time, current[shown, phase] / divisor, 300) for current in (measured.primary, measured.secondary)
    )
    handles = axes[0].plot(*primary, color=GREY, alpha=0.45, linewidth=2.4)
    handles += axes[0].plot(*secondary, color=look.colour(0), linewidth=1)
    look.dress(axes[0], "Current", unit)
    look.legend(axes[0], handles, [f"{signal}.{core.phase}" for signal in (finding.ct.primary, finding.ct.signal)])

    _plot_flux(axes[1], look, core, time, measured.flux[shown, phase], end)
    if core.readings:
        _plot_readings(axes[2], look, core, end)
    axes[-1].set_xlim(time[0], time[-1])
    look.label_x(axes[-1], "Time from the start of the stage", "ms")
    return figure


def _plot_flux(ax: Axes, look: Style, core: CoreFinding, time: Array, flux: Array, end: float) -> None:
    """The flux against `time` in milliseconds, with any instant of saturation before `end` seconds marked."""
    handles = ax.plot(*thin(time, 100 * flux, 300), color=look.colour(0), linewidth=1)
    limits = [ax.axhline(level, color=GREY, linewidth=0.8, linestyle=(0, (4, 2))) for level in (100, -100)]
    handles, labels = [*handles, limits[0]], ["flux", "at the saturation voltage"]
    for label, instant, dash in (("saturates", core.saturation, "-"), ("classical formula", core.classical, ":")):
        if instant is not None and instant < end:
            handles.append(ax.axvline(1e3 * instant, color=ALARM, linewidth=0.9, linestyle=dash))
            labels.append(label)
    look.dress(ax, "Flux", "%")
    look.legend(ax, handles, labels)


def _plot_readings(ax: Axes, look: Style, core: CoreFinding, end: float) -> None:
    """Each filter's reading as a percentage of the solved phasor, until `end` seconds."""
    handles = []
    for number, reading in enumerate(core.readings):
        shown = reading.time <= end
        curve = thin(1e3 * reading.time[shown], 100 * np.abs(reading.ratios[shown]), 200)
        handles += ax.plot(*curve, color=look.colour(number), linestyle=FILTER_DASHES[number], linewidth=1)
    ax.axhspan(100 - 100 * RECOVERED, 100 + 100 * RECOVERED, color=GREY, alpha=0.18, linewidth=0)
    ax.set_ylim(0, min(max(ax.get_ylim()[1], 120), 200))
    look.dress(ax, "Reading", "%")
    look.legend(ax, handles, [reading.estimator.title for reading in core.readings])
