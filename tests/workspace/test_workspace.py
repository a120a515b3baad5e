import email
import threading

import pytest

import suntech as st
from suntech.errors import (
    ConfirmationError,
    DataError,
    FileError,
    NotAProbeError,
    ProbeAwayError,
    SurveyError,
)
from suntech.files.stored.backup import read_backup
from suntech.simulator.backend import BYSTANDER
from tests.workspace.field import may_warn, wait_for


def test_scan_remembers_devices_and_shows_which_are_in_range(ws, site, probe):
    assert ws.scan()["address"].tolist()[:2] == [site.borecam.address, site.black.address]
    site.black.lower_to(50)
    assert site.black.address not in ws.scan()["address"].tolist()
    known = ws.known_probes().set_index("name")
    assert known["in_range"][["SIMULATED BoreCam", "SIMULATED CoreCam B"]].tolist() == [True, False]
    assert ws.connect("SIMULATED BoreCam") is probe


def test_roles_and_preferences_outlive_the_workspace(ws, site):
    ws.scan()
    ws.assign(site.white.address, "black")
    ws.assign(site.black.address, "black")
    ws.update_preferences(mode="core", roll_threshold=0.5, limits=st.Limits(dip=60))
    with pytest.raises(DataError, match="black probe"):
        ws.forget(site.black.address)
    ws.forget()
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        assert again.known_probes()[["address", "role"]].values.tolist() == [
            [site.black.address, "black"]
        ]
        assert again.preferences == st.workspace.Preferences(
            mode="core", roll_threshold=0.5, limits=st.Limits(dip=60)
        )
        assert again.assigned("gold") is None
        again.assigned("black").wait_until_connected()
        again.assign(None, "black")
        assert again.probes == []


@pytest.mark.parametrize(
    "change", [{"mode": "drill"}, {"colour": 1}, {"depth_interval": -1}, {"beep": 1}]
)
def test_a_bad_preference_is_refused(ws, change):
    with pytest.raises(DataError):
        ws.update_preferences(**change)
    assert ws.preferences == st.workspace.Preferences()


def test_running_a_cell_again_makes_no_second_connection(tmp_path):
    threads = set(threading.enumerate())
    first = st.Workspace(tmp_path, demo=True)
    probe = first.connect(first.scan()["address"][0])
    with st.Workspace(tmp_path, demo=True) as second:
        assert second is first
        assert second.connect(probe.address) is probe
    assert set(threading.enumerate()) <= threads
    with pytest.raises(st.SuntechError, match="closed"):
        probe.record(1)


def test_a_listener_that_uses_the_workspace_cannot_hang_its_closing(ws, probe):
    probe.changed.connect(lambda _: ws.survey(probe))
    ws.close()
    assert probe.state == "Disconnected"


def test_what_is_not_a_probe_or_not_there_says_so(ws):
    with pytest.raises(NotAProbeError, match="not a probe"):
        ws.connect(BYSTANDER)
    with pytest.raises(ProbeAwayError, match="not in range"):
        ws.connect("11:22:33:44:55:66", timeout=0.1)
    assert ws.probes == []


def test_a_long_recording_loses_no_frame_across_keep_alives(site, probe):
    site.borecam.turn(roll=30, dip=60, azimuth=200)
    readings = probe.record(2500)
    assert readings["time"].diff().dt.total_seconds()[1:].between(0.099, 0.101).all()
    mean = st.orientation.average(readings)
    assert mean[["roll", "dip", "azimuth"]].tolist() == pytest.approx([30, 60, 200], abs=0.02)
    wait_for(lambda: site.borecam.firmware.mode == 0)


def test_the_stream_resumes_after_a_lost_link_and_a_reset(site, probe):
    readings = []
    stop = probe.watch(readings.append)
    for interrupt in (site.borecam.drop_link, site.borecam.restart, probe.reset):
        interrupt()
        before = len(readings)
        wait_for(lambda before=before: len(readings) > before + 5)
    stop()


@may_warn("memory format 2")
def test_a_factory_file_keeps_the_probes_roll_zero_and_temperature_line(site, probe):
    site.borecam.turn(roll=359.999)
    zero = probe.set_roll_zero()
    assert abs(st.orientation.wrap_180(zero)) < 0.02
    site.borecam.turn(roll=123)
    zero, first = probe.set_roll_zero(), probe.calibration.timestamp
    assert zero == pytest.approx(123, abs=0.02)
    site.clock.shift_wall_clock(-86400)
    path = st.sample_path("Calibration-sample.xml")
    probe.load_calibration(path)
    stored = st.decode_memory(site.borecam.firmware.memory)
    assert stored.accelerometer.terms == st.read_calibration(path).accelerometer.terms
    assert stored.roll_zero == pytest.approx(zero, abs=1e-12)
    assert stored.temperature_line == site.borecam.true_calibration.temperature_line
    assert stored.timestamp > first  # or other handhelds would put the old one back
    probe.set_roll_zero(0)
    assert st.decode_memory(site.borecam.firmware.memory).roll_zero == 0


@may_warn("memory format 2")
def test_a_backup_restores_every_byte_and_stays_restored(ws, site, probe):
    original = bytes(site.borecam.firmware.memory)
    probe.load_calibration(st.sample_path("Calibration-sample.xml"))
    (backup,) = ws.files("MemoryBackup")["path"]
    assert read_backup(backup).image == original
    probe.restore_memory(backup)
    probe.reset()
    assert site.borecam.firmware.memory == original
    assert probe.calibration.accelerometer == site.borecam.true_calibration.accelerometer
    with pytest.raises(ConfirmationError, match="backup is of probe"):
        ws.connect(site.black.address).restore_memory(backup)
    backup.write_text(
        backup.read_text(encoding="utf-8").replace("FF FF", "FF FE", 1), encoding="utf-8"
    )
    with pytest.raises(FileError, match="checksum"):
        probe.restore_memory(backup)


def test_device_id(ws, probe):
    probe.set_device_id("BC-0042")
    probe.reset()
    assert (probe.name, probe.info.serial_number) == ("BC-0042", "BC-0042")
    assert ws.known_probes()["name"].tolist() == ["BC-0042"]
    with pytest.raises(st.SuntechError, match="20 bytes"):
        probe.set_device_id("x" * 21)


def test_files_by_type_with_email_and_delete(ws, probe, tmp_path):
    survey = ws.start_survey(probe, "A")
    assert ws.files("SurveyReport")["path"].tolist() == [survey.report_path]
    message = email.message_from_bytes(ws.email_file(survey.report_path.name, "geo@example.com"))
    assert message["To"] == "geo@example.com"
    assert [p.get_payload(decode=True) for p in message.walk() if p.get_filename()] == [
        survey.report_path.read_bytes()
    ]
    with pytest.raises(SurveyError, match="in progress"):
        ws.delete_file(survey.state_path)
    (outside := tmp_path / "SurveyReport-x.csv").touch()
    with pytest.raises(FileError, match="not one of"):
        ws.delete_file(f"../{outside.name}")
    survey.withdraw()
    ws.delete_file(survey.state_path)
    assert ws.files("SurveyState").empty
    assert ws.survey(probe) is None
