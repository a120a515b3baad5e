import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.calibration.free.constraints import blocks
from suntech.errors import FitError
from tests.calibration.instruments import (
    FACES,
    FIELD,
    FIELD_DIP,
    RAW_ACC,
    RAW_MAG,
    Instrument,
    own_error,
    roll_group_score,
    spiral,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def shots():
    return Instrument().by_hand()


@pytest.fixture(scope="module")
def baseline(shots):
    return st.fit_free(shots, field=FIELD)


def warned(table, *arguments, **options):
    with pytest.warns(st.SuntechWarning):
        result = st.fit_free(table, *arguments, **options)
    return result, " ".join(result.doubts)


def changed(table, names, matrix, offset=0.0):
    return table.assign(
        **dict(zip(names, matrix @ table[names].to_numpy().T + offset, strict=True))
    )


def test_score_on_real_instruments(public):
    warnings.simplefilter("ignore", st.SuntechWarning)  # a few real shots were badly aimed

    def angles(fitted, held):
        readings = st.orient(held, st.fit_free(fitted, field=50).calibration)
        return readings["azimuth"], readings["pitch"]

    paths = sorted((public / "roll-groups").glob("*.csv"))
    scores = [roll_group_score(pd.read_csv(path), angles) for path in paths]
    assert len(scores) == 8
    assert np.exp(np.mean(np.log(scores))) <= 0.43


def test_twenty_four_shots_give_true_angles(baseline):
    assert own_error(Instrument(), baseline.calibration) < 0.25
    assert own_error(Instrument(), baseline.calibration, "pitch") < 0.12
    assert baseline.axis_found
    assert baseline.field_dip == pytest.approx(FIELD_DIP, abs=0.1)
    assert list(baseline.errors.index) == ["gravity", "field", "pitch", "azimuth", "field_dip"]
    assert (baseline.errors["held_out_rms"] > baseline.errors["rms"]).all()
    stored = st.decode_memory(st.encode_memory(baseline.calibration))
    assert stored.magnetometer.terms == baseline.calibration.magnetometer.terms


def test_noise_free_shots_are_fitted_exactly():
    instrument = Instrument(2, square=0.004)
    calibration = st.fit_free(instrument.by_hand(aim=0, noise=0), FIELD).calibration
    assert own_error(instrument, calibration) < 0.002


def test_held_out_errors_match_a_real_refit(shots):
    whole = st.fit_free(shots, FIELD).residuals
    for row in (2, 12):
        refit = st.fit_free(shots, FIELD, exclude=[row]).residuals.loc[row]
        assert whole.at[row, "held_out_field_error"] == pytest.approx(
            refit["field_error"], abs=0.015
        )
        assert refit["status"] == "excluded"


@pytest.mark.parametrize(("scale", "offset"), [(4000, 33000), (9.81, 0), (1e-6, 3e-4)])
def test_any_raw_scale(shots, baseline, scale, offset):
    table = changed(
        changed(shots, RAW_ACC, scale * np.eye(3), offset), RAW_MAG, scale * np.eye(3), offset
    )
    names = ["pitch", "azimuth", "field"]
    ours = st.orient(table, st.fit_free(table, FIELD).calibration)[names]
    np.testing.assert_allclose(ours, st.orient(shots, baseline.calibration)[names], atol=1e-3)


@pytest.mark.parametrize(
    ("axes", "dip"),
    [(np.diag([1, -1, 1]), None), (np.eye(3)[[1, 2, 0]], None), (np.diag([1, -1, -1]), -65)],
)
def test_the_magnetometer_follows_the_accelerometers_axes(shots, baseline, axes, dip):
    table = changed(shots, RAW_MAG, axes)
    result, doubts = warned(table, FIELD, dip)
    assert "magnetometer's axes" in doubts
    assert ("Pass field_dip" in doubts) == (dip is None)
    expected = st.orient(shots, baseline.calibration)["azimuth"]
    np.testing.assert_allclose(st.orient(table, result.calibration)["azimuth"], expected, atol=0.02)


def test_without_groups_the_axis_is_not_found_and_it_says_so():
    instrument = Instrument()
    result, doubts = warned(instrument.read(spiral(40)).assign(group=""), FIELD)
    assert "axis cannot be found" in doubts
    assert not result.axis_found
    assert (
        st.orient(instrument.read(spiral(99), noise=0), result.calibration)["field_dip"].std()
        < 0.06
    )


@pytest.mark.parametrize(
    ("other", "magnitude", "size"), [(RAW_MAG, "gravity", 1), (RAW_ACC, "field", FIELD)]
)
def test_one_sensor_is_put_on_a_sphere(other, magnitude, size):
    instrument = Instrument(cubic=0)
    result, _ = warned(instrument.read(spiral(30)).drop(columns=other), FIELD, terms="simple")
    clean = st.orient(instrument.read(spiral(99), noise=0).drop(columns=other), result.calibration)
    np.testing.assert_allclose(clean[magnitude], size, rtol=0.002)
    matrix = (result.calibration.accelerometer or result.calibration.magnetometer).matrix(1)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-7)


def test_groups_give_a_lone_accelerometer_its_axis(shots):
    named = shots.drop(columns=RAW_MAG).assign(group=shots["group"].map({1: "A", 2: "B"}))
    model = st.fit_free(named).calibration.accelerometer
    assert (
        own_error(
            Instrument(), st.Calibration(model, st.SensorCalibration.from_matrices({})), "pitch"
        )
        < 0.15
    )


def test_temperature_slopes():
    instrument, chamber = Instrument(warm=3e-4), (-30, -15, 0)
    table = instrument.by_hand(24, temperatures=chamber)
    sloped, flat = (
        st.fit_free(table, FIELD, temperature_slopes=s).calibration for s in (None, False)
    )
    assert own_error(instrument, sloped, temperatures=chamber) < 0.15
    assert own_error(instrument, flat, temperatures=chamber) > 0.3
    assert len(st.encode_memory(sloped)) <= 1024


@pytest.mark.parametrize(
    ("row", "column", "value"),
    [(12, "raw_mag_x", 90), (3, "raw_mag_z", 4000), (1, "group", 1), (5, "raw_acc_x", np.nan)],
)
def test_one_bad_shot_is_named_and_does_no_harm(shots, row, column, value):
    table = shots.copy()
    table.loc[row, column] = value
    result, doubts = warned(table, FIELD)
    assert f"row {row}." in doubts
    assert own_error(Instrument(), result.calibration) < 0.3


def test_groups_that_are_not_rolls_are_set_aside(shots):
    result, doubts = warned(shots.assign(group=1), FIELD)
    assert "do not all point in the same direction" in doubts
    assert not result.axis_found
    repeats = Instrument().read(np.repeat(spiral(20), 3, axis=0)).assign(group=np.arange(60) // 3)
    assert "not rolled far enough" in warned(repeats, FIELD)[1]


def test_six_faces_give_offsets_and_scales_only():
    table = Instrument().read(np.repeat(FACES, 20, axis=0)).drop(columns=RAW_MAG)
    result, doubts = warned(table)
    assert "Only offsets and scales" in doubts
    assert "fit cannot be checked" in doubts
    assert all(term.is_diagonal for term in result.calibration.accelerometer.terms)


def test_missing_field_and_sensors_in_separate_rows(shots):
    result, doubts = warned(shots)
    assert "No field was given" in doubts
    assert own_error(Instrument(), result.calibration) < 0.25
    stacked = pd.concat([shots.drop(columns=RAW_MAG), shots.drop(columns=RAW_ACC)])
    assert "not aligned" in warned(stacked, FIELD)[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (Instrument().read(spiral(5)), "too few"),
        (Instrument().read(np.repeat(FACES, 9, axis=0)), "too few"),
        (Instrument().read([(r, 0, 0) for r in range(0, 360, 10)]), "one plane"),
        (Instrument().by_hand(0).drop(columns=RAW_MAG), "two planes"),
        (Instrument().read(spiral(600)[:60]).drop(columns=RAW_MAG), "small patch"),
        (Instrument().read(FACES[:1] * 40).drop(columns=RAW_MAG), "hardly turned"),
        (pd.read_csv(st.sample_path("lsm9ds1-level-turn.csv")), "Capture poses all round"),
    ],
)
def test_samples_that_cannot_tell_are_refused(table, message):
    with pytest.raises(FitError, match=message):
        st.fit_free(table, FIELD)


def test_derivatives_match_finite_differences():
    rng = np.random.default_rng(1)
    table = Instrument(cubic=0).by_hand(0, 1, aim=0)
    readings = [
        v / np.linalg.norm(v, axis=1, keepdims=True)
        for v in (table[RAW_ACC].to_numpy(), table[RAW_MAG].to_numpy())
    ]
    # Each pose twice, nudged opposite ways, so that the group's own frame stays put.
    twice = [np.vstack([reading, reading]) for reading in readings]
    nudge = 1e-6 * np.kron([[1], [-1]], rng.normal(size=(8, 6)))
    group, noise = np.zeros(16, dtype=int), np.array([1.0, 2.0, 0.5])
    moved = blocks([twice[0] + nudge[:, :3], twice[1] + nudge[:, 3:]], group, noise)
    for before, after in zip(blocks(twice, group, noise), moved, strict=True):
        expected = np.einsum("nkj,nj->nk", before.slopes, nudge)
        np.testing.assert_allclose(after.values - before.values, expected, atol=1e-10)


@pytest.mark.parametrize("degrees", [8, 12, 17])
def test_roll_groups_find_an_axis_that_is_well_off_x(shots, baseline, degrees):
    askew, turn = shots.copy(), Rotation.from_euler("z", degrees, degrees=True).as_matrix()
    for names in (RAW_ACC, RAW_MAG):
        askew[names] = shots[names].to_numpy() @ turn
    fit = st.fit_free(askew, field=FIELD)
    change = (
        st.orient(askew, fit.calibration)["dip"] - st.orient(shots, baseline.calibration)["dip"]
    )
    assert fit.axis_found and change.abs().max() < 0.3


def test_a_label_that_is_no_roll_group_stays_out_of_the_errors(shots, baseline):
    fit, doubts = warned(shots.fillna({"group": 0}), field=FIELD)
    assert "1 of the 3 groups" in doubts and "fits badly" not in doubts
    pd.testing.assert_frame_equal(fit.errors, baseline.errors, rtol=1e-4)


@pytest.mark.parametrize(("terms", "order"), [("square-cubic", [0, 1, 2]), ("auto", [1, 2, 0])])
def test_the_largest_results_fit_in_a_probe(terms, order):
    probe, temperatures = Instrument(), (-15.0, 10.0, 35.0)
    table = probe.by_hand(singles=24, temperatures=temperatures)
    for names in (RAW_ACC, RAW_MAG):
        table[names] = table[names].to_numpy()[:, order]
    with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
        fit = st.fit_free(table, field=FIELD, terms=terms)
    full = replace(fit.calibration, temperature_line=(25.0, 0.5), roll_zero=3.0)
    assert fit.calibration.magnetometer.needs_temperature
    assert len(st.encode_memory(full)) <= 1024 and fit.errors.at["azimuth", "rms"] < 0.3
