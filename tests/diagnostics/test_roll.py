import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.diagnostics import RollLimits, ellipse_to_circle, level_turn, roll_check
from suntech.errors import DataError, FitError, doubts_to
from suntech.orientation import circular_mean, wrap_180
from suntech.orientation.calibration import Record
from tests.diagnostics.bench import FIELD, FIELD_DIP, perfect

pytestmark = pytest.mark.filterwarnings("error")

EIGHT = 10 + 45 * np.arange(8)
UNEVEN = [3, 50, 88, 140, 171, 230, 275, 310]


def core_cam(rolls, pitch=0.0):
    turn = perfect(rolls, pitch)[list(RAW_ACC)]
    return turn * [1, 1.03, 0.98] + [0, 0.02, -0.01]


def test_angles_are_averaged_on_the_circle():
    assert circular_mean([350, 20]) == pytest.approx(5)
    assert round(float(wrap_180(circular_mean([-170, -170, 175, 175, 175]))), 1) == -179.0


def test_the_reference_ellipse_maps_to_a_circle():
    matrix = ellipse_to_circle(243.159241, 249.288046, np.degrees(1.86167052))
    assert matrix.round(6).tolist() == [[1.002073, -0.006925], [-0.006925, 1.023132]]


def test_a_turn_along_the_reference_ellipse_gives_its_map():
    steps = np.radians(UNEVEN)
    points = (243.159241 * np.cos(steps) + 249.288046j * np.sin(steps)) * np.exp(1.86167052j)
    turn = pd.DataFrame({"raw_acc_x": 0, "raw_acc_y": points.real + 9, "raw_acc_z": points.imag})
    found = level_turn(turn).round(6)
    assert found["bias"].tolist() == [9, 0]
    assert found[["circle_y", "circle_z"]].to_numpy().tolist() == [
        [1.002073, -0.006925],
        [-0.006925, 1.023132],
    ]


@pytest.mark.parametrize("count", [3, 4, 7])
def test_equal_steps_from_any_start_give_bias_and_sensitivity(count):
    found = level_turn(core_cam(37 + 360 / count * np.arange(count)), equal_steps=True)
    np.testing.assert_allclose(found[["bias", "sensitivity"]], [[0.02, 1.03], [-0.01, 0.98]])


@pytest.mark.parametrize("rolls", [UNEVEN, [4, 85, 183, 276]])
def test_steps_by_hand_give_them_too(rolls):
    found = level_turn(core_cam(rolls, pitch=-30), dip=30)
    np.testing.assert_allclose(found[["bias", "sensitivity"]], [[0.02, 1.03], [-0.01, 0.98]])


def test_a_turn_that_cannot_tell_says_so():
    with pytest.warns(st.SuntechWarning, match="not equal steps"):
        level_turn(core_cam(UNEVEN), equal_steps=True)
    for rolls in ([0, 120, 240], [45, 135, 225, 315], [0, 10, 20, 30, 40, 50]):
        with pytest.raises(FitError, match="all round"):
            level_turn(core_cam(rolls))


def test_a_perfect_probe_passes_across_north():
    turn = perfect(UNEVEN, -20, np.resize([359.9, 0.1], 8))
    with pytest.warns(st.SuntechWarning, match="Azimuth was not checked"):
        check = roll_check(turn)
    assert check and "PASS" in repr(check) and check.dip == pytest.approx(20)
    assert check.checks.at["azimuth_spread", "value"] == pytest.approx(0.2)
    assert abs(wrap_180(check.azimuth)) < 1e-9


def test_sensors_askew_in_the_housing_cone_by_twice_their_angle():
    turn, askew = perfect(45 * np.arange(8), 0, 70), Rotation.from_euler("y", 0.6, degrees=True)
    for names in (list(RAW_ACC), list(RAW_MAG)):
        turn[names] = askew.apply(np.array(turn[names]))
    check = roll_check(turn)
    found = check.checks["value"][["misalignment", "dip_spread", "azimuth_spread"]]
    np.testing.assert_allclose(found, [0.6, 1.2, 1.2], rtol=1e-4)
    assert not check and "0.60° off the housing" in check.summary()
    wide = RollLimits(misalignment=1, dip_spread=2, azimuth_spread=2)
    assert roll_check(turn, limits=wide, field_dip=FIELD_DIP)


def test_a_sideways_magnet_swings_the_azimuth_only():
    turn = perfect(45 * np.arange(8)).assign(raw_mag_y=lambda t: t["raw_mag_y"] + 0.5)
    checks = roll_check(turn).checks
    swing = 2 * np.degrees(np.arctan(0.5 / (FIELD * np.cos(np.radians(FIELD_DIP)))))
    assert checks.at["azimuth_spread", "value"] == pytest.approx(swing)
    assert list(checks.query("result == 'fail'").index) == ["azimuth_spread", "field_spread"]


def test_a_core_cam_gets_bias_and_sensitivity_from_the_same_turn():
    check = roll_check(core_cam(UNEVEN))
    np.testing.assert_allclose(check.turn[["bias", "sensitivity"]], [[0.02, 1.03], [-0.01, 0.98]])
    assert list(check.checks.index) == ["dip_spread", "misalignment", "gravity_error"]
    assert not check.passed


def test_one_recording_of_the_whole_turn_is_cut_into_its_stops():
    seconds = np.arange(0, 40, 0.1)
    rolls = 45 * (seconds // 5 + np.clip(seconds % 5 - 3.5, 0, None) / 1.5)
    wobble = 3 * np.sin(np.radians(8 * rolls)) - 20  # only while the hand is on it
    turn = perfect(rolls, wobble, 70)
    turn += np.random.default_rng(1).normal(0, [1e-4] * 3 + [0.01] * 3, turn.shape)
    check = roll_check(turn.assign(time=seconds), field_dip=FIELD_DIP)
    assert check.passed
    np.testing.assert_allclose(wrap_180(check.positions["roll"] - 45 * np.arange(8)), 0, atol=0.02)


@pytest.mark.filterwarnings("ignore:Azimuth was not checked")
def test_real_instruments_fail_raw_and_pass_calibrated(public):
    shots = pd.read_csv(public / "roll-groups" / "sap5-ab.csv")
    turn, calibration = shots[shots["group"] == 1], st.fit_free(shots, field=49).calibration
    assert not roll_check(turn) and roll_check(turn, calibration)


@pytest.mark.parametrize(
    ("turn", "message"),
    [
        (perfect([0, 120, 240]), "4 or more"),
        (perfect([0, 30, 60, 90, 120]), "near roll 240°"),
        (perfect(EIGHT, -85), "near vertical"),
        (perfect(EIGHT).assign(group=[1] * 4 + [2] * 4), "more than one group"),
        (
            perfect(EIGHT).assign(position=range(8)).replace({perfect(10).iat[0, 4]: np.nan}),
            "lacks",
        ),
        (perfect(EIGHT)[list(RAW_MAG)], "accelerometer"),
        (perfect(EIGHT)[:0], "needs readings"),
    ],
)
def test_an_unfair_test_gets_no_verdict(turn, message):
    with pytest.raises(DataError, match=message):
        roll_check(turn)


def twisted(degrees, azimuth):
    """Eight stops, by scipy's rotations, with the magnetometer turned about the probe's axis."""
    probe = Rotation.from_euler("ZYX", [(azimuth, -10, roll) for roll in EIGHT], degrees=True)
    field = Rotation.from_euler("y", -FIELD_DIP, degrees=True).apply([FIELD, 0, 0])
    sensor = probe * Rotation.from_euler("x", degrees, degrees=True)
    both = np.hstack([probe.inv().apply([0, 0, 1]), sensor.inv().apply(field)])
    return pd.DataFrame(both, columns=[*RAW_ACC, *RAW_MAG])


def made_in(field, field_dip):
    figures = {"Magnitude": field, "Inclination": field_dip}
    options = tuple(
        Record("option", (("name", f"MagnetometerCalibrationField{name}"), ("value", str(value))))
        for name, value in figures.items()
    )
    plain = st.SensorCalibration.from_matrices({})
    return st.Calibration(plain, plain, records=(Record("calibration-options", children=options),))


@pytest.mark.parametrize("degrees", [5, 15])
@pytest.mark.parametrize(
    "known", [{}, {"field_dip": FIELD_DIP}, {"calibration": made_in(FIELD, FIELD_DIP)}]
)
def test_a_twisted_magnetometer_gets_no_clean_pass_in_any_direction(degrees, known):
    # Near north or south the twist leaves the field's dip as it is, or mirrors it.
    for azimuth in (0, 5.5, -5.5, 16, -16, 45, 90, 180, 250):
        doubts = []
        with doubts_to(doubts.append):
            check = roll_check(twisted(degrees, azimuth), **known)
        assert check.checks.at["azimuth_spread", "value"] < 1e-6
        assert not check.complete and check.verdict != "PASS"
        assert not check.passed or ("NOT CHECKED" in check.verdict and doubts)


def test_a_known_field_dip_fails_the_twist_and_passes_a_sound_probe():
    check = roll_check(twisted(5, 90), field_dip=FIELD_DIP)
    assert not check and "twisted" in check.failures[0]
    assert check.checks.at["field_dip_error", "value"] == pytest.approx(5, abs=0.2)
    for known in ({"field_dip": FIELD_DIP}, {"calibration": made_in(FIELD, FIELD_DIP)}):
        check = roll_check(twisted(0, 270), **known)
        assert check.complete and check.verdict == "PASS" and "repeatability" in check.summary()
    with pytest.warns(st.SuntechWarning, match="east or west"):
        assert not roll_check(twisted(0, 10), field_dip=FIELD_DIP).complete


@pytest.mark.parametrize("factory", [(50.0, 66.0), (FIELD, -63.0), (55.0, FIELD_DIP)])
def test_a_probe_that_has_travelled_is_not_failed_by_its_factory_s_field(factory):
    with pytest.warns(st.SuntechWarning, match="where the probe was calibrated"):
        check = roll_check(twisted(0, 90), made_in(*factory))
    assert check.passed and not check.complete


def test_a_site_gives_the_field_dip_on_the_day_of_the_readings():
    site = st.Site(80, 0)  # 83.21° in the World Magnetic Model's test values for 2025.0
    turn = twisted(0, 90).assign(position=range(8))
    for check in (
        roll_check(turn, site=site, date="2025-01-01"),
        roll_check(turn.assign(time=pd.Timestamp("2025-01-01")), site=site),
    ):
        assert check.checks.at["field_dip_error", "value"] == pytest.approx(83.21 + 65.73, abs=0.05)
    with pytest.raises(DataError, match="date"):
        roll_check(turn, site=site)
