"""The station check, on stations made with scipy's rotations. benchmarks/ has the rates."""

import numpy as np
import pytest

import suntech as st
from suntech.calibration import station_check, station_plan
from suntech.columns import RAW_MAG
from suntech.errors import DataError
from tests.calibration.stations import FAULTS, LEVEL, REACH, STRAY, sweep

pytestmark = pytest.mark.filterwarnings("error")

ALL_THREE = {"skew": (0.4, 0.5), "steel": (0.2, 0.2, 0.2), "gradient": np.diag([0.7, -1.4, 0.7])}


def results(check):
    return check.checks["result"].to_dict()


@pytest.mark.parametrize("seed", [0, 22, 26])
def test_a_sound_station_passes_with_a_quiet_probe_that_is_calibrated(seed):
    samples = sweep(seed, setting=0, eccentric=0, uncalibrated=0, noisy=0.4)
    assert station_check(samples).verdict == "PASS"


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_station_passes_with_a_crooked_rig_and_an_uncalibrated_probe(seed):
    check = station_check(sweep(seed))
    assert check and check.verdict == "PASS" and not check.residuals["misset"].any()
    assert "zero of the roll encoder" in " ".join(check.notes)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_alone_with_its_cost(fault):
    name, draw = FAULTS[fault]
    check = station_check(sweep(7, **draw(np.random.default_rng(8))))
    assert not check and check.faults == [name] and f"FAIL ({name})" in check.summary()
    assert check.checks.at[name, "cost"] == pytest.approx(0.45, abs=0.04)
    assert f"{check.checks.at[name, 'cost']:.2f}° rms" in check.failures[0]


def test_three_faults_at_once_keep_their_sizes():
    check = station_check(sweep(1, **ALL_THREE))
    sizes = [np.hypot(0.4, 0.5), 0.2 * np.sqrt(3), REACH * 0.7 * np.sqrt(2)]
    assert check.checks["value"][:3].tolist() == pytest.approx(sizes, rel=0.1)
    assert check.faults == ["chuck", "steel", "gradient"]
    assert station_check(sweep(1, **ALL_THREE), limit=1.0)


@pytest.mark.parametrize(
    ("fault", "where"),
    [
        ({"steel": (0, STRAY, 0)}, "rolls with the chuck"),
        ({"steel": (STRAY, 0, 0)}, "in line with the probe"),
        ({"cradle_steel": (0, 0, STRAY)}, "on the pitch frame"),
    ],
)
def test_it_says_where_the_steel_is(fault, where):
    assert where in station_check(sweep(2, **fault)).failures[0]


def test_a_calibration_that_took_in_the_faults_does_not_hide_them():
    samples = sweep(3, skew=(0.6, 0), steel=(0, 0.3, 0))
    sensor = st.SensorCalibration.from_matrices
    tilt = np.radians(0.6)
    askew = np.array([[1, 0, tilt], [0, 1, 0], [-tilt, 0, 1]])
    made_here = st.Calibration(
        sensor({(1, 0): askew}), sensor({(1, 0): askew, (0, 0): [0, -0.3, 0]})
    )
    assert station_check(samples, made_here).faults == ["chuck", "steel"]


@pytest.mark.parametrize(
    "outside",
    [
        {"dipole": (np.array([1, 1, 0.5]), np.array([0, 1.0, 1.0]))},
        {"gradient": ALL_THREE["gradient"], "reversed_reach": -REACH},
    ],
)
def test_a_bent_gradient_or_a_probe_that_slid_is_still_a_gradient(outside):
    assert station_check(sweep(2, **outside)).faults == ["gradient"]


@pytest.mark.parametrize("drift", np.eye(3))
def test_a_drifting_field_is_not_taken_for_steel(drift):
    check = station_check(sweep(4, drift=drift))
    assert check.faults == ["steadiness"]
    cost = np.degrees(1 / np.sqrt(12) / np.sqrt(3) / LEVEL)
    assert check.checks.at["steadiness", "cost"] == pytest.approx(cost, rel=0.1)


@pytest.mark.parametrize(
    ("options", "unchecked", "advice"),
    [
        ({"mountings": {"half turn": "as usual"}, "skew": (0.6, 0)}, "chuck", "half a turn"),
        ({"mountings": {"end for end": "as usual"}}, "steel", "end for end"),
        ({"plan": station_plan()[:14], "steel": (0, 0.3, 0)}, "steel", "half a turn"),
        ({"plan": station_plan().assign(azimuth=0)}, "gradient", "azimuths all round"),
        ({"setting": 0.4}, "steadiness", "Azimuth scatters"),
    ],
)
def test_what_the_samples_cannot_show_is_not_passed(options, unchecked, advice):
    check = station_check(sweep(5, **options))
    assert not check.passed and check.verdict == "INCOMPLETE"
    row = check.checks.loc[unchecked]
    assert row["result"] == "not checked" and advice in row["finding"] and np.isnan(row["cost"])


def test_a_core_cam_checks_the_chuck_alone():
    check = station_check(sweep(6, skew=(0, 0.6)).drop(columns=list(RAW_MAG)))
    assert check.faults == ["chuck"] and "with a magnetometer" in check.failures[1]
    assert list(results(check).values())[1:] == ["not checked"] * 3


def test_poses_that_are_mis_set_missing_or_excluded_are_named():
    samples = sweep(7)
    samples.loc[16, "ref_pitch"] += 5
    samples.loc[3, "raw_mag_y"] = np.nan
    check = station_check(samples, exclude=[9])
    assert check.passed and check.residuals.query("misset").index.tolist() == [16]
    for words in ("set wrongly in row 16", "mounting is missing: row 3", "operator: row 9"):
        assert words in " ".join(check.notes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="mounting"), "mounting"),
        (lambda t: t.drop(columns="ref_azimuth"), "ref_azimuth"),
        (lambda t: t[:8], "there are 8"),
        (lambda t: t.assign(mounting="one"), "its own label"),
        (lambda t: t.assign(ref_azimuth=-t["ref_azimuth"]), "do not follow"),
        (lambda t: t.assign(raw_mag_x=1.0, raw_mag_y=2.0, raw_mag_z=3.0), "do not follow"),
        (lambda t: t.filter(regex="mag|ref|mount"), "accelerometer"),
    ],
)
def test_samples_that_are_no_station_check_are_refused(spoil, message):
    with pytest.raises(DataError, match=message):
        station_check(spoil(sweep(8)))
