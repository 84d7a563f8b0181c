"""What a reader sees first, and what the captions say of the case."""

import base64
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import case

import compare
import emt
import faultwave
from compare.dsp.transient import Transient
from compare.report.content import Heading, Look, Paragraph, Table, in_order, sections, text_of
from compare.validation.report.document import validation_report
from compare.validation.report.method import method_pages
from compare.validation.report.studies import case_responses
from compare.validation.report.tables import side_by_side, transient_table
from faultwave.results.plotting.coincidence import equal_phasors, overlaps

FAULT = {"F": {"bus": "B", "phases": "ag", "zf": "5 ohm"}}
ROUND_ROTOR = {"G": {"z2": None}}


@pytest.fixture(scope="module")
def lossless():
    return compare.validate(faultwave.load_case("line-to-line"))


def tables_on_top(validation):
    opening, _ = sections(validation_report(validation, Look()).blocks)
    tables = [block for block in in_order(opening) if isinstance(block, Table)]
    return {table.caption: [list(map(text_of, row)) for row in table.rows] for table in tables}


def unfolded(validation):
    return [
        heading.text for heading, _ in sections(validation_report(validation, Look()).blocks)[1] if not heading.folded
    ]


def captions(validation):
    return {picture.name: picture.caption for picture in validation_report(validation, Look()).pictures}


def test_a_pass_opens_with_the_faults_values_and_folds_the_rest(lossless):
    tables = tables_on_top(lossless)
    assert tables["RMS phasors at fault F (b-c, bus 3)"][0] == ["I(F)", "0", "854.64 A ∠ 180.00°", "854.64 A ∠ 0.00°"]
    assert [row[0].split()[0] for row in tables["Summary of checks"]] == ["Stage", "Stage", "Waveforms", "Expected"]
    assert unfolded(lossless) == []


def test_negligible_errors_have_no_column_and_rows_of_zeros_are_named(lossless):
    table = side_by_side(lossless.stages[1], ["I(F)"], lossless.tolerance, False, "EMT")
    assert [row[0] for row in table.rows] == ["I(F)", "b", "c", "1", "2"]
    assert "Vector error" not in table.header
    assert table.note == "Not listed because they are zero: I(F).a and I(F).0."


def test_a_wrong_claim_and_a_failed_stage_are_on_top_and_unfolded():
    claims = {"mine": {"values": {"I(F).a": "1.9 kA"}}}
    coarse = {"method": "trapezoidal", "step": "1.3 ms"}
    validation = compare.validate(case(sources=ROUND_ROTOR, faults=FAULT, claims=claims, simulation=coarse))
    failed, missed, *_ = tables_on_top(validation).values()
    assert failed[0][0] == validation.worst_stage.worst_channel
    assert failed[-1][:4:3] == ["I(F).a", "1.9 kA"]
    assert [row[0] for row in missed] == ["Integration error (compared with half the time step)"]
    assert unfolded(validation) == ["Expected values", "Comparison by stage", "Transient results"]


def test_a_current_that_should_be_zero_and_is_not_keeps_its_row():
    other = case(sources=ROUND_ROTOR, faults={"F": FAULT["F"] | {"phases": "abg"}})
    record = emt.simulate(other, signals=["V(A)", "I(F)"])
    validation = compare.validate(case(sources=ROUND_ROTOR, faults=FAULT), record=record)
    rows = side_by_side(validation.stages[1], ["I(F)"], validation.tolerance, False, "Record").rows
    assert [row[:2] for row in rows if row[0] in "bc"] == [["b", "0"]]
    assert tables_on_top(validation)["Values that differ"][0][0] == "I(F).b"
    assert "is for information only" in captions(validation)["waveforms-1"]


def test_with_no_event_the_source_takes_its_place():
    validation = compare.validate(case(sources=ROUND_ROTOR))
    assert "RMS phasors at the first source (the case has no fault or open conductor)" in tables_on_top(validation)
    assert captions(validation)["waveforms-1"].startswith("V(A): EMT simulation")
    assert "I(G) is always zero, and is not shown" in captions(validation)["waveforms-1"]


def test_captions_say_what_coincides_and_why_an_offset_stays(lossless):
    said = captions(lossless)
    assert "V(F).b and V(F).c coincide from 50 ms" in said["waveforms-1"]
    assert "does not decay, because the loop has no resistance" in said["waveforms-1"]
    assert "I(F).1 and I(F).2 coincide" in said["dft"]
    assert "V(F).b and V(F).c coincide" in said["phasors-1"]
    paragraphs = [block.text for block in validation_report(lossless, Look()).blocks if isinstance(block, Paragraph)]
    assert any(text.startswith("The error in stage 1 is constant") for text in paragraphs)
    lossy = captions(compare.validate(case(sources=ROUND_ROTOR, faults=FAULT)))
    assert "I(F).1, I(F).2 and I(F).0 coincide" in lossy["dft"]
    assert "stays within 1 % after" in lossy["error"]
    assert "decays with a time constant" in lossy["waveforms-1"]


def test_a_covered_trace_is_drawn_wider_beneath(lossless):
    lines = lossless.plot("V(F)").axes[0].lines
    _, b, c = lines[0:6:2]
    (border,) = [line for line in lines if line.get_linewidth() > c.get_linewidth()]
    assert (border.get_color(), border.get_zorder() < c.get_zorder()) == (b.get_color(), True)
    assert border.get_xdata()[[0, -1]] == pytest.approx([50, 150], abs=0.1)


def test_curves_that_only_cross_do_not_coincide():
    angle = np.linspace(0, 40, 2000)
    assert overlaps([np.sin(angle), np.cos(angle)], 1.0) == []
    joined = np.where(angle < 20, 2 + np.cos(angle), np.sin(angle))
    assert overlaps([np.sin(angle), np.cos(angle), joined], 3.0) == [((0, 2), slice(1000, 2000))]
    assert [equal_phasors(np.array(values)) for values in ([2, -1j, -1j], [3, 0, 0])] == [[1, 2], []]


def test_the_method_describes_the_plotted_simulation(lossless):
    def words(validation):
        return " ".join(str(block) for block in method_pages(validation) if not isinstance(block, Heading))

    salient = compare.validate(case(faults=FAULT), method="trapezoidal")
    assert (salient.method, salient.waveforms.method) == ("trapezoidal", "radau")
    assert "does not depend on the step" in words(lossless)
    assert "does not depend on the step" not in words(salient)
    assert f'"radau" with a time step of {salient.waveforms.step * 1e6:.1f} µs' in words(salient)


def test_filters_are_read_against_a_salient_rotors_own_fundamental():
    responses = case_responses(compare.validate(faultwave.load_case("generator-and-motor")))
    assert responses[0].relative_magnitude[-1] == pytest.approx(1, abs=2e-3)


def test_a_failed_fit_is_explained_and_never_called_none(lossless):
    unfitted = Transient("I(F).b", "A", 9e2, 0.01, None, True, 31.0, None, 0.02, 0.3, None, None, "failed")
    table = transient_table([replace(lossless.stages[1], transients=(unfitted,))], False, "")
    assert ("no fit" in table.rows[1], "none" in table.rows[1]) == (True, False)
    assert table.note.startswith("No fit: a DC offset may be present")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_the_pdfs_first_page_holds_the_verdict_the_values_and_the_waveform(lossless, tmp_path):
    (path,) = lossless.write_report(tmp_path, "pdf")
    text = subprocess.run(["pdftotext", "-l", "1", path, "-"], capture_output=True, text=True, check=True).stdout
    assert re.search(r"PASS.*854\.64 A.*I\(F\) and V\(F\): EMT simulation.*Waveforms", text, re.DOTALL)


def test_in_a_browser_the_waveform_is_on_the_first_screen_and_links_and_printing_unfold(
    lossless, browser, tmp_path, request
):
    size = browser.get_window_size()
    request.addfinalizer(lambda: browser.set_window_size(**size))
    browser.set_window_size(1366, 768)
    browser.get(lossless.write_report(tmp_path)[0].as_uri())
    lowest = (
        "return Math.max(...[...document.querySelectorAll('.spread > *')].map(e => e.getBoundingClientRect().bottom))"
    )
    assert browser.execute_script(lowest) < 660
    browser.find_element("link text", "Method").click()
    assert [one.text for one in browser.find_elements("css selector", "details[open] h2")] == ["Method"]
    if shutil.which("pdftotext"):
        printed = base64.b64decode(browser.print_page())
        assert b"One-line diagram" in subprocess.run(["pdftotext", "-", "-"], input=printed, capture_output=True).stdout


def test_values_that_name_a_standard_are_worked_out_on_its_network():
    source = {"bus": "A", "short_circuit_power": "730 MVA", "r_over_x": 0}
    claims = {"book": {"standard": "iec60909-max", "values": {"I(F).a": "7.13 kA"}}}
    line = {"from": "A", "to": "B", "x1": "1.3 ohm"}
    tables = {"sources": {"Q": source}, "lines": {"L": line}, "faults": {"F": {"bus": "B", "phases": "abc"}}}
    validation = compare.validate(faultwave.Case(buses={"A": "20 kV", "B": "20 kV"}, claims=claims, **tables))
    worked = next(body for head, body in sections(validation._report(Look()).blocks)[1] if head.text[:6] == "Worked")
    assert "corrections of IEC 60909" in worked[0].text
    assert f"{1.1 * 20 / 3**0.5 / (1.1 * 20**2 / 730 + 1.3):.4f} kA" in str(worked)


def test_the_report_lists_every_assumption_that_it_counts():
    data = {"sources": {"G": {"bus": "A", "x": "0.23 pu"}}, "faults": {"F": {"bus": "A", "phases": "abc"}}}
    validation = compare.validate(faultwave.Case.from_dict(data))
    listed = [item for block in validation._report(Look()).blocks for item in getattr(block, "items", ())]
    assert "Note: keys: faultwave reads x as x1." in listed
    assert {f"Note: {text}" for text in validation.case.assumptions} <= set(listed)
