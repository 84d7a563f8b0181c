"""The case with its emfs set to give the load that the records show before the fault."""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from compare.replaying.estimate import ParameterChange
from compare.replaying.findings import Finding
from faultwave import Case, FaultwaveError
from faultwave.text.display import percent

_LIKELY = 0.2  # per unit: one standard deviation of an emf's change
_MOST_SIZE, _MOST_ANGLE = 0.15, math.radians(45)
_IN_SERVICE = 0.1  # by which a bus's voltage may be off the nominal, or else off the case's
_SUSPECT = 0.05


class Loaded(NamedTuple):
    case: Case
    emfs: tuple[ParameterChange, ...]
    notes: list[str]


def loaded_as_recorded(network: Case, finding: Finding) -> Loaded | None:
    """By the least change of the emfs. None unless the records determine what matters, and the result is likely.

    What matters to a fault is the voltage at its place and at the meters. The emfs themselves may stay undetermined.
    """
    model, best = finding.model, finding.search.places[0]
    system, transfers, evidence = model.system, model.transfers, model.evidence
    sources = {source.key: source for source in system.sources if source.name in network.sources and source.emf}
    rows = {
        branch.owner: transfers.tableau.row_of(k)
        for k, branch in enumerate(transfers.network.branches)
        if branch.owner in sources and transfers.network.sequence_of[branch.weights[0][0]] == 1
    }
    if not rows:
        return None
    gains, expected = transfers.gains[:, list(rows.values())], transfers.meters @ transfers.tableau.prefault
    noise = np.hypot(evidence.before_doubt, 0.005 * evidence.largest(evidence.before)) + 1e-6
    weighed = _LIKELY * gains / noise[:, None]
    covariance = np.linalg.inv(weighed.conj().T @ weighed + np.eye(len(rows)))
    steps = _LIKELY * covariance @ weighed.conj().T @ ((evidence.before - expected) / noise)

    buses = [best.name] if best.at is None else system.terminals[best.name]
    reader = transfers.reduced([transfers.span_at(bus) for bus in buses]).reader
    at_fault = _LIKELY * transfers.gains_of(reader)[:, list(rows.values())]
    if np.einsum("ij,jk,ik->i", at_fault, covariance, at_fault.conj()).real.max() > _SUSPECT**2:
        return None
    # A VT's wrong ratio must not pass for a voltage that no network is run at.
    live = evidence.live & np.array([found.component in ("a", "b", "c") for found in evidence.mappings])
    ratios = np.abs(evidence.before[evidence.live]) / np.maximum(np.abs(expected[evidence.live]), 1e-9)
    usual = live.any() and (np.abs(np.abs(evidence.before[live]) - 1) <= _IN_SERVICE).all()
    off = float(ratios[np.abs(ratios - 1).argmax()]) - 1
    if not usual and abs(off) > _SUSPECT:
        return None

    changes, table = [], dict[str, Any]()
    for (key, source), step in zip(((key, sources[key]) for key in rows), steps.tolist(), strict=True):
        given = source.emf * math.sqrt(3)
        needed = given + step * system.buses[source.bus]
        if abs(abs(needed / given) - 1) > _MOST_SIZE or abs(cmath.phase(needed / given)) > _MOST_ANGLE:
            return None
        size = f"{abs(needed):.6g} pu" if system.per_unit else f"{abs(needed) / 1e3:.6g} kV"
        # Each is written out, since one with no angle of its own, or with a setpoint, would follow the others.
        emf = f"{size} @ {math.degrees(cmath.phase(needed)):.4f}"
        table[source.name] = {"emf": emf, "control": None, "voltage": None, "power": None}
        changes += [ParameterChange(key, "emf", given, needed)] if abs(step) > 1e-4 else []
    try:
        case = network.edit(sources=table)
    except FaultwaveError:
        return None
    notes = [
        f"Before the fault, the record's voltage is {percent(abs(off))} {'above' if off > 0 else 'below'} the case's, "
        "and the emfs take that up. A VT's ratio or the recorder's filter could be the cause instead, so check them."
    ]
    changes.sort(key=lambda one: -abs(one.needed / one.given - 1))
    return Loaded(case, tuple(changes), notes if abs(off) > _SUSPECT else []) if changes else None
