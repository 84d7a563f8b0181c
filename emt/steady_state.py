"""A simulation whose only purpose is to find the steady state of each stage."""

from __future__ import annotations

import math
from collections.abc import Iterator

from emt.driver.extended_stage import ExtendedStage, extended_stages
from emt.driver.setup import Setup
from emt.machines.models import STATIC
from faultwave.network.system import Settings, System


class SteadyStateSimulation:
    """A case on the "static" source model, which has exactly the case's Z1 and Z2 at the system frequency.

    Parameters
    ----------
    steps_per_cycle : int, optional
        By default, the number that the method needs for an accurate steady state.

    Attributes
    ----------
    method : IntegrationMethod
    steps_per_cycle : int
        The method and the number of steps that were chosen.
    """

    def __init__(self, system: System, settings: Settings, steps_per_cycle: int | None = None) -> None:
        h = 2 * math.pi / steps_per_cycle if steps_per_cycle else None
        self.setup = Setup(system, settings._replace(model=STATIC), h)
        self.system, self.method = system, self.setup.method
        self.steps_per_cycle = round(2 * math.pi / self.setup.h)

    def extended_stages(self, separately: bool = False) -> Iterator[ExtendedStage]:
        """Each stage in order, sampled at every step. With `separately`, each starts from the prefault state."""
        return extended_stages(self.setup, self.steps_per_cycle, separately)
