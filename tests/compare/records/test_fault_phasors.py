"""The choice between a fault's early phasors and those of the whole fault, on sinusoids whose phasors are known."""

import numpy as np
import pytest

import compare
from compare.records.fault_phasors import initial_phasors
from faultwave import Waveforms
from faultwave.io.records.samples import Channel
from faultwave.signals import BALANCED

TIME = np.arange(600) / 2000
LOAD, FAULT = 210 - 60j, 700 - 2900j


def currents(factor):
    """A 50 Hz fault on phase a from 100 to 220 ms, whose current is multiplied by `factor` from 160 ms."""
    phasors = np.tile(LOAD * np.array(BALANCED), (len(TIME), 1))
    faulted = (TIME >= 0.1) & (TIME < 0.22)
    phasors[faulted, 0] = np.where(TIME[faulted] < 0.16, FAULT, factor * FAULT)
    return (np.sqrt(2) * phasors * np.exp(100j * np.pi * TIME)[:, None]).real


@pytest.mark.parametrize(("factor", "fitted_until"), [(1, 0.219), (1.03, 0.142), (1.4, 0.142)])
def test_a_case_is_compared_with_the_first_cycles_after_even_a_small_change(factor, fitted_until):
    fit, until = initial_phasors(TIME, currents(factor), 50, 0.1016, 0.219)
    assert until == pytest.approx(fitted_until)
    assert fit.phasors[0] == pytest.approx(FAULT, rel=1e-6)


def test_an_analysis_gives_the_phasors_from_before_the_far_end_opens():
    record = Waveforms(TIME, currents(1.4), tuple(Channel(f"I{phase}", "A") for phase in "ABC"))
    assert compare.analyze(record).sets[0].phasors["fault"]["a"] == pytest.approx(FAULT, rel=1e-4)
