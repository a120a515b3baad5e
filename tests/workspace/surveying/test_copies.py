"""Old and new copies of one survey, read together in either order."""

import os
import shutil

import pandas as pd
import pytest

import suntech as st
from suntech import cli
from suntech.errors import doubts_to
from suntech.workspace import join_surveys, read_surveys
from suntech.workspace.uploads import files_to_choose
from tests.workspace.field import FEW_DEPTHS, may_warn

pytestmark = FEW_DEPTHS


def surveyed(ws, probe, units="m"):
    """Measurements 1 to 3, which are not yet fetched."""
    survey = ws.start_survey(probe, hole="OLD", initial_depth=100, depth_interval=10, units=units)
    for _ in range(3):
        survey.take_measurement()
    return survey


def copy(survey, folder):
    folder.mkdir()
    return [shutil.copy(path, folder) for path in (survey.state_path, survey.report_path)]


def both_ways(one, other):
    """The table and the warnings from each reader, for two (state, report) pairs in each order."""
    for a, b in ((one, other), (other, one)):
        for read in (
            lambda a, b: read_surveys([a[0], b[0]])[0],
            lambda a, b: st.files.read_survey_reports([a[1], b[1]]),
            lambda a, b: join_surveys([read_surveys(a[0])[0], st.read_survey_report(b[1])]),
            lambda a, b: join_surveys([st.read_survey_report(a[1]), read_surveys(b[0])[0]]),
        ):
            with doubts_to((said := []).append):
                table = read(a, b)
            yield table, " ".join(each for each in said if each.code == "copies-differ")


@may_warn("counted once")
def test_a_fetched_row_replaces_a_waiting_one_that_had_another_name(ws, probe, tmp_path):
    survey = surveyed(ws, probe)
    stale = copy(survey, tmp_path / "stale")
    survey.take_measurement(repeat=True)
    survey.withdraw()
    for table, differences in both_ways(stale, copy(survey, tmp_path / "new")):
        assert table["measurement"].tolist() == ["1", "2", "3A", "3B"]
        assert table["dip"].notna().all() and not differences
    assert set(read_surveys([stale[0], survey.state_path])[0]["run"]) == {1}


@may_warn("excluded measurement was left out", "which is used")
def test_a_stale_copy_brings_back_no_old_name_depth_or_excluded_measurement(ws, probe, tmp_path):
    survey = surveyed(ws, probe)
    survey.withdraw()
    stale = copy(survey, tmp_path / "stale")
    survey.rename(hole="NEW")
    survey.correct_depth("3", 125)
    survey.exclude("2", "The rods slipped")
    excluded = copy(survey, tmp_path / "excluded")
    for table, differences in both_ways(stale, excluded):
        path = st.desurvey(table)
        assert path[["hole", "depth"]].to_numpy().tolist() == [["NEW", 100], ["NEW", 125]]
        for words in ('"NEW", not "OLD"', "125 m, not 120 m", "2 of NEW is excluded"):
            assert words in differences
        assert len(table.attrs["edits"]) == 3

    survey.include("2")
    for table, differences in both_ways(excluded, copy(survey, tmp_path / "included")):
        assert len(st.desurvey(table)) == 3 and "no longer excluded" in differences
    survey.undo(2)
    state = read_surveys(survey.state_path)[0]
    assert join_surveys([st.read_survey_report(excluded[1]), state])["depth"].max() == 120


@may_warn("excluded measurement was left out")
def test_two_laptops_that_both_corrected_a_survey_lose_no_exclusion(ws, probe, tmp_path):
    survey = surveyed(ws, probe)
    survey.withdraw()
    theirs = copy(survey, tmp_path / "theirs")
    st.workspace.open_survey(theirs[0]).exclude("1", "Casing")
    survey.rename(hole="NEW")
    survey.correct_depth("3", 125)
    for table, differences in both_ways(theirs, copy(survey, tmp_path / "ours")):
        assert st.desurvey(table)["depth"].tolist() == [110, 125]
        assert set(table["hole"]) == {"NEW"} and "1 of NEW is excluded" in differences


def test_tables_with_dates_alone_are_not_taken_for_copies():
    report = st.read_survey_report(st.sample_path("SurveyReport-sample.csv"))
    report["time"] = report["time"].dt.normalize()
    assert len(join_surveys([report, report.assign(hole="Other")])) == 2 * len(report)


def test_a_kept_report_is_read_only_by_name(tmp_path):
    sample = st.sample_path("SurveyReport-sample.csv")
    shutil.copy(st.sample_path("SurveyReport-SIMULATED-DD-11.csv"), tmp_path)
    kept = shutil.copy(sample, tmp_path / "Kept-SurveyReport-1.csv")
    with pytest.warns(st.SuntechWarning, match="skipped: .*Kept-SurveyReport-1.csv"):
        assert set(st.files.read_survey_reports(tmp_path)["hole"]) == {"DD-11"}
    assert len(st.files.read_survey_reports(kept)) == 4


def test_files_are_listed_by_the_time_in_their_names(tmp_path):
    names = ["SensorData-B-20250102-080000.csv", "SensorData-C-20250101-080000.csv", "a.csv"]
    for seconds, name in enumerate(names):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (1e9 + seconds, 1e9 + seconds))
    assert list(files_to_choose(tmp_path, ["SensorData"], [".csv"], samples=False)) == names


@may_warn("excluded measurement was left out")
def test_a_corrected_survey_in_feet_goes_through_the_command_line(ws, probe, tmp_path):
    survey = surveyed(ws, probe, units="ft")
    survey.withdraw()
    survey.rename(hole="NEW")
    survey.exclude("3", "The rods slipped")
    for source in (survey.report_path, survey.state_path, ws.folder):
        assert cli.main(["export", str(source), "-p", "datamine", "-o", str(tmp_path)]) == 0
        rows = pd.read_csv(tmp_path / "datamine-survey.csv")[["BHID", "AT"]]
        assert rows.to_numpy().tolist() == [["NEW", 0], ["NEW", 30.48], ["NEW", 33.528]]
    table = st.files.read_survey_table(survey.report_path, dip="positive-down")
    assert st.desurvey(table)["depth"].tolist() == pytest.approx([30.48, 33.528])
    assert cli.main(["report", str(survey.state_path)]) == 0
    (page,) = ws.folder.glob("*-NEW-*.html")
    assert "This survey was edited" in page.read_text(encoding="utf-8")
