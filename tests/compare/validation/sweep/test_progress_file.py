"""A sweep's progress file outlives the release that wrote it."""

import pytest

import compare
import phasor
from compare.validation.sweep import rows as sweep_rows
from faultwave import Case, Line, Source

CASE = Case(
    frequency="50 Hz",
    buses={"A": "20 kV", "B": "20 kV"},
    sources={"G": Source(bus="A", z1="0.2+j2 ohm")},
    lines={"L": Line(from_bus="A", to_bus="B", z1="1+j3 ohm", z0="3+j9 ohm")},
)
# As the first release wrote it, for the two sweeps below.
RELEASED = """
["7e328156623cc02c384443dd", "pass", 4.2077859320717424e-14, ""]
["e9fe34239954c8997ea16449", "pass", 4.207785932071743e-14, ""]
["b6e97f74e2149fb3c9e58e2c", "pass", 3.982696875837656e-06, ""]"""


@pytest.mark.parametrize(
    ("where", "method", "errors"),
    [
        ({"phases": "ag,bc", "buses": ["B"], "zf": "7 ohm"}, None, [4.2077859320717424e-14, 4.207785932071743e-14]),
        ({"phases": "ag", "line": "L", "at": [0.3]}, "trapezoidal", [3.982696875837656e-06]),
    ],
)
def test_a_file_from_the_first_release_is_picked_up(where, method, errors, tmp_path, monkeypatch):
    simulated = []
    monkeypatch.setattr(sweep_rows, "check_batch", lambda *job: simulated.append(job))
    (tmp_path / "progress").write_text(RELEASED)
    table = compare.verify(phasor.sweep(CASE, **where), method=method, checkpoint=tmp_path / "progress")
    assert (simulated, set(table["verdict"]), table["error"].tolist()) == ([], {"pass"}, errors)
