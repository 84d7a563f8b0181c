"""What a replay found and how it was judged, in words. Reports are made from this."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from compare.replaying.estimate import Contradiction, FaultEstimate, ParameterChange
from compare.replaying.findings import Finding
from compare.replaying.shots import name_of
from compare.validation.result import Validation
from compare.validation.stage import FAIL, INCONCLUSIVE, PASS, overall
from compare.validation.steady_state.comparison import steps_per_cycle
from compare.validation.transient.check import PlottedSimulation
from faultwave import Case, Waveforms
from faultwave.arguments import checked, listed
from faultwave.case.case import system_of
from faultwave.errors import listing
from faultwave.results.phasors import components
from faultwave.signals import PHASES
from faultwave.text.display import amount, count, degrees, fixed, milliseconds


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class End(Validation):
    """The verdict against one record. Its simulation clears as the record does, even where that is not judged."""

    cleared: Case

    @staticmethod
    def parts(validation: Validation, cleared: Case, end: float) -> dict[str, Any]:
        parts = {item.name: getattr(validation, item.name) for item in fields(Validation)}
        if len(stages := validation.solution.stages) == 2:  # so that the fault's phasors are drawn only up to its end
            fault = replace(stages[1], stage=stages[1].stage._replace(end=end))
            parts["solution"] = replace(validation.solution, stages=(stages[0], fault))
        return parts | {"cleared": cleared}

    @checked
    def simulate(self, signals: Iterable[str]) -> Waveforms:
        """Simulate the fault that was found, at the record's point on the wave and with its clearing.

        Parameters
        ----------
        signals : iterable of str
            Their names, such as "I(F)".

        Returns
        -------
        faultwave.Waveforms
            In volts and amperes against seconds, on the case's clock.

        Examples
        --------
        >>> import compare, emt, faultwave
        >>> case = faultwave.load_case("line-to-line")
        >>> record = emt.simulate(case, step="1 ms", signals=["V(3)", "V(1)"])
        >>> len(compare.replay(case, record).simulate(["I(F)"]).channels)
        3
        """
        signals = listed("signals", signals, str, 'names of signals, such as ["I(F)"]')
        system = system_of(self.cleared)
        times = {event.name: (event.timing.start, event.timing.end) for event in system.events}
        settings = system.settings._replace(method=self.asked)
        last = max(end or start for start, end in times.values())
        drawing = PlottedSimulation.of(system, settings, last, steps_per_cycle(system, settings))
        turn = cmath.rect(1, -math.radians(self.record.rotation if self.record else 0))
        return drawing.waveforms(system.retimed(times, turn), signals)


def _polar(value: complex, unit: str, decimals: int) -> str:
    return f"{amount(abs(value), unit, 3 + decimals)} ∠ {degrees(value, decimals)}"


@dataclass(frozen=True, eq=False)
class ReplayOutcome:
    finding: Finding
    ends: tuple[End, ...]
    notes: tuple[str, ...]
    emfs: tuple[ParameterChange, ...]  # that were set from the records

    @property
    def found(self) -> FaultEstimate:
        return self.finding.places[0]

    @property
    def unit(self) -> str:
        return self.finding.model.system.impedance_unit

    @property
    def agrees(self) -> bool:
        return all(end.verdict == PASS for end in self.ends)

    @property
    def contradictions(self) -> list[Contradiction]:
        """They are sought only where something is amiss."""
        finding = self.finding
        explanations = finding.rivals if finding.fits and self.agrees else finding.explanations or ()
        return [Contradiction.of(finding.model.system, one, finding.shots[0]) for one in explanations]

    @property
    def _kinds(self) -> list[str]:
        """Those that fit on the best line. Beyond a transformer, the same record means other phases."""
        same = (one for one in self.finding.places if (one.line, one.bus) == (self.found.line, self.found.bus))
        return ["-".join(one.phases) for one in same]

    @property
    def verdict(self) -> str:
        doubtful = len(self._kinds) > 1 or not self.finding.fits
        return overall([*(end.verdict for end in self.ends), INCONCLUSIVE if doubtful else PASS])

    @property
    def summary(self) -> str:
        verdicts = [end.summary for end in self.ends]
        if len(self.ends) > 1:
            verdicts = [f"{self.title(k)}: {text}" for k, text in enumerate(verdicts)]
        return " ".join(
            [self._fault(), *self._others(), *self._swapped(), *self._contradicted(), *self._load(), *verdicts]
        )

    def title(self, k: int) -> str:
        record = self.finding.shots[k].record
        return f"Record {k + 1} ({name_of(record)})" if record.origin else f"Record {k + 1}"

    def resistance(self, found: FaultEstimate) -> str:
        def within(value: float, doubt: float) -> str:
            decimals = max(0, min(4, 1 - math.floor(math.log10(doubt or 1))))
            return f"{fixed(value, decimals)} ± {fixed(doubt, decimals)} {self.unit}"

        if found.legs and (doubts := found.leg_uncertainties):
            return ", ".join(f"{key} = {within(value, doubts[key])}" for key, value in found.legs.items())
        return within(found.zf.real, found.zf_uncertainty)

    def _fault(self) -> str:
        found, system = self.found, self.finding.model.system
        where = found.place + (f" from {system.terminals[found.line][0]}" if found.line else "")
        until = "the record's end" if found.end is None else milliseconds(round(found.end, 4))
        text = f"{'-'.join(found.phases)} {where}, through {self.resistance(found)}"
        text += f", from {milliseconds(round(found.start, 4))} to {until}."
        if self.finding.fits:
            return f"The fault is {text}"
        if self.finding.explanations:
            return f"No place fits the case as it stands. With the case mended, the fault is {text}"
        return f"No place fits, even with a few of the case's data changed. The nearest, not to be trusted, is {text}"

    def _others(self) -> list[str]:
        others = self.finding.places[1:]
        if len(self._kinds) > 1:
            return [f"The mapped channels are too few to decide among {listing(self._kinds, 5)}. Map more of them."]
        places = listing((one.place for one in others), 3, "or")
        return [f"{count(len(others), 'other place fits', 'other places fit')} as well: {places}."] if others else []

    def _contradicted(self) -> list[str]:
        ways = [one.in_words(self.unit) for one in self.contradictions]
        more = f" {count(len(ways) - 1, 'other change', 'other changes')} would do as well." if ways[1:] else ""
        if ways and self.finding.fits and self.agrees:
            place = self.contradictions[0].found._replace(uncertainty=0.0).place
            return [f"To fit the record better, {ways[0]}; the fault would then be {place}.{more}"]
        return [f"The record contradicts the case: {ways[0]}.{more}"] if ways else []

    def _swapped(self) -> list[str]:
        """Signals whose phases turn backwards before the fault."""
        evidence, backwards = self.finding.model.evidence, []
        before = {found.channel: value for found, value in zip(evidence.mappings, evidence.before, strict=True)}
        for signal in () if self.agrees else dict.fromkeys(evidence.signals.tolist()):
            phases = np.array([before.get(f"{signal}.{phase}", math.nan) for phase in PHASES])
            forward, backward = np.abs(components(phases, ("1", "2")))
            noise = evidence.before_doubt[evidence.signals == signal].max()
            backwards += [signal] if backward > max(4 * forward, 10 * noise) else []
        advice = "before the fault. Two phases are swapped, or the rotation is ACB: map them in the order a, c, b."
        return [f"The phases of {listing(backwards)} turn backwards {advice}"] if backwards else []

    def _load(self) -> list[str]:
        """Where the case's operating point is not the record's, and nothing else is to blame."""
        if self.emfs:
            volts = "pu" if self.finding.model.system.per_unit else "V"
            moved = (
                f"{one.element.partition('.')[2]} from {_polar(one.given, volts, 1)} to {_polar(one.needed, volts, 1)}"
                for one in self.emfs
            )
            return [
                "The case's load was not the record's, so its emfs are set to give the record's prefault phasors, and "
                f"only the fault tests the case: {listing(moved, 3)}."
            ]
        if self.contradictions or not self.finding.fits or self._swapped():
            return []
        for stage in (end.stages[0] for end in self.ends if end.stages[0].verdict == FAIL):
            signal = stage.worst_channel.rpartition(".")[0]
            row = list(stage.phasor.signals).index(signal)
            part, unit = int(np.nanargmax(stage.errors[row])), stage.phasor.signals[signal]
            recorded, solved = (complex(side.parts[row, part]) * unit.base for side in (stage.emt, stage.phasor))
            recorded_text, solved_text = (_polar(z, unit.unit, 0) for z in (recorded, solved))
            return [
                f"The case's load is not the record's: before the fault, {stage.worst_channel} would have to be "
                f"{recorded_text}, not {solved_text}. The place allows for that, but the verdict does not, since no "
                "likely emfs would give it. Correct the case's loads, or the instruments' ratios."
            ]
        return []

    @property
    def warnings(self) -> tuple[str, ...]:
        found, system, notes = self.found, self.finding.model.system, list(self.notes)
        notes += [note for shot in self.finding.shots for note in shot.notes]
        if not any(shot.named for shot in self.finding.shots):
            notes.append(
                "The record alone does not clearly show a fault. A load that is switched on may look the same."
            )
        if not self.finding.search.complete:
            notes.append("More places were likely than were fitted, so others may fit too. Name a line to search it.")
        if found.line and found.at is not None and self.finding.fits:
            ends = zip(system.terminals[found.line], (found.at, 1 - found.at), strict=True)
            if reached := [bus for bus, distance in ends if distance < found.uncertainty]:
                notes.append(
                    f"The uncertainty reaches bus {listing(reached)}, so the fault may be there or just beyond."
                )
        for k, end in enumerate(self.ends):
            own = len(self.ends) > 1
            notes += [
                f"{self.title(k)}: {text}" if own and text not in end.case.warnings else text for text in end.warnings
            ]
        for shot in self.finding.shots:
            if shot.steady_until < math.inf:
                until = milliseconds(round(shot.steady_until, 3))
                notes.append(
                    f"The fault's phasors change while it lasts, as when one end opens first. So "
                    f"{name_of(shot.record)} is fitted only up to {until}."
                )
        if found.end is not None and not any(end.stages[-1].covered and end.stages[2:] for end in self.ends):
            notes = [note for note in notes if "leaves stage 1" not in note and "cycle of stage 2" not in note]
            if not self.finding.shots[0].evolves:
                notes.append("The fault's clearing and what follows it are drawn, but not judged.")
        return tuple(dict.fromkeys(notes))
