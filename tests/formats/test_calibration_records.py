"""Stored captures and calibration jobs keep opening, and can be carried on."""

import json
import shutil
from pathlib import Path

import pytest

from suntech.files.stored.calibration_job import encode_job, read_job
from suntech.files.stored.capture import encode_capture, read_capture_state
from suntech.simulator import SimulatedRig

HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings("error::suntech.errors.SuntechWarning")


def test_a_version_3_capture_opens_whole():
    state = read_capture_state(path := HERE / "v3" / "Capture-sample.json")
    assert (state.id, state.revision) == ("a16f9777ff9797cc", "b81ce31b-29")
    assert (state.serial, len(state.takes)) == (1798179426, 14)
    assert state.samples().loc[1, ["raw_acc_y", "ref_roll"]].tolist() == [1.001648, 90]
    assert json.loads(encode_capture(state)) == json.loads(path.read_bytes())


def test_a_version_2_job_opens_whole():
    state = read_job(path := HERE / "v3" / "CalibrationJob.json")
    assert (state.id, state.revision) == ("daa5486fd516b2b4", "7ad9a359-7")
    assert (state.serial, state.furthest, state.settings.operator) == (1798179428, 3, "Bench 2")
    assert json.loads(encode_job(state)) == json.loads(path.read_bytes())


def test_a_version_1_job_and_a_version_2_capture_lose_nothing_when_saved_again():
    job = read_job(path := HERE / "v2" / "CalibrationJob.json")
    assert (job.settings.plan, job.made["certificate"].summary) == ("fourteen", "PASS")
    capture = read_capture_state(other := HERE / "v2" / "Capture-sample.json")
    assert capture.trial.field_dip == -65.73
    for stored, saved in ((path, encode_job(job)), (other, encode_capture(capture))):
        before, after = json.loads(stored.read_bytes()), json.loads(saved)
        assert {key for key in before if before[key] != after[key]} <= {
            "version",
            "crc32",
            "revision",
        }


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_earlier_capture_is_carried_on_and_survives_being_put_back(ws, probe, version):
    stored = HERE / version / "Capture-sample.json"
    path = shutil.copy(stored, ws.folder / "Capture-SIMULATED-00_00_01-20261220-074417.json")
    capture = ws.resume_capture(probe)
    assert path.read_bytes() == stored.read_bytes()  # opening alone changes nothing
    capture.drop(0)
    shutil.copy(stored, path)
    with pytest.warns(UserWarning, match="older"):
        assert ws.resume_capture(probe).plan["status"][0] == "dropped"
    assert list(ws.files("Capture")["path"]) == [path]


def test_a_job_that_the_last_release_left_half_done_is_finished(ws, site):
    earlier = HERE / "v3" / "half-done-job-version-1"
    shutil.copytree(earlier, ws.folder, dirs_exist_ok=True)
    job = ws.calibration_job()
    job.probe.wait_until_connected()
    assert job.next_step == "upload"
    job.upload()
    run = job.start_verification()
    run.drop(range(1, 24, 2))
    run.run(SimulatedRig(site.uncalibrated).move_to, progress=False)
    assert job.verify().passed
    job.certify()
    shutil.copytree(earlier, ws.folder, dirs_exist_ok=True)  # a sync puts the old files back
    with pytest.warns(UserWarning, match="older"):
        assert job.next_step is None
    assert list(ws.files("CalibrationJob")["path"]) == [job.path]
