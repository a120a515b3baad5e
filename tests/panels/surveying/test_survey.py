import io
import os

import pandas as pd
import pytest
from ipywidgets import HTML

import suntech as st
from suntech.panels import SurveyPanel
from suntech.panels.kit.jobs import Job
from suntech.panels.surveying.probe_survey import ProbeSurveyPanel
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
from tests.panels.surveying.steps import finished, measure, open_view, table, toggle, withdraw

HOSTILE = "<img src=x> & $x$"


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_names_and_depths_are_corrected_during_a_run_and_after_it(ws, probe):
    survey = ws.start_survey(probe, "DD-21")
    panel = SurveyPanel(ws, probe)
    measure(panel, "1")
    toggle(panel, "Edit")
    fill(panel, "New depth (m)", "7.5")
    click(panel, "Correct depth")
    open_view(panel, "Names")
    fill(panel, "Rename hole", "DD-12")
    withdraw(panel)
    fill(panel, "Change operator", "Night shift")
    row = st.read_survey_report(survey.report_path).iloc[0]
    assert (row["hole"], row["operator"], row["depth"]) == ("DD-12", "Night shift", 7.5)


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_the_guides_survey_from_scan_to_report(ws, site, tmp_path):
    panel = SurveyPanel(ws)
    assert button(panel, "Connect").disabled
    click(panel, "Scan", "Connect")
    fill(panel, "Hole ID", HOSTILE)
    fill(panel, "Initial depth (m)", "100")
    click(panel, "Start survey")
    measure(panel, "1")
    measure(panel, "2", "Repeat")
    assert "Previous depth 110.00 m Next depth 110.00 m" in text(panel)
    measure(panel, "2B")
    measure(panel, "3")
    fill(panel, "Direction", "out")
    measure(panel, "4")
    assert [row[3] for row in table(panel)] == ["No data"] * 5
    withdraw(panel)

    depths = [100, 110, 110, 120, 110]
    dips, azimuths = site.hole.direction(depths)
    rows = table(panel)
    assert [row[0] for row in rows] == ["1", "2A", "2B", "3", "4 out"]
    assert [float(row[3][:-1]) for row in rows] == pytest.approx(dips, abs=0.05)
    assert [float(row[4][:-1]) for row in rows] == pytest.approx(azimuths, abs=0.15)
    assert HOSTILE in text(panel)
    assert not page(panel).findall(".//img")
    sees(panel, "hole of 5")
    name, content = download(panel, "Download report")
    (tmp_path / name).write_bytes(content)
    report = st.read_survey_report(tmp_path / name)
    assert (list(report["depth"]), set(report["hole"])) == (depths, {HOSTILE})

    click(panel, "New survey")
    assert entry(panel, "Hole ID").value == HOSTILE
    assert entry(panel, "Initial depth (m)").value == "100"


def test_the_hold_shows_its_progress_and_ends_with_a_beep(ws, site, probe):
    survey = ws.start_survey(probe, "DD-12")
    panel = SurveyPanel(ws, probe)

    def html(widget=panel):  # hidden parts too, and without waiting for the hold
        own = widget.value if isinstance(widget, HTML) else ""
        return own + "".join(map(html, getattr(widget, "children", ())))

    site.clock.speed = 1e-6
    click(panel, "Take measurement 1")
    button(panel, "Confirm").click()
    until(lambda: survey.hold_progress is not None)
    site.clock.advance(1.5)
    until(lambda: 'aria-valuenow="50"' in html())
    until(lambda: all(button(panel, name).disabled for name in ("Withdraw", "Reset survey")))
    assert "<audio" not in html()
    site.clock.advance(2)
    sees(panel, "Measurement 1 taken")
    assert "<audio autoplay" in html()


def test_depths_can_be_edited_and_a_bad_one_is_refused(ws, probe):
    ws.update_preferences(multishot=False, beep=False)
    survey = ws.start_survey(probe, "DD-12")
    panel = SurveyPanel(ws, probe)
    fill(panel, "Next depth (m)", "-3")
    assert "The next depth must be from 0 to" in text(panel)
    assert entry(panel, "Next depth (m)").value == "0"
    fill(panel, "Next depth (m)", "2")
    fill(panel, "Depth interval (m)", "3")
    click(panel, "Take measurement 1")
    assert "Take measurement 1 at 2 m? The probe must be still for 3 s." in text(panel)
    click(panel, "Cancel")
    assert survey.measurements.empty
    click(panel, "Take measurement 1", "Confirm")
    assert entry(panel, "Next depth (m)").value == "5"
    fill(panel, "Direction", "out")
    assert "is above the collar" in text(panel)
    assert button(panel, "Take measurement 2").disabled


def test_without_depth_tracking_no_depth_is_asked_or_shown(ws, probe):
    ws.update_preferences(depth_tracking=False)
    panel = SurveyPanel(ws, probe)
    assert "depth" not in text(panel).lower()
    click(panel, "Start survey", "Start anyway")
    measure(panel, "1")
    assert table(panel)[0][1] == "N/A"


@pytest.mark.filterwarnings("ignore:.*field is outside the expected range")
def test_alarmed_values_are_red_and_marked_in_words(ws, probe):
    limits = st.Limits(field_alarm=True, field=58.3, max_temp=25.5)
    finished(ws, probe, depth_interval=70, limits=limits)
    panel = SurveyPanel(ws, probe)
    clean, disturbed = table(panel)
    assert clean[-1] == ""
    assert disturbed[4].endswith("magnetic")
    assert disturbed[7].endswith("out of range")
    assert disturbed[-1] == "M*#"
    assert len(page(panel).xpath("//td/*[contains(@class, 'st-error')][small]")) == 3


@pytest.mark.parametrize(
    ("count", "badge", "said", "shown"),
    [
        (2, "Survey complete, field not checked", "too few to check", "too few to check"),
        (
            7,
            "Survey complete, 2 with a warning",
            "Measurement 6, 7: flagged. The field stands apart",
            "Measurements 6 and 7 are flagged. The field stands apart",
        ),
    ],
)
def test_only_a_checked_and_clean_survey_ends_green(ws, probe, count, badge, said, shown):
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    for _ in range(count):
        survey.take_measurement()
    with pytest.warns(st.SuntechWarning, match=said):
        survey.withdraw()
    warned = page(SurveyPanel(ws, probe)).xpath("//*[contains(@class, 'st-warning')]//text()")
    assert badge in warned
    assert any(shown in each for each in warned)


def test_a_missing_measurement_says_why(ws, site, probe):
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    survey.take_measurement()
    site.borecam.restart()
    panel = SurveyPanel(ws, probe)
    withdraw(panel)
    assert table(panel)[0][3] == "Missing"
    assert survey.measurements["note"][0] in text(panel)
    assert button(panel, "Align").disabled


def test_what_could_not_be_saved_is_said_and_the_download_is_not_the_old_report(
    ws, probe, monkeypatch
):
    survey = ws.start_survey(probe, "DD-12")
    replace = os.replace

    def locked(draft, target):
        if target == survey.report_path:
            raise PermissionError
        replace(draft, target)

    panel = SurveyPanel(ws, probe)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        measure(panel, "1")
        withdraw(panel)
        assert text(panel).count("open in another program such as Excel") == 1
        assert b"DD-12" in download(panel, "Download report")[1]
        assert b"DD-12" not in survey.report_path.read_bytes()
    until(lambda: "Excel" not in text(panel))  # the report is written as soon as it is free
    assert download(panel, "Download report")[1] == survey.report_path.read_bytes()


def test_a_damaged_file_is_named_until_dismissed(ws):
    panel = SurveyPanel(ws)
    (ws.folder / "Configuration-SIMULATED.json").write_text("{", encoding="utf-8")
    sees(panel, "It is kept aside as Damaged-Configuration-SIMULATED.json")
    click(panel, "Dismiss")
    assert "kept aside" not in text(panel)


def test_an_uncalibrated_probe_and_anothers_survey_each_need_a_yes(ws, site):
    site.uncalibrated.start_from_another_handheld()
    with pytest.warns(st.SuntechWarning, match="not calibrated"):
        probe = ws.connect(site.uncalibrated.address)
    panel = SurveyPanel(ws, probe)
    assert "Load its calibration file" in text(panel)
    click(panel, "Start survey", "Start anyway")
    assert "recompute the angles later" in text(panel)
    click(panel, "Yes")
    assert "Starting a new survey erases that log. Go ahead?" in text(panel)
    assert ws.survey(probe) is None
    click(panel, "Yes")
    assert "Survey in progress" in text(panel)


def test_a_device_that_is_no_probe_gets_no_role(ws):
    panel = SurveyPanel(ws)
    click(panel, "Scan")
    fill(panel, "Device", "02:00:00:00:00:FF")
    click(panel, "Connect")
    assert "not a" in text(panel)
    assert ws.assigned("gold") is None


def test_a_probe_that_is_let_go_stays_so_until_asked_for(ws, probe):
    ws.assign(probe, "gold")
    panel = SurveyPanel(ws)
    sees(panel, "Connected")
    ws.disconnect(probe)
    sees(panel, "This probe is not connected.")
    assert ws.probes == []
    click(panel, "Connect")
    sees(panel, "Hole ID")


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_reset_warns_of_unfetched_measurements_and_resume_carries_on(ws, probe):
    first = finished(ws, probe)
    ws.start_survey(probe, "Other").take_measurement()
    panel = SurveyPanel(ws, probe)
    click(panel, "Reset survey")
    assert "erases the measurements not yet fetched (1)" in text(panel)
    click(panel, "Discard")
    sees(panel, "Connected")
    next(w for w in shown(panel) if "Resume previous" in getattr(w, "options", ())).index = 1
    fill(panel, "Survey to resume", str(first.state_path))
    click(panel, "Resume survey")
    assert "DD-12" in text(panel)
    measure(panel, "3")
    assert table(panel)[-1][1] == "120.00"


def test_a_site_can_be_given_at_the_start_or_afterwards(ws, probe):
    panel = SurveyPanel(ws, probe)
    fill(panel, "Hole ID", "DD-12")
    fill(panel, "Give the site", True)
    click(panel, "Start survey")
    assert "The latitude must be a number" in text(panel)
    fill(panel, "Latitude (°, south −)", "-31.95")
    fill(panel, "Longitude (°, west −)", "115.86")
    click(panel, "Start survey")
    survey = ws.survey(probe)
    assert survey.site == st.Site(-31.95, 115.86)
    assert not survey.site.has_grid
    measure(panel, "1")
    withdraw(panel)
    toggle(panel, "Edit")
    open_view(panel, "Site")
    fill(panel, "Map grid (EPSG code)", "32750")
    click(panel, "Set site")
    # (115.86° − 117°) × sin(−31.95°), from the zone's central meridian
    assert survey.site.convergence == pytest.approx(0.603, abs=0.001)
    fill(panel, "Map grid (EPSG code)", "")
    fill(panel, "Latitude (°, south −)", "0")
    click(panel, "Set site")
    assert not survey.site.has_grid
    assert table(panel)[0][-1] == "M*"  # the simulated field is not the equator's
    click(panel, "Remove site")
    assert (survey.site, table(panel)[0][-1]) == (None, "")
    assert entry(panel, "Latitude (°, south −)").value == ""


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_a_cancelled_download_leaves_the_log_in_the_probe(ws, probe, monkeypatch):
    finished(ws, probe)
    panel = SurveyPanel(ws, probe)
    open_view(panel, "Run log")
    with monkeypatch.context() as patch:
        patch.setattr(Job, "cancelled", property(lambda job: bool(job.progress), lambda *_: None))
        click(panel, "Download log")
    assert "cancelled" in text(panel) and panel.run_log is None
    click(panel, "Download log")
    assert panel.run_log["shot"].iloc[0] == 1


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_the_log_is_drawn_and_a_neighbouring_shot_can_be_picked(ws, probe):
    survey = finished(ws, probe)
    shot = int(survey.measurements["shot"][0]) + 1
    panel = SurveyPanel(ws, probe)
    open_view(panel, "Run log")
    click(panel, "Download log")
    until(lambda: page(panel).findall(".//img"))
    fill(panel, "Shot", str(shot))
    click(panel, "Use this shot", "Use it")
    assert f"Shot {shot} was picked by the operator." in text(panel)
    panel.wait()
    saved = pd.read_csv(io.BytesIO(download(panel, "Log as CSV")[1]), dtype=str)
    for log in (panel.run_log, saved):
        assert log["measurement"][shot - 1].startswith("1")
    click(panel, "Fetch again")
    assert "fetched again" in text(panel)


def test_one_core_probe_is_aligned_while_the_other_is_down_the_hole(ws, site):
    ws.update_preferences(mode="core")
    ws.assign(site.black.address, "black")
    ws.assign(site.white.address, "white")
    panel = SurveyPanel(ws)
    black, white = (each for each in shown(panel) if isinstance(each, ProbeSurveyPanel))
    site.white.crew = False
    for station in (black, white):
        sees(station, "Connected")
        fill(station, "Hole ID", "DD-12")
        fill(station, "Core depth (m)", "50")
        click(station, "Start survey")
    site.white.lower_to(50)
    for station in (black, white):
        click(station, "Take measurement", "Confirm")
    sees(black, "Survey complete")
    assert "No data" in text(white)
    site.clock.speed = 1  # a stream that never waits would starve the panels' threads
    click(black, "Align")
    site.black.turn(roll=ws.survey(site.black.address).target("1")["roll"])
    sees(panel, "Aligned")
    assert "Dip gauge" not in [svg.get("aria-label") for svg in page(panel).iter("svg")]
    click(panel, "Close")
    site.white.pull_out()
    sees(white, "Survey complete")


def test_a_refused_depth_stops_the_click_that_follows_it(ws, probe):
    panel = SurveyPanel(ws, probe)
    click(panel, "Start survey", "Start anyway")
    fill(panel, "Next depth (m)", "4x")
    click(panel, "Take measurement 1")
    assert "not '4x'. The box shows its old value again" in text(panel)
    assert "at 0 m?" not in text(panel)
    click(panel, "Take measurement 1")
    assert "Take measurement 1 at 0 m?" in text(panel)
    click(panel, "Cancel")
    fill(panel, "Next depth (m)", "4x")
    fill(panel, "Next depth (m)", "12.5")
    click(panel, "Take measurement 1")
    assert "at 12.5 m?" in text(panel) and "4x" not in text(panel)
