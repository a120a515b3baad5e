import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.errors import DataError
from suntech.orientation import align, average, circular_mean, field_vector, wrap_180, wrap_360
from suntech.orientation.angles import angle_between

RAW = [f"raw_{sensor}_{axis}" for sensor in ("acc", "mag") for axis in "xyz"]


def shots(*rows, **columns):
    return pd.DataFrame(rows, columns=RAW[: len(rows[0])]).assign(**columns)


@pytest.fixture
def factory():
    return st.decode_memory(
        bytes.fromhex(st.sample_path("memory-format2.hex").read_text(encoding="utf-8"))
    )


def test_the_sensor_data_samples_angles_are_reproduced():
    sample = pd.read_csv(st.sample_path("SensorData-sample.csv"))
    vectors = sample[[f"{sensor}-{axis}" for sensor in ("Acc", "Mag") for axis in "XYZ"]]
    readings = st.orient(shots(*vectors.to_numpy()), None)
    for name in ("Roll", "Pitch", "Azimuth"):
        np.testing.assert_allclose(readings[name.lower()], sample[name], rtol=0, atol=0.001)
    np.testing.assert_allclose(readings["gravity"] - 1, sample["Acc-Err"], atol=1e-6)


def test_angles_agree_with_scipys_rotations():
    poses = np.random.default_rng(1).uniform([0, -89.9, 0], [360, 89.9, 360], (500, 3))
    to_probe = Rotation.from_euler("xyz", poses, degrees=True).inv()
    dip = np.radians(-65.73)
    mag = to_probe.apply(58 * np.array([np.cos(dip), 0, np.sin(dip)]))
    readings = st.orient(shots(*np.hstack([to_probe.apply([0, 0, 1]), mag])), None)
    np.testing.assert_allclose(readings[["roll", "pitch", "azimuth"]], poses, atol=1e-8)
    np.testing.assert_allclose(readings["dip"], -poses[:, 1], atol=1e-8)
    np.testing.assert_allclose(readings[["field", "field_dip"]], [[58, -65.73]] * 500)
    np.testing.assert_allclose(field_vector(*poses.T, 58, -65.73), mag, atol=1e-10)


def test_straight_down_and_dead_sensors():
    readings = st.orient(shots([1, 0, 0, 40, 0, -20], [0, 0, 0, 1, 2, 3], [0, 0, 1, 0, 0, 0]), None)
    assert readings.loc[0, ["pitch", "dip", "roll", "azimuth"]].tolist() == [-90, 90, 0, 0]
    assert readings.loc[1, ["dip", "roll", "azimuth"]].isna().all()
    assert np.isnan(readings.loc[2, "azimuth"])


@pytest.mark.filterwarnings("error")
def test_an_infinite_reading_gives_no_angle():
    assert st.orient(shots([np.inf, 0, 1]), None)[["dip", "roll"]].isna().all(axis=None)


def test_calibration_temperature_line_and_roll_zero(factory):
    table = shots([0.5, -0.3, 0.8, 30, -20, 45], acc_temp=-15, raw_temp=-14.25, note="kept")
    row = st.orient(table, factory).iloc[0]
    assert row["acc_x"] == pytest.approx(0.511927074174, abs=1e-12)
    assert row["mag_z"] == pytest.approx(43.527784944304, abs=1e-11)
    assert (row["temp"], row["note"]) == (15.75, "kept")
    roll = np.degrees(np.arctan2(-0.321187559614, 0.789192054075))
    assert row["roll"] == pytest.approx(roll - 12.5 + 360)
    # The roll zero is for show: it must not turn the azimuth.
    assert row["azimuth"] == st.orient(table, factory.with_roll_zero(0))["azimuth"][0]
    assert list(table.columns) == [*RAW, "acc_temp", "raw_temp", "note"]


def test_any_powers_of_reading_and_temperature():
    sensor = st.SensorCalibration.from_matrices(
        {(1, 0): 0.0, (4, 2): [[0, 1, 0], [0] * 3, [2, 0, 0]]}
    )
    np.testing.assert_allclose(sensor.apply([2, 3, 5], 10), [3**4 * 100, 0, 2 * 2**4 * 100])


def test_temperature_is_needed_only_by_temperature_terms(factory):
    with pytest.raises(DataError, match="acc_temp or raw_temp"):
        st.orient(shots([0, 0, 1]), factory)
    plain = st.Calibration(st.SensorCalibration.from_matrices({(0, 0): [0, 1, 0]}))
    assert st.orient(shots([0, 0, 1]), plain)["roll"][0] == 45


def test_a_temperature_outside_the_calibrated_range_warns_once():
    calibration = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        st.orient(shots([0, 0, 1], acc_temp=-10), calibration)
        assert not caught
        for _ in range(3):
            st.orient(shots([0, 0, 1], acc_temp=20), calibration)
    assert ["-33 to -1" in str(each.message) for each in caught] == [True]


def test_an_uncalibrated_magnetometer_is_pointed_out():
    only_acc = st.Calibration(st.SensorCalibration.from_matrices({}))
    with pytest.warns(st.SuntechWarning, match="magnetometer is not calibrated"):
        st.orient(shots([0, 0, 1, 20, 0, 40]), only_acc)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (shots([0, 0]), "raw_acc_z"),
        (shots(["a", 0, 1]), "raw_acc_x must hold numbers"),
        ([], "list"),
    ],
)
def test_bad_tables_are_named(table, message):
    with pytest.raises(DataError, match=message):
        st.orient(table, None)


def test_angles_wrap_and_average_on_the_circle():
    assert circular_mean([350, 20]) == pytest.approx(5)
    assert wrap_180(circular_mean([-170, -170, 175, 175, 175])) == pytest.approx(-179.0, abs=0.05)
    assert np.isnan(circular_mean([0, 180]))
    assert wrap_360([-1e-20, 360, -90]).tolist() == [0, 0, 270]
    assert wrap_180([180, -180, 181]).tolist() == [180, 180, -179]
    mean = average(pd.DataFrame({"roll": [350, 20], "dip": [10, 20], "hole": ["a", "a"]}))
    assert mean.to_dict() == pytest.approx({"roll": 5, "dip": 15})


def test_alignment_takes_the_shorter_way_across_north():
    assert align(359.96, 0.04).aligned
    assert not align(359.9, 0.05).aligned
    assert (align(350, 10).turn, align(10, 350).turn) == (20, -20)
    assert not align(np.nan, 0).aligned


def test_the_angle_between_vectors_is_exact_when_tiny_and_when_opposite():
    others = np.array([[5, 0, 0], [1, 1, 0], [0, 0, 3], [-1, 0, 0], [1, 1e-10, 0]])
    expected = pytest.approx([0, 45, 90, 180, np.degrees(1e-10)], rel=1e-12, abs=0)
    assert angle_between([2, 0, 0], others) == expected
    assert angle_between([[2], [0], [0]], others.T, axis=0) == expected
