"""Scenarios: several sets of events and claims, each a case of its own on one network."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from faultwave import limits
from faultwave.arrays import FrozenDict
from faultwave.case.resolve.current_transformers import scenario_currents
from faultwave.case.resolve.system import resolve
from faultwave.case.separate_faults import as_separate_scenarios
from faultwave.case.tables import Contents
from faultwave.case.written import as_elements, as_table
from faultwave.elements.common.entry import Problems
from faultwave.errors import CaseError, suggest
from faultwave.text.names import clean_name

OWN_TABLES = ("faults", "opens", "closings", "claims")


def as_scenarios(case: Contents, problems: Problems) -> Mapping[str, Mapping[str, Any]]:
    """Each scenario's tables, with nothing mutable inside."""
    scenarios = {}
    for name, written in as_table("scenarios", case.scenarios, problems).items():
        key = f"scenarios.{name}"
        if not isinstance(written, Mapping):
            problems.append((key, f"a scenario must be a table. Put its fault under the heading [{key}.faults.NAME]."))
            continue
        for table in written:
            if table not in OWN_TABLES:
                advice = (
                    f"unknown key. {suggest(str(table), OWN_TABLES)} All scenarios share the network and its prefault "
                    "state, so a variant of these needs a case file of its own."
                )
                problems.append((f"{key}.{table}", advice))
        given = [table for table in OWN_TABLES if table in written]
        scenarios[name] = FrozenDict((table, as_elements(table, written[table], problems, key)) for table in given)
    if len(scenarios) > limits.SCENARIOS:
        advice = (
            f"the case has {len(scenarios):,} scenarios, and the limit is {limits.SCENARIOS}. Split the study, or use "
            "a sweep."
        )
        raise CaseError(case.origin, [("scenarios", advice)])
    return FrozenDict(scenarios)


def separate_faults(case: Contents, problems: Problems) -> tuple[tuple[str, ...], Problems]:
    """Apply `one_at_a_time` to a new case. Returns the keys that moved, and the values with no clear fault."""
    if not isinstance(case.one_at_a_time, bool | None):
        problems.append(("one_at_a_time", "write true or false, without quotes."))
    if case.one_at_a_time is not True or not (case.scenarios or len(case.faults) > 1):
        advice = "this table cannot be given beside scenarios, which have their own. Put its entries under scenarios"
        problems += [(key, f"{advice}.NAME.{key}.") for key in OWN_TABLES if case.scenarios and getattr(case, key)]
        return (), []
    if case.opens or case.closings:
        problems.append(("one_at_a_time", "this key is for faults only. With opens or closings, use scenarios."))
    if problems:
        raise CaseError(case.origin, problems)
    moved = (*(f"faults.{name}." for name in case.faults), *(f"claims.{name}." for name in case.claims))
    scenarios, unclear = as_separate_scenarios(case)
    for name, value in (("faults", FrozenDict()), ("claims", FrozenDict()), ("scenarios", scenarios)):
        object.__setattr__(case, name, value)
    object.__setattr__(case, "scenarios", as_scenarios(case, problems))
    return moved, unclear


def check_scenarios(case: Contents, moved: tuple[str, ...], unclear: Problems) -> None:
    """Raise the problems of every scenario at once. The network is known to be sound.

    Keys that begin with one of `moved` were written at the top level, and are reported there. The `unclear` values
    are raised last, so that nobody is told to move a value that has another error.
    """
    network = {item.name: getattr(case, item.name) for item in fields(Contents)}
    problems: Problems = []
    for name, tables in case.scenarios.items():
        try:
            resolve(Contents(**network | dict(tables)), [])
        except CaseError as error:
            problems += [
                (key if f"{key}.".startswith(moved) else f"scenarios.{name}.{key}".rstrip("."), message)
                for key, message in error.problems
            ]
    if problems or unclear:
        raise CaseError(case.origin, dict.fromkeys(problems or unclear))


def without_scenarios(case: Contents) -> dict[str, Any]:
    """The tables that change when the scenarios go: a current transformer on one of their faults goes too."""
    gone = scenario_currents(case)
    kept = {name: ct for name, ct in case.current_transformers.items() if clean_name(ct.signal) not in gone}
    return {"scenarios": {}, "one_at_a_time": None, "current_transformers": kept}


def as_file_name(name: str) -> str:
    """A scenario's name with nothing in it that could lead out of a folder."""
    return re.sub(r"[^\w-]+", "-", name)[:40].strip("-") or "scenario"
