"""All that `compare` may import from this solver, beside its public names. It is not a public interface."""

from emt.along_line import Profile, along_line
from emt.circuit.travelling import modes_of
from emt.driver.extended_stage import ExtendedStage, extended_stages
from emt.driver.run import SAME_INSTANT, Segment
from emt.driver.setup import Setup
from emt.instruments.core import Core
from emt.instruments.secondary import Measured, measure
from emt.integrators.nodal import fastest_ringing
from emt.integrators.registry import AUTO, BERGERON, METHODS
from emt.machines.models import CONSTANT_EMF, PARK, STATIC
from emt.settings import SAMPLES_PER_CYCLE, settings_for
from emt.simulation import WAVEFORM_TOLERANCE, Audit, SimulatedCase, channels_of, sample_count, simulate_system
from emt.spice import limits_of, netlist

__all__ = [
    "AUTO",
    "BERGERON",
    "CONSTANT_EMF",
    "METHODS",
    "PARK",
    "SAME_INSTANT",
    "SAMPLES_PER_CYCLE",
    "STATIC",
    "WAVEFORM_TOLERANCE",
    "Audit",
    "Core",
    "ExtendedStage",
    "Measured",
    "Profile",
    "Segment",
    "Setup",
    "SimulatedCase",
    "along_line",
    "channels_of",
    "extended_stages",
    "fastest_ringing",
    "limits_of",
    "measure",
    "modes_of",
    "netlist",
    "sample_count",
    "settings_for",
    "simulate_system",
]
