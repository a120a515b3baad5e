import warnings

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import poses, score_plan, significant_differences, suggest_poses
from suntech.errors import DataError, FitError
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG, Instrument, spiral
from tests.calibration.rigs import ACC_NOISE, MAG_NOISE, Bench

pytestmark = pytest.mark.filterwarnings("error")
NOISE = {"acc_noise": ACC_NOISE, "mag_noise": MAG_NOISE}


@pytest.mark.parametrize(
    ("method", "plan"), [("rig", poses.spiral()), ("free", poses.roll_groups())]
)
def test_the_stated_and_the_planned_uncertainty_are_near_the_true_error(method, plan):
    benches = [Bench.crooked(seed) for seed in range(5)]
    fits = [bench.fit(method) for bench in benches]
    true = [
        b.true_error(f.calibration, method == "free") for b, f in zip(benches, fits, strict=True)
    ]
    for stated in ([f.uncertainty for f in fits], [score_plan(plan, FIELD, FIELD_DIP, **NOISE)]):
        ratio = np.median(np.divide(stated, true), axis=0)
        assert np.isnan(ratio).tolist() == [method == "free", False, False]
        assert np.nanmin(ratio) > 1 / 1.5 and np.nanmax(ratio) < 1.5
    grid = fits[0].uncertainty_map()
    mean = np.average(grid["pitch_uncertainty"] ** 2, weights=np.cos(np.radians(grid["pitch"])))
    assert mean**0.5 == pytest.approx(fits[0].uncertainty["pitch"], rel=0.03)


def test_standard_errors_match_the_closed_form_and_the_true_coefficients():
    probe = Instrument(cubic=0)
    table = st.fit_rig(probe.read(spiral(600)), FIELD, FIELD_DIP, terms="simple").coefficients
    # Over an even sphere an offset is a mean, and each axis has a variance of a third.
    assert table.at[("accelerometer", "offset", "y"), "std"] == pytest.approx(
        0.001 / 600**0.5, rel=0.1
    )
    assert table.at[("magnetometer", "linear", "yy"), "std"] == pytest.approx(
        0.033 / FIELD / 200**0.5, rel=0.1
    )
    linear = table.xs(("magnetometer", "linear"), level=[0, 1])
    true = (probe.mag.matrix - 15 * np.diag(probe.mag.gain)).ravel()
    assert 0.4 < np.sqrt((((linear["value"] - true) / linear["std"]) ** 2).mean()) < 2


def test_repeats_do_not_average_away_a_poses_setting_error():
    once = Bench(play=0.1).on_rig(poses.spiral())
    fits = [st.fit_rig(pd.concat([once] * n), FIELD, FIELD_DIP) for n in (1, 9)]
    assert fits[1].uncertainty.tolist() == pytest.approx(fits[0].uncertainty.tolist(), rel=0.05)


def test_what_was_not_measured_is_not_called_certain():
    samples = Bench().in_block()
    with pytest.warns(st.SuntechWarning, match="Without roll groups"):
        loose = st.fit_free(samples.drop(columns="group"), FIELD)
    assert loose.uncertainty["pitch"] > 0.9 and loose.rig_errors.empty
    alone = st.fit_free(samples.drop(columns=RAW_MAG))
    assert alone.uncertainty.isna().tolist() == [True, False, True]
    assert suggest_poses(alone, 4)["pitch_uncertainty"].iloc[-1] < alone.uncertainty["pitch"]


def test_plans_are_ranked_and_bad_ones_refused():
    scores = [score_plan(poses.spiral(n))["pitch"] for n in (36, 144)]
    assert scores[0] / scores[1] == pytest.approx(2, rel=0.1)
    with pytest.raises(FitError, match="one plane"):
        score_plan(pd.DataFrame({"roll": range(0, 360, 30), "pitch": 0}))
    with pytest.raises(DataError, match="field_dip"):
        score_plan(poses.six(), FIELD)
    with pytest.raises(DataError, match="needs a fit"):
        suggest_poses(st.Calibration())


def test_suggested_poses_fill_the_gap_and_do_what_they_promise():
    plan = poses.spiral().query("pitch < 10")
    fit = st.fit_rig(Bench().on_rig(plan), FIELD, FIELD_DIP, terms="cubic-diagonal")
    more = suggest_poses(fit, 4)
    assert len(more) == 4 and more["pitch"].iloc[0] >= 60
    before, after, even = (
        score_plan(pd.concat([plan, extra]), FIELD, FIELD_DIP, terms="cubic-diagonal")["azimuth"]
        for extra in (None, more, poses.spiral(4))
    )
    assert after < even
    promised = more["azimuth_uncertainty"].iloc[-1] / fit.uncertainty["azimuth"]
    assert promised == pytest.approx(after / before, rel=0.15)
    assert set(suggest_poses(fit, 3, azimuth=30)["azimuth"]) == {30}


def test_a_free_fit_is_offered_roll_groups():
    bench = Bench()
    samples = bench.in_block()
    fit = st.fit_free(samples, FIELD)
    more = suggest_poses(fit, 7)
    assert more.groupby("group").size().tolist() == [4, 4] and not more["exact"].any()
    better = st.fit_free(pd.concat([samples, bench.in_block(more)]), FIELD).uncertainty["azimuth"]
    assert better == pytest.approx(more["azimuth_uncertainty"].iloc[-1], rel=0.2)
    assert better < 0.85 * fit.uncertainty["azimuth"]


def test_a_comparison_says_which_differences_are_significant():
    bench = Bench(4)
    first, again = bench.fit("rig"), bench.fit("rig")
    fresh = bench.fresh("rig")
    bench.probe.acc.offset[1] += 0.002
    named = {"first": first, "again": again, "shifted": bench.fit("rig").calibration}
    table = significant_differences(named, fresh).query("result == 'significant'")
    assert set(table["calibration"]) == {"shifted"}
    found = table.groupby("kind")["quantity"].agg(list)
    assert found["coefficient"] == ["accelerometer offset y"]
    assert (
        "roll" in found["angle"] and "gravity" in found["error"] and "field" not in found["error"]
    )
    bare = st.decode_memory(st.encode_memory(named["shifted"]))
    unsure = significant_differences({"first": first, "bare": bare}).set_index("quantity")["result"]
    assert unsure["accelerometer offset y"] == "not known" and "significant" not in set(unsure)


def test_a_large_gain_is_significant_though_a_few_poses_dominate_it():
    samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    with warnings.catch_warnings(action="ignore"):
        fit = st.fit_rig(samples, field=58.2778, field_dip=-65.73)
        found = st.calibration.significant_differences(
            {"raw": None, "fit": fit}, samples, field=58.2778, exclude=fit.outliers
        )
    roll = found[(found["kind"] == "error") & (found["quantity"] == "roll")].iloc[0]
    assert (roll["difference"] < -1, roll["result"]) == (True, "significant")
