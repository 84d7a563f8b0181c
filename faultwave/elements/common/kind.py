"""What the registry knows of one kind of element."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from faultwave.elements.common.element import Element
from faultwave.elements.common.entry import Context, Entry


class ElementKind(NamedTuple):
    """One table of the case file. Each module of `faultwave.elements` defines one, as `KIND`."""

    name: str  # of the table, such as "shunts"
    keys: type  # a class made with `@table`, which holds the values as they were written
    data: type[Element]
    read: Callable[[Entry], Element]
    # Keys for one such element, which the tests add to a network of lines L1 and L2 from A to B (132 kV), a line
    # from B to C, and a transformer from C to D (33 kV).
    example: Mapping[str, Any]
    # Called with all the table's entries before any is read, if the kind has to look at them together.
    prepare: Callable[[Context, Sequence[Entry]], None] | None = None
