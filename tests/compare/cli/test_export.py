"""The netlist that `faultwave export` writes."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import case

import emt
import faultwave
from faultwave.case.case import system_of


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(
    "name",
    [
        "atp-feeder",
        "double-line-to-ground",
        "general-fault",
        "one-phase-open",
        "simultaneous-faults",
        "ungrounded-earth-fault",
    ],
)
def test_ngspice_runs_the_netlist_and_agrees(cli, name):
    assert cli("export", name, "-o", "x.cir").status == 0
    subprocess.run(["ngspice", "-b", "x.cir"], check=True, capture_output=True, timeout=120)
    result = json.loads(cli("validate", name, "--record", "x.raw", "--json", "--format", "json").out)
    assert result["verdict"] == "pass", result["reason"]
    assert len(result["stages"][-1]["signals"]) == len(system_of(faultwave.load_case(name)).signals)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(
    ("name", "channel", "node"),
    [
        ("arcing-fault", "I(F).a", "i_f_a"),
        ("inrush", "I(Grid).a", "i_grid_a"),
        ("series-compensated-line", "I(F).a", "i_f_a"),
    ],
)
def test_ngspice_runs_nonlinear_elements(cli, name, channel, node):
    assert cli("export", name, "-o", "x.cir").status == 0
    subprocess.run(["ngspice", "-b", "x.cir"], check=True, capture_output=True, timeout=20)
    record, waves = faultwave.read_record("x.raw"), emt.simulate(faultwave.load_case(name), duration="200 ms")
    assert record.time[-1] > 0.2
    theirs = np.interp(waves.time, record.time, record[node])
    assert np.abs(theirs - waves[channel]).max() < 0.005 * np.abs(theirs).max()


def test_names_cannot_become_commands_in_a_netlist(cli):
    name = "x\\\\`id`$y;*#shell"
    case(title="a\n.control\nshell id\n.endc\\\\", faults={name: {"bus": "B", "phases": "ag"}}).save("c.toml")
    cli("export", "c.toml", "-o", "a b;`x`.cir")
    lines = Path("a b;`x`.cir").read_text().splitlines()
    assert lines.count(".control") == 1
    assert not any(mark in line for line in lines for mark in ("`", "\\", "*#", "$y"))
    assert not any(line.startswith("shell") for line in lines)
