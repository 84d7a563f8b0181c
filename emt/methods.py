"""Choosing the integration method and the sampling."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from emt.circuit import Circuit
from emt.exact import Exact
from emt.run import Run
from faultwave import Case, FaultwaveError
from faultwave.case import system_of
from faultwave.resolve.claims import read_settings
from faultwave.resolve.entry import Context, Entry
from faultwave.system import Settings

SAMPLES_PER_CYCLE = 400


def settings_for(case: Case, **given: str | float | None) -> Settings:
    """The case's settings, with any that are given instead; a plain number is seconds, or a share."""
    system = system_of(case)
    context = Context([], system.frequency)
    values = {
        key: value if value is None or isinstance(value, str) else f"{value} {'pu' if key == 'tolerance' else 's'}"
        for key, value in given.items()
    }
    entry = Entry(context, "", values)
    settings = read_settings(entry)
    if context.problems:
        raise FaultwaveError("\n".join(": ".join(problem) for problem in context.problems))
    return system.settings._replace(**{key: getattr(settings, key) for key in values if key in entry})


def start_run(circuit: Circuit, settings: Settings) -> tuple[Run, str]:
    """A run at time 0, and the name of the method that it uses."""
    if settings.method == "ivp":
        from emt.ivp import Ivp

        return Run(circuit, Ivp), "ivp"
    return Run(circuit, Exact), "exact"


@cache
def _controller() -> Any:
    return ThreadpoolController()


def few_threads() -> AbstractContextManager[Any]:
    """Threads cost these small matrices more than they save."""
    return _controller().limit(limits=1, user_api="blas")
