"""Missing phases and the feeder's elements in reports, claims, records, sweeps and the lesson."""

import cmath
import json
import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from random_cases import random_feeder

import compare
import emt
import phasor
from compare.claims.checking import check_claims
from compare.claims.diagnosis import diagnose
from compare.lesson import sections
from compare.lesson.study_case import LessonCase
from compare.report.content import Look, Paragraph, Picture, Table, in_order, text_of
from compare.report.diagram.one_line import one_line_diagram
from compare.validation.report.document import validation_report
from compare.validation.report.waveform_figures import magnitude_curves
from compare.worked.report.document import worked_solution_pages
from compare.worked.report.thevenin_tables import thevenin_tables
from emt.spice import spice_netlist
from faultwave import Case, CaseError, read_record
from faultwave.case.case import system_of

UNIT = {"hv": "End", "hv_phases": "c", "lv": "House", "lv_phases": "agb", "rating": "50 kVA", "z": "1.2+j2 %"}
FEEDER = Case(
    frequency="60 Hz",
    buses={"Sub": "12.47 kV", "Mid": "12.47 kV", "End": "12.47 kV", "House": "120/240 V"},
    sources={"G": {"bus": "Sub", "z1": "0.2+j1.4 ohm"}},
    series_reactors={"X": {"from": "Sub", "to": "Mid", "x": "0.8 ohm", "r": "0.03 ohm"}},
    lines={"Lat": {"from": "Mid", "to": "End", "phases": "c", "z_abc": [["1.3+j1.7 ohm"]]}},
    single_phase_transformers={"Pole": UNIT},
    faults={"F": {"bus": "End", "phases": "cg", "zf": "2 ohm"}},
)
LOOP = 0.2 + 1.4j + 0.03 + 0.8j + 1.3 + 1.7j
CURRENT = cmath.rect(12470 / math.sqrt(3), 2 * math.pi / 3) / (LOOP + 2)


@pytest.fixture(scope="module")
def validation():
    return compare.validate(FEEDER)


def rows_of(blocks):
    return [list(map(text_of, row)) for block in blocks if isinstance(block, Table) for row in block.rows]


def claimed(values, case=FEEDER, **keys):
    case = case.replace(claims={"mine": {"values": values, **keys}})
    stages = phasor.solve(case).stages
    return diagnose(case, stages, check_claims(system_of(case), stages))


def test_the_report_shows_what_is_there_and_nothing_else(validation):
    blocks = list(in_order(validation_report(validation, Look()).blocks))
    rows = rows_of(blocks)
    assert ["I(F)", "—", "—", f"{abs(CURRENT) / 1e3:.4f} kA ∠ {math.degrees(cmath.phase(CURRENT)):.2f}°"] in rows
    assert ["House", "ab", "120/240 V", "120.0 V"] in rows
    assert any(row[:3] == ["Pole", "End c-g / House a-g-b", "7199.6 / 240"] for row in rows)
    assert not re.search(r"\bnan\b", repr(rows), re.IGNORECASE)
    assert not [one.name for one in blocks if isinstance(one, Picture) and one.name.startswith(("sequence", "conn"))]
    (kappa,) = (
        row[-1] for row in rows if row[0] == "I(F).c" and len(row) == 6 and row[1].endswith("kA") and "ms" not in row[2]
    )
    assert float(kappa) == pytest.approx(1.02 + 0.98 * math.exp(-3 * LOOP.real / LOOP.imag), abs=1e-3)
    assert {curve.channel.name for curve in magnitude_curves(validation, ["I(F)"])} == {"I(F).c"}


def test_data_has_null_or_no_row_for_what_is_absent(validation):
    signal = json.loads(json.dumps(validation.to_dict(), allow_nan=False))["stages"][1]["signals"]["V(House)"]
    for side in ("phasor", "emt"):
        assert [part for part, value in signal[side].items() if value] == ["a", "b", "ab"]
    assert [name for name in validation.to_frame().loc[1].index if name.startswith("I(F)")] == ["I(F).c"]


def test_the_working_is_in_phases(validation):
    (row,) = rows_of(thevenin_tables(system_of(FEEDER), validation.solution))
    assert row[:3] == ["F", "c", "1.53 + j3.9"]
    (row,) = (row for row in rows_of(worked_solution_pages(validation.solution, Look())) if row[0] == "Ic")
    assert row[1:3] == ["prefault Vc / (Zcc + Zf)", "7199.6∠120.00° / ((1.53 + j3.9) + 2)"]
    assert row[3].startswith(f"{abs(CURRENT):.1f} A")


def test_the_working_in_phases_meets_the_solver_on_random_feeders():
    worked = 0
    for seed in range(14):
        blocks = list(
            worked_solution_pages(phasor.solve(Case.from_dict(random_feeder(seed))), Look(), with_diagrams=False)
        )
        assert not [block for block in blocks if isinstance(block, Paragraph) and "is left out" in block.text], seed
        worked += sum(isinstance(block, Table) and block.header[0] == "Quantity" for block in blocks)
    assert worked > 10


def test_a_fault_beyond_a_gap_in_an_unloaded_line_is_worked():
    case = FEEDER.replace(
        faults={"F": {"bus": "Mid", "phases": "bcg"}}, opens={"O": {"branch": "X", "at": "Sub", "phases": "b"}}
    )
    (row,) = (row for row in rows_of(worked_solution_pages(phasor.solve(case), Look())) if row[0] == "Ic(F)")
    assert row[3].startswith(f"{12470 / math.sqrt(3) / abs(0.23 + 2.2j):.1f} A")


def test_the_diagram_names_the_phases():
    labels = {text.get_text() for text in one_line_diagram(system_of(FEEDER)).axes[0].texts}
    assert {"c", "12.47 kV, c", "120/240 V, ab", "c-g : a-g-b"} <= labels


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"values": {"I(F).a": "1 kA"}}, r'no "I\(F\).a", because I\(F\) has only phase c'),
        ({"values": {"V(House).1": "120 V"}}, "has only phases a and b"),
        ({"values": {"Z(F).1": "j3 ohm"}}, '"F" has only phase c, so it has no sequence impedances'),
        ({"values": {"I(F).c": "1 kA"}, "reference": "End"}, '"End" has only phase c'),
    ],
)
def test_a_claim_on_what_is_absent_is_refused_by_name(keys, words):
    with pytest.raises(CaseError, match=words):
        FEEDER.replace(claims={"mine": keys})


def test_claims_on_a_lateral_get_hints():
    level, slipped = claimed(
        {"S(F)": f"{math.sqrt(3) * 12470 * abs(CURRENT):.0f} VA", "|I(F).c|": f"{math.sqrt(3) * abs(CURRENT):.1f} A"}
    )
    assert level.agrees
    assert slipped.hints == ("sqrt3",)


def test_a_claim_may_neglect_a_phase_shifter():
    case = Case(
        buses={"A": "110 kV", "B": "110 kV"},
        sources={"G": {"bus": "A", "z1": "j9 ohm"}},
        transformers={"T": {"hv": "A", "lv": "B", "group": "YNyn0", "z1": "j7 ohm", "shift": 11.3}},
    )
    assert claimed({"V(B).a": "1.000 pu @ -11.30"}, case, stage=0)[0].agrees
    assert claimed({"V(B).a": "1.000 pu @ 0.00"}, case, stage=0, shifts="neglected")[0].agrees


@pytest.mark.parametrize("ending", ["cfg", "csv"])
def test_a_run_is_written_read_back_and_mapped(tmp_path, ending):
    emt.simulate(FEEDER, signals=["I(F)", "V(House)"]).save(tmp_path / f"run.{ending}")
    record = read_record(tmp_path / f"run.{ending}")
    assert [channel.name for channel in record.channels] == ["I(F).c", "V(House).a", "V(House).b"]
    found = compare.validate(FEEDER, record=record)
    assert (found.verdict, len(found.record.mappings)) == ("pass", 3)
    swapped = compare.validate(FEEDER, record=record, channels={"V(House)": "#2,-#3"})
    assert "sign" in swapped.record.hints["V(House).b"]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_agrees(tmp_path):
    case = FEEDER.replace(loads={"P": {"bus": "House", "phases": "a", "power": "12+j3 kVA"}})
    (tmp_path / "x.cir").write_text(spice_netlist(case, "x").text)
    subprocess.run(["ngspice", "-b", "x.cir"], check=True, capture_output=True, timeout=120, cwd=tmp_path)
    found = compare.validate(case, record=tmp_path / "x.raw")
    assert found.verdict == "pass", found.summary
    assert len(found.record.signals) == len(system_of(case).signals)


def test_a_sweep_whose_kinds_differ_by_bus_is_drawn_and_verified():
    sweep = phasor.sweep(FEEDER, "cg,ab", buses=["Mid", "End", "House"])
    earth, between = (np.asarray(line.get_ydata()) for line in sweep.plot().axes[0].lines[:2])
    assert np.isnan([earth[2], between[1]]).all()
    assert earth[1] == pytest.approx(12.47 / math.sqrt(3) / abs(LOOP))
    assert compare.verify(sweep)["verdict"].tolist() == ["pass"] * 4


def test_the_lesson_follows_the_lateral_and_takes_its_sequences_from_the_source():
    subject = LessonCase(compare.validate(FEEDER))
    assert subject.channel == "I(F).c"
    assert sections.facts(subject)["x_over_r"] == f"{LOOP.imag / LOOP.real:.2f}"
    source = sections.sequences(subject)[0]
    assert source["signal"] == "I(G)"
    assert math.hypot(*source["phasors"]["0"]) == pytest.approx(abs(CURRENT) / 3e3)
