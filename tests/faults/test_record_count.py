"""Firmware whose record count does not work. The maker's apps never read it."""

import pytest

import suntech as st
from suntech.protocol.characteristics import Characteristic, Mode
from tests.faults.test_odd_firmware import after_write
from tests.workspace.field import FEW_DEPTHS, may_warn

pytestmark = FEW_DEPTHS

HOUR = 3600


@pytest.fixture
def firmware(crew):
    crew.body.firmware.record_count = "zero"
    return crew.body.firmware


def start(ws, crew):
    return ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)


def withdrawn(survey, crew):
    crew.body.pull_out()
    return survey.withdraw()


@pytest.mark.parametrize("first_shot_at_start", [True, False])
@pytest.mark.parametrize(
    ("habit", "last_log"),
    [("zero", 0), ("unreadable", 0), ("stale", 1), ("stale", 70), ("stale", 500)],
)
def test_the_guides_survey(ws, crew, firmware, habit, last_log, first_shot_at_start):
    firmware.record_count, firmware.first_shot_at_start = habit, first_shot_at_start
    firmware.max_shots = 500
    if last_log:
        now = crew.clock.true_time()
        firmware.log_started = now - 2 * (last_log - first_shot_at_start) - 1
        firmware.log_ended = now
    survey = start(ws, crew)
    crew.guide_survey(survey)
    crew.check(survey.withdraw(), "ok")
    assert len(survey.download_log(progress=False)) == firmware.count(0)
    crew.check(survey.fetch_again(), "ok")


@pytest.mark.parametrize("page", [2, 4, 64])
def test_a_count_that_is_brought_up_to_date_a_page_at_a_time(ws, crew, monkeypatch, page):
    firmware = crew.body.firmware
    monkeypatch.setattr(firmware, "_shown_count", lambda now: firmware.count(now) // page * page)
    survey = start(ws, crew)
    crew.guide_survey(survey)
    crew.check(survey.withdraw(), "ok")


def test_a_stuck_count_that_is_first_seen_at_withdrawal(ws, probe, crew, firmware):
    stop = probe.changed.connect(
        lambda _: ws.survey(probe) and crew.body.in_range and crew.body.lower_to(5)
    )
    survey = start(ws, crew)
    stop()
    crew.guide_survey(survey)
    crew.check(survey.withdraw(), "ok")


@pytest.mark.parametrize("first_shot_at_start", [True, False])
@pytest.mark.parametrize("clock_error", [0.001, -0.001])
def test_eight_hours_of_drift_are_settled_by_the_shots_themselves(
    ws, crew, firmware, first_shot_at_start, clock_error
):
    firmware.first_shot_at_start, firmware.clock_error = first_shot_at_start, clock_error
    survey = start(ws, crew)
    for _ in range(8):
        crew.measure(survey)
        crew.travel(HOUR)
    table = withdrawn(survey, crew)
    crew.check(table)
    # A tumbling shot reads 1 g once in twenty, and is then a true rival.
    assert (table["status"] == "ok").sum() >= 7


@may_warn("logged outside the hold")
def test_two_rests_that_disagree_are_in_doubt(ws, crew, firmware):
    survey = start(ws, crew)
    crew.travel(HOUR)
    for step in range(12):  # at rest all the time, but at another roll outside each hold
        crew.body.lower_to(20, roll=200)
        crew.clock.advance(9 + step / 6)
        crew.body.lower_to(20, roll=10)
        survey.take_measurement()
        crew.truth.append(crew.body.placement)
    crew.body.lower_to(20, roll=200)
    crew.clock.advance(HOUR)
    table = withdrawn(survey, crew)
    crew.check(table)
    assert set(table["status"]) == {"ok", "doubtful"}


@pytest.mark.parametrize(
    ("keep_log", "statuses"), [(False, "missing"), (True, ["doubtful", "missing"])]
)
@may_warn("did not log this shot", "had stopped logging")
def test_the_probe_restarts_underground(ws, crew, firmware, keep_log, statuses):
    survey = start(ws, crew)
    crew.measure(survey)
    crew.body.restart(keep_log=keep_log)
    crew.measure(survey)
    crew.check(withdrawn(survey, crew), statuses)


@may_warn("log does not match this run")
def test_the_log_shows_another_handhelds_survey(ws, crew, firmware):
    survey = start(ws, crew)
    crew.travel(200)
    crew.measure(survey)
    crew.body.start_from_another_handheld()
    crew.travel(1000)
    crew.check(withdrawn(survey, crew), "missing")


def test_a_log_that_filled(ws, crew, firmware):
    firmware.max_shots = 100
    survey = start(ws, crew)
    crew.measure(survey)
    crew.travel(HOUR)
    crew.check(withdrawn(survey, crew), "ok")


@pytest.mark.parametrize("shift", [-HOUR, -7, -3, 0, 1, 5, 60])
def test_a_clock_changed_while_the_computer_was_off(ws, crew, firmware, shift):
    survey = start(ws, crew)
    crew.travel(600)
    crew.measure(survey)
    crew.clock.reboot()
    crew.clock.shift_wall_clock(shift)
    crew.measure(survey)
    crew.travel(600)
    crew.check(withdrawn(survey, crew), None if shift else "ok")


def test_the_stop_is_not_heard_and_the_kernel_restarts(ws, site, crew, firmware, monkeypatch):
    survey = start(ws, crew)
    crew.measure(survey)
    after_write(crew.body, monkeypatch, b"\0", lambda: crew.body.lower_to(5))
    crew.body.pull_out()
    with pytest.raises(st.errors.ProbeAwayError):
        survey.withdraw(timeout=0.3)
    assert firmware.mode == Mode.IDLE
    ws.close()
    crew.clock.advance(HOUR)
    with st.Workspace(ws.folder, demo=site) as again:
        crew.check(withdrawn(again.survey(crew.body.address), crew), "ok")


def test_a_start_that_is_not_heard_needs_no_confirmation(ws, probe, crew, firmware, monkeypatch):
    def drop():
        crew.body.drop_link()
        crew.clock.advance(20)

    after_write(crew.body, monkeypatch, b"\1", drop)
    assert start(ws, crew).phase == "running"


def test_a_probe_without_the_characteristic(ws, crew, monkeypatch):
    offered = dict(st.simulator.backend.PROPERTIES)
    del offered[Characteristic.RECORD_COUNT]
    monkeypatch.setattr("suntech.simulator.backend.PROPERTIES", offered)
    survey = start(ws, crew)
    crew.measure(survey)
    crew.check(withdrawn(survey, crew), "ok")


def between_other_rests(survey, crew, count=8):
    """Any shot from outside a hold reads 1 g, at the wrong roll."""
    for step in range(count):
        crew.body.lower_to(20, roll=200)
        crew.clock.advance(30 + step / 4)
        crew.body.lower_to(20, roll=10)
        survey.take_measurement()
        crew.truth.append(crew.body.placement)
    crew.body.lower_to(20, roll=200)


@may_warn("logged outside the hold")
def test_a_start_that_is_seen_to_be_slow(ws, crew, firmware, monkeypatch):
    def erase():
        firmware.log_started += 3
        crew.clock.advance(3)

    after_write(crew.body, monkeypatch, b"\1", erase)
    between_other_rests(survey := start(ws, crew), crew)
    crew.clock.advance(2 * HOUR)
    crew.check(withdrawn(survey, crew))


@may_warn("logged outside the hold")
def test_a_short_log_may_be_a_slow_clock_as_well_as_a_late_start(ws, crew, firmware):
    firmware.clock_error = 0.01
    between_other_rests(survey := start(ws, crew), crew)
    crew.clock.advance(600)
    crew.check(withdrawn(survey, crew))


def test_connecting_after_a_reset_leaves_an_unknown_survey_logging(ws, site, crew, firmware):
    crew.measure(survey := start(ws, crew))
    survey.reset()
    ws.close()
    crew.body.start_from_another_handheld()
    crew.body.pull_out()
    with st.Workspace(ws.folder, demo=site) as again, pytest.raises(st.errors.ConfirmationError):
        start(again, crew)
    assert firmware.mode == Mode.SURVEY


def test_a_count_that_has_worked_outlives_a_few_refusals(ws, crew, monkeypatch):
    firmware, refusals = crew.body.firmware, []
    firmware.first_shot_at_start = False
    crew.measure(survey := start(ws, crew))

    def grudging(now):
        refusals.append(now)
        if len(refusals) < 4:
            raise st.errors.ProtocolError("busy")
        return firmware.count(now)

    monkeypatch.setattr(firmware, "_shown_count", grudging)
    crew.check(withdrawn(survey, crew), "ok")
    assert survey._state.run.counted
