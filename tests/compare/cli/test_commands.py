"""The command line: its outputs and its exit statuses."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import case

import faultwave
from faultwave.case.loading import example_text


def test_validate_prints_the_verdict_first_and_writes_the_report(cli):
    done = cli("validate", "one-phase-open")
    assert (done.status, done.out[:4]) == (0, "PASS")
    assert "the flux in T1 reaches 1.22 pu" in done.err.splitlines()[2]
    assert done.err.splitlines()[:2] == [
        "note: one-phase-open: z2: Z2 is assumed to equal Z1 for M1 and M2.",
        "note: one-phase-open: z0: Z0 is assumed to equal Z1 for T1 and T2.",
    ]
    assert "126.71 A" in Path("reports/one-phase-open/report.html").read_text()
    assert str(Path("reports/one-phase-open/report.html")) in done.out


def test_json_is_alone_on_standard_output_and_writes_nothing(cli):
    result = json.loads(cli("validate", "line-to-line", "--json").out)
    signal = result["stages"][1]["signals"]["I(F)"]
    assert (result["format"], result["verdict"], signal["unit"]) == (1, "pass", "A")
    assert signal["emt"]["b"] == pytest.approx([-854.64, 0], abs=0.01)
    assert [claim["verdict"] for claim in result["claims"]].count("erratum") == 2
    assert not os.listdir()


def test_solve_gives_values_and_impedances(cli):
    result = json.loads(cli("solve", "three-bus-symmetrical", "--json", "--zbus").out)
    assert result["zbus"]["1"][2][2] == pytest.approx([0, 0.34])
    assert result["thevenin"]["F"]["z1"] == pytest.approx([0, 0.16 * 484])
    assert "3.1250 pu ∠ −90.00°" in cli("solve", "three-bus-symmetrical", "--pu", "--zbus").out


def test_simulate_writes_csv(cli):
    assert (
        cli("simulate", "line-to-line", "-o", "w.csv", "--step", "50us", "--duration", "0.065s", "-s", "I(F)").status
        == 0
    )
    header, *rows = csv.reader(Path("w.csv").read_text().splitlines())
    assert (header, len(rows), rows[-1][0]) == (["time", "I(F).a", "I(F).b", "I(F).c"], 1301, "0.065")
    assert max(float(row[2]) for row in rows) == pytest.approx(2 * 2**0.5 * 854.64, rel=1e-4)


def test_examples_are_listed_and_printed(cli):
    assert all(name in cli("examples").out for name in faultwave.example_names())
    assert cli("examples", "line-to-line").out == example_text("line-to-line")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["validate", "line-to-lime"], 'Did you mean "line-to-line"?'),
        (["solve", "."], "is a folder"),
        (["solve", "bad.toml"], "bad.toml: the file is not valid TOML"),
        (["simulate", "line-to-line", "-o", "w.xyz"], "extension selects the format"),
        (["simulate", "line-to-line", "-o", "w.csv", "--step", "50"], "has no unit"),
        (["simulate", "line-to-line", "-o", "bad.toml"], "never overwritten"),
        (["simulate", "line-to-line", "-o", "bad.toml/w.csv"], "cannot be written"),
        (["validate", "line-to-line", "--format", "docx"], "not a report format"),
        (["validate", "line-to-line", "--method", "euler"], "method"),
        (["plot", "line-to-line", "I(X)", "-o", "p.png"], "no signal"),
        (["plot", "line-to-line", "-o", "p.png", "--style", "matlab"], "no style"),
    ],
)
def test_unusable_input_exits_2_with_advice(cli, arguments, message):
    Path("bad.toml").write_text("z1 = j0.2 pu")
    done = cli(*arguments)
    assert (done.status, message in done.err, os.listdir()) == (2, True, ["bad.toml"])


def test_several_cases_get_an_index_and_junit_and_a_bad_one_stops_none(cli):
    case(claims={"c": {"stage": 0, "values": {"|V(A).a|": "1.801 pu"}}}).save("wrong.toml")
    done = cli(
        "validate", "missing.toml", "wrong.toml", "line-to-line", "--format", "csv", "-o", "out", "--junit", "j.xml"
    )
    assert done.status == 2
    assert 'href="line-to-line/report.csv"' in Path("out/index.html").read_text()
    root = ElementTree.parse("j.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["20", "1", "1", "2"]
    assert cli("validate", "wrong.toml", "line-to-line", "--json").status == 1


def test_claims_from_a_table_can_fail_the_run(cli):
    Path("c.csv").write_text("channel,magnitude,angle,unit\nI(F).b,493.4,180,A\n")
    done = cli("validate", "line-to-line", "--claims", "c.csv", "--json")
    assert (done.status, json.loads(done.out)["claims"][-1]["hints"]) == (1, ["sqrt3"])


@pytest.mark.parametrize("encoding", ["cp437", "cp1252", "ascii"])
def test_a_console_that_is_not_utf8_gets_stand_ins(encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding, "NO_COLOR": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "compare", "solve", "line-to-line"], capture_output=True, env=environment, check=True
    )
    assert b"854.64 A @ 180.00" in done.stdout
    assert b"\x1b" not in done.stdout
