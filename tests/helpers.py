"""Small cases with no round numbers in them, and the algebra that the tests work by hand."""

import cmath
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import compare
import phasor
from compare.validation.steady_state.comparison import judge_against_simulation
from faultwave import Case, CaseError
from faultwave.case.case import system_of

A = cmath.rect(1, 2 * cmath.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, A**2, A], [1, A, A**2]])
TO_SEQUENCES = np.linalg.inv(TO_PHASES)

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the outside answers and records are not beside this clone"
)
MANIFEST = json.loads((SHARED / "records/manifest.json").read_text()) if SHARED.is_dir() else []

EMF = cmath.rect(1.04, 0.3)
SOURCE = {"z0": 0.011 + 0.07j, "z1": 0.013 + 0.17j, "z2": 0.021 + 0.19j}
NEUTRAL = 0.02 + 0.03j
LINE = {"z0": 0.15 + 0.61j, "z1": 0.04 + 0.23j}


def pu(z):
    return f"{z.real:.17g}{z.imag:+.17g}j pu"


def in_pu(values):
    return {key: pu(z) for key, z in values.items()}


def feeder(**tables):
    """A source at A and a line to B, as a dictionary. Tables that are given are merged in, key by key."""
    data = {
        "frequency": "60 Hz",
        "base_power": "40 MVA",
        "buses": {"A": "69 kV", "B": "69 kV"},
        "sources": {"G": {"bus": "A", "emf": pu(EMF), "neutral": pu(NEUTRAL), **in_pu(SOURCE)}},
        "lines": {"L": {"from": "A", "to": "B", **in_pu(LINE)}},
    }
    return merged(data, tables)


def merged(data, changes):
    if not (isinstance(data, dict) and isinstance(changes, dict)):
        return changes
    both = data | {key: merged(data.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in both.items() if value is not None}


def case(**tables):
    return Case.from_dict(feeder(**tables))


def seen_from(fraction=1.0):
    """Z0, Z1 and Z2 of the feeder at a fraction of its line."""
    return (
        SOURCE["z0"] + 3 * NEUTRAL + fraction * LINE["z0"],
        SOURCE["z1"] + fraction * LINE["z1"],
        SOURCE["z2"] + fraction * LINE["z1"],
    )


def both_give(validation, signal, phases, stage=1):
    """Both solvers, each by itself, give these per-unit phases."""
    judged = validation.stages[stage]
    np.testing.assert_allclose(judged.phasor.abc(signal), phases, rtol=0, atol=1e-11)
    np.testing.assert_allclose(judged.emt.abc(signal), phases, rtol=0, atol=1e-6)


def validated(**tables):
    validation = compare.validate(case(**tables))
    assert validation.verdict == "pass", validation.summary
    return validation


def settled(network):
    """The verdict on the phasors alone, which must be a pass. A source's rotor makes the other half slow."""
    solution, system = phasor.solve(network), system_of(network)
    stages, _ = judge_against_simulation(system, system.settings, solution.stages)
    assert [stage.reason for stage in stages if stage.verdict != "pass"] == []
    return SimpleNamespace(solution=solution, stages=stages)


def problems(data):
    """What is wrong with a case, by key."""
    with pytest.raises(CaseError) as caught:
        compare.validate(Case.from_dict(data))
    return dict(caught.value.problems)
