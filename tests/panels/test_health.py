import pytest

import suntech as st
from suntech.errors import ConfirmationError
from suntech.workspace import HealthRun, read_readings
from tests.panels.driving import button, click, download, entry, fill, page, text, upload


@pytest.mark.parametrize("interval", [0.1, 1.0])
def test_a_guided_run_finds_a_magnetised_housing_and_so_does_its_file(ws, site, interval):
    body = site.add_probe("Suspect")
    body.firmware.live_interval = round(1000 * interval)
    body.faults = st.simulator.SensorFaults(housing=(0.4, 0.6, 0))
    run = HealthRun(ws, ws.connect(body.address), rest=0)
    while not run.done:
        run.turn_simulated()
        run.take()
    assert run.probe.live_interval == pytest.approx(interval, rel=0.1)
    for health in (run.result(), st.diagnostics.health_check(read_readings(run.save()))):
        assert health.faults == ["housing"]
        assert set(health.findings.loc[["noise", "interference", "axes"], "result"]) == {"pass"}


def test_a_probe_that_moves_or_was_not_turned_is_queried(ws, site, probe):
    run = HealthRun(ws, probe, rest=0)
    run.take()
    with pytest.raises(ConfirmationError, match="as in pose 1"):
        run.take()
    site.borecam.tumble()
    with pytest.raises(ConfirmationError, match="moved"):
        run.take()
    assert len(run.taken) == 1
    run.take(confirm=True)
    assert len(run.taken) == 2


def test_a_check_that_is_cut_short_does_not_look_like_a_pass(ws, site, probe):
    site.clock.speed = 100  # a stream that never waits would starve the panel's threads
    panel = st.panels.HealthPanel(ws, probe)
    fill(panel, "Expected field (nT, optional)", "58.3")
    click(panel, "Start check")
    assert "The expected field must" in text(panel)
    fill(panel, "Expected field (nT, optional)", "")
    click(panel, "Start check", "Turn simulated probe", "Take pose", "Finish now")
    assert "Accuracy NOT CHECKED" in text(panel)
    assert not page(panel).xpath("//div[contains(@class, 'st-note st-good')]")
    assert "st-step-doubtful" in button(panel, "Findings")._dom_classes
    assert b"1 of 14 poses" in download(panel, "Download findings")[1]
    assert len(ws.files("SensorData")) == 1
    click(panel, "Poses", "Undo")
    assert panel.health is None


def test_a_file_is_checked_and_findings_never_outlive_their_source(ws):
    panel = st.panels.HealthPanel(ws)
    panel._how.value = "File"
    entry(panel, "Readings").label = "Sample: CalibrationData-sample.csv"
    click(panel, "Check file")
    assert "No calibration was applied" in text(panel)
    click(panel, "Source")
    upload(panel, "Readings", {"notes.csv": b"a,b\n1,2\n"})
    assert "notes.csv" in text(panel) and not list(ws.folder.glob("uploads/*"))
    (ws.folder / "notes.csv").write_bytes(b"a,b\n1,2\n")
    entry(panel, "Readings").label = "notes.csv"
    click(panel, "Check file")
    assert "notes.csv" in str(panel.last_error)
    assert button(panel, "Findings").disabled


def check_sample(ws):
    panel = st.panels.HealthPanel(ws)
    panel._how.value = "File"
    entry(panel, "Readings").label = "Sample: SensorData-sample.csv"
    click(panel, "Check file")
    return panel


def test_an_expected_field_that_is_added_later_checks_the_same_readings_again(ws):
    panel = check_sample(ws)
    assert panel.health.findings.at["surroundings", "result"] == "not checked"
    click(panel, "Source")
    fill(panel, "Expected field (nT, optional)", "58")
    assert "The expected field must" in text(panel) and panel.health is None
    fill(panel, "Expected field (nT, optional)", "58000")
    click(panel, "Findings")
    assert panel.health.findings.at["surroundings", "result"] == "fail"  # it reads about 77 µT
    assert b"Expected field: 58000 nT" in download(panel, "Download findings")[1]


def test_the_findings_need_no_code_and_a_plot_says_what_it_lacks(ws):
    panel = check_sample(ws)
    saved = download(panel, "Download findings")[1].decode()
    assert "radio_off" in panel.health.summary()
    assert "radio_off" not in text(panel) + saved and "field_dip" not in text(panel) + saved
    panel._findings._tabs.value = "At rest"
    panel.refresh()
    assert "no pose has more than 1." in text(panel)  # six poses, one reading in each


def test_a_probe_with_no_calibration_is_said_to_have_none_once(ws, site):
    panel = st.panels.HealthPanel(ws, site.uncalibrated.address)
    click(panel, "Start check")
    assert text(panel).count("is not calibrated") == 1
