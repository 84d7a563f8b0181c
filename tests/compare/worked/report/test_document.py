"""The text and the diagrams of the worked solution."""

import cmath
import math
import re
import subprocess
import sys
from itertools import combinations, takewhile

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from random_cases import random_data, with_extras

import phasor
from compare.claims.checking import check_claims
from compare.report.content import Look, Paragraph, Picture, Table
from compare.worked.networks import WorkedNetworks
from compare.worked.report.document import worked_solution_pages
from faultwave import Case, load_case
from faultwave.case.case import system_of


def pages(case, with_diagrams=False):
    solution = phasor.solve(case)
    return list(worked_solution_pages(solution, Look(), check_claims(system_of(case), solution.stages), with_diagrams))


def text_of(blocks):
    return "\n".join(str(part) for block in blocks for part in block)


class Parallel(complex):
    def __matmul__(self, other):
        return self * other / (self + other)


def calculated(text):
    """The value of a printed expression, as a reader with a calculator would find it."""
    text = re.sub(r" ?∠ ?", "∠", text).replace("−", "-").replace("×", "*")
    text = re.sub(r"j([\d.]+)", r"\1j", re.sub(r"([\d.]+)∠(-?[\d.]+)°", r"rect(\1, radians(\2))", text))
    operand = r"(\((?:[^()]|\([^()]*\))*\)|[\d.j]+)"
    text = re.sub(f"{operand} ∥ {operand}", r"(Parallel(\1) @ \2)", text)
    return eval(text, {"rect": cmath.rect, "radians": math.radians, "Parallel": Parallel})


def check_the_arithmetic(blocks):
    """Returns the quantities that were checked."""
    assert "left out, because" not in text_of(blocks)
    tables = [block for block in blocks if isinstance(block, Table) and block.header[:2] == ["Quantity", "Formula"]]
    rows = [
        row for table in tables for row in table.rows if len(row) > 1 and row[2] and not re.search("[AVΩ∞]", row[2])
    ]
    for name, _, numbers, result in rows:
        largest = max(map(float, re.findall(r"([\d.]+)∠", numbers)), default=0)
        assert calculated(numbers) == pytest.approx(calculated(result), rel=3e-3, abs=3e-4 + 1e-3 * largest), name
    return {row[0] for row in rows}


def two_machines(earthed, **events):
    neutral = "0.03+j0.05 pu" if earthed else "isolated"
    source = {"z1": "0.01+j0.21 pu", "z2": "0.02+j0.17 pu", "z0": "j0.06 pu", "neutral": neutral}
    return Case(
        buses={"A": "11 kV", "B": "66 kV", "C": "66 kV"},
        sources={"G": source | {"bus": "A", "emf": "1.08 pu @ -17"}, "M": source | {"bus": "C", "emf": "0.97 pu @ 0"}},
        transformers={"T": {"hv": "B", "lv": "A", "group": "YNd1" if earthed else "Yd1", "z1": "0.4+j9 %"}},
        lines={"L": {"from": "B", "to": "C", "z1": "2+j7 ohm", "z0": "5+j19 ohm"}},
        claims={"mine": {"values": {"I(G).b": "77 pu @ 1", "|V(A).bc|": "77 kV", "I(L@C).n": "77 pu @ 1"}}},
        **events,
    )


@pytest.mark.parametrize("earthed", [True, False])
def test_each_printed_formula_gives_its_printed_result(earthed):
    kinds = ("ag", "bg", "ab", "bcg", "cag", "abc") if earthed else ("cg", "abg")
    events = [{"faults": {"F": {"bus": "B", "phases": phases, "zf": "3+j1 ohm"}}} for phases in kinds]
    events += [
        {"faults": {"F": {"line": "L", "at": 0.3, "phases": "cag", "za": "2 ohm", "zc": "2 ohm", "zg": "3 ohm"}}}
    ]
    events += [{"opens": {"O": {"branch": "L", "at": "B", "phases": phases}}} for phases in ("a", "c", "ab")]
    events += [events[0] | events[-2]]
    for one in events:
        assert {"Z1", "Ia", "Ib", "Vbc", "In"} <= check_the_arithmetic(pages(two_machines(earthed, **one)))


def test_an_earth_fault_on_an_infinite_bus_has_the_classical_formula():
    assert {"Ztotal", "I1", "Ia"} <= check_the_arithmetic(pages(load_case("resistance-earthing")))


def test_the_way_to_a_claim_names_the_factor_the_shift_and_the_base():
    blocks = pages(two_machines(True, faults={"F": {"bus": "C", "phases": "bc"}}))
    current, voltage = (
        {row[0]: row[1:] for row in block.rows}
        for block in blocks
        if isinstance(block, Table) and block.caption.startswith(("I(G)", "V(A)"))
    )
    assert current["d1"][0].startswith("distribution factor")
    assert "× 1∠−30° ×" in current["I1"][1]
    assert "× 1∠30° ×" in current["I2"][1]
    assert voltage["Zt1"][0].startswith("transfer impedance")
    assert voltage["|Vbc|"][1].endswith("× 6.3509 kV")


def test_the_way_to_a_claim_ends_on_its_own_base_reference_and_shifts():
    values = {
        "I(G).b": "77 pu @ 1",
        "Z(F).0": "j77 pu",
        "Z(F).2": "j777 ohm",
        "S(F)": "7777 MVA",
        "peak(I(F).a)": "77 kA",
    }
    book = {"base": "25 MVA", "reference": "B", "shifts": "neglected", "values": values}
    case = two_machines(True, faults={"F": {"bus": "B", "phases": "ag"}}).replace(claims={"book": book})
    blocks = pages(case)
    check_the_arithmetic(blocks)
    rows = [row for block in blocks if isinstance(block, Table) for row in ([block.caption], *block.rows)]
    for checked in check_claims(system_of(case), phasor.solve(case).stages):
        first = rows.index([f"{checked.channel}, claimed in book as {checked.claim.text}"])
        *_, last = takewhile(lambda row: len(row) > 1, rows[first + 1 :])
        printed = calculated(re.sub(" (MVA|kA|Ω)$", "", last[-1]))
        assert printed == pytest.approx(checked.solved * checked.scale.per_pu, rel=1e-3)


def test_a_step_that_does_not_give_the_solvers_result_is_left_out(monkeypatch):
    case = two_machines(True, faults={"F": {"bus": "B", "phases": "ag"}})
    correct = {block.caption: block for block in pages(case) if isinstance(block, Table)}
    add = WorkedNetworks._add_shunt
    monkeypatch.setattr(
        WorkedNetworks, "_add_shunt", lambda self, element, s, ohms, sign=1: add(self, element, s, ohms * 2, sign)
    )
    blocks = pages(case)
    left_out = text_of(block for block in blocks if isinstance(block, Paragraph) and "is left out" in block.text)
    assert all(what in left_out for what in ("Z1 at F", "Z0 at F", "for stage 1"))
    # What remains comes from the solver's Zbus, and uses none of the wrong branches.
    tables = [block for block in blocks if isinstance(block, Table) and block.header[:2] == ["Quantity", "Formula"]]
    check_the_arithmetic(tables)
    assert [row[0] for row in tables[0].rows if len(row) > 1] == ["Vf"]
    assert [table.caption[:4] for table in tables[1:]] == ["I(G)", "V(A)", "I(L@"]
    for table in tables[1:]:
        assert [row[-1] for row in table.rows] == [row[-1] for row in correct[table.caption].rows]
    assert "Zt(A)" in text_of([correct[tables[1].caption]])
    assert "Zt(A)" not in text_of([tables[1]])


def test_a_problem_in_per_unit_shows_no_volts_amperes_or_ohms():
    case = Case(
        sources={"G": {"bus": "A", "x1": "0.2 pu", "rating": "50 MVA", "neutral": "j0.1 pu"}},
        lines={"L": {"from": "A", "to": "B", "x1": "0.3 pu", "c1": "0.02 pu"}},
        loads={"P": {"bus": "B", "z": ["3 pu", "4 pu", "5 pu"]}},
        faults={"F": {"bus": "B", "phases": "ag", "zf": "0.1 pu"}},
        claims={"mine": {"values": {"|I(G).a|": "9 pu"}}},
    )
    for one in (case, case.replace(loads={})):
        assert not re.search(r"\d [km]?[VA]\b|Ω|ohm|[Vv]olts|amperes", text_of(pages(one)))


def test_a_large_network_gets_the_part_near_the_fault():
    buses = [f"B{k}" for k in range(300)]
    case = Case(
        buses=dict.fromkeys(buses, "20 kV"),
        sources={"G": {"bus": "B0", "z1": "0.1+j2 ohm"}},
        lines={f"L{k}": {"from": buses[k - 1], "to": buses[k], "z1": "0.1+j0.2 ohm"} for k in range(1, 300)},
        faults={"F": {"bus": "B200", "phases": "ag"}},
    )
    blocks = pages(case)
    assert "Ia" in check_the_arithmetic(blocks)
    assert "L201" in text_of(blocks)
    assert "L100" not in text_of(blocks)


@pytest.mark.parametrize("seed", [None, 3])
def test_no_label_of_the_networks_overlaps_another_or_leaves_the_figure(seed):
    case = load_case("simultaneous-faults") if seed is None else Case.from_dict(with_extras(random_data(seed), seed))
    figure = next(block for block in pages(case, with_diagrams=True) if isinstance(block, Picture)).figure
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer).padded(-0.5) for text in figure.texts]
    assert len(boxes) > 15
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_solve_prints_the_working_without_matplotlib_and_loads_it_only_when_asked():
    script = (
        "import sys; from compare.cli.solve import solve\n"
        "solve('line-to-line'); assert 'compare.worked.networks' not in sys.modules\n"
        "solve('line-to-line', working=True); assert 'matplotlib' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script], capture_output=True, encoding="utf-8", check=True
    )
    assert done.stdout.count("Zero-sequence network") == 1
    assert "j0.43 ∥ j0.28" in done.stdout
