"""`faultwave quick`: a fault on one Thevenin equivalent, with no case file."""

from __future__ import annotations

import re
from typing import Annotated, Any

import typer

from compare.cli.options import ValidationOptions, with_validation_options
from compare.cli.terminal import warn
from compare.cli.validate import Job, run_jobs
from faultwave import Case, CaseError, FaultwaveError
from faultwave.text import quantities as q

# The option behind each key of the case, for messages.
_OPTIONS = {
    "faults.F.phases": "PHASES",
    "faults.F.zf": "--zf",
    "sources.G.": "--",
    "buses.A": "--voltage",
    "base_power": "--base-power",
    "frequency": "--frequency",
    "claims.mine.values.": "--claim ",
}
_ADD_BUSES = re.compile(r"add a \[buses\] table.*")


@with_validation_options
def quick(
    phases: Annotated[str, typer.Argument(metavar="PHASES", help="The fault: ag, bc, bcg, abc and so on.")],
    z1: Annotated[str, typer.Option(metavar="Z", help="Positive-sequence impedance, such as j0.25 or '1+j8 ohm'.")],
    z2: Annotated[str | None, typer.Option(metavar="Z", help="Negative-sequence impedance. [default: z1]")] = None,
    z0: Annotated[
        str | None, typer.Option(metavar="Z", help="Zero-sequence impedance, with any 3 Zn. [default: z1]")
    ] = None,
    zf: Annotated[str | None, typer.Option(metavar="Z", help="Fault impedance, in its textbook place.")] = None,
    voltage: Annotated[
        str | None, typer.Option(metavar="V", help="Line to line, such as 13.8kV. Without it, all is in per unit.")
    ] = None,
    emf: Annotated[str | None, typer.Option(metavar="V", help="The prefault voltage. [default: 1 pu]")] = None,
    base_power: Annotated[
        str | None, typer.Option(metavar="S", help="What per unit refers to. [default: 100MVA]")
    ] = None,
    frequency: Annotated[str | None, typer.Option(metavar="F", help="Such as 50Hz. [default: 60Hz]")] = None,
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL=VALUE", help="Your answer, such as 'I(F).a=4.29@-90'. May be repeated."),
    ] = None,
    *,
    options: ValidationOptions,
) -> None:
    """Validate a fault F on one Thevenin equivalent, with no file. A bare number is per unit."""
    voltage, emf = _with_unit(voltage), _with_unit(emf)
    if voltage is not None and _in_per_unit(voltage):
        if emf is not None or abs(q.parse(voltage, q.VOLTAGE).value) > 2:
            raise FaultwaveError(f'--voltage: is read as "{voltage}". Give it a unit, as in 13.8kV or 480V.')
        voltage, emf = None, voltage
    impedances = {name: _with_unit(text) for name, text in (("z1", z1), ("z2", z2), ("z0", z0))}
    data: dict[str, Any] = {
        "title": f"Fault {phases} on a Thevenin equivalent",
        "frequency": frequency,
        "base_power": base_power,
        "buses": None if voltage is None else {"A": voltage},
        "sources": {"G": {"bus": "A", "emf": emf, **impedances}},
        "faults": {"F": {"bus": "A", "phases": phases, "zf": _with_unit(zf)}},
        "claims": {"mine": {"values": _claims(claim)}} if claim else None,
    }
    try:
        case = Case(**{key: value for key, value in data.items() if value is not None}, origin="quick")
    except CaseError as error:
        problems = [(_as_option(key), _ADD_BUSES.sub("add --voltage.", text)) for key, text in error.problems]
        raise CaseError("", problems) from None
    given = [text for text in (*impedances.values(), _with_unit(zf)) if text is not None]
    if voltage is not None and base_power is None and any(map(_in_per_unit, given)):
        warn(["per unit is taken to be on 100 MVA. If it is not, give --base-power."], "quick")
    run_jobs([Job("quick", "quick", case)], options)


def _in_per_unit(text: str) -> bool:
    try:
        return q.parse(text, q.FRACTION).value != 0
    except q.QuantityError:
        return False


def _with_unit(text: str | None) -> str | None:
    return f"{text} pu" if text is not None and _in_per_unit(f"{text} pu") else text


def _claims(texts: list[str]) -> dict[str, str | None]:
    values: dict[str, str | None] = {}
    for text in texts:
        channel, _, value = (part.strip() for part in text.partition("="))
        if not channel or not value:
            raise FaultwaveError(f"--claim: \"{text}\" is not CHANNEL=VALUE. Write it as in --claim '|I(F).a|=4.29'.")
        if channel in values:
            raise FaultwaveError(f"--claim: {channel} is given twice. Keep one.")
        values[channel] = _with_unit(value)
    return values


def _as_option(key: str) -> str:
    return next((option + key.removeprefix(start) for start, option in _OPTIONS.items() if key.startswith(start)), key)
