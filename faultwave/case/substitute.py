"""A case as it was written, with another network behind it: a standard's, or one with a trial mistake."""

import copy

from faultwave.case.case import Case, system_of
from faultwave.network.system import System


def with_system(case: Case, system: System) -> Case:
    case = copy.copy(case)
    object.__setattr__(case, "_system", system)
    return case


def uncorrected(case: Case) -> Case:
    """The case with its own network, if a standard's has been substituted."""
    return case.replace() if system_of(case).standard else case
