"""`compare.validate`: solve a case by both methods, compare the results, and check the claims."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import phasor
from compare.claims.checking import CheckedClaim
from compare.claims.standards import judge_claims
from compare.dsp.estimators import estimator_named
from compare.records.channel_map import given_map, map_channels
from compare.report.content import Look, Report
from compare.report.reportable import Reportable
from compare.validation.findings import ValidationFindings
from compare.validation.record import field_tolerance
from compare.validation.record.comparison import judge_against_record
from compare.validation.record.rules import FieldRule, StrictRule
from compare.validation.report.data import COLUMNS, as_json, rows
from compare.validation.report.document import claim_pages, validation_report, verdict_pages
from compare.validation.steady_state.comparison import judge_against_simulation
from compare.validation.transient.check import check_transient
from compare.variants.iec60909 import CorrectionBreakdown, correction_breakdown
from compare.variants.passive import compare_with_given
from emt.interface import settings_for
from faultwave import Case, FaultwaveError, Waveforms, read_record
from faultwave.arguments import as_flag, checked, expect, listed
from faultwave.case.case import system_of
from faultwave.case.substitute import uncorrected
from faultwave.network.nameplates import STANDARDS
from faultwave.network.system import Settings
from faultwave.text.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation(ValidationFindings, Reportable):
    """The verdict on a case, with everything behind it. `compare.validate` makes one.

    Attributes
    ----------
    case : faultwave.Case
        The case that was judged.
    solution : phasor.Solution
        Its phasor solution.
    stages : tuple of JudgedStage
        Prefault, and then a stage for each change in the events: both sets of phasors, and the verdict on them.
    claims : tuple of CheckedClaim
        The user's own numbers, each beside the solved value.
    method : str
        The integration method that ran the stages to steady state. `waveforms.method` made the waveforms.
    tolerance : float
        The largest vector error that passes, as a fraction (0.005 is 0.5 %).
    record : RecordMatch or None
        How the record was aligned with the case, if a record was used in place of the simulation.
    transient : TransientCheck or None
        The verdict on the simulated waveforms themselves; None against a record.
    passive : PassiveEffect or None
        If `simulation.passive` changed the network: how far that moved the phasors. Its `to_dict()` lists the changes.
    walk : CorrectionBreakdown or None
        If a standard bears on the run or on a claim: its Ik″, κ and ip in amperes, and the steps from Ik″ to the
        physical current. Its `to_dict()` lists them.
    verdict, summary, warnings, waveforms, current_transformers
        See each of these properties.

    Examples
    --------
    >>> import compare, faultwave
    >>> stage = compare.validate(faultwave.load_case("glover-7-1")).stages[1]
    >>> stage.verdict, round(abs(stage.phasor["I(F).a"])), round(abs(stage.emt["I(F).a"]))
    ('pass', 2488, 2488)
    """

    _reports_per_unit = True

    @checked
    def plot(
        self,
        *channels: str,
        ax: Axes | None = None,
        style: str = "default",
        per_unit: bool = False,
        path: PathLike | None = None,
    ) -> Figure:
        """Draw waveforms with the phasor prediction laid over them.

        Parameters
        ----------
        *channels : str
            Signals or channels, such as "I(F)" or "V(3).ab". By default, those at the first event.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The channels must then have the same unit.
        style : {"default", "atp", "pscad"}
            The look of the figures.
        per_unit : bool
            Per unit, in place of volts and amperes.
        path : str or path, optional
            A .png, .svg or .pdf file to write it to as well.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity, against time.

        Examples
        --------
        >>> import compare, faultwave
        >>> validation = compare.validate(faultwave.load_case("glover-7-1"))
        >>> len(validation.plot("I(F).a").axes)
        1
        """
        from compare.validation.report.waveform_figures import overlay
        from faultwave.results.plotting.canvas import finish

        names = listed("each channel", channels, str, 'a name, such as "I(F)"')
        return finish(overlay(self, names, title=self.case.title, ax=ax, style=style, per_unit=per_unit), path)

    def _report(self, look: Look) -> Report:
        return validation_report(self, look)

    @checked
    def to_dict(self) -> dict[str, Any]:
        """Give the result as `faultwave validate --json` prints it.

        Returns
        -------
        dict
            Plain data. Phasors are [real, imaginary] in RMS volts or amperes, times are seconds, and errors are
            fractions.

        Examples
        --------
        >>> import compare, faultwave
        >>> validation = compare.validate(faultwave.load_case("glover-7-1"))
        >>> validation.to_dict()["stages"][1]["events"]
        ['F']
        """
        return as_json(self)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Tabulate both sides of every channel that was judged.

        Returns
        -------
        pandas.DataFrame
            Indexed by stage and channel. `phasor` and `emt` are RMS magnitudes in the row's `unit`, V or A, and
            `base` is 1 pu in that unit. `phasor_angle` and `emt_angle` are degrees, or NaN for a zero phasor. `error`
            is the vector error, as a fraction.

        Examples
        --------
        >>> import compare, faultwave
        >>> validation = compare.validate(faultwave.load_case("glover-7-1"))
        >>> round(float(validation.to_frame().loc[(1, "I(F).a"), "emt"]))
        2488
        """
        import pandas as pd

        return pd.DataFrame(list(rows(self)), columns=list(COLUMNS)).set_index(["stage", "channel"])

    def __repr__(self) -> str:
        return f"<Validation: {self.verdict}. {self.summary}>"

    def _repr_html_(self) -> str:
        from compare.report.writers.html import as_html

        return as_html(Report("", "", lambda: [*verdict_pages(self), *claim_pages(self)]), "notebook.html")


@checked
def validate(
    case: Case,
    *,
    method: str | None = None,
    tolerance: str | float | None = None,
    record: Waveforms | PathLike | None = None,
    channels: Mapping[str, str] | None = None,
    estimator: str = "full-cycle",
    field: bool = False,
    standard: str | None = None,
) -> Validation:
    """Judge a case's phasor solution against its time-domain run, and its claims against the solution.

    Parameters
    ----------
    case : faultwave.Case
        The network, its events and any claims.
    method : str, optional
        The integration method, in place of the case's own.
    tolerance : str or float, optional
        The largest vector error that passes, as "0.5 %" or 0.005, in place of the case's own.
    record : faultwave.Waveforms, str or path, optional
        Waveforms, or a file of them, to be used in place of the simulation.
    channels : mapping of str to str, optional
        Which of the record's channels is which of the case's, as in {"I(F).b": "#8"} or {"I(F).b": "-1000*Ib"}.
    estimator : {"full-cycle", "half-cycle", "cosine", "mimic", "offset-rejecting"}
        The relay filter whose settling is reported. It has no part in the verdict.
    field : bool
        Judge the record as a real network's: errors count against each signal's largest phase in that stage, and the
        tolerance is 5 % unless it is given here or under the case's [record].
    standard : {"iec60909-max", "iec60909-min"}, optional
        Judge the network as IEC 60909 corrects it, and the claims on that. pandapower's description is followed.

    Returns
    -------
    Validation
        The verdict, with everything behind it. A case that fails raises nothing.

    Examples
    --------
    >>> import compare, faultwave
    >>> compare.validate(faultwave.load_case("glover-7-1"), tolerance="0.01 %").verdict
    'pass'
    """
    system = system_of(case)
    expect("method", method, str | None, 'a name, such as "auto"')
    expect("record", record, Waveforms | str | os.PathLike | None, "Waveforms, or the path of a record")
    channels = given_map(channels)
    settings = settings_for(case, method=method, tolerance=tolerance)
    relay = estimator_named(estimator)
    _check_record_options(record is not None, bool(channels), field, standard)

    solution = phasor.solve(case, standard=standard)
    case, system = solution.case, system_of(solution.case)
    if system.changes:
        passive, claims = compare_with_given(case, solution.stages)
    else:
        passive, claims = None, judge_claims(case, solution.stages)
    breakdown = _standard_breakdown(case, claims)
    make = partial(
        Validation,
        case,
        solution,
        claims=claims,
        asked=settings.method,
        estimator=relay,
        passive=passive,
        walk=breakdown,
    )
    if record is None:
        stages, method_used = judge_against_simulation(system, settings, solution.stages)
        check, stages = check_transient(system, settings, stages, relay)
        return make(stages, method=method_used, tolerance=settings.tolerance, transient=check)
    waveforms = record if isinstance(record, Waveforms) else read_record(record)
    mappings = map_channels(system, waveforms, [case.record.channels or {}, channels])
    rule = _record_rule(case, settings, field, tolerance_given=bool(tolerance))
    stages, match = judge_against_record(system, solution.stages, waveforms, mappings, rule)
    return make(stages, method=settings.method, tolerance=rule.tolerance, record=match)


def _check_record_options(has_record: bool, has_map: bool, field: bool, standard: str | None) -> None:
    if has_map and not has_record:
        raise FaultwaveError("a channel map needs a record to map. Give the record too.")
    if as_flag("field", field) and not has_record:
        raise FaultwaveError("the field rule judges a record, and none is given. Give the record too.")
    if standard is not None and has_record:
        raise FaultwaveError("a record is of the physical network, and not of a standard's. Give one or the other.")


def _record_rule(case: Case, settings: Settings, field: bool, tolerance_given: bool) -> StrictRule:
    """The rule for a record. Its tolerance is the caller's, or else the case's, or else the rule's default."""
    tolerance = settings.tolerance if tolerance_given else settings.record_tolerance
    if not field:
        return StrictRule(tolerance)
    return FieldRule(tolerance if tolerance_given or case.record.tolerance is not None else field_tolerance.TOLERANCE)


def _standard_breakdown(case: Case, claims: Iterable[CheckedClaim]) -> CorrectionBreakdown | None:
    """The corrections at the first fault, by the run's standard or else by the first that a claim names or fits."""
    system = system_of(case)
    in_claims = (name for result in claims for name in (result.claim.convention.standard, *result.hints))
    standard = next((name for name in (system.standard, *in_claims) if name in STANDARDS), "")
    if not standard or not system.faults:
        return None
    return correction_breakdown(system_of(uncorrected(case)), standard, system.faults[0])
