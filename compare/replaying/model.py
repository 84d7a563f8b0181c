"""The network in the state that the records show before the fault, and all that may be wrong with it.

No case is exact. Each of its impedances and emfs, each instrument's ratio and each recorder's clock is given a doubt,
and what each would do to the channels follows from the compensation theorem: a change δZ in a branch that carries I
acts as an emf δZ I. Together with the records' own noise they make the covariance by which a misfit is weighed. So an
error that the records can measure, as in the source behind the relay, does not move the fault, and one that they
cannot, as in the line's Z0, widens its uncertainty.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from compare.replaying.kinds import Legs, Target, admittance
from compare.replaying.measurements import Evidence
from faultwave.arrays import Array
from faultwave.network.system import System
from phasor.interface import SectionEquivalents, Transfers, fault_injections

# An element's key with "z1", "z0" or (on single conductors) "z"; or a signal or channel with "ratio".
Datum = tuple[str, str]
# Standard deviations of a datum's size, as a share, and of its angle, in radians; by its table, or its table and part.
Doubts = Mapping[str, tuple[float, float]]

USUAL: Doubts = {
    "sources": (0.15, 0.04),
    "lines z1": (0.01, 0.007),
    "lines z0": (0.04, 0.02),
    "lines z": (0.025, 0.015),
    "loads": (0.3, 0.15),
    "signal": (0.005, 0.003),
    "channel": (0.003, 0.002),
    "other": (0.03, 0.01),
}
# To find out which datum is wrong, the others are taken at their word.
STRICT: Doubts = {**USUAL, "sources": (0.02, 0.015), "lines z0": (0.015, 0.01)}
_FREE = (3.0, 1.0)
_EMF, _UNBALANCE, _CLOCK = 0.2, 0.01, 0.3  # per unit, per unit, and radians


class Weighing(NamedTuple):
    """The misfit's weights about one fault, and what it makes of the data."""

    target: Target
    predicted: Array  # the changes
    currents: Array  # into the fault, from a, b and c
    effects: Array  # (residuals, 2, data): of one standard deviation in each datum's size and angle, weighed
    sizes: Array  # (2, data): those deviations

    @property
    def residual(self) -> Array:
        return self.target.wanted - (self.target.weights @ self.predicted).real

    def correction(self, datum: int) -> complex:
        """The logarithm of the factor by which the records would have this datum changed."""
        size, angle = self.residual @ self.effects[:, :, datum] * self.sizes[:, datum]
        return complex(size, angle)


class PrefaultModel:
    def __init__(
        self, system: System, evidence: Evidence, doubts: Doubts = USUAL, free: Collection[Datum] = ()
    ) -> None:
        self.system, self.given, self.doubts, self.free = system, evidence, doubts, free
        self.transfers = Transfers(system, [(found.signal.name, found.component) for found in evidence.mappings])
        self._loose_rows, self._loose_sizes = self._prefault_doubts(evidence)
        self.state, self.evidence, self.turns = self._settled(evidence)
        self._group_branches()

    def _prefault_doubts(self, evidence: Evidence) -> tuple[Array, Array]:
        """The tableau's rows where an emf or a load may differ from the case's, and by how much."""
        network, tableau = self.transfers.network, self.transfers.tableau
        sizes, drops = np.zeros(tableau.size), tableau.Z @ tableau.prefault[tableau.nodes :]
        for k, branch in enumerate(network.branches):
            if branch.owner.startswith("sources."):
                sizes[tableau.row_of(k)] = _EMF if network.sequence_of[branch.weights[0][0]] == 1 else _UNBALANCE
            elif branch.owner.startswith("loads."):
                sizes[tableau.row_of(k)] = 0.5 * abs(drops[k])
        # The case may have no load at all where the record shows one.
        loads = dict(zip(evidence.signals.tolist(), evidence.largest(evidence.before), strict=True))
        for element in self.system.elements:
            if load := max((loads.get(name, 0) for name in element.currents().values()), default=0):
                for bus in element.buses:
                    sizes[list(network.buses[bus])] = load * np.array([0.15, 0.5, 0.15])
        return np.flatnonzero(sizes), sizes[sizes > 0]

    def _settled(self, evidence: Evidence) -> tuple[Array, Evidence, Array]:
        """The prefault state nearest to the case's that the records allow, with them turned to its angles."""
        tableau = self.transfers.tableau
        expected, turns = self.transfers.meters @ tableau.prefault, np.ones(len(evidence.before), complex)
        referenced = [own for own in evidence.records if (own & evidence.live).any()]
        for own in referenced:
            turns[own] = _turn(evidence.before[own & evidence.live], expected[own & evidence.live])
        # Each record's angles count from its own inception, so one with no voltage starts from another's turn.
        loose = ~np.any(referenced, axis=0)
        turns[loose] = turns[referenced[0]][0]
        gains = self.transfers.gains[:, self._loose_rows] * self._loose_sizes
        noise = np.hypot(evidence.before_doubt, (0.003 + 0.3 * loose) * evidence.largest(evidence.before)) + 1e-6
        inverse = np.linalg.inv(gains @ gains.conj().T + np.diag(noise**2))
        for own in referenced[1:]:
            turns[own] = _turn(evidence.before * own, inverse @ (expected - evidence.before * turns * ~own))
        right = np.zeros(tableau.size, complex)
        right[self._loose_rows] = self._loose_sizes * (gains.conj().T @ inverse @ (evidence.before * turns - expected))
        return tableau.prefault + tableau.solve(right), evidence.times(turns), turns

    def _group_branches(self) -> None:
        network, evidence = self.transfers.network, self.evidence
        numbers: dict[Datum, int] = {}
        members = []
        for k, branch in enumerate(network.branches):
            if branch.owner and branch.Z:
                sequences = {network.sequence_of[node] for node, _ in branch.weights}
                part = "z" if len(sequences) > 1 else "z0" if sequences == {0} else "z1"
                members.append((k, numbers.setdefault((branch.owner, part), len(numbers))))
        shape = self.transfers.tableau.Z.shape[0], len(numbers)
        self._groups = sparse.csr_array((np.ones(len(members)), np.array(members, int).reshape(-1, 2).T), shape)
        channels = np.array([found.channel for found in evidence.mappings])
        meters = {name: names == name for names in (evidence.signals, channels) for name in names.tolist()}
        self._meters = np.array(list(meters.values())).T
        self.data: list[Datum] = [*numbers, *((name, "ratio") for name in meters)]
        self._sizes = np.array([self._doubt(datum) for datum in self.data]).T

    def _doubt(self, datum: Datum) -> tuple[float, float]:
        name, part = datum
        table = name.partition(".")[0] if part != "ratio" else "signal" if name in self.system.signals else "channel"
        usual = self.doubts.get(f"{table} {part}") or self.doubts.get(table) or self.doubts["other"]
        return usual if datum not in self.free else (_FREE[0], usual[1]) if part == "ratio" else _FREE

    def rough_target(self) -> Target:
        """One that suits every place alike: each change within 5 % of the largest in its signal."""
        evidence = self.evidence
        sizes = np.maximum(evidence.largest(evidence.change), 0.02 * evidence.largest(evidence.before))
        # A record with no voltage has only a rough angle as yet.
        rough = ~np.any([own & (own & evidence.live).any() for own in evidence.records], axis=0)
        weights = np.diag(1 / (np.hypot(evidence.change_doubt, (0.05 + 0.2 * rough) * sizes) + 1e-9))
        weights = np.vstack([weights, -1j * weights])
        return Target((weights @ evidence.change).real, weights)

    def weighing(self, span: SectionEquivalents, share: float, kind: str, zf: float, legs: Legs = ()) -> Weighing:
        """About a fault at this share of one span."""
        transfers, tableau, count = self.transfers, self.transfers.tableau, len(self.evidence.before)
        V_f, Z_th, H = (part[0, 0] for part in span.seen_from(np.array([[share]]), self.state))
        Y = admittance(kind, Z_th, zf, legs)
        J, answer, division = Y @ V_f, H @ Y, span.division(np.array([[share]]))[0, 0]
        port = sparse.csr_array(division) @ span.reader
        gains, to_port = transfers.gains, transfers.gains_of(port)
        through_fault = answer @ to_port
        standing, added = (
            tableau.Z @ x[tableau.nodes :]
            for x in (self.state, tableau.solve(fault_injections(span.reader) @ (J @ division)))
        )
        direct, indirect = gains[:, tableau.nodes :], through_fault[:, tableau.nodes :]
        impedances = np.vstack([direct * standing, direct * added + indirect * (standing + added)]) @ self._groups
        own = division[:, :3] @ span.Z_own[0] @ division[:, 3:] @ J
        for part, drop in (("z", own), ("z0", np.full(3, own.mean())), ("z1", own - own.mean())):
            if (datum := (f"lines.{span.spans[0].name}", part)) in self.data:
                impedances[count:, self.data.index(datum)] -= answer @ drop

        evidence, predicted = self._turned_to(H @ J), H @ J
        before = transfers.meters @ self.state
        readings = np.concatenate([before, predicted])
        data = np.hstack([impedances, np.tile(self._meters, (2, 1)) * readings[:, None]])
        effects = _real(np.stack([data * self._sizes[0], 1j * data * self._sizes[1]], axis=1))
        emfs = np.vstack([gains, through_fault])[:, self._loose_rows] * self._loose_sizes
        clocks = [1j * _CLOCK * readings * np.tile(one, 2) for one in evidence.records]
        drifts = [
            np.append(np.zeros(count), 1j * evidence.drift * (before + predicted) * one) for one in evidence.records
        ]
        others = [emfs, 1j * emfs, *clocks, *drifts]
        spread = np.hstack([effects.reshape(4 * count, -1), _real(np.column_stack(others))])
        # What no datum stands for, such as an arc, a filter or a line's want of transposition.
        sizes = evidence.largest(evidence.before), evidence.largest(evidence.change)
        noise = np.append(
            np.hypot(evidence.before_doubt, 0.002 * sizes[0] + 0.0002 * sizes[1]),
            np.hypot(evidence.change_doubt, 0.005 * sizes[1] + 0.0002 * sizes[0]),
        )
        noise = np.tile(noise + 1e-7, 2)
        spread /= noise[:, None]
        squares, vectors = np.linalg.eigh(spread @ spread.T)
        whiten = (vectors / np.sqrt(1 + np.maximum(squares, 0))).T / noise
        weights = whiten[:, : 2 * count] - 1j * whiten[:, 2 * count :]
        wanted = (weights @ np.concatenate([evidence.before - before, evidence.change])).real
        return Weighing(Target(wanted, weights[:, count:]), predicted, J, np.tensordot(whiten, effects, 1), self._sizes)

    def _turned_to(self, predicted: Array) -> Evidence:
        """The evidence, with any record that has no voltage turned to these changes."""
        evidence, turns = self.evidence, np.ones(len(predicted), complex)
        for own in evidence.records:
            if not (own & evidence.live).any():
                turns[own] = _turn(evidence.change[own], predicted[own])
        return evidence if (turns == 1).all() else evidence.times(turns)


def _turn(phasors: Array, onto: Array) -> complex:
    return complex(np.exp(1j * np.angle(np.vdot(phasors, onto))))


def _real(rows: Array) -> Array:
    return np.concatenate([rows.real, rows.imag])
