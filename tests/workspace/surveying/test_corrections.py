"""Correcting a saved survey with no probe, and surveys in feet."""

import shutil
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import DataError, FileError, SurveyError
from suntech.files.versioned import read_json
from tests.workspace.field import Crew, may_warn, wait_for

pytestmark = pytest.mark.filterwarnings("ignore:.*too few to check")
PERTH = st.Site(-31.9, 115.8)


def run(survey, count):
    for _ in range(count):
        survey.take_measurement()
    return survey.withdraw()


@pytest.fixture
def path(ws, probe):
    """A hole of two runs, 30 to 60 m with 2A and 2B, then 70 and 80 m. The next hole has begun."""
    survey = ws.start_survey(probe, "DD-12", "Dan", initial_depth=30, depth_interval=10)
    for repeat in (False, False, True):
        survey.take_measurement(repeat=repeat)
    run(survey, 2)
    run(ws.resume_survey(probe, survey.state_path), 2)
    ws.start_survey(probe, "DD-13")
    ws.close()
    return survey.state_path


def depths(path):
    """From the files alone. The state and the report must agree."""
    saved = st.workspace.open_survey(path)
    found = st.workspace.recompute_survey(path)["depth"].tolist()
    assert st.read_survey_report(saved.report_path)["depth"].tolist() == found
    return found


def test_depths_are_corrected_shifted_and_put_back(path):
    saved = st.workspace.open_survey(path)
    original = saved.report_path.read_bytes()
    saved.correct_depth("2B", 41.5)
    assert depths(path) == [30, 41.5, 41.5, 50, 60, 70, 80]
    saved.shift_depths("3", 3.0)
    assert depths(path) == [30, 41.5, 41.5, 53, 63, 70, 80]
    again = st.workspace.open_survey(path)
    assert again.as_measured["depth"].tolist() == [30, 40, 40, 50, 60, 70, 80]
    said = [
        "The depth of measurements 2A, 2B was changed from 40 m to 41.5 m.",
        "The depths of measurements 3, 4 were shifted by +3 m.",
    ]
    assert again.edits["description"].tolist() == said
    assert st.read_survey_report(again.report_path).attrs["edits"] == said
    again.undo(1)
    assert depths(path) == [30, 40, 40, 53, 63, 70, 80]
    saved.undo()  # the first object follows what the second did
    assert saved.edits["undone"].tolist() == [True, True]
    assert saved.report_path.read_bytes().startswith(original)
    attrs = st.read_survey_report(saved.report_path).attrs
    assert (attrs.get("edits"), attrs["undone_edits"]) == (None, said)
    with pytest.raises(SurveyError, match="no edit to undo"):
        saved.undo()
    assert not list(path.parent.glob("*conflict*")) + list(path.parent.glob("Kept-*"))


def test_every_kind_of_edit_is_undone_from_the_file(path, site):
    saved = st.workspace.open_survey(path)
    table, limits = saved.measurements, saved.limits
    other = replace(site.black.true_calibration, probe_id=None)
    with pytest.warns(st.SuntechWarning):
        saved.rename(hole='DD-12 "b" <&>', operator="", company="Ørsted")
        saved.set_site(st.Site(58.44, 1.89, crs="EPSG:23031"))
        saved.set_site(PERTH)
        saved.set_limits(replace(saved.limits, dip=10))
        saved.set_site(None)
        saved.exclude("2", "Rods\nmoved")
        saved.exclude_run(2, "Wrong hole")
        saved.include("2A")
        saved.recompute(other)
    assert saved.limits == replace(limits, dip=10)
    assert len(saved.edits) == 9
    pd.testing.assert_frame_equal(st.workspace.open_survey(path).as_measured, table)
    for _ in range(9):
        st.workspace.open_survey(path).undo()
    pd.testing.assert_frame_equal(saved.measurements, table)
    assert (saved.site, saved.limits) == (None, limits)


def test_an_edit_cannot_be_undone_under_a_later_one(path):
    saved = st.workspace.open_survey(path)
    saved.shift_depths("3", 3)
    saved.correct_depth("4", 61)
    with pytest.raises(SurveyError, match="Undo edit 2 first"):
        saved.undo(1)


def test_an_excluded_measurement_is_marked_and_left_out(path):
    saved = st.workspace.open_survey(path)
    saved.exclude("3", "The rods moved")
    saved.exclude_run(2, "Wrong hole")
    table, report = saved.measurements, st.read_survey_report(saved.report_path)
    assert table["status"].tolist() == [*["ok"] * 3, "excluded", "ok", "excluded", "excluded"]
    assert report["flags"].tolist() == ["", "", "", "X*", "", "X*", "X*"]
    assert "Measurement 3: excluded. Reason: The rods moved." in saved.report().decode("utf-8-sig")
    saved.include_run(2)
    saved.include("3")
    assert set(saved.measurements["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("edit", "error", "said"),
    [
        (lambda s: s.shift_depths("1", -31), DataError, "measurement 1 at -1 m"),
        (lambda s: s.shift_depths("1", float("nan")), DataError, "must be a finite number"),
        (lambda s: s.correct_depth("9", 5), SurveyError, "no measurement 9"),
        (lambda s: s.correct_depth("1", 5, units="yd"), DataError, "one of m, ft"),
        (lambda s: s.exclude("1", " "), DataError, "reason"),
        (lambda s: s.exclude_run(3, "Why"), DataError, "from 1 to 2"),
        (lambda s: s.set_site("Perth"), DataError, "Expected suntech.Site"),
    ],
)
def test_a_bad_edit_changes_nothing(path, edit, error, said):
    before = path.read_bytes()
    with pytest.raises(error, match=said):
        edit(st.workspace.open_survey(path))
    assert path.read_bytes() == before


@may_warn("far out of sequence")
def test_a_depth_far_out_of_sequence_gets_a_warning(path):
    with pytest.warns(st.SuntechWarning, match="measurement 3, 500 m, is far out of sequence"):
        st.workspace.open_survey(path).correct_depth("3", 500)


def test_a_typed_depth_far_out_of_sequence_gets_a_warning(ws, probe):
    survey = ws.start_survey(probe, "A", initial_depth=100)
    survey.take_measurement()
    with pytest.warns(st.SuntechWarning, match="1100 m, is far out of sequence"):
        survey.steer(depth=1100)


def test_a_renamed_hole_is_found_under_its_new_name(path, site):
    with st.Workspace(path.parent, demo=site) as ws:
        saved = ws.open_survey(path.name)
        saved.rename(hole="DD-21")
        assert ws.surveys()[["hole", "phase", "measurements"]].values.tolist() == [
            ["DD-13", "running", 0],
            ["DD-21", "done", 7],
        ]
        assert saved.report_name.startswith("SurveyReport-SIMULATED-DD-21-000001-")
        assert saved.report_name.encode() in ws.email_file(saved.report_path).replace(b"\r\n", b"")
        assert set(st.read_survey_report(saved.report_path)["hole"]) == {"DD-21"}
        saved.rename(hole="12")
        assert saved.report_name.startswith("SurveyReport-SIMULATED-12-000001-")
        ws.survey(site.borecam.address).rename(hole="DD-31")
        assert ws.preferences.hole == "DD-31"


def test_a_lone_file_opens_and_nothing_is_written_until_it_is_edited(path, tmp_path):
    (folder := tmp_path / "from the mail").mkdir()
    saved = st.workspace.open_survey(shutil.copy(path, folder / "hole.xml"))
    assert len(saved.measurements) == 7
    assert [each.name for each in folder.iterdir()] == ["hole.xml"]
    saved.correct_depth("1", 31)
    assert depths(folder / "hole.xml")[0] == 31
    (folder / "other.xml").write_text("<other/>", encoding="utf-8")
    for name, said in (("other.xml", "not a suntech survey"), ("none.xml", "no file")):
        with pytest.raises(FileError, match=said):
            st.workspace.open_survey(folder / name)
    assert (folder / "other.xml").exists()


def test_a_run_under_way_follows_a_correction_from_elsewhere(ws, probe):
    survey = ws.start_survey(probe, "A", initial_depth=30)
    survey.take_measurement()
    st.workspace.open_survey(survey.state_path).shift_depths("1", 3)
    assert run(survey, 1)["depth"].tolist() == [33, 43]
    assert ws.notices == []


@pytest.fixture
def core(ws, site):
    """A core run that is fetched, and its probe, whose roll zero has since been set to 40°."""
    probe, crew = ws.connect(site.black.address), Crew(site, site.black)
    crew.measure(survey := ws.start_survey(probe, "C", initial_depth=30))
    crew.body.pull_out()
    wait_for(lambda: survey.phase == "done")
    probe.set_roll_zero(40)
    return survey, probe, crew


def test_a_core_run_is_corrected(core):
    saved = st.workspace.open_survey(core[0].state_path)
    saved.correct_depth("1", 33)
    assert depths(saved.state_path) == [33]


def test_recompute_keeps_the_roll_zero_of_the_day(core):
    survey, probe, crew = core
    with pytest.warns(st.SuntechWarning, match="roll zero of 40°.*measured with 0° in run 1"):
        crew.check(survey.recompute(probe.calibration), "ok")
        crew.check(st.workspace.recompute_survey(survey.state_path, probe.calibration), "ok")
    moved = survey.recompute(probe.calibration, new_roll_zero=True)["roll"][0]
    assert (crew.truth[0].roll - moved) % 360 == pytest.approx(40, abs=0.1)
    st.workspace.open_survey(survey.state_path).undo()
    crew.check(survey.measurements, "ok")


def test_a_borecam_cannot_resume_a_core_run(ws, probe, core):
    before = core[0].state_path.read_bytes()
    with pytest.raises(SurveyError, match="core run of hole 'C'"):
        ws.resume_survey(probe, core[0].state_path)
    assert core[0].state_path.read_bytes() == before


def test_a_resumed_run_starts_below_the_deepest_depth(ws, probe):
    survey = ws.start_survey(probe, "A", initial_depth=30)
    for direction in ("in", "in", "in", "out", "out"):
        survey.steer(direction=direction)
        survey.take_measurement()
    survey.steer(depth=25)
    survey.withdraw()
    assert ws.resume_survey(probe, survey.state_path).next_depth == 60


def test_a_resumed_run_takes_the_limits_in_the_preferences_unless_it_has_its_own(ws, probe):
    run(plain := ws.start_survey(probe, "A"), 1)
    run(own := ws.start_survey(probe, "B", limits=st.Limits(max_temp=60)), 1)
    ws.update_preferences(limits=st.Limits(max_temp=50))
    with pytest.warns(st.SuntechWarning, match="now uses the limits in the preferences"):
        assert ws.resume_survey(probe, plain.state_path).limits.max_temp == 50
    assert ws.resume_survey(probe, own.state_path).limits.max_temp == 60


@pytest.mark.parametrize(
    ("settings", "said"), [({"hole": " "}, "no name"), ({"depth_interval": 0}, "interval is 0")]
)
def test_a_start_that_is_probably_a_mistake_gets_a_warning(ws, probe, settings, said):
    with pytest.warns(st.SuntechWarning, match=said):
        ws.start_survey(probe, **{"hole": "A"} | settings)


def test_feet(ws, site, probe):
    survey = ws.start_survey(probe, "A", initial_depth=100, depth_interval=10, units="ft")
    survey.take_measurement()
    assert (survey.previous_depth, survey.next_depth, survey.depth_interval) == (100, 110, 10)
    assert site.borecam.placement.depth == 30.48
    survey.steer(depth=112.25, interval=20)
    table = run(survey, 2)
    assert table["depth"].tolist() == [30.48, 34.2138, 40.3098]
    saved = st.workspace.open_survey(survey.state_path)
    saved.correct_depth("1", 101)
    saved.shift_depths("3", 10, units="ft")
    lines = saved.report_path.read_text(encoding="utf-8-sig").splitlines()
    assert [line.split(",")[3] for line in lines[4:8]] == ["Depth (ft)", "101", "112.25", "142.25"]
    np.testing.assert_allclose(depths(saved.state_path), np.array([101, 112.25, 142.25]) * 0.3048)
    with pytest.warns(st.SuntechWarning, match="shifted by 3 m, which is 9.843 ft"):
        saved.shift_depths("3", 3)
    # A program that says nothing of units still means metres.
    assert (
        read_json(ws.folder / "Configuration-SIMULATED.json", "configuration", 1)["units"] == "ft"
    )
    with pytest.warns(st.SuntechWarning, match="last survey was in feet"):
        assert ws.start_survey(probe, "B", initial_depth=100).next_depth == 100
    assert ws.survey(probe).units == "m"


def test_an_undo_during_a_run_takes_the_repeat_along_and_names_the_rest(ws, probe):
    survey = ws.start_survey(probe, "A", initial_depth=30)
    survey.take_measurement()
    survey.correct_depth("1", 33)
    survey.take_measurement(repeat=True)
    survey.take_measurement()
    with pytest.warns(st.SuntechWarning, match="From measurement 2 on"):
        survey.undo()
    assert survey.measurements["depth"].tolist() == [30, 30, 43]


def test_an_older_report_is_neither_kept_nor_preferred(path, tmp_path):
    saved = st.workspace.open_survey(path)
    saved.correct_depth("3", 55)
    report, old = saved.report_path, saved.report()
    saved.undo()
    (tmp_path / "SurveyReport-old.csv").write_bytes(old)
    with pytest.warns(st.SuntechWarning):
        table = st.files.read_survey_reports([tmp_path / "SurveyReport-old.csv", report])
    assert table["depth"][table["measurement"] == "3"].tolist() == [50]
    report.write_bytes(old)  # as after a save that Excel blocked, or a sync that put it back
    st.workspace.open_survey(path)
    assert report.read_bytes() == saved.report()


def test_an_older_copy_from_elsewhere_resumes_the_later_version(path, site, tmp_path):
    carried = shutil.copy(path, tmp_path / "carried.xml")
    st.workspace.open_survey(path).shift_depths("6", 3)
    told = pytest.warns(st.SuntechWarning, match="is a later version of carried.xml")
    with st.Workspace(path.parent, demo=site) as ws, told:
        survey = ws.resume_survey(site.borecam.address, carried)
    assert (survey.state_path, survey.next_depth) == (path, 93)


def test_listeners_are_told_with_no_lock_held(ws, probe):
    survey, blocked = ws.start_survey(probe, "A"), []

    def from_another_thread(_):
        thread = threading.Thread(target=survey._store.catch_up, daemon=True)
        thread.start()
        thread.join(2)
        blocked.append(thread.is_alive())

    survey.changed.connect(from_another_thread)
    run(survey, 1)
    assert blocked and not any(blocked)


def test_renaming_an_earlier_survey_leaves_the_next_hole_alone(ws, probe):
    earlier = ws.start_survey(probe, "DD-12")
    earlier.withdraw()
    ws.start_survey(probe)
    ws.open_survey(earlier.state_path).rename(hole="DD-11")
    assert ws.preferences.hole == "DD-12"


def test_a_survey_that_is_opened_during_a_hold_raises_no_alarm_about_its_report(ws, probe):
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    opened = []

    def look(_):
        if survey.hold_progress is not None and not opened:
            opened.append(ws.open_survey(survey.state_path))

    survey.changed.connect(look)
    survey.take_measurement()
    assert opened and ws.notices == []
    assert survey.report_path.read_bytes() == survey.report()


def test_a_look_from_another_kernel_during_a_hold_leaves_the_report_alone(ws, probe):
    survey = ws.start_survey(probe, "A")
    survey.changed.connect(lambda _: st.workspace.open_survey(survey.state_path))
    run(survey, 1)
    assert ws.notices == []
