"""A shot's phasors, from waveforms that are written out in closed form."""

import cmath
import math

import numpy as np
import pytest

import faultwave
from compare.replaying.findings import shots_of
from faultwave.case.case import system_of
from faultwave.io.records.samples import Channel

CASE = faultwave.Case(
    frequency="50 Hz",
    buses={"A": "220 kV", "B": "220 kV"},
    sources={"S": {"bus": "A", "z1": "1.3+j17 ohm", "z0": "1.7+j14 ohm"}},
    lines={"L": {"from": "A", "to": "B", "z1": "4+j31 ohm", "z0": "18+j95 ohm"}},
)
MAP = {"V(A)": "VA,VB,VC", "I(L@A)": "IA,IB,IC"}
INCEPTION = 0.1234
POSITIVE = np.exp(-2j * math.pi / 3 * np.arange(3))
# Volts and amperes, with angles at time 0. The fault is from phase a to earth.
BEFORE = np.concatenate([cmath.rect(129e3, 0.7) * POSITIVE, cmath.rect(340, 0.4) * POSITIVE])
CHANGE = np.array([cmath.rect(-41e3, 0.8), 0, 0, cmath.rect(2600, -0.6), 0, 0])
NOISE = np.repeat([40, 0.5], 3)


def record(frequency, skews, seed=7):
    """Each channel is sampled `skews` seconds after the time that the record gives."""
    time = np.arange(480) / 2000
    instants = time[:, None] + skews
    phasors = BEFORE + CHANGE * (instants >= INCEPTION)
    values = math.sqrt(2) * (phasors * np.exp(2j * math.pi * frequency * instants)).real
    names = zip(("VA", "VB", "VC", "IA", "IB", "IC"), "VVVAAA", skews.tolist(), strict=True)
    channels = tuple(Channel(name, unit, skew=skew) for name, unit, skew in names)
    return faultwave.Waveforms(time, values + np.random.default_rng(seed).normal(0, NOISE, values.shape), channels)


def measured(waves):
    (shot,) = shots_of(system_of(CASE), [waves], [MAP], 1)
    return shot, shot.evidence, np.array([mapping.signal.base for mapping in shot.evidence.mappings])


@pytest.mark.parametrize("frequency", [50, 49.6])
def test_the_phasors_are_corrected_for_each_channels_skew_and_count_from_the_inception(frequency):
    shot, measurements, bases = measured(record(frequency, skews=np.array([0, 70, 140, 210, 280, 350]) * 1e-6))
    assert (shot.start, shot.end, shot.is_fault) == (pytest.approx(INCEPTION, abs=0.002), None, True)
    to_inception = cmath.rect(1, 2 * math.pi * frequency * shot.start)
    # The smallest skew is 1.3°, which is 2 % of a phasor.
    assert measurements.before * bases == pytest.approx(BEFORE * to_inception, rel=2e-3)
    assert (measurements.before + measurements.change) * bases == pytest.approx(
        (BEFORE + CHANGE) * to_inception, rel=2e-3
    )


def test_the_standard_deviations_are_of_the_order_of_the_noise_in_a_fit():
    """White noise σ on n samples leaves σ √(2/n) in an RMS phasor. Each window has about 230 samples."""
    _, measurements, bases = measured(record(50, skews=np.zeros(6)))
    in_one_window = NOISE * math.sqrt(2 / 230)
    assert measurements.before_sigma * bases == pytest.approx(in_one_window, rel=0.5)
    assert (measurements.change_sigma > measurements.before_sigma).all()
