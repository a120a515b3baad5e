"""A continuous log, cut into its still poses."""

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration.still import still_poses
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.errors import DataError
from suntech.orientation import field_vector, gravity_vector

# The third differs from the second only in azimuth, which the accelerometer cannot see.
STOPS = np.array([[0, 0, 0], [90, 30, 0], [90, 30, 120], [200, -50, 200]], dtype=float)


def readings(roll, pitch, azimuth):
    return np.hstack([gravity_vector(roll, pitch), field_vector(roll, pitch, azimuth, 58, -65)])


def log_of(stops=STOPS, rate=10, noise=1.0):
    """Five seconds at each stop, and two on the way to the next."""
    knots = (7 * np.arange(len(stops))[:, None] + [0, 5]).ravel()
    time = np.arange(0, knots[-1], 1 / rate)
    values = readings(*(np.interp(time, knots, angle) for angle in stops.repeat(2, axis=0).T))
    values += np.random.default_rng(1).normal(0, noise * np.repeat([2e-4, 0.02], 3), values.shape)
    return pd.DataFrame(values, columns=[*RAW_ACC, *RAW_MAG]).assign(time=time, raw_temp=-12.0)


def check(found, scale=1.0):
    errors = np.abs(found[[*RAW_ACC, *RAW_MAG]].to_numpy() / scale - readings(*STOPS.T))
    assert errors[:, :3].max() < 2e-4 * 1.5 and errors[:, 3:].max() < 0.02


@pytest.mark.parametrize(("rate", "noise"), [(10, 1), (100, 1), (5, 1), (10, 0)])
def test_each_stop_gives_one_sample_with_no_movement_in_it(rate, noise):
    found = still_poses(log_of(rate=rate, noise=noise))
    check(found)
    assert (found["start"] >= 7 * found.index).all() and (found["end"] <= 7 * found.index + 5).all()
    assert (found["raw_temp"] == -12).all()


def test_counts_coarser_than_the_noise():
    log = log_of(noise=0.3)
    log[[*RAW_ACC, *RAW_MAG]] = (2000 * log[[*RAW_ACC, *RAW_MAG]]).round()
    check(still_poses(log), 2000)


def test_times_in_whole_seconds_as_in_a_sensor_data_file_or_none_at_all():
    log = log_of()
    stamps = pd.Timestamp("2015-02-16") + pd.to_timedelta(log["time"] // 1, unit="s")
    check(still_poses(log.assign(time=stamps)))
    check(still_poses(log.drop(columns="time"), rate=10))


def test_missing_readings_and_pauses_in_the_log():
    log = log_of()
    log.loc[[20, 95, 160], list(RAW_MAG)] = np.nan
    check(still_poses(log[log["time"] % 7 < 5]))


def test_a_slow_creep_is_not_a_pose():
    log = log_of(np.array([[0.0, 0, 0]] * 5 + [[90, 0, 0]]))
    log.loc[:330, "raw_acc_x"] += np.linspace(0, 0.01, 331)
    with pytest.warns(st.SuntechWarning, match="1 of 2 still parts were left out"):
        assert still_poses(log)["raw_acc_y"].tolist() == pytest.approx([1], abs=1e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: log_of(noise=1000), "never still"),
        (lambda log: log.drop(columns="time"), "rate"),
        (lambda log: log[::-1], "runs backwards"),
        (lambda log: log.assign(time=0), "has the same time"),
        (lambda log: log.head(4), "too short"),
    ],
)
def test_a_log_that_cannot_be_cut_says_why(spoil, message):
    with pytest.raises(DataError, match=message):
        still_poses(spoil(log_of()))


def test_a_real_log_in_raw_counts_is_cut_and_fitted(public):
    log = pd.read_csv(public / "xsens" / "xsens_acc.csv").set_axis(["time", *RAW_ACC], axis=1)
    found = still_poses(log)
    assert 36 <= len(found) <= 42  # its source says about 40
    with pytest.warns(st.SuntechWarning, match="Without roll groups"):
        fit = st.fit_free(found)
    assert fit.outliers == []
    assert fit.errors.at["gravity", "held_out_rms"] < 0.00108  # the probe factory's own figure


def test_times_as_text():
    log = log_of()
    time = pd.Timestamp("2025-03-01") + pd.to_timedelta(log["time"], unit="s")
    check(still_poses(log.assign(time=time.astype(str))))
