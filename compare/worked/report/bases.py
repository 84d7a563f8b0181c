"""Step 1 of the worked solution: the base values, and the conversion of each element to per unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from compare.report.content import Block, Heading, Paragraph, Table
from compare.worked.bases import zones
from compare.worked.conversions import Conversion, conversions
from compare.worked.expression import measure
from compare.worked.report.rows import Row
from faultwave import Case
from faultwave.elements import CouplingData, Element, SourceData, TransformerData
from faultwave.errors import listing
from faultwave.network.events import FaultData
from faultwave.network.system import System
from faultwave.network.variants.passive import changed_elements
from faultwave.text.display import amount, capital, degrees, rectangular, shortened, significant

_MAX_ZONES, _MAX_ELEMENTS, _MAX_FAULTS = 6, 24, 8


def base_pages(case: Case, system: System, nearest: Sequence[str]) -> Iterator[Block]:
    """The tables of bases and conversions. `nearest` names the elements, nearest the events first."""
    yield Heading("Bases", 3)
    if system.per_unit:
        yield Paragraph("The case gives no voltages, so everything stays in per unit.")
    else:
        yield _zone_table(system)
    if system.standard:
        yield Paragraph("The impedances below are those of the case, with the standard's factors.")
        return
    yield _conversion_table(case, system, nearest)


def _shown_elements(case: Case, system: System, nearest: Sequence[str]) -> tuple[list[Element], str]:
    """The elements whose conversions are shown, and the note that explains the selection."""
    shown = set(nearest[:_MAX_ELEMENTS])
    elements = [
        element
        for element in system.elements
        if element.name in shown or (isinstance(element, CouplingData) and shown.intersection(element.lines))
    ]
    note = "Z2 is Z1 where it has no row, and so is Z0 unless the networks show otherwise."
    if system.transformers:
        note += " A transformer is on the base of its hv bus."
    if len(elements) < len(system.elements):
        note += f" These are the {len(elements)} of {len(system.elements):,} elements nearest the events."
    if changed := {key.partition(".")[2] for key in changed_elements(system)}:
        # Making the network passive changes values and may add series capacitors, which the user never wrote.
        changed |= {element.name for element in system.series if element.name not in getattr(case, element.table)}
        elements = [element for element in elements if element.name not in changed]
        note += " What was made passive is left out here, and listed with the changes."
    return elements, note


def _conversion_table(case: Case, system: System, nearest: Sequence[str]) -> Table:
    elements, note = _shown_elements(case, system, nearest)
    shown: list[Element | FaultData] = [*elements, *system.faults[:_MAX_FAULTS]]
    rows: list[Row] = []
    for element in shown:
        if found := conversions(case, system, element):
            rows += [[_title(case, element)], *(_conversion_row(conversion, element) for conversion in found)]
    rule = (
        "Z × (Sbase / rating)"
        if system.per_unit
        else "Z × (Sbase / rating) × (rated voltage / Vbase)², or ohms / Zbase"
    )
    return Table(["Quantity", "As written", "Working", "Per unit"], "lllr", rows, f"Changes of base: {rule}", note)


def _zone_table(system: System) -> Table:
    found = zones(system)
    rows: list[Row] = []
    for zone in found[:_MAX_ZONES]:
        rows += [
            [f"Vbase = {zone.voltage.text}: {'bus' if len(zone.buses) == 1 else 'buses'} {listing(zone.buses, 8)}"],
            ["Phase voltage", "Vbase / √3", zone.phase_voltage.text, amount(zone.phase_voltage.value.real, "V", 5)],
            ["Ibase", "Sbase / (√3 Vbase)", zone.current.text, amount(zone.current.value.real, "A", 5)],
            ["Zbase", "Vbase² / Sbase", zone.impedance.text, f"{significant(zone.impedance.value.real, 5)} Ω"],
        ]
    note = f"These are the {_MAX_ZONES} of {len(found)} zones nearest the events." if found[_MAX_ZONES:] else ""
    caption = f"Each zone's bases, with Sbase = {measure(system.base_power, 'VA').text}"
    return Table(["Base", "Formula", "With the numbers", "Result"], "lllr", rows, caption, note)


def _title(case: Case, element: Element | FaultData) -> str:
    if isinstance(element, FaultData):
        return capital(str(element))
    noun = "motor" if element.name in case.motors else element.noun
    group = f", {case.transformers[element.name].group}" if isinstance(element, TransformerData) else ""
    place = f", at {'bus' if len(element.buses) == 1 else 'buses'} {listing(element.buses)}" if element.buses else ""
    return f"{capital(noun)} {element.name}{group}{place}"


def _conversion_row(conversion: Conversion, element: Element | FaultData) -> Row:
    written = ", ".join(f"{key} = {shortened(text, 40)}" for key, text in conversion.written.items())
    calculation, result = conversion.expression.text, rectangular(conversion.expression.value)
    if calculation == rectangular(
        conversion.expression.value, 6
    ):  # the expression is a bare number, so there is no calculation
        calculation = "the default" if conversion.symbol == "E" and not written else ""
    if isinstance(element, SourceData) and conversion.symbol == "E":
        result = f"{significant(conversion.expression.value.real, 5)} ∠ {degrees(element.emf)}"
    return [conversion.symbol, written or "—", calculation or "—", result]
