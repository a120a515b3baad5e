"""A verification asks for the probe end for end and restarted, and records what was done."""

import pytest

import suntech as st
from suntech.calibration import poses
from suntech.errors import ConfirmationError, DataError, ProbeError
from suntech.files.stored.capture import read_capture_state
from suntech.simulator import SimulatedRig


@pytest.fixture
def rig(site):
    return SimulatedRig(site.borecam)


@pytest.fixture
def run(ws, probe):
    plan = poses.verification_for(poses.spiral())
    return ws.start_verification(probe, plan.iloc[[*range(0, 24, 3), *range(24, 36, 2)]], count=2)


def test_with_only_move_to_the_reversed_poses_are_left_out(run, rig):
    samples = run.run(rig.move_to, progress=False)
    assert run.done and samples["mounting"].tolist() == ["as usual"] * 8
    result = run.result()
    assert result.passed and not any("not taken" in note for note in result.notes)
    assert result.independence["result"].tolist()[1:] == ["not done", "not known"]


def test_a_rig_remounts_and_restarts_the_probe(ws, probe, site, run, rig):
    assert run.restart_wanted and "off and on" in run.instruction
    run.run(rig.move_to, remount=rig.mount, restart=site.borecam.restart, progress=False)
    assert run.samples["mounting"].tolist() == ["as usual"] * 8 + ["end for end"] * 6
    assert read_capture_state(run.path).restart == "seen"
    result = run.result()
    assert result.passed and result.independence["result"].tolist()[1:] == ["done", "done"]
    assert "was seen to drop" in ws.resume_capture(probe).certify().read_text(encoding="utf-8")


def test_a_restart_that_was_not_seen_is_only_the_operators_word(run, rig):
    run.record_restart()
    run.run(rig.move_to, progress=False)
    assert "No drop of its connection" in run.result().notes[-1]
    with pytest.raises(DataError, match="before the first pose"):
        run.record_restart()


def test_by_hand_gravity_shows_how_the_probe_was_mounted(run, rig):
    run.run(rig.move_to, range(8), progress=False)
    assert run.next_mounting == "end for end" and "Take the probe out" in run.instruction
    rig.move_to(run.next_pose)
    with pytest.warns(st.SuntechWarning, match="is mounted as usual"):
        assert run.take()["mounting"] == "as usual"  # a program that knows nothing of mountings
    run.record_mounting("end for end")
    rig.move_to(run.next_pose)
    with pytest.raises(ConfirmationError, match="mounting is wrong"):
        run.take()
    rig.mount("end for end")
    rig.move_to(run.pose(8))
    assert run.retake(8)["mounting"] == "end for end"


def test_the_default_plan_follows_the_last_capture(ws, probe, rig):
    assert ws.start_verification(probe).plan["exact"].all()
    ws.start_capture(probe, poses.roll_groups(), count=2).run(rig.move_to, 0, progress=False)
    plan = ws.start_verification(probe).plan
    assert not plan["exact"].any() and set(plan["mounting"]) == {"as usual", "end for end"}


def test_no_pose_is_taken_once_the_calibration_has_changed(probe, site, run, rig):
    probe.load_calibration(site.uncalibrated.true_calibration)
    with pytest.raises(ProbeError, match="has changed since"):
        run.run(rig.move_to, progress=False)
    assert run.samples.empty
