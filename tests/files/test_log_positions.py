import numpy as np
import pandas as pd
import pytest

from suntech.columns import RAW_MAG
from suntech.errors import DataError, FileError, SuntechWarning
from suntech.files import read_log

pytestmark = pytest.mark.filterwarnings("error")

BARE = "21.5\t-14.25\t-48.0\n22.0\t-13.75\t-47.5\n23.5\t-12.0\t-47.25\n"
READINGS = [[21.5, -14.25, -48.0], [22.0, -13.75, -47.5], [23.5, -12.0, -47.25]]
MAG = {"mag": [0, 1, 2], "mag_unit": "uT"}
GYRO = ["raw_gyro_x", "raw_gyro_y", "raw_gyro_z"]


@pytest.fixture
def read(tmp_path):
    def read(text=BARE, **options):
        (tmp_path / "log.txt").write_text(text, encoding="utf-8")
        return read_log(tmp_path / "log.txt", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        BARE.replace("\t", ", "),
        BARE.replace("\t", "   "),
        BARE.replace(".", ","),
        BARE.replace("\t", ";").replace(".", ","),
        BARE.replace("\n", "\t\n"),
        "Logger ready\nRate\t100\n\n" + BARE,
        "mx\tmy\tmz\n" + BARE,
        "0\t1\t2\n" + BARE,
    ],
)
def test_columns_by_position_lose_no_row(read, text):
    log = read(text, **MAG)
    assert (list(log), log.values.tolist()) == (list(RAW_MAG), READINGS)


def test_positions_are_turned_and_other_columns_kept(read):
    text = "2026-01-02 03:04:05,Mag:,30,0,40\n"
    log = read(text, time=0, mag=[3, 2, "-4"], mag_unit="uT")
    assert log.iloc[0].tolist() == [pd.Timestamp("2026-01-02 03:04:05"), 0, 30, -40, "Mag:"]


@pytest.mark.parametrize("header", ["t,x (nT),y (nT),z (nT)", "t,x,y,z\ns,nT,nT,nT"])
def test_a_header_still_gives_the_units(read, header):
    for time in (0, "t"):
        log = read(f"{header}\n2,30000,0,40000\n", mag=[1, 2, 3], time=time, time_unit="s")
        assert log.values.tolist() == [[2, 30, 0, 40]]


def test_a_cut_first_row_is_named(read):
    with pytest.warns(SuntechWarning, match="line 1: the row was left out"):
        assert read("25\t-48.0\n" + BARE, **MAG).values.tolist() == READINGS


def test_a_long_log_with_no_header(read):
    assert np.array_equal(read(BARE * 20_000, **MAG), READINGS * 20_000)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"mag": [1, 2, 3]}, FileError, "count from 0, and its rows have 3 cells"),
        ({"mag": [0, 1, -2]}, DataError, '"-2" reverses'),
        ({"mag": [0, 1, "-1"]}, DataError, "named twice"),
        ({"mag_unit": None}, FileError, "Pass mag_unit"),
        ({"mag": ["x", "y", "z"]}, FileError, "no header"),
        ({"text": BARE.replace("-13.75", "ovf")}, FileError, "line 2, column at position 1"),
        ({"text": ""}, FileError, "empty"),
    ],
)
def test_wrong_positions_are_refused(read, options, error, message):
    with pytest.raises(error, match=message):
        read(**MAG | options)


@pytest.mark.parametrize(
    ("unit", "rate"), [("deg/s", 90), ("°/s", 90), ("rad/s", np.pi / 2), ("mdps", 9e4), ("rpm", 15)]
)
def test_rates_come_in_degrees_a_second(read, unit, rate):
    text = f"gyro_x ({unit}),gy ({unit}),gz ({unit}),gyro_z\n{rate},0,{rate},1\n"
    log = read(text, gyro=["gy", "gyro_x", "-gz"])
    assert list(log) == [*GYRO, "log_gyro_z"]
    np.testing.assert_allclose(log[GYRO], [[0, 90, -90]])


def test_wrong_units_of_rate(read):
    with pytest.raises(DataError, match="gyro_unit must be one of deg/s, rad/s"):
        read(gyro=[0, 1, 2], gyro_unit="deg")
    with pytest.raises(FileError, match="header's unit is 'rad/s', but gyro_unit is 'deg/s'"):
        read("x (rad/s),y,z\n1,2,3\n", gyro=["x", "y", "z"], gyro_unit="deg/s")
    with pytest.warns(SuntechWarning, match="11,459 degrees a second.*gyro_unit"):
        read("200,0,0\n", gyro=[0, 1, 2], gyro_unit="rad/s")
