"""How a table of the case file, and each of its keys, is declared."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

from faultwave.arguments import checked_class

T = TypeVar("T")

# The meanings of keys that several tables have.
NEUTRAL = '"solid", "isolated" or an impedance to ground'
RATING = "Apparent power that per-unit impedances refer to, above 0"
X_OVER_R = "X/R of each impedance that is given as a size, or by its r or x alone; 0 or more"
R_OVER_X = "R/X, in place of x_over_r"
STATIC_Z2 = "Negative-sequence impedance, which must equal z1"
CONDUCTORS = 'Its conductors, such as "b" or "ca"'
POWER_FACTOR = 'Of a power in watts or VA, 0 to 1: lagging, or as in "0.9 leading"'


def declare(meaning: str, default: str | None = None, *, unit: str = "", name: str | None = None) -> Any:
    """Declare a key of the case file. `help()`, the JSON Schema and the manual's tables are made from this.

    `default` is in words, and None if the key is required. `unit` lists the units that it takes. `name` is the key in
    the file, if that cannot be the attribute's name.
    """
    description = f"{meaning}."
    if default is not None:
        description += f" {default.capitalize()}." if default.startswith("required") else f" Default: {default}."
    metadata = {"meaning": meaning, "default": default, "unit": unit, "name": name, "description": description}
    return field(default=MISSING if default is None else None, metadata=metadata)


@dataclass_transform(kw_only_default=True, frozen_default=True)
def table(kind: type[T]) -> type[T]:
    """Make a class a frozen dataclass whose docstring explains each of its keys."""
    made: Any = checked_class(dataclass(frozen=True, kw_only=True)(kind))
    keys = "".join(f"{item.name} : {item.type}\n    {item.metadata['description']}\n" for item in fields(made))
    units = 'A quantity is text with its unit, such as "j0.2 pu" or "50 ms". The `Case` that holds it checks it.'
    made.__doc__ = f"{kind.__doc__}\n\n{units}\n\nParameters\n----------\n{keys}"
    return made


def resistance_of(whole: str) -> Any:
    return declare(f"Resistance of {whole}, in its place", "0", unit="Ω, pu")


def reactance_of(whole: str) -> Any:
    return declare(f"Reactance of {whole}, in its place", "0", unit="Ω, pu")
