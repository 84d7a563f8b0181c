"""All that `compare` may import from this solver, beside its public names. It is not a public interface."""

from phasor.fault_ports import fault_conditions
from phasor.periods import PERIODS, in_period
from phasor.solution import SolvedStage, solve_stages
from phasor.superposition import Solver
from phasor.sweeps.currents import fault_currents
from phasor.sweeps.places import along_line, placed_fault
from phasor.sweeps.standard import Level, corrected_case, corrected_system, level_at, uncorrected
from phasor.sweeps.standard import corrected_equivalent as seen_from
from phasor.thevenin import Thevenin, is_coupled, port_matrix, thevenin
from phasor.transfers import LineSection, SectionEquivalents, Transfers, fault_injections

__all__ = [
    "PERIODS",
    "Level",
    "LineSection",
    "SectionEquivalents",
    "SolvedStage",
    "Solver",
    "Thevenin",
    "Transfers",
    "along_line",
    "corrected_case",
    "corrected_system",
    "fault_conditions",
    "fault_currents",
    "fault_injections",
    "in_period",
    "is_coupled",
    "level_at",
    "placed_fault",
    "port_matrix",
    "seen_from",
    "solve_stages",
    "thevenin",
    "uncorrected",
]
