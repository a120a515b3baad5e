from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.calibration.still import still_poses
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.diagnostics import HealthLimits, apply_axes, health_check
from suntech.errors import DataError
from suntech.files.logs import read_log
from suntech.simulator import SensorFaults
from tests.diagnostics.bench import (
    SITE,
    at_rest,
    hold,
    os5000,
    perfect,
    sample,
    session,
    simulated,
    thermal_log,
)

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = range(3)
# Each is about twice its limit: 0.1° to 0.3° of dip, or up to a degree of azimuth.
FAULTS = {
    "reversed mag": ({"mag_signs": (1, -1, 1)}, "axes", "magnetometer's y axis is reversed."),
    "reversed acc": ({"acc_signs": (-1, 1, 1)}, "axes", "accelerometer's x axis is reversed."),
    "noisy acc": ({"acc_noise": (1e-4, 0.002, 1e-4)}, "noise", "accelerometer's y axis scatters"),
    "noisy mag": ({"mag_noise": (0.01, 0.01, 0.1)}, "noise", "magnetometer's z axis scatters"),
    "drift": ({"acc_drift": (0.005, 0, 0)}, "drift", "accelerometer's x axis drifts"),
    "housing": ({"housing": (0.5, 0, 0)}, "housing", "µT turns with the probe"),
}
GROSS = {
    "axes": {"mag_signs": (-1, -1, -1)},
    "noise": {"acc_noise": (1e-4, 0.03, 1e-4)},
    "drift": {"acc_drift": (0, 0.5, 0)},
    "housing": {"housing": (10, -20, 5)},
}


def checked(body, **options):
    return health_check(session(body), body.true_calibration, **SITE | options)


def tumbled(count=24, seed=1):
    return perfect(*np.random.default_rng(seed).uniform([0, -80, 0], [360, 80, 360], (count, 3)).T)


@pytest.mark.parametrize("seed", range(20))
def test_a_healthy_probe_passes(seed):
    health = checked(simulated(seed))
    assert health and "PASS, 9 of 12 checks made, simulated" in repr(health)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_named_and_no_other(fault, seed):
    faults, check, words = FAULTS[fault]
    health = checked(simulated(seed, **faults))
    assert health.faults == [check] and not health
    row = health.findings.loc[check]
    assert words in row["finding"] and row["cause"] and row["next_step"]


@pytest.mark.parametrize("check", GROSS)
def test_a_gross_fault_blames_nothing_else(check):
    assert checked(simulated(7, **GROSS[check])).faults == [check]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sensor", ["accelerometer", "magnetometer", "both"])
def test_another_probes_calibration_is_named(sensor, seed):
    body, wrong = simulated(seed), simulated(seed + 100).true_calibration
    if sensor != "both":
        wrong = replace(body.true_calibration, **{sensor: getattr(wrong, sensor)})
    assert health_check(session(body), wrong, **SITE).faults == ["calibration"]


@pytest.mark.parametrize("fault", ["reversed acc", "noisy acc", "drift", None])
def test_a_core_cam_is_checked_without_a_magnetometer(fault):
    faults, *named = FAULTS.get(fault, ({},))
    assert checked(simulated(4, "CoreCam", **faults)).faults == named[:1]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_single_turn_does_not_invent_a_reversed_axis(seed):
    def turned(body):
        for roll in range(0, 360, 60):
            body.turn(roll=roll, dip=20, azimuth=80)
            yield body.sample(4)

    body = simulated(seed, housing=(3, -5, 2))
    assert health_check(pd.concat(turned(body)), body.true_calibration).faults == ["housing"]
    sound, wrong = pd.concat(turned(simulated(seed))), simulated(seed + 100).true_calibration
    assert health_check(sound, wrong).faults == ["calibration"]
    # It cannot see along the probe's axis, so it does not clear the housing either.
    results = health_check(sound, body.true_calibration).findings["result"]
    assert results["housing"] == "not checked"


def test_two_faults_are_both_named_and_measured():
    health = checked(simulated(1, housing=(0, 0.6, -0.4), acc_noise=(0.003, 1e-4, 1e-4)))
    assert health.faults == ["noise", "housing"]
    assert health.findings.at["noise", "value"] == pytest.approx(0.003, rel=0.15)
    assert "That axis alone" in health.findings.at["noise", "cause"]


def test_a_live_recording_and_its_file_name_the_reversed_sensor(probe, site, tmp_path):
    body = site.probe(probe)
    body.faults, parts = SensorFaults(acc_signs=(1, 1, -1)), []
    for roll, dip, azimuth in np.random.default_rng(1).uniform(-80, 80, (12, 3)) * [2, 1, 2]:
        body.turn(roll=roll, dip=dip, azimuth=azimuth)
        parts.append(probe.record(5))
    path = st.write_sensor_data(pd.concat(parts), tmp_path / "SensorData.csv")
    for readings in (parts, st.read_sensor_data(path)):
        health = health_check(readings)
        assert health.faults == ["axes"]
        assert health.findings.at["axes", "where"] == "accelerometer x,y,-z"
    mended = apply_axes(pd.concat(parts), "x,y,-z", sensor="accelerometer")
    assert health_check(mended, probe.calibration)


def test_one_short_rest_claims_little():
    results = health_check(at_rest(1, 30)).findings["result"]
    assert list(results.index[results == "pass"]) == ["readings", "movement", "noise"]


def test_missing_temperature_slopes_are_not_taken_for_drift():
    body, parts = simulated(2), []
    for celsius in range(-10, 61, 10):
        body.set_temperature(celsius)
        parts.append(hold(body, 10, 10))
    true = body.true_calibration
    assert health_check(parts, true).findings.at["temperature", "result"] == "pass"
    terms = {term.powers: term.matrix for term in true.accelerometer.terms}
    flat = st.SensorCalibration.from_matrices(terms | {(0, 1): 0.0})
    assert health_check(parts, replace(true, accelerometer=flat)).faults == ["temperature"]


def test_a_tone_is_interference_unless_it_stops_with_the_radio():
    loud = at_rest(1).assign(raw_mag_y=lambda t: t["raw_mag_y"] + 0.2 * np.sin(np.pi * t["time"]))
    health = health_check(loud)
    assert health.faults == ["interference"] and "every 2 s" in health.summary()
    assert health_check(loud, radio_off=at_rest(2)).faults == ["radio"]
    assert health_check(at_rest(1), radio_off=at_rest(2)).findings.at["radio", "result"] == "pass"


def test_glitches_are_counted():
    readings = at_rest(1)
    readings.loc[100::150, "raw_acc_x"] += 0.05
    assert "6 of 1000 readings jump" in health_check(readings).summary()


def test_a_changing_field_is_not_blamed_on_the_probe():
    shots = tumbled()
    shots[list(RAW_MAG)] *= np.random.default_rng(1).normal(1, 0.02, (len(shots), 1))
    assert health_check(shots).faults == ["surroundings"]
    assert health_check(tumbled(), field=52).faults == ["surroundings"]


def test_a_moving_probe_is_not_taken_for_a_faulty_one():
    body = simulated(1)
    body.tumble()
    assert health_check(body.sample(60), body.true_calibration).faults == ["movement"]
    spinning = perfect(np.arange(300) * 2.0).assign(time=np.arange(300) / 10)
    assert health_check(spinning).faults == ["movement"]


def test_sensors_askew_show_only_in_a_roll_group():
    shots = pd.concat([tumbled(), perfect(45 * np.arange(8), -20, 70).assign(group=1)])
    for names in (list(RAW_ACC), list(RAW_MAG)):
        shots[names] = Rotation.from_euler("z", 0.5, degrees=True).apply(np.array(shots[names]))
    assert health_check(shots).faults == ["alignment"]
    assert health_check(shots.assign(group=""))


def test_dropouts_and_untyped_columns_are_no_fault():
    readings = at_rest(1, 100)
    readings.loc[10, list(RAW_ACC)], readings.loc[20, "raw_mag_x"] = 0.0, np.nan
    assert health_check(readings.astype(object))


def test_a_dead_axis_and_wrong_units():
    dead = health_check(tumbled().assign(raw_mag_z=0.0))
    assert dead.faults == ["readings"] and dead.findings.at["readings", "where"] == "mag_z"
    assert "not in g" in health_check(tumbled() * 9.81).findings.at["readings", "cause"]


def test_limits_can_be_changed():
    assert health_check(at_rest(1), limits=HealthLimits(acc_noise=5e-5)).faults == ["noise"]


def test_the_real_samples():
    turn = health_check(sample("lsm9ds1-level-turn.csv"))
    assert turn.faults == ["axes", "noise"]
    assert turn.findings.at["axes", "where"] == "magnetometer x,-y,z"
    assert health_check(os5000("cable")).faults == ["calibration"]
    assert health_check(st.read_sensor_data(st.sample_path("SensorData-sample.csv")))
    poses = st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))
    assert health_check(poses).faults == ["calibration"]
    assert health_check(poses, st.fit_rig(poses).calibration)


def test_the_public_logs(public):
    assert health_check(thermal_log(public)).faults == ["temperature"]
    path, units = public / "xsens" / "xsens_acc.csv", {"acc_unit": "counts", "time_unit": "s"}
    log = read_log(path, acc=["ax", "ay", "az"], time="t", **units)
    assert health_check(log).faults == ["readings"]
    with pytest.warns(st.SuntechWarning, match="axis cannot be found"):
        calibration = st.fit_free(still_poses(log)).calibration
    health = health_check(log, calibration)
    assert health and health.findings.at["calibration", "result"] == "pass"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: health_check([]), "DataFrame"),
        (lambda t: health_check(t[:0]), "needs readings"),
        (lambda t: health_check(t, "probe.xml"), "Calibration"),
        (lambda t: health_check(t, field=-1), "above 0"),
        (lambda t: health_check(t, limits={}), "HealthLimits"),
        (lambda t: HealthLimits(field=0), "above 0"),
        (lambda t: health_check([t, st.orient(t)]), "same sensor columns"),
        (lambda t: health_check(st.orient(t), radio_off=t), "same sensor columns"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(DataError, match=message):
        call(at_rest(1, 30))


def twisted(degrees, azimuths):
    angles = [(azimuths[n % len(azimuths)], 30 * (n % 5) - 60, 77 * n) for n in range(20)]
    probe = Rotation.from_euler("ZYX", angles, degrees=True)
    field = Rotation.from_euler("y", -SITE["field_dip"], degrees=True).apply([SITE["field"], 0, 0])
    sensor = probe * Rotation.from_euler("x", degrees, degrees=True)
    both = np.hstack([probe.inv().apply([0, 0, 1]), sensor.inv().apply(field)])
    return pd.DataFrame(both, columns=[*RAW_ACC, *RAW_MAG])


@pytest.mark.parametrize("degrees", [0.35, 5, 15])
def test_a_twisted_magnetometer_is_named_from_poses_all_round(degrees):
    health = health_check(twisted(degrees, [0, 90, 180, 270]))
    assert health.faults == ["calibration"]
    assert "twisted" in health.findings.at["calibration", "finding"]


def test_poses_that_all_lie_north_or_south_cannot_pass_the_calibration():
    health = health_check(twisted(1, [0, 180]))
    assert health.findings.at["calibration", "result"] == "not checked"
    assert "accuracy NOT CHECKED" in health.summary().splitlines()[0]
    assert "east and west" in health.summary()
