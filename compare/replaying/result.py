"""Replaying a record: find its fault in a case's network, simulate that, and judge it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from compare.records.channel_map import given_map
from compare.replaying.cases import with_fault, with_map, without_events
from compare.replaying.estimate import Contradiction, FaultEstimate, ParameterChange
from compare.replaying.findings import ReplayFindings, check_line, find_fault, shots_of
from compare.replaying.loading import loaded_as_recorded
from compare.replaying.maps import maps_by_record
from compare.replaying.outcome import ReplayOutcome
from compare.replaying.record_validation import RecordValidation, fields_of, with_clearing
from compare.replaying.report import replay_json, replay_report
from compare.report.content import Look, Report
from compare.report.reportable import Reportable
from compare.validation.result import Validation, validate
from compare.validation.stage import FAIL, PASS
from emt.interface import settings_for
from faultwave import Case, FaultwaveError, Waveforms, read_record
from faultwave.arguments import checked, expect
from faultwave.case.case import system_of
from faultwave.text.files import PathLike

Record = Waveforms | PathLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replay(RecordValidation, Reportable):
    """The fault that explains a record, and the verdict on the case with that fault. `compare.replay` makes one.

    It is a `Validation` against the first record, whose verdict, summary and warnings cover every record.

    Attributes
    ----------
    found : FaultEstimate
        The fault: `line`, `at` and `uncertainty` (fractions of the line) or `bus`; `phases`; `zf` and `zf_uncertainty`
        in ohms; `start` and `end` in seconds on the first record's clock; its `misfit`; and its `legs`, if it has a
        resistance in each.
    fits : bool
        Whether that fault explains the records with the case as it stands.
    alternatives : tuple of FaultEstimate
        The other places that fit as well.
    contradictions : tuple of Contradiction
        Where the case and the records disagree, each way to correct the case: its `changes` (`element`, `key`,
        `given` and `needed`), and the fault that is then `found`.
    emfs : tuple of ParameterChange
        The emfs that were set from the records' load, line to line: `element`, `key`, `given` and `needed`.
    records : tuple of Validation
        The verdict against each record.
    case, cleared : faultwave.Case
        The network with that fault, as it was judged; and with its clearing too, as it is simulated.

    Examples
    --------
    >>> import compare, emt, faultwave
    >>> case = faultwave.load_case("line-to-line")
    >>> record = emt.simulate(case, step="1 ms", signals=["V(3)", "V(1)"])
    >>> compare.replay(case, record).found.bus
    '3'
    """

    _reports_per_unit = True

    found: FaultEstimate
    fits: bool
    alternatives: tuple[FaultEstimate, ...]
    contradictions: tuple[Contradiction, ...]
    emfs: tuple[ParameterChange, ...]
    records: tuple[Validation, ...]
    _outcome: ReplayOutcome

    @property
    def verdict(self) -> str:
        """The worst verdict of any record.

        Returns
        -------
        str
            "pass", "fail" or "inconclusive". It is never a pass if no place fits, or the phases are uncertain.
        """
        return self._outcome.verdict

    @property
    def summary(self) -> str:
        """What was found, and the verdict's reason.

        Returns
        -------
        str
            A few sentences.
        """
        return self._outcome.summary

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is uncertain or suspect in the case, the records or the search.

        Returns
        -------
        tuple of str
            A sentence or two for each.
        """
        return self._outcome.warnings

    @checked
    def to_dict(self) -> dict[str, Any]:
        """Give the result as `faultwave replay --json` prints it.

        Returns
        -------
        dict
            That of a `Validation`, with `found`, `alternatives`, `contradictions`, `emfs` and `records`.

        Examples
        --------
        >>> import compare, emt, faultwave
        >>> case = faultwave.load_case("line-to-line")
        >>> record = emt.simulate(case, step="1 ms", signals=["V(3)", "V(1)"])
        >>> compare.replay(case, record).to_dict()["found"]["phases"]
        'bc'
        """
        return replay_json(self, self._outcome)

    def _report(self, look: Look) -> Report:
        return replay_report(self, self._outcome, look)

    def __repr__(self) -> str:
        return f"<Replay: {self.verdict}. {self.summary}>"


@checked
def replay(
    case: Case,
    record: Record | Sequence[Record],
    *,
    channels: Mapping[str, str] | None = None,
    line: str | None = None,
    shot: int = 1,
    tolerance: str | float | None = None,
) -> Replay:
    """Find the fault that explains a record, and judge the case with that fault by the field-record tolerance.

    Parameters
    ----------
    case : faultwave.Case
        The network. Its own events and claims are set aside.
    record : faultwave.Waveforms, str or path; or a list of them
        The record, or one from each end. Their clocks and rates need not agree.
    channels : mapping of str to str, optional
        Which channel is which, as in {"V(A)": "VA,VB,VC"}, beyond the case's own map. "2:V(B)" is for record 2.
    line : str, optional
        The only line to search. By default, every line and bus.
    shot : int
        Which of the record's faults, counted from 1, where it goes on to a reclose or the fault spreads.
    tolerance : str or float, optional
        The largest error that passes, as "3 %" or 0.03, in place of 5 %.

    Returns
    -------
    Replay
        The fault and the verdict. A case that the record contradicts raises nothing.

    Raises
    ------
    FaultwaveError
        If an argument is wrong, or the record has no fault, or too few channels are mapped to place one.

    Examples
    --------
    >>> import compare, emt, faultwave
    >>> case = faultwave.load_case("line-to-line")
    >>> record = emt.simulate(case, step="1 ms", signals=["V(3)", "V(1)"])
    >>> result = compare.replay(case, record)
    >>> result.verdict, result.found.phases, result.found.bus
    ('pass', 'bc', '3')
    """
    expect("case", case, Case, "a Case, such as faultwave.load_case() gives")
    given = _listed_records(record)
    expect("line", line, str | None, 'the name of a line, such as "L"')
    if isinstance(shot, bool) or not isinstance(shot, Integral) or shot < 1:
        raise FaultwaveError(f"there is no shot {shot!r}. Give a whole number, counted from 1.")
    network, own_map, notes = without_events(case)
    system = system_of(network)
    settings_for(network, tolerance=tolerance)  # Refuse a wrong tolerance before the search, which takes time.
    check_line(system, line)
    records = [each if isinstance(each, Waveforms) else read_record(each) for each in given]
    maps = maps_by_record(system, records, [own_map, given_map(channels)])
    findings = find_fault(system, shots_of(system, records, maps, int(shot)), line)

    # The first shot is judged in the whole record, just as `validate` will judge the saved case.
    if shot > 1:
        records = [each.record for each in findings.shots]
    outcome = _ReplayJudge(findings, records, maps, tolerance, is_later_shot=shot > 1).outcome(network, notes)
    return Replay(
        **fields_of(outcome.validations[0]),
        found=outcome.found,
        fits=findings.fits,
        alternatives=tuple(findings.places[1:]),
        contradictions=tuple(outcome.contradictions),
        emfs=outcome.emfs,
        records=outcome.validations,
        _outcome=outcome,
    )


def _listed_records(record: Any) -> list[Record]:
    given = list(record) if isinstance(record, list | tuple) and record else [record]
    for each in given:
        expect("record", each, Waveforms | str | os.PathLike, "Waveforms or the path of a record, or a list of them")
    return given


@dataclass(frozen=True)
class _ReplayJudge:
    """Puts the fault that was found into a network, and validates that case against every record."""

    findings: ReplayFindings
    records: Sequence[Waveforms]
    maps: Sequence[Mapping[str, str]]
    tolerance: str | float | None
    is_later_shot: bool

    def outcome(self, network: Case, notes: Sequence[str]) -> ReplayOutcome:
        """Judge the network with its own emfs; or with emfs from the records, if only those give the recorded load."""
        validations = self._with_fault(network)
        load_differs = any(each.stages[0].covered and each.stages[0].verdict != PASS for each in validations)
        if self.findings.fits and load_differs and (loaded := loaded_as_recorded(network, self.findings)):
            reloaded = self._with_fault(loaded.case)
            if not any(each.stages[0].verdict == FAIL for each in reloaded):
                return ReplayOutcome(self.findings, reloaded, (*notes, *loaded.notes), loaded.emfs)
        return ReplayOutcome(self.findings, validations, tuple(notes), ())

    def _with_fault(self, network: Case) -> tuple[RecordValidation, ...]:
        """What follows the fault is no test of the fault, so the stage after it is judged only if it agrees."""
        faulted = with_fault(network, self.findings, self.is_later_shot)
        validations = self._validate(faulted.lasting if faulted.cleared.opens else faulted.cleared)
        if len(validations[0].stages) > 2 and any(each.verdict != PASS for each in validations):
            validations = self._validate(faulted.lasting)
        return tuple(with_clearing(each, faulted) for each in validations)

    def _validate(self, case: Case) -> list[Validation]:
        return [
            validate(with_map(case, table), record=record, tolerance=self.tolerance, field=True)
            for record, table in zip(self.records, self.maps, strict=True)
        ]
