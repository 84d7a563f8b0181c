"""Array type names and small containers."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")


def frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _refrozen(items: dict[str, Any]) -> dict[str, Any]:
    return {key: frozen(value) if isinstance(value, np.ndarray) else value for key, value in items.items()}


class FrozenArrays:
    """A result whose arrays stay read-only when it is pickled or copied, which numpy's own flag does not."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_refrozen(state))


class FrozenDict(Mapping[str, T]):
    """A mapping that cannot change and, unlike MappingProxyType, can be sent to another process."""

    def __init__(self, items: Mapping[str, T] | Iterable[tuple[str, T]] = ()) -> None:
        self._items = dict(items)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._items = _refrozen(state["_items"])

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


@contextmanager
def building() -> Iterator[None]:
    """Pause the cycle collector, which would otherwise take half the time of making a large network's small objects."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
