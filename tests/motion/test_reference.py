"""A probe against a reference, with a known clock offset, mounting and faults."""

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import FitError
from suntech.motion import compare_reference
from tests.motion.simulated import euler, imu, tumble

pytestmark = pytest.mark.filterwarnings("error")
MOUNTING = euler(100, 20, -35)[0]


def pair(pose=tumble, mounting=MOUNTING):
    """The probe, at 4 Hz, starts 11.337 s after the reference, whose clock is 1000 s ahead."""
    probe = imu(lambda t: pose(t + 11.337) * mounting, np.arange(0, 50, 0.25), seed=1)
    reference = imu(pose, np.arange(0, 70, 0.04))
    logs = (st.orient(log.add_prefix("raw_")) for log in (probe, reference))
    return next(logs).assign(time=probe["time"]), next(logs).assign(time=reference["time"] + 1000)


def test_the_offset_and_mounting_are_found_and_a_fault_shows():
    probe, reference = pair()
    found = compare_reference(probe.assign(azimuth=(probe["azimuth"] + 2) % 360), reference)
    assert found.offset == pytest.approx(1011.337, abs=0.002)
    assert found.mounting == pytest.approx(MOUNTING.inv().as_matrix(), abs=0.001)
    assert found.errors["mean"].tolist() == pytest.approx([0, 0, 2], abs=0.1)
    assert found.errors.at["dip", "rms"] < 0.1 and found.errors.at["dip", "count"] == 200


def test_a_marker_value_is_not_an_angle():
    probe, reference = pair()
    probe.loc[7, "azimuth"] = -999
    with pytest.warns(st.SuntechWarning, match="azimuth has the value -999"):
        assert compare_reference(probe, reference).errors.at["azimuth", "max"] < 2


def test_clocks_of_dates_and_of_two_kinds():
    probe, reference = pair()
    dated = [log.assign(time=pd.to_datetime(log["time"], unit="s")) for log in (probe, reference)]
    assert compare_reference(*dated).offset == pytest.approx(1011.337, abs=0.002)
    assert compare_reference(dated[0], reference).offset == pytest.approx(11.337, abs=0.002)


def test_what_was_not_compared_is_not_zero():
    probe, reference = pair()
    reference = reference[~reference["time"].between(1020, 1030)].drop(columns="azimuth")
    errors = compare_reference(probe, reference).errors
    assert errors.loc["azimuth", ["mean", "rms", "max"]].isna().all()
    assert errors.at["azimuth", "count"] == 0 and errors.at["dip", "count"] == 160


@pytest.mark.parametrize(
    ("pose", "words"),
    [
        (lambda t: euler(10, 20, 0 * t), "too little motion"),
        (lambda t: euler(0, 0, 50 * np.sin(t)), "too little motion"),
        (lambda t: euler(20 * t, 0, 0), "too slow or too regular"),
        (lambda t: euler(50 * np.sin(t), 30 * np.cos(t), 0), "too slow or too regular"),
    ],
)
def test_motion_that_cannot_tell(pose, words):
    with pytest.raises(FitError, match=words):
        compare_reference(*pair(pose))


def test_a_known_offset_settles_regular_motion():
    logs = pair(lambda t: euler(20 * t, 0, 0))
    found = compare_reference(*logs, offset=1011.337)
    assert found.mounting == pytest.approx(MOUNTING.inv().as_matrix(), abs=0.001)
    with pytest.raises(FitError, match="0 readings in the time that the logs share"):
        compare_reference(*logs, offset=0)


def test_another_recording_or_a_mirrored_axis_is_no_match():
    probe, reference = pair()
    for wrong in (pair(lambda t: tumble(1.7 * t))[0], probe.assign(roll=-probe["roll"])):
        with pytest.raises(FitError, match="did not move together"):
            compare_reference(wrong, reference)
