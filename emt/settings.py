"""The settings of a run: the case's own, with any that a caller gives in their place."""

from __future__ import annotations

from numbers import Real

from faultwave import Case, FaultwaveError
from faultwave.arguments import expect
from faultwave.case.case import system_of
from faultwave.case.resolve.settings import read_settings
from faultwave.elements.common.entry import Context, Entry
from faultwave.network.system import Settings

SAMPLES_PER_CYCLE = 400


def settings_for(case: Case, **given: str | float | None) -> Settings:
    """A plain number is seconds or, for a tolerance, a share."""
    system, texts = system_of(case), {}
    for key, value in given.items():
        if value is not None:
            unit = {"step": "s", "duration": "s", "tolerance": "pu"}.get(key)
            expect(key, value, (str, Real) if unit else str, "a quantity in quotes or a number" if unit else "a name")
            texts[key] = value if isinstance(value, str) else f"{value} {unit}"
    context = Context([], system.frequency)
    settings = read_settings(Entry(context, "", texts))
    if context.problems:
        raise FaultwaveError("\n".join(": ".join(problem) for problem in context.problems))
    return system.settings._replace(**{key: getattr(settings, key) for key in texts})
