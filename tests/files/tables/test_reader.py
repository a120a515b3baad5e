import csv
import os
import warnings
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from suntech.errors import DataError, FileError, SuntechError, SuntechWarning
from suntech.files.tables import reader as table_module
from suntech.files.tables.cells import write_table
from suntech.files.tables.reader import Column, read_table

pytestmark = pytest.mark.filterwarnings("error")
QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)

HOLE = Column("hole", ("BHID",), kind="text")
DEPTH = Column("depth", ("MD",), units=("m",))
DIP = Column("dip", required=False, limits=(-90, 90))
TIME = Column("time", kind="time", date=("date",))


@pytest.fixture
def read(tmp_path):
    def read(content, columns=(HOLE, DEPTH, DIP), **options):
        path = tmp_path / "holes.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, **options)

    return read


def test_declared_columns_come_first_and_the_rest_are_kept(read):
    table = read("Title\n\nrig,MD [m],code,BHID,ok\n4,10.5,007,A,True\n\n5,N/A,010,B,False\nEnd\n")
    assert table.data.fillna(-1).to_dict("list") == {
        "hole": ["A", "B"],
        "depth": [10.5, -1],
        "rig": [4, 5],
        "code": ["007", "010"],
        "ok": [True, False],
    }
    assert (table.above, table.notes) == ([(1, ["Title"])], [(7, ["End"])])
    assert (table.headers["depth"], table.units["depth"]) == ("MD [m]", "m")
    assert "holes.csv, line 6, column MD [m]: odd" in str(table.error(1, "depth", "odd"))


@pytest.mark.parametrize("name", ["007", "NA", "N/A", "nan", "1E5", "1.10", "#3", "3/4", "Total"])
def test_hole_names_stay_text(read, name):
    assert list(read(f"hole,depth\n{name},1\nB,2\n").data["hole"]) == [name, "B"]


@pytest.mark.parametrize(
    ("rows", "depths"),
    [
        ("A;1,234;60,5", [1.234]),
        ("A;1.234;60.5", [1.234]),
        ("A;1.234,5;60", [1234.5]),
        ("A;1\xa0234,5;60", [1234.5]),
        ("A;1'234.5;60", [1234.5]),
        ("A;1,234;60\nA;1,240.5;60", [1234, 1240.5]),
        ("A;990;60,5\nA;1.000;60\nA;1.010;60", [990, 1000, 1010]),
        ("A;1,5E+02;60", [150]),
        ("A;0,125;60", [0.125]),
    ],
)
def test_the_file_settles_its_decimal_mark(read, rows, depths):
    assert list(read(f"hole;depth;dip\n{rows}\n").data["depth"]) == depths


@pytest.mark.parametrize(
    "rows", ["A;1,234;60", "A;1.234;60", "A;1,234;60.5", "A;1.234;60,5\nA;2.345;60,5"]
)
def test_an_ambiguous_number_names_its_cure(read, rows):
    text = f"hole;depth;dip\n{rows}\n"
    with pytest.raises(FileError, match=r"line 2, column depth: .* ambiguous.*decimal="):
        read(text)
    depths = {read(text, [DEPTH], decimal=mark).data["depth"][0] for mark in ".,"}
    assert depths == {1.234, 1234}


@pytest.mark.parametrize(
    "cell",
    [
        "2015-03-14 13:05:00",
        "2015-03-14T13:05",
        "14/03/2015 13:05",
        "3/14/15 1:05:00 PM",
        "14.03.2015 13:05:00",
        "14-Mar-15 13:05",
        '"Saturday, March 14, 2015 1:05 p.m."',
        "42077.54513889",
    ],
)
def test_times(read, cell):
    assert read(f"time,n\n{cell},1\n", [TIME]).data["time"][0] == datetime(2015, 3, 14, 13, 5)


@pytest.mark.parametrize(
    "cells",
    ["2015-03-14,0:05:00", "42077,0.003472222", "3/14/2015 0:00,12:05 AM", "42077,1899-12-30 0:05"],
)
def test_date_and_time_apart(read, cells):
    data = read(f"Date,Time\n{cells}\n", [TIME]).data
    assert data.to_dict("list") == {"time": [datetime(2015, 3, 14, 0, 5)]}


def test_a_time_with_an_offset_becomes_local(read):
    local = datetime(2015, 3, 14, 3, 30, tzinfo=UTC).astimezone().replace(tzinfo=None)
    assert read("time,n\n2015-03-14T13:00:00+09:30,1\n", [TIME]).data["time"][0] == local


def test_day_and_month(read):
    text = "time,n\n03/04/2015 10:00,1\n"
    with pytest.raises(FileError, match=r"line 2, column time: .* ambiguous.*day_first=True"):
        read(text, [TIME])
    assert read(text, [TIME], day_first=True).data["time"][0].month == 4
    assert read(text, [TIME], day_first=False).data["time"][0].month == 3
    assert read(text + "13/04/2015 10:00,2\n", [TIME]).data["time"][0].month == 4
    with pytest.raises(FileError, match="ambiguous"):
        read(text + "13/04/2015,2\n04/13/2015,3\n", [TIME])


@pytest.mark.parametrize("cell", ["now", "today", "2015-02-30 10:00:00", "39:02.1", "12"])
def test_bad_times(read, cell):
    with pytest.raises(FileError, match=r"line 3, column time: .* not a date"):
        read(f"time,n\n2015-03-14 13:05:00,1\n{cell},2\n", [TIME])


def test_code_pages(read):
    with pytest.warns(SuntechWarning, match="line 2.*Western European.*encoding="):
        assert read("hole,depth\nMüller,1\n".encode("cp1252")).data["hole"][0] == "Müller"
    assert read("hole,depth,dip (°)\nA,1,60\n".encode("cp1252")).data["dip"][0] == 60
    cyrillic = "hole,depth\nСкважина,1\n".encode("cp1251")
    with pytest.raises(FileError, match=r"line 2.*encoding="):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251").data["hole"][0] == "Скважина"
    with pytest.raises(DataError, match="no encoding"):
        read(cyrillic, encoding="russian-ish")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x14\x00", "Excel workbook"),
        ("hole,dip\nA,1\n", "line 1: the header has no column MD"),
        ("hole,depth,depth\nA,1,2\n", "columns 2 and 3"),
        ("hole,depth (ft)\nA,1\n", "unit must be m, not 'ft'"),
        ("hole,depth,dip\n,ft,deg\nA,1,2\n", "unit must be m, not 'ft'"),
        ('hole,depth\n"A\nB",1\nC,1O\n', "line 4, column depth: '1O' is not a number"),
        ("hole,depth\nA,1_0\n", "not a number"),
        ("hole,depth\nA,1e999\n", "too large"),
        ("hole,depth,dip\nA,1,91\nA,2,92\n", "line 2, column dip: 91 is not between"),
        ("hole,depth,dip\nA,1,5,60,5\n", "line 2, column 5: .* beyond"),
        ('hole,depth\nA,1\n"B,2\nC,3\n', "line 3: a quote"),
        ("hole,depth,dip\nA,1,60\nA,2", "line 3: the file ends in the middle"),
        ("hole,depth\nMöt,1\n".encode() + "Möt,2\n".encode("cp1252"), "line 3: .* not UTF-8"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(FileError, match=f"holes.csv.*{message}"):
        read(content)


def test_doubtful_rows_warn(read):
    with pytest.warns(SuntechWarning, match="line 2: the row has fewer cells"):
        assert len(read("hole,depth,dip\nA,1\nA,2,60\n").data) == 2
    with pytest.warns(SuntechWarning, match="line 3: the row 'Total' was left out"):
        assert len(read("hole,depth\nA,1\nTotal,1\n").data) == 1


def test_what_is_no_file(tmp_path):
    with pytest.raises(FileError, match="no file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="a folder"):
        read_table(tmp_path)
    with pytest.raises(DataError, match="not a DataFrame"):
        read_table(pd.DataFrame())


def test_limits(read, tmp_path):
    (tmp_path / "huge.csv").touch()
    os.truncate(tmp_path / "huge.csv", table_module.MAX_BYTES + 1)
    with pytest.raises(FileError, match="limit is 1,000 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(FileError, match="limit is 10,000,000 lines"):
        read("hole,depth\n" + "\n" * 10_000_000)
    with pytest.raises(FileError, match=r"too many columns \(limit 1,000\)"):
        read("a," * 1001)
    with pytest.raises(FileError, match="limit of 1,000,000 characters"):
        read("a" * 1_000_001)


LONG = "BHID,MD,time,count\n" + "".join(
    f"{n:03},{n / 7!r},2015-03-14 13:05:{n % 60:02},{2**60 + n}\n" for n in range(1200)
)


@pytest.mark.parametrize(
    ("text", "quick"),
    [
        (LONG, True),
        ("\ufeffTitle\n\n" + LONG.replace("\n", ",\r\n"), True),
        ('"Two\nlines"\rTitle\n' + LONG, True),
        (LONG.replace("\n", "\r"), True),
        (LONG.replace(",", ";").replace(".", ","), True),
        (LONG + "1200,N/A,,1\n", True),
        (LONG + "\n1200,1.5,,1\n", True),
        (LONG + ",,,\n\nThe end,,,\n", True),
        (LONG + "1200,1.5,14/03/2015 13:05,1", True),
        (LONG + "1200,1.5,Saturday 14 March 2015 at 1:05:00 PM,1", True),
        (LONG + '"12\n00",1.5,,1\n1201,2.5,,1\n', False),
    ],
    ids=range(11),
)
def test_long_files_read_as_short_ones_do(read, monkeypatch, text, quick):
    careful = read(text, (HOLE, DEPTH, TIME))
    assert careful.data.iloc[1199].tolist()[1::2] == [1199 / 7, 2**60 + 1199]
    results, original = [], table_module.read_regular
    monkeypatch.setattr(table_module, "_LONG_FILE", 0)
    monkeypatch.setattr(
        table_module, "read_regular", lambda *a: results.append(original(*a)) or results[-1]
    )
    table = read(text, (HOLE, DEPTH, TIME))
    pd.testing.assert_frame_equal(table.data, careful.data, check_exact=True)
    assert np.array_equal(table.lines, careful.lines)
    assert table.notes == careful.notes
    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):  # exact on 17 digits
        assert (results[0] is not None) == quick


@pytest.mark.parametrize("unit", ["s", "ms", "us"])
def test_times_in_a_long_file(read, monkeypatch, unit):
    monkeypatch.setattr(table_module, "_LONG_FILE", 0)
    micro = np.random.default_rng(1).integers(-1e15, 4e15, 1100)
    times = micro.astype("datetime64[us]").astype(f"datetime64[{unit}]")
    table = read("time,depth\n" + "".join(f"{time},1.5\n" for time in times), (TIME, DEPTH))
    assert np.array_equal(table.data["time"], times)


@pytest.mark.parametrize("cells", ["inf,", "x,", '"1,234",', "1.5,2015-02-30 10:00:00"])
def test_a_bad_value_late_in_a_long_file_has_its_line(read, monkeypatch, cells):
    monkeypatch.setattr(table_module, "_LONG_FILE", 0)
    with pytest.raises(FileError, match="line 1202, column"):
        read(f"{LONG}A,{cells},1\n", (HOLE, DEPTH, TIME))


TEXT = some.text() | some.text("'=+-@ \t\r\n\",;#A1")


@QUICK
@given(some.lists(TEXT, min_size=1, max_size=6))
def test_any_text_comes_back_and_is_never_a_formula(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "text.csv"
    write_table(pd.DataFrame({"hole": texts, "depth": -1.5}), path)
    assert list(read_table(path, (HOLE, DEPTH)).data["hole"]) == texts
    with open(path, encoding="utf-8-sig", newline="") as file:
        assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in csv.reader(file))


@QUICK
@given(some.binary(max_size=40) | some.text('01.,;"\n\r\t-/: e\0', max_size=40).map(str.encode))
def test_damage_raises_only_our_own_error(tmp_path_factory, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    for content in (damage, b"hole,depth,time\n" + damage):
        path.write_bytes(content)
        try:
            with warnings.catch_warnings(action="ignore", category=SuntechWarning):
                table = read_table(path, (HOLE, DEPTH, TIME) if content != damage else ())
        except SuntechError as error:
            assert "damaged.csv" in str(error)
        else:
            assert len(table.data) == len(table.lines)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wells/Well_Surveys_Projected_to_TD.csv", {"skiprows": 4, "usecols": range(1, 9)}),
        ("thermal/imu_raw_data.csv", {"sep": "\t"}),
        ("gswa/collar.csv", {}),
        ("gswa/survey.csv", {}),
        ("babbitt/collar_BABBITT.csv", {}),
        ("babbitt/survey_BABBITT.csv", {}),
    ],
)
def test_other_peoples_tables_read_as_pandas_reads_them(public, name, options):
    expected = pd.read_csv(public / name, **options).dropna(thresh=2).reset_index(drop=True)
    if "wells" in name:
        expected = expected.astype(float)
    pd.testing.assert_frame_equal(read_table(public / name).data, expected)
