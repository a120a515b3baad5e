"""Live work with a probe that streams once a second and has no temperature line."""

import math
from dataclasses import replace

import pandas as pd
import pytest

import suntech as st
from suntech import diagnostics
from suntech.calibration import poses
from suntech.errors import ProbeError
from suntech.probe.stream import LiveStream
from suntech.protocol.frames import encode_shot
from suntech.simulator import SimulatedClock, SimulatedRig, Simulation
from suntech.workspace import DataStatus, SensorLog
from suntech.workspace.checks.roll_check import RollCheckRun
from tests.workspace.field import may_warn, wait_for


@pytest.fixture
def site():
    return Simulation(speed=math.inf, plain=True)


@pytest.fixture(params=[1000, 100], ids=["says 1 s", "says 0.1 s"])
def probe(request, ws, site):
    site.borecam.firmware.live_interval = request.param
    connected = ws.connect(site.borecam.address)
    site.borecam.firmware.live_interval = 1000
    return connected


@pytest.fixture
def asked(probe, monkeypatch):
    """The size of each recording, so its seconds. The clock itself runs on between them."""
    sizes, record = [], probe.record
    monkeypatch.setattr(probe, "record", lambda n, **kw: sizes.append(n) or record(n, **kw))
    return sizes


def after_frames(body, count, action):
    sent = []

    def deliver(frame):
        sent.append(frame)
        if len(sent) == count:
            action()
        return [(0, frame)]

    body.link_faults.deliver = deliver


def test_a_plain_probe_has_format_1_memory_and_a_raw_temperature(site, probe):
    assert site.borecam.firmware.memory[14] == 1  # the payload's version byte
    assert probe.calibrated and probe.calibration.temperature_line is None
    readings = probe.record(6)
    assert readings["time"].diff().dt.total_seconds()[1:].between(0.999, 1.001).all()
    assert readings["temp"].equals(readings["raw_temp"]) and readings["temp"].max() < 0
    assert st.stability(readings)["stable"].all()
    assert st.stability(readings, duration=3)["stable"].all()
    assert not st.stability(readings, duration=10)["stable"].any()
    assert probe.live_interval == pytest.approx(1, abs=0.01)
    assert site.add_probe("Quick", plain=False).firmware.live_interval == 100


@pytest.mark.parametrize("stated", [0.0, 0.1, 1.0, 60.0])
def test_the_light_follows_the_true_pace_whatever_the_probe_states(stated):
    clock = SimulatedClock(math.inf)
    stream = LiveStream(clock)
    for shot, gap in enumerate([1.0, 1.1, 0.9, 1.3, 0.7, 1.0], 1):
        stream.take(encode_shot(1, shot), None)
        clock.advance(gap)
        assert stream.receiving(stated)
    clock.advance(0.5)
    assert not stream.receiving(stated)
    clock.advance(8)  # nor does a break pass for the pace
    stream.take(encode_shot(1, 7), None)
    clock.advance(1.5)
    assert not stream.receiving(stated)


def test_frames_in_pairs_do_not_shorten_the_pace():
    clock = SimulatedClock(math.inf)
    stream = LiveStream(clock)
    for shot in range(1, 11):
        clock.advance(2 * (shot % 2))
        stream.take(encode_shot(1, shot), None)
    assert stream.interval(0.1) == pytest.approx(1, abs=0.15)


def test_the_data_status_holds_between_frames(site, probe):
    seen = []

    def just_before_a_frame(frame):
        seen.append(probe.data_status)
        return [(0, frame)]

    site.borecam.link_faults.deliver = just_before_a_frame
    probe.record(6)
    assert seen[:6] == [DataStatus.NO_DATA] + [DataStatus.RECEIVING] * 5


def test_a_corecam_is_known_by_a_frame_that_takes_a_real_second(ws, site):
    probe = ws.connect(site.black.address)
    site.clock.speed = 1
    assert ws.start_survey(probe, "DD-1").mode == "core"


def test_a_timeout_counts_from_when_a_reading_is_due(site, probe):
    site.clock.speed = 10
    assert len(probe.record(2, timeout=0.01)) == 2


def test_a_roll_zero_is_refused_if_the_probe_moves_in_its_seconds(site, probe):
    body = site.borecam
    body.turn(roll=40)
    after_frames(body, 4, lambda: body.turn(roll=45))
    with pytest.raises(ProbeError, match="moved"):
        probe.set_roll_zero()
    assert probe.calibration.roll_zero == 0


def test_a_roll_zero_leaves_out_a_reading_from_before_the_turn(site, probe):
    body = site.borecam
    after_frames(body, 1, lambda: body.turn(roll=123))
    assert probe.set_roll_zero() == pytest.approx(123, abs=0.02)
    assert probe.calibration.temperature_line is None


def test_a_roll_zero_needs_all_its_readings(site, probe, monkeypatch):
    few = probe.record(3)
    monkeypatch.setattr(probe, "record", lambda count: few)
    with pytest.raises(ProbeError, match="Too few readings"):
        probe.set_roll_zero()


def test_a_pose_takes_25_s_and_a_restless_one_its_timeout_more(ws, site, probe, asked):
    capture = ws.start_capture(probe, poses.six())
    SimulatedRig(site.borecam).move_to(capture.next_pose)
    capture.take()
    assert sum(asked) == 25 == round(capture.pose_seconds)
    site.borecam.tumble()
    asked.clear()
    capture.update_settings(timeout=2)
    with pytest.raises(ProbeError, match="not stable within 2 s"):
        capture.take()
    assert sum(asked) == 25 + 2


def test_a_verification_passes_and_its_certificate_names_the_missing_line(ws, site):
    run = ws.start_verification(site.borecam.address, poses.verification(8), count=5)
    run.run(SimulatedRig(site.borecam).move_to, progress=False)
    assert run.result().passed
    assert "no temperature line" in run.certify().read_text(encoding="utf-8")


@may_warn("Azimuth was not checked")
def test_a_roll_check_takes_10_s_a_stop_and_gives_up_in_30(ws, site, probe, asked):
    check = RollCheckRun(ws, probe, stops=4)
    while not check.done:
        check.turn_simulated()
        check.take()
    assert check.result().passed and not check.diagnose().faults
    assert diagnostics.roll_check(st.read_sensor_data(check.save())).passed
    assert sum(asked) == 40
    check.restart()
    site.borecam.tumble()
    with pytest.raises(ProbeError, match="did not lie still"):
        check.take()
    assert sum(asked) == 40 + 30


def test_the_sensor_log_keeps_every_reading(ws, site, probe):
    site.clock.speed = 200
    with SensorLog(ws, probe) as log:
        log.auto_save = True
        wait_for(lambda: log.count >= 8)
    saved = st.read_sensor_data(log.paths[0])
    assert len(saved) == log.count and saved["temp"].max() < 0


@may_warn("Azimuth was not checked")
def test_one_recording_of_a_turn_needs_only_seconds_at_each_stop(site):
    body, parts = site.borecam, []
    for stop in range(0, 360, 60):
        for roll, seconds in ((stop, 5), (stop + 0.3, 1), (stop + 20, 1), (stop + 45, 1)):
            body.turn(roll=roll, dip=20)
            parts.append(body.sample(seconds, interval=1))
            site.clock.advance(seconds)
    readings = st.orient(pd.concat(parts, ignore_index=True), body.true_calibration)
    assert diagnostics.roll_check(readings).passed


def test_diagnostics_call_only_a_calibrated_temperature_celsius(site, tmp_path):
    body, line = site.borecam, site.borecam.true_calibration
    shots = body.sample(30, interval=1)
    for calibration, unit in ((line, "°C"), (replace(line, temperature_line=None), "raw")):
        readings = st.orient(shots, calibration)
        found = diagnostics.noise(readings, columns=["temp", "raw_temp"])
        assert found["unit"].tolist() == [unit, "raw"]
        saved = st.read_sensor_data(st.write_sensor_data(readings, tmp_path / "s.csv"))
        assert diagnostics.drift(saved, columns="temp")["unit"].tolist() == [unit]
