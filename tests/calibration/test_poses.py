"""Pose plans, and how well samples cover the sphere."""

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import poses
from suntech.calibration.coverage import measure_coverage
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.errors import DataError
from suntech.orientation import field_vector, gravity_vector


def perfect(plan, field_dip=-65.73):
    """What ideal sensors read in the plan's poses."""
    acc = gravity_vector(plan["roll"], plan["pitch"])
    mag = field_vector(plan["roll"], plan["pitch"], plan["azimuth"], 58.0, field_dip)
    table = pd.DataFrame(np.hstack([acc, mag]), columns=[*RAW_ACC, *RAW_MAG])
    for name in ("roll", "pitch", "azimuth"):
        table[f"ref_{name}"] = plan[name].where(plan["exact"]).to_numpy()
    return table.assign(group=plan["group"].to_numpy())


@pytest.fixture
def factory():
    return st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))


def test_the_spiral_starts_with_the_factory_rigs_own_poses(factory):
    plan = poses.spiral(azimuth=0).head(len(factory))
    assert plan["roll"].tolist() == (factory["ref_roll"] % 360).tolist()
    assert plan["pitch"].tolist() == factory["ref_pitch"].tolist()
    assert plan["azimuth"].tolist() == factory["ref_azimuth"].tolist()


@pytest.mark.parametrize("step", [5, 6, 7, 15])
def test_poses_fall_on_the_rigs_teeth(step):
    for plan in (poses.spiral(200, step=step), poses.verification(50, step=step)):
        assert (plan[["roll", "pitch", "azimuth"]] % step == 0).all(axis=None)
        assert plan["pitch"].abs().max() <= 90 and plan["roll"].between(0, 359).all()


def test_faces_and_corners_are_those_of_a_cube():
    down = gravity_vector(poses.fourteen()["roll"], poses.fourteen()["pitch"])
    assert poses.six().equals(poses.fourteen().head(6))
    assert np.sort(np.abs(down[:6])) == pytest.approx(np.tile([0, 0, 1], (6, 1)))
    assert np.abs(down[6:]) == pytest.approx(3**-0.5)
    assert len(np.unique(np.sign(down.round(6)), axis=0)) == 14


def test_a_roll_group_keeps_one_direction_and_each_temperature_has_its_own():
    plan = poses.at_temperatures(poses.roll_groups(3, 6), [5, 45])
    groups = plan.groupby("group")[["pitch", "azimuth", "temperature", "roll"]].nunique()
    assert groups.to_numpy().tolist() == [[1, 1, 1, 6]] * 6
    assert plan["temperature"].tolist() == [5] * 20 + [45] * 20 and not plan["exact"].any()


def test_verification_shares_no_pose_with_a_calibration_plan():
    used = {pose for plan in (poses.spiral(), poses.fourteen()) for pose in poses.poses_of(plan)}
    assert used.isdisjoint(poses.poses_of(poses.verification()))


def test_samples_serve_as_a_plan_by_their_reference_poses(factory):
    assert poses.poses_of(st.orient(factory))[3] == poses.Pose(-120, -54, 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: poses.spiral(3), "from 4 to"),
        (lambda: poses.spiral(10.5), "whole"),
        (lambda: poses.at_temperatures(poses.six(), 20), "as a list"),
        (lambda: poses.poses_of("spiral"), "DataFrame"),
        (lambda: poses.poses_of(poses.six()[:0]), "1 to 10,000"),
        (lambda: poses.poses_of(pd.DataFrame({"roll": [0, 0], "pitch": [0, 95]})), "Row 1.*pitch"),
        (lambda: poses.poses_of(pd.DataFrame({"roll": [None], "pitch": [0]})), "Row 0.*roll"),
    ],
)
def test_a_bad_plan_is_refused(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_coverage_of_six_faces_is_that_of_six_caps():
    row = measure_coverage(perfect(poses.six())).sensors.loc["accelerometer"]
    assert row["covered"] == pytest.approx(3 * (1 - np.cos(np.radians(45))), abs=0.01)
    assert row["widest_gap"] == pytest.approx(np.degrees(np.arccos(3**-0.5)), abs=2)


@pytest.mark.parametrize("field_dip", [-65.73, -20, 0, 45, 70])
def test_the_spiral_leaves_nothing_missing_anywhere_on_earth(field_dip):
    assert measure_coverage(perfect(poses.spiral(), field_dip)).complete


def test_the_factory_sample_lacks_the_upper_half(factory):
    found = measure_coverage(factory)
    assert not found.complete and (found.suggested["pitch"] >= 0).all()
    assert "three temperatures that span 10" in found.notes[0]


def test_the_suggested_poses_close_the_gaps():
    start = poses.spiral().head(12)
    more = measure_coverage(perfect(start)).suggested
    assert 0 < len(more) < 20
    assert measure_coverage(perfect(pd.concat([start, more]))).complete


def test_coverage_is_the_same_in_raw_counts_with_large_offsets():
    samples = perfect(poses.roll_groups())
    counts = samples.assign(**{name: 40 * samples[name] + 3e3 for name in (*RAW_ACC, *RAW_MAG)})
    pd.testing.assert_frame_equal(*(measure_coverage(each).sensors for each in (samples, counts)))
    assert measure_coverage(counts).complete
    assert "needs 2 roll groups" in repr(measure_coverage(counts.drop(columns="group")))


def test_one_pose_taken_over_and_over_covers_one_cap():
    noise = np.random.default_rng(0).normal([0, 0, 1], 1e-4, (50, 3))
    found = measure_coverage(pd.DataFrame(noise, columns=RAW_ACC))
    assert found.sensors["covered"].item() == pytest.approx(0.146, abs=0.01)


FIT_PLANS = {
    "spiral": poses.spiral(),
    "backwards": poses.spiral()[::-1],
    "fourteen": poses.fourteen(),
    "six": poses.six(),
    "warm": poses.at_temperatures(poses.spiral(), [5, 25, 45]),
    "V-block": poses.roll_groups(),
    "V-block backwards": poses.roll_groups()[::-1],
}


@pytest.mark.parametrize("name", FIT_PLANS)
def test_a_verification_rolls_the_probe_the_other_way_in_both_mountings(name):
    plan = poses.verification_for(FIT_PLANS[name])
    assert plan["mounting"].tolist() == ["as usual"] * (len(plan) - 12) + ["end for end"] * 12
    assert (plan["exact"] != name.startswith("V")).all() and plan["temperature"].isna().all()
    for mounting, part in plan.groupby("mounting"):
        own_roll = part["roll"] * (-1 if mounting == "end for end" else 1)
        step = ((own_roll.diff() + 180) % 360 - 180).median()
        assert step > 30 if name.endswith("backwards") else step < -30


def test_a_verification_keeps_to_what_the_rig_can_set():
    own = pd.DataFrame({"roll": [0, 45, 90, 135], "pitch": [-45, -15, 30, 60], "azimuth": 30})
    plan = poses.verification_for(own)
    assert (plan[["roll", "pitch"]] % 15 == 0).all(axis=None) and set(plan["azimuth"]) == {30}
    assert (plan["pitch"].min(), plan["pitch"].max()) == (-45, 60)
    assert poses.verification_for(own[["roll", "pitch"]])["azimuth"].isna().all()
    with pytest.raises(DataError, match=r"Row 0.*mounting"):
        poses.verification_for(own.assign(mounting="upside down"))
