import numpy as np
import pytest

import suntech as st
from suntech.calibration import poses, verify
from tests.calibration.instruments import FIELD, FIELD_DIP, RAW_MAG
from tests.calibration.rigs import ANGLES, Bench

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def crooked():
    bench = Bench.crooked(3)
    return bench, bench.fit("rig")


def test_a_crooked_rig_is_measured_and_does_not_reach_the_calibration(crooked):
    bench, fit = crooked
    table = fit.rig_errors
    assert list(table.index) == ANGLES and table["separable"].all()
    assert ((table["value"] - list(bench.rig.values())).abs() < 4 * table["std"]).all()
    assert table["std"].max() < 0.01
    error = bench.true_error(fit.calibration)
    assert error["azimuth"] < 0.02 and error["roll"] < 0.01
    assert fit.errors.at["azimuth", "held_out_rms"] < 0.06
    with pytest.warns(st.SuntechWarning) as caught:
        trusted = bench.fit("rig", solve_rig=False, reject_outliers=False)
    assert any("taken as level and square" in str(each.message) for each in caught)
    assert bench.true_error(trusted.calibration)["azimuth"] > 0.1


def test_a_true_rig_gives_the_fit_that_trusts_it():
    fit, trusted = (Bench(1).fit("rig", solve_rig=solve) for solve in (True, False))
    assert fit.calibration == trusted.calibration
    assert not fit.rig_errors["allowed_for"].any() and not fit.rig_advice


@pytest.mark.parametrize("seed", range(2))
def test_a_base_off_level_does_not_fail_a_good_probe(seed):
    bench = Bench(seed, {"base_north": 0.2 / 2**0.5, "base_east": 0.2 / 2**0.5})
    fit = bench.fit("rig")
    (advice,) = fit.rig_advice
    assert advice == "The base leans 0.20° towards north-east: raise that side."
    assert verify(fit, bench.fresh("rig")).passed


def test_a_base_off_level_is_no_north_offset():
    fit = Bench(0, {"base_east": 0.5}).fit("rig")
    assert fit.north_offset == pytest.approx(0, abs=0.02)
    assert fit.field_dip == FIELD_DIP
    assert "Rig: The base leans 0.50° towards east" in fit.summary()


def test_a_pitch_axis_out_of_square_blames_only_the_pose_that_is_mis_set():
    bench = Bench(0, {"pitch_axis_lean": 0.5})
    fit = bench.fit("rig")
    assert not fit.outliers
    assert bench.true_error(fit.calibration)["roll"] < 0.015
    assert "0.50° out of square with the azimuth axis: lower its left end" in fit.rig_advice[0]
    samples = bench.on_rig(poses.spiral())
    samples.loc[20, "ref_pitch"] += 1
    with pytest.warns(st.SuntechWarning, match="mis-set or disturbed: row 20"):
        assert st.fit_rig(samples, FIELD, FIELD_DIP).outliers == [20]


def test_one_azimuth_names_the_angles_that_it_cannot_separate():
    bench = Bench(2, {"base_east": 0.4, "roll_axis_skew": -0.3})
    fit = st.fit_rig(bench.on_rig(poses.spiral(azimuth=0)), FIELD, FIELD_DIP)
    assert list(fit.rig_errors.query("separable").index) == ["north_offset", "roll_axis_skew"]
    skew, pitch, lean = fit.rig_advice
    assert "swing its front to the right" in skew
    assert "cannot separate the base's lean to the north from the pitch zero" in pitch
    assert "the pitch axis's lean: together they come to about 0.4" in lean
    assert bench.true_error(fit.calibration)["azimuth"] < 0.03


def test_an_accelerometer_alone_and_too_few_poses():
    bench = Bench(0, {"pitch_zero": 0.3})
    fit = st.fit_rig(bench.on_rig(poses.spiral()).drop(columns=RAW_MAG))
    (advice,) = fit.rig_advice
    assert "0.30° higher than the pitch scale reads" in advice
    few = st.fit_rig(bench.on_rig(poses.six()).drop(columns=RAW_MAG))
    assert "too few to measure the rig" in few.rig_advice[0]
    assert not few.rig_errors["separable"].any()


def test_the_rig_is_allowed_for_with_or_without_records(crooked):
    bench, fit = crooked
    fresh, bare = bench.fresh("rig"), st.decode_memory(st.encode_memory(fit.calibration))
    for calibration in (fit, bare):
        result = verify(calibration, fresh)
        assert result.passed and result.residuals["azimuth_error"].abs().max() < 0.15
        assert result.north_offset == pytest.approx(bench.rig["north_offset"], abs=0.03)
    table = st.compare_calibrations({"none": None, "bare": bare}, fresh)
    assert table.at["bare", "pitch_rms"] < 0.02
    # The record is of another rig than this one, and must not be used.
    elsewhere = verify(fit, Bench(bench.seed).fresh("rig"))
    assert elsewhere.passed and not elsewhere.rig_errors["allowed_for"].any()


def test_a_rig_far_off_north_is_for_the_user_to_confirm(crooked):
    bench, fit = crooked
    fresh = Bench(bench.seed, {"north_offset": 3}).fresh("rig")
    result = verify(fit, fresh)
    assert not result.passed and "north_offset=3.0" in result.rig_advice[-1]
    assert verify(fit, fresh, north_offset=3).passed


@pytest.mark.parametrize("plan", [poses.verification(), poses.spiral(24, azimuth=0)])
@pytest.mark.parametrize("fault", ["twist", "offset", "askew"])
def test_a_probes_fault_does_not_pass_as_the_rigs(crooked, fault, plan):
    bench = Bench.crooked(crooked[0].seed, twist=0.6 * (fault == "twist"))
    if fault == "offset":  # on x, it looks much like a pitch zero
        bench.probe.acc.offset[0] += 0.006
    for sensor in (bench.probe.acc, bench.probe.mag) * (fault == "askew"):
        sensor.matrix = np.array([[1, 0, 0.007], [0, 1, 0], [-0.007, 0, 1]]) @ sensor.matrix
    result = verify(crooked[1], bench.on_rig(plan))
    assert not result.passed
    seen = result.checks.query("quantity == 'pitch'")["value"].iloc[0]
    assert seen == pytest.approx(bench.true_error(crooked[1].calibration)["pitch"], abs=0.04)


def test_the_simulated_rig_has_these_faults():
    rig = Bench.crooked(5).rig
    body = st.simulator.Simulation().uncalibrated
    simulated, plan = st.simulator.SimulatedRig(body, **rig), poses.fourteen()
    for pose in poses.poses_of(plan):
        simulated.move_to(pose)
    got = Bench(noise=0).on_rig(simulated.moves).filter(like="raw_")
    np.testing.assert_allclose(got, Bench(0, rig, noise=0).on_rig(plan)[got.columns], atol=1e-9)


def test_a_true_rig_may_be_pitched_past_the_vertical():
    bench, plan = Bench(), poses.verification()
    plan.loc[0, "pitch"] = 110
    result = verify(bench.fit("rig"), bench.on_rig(plan))
    assert result.passed and result.residuals.at[0, "pitch"] == pytest.approx(70)
