import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE
from suntech.errors import DataError, FileError

pytestmark = pytest.mark.filterwarnings("error")
SAMPLE = st.sample_path("CalibrationData-sample.csv")


@pytest.fixture
def both():
    samples = st.read_calibration_data(SAMPLE)
    samples[[*RAW_MAG, "mag_temp"]] = np.random.default_rng(1).normal(0, 50, (16, 4))
    samples["group"] = [np.nan] * 8 + [1.0] * 4 + [2.0] * 4
    return samples[[*RAW_ACC, "acc_temp", *RAW_MAG, "mag_temp", *REF_POSE, "group"]]


def pair(samples, folder):
    return [
        st.write_calibration_data(samples, folder / f"{sensor}.csv", sensor=sensor)
        for sensor in ("accelerometer", "magnetometer")
    ]


def test_the_sample(tmp_path):
    samples = st.read_calibration_data(SAMPLE)
    assert list(samples) == [*RAW_ACC, "acc_temp", *REF_POSE]
    assert samples.iloc[3].tolist() == [0.796167, -0.518815, -0.29078, -15, -120, -54, 0]
    path = st.write_calibration_data(samples, tmp_path / "a.csv")
    assert path.read_bytes() == SAMPLE.read_bytes()


def test_a_magnetometer_without_poses(tmp_path):
    samples = pd.DataFrame([[30, -20, 45.5, -8]], columns=[*RAW_MAG, "raw_temp"])
    path = st.write_calibration_data(samples, tmp_path / "a.csv", sensor="magnetometer")
    header = (
        SAMPLE.read_text(encoding="utf-8").splitlines()[0].replace("Accelerometer", "Magnetometer")
    )
    assert path.read_text(encoding="utf-8").splitlines() == [header, "30,-20,45.5,-8,,,"]
    assert st.read_calibration_data(path)["mag_temp"][0] == -8
    with pytest.raises(FileError, match="no accelerometer readings"):
        st.read_calibration_data(path, sensor="accelerometer")
    with pytest.raises(DataError, match="raw_acc_x"):
        st.write_calibration_data(samples, path, sensor="accelerometer")
    with pytest.raises(DataError, match="sensor must be"):
        st.write_calibration_data(samples, path, sensor="gyro")


def test_nothing_is_lost(both, tmp_path):
    times = pd.date_range("2015-02-16", periods=16, freq="1500ms", unit="us")
    samples = both.assign(note="=retaken", keep=[True, False] * 8, time=times, pose=range(16))
    path = st.write_calibration_data(samples, tmp_path / "a.csv", simulated=True)
    back = st.read_calibration_data(path)
    pd.testing.assert_frame_equal(back, samples, check_exact=True)
    assert back.attrs["simulated"]
    assert "raw_acc_x" not in st.read_calibration_data(path, sensor="magnetometer")


def test_a_pair_is_joined(both, tmp_path):
    acc, mag = pair(both, tmp_path)
    st.write_calibration_data(
        both.assign(ref_roll=both["ref_roll"] % 360), mag, sensor="magnetometer"
    )
    pd.testing.assert_frame_equal(st.read_calibration_data(acc, mag), both)
    pd.testing.assert_frame_equal(st.read_calibration_data([mag, acc]), both)


def test_a_pair_from_different_runs_is_refused(both, tmp_path):
    acc, mag = pair(both, tmp_path)
    both.loc[2, "ref_pitch"] = -55
    st.write_calibration_data(both, mag, sensor="magnetometer")
    with pytest.raises(FileError, match=r"line 4, column Orientation-Pitch: .* -55 here, but -60"):
        st.read_calibration_data(acc, mag)
    st.write_calibration_data(both[1:], mag, sensor="magnetometer")
    with pytest.raises(FileError, match=r"16 rows .* 15"):
        st.read_calibration_data(acc, mag)


def test_runs_follow_one_another_and_keep_their_groups_apart(both, tmp_path):
    path = st.write_calibration_data(both, tmp_path / "a.csv")
    groups = st.read_calibration_data(path, *pair(both, tmp_path))["group"]
    assert len(groups) == 32
    assert groups.value_counts().to_dict() == {"1-1": 4, "1-2": 4, "2-1": 4, "2-2": 4}


@pytest.mark.parametrize("name", ["lsm9ds1-level-turn.csv", "os5000-six-position.csv"])
def test_our_own_column_names(name):
    samples, expected = (
        st.read_calibration_data(st.sample_path(name)),
        pd.read_csv(st.sample_path(name)),
    )
    pd.testing.assert_frame_equal(samples, expected, check_like=True, check_dtype=False)


def test_roll_groups(public):
    path = public / "roll-groups" / "sap5-ab.csv"
    pd.testing.assert_frame_equal(st.read_calibration_data(path), pd.read_csv(path))


NUMBER = some.floats(allow_nan=False, allow_infinity=False)
GROUP = some.sampled_from([None, "east", "007", "-x", "NA"])


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(some.lists(some.tuples(*[NUMBER] * 7, GROUP), min_size=1, max_size=3))
def test_round_trip_to_the_bit(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "samples.csv"
    names = [*RAW_ACC, *RAW_MAG, "mag_temp"]
    samples = pd.DataFrame(rows, columns=[*names, "group"])
    back = st.read_calibration_data(st.write_calibration_data(samples, path))
    assert back[names].to_numpy().tobytes() == samples[names].to_numpy().tobytes()
    if not set(samples["group"].dropna()) <= {"NA"}:  # alone, it means "no group"
        assert list(back["group"].fillna("")) == list(samples["group"].fillna(""))
