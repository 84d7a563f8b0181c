"""What the audit of a run reports."""

from __future__ import annotations

from typing import NamedTuple

# The integration error that "auto" aims for and a verdict allows, as a fraction of each signal's peak.
WAVEFORM_TOLERANCE = 0.01
# The residual that a verdict allows in each of the circuit's laws.
LAW_TOLERANCE = 1e-3


class AuditResidual(NamedTuple):
    """The largest error that one check found."""

    magnitude: float = 0.0  # a fraction of the quantity's peak; radians for a pole that switches early or late
    where: str = ""  # the element, bus, pole or channel; empty if there was nothing to check
    time: float = 0.0  # seconds


class Audit(NamedTuple):
    """How far a run departs from each law in `emt.audit.laws`, and its integration error from `emt.audit.halving`."""

    flux: AuditResidual
    charge: AuditResidual
    instants: AuditResidual
    equations: AuditResidual
    integration: AuditResidual
    slow_integration: AuditResidual  # the integration error with transient oscillations filtered out
    oscillations_omitted: bool  # whether the step is knowingly too long for the fastest oscillation, to save time
    reference: str  # what the run was compared with to find the integration error, in words
    curves: AuditResidual | None = None  # these two are for a circuit with nonlinear elements
    energy: AuditResidual | None = None
    integration_limit: float = WAVEFORM_TOLERANCE

    @property
    def is_clean(self) -> bool:
        """Whether every residual and the integration error are within their limits."""
        laws = self.flux, self.charge, self.instants, self.equations
        is_accurate = self.integration.magnitude <= self.integration_limit
        return is_accurate and all(law.magnitude <= LAW_TOLERANCE for law in laws)
