"""Fusion, against closed forms and optical truth."""

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.columns import ACC, MAG
from suntech.errors import DataError
from suntech.motion import fuse
from suntech.motion.fusion import LINEAR, LINEAR_WORLD, QUATERNION
from suntech.motion.sampling import GYRO, even_times
from tests.motion import recorded
from tests.motion.simulated import euler, imu, tumble

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("vqf")]
TIME = np.arange(0, 40, 0.02)


@pytest.fixture(scope="module")
def log():
    return imu(tumble, TIME)


def worst(fused):
    fused = fused.dropna(subset="q_w")
    error = recorded.rotation(fused[list(QUATERNION)]) * tumble(fused["time"].to_numpy()).inv()
    return np.degrees(error.magnitude().max())


def scaled(log, names, factor):
    return log.assign(**log[list(names)] * factor)


def test_angles_and_acceleration_are_in_our_axes():
    shake = 0.1 * np.sin(4 * TIME) * np.sin(np.pi * TIME / 40) ** 2  # from rest to rest
    pose, linear = euler(30, -20, 250), shake[:, None] * [1, -2, 3]
    fused = fuse(imu(lambda t: pose[[0] * len(t)], TIME, linear=linear, noise=0))[500:-500]
    angles = fused[["roll", "pitch", "dip", "azimuth"]].to_numpy()
    assert np.abs(angles - [30, -20, 20, 250]).max() < 0.3
    assert np.abs(fused[list(LINEAR_WORLD)] - linear[500:-500]).max(axis=None) < 0.003
    assert np.abs(fused[list(LINEAR)] - pose.inv().apply(linear[500:-500])).max(axis=None) < 0.003


def test_raw_columns_dates_and_any_index_will_do(log):
    raw = log.drop(columns="time").add_prefix("raw_").set_axis([7] * len(log))
    dates = pd.Timestamp("2026-03-16") + pd.to_timedelta(TIME, unit="s")
    assert worst(fuse(st.orient(raw.assign(time=dates))).assign(time=TIME)) < 0.3
    assert "roll" not in raw


def test_without_a_magnetometer_nothing_claims_a_north(log):
    fused = fuse(log.drop(columns=list(MAG)))
    assert fused[["azimuth", "linear_north", "linear_east"]].isna().all(axis=None)
    assert np.abs(fused["pitch"] - tumble(TIME).as_euler("ZYX", degrees=True)[:, 1]).max() < 0.2
    assert fused["linear_down"].abs().max() < 0.01


@pytest.mark.parametrize("delay", [0.013, 0.07, -0.03])
def test_a_delay_is_found_and_removed(delay):
    log = imu(tumble, TIME, delay=delay)
    fused = fuse(log)
    assert fused.attrs["mag_delay"] == pytest.approx(delay, abs=0.002)
    assert worst(fused) < min(0.3, worst(fuse(log, mag_delay=0)))


def test_no_delay_is_made_up(log):
    assert np.isnan(fuse(log).attrs["mag_delay"])
    assert np.isnan(fuse(imu(lambda t: tumble(0 * t), TIME, delay=0.05)).attrs["mag_delay"])


def test_uneven_steps_are_not_taken_for_even():
    time = np.cumsum(np.repeat([0.004, 0.006], 3000))
    assert worst(fuse(imu(tumble, time, instant=True))) < 0.6


def test_lost_rows_are_bridged_and_a_gap_is_not(log):
    with pytest.warns(st.SuntechWarning, match="across 2 short"):
        assert worst(fuse(log.drop([100, 900, 901]))) < 0.3
    broken = log[(TIME < 15) | (TIME.round(2) >= 18) & (TIME < 19) | (TIME > 20)]
    with pytest.warns(
        st.SuntechWarning, match=r"2 gaps.*3.02 s, at 15.0 s.*under 2 s were left out \(1 of 3"
    ):
        fused = fuse(broken)
    assert worst(fused) < 0.5 and fused["roll"].isna().sum() == 50


def test_times_stamped_in_bursts_are_named_and_do_not_swell_the_work(log):
    time = log.index // 4 * 0.08 + log.index % 4 * 1e-6
    assert len(even_times(time.to_numpy())) < 2 * len(log)
    with pytest.warns(st.SuntechWarning, match="short pause"):
        fuse(log.assign(time=time))


def test_a_clock_coarser_than_the_readings(log):
    with pytest.warns(st.SuntechWarning, match="repeat a time"):
        fused = fuse(log.assign(time=np.arange(len(log)) // 50)[20:-10])
    assert worst(fused.assign(time=TIME[20:-10])) < 0.3


@pytest.mark.parametrize("nothing", [np.nan, 0.0])
def test_a_slow_magnetometer_that_drops_out(log, nothing):
    log, out = log.copy(), (TIME > 10) & (TIME < 25)
    log.loc[out | (log.index % 3 > 0), list(MAG)] = nothing
    with pytest.warns(st.SuntechWarning, match="magnetometer has no readings"):
        fused = fuse(log)
    assert worst(fused) < 0.5 and fused["azimuth"][out].isna().all()
    assert fused["azimuth"][TIME < 9].notna().all()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda log: scaled(log, GYRO, np.pi / 180), "look like rad/s"),
        (lambda log: scaled(log, GYRO, np.pi / 180).drop(columns=list(MAG)), "look like rad/s"),
        (lambda log: scaled(log, GYRO, 30), "degrees a second"),
        (lambda log: scaled(log, GYRO, 1000), "cannot be degrees a second"),
        (lambda log: scaled(log, ACC, 9.81), "looks like m/s²"),
        (lambda log: scaled(log, ["time"], 1000), "convert time to seconds"),
        (lambda log: log[::-1], "runs backwards"),
        (lambda log: log[:50], "too short"),
        (lambda log: log[:0], "times that increase"),
        (lambda log: log.drop(columns="gyro_y"), "gyro_y"),
        (lambda log: log.assign(gyro_z=np.nan), "no row has all of gyro_x"),
        (lambda log: log.drop(columns="mag_y"), "mag_y"),
    ],
)
def test_bad_input_is_named(log, spoil, words):
    with pytest.raises(DataError, match=words):
        fuse(spoil(log))


@pytest.mark.parametrize(
    ("factor", "words"), [([1, -1, 1], "axes differ"), (0, "it is dead"), (0.25, "4 times as far")]
)
def test_a_gyro_at_odds_with_the_other_sensors_is_doubted(log, factor, words):
    with pytest.warns(st.SuntechWarning) as caught:
        fuse(scaled(log, GYRO, factor))
    assert words in str(caught[0].message)


def test_a_bias_beyond_the_filter_is_doubted(log):
    with pytest.warns(st.SuntechWarning, match="bias"):
        fuse(log.assign(gyro_x=log["gyro_x"] + 5))


def test_broad_orientation_and_heave(public, vqf):
    errors = []
    for number, published in {"02": 1.01, "11": 0.61, "30": 4.30}.items():
        log, trial = recorded.broad(public, number)
        peer = vqf.offlineVQF(trial["imu_gyr"], trial["imu_acc"], trial["imu_mag"], 0.0035)
        assert recorded.total_error(trial, peer["quat9D"]) == pytest.approx(published, abs=0.005)
        fused = fuse(log)
        errors.append(recorded.total_error(trial, fused))
        assert errors[-1] <= published + 0.05
        assert fused.attrs["mag_delay"] == pytest.approx(0.013, abs=0.005)
        assert recorded.heave_errors(trial, fused)[0] <= 0.015
    assert np.mean(errors) <= 1.0
