from dataclasses import replace

import ezdxf
import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech import cli
from suntech.files.stored.survey_state import encode_survey_state, read_survey_state

COLLARS = "Hole,East,North,RL,EOH,Azimuth,Dip\nKW-5,0,0,0,250,90,-60\nKW-6,50,0,0,100,90,-60\n"
SURVEY = "Hole,Depth,Dip,Azimuth\nKW-5,200,-50,90\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text(COLLARS, encoding="utf-8")
    (tmp_path / "s.csv").write_text(SURVEY, encoding="utf-8")

    def command(words, status=0):
        found = cli.main(words.split())
        said = "".join(capsys.readouterr())
        assert found == status, said
        return said

    return command


@pytest.mark.parametrize("survey", ["s.csv", "--survey s.csv"])
def test_tables_in_and_out(run, survey):
    given = f"{survey} --collars c.csv --dip negative-down --survey-north grid -o out"
    assert "warning" not in run(f"export {given} -p micromine")
    assert pd.read_csv("out/micromine-collar.csv")["DEPTH"].tolist() == [250, 100]
    rows = pd.read_csv("out/micromine-survey.csv")[["DEPTH", "DIP", "FROM_COLLAR"]]
    assert rows.values.tolist() == [[0, -60, 1], [200, -50, 0], [0, -60, 1], [100, -60, 1]]
    run(f"export {given} -p dxf --output-units ft")
    end = list(ezdxf.readfile("out/holes.dxf").query("POLYLINE")[1].points())[-1]
    np.testing.assert_allclose(np.array(end) * 0.3048, [100, 0, -86.6], atol=0.005)


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("", 1, "nothing to read"),
        ("s.csv", 1, "sign of its dips is not known"),
        ("--survey s.csv", 1, "--dip"),
        ("--survey s.csv --dip negative-down --north grid", 1, "--survey-north"),
        ("s.csv --dip negative-down --crs 32750", 1, "--latitude"),
        ("--collars c.csv --dip negative-down --crs 32750", 1, "Far outside"),
        ("--collars out/leapfrog-collar.csv", 1, "one of the input files"),
    ],
)
def test_what_is_missing_is_named_as_a_flag(run, words, status, said):
    assert said in run(f"export {words} -p leapfrog -o out", status)


def test_the_site_comes_from_the_collars(run, tmp_path):
    (tmp_path / "c.csv").write_text("Hole,X,Y,Z\nKW-5,439636,7008437,0\n", encoding="utf-8")
    given = "s.csv --collars c.csv --dip negative-down --survey-north magnetic --date 2024-07-01"
    run(f"export {given} --crs EPSG:32609 -p datamine -o .")
    assert pd.read_csv("datamine-survey.csv")["BRG"][1] == pytest.approx(110.47, abs=0.005)


def test_a_state_file_brings_its_site_and_can_be_corrected(run, tmp_path, ws, site, probe):
    site.borecam.faults = st.simulator.SensorFaults(rods=(1.5, 0, 0))
    survey = ws.start_survey(probe, hole="DD-12", initial_depth=0, depth_interval=12)
    for _ in range(10):
        survey.take_measurement()
    survey.withdraw()
    place = st.Site(-31.95, 115.86, crs=28350)
    state = replace(read_survey_state(survey.state_path), site=place)
    (tmp_path / "state.xml").write_bytes(encode_survey_state(state))

    given = "export state.xml --field 58.2778 --field-dip -65.73 -p micromine -o ."
    assert "pass --correct-steel" in run(given)
    run(f"{given} --correct-steel")
    rows = pd.read_csv("micromine-survey.csv")
    turn = st.hole.magnetic_field(place, state.run.started.date()).declination - place.convergence
    true = site.hole.path(rows["DEPTH"].to_numpy())["azimuth"]
    assert rows["CORRECTED"].all() and np.abs(rows["AZIMUTH"] - turn - true).max() < 0.2

    with pytest.warns(st.SuntechWarning, match="10 measurements are in more than one file"):
        table, kept = st.workspace.read_surveys([survey.state_path, "state.xml"])
    assert (len(table), kept) == (10, place)


def test_tables_that_name_no_hole_are_not_joined(run, tmp_path):
    for name, depth in (("A", 50), ("B", 70)):
        (tmp_path / f"{name}.csv").write_text(f"Depth,Dip,Azi\n{depth},60,90\n", encoding="utf-8")
    how = "--dip positive-down --survey-north grid -p datamine -o ."
    assert "its hole is called B" in run(f"export --survey A.csv --survey B.csv {how}")
    ends = pd.read_csv("datamine-collar.csv")[["BHID", "ENDDEPTH"]]
    assert ends.values.tolist() == [["A", 50], ["B", 70]]
    (tmp_path / "c.csv").write_text("Hole,X,Y,Z\nKW-5,500,700,0\n", encoding="utf-8")
    assert "warning" not in run(f"export --survey A.csv --collars c.csv {how}")
    assert pd.read_csv("datamine-collar.csv")["BHID"].tolist() == ["KW-5"]


def test_a_report_of_a_table_without_a_probe_says_how_it_was_read(run):
    assert "but it is read as a SurveyReport" in run("report s.csv")
