"""The probe pauses its logging, or the computer's clock steps at a restart."""

import asyncio
import importlib.util
from dataclasses import replace
from pathlib import Path

import pytest

import suntech as st
from suntech.files.stored.survey_state import encode_survey_state, read_survey_state
from suntech.probe.connection import Connection
from suntech.survey.shots import log
from tests.workspace.field import FEW_DEPTHS, LyingCrew, may_warn, wait_for

pytestmark = FEW_DEPTHS

HOUR = 3600


def start(ws, crew, count="counts"):
    crew.body.firmware.record_count = count
    return ws.start_survey(ws.connect(crew.body.address), "A", initial_depth=20)


def measure(survey, crew, count, apart=HOUR / 2):
    for _ in range(count):
        crew.measure(survey)
        crew.travel(apart)


def withdrawn(survey, crew):
    crew.body.pull_out()
    return survey.withdraw()


def step(crew, seconds):
    crew.clock.reboot()
    crew.clock.shift_wall_clock(seconds)


@pytest.mark.parametrize(
    ("seconds", "before", "count"), [(12, 4, "counts"), (2, 4, "counts"), (12, 8, "zero")]
)
@may_warn("logged outside the hold")
def test_a_pause_in_four_hours(ws, crew, seconds, before, count):
    survey = start(ws, crew, count)
    measure(survey, crew, before)
    crew.body.pause_logging(seconds)
    crew.travel(60)
    measure(survey, crew, 8 - before)
    table = withdrawn(survey, crew)
    crew.check(table)
    # The pause may have covered the hold before it, or the one after it.
    assert (table["status"] == "ok").sum() >= 6
    crew.check(table.assign(status="ok"))
    saved = read_survey_state(survey.state_path).measurements
    assert all(len(each.frames) > 1 for each in saved)


@may_warn("logged outside the hold")
def test_a_hold_inside_a_pause_does_not_get_the_rest_before_it(ws, crew):
    survey = start(ws, crew)
    measure(survey, crew, 2)
    crew.body.lower_to(35, roll=200)
    crew.clock.advance(120)
    crew.body.pause_logging(30)
    crew.travel(10)
    crew.body.lower_to(40, roll=10)
    crew.truth.append(crew.body.placement)
    survey.take_measurement()
    measure(survey, crew, 2)
    table = withdrawn(survey, crew)
    crew.check(table)
    assert table["status"][2] == "doubtful"


@may_warn("probe was moving")
def test_a_pause_that_a_fast_clock_cancels(ws, site, crew):
    crew.body.firmware.clock_error = -0.001
    survey = start(ws, crew)
    measure(survey, crew, 6)
    crew.body.pause_logging(11)
    crew.travel(60)
    crew.check(withdrawn(survey, crew))


@may_warn("logged outside the hold")
def test_a_long_pause_in_a_short_run_loses_nothing(ws, crew):
    survey = start(ws, crew)
    measure(survey, crew, 2, apart=60)
    crew.body.pause_logging(55)
    crew.travel(60)
    measure(survey, crew, 2, apart=60)
    table = withdrawn(survey, crew)
    crew.check(table.assign(status="ok"))
    assert table["status"][0] == "ok"


@pytest.mark.parametrize(
    ("seconds", "count", "interval"),
    [(6, "counts", 2), (-6, "zero", 2), (HOUR, "zero", 10), (-HOUR, "counts", 10)],
)
def test_a_clock_step_spoils_neither_side_of_it(ws, crew, seconds, count, interval):
    crew.body.firmware.shot_interval = interval
    survey = start(ws, crew, count)
    measure(survey, crew, 3, apart=600)
    step(crew, seconds)
    measure(survey, crew, int(count == "zero"), apart=600)
    crew.check(withdrawn(survey, crew), "ok")
    first = survey.measurements["shot"][0]
    assert survey.seconds_from_hold("1", first) == 0
    intervals = survey.seconds_from_hold("1", first + 10) / interval
    assert intervals == pytest.approx(9.25, abs=0.75)


@pytest.mark.parametrize(("error", "seconds"), [(0.001, 0), (0, HOUR)])
def test_a_probe_that_lies_at_each_depth_until_the_next(ws, site, error, seconds):
    crew = LyingCrew(site)
    crew.body.firmware.clock_error, crew.body.firmware.shot_interval = error, 5
    survey = start(ws, crew)
    crew.travel(HOUR)
    measure(survey, crew, 3, apart=HOUR)
    if seconds:
        step(crew, seconds)
    crew.check(withdrawn(survey, crew), "ok")


def test_a_sound_run_with_no_count_and_a_probe_that_lies_at_each_depth(ws, site):
    crew = LyingCrew(site)
    survey = start(ws, crew, "zero")
    measure(survey, crew, 6, apart=HOUR + 0.3)
    crew.check(withdrawn(survey, crew), "ok")


@may_warn("logged outside the hold")
def test_without_a_count_the_last_shot_may_be_from_down_the_hole(ws, site):
    crew = LyingCrew(site)
    crew.body.firmware.shot_interval = 10
    survey = start(ws, crew, "zero")
    measure(survey, crew, 2, apart=HOUR)
    crew.body.pause_logging(50)
    crew.travel(3601)  # it is then stopped before it logs a shot at the surface
    crew.check(withdrawn(survey, crew).assign(status="ok"))


@may_warn("logged outside the hold")
def test_withdrawing_waits_for_as_long_as_shots_come(ws, crew, monkeypatch):
    survey = start(ws, crew)
    measure(survey, crew, 1, apart=600)
    crew.body.pause_logging(30)
    crew.travel(60)
    crew.body.pull_out()
    ws.connect(crew.body.address, wait=False).wait_until_connected()
    until, fetch, answered = Connection.until, Connection.fetch, []

    async def slow_fetch(self, link, shot):
        await asyncio.sleep(0.01)
        answered.append(shot)
        return await fetch(self, link, shot)

    def short_wait(self, done, timeout):  # every wait runs out after three more requests
        asked = len(answered)
        return until(self, lambda: done() or len(answered) >= asked + 3, timeout)

    monkeypatch.setattr(Connection, "fetch", slow_fetch)
    monkeypatch.setattr(Connection, "until", short_wait)
    crew.check(survey.withdraw())
    assert len(answered) > 12


@may_warn("logged outside the hold")
def test_another_handhelds_log_is_not_taken_for_a_clock_step(ws, crew):
    survey = start(ws, crew)
    measure(survey, crew, 2, apart=300)
    crew.body.start_from_another_handheld()
    crew.body.lower_to(50)
    crew.clock.reboot()
    crew.clock.advance(HOUR)
    assert "ok" not in set(withdrawn(survey, crew)["status"])


@may_warn("logged outside the hold")
def test_another_laptop_has_the_run_for_a_while(ws, crew):
    survey = start(ws, crew)
    measure(survey, crew, 1, apart=300)
    crew.clock.reboot()
    crew.body.lower_to(35)
    crew.clock.advance(HOUR)
    crew.clock.shift_wall_clock(-1000)  # it has been on for an hour, and its clock is behind
    crew.measure(survey)
    step(crew, 1000)
    crew.clock.advance(600)
    measure(survey, crew, 1, apart=300)
    crew.check(withdrawn(survey, crew), ["ok", "doubtful", "ok"])


@may_warn("logged outside the hold")
def test_time_alone_proves_no_shot_after_a_pause(ws, crew):
    survey = start(ws, crew)
    measure(survey, crew, 1, apart=4 * HOUR)
    crew.body.pause_logging(12)
    measure(survey, crew, 1, apart=4 * HOUR)
    withdrawn(survey, crew)
    state = read_survey_state(survey.state_path)
    each = state.measurements[1]
    assert not any(log.is_in_hold(state.run, each, each.shot + k) for k in range(-9, 10))


@pytest.mark.parametrize(("seconds", "status"), [(0, "ok"), (6, "doubtful")])
@may_warn("logged outside the hold")
def test_a_run_that_an_earlier_release_bridged(ws, site, crew, seconds, status):
    survey = start(ws, crew)
    measure(survey, crew, 1, apart=HOUR)
    step(crew, seconds)
    measure(survey, crew, 1, apart=HOUR)
    ws.close()
    state = read_survey_state(survey.state_path)
    watch = replace(state.run.stopwatch, bridged=True, stretch=0, boots="", moved=False)
    state = state.with_run(stopwatch=watch).with_measurement(1, stretch=0)
    folder = ws.folder.with_name("other")
    folder.mkdir()
    (folder / survey.state_path.name).write_bytes(encode_survey_state(state))
    crew.body.pull_out()
    with st.Workspace(folder, demo=site) as again:
        crew.check(again.survey(again.connect(crew.body.address)).withdraw(), status)


def test_the_time_left_follows_the_record_count_after_a_step(ws, crew):
    survey = start(ws, crew)
    crew.clock.advance(600)
    step(crew, HOUR)
    crew.clock.advance(60)
    crew.body.drop_link()
    wait_for(lambda: survey._state.run.sightings[-1].stretch)
    assert survey.time_left == pytest.approx(40_000 - 660, abs=10)


@may_warn("logged outside the hold")
def test_a_sample_of_the_benchmark():
    path = Path(__file__).parents[2] / "benchmarks" / "shot_timing.py"
    spec = importlib.util.spec_from_file_location("shot_timing", path)
    spec.loader.exec_module(benchmark := importlib.util.module_from_spec(spec))
    for seed in (22, 13, 37):  # with a 10 s interval, so few shots are fetched
        assert not benchmark.faulty_run(seed)[2]["wrong"]
    sound = benchmark.sound_run(14)[2]
    assert (sound["ok"], sound["wrong"]) == (sound["all"], 0)
