"""No output of a command replaces one of its inputs, or another of its outputs."""

import shutil
from pathlib import Path

import pytest

import emt
import faultwave
from faultwave.case.loading import example_text


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    waves = emt.simulate(faultwave.load_case("line-to-line"), step="1 ms", duration="0.15 s", signals=["I(F)"])
    for name in ("r.cfg", "U.CFG", "analysis.csv"):
        waves.save(folder / name)
    cases = ("c.toml", "c.csv", "c.dat", "c.png", "c.cir", "c.html", "duty.md", "index.html", "p.csv.progress")
    texts = dict.fromkeys(cases, example_text("line-to-line")) | dict.fromkeys(("r.hdr", "r.INF", "p.infx"), "notes")
    texts |= {"p.inf": 'PGB(1) Output Desc="Ia" Units="kA"', "p_01.out": "title\n0 1\n1 2\n"}
    texts |= {"report.csv": "channel,magnitude,unit\nI(F).b,855,A\n", "t.png": "Bus,L-L (kA)\n3,0.855\n"}
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(f"validate c.toml --record r.cfg --junit {name}" for name in ("r.dat", "r.hdr", "r.INF", "x/../r.cfg")),
        "validate c.toml --record r.dat --junit r.cfg",
        "validate c.toml --record U.CFG --junit U.dat",
        *(f"validate c.toml --record p.inf --junit {name}" for name in ("p_01.out", "p.infx")),
        "validate c.toml --record p_01.out --junit p.inf",
        "validate c.toml --claims report.csv --format csv -o .",
        "validate index.html missing.toml --format json -o .",
        "quick ag --z1 j0.2 --record r.cfg --junit r.dat",
        "replay c.toml --record r.cfg --junit r.dat",
        "analyze analysis.csv --format csv -o .",
        "convert r.hdr -o r.cfg",
        "convert r.cfg -o r.Cfg",
        "simulate c.dat -o c.cfg",
        "sweep c.csv -o c.csv",
        "sweep c.png -o c.csv",
        "sweep p.csv.progress --verify 1 -o p.csv",
        "sweep c.toml --against t.png -o t.html",
        "plot c.png -o c.png",
        "export c.cir -o c.cir",
        "view c.html -o c.html",
        "teach c.html -o c.html",
        "duty duty.md --format md -o .",
        "import r.hdr -o r.dat",
    ],
)
def test_an_input_is_never_overwritten(cli, inputs, command):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    if command.startswith("view"):
        shutil.copy("analysis.csv", "c.html")  # any ending but .toml is taken for a record
    before = contents()
    done = cli(*command.split())
    assert (done.status, "never overwritten" in done.err) == (2, True), done.err
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "validate line-to-line --junit reports/line-to-line/report.html",
        "validate line-to-line -o out --junit out",
        "validate line-to-line missing.toml --format json -o out --junit out/index.html",
        "replay line-to-line --record r.cfg --save found.toml --junit found.toml",
        "replay line-to-line --record r.cfg -o out --junit out/report.html",
    ],
)
def test_two_outputs_cannot_share_a_name(cli, inputs, command):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    done = cli(*command.split())
    assert (done.status, "two outputs of this command" in done.err) == (2, True), done.err
    assert not any(b"<testsuites" in path.read_bytes() for path in Path().rglob("*.*"))


def test_the_outputs_of_an_earlier_command_are_replaced(cli):
    command = ["validate", "line-to-line", "--format", "json", "--junit", "j.xml"]
    assert [cli(*command).status for _ in range(2)] == [0, 0]
