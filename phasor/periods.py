"""The subtransient, transient and synchronous networks: each machine behind the reactance of that period.

Its emf is whatever gives the same prefault V and I::

    E″ = V + (R + j X″d) I,    E′ = V + (R + j X′d) I,    E = V + (R + j Xd) I
"""

from dataclasses import replace

from faultwave import Phasors
from faultwave.elements import Machine, SourceData
from faultwave.network.system import System

PERIODS = ("synchronous", "transient", "subtransient")


def in_period(system: System, prefault: Phasors, period: str) -> System:
    """The system in the transient or the synchronous period. By then a motor is only a load, Z1 = −V / I."""

    def later(source: SourceData) -> SourceData:
        V_1, I_1 = prefault[f"V({source.bus}).1"], prefault[f"I({source.name}).1"]
        if not isinstance(source.machine, Machine):
            return replace(source, emf=0j, z1=-V_1 / I_1)
        Z1 = complex(source.z1.real, source.machine.d.reactances[PERIODS.index(period)])
        return replace(source, emf=V_1 + Z1 * I_1, z1=Z1)

    return system.with_elements(later(source) if source.machine else source for source in system.sources)
