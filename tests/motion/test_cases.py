"""Small simulated logs with one fault each. The sound turn ends at azimuth 40°, dip 30°, roll 0."""

import re
from pathlib import Path

import pandas as pd
import pytest

import suntech as st
from suntech.errors import DataError
from suntech.motion import average_fixes, fuse, heave, wave_statistics

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parent / "cases"


def table(name):
    return pd.read_csv(CASES / f"{name}.csv")


def fixes(name):
    return st.files.read_nmea(CASES / f"{name}.nmea", date="2026-03-16")


def place(stay):
    return pytest.approx((stay.latitude, stay.longitude, stay.elevation), abs=1e-9, nan_ok=True)


@pytest.mark.usefixtures("vqf")
@pytest.mark.parametrize("name", ["ok_turn", "acc_up"])
def test_a_sound_turn(name):
    end = fuse(table(name), acc_up=name == "acc_up").iloc[-1]
    assert end[["azimuth", "dip", "roll"]].tolist() == pytest.approx([40, 30, 0], abs=0.2)


@pytest.mark.usefixtures("vqf")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("hard_iron", r"magnetometer's reading changes as the sensor turns.* largest at \d.*60%"),
        ("mag_frozen", "magnetometer does not change on x, y, z between 0.0 s and 11.9 s"),
        ("gyro_z_dead", "gyro does not change on z between 0.0 s and 11.9 s"),
        ("gyro_clipped", "gyro's z axis was at its limit of 250°/s.*between 3.1 s and 3.4 s"),
        ("barge_mag_swapped", "axes differ from the magnetometer's.*between 0.0 s and 299.8 s"),
    ],
)
def test_a_bad_sensor_is_named_once(name, words):
    with pytest.warns(st.SuntechWarning, match=words) as caught:
        fuse(table(name))
    assert len(caught) == 1


@pytest.mark.usefixtures("vqf")
def test_rows_of_zeros_make_no_waves():
    with pytest.warns(st.SuntechWarning) as caught:
        found = wave_statistics(heave(fuse(table("barge_zero_rows"))))
    assert re.search("accelerometer reads 0.*150.0 s and 150.8 s", str(caught[0].message))
    assert found[["hm0", "direction"]].tolist() == pytest.approx([1.6, 240], rel=0.02)


@pytest.mark.usefixtures("vqf")
def test_a_marker_cell_is_missing():
    sensors = {"acc": ["ax", "ay", "az"], "gyro": ["gx", "gy", "gz"], "time": "t"}
    units = {"acc_unit": "g", "gyro_unit": "deg/s", "time_unit": "s"}
    with pytest.warns(st.SuntechWarning, match="line 32, column ax: -9999"):
        log = st.files.read_log(CASES / "marker_cell.csv", **sensors, **units)
    with pytest.warns(st.SuntechWarning, match="1 short pause"):
        dip = fuse(log)["dip"]
    assert dip.count() == 59 and dip.abs().max() < 1e-6


def test_a_last_column_with_no_name():
    log = st.files.read_log(CASES / "extra_flag.csv", acc=["x", "y", "z"], acc_unit="g")
    assert log["raw_acc_z"].tolist() == [0.9] * 3


def test_a_unit_in_full_width_brackets():
    log = st.files.read_log(CASES / "fullwidth.csv", gyro=["Gyro X", "Gyro Y", "Gyro Z"])
    assert log["raw_gyro_x"].tolist() == pytest.approx([57.296], abs=0.001)


@pytest.mark.parametrize(
    ("name", "words", "height"),
    [
        ("two_d_fix", "2 of 20 fixes are 2D", 416),
        ("rtk_mixed", "14 RTK fixed, 6 plain. Only the RTK fixed", 416),
        ("no_geoid", "from the ellipsoid", 390),
    ],
)
def test_a_stay_with_a_warning(name, words, height):
    with pytest.warns(st.SuntechWarning, match=words):
        assert place(average_fixes(fixes(name))) == (-30.75, 121.5, height)


@pytest.mark.parametrize(("name", "height"), [("gns", 416), ("speed_noise", float("nan"))])
def test_a_sound_stay(name, height):
    assert place(average_fixes(fixes(name))) == (-30.75, 121.5, height)


def test_two_collars_are_not_averaged():
    with pytest.raises(DataError, match=r"from row 10 on.*second spot 12\.0 m away"):
        average_fixes(fixes("two_collars"))


@pytest.mark.parametrize(
    ("name", "words", "days"),
    [("gga_overnight", "next day", [16, 16, 17, 17]), ("stale_date", "wrong date", [16, 17, 17])],
)
def test_midnight(name, words, days):
    with pytest.warns(st.SuntechWarning, match=words):
        assert fixes(name)["time"].dt.day.tolist() == days


def test_a_week_rollover():
    assert fixes("week_rollover").at[0, "time"] == pd.Timestamp("2026-03-16 00:00:10Z")


@pytest.mark.parametrize("name", ["gll_only", "gga_quality9"])
def test_one_fix(name):
    assert fixes(name)[["latitude", "longitude"]].to_numpy().tolist() == [[-30.75, 121.5]]
