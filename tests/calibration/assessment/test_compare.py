from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.calibration import (
    angle_change,
    angle_change_table,
    batch_table,
    coefficient_differences,
    compare_residuals,
)
from suntech.errors import DataError
from tests.calibration.instruments import FIELD, FIELD_DIP, Instrument, spiral

pytestmark = pytest.mark.filterwarnings("error")
sensor = st.SensorCalibration.from_matrices


@pytest.fixture(scope="module")
def factory():
    return st.read_calibration(st.sample_path("Calibration-sample.xml"))


@pytest.fixture(scope="module")
def samples():
    return Instrument().read(spiral(200))


@pytest.fixture(scope="module")
def fit(samples):
    return st.fit_rig(samples, FIELD, FIELD_DIP)


def test_the_table_agrees_with_orient_and_with_the_fit(samples, fit, factory):
    turned = fit.calibration.with_roll_zero(30)
    named = {"none": None, "other": factory, "new": fit, "turned": turned}
    table = st.compare_calibrations(named, samples, field=FIELD)
    assert list(table.index) == list(named)
    raw = st.orient(samples)
    error = ((raw["azimuth"] - raw["ref_azimuth"] + 180) % 360 - 180)[raw["ref_pitch"].abs() <= 85]
    assert table.at["none", "azimuth_rms"] == pytest.approx(np.sqrt((error**2).mean()))
    assert table.at["none", "field_max"] == pytest.approx((raw["field"] - FIELD).abs().max())
    assert table.at["new", "roll_rms"] == pytest.approx(fit.errors.at["roll", "rms"])
    assert table.loc["turned"].tolist() == table.loc["new"].tolist()
    assert table["azimuth_rms"].idxmin() == "new"


def test_without_poses_groups_are_the_truth():
    shots = Instrument().by_hand()
    table = st.compare_calibrations({"none": None}, shots)
    scatter = st.orient(shots).groupby("group")["pitch"].var().mean() ** 0.5
    assert table.at["none", "pitch_rms"] == pytest.approx(scatter, rel=1e-4)
    assert "roll_rms" not in table


def test_excluded_samples_keep_their_residuals(samples, fit):
    spoilt = samples.assign(ref_pitch=samples["ref_pitch"] + 5 * (samples.index == 50))
    table = st.compare_calibrations({"new": fit}, spoilt, exclude=[50])
    assert table.at["new", "pitch_max"] < 0.3
    assert table.at["new", "samples"] == 199
    rows = compare_residuals({"new": fit, "none": None}, spoilt, exclude=[50]).query("excluded")
    assert rows[["calibration", "sample"]].to_numpy().tolist() == [["new", 50], ["none", 50]]
    assert rows["pitch_error"].iloc[0] == pytest.approx(-5, abs=0.3)


def test_a_rig_off_north_is_pointed_out(fit):
    turned = Instrument().read(spiral(50), error=(0, 0, 3))
    with pytest.warns(st.SuntechWarning, match=r"north_offset=(2\.9|3\.0)"):
        st.compare_calibrations({"new": fit}, turned)
    assert (
        st.compare_calibrations({"new": fit}, turned, north_offset=3).at["new", "azimuth_rms"]
        < 0.25
    )


def test_bad_input(samples, factory):
    for calibrations, table, message in (
        ({}, samples, "by name"),
        ([factory], samples, "by name"),
        ({"a": "old.xml"}, samples, "read_calibration"),
        ({"old": factory}, samples.drop(columns="raw_temp"), "old: .* depends on temperature"),
    ):
        with pytest.raises(DataError, match=message):
            st.compare_calibrations(calibrations, table)


def test_coefficient_differences(factory):
    table = coefficient_differences({"none": None, "factory": factory})
    assert list(table.columns) == ["none", "factory", "factory - none"]
    assert table.loc[("accelerometer", "linear", "xx")].tolist() == pytest.approx(
        [1, 1.01102439, 0.01102439]
    )
    assert table.at[("magnetometer", "linear", "zx"), "factory"] == 0.0643341962382862
    assert (
        table.at[("accelerometer", "offset slope", "y"), "factory - none"] == -4.00931154711463e-05
    )


def test_a_turn_about_the_axis_changes_only_roll():
    turn = sensor({(1, 0): Rotation.from_euler("x", 2, degrees=True).as_matrix()})
    grid = angle_change(None, st.Calibration(turn, turn))
    np.testing.assert_allclose(grid["roll_change"], -2)
    np.testing.assert_allclose(
        grid[["pitch_change", "azimuth_change", "field_change"]], 0, atol=1e-9
    )


def test_an_offset_changes_pitch_as_the_closed_form_says(factory):
    shifted = st.Calibration(sensor({(0, 0): [0.001, 0, 0]}))
    row = angle_change_table({"old": None, "new": shifted}).loc["new"]
    # The change is 0.001 cos(pitch) radians, and cos² averages 2/3 over the sphere.
    assert row["pitch_rms"] == pytest.approx(np.degrees(0.001) * (2 / 3) ** 0.5, rel=0.01)
    assert np.isnan(row["azimuth_rms"])
    assert angle_change_table({"a": factory, "b": factory}).to_numpy().max() < 1e-5
    cold, warm = (angle_change(None, factory, temperature=t)["pitch_change"] for t in (-33, -1))
    assert (cold - warm).abs().max() > 0.1
    with pytest.raises(DataError, match="damaged"):
        angle_change(None, st.Calibration(sensor({(1, 0): [1, 1, 0]})))


def test_angle_change_of_a_fit_in_counts():
    table = Instrument().by_hand()
    table.iloc[:, 1:7] = table.iloc[:, 1:7] * 4000 + 3e5
    fits = {terms: st.fit_free(table, FIELD, terms=terms) for terms in ("simple", "auto")}
    assert 0.01 < angle_change_table(fits).at["auto", "azimuth_rms"] < 0.5


def made(seed, year=2020, shift=0.0):
    rng = np.random.default_rng(seed)
    offset = rng.normal(0, 0.01, 3) + np.array([shift, 0, 0])
    model = sensor({(0, 0): offset, (1, 0): np.eye(3) + rng.normal(0, 0.01, (3, 3))})
    return st.Calibration(
        model, probe_id=f"04:1f:{seed:02}", timestamp=datetime(year, 1, 1, tzinfo=UTC)
    )


def test_a_batch_shows_odd_probes_and_drift():
    named = {f"p{seed}": made(seed) for seed in range(12)}
    named |= {"odd": made(20, shift=0.2), "later": made(0, 2021, 0.002)}
    named["unknown"] = replace(made(21), probe_id=None, timestamp=None)
    table = batch_table(named)
    assert list(table.index[table["odd"]]) == ["odd"]
    assert table.at["odd", "odd_reason"].startswith(
        "The accelerometer's x offset (acc_offset_x) is 0.19"
    )
    assert list(table.index[:2]) == ["p0", "later"]
    assert table.at["later", "days"] == 366
    assert table.at["later", "pitch_drift"] == pytest.approx(
        np.degrees(0.002) * (2 / 3) ** 0.5, rel=0.02
    )
    assert pd.isna(table.at["unknown", "pitch_drift"])
    assert table.at["p3", "calibration"] is named["p3"]


def test_a_batch_reads_the_factorys_figures(factory):
    broken = st.Calibration(sensor({(1, 0): [1, 1, 0]}))
    table = batch_table({"factory": factory, "broken": broken})
    assert table["odd"].tolist() == [False, True]
    assert table.at["factory", "azimuth_rms"] == 0.241238119323651
    assert table.at["factory", "mag_scale_y"] == pytest.approx(0.9026, abs=0.001)
    assert table.at["factory", "acc_turn_x"] == pytest.approx(np.degrees(0.0415), abs=0.05)
