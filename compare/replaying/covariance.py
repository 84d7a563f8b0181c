"""The weights of a fault's residuals, from the uncertainties of the case and of the records.

No case is exact. Each impedance, emf, instrument ratio and recorder's clock has a standard deviation. An impedance's
effect on the channels follows from the compensation theorem: a change δZ in a branch that carries I acts as an emf
δZ I. With these effects as the columns of S, and the records' noise N, the channels have the covariance S Sᵀ + N². The
residuals are weighted by its inverse square root, which is generalised least squares.

So an error that the records can measure, as in the source behind the relay, does not move the fault. An error that
they cannot measure, as in the line's Z0, widens the fault's uncertainty.

The rows of S are the prefault phasors and then the changes: first all their real parts, then all their imaginary parts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from compare.replaying.kinds import Legs, admittance
from compare.replaying.measurements import Measurements
from compare.replaying.model import PrefaultModel, best_rotation
from compare.replaying.parameters import CaseParameter
from compare.replaying.scan import FitTarget
from faultwave.arrays import Array
from phasor.interface import SectionEquivalents

_CLOCK_SIGMA = 0.3  # radians: the angle of a whole record
# What no parameter stands for, such as an arc, a filter or an untransposed line. Each is a fraction of a signal's
# largest prefault phasor, or of its largest change. An error in one of the two also leaks into the other.
_PREFAULT_MODEL_ERROR, _CHANGE_MODEL_ERROR, _LEAKAGE = 0.002, 0.005, 0.0002
# For the screening of the whole network, as fractions of a signal's largest change.
_SCREENING_ERROR = 0.05
_SCREENING_UNREFERENCED_ERROR = 0.2  # added for a record with no voltage, whose angle is only roughly known as yet
_MIN_SCREENING_CHANGE = 0.02  # of the prefault phasor, so that a signal that hardly changes is not weighted most


class Linearisation(NamedTuple):
    """The weighted least-squares problem, linearised about one fault."""

    target: FitTarget
    predicted: Array  # each channel's change
    currents: Array  # into the fault, from a, b and c
    sensitivities: Array  # (residuals, 2, parameters): weighted, to a standard deviation in magnitude and in angle
    sigmas: Array  # (2, parameters): those standard deviations

    @property
    def residual(self) -> Array:
        return self.target.measured - (self.target.weights @ self.predicted).real

    def correction(self, index: int) -> complex:
        """The logarithm of the factor by which this parameter should change, to suit the records best."""
        magnitude, angle = self.residual @ self.sensitivities[:, :, index] * self.sigmas[:, index]
        return complex(magnitude, angle)


class _FaultResponse(NamedTuple):
    currents: Array  # (3,): into the fault
    predicted: Array  # (channels,): the changes
    to_channels: Array  # (channels, 3): the changes per unit of prefault voltage at the fault
    through_fault: Array  # (channels, size): the changes per unit of each source of `Transfers`
    division: Array  # (3, 6): the fault's voltages from the voltages at the section's ends


def screening_target(measurements: Measurements) -> FitTarget:
    """Simple weights that do not depend on the fault, for a first search of the whole network."""
    largest_before, largest_change = map(measurements.signal_maximum, (measurements.before, measurements.change))
    scales = np.maximum(largest_change, _MIN_SCREENING_CHANGE * largest_before)
    relative = _SCREENING_ERROR + _SCREENING_UNREFERENCED_ERROR * measurements.lacks_reference
    weights = np.diag(1 / (np.hypot(measurements.change_sigma, relative * scales) + 1e-9))
    weights = np.vstack([weights, -1j * weights])
    return FitTarget((weights @ measurements.change).real, weights)


def linearise(
    model: PrefaultModel, section: SectionEquivalents, position: float, kind: str, zf: float, legs: Legs = ()
) -> Linearisation:
    """The weights and sensitivities for a fault at this fraction of one section."""
    count, sigmas = model.channel_count, model.parameter_sigmas
    fault = _fault_response(model, section, position, kind, zf, legs)
    measurements = _aligned(model.measurements, fault.predicted)
    before = model.transfers.meters @ model.state

    ratio_effects = np.tile(model.ratio_channels, (2, 1)) * np.concatenate([before, fault.predicted])[:, None]
    effects = np.hstack([_impedance_effects(model, section, fault), ratio_effects])
    effects = _as_real(np.stack([effects * sigmas[0], 1j * effects * sigmas[1]], axis=1))
    S = np.hstack([effects.reshape(4 * count, -1), _as_real(_emf_and_clock_effects(model, fault, before))])
    whitening = _whitening(S, _noise(measurements))

    weights = whitening[:, : 2 * count] - 1j * whitening[:, 2 * count :]
    measured = (weights @ np.concatenate([measurements.before - before, measurements.change])).real
    target = FitTarget(measured, weights[:, count:])
    return Linearisation(target, fault.predicted, fault.currents, np.tensordot(whitening, effects, 1), sigmas)


def _fault_response(
    model: PrefaultModel, section: SectionEquivalents, position: float, kind: str, zf: float, legs: Legs
) -> _FaultResponse:
    V_f, Z_th, H = (part[0, 0] for part in section.seen_from(np.array([[position]]), model.state))
    Y = admittance(kind, Z_th, zf, legs)
    J, to_channels, division = Y @ V_f, H @ Y, section.division(np.array([[position]]))[0, 0]
    to_fault = model.transfers.gains_of(sparse.csr_array(division) @ section.reader)
    return _FaultResponse(J, H @ J, to_channels, to_channels @ to_fault, division)


def _aligned(measurements: Measurements, predicted: Array) -> Measurements:
    """The measurements, with each record that has no reference angle rotated onto the predicted changes."""
    rotations = np.ones(len(predicted), complex)
    for mask in measurements.record_masks:
        if measurements.lacks_reference[mask].any():
            rotations[mask] = best_rotation(measurements.change[mask], predicted[mask])
    return measurements if (rotations == 1).all() else measurements.times(rotations)


def _impedance_effects(model: PrefaultModel, section: SectionEquivalents, fault: _FaultResponse) -> Array:
    """(2 channels, impedances): the derivatives of the prefault phasors and the changes by each impedance's logarithm.

    An emf in a branch reaches the channels directly, and also through the fault, whose voltage it changes.
    """
    transfers, J, division = model.transfers, fault.currents, fault.division
    state_change = transfers.fault_response(section, J @ division)
    prefault_drops, added_drops = transfers.branch_drops(model.state), transfers.branch_drops(state_change)
    direct, indirect = transfers.gains[:, transfers.branch_rows], fault.through_fault[:, transfers.branch_rows]
    on_changes = direct * added_drops + indirect * (prefault_drops + added_drops)
    effects: Array = np.vstack([direct * prefault_drops, on_changes]) @ model.impedance_branches

    # The faulted section also lies between the fault and its own ends, which no branch of the healthy network shows.
    inside = division[:, :3] @ section.Z_own[0] @ division[:, 3:] @ J
    for part, drop in (("z", inside), ("z0", np.full(3, inside.mean())), ("z1", inside - inside.mean())):
        if (parameter := CaseParameter(f"lines.{section.members[0].name}", part)) in model.parameters:
            effects[model.channel_count :, model.parameters.index(parameter)] -= fault.to_channels @ drop
    return effects


def _emf_and_clock_effects(model: PrefaultModel, fault: _FaultResponse, before: Array) -> Array:
    """(2 channels, n): the effect of a standard deviation in each emf, load, record's angle and record's drift."""
    masks, drift = model.measurements.record_masks, model.measurements.drift_sigma
    emfs = np.vstack([model.transfers.gains, fault.through_fault])[:, model.source_rows] * model.source_sigmas
    clocks = [1j * _CLOCK_SIGMA * np.concatenate([before, fault.predicted]) * np.tile(mask, 2) for mask in masks]
    drifts = [np.append(np.zeros(len(before)), 1j * drift * (before + fault.predicted) * mask) for mask in masks]
    return np.column_stack([emfs, 1j * emfs, *clocks, *drifts])


def _noise(measurements: Measurements) -> Array:
    """The diagonal of N: the errors that are independent from channel to channel."""
    before, change = map(measurements.signal_maximum, (measurements.before, measurements.change))
    noise = np.append(
        np.hypot(measurements.before_sigma, _PREFAULT_MODEL_ERROR * before + _LEAKAGE * change),
        np.hypot(measurements.change_sigma, _CHANGE_MODEL_ERROR * change + _LEAKAGE * before),
    )
    return np.tile(noise + 1e-7, 2)


def _whitening(S: Array, noise: Array) -> Array:
    """A matrix W with Wᵀ W = (S Sᵀ + N²)⁻¹."""
    scaled = S / noise[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(scaled @ scaled.T)
    return (eigenvectors / np.sqrt(1 + np.maximum(eigenvalues, 0))).T / noise


def _as_real(rows: Array) -> Array:
    return np.concatenate([rows.real, rows.imag])
