"""The live panels on a probe that streams once a second and has no temperature line."""

from dataclasses import replace

import pytest

from suntech.calibration import poses
from suntech.panels import OrientationPanel, ProbeDetailsPanel, SensorsPanel
from suntech.panels.calibrating.capture import CapturePanel
from suntech.panels.calibrating.roll_check import RollCheckPanel
from suntech.simulator import Simulation
from tests.panels.driving import button, click, fill, sees, shown, text, until


@pytest.fixture
def site():
    return Simulation(speed=10, plain=True)


def says_while_busy(panel, label, words):
    button(panel, label).click()
    panel.refresh()
    assert any(words in str(getattr(each, "value", "")) for each in shown(panel))
    panel.wait()


def test_a_raw_temperature_is_not_shown_as_celsius(ws, site, probe):
    site.borecam.set_temperature(5)  # reads about -29 raw, which is beyond the limit of #
    panel, details = SensorsPanel(ws, probe), ProbeDetailsPanel(ws, probe)
    sees(panel, "no temperature line")
    fill(panel, "Hold", True)
    assert "Raw temperature −" in text(panel)
    assert "°C" not in text(panel) and "#" not in text(panel)
    assert "Temperature Not calibrated: raw" in text(details)

    probe.load_calibration(replace(site.borecam.true_calibration, timestamp=None))
    assert "Temperature Calibrated" in text(details) and "no temperature" not in text(panel)
    assert float(text(panel).split(" °C")[0].split()[-1]) == pytest.approx(5, abs=0.4)


def test_an_uncalibrated_probe_has_no_celsius_either(ws, site):
    panel = SensorsPanel(ws, site.uncalibrated.address)
    sees(panel, "no temperature line")
    assert "°C" not in text(panel)


def test_the_pace_is_shown_and_stale_readings_lose_their_ticks(ws, site, probe):
    panel = SensorsPanel(ws, probe)
    sees(panel, "Receiving data, every 1 s")
    sees(panel, "✓")
    site.borecam.link_faults.deliver = lambda frame: []
    site.clock.advance(2)
    until(lambda: "Connected but no data" in (now := text(panel)) and "✓" not in now, 5)


def test_a_capture_says_how_long_it_takes_and_calls_no_still_probe_moving(ws, site, probe):
    panel = CapturePanel(ws, ws.start_capture(probe, poses.spiral()))
    sees(panel, "0 of 36 taken, at least 15 min to go")
    panel.steps.conceal()
    panel.steps.refresh()
    assert "Moving" not in until(lambda: "Checking stability" in (now := text(panel)) and now)
    sees(panel, "Stable")


def test_the_roll_check_and_roll_zero_say_how_long_to_keep_still(ws, probe):
    panel = RollCheckPanel(ws, probe)
    click(panel, "Start roll check")
    says_while_busy(panel, "Take reading", "still for about 10 s")
    panel.wait()
    probe.procedure.stop()  # an unfinished roll check would refuse a new roll zero
    dial, before = OrientationPanel(ws, probe), probe.calibration.roll_zero
    click(dial, "Set roll zero")
    says_while_busy(dial, "Yes", "still for 6 s")
    assert probe.calibration.roll_zero != before
