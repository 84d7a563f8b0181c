"""What a record shows with no case to go by: its frequency, its rotation, its fault, and their phasors."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from compare.analysis.findings import RecordFindings
from compare.analysis.location.line import read_request
from compare.analysis.location.locator import locate
from compare.analysis.location.result import Location
from compare.analysis.prefiltering import looks_filtered
from compare.analysis.report.document import COLUMNS, analysis_report, as_json, rows
from compare.analysis.report.location import with_location
from compare.analysis.sequence_of_events import sequence_of_events
from compare.dsp.estimators import Estimator, estimator_named
from compare.dsp.quality import flaws
from compare.dsp.timing import refine_frequency, rough_frequency
from compare.records.fault_search import FaultSearch
from compare.records.measurement import PhasorEstimator
from compare.records.three_phase_sets import three_phase_sets
from compare.records.usable_channels import account, alternates, left_out
from compare.report.content import Look, Report
from compare.report.reportable import Reportable
from faultwave import Waveforms, read_record
from faultwave.arguments import checked, expect
from faultwave.errors import listing
from faultwave.text.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_SETS = 40
_FILTERED = (
    "The record looks filtered, though it does not say so: its fault takes a cycle to come and to go. "
    "The times allow for a one-cycle filter. For peaks and exact times, use the raw record."
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(RecordFindings, Reportable):
    """What a record shows with no case to go by. `compare.analyze` makes one.

    Attributes
    ----------
    record : faultwave.Waveforms
        What was analysed.
    frequency : float or None
        In hertz, measured before any fault. None if the record has no steady oscillation.
    rotation : {"abc", "acb", None}
        The order of the phases, if it is clear. With "acb", the sequences follow it.
    fault : FoundFault or None
        The first fault, if there is one.
    faults : tuple of FoundFault
        One for each shot and for each change of faulted phases, in time order.
    fault_sets : tuple of tuple of MeasuredSet
        For each of `faults`, its own `sets`.
    events : tuple of Event
        The sequence of events: `time` in seconds, `kind`, `phases` and `text`.
    left_out : tuple of (str, str)
        Each channel that is not analysed, and why.
    sets : tuple of MeasuredSet
        The three-phase sets with their phasors, the most disturbed current and voltage first.
    warnings : tuple of str
        What is doubtful in the record.
    location : Location or None
        The distance to the fault, if the line's data were given.
    summary : str
        See that property.

    Examples
    --------
    >>> import compare, emt, faultwave
    >>> record = emt.simulate(faultwave.load_case("line-to-line"), step="1 ms", signals=["V(3)", "I(F)"])
    >>> analysis = compare.analyze(record)
    >>> round(analysis.frequency), analysis.sets[0].unit
    (60, 'A')
    """

    _report_stem = "analysis"

    location: Location | None = field(default=None, kw_only=True)

    @checked
    def to_dict(self) -> dict[str, Any]:
        """Give the result as `faultwave analyze --json` prints it.

        Returns
        -------
        dict
            Plain data. Phasors are [real, imaginary], RMS, in their set's unit; times are seconds.

        Examples
        --------
        >>> import compare, emt, faultwave
        >>> record = emt.simulate(faultwave.load_case("line-to-line"), step="1 ms", signals=["V(3)", "I(F)"])
        >>> analysis = compare.analyze(record)
        >>> analysis.to_dict()["fault"]["phases"]
        'bc'
        """
        return as_json(self) | ({"location": self.location.to_dict()} if self.location else {})

    @checked
    def rows(self) -> list[tuple[Any, ...]]:
        """Give the table of `to_frame` as plain rows.

        Returns
        -------
        list of tuple
            The headings, and then a row for each set, state and component.
        """
        return [COLUMNS, *rows(self)]

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the phasors.

        Returns
        -------
        pandas.DataFrame
            Indexed by set, state and component. `magnitude` is RMS in the row's `unit`, and `angle` is degrees.

        Examples
        --------
        >>> import compare, emt, faultwave
        >>> record = emt.simulate(faultwave.load_case("line-to-line"), step="1 ms", signals=["V(3)", "I(F)"])
        >>> analysis = compare.analyze(record)
        >>> list(analysis.to_frame().columns)
        ['magnitude', 'unit', 'angle']
        """
        import pandas as pd

        return pd.DataFrame(rows(self), columns=list(COLUMNS)).set_index(list(COLUMNS[:3]))

    @checked
    def plot(self, *, style: str = "default", path: PathLike | None = None) -> Figure:
        """Draw the most disturbed currents and voltages, around the fault.

        Parameters
        ----------
        style : {"default", "atp", "pscad"}
            The look of the figures.
        path : str or path, optional
            A .png, .svg or .pdf file to write it to as well.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each of the first two sets, against the record's time.

        Examples
        --------
        >>> import compare, emt, faultwave
        >>> record = emt.simulate(faultwave.load_case("line-to-line"), step="1 ms", signals=["V(3)", "I(F)"])
        >>> analysis = compare.analyze(record)
        >>> len(analysis.plot().axes)
        2
        """
        from compare.analysis.report.record_figures import recorded_waves
        from faultwave.results.plotting.canvas import finish

        return finish(recorded_waves(self, style, zoom=True), path)

    def _report(self, look: Look) -> Report:
        return with_location(analysis_report(self, look), self.location, look)

    def __repr__(self) -> str:
        return f"<Analysis: {self.summary}>"


@checked
def analyze(
    record: Waveforms | PathLike,
    *,
    estimator: str = "offset-rejecting",
    z1: str | complex | None = None,
    z0: str | complex | None = None,
    length: str | float | None = None,
    secondary: str | float | None = None,
    current: str | None = None,
    voltage: str | None = None,
) -> Analysis:
    """Find the three-phase sets, the frequency, the rotation and the fault in a record.

    Parameters
    ----------
    record : faultwave.Waveforms, str or path
        Waveforms, or a file of them.
    estimator : {"offset-rejecting", "full-cycle", "half-cycle", "cosine", "mimic"}
        By default the phasors are fitted to each state together with a decaying offset. With any other, they are what
        that relay filter reads late in the state.
    z1, z0 : str or complex, optional
        The line's impedances, whole or per length, as in "0.04+j0.31 ohm/km". A number is the whole line's ohms.
    length : str or float, optional
        The line's length, as in "52 km". A number is metres. With `z1` and `z0`, it asks for the `location`.
    secondary : str or float, optional
        If `z1` and `z0` are in secondary ohms and the record is not: the VT's ratio over the CT's, as in "2200/320".
    current, voltage : str, optional
        A channel of the line's currents, or of its voltages, by name or as "#4". By default they are found.

    Returns
    -------
    Analysis
        What was found. Whatever could not be measured is None, and `warnings` says why.

    Examples
    --------
    >>> import compare, emt, faultwave
    >>> record = emt.simulate(faultwave.load_case("line-to-line"), step="1 ms", signals=["V(3)", "I(F)"])
    >>> analysis = compare.analyze(record)
    >>> analysis.fault.phases, analysis.rotation
    ('bc', 'abc')
    """
    line = read_request(z1, z0, length, secondary, current, voltage)
    analysis = _analyze(record, estimator)
    return replace(analysis, location=locate(analysis, line)) if line else analysis


def _analyze(record: Waveforms | PathLike, estimator: str) -> Analysis:
    expect("record", record, Waveforms | str | os.PathLike, "Waveforms, or the path of a record")
    relay = estimator_named(estimator)
    record = record if isinstance(record, Waveforms) else read_record(record)
    warnings = list(record.warnings)
    named = three_phase_sets(record.channels)
    trios = named[:_MOST_SETS]
    columns = [k for trio in trios for k in trio.columns] or list(range(min(len(record.channels), 24)))
    frequency = rough_frequency(record.time, record.values[:, columns])
    # A surge can pass for a cycle or two of some frequency, but a power system keeps its own up for longer.
    if frequency and not any(abs(frequency / usual - 1) < 0.1 for usual in (50, 60, record.frequency or 50)):
        groups = [trio.columns for trio in trios] or [(k,) for k in columns]
        frequency = frequency if any(alternates(record, group, frequency, 5) for group in groups) else None
    if frequency is None:
        warnings.append(
            "No frequency can be measured: the record is too short or too coarse, holds no power-frequency wave, or "
            "its time is not in seconds."
        )
        return Analysis(record, None, None, None, (), tuple(warnings))
    trios = [trio for trio in trios if alternates(record, trio.columns, frequency)]
    steady = [trio for trio in trios if trio.unit == "V"] or trios
    columns = [k for trio in steady for k in trio.columns] or columns
    frequency = refine_frequency(record.time, record.values[:, columns], frequency)
    if record.frequency and abs(frequency / record.frequency - 1) > 0.05:
        warnings.append(f"The header says {record.frequency:g} Hz, but the waveforms are at {frequency:.2f} Hz.")
    if not trios:
        names = listing((f'"{channel.name}" ({channel.unit or "no unit"})' for channel in record.channels), 6)
        warnings.append(
            f"No three-phase set was found among {names}. A set needs like names, as in IA, IB and IC, and volts "
            "or amperes. If the text is garbled, give its encoding."
        )
        return Analysis(record, frequency, None, None, (), tuple(warnings))
    unused = left_out(record, named, trios, _MOST_SETS)
    warnings += account(unused)
    found = _search(PhasorEstimator(record, trios, frequency), relay)
    return replace(found, warnings=(*warnings, *found.warnings), left_out=unused)


def _search(meter: PhasorEstimator, relay: Estimator) -> Analysis:
    search = FaultSearch(meter)
    spells = search.find()
    if spells and not meter.record.filter_window and looks_filtered(meter, spells[0]):
        record = replace(meter.record, filter_window=1 / meter.frequency)
        found = _search(PhasorEstimator(record, meter.sets, meter.frequency), relay)
        return replace(found, warnings=(_FILTERED, *found.warnings))
    measured = [(spell.states, spell.reference.both) for spell in spells] or [({"steady": search.steady()}, [])]
    rotation = meter.rotation(next(iter(measured[0][0].values())))
    sets = [
        meter.measured_sets(*each, rotation, None if relay.name == "offset-rejecting" else relay) for each in measured
    ]
    faults = tuple(spell.fault for spell in spells)
    events = sequence_of_events(spells, search.poles(), [trio.unit for trio in meter.sets], meter.frequency)
    warnings = [*meter.cautions(sets), *search.warnings, *flaws(meter.record, meter.columns, meter.frequency)]
    return Analysis(
        meter.record,
        meter.frequency,
        rotation,
        faults[0] if faults else None,
        sets[0],
        tuple(warnings),
        relay,
        faults=faults,
        fault_sets=tuple(sets[: len(faults)]),
        events=tuple(sorted(events, key=lambda event: event.time)),
    )
