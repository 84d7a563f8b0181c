"""What users bring: cases, waveforms, and the errors that they can cause."""

from faultwave.case import Case, example_names, load_case
from faultwave.claims_table import add_claims
from faultwave.elements import (
    Claims,
    Coupling,
    EarthingTransformer,
    Fault,
    Line,
    Load,
    Motor,
    Open,
    Record,
    Shunt,
    Simulation,
    Source,
    Transformer,
)
from faultwave.errors import CaseError, FaultwaveError
from faultwave.networks import import_case
from faultwave.phasors import Phasors
from faultwave.records import read_record
from faultwave.version import __version__
from faultwave.waveforms import Waveforms

__all__ = [
    "Case",
    "CaseError",
    "Claims",
    "Coupling",
    "EarthingTransformer",
    "Fault",
    "FaultwaveError",
    "Line",
    "Load",
    "Motor",
    "Open",
    "Phasors",
    "Record",
    "Shunt",
    "Simulation",
    "Source",
    "Transformer",
    "Waveforms",
    "__version__",
    "add_claims",
    "example_names",
    "import_case",
    "load_case",
    "read_record",
]
