"""Gyro calibration, against known errors and a real Xsens."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.columns import ACC
from suntech.errors import DataError, FitError
from suntech.motion import fit_gyro_by_hand, fit_gyro_turntable
from suntech.motion.gyro import REF_GYRO
from suntech.motion.sampling import GYRO, RAW_GYRO
from tests.motion import recorded
from tests.motion.simulated import imu, random_stops, stop_and_go, tumble

pytestmark = pytest.mark.filterwarnings("error")
GAINS = np.array([[16.0, 0.2, -0.1], [0.1, 16.8, 0.3], [-0.2, 0.1, 15.5]])
BIAS = np.array([32000.0, -40, 12])


def turntable(rates=(305, 410, 500)):
    """Spins of 30 s that take 5 s to reach their rate."""
    spins = [np.zeros(3), *(way * r * axis for axis in np.eye(3) for r in rates for way in (1, -1))]
    ref = np.repeat(spins, 60, axis=0)
    true = ref * np.tile((np.arange(60) / 10).clip(0, 1), len(spins))[:, None]
    raw = true @ GAINS.T + BIAS + np.random.default_rng(0).normal(0, 2, ref.shape)
    log = pd.DataFrame(np.hstack([raw, ref]), columns=[*RAW_GYRO, *REF_GYRO])
    return log.assign(time=log.index / 2)


def by_hand(stops=None, gains=GAINS):
    stops = random_stops(12) if stops is None else stops
    log = imu(stop_and_go(stops), np.arange(0, 5 * len(stops) - 2, 1 / 40), instant=True, noise=0.3)
    raw = log[list(GYRO)].to_numpy() @ gains.T + BIAS + 3 * log[list(ACC)].to_numpy()
    return log.assign(**dict(zip(RAW_GYRO, raw.T, strict=True)))


def test_a_turntable_gives_the_gains_and_its_error_is_truly_held_out():
    log = turntable()
    fit = fit_gyro_turntable(log)
    assert np.linalg.inv(fit.calibration.matrix) == pytest.approx(GAINS, abs=0.003)
    assert fit.calibration.bias == pytest.approx(BIAS, abs=1)
    assert fit.calibration.gain == pytest.approx(np.diag(GAINS), rel=1e-3)
    without = fit_gyro_turntable(log.drop(range(60, 120))).calibration
    miss = without.apply(log)[list(GYRO)][76:105].mean() - [305, 0, 0]
    assert fit.residuals.at[0, "held_out"] == pytest.approx(np.linalg.norm(miss))


def test_a_marker_value_is_not_a_rate():
    log = turntable()
    log.loc[90, "raw_gyro_x"] = -99999
    with pytest.warns(st.SuntechWarning, match="raw_gyro_x has the value -99999.*at 45.0 s"):
        assert fit_gyro_turntable(log).held_out_rms < 0.1


def test_a_mislabelled_spin_is_named():
    log = turntable()
    log.loc[60:119, "ref_gyro_x"] = 350
    with pytest.warns(st.SuntechWarning, match="poor.*starts at 30.0 s"):
        fit_gyro_turntable(log)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda log: log[60:], "no rest"),
        (lambda _: turntable([500]).eval("raw_gyro_z = raw_gyro_z.clip(-4e3, 4e3)"), "its limit"),
        (lambda log: log[log["ref_gyro_z"] >= 0], "both ways"),
        (lambda log: log.assign(raw_gyro_y=log["raw_gyro_x"]), "may hold the same axis"),
    ],
)
def test_a_turntable_log_that_cannot_be_fitted(spoil, words):
    with pytest.raises(FitError, match=words):
        fit_gyro_turntable(spoil(turntable()))


def test_by_hand_in_counts_with_swapped_axes_and_a_gap():
    log = by_hand(gains=GAINS[[1, 0, 2]])
    with pytest.warns(st.SuntechWarning, match="1 of 11 turns have a gap"):
        fit = fit_gyro_by_hand(log.drop(range(350, 360)))
    assert fit.rms < fit.held_out_rms < 0.15
    assert fit.calibration.acc_bias == pytest.approx(3 * np.eye(3), abs=0.1)
    assert (fit.calibration.apply(log) - log)[list(GYRO)].abs().max(axis=None) < 0.3


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (
            lambda: imu(tumble, np.arange(0, 30, 0.02)).add_prefix("raw_").eval("time=raw_time"),
            "no rest",
        ),
        (lambda: by_hand(random_stops(5)), "5 rest"),
        (lambda: by_hand(random_stops(1)[[0, 0]]), "1 rest"),
        (lambda: by_hand(random_stops(12) * [1, 0, 0]), "about each axis"),
        (lambda: by_hand().assign(**dict.fromkeys(RAW_GYRO, 0.0)), "never change"),
        (lambda: by_hand().assign(raw_gyro_z=5.0), "every axis"),
        (lambda: by_hand().pipe(lambda log: log.assign(**log[list(ACC)] * 9.8)), "m/s²"),
    ],
)
def test_a_hand_log_that_cannot_be_fitted(log, words):
    with pytest.raises(DataError, match=words):
        fit_gyro_by_hand(log())


def test_a_real_xsens(public):
    with pytest.warns(st.SuntechWarning, match="Without roll groups"):
        log = recorded.xsens(public)
    fit = fit_gyro_by_hand(log)
    found = fit.calibration
    assert len(fit.residuals) == 37 and fit.held_out_rms <= 0.2
    assert np.degrees(found.gain) == pytest.approx([4782, 4761, 4768], rel=0.002)
    first = found.bias + found.acc_bias @ log[list(ACC)][:4000].mean()
    assert first == pytest.approx([32777.2, 32459.9, 32511.8], abs=2)
    # The rates that `apply` gives, summed one by one, carry gravity over the first turn too.
    turn = found.apply(log)[(log["time"] - fit.residuals.at[0, "start"]).between(-1, 6)]
    pose = Rotation.identity()
    for step in Rotation.from_rotvec(turn[list(GYRO)].to_numpy() / 100, degrees=True):
        pose = pose * step
    before, after = turn[list(ACC)][:50].mean(), turn[list(ACC)][-20:].mean()
    assert np.linalg.norm(before - after) > 0.5
    assert np.degrees(np.linalg.norm(pose.inv().apply(before.to_numpy(copy=True)) - after)) < 0.5
