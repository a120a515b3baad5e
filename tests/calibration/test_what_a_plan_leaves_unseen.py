"""Plans that people really use. benchmarks/calibration_plans.py has the rates over many probes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import poses, recorded_findings, score_plan, suggest_poses, verify
from suntech.calibration.findings import upload_warnings
from suntech.errors import doubts_to
from suntech.reports import write_certificate
from tests.calibration import plans
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG, Instrument, own_error, spiral
from tests.calibration.rigs import Bench

pytestmark = pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")


def case(name):
    return pd.read_csv(Path(__file__).parent / "cases" / f"{name}.csv")


def codes(messages):
    return [message.code for message in messages if message.code]


def from_file(calibration, folder):
    return st.read_calibration(st.write_calibration(calibration, folder / "Calibration.xml"))


@pytest.fixture(scope="module")
def block_fit():
    return Bench().fit("free")


def test_two_temperatures_get_a_warning_that_reaches_the_certificate(tmp_path):
    with pytest.warns(st.SuntechWarning, match=r"two temperatures \(raw -5 and 60\)"):
        fit = st.fit_rig(case("two-temps-fit"))
    assert "but not known between the two temperatures" in fit.summary()
    calibration = from_file(fit.calibration, tmp_path)
    assert codes(recorded_findings(calibration).doubts) == ["two-temperatures"]
    result = verify(calibration, case("two-temps-verify"))
    page = write_certificate(result, tmp_path / "c.html").read_text(encoding="utf-8")
    assert result.passed and "The temperatures between them are untested" in page


@pytest.mark.parametrize("fit", [st.fit_rig, st.fit_free])
@pytest.mark.parametrize(
    ("temperatures", "between", "warned"),
    [((-30, 30), 0, True), ((-30, 27, 30), 0, True), ((-30, 30), 1, True), ((-30, 30), 20, False)],
)
def test_only_a_real_third_temperature_ends_the_warning(fit, temperatures, between, warned):
    probe = Instrument()
    parts = [probe.read(spiral(20), temperatures), probe.read(spiral(20), [0])[:between]]
    found = fit(pd.concat(parts, ignore_index=True).drop(columns=RAW_MAG))
    assert ("two-temperatures" in codes(found.doubts)) == warned


@pytest.mark.parametrize("kind", ["none", "offset", "scale", "turn"])
def test_a_curve_is_in_the_uncertainty_with_few_poses_at_three_temperatures(kind):
    probe = plans.Curved(1, kind)
    fit = st.fit_rig(probe.read(spiral(10), (-35, 0, 35), 0.25).drop(columns=RAW_MAG))
    true = own_error(probe, fit.calibration, "pitch", plans.EVEN)
    assert 0.67 < fit.uncertainty["pitch"] / true < 1.5
    assert ("with temperature is curved" in fit.summary()) == (kind != "none")


def test_the_curve_of_a_real_sensor_is_in_the_uncertainty(public):
    probe = plans.RealDrift(0, public)
    fit = st.fit_rig(probe.read(spiral(14), (-35, 0, 35), 0.25).drop(columns=RAW_MAG))
    true = own_error(probe, fit.calibration, "pitch", plans.EVEN)
    assert true > 0.05 and 0.5 < fit.uncertainty["pitch"] / true < 1.5


def test_a_drift_that_the_uncertainty_misses_is_a_stated_limit(tmp_path):
    probe = plans.Curved(1, "turn")
    fit = st.fit_free(probe.by_hand(aim=0.01, temperatures=(-35, 0, 35)).drop(columns=RAW_MAG))
    assert "unseen-drift" in codes(fit.notes)
    result = verify(fit, probe.by_hand().drop(columns=RAW_MAG))
    page = write_certificate(result, tmp_path / "c.html").read_text(encoding="utf-8")
    assert "the error can be about twice this" in page


def test_a_sweep_in_one_pose_gives_slopes_on_the_offsets():
    fit = st.fit_rig(case("sweep-fit"))
    model = fit.calibration.accelerometer
    assert model.matrix(0, 1).any() and not model.matrix(1, 1).any() and not fit.outliers
    fresh = case("sweep-verify")
    assert (st.orient(fresh, fit.calibration)["pitch"] - fresh["ref_pitch"]).std() < 0.02


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_sound_probe_that_is_swept_in_a_few_poses_is_fitted(count, seed):
    probe = Instrument(seed)
    probe.acc.gain *= 0
    fit = st.fit_rig(plans.swept(probe, count).drop(columns=RAW_MAG))
    assert own_error(probe, fit.calibration, "pitch", plans.EVEN) < 0.02
    assert "is curved" not in fit.summary()


def test_the_ends_of_a_sweep_are_not_called_mis_set_but_a_mis_set_pose_is():
    probe = Instrument()
    probe.acc.gain = np.array([3e-4, -3e-4, 3e-4])
    samples = plans.swept(probe, 3).drop(columns=RAW_MAG)
    samples.loc[7, "ref_pitch"] += 5
    assert st.fit_rig(samples).outliers == [7]


@pytest.mark.parametrize("seed", [2, 7])
def test_without_a_rig_the_ends_of_a_sweep_are_kept_but_a_moved_sample_is_not(seed):
    samples = plans.swept(Instrument(seed), 1, room=(0, -20)[seed % 2]).drop(columns=RAW_MAG)
    assert not st.fit_free(samples).outliers
    samples.loc[50, "raw_acc_z"] += 0.03
    assert st.fit_free(samples).outliers == [50]


@pytest.mark.parametrize(
    ("fit", "plan", "seed"),
    [(st.fit_free, "a half", 23), (st.fit_free, "a cap", 17), (st.fit_rig, "a cap", 5)],
)
def test_poses_on_half_the_sphere_get_a_warning_that_the_fit_can_do_harm(fit, plan, seed):
    _, samples = plans.thinly_sampled(plan, seed)
    found = fit(samples if plan == "a cap" else samples.drop(columns=RAW_MAG), FIELD, FIELD_DIP)
    assert any("can be worse than none" in doubt for doubt in found.doubts)
    assert set(found.terms.values()) == {"simple"}


def test_a_skew_that_no_pose_shows_stays_at_zero():
    fit = st.fit_free(case("no-xz-pose-fit"))
    assert "unseen-terms" in codes(fit.doubts)
    assert abs(fit.calibration.accelerometer.matrix(1, 0)[0, 2]) < 0.001
    gravity = st.orient(case("no-xz-pose-truth"), fit.calibration)["gravity"]
    assert (gravity - 1).abs().max() < 0.005


@pytest.mark.parametrize(
    ("fit", "plan"),
    [(st.fit_rig, "nearly level"), (st.fit_free, "no pose between x and z")],
)
def test_a_thin_plan_is_not_worse_than_no_calibration(fit, plan):
    for seed in range(1, 12, 2):
        probe, samples = plans.thinly_sampled(plan, seed)
        found = fit(samples.drop(columns=RAW_MAG)).calibration
        new, raw = (
            plans.vector_errors(probe, each, magnitude=fit is st.fit_free) for each in (found, None)
        )
        assert new["accelerometer"] < raw["accelerometer"]


def test_a_large_term_that_thin_poses_clearly_show_is_kept():
    probe = Instrument()
    probe.acc.matrix = np.diag([1.3, 1, 1])
    samples = probe.read(plans.thin_plan("nearly level", probe.rng)).drop(columns=RAW_MAG)
    matrix = st.fit_rig(samples).calibration.accelerometer.matrix(1, 0)
    assert matrix[0, 0] == pytest.approx(1.3, abs=0.03)


def test_a_reversed_magnetometer_is_put_right_by_the_dip_or_gets_a_note():
    samples = case("mag-reversed")
    assert "dip-sign" in codes(st.fit_free(samples, 50).notes)
    told = st.fit_free(samples, 50, 70)
    assert st.orient(samples, told.calibration).at[8, "azimuth"] == pytest.approx(20, abs=0.3)
    assert "dip-sign" not in codes(told.notes)


def test_a_v_block_gives_no_figure_for_roll(block_fit, tmp_path):
    assert "unseen-drift" not in codes(block_fit.notes)
    assert block_fit.uncertainty.isna().tolist() == [True, False, False]
    assert block_fit.uncertainty_map()["roll_uncertainty"].isna().all()
    assert suggest_poses(block_fit, 4)["roll_uncertainty"].isna().all()
    assert np.isnan(score_plan(poses.roll_groups(), FIELD, FIELD_DIP)["roll"])
    # Earlier releases wrote a figure.
    path = st.write_calibration(block_fit.calibration, tmp_path / "old.xml")
    old = path.read_text(encoding="utf-8").replace("<uncertainty ", '<uncertainty roll="0.0015" ')
    path.write_text(old, encoding="utf-8")
    result = verify(st.read_calibration(path), Bench().fresh("free"))
    assert "0.0015" in old and np.isnan(result.findings.uncertainty["roll"])
    page = write_certificate(result, tmp_path / "c.html").read_text(encoding="utf-8")
    assert "roll not known" in page.lower() and "Set the roll zero again" in page


def test_the_roll_zero_warning_comes_before_the_upload(block_fit, site, probe, tmp_path):
    new, before = from_file(block_fit.calibration, tmp_path), bytes(site.borecam.firmware.memory)
    said = []

    def listen(message):
        said.append((message.code, bytes(site.borecam.firmware.memory) == before))

    with doubts_to(listen):
        probe.load_calibration(new)
        probe.set_roll_zero(12.0)
    assert [each for each in said if each[0] == "roll-zero"] == [("roll-zero", True)]
    assert not upload_warnings(replace(new, accelerometer=None), None)
    assert not upload_warnings(Bench().fit("rig").calibration, None)
