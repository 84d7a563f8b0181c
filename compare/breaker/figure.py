"""The worst waveform with its envelope and DC part, and the peak against the point on the wave."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare.breaker.components import REACH
from compare.breaker.estimates import IEC, ONE_RATIO
from compare.breaker.findings import Current
from compare.breaker.point_on_wave import ANGLES
from compare.breaker.quantities import DutyTimes
from compare.breaker.stresses import Stresses
from compare.breaker.zeros import LONGEST_NORMAL_DELAY
from faultwave.results.plotting.canvas import literal, new_figure
from faultwave.results.plotting.styles import ALARM, GREY, INK, Style, style_named
from faultwave.results.plotting.traces import thin
from faultwave.signals import PHASES
from faultwave.text.display import prefixed

_DASHED, _DOTTED = (0, (4, 2)), (0, (1, 1.5))


def _waveform(ax: Axes, look: Style, stresses: Stresses, times: DutyTimes) -> None:
    figures, family, signal = stresses.worst, stresses.sweep, stresses.signal
    ranked = [figures[name] for name in ("zero_after_parting", "asymmetrical", "peak")]
    waits = stresses.zeros_missing and (ranked[0].value or math.inf) * times.frequency > LONGEST_NORMAL_DELAY
    worst = next((one for one in ranked[0 if waits else 1 :] if one.angle is not None), ranked[-1])
    angle, phase = np.array([worst.angle or 0]), signal.phases.index(str(worst.phase))
    divisor, unit = prefixed(stresses.value("peak") or 0, signal.unit)
    current, ms = family.spread(family.runs, angle)[0, :, phase] / divisor, 1e3 / times.frequency
    handles = {}
    label = f"phase {worst.phase}, from {angle[0]:g}°"
    (handles[label],) = ax.plot(*thin(family.cycles * ms, current, 500), color=look.colour(0), linewidth=1.1)
    if stresses.components:
        cycles = np.linspace(REACH, family.cycles[-1] - REACH, 300)
        parts = stresses.components.dc(cycles), stresses.components.ac(cycles)
        dc, ac = (family.spread(part, angle)[0, :, phase] / divisor for part in parts)
        (handles["DC component"],) = ax.plot(cycles * ms, dc, color=look.colour(1), linewidth=1.4)
        for side in (1, -1):
            edge = dc + side * math.sqrt(2) * np.abs(ac)
            (handles["envelope"],) = ax.plot(cycles * ms, edge, color=GREY, linewidth=0.8, linestyle=_DASHED)
    ax.axhline(0, color=INK, linewidth=0.6)
    handles["parting"] = ax.axvline(1e3 * times.parting, color=INK, linestyle=_DOTTED)
    if worst is ranked[0]:
        end = min(1e3 * (times.parting + (worst.value or math.inf)), family.cycles[-1] * ms)
        wait = ax.axvspan(1e3 * times.parting, end, color=ALARM, alpha=0.1, linewidth=0)
        look.legend(ax, [*handles.values(), wait], [*handles, "no zero"])
    else:
        look.legend(ax, list(handles.values()), list(handles))
    if stresses.discharge:
        ax.set_ylim(np.clip(ax.get_ylim(), *(side * 1.3 * stresses.peaks.max() / divisor for side in (-1, 1))))
    ax.set_xlim(0, family.cycles[-1] * ms)
    look.dress(ax, literal(signal.name, 24), unit)
    look.label_x(ax, "Time from the inception", "ms")


def _peaks(ax: Axes, look: Style, current: Current) -> None:
    stresses, handles = current.stresses, {}
    divisor, unit = prefixed(stresses.value("peak") or 0, stresses.signal.unit)
    for phase, peaks in zip(stresses.signal.phases, stresses.peaks.T / divisor, strict=True):
        if peaks.max() > 1e-3 * stresses.peaks.max() / divisor:
            k = PHASES.index(phase)
            closed, dashes = [*peaks, peaks[0]], "-" if k < 2 else (0, (6, 1.5))  # b and c may coincide
            (handles[f"phase {phase}"],) = ax.plot([*ANGLES, 180], closed, color=look.colour(k), linestyle=dashes)
    for method, label, dashes in ((ONE_RATIO, "by one X/R", _DASHED), (IEC, "ip of IEC 60909", _DOTTED)):
        if peak := current.estimates[method].values.get("peak"):
            handles[label] = ax.axhline(peak / divisor, color=INK, linewidth=0.9, linestyle=dashes)
    ax.set(xlim=(0, 180), xticks=range(0, 181, 30))
    ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
    look.dress(ax, "Peak", unit)
    look.label_x(ax, "Point on the wave at the inception", "°")
    look.legend(ax, list(handles.values()), list(handles))


def draw_duty(current: Current, times: DutyTimes, style: str = "default") -> Figure:
    look, figure = style_named(style), new_figure(5.2)
    figure.set_facecolor(look.background)
    above, below = figure.subplots(2, height_ratios=(3, 2))
    _waveform(above, look, current.stresses, times)
    _peaks(below, look, current)
    return figure
