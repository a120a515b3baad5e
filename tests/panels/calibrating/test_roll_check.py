import pytest

from suntech.panels.calibrating.roll_check import RollCheckPanel
from suntech.simulator import SensorFaults
from suntech.workspace import DataStatus
from tests.diagnostics.bench import twisted
from tests.panels.driving import click, text


@pytest.fixture
def panel(ws, probe, site):
    site.clock.speed = 20  # an open stream would otherwise take a whole core
    return RollCheckPanel(ws, probe, stops=4)


def test_a_magnetised_probe_fails_with_its_cause_and_can_be_saved(panel, ws, site):
    site.borecam.faults = SensorFaults(housing=(0, 0.8, 0))
    click(panel, "Start roll check", "Take reading", "Take reading")
    assert "Turn it to 90°" in text(panel) and panel.save.disabled
    click(panel, *["Turn simulated probe", "Take reading"] * 3)
    assert "FAIL: do not survey" in text(panel) and "magnetised" in text(panel)
    click(panel, "Save readings")
    assert len(ws.files("SensorData")) == 1
    click(panel, "Undo last")
    assert "FAIL" not in text(panel) and "Stop 4" in text(panel)


@pytest.mark.filterwarnings("ignore:.*memory format 2")
def test_a_twisted_magnetometer_gets_no_clean_pass(panel, probe):
    probe.load_calibration(twisted(probe.calibration, 15))
    click(panel, "Start roll check", "Take reading", *["Turn simulated probe", "Take reading"] * 3)
    assert "azimuth NOT CHECKED" in text(panel) and "PASS:" not in text(panel)
    panel.field_dip.value = "-65.7"
    panel.wait()
    panel.refresh()
    assert "FAIL: do not survey" in text(panel) and "magnetometer is twisted" in text(panel)


def test_stops_are_not_dropped_unasked(panel):
    click(panel, "Start roll check", "Take reading", "Start over")
    assert "discards the stops" in panel.question and len(panel.check.taken) == 1


def test_it_does_not_stream_until_started_and_waits_for_a_survey(panel, ws, probe):
    assert probe.data_status == DataStatus.NO_DATA
    ws.start_survey(probe, hole="DD-1")
    panel.refresh()
    assert panel.start.disabled and "is surveying" in text(panel)


def test_the_stand_is_typed_once_and_earlier_checks_are_shown(panel, ws, probe, site):
    click(panel, "Earlier checks")
    assert "has been saved yet" in text(panel)
    site.borecam.faults = SensorFaults(housing=(0.3, 0, 0))
    click(panel, "Start roll check", "Take reading", *["Turn simulated probe", "Take reading"] * 3)
    panel.field_dip.value = "-65.7"
    panel.on_stand.value = True
    panel.stand_dip.value, panel.stand_azimuth.value = "20", "80"
    panel.wait()
    panel.refresh()
    assert "FAIL: do not survey" in text(panel) and "the stand's is 80.00°" in text(panel)
    assert ws.roll_checks(probe)["verdict"].tolist() == ["FAIL"]
    click(panel, "Earlier checks")
    assert "<img" in panel._earlier.value
    again = RollCheckPanel(ws, probe)
    assert again.on_stand.value
    assert (again.stand_azimuth.value, again.field_dip.value) == ("80", "-65.7")
