"""The fault's location, for the terminal and for the report on a record."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from compare.analysis.location.result import TITLES, Location
from compare.analysis.location.uncertainty import FAR_ANGLES, INSTRUMENT_ERROR
from compare.report.content import Block, Bullets, Cell, Heading, Look, Paragraph, Picture, Report, Table
from faultwave.text.display import capital, fixed, limit, rectangular, significant

# The words for each term of `Location.budget`.
_ERROR_SOURCES = {
    "measuring": f"measuring (with {limit(INSTRUMENT_ERROR)} for CTs and VTs)",
    "infeed": f"the far end's infeed (a source of any size at {FAR_ANGLES[0]}° to {FAR_ANGLES[1]}°, or a load)",
    "charging": "the line's capacitance",
    "spread": "the spread of the Takagi methods",
    "unequal": "unequal resistances in the phases (how far the earth loops disagree)",
    "z0": "a z0 that is 10 % out",
    "saturation": "saturation",
    "coupling": "the parallel line",
    "unknown": "what cannot be modelled",
}


def _method_table(location: Location) -> Table:
    text, rows = location.length_text, list[Sequence[Cell]]()
    for name, (distance, uncertainty, usable) in location.methods.items():
        remark = "chosen" if name == location.method else "" if usable else "too little current"
        percentage = f"{fixed(100 * distance / location.line.length, 1)} %"
        rows.append([capital(TITLES[name]), text(distance), percentage, text(uncertainty), remark])
    parts = "; ".join(f"{text(part)} for {_ERROR_SOURCES[name]}" for name, part in location.budget.items())
    note = f"{location.reason} The answer's uncertainty is the root of the sum of the squares of: {parts}."
    return Table(["Method", "Distance", "Of the line", "By itself, ±", ""], "lrrrl", rows, "The methods", note)


def _impedance_table(location: Location) -> Table:
    line, phases = location.line, location.phases
    rows: list[Sequence[Cell]] = [["Line, z1", rectangular(line.z1), ""], ["Line, z0", rectangular(line.z0), ""]]
    if location.impedance is not None:
        rows.append([f"Loop of the fault {'-'.join(phases)}", rectangular(location.impedance), ""])
    rows += [
        [f"Source behind the relay, {name}", rectangular(z, 3), significant(uncertainty, 2)]
        for name, (z, uncertainty) in location.source.items()
    ]
    note = ""
    if location.resistance is not None:
        where = "in each phase" if "abc" in phases else "to earth" if "g" in phases else "between the phases"
        rows.append([f"Fault's apparent resistance, {where}", fixed(location.resistance, 2), ""])
        note = "That resistance goes by this end's current alone. If the far end feeds the fault, the true one is less."
    return Table(["Impedance", "Ω", "Uncertainty"], "lrr", rows, "The impedances", note)


def location_blocks(location: Location) -> Iterator[Block]:
    """The section on the location, without its plot."""
    yield Heading("Location")
    yield Paragraph(location.summary)
    # With no distance, the summary already gives the first caution.
    if cautions := list(location.cautions.values())[location.distance is None :]:
        yield Bullets(cautions)
    if location.current:
        yield Paragraph(f"Currents: {', '.join(location.current)}. Voltages: {', '.join(location.voltage)}.")
    if location.notes:
        yield Bullets(location.notes)
    if location.methods:
        yield _method_table(location)
    if location.impedance is not None:
        yield _impedance_table(location)


def _pages_with_location(report: Report, location: Location, look: Look) -> list[Block]:
    from compare.analysis.report.impedance_figure import impedance_plane

    section, blocks = list(location_blocks(location)), report.pages()
    if location.impedance is not None:
        caption = (
            "The faulted loop's impedance through the fault, by a relay's mimic filter. It comes in from the load."
        )
        section.append(Picture("impedance", caption, partial(impedance_plane, location, look.style)))
    first = next((k for k, block in enumerate(blocks) if isinstance(block, Heading)), len(blocks))
    return [*blocks[:first], *section, *blocks[first:]]


def with_location(report: Report, location: Location | None, look: Look) -> Report:
    """The report with the location as its first section, and in its data."""
    if location is None:
        return report
    pages = partial(_pages_with_location, report, location, look)
    return replace(report, pages=pages, data=lambda: report.data() | {"location": location.to_dict()})
