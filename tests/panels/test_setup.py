"""The probes, preferences and files panels."""

import email
import email.policy
from dataclasses import fields, replace
from datetime import UTC, datetime

import ipywidgets as w
import pytest

import suntech as st
from suntech.errors import BluetoothError
from suntech.panels import FilesPanel, PreferencesPanel, ProbeDetailsPanel, ProbesPanel
from suntech.panels.kit.jobs import Job
from suntech.workspace import Preferences
from tests.calibration.rigs import Bench
from tests.panels.driving import (
    button,
    click,
    download,
    entry,
    fill,
    page,
    sees,
    shown,
    text,
    until,
)


def lines(panel):
    panel.wait()
    return [each.children[0].description for each in shown(panel) if "st-line" in each._dom_classes]


def test_scan_assign_and_remove(ws, site):
    site.add_probe("<img src=x>")
    panel = ProbesPanel(ws)
    sees(panel, "In range")
    assert button(panel, "Gold").disabled
    click(panel, "<img src=x>", "Gold")
    sees(panel, "Connected")
    assert button(panel, "Remove").disabled
    click(panel, "Reset probe")
    assert "Disconnect <img src=x>, and" in text(panel)
    assert not page(panel).findall(".//img")
    click(panel, "Reset", "SIMULATED CoreCam B", "Black", "Change mode", "Pause scan")
    assert ws.preferences.mode == "core"
    click(panel, "SIMULATED CoreCam W", "Remove")
    assert "SIMULATED CoreCam W" not in lines(panel)
    click(panel, "SIMULATED CoreCam B", "None", "Remove all unassigned", "Remove all")
    assert lines(panel) == ["<img src=x>"]
    click(panel, "Resume scan")
    until(lambda: "SIMULATED CoreCam W" in lines(panel))


def test_a_remembered_probe_out_of_range_can_be_assigned(ws, site):
    ws.scan()
    site.white.lower_to(50)
    panel = ProbesPanel(ws)
    sees(panel, "02:00:00:00:00:03 Not seen")
    click(panel, "SIMULATED CoreCam W", "White", "Not now")
    sees(panel, "White 02:00:00:00:00:03 Waiting to connect")


def test_without_bluetooth_the_scan_says_so_and_pauses(ws, monkeypatch):
    def scan():
        raise BluetoothError("Bluetooth is off.")

    monkeypatch.setattr(ws, "scan", scan)
    assert "Scan paused" in text(panel := ProbesPanel(ws))
    assert "Bluetooth is off." in text(panel)


def test_details_need_advanced_mode_and_hold_the_roll_check(ws, probe):
    panel = ProbesPanel(ws)
    click(panel, "SIMULATED BoreCam")
    assert "Firmware" not in text(panel)
    fill(panel, "Advanced mode: details, calibration and memory", True)
    assert f"Firmware {probe.info.firmware} Shot interval 2 s" in text(panel)
    click(panel, "Roll check")
    (check,) = [each for each in shown(panel) if isinstance(each, st.panels.RollCheckPanel)]
    click(panel, "Disconnect")
    assert check.closed
    assert ws.probes == []


def test_a_half_finished_roll_check_is_not_dropped_unasked(ws, site, probe):
    ws.update_preferences(advanced=True)
    site.clock.speed = 20
    panel = ProbesPanel(ws)
    sees(panel, "In range")
    click(panel, "SIMULATED BoreCam", "Roll check", "Start roll check", "Take reading")
    click(panel, "Close roll check", "Keep", "Disconnect", "Keep", "SIMULATED CoreCam B")
    assert "1 of 8" not in text(panel)
    click(panel, "SIMULATED BoreCam")
    assert "1 of 8" in text(panel)
    click(panel, "Close roll check", "Discard")
    assert "1 of 8" not in text(panel)


def test_a_cancelled_check_gives_the_probe_back(ws, probe, monkeypatch):
    panel = ProbesPanel(ws)
    sees(panel, "In range")
    # As if Cancel were clicked during the first step.
    monkeypatch.setattr(Job, "cancelled", property(lambda job: bool(job.progress), lambda *_: None))
    click(panel, "SIMULATED BoreCam", "Check probe")
    assert "cancelled" in text(panel) and "Download zip file" not in text(panel)
    sees(panel, "Connected")
    assert len(probe.record(2)) == 2


def test_the_oldest_of_many_files_is_on_the_last_page(ws):
    for number in range(60):
        (ws.folder / f"SensorData-{number}.csv").write_bytes(b"x")
    panel, oldest = FilesPanel(ws), ws.files()["name"].iloc[-1]
    click(panel, "Next page", oldest)
    assert download(panel, "Download")[0] == oldest


def test_a_console_keeps_its_own_mode_when_another_notebook_changes_the_preference(ws):
    console = st.panels.Console(ws, mode="bore")
    ws.update_preferences(mode="core")
    sees(console, "Switch on the BoreCam")
    (modes,) = [each for each in shown(console) if getattr(each, "value", None) == "bore"]
    modes.value = "core"
    sees(console, "Switch on the black CoreCam")
    with pytest.raises(st.errors.DataError, match="mode"):
        st.panels.Console(ws, mode="Core")


def test_an_expected_field_typed_in_microtesla_is_doubted(ws):
    fill(panel := st.panels.PreferencesPanel(ws), "Expected field (nT)", "58")
    assert "1 µT is 1,000 nT" in text(panel)


def test_rename_back_up_load_and_restore(ws, site, probe, tmp_path):
    panel = ProbeDetailsPanel(ws, probe)
    fill(panel, "Device ID", "SN-0042")
    click(panel, "Rename", "Yes")
    assert site.borecam.name == "SN-0042"
    before = bytes(site.borecam.firmware.memory)
    click(panel, "Back up now")
    backup = ws.folder / download(panel, "Download backup")[0]

    other = replace(site.uncalibrated.true_calibration, probe_id=site.uncalibrated.address)
    content = st.write_calibration(other, tmp_path / "other.xml").read_bytes()
    (upload,) = [each for each in shown(panel) if isinstance(each, w.FileUpload)]
    for name, data in (("junk.xml", b"junk"), ("other.xml", content)):
        file = {"name": name, "type": "", "size": len(data), "content": memoryview(data)}
        upload.value = [file | {"last_modified": datetime.now(UTC)}]
        sees(panel, name)
    click(panel, "Yes")
    assert bytes(site.borecam.firmware.memory) == before and "belongs to probe" in text(panel)
    click(panel, "Yes")
    assert "other.xml is loaded" in text(panel)
    assert bytes(site.borecam.firmware.memory) != before

    fill(panel, "Memory backup", str(backup))
    click(panel, "Restore", "Yes")
    assert bytes(site.borecam.firmware.memory) == before
    ws.start_survey(probe, "DD-12")
    panel.wait()
    assert all(button(panel, name).disabled for name in ("Load", "Restore", "Rename"))


def test_a_v_block_file_says_before_it_is_loaded_that_the_roll_zero_must_be_set(ws, site, probe):
    path = st.write_calibration(Bench().fit("free").calibration, ws.folder / "Calibration-1.xml")
    panel, before = ProbeDetailsPanel(ws, probe), bytes(site.borecam.firmware.memory)
    fill(panel, "Calibration file", str(path))
    click(panel, "Load")
    assert "Set the roll zero again" in text(panel)
    assert bytes(site.borecam.firmware.memory) == before


def test_every_preference_and_limit_can_be_set_and_is_kept(ws, site):
    panel = PreferencesPanel(ws)
    assert entry(panel, "Beep after a measurement").disabled
    panel.wait()
    for each in list(shown(panel)):
        if isinstance(each, w.Checkbox):
            each.value = not each.value
        elif isinstance(each, w.Text):
            each.value = "a@example.com" if "@" in each.placeholder else "12"
        elif isinstance(each, w.ToggleButtons):
            each.index = 1
        panel.wait()
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        kept = again.preferences
    for now, default in ((kept, Preferences()), (kept.limits, st.Limits())):
        same = {f.name for f in fields(now) if getattr(now, f.name) == getattr(default, f.name)}
        # These are set in the survey's form, on the Station check tab and in the roll check.
        assert same <= {"hole", "operator", "company", "station_check_days", "stand"}
    assert kept.limits.field == 0.012  # typed in nT


def test_a_typed_expected_field_takes_effect_and_a_blank_turns_it_off(ws):
    panel = PreferencesPanel(ws)
    fill(panel, "Expected field dip (°)", "-65")
    assert "not checked until you also give the expected field" in text(panel)
    fill(panel, "Expected field (nT)", "58000")  # the default, which must count as typed too
    assert (ws.preferences.limits.field_alarm, ws.preferences.limits.field) == (True, 58)
    assert entry(panel, "Magnetic alarm").value and "not checked until" not in text(panel)
    fill(panel, "Expected field (nT)", "")
    assert not ws.preferences.limits.field_alarm


def test_preferred_depths_are_typed_in_feet_and_stored_in_metres(ws):
    ws.update_preferences(units="ft", depth_interval=3.048)
    panel = PreferencesPanel(ws)
    assert entry(panel, "Depth interval (ft)").value == "10"
    fill(panel, "Initial depth (ft)", "100")
    fill(panel, "Greatest depth with radio contact (ft)", "50")
    assert (ws.preferences.initial_depth, ws.preferences.limits.radio_depth) == (30.48, 15.24)


def test_a_renamed_hole_is_listed_found_and_downloaded_under_its_new_name(ws, probe, monkeypatch):
    survey = ws.start_survey(probe, "DD-21")
    panel = FilesPanel(ws)
    fill(panel, "Type", "SurveyReport")
    survey.rename(hole="North-7")
    fill(panel, "Name contains", "north")
    (name,) = lines(panel)
    assert "-North-7-" in name and "DD-21" not in name
    click(panel, name)
    assert download(panel, "Download") == (name, survey.report())
    assert f"its file is still {survey.report_path.name}" in text(panel)
    monkeypatch.setattr(ws, "surveys", lambda: 1 / 0)  # too slow for a redraw with no change
    assert lines(panel) == [name]


def test_a_limit_is_turned_off_by_a_blank_and_a_bad_one_is_refused(ws):
    panel = PreferencesPanel(ws)
    fill(panel, "Highest (°C)", "")
    fill(panel, "Expected dip (°)", "95")
    assert "from -90 to 90" in text(panel)
    assert (ws.preferences.limits.max_temp, ws.preferences.limits.dip) == (None, None)


def test_files_by_type_with_download_email_and_delete(ws, probe):
    survey = ws.start_survey(probe, "DD-12")
    report, state = survey.report_path, survey.state_path
    panel = FilesPanel(ws)
    fill(panel, "Type", "SurveyReport")
    assert lines(panel) == [report.name]
    click(panel, report.name)
    assert download(panel, "Download") == (report.name, report.read_bytes())
    assert "Email" not in text(panel)

    fill(panel, "Advanced mode: email and delete", True)
    fill(panel, "Email to", "nobody")
    assert "is not an email address" in text(panel)
    fill(panel, "Email to", "office@example.com")
    message = email.message_from_bytes(download(panel, "Email")[1], policy=email.policy.default)
    assert message["To"] == "office@example.com"
    assert next(message.iter_attachments()).get_payload(decode=True) == report.read_bytes()

    click(panel, "Delete", "Keep")
    assert report.exists()
    click(panel, "Delete", "Discard")
    assert not report.exists()
    fill(panel, "Type", "")
    fill(panel, "Name contains", "state")
    click(panel, state.name, "Delete", "Discard")
    assert "is a survey in progress" in text(panel)
    assert state.exists()


def test_a_panel_needs_a_workspace(probe):
    with pytest.raises(st.SuntechError, match="needs a Workspace"):
        st.panels.SurveyPanel(probe)
