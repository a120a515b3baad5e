import math
import shutil
import zipfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

import suntech as st
from suntech.arguments import with_settings
from suntech.calibration import Tolerances, poses
from suntech.errors import (
    ConfirmationError,
    DataError,
    FitError,
    NewerFormatError,
    SuntechWarning,
    doubts_to,
)
from suntech.files.stored.backup import read_backup
from suntech.simulator import SimulatedChamber, SimulatedRig, SimulatedStation, Simulation
from suntech.workspace.calibrating import history
from tests.panels.driving import click, download

QUICK = {"plan": "fourteen", "count": 2}


def opened(folder):
    """As a new kernel does: only the files carry over."""
    return st.Workspace(folder, demo=Simulation(speed=math.inf, folder=folder / "bodies"))


def states(job):
    return " ".join(step.state for step in job.steps.values())


def take(ws, run, most=None, **faults):
    rig = SimulatedRig(ws.simulation.probe(run.probe), **faults)
    run.run(rig.move_to, run.remaining[:most], progress=False)


def thinned(run):
    run.drop(range(1, len(run.plan), 2))
    return run


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    """A folder with one job done, in a new kernel at every step; and where each kernel found it."""
    folder, found = tmp_path_factory.mktemp("certified"), []
    actions = [
        lambda job: take(ws, job.start_capture(), 5),
        lambda job: take(ws, job.capture),
        lambda job: job.fit(),
        lambda job: job.compare(),
        lambda job: job.upload(),
        lambda job: take(ws, thinned(job.start_verification())),
        lambda job: job.verify(),
        lambda job: job.certify(),
    ]
    with opened(folder) as ws:
        ws.start_calibration(ws.simulation.uncalibrated.address, operator="Bench 2", **QUICK)
    for action in actions:
        with opened(folder) as ws:
            job = ws.calibration_job()
            found.append((job.next_step, job.steps[job.next_step].summary))
            job.probe.wait_until_connected()
            action(job)
    return folder, found


@pytest.fixture
def ws(certified, tmp_path):
    with opened(shutil.copytree(certified[0], tmp_path / "copy")) as ws:
        yield ws


@pytest.fixture
def job(ws):
    job = ws.calibration_job()
    job.probe.wait_until_connected()
    return job


def test_a_job_carries_on_after_a_restart_at_every_step(certified, job):
    steps, summaries = zip(*certified[1], strict=True)
    assert " ".join(steps) == "capture capture fit compare upload verify verify certificate"
    assert summaries[1] == "5 of 14 poses taken."
    assert (states(job), job.next_step) == (" ".join(["done"] * 7), None)
    assert "Bench 2" in job.files["certificate"].read_text(encoding="utf-8")
    assert st.read_calibration(job.files["upload"]) == job.probe.calibration
    assert job.verdict.field_dip == -65.73


@pytest.mark.parametrize(
    ("redo", "expected"),
    [
        (lambda job: job.start_capture(), "open open locked locked locked locked"),
        (lambda job: job.update_settings(plan="six"), "open open locked locked locked locked"),
        (lambda job: job.capture.drop(3), "done open locked locked locked locked"),
        (lambda job: job.update_settings(field=58), "done open locked locked locked locked"),
        (lambda job: job.fit(), "done done open locked locked locked"),
        (lambda job: job.upload(), "done done done done open locked"),
        (
            lambda job: job.update_settings(limits=Tolerances(roll_rms=9)),
            "done done done done open locked",
        ),
        (lambda job: job.verification.drop(0), "done done done done open locked"),
        (lambda job: job.start_station_check(), "done done done done done done"),
        (lambda job: job.set_remarks("Dropped once."), "done done done done done open"),
        (lambda job: job.undo_upload(), "done done done open locked locked"),
        (lambda job: job.files["certificate"].unlink(), "done done done done done open"),
        (lambda job: job.probe.set_roll_zero(12), "done done done done done done"),
    ],
)
def test_a_step_that_is_redone_undoes_the_later_ones(job, redo, expected):
    redo(job)
    assert states(job) == f"done {expected}"
    assert (job.verdict is None) == ("locked" in expected)
    if job.next_step and (job.capture is None or not job.capture.remaining):
        step = job.steps[job.next_step]
        assert step.reason
        assert step.summary.startswith(step.reason)


def test_an_upload_that_is_cut_off_is_not_done(job, monkeypatch):
    def cut_off(*_, **__):
        raise st.errors.ProbeAwayError("The write was cut off.")

    monkeypatch.setattr(job.probe, "load_calibration", cut_off)
    with pytest.raises(st.errors.ProbeAwayError):
        job.upload()
    assert states(job) == "done done done done open locked locked"


def test_changes_made_around_the_job_are_noticed(ws, job, probe_file):
    job.probe.load_calibration(probe_file, confirm=True)
    assert states(job) == "done done done done open locked locked"
    assert "no longer holds" in job.steps["upload"].summary
    with pytest.raises(DataError, match="upload step comes before the certificate"):
        job.certify()
    ws.resume_capture(job.probe, job.capture.path).drop(2)
    assert job.next_step == "fit"


@pytest.fixture
def probe_file(ws, tmp_path):
    """Another probe's calibration."""
    other = ws.connect(ws.simulation.borecam.address)
    return st.write_calibration(other.calibration, tmp_path / "other.xml")


def test_another_probes_calibration_is_named_and_fails(ws, job, probe_file):
    with pytest.warns(SuntechWarning, match="belongs to 02:00:00:00:00:01"):
        job.use_file(probe_file)
    worse = pytest.warns(SuntechWarning, match="worse in azimuth")
    with worse, pytest.warns(SuntechWarning, match="over the limit for roll .* azimuth"):
        job.compare()
    with pytest.raises(ConfirmationError):
        job.upload()
    job.upload(confirm=True)
    take(ws, thinned(job.start_verification()))
    with pytest.warns(SuntechWarning, match="failed its verification.*undo_upload"):
        assert not job.verify().passed
    page = job.certify().read_text(encoding="utf-8")
    assert states(job) == "done done doubtful doubtful doubtful failed failed"
    assert "it belongs to 02:00:00:00:00:01" in page
    assert "verification 2 of this job" in page
    table = ws.calibration_records()
    assert table["verdict"].str[:4].tolist()[:1] == ["FAIL"]
    assert set(table["probe"]) == {"00:00:04"}
    assert table["azimuth_drift"].max() > 1


def test_a_calibration_that_is_worse_than_the_probes_own_is_named(ws, job, probe_file):
    again = ws.start_calibration(job.probe)
    take(ws, again.start_capture())
    with pytest.warns(SuntechWarning):
        again.use_file(probe_file)
        assert "is worse in" in again.compare().doubts[0]


def test_a_fit_that_warns_or_fails_is_not_done(ws, job):
    rig = SimulatedRig(ws.simulation.probe(job.probe), misset=[0])
    job.capture.run(rig.move_to, [7], progress=False)
    with pytest.warns(SuntechWarning):
        assert job.fit().fit.outliers == [7]
    assert job.steps["fit"].state == "doubtful"
    job.capture.drop(range(3, 14))
    with pytest.raises(FitError):
        job.fit()
    assert (states(job), job.next_step) == ("done done failed locked locked locked locked", "fit")


@pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")
def test_a_thermometer_gives_the_temperature_line(ws, job):
    body = ws.simulation.probe(job.probe)
    job.update_settings(plan="six", temperatures=[5, 45])
    soak = SimulatedChamber(body).set_temperature
    job.start_capture().run(SimulatedRig(body).move_to, set_temperature=soak, progress=False)
    raw = job.capture.samples["raw_temp"].iloc[-1]
    assert job.fit().calibration.celsius(raw) == pytest.approx(45.4, abs=0.3)


def test_the_next_probe_gets_the_settings_and_the_station_check(ws, job):
    station = SimulatedStation(ws.simulation.probe(job.probe), steel=(0, 0.5, 0))
    run = job.start_station_check()
    assert job.station is None
    run.run(station.move_to, remount=station.mount, progress=False)
    job.certify()
    assert job.steps["certificate"].summary == "PASS, with 1 warning"
    ws.disconnect(job.probe)
    following = ws.start_calibration(ws.simulation.borecam.address)
    assert following.settings == job.settings
    assert (following.station.faults, following.station_run) == (["steel"], None)
    assert ws.calibration_job() is following
    assert ws.calibration_job(job.probe.address).path == job.path
    following.update_settings(plan="V-block")
    assert following.station is None


@pytest.mark.parametrize(
    "bad",
    [
        {"plan": "cube"},
        {"count": 1},
        {"field": 58277},
        {"temperatures": 25},
        {"limits": 1},
        {"x": 1},
    ],
)
def test_a_bad_setting_is_refused(bad):
    with pytest.raises(DataError):
        with_settings(st.workspace.JobSettings(), bad)


def test_an_edited_job_file_gives_way_to_its_spare_and_a_later_one_is_left(ws):
    [path] = ws.folder.glob("CalibrationJob-*")
    good = path.read_text(encoding="utf-8")
    path.write_text(good.replace("Bench 2", "Bench 3"), encoding="utf-8")
    with pytest.warns(SuntechWarning, match="spare copy"):
        assert ws.calibration_settings().operator == "Bench 2"
    path.write_text(good.replace('"version": 2', '"version": 9'), encoding="utf-8")
    with pytest.raises(NewerFormatError):
        ws.calibration_job()


def test_a_verification_is_held_to_a_given_dip(ws, job):
    wrong = ws.start_verification(job.probe, poses.verification(8), field_dip=-64.73, count=2)
    take(ws, wrong)
    checks = ws.resume_capture(job.probe, wrong.path).result().checks
    dip = checks[checks["quantity"] == "field_dip"].iloc[0]
    assert (dip["value"], dip["result"]) == (pytest.approx(1, abs=0.05), "fail")


def test_records_name_the_odd_the_superseded_and_the_unreadable(ws, job):
    own = job.probe.calibration
    later = own.timestamp.replace(year=own.timestamp.year + 1)
    weak = job.capture.samples.assign(raw_acc_x=lambda samples: samples["raw_acc_x"] / 3)
    with pytest.warns(SuntechWarning):
        odd = st.fit_rig(weak, 58.2778, probe_id="000004", timestamp=later).calibration
    st.write_calibration(odd, ws.folder / "Calibration-later.xml")
    (ws.folder / "Certificate-empty.html").touch()
    with pytest.warns(SuntechWarning, match="Certificate-empty.html cannot be read"):
        table = ws.calibration_records()
    assert table["verdict"].tolist() == ["PASS", "", "", "unreadable"]
    assert table["superseded"].tolist() == [False, False, True, False]  # it was never uploaded
    assert table["odd"].tolist() == [False, False, True, False]
    with st.Workspace(ws.folder) as real, pytest.warns(SuntechWarning):
        assert real.calibration_job() is None
        assert not real.calibration_records()["file"].str.contains("SIMULATED").any()


def fail(ws, job):
    """Verify the job's upload against a limit that no probe meets."""
    job.update_settings(limits=Tolerances(azimuth_rms=1e-4))
    take(ws, thinned(job.start_verification()))
    with pytest.warns(SuntechWarning):
        assert not job.verify().passed


def survey_warns(ws, probe):
    """Whether starting a survey warns of a failed verification."""
    said = []
    with doubts_to(said.append):
        ws.start_survey(probe, hole="DD-1").withdraw()
    return "failed-verification" in [each.code for each in said]


def test_a_survey_warns_while_the_latest_verification_has_failed(ws, job):
    passed = job.verification
    assert not survey_warns(ws, job.probe)
    ws.simulation.clock.shift_wall_clock(-86400)  # a wrong clock must not hide the failure
    fail(ws, job)
    job.probe.set_roll_zero(40)
    assert passed.result().passed  # an old verdict does not become the latest
    assert survey_warns(ws, job.probe)
    take(ws, ws.start_verification(job.probe, poses.verification(12), count=2))
    assert not survey_warns(ws, job.probe)
    strict = Tolerances(roll_rms=1e-5)
    take(ws, ws.start_verification(job.probe, poses.verification(12), limits=strict, count=2))
    assert survey_warns(ws, job.probe)  # though nobody asked for the result
    for path in ws.folder.glob("Capture-*"):
        path.unlink()
    assert survey_warns(ws, job.probe)
    entries = history.entries(ws._folder, job.probe.address)
    assert [entry.verdict for entry in entries if entry.verdict] == ["PASS", "FAIL", "PASS", "FAIL"]


def test_a_pass_certificate_names_a_later_failure(ws, job):
    strict = Tolerances(roll_rms=1e-5)
    take(ws, ws.start_verification(job.probe, poses.verification(8), limits=strict, count=2))
    assert "failed its verification" in job.certify().read_text(encoding="utf-8")


def test_a_damaged_verdict_is_named_and_worked_out_again(ws, job):
    fail(ws, job)
    paths = ws.folder.glob("History/*/*.json")
    [path] = [path for path in paths if b"FAIL" in path.read_bytes()]
    path.write_text(path.read_text(encoding="utf-8").replace("FAIL", "PASS"), encoding="utf-8")
    assert survey_warns(ws, job.probe)
    assert path.name in ws.notices[0]


@pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")
def test_undo_goes_back_to_the_last_calibration_that_passed(ws, job):
    memory = ws.simulation.probe(job.probe).firmware.memory
    job.probe.set_roll_zero(12)
    good = bytes(memory)
    for pose in (1, 2):
        job.fit(exclude=[pose]), job.compare(), job.upload()
        fail(ws, job)
    following = ws.start_calibration(job.probe)
    assert "undo_upload" in following.failure
    following.undo_upload()
    assert bytes(memory) == good
    assert (following.failure, job.can_undo_upload) == ("", False)
    assert "was undone" in job.steps["upload"].reason
    with pytest.raises(DataError, match="no upload to undo"):
        job.undo_upload()


def test_an_unfinished_run_does_not_hold_up_undo_or_a_survey(ws, job):
    take(ws, job.start_verification(), 1)
    job.undo_upload()
    job.upload()
    check_station(ws, job.probe, 1)
    ws.cancel_station_check()
    assert not survey_warns(ws, job.probe)


def test_undo_says_when_its_backup_is_lost(ws, job):
    for path in ws.folder.glob("MemoryBackup-*"):
        path.unlink()
    with pytest.raises(st.errors.FileError, match="no MemoryBackup file"):
        job.undo_upload()
    assert job.next_step is None


def test_a_fits_options_and_the_remarks_outlive_the_kernel(ws, job):
    with pytest.raises(DataError, match="no option term"):
        job.fit(term="linear")
    assert job.next_step is None
    assert job.undone_by(operator="Bench 3") == ["certificate"]
    assert job.undone_by(north_offset=1) == ["verify", "certificate"]
    job.set_remarks("New housing.")
    chosen = job.fit(exclude=job.capture.samples.index[:1], field=58).calibration
    ws.close()
    with opened(ws.folder) as again:
        job = again.calibration_job()
        assert (job.remarks, job.new.fit.field) == ("New housing.", 58)
        assert job.new.calibration.magnetometer == chosen.magnetometer


def check_station(ws, probe, most=None, **faults):
    station = SimulatedStation(ws.simulation.probe(probe), **faults)
    run = ws.start_station_check(probe, count=2)
    run.run(station.move_to, run.remaining[:most], remount=station.mount, progress=False)
    station.unmount()
    return run


def test_the_latest_complete_station_check_counts_until_it_expires(ws, job):
    sound = check_station(ws, job.probe)
    assert (job.station.verdict, job.next_step) == ("PASS", "certificate")
    bad = check_station(ws, ws.connect(ws.simulation.borecam.address), steel=(0, 0.5, 0))
    job.update_settings(operator="Bench 3")
    sound.update_settings(count=3)  # saved last, but made first
    assert job.station.faults == ["steel"]
    with pytest.raises(DataError, match="no incomplete station check"):
        ws.cancel_station_check()
    with pytest.raises(DataError, match="stays on record"):
        bad.cancel()
    bad.path.write_bytes(b"{")
    with pytest.warns(SuntechWarning, match=bad.path.name):
        assert ws.station_check().path == bad.path
    assert job.station.checks.equals(bad.result().checks)

    short = check_station(ws, job.probe, 3)
    short.drop(short.remaining)
    assert ws.incomplete_station_check().path == short.path
    assert "Steel that rolls" in job.certify().read_text(encoding="utf-8")
    ws.cancel_station_check()
    assert (ws.incomplete_station_check(), ws.station_check().verdict) == (None, "FAIL")

    ws.update_preferences(station_check_days=0)
    assert (ws.station_check().expired, job.station, job.next_step) == (True, None, None)
    assert "That check (FAIL) has expired." in job.certify().read_text(encoding="utf-8")
    assert job.steps["certificate"].summary == "PASS, with 1 warning"


def test_a_pass_that_is_dated_in_the_future_does_not_hide_a_failure(ws, job):
    sound = check_station(ws, job.probe)
    sound._change(lambda state: replace(state, started=state.started + timedelta(days=400)))
    bad = check_station(ws, job.probe, steel=(0, 0.5, 0))
    with pytest.warns(SuntechWarning, match="dated in the future"):
        assert ws.station_check().path == bad.path


def test_no_change_to_a_station_check_brings_back_an_earlier_pass(ws, job):
    sound = check_station(ws, job.probe)
    bad = check_station(ws, job.probe, steel=(0, 0.5, 0))
    sound.run(SimulatedRig(ws.simulation.probe(job.probe)).move_to, 0, remount=id, progress=False)
    for change in (bad.undo, lambda: bad.drop(range(5, 30))):
        change()
        assert (job.station.faults, ws.incomplete_station_check()) == (["steel"], None)
        with pytest.raises(DataError, match="stays on record"):
            bad.cancel()


def test_the_simulated_clock_does_not_go_back_at_a_restart(ws, job):
    ws.simulation.clock.advance(3600)
    first = check_station(ws, job.probe, 2)
    ws.close()
    with opened(ws.folder) as again:
        second = again.start_station_check(job.probe.address)
        assert again.incomplete_station_check().path == second.path != first.path


def test_a_corecams_station_check_counts_for_corecams_only(ws, job):
    check_station(ws, job.probe, steel=(0, 0.5, 0))
    core = ws.start_calibration(ws.simulation.black.address)
    check_station(ws, core.probe)
    assert (core.station.verdict, [*core.station.checks.index]) == ("PASS", ["chuck"])
    assert ws.incomplete_station_check("CoreCam") is None
    assert job.station.faults == ["steel"]


def test_a_pass_that_came_from_changing_poses_says_so(ws, job):
    run, body = thinned(job.start_verification()), ws.simulation.probe(job.probe)
    take(ws, run, 4)
    take(ws, run, 4, base_east=3)
    take(ws, run)
    run.run(SimulatedRig(body).move_to, [8, 10, 12, 14], progress=False)  # before any verdict
    assert "It failed at first" in job.verify().warnings[-1]
    assert job.steps["verify"].summary == "PASS, with 1 warning"
    _, failed, *_, passed = (e for e in history.entries(ws._folder, job.probe.address) if e.verdict)
    assert (failed.verdict, passed.verdict) == ("FAIL", "PASS")
    assert "failed at first" in passed.note


def test_a_pose_taken_again_in_an_old_pass_does_not_hide_a_failure(ws, job):
    passed = job.verification
    fail(ws, job)
    passed.run(SimulatedRig(ws.simulation.probe(job.probe)).move_to, 0, progress=False)
    assert passed.result().passed and survey_warns(ws, job.probe)


@pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")
def test_undo_does_not_put_back_half_of_an_upload(ws, job):
    memory = ws.simulation.probe(job.probe).firmware.memory
    blank = read_backup(min(ws.folder.glob("MemoryBackup-*"), key=lambda path: path.stem)).image
    memory[40] ^= 1
    job.upload(overwrite=True)
    job.undo_upload()
    assert bytes(memory) == blank


def test_a_capture_panels_certificate_has_the_workspaces_station_check(ws, job):
    check_station(ws, job.probe, steel=(0, 0.5, 0))
    ws.simulation.clock.speed = 5
    panel = st.panels.CapturePanel(ws, job.verification)
    click(panel, "Certify")
    assert b"Steel that rolls" in download(panel, "Certificate")[1]
    assert panel.messages[0][0] == "warning"
    panel.close()


def test_undo_on_blank_memory_lasts_through_a_restart(ws, job):
    job.probe.set_roll_zero(12)
    ws.start_survey(job.probe, hole="DD-1").reset()
    job.undo_upload()
    ws.close()
    with opened(ws.folder) as again:
        job = again.calibration_job()
        job.probe.wait_until_connected()
        assert (job.probe.calibration, job.next_step) == (None, "upload")


def released(name, folder):
    """A workspace as release 806f108 left it, with a station check and a job on a rig."""
    with zipfile.ZipFile(Path(__file__).parents[2] / "formats" / "jobs-of-806f108.zip") as saved:
        saved.extractall(folder, [each for each in saved.namelist() if each.startswith(name)])
    return opened(folder / name)


@pytest.mark.parametrize(
    ("name", "step"),
    [("capture", "capture"), ("fit", "compare"), ("upload", "verify"), ("verifying", "verify")],
)
def test_a_job_of_the_release_carries_on(name, step, tmp_path):
    with released(name, tmp_path) as ws:
        job = ws.calibration_job()
        job.probe.wait_until_connected()
        assert (job.next_step, job.station.verdict) == (step, "PASS")
        if name == "capture":
            take(ws, job.capture)
            job.fit()
        if step != "verify":
            job.compare(), job.upload()
        if name == "verifying":
            assert job.verification.remaining[0] == 12
        take(ws, job.verification or thinned(job.start_verification()))
        assert job.verify().passed
        job.certify()
        assert job.next_step is None


@pytest.mark.parametrize("deleted", ["Capture-*-Verification-*", "Certificate-*"])
def test_a_failure_that_the_release_saved_still_warns(deleted, tmp_path):
    with released("failed", tmp_path) as ws:
        job = ws.calibration_job()
        job.probe.wait_until_connected()
        assert states(job).endswith("done failed failed")
        for path in ws.folder.glob(deleted):
            path.unlink()
        job.probe.set_roll_zero(12)
        assert survey_warns(ws, job.probe)
        other = ws.connect(ws.simulation.borecam.address).calibration
        job.probe.load_calibration(other, confirm=True)
        assert not survey_warns(ws, job.probe)
        job.undo_upload()
        assert job.probe.calibration is None
