"""From a network and its records to the fault, with no verdict and no simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from compare.replaying.contradictions import Explanation, explanations
from compare.replaying.estimate import FaultEstimate, found_from
from compare.replaying.maps import mapped
from compare.replaying.measurements import Evidence, Undecided
from compare.replaying.model import PrefaultModel
from compare.replaying.search import WITHIN, LocationSearch, most_misfit, search
from compare.replaying.shots import MappedRecord, Shot, measure_shots, name_of
from compare.validation.record import field_tolerance
from faultwave import FaultwaveError, Waveforms
from faultwave.errors import listing, suggest
from faultwave.network.system import System
from faultwave.text.display import milliseconds
from faultwave.threads import few_threads


@dataclass(frozen=True, eq=False)
class Finding:
    shots: Sequence[Shot]
    model: PrefaultModel
    lines: Sequence[str]  # that were searched
    search: LocationSearch

    @property
    def fits(self) -> bool:
        """Whether the best fault explains the records, within the usual doubts about a case.

        A real network has more in it than those doubts, so a few times their misfit will do, if the fault gives every
        change as closely as the field rule asks. Its uncertainty has been widened to suit.
        """
        best, evidence, most = self.search.places[0], self.model.evidence, most_misfit(self.model)
        allowed = field_tolerance.TOLERANCE * evidence.largest(evidence.before + evidence.change)
        close = bool((abs(best.weighing.predicted - evidence.change) <= allowed).all())
        return best.misfit <= (5 * most if close else most)

    @cached_property
    def explanations(self) -> list[Explanation] | None:
        with few_threads():
            return explanations(self.model, self.search, self.lines)

    @cached_property
    def rivals(self) -> list[Explanation]:
        """Changes to the case that would take away nearly all of a misfit that its usual doubts only just cover."""
        misfit = self.search.places[0].misfit
        if not (self.fits and misfit > WITHIN):
            return []
        return [one for one in self.explanations or () if one.fit.misfit < misfit / 4]

    @cached_property
    def places(self) -> list[FaultEstimate]:
        """The best first. If none fits, it is the one that would with the case mended, or else merely the nearest."""
        fits, mended = self.search.places, [one.fit for one in self.rivals]
        if not self.fits:
            mended = [one.fit for one in self.explanations or ()]
            fits = mended[:1] or fits[:1]
        best = fits[0]
        if best.at is not None:
            whole = max(best.at, 1 - best.at)
            reach = [best.uncertainty if self.fits or mended else whole]
            reach += [abs(fit.at - best.at) + best.uncertainty for fit in mended if fit.name == best.name and fit.at]
            best = best._replace(uncertainty=min(max(reach), whole))
        return [found_from(self.model.system, fit, self.shots[0]) for fit in (best, *fits[1:])]


def shots_of(system: System, records: Sequence[Waveforms], maps: Sequence[Mapping[str, str]], shot: int) -> list[Shot]:
    mappings = mapped(system, records, maps)
    channels = [found.channel for own in mappings for found in own]
    if twice := [channel for channel in dict.fromkeys(channels) if channels.count(channel) > 1]:
        raise FaultwaveError(
            f"{listing(map(name_of, records))} each give {listing(twice, 3)}. Give one record from each end, and map "
            "each to its own end's signals, as in --map '2:V(B)=VA,VB,VC'."
        )
    readings = [MappedRecord(record, own, system.frequency) for record, own in zip(records, mappings, strict=True)]
    return measure_shots([reading.excerpt(shot) for reading in readings])


def check_line(system: System, line: str | None) -> None:
    names = [one.name for one in system.lines]
    if line is not None and line not in names:
        advice = suggest(line, names) if names else "The case has none."
        raise FaultwaveError(f'{system.origin or "the case"}: there is no line "{line}". {advice}')


def find(system: System, shots: Sequence[Shot], line: str | None = None) -> Finding:
    """`system` has no events."""
    evidence = Evidence.joined([shot.evidence for shot in shots])
    origin = listing(shot.record.origin or "the record" for shot in shots)
    channels = listing((found.channel for found in evidence.mappings), 6)
    if not evidence.live.any() or len(evidence.mappings) < 2:
        lacking = "a second channel" if evidence.live.any() else "a voltage that is live before the fault"
        raise Undecided(
            f"{origin}: {channels} cannot decide the fault. It takes {lacking} to tell its place from its resistance. "
            "Map the voltages and the currents of a line's end."
        )
    lines = [one.name for one in system.lines if line in (None, one.name)]
    with few_threads():
        model = PrefaultModel(system, evidence)
        finding = Finding(shots, model, lines, search(model, lines, () if line else system.buses))
    if not finding.fits and not any(shot.named for shot in shots):
        raise Undecided(
            f"{origin}: the waveforms change at {milliseconds(shots[0].start)}, but not as in a fault, and no fault "
            "in this network would do that. There is nothing to replay."
        )
    return finding
