"""Captures and calibration jobs in a folder that other kernels, laptops and a sync also change."""

import math
import os
import shutil

import pytest

import suntech as st
from suntech.calibration import poses
from suntech.errors import DataError, FileError, SuntechWarning
from suntech.files.stored.calibration_job import read_job
from suntech.simulator import SimulatedRig, Simulation
from suntech.workspace import read_capture

QUICK = {"plan": "fourteen", "count": 2}
BORECAM = "02:00:00:00:00:01"

pytestmark = pytest.mark.filterwarnings("error::suntech.errors.SuntechWarning")


def laptop(folder):
    return st.Workspace(folder, demo=Simulation(speed=math.inf))


def take(ws, run, numbers=None):
    run.run(SimulatedRig(ws.simulation.probe(run.probe)).move_to, numbers, progress=False)
    return run


def sync(source, target):
    """Every file of one laptop replaces that of the other."""
    shutil.copytree(source, target, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.lock"))


def touch_later(path):
    os.utime(path, (later := path.stat().st_mtime + 3600, later))


def second_holder(ws, job):
    """The same job, as another kernel holds it."""
    ws._jobs.clear()
    other = ws.calibration_job()
    assert other is not job
    return other


def stop_clock(monkeypatch, *workspaces):
    moment = workspaces[0].simulation.clock.now()
    for ws in workspaces:
        monkeypatch.setattr(ws._folder, "clock", type("Stopped", (), {"now": lambda: moment}))


@pytest.fixture
def capture(ws, probe):
    return take(ws, ws.start_capture(probe, poses.fourteen(), count=2), range(3))


@pytest.fixture
def job(ws, site):
    return ws.start_calibration(site.uncalibrated.address, **QUICK)


def test_a_stale_job_object_does_not_undo_a_finished_job(ws, job):
    take(ws, job.start_capture())
    stale = [second_holder(ws, job) for _ in range(3)]
    job.fit(), job.compare(), job.upload()
    job.start_verification().drop(range(1, 24, 2))
    take(ws, job.verification)
    job.verify(), job.certify()
    stale[0].update_settings(count=3)
    assert "certificate" in read_job(job.path).made
    for step in (stale[1].fit, stale[2].start_capture):
        with pytest.raises(DataError, match="worked on elsewhere"):
            step()
    assert [each.next_step for each in (job, *stale)] == [None] * 4
    assert job.settings.count == 3
    stale[1].fit()  # now that its user has seen the steps
    assert job.next_step == "compare"


def test_a_step_is_not_recorded_over_one_that_was_done_meanwhile(ws, job, monkeypatch):
    other, create = second_holder(ws, job), st.workspace.calibrating.capture_files.create

    def slowly(*arguments):
        monkeypatch.undo()
        other.start_capture()
        assert job.next_step == "capture"  # a panel draws meanwhile
        return create(*arguments)

    monkeypatch.setattr("suntech.workspace.calibrating.capture_files.create", slowly)
    with pytest.raises(DataError, match="worked on elsewhere"):
        job.start_capture()
    assert job.capture.path == other.capture.path


@pytest.mark.parametrize("ending", [" (Bob's conflicted copy 2026-03-01)", "-LAPTOP2"])
def test_a_short_conflict_copy_is_not_resumed(ws, probe, capture, ending):
    short = capture.path.read_bytes()
    take(ws, capture)
    (copy := capture.path.with_stem(capture.path.stem + ending)).write_bytes(short)
    touch_later(copy)
    resumed = ws.resume_capture(probe)
    assert (resumed.path, len(resumed.samples)) == (capture.path, 14)


def test_a_conflict_copy_with_poses_of_its_own_is_named(ws, probe, capture, tmp_path):
    sync(ws.folder, tmp_path / "b")
    take(ws, capture, range(3, 8))
    with laptop(tmp_path / "b") as b:
        b.simulation.clock.shift_wall_clock(86400)
        theirs = take(b, b.resume_capture(BORECAM), [13])
    shutil.copy(theirs.path, capture.path.with_stem(capture.path.stem + "-LAPTOP2"))
    with pytest.warns(SuntechWarning, match="LAPTOP2.json are two versions"):
        assert len(ws.resume_capture(probe).samples) == 8


@pytest.mark.parametrize("held", [True, False])
def test_a_sync_puts_back_older_files(ws, job, tmp_path, held):
    capture = take(ws, job.start_capture(), range(3))
    sync(ws.folder, tmp_path / "old")
    take(ws, capture)
    job.fit()
    sync(tmp_path / "old", ws.folder)  # with the older spare copies too
    with pytest.warns(SuntechWarning, match="older"):
        job = job if held else second_holder(ws, job)
        assert job.next_step == "compare"
    assert len(read_capture(capture.path)) == 14 and "fit" in read_job(job.path).made
    assert not list(ws.folder.glob("*conflict*"))


def test_deleted_files_come_back_unless_the_workspace_deleted_them(ws, job):
    capture = take(ws, job.start_capture(), range(3))
    ws.close()
    capture.path.unlink(), job.path.unlink()
    with pytest.warns(SuntechWarning, match="restored from its spare"):
        again = laptop(ws.folder)
    with again:
        assert len(read_capture(capture.path)) == 3
        assert read_job(job.path).made["capture"].file == capture.path.name
        again.delete_file(capture.path), again.delete_file(job.path)
        assert again.calibration_job() is None
        with pytest.raises(FileError, match="no capture"):
            again.resume_capture(job.probe.address)


@pytest.mark.parametrize("theirs", [[12], [10, 11, 12]])
def test_two_laptops_both_take_poses(ws, capture, tmp_path, theirs):
    sync(ws.folder, tmp_path / "b")
    take(ws, capture, [3, 4])
    with laptop(tmp_path / "b") as b:
        take(b, b.resume_capture(BORECAM), theirs)
    sync(tmp_path / "b", ws.folder)
    with pytest.warns(SuntechWarning, match="Both versions are kept"):
        take(ws, capture, [13])
    shorter, longer = sorted([[3, 4], theirs], key=len)
    assert read_capture(capture.path).index.tolist() == [0, 1, 2, *longer, 13]
    [other] = ws.folder.glob("Capture-*conflict*")
    assert read_capture(other).index.tolist() == [0, 1, 2, *shorter]
    with pytest.warns(SuntechWarning, match="two versions"):
        assert ws.resume_capture(BORECAM).path == capture.path


def test_a_fit_is_out_of_date_when_as_many_other_poses_replace_its_own(ws, job, tmp_path):
    capture = take(ws, job.start_capture(), range(13))
    sync(ws.folder, tmp_path / "b")
    take(ws, capture)
    job.fit()
    with laptop(tmp_path / "b") as b:
        b.simulation.clock.advance(3600)
        theirs = take(b, b.resume_capture(job.probe.address))
        theirs.update_settings(count=3)  # one more save, so that this version leads
    shutil.copy(theirs.path, capture.path)
    with pytest.warns(SuntechWarning, match="Both versions are kept"):
        assert job.next_step == "fit"


def test_a_pose_is_not_saved_into_a_plan_that_has_changed(ws, probe, capture, tmp_path):
    sync(ws.folder, tmp_path / "b")
    capture.extend(poses.six())
    with laptop(tmp_path / "b") as b:
        theirs = take(b, b.resume_capture(BORECAM), [3])
    SimulatedRig(ws.simulation.borecam).move_to(capture.pose(19))
    capture._misplaced = lambda *_: shutil.copy(theirs.path, capture.path) and ""
    with pytest.warns(SuntechWarning), pytest.raises(DataError, match="changed elsewhere"):
        capture.take(19)
    assert read_capture(capture.path).index.tolist() == [0, 1, 2, 3]


def test_two_laptops_both_change_a_job(ws, job, tmp_path):
    take(ws, job.start_capture())
    sync(ws.folder, tmp_path / "b")
    job.fit()
    with laptop(tmp_path / "b") as b:
        for name in ("Al", "Bo"):
            b.calibration_job().update_settings(operator=name)
    sync(tmp_path / "b", ws.folder)
    with pytest.warns(SuntechWarning, match="Both versions are kept"):
        job = second_holder(ws, job)
    assert job.next_step == "compare"
    [other] = ws.folder.glob("CalibrationJob-*conflict*")
    assert read_job(other).settings.operator == "Bo"
    job.start_capture()  # going back a step does not hand the lead to the copy
    with pytest.warns(SuntechWarning, match="two versions"):
        assert ws.calibration_job().path == job.path


def test_of_those_started_in_the_same_second_the_last_is_resumed(ws, probe, monkeypatch):
    stop_clock(monkeypatch, ws)
    captures = [ws.start_capture(probe, poses.six()) for _ in range(3)]
    jobs = [ws.start_calibration(probe) for _ in range(3)]
    assert len({each.path for each in (*captures, *jobs)}) == 6
    assert (ws.resume_capture(probe).path, ws.calibration_job()) == (captures[-1].path, jobs[-1])


def test_two_laptops_start_files_with_one_name(ws, tmp_path, monkeypatch):
    with laptop(tmp_path / "b") as b:
        stop_clock(monkeypatch, ws, b)
        ours, theirs = (each.start_calibration(BORECAM, **QUICK) for each in (ws, b))
        capture = take(ws, ours.start_capture(), [0])
        take(b, theirs.start_capture(), [1, 2])
    assert ours.path.name == theirs.path.name
    sync(b.folder, ws.folder)
    with pytest.warns(SuntechWarning, match="Both versions are kept"):
        take(ws, capture, [3])
        ours.update_settings(operator="Al")
    found = sorted(read_capture(path).index.tolist() for path in ws.folder.glob("Capture-*"))
    assert found == [[0, 3], [1, 2]]
    assert sorted(read_job(p).settings.operator for p in ws.folder.glob("*Job-*")) == ["", "Al"]


@pytest.mark.parametrize("days", [-400, 400])
def test_the_last_one_worked_on_is_found_whatever_the_clock_and_the_file_times(ws, probe, days):
    first = ws.start_capture(probe, poses.six()), ws.start_calibration(probe)
    ws.simulation.clock.shift_wall_clock(days * 86400)
    second = ws.start_capture(probe, poses.six()), ws.start_calibration(probe)
    for each in first:
        touch_later(each.path)
    assert (ws.resume_capture(probe).path, ws.calibration_job()) == (second[0].path, second[1])
    ws.simulation.clock.shift_wall_clock(-days * 86400)
    for each in first:
        each.update_settings(count=7)
    assert (ws.resume_capture(probe).path, ws.calibration_job()) == (first[0].path, first[1])
