"""The tables of a case file for what measures the network, and takes no part in it."""

from __future__ import annotations

from collections.abc import Sequence

from faultwave.elements.common.keys import declare, table


@table
class CurrentTransformer:
    """A saturable core and a burden in each phase of a current."""

    signal: str = declare('The primary current, such as "I(L@A)"', unit="name")
    ratio: str = declare('Rated primary over rated secondary amperes, such as "1200/5"', unit="A/A")
    saturation_voltage: str = declare("The RMS winding emf that draws 10 A RMS of exciting current, above 0", unit="V")
    resistance: str = declare("Of the secondary winding, in ohms, 0 or more", unit="Ω")
    burden: str = declare(
        'Leads and relay of one phase: ohms, with any reactance; "15 VA" (resistive) or "15 VA @ 37"', unit="Ω, VA"
    )
    slope: float | str | None = declare(
        "The power of the flux that the exciting current follows, 1 to 200", "22", unit="number"
    )
    remanence: float | str | Sequence[float | str] | None = declare(
        "Flux left in the core, as a share of the crest at saturation_voltage, −1 to 1; or a list, one for each phase",
        "0",
        unit="number",
    )
