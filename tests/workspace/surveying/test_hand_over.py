"""Joining versions and runs of a hole, and what an export keeps of their checks."""

import shutil
import warnings

import ezdxf
import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech import cli
from suntech.errors import doubts_to
from suntech.workspace import join_surveys, read_surveys
from tests.workspace.field import FEW_DEPTHS, may_warn

pytestmark = FEW_DEPTHS

REPORT = st.sample_path("SurveyReport-SIMULATED-DD-11.csv")


def said_by(call, *args, **options):
    with doubts_to((said := []).append):
        return call(*args, **options), " ".join(said)


def table(depths, dips=60.0, **more):
    return pd.DataFrame({"hole": "A", "depth": depths, "dip": dips, "azimuth": 90.0, **more})


def export(folder, *arguments):
    assert cli.main(["export", *map(str, arguments), "-p", "leapfrog", "-o", str(folder)]) == 0
    return pd.read_csv(folder / "leapfrog-survey.csv", keep_default_na=False)


def surveyed(ws, probe, stations=4, hole="DD-12", **options):
    survey = ws.start_survey(probe, hole=hole, initial_depth=20, depth_interval=20, **options)
    for _ in range(stations):
        survey.take_measurement()
    survey.withdraw()
    return survey


def test_a_corrected_table_is_never_averaged_with_the_old_one(tmp_path, capsys):
    warnings.simplefilter("always")  # so that the command prints them
    for name, dip in (("old", -5), ("new", -56)):
        table([0, 50, 100], [-55, dip, -57]).to_csv(tmp_path / f"{name}.csv", index=False)
    files = tmp_path / "old.csv", tmp_path / "new.csv", "--dip", "negative-down"
    assert export(tmp_path, *files)["dip"].tolist() == [55, 5, 57]
    said = capsys.readouterr().err
    assert "row at 50 m of A is 5.00°, not 56.00°" in said and "--prefer" in said
    rows = export(tmp_path, *files, "--prefer", "new.csv")
    assert rows["dip"].tolist() == [55, 56, 57] and "as you chose" in capsys.readouterr().err
    assert rows["NOT_CHECKED"].str.contains("repeats").all()  # a copy is not a repeat


@pytest.mark.parametrize(
    ("second", "unchosen", "chosen", "words"),
    [
        ([0, 35, 60, 90], [0, 30, 60, 90], [0, 35, 60, 90], "35 m is only in the first"),
        ([0, 30, 60, 95], [0, 30, 60, 90, 95], [0, 30, 60, 95], "95 m is only in the first"),
        ([0, 60, 90], [0, 30, 60, 90], [0, 60, 90], "30 m is only in the second"),
        ([90, 120, 150], [0, 30, 60, 90, 120, 150], [0, 30, 60, 90, 120, 150], ""),
    ],
    ids=["a depth corrected", "the last depth corrected", "a row removed", "the hole carried on"],
)
@may_warn("counted once", "which is used")
def test_the_chosen_version_gives_the_rows(second, unchosen, chosen, words):
    parts = table([0, 30, 60, 90]), table(second)
    joined, said = said_by(join_surveys, parts)
    assert sorted(joined["depth"]) == unchosen
    assert words in said and ("differs" in said) == bool(words)
    assert sorted(join_surveys(parts, prefer="Table 2")["depth"]) == chosen


@may_warn("counted once", "which is used")
def test_a_corrected_report_is_named_and_can_be_chosen(tmp_path):
    first = st.read_survey_report(REPORT)
    second = first.drop(index=3)
    second.loc[1, ["dip", "flags"]] = 12.0, "!"
    for name, each in (("1", first), ("2", second)):
        st.write_survey_report(each, tmp_path / f"SurveyReport-{name}.csv")
    joined, said = said_by(st.files.read_survey_reports, tmp_path)
    assert joined["dip"].tolist() == first["dip"].tolist()
    for words in ("not 12.00°", 'not "!"', f"{first['depth'][3]:g} m is only in the second"):
        assert words in said
    joined = st.files.read_survey_reports(tmp_path, prefer=tmp_path / "SurveyReport-2.csv")
    assert joined["dip"].tolist() == second["dip"].tolist()


@may_warn("counted once", "excluded measurement was left out", "which is used")
def test_an_older_state_can_be_chosen(ws, probe, tmp_path):
    survey = surveyed(ws, probe)
    old = shutil.copy(survey.state_path, tmp_path)
    survey.correct_depth("4", 85)
    survey.exclude("2", "A mistake")
    for prefer, depths in (((), [20, 60, 85]), (old, [20, 40, 60, 80])):
        joined, _ = read_surveys([survey.state_path, old], prefer=prefer)
        assert st.desurvey(joined)["depth"].tolist() == depths


def test_choosing_a_version_of_one_run_keeps_the_other_run(ws, probe):
    surveys = surveyed(ws, probe, 2), surveyed(ws, probe, 3)
    report = st.read_survey_report(surveys[1].report_path).assign(dip=56.0, file="new.csv")
    joined, said = said_by(join_surveys, [read_surveys(ws.folder)[0], report], prefer="new.csv")
    assert joined["dip"].tolist() == [*surveys[0].measurements["dip"], 56, 56, 56]
    assert "only in" not in said


def test_a_resurvey_replaces_a_run(ws, probe, tmp_path):
    first, second = surveyed(ws, probe), surveyed(ws, probe, 3)
    joined, _ = read_surveys(ws.folder)
    runs = st.hole.list_runs(joined)
    assert runs["file"].tolist() == [str(first.state_path), str(second.state_path)]
    assert runs[["measurements", "top", "end"]].to_numpy().tolist() == [[4, 20, 80], [3, 20, 60]]
    assert joined["run"].tolist() == [1] * 4 + [2] * 3
    old, new = runs["run_id"]
    assert set(st.files.read_survey_reports(first.report_path)["run_id"]) == {old}
    assert "Runs overlap" in said_by(st.hole.check_holes, joined)[1]

    kept, said = said_by(st.hole.replace_runs, joined, old)
    assert "cover only 20 to 60 m" in said
    assert "overlap" not in said_by(st.hole.check_holes, kept)[1]
    rows = export(tmp_path, ws.folder, "--replace-run", old)
    assert rows["dip"][1:].tolist() == pytest.approx(second.measurements["dip"].tolist(), abs=1e-4)
    for wrong, words in (("other", "There is no run other"), ([old, new], "no other run left")):
        with pytest.raises(st.SuntechError, match=words):
            st.hole.replace_runs(joined, wrong)


def test_runs_that_carry_a_hole_on_do_not_overlap():
    joined = join_surveys([table([0, 30, 60, 60, 90], run=[1, 1, 1, 2, 2])])
    assert "overlap" not in said_by(st.hole.check_holes, joined)[1]


@pytest.mark.parametrize("file", ["state_path", "report_path"])
@may_warn("No azimuth was recorded for", "Not corrected for steel", "core shot is left out")
def test_core_shots_are_not_stations_of_a_surveyed_hole(ws, site, probe, tmp_path, file):
    bore = surveyed(ws, probe)
    core = ws.start_survey(ws.connect(site.black.address), hole="DD-12", initial_depth=50)
    core.take_measurement()
    core.withdraw()
    files = getattr(bore, file), getattr(core, file)
    assert export(tmp_path, *files, "--bridge")["depth"].tolist() == [0, 20, 40, 60, 80]
    joined, _ = read_surveys(ws.folder)
    path, said = said_by(st.desurvey, joined)
    assert len(path) == 4 and "1 core shot" in said
    steel = st.hole.check_holes(joined, correct_steel=True, field=58.2778, field_dip=-65.73)
    assert len(steel.path) == 4
    assert st.desurvey(core.measurements)["elevation"].notna().all()  # alone, they still count


@may_warn(
    "No collars were given",
    "Steel that travels",
    "outside the expected range",
    "will be drawn from grid north",
)
def test_a_folder_fails_as_its_state_does_and_the_export_says_so(ws, site, tmp_path):
    site.borecam.faults = st.simulator.SensorFaults(rods=(4, 0, 0))
    place = st.Site(-31.95, 115.86)
    survey = surveyed(ws, ws.connect(site.borecam.address), 7, site=place)
    expected = st.hole.check_holes(survey.measurements, site=place).path
    assert set(expected["verdict"]) == {"failed"}
    for joined in (st.files.read_survey_reports(ws.folder), read_surveys(ws.folder)[0]):
        path = st.hole.check_holes(joined, site=place).path
        assert path["problems"].tolist() == expected["problems"].tolist()
    assert "counted once" not in said_by(read_surveys, ws.folder)[1]

    for _ in range(2):  # the second time, the folder holds the first export
        rows = export(ws.folder, ws.folder)
        assert rows["VERDICT"].tolist() == ["failed"] * 8
    shots = survey.measurements
    assert rows["PROBLEMS"][1:].tolist() == expected["problems"].tolist()
    assert set(rows["PROBE"]) == set(shots["probe"]) and set(rows["CAL_DATE"]) == {"2025-01-01"}
    assert rows["DATE"][1:].tolist() == [f"{time:%Y-%m-%d}" for time in shots["time"]]
    turned = rows["azimuth"][1:].to_numpy() - shots["azimuth"].to_numpy()
    assert rows["DECLINATION"][1:].tolist() == pytest.approx(turned, abs=1e-3)
    drawing = ezdxf.readfile(st.files.write_dxf(expected, tmp_path / "a.dxf"))
    assert len(drawing.modelspace().query('POINT[layer=="FAILED"]')) == 7


@may_warn("No collars were given", "which north the collar", "will be drawn from grid north")
def test_only_a_checked_station_is_exported_as_passed(tmp_path):
    def verdicts(holes):
        files = st.files.write_holes(holes, tmp_path, package="leapfrog")
        return pd.read_csv(files[1])["VERDICT"].tolist()

    shots = table([30, 60, 90], gravity=1.0)
    assert verdicts(shots.assign(verdict="passed")) == ["not checked"] * 4
    collars = pd.DataFrame({"hole": ["A"], "east": 0, "north": 0, "elevation": 0})
    for each in (collars, collars.assign(dip=60, azimuth=90)):
        assert verdicts(st.hole.check_holes(shots, each).path) == ["not checked", *["passed"] * 3]


def test_the_command_counts_the_holes_that_it_writes(tmp_path, capsys):
    holes = table([0, 30, 0, 30], hole=np.repeat(["A", "B"], 2))
    holes.to_csv(survey := tmp_path / "s.csv", index=False)
    (collars := tmp_path / "c.csv").write_text("hole,x,y,z\nA,1000,2000,300\n", encoding="utf-8")
    export(tmp_path, "--survey", survey, "--collars", collars, "--dip", "positive-down")
    assert "Holes written: 1.\nStations: 2 passed." in capsys.readouterr().out


def test_a_bench_test_is_known_from_its_state_and_from_its_report(ws, probe):
    survey = surveyed(ws, probe, 2, bench=True)
    for shots in (survey.measurements, st.read_survey_report(survey.report_path)):
        assert shots["bench"].all() and "bench test" in said_by(st.hole.check_holes, shots)[1]


def test_a_corrected_table_with_no_dates_is_not_averaged_with_a_dated_one():
    old = table([0, 30], [60, 5], date=pd.Timestamp("2024-01-01"), file="old.csv")
    joined, said = said_by(join_surveys, [old, table([0, 30], file="new.csv")], prefer="new.csv")
    assert joined["dip"].tolist() == [60, 60] and "old.csv differs from new.csv" in said


@may_warn("counted once", "which is used")
def test_the_preferred_file_wins_over_one_of_the_same_name_in_another_folder():
    parts = [table([0, 30], 5.0, file="old/survey.csv"), table([0, 30], file="survey.csv")]
    assert join_surveys(parts, prefer="survey.csv")["dip"].tolist() == [60, 60]


@may_warn("No collars were given", "will be drawn from grid north")
def test_a_station_that_is_averaged_from_two_runs_names_both(tmp_path):
    def run(probe, day, depths):
        return table(depths, probe=probe, time=pd.date_range(f"{day} 10:00", periods=2, freq="min"))

    joined = join_surveys([run("A1", "2025-03-04", [0, 30]), run("B2", "2025-04-01", [30, 60])])
    written = pd.read_csv(st.files.write_holes(joined, tmp_path, package="leapfrog")[1])
    assert written["PROBE"].tolist() == ["A1", "A1", "B2"]
    assert written["AVERAGED_WITH"].fillna("").tolist() == ["", "B2-20250401-100000", ""]


@may_warn("No collars were given", "projected part", "will be drawn from grid north")
def test_projected_rows_are_marked_in_the_exports(tmp_path):
    path = st.hole.project(st.hole.check_holes(table([0, 30, 60])).path, 80)
    files, said = said_by(st.files.write_holes, path, tmp_path, package="leapfrog")
    written = pd.read_csv(files[1])
    assert written["VERDICT"].tolist() == ["passed"] * 3 + ["projected"] * 2
    assert written["PROJECTED"].tolist() == [0, 0, 0, 1, 1] and "projected part of A" in said
    drawing = ezdxf.readfile(st.files.write_dxf(path, tmp_path / "holes.dxf"))
    assert len(drawing.modelspace().query('POINT[layer=="PROJECTED"]')) == 2
    again = st.files.read_survey_table(files[1], dip="positive-down")
    assert st.desurvey(again)["shots"].tolist() == [1, 1, 1, 0, 0]


def test_a_folder_gives_the_warning_of_a_measurement_once(ws, probe):
    (report,) = surveyed(ws, probe, stations=2).state_path.parent.glob("SurveyReport-*.csv")
    for read, source in (
        (st.files.read_survey_reports, report.parent),
        (read_surveys, report.parent),
        (st.files.read_survey_reports, report),
    ):
        assert said_by(read, source)[1].count("The magnetic field is not checked") == 1
