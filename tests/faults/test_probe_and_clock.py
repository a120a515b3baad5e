"""The probe, or the computer's clock, misbehaves."""

from datetime import timedelta, timezone

import pytest

import suntech as st
from suntech.errors import ConfirmationError, SurveyError
from suntech.survey.stopwatch import Moment
from tests.workspace.field import FEW_DEPTHS, may_warn, wait_for

pytestmark = FEW_DEPTHS

HOUR = 3600


def withdrawn(survey, crew):
    crew.body.pull_out()
    table = survey.withdraw()
    report = st.read_survey_report(survey.report_path)
    assert report["flags"].tolist() == table["flags"].tolist()
    return table


@pytest.mark.parametrize(
    ("keep_log", "statuses"), [(False, "missing"), (True, ["doubtful", "missing"])]
)
@may_warn("did not log this shot", "had stopped logging")
def test_the_probe_restarts_underground(survey, crew, keep_log, statuses):
    crew.measure(survey)
    crew.body.restart(keep_log=keep_log)
    crew.measure(survey)
    crew.check(withdrawn(survey, crew), statuses)


def test_a_restart_seen_at_the_surface_stops_further_measurements(survey, crew):
    crew.body.restart()
    wait_for(lambda: survey.problem)
    with pytest.raises(SurveyError, match="stopped logging"):
        survey.take_measurement()


@pytest.mark.parametrize("idles_when_full", [True, False])
def test_the_log_fills_before_the_probe_is_back(ws, site, crew, idles_when_full):
    crew.body.firmware.max_shots, crew.body.firmware.idles_when_full = 100, idles_when_full
    survey = ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)
    crew.measure(survey)
    crew.measure(survey)
    crew.travel(HOUR)
    crew.check(withdrawn(survey, crew), "ok")


def test_a_long_full_log_cannot_show_its_drift_but_its_shots_do(ws, site, crew):
    crew.body.firmware.max_shots, crew.body.firmware.clock_error = 10_000, 0.001
    survey = ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)
    crew.measure(survey)
    crew.travel(5 * HOUR)
    crew.measure(survey)
    crew.travel(HOUR)
    crew.check(withdrawn(survey, crew), "ok")


@pytest.mark.parametrize("first_shot_at_start", [True, False])
@pytest.mark.parametrize("clock_error", [0.001, -0.001])
@pytest.mark.parametrize("shot_interval", [2, 10])
def test_a_clock_a_tenth_of_a_percent_off_over_eight_hours(
    ws, crew, first_shot_at_start, clock_error, shot_interval
):
    firmware = crew.body.firmware
    firmware.first_shot_at_start, firmware.clock_error = first_shot_at_start, clock_error
    firmware.shot_interval = shot_interval
    survey = ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)
    for _ in range(8):
        crew.measure(survey)
        crew.travel(HOUR)
    crew.check(withdrawn(survey, crew), "ok")


@may_warn("logged outside the hold")
def test_a_clock_far_off_is_corrected_but_doubted(survey, crew):
    crew.body.firmware.clock_error = 0.02
    crew.travel(HOUR)
    crew.measure(survey)
    table = withdrawn(survey, crew)
    crew.check(table, "doubtful")
    crew.check(table.assign(status="ok"))


@may_warn("log does not match this run")
def test_another_handheld_restarted_the_survey(ws, probe, survey, crew):
    crew.travel(100)
    crew.measure(survey)
    crew.body.start_from_another_handheld()
    crew.travel(1000)
    crew.check(withdrawn(survey, crew), "missing")
    assert crew.body.firmware.mode == 1  # their survey goes on
    for step in (survey.fetch_again, lambda: ws.start_survey(probe)):
        with pytest.raises(ConfirmationError):
            step()
    crew.check(survey.fetch_again(confirm=True), "doubtful")


@pytest.mark.parametrize("stopped", [False, True])
@may_warn("log does not match this run")
def test_a_log_replaced_halfway_through_the_fetch(survey, crew, stopped):
    crew.measure(survey)
    crew.measure(survey)
    answers = []

    def deliver(frame):
        answers.append(frame)
        if len(answers) == 3:
            crew.body.start_from_another_handheld()
            crew.clock.advance(HOUR)
            if stopped:
                crew.body.restart(keep_log=True)
        return [(0, frame)]

    crew.body.link_faults.deliver = deliver
    crew.check(withdrawn(survey, crew), ["ok", "missing"])
    with pytest.raises(st.SuntechError, match="no longer holds"):
        survey.fetch_again(confirm=True)


@pytest.mark.parametrize(
    "event",
    [
        lambda clock: clock.advance(3 * HOUR),
        lambda clock: clock.shift_wall_clock(-HOUR),
        lambda clock: clock.shift_wall_clock(4.3),
        lambda clock: setattr(clock, "zone", timezone(timedelta(hours=8))),
        lambda clock: clock.reboot(),
    ],
    ids=["sleep", "clock set back", "clock nudged", "time zone", "reboot"],
)
def test_the_computers_clock(survey, crew, event):
    crew.measure(survey)
    event(crew.clock)
    crew.measure(survey)
    crew.check(withdrawn(survey, crew), "ok")


def test_a_sleep_that_the_steady_clock_misses(survey, crew, monkeypatch):
    crew.measure(survey)
    crew.travel(600)
    now, steady = crew.clock.now, crew.clock.steady
    monkeypatch.setattr(crew.clock, "steady", lambda: steady() - 600)
    monkeypatch.setattr(crew.clock, "now", lambda: Moment(now().time, steady() - 600, now().boot))
    crew.measure(survey)
    crew.check(withdrawn(survey, crew), "ok")


@pytest.mark.parametrize("shift", [-HOUR, -7, -3, 1, 5, 60])
def test_a_clock_changed_while_the_computer_was_off(survey, crew, shift):
    crew.travel(HOUR)
    crew.measure(survey)
    crew.clock.reboot()
    crew.clock.shift_wall_clock(shift)
    crew.measure(survey)
    crew.travel(HOUR)
    crew.check(withdrawn(survey, crew))
