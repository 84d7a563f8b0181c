"""The lesson, worked in a real browser and checked against the library."""

import cmath
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import case

import compare
import emt
import faultwave
import phasor
from compare.dsp.estimators import ESTIMATORS
from compare.lesson import sections, sliders
from compare.lesson.study_case import LessonCase

FEEDER = case(
    sources={"G": {"z2": None}}, faults={"F": {"bus": "B", "phases": "ag", "zf": "0.4 ohm", "start": "20 ms"}}
)

NAME = "</script><img src=x onerror=document.title=1><b>F"
RESET = """
for (const control of document.querySelectorAll("input[type=range]")) {
  if (control.value === control.defaultValue) continue;
  control.value = control.defaultValue;
  control.dispatchEvent(new Event("input"));
}
"""


class Page:
    def __init__(self, browser, path):
        self.browser, self.address = browser, path.as_uri()
        self.open()

    def open(self):
        self.browser.get("about:blank")
        self.browser.complaints(), self.browser.requests()
        self.browser.get(self.address)
        self.first_words = self["split"].get_attribute("textContent")

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def number(self, name, word=0):
        return float(self[name].text.split()[word].replace("−", "-").rstrip("°"))

    def phasor(self, name):
        return 0 if self[name].text == "0" else cmath.rect(self.number(name), math.radians(self.number(name, 3)))

    def press(self, name, key, times=1):
        from selenium.webdriver import Keys

        self[name].send_keys(getattr(Keys, key) * times)

    def set(self, name, value):
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.browser.execute_script(script, self[name], value)

    def headings(self):
        titles = [heading.text for heading in self.browser.find_elements("tag name", "h2")]
        links = self.browser.find_elements("css selector", "nav a")
        assert [self[link.get_dom_attribute("href")[1:]].text for link in links] == titles
        return titles

    def answer(self, words):
        question = self.browser.find_element("xpath", f"//details[contains(summary, '{words}')]")
        return question.find_element("tag name", "p").get_attribute("textContent")

    def curves(self, name):
        return len(self[name].find_elements("css selector", ".scatterlayer .trace"))

    def assert_quiet(self):
        assert (self.browser.complaints(), self.browser.requests()) == ([], set())


@pytest.fixture(scope="module")
def loaded(browser, tmp_path_factory):
    """Loading a lesson takes seconds, so the tests share one. The sliders are reset after each test."""
    path = tmp_path_factory.mktemp("lesson") / "lesson.html"
    return Page(browser, compare.write_lesson(FEEDER.replace(title=NAME, faults={NAME: FEEDER.faults["F"]}), path))


@pytest.fixture
def page(loaded):
    if loaded.browser.current_url != loaded.address:
        loaded.open()
    yield loaded
    loaded.browser.execute_script(RESET)
    loaded.assert_quiet()


def peak_at(network, angle):
    moved = network.replace(faults={"F": replace(network.faults["F"], inception_angle=angle)})
    return np.abs(emt.simulate(moved)["I(F).a"]).max()


def test_the_split_and_the_sliders_show_the_librarys_numbers(page):
    found = compare.validate(FEEDER).stages[1].transients[0]
    assert (page.number("peak"), page.number("decay")) == pytest.approx(
        (found.peak, found.time_constant * 1e3), rel=5e-3
    )
    for name, left in (("wave", 4), ("steady", 3), ("natural", 2), ("envelope", 0)):
        page.press(f"show-{name}", "SPACE")
        assert page.curves("split") == left
    page.press("least", "ENTER")
    assert page.number("angle-offset") == 0
    page.press("angle", "ARROW_RIGHT", 7)
    assert page.number("angle-peak") == pytest.approx(peak_at(FEEDER, page.number("angle-text")), rel=1e-3)
    page["most"].click()
    assert page.number("angle-offset") == 100
    page.press("ratio", "END")
    network = with_x_over_r(50, 0)
    assert (page.number("ratio-text"), page.number("angle-peak")) == pytest.approx(
        (50, peak_at(network, page.number("angle-text"))), rel=1e-3
    )


def with_x_over_r(ratio, angle):
    z = {name: f"{x / ratio}+j{x} pu" for name, x in (("z1", 0.17), ("z0", 0.07), ("l1", 0.23), ("l0", 0.61))}
    return FEEDER.replace(
        sources={"G": replace(FEEDER.sources["G"], z1=z["z1"], z0=z["z0"])},
        lines={"L": replace(FEEDER.lines["L"], z1=z["l1"], z0=z["l0"])},
        faults={"F": replace(FEEDER.faults["F"], inception_angle=angle)},
    )


@pytest.mark.parametrize(("position", "ratio"), [(1, 1), (3, 5)])
def test_the_offset_buttons_follow_the_x_over_r_slider(page, position, ratio):
    """An unloaded R-L loop has no offset if the fault starts at the angle by which its current lags."""
    before, during = phasor.solve(with_x_over_r(ratio, 0)).stages[:2]
    lag = math.degrees(cmath.phase(before["V(B).a"] / during["I(F).a"]))
    page.set("ratio", position)
    for button, angle, offset in (("least", lag, 0), ("dft-most", lag + 90, 100)):
        page.press(button, "ENTER")
        assert (page.number("angle-text"), page.number("angle-offset")) == (pytest.approx(angle, abs=0.051), offset)


def test_every_filter_follows_the_sliders(page):
    page.set("dft-ratio", 4), page.set("dft-angle", 23), page.set("window", 92)
    assert (page.number("ratio-text"), page.number("angle-text")) == (10, 23)
    network = with_x_over_r(10, 23)
    stage = phasor.solve(network).stages[1]
    # The library's filters, on samples of which one falls on the inception.
    waves = emt.simulate(network, step=1 / 144000, duration=0.08)
    time = stage.start + np.arange(-240, 4 * 92 + 1) / 14400
    samples = np.interp(time, waves.time, waves["I(F).a"])
    page.press("filter", "HOME")
    for estimator in ESTIMATORS.values():
        reading = estimator.track(samples, 240, 120 * math.pi * time[0])[-1]
        assert page.phasor("reading") == pytest.approx(reading, rel=1e-3)
        assert page.number("reading-error") == pytest.approx(100 * abs(reading / stage["I(F).a"] - 1), abs=0.02)
        page.press("filter", "ARROW_DOWN")
    page.press("filter", "HOME")
    page.press("dft-least", "ENTER")
    assert (page.number("reading-error") < 0.03, page["settles"].text) == (True, "1.0 cycles")


def test_controls_and_results_agree_after_back(page, tmp_path):
    page.set("ratio", 2), page.set("angle", 131), page.set("ct-remanence", 35), page.set("command", 7)
    state = "return [...document.querySelectorAll('output, dd')].map(one => one.textContent)"
    before = page.browser.execute_script(state)
    (tmp_path / "other.html").write_text("<!DOCTYPE html><meta charset=utf-8><title>Other</title>")
    page.browser.get((tmp_path / "other.html").as_uri())
    page.browser.back()
    page.browser.execute_async_script("setTimeout(arguments[0], 50)")
    assert (page["angle"].get_property("value"), page.browser.execute_script(state)) == ("131", before)
    page.browser.requests()


def test_the_window_moves_by_key_by_drag_and_by_play(page):
    from selenium.webdriver import ActionChains

    waves = emt.simulate(FEEDER, step=1 / 14400, duration=0.2)
    page.press("filter", "HOME")
    page.press("window", "ARROW_RIGHT", 15)
    last = 288 + round(240 * page.number("window-text"))
    inside = slice(last - 239, last + 1)
    wanted = math.sqrt(2) * np.mean(waves["I(F).a"][inside] * np.exp(-120j * np.pi * waves.time[inside]))
    assert (page.number("window-text"), page.phasor("reading")) == pytest.approx((1.5, wanted), rel=1e-3)
    page.press("filter", "END")
    assert page.number("reading-error") < 0.1
    before = page["dft-plane"].text
    page.press("zoom", "SPACE")
    assert page["dft-plane"].text != before
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", page["dft-wave"])
    ActionChains(page.browser).drag_and_drop_by_offset(page["dft-wave"], 120, 0).perform()
    dragged = page.number("window-text")
    assert 5 < dragged < 6.5
    page.press("play", "ENTER")
    deadline = time.monotonic() + 20
    while page.number("window-text") == dragged and time.monotonic() < deadline:
        time.sleep(0.05)
    assert page.number("window-text") > dragged
    page.press("window", "HOME")  # which stops the play


def test_the_sequences_add_up_and_the_poles_wait(page):
    stage = phasor.solve(FEEDER).stages[1]
    page.press("signal", "END")
    assert page.phasor("sum-b") == pytest.approx(stage["V(B).b"] / 1e3, rel=1e-3)
    for part in "20":
        page.press(f"sequence-{part}", "SPACE")
    assert page.phasor("sum-b") == pytest.approx(stage["V(B).1"] / 1e3 * cmath.rect(1, -2 * math.pi / 3), rel=1e-3)
    page.press("sequence-1", "SPACE")
    assert page["sum-a"].text == "0"
    page.press("command", "ARROW_RIGHT", 5)
    end = 0.02 + page.number("command-text") / 1e3
    opening = emt.simulate(FEEDER.replace(faults={"F": replace(FEEDER.faults["F"], end=f"{end} s")})).switchings[-1]
    assert page.number("pole-a") == pytest.approx(1e3 * (opening.time - end), abs=0.02)
    question = page.browser.find_element("css selector", "#questions + details")
    assert "√2" not in question.text
    question.find_element("tag name", "summary").send_keys(" ")
    assert "√2" in question.text


def test_the_pages_own_core_is_the_librarys(page):
    told = page.browser.find_element("xpath", "//p[contains(., 'typical CT')]").text
    ct = {"signal": "I(F)", "ratio": told.split("ratio is ")[1].split(",")[0], "saturation_voltage": "400 V"}
    for slider, key, times in (("burden", "PAGE_UP", 2), ("remanence", "PAGE_DOWN", 1), ("angle", "END", 1)):
        page.press(f"ct-{slider}", key, times)
    assert (page.number("ct-burden-text"), page.number("ct-remanence-text")) == (3, -20)
    network = FEEDER.edit(
        faults={"F": {"inception_angle": page.number("ct-angle-text")}},
        current_transformers={"CT": ct | {"resistance": "0.5 ohm", "burden": "3 ohm", "remanence": -0.2}},
    )
    core = compare.validate(network).current_transformers[0].cores[0]
    times = page.number("ct-saturates"), page.number("ct-classical")
    assert times == pytest.approx((1e3 * core.saturation, 1e3 * core.classical), abs=0.07)
    assert page.number("ct-highest") == pytest.approx(100 * core.flux, abs=0.6)
    assert page.number("ct-reading") == pytest.approx(100 * (1 - core.readings[0].secondary.under_reach), abs=0.2)


def test_names_stay_text_in_the_lesson(page):
    assert (page.browser.title, f"I({NAME}).a" in page.first_words) == (f"Lesson: {NAME}", True)


@pytest.mark.parametrize("name", ["one-phase-open", "simultaneous-faults", "ungrounded-earth-fault", "glover-7-2"])
def test_other_kinds_of_case_draw_every_figure_on_a_phone(browser, tmp_path, name):
    path = compare.write_lesson(faultwave.load_case(name), tmp_path / "lesson.html")
    with browser.viewport(375, 700):
        page = Page(browser, path)
        plots = [plot.get_attribute("id") for plot in browser.find_elements("css selector", "div.plot")]
        wanted = {"glover-7-2": 12, "ungrounded-earth-fault": 8}.get(name, 10)  # with a machine; with no current
        assert (len(plots), all(map(page.curves, plots))) == (wanted, True)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
        page.assert_quiet()


def test_the_command_writes_the_page_and_needs_an_event(cli):
    FEEDER.replace(faults={}).save("c.toml")
    assert "needs an event" in cli("teach", "c.toml").err
    assert cli("teach", "c.toml", "--fault", "A:bc").status == 0
    assert "fault F (b-c, bus A)" in Path("reports/c/lesson.html").read_text(encoding="utf-8")


def test_a_lesson_follows_what_changes_and_claims_no_offset_where_there_is_none():
    radial = case(
        sources={"G": {"z0": "j0.2 pu", "z1": "j0.2 pu", "z2": None, "neutral": None}},
        lines={"L": {"z0": None}},
        loads={"P": {"bus": "B", "z": "2 pu"}},
    )
    opened = radial.replace(opens={"O": {"branch": "L", "at": "A", "phases": "a"}})
    assert LessonCase(compare.validate(opened)).channel == "V(O).a"
    resistive = FEEDER.replace(faults={"F": {"bus": "B", "phases": "ag", "zf": "9 kohm"}})
    assert not sliders.inception(LessonCase(compare.validate(resistive)))["any_offset"]


def test_a_salient_rotor_is_named_and_each_angle_is_its_own_run(monkeypatch):
    monkeypatch.setattr(sliders, "_X_OVER_R_VALUES", ())
    lesson = LessonCase(compare.validate(faultwave.load_case("generator-and-motor")))
    assert "salient rotor" in sections.facts(lesson)["notes"][0]
    (row,) = sliders.inception(lesson)["rows"]
    alone = lesson.trial(lesson.system, lesson.rotation_for(row["angles"][1]))
    assert row["waves"][1] == pytest.approx(alone.wave.tolist(), abs=1e-4 * row["crest"])
    assert row["peaks"][1] == pytest.approx(alone.peak, rel=1e-5)
    assert float(sliders.relay_filters(lesson)[2]["settles"].split()[0]) < 7.5


def test_a_lesson_on_a_ct_starts_with_it_and_marks_the_limits_of_the_formula(browser, tmp_path):
    page = Page(browser, compare.write_lesson(faultwave.load_case("ct-saturation"), tmp_path / "lesson.html"))
    assert page.headings()[:2] == ["1. Current transformer saturation", "2. Steady state and natural response"]
    assert "ideal current transformer" in page["ideal-ct"].text
    secondary = abs(phasor.solve(faultwave.load_case("ct-saturation")).stages[1]["I(L@A).a"]) / 240
    assert f"needs {secondary * 1.6:.1f} V" in page.answer("symmetrical current alone")
    page.set("ct-remanence", 50)
    assert (page.number("ct-classical") < page.number("ct-saturates"), page["ct-caveat"].text) == (True, "")
    for angle, remanence, reason in ((8, 80, "assumes a full"), (0, 80, "alone"), (0, -100, "already saturated")):
        page.set("ct-angle", angle), page.set("ct-remanence", remanence)
        assert (page["ct-classical"].text, reason in page["ct-caveat"].text) == ("does not apply", True)
    page.press("least", "ENTER")
    assert (page["angle-offset"].text, page["angle-mean"].text) == ("0", "")
    page.assert_quiet()


def test_the_waves_reach_the_open_end_when_the_lattice_says_and_double_there(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(sliders, "_X_OVER_R_VALUES", (1, 2))
    page = Page(browser, compare.write_lesson(faultwave.load_case("travelling-waves"), tmp_path / "lesson.html"))
    surge, earth = (math.sqrt(x / (100 * math.pi * c)) for x, c in ((0.31, 11.6e-9), (0.95, 7.8e-9)))
    delay = 240e3 * surge * 11.6e-9  # in milliseconds
    assert (page.number("delay-aerial"), page.curves("lattice")) == (pytest.approx(delay, rel=1e-3), 6)
    assert page.headings()[0] == "1. Travelling waves"
    bus, phase, highest, crest, ratio = page["end-peaks"].text.splitlines()[-1].split()
    by_hand = math.sqrt(2) * {"b": 289.34, "c": 292.18}[phase]  # the long-line equations, as in the case file
    assert (bus, float(crest), float(ratio)) == (
        "far",
        round(by_hand),
        pytest.approx(float(highest) / by_hand, abs=0.01),
    )
    assert f"reaches {highest} kV" in page.answer("highest voltage on the line")
    page.press("lattice-change", "SPACE")
    assert page.number("instant-text") < 0.6 * delay
    assert page.number("end-1") == 0
    page.press("instant", "ARROW_RIGHT", 13)
    assert 0.6 * delay < page.number("instant-text") < 0.6 * delay * 1.2
    current = 339.3 / (12 + (2 * surge + earth) / 6)  # from the crest at the fault, in kV
    assert page.number("end-1") == pytest.approx(-2 * current * surge / 3, rel=0.02)
    page.assert_quiet()
