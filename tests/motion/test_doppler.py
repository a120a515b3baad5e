"""Doppler speed, on echoes simulated from the travel times to moving scatterers."""

import numpy as np
import pytest

import suntech as st
from suntech.errors import DataError
from suntech.motion import doppler_speed

pytestmark = pytest.mark.filterwarnings("error")
SETTINGS = {"rate": 12e6, "interval": 1346.7e-6, "start": 2 / 1500}
TIME = 2 / 1500 + np.arange(320) / 12e6  # two gates, from 1 m


def echoes(speed):
    """Six pairs of real echoes, of pulses about 1 mm long."""
    rng = np.random.default_rng(0)
    ranges, strength = rng.uniform(0.99, 1.03, (6, 80, 1)), rng.normal(size=(6, 80, 1))
    delays = (TIME - 2 * (ranges - speed * lag) / 1500 for lag in (0, SETTINGS["interval"]))
    pulses = (np.exp(-((t / 1.5e-6) ** 2)) * np.cos(2 * np.pi * 3e6 * t) for t in delays)
    return [(strength * pulse).sum(axis=1) for pulse in pulses]


@pytest.mark.parametrize(("speed", "estimate"), [(0.05, 0), (-0.06, 0), (0.3, 0.25)])
def test_speed_towards_the_transducer(speed, estimate):
    found = doppler_speed(*echoes(speed), estimate=estimate, **SETTINGS)
    assert found["range"].tolist() == pytest.approx([1.0, 1.01])
    assert found["speed"].tolist() == pytest.approx([speed] * 2, abs=0.005)
    assert found["ambiguity"][0] / 2 == pytest.approx(0.093, abs=0.0005)


def test_each_gate_has_its_own_samples_and_estimate():
    phase = np.where(TIME < 1346.66e-6, 1.0, -2.0)
    found = doppler_speed(np.ones(320), np.exp(1j * phase), estimate=[0, 0.15], **SETTINGS)
    per_radian = 1500 / (4 * np.pi * 3e6 * 1346.7e-6)
    assert found["speed"].tolist() == pytest.approx([per_radian, (2 * np.pi - 2) * per_radian])


def test_noise_and_silence_give_no_speed():
    for pair in (np.random.default_rng(0).normal(size=(2, 320)), np.zeros((2, 320))):
        assert doppler_speed(*pair, estimate=0, **SETTINGS)["speed"].isna().all()
    one_sample = doppler_speed([1j], [1 + 1j], estimate=0, **SETTINGS)
    assert one_sample["speed"].isna().all()


def test_an_estimate_between_two_speeds_is_doubted():
    with pytest.warns(st.SuntechWarning, match="midway"):
        doppler_speed(*echoes(0), estimate=0.09, **SETTINGS)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"second": np.ones(5)}, "same shape"),
        ({"rate": 4e6}, "twice the frequency"),
        ({"interval": 1346.7}, "interval must be"),
        ({"frequency": 3}, "frequency must be"),
        ({"estimate": [0, 0, 0]}, "each of 2 gates"),
        ({"estimate": None}, "estimate must be"),
    ],
)
def test_bad_input_is_named(change, words):
    usual = {"first": np.ones(320), "second": np.ones(320), "estimate": 0, **SETTINGS}
    with pytest.raises(DataError, match=words):
        doppler_speed(**usual | change)
