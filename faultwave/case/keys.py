"""How a table of the case file, and each of its keys, is declared."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

from faultwave.arguments import checked_class

T = TypeVar("T")


def key(meaning: str, default: str | None = None, *, name: str | None = None) -> Any:
    """A key of the file: its meaning and, unless it is required, its default in words. For help and the schema."""
    description = f"{meaning}."
    if default is not None:
        description += f" {default.capitalize()}." if default.startswith("required") else f" Default: {default}."
    metadata = {"meaning": meaning, "default": default, "name": name, "description": description}
    return field(default=MISSING if default is None else None, metadata=metadata)


@dataclass_transform(kw_only_default=True, frozen_default=True)
def table(kind: type[T]) -> type[T]:
    """Make a class a frozen dataclass whose docstring explains each of its keys."""
    made: Any = checked_class(dataclass(frozen=True, kw_only=True)(kind))
    keys = "".join(f"{item.name} : {item.type}\n    {item.metadata['description']}\n" for item in fields(made))
    units = 'A quantity is text with its unit, such as "j0.2 pu" or "50 ms". The `Case` that holds it checks it.'
    made.__doc__ = f"{kind.__doc__}\n\n{units}\n\nParameters\n----------\n{keys}"
    return made
