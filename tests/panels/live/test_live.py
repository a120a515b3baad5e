import math

import pytest

import suntech as st
from suntech.panels import BenchPanel, Console, OrientationPanel, SensorsPanel
from suntech.protocol.characteristics import Mode
from tests.panels.driving import button, click, entry, fill, page, sees, shown, text, until


@pytest.fixture(autouse=True)
def real_time(site):
    site.clock.speed = 1  # a stream that never waits would starve the panels' threads


@pytest.fixture
def body(site, probe):
    return site.borecam


def arrows(panel):
    found = page(panel).xpath("//*[@data-way]")
    return {a.get("data-way"): a.get("data-state") for a in found if a.get("data-state") != "off"}


def figure(panel, label):
    (found,) = page(panel).xpath(f"//*[@class='st-readout'][span='{label}']/b")
    return float(found.text.replace("−", "-").rstrip("°").replace("N/A", "nan"))


def reads(panel, label, value):
    until(lambda: figure(panel, label) == pytest.approx(value, abs=0.05))


def measured(ws, probe, body, **angles):
    body.crew = False
    body.turn(**angles)
    ws.simulation.clock.speed = math.inf
    survey = ws.start_survey(probe, "DD-12")
    survey.take_measurement()
    survey.withdraw()
    ws.simulation.clock.speed = 1


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_arrows_show_the_shorter_way_across_zero(ws, probe, body):
    measured(ws, probe, body, roll=359.97, dip=30)
    panel = OrientationPanel(ws, probe, measurement="1")
    for roll, dip, expected in [
        (5, 20, {"anticlockwise": "red", "down": "red"}),
        (200, 40, {"clockwise": "red", "up": "red"}),
        (0.01, 30, dict.fromkeys(["clockwise", "anticlockwise", "down", "up"], "green")),
    ]:
        body.turn(roll=roll, dip=dip)
        until(lambda expected=expected: arrows(panel) == expected)
    ws.update_preferences(show_dip_gauge=False, roll_threshold=3)
    body.turn(roll=2)
    reads(panel, "Roll", 2)
    until(lambda: arrows(panel) == {"clockwise": "green", "anticlockwise": "green"})
    fill(panel, "Compare with", "")
    assert arrows(panel) == {}


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_stale_data_is_never_green(ws, probe, body):
    measured(ws, probe, body, roll=10, dip=30)
    panel = OrientationPanel(ws, probe, measurement="1")
    sees(panel, "Aligned")
    body.link_faults.deliver = lambda frame: []
    ws.simulation.clock.advance(1)
    until(lambda: "Connected but no data" in text(panel) and arrows(panel) == {})
    body.lower_to(50)
    sees(panel, "No connection to probe")
    assert "Roll N/A" in text(panel)
    assert button(panel, "Set roll zero").disabled


@pytest.mark.filterwarnings("ignore:.*The magnetic field is not checked")
def test_a_doubtful_or_unknown_target_is_said(ws, probe, body):
    ws.update_preferences(limits=st.Limits(dip=80))
    measured(ws, probe, body, roll=10, dip=30)
    sees(OrientationPanel(ws, probe, measurement="1"), "is flagged (dip: out of range)")
    sees(OrientationPanel(ws, probe, measurement="9"), "no data for measurement 9")


def test_roll_zero_symmetric_roll_and_near_vertical(ws, probe, body):
    body.turn(roll=300, dip=10)
    panel = OrientationPanel(ws, probe)
    reads(panel, "Roll", 300)
    assert button(panel, "Clear roll zero").disabled
    ws.update_preferences(symmetric_roll=True)
    reads(panel, "Roll", -60)
    click(panel, "Set roll zero", "Yes")
    reads(panel, "Roll", 0)
    assert probe.calibration.roll_zero == pytest.approx(300, abs=0.05)
    click(panel, "Clear roll zero", "Yes")
    reads(panel, "Roll", -60)
    assert "unreliable" not in text(panel)
    body.turn(dip=88)
    sees(panel, "Roll and azimuth are unreliable near vertical.")


def test_the_stream_gives_way_to_a_survey_and_stops_with_the_last_view(ws, probe, body):
    first, second = OrientationPanel(ws), SensorsPanel(ws)
    sees(first, "Receiving data")
    survey = ws.start_survey(probe, "DD-12")
    sees(second, "No data, survey in progress")
    ws.simulation.clock.advance(10)
    survey.withdraw()
    first.close()
    sees(second, "Receiving data")
    second.close()
    until(lambda: body.firmware.mode == Mode.IDLE)


def test_the_console_streams_only_for_a_live_tab(ws, probe, body):
    console = Console(ws)
    for tab, words, mode in [
        ("Sensors", "Receiving data", Mode.LIVE),
        ("About", st.__version__, Mode.IDLE),
        ("Orientation", "Receiving data", Mode.LIVE),
    ]:
        console.tabs.value = tab
        sees(console, words)
        until(lambda mode=mode: body.firmware.mode == mode)
    Console(ws)
    until(lambda: body.firmware.mode == Mode.IDLE)


def test_sensors_show_steadiness_and_save_what_is_held(ws, site, probe, body):
    site.clock.speed = 3
    body.faults = st.simulator.SensorFaults(acc_noise=(0.01, 0, 0), mag_noise=(0, 0, 0))
    body.turn(roll=90, dip=0)
    panel = SensorsPanel(ws, probe)
    until(lambda: len(panel.recent.snapshot()) > 5)
    fill(panel, "Hold", True)
    x, y, *_ = [[cell.text_content() for cell in row] for row in page(panel).xpath("//tbody/tr")]
    assert ("✓" in x[2], "✓" in y[2]) == (False, True)
    assert abs(float(y[1].replace("−", "-"))) == pytest.approx(1, abs=0.001)

    body.turn(roll=180)
    until(lambda: panel.recent.snapshot()[-1]["roll"] > 170)
    click(panel, "Save (0)", "Save (1)")
    assert list(st.read_sensor_data(panel.sensor_log.path)["roll"]) == pytest.approx(
        [90, 90], abs=0.1
    )
    assert figure(panel, "Roll") == pytest.approx(90, abs=0.1)
    next(w for w in shown(panel) if "Mean values" in getattr(w, "options", ())).index = 1
    assert "Mean" in text(panel)

    click(panel, "New file")
    fill(panel, "Auto save", True)
    assert panel.sensor_log.count == 0  # still held
    fill(panel, "Hold", False)
    until(lambda: panel.sensor_log.count > 5)
    log = panel.sensor_log
    panel.close()
    assert len(st.read_sensor_data(log.paths[1])) > 5


@pytest.mark.parametrize("stop", ["untick", "hold", "leave"])
def test_the_file_has_every_reading_once_auto_save_stops(ws, site, probe, monkeypatch, stop):
    monkeypatch.setattr("suntech.workspace.sensor_log._WRITE_EVERY", 1000)
    site.clock.speed = 3
    panel = SensorsPanel(ws, probe)
    fill(panel, "Auto save", True)
    log = panel.sensor_log
    until(lambda: log.count > 2)
    if stop == "leave":
        panel.select(False)
    else:
        fill(panel, *{"untick": ("Auto save", False), "hold": ("Hold", True)}[stop])
    until(lambda: log.path and log.path.stat().st_size, timeout=5)
    until(lambda: len(st.read_sensor_data(log.path)) == log.count, timeout=5)


def test_a_corecam_has_no_azimuth_or_field(ws, site):
    panel = SensorsPanel(ws, site.black.address)
    sees(panel, "✓")
    assert "Azimuth N/A" in text(panel)
    assert "Magnetometer µT Max dev. X N/A N/A" in text(panel)


def test_the_bench_turns_lowers_and_pulls_out(ws, probe, body):
    bench = BenchPanel(ws)
    fill(bench, "True roll (°)", "0.5")
    next(w for w in shown(bench) if getattr(w, "min", None) == -90).value = 45  # the slider
    click(bench, "−1")
    mean = st.orientation.average(probe.record(5))
    assert (mean["roll"], mean["dip"]) == pytest.approx((359.5, 45), abs=0.05)
    assert button(bench, "Pull out").disabled
    click(bench, "Lower")
    until(lambda: not probe.connected)
    assert entry(bench, "True dip (°)").value == "61.0"
    assert not entry(bench, "Simulated crew").value
    click(bench, "Pull out")
    probe.wait_until_connected()


def test_real_probes_have_no_bench(tmp_path):
    with st.Workspace(tmp_path) as real, pytest.raises(st.SuntechError, match="demo=True"):
        BenchPanel(real)
