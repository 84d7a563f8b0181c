"""The figures of one current's duty, each at the point on the wave and in the phase that are worst for it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from compare.breaker.components import FITTED_CYCLES, REACH, Parts, split
from compare.breaker.point_on_wave import ANGLES, PointOnWaveSweep, weights
from faultwave.arrays import Array
from faultwave.signals import Signal
from faultwave.text.display import NOISE, amount, fixed, limit, milliseconds, percent

# Cycles. At its worst angle no R-L circuit peaks before a quarter, so what is higher before this is a capacitor's.
DISCHARGE = 0.2
# Of the worst phase's peak. A phase with less does not count for the DC share or the zeros.
MINOR = 0.25
_TOUCH = 2e-4  # of the crest: a trough this near zero may cross it between the samples
_FADED = 0.01  # of the peak: a current that stays below this has died away, and needs no zero
_MOST_SHOWN = 40  # cycles
LATE = 1.01  # cycles: a current that is offset by less than its crest meets a zero in every one
_FLOORS = (1e-7, 1e-9)  # of the two fits that check each other
_SURE, _UNSURE = 0.003, 0.03  # by which they may differ, as a share of the current at parting
AT_PARTING = ("symmetrical", "dc", "dc_share", "asymmetrical")
FIGURES = ("peak", *AT_PARTING, "joule_integral", "thermal", "first_zero", "zero_after_parting")


class Worst(NamedTuple):
    """A figure at its largest."""

    value: float | None  # None if it could not be measured
    angle: float | None = None  # degrees on the wave at the inception; None where all are alike
    phase: str | None = None


class Times(NamedTuple):
    """Seconds from the inception, but for the frequency."""

    frequency: float
    parting: float
    duration: float


class Stresses(NamedTuple):
    signal: Signal
    figures: dict[str, Worst]  # by the names in FIGURES
    peak_time: float
    discharge: float | None  # a higher value in the first instants
    zeros_missing: bool
    warnings: tuple[str, ...]
    # For the figure:
    family: PointOnWaveSweep
    parts: Parts | None
    peaks: Array  # (angles, phases)
    outrush: float | None = None  # as much of the discharge as builds up through an inductance, if above the peak

    def of(self, name: str) -> float | None:
        return self.figures[name].value


def _worst(values: Array, phases: str) -> Worst:
    """Of (angles, phases). Between phases that are alike but for the sampling, the first."""
    largest = values.max(axis=0)
    phase = int(np.argmax(largest >= largest.max() * (1 - 2e-4)))
    column = values[:, phase]
    alike = column.min() >= column.max() * (1 - 1e-4)
    return Worst(float(largest.max()), None if alike else float(ANGLES[column.argmax()]), phases[phase])


def _squares(family: PointOnWaveSweep, first: float, last: float) -> Array:
    """∫i² dt between these cycles, (angles, phases), in A² × cycles. It is a quadratic form in the runs."""
    position = np.arange(family.runs.shape[1])

    def up_to(cycles: float) -> Array:  # the trapezoidal rule's weights, for an end between two samples too
        past = np.clip(cycles * family.per_cycle - position, -1, 1)
        return np.asarray(0.5 + past - past * np.abs(past) / 2)

    widths = (up_to(last) - up_to(first)) / family.per_cycle
    if not first:  # a discharge that is over by the next sample must not count for half a step
        widths[:2] = 0, widths[:2].sum()
    gram = np.einsum("ktp,t,ltp->pkl", family.runs, widths, family.runs, optimize=True)
    mix = weights(len(family.runs), ANGLES)
    return np.asarray(np.einsum("ak,pkl,al->ap", mix, gram, mix))


def _zero(cycles: Array, current: Array, after: float, crest: float) -> float:
    """The first zero once the current flows, from `after` on; infinite if there is none."""
    begin = int(np.searchsorted(cycles, after))
    cycles, current = np.r_[after, cycles[begin:]], np.r_[np.interp(after, cycles, current), current[begin:]]
    begin = 0 if after else int(np.argmax(np.abs(current) > 1e-6 * crest))
    cycles, size = cycles[begin:], current[begin:] * math.copysign(1, current[begin])
    met = size[1:] <= 0
    met[:-1] |= (size[1:-1] < np.minimum(size[:-2], _TOUCH * crest)) & (size[1:-1] <= size[2:])
    if not met.any():
        return math.inf
    k = int(met.argmax())
    share = size[k] / (size[k] - size[k + 1]) if size[k + 1] < 0 else 1
    return float(cycles[k] + share * (cycles[k + 1] - cycles[k]))


def _sizes_at(family: PointOnWaveSweep, parts: Parts, cycles: float) -> tuple[Array, Array]:
    """The sizes of the symmetrical and the DC part, each (angles, phases)."""
    ac, dc = (np.abs(family.spread(part(np.array([cycles]))[:, 0])) for part in (parts.ac, parts.dc))
    return ac, dc


def _breaking(
    signal: Signal, family: PointOnWaveSweep, times: Times, decaying: bool, major: Array
) -> tuple[dict[str, Worst], Parts | None, list[str]]:
    """The figures at parting, by a fit from there on; checked by a finer one from the inception."""
    parting = times.parting * times.frequency
    near = split(family, parting - REACH, parting + FITTED_CYCLES - 1, decaying, _FLOORS[0])
    whole = split(family, 0, family.cycles[-1], decaying, _FLOORS[1])
    (ac, dc), (ac_again, dc_again) = (_sizes_at(family, parts, parting) for parts in (near, whole))
    size, warnings = max(np.hypot(ac, dc).max(), 1e-3 * np.abs(family.runs[:, 1:]).max()), []
    doubt = max(np.abs(ac - ac_again).max(), np.abs(dc - dc_again).max()) / size
    if not doubt <= _UNSURE:
        why = "its transient cannot be told from its AC part so early. A later parting may be measured"
        return dict.fromkeys(AT_PARTING, Worst(None)), None, [f"{signal.name} has no figures at parting: {why}."]
    if doubt > _SURE:
        warnings.append(f"The parts of {signal.name} at parting are sure only to {percent(doubt)} of the current.")
    if swing := near.swing(parting, 0.02 * size):
        warnings.append(
            f"The offset of {signal.name} swings at {swing * times.frequency:.1f} Hz, as it does behind a series "
            "capacitor. The DC component is that swing's value at parting, and may be larger at a later one."
        )
    ac, dc = (np.where(part.max() > 1e-5 * size, part, 0) for part in (ac, dc))
    figures = {"symmetrical": ac, "dc": dc, "asymmetrical": np.hypot(ac, dc)}
    flowing = major & (ac > 1e-3 * size)
    figures["dc_share"] = np.divide(dc, math.sqrt(2) * ac, out=np.zeros_like(dc), where=flowing)
    worst = {name: _worst(values, signal.phases) for name, values in figures.items()}
    if not flowing.any():
        worst["dc_share"] = Worst(None)
        warnings.append(f"{signal.name} has no AC part at parting, so its DC component is no share of one.")
    return worst, whole, warnings


def measure(
    signal: Signal, early: PointOnWaveSweep, late: PointOnWaveSweep, times: Times, decaying: bool, load: float
) -> Stresses:
    """`early` has fine samples until some cycles after parting, and `late` coarse ones for the whole duration.

    `load` is the RMS current before the fault.
    """
    frequency, phases, shape = times.frequency, signal.phases, (len(ANGLES), len(signal.phases))
    if np.abs(early.runs[:, 1:]).max() < 10 * NOISE * signal.base:
        figures = {name: Worst(None if "zero" in name else 0.0) for name in FIGURES}
        return Stresses(signal, figures, 0, None, False, (f"{signal.name} is 0.",), early, None, np.zeros(shape))
    parting, duration, seam = times.parting * frequency, times.duration * frequency, early.cycles[-1]
    later = late.cycles > seam + 1e-9
    cycles = np.r_[early.cycles, late.cycles[later]]
    runs = np.concatenate([early.runs, late.runs[:, later]], axis=1)
    skipped, crest = round(DISCHARGE * early.per_cycle), float(np.abs(runs[:, early.per_cycle // 4 :]).max())
    peaks, peak_at, spikes, first, following = (np.empty(shape) for _ in range(5))
    highest = np.zeros(len(cycles))  # at any angle, in any phase
    for k, mix in enumerate(weights(len(runs), ANGLES)):
        for p, current in enumerate(np.tensordot(mix, runs, 1).T):
            np.maximum(highest, np.abs(current), out=highest)
            sizes = np.abs(current[skipped:])
            peaks[k, p], spikes[k, p] = sizes.max(), np.abs(current[:skipped]).max()
            peak_at[k, p] = cycles[skipped + np.argmax(sizes >= peaks[k, p] * (1 - 1e-4))]
            first[k, p], following[k, p] = (_zero(cycles, current, after, crest) for after in (0, parting))
    if peaks.max() < spikes.max() <= 1.02 * math.sqrt(2) * load:  # the fault only makes this current fall
        peaks, peak_at = np.maximum(peaks, spikes), np.where(spikes > peaks, 0, peak_at)
    major = peaks.max(axis=0) >= MINOR * peaks.max()
    figures, parts, warnings = _breaking(signal, early, times, decaying, major)
    figures["peak"] = peak = _worst(peaks, phases)
    peak_time = float(peak_at[round(peak.angle or 0), phases.index(str(peak.phase))] / frequency)
    if peak_time * frequency > 1.001 and peaks.max() > 1.001 * peaks[peak_at <= 1].max(initial=0):
        warnings.append(f"{signal.name} is highest after {milliseconds(peak_time)}, so its peak is not its first.")
    if parts and peak_time * frequency < seam - REACH:
        crests = _sizes_at(early, parts, max(peak_time * frequency, REACH))
        if peaks.max() > 1.1 * (envelope := (math.sqrt(2) * crests[0] + crests[1]).max()) and peak_time:
            plain = amount(envelope, signal.unit, 3)
            warnings.append(f"Ringing or harmonics add to the peak of {signal.name}. Its AC and DC parts make {plain}.")
    heat = _squares(early, 0, min(seam, duration)) + (_squares(late, seam, duration) if duration > seam else 0)
    figures["joule_integral"] = _worst(heat / frequency, phases)
    figures["thermal"] = _worst(np.sqrt(np.maximum(heat, 0) / duration), phases)
    waits = {"first_zero": np.where(major, first, 0), "zero_after_parting": np.where(major, following - parting, 0)}
    for name, wait in waits.items():
        worst = _worst(wait / frequency, phases)
        figures[name] = worst._replace(value=None) if np.isinf(wait).any() else worst
    dies = parts is not None and figures["dc_share"].value is None  # as a load's does beside a bolted fault
    faded = float(cycles[highest >= _FADED * peaks.max()][-1])
    faded = faded if faded < cycles[-1] - 1 else math.inf
    if (
        missing := ""
        if dies
        else _missing_zeros(signal.name, figures, times, cycles[-1] / frequency, faded / frequency)
    ):
        warnings.insert(0, missing)
    discharge = float(spikes.max()) if spikes.max() > 1.02 * peaks.max() else None
    rising = _rising(early, skipped) if discharge else 0.0
    outrush = rising if rising > peaks.max() else None
    if discharge:
        warnings.append(
            f"{signal.name} reaches {amount(discharge, signal.unit, 3)} or more in its first instants, as capacitance "
            "discharges. That is not counted as its peak."
        )
    cleared = parting + (figures["zero_after_parting"].value or 0) * frequency
    if parts and cleared > seam - 1 and late is not early:  # show the zero that it waits for
        early = late._replace(runs=late.runs[:, : math.ceil(min(cleared + 2, _MOST_SHOWN)) * late.per_cycle + 1])
        parts = split(early, 0, early.cycles[-1], decaying, _FLOORS[0])
    ordered = {name: figures[name] for name in FIGURES}
    return Stresses(signal, ordered, peak_time, discharge, bool(missing), tuple(warnings), early, parts, peaks, outrush)


def _rising(family: PointOnWaveSweep, samples: int) -> float:
    """The most that the current rises to in these first samples. With no inductance it jumps, and then falls."""
    sizes = np.abs(family.spread(family.runs[:, 1:samples]))
    return float(sizes[:, 1:].max(initial=0, where=np.diff(sizes, axis=1) > 0))


def _missing_zeros(name: str, figures: dict[str, Worst], times: Times, followed: float, faded: float) -> str:
    """The current was `followed` for so many seconds from the inception, and had `faded` after so many."""
    first, following = figures["first_zero"], figures["zero_after_parting"]
    lasts = faded - times.parting
    if lasts * times.frequency <= LATE:
        return ""
    late = [one for one in (first, following) if one.value is None or one.value * times.frequency > LATE]
    if not late:
        return ""
    worst = late[-1]
    where = f"phase {worst.phase}" + ("" if worst.angle is None else f", after an inception at {worst.angle:g}°,")
    if worst is following and lasts < (worst.value or math.inf):
        return (
            f"{name} misses current zeros as it dies away: {where} meets none after parting, but "
            f"{fixed(1e3 * lasts, 1)} ms later the current is under {limit(_FADED)} of its peak."
        )
    if worst.value is None:
        return f"{name} misses current zeros: {where} meets none in the {amount(followed, 's', 3)} that were simulated."
    wait = f"{fixed(1e3 * worst.value, 1)} ms"
    if worst is first:
        return f"{name} misses current zeros: {where} meets none for {wait}. One comes within a cycle of parting."
    return (
        f"{name} misses current zeros: {where} meets none until {wait} after parting. "
        "A breaker cannot clear until then, unless its arc's voltage forces a zero."
    )
