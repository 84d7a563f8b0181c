"""The tables of a case file, holding values as they were written. A `Case` checks them and works out their units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from faultwave.arrays import FrozenDict
from faultwave.case.current_transformer_table import CurrentTransformer
from faultwave.case.keys import key, table
from faultwave.case.network_tables import (
    Coupling,
    EarthingTransformer,
    Line,
    Load,
    Motor,
    SeriesCapacitor,
    SeriesReactor,
    Shunt,
    SinglePhaseTransformer,
    Source,
    Transformer,
)

_START = "When it begins: a time, 0 or later"
_ANGLE = "Delays the start to this point on the prefault voltage wave, in degrees: 0 is the rising zero, 90 the crest"


@table
class Fault:
    """A short circuit at a bus or along a line."""

    phases: str = key('The conductors that it joins: "ag", "bc", "cag", "abc", "abcg" and so on')
    bus: str | None = key("Name of the faulted bus", "required without line")
    line: str | None = key("Name of the faulted line", "none")
    at: float | str | None = key("Place on the line, 0 to 1 from its from end", "required with line")
    side: str | None = key('"from" or "to": the side of an open at the same fraction that it lies on', '"from"')
    zf: str | None = key("Fault impedance in its textbook place; not with za, zb, zc or zg", "0")
    za: str | None = key("Impedance from phase a to the fault's star point", "0")
    zb: str | None = key("Impedance from phase b to the star point", "0")
    zc: str | None = key("Impedance from phase c to the star point", "0")
    zg: str | None = key("Impedance from the star point to ground", "0")
    start: str | None = key(_START, "50 ms")
    end: str | None = key("When clearing begins, after start; each pole waits for its current zero", "never")
    inception_angle: float | str | None = key(_ANGLE, "no delay")


@table
class Open:
    """One, two or three open conductors."""

    branch: str = key("Name of a line, a transformer or a series element")
    at: float | str = key("Name of one of its terminal buses, or a fraction of a line, 0 to 1")
    phases: str = key('The conductors that open: "a", "bc", "abc" and so on')
    start: str | None = key(f"{_START}; each pole waits for its current zero", "50 ms")
    end: str | None = key("When it recloses, after start", "never")
    inception_angle: float | str | None = key(_ANGLE, "no delay")


@table
class Simulation:
    """Settings of the time-domain run and the verdict."""

    step: str | None = key("Time between samples, above 0", "1/400 cycle")
    duration: str | None = key("Length of the run, above 0", "6 cycles past the last event")
    method: str | None = key('"auto", "exact", "ivp", "radau" or "trapezoidal"', '"auto"')
    tolerance: str | None = key("Largest error that passes, above 0 and below 100 %", "0.1 %")
    passive: bool | None = key("Whether both solvers take the network's nearest passive version", "false")


@table
class Iec60909:
    """What IEC 60909's method needs of the whole network. It bears on no other result."""

    lv_tolerance: str | None = key('Of the voltage below 1 kV: "6 %" (c = 1.05 and 0.95) or "10 %" (1.1, 0.9)', "10 %")
    end_temperature: float | str | None = key("In °C, of each line that gives none; the minimum needs it", "none")


@table
class Claims:
    """Values from elsewhere, to be checked against the solution."""

    values: Mapping[str, str] = key('Channel = value, such as "I(F).b" = "855 A @ 180" or "|I(F).b|" = "855 A"')
    stage: int | None = key("The stage that they describe; 0 is prefault", "1")
    tolerance: str | None = key("Allowed difference beyond the printed digits, from 0 to below 100 %", "0.5 %")
    errata: Sequence[str] | None = key("Channels that are known misprints", "none")
    base: str | None = key("The power that their per-unit values refer to", "base_power")
    reference: str | int | None = key("The bus or fault whose prefault phase-a voltage is their 0°", "the emfs' 0°")
    shifts: str | None = key('"neglected" if they were worked with no transformer shifts', "included")
    standard: str | None = key('"iec60909-max" or "iec60909-min", if they were worked by it', "that of the run")


@table
class Record:
    """How someone else's waveforms are set against the case."""

    channels: Mapping[str, str] | None = key(
        'Case channel = record channel, by name or as "#N", with an optional sign and scale: "-1000*Ia"', "by name"
    )
    tolerance: str | None = key("Largest error against a record that passes, above 0 and below 100 %", "1 %")


TABLES: dict[str, type] = {
    "sources": Source,
    "motors": Motor,
    "lines": Line,
    "couplings": Coupling,
    "series_capacitors": SeriesCapacitor,
    "series_reactors": SeriesReactor,
    "transformers": Transformer,
    "single_phase_transformers": SinglePhaseTransformer,
    "earthing_transformers": EarthingTransformer,
    "loads": Load,
    "shunts": Shunt,
    "current_transformers": CurrentTransformer,
    "faults": Fault,
    "opens": Open,
    "claims": Claims,
}
BUS_TABLES = ("buses", "start_voltages")  # a voltage for each name
SINGLE_TABLES: dict[str, type] = {"simulation": Simulation, "record": Record, "iec60909": Iec60909}
FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Contents:
    """The top-level keys and the tables of a case file."""

    title: str = ""
    format: int = FORMAT
    frequency: str | None = None
    base_power: str = "100 MVA"
    buses: Mapping[str, str] = field(default_factory=FrozenDict)
    sources: Mapping[str, Source] = field(default_factory=FrozenDict)
    motors: Mapping[str, Motor] = field(default_factory=FrozenDict)
    lines: Mapping[str, Line] = field(default_factory=FrozenDict)
    couplings: Mapping[str, Coupling] = field(default_factory=FrozenDict)
    transformers: Mapping[str, Transformer] = field(default_factory=FrozenDict)
    series_capacitors: Mapping[str, SeriesCapacitor] = field(default_factory=FrozenDict)
    series_reactors: Mapping[str, SeriesReactor] = field(default_factory=FrozenDict)
    single_phase_transformers: Mapping[str, SinglePhaseTransformer] = field(default_factory=FrozenDict)
    earthing_transformers: Mapping[str, EarthingTransformer] = field(default_factory=FrozenDict)
    loads: Mapping[str, Load] = field(default_factory=FrozenDict)
    shunts: Mapping[str, Shunt] = field(default_factory=FrozenDict)
    current_transformers: Mapping[str, CurrentTransformer] = field(default_factory=FrozenDict)
    faults: Mapping[str, Fault] = field(default_factory=FrozenDict)
    opens: Mapping[str, Open] = field(default_factory=FrozenDict)
    start_voltages: Mapping[str, str] = field(default_factory=FrozenDict)
    simulation: Simulation = field(default_factory=Simulation)
    claims: Mapping[str, Claims] = field(default_factory=FrozenDict)
    record: Record = field(default_factory=Record)
    iec60909: Iec60909 = field(default_factory=Iec60909)
    scenarios: Mapping[str, Mapping[str, Any]] = field(default_factory=FrozenDict)
    # The file or example that it came from, for messages and for the report's folder.
    origin: str = field(default="", compare=False)
