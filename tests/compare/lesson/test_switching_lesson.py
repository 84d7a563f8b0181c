"""The lesson on a closing, in a browser."""

from pathlib import Path


def test_the_sliders_change_the_inrush(cli, browser):
    assert cli("teach", "inrush", "-o", "lesson.html").status == 0
    browser.get(Path("lesson.html").resolve().as_uri())

    def peak_at(angle, remanence):
        for name, value in (("angle", angle), ("remanence", remanence)):
            move = "const s = document.getElementById(arguments[0]); s.value = arguments[1];"
            browser.execute_script(move + "s.dispatchEvent(new Event('input'))", name, value)
        number, unit = browser.find_element("id", "peak").text.split()
        return float(number) * (1e3 if unit == "kA" else 1)

    # The first slider has steps of 30°, and the second goes from -80 % to 80 % in steps of 20 %.
    assert peak_at(0, 8) > 1.5 * peak_at(0, 4) > 0
    assert peak_at(0, 8) > 1.5 * peak_at(6, 8)
    assert browser.complaints() == []
