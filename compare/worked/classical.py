"""The textbook connection of the sequence networks for a single fault or open, worked from its Thevenin values."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faultwave.network.events import Event, FaultData
from faultwave.signals import BALANCED, PHASES
from phasor import Solution


class Connection(NamedTuple):
    """Per unit, with sequence values referred to the phase about which the event is symmetrical."""

    title: str
    reference: str
    sequences: tuple[int, ...]  # the networks that take part
    in_series: bool
    drive_name: str
    drive: complex
    impedances: tuple[complex, complex, complex]  # 0, 1, 2
    link_name: str = ""
    link: complex = 0j
    in_each: complex = 0j  # an impedance in each faulted phase of a double line-to-ground fault

    def currents(self) -> tuple[complex, complex, complex]:
        """I0, I1 and I2."""
        z0, z1, z2 = (z + self.in_each for z in self.impedances)
        earthed = cmath.isfinite(z0)
        if self.in_series:
            current = self.drive / (z0 + z1 + z2 + self.link) if earthed else 0j
            return current, current, current
        if len(self.sequences) == 1:
            return 0j, self.drive / (z1 + self.link), 0j
        if len(self.sequences) == 2 or not earthed:
            current = self.drive / (z1 + z2 + (self.link if len(self.sequences) == 2 else 0))
            return 0j, current, -current
        z0 += self.link
        current = self.drive / (z1 + z2 * z0 / (z2 + z0))
        return -current * z2 / (z2 + z0), current, -current * z0 / (z2 + z0)

    def voltages(self) -> tuple[complex, complex, complex]:
        """V0, V1 and V2, at the fault or across the gap."""
        (i0, i1, i2), (z0, z1, z2) = self.currents(), self.impedances
        v1, v2 = self.drive - z1 * i1, -z2 * i2
        if 0 not in self.sequences:
            return 0j, v1, v2
        if cmath.isfinite(z0):
            return -z0 * i0, v1, v2
        return -(v1 + v2) if self.in_series else v2 - self.in_each * i2, v1, v2

    def voltage_formulas(self) -> tuple[str, str, str]:
        """For V0, V1 and V2. With no zero-sequence path, the event's own conditions set V0."""
        zero = "−Z0 × I0" if 0 in self.sequences else "0"
        if 0 in self.sequences and not cmath.isfinite(self.impedances[0]):
            zero = "−(V1 + V2)" if self.in_series else "V2 − Z × I2" if self.in_each else "V2"
        return zero, f"{self.drive_name} − Z1 × I1", "−Z2 × I2" if 2 in self.sequences else "0"

    def impedance_name(self, sequence: int) -> str:
        return f"Z{sequence} + Z" if self.in_each else f"Z{sequence}"

    def formulas(self) -> tuple[str, str, str]:
        """For I0, I1 and I2."""
        link, drive = f" + {self.link_name}" if self.link else "", self.drive_name
        z0, z1, z2 = (self.impedance_name(s) for s in range(3))
        if self.in_series:
            return "I1", f"{drive} / (Z0 + Z1 + Z2{link})", "I1"
        if len(self.sequences) == 1:
            return "0", f"{drive} / (Z1{link})" if link else f"{drive} / Z1", "0"
        if len(self.sequences) == 2:
            return "0", f"{drive} / (Z1 + Z2{link})", "−I1"
        if not cmath.isfinite(self.impedances[0]):
            return "0", f"{drive} / ({z1} + {z2})", "−I1"
        zero, negative = (f"({text})" if " " in text else text for text in (z0 + link, z2))
        both = f"({z2} + {z0}{link})"
        return f"−I1 × {negative} / {both}", f"{drive} / ({z1} + {negative} ∥ {zero})", f"−I1 × {zero} / {both}"


def turned(phase: str) -> complex:
    """What a positive-sequence value is multiplied by to refer it to this phase."""
    return BALANCED[PHASES.index(phase)]


def classical_connection(solution: Solution, number: int) -> Connection | None:
    """None unless the stage has one event, of a classical kind, on a network whose sequences are not coupled."""
    events = solution.stages[number].stage.events
    if len(events) != 1:
        return None
    event, seen = events[0], solution.thevenin[events[0].name]
    matrix = np.nan_to_num(solution.port_matrix(number).matrix)
    zero, positive, negative = seen.prefault
    coupled = np.abs(matrix - np.diag(matrix.diagonal())).max() > 1e-9 * np.abs(matrix).max()
    if coupled or max(abs(zero), abs(negative)) > 1e-9 or not cmath.isfinite(seen.z1):
        return None
    if not (seen.z1 and seen.z2) and not _is_one_loop(event, seen.z0):
        return None
    reference = _special_phase(event)
    drive, impedances = positive * turned(reference), (seen.z0, seen.z1, seen.z2)
    if not isinstance(event, FaultData):
        if len(event.phases) == 3:
            return None
        title = "One open conductor" if len(event.phases) == 1 else "Two open conductors"
        return Connection(title, reference, (1, 2, 0), len(event.phases) == 2, "Vth", drive * seen.z1, impedances)
    legs, zf = [z / seen.base for z in event.legs], event.zf / seen.base
    plain = Connection("", reference, (1, 2, 0), False, "Vf", drive, impedances)
    if len(legs) == 1:
        return plain._replace(title="Line-to-ground fault", in_series=True, link_name="3 Zf", link=3 * zf)
    if len(legs) == 2 and event.ground is None:
        return plain._replace(title="Line-to-line fault", sequences=(1, 2), link_name="Zf", link=zf)
    if len(set(legs)) > 1:
        return None
    if len(legs) == 2:
        return plain._replace(title="Double line-to-ground fault", link_name="3 Zf", link=3 * zf, in_each=legs[0])
    return plain._replace(title="Three-phase fault", sequences=(1,), link_name="Zf", link=zf)


def reworked(connection: Connection, impedances: Sequence[complex], prefault: complex) -> Connection:
    """The same connection of other Thevenin values. `prefault` is phase a's voltage, or for an open its current."""
    z0, z1, z2 = impedances
    drive = prefault * turned(connection.reference) * (z1 if connection.drive_name == "Vth" else 1)
    return connection._replace(impedances=(z0, z1, z2), drive=drive)


def _is_one_loop(event: Event, z0: complex) -> bool:
    """Whether a fault on an infinite bus still has a formula that does not divide by 0."""
    if not isinstance(event, FaultData) or (len(event.phases) == 2 and event.ground is not None):
        return False
    return bool(event.zf or (len(event.phases) == 1 and z0))


def _special_phase(event: Event) -> str:
    return next(phase for phase in "abc" if phase not in event.phases) if len(event.phases) == 2 else event.phases[0]
