"""The search through a record's three-phase sets for its faults."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from compare.dsp.timing import Track, onsets
from compare.records.classification import (
    Naming,
    PhasorChange,
    faulted_phases,
    is_closing_surge,
    is_fault,
    neutral_shifted,
    reversed_phase,
)
from compare.records.disturbance import Disturbance, ReferenceChannels
from compare.records.faults import FaultInterval, FoundFault
from compare.records.measurement import MeasuredState, PhasorEstimator, States
from compare.records.poles import PoleOperation, operations
from compare.records.sliding_dft import SlidingDft
from faultwave.arrays import Array
from faultwave.errors import listing
from faultwave.signals import LINE_TO_LINE, PHASES
from faultwave.text.display import milliseconds

MOST_FAULTS = 20
_MOST_TRIALS = 60
_BRIEF = 60  # cycles, within which protection clears a fault and a load stays on


class FaultSearch:
    """Tries each change in the waveforms in turn. A fault is followed to its end, and the search goes on from there."""

    def __init__(self, meter: PhasorEstimator) -> None:
        self.meter, self.time, self.period = meter, meter.time, 1 / meter.frequency
        self.levels = SlidingDft(meter)
        self.blur = self.levels.blur
        self.warnings: list[str] = []
        self.spells: list[FaultInterval] = []
        changes = onsets(self.time, meter.scaled, meter.frequency)
        biggest = max((onset.size for onset in changes), default=0)
        self.onsets = [onset.time for onset in changes if onset.size > 0.03 * biggest]
        self.inrushes: list[float] = []
        # A set with a channel that is empty, or a voltage that is never there, would make every fault look alike.
        highest = self.levels.sizes.max(axis=0, initial=0)
        empty = np.isnan(meter.values).all(axis=0).reshape(-1, 3).any(axis=1)
        unwired = (meter.kinds == "V") & (highest.min(axis=1) < 0.05 * highest.max(axis=1))
        self.usable = highest.any(axis=1) & ~empty & ~unwired
        # Each set's size in service, and the phases to turn round. They are settled by the first fault.
        self.normals, self.signs = np.zeros(len(meter.sets)), np.ones((len(meter.sets), 3))

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _take_as_healthy(self, phasors: Array) -> None:
        """A line that is dead just now is in service as it was when the record began, or else as it is later."""
        levels = self.levels.sizes
        sizes, first = np.nan_to_num(np.median(np.abs(phasors), axis=1)), np.median(levels[0], axis=1)
        self.normals = np.where(sizes < np.where(self.meter.kinds == "V", 0.9, 0.5) * first, first, sizes)
        for k in np.flatnonzero(self.meter.kinds == "V").tolist():
            highest = levels[:, k].max(axis=1)
            if self.normals[k] < 0.3 * highest.max():
                self.normals[k] = np.median(highest[highest > 0.3 * highest.max()])
        self.signs[:] = 1
        for k, row in enumerate(phasors):
            if sizes[k] > 0.003 * self.meter.scales[k] and (phase := reversed_phase(row)) is not None:
                self.signs[k, phase] = -1

    def _leads(self, before: Array, after: Array) -> ReferenceChannels:
        """The current and the voltage that change most."""
        meter, found = self.meter, []
        steps = np.abs(after - before).max(axis=1)
        # A line that comes alive changes more than a bus, but the bus has a voltage to be compared with.
        live = np.abs(before).min(axis=1) > 0.7 * self.normals
        sags = np.maximum(self.normals - np.abs(after).min(axis=1), 0)
        for kind, sizes in (
            ("A", steps),
            ("V", np.where(live, steps, sags * (steps > 0.05 * self.normals)) / meter.scales),
        ):
            # Of sets that show it alike, the recorder's own come before those that it worked out.
            ranks = np.where((meter.kinds == kind) & self.usable, sizes, math.nan)
            ranks *= 0.97 ** np.arange(len(sizes))
            found.append(None if np.isnan(ranks).all() else int(np.nanargmax(ranks)))
        return ReferenceChannels(*found)

    def _changes(
        self, leads: ReferenceChannels, before: Array, after: Array, doubts: Array
    ) -> tuple[PhasorChange | None, PhasorChange | None]:
        current, voltage = (
            None
            if k is None or not np.isfinite([before[k], after[k]]).all()
            else PhasorChange(before[k] * self.signs[k], after[k] * self.signs[k], self.normals[k], doubts[k])
            for k in leads
        )
        return current, voltage

    def _plainly(
        self, leads: ReferenceChannels, before: Array, during: MeasuredState
    ) -> tuple[PhasorChange | None, PhasorChange | None]:
        """The changes to name a fault by, from the mean DFT of its first cycles.

        A fault's conditions, such as that two phases change alike, hold at every instant. So they survive a filter
        that treats all phases alike, whatever transients it lets by. A fit of each phase by itself may not keep them.
        """
        levels, period = self.levels, self.period
        latest = min(during.end - period, during.start + 1.2 * period)
        last = min(max(levels.index(latest), levels.index(during.start) + 1), len(levels.time))
        first = min(levels.index(during.start), last - 1)
        quiet = levels.phasors[slice(*(levels.index(during.start - self.blur - ago * period) for ago in (2.5, 1.4)))]
        noise = np.abs(quiet - quiet[-1]).max(axis=(0, 2)) if len(quiet) else np.zeros(len(before))
        noise = np.minimum(noise, 0.02 * np.abs(before).max(axis=1))
        current, voltage = self._changes(leads, before, levels.phasors[first:last].mean(axis=0), noise)
        if current and leads.current is not None:
            current = current._replace(distortion=float(np.nan_to_num(during.uncertainties[leads.current])))
        return current, voltage

    def _course(self, instant: float, before: Array, leads: ReferenceChannels | None = None) -> Disturbance | None:
        """What follows this instant, by the window soon after it that differs most from `before`."""
        levels = self.levels
        first, last = levels.index(instant + 0.1 * self.period), levels.index(instant + 0.7 * self.period + self.blur)
        if first == last:
            return None
        currents = self.meter.kinds == ("A" if "A" in self.meter.kinds else "V")
        steps = np.nan_to_num(np.abs(levels.phasors[first:last] - before))[:, currents].max(axis=(1, 2))
        after = levels.phasors[first + int(np.flatnonzero(steps >= 0.85 * steps.max())[0])]
        leads = leads or self._leads(before, after)
        return Disturbance(levels, instant, leads, *self._changes(leads, before, after, np.zeros(len(after))))

    def _during(self, start: float, end: float, leads: ReferenceChannels, before: Array) -> MeasuredState:
        """The fault's phasors, from before any pole opens, here or at the far end."""
        meter, period, part = self.meter, self.period, self.meter.part_at(start)
        start += min(self.blur, max(end - start - 1.3 * period, 0))
        end = min(max(end, start + 1.15 * period), start + 6 * period, self.time[part.stop - 1])
        near = slice(max(part.start, int(np.searchsorted(self.time, start)) - 1), int(np.searchsorted(self.time, end)))
        columns = [3 * k + phase for k in leads.both for phase in range(3)]
        track = Track.along(self.time[near], meter.scaled[near][:, columns], meter.frequency)
        whole = meter.measure(part, start + 0.08 * period, end)
        doubtful = whole.uncertainties > 0.02 * np.abs(whole.phasors).max(axis=1)
        if swinging := [k for k in leads.both if doubtful[k]]:
            whole = meter.swinging(whole, swinging)
        steps = np.abs(whole.phasors - before)[leads.both] / meter.scales[leads.both, None]
        if len(track.time) and (
            left := track.leaves(start + 0.4 * period, 0.5 * float(np.linalg.norm(np.nan_to_num(steps))))
        ):
            # The level moves. If it was steady until then, something switched; if not, it swings, and needs it all.
            early = meter.measure(part, start + 0.08 * period, left - 0.2 * period)
            k = leads.both[0]
            doubt, size = early.uncertainties[k], np.abs(early.phasors[k]).max()
            moved = np.abs(early.phasors[k] - whole.phasors[k]).max() > 2 * doubt + 0.01 * size
            if doubt < whole.uncertainties[k] or (moved and doubt < 0.03 * size):
                return early
        return whole

    def _first_opening(self, course: Disturbance, stops: dict[int, float]) -> float:
        end, k = min(stops.values(), default=math.inf), course.reference.current
        if k is None:
            return end
        poles = operations(self.levels, k, course.start, min(end, course.start + 6 * self.period), self.normals[k], {})
        return min([end, *(pole.time for pole in poles if not pole.closed)])

    def _earlier(self, k: int | None) -> float:
        sizes = [np.abs(spell.states["fault"].phasors[k]).max() for spell in self.spells if k is not None]
        return float(np.nan_to_num(sizes[0])) if sizes else 0.0

    def _try(self, instant: float) -> float | None:
        """Follows the fault that begins at this instant, if one does, and says when it is over."""
        levels, period, part = self.levels, self.period, self.meter.part_at(instant)
        window = levels.index(instant - 1.15 * period)
        before = None
        if window == len(levels.time) or levels.time[window] > instant - 0.95 * period:
            before = self._before(part, instant)  # less than a cycle comes first
            if np.isnan(before.phasors).all() and window and self.spells:
                before = before._replace(phasors=levels.phasors[window - 1], uncertainties=self.normals / 2)
        rough = levels.phasors[window] if before is None else before.phasors
        if not self.spells:
            self._take_as_healthy(rough)
        course = self._course(instant, rough)
        if course is None or not (leads := course.reference).both:
            return None
        earlier = self._earlier(leads.current)
        if not is_fault(course.current, course.voltage, brief=True, earlier=earlier):
            return None
        stops = course.stops()
        end = max(stops.values(), default=math.inf)
        if end < instant + period and not course.fed.any() and not neutral_shifted(course.voltage):
            return None  # a line is switched off, pole by pole
        if course.is_inrush(end):
            self.inrushes.append(instant)
            return instant + 5 * period
        before = before or self._before(part, instant)
        joins = [join for join in course.joins(end) if join > instant + 1.15 * period]
        opening = self._first_opening(course, stops)
        during = self._during(instant, min([opening, *joins]), leads, rough)
        changes = self._plainly(leads, rough, during)
        noise = 0.0 if leads.current is None else float(np.nan_to_num(before.uncertainties[leads.current]))
        if not is_fault(*changes, brief=end < instant + _BRIEF * period, earlier=earlier, noise=noise):
            return None
        naming = faulted_phases(*changes)
        if course.is_opening(naming.phases) or (course.follows_closing() and is_closing_surge(*changes, earlier)):
            return None
        self._add(naming, course, {"prefault": before, "fault": during})
        for join in joins:
            course = self._evolve(join, before, rough, course)
        if joins and not self.spells[-1].evolved:
            self.spells[-1].states["fault"] = self._during(instant, opening, leads, rough)
        if opening < instant + 1.1 * period:
            self._warn(f"The fault at {milliseconds(instant)} is too short for its phasors to be measured within it.")
        if (ended := self.spells[-1].fault.end) is None:
            return course.over()
        course = self._move(ended, before, rough, course)
        return (self.spells[-1].fault.end or course.over()) + self.blur

    def _move(self, instant: float, before: MeasuredState, rough: Array, course: Disturbance) -> Disturbance:
        """Another phase may flash over just as a fault ends, too late to show within it."""
        later = self._course(instant, rough, course.reference)
        if later is None or later.current is None or course.current is None:
            return course
        least, stops = max(0.5 * course.current.excess.max(), 2 * later.current.normal), later.stops()
        takes_over = np.flatnonzero(~course.fed & (later.current.excess > least)).tolist()
        if not any(stops.get(phase, 0) > instant + 1.2 * self.period for phase in takes_over):
            return course
        during = self._during(instant, self._first_opening(later, stops), course.reference, rough)
        naming = faulted_phases(*self._plainly(course.reference, rough, during))
        self._add(naming, later, {"prefault": before, "fault": during})
        return later

    def _before(self, part: slice, instant: float) -> MeasuredState:
        settled = [other + self.period for other in self.onsets if other < instant - 2.2 * self.period]
        ended = [min(spell.fault.end + 0.1 * self.period, instant) for spell in self.spells if spell.fault.end]
        start = max([self.time[part.start] - 1e-9, *settled, *ended])
        return self.meter.before(part, start, instant, tune=not self.spells)

    def _add(self, naming: Naming, course: Disturbance, states: States, evolved: bool = False) -> None:
        stops = course.stops(naming.phases)
        end = max(stops.values(), default=math.inf)
        fault = FoundFault(naming.phases, course.start, end if math.isfinite(end) else None)
        self.spells.append(FaultInterval(fault, states, course.reference, stops, evolved, naming.remark))
        for k in course.reference.both:
            for phase in np.flatnonzero(self.signs[k] < 0):
                name = self.meter.record.channels[self.meter.sets[k].columns[phase]].name
                self._warn(f"{name} looks reversed. It is turned round to name the fault, but shown as recorded.")

    def _evolve(self, instant: float, before: MeasuredState, rough: Array, course: Disturbance) -> Disturbance:
        """Begins a new entry here if the fault has more phases from now on. Gives the course that then holds."""
        last = self.spells[-1]
        later = self._course(instant, rough, course.reference)
        if later is None or instant < last.fault.inception + self.period:
            return course
        stops = later.stops()
        opening = min([self._first_opening(later, stops), *later.joins(max(stops.values(), default=math.inf))])
        during = self._during(instant, opening, course.reference, rough)
        changes = self._plainly(course.reference, rough, during)
        if not is_fault(*changes, brief=True):
            return course
        naming = faulted_phases(*changes)
        if "g" in last.fault.phases and naming.phases in LINE_TO_LINE:
            naming = naming._replace(phases=naming.phases + "g")
        added = set(naming.phases) - set(last.fault.phases)
        if not added or not set(last.fault.phases) - {"g"} <= set(naming.phases):
            return course
        # Poles that open, here or at the far end, change the pattern too. But they leave a healthy phase its voltage
        # and little current, or else take both away at once.
        (current, voltage), lasts = changes, opening > instant + self.period
        for phase in (PHASES.index(name) for name in added - {"g"}):
            fed = current is not None and current.excess[phase] > 0.3 * max(current.excess.max(), current.normal)
            fed = fed and stops.get(phase, 0) > instant + 1.2 * self.period
            sagged = voltage is not None and voltage.dips[phase] > max(0.1, 0.4 * voltage.dips.max())
            strong = current is not None and current.between > 2 * current.normal and not naming.remark
            if not ((sagged and lasts) or (fed and (sagged or strong))):
                return course
        if added == {"g"} and not (lasts and instant > last.fault.inception + 1.5 * self.period):
            return course
        if instant < last.fault.inception + 1.5 * self.period and added != {"g"} and course.feeds(naming.phases):
            # They were all in it from the first, and a transient hid one.
            self.spells.pop()
            self._add(naming, course, last.states, last.evolved)
            return course
        self.spells[-1] = last._replace(fault=last.fault._replace(end=instant), stops={})
        self._add(naming, later, {"prefault": before, "fault": during}, evolved=True)
        self._warn(f"The fault spreads to {'-'.join(naming.phases)} at about {milliseconds(round(instant, 3))}.")
        return later

    def find(self) -> list[FaultInterval]:
        if not len(self.levels.time):
            return []
        # An onset is exact, but needs a quiet cycle before it. A rise needs none.
        instants = list(self.onsets)
        for rise in self.levels.rises():
            if not any(-0.5 < (rise - other) / self.period < 0.7 for other in instants):
                instants.append(rise)
        over, trials = -math.inf, 0
        for instant in sorted(instants):
            if instant < over:
                continue
            if (trials := trials + 1) > _MOST_TRIALS or len(self.spells) >= MOST_FAULTS:
                self._warn(f"The waveforms change so often that the search stops at {milliseconds(instant)}.")
                break
            over = self._try(instant) or over
        if not self.spells:
            self._under_way()
        self._warn_of_doubts()
        return self.spells

    def _warn_of_doubts(self) -> None:
        for spell in [spell for spell in self.spells if spell.remark][:3]:
            phases, start, _ = spell.fault
            self._warn(f"The fault at {milliseconds(start)} is named {'-'.join(phases)}, but {spell.remark}.")
        if self.spells and (k := self.spells[0].reference.current) is not None and "prefault" in self.spells[0].states:
            before, during = (np.abs(state.phasors[k]).max() for state in self.spells[0].states.values())
            if self.levels.sizes[0, k].max() > max(3 * before, 0.4 * during):
                self._warn("The record begins with a current as large as a fault's: an earlier one may be missed.")
        if self.spells and self.spells[0].reference.current is None:
            self._warn(
                "With no usable currents, faults are told from the voltages alone. A VT on the line's side "
                "stays low, or rings, once a pole is open, and that looks like a fault too."
            )
        if self.inrushes:
            self._warn(
                f"The current from {listing(map(milliseconds, self.inrushes[:1]))} is one-sided and rich in the second "
                "harmonic, as a transformer's inrush is, so it is not taken for a fault."
            )

    def _under_way(self) -> None:
        """A fault with next to nothing before it shows by its clearing, as a change back to health."""
        meter, part, period = self.meter, self.meter.parts[0], self.period
        track, start = Track.along(self.time[part], meter.scaled[part], meter.frequency), float(self.time[part.start])
        if not len(track.time) or (end := track.leaves(start + 0.7 * period, 1.0)) is None:
            return
        during = meter.measure(part, start + (0.6 if end > start + 2.2 * period else 0) * period, end)
        later = meter.measure(part, end + period, min(end + 6 * period, self.time[part.stop - 1]))
        self._take_as_healthy(later.phasors)
        self.normals = np.nan_to_num(np.median(np.abs(later.phasors), axis=1))
        leads = self._leads(later.phasors, during.phasors)
        changes = self._changes(leads, later.phasors, during.phasors, during.uncertainties)
        least = np.where(meter.kinds == "V", 0.3, 0.01) * meter.scales
        if (
            not self.normals[leads.both].all()
            or not leads.both
            or not np.abs(later.phasors[leads.both[-1]]).min() > least[leads.both[-1]]
        ):
            return
        if is_fault(*changes, brief=False):
            course = Disturbance(self.levels, start + 0.5 * period, leads, *changes)
            self._add(faulted_phases(*changes), course, {"postfault": later, "fault": during})
            self.spells[0] = self.spells[0]._replace(fault=self.spells[0].fault._replace(inception=start))
            self._warn(
                "The fault begins before the record does, or within its first cycle, so its inception is not known."
            )

    def poles(self) -> list[list[PoleOperation]]:
        """What the breaker does from each fault's inception until the next one's."""
        found = []
        ends = [spell.fault.inception for spell in self.spells[1:]]
        for spell, end in zip(self.spells, [*ends, math.inf], strict=False):
            k, start = spell.reference.current, spell.fault.inception
            found.append([] if k is None else operations(self.levels, k, start, end, self.normals[k], spell.stops))
        return found

    def steady(self) -> MeasuredState:
        """Where there is no fault: the longest and largest stretch that does not change."""
        time, part = self.time, max(self.meter.parts, key=lambda part: part.stop - part.start)
        first, last = time[part.start] - 1e-9, time[part.stop - 1] + 1e-9
        spans = pairwise([first, *(instant for instant in self.onsets if first < instant < last), last])
        scaled = self.meter.scaled
        start, end = max(spans, key=lambda span: np.nansum(scaled[(time > span[0]) & (time < span[1])] ** 2))
        if self.onsets and not self.inrushes:
            self._warn(
                f"The waveforms change at {listing(map(milliseconds, self.onsets))}, but not clearly as in a fault: "
                "it may be switching, a load, a VT failure or a fault through a high resistance."
            )
        return self.meter.measure(part, start, end)
