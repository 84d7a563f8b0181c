"""Reading lists of instantaneous values: a value for each phase, or the points of a curve."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from faultwave import limits
from faultwave.elements.common.entry import Entry
from faultwave.text import quantities as q

Points: TypeAlias = Sequence[Sequence[str]]

_PEAK = re.compile(r"[\s,_]*\(?(peak|crest|pk)\)?\s*$", re.IGNORECASE)


def instantaneous(entry: Entry, key: str, kind: q.Dimension, base: float, default: float = 0.0) -> float:
    """A real value of either sign, which may be marked as a peak. Per unit is on `base`, and so is a bare fraction."""
    written = entry.values.get(key)
    if written is None:
        return default
    text = _PEAK.sub("", str(written))
    is_bare = kind == q.FRACTION and text.strip()[-1:].isdigit()
    item = entry.items(key, {"": f"{text} pu" if is_bare else text})
    quantity = item.quantity(key, kind)
    if quantity and quantity.value.imag:
        item.refuse(key, f'"{written}" must be a real number.')
    entry.sound &= item.sound
    if not (quantity and item.sound):
        return default
    return quantity.value.real * {"pu": base, "cycle": 1 / entry.context.frequency}.get(quantity.unit, 1.0)


def for_each(entry: Entry, key: str, labels: Sequence[str], kind: q.Dimension, base: float = 1.0) -> tuple[float, ...]:
    """A list with one value for each label. It is all zeros if the key is absent."""
    written = entry.values.get(key)
    values = written if isinstance(written, list | tuple) else [written]
    if written is not None and len(values) != len(labels):
        entry.refuse(key, f"give a list of {len(labels)}, with a value for {', '.join(labels)} in this order.")
    if written is None or len(values) != len(labels):
        return (0.0,) * len(labels)
    items = entry.items(key, {f"[{k}]": value for k, value in enumerate(values, 1)})
    found = tuple(instantaneous(items, item, kind, base) for item in items.values)
    entry.sound &= items.sound
    return found


def read_curve(
    entry: Entry, key: str, kind: q.Dimension, bases: tuple[float, float], example: str
) -> tuple[tuple[float, float], ...]:
    """Rising points of a current and another quantity, without the origin. It is empty if they cannot be read."""
    written = entry.values[key]
    pairs = written if isinstance(written, list | tuple) else [()]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        entry.refuse(key, f"give a list of points, each a current and {kind.noun}, such as {example}.")
        return ()
    points = []
    for number, pair in enumerate(pairs, 1):
        current, other = (entry.items(key, {f"[{number}]": value}) for value in pair)
        label = f"{key}[{number}]"
        points.append((instantaneous(current, label, q.CURRENT, bases[0]), instantaneous(other, label, kind, bases[1])))
        entry.sound &= current.sound and other.sound
    skipped = int(points[:1] == [(0, 0)])
    points = points[skipped:]
    if entry.sound and not 2 <= len(points) <= limits.CURVE_POINTS:
        entry.refuse(key, f"give 2 to {limits.CURVE_POINTS} points besides the origin, such as {example}.")
    for number, (earlier, later) in enumerate(pairwise([(0.0, 0.0), *points]), 1 + skipped):
        rises = later[1] > earlier[1] and (later[0] > earlier[0] or later[0] == earlier[1] == 0)
        if entry.sound and not rises:
            advice = "Give the positive half of the curve, with both values increasing from each point to the next."
            entry.refuse(key, f"the curve does not increase at point {number}. {advice}")
    return tuple(points) if entry.sound else ()
