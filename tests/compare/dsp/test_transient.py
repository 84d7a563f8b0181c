"""The quantities measured on a transient."""

import numpy as np
import pytest

from compare.dsp.transient import decaying_offset

CYCLES = np.arange(1200) / 100


def test_a_small_slow_tail_of_the_other_sign_leaves_the_offset_its_fit():
    offset = decaying_offset(np.exp(-CYCLES / 1.1) - 0.03 + 4 * np.cos(2 * np.pi * CYCLES), 100, 1e-6)
    assert (offset.fit, offset.initial) == ("exponential", pytest.approx(0.97, rel=0.05))
