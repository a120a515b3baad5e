from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import suntech as st
from suntech.errors import DataError, FileError, SuntechWarning

pytestmark = pytest.mark.filterwarnings("error")
SAMPLE = st.sample_path("SurveyReport-sample.csv")


@pytest.fixture
def report():
    return st.read_survey_report(SAMPLE)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "SurveyReport-test.csv"


def test_the_sample(report, path):
    assert report.iloc[1].to_dict() == {
        "company": "My Company",
        "operator": "Driller Dan",
        "probe": "04:1F:0F",
        "hole": "Sample Hole",
        "measurement": "2A",
        "depth": 110,
        "time": datetime(2015, 3, 4, 11, 41, 31),
        "flags": "",
        "azimuth": 178.59,
        "dip": 65.76,
        "pitch": -65.76,
        "roll": 7.44,
        "field": 48.9327,
        "temp": 21.8,
    }
    assert report.attrs["simulated"] is False
    assert st.write_survey_report(report, path).read_bytes() == SAMPLE.read_bytes()


def test_an_empty_report_keeps_its_heading(report, path):
    st.write_survey_report(pd.DataFrame(), path, company="Acme, Inc", operator="=Jo")
    text = path.read_text(encoding="utf-8")
    assert '"Company Name","Acme, Inc"\n"Operator Name", \'=Jo\nProbe ID,' in text
    empty = st.read_survey_report(path)
    pd.testing.assert_frame_equal(empty, report.iloc[:0])
    assert st.write_survey_report(empty, path).read_text(encoding="utf-8") == text


def test_rows_with_gaps(path):
    rows = pd.DataFrame({"measurement": ["1", "2A"], "dip": [60, np.nan], "flags": ["M*!", "?"]})
    lines = st.write_survey_report(rows, path).read_text(encoding="utf-8").splitlines()
    assert lines[5:7] == [",,1,,,,M*!,,60.00,,,", ",,2A,,,,?,,,,,"]
    assert lines[-1] == "?,Measurement doubtful or missing."
    back = st.read_survey_report(path)
    assert list(back["flags"]) == ["M*!", "?"]
    assert back[["depth", "time", "azimuth", "field"]].isna().all(axis=None)


def test_angles_at_the_wrap(path):
    rows = pd.DataFrame({"azimuth": [359.996, 1], "pitch": [0.001, 5], "roll": [359.999, -10.5]})
    lines = st.write_survey_report(rows, path).read_text(encoding="utf-8").splitlines()
    assert lines[5:7] == [",,,,,,,0.00,0.00,0.00,,", ",,,,,,,1.00,-5.00,-10.50,,"]
    assert list(st.read_survey_report(path)["roll"]) == [0, 349.5]


def test_a_simulated_report_stays_marked(report, path):
    st.write_survey_report(report, path, simulated=True)
    back = st.read_survey_report(path)
    assert back.attrs["simulated"] is True
    assert (
        "SIMULATED"
        in st.write_survey_report(back[1:], path).read_text(encoding="utf-8").splitlines()[0]
    )


def test_each_row_keeps_its_operator(report, path):
    report["operator"] = ["Day", "Day", "Night", "Night"]
    st.write_survey_report(report, path)
    pd.testing.assert_frame_equal(st.read_survey_report(path), report)


def test_two_reports_in_one_file(path):
    text = SAMPLE.read_text(encoding="utf-8")
    path.write_text(text + text.replace("My Company", "Acme, Inc"), encoding="utf-8")
    assert list(st.read_survey_report(path)["company"]) == ["My Company"] * 4 + ["Acme, Inc"] * 4


def test_a_table_saved_by_pandas(report, path):
    report.to_csv(path, index=False)
    pd.testing.assert_frame_equal(st.read_survey_report(path), report)


def test_as_excel_rewrites_it(report, path):
    text = (
        SAMPLE.read_text(encoding="utf-8").replace("2015-03-04", "4/03/2015").replace(",,", ",N/A,")
    )
    path.write_text(text.replace("48423.1", '"48,423.1"'), encoding="utf-8")
    with pytest.raises(FileError, match=r"line 6, column Date.*day_first="):
        st.read_survey_report(path)
    pd.testing.assert_frame_equal(st.read_survey_report(path, day_first=True), report)


def test_a_shifted_row_is_refused(path):
    path.write_text(
        SAMPLE.read_text(encoding="utf-8").replace(
            ",,178.59,65.76,7.44,48932.7", ",178.59,65.76,7.44"
        ),
        encoding="utf-8",
    )
    with pytest.raises(FileError, match="line 7, column DIntegrity"), pytest.warns(SuntechWarning):
        st.read_survey_report(path)


def test_what_cannot_be_written_leaves_the_file_alone(report, path):
    path.write_text("before", encoding="utf-8")
    for bad in (report.assign(dip=120), report.assign(time=3.5), report[["hole"]], "x.csv"):
        with pytest.raises(DataError):
            st.write_survey_report(bad, path)
    assert path.read_text(encoding="utf-8") == "before"


TEXT = some.text(max_size=8) | some.sampled_from(
    ["007", "NA", "=1+1", " a ", "#", "D*", "a,b", "Hole", "Operator", "Company Name", "Total"]
)


def steps(low, high, per_unit):
    return some.integers(low, high).map(lambda n: n / per_unit) | some.just(np.nan)


ROW = some.fixed_dictionaries(
    {
        "probe": TEXT,
        "hole": TEXT,
        "measurement": some.sampled_from(["1", "2A", "10"]),
        "depth": steps(-1000, 5_000_000, 1000),
        "time": some.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)).map(
            lambda time: time.replace(microsecond=0, fold=0)
        ),
        "flags": some.sampled_from(["", "#", "?", "D*M*A*#!"]),
        "azimuth": steps(0, 35999, 100),
        "dip": steps(-9000, 9000, 100),
        "roll": steps(0, 35999, 100),
        "field": steps(0, 2_000_000, 10_000),
        "temp": steps(-400, 1200, 10),
    }
)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(some.lists(ROW, min_size=1, max_size=3), TEXT, TEXT)
def test_round_trip(tmp_path_factory, rows, company, operator):
    path = tmp_path_factory.getbasetemp() / "report.csv"
    table = pd.DataFrame(rows).assign(company=company, operator=operator)
    back = st.read_survey_report(st.write_survey_report(table, path))
    pd.testing.assert_frame_equal(back[table.columns], table, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("units", [("m", "ft"), ("ft", "m")])
def test_reports_in_two_units_cannot_be_pasted_together(report, path, units):
    pasted = [st.write_survey_report(report, path, units=unit).read_bytes() for unit in units]
    path.write_bytes(b"".join(pasted))
    with pytest.raises(FileError, match="a second report starts here"):
        st.read_survey_report(path)
    with pytest.raises(FileError, match="a second report starts here"):
        st.files.read_survey_table(path, dip="positive-down")
