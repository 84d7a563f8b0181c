"""The tables of a case file for what measures the network, and takes no part in it."""

from __future__ import annotations

from collections.abc import Sequence

from faultwave.case.keys import key, table


@table
class CurrentTransformer:
    """A saturable core and a burden in each phase of a current."""

    signal: str = key('The primary current, such as "I(L@A)"')
    ratio: str = key('Rated primary over rated secondary amperes, such as "1200/5"')
    saturation_voltage: str = key("The RMS winding emf that draws 10 A RMS of exciting current, above 0")
    resistance: str = key("Of the secondary winding, in ohms, 0 or more")
    burden: str = key('Leads and relay of one phase: ohms, with any reactance; "15 VA" (resistive) or "15 VA @ 37"')
    slope: float | str | None = key("The power of the flux that the exciting current follows, 1 to 200", "22")
    remanence: float | str | Sequence[float | str] | None = key(
        "Flux left in the core, as a share of the crest at saturation_voltage, −1 to 1; or a list, one for each phase",
        "0",
    )
