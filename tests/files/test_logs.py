import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.errors import DataError, FileError
from suntech.files.logs import read_log

pytestmark = pytest.mark.filterwarnings("error")

LOG = "ms,ax,ay,az,mx,my,mz,T,roll,note\n1500,0,4.903325,-9.80665,0.25,0.1,-0.5,212,7,a\n"
ACC = {"acc": ["ax", "ay", "az"], "acc_unit": "m/s2"}


@pytest.fixture
def read(tmp_path):
    def read(text=LOG, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_log(tmp_path / "log.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LOG, "utf-8"),
        ("My logger\r\n" + LOG.replace(",", ";").replace(".", ","), "utf-16"),
        (LOG.replace(",", "\t").replace("ax", " AX "), "utf-8-sig"),
    ],
)
def test_columns_are_mapped_turned_and_converted(read, text, encoding):
    log = read(
        text,
        encoding,
        acc=("ay", "ax", "-az"),
        acc_unit="m/s²",
        mag=("mx", "my", "mz"),
        mag_unit="gauss",
        time="ms",
        time_unit="ms",
        temp="T",
        temp_unit="F",
    )
    assert list(log) == ["time", *RAW_ACC, *RAW_MAG, "raw_temp", "log_roll", "note"]
    np.testing.assert_allclose(log.iloc[0, :9].tolist(), [1.5, 0.5, 0, 1, 25, 10, -50, 100, 7])


def test_units_and_dates_come_from_the_file(read):
    text = "Stamp,Bx (nT),By [nT],Bz (nT)\n2026-01-02 03:04:05.5,30000,0,40000\n"
    log = read(text, mag=["Bx", "By", "Bz"], time="stamp")
    assert log.iloc[0].tolist() == [pd.Timestamp("2026-01-02 03:04:05.5"), 30, 0, 40]
    with pytest.raises(FileError, match="header's unit is 'nT', but mag_unit is 'uT'"):
        read(text, mag=["Bx", "By", "Bz"], mag_unit="uT")


def test_columns_with_our_own_names_can_be_swapped(read):
    names = ["raw_acc_y", "raw_acc_x", "raw_acc_z"]
    log = read("raw_acc_x,raw_acc_y,raw_acc_z,acc_x\n0.6,0.8,0,5\n", acc=names, acc_unit="g")
    assert log.iloc[0].to_dict() == dict(
        zip([*RAW_ACC, "log_acc_x"], [0.8, 0.6, 0, 5], strict=True)
    )


def test_a_marker_is_found_before_the_unit_is_converted_but_a_count_is_kept(read):
    with pytest.warns(st.SuntechWarning, match="line 3, column az: -999.25 marks a missing"):
        log = read("ax,ay,az\n0,0,9.8\n0,0,-999.25\n", **ACC)
    assert log["raw_acc_z"].isna().tolist() == [False, True]
    counts = read("ax,ay,az\n16384,0,-999\n-9999,-16000,9999\n", **ACC | {"acc_unit": "counts"})
    assert counts.notna().all(axis=None)


def test_a_unit_that_cannot_be_right_is_doubted(read):
    with pytest.warns(st.SuntechWarning, match="typically 11 g"):
        read(**ACC | {"acc_unit": "g"})
    assert read(**ACC | {"acc_unit": "counts"}).at[0, "raw_acc_z"] == -9.80665


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, DataError, "Name the sensors' columns"),
        ({"acc": ["ax", "ay", "az"]}, FileError, "Pass acc_unit"),
        (ACC | {"acc_unit": "furlongs"}, DataError, "one of g, mg"),
        (ACC | {"acc": "ax"}, DataError, "three column names"),
        (ACC | {"acc": ["ax", "-ax", "az"]}, DataError, "named twice"),
        (ACC | {"acc": ["ax", "ay", "gz"]}, FileError, "no column gz"),
        (ACC | {"time": "ms"}, FileError, "Pass time_unit"),
        (ACC | {"time": "note"}, FileError, "line 2, column note"),
        (ACC | {"text": LOG.replace("4.903325", "high")}, FileError, "line 2, column ay"),
        (ACC | {"text": LOG.splitlines()[0]}, FileError, "no readings"),
    ],
)
def test_what_is_unclear_is_refused(read, options, error, message):
    with pytest.raises(error, match=message):
        read(**options)
