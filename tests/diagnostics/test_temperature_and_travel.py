import numpy as np
import pytest

import suntech as st
from suntech import diagnostics
from suntech.errors import DataError
from suntech.orientation.calibration import Record
from tests.diagnostics.bench import at_rest, os5000, perfect, thermal_log

pytestmark = pytest.mark.filterwarnings("error")


def sweep(low=-10, high=50):
    readings = at_rest(1, 2000).assign(raw_temp=np.linspace(low, high, 2000))
    readings["raw_acc_x"] += 2e-4 * readings["raw_temp"]
    readings["raw_acc_y"] += 1e-5 * (readings["raw_temp"] - 20) ** 2
    return readings


def test_a_slope_and_a_bow_are_told_apart():
    found = diagnostics.temperature_drift(sweep())
    assert found.loc["acc_x", ["slope", "change"]].tolist() == pytest.approx(
        [2e-4, 0.012], rel=0.01
    )
    # Over ±h, c t² differs from its best line by 2 c h² / sqrt(45) rms.
    assert found.at["acc_y", "line_rms"] == pytest.approx(2e-5 * 30**2 / np.sqrt(45), rel=0.01)
    assert found.at["acc_y", "parabola_rms"] == pytest.approx(1e-4, rel=0.05)


def test_on_the_real_sweep_a_line_leaves_15_mg_and_a_parabola_5(public):
    z = diagnostics.temperature_drift(thermal_log(public)).loc["acc_z"]
    assert [round(1000 * z[name]) for name in ("line_rms", "parabola_rms")] == [15, 5]
    assert [round(z[name]) for name in ("min_temp", "max_temp")] == [-18, 74]


def test_a_calibration_removes_the_slope_and_warns_beyond_its_range():
    made_at = Record("temperature", (("min", "0"), ("max", "30")))
    sensor = st.SensorCalibration.from_matrices({(0, 1): [-2e-4, 0, 0]}, records=[made_at])
    calibration = st.Calibration(sensor, st.SensorCalibration.from_matrices({}))
    for _ in range(2):  # a sweep is always told, though a stream is told only once
        with pytest.warns(st.SuntechWarning, match="from 0 to 30"):
            found = diagnostics.temperature_drift(sweep(), calibration)
    assert abs(found.at["acc_x", "slope"]) < 1e-6


def test_too_small_a_sweep():
    with pytest.warns(st.SuntechWarning, match="only 4.0 degrees"):
        diagnostics.temperature_drift(sweep(20, 24))
    with pytest.raises(DataError, match="Warm or cool"):
        diagnostics.temperature_drift(sweep(20, 21))
    with pytest.raises(DataError, match="needs temperatures"):
        diagnostics.temperature_drift(at_rest(1))


def test_a_thousandth_of_a_g_is_49_cm_after_10_s():
    readings = perfect(np.zeros(101)).assign(raw_acc_x=0.001)
    cure = st.Calibration(st.SensorCalibration.from_matrices({(0, 0): [-0.001, 0, 0]}))
    track = diagnostics.dead_reckon(readings, cure, roll=0, pitch=0, interval=0.1)
    np.testing.assert_allclose(track["raw_x"], 0.001 * 9.80665 * track["seconds"] ** 2 / 2)
    end = track.iloc[-1].round(2)
    assert end[["seconds", "raw_distance", "calibrated_distance"]].tolist() == [10, 0.49, 0]


def test_without_a_pose_the_error_along_gravity_still_shows():
    readings = perfect(np.full(101, 30.0), 40) * 1.001
    readings.loc[50, "raw_acc_y"] = np.nan
    track = diagnostics.dead_reckon(readings, interval=0.1)
    assert round(track["raw_distance"].iloc[-1], 2) == 0.49 and "calibrated_distance" not in track
    with pytest.raises(DataError, match="both roll and pitch"):
        diagnostics.dead_reckon(readings, roll=30, interval=0.1)


def test_calibrating_the_os5000_shortens_its_travel():
    samples = os5000("cable")
    calibration = st.fit_rig(samples, terms="simple").calibration
    for _, face in samples.groupby("position"):
        end = diagnostics.dead_reckon(face, calibration, interval=0.1).iloc[-1]
        assert end["calibrated_distance"] < end["raw_distance"] / 2


def bowed(temp):
    readings, away = at_rest(2, len(temp)).assign(raw_temp=temp), temp - 22
    return readings.assign(raw_acc_x=readings["raw_acc_x"] + 2e-4 * away + 8e-6 * away**2)


@pytest.mark.parametrize(
    "temp",
    [
        np.linspace(0, 45, 2000),
        np.r_[np.linspace(0, 45, 500), np.full(1500, 45.0)],
        np.round(45 * (1 - np.exp(-np.linspace(0, 8, 2000)))),
        np.repeat([0.0, 45.0], [100, 1900]),
    ],
)
def test_the_slope_is_that_of_an_even_sweep_wherever_the_probe_lingers(temp):
    found = diagnostics.temperature_drift(bowed(temp)).loc["acc_x"]
    assert found["slope"] == pytest.approx(2.08e-4, rel=0.005)
    assert found["slope_low"] < 2.08e-4 < found["slope_high"] < 2.12e-4
    if len(set(temp)) > 2:  # over ±h, c t² is 2 c h² / 3 from its best line at the ends
        assert found["line_max"] == pytest.approx(2 * 8e-6 * 22.5**2 / 3, abs=4e-4)


def test_a_glitch_of_the_thermometer_does_not_stretch_the_sweep():
    readings = bowed(np.linspace(0, 45, 2000))
    readings.loc[700, "raw_temp"] = 127
    with pytest.warns(st.SuntechWarning, match="row 700"):
        found = diagnostics.temperature_drift(readings).loc["acc_x"]
    assert found[["slope", "max_temp"]].tolist() == pytest.approx([2.08e-4, 45], rel=0.005)
