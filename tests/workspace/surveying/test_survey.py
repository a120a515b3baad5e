import shutil
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import (
    ConfirmationError,
    DataError,
    NotCalibratedError,
    ProbeAwayError,
    ProbeError,
    SurveyError,
)
from suntech.files.stored.survey_state import read_survey_state
from suntech.workspace import recompute_survey
from tests.workspace.field import FEW_DEPTHS, Crew, may_warn, wait_for

pytestmark = FEW_DEPTHS


@pytest.fixture
def crew(site):
    return Crew(site)


@pytest.fixture
def survey(ws, probe):
    return ws.start_survey(probe, "DD-12", "Dan", "Drill Co", initial_depth=100, depth_interval=10)


@pytest.mark.parametrize("first_shot_at_start", [True, False])
@pytest.mark.parametrize("frame_format", [2, 3])
def test_the_guides_survey_gives_the_true_angles(ws, site, crew, first_shot_at_start, frame_format):
    site.borecam.firmware.first_shot_at_start = first_shot_at_start
    site.borecam.firmware.frame_format = frame_format
    survey = ws.start_survey(ws.connect(site.borecam.address), "DD-12", "Dan", "Drill Co", 100, 10)
    crew.guide_survey(survey)
    crew.check(survey.measurements, "waiting")
    table = survey.withdraw()
    crew.check(table, "ok")
    assert table["measurement"].tolist() == ["1", "2A", "2B", "3", "4"]
    assert table["depth"].tolist() == [100, 110, 110, 120, 110]
    assert table["flags"].tolist() == [""] * 5
    np.testing.assert_allclose(table["temp"], [24.5, 24.75, 24.75, 25, 24.75], atol=0.4)

    report = st.read_survey_report(survey.report_path)
    crew.check(report)
    assert report.iloc[0][["company", "operator", "probe", "hole"]].tolist() == [
        *("Drill Co", "Dan", "00:00:01", "DD-12")
    ]
    assert "SIMULATED" in survey.report_path.name
    assert "SIMULATED" in survey.report_path.read_text(encoding="utf-8").splitlines()[0]


@pytest.mark.parametrize("first_shot_at_start", [True, False])
def test_a_press_at_any_point_of_the_interval(ws, site, probe, first_shot_at_start):
    body = site.borecam
    body.firmware.first_shot_at_start = first_shot_at_start
    survey, holds = ws.start_survey(probe, "A"), []
    for phase in [0, 1e-4, 0.01, 0.2, 0.3, 0.5, 0.9, 0.999]:
        site.clock.advance(
            body.firmware.shot_time(10 * len(holds) + 5) + 2 * phase - site.clock.true_time()
        )
        pressed = site.clock.true_time()
        survey.take_measurement()
        holds.append((pressed, site.clock.true_time()))
    for shot, (pressed, released) in zip(survey.withdraw()["shot"], holds, strict=True):
        assert released - pressed == pytest.approx(3, abs=1e-3)
        assert pressed + 0.3 < body.firmware.shot_time(shot) < released - 0.3


def test_depths_step_turn_and_can_be_edited(survey):
    assert (survey.next_name, survey.previous_depth, survey.next_depth) == ("1", None, 100)
    survey.steer(depth=95.5)
    survey.take_measurement()
    survey.steer(interval=0.1, repeat=True)
    assert (survey.next_name, survey.next_depth) == ("1B", 95.5)
    assert survey.take_measurement() == "1B"
    survey.correct_depth("1a", 0.1)
    survey.steer(direction="out")
    survey.take_measurement()
    assert st.read_survey_report(survey.report_path)["depth"].tolist() == [0.1, 0.1, 0]
    with pytest.raises(SurveyError, match="above the collar"):
        survey.take_measurement()
    with pytest.raises(DataError, match="from 0 to"):
        survey.steer(depth=-1)


def test_an_absurd_depth_is_refused(ws, probe, survey):
    for step in (
        lambda: survey.steer(depth=1e99),
        lambda: ws.start_survey(probe, initial_depth=1e9),
    ):
        with pytest.raises(DataError, match="0 to 20000"):
            step()


def test_names_can_be_corrected(survey):
    survey.take_measurement()
    survey.rename(hole="DD-13", operator="")
    row = st.read_survey_report(survey.report_path).iloc[0]
    assert (row["hole"], row["operator"], row["company"]) == ("DD-13", "", "Drill Co")


def test_depth_tracking_off(ws, probe):
    ws.update_preferences(depth_tracking=False)
    survey = ws.start_survey(probe, "A")
    survey.take_measurement()
    assert survey.next_depth is None
    assert survey.withdraw()["depth"].isna().all()
    assert st.read_survey_report(survey.report_path)["dip"].notna().all()


def test_state_and_report_are_saved_at_every_change(survey):
    assert len(st.read_survey_report(survey.report_path)) == 0
    survey.take_measurement()
    assert st.read_survey_report(survey.report_path)["dip"].isna().tolist() == [True]
    survey.steer(direction="out")
    assert read_survey_state(survey.state_path) == survey._state


def test_a_new_survey_is_refused_until_fetched_or_reset(ws, probe, survey):
    survey.take_measurement()
    with pytest.raises(SurveyError, match="still in the probe"):
        ws.start_survey(probe, "B")
    survey.reset()
    assert ws.survey(probe) is None
    after = ws.start_survey(probe)
    assert (after.hole, after.operator, after.next_depth) == ("DD-12", "Dan", 100)
    assert after.state_path != survey.state_path
    assert recompute_survey(survey.state_path)["status"].tolist() == ["ok"]  # fetched after all


def test_withdrawing_before_the_probe_is_back_loses_nothing(survey, crew):
    crew.measure(survey)
    with pytest.raises(ProbeAwayError, match="Nothing is lost"):
        survey.withdraw(timeout=0.05)
    crew.body.pull_out()
    wait_for(lambda: survey.phase == "done")
    crew.check(survey.measurements, "ok")


def test_resuming_on_a_later_run_with_another_probe(ws, site, probe, survey, crew):
    crew.measure(survey)
    crew.body.pull_out()
    survey.steer(direction="out")
    survey.withdraw()
    with pytest.raises(SurveyError, match="Resume"):
        survey.take_measurement()
    crew.measure(again := ws.resume_survey(probe, survey.state_path), repeat=True)
    crew.body.pull_out()
    again.withdraw()
    crew.body = site.add_probe("SIMULATED spare")
    crew.body.crew = False
    last = ws.resume_survey(ws.connect(crew.body.address), survey.state_path.name)
    crew.measure(last)
    crew.body.pull_out()
    table = last.withdraw()
    crew.check(table, "ok")
    assert table["measurement"].tolist() == ["1A", "1B", "2"]
    assert table["depth"].tolist() == [100, 100, 110]
    assert table["probe"].tolist() == ["00:00:01", "00:00:01", "00:00:05"]
    assert len(ws.files("SurveyReport")) == 1
    with pytest.raises(SurveyError, match="resumed"):
        again.correct_depth("1A", 5)


def test_a_run_moves_to_another_computer_by_its_state_file(ws, site, survey, crew, tmp_path):
    crew.measure(survey)
    ws.close()
    carried = shutil.copy(survey.state_path, tmp_path / "carried.xml")
    with st.Workspace(tmp_path / "other", demo=site) as other:
        taken_up = other.resume_survey(site.borecam.address, carried)
        crew.measure(taken_up)
        crew.body.pull_out()
        crew.check(taken_up.withdraw(), "ok")
        assert taken_up.state_path.parent == other.folder


def test_time_left_and_a_full_log(ws, site):
    site.borecam.firmware.max_shots = 51
    survey = ws.start_survey(ws.connect(site.borecam.address), "A")
    assert survey.time_left == pytest.approx(100, abs=0.5)
    site.clock.advance(98)
    with pytest.raises(SurveyError, match="log is full"):
        survey.take_measurement()


@may_warn("outside the expected range")
def test_flags_reach_the_report(ws, site, probe, crew):
    limits = st.Limits(field_alarm=True, field=58.3, field_tolerance=1, max_temp=25.5)
    survey = ws.start_survey(probe, "A", initial_depth=100, depth_interval=70, limits=limits)
    crew.measure(survey)
    crew.measure(survey)  # in the magnetic zone, and warmer
    survey.take_measurement()  # still tumbling
    crew.body.pull_out()
    flags = survey.withdraw()["flags"].tolist()
    assert flags[:2] == ["", "M*#"]
    assert "!" in flags[2]
    survey.set_limits(st.Limits(dip=61, dip_tolerance=1, azimuth=100))
    assert st.read_survey_report(survey.report_path)["flags"].tolist()[:2] == ["A*", "D*A*"]


def test_a_survey_with_a_site_is_refused_on_a_reset_clock(ws, probe, site):
    years = site.clock.now().time.year - 2000
    site.clock.shift_wall_clock(-years * 365 * 86400)
    with pytest.raises(st.errors.DataError, match="clock shows"):
        ws.start_survey(probe, "A", site=st.Site(-31.9, 115.8))
    assert ws.start_survey(probe, "A").hole == "A"


def test_a_site_sets_the_magnetic_limits(ws, probe):
    perth = st.Site(-31.9, 115.8)
    survey = ws.start_survey(probe, "A", site=perth)
    assert survey.limits.field_tolerance == 1
    ws.update_preferences(limits=st.Limits(field_tolerance=2))
    assert (survey.limits.field_alarm, survey.limits.field_tolerance) == (True, 2)
    # The maker's factory, in Perth, recorded 58.2778 µT at -65.73°.
    assert (survey.limits.field, survey.limits.field_dip) == pytest.approx((58.28, -65.73), abs=0.6)
    assert read_survey_state(survey.state_path).site == perth


def test_an_uncalibrated_survey_is_marked_and_can_be_recomputed(ws, site):
    crew = Crew(site, site.uncalibrated)
    with pytest.warns(st.SuntechWarning, match="not calibrated"):
        probe = ws.connect(crew.body.address)
    with pytest.raises(NotCalibratedError):
        ws.start_survey(probe, "A")
    survey = ws.start_survey(probe, "A", initial_depth=50, uncalibrated=True)
    crew.measure(survey)
    crew.body.pull_out()
    with pytest.warns(st.SuntechWarning, match="doubtful"):
        crew.check(survey.withdraw(), "doubtful")
    better = crew.body.true_calibration
    crew.check(recompute_survey(survey.state_path, better), "ok")
    with pytest.raises(DataError, match="belongs to probe"):
        survey.recompute(replace(better, probe_id="11:22:33"))
    survey.recompute(better)
    crew.check(st.read_survey_report(survey.report_path))


def test_two_corecams_each_fetch_their_one_measurement_when_back(ws, site):
    crews = [Crew(site, site.black), Crew(site, site.white, seed=1)]
    probes = [ws.connect(crew.body.address) for crew in crews]
    surveys = [ws.start_survey(probe, "C", initial_depth=30) for probe in probes]
    for crew, survey in zip(crews, surveys, strict=True):
        crew.measure(survey)
    with pytest.raises(SurveyError, match="one measurement"):
        surveys[0].take_measurement()
    site.black.pull_out()
    wait_for(lambda: surveys[0].phase == "done")
    crews[0].check(surveys[0].measurements, "ok")
    crews[1].check(surveys[1].measurements, "waiting")

    # The black core is aligned, under a new roll zero, while the white probe is down the hole.
    probes[0].set_roll_zero(40)
    site.black.turn(roll=crews[0].truth[0].roll, dip=0)
    live = st.orientation.circular_mean(probes[0].record(5)["roll"])
    assert st.orientation.align(live, surveys[0].target("1")["roll"]).aligned


def test_the_stream_gives_way_to_a_survey_and_comes_back(ws, probe):
    readings = []
    stop = probe.watch(readings.append)
    wait_for(lambda: readings)
    survey = ws.start_survey(probe, "A")
    assert probe.data_status == "No data, survey in progress"
    with pytest.raises(ProbeError, match="during a survey"):
        probe.record(1)
    before = len(readings)
    survey.take_measurement()
    assert len(readings) == before
    assert survey.withdraw()["status"].tolist() == ["ok"]
    wait_for(lambda: len(readings) > before)
    stop()


@may_warn("logged outside the hold")
def test_the_whole_log_and_picking_another_shot(survey, crew):
    crew.measure(survey)
    crew.body.pull_out()
    first = survey.withdraw()
    steps = []
    log = survey.download_log(progress=lambda *step: steps.append(step))
    assert log["shot"].tolist() == list(range(1, crew.body.firmware.count(0) + 1))
    assert steps[-1] == (len(log), len(log))
    used = log[log["measurement"] == "1"].iloc[0]
    assert used["dip"] == first["dip"][0]
    assert 0 < (used["time"] - first["time"][0]).total_seconds() < 4
    picked = survey.use_shot("1", used["shot"] + 2)
    assert picked["dip"][0] == log["dip"][used["shot"] + 1]
    assert "picked" in picked["note"][0]
    pd.testing.assert_frame_equal(survey.fetch_again(), picked)


def test_a_hold_excludes_other_steps_and_an_interrupted_one_is_marked(ws, site, survey):
    site.clock.speed = 0.001
    errors = []

    def hold():
        with pytest.raises(st.SuntechError) as error:
            survey.take_measurement()
        errors.append(error)

    (thread := threading.Thread(target=hold)).start()
    wait_for(lambda: survey.hold_progress is not None)
    for step in (survey.take_measurement, survey.withdraw, survey.reset):
        with pytest.raises(SurveyError, match="being taken"):
            step()
    ws.close()
    thread.join()
    assert errors
    site.clock.speed = float("inf")
    site.clock.advance(10)
    with (
        st.Workspace(ws.folder, demo=site) as again,
        pytest.warns(st.SuntechWarning, match="interrupted"),
    ):
        assert again.survey(site.borecam.address).withdraw()["flags"].tolist() == ["?"]


def test_another_handhelds_survey_is_not_erased_unasked(ws, site):
    site.borecam.start_from_another_handheld()
    probe = ws.connect(site.borecam.address)
    with pytest.raises(ConfirmationError, match="erases"):
        ws.start_survey(probe, "A")
    assert ws.start_survey(probe, "A", confirm=True).phase == "running"


@pytest.mark.parametrize("hole", ["../A/1", "CON", "=1+1", "007", "<b>&\x07é", " x "])
def test_any_hole_name_stays_text(ws, probe, hole):
    survey = ws.start_survey(probe, hole)
    survey.take_measurement()
    assert survey.state_path.parent == survey.report_path.parent == ws.folder
    assert read_survey_state(survey.state_path).hole == hole
    assert st.read_survey_report(survey.report_path)["hole"].tolist() == [hole]


def test_symmetric_roll_shows_in_the_report_alone(ws, site, probe):
    ws.update_preferences(symmetric_roll=True)
    site.borecam.crew = False
    site.borecam.turn(roll=270)
    survey = ws.start_survey(probe, "A")
    survey.take_measurement()
    assert survey.withdraw()["roll"][0] == pytest.approx(270, abs=0.05)
    row = survey.report_path.read_text(encoding="utf-8").splitlines()[5].split(",")
    assert float(row[9]) == pytest.approx(-90, abs=0.05)
