"""What a record shows with no case to go by: its frequency, its rotation, its fault, and their phasors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from compare.records.classifying import Change, faulted_phases
from compare.records.fitting import Estimate, estimate
from compare.records.sets import Trio, three_phase_sets
from compare.records.timing import GRID, Track, on_grid, onsets, refine_frequency, rough_frequency, stretches
from compare.report.content import Look
from compare.report.formats import parse_formats, write_formats
from compare.transient import moving_mean, sliding_dft
from faultwave import Waveforms, read_record
from faultwave.arrays import Array
from faultwave.display import milliseconds
from faultwave.errors import listing
from faultwave.files import PathLike
from faultwave.phasors import components, pair
from faultwave.signals import PHASES, SEQUENCES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PARTS = (*PHASES, *SEQUENCES)
_MOST_SETS = 40


class FoundFault(NamedTuple):
    phases: str
    inception: float
    end: float | None  # of its steady part, roughly; None if it outlasts the record


class MeasuredSet(NamedTuple):
    """Three channels, with their a, b, c, 0, 1 and 2 in each state: "prefault" and "fault", or "steady"."""

    channels: tuple[str, ...]
    columns: tuple[int, ...]
    unit: str
    phasors: dict[str, dict[str, complex]]
    uncertainty: dict[str, float]

    @property
    def name(self) -> str:
        return ", ".join(self.channels)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """`sets` come with the most disturbed current and voltage first. With rotation "acb", sequences follow it."""

    record: Waveforms
    frequency: float | None
    rotation: str | None
    fault: FoundFault | None
    sets: tuple[MeasuredSet, ...]
    warnings: tuple[str, ...]

    @property
    def summary(self) -> str:
        if self.frequency is None:
            return "The record shows no steady oscillation to measure."
        found = "No fault was found."
        if self.fault:
            phases, start, end = self.fault
            lasting = f" and stays steady for about {(end - start) * self.frequency:.1f} cycles" if end else ""
            found = f"Fault {'-'.join(phases)} begins at {milliseconds(start)}{lasting}."
        rotation = f" and the rotation {self.rotation.upper()}" if self.rotation else ""
        return f"{found} The frequency is {self.frequency:.3f} Hz{rotation}."

    def to_dict(self) -> dict[str, Any]:
        """What `faultwave analyze --json` prints."""
        return {
            "format": 1,
            "frequency": self.frequency,
            "rotation": self.rotation,
            "fault": self.fault._asdict() if self.fault else None,
            "sets": [
                {"channels": list(found.channels), "unit": found.unit, "uncertainty": found.uncertainty}
                | {
                    state: {part: pair(value) for part, value in values.items()}
                    for state, values in found.phasors.items()
                }
                for found in self.sets
            ],
            "warnings": list(self.warnings),
        }

    def rows(self) -> list[tuple[Any, ...]]:
        return [("set", "state", "component", "magnitude", "unit", "angle")] + [
            (found.name, state, part, abs(value), found.unit, float(np.angle(value, deg=True)))
            for found in self.sets
            for state, values in found.phasors.items()
            for part, value in values.items()
        ]

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        header, *rows = self.rows()
        return pd.DataFrame(rows, columns=list(header)).set_index(list(header[:3]))

    def plot(self, *, style: str = "default", path: PathLike | None = None) -> Figure:
        """The most disturbed currents and voltages, around the fault."""
        from compare.figures.records import recorded_waves
        from faultwave.plotting.canvas import finish

        return finish(recorded_waves(self, style, zoom=True), path)

    def write_report(
        self, folder: PathLike, formats: str | Iterable[str] = "html", *, style: str = "default"
    ) -> list[Path]:
        """Write `analysis.html` (or pdf, md, csv, json) into a folder, and return the paths."""
        from compare.report.analysis_report import analysis_report

        return write_formats(analysis_report(self, Look(style)), Path(folder), "analysis", parse_formats(formats))

    def __repr__(self) -> str:
        return f"<Analysis: {self.summary}>"


def analyze(record: Waveforms | PathLike) -> Analysis:
    """Find the three-phase sets, the frequency, the rotation and the fault in a record."""
    record = record if isinstance(record, Waveforms) else read_record(record)
    warnings = list(record.warnings)
    trios = three_phase_sets(record.channels)
    if len(trios) > _MOST_SETS:
        warnings.append(f"Only the first {_MOST_SETS} of {len(trios)} three-phase sets are analysed.")
        trios = trios[:_MOST_SETS]
    columns = [k for trio in trios for k in trio.columns] or list(range(min(len(record.channels), 24)))
    frequency = rough_frequency(record.time, record.values[:, columns])
    if frequency is None:
        warnings.append("The record is too short or too coarse, or holds no AC, so its frequency cannot be measured.")
        return Analysis(record, None, None, None, (), tuple(warnings))
    trios = [trio for trio in trios if _alternates(record, trio, frequency)]
    steady = [trio for trio in trios if trio.unit == "V"] or trios
    frequency = refine_frequency(
        record.time, record.values[:, [k for trio in steady for k in trio.columns] or columns], frequency
    )
    if record.frequency and abs(frequency / record.frequency - 1) > 0.05:
        warnings.append(f"The header says {record.frequency:g} Hz, but the waveforms are at {frequency:.2f} Hz.")
    if not trios:
        names = listing((f'"{channel.name}"' for channel in record.channels), 6)
        warnings.append(f"No three-phase set was found among {names}. Name the channels alike, as in IA, IB and IC.")
        return Analysis(record, frequency, None, None, (), tuple(warnings))
    return _Study(record, trios, frequency, warnings).result()


def _alternates(record: Waveforms, trio: Trio, frequency: float) -> bool:
    """Whether the fundamental is most of what these channels carry, at least while they are large."""
    for part in stretches(record.time, frequency):
        samples = on_grid(record.time[part], record.values[part][:, trio.columns], frequency)[1]
        if len(samples) > GRID:
            fundamental = (np.abs(sliding_dft(samples, GRID)) ** 2).sum(axis=1)
            total = moving_mean(samples**2, GRID).sum(axis=1)
            if ((fundamental > 0.3 * total) & (total > 0.01 * total.max())).sum() >= min(GRID / 2, len(total)):
                return True
    return False


class _Study:
    def __init__(self, record: Waveforms, trios: Sequence[Trio], frequency: float, warnings: list[str]) -> None:
        self.record, self.trios, self.frequency, self.warnings = record, trios, frequency, warnings
        self.columns = [k for trio in trios for k in trio.columns]
        self.values = record.values[:, self.columns]
        crests = np.fmax.reduce(np.abs(self.values), axis=0, initial=0.0).reshape(-1, 3).max(axis=1)
        # Currents share one scale, so that an idle feeder's noise stays small. Voltage levels may differ by far.
        largest = {
            trio.unit: max(c for c, other in zip(crests, trios, strict=True) if other.unit == trio.unit)
            for trio in trios
        }
        self.scales = np.repeat(
            [
                max(crest, largest[trio.unit] * (0.02 if trio.unit == "V" else 1))
                for crest, trio in zip(crests, trios, strict=True)
            ],
            3,
        )
        self.scaled = self.values / self.scales
        voltages = np.repeat([trio.unit == "V" for trio in trios], 3)
        self.steady = voltages if voltages.any() else ~voltages  # the channels to take the frequency from

    def measure(self, part: slice, start: float, end: float) -> Estimate:
        phasors, uncertainties = estimate(self.record.time[part], self.values[part], self.frequency, start, end)
        skews = np.array([self.record.channels[k].skew for k in self.columns])
        phasors = (phasors * np.exp(-2j * math.pi * self.frequency * skews)).reshape(-1, 3)
        for row, trio in zip(phasors, self.trios, strict=True):
            if trio.line_to_line:
                row[:] = (row - np.roll(row, 1)) / 3
        return Estimate(phasors, uncertainties.reshape(-1, 3).max(axis=1))

    def _lead(self, unit: str, sizes: Array) -> int | None:
        rows = [k for k, trio in enumerate(self.trios) if trio.unit == unit and np.isfinite(sizes[k])]
        return max(rows, key=lambda k: sizes[k] * 0.97**k, default=None)

    def result(self) -> Analysis:
        time, period = self.record.time, 1 / self.frequency
        parts = stretches(time, self.frequency)
        changes = onsets(time, self.scaled, self.frequency)
        biggest = max((onset.size for onset in changes), default=0)
        for onset in [onset for onset in changes if onset.size > 0.2 * biggest][:12]:
            part = next(part for part in parts if time[part.start] <= onset.time <= time[part.stop - 1])
            earlier = max(
                [
                    time[part.start] - 1e-9,
                    *(other.time + period for other in changes if other.time < onset.time - 2.2 * period),
                ]
            )
            track = Track.along(time[part], self.scaled[part], self.frequency)
            if not len(track.time):
                continue
            during = onset.time + 0.4 * period
            end = track.leaves(during, float(np.linalg.norm(track.at(during) - track.at(onset.time - 1.1 * period))))
            end = max(end, onset.time + 1.2 * period) if end else None
            # A fault can begin gently, before it shows.
            margin = period * (0.3 if onset.time - earlier > 2 * period else 0.03)
            lead_in = (time >= max(earlier, onset.time - 12 * period)) & (time <= onset.time)
            if lead_in.sum() > 8 and np.ptp(time[lead_in]) > 2 * period:
                self.frequency = refine_frequency(time[lead_in], self.values[lead_in][:, self.steady], self.frequency)
            before = self.measure(part, max(earlier, onset.time - 6 * period), onset.time - margin)
            after = self.measure(
                part, onset.time + 0.08 * period, min(end or math.inf, time[part.stop - 1], onset.time + 6 * period)
            )
            if np.isnan(before.phasors).all():
                before = self._half_cycle(part, onset.time, before)
            steps = np.abs(after.phasors - before.phasors).max(axis=1)
            leads = [self._lead("A", steps), self._lead("V", steps / self.scales[::3])]
            leads[0] = self._lead("", steps) if leads == [None, None] else leads[0]
            current, voltage = (None if k is None else Change(before.phasors[k], after.phasors[k]) for k in leads)
            if (current or voltage) and (phases := faulted_phases(current, voltage)):
                first = [k for k in leads if k is not None]
                return self._report(FoundFault(phases, onset.time, end), {"prefault": before, "fault": after}, first)
        part = max(parts, key=lambda part: part.stop - part.start)
        edges = [
            time[part.start] - 1e-9,
            *(onset.time for onset in changes if time[part.start] < onset.time < time[part.stop - 1]),
            time[part.stop - 1] + 1e-9,
        ]
        spans = list(zip(edges, edges[1:], strict=False))  # noqa: RUF007
        start, end = max(spans, key=lambda span: np.nansum(self.scaled[(time > span[0]) & (time < span[1])] ** 2))
        if changes:
            self.warnings.append(
                f"The waveforms change at {listing(milliseconds(onset.time) for onset in changes)}, but not as a "
                "fault does."
            )
        return self._report(None, {"steady": self.measure(part, start, end)}, [])

    def _half_cycle(self, part: slice, end: float, missing: Estimate) -> Estimate:
        """With under a cycle before the fault, a bare sine wave is all that can be fitted."""
        rows = np.flatnonzero(self.record.time[part] <= end) + part.start
        angles = 2 * math.pi * self.frequency * self.record.time[rows]
        samples = np.nan_to_num(self.values[rows])
        design = np.column_stack([np.cos(angles), -np.sin(angles)])
        amounts = np.linalg.lstsq(design, samples, rcond=None)[0]
        misfit = np.abs(samples - design @ amounts).max(axis=0).reshape(-1, 3).max(axis=1)
        return Estimate((amounts.T @ [1, 1j]).reshape(-1, 3) / math.sqrt(2), misfit) if len(rows) > 2 else missing

    def _report(self, fault: FoundFault | None, states: dict[str, Estimate], first: list[int]) -> Analysis:
        earliest = next(iter(states.values())).phasors
        sequences = np.nan_to_num(np.abs(components(earliest, ("1", "2")))) / self.scales[::3, None]
        voltages = [k for k, trio in enumerate(self.trios) if trio.unit == "V" and sequences[k].max() > 0.05]
        forward, backward = sequences[voltages or slice(None)].sum(axis=0)
        rotation = "abc" if forward > 2 * backward else "acb" if backward > 2 * forward else None
        order = [0, 2, 1] if rotation == "acb" else [0, 1, 2]
        sets = []
        for k in dict.fromkeys([*first, *range(len(self.trios))]):
            known = {state: found for state, found in states.items() if np.isfinite(found.phasors[k]).all()}
            phasors = {
                state: dict(
                    zip(
                        PARTS,
                        [*found.phasors[k].tolist(), *components(found.phasors[k][order], SEQUENCES).tolist()],
                        strict=True,
                    )
                )
                for state, found in known.items()
            }
            trio = self.trios[k]
            names = tuple(self.record.channels[column].name for column in trio.columns)
            if trio.line_to_line:
                self.warnings.append(
                    f"{listing(names)} are line to line. Phase values are worked from them, with no zero sequence."
                )
            unit = "pu" if self.record.channels[trio.columns[0]].unit == "pu" else trio.unit
            sets.append(
                MeasuredSet(
                    names,
                    trio.columns,
                    unit,
                    phasors,
                    {state: float(found.uncertainties[k]) for state, found in known.items()},
                )
            )
        return Analysis(self.record, self.frequency, rotation, fault, tuple(sets), tuple(self.warnings))
