"""The checks in `fuse`: faults put into sound logs, and sound logs that must give no warning."""

import numpy as np
import pytest

import suntech as st
from suntech.columns import ACC, MAG
from suntech.errors import DataError
from suntech.motion import GyroCalibration, fuse
from suntech.motion.sampling import GYRO, RAW_GYRO
from tests.motion import simulated
from tests.motion.simulated import euler, imu, rounded, tumble

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("vqf")]
TIME = np.arange(1000) / 25
A, G, M = list(ACC), list(GYRO), list(MAG)
POSES = {
    "rest": lambda t: euler(10, 20, 30 + 0 * t),
    "stops": simulated.stop_and_go(simulated.random_stops(9)),
    "spin": lambda t: euler(0, 0, 120 * t),
    "swing": lambda t: euler(0, 0, 60 * np.sin(2 * t)),
}


@pytest.fixture(scope="module")
def log():
    return imu(tumble, TIME)


def changed(log, columns, values, start=0, stop=99):
    log = log.copy()
    log.loc[log["time"].between(start, stop), columns] = values
    return log


@pytest.mark.parametrize("pose", POSES)
def test_sound_sensors_give_no_warning(pose):
    exact, noisy = (imu(POSES[pose], TIME, noise=noise) for noise in (0, 2))
    biased = changed(noisy, G, noisy[G] + [0.8, -0.5, 1])
    for log in (exact, rounded(noisy), rounded(biased, 1 / 256, 1 / 16, 0.6)):
        assert fuse(log)["azimuth"].notna().all()


def test_the_circles_of_a_wave_are_not_an_offset():
    linear = simulated.sea(TIME, 0.2, 0.6, 240)[1]
    assert fuse(imu(POSES["rest"], TIME, linear=linear))["dip"].notna().all()


@pytest.mark.parametrize(
    ("column", "sensor"),
    [("gyro_x", "gyro"), ("acc_y", "accelerometer"), ("mag_z", "magnetometer")],
)
@pytest.mark.parametrize("pose", [tumble, POSES["rest"]])
def test_an_axis_that_freezes_for_a_while(column, sensor, pose):
    log = imu(pose, TIME)
    words = f"The {sensor} does not change on {column[-1]} between 10.0 s and 20.0 s"
    with pytest.warns(st.SuntechWarning, match=words):
        fuse(changed(log, column, log.at[250, column], 10, 20))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda log: changed(log, M, log[M] + [3, -2, 2]), "magnetometer.*offset of 7%"),
        (lambda log: changed(log, M, log[M] + [0, 0, 2]), "magnetometer.*offset of 3%"),
        (lambda log: changed(log, G, 0.0, 12, 12.5), "gyro does not change on x, y, z between 12"),
        (
            lambda log: changed(log, A + G, [*log.loc[300, A + G]], 12, 13),
            "does not change.*12.0 s",
        ),
        (lambda log: log.assign(gyro_y=np.sin(TIME**3) / 20), "gyro does not change on y"),
        (lambda log: changed(log, A, log[A] + [0, 0.08, 0]), "accelerometer.*offset of 8%"),
        (lambda log: changed(log, M, log[M] * 1.3, 10, 15), "magnetometer's reading ranges from"),
        (lambda log: changed(log, A, log[A] * 1.2), "gives 1.20 g for gravity"),
        (lambda log: changed(log, G, log[G] * 1.25), "magnetometer and the gyro disagree"),
        (lambda log: changed(log, "acc_x", 4.0, 7, 7.2), "x axis was at its limit of 4 g"),
    ],
)
def test_other_faults(log, spoil, words):
    with pytest.warns(st.SuntechWarning, match=words):
        fuse(spoil(log))


def test_a_calibration_does_not_hide_a_gyro_at_its_limit():
    log = imu(lambda t: tumble(2 * t), TIME)
    log[list(RAW_GYRO)] = (16 * log[G]).clip(-2000, 2000)
    with pytest.warns(st.SuntechWarning, match="gyro's x axis was at its limit of 12"):
        fuse(GyroCalibration((np.eye(3) + 0.005) / 16, np.zeros(3)).apply(log))


@pytest.mark.parametrize(
    ("column", "value"),
    [("gyro_x", -999), ("gyro_y", 5.7e5), ("acc_z", -1019.6), ("mag_x", 65535), ("mag_y", 3.4e38)],
)
def test_a_marker_does_not_move_the_angles(log, column, value):
    with pytest.warns(st.SuntechWarning) as caught:
        fused = fuse(changed(log, column, value, 12, 12))
    assert "at 12.0 s" in str(caught[0].message)
    assert (fused["dip"] - fuse(log)["dip"]).abs().max() < 0.1


def test_acc_up_changes_the_results_and_not_the_readings(log):
    up = changed(log, A, -log[A])
    fused = fuse(up, acc_up=True)
    assert fused[A].equals(up[A]) and fused.drop(columns=A).equals(fuse(log).drop(columns=A))
    with pytest.raises(DataError, match="True or False"):
        fuse(up, acc_up="no")
    with pytest.raises(DataError, match="reads 0 in every row"):
        fuse(changed(log, A, 0.0))
