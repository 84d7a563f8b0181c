"""The change from the previous cycle, and the onsets found from it."""

import math

import numpy as np
import pytest

from compare.dsp.timing import cycle_change, onsets

TIME = np.arange(200) / 2000  # 40 samples per cycle at 50 Hz
LOAD = 0.3 * np.cos(2 * math.pi * 50 * TIME + 0.7)
SUPERIMPOSED = np.where(np.arange(200) > 110, 0.8 * np.sin(2 * math.pi * 50 * (TIME - TIME[110])), 0)
CURRENT = (LOAD + SUPERIMPOSED)[:, None]


@pytest.mark.parametrize(("delay", "sign", "end"), [(0.02, 1, 150), (0.01, -1, 130)])
def test_the_change_is_the_superimposed_current(delay, sign, end):
    change = cycle_change(TIME, CURRENT, delay, slice(40, end), sign=sign)
    assert change[:, 0] == pytest.approx(np.abs(SUPERIMPOSED[40:end]), abs=1e-12)


def test_a_negative_delay_compares_with_the_next_cycle():
    change = cycle_change(TIME, CURRENT, -0.02, slice(0, 110))
    assert change[:, 0] == pytest.approx(np.abs(SUPERIMPOSED[40:150]), abs=1e-12)


def test_a_missing_sample_is_no_change_unless_it_is_bridged():
    current = CURRENT.copy()
    current[80] = math.nan
    assert cycle_change(TIME, current, 0.02)[[80, 120], 0].tolist() == [0, 0]
    bridged = abs(CURRENT[120, 0] - (LOAD[79] + LOAD[81]) / 2)
    assert cycle_change(TIME, current, 0.02, bridge_missing=True)[[80, 120], 0] == pytest.approx([0, bridged])


def test_the_onset_is_the_last_undisturbed_sample():
    assert [onset.time for onset in onsets(TIME, CURRENT, 50)] == [TIME[110]]
