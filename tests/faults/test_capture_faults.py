"""A capture is interrupted, killed, shared, starved of disk or found damaged."""

import itertools
import multiprocessing
import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

import suntech as st
from suntech.calibration import poses
from suntech.errors import FileError, NewerFormatError, ProbeAwayError, ProbeError, SaveError
from suntech.files.stored.capture import read_capture_state
from suntech.orientation import gravity_vector
from suntech.simulator import SimulatedRig
from suntech.workspace.calibrating.capture import read_capture
from tests.faults.test_disk import fill_disk
from tests.faults.test_processes import BORECAM, kernel

STORED = Path(__file__).parents[1] / "formats" / "v1" / "Capture-sample.json"


@pytest.fixture
def rig(site):
    return SimulatedRig(site.borecam)


@pytest.fixture
def capture(ws, probe, rig):
    capture = ws.start_capture(probe, poses.six(), count=5)
    capture.run(rig.move_to, [0, 1], progress=False)
    return capture


def check(samples, numbers=range(6)):
    """Every sample is there, and is of the pose that it claims."""
    assert samples.index.tolist() == list(numbers)
    true = gravity_vector(samples["ref_roll"], samples["ref_pitch"])
    assert samples.filter(like="raw_acc").to_numpy() == pytest.approx(true, abs=0.08)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_interruption_or_a_failing_driver(capture, rig, failure, asynchronous):
    def move_to(pose):
        if pose == capture.pose(4):
            raise failure
        rig.move_to(pose)

    async def move_later(pose):
        move_to(pose)

    with pytest.raises(failure):
        capture.run(move_later if asynchronous else move_to, progress=False)
    check(read_capture(capture.path), range(4))
    check(capture.run(rig.move_to, progress=False))


def test_the_link_drops_during_a_pose_or_the_probe_goes_away(site, probe, capture, rig):
    frames = itertools.count()

    def deliver(frame):
        if next(frames) == 4:
            site.borecam.drop_link()
        return [(0, frame)]

    site.borecam.link_faults.deliver = deliver
    check(capture.run(rig.move_to, [2, 3], progress=False), range(4))
    site.borecam.lower_to(50)
    capture.update_settings(timeout=0.1)
    with pytest.raises(ProbeAwayError):
        capture.take()
    check(read_capture(capture.path), range(4))


def carry_on(folder, acknowledged):
    with kernel(folder) as ws:
        probe, rig = ws.connect(BORECAM), SimulatedRig(ws.simulation.borecam)
        if len(ws.files("Capture")):
            capture = ws.resume_capture(probe)
        else:
            capture = ws.start_capture(probe, poses.six()[:2], count=2)
        assert len(capture.samples) >= acknowledged.value

        def acknowledge(*_):
            acknowledged.value = len(capture.samples)

        return capture.run(rig.move_to, progress=acknowledge)


def killed_at(step, folder, acknowledged):
    """Die just before or just after the capture file is replaced."""
    points, rename = itertools.count(), os.replace

    def perhaps_die(target):
        if Path(target).match(f"{folder.name}/Capture-*") and next(points) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    os.replace = lambda old, new: (perhaps_die(new), rename(old, new), perhaps_die(new))
    carry_on(folder, acknowledged)


@pytest.fixture
def processes():
    if sys.platform == "win32":
        pytest.skip("needs a fork server and SIGKILL")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["suntech.workspace.workspace", "pytest"])
    return context


def test_the_process_is_killed_at_every_save_and_a_new_one_carries_on(tmp_path, processes):
    for step in range(6):  # either side of the start and of two poses
        folder, acknowledged = tmp_path / str(step), processes.RawValue("i", 0)
        victim = processes.Process(target=killed_at, args=(step, folder, acknowledged))
        victim.start()
        victim.join()
        assert victim.exitcode == -signal.SIGKILL
        check(carry_on(folder, acknowledged), range(2))
        assert len(list(folder.glob("Capture-*"))) == 1


def drop_every_other(folder, first, turn, together):
    with kernel(folder) as ws:
        with turn:  # only one kernel at a time can have the probe
            capture = ws.resume_capture(BORECAM)
            ws.disconnect(BORECAM)
        together.wait(60)
        for number in range(first, 36, 2):
            capture.drop(number)


def test_two_kernels_change_one_capture_at_once(tmp_path, processes):
    with kernel(tmp_path) as ws:
        path = ws.start_capture(BORECAM, poses.spiral()).path
    shared = processes.Lock(), processes.Barrier(2)
    other = processes.Process(target=drop_every_other, args=(tmp_path, 1, *shared))
    other.start()
    drop_every_other(tmp_path, 0, *shared)
    other.join()
    assert read_capture_state(path).dropped == set(range(36))


def test_two_holders_of_one_capture_keep_each_others_work(ws, probe, capture, rig):
    other = ws.resume_capture(probe, capture.path.name)
    other.run(rig.move_to, [2, 3], progress=False)
    capture.drop(0)
    check(other.run(rig.move_to, 4, progress=False), [1, 2, 3, 4])
    rig.move_to(capture.pose(5))
    assert capture.take().name == 5
    check(read_capture(capture.path), [1, 2, 3, 4, 5])


def test_captures_started_in_the_same_second_have_files_of_their_own(ws, probe):
    assert len({ws.start_capture(probe, poses.six()).path for _ in range(3)}) == 3


def test_the_disk_is_full(ws, probe, capture, rig, monkeypatch):
    fill_disk(monkeypatch)
    with pytest.warns(st.SuntechWarning, match="disk is full.*kept in memory"):
        check(capture.run(rig.move_to, [2, 3], progress=False), range(4))
    assert capture.path.name in capture.problem
    check(read_capture(capture.path), range(2))
    for call in (capture.save, capture.export, lambda: ws.start_capture(probe, poses.six())):
        with pytest.raises(SaveError, match="disk is full"):
            call()
    monkeypatch.undo()
    ws.resume_capture(probe).run(rig.move_to, [4], progress=False)  # another kernel, meanwhile
    with pytest.warns(st.SuntechWarning, match="Both versions are kept"):
        capture.save()
    assert not capture.problem
    check(read_capture(capture.path), range(4))
    check(read_capture(next(ws.folder.glob("*conflict*"))), [0, 1, 4])


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[: len(text) // 2], lambda text: "", lambda t: t.replace("90.0", "96.0", 1)],
    ids=["cut short", "empty", "one digit"],
)
def test_a_damaged_file_is_kept_aside_and_its_spare_used(ws, probe, capture, damage):
    capture.path.write_text(
        damaged := damage(capture.path.read_text(encoding="utf-8")), encoding="utf-8"
    )
    with pytest.warns(st.SuntechWarning, match=f"kept aside as Damaged-{capture.path.name}"):
        resumed = ws.resume_capture(probe)
    pd.testing.assert_frame_equal(resumed.samples, capture.samples)
    assert ws.files("Damaged")["path"].item().read_text(encoding="utf-8") == damaged


def test_with_no_spare_only_an_open_capture_can_make_good_the_damage(ws, probe, capture):
    for spares in ("spare", "saves"):
        shutil.rmtree(next(ws.folder.rglob(spares)))
    capture.path.write_text("{", encoding="utf-8")
    with pytest.warns(st.SuntechWarning, match="aside"), pytest.raises(FileError, match="no spare"):
        ws.resume_capture(probe)
    capture.save()
    check(read_capture(capture.path), range(2))


def test_a_later_releases_file_is_left_alone(ws, probe, capture):
    path = capture.path
    newer = path.read_text(encoding="utf-8").replace('"version": 3', '"version": 9')
    path.write_text(newer, encoding="utf-8")
    with pytest.raises(NewerFormatError):
        ws.resume_capture(probe)
    with pytest.warns(st.SuntechWarning, match="replaced by another file. Both versions are kept"):
        capture.drop(0)
    assert path.read_text(encoding="utf-8") == newer
    check(read_capture(capture.path), [1])


def test_another_probes_capture_is_refused(ws, site, capture):
    with pytest.raises(ProbeError, match=f"poses of probe {BORECAM}"):
        ws.resume_capture(site.black.address, capture.path)
    with pytest.raises(FileError, match="no capture of probe"):
        ws.resume_capture(site.black.address)


def test_a_version_1_file_opens_and_is_carried_on_in_a_copy(ws, probe, rig):
    before = STORED.read_bytes()
    check(read_capture(STORED), [0, 2, 3])
    capture = ws.resume_capture(probe, STORED)
    assert capture.plan["status"].tolist() == ["taken", "dropped", *["taken"] * 2, *["to do"] * 2]
    assert capture.settings.count == 10 and capture.limits.azimuth_rms == 0.3
    check(capture.run(rig.move_to, progress=False), [0, 2, 3, 4, 5])
    assert capture.path.parent == ws.folder and STORED.read_bytes() == before
