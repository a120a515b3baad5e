import csv
import datetime as dt
import re
import zipfile

import pandas as pd
import pytest

import suntech as st
from suntech.errors import FileError, SuntechWarning
from suntech.files import read_collars, read_log, read_survey_reports, read_survey_table
from suntech.files.tables import sheets
from tests.files.tables.books import Shown, write_book

pytestmark = pytest.mark.filterwarnings("error")

DOWN = {"dip": "negative-down"}
COLLARS = [["Hole", "East", "North", "RL", "Depth", "Azimuth", "Dip"], ["A", 1, 2, 3, 80, 90, -60]]
SURVEY = [["Hole", "Depth", "Dip", "Azimuth"], ["A", 10.125, -61, 91]]
NOTES = [["Logged in May"], ["By", "Night shift"]]


@pytest.fixture(params=["xlsx", "xls", "ods"])
def book(request, tmp_path):
    return lambda **sheets: write_book(tmp_path / f"book.{request.param}", **sheets)


def typed(cell):
    """A cell of a CSV file as a spreadsheet would hold it."""
    for kind in (float, dt.date.fromisoformat, dt.datetime.fromisoformat, dt.time.fromisoformat):
        try:
            return kind(cell)
        except ValueError:
            pass
    return cell


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        return [[typed(cell.strip()) for cell in row] for row in csv.reader(file)]


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (st.read_survey_report, "SurveyReport-sample.csv"),
        (st.read_sensor_data, "SensorData-sample.csv"),
        (st.read_calibration_data, "CalibrationData-sample.csv"),
        (st.read_calibration_data, "CalibrationData-SIMULATED-verification.csv"),
        (read_collars, "Collars-SIMULATED.csv"),
    ],
)
def test_a_workbook_gives_the_table_of_its_csv(book, read, name):
    path = st.sample_path(name)
    table, wanted = read(book(Notes=NOTES, Empty=[], Data=rows_of(path))), read(path)
    pd.testing.assert_frame_equal(table, wanted, check_exact=True)
    assert table.attrs == wanted.attrs


def test_titles_units_names_and_typed_numbers(book, tmp_path):
    rows = [
        ["", "Downhole surveys"],
        [],
        ["", "Hole", "Depth", "Dip", "Azimuth\n(Grid)", "Note"],
        ["", "", "ft", "deg", "deg"],
        ["", "007", 1.125, "-60,5", Shown(45, "000", "045"), "two\nlines"],
        ["", Shown(7, "000", "007"), 100, Shown(-60.25, "0", "-60"), Shown(4.25, "000", "004")],
        ["", Shown(8, '"DD-"00', "DD-08"), 100, -60, 45, 'a; "b", c'],
        ["", 12, 100, -60, "N/A"],
    ]
    (tmp_path / "same.csv").write_text(
        "Hole,Depth (ft),Dip,Azimuth (Grid),Note\n"
        '007,1.125,-60.5,45,"two\nlines"\n007,100,-60.25,4.25,\n'
        'DD-08,100,-60,45,"a; ""b"", c"\n12,100,-60,,\n',
        encoding="utf-8",
        newline="",
    )
    wanted = read_survey_table(tmp_path / "same.csv", **DOWN)
    pd.testing.assert_frame_equal(read_survey_table(book(S=rows), **DOWN), wanted, check_exact=True)
    with pytest.warns(SuntechWarning, match="sheet 'S', line 9, column Dip"):
        read_survey_table(book(S=[*rows, ["", 12, 200, -999, 5]]), **DOWN)


def test_a_log_by_position_counts_from_column_a(book):
    log = read_log(book(Notes=NOTES, Log=[["", 30, 0, 40.5]]), mag=[1, 2, 3], mag_unit="uT")
    assert log.values.tolist() == [[30, 0, 40.5]]


def test_collars_and_surveys_are_found_in_one_workbook(book):
    path = book(Notes=NOTES, Collars=COLLARS, Gyro=SURVEY)
    assert read_collars(path, **DOWN)["total_depth"].tolist() == [80]
    assert read_survey_table(path, **DOWN)["depth"].tolist() == [10.125]


def test_a_sheet_is_never_guessed(book):
    path = book(Sheet1=COLLARS, Sheet2=SURVEY)
    with pytest.raises(FileError, match=r"'Sheet1', 'Sheet2' all have.*pass sheet="):
        read_survey_table(path, **DOWN)
    assert read_survey_table(path, sheet="sheet2", **DOWN)["dip"].tolist() == [61]
    with pytest.raises(FileError, match=r"no sheet 'Gyro'\. It has 'Sheet1', 'Sheet2'"):
        read_survey_table(path, sheet="Gyro", **DOWN)
    path = book(Collar=COLLARS, Survey=[["Hole", "Tiefe", "Dip", "Azimuth"], SURVEY[1]])
    with pytest.raises(FileError, match="none of the sheets"):
        read_survey_table(path, **DOWN)
    assert read_survey_table(path, columns={"depth": "Tiefe"}, **DOWN)["dip"].tolist() == [61]
    with pytest.raises(FileError, match="is empty"):
        read_collars(book(Empty=[]))


def test_a_folder_of_reports_takes_workbooks(book, tmp_path):
    book(Report=rows_of(st.sample_path("SurveyReport-sample.csv")))
    assert len(read_survey_reports(tmp_path)) == 4


def test_two_sensors_on_two_sheets(book):
    acc, mag = ([[f"{s}-{a}" for a in "XYZ"], [1, 2, 3]] for s in ("Accelerometer", "Magnetometer"))
    assert st.read_calibration_data(book(A=acc, M=mag), sheet=["A", "M"]).shape == (1, 6)


def test_a_stray_cell_far_away_is_refused_before_memory_is_taken(book):
    far = (65_535, 255) if book(S=[]).suffix == ".xls" else (1_048_570, 16_383)
    with pytest.raises(FileError, match=f"reaches row {far[0] + 1:,}.*10,000,000 cells"):
        read_collars(book(S={(0, 0): "Hole", far: 1}))


def test_the_unpacked_size_is_limited(book, monkeypatch):
    path = book(S=[["x" * 5000]])
    monkeypatch.setattr(sheets, "MAX_UNPACKED", 5000)
    with pytest.raises(FileError, match="unpacked, and a workbook's limit"):
        read_collars(path)


def test_a_claimed_range_with_no_cells_costs_nothing(tmp_path):
    claim = b'<dimension ref="A1:XFD1048576"'
    with (
        zipfile.ZipFile(write_book(tmp_path / "a.xlsx", S=SURVEY)) as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<dimension ref="[^"]*"', claim, old.read(name)))
    assert claim in (tmp_path / "b.xlsx").read_bytes()
    assert len(read_survey_table(tmp_path / "b.xlsx", **DOWN)) == 1


def test_a_damaged_workbook_is_a_file_error(book):
    path = book(S=COLLARS)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(FileError, match="cannot be read as an Excel workbook"):
        read_collars(path)


def test_a_text_file_has_no_sheets():
    with pytest.raises(FileError, match="not a workbook"):
        read_collars(st.sample_path("Collars-SIMULATED.csv"), sheet="Collars")
