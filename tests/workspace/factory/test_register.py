import csv
import io
import os
import shutil
from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import Path

import ipywidgets as w
import pandas as pd
import pytest

import suntech as st
from suntech.calibration import Tolerances, poses
from suntech.diagnostics import RollLimits
from suntech.errors import DataError, SuntechWarning, doubts_to
from suntech.panels.calibrating.console.records import VIEWS, RecordsPanel
from suntech.plots import calibration as plots
from suntech.protocol.memory import encode_memory
from suntech.simulator import SensorFaults, SimulatedRig
from suntech.workspace import RollCheckRun
from suntech.workspace.calibrating import history
from tests.panels.driving import click, download, fill, page, shown, text
from tests.workspace.calibrating.test_job import QUICK, opened, released, take, thinned

DAY = 86400
FORMATS = Path(__file__).parents[2] / "formats"


def until_upload(ws, address, count=3):
    job = ws.start_calibration(address, **QUICK | {"count": count})
    take(ws, job.start_capture())
    job.fit(), job.compare()
    return job


def calibrate(ws, address, count=3):
    job = until_upload(ws, address, count)
    job.upload()
    take(ws, thinned(job.start_verification()))
    job.verify(), job.certify()
    return job


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    with opened(folder := tmp_path_factory.mktemp("certified")) as ws:
        # Each simulation has the same noise, so the same count could repeat this fit exactly.
        calibrate(ws, ws.simulation.uncalibrated.address, count=2)
    return folder


@pytest.fixture
def ws(certified, tmp_path):
    with opened(shutil.copytree(certified, tmp_path / "copy")) as ws:
        yield ws


@pytest.fixture
def probe(ws):
    return ws.connect(ws.simulation.uncalibrated.address)


def row(ws):
    return ws.probe_register().set_index("probe").loc["00:00:04"]


def current(ws):
    return set(ws.calibration_records().query("current")["file"])


def survey_codes(ws, probe):
    with doubts_to((said := []).append):
        ws.start_survey(probe, hole="DD-1").reset()
    return [each.code for each in said]


def test_an_undone_upload_and_a_trial_fit_are_not_current(ws, probe):
    first, before = current(ws), row(ws)
    ws.simulation.clock.advance(100 * DAY)
    job = calibrate(ws, probe)
    assert current(ws) == {job.files[step].name for step in ("upload", "certificate")}
    assert len(ws.probe_drift()) == 3
    job.undo_upload()
    trial = replace(job.fit(exclude=[0]).calibration, timestamp=ws.simulation.clock.now().time)
    st.write_calibration(trial, ws.folder / "Calibration-trial.xml")
    assert (current(ws), len(first)) == (first, 2)
    assert ws.calibration_records()["superseded"].tolist() == [False] * 2 + [True] * 3
    assert row(ws).equals(before) and ws.probe_drift().empty


def test_a_pass_that_later_fails_is_not_current(ws, probe):
    strict = Tolerances(roll_rms=1e-4)
    for _ in range(2):
        take(ws, ws.start_verification(probe, poses.verification(8), limits=strict, count=2))
    assert row(ws)[["verdict", "worst_check", "certificate"]].tolist() == ["FAIL", "roll_rms", ""]
    assert row(ws)["share_of_limit"] > 10
    assert [name[:11] for name in current(ws)] == ["Calibration"]
    assert ws.probe_yield().iloc[-1][["failed", "yield"]].tolist() == [1, 0]


def test_the_history_has_each_change_and_no_reconnection(ws, probe):
    before, body = row(ws), ws.simulation.probe(probe)
    ws.simulation.clock.advance(100 * DAY)
    backup = probe.back_up_memory()
    probe.reset()
    probe.set_roll_zero(12)
    assert row(ws).equals(before)  # a roll zero does not put the due date off
    image = encode_memory(body.true_calibration)
    body.firmware.memory[: len(image)] = image  # as another handheld would
    with doubts_to(lambda _: None):
        probe.reset()
    assert (row(ws)["verdict"], current(ws)) == ("unfinished", set())
    probe.restore_memory(backup)
    probe.set_device_id("BC-7")
    assert row(ws)[["serial", "verdict"]].tolist() == ["BC-7", "PASS"]
    events = [entry.event for entry in history.entries(ws._folder, probe.address)]
    assert " ".join(events) == "read upload verification upload read restore read"


def test_a_probe_that_fails_as_found_stays_failed_until_it_is_calibrated(ws, probe):
    ws.simulation.clock.advance(100 * DAY)
    ws.simulation.probe(probe).faults = SensorFaults(housing=(1, 0, 0))
    job = until_upload(ws, probe)
    assert "field" in set(job.as_found.query("result == 'fail'")["quantity"])
    assert (row(ws)["verdict"], survey_codes(ws, probe)) == ("FAIL", ["failed-verification"])
    failed = history.entries(ws._folder, probe.address)[-1]
    history.add(ws._folder, replace(failed, verdict="PASS", serial=failed.serial + 1))
    assert (failed.event, row(ws)["verdict"]) == ("as found", "FAIL")
    job.upload()
    assert (row(ws)["verdict"], survey_codes(ws, probe)) == ("unfinished", [])
    # A second job, some days later, must not take the first job's upload for what was found.
    ws.simulation.clock.advance(3 * DAY)
    second = calibrate(ws, probe)
    assert "As found: FAIL" in second.files["certificate"].read_text(encoding="utf-8")
    assert ws.probe_drift()["result"].tolist() == ["not significant"] * 2 + ["significant"]


def test_an_old_file_is_as_old_as_its_date_when_it_is_uploaded(ws, probe):
    made = ws.simulation.clock.now().time - timedelta(days=500)
    probe.load_calibration(replace(ws.simulation.probe(probe).true_calibration, timestamp=made))
    assert row(ws)["calibrated"].date() == made.astimezone(UTC).date()


def test_a_wrong_clock_does_not_put_off_the_due_date(ws, probe):
    clock, true = ws.simulation.clock, ws.simulation.probe(probe).true_calibration
    clock.shift_wall_clock(3000 * DAY)
    probe.load_calibration(replace(true, timestamp=None))
    clock.shift_wall_clock(-3000 * DAY)
    assert "dated in the future" in row(ws)["note"] and pd.isna(row(ws)["due"])
    assert survey_codes(ws, probe) == ["due-not-known"]
    calibrate(ws, probe)  # the probe's own date can only go forward
    assert probe.calibration.timestamp > clock.now().time
    assert (row(ws)["due"].date() - clock.now().time.astimezone(UTC).date()).days in (364, 365)


@pytest.mark.parametrize("change", [(b"Leaks", b"Leak"), (b'"version": 2', b'"version": 9')])
def test_a_history_that_cannot_be_read_is_no_pass(ws, change):
    ws.reject_probe("00:00:04", "Leaks")
    for path in ws.folder.glob("History/*/*.json"):
        if b"Leaks" in (content := path.read_bytes()):
            path.write_bytes(content.replace(*change))
            name = path.name
    with pytest.warns(SuntechWarning, match="history"):
        found = row(ws)
    assert (found["verdict"], found["certificate"], name in found["note"]) == ("not known", "", 1)
    assert ws.probe_yield().iloc[-1][["passed", "unfinished"]].tolist() == [0, 1]


def test_an_upload_that_is_not_in_the_history_ends_the_pass(ws, probe):
    """A laptop with an earlier release shares the folder, and it writes no history."""
    before = set(ws.folder.glob("History/*/*.json"))
    ws.simulation.clock.advance(DAY)
    probe.load_calibration(ws.simulation.probe(probe).true_calibration)
    for path in set(ws.folder.glob("History/*/*.json")) - before:
        path.unlink()
    assert (row(ws)["verdict"], current(ws)) == ("unfinished", set())


def test_the_register_notes_a_shared_serial_and_a_failed_roll_check(ws, probe):
    ws.connect(ws.simulation.borecam.address).set_device_id("BC-7")
    probe.set_device_id("BC-7")
    assert ws.probe_register()["note"].str.contains("same serial").tolist() == [True, True]
    figure = plots.batch(ws.calibration_records())
    assert [each.get_text()[:6] for each in figure.axes[0].get_yticklabels()] == ["BC-7, "]
    check = RollCheckRun(ws, probe, stops=4, limits=RollLimits(dip_spread=1e-6))
    check.run(SimulatedRig(ws.simulation.probe(probe)).move_to, progress=False)
    with doubts_to(lambda _: None):
        assert check.result().verdict == "FAIL"
    assert "failed its latest roll check" in row(ws)["note"]


def test_a_verification_gets_no_advice_that_is_meant_for_a_fit(ws):
    job = ws.calibration_job()
    assert "slopes" in job.capture.coverage().notes[0]
    assert job.verification.coverage().notes == ()


def test_an_overdue_probe_gets_a_warning(ws, probe):
    ws.simulation.clock.advance(200 * DAY)
    assert survey_codes(ws, probe) == []
    panel = st.panels.PreferencesPanel(ws)
    fill(panel, "Recalibration interval (days)", "180")
    panel.close()
    assert (row(ws)["overdue"], survey_codes(ws, probe)) == (True, ["overdue"])
    ws.assign(probe, "gold")
    console = st.panels.SurveyPanel(ws, probe)
    fill(console, "Hole ID", "DD-2")
    click(console, "Start survey")
    assert f"was due for calibration on {row(ws)['due']:%Y-%m-%d}" in text(console)
    console.close()
    ws.update_preferences(recalibration_days=0)
    assert not row(ws)["overdue"]


def test_rejecting_and_unfinished_probes(ws, probe):
    ws.start_calibration(ws.simulation.black.address)
    ws.connect(ws.simulation.borecam.address)
    assert ws.probe_register()["verdict"].tolist() == ["not verified", "unfinished", "PASS"]
    assert ws.probe_yield("year")["yield"].tolist() == [0.5, 0.5]
    for bad in (("BC-0", "Lost."), (probe, " ")):
        with pytest.raises(DataError, match=r"no probes named|reason"):
            ws.reject_probe(*bad)
    ws.reject_probe(probe, "Cracked housing")
    assert (row(ws)["verdict"], survey_codes(ws, probe)) == ("rejected", ["rejected"])
    assert (row(ws)["certificate"], [name[:11] for name in current(ws)]) == ("", ["Calibration"])
    assert "Cracked housing" in ws.calibration_job(probe).certify().read_text(encoding="utf-8")
    ws.simulation.clock.shift_wall_clock(-DAY)
    ws.reinstate_probe(probe.name)
    assert row(ws)["verdict"] == "PASS"
    with pytest.raises(DataError, match="not rejected"):
        ws.reinstate_probe(probe)


def test_a_certificate_is_read_from_its_data_and_never_from_a_stale_copy(ws):
    path = ws.folder / row(ws)["certificate"]
    good, stamp = path.read_bytes(), path.stat()
    path.write_bytes(good.replace(b"<dt>", b"<dt>Other "))
    assert row(ws)["certificate"] == path.name
    for old, new in ((b'"PASS"', b'"FAIL"'), (b'"version": 1', b'"version": 9')):
        path.write_bytes(good.replace(old, new))
        os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))  # as a sync program does
        with pytest.warns(SuntechWarning, match=path.name):
            assert row(ws)["certificate"] == ""


def test_the_samples_of_the_formats_open(tmp_path):
    with opened(shutil.copytree(FORMATS / "records", tmp_path / "copy")) as ws:
        found = row(ws)
    assert found[["serial", "verdict"]].tolist() == ["SIMULATED New probe", "PASS"]
    assert found["certificate"] == "Certificate-SIMULATED-sample.html"
    assert (found["due"] - found["calibrated"].normalize()).days == 365


@pytest.mark.parametrize("deleted", ["nothing", "Capture-*"])
def test_the_records_of_the_release_are_listed_with_no_probe_at_hand(tmp_path, deleted):
    with released("failed", tmp_path) as ws:
        for path in ws.folder.glob(deleted):
            path.unlink()
        table, found = ws.calibration_records(), row(ws)
    assert [each[:4] for each in table["verdict"]] == ["FAIL", "", "PASS"]
    assert table["superseded"].tolist() == [False, False, True]
    assert (found["serial"], found["verdict"]) == ("SIMULATED New probe", "FAIL")
    assert found["share_of_limit"] > 1


def test_each_download_equals_the_screen(ws, probe, monkeypatch):
    ws.simulation.clock.advance(100 * DAY)
    calibrate(ws, probe).probe.set_device_id('Ø "7", new')
    panel = RecordsPanel(ws)
    for name in ("Drift", "Yield", "Files", "Probes"):
        assert name in VIEWS
        panel._show.value = name
        screen = [[cell.text_content() for cell in line] for line in page(panel).iter("tr")]
        data = download(panel, "Download CSV")[1]
        assert data.startswith(b"\xef\xbb\xbf") and len(screen) > 1
        assert list(csv.reader(io.StringIO(data.decode("utf-8-sig")))) == screen
    monkeypatch.setattr("suntech.panels.kit.paged_table.PAGE", 2)
    panel.say("A warning about the last view.", "warning")
    panel._show.value = "Drift"
    assert "the last view" not in text(panel)
    panel.wait(), panel.refresh()
    panel._list._search.value = "pitch"
    panel.wait(), panel.refresh()
    assert download(panel, "Download CSV")[1].count(b"\n") == 2
    panel._show.value = "Probes"
    panel.wait(), panel.refresh()
    panel._probe.value = "00:00:04"
    click(panel, "Reject probe")
    assert panel._file.label.startswith('Current: Ø "7", new, Certificate')
    assert "Give the reason" in text(panel)
    next(each for each in shown(panel) if isinstance(each, w.Text)).value = "Leaks"
    panel._folder.value = "Site 2"
    panel.wait(), panel.close()
    panel = RecordsPanel(ws)  # as after a restart
    panel.wait(), panel.refresh()
    assert (panel._reason.value, panel._folder.value) == ("", "Site 2")
    panel._probe.value = "00:00:04"
    click(panel, "Reject probe")
    assert "Leaks" in text(panel)
    probe.set_device_id("=1+1")
    click(panel, "Reinstate probe")
    assert b"\n'=1+1,PASS" in download(panel, "Download CSV")[1]
    panel.close()
