import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import suntech as st
from suntech.errors import DataError, FileError, SuntechWarning
from suntech.files.holes import read_collars, read_survey_reports, read_survey_table, write_holes
from suntech.hole import Site, desurvey, local_collars
from tests.hole.holes import XYZ, survey

pytestmark = pytest.mark.filterwarnings("error")
SAMPLE = st.sample_path("SurveyReport-sample.csv")
HOLES = survey(
    [50, 20.5, 0, 20.5],
    [58, 61, -10, 59],
    [359.99999, 90, 270, 90],
    hole=["DD-2", "DD-2", "007", "DD-2"],
    flags=["M*", "", "", ""],
    north_reference="grid",
)


@pytest.fixture
def csv(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return tmp_path / "table.csv"

    return write


def test_the_dips_sign_is_never_guessed(csv):
    path = csv("Hole_ID;Depth;Azimuth;Dip;Tool\nNA;10,5;-10;-60,5;gyro\n", "utf-16")
    with pytest.raises(DataError, match="never guesses"):
        read_survey_table(path)
    read = read_survey_table(path, dip="negative-down")
    assert read.values.tolist() == [["NA", 10.5, 60.5, 350, "gyro", "unstated"]]
    with pytest.warns(SuntechWarning, match="point upwards"):
        assert read_survey_table(path, dip="positive-down")["dip"][0] == -60.5


def test_feet_inclination_and_stated_headers(csv):
    path = csv("Bohrung,depth,MD (ft),Inc,Azi\nA,7,100,20,5\n")
    names = {"hole": "Bohrung", "depth": "MD"}
    read = read_survey_table(path, dip="from-vertical", north="true", columns=names)
    wanted = ["hole", "depth", "dip", "north_reference"]
    assert read[wanted].values.tolist() == [["A", 30.48, 70, "true"]]
    with pytest.warns(SuntechWarning, match="from-vertical"):
        read_survey_table(path, dip="positive-down", columns=names)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hole,depth,dip,azimuth\nA,1,160,5\nA,2,170,5\n", {}, "line 2, column dip"),
        ("hole,depth,dip,azimuth\nA,1,60,5\n,2,60,5\n", {}, "line 3, column hole"),
        ("hole,depth,dip,azimuth\n,9,60,5\n,2,60,5\n,9,60,5\n", {}, "line 2, column hole"),
        ("site,depth,dip,azimuth\nA,9,60,5\nB,2,60,5\n", {}, "no hole column"),
        ("hole,depth (ft),dip,azimuth\nA,1,60,5\n", {"units": "m"}, "the unit is ft"),
        ("hole,depth,dip,azimuth,AZI_REF\nA,1,60,5,true\n", {"north": "grid"}, "line 2.*'true'"),
    ],
)
def test_bad_survey_tables(csv, text, options, message):
    with pytest.raises(FileError, match=message):
        read_survey_table(csv(text), dip="positive-down", **options)


def test_collar_tables(csv):
    path = csv("HoleID,Ost,Nord,RL\n007,1000,2000,100\n")
    with pytest.raises(FileError, match="columns="):
        read_collars(path)
    read = read_collars(path, units="ft", columns={"east": "Ost", "north": "Nord"})
    assert read[["hole", *XYZ]].values.tolist() == [["007", 304.8, 609.6, 30.48]]


def test_gswa_reads_whole(public):
    stations = read_survey_table(public / "gswa/survey.csv", dip="negative-down")
    collars = local_collars(read_collars(public / "gswa/collar.csv"), Site(-32.42, 119.7))
    path = desurvey(stations, collars)
    assert (len(path), path["hole"].nunique(), len(collars)) == (64_919, 319, 319)
    assert path[XYZ].notna().all(axis=None)
    assert (path.groupby("hole")["elevation"].diff().dropna() < 0).all()


@pytest.mark.usefixtures("long_gaps")
def test_babbitt_reads_whole(public, tmp_path):
    file, options = public / "babbitt/survey_BABBITT.csv", {"dip": "positive-down", "north": "grid"}
    collars = read_collars(public / "babbitt/collar_BABBITT.csv")
    with pytest.warns(SuntechWarning, match="end_marker=90000"):
        path = desurvey(read_survey_table(file, **options), collars)
    assert (len(path), path["hole"].nunique()) == (2628, 399)
    assert path[XYZ].notna().all(axis=None)
    stations = read_survey_table(file, end_marker=90000, **options)
    assert (len(stations), stations["hole"].nunique()) == (2628 - 70, 399)
    with pytest.warns(SuntechWarning, match="with no length.*B1-001"):
        _, exported = write_holes(stations, tmp_path, package="micromine", collars=collars)
    back = desurvey(read_survey_table(exported, dip="negative-down"), collars)
    assert_allclose(back[XYZ], desurvey(stations, collars)[XYZ], rtol=0, atol=1e-6)


def test_a_well_report_with_a_title(public):
    file = public / "wells/Well_Surveys_Projected_to_TD.csv"
    path = desurvey(read_survey_table(file, dip="from-vertical"))
    assert_allclose(path[XYZ].iloc[-1], [-797.35, 498.84, -2013.3], rtol=0, atol=0.07)


def test_a_folder_of_reports_is_one_table(tmp_path):
    other_day = SAMPLE.read_text(encoding="utf-8").replace("2015-", "2016-")
    for name in ("2015", ".ipynb_checkpoints"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "b.CSV").write_text(
            other_day.replace("Sample Hole", "007"), encoding="utf-8"
        )
    shutil.copy(SAMPLE, tmp_path / "a.csv")
    table = read_survey_reports(tmp_path)
    assert table["hole"].tolist() == ["007"] * 4 + ["Sample Hole"] * 4
    assert table["file"][7] == str(tmp_path / "a.csv")
    assert len(read_survey_reports([tmp_path / "2015", SAMPLE])) == 8

    shutil.copy(SAMPLE, tmp_path / "copy.csv")
    shutil.copy(st.sample_path("SensorData-sample.csv"), tmp_path)
    with pytest.warns(SuntechWarning) as caught:
        pd.testing.assert_frame_equal(read_survey_reports(tmp_path), table)
    assert "SensorData-sample.csv" in str(caught[0].message)
    assert "copy.csv" in str(caught[1].message)


def test_a_damaged_report_or_an_empty_folder_is_an_error(tmp_path):
    with pytest.raises(FileError, match="no SurveyReport"):
        read_survey_reports(tmp_path)
    (tmp_path / "SurveyReport-1.csv").write_text(
        SAMPLE.read_text(encoding="utf-8").replace("69.49", "6x.49"), encoding="utf-8"
    )
    with pytest.raises(FileError, match=r"SurveyReport-1\.csv, line 6, column Dip"):
        read_survey_reports(tmp_path)


def test_simulated_reports_among_real_ones_are_named(tmp_path):
    st.write_survey_report(HOLES, tmp_path / "demo.csv", simulated=True)
    with pytest.warns(SuntechWarning, match=r"Simulated.*demo\.csv"):
        assert read_survey_reports([tmp_path, SAMPLE]).attrs["simulated"]
