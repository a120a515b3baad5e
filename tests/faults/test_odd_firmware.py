"""Firmware that does what the documents do not rule out."""

from dataclasses import replace

import pytest

import suntech as st
from suntech.errors import ConfirmationError, ProbeAwayError
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.frames import NO_SUCH_RECORD, record_number
from suntech.simulator import backend
from tests.workspace.field import FEW_DEPTHS, may_warn

pytestmark = FEW_DEPTHS


def after_write(body, monkeypatch, data, action):
    """Do something, once, when the probe has taken that mode."""
    write, pending = body.firmware.write, [action]

    def hooked(characteristic, value, *rest):
        answer = write(characteristic, value, *rest)
        if (characteristic, value) == (Characteristic.MODE, data) and pending:
            pending.pop()()
        return answer

    monkeypatch.setattr(body.firmware, "write", hooked)


def test_a_start_that_takes_seconds(ws, probe, crew, monkeypatch):
    firmware = crew.body.firmware
    after_write(
        crew.body,
        monkeypatch,
        b"\1",
        lambda: setattr(firmware, "log_started", firmware.log_started + 4),
    )
    survey = ws.start_survey(probe, "A", initial_depth=20)
    crew.measure(survey)
    crew.travel(3 * 3600)
    crew.body.pull_out()
    crew.check(survey.withdraw(), "ok")


@pytest.mark.parametrize("shift", [0, 5])
def test_a_first_shot_that_was_never_seen_and_a_clock_change(ws, probe, crew, shift):
    crew.body.firmware.first_shot_at_start = False
    stop = probe.changed.connect(
        lambda _: ws.survey(probe) and crew.body.in_range and crew.body.lower_to(5)
    )
    survey = ws.start_survey(probe, "A", initial_depth=20)
    stop()
    crew.measure(survey)
    if shift:
        crew.clock.reboot()
        crew.clock.shift_wall_clock(shift)
    crew.body.pull_out()
    crew.check(survey.withdraw(), "ok")


@pytest.mark.parametrize("another_survey", [False, True])
@may_warn("had stopped logging")
def test_a_count_that_reads_zero_when_idle(survey, crew, monkeypatch, another_survey):
    body, read = crew.body, crew.body.firmware.read

    def forgetful(characteristic, now):
        idle = characteristic is Characteristic.RECORD_COUNT and body.firmware.mode != 1
        return bytes(2) if idle else read(characteristic, now)

    def interrupt():
        body.drop_link()
        if another_survey:
            body.start_from_another_handheld()
            crew.clock.advance(3600)
            body.restart(keep_log=True)

    monkeypatch.setattr(body.firmware, "read", forgetful)
    crew.measure(survey)
    after_write(body, monkeypatch, b"\0", interrupt)
    body.pull_out()
    crew.check(survey.withdraw(), "doubtful" if another_survey else "ok")


def test_the_kind_is_told_from_frames_not_from_the_characteristic(ws, site, monkeypatch):
    only_fff9 = {c: p for c, p in backend.PROPERTIES.items() if c is not Characteristic.BORE_SHOT}
    monkeypatch.setattr(backend, "PROPERTIES", only_fff9)
    site.borecam.kind = "CoreCam"  # it notifies on FFF9, with a BoreCam's frames
    assert ws.start_survey(ws.connect(site.borecam.address), "A").mode == "bore"


@may_warn("did not log this shot")
def test_a_short_no_such_record(survey, crew):
    crew.measure(survey)
    crew.body.restart()
    crew.body.link_faults.deliver = lambda f: [
        (0, f[:3] if record_number(f) == NO_SUCH_RECORD else f)
    ]
    crew.body.pull_out()
    crew.check(survey.withdraw(), "missing")


def test_a_reset_survey_that_cannot_be_fetched_blocks_nothing(tmp_path, site, crew):
    site.timeouts = replace(site.timeouts, reply=0.005)
    with st.Workspace(tmp_path, demo=site) as ws:
        survey = ws.start_survey(probe := ws.connect(crew.body.address), "A")
        crew.measure(survey)
        crew.body.link_faults.deliver = lambda frame: []
        survey.reset()
        crew.body.pull_out()
        probe.wait_until_connected()
        assert ws.start_survey(probe, "B").hole == "B"


def test_a_start_that_failed_does_not_excuse_erasing_a_later_survey(ws, probe, crew, monkeypatch):
    after_write(crew.body, monkeypatch, b"\1", lambda: crew.body.lower_to(5))
    with pytest.raises(ProbeAwayError):
        ws.start_survey(probe, "A")
    crew.clock.advance(3600)
    crew.body.start_from_another_handheld()
    crew.clock.advance(3600)
    crew.body.pull_out()
    probe.wait_until_connected()
    with pytest.raises(ConfirmationError):
        ws.start_survey(probe, "A")
