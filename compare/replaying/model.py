"""The network in the state that the records show before the fault, and the list of its uncertain parameters.

The case's load is seldom the record's. So the prefault state is estimated by weighted least squares: the case's emfs
and loads change as little as their standard deviations allow, until the state matches the records.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import sparse

from compare.replaying.measurements import Measurements
from compare.replaying.parameters import USUAL_SIGMAS, CaseParameter, Sigmas, sigmas_of
from faultwave.arrays import Array
from faultwave.network.system import System
from phasor.interface import Transfers

# Standard deviations of the prefault state.
EMF_SIGMA = 0.2  # per unit: a source's positive-sequence emf
_UNBALANCE_SIGMA = 0.01  # per unit: a source's emf in the other sequences
_LOAD_SIGMA = 0.5  # of a load's voltage
_MISSING_LOAD_SIGMAS = np.array([0.15, 0.5, 0.15])  # of a recorded current, in sequences 0, 1 and 2
_INSTRUMENT_SIGMA = 0.003  # of a signal's largest phasor
_UNREFERENCED_SIGMA = 0.3  # the same, added for a record whose angle is only roughly known


class PrefaultModel:
    """A network with no events, fitted to the records' prefault phasors.

    Attributes
    ----------
    recorded, measurements : Measurements
        As the records give them; and multiplied by `rotations`, which bring each record to the case's angles.
    state : (size,) array
        The prefault state, as `Transfers` defines it.
    source_rows, source_sigmas : array
        The sources of `Transfers` for the emfs and loads that may differ from the case's, with standard deviations.
    parameters : list of CaseParameter
        The impedances, and then the instruments' ratios. Those in `free` may take any value.
    parameter_sigmas : (2, parameters) array
        The standard deviations of their magnitudes and angles.
    impedance_branches : sparse (branches, impedances) array
        Which of the network's branches make up each impedance.
    ratio_channels : (channels, ratios) array
        Which channels each ratio applies to.
    """

    def __init__(
        self,
        system: System,
        recorded: Measurements,
        sigmas: Sigmas = USUAL_SIGMAS,
        free: Collection[CaseParameter] = (),
    ) -> None:
        self.system, self.recorded, self.sigmas, self.free = system, recorded, sigmas, free
        self.transfers = Transfers(system, [(mapping.signal.name, mapping.component) for mapping in recorded.mappings])
        self.source_rows, self.source_sigmas = self._uncertain_sources()
        self.state, self.rotations = self._estimate_state()
        self.measurements = recorded.times(self.rotations)

        impedances, self.impedance_branches = self._impedances()
        ratios, self.ratio_channels = self._ratios()
        self.parameters = [*impedances, *ratios]
        self.parameter_sigmas = np.array([sigmas_of(system, each, sigmas, each in free) for each in self.parameters]).T

    @property
    def channel_count(self) -> int:
        return len(self.recorded.mappings)

    def _uncertain_sources(self) -> tuple[Array, Array]:
        transfers, recorded = self.transfers, self.recorded
        sigmas, drops = np.zeros(len(transfers.prefault)), transfers.branch_drops(transfers.prefault)
        for branch in transfers.branches:
            if branch.owner.startswith("sources."):
                sigmas[branch.row] = EMF_SIGMA if branch.sequences[0] == 1 else _UNBALANCE_SIGMA
            elif branch.owner.startswith("loads."):
                sigmas[branch.row] = _LOAD_SIGMA * abs(drops[branch.number])
        # The case may have no load at all where the record shows one, so allow for a load at each end of that branch.
        currents = dict(zip(recorded.signals.tolist(), recorded.signal_maximum(recorded.before), strict=True))
        for element in self.system.elements:
            if current := max((currents.get(name, 0) for name in element.currents().values()), default=0):
                for bus in element.buses:
                    sigmas[transfers.bus_rows(bus)] = current * _MISSING_LOAD_SIGMAS
        return np.flatnonzero(sigmas), sigmas[sigmas > 0]

    def _estimate_state(self) -> tuple[Array, Array]:
        """The state nearest to the case's that the records allow, and each channel's rotation to the case's angles."""
        transfers, recorded = self.transfers, self.recorded
        expected = transfers.meters @ transfers.prefault
        gains = transfers.gains[:, self.source_rows] * self.source_sigmas
        relative = _INSTRUMENT_SIGMA + _UNREFERENCED_SIGMA * recorded.lacks_reference
        noise = np.hypot(recorded.before_sigma, relative * recorded.signal_maximum(recorded.before)) + 1e-6
        weights = np.linalg.inv(gains @ gains.conj().T + np.diag(noise**2))  # the inverse of the channels' covariance
        rotations = _record_rotations(recorded, expected, weights)
        changes = np.zeros(len(transfers.prefault), complex)
        residual = recorded.before * rotations - expected
        changes[self.source_rows] = self.source_sigmas * (gains.conj().T @ weights @ residual)
        return transfers.prefault + transfers.response(changes), rotations

    def _impedances(self) -> tuple[list[CaseParameter], sparse.csr_array]:
        columns: dict[CaseParameter, int] = {}
        entries = []
        for branch in self.transfers.branches:
            if branch.Z:
                sequences = set(branch.sequences)
                part = "z" if len(sequences) > 1 else "z0" if sequences == {0} else "z1"
                entries.append((branch.number, columns.setdefault(CaseParameter(branch.owner, part), len(columns))))
        shape = len(self.state[self.transfers.branch_rows]), len(columns)
        return list(columns), sparse.csr_array((np.ones(len(entries)), np.array(entries, int).reshape(-1, 2).T), shape)

    def _ratios(self) -> tuple[list[CaseParameter], Array]:
        """A ratio for each signal as a whole, and then a ratio for each channel."""
        channels = np.array([mapping.channel for mapping in self.recorded.mappings])
        masks = {name: names == name for names in (self.recorded.signals, channels) for name in names.tolist()}
        return [CaseParameter(name, "ratio") for name in masks], np.array(list(masks.values())).T


def _record_rotations(recorded: Measurements, expected: Array, weights: Array) -> Array:
    """For each channel, the unit phasor that rotates its record to the case's angles."""
    rotations = np.ones(len(expected), complex)
    referenced = [mask for mask in recorded.record_masks if (mask & recorded.is_reference).any()]
    for mask in referenced:
        voltages = mask & recorded.is_reference
        rotations[mask] = best_rotation(recorded.before[voltages], expected[voltages])
    # All records' angles count from the inception, so a record with no voltage starts from another's rotation.
    rotations[recorded.lacks_reference] = rotations[referenced[0]][0]
    # The angle between two ends depends on the load, so each further record is fitted to the others' state.
    for mask in referenced[1:]:
        others = recorded.before * rotations * ~mask
        rotations[mask] = best_rotation(recorded.before * mask, weights @ (expected - others))
    return rotations


def best_rotation(phasors: Array, onto: Array) -> complex:
    """The unit phasor that rotates `phasors` nearest to `onto`, in the sense of least squares."""
    return complex(np.exp(1j * np.angle(np.vdot(phasors, onto))))
