"""Every registered kind of element goes through both solvers, the load flow, the report and a save."""

from dataclasses import dataclass

import numpy as np
import pytest

import compare
import emt
import faultwave
import phasor
from compare.report.content import Look, in_order
from faultwave.case.case import system_of
from faultwave.elements import AtOneBus
from faultwave.elements.registry import KINDS

LINE = {"z1": "3.1+j23 ohm", "z0": "9.7+j71 ohm"}
# The network that `ElementKind.example` assumes.
NETWORK = faultwave.Case(
    frequency="50 Hz",
    buses={"A": "132 kV", "B": "132 kV", "C": "132 kV", "D": "33 kV"},
    sources={"G": {"bus": "A", "emf": "1.04 pu @ 7", "z1": "0.9+j11 ohm", "z0": "1.3+j7.9 ohm"}},
    lines={
        "L1": {"from": "A", "to": "B", **LINE},
        "L2": {"from": "A", "to": "B", **LINE},
        "L3": {"from": "B", "to": "C", "z1": "1.9+j13 ohm", "z0": "5.3+j41 ohm"},
    },
    transformers={"T": {"hv": "C", "lv": "D", "group": "YNd1", "z1": "0.5+j12 %", "rating": "60 MVA"}},
    loads={"P": {"bus": "D", "power": "17+j6 MVA"}},
    faults={"F": {"bus": "C", "phases": "bg", "zf": "2.3 ohm"}},
)

every_kind = pytest.mark.parametrize("kind", KINDS)


def with_example(kind):
    return NETWORK.edit(**{kind: {"Specimen": dict(KINDS[kind].example)}})


def fault_current(case):
    return phasor.solve(case).stages[1]["I(F).b"]


@every_kind
def test_the_solvers_agree_and_the_report_shows_it(kind):
    case = with_example(kind)
    validation = compare.validate(case)
    assert validation.verdict == "pass"
    assert validation.worst_stage.worst_error < 1e-6
    least = 1e-8 if kind == "arresters" else 1e-4  # it has only its leakage
    assert abs(fault_current(case) / fault_current(NETWORK) - 1) > least, "both solvers left the element out"
    blocks = validation._report(Look()).blocks
    listed = [row[0] for block in in_order(blocks) for row in getattr(block, "rows", ())]
    assert "Specimen" in listed


@every_kind
def test_the_load_flow_models_it_as_the_solver_does(kind):
    case = with_example(kind)
    slack = {"G": {"emf": None, "control": "slack", "voltage": "1.02 pu @ 7"}}
    if not system_of(case).three_phase:
        with pytest.raises(faultwave.CaseError, match=f"cannot include {kind}.Specimen"):
            case.edit(sources=slack)
        return
    # The load flow finds the emf that gives this voltage, so the solver gives it back only if both models agree.
    voltage = phasor.solve(case.edit(sources=slack)).stages[0]["V(A).1"] / (132e3 / np.sqrt(3))
    assert voltage == pytest.approx(1.02 * np.exp(1j * np.radians(7)), rel=1e-8)


@every_kind
def test_it_survives_a_save_and_fits_the_schema(kind, tmp_path, cli):
    case = with_example(kind)
    case.save(tmp_path / "saved.toml")
    loaded = faultwave.load_case(tmp_path / "saved.toml")
    assert loaded.to_dict() == case.to_dict()
    assert fault_current(loaded) == fault_current(case)
    schema = cli("schema").out
    assert all(f'"{key}"' in schema for key in (kind, *KINDS[kind].example))


@every_kind
def test_a_sweep_and_the_passive_network_include_it(kind):
    case = with_example(kind)
    assert fault_current(case.edit(simulation={"passive": True})) == pytest.approx(fault_current(case))
    [currents] = phasor.sweep(case, phases="bg", buses=["C"], zf="2.3 ohm").currents
    assert currents[1] * 100e6 / (np.sqrt(3) * 132e3) == pytest.approx(fault_current(case))


@dataclass(frozen=True)
class Unknown(AtOneBus):
    table, noun = "unknowns", "unknown"


@pytest.mark.parametrize("solve", [phasor.solve, emt.simulate])
def test_a_solver_refuses_a_kind_that_it_does_not_know(solve):
    case = NETWORK.replace(title="With an element that no solver has registered")
    system = system_of(case)
    object.__setattr__(case, "_system", system.with_elements([Unknown("U", "B")]))
    with pytest.raises(NotImplementedError, match=r"unknowns\.U"):
        solve(case)
