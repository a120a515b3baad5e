"""Collar and survey tables as real projects keep them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from suntech.columns import ACC, MAG
from suntech.errors import DataError, FileError, SuntechWarning
from suntech.files import read_collars, read_sensor_data, read_survey_report, read_survey_table
from suntech.hole import check_stations

pytestmark = pytest.mark.filterwarnings("error")

XYZ = ["east", "north", "elevation"]
STATION = "Hole,Depth,Dip,Azimuth"
# 30 degrees down, to the east, with no roll, in a field of 30 µT north and 40 down.
SIX = np.array([0.5, 0, 0.75**0.5, 20, -30, 40 * 0.75**0.5])


@pytest.fixture
def csv(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def survey(csv):
    return lambda *lines, dip="negative-down", **more: read_survey_table(
        csv(*lines), dip=dip, **more
    )


def row(values):
    return ",".join(map(str, values))


def remedies(caught):
    return [(remedy.argument, remedy.value) for remedy in caught.value.message.remedies]


@pytest.mark.parametrize(
    ("header", "depth", "north"),
    [
        ("wellId,Depth_m,Dip,AZM", 100, "unstated"),
        ("HOLEID,Measured Depth ( ft ),DIP_DEG,UTM_Azimuth", 30.48, "grid"),
        ("Hole,Depth_ft,Dip,Azimuth (Grid)", 30.48, "grid"),
        ("DH_No,DEPTHFT,Dip (°),Azimuth (Mag)", 30.48, "magnetic"),
        ("Borehole name,MD [ftKB],Dip,Azi (°T)", 30.48, "true"),
        ("SiteID,DownHoleDepth,Dip,Azimuth (°M)", 100, "magnetic"),
        ("Hole,Depth (cm),Dip,MGA94_Z50_Azimuth", 1, "grid"),
        ("Hole,Depth,Dip,Azimuth true north (deg)", 100, "true"),
        ("Hole,Depth (MD),Dip,Azimuth (Grid)\n,ft,deg,deg", 30.48, "grid"),
    ],
)
def test_a_survey_header_is_read_by_its_parts(survey, header, depth, north):
    read = survey("Project X", header, "A,100,-60,90")
    wanted = ["hole", "depth", "dip", "azimuth", "north_reference"]
    assert read[wanted].values.tolist() == [["A", depth, 60, 90, north]]


@pytest.mark.parametrize(
    "header",
    [
        "Hole,UTM_East,UTM_North,UTM_RL,Depth_m",
        "HoleID,MGA_E,MGA_N,mRL,TD",
        "well,Easting_NAD83_Zone_15N,Northing_NAD83_Zone_15N,Elev (masl),Hole length",
        "BHID,COLLARX,COLLARY,COLLARZ,TOTALDEPTH",
    ],
)
def test_a_collar_header_is_read_by_its_parts(csv, header):
    read = read_collars(csv(header, "A,500000,7000000,400,80"))
    assert read.values[0, :5].tolist() == ["A", 500000, 7000000, 400, 80]
    assert list(read)[:5] == ["hole", *XYZ, "total_depth"]


@pytest.mark.parametrize(
    "header",
    [
        "Hole,TVD,Dip,Azimuth",
        "Hole,Depth From,Dip,Azimuth",
        "Hole,Max Depth,Dip,Azimuth",
        "Hole,Depth,Mag Dip,Azimuth",
        "Hole,Depth,Dip (Mag),Azimuth",
        "Hole,Depth,Dip,Dip Direction",
        "Hole,Depth,Dip,Azimuth error",
    ],
)
def test_another_quantity_is_not_taken_and_columns_is_advised(survey, header):
    with pytest.raises(FileError, match="pass columns=") as caught:
        survey(header, "A,100,-60,90")
    assert remedies(caught)[0][0] == "columns"


@pytest.mark.parametrize(
    "header", ["Hole,Depth (m TVD),Dip,Azi", "Hole,Depth,Dip,Azi_rad", "Hole,Depth (nT),Dip,Azi"]
)
def test_a_unit_that_is_not_known_is_refused(survey, header):
    with pytest.raises(FileError, match="the unit must be"):
        survey(header, "A,100,-60,1")


def test_a_stated_header_keeps_its_unit(survey):
    for name in ("Depth_ft", "Tiefe_ft"):
        read = survey(f"Hole,{name},Dip,Azimuth", "KW-4,1000,-90,0", columns={"depth": name})
        assert read["depth"][0] == 304.8


def test_each_length_has_its_own_unit(csv):
    path = csv("Hole,Easting,Northing,RL,Depth (ft)", "KW-4,500000,7000000,400,1000")
    with pytest.warns(SuntechWarning, match='assumed. To confirm that, pass units="m"'):
        read = read_collars(path)
    assert read.values.tolist() == [["KW-4", 500000, 7000000, 400, 304.8]]
    pd.testing.assert_frame_equal(read_collars(path, units="m"), read)
    path = csv("Hole,X (US ft),Y (ftUS),RL,Depth", "A,3937000,0,400,1000")
    read = read_collars(path, units={"elevation": "m", "total_depth": "ft"})
    assert_allclose(read[[*XYZ, "total_depth"]], [[1_200_000, 0, 400, 304.8]], rtol=1e-12)


def test_two_norths_or_two_grids_are_a_question(survey, csv):
    lines = ("Hole,Depth,Dip,Azimuth (Mag),Azimuth (Grid)", "A,0,-60,80,90")
    with pytest.raises(FileError, match="could each be the azimuth"):
        survey(*lines)
    assert survey(*lines, north="grid")["azimuth"][0] == 90
    with pytest.warns(SuntechWarning, match="UTM_Azi was used"):
        assert survey(f"{STATION},UTM_Azi", "A,0,-60,80,90", north="grid")["azimuth"][0] == 90
    with pytest.raises(FileError, match="from grid north, not true"):
        survey("Hole,Depth,Dip,Azimuth (Grid)", "A,0,-60,90", north="true")
    path = csv("Hole,Local_E,Local_N,Local_RL,UTM_E,UTM_N,UTM_RL", "A,1,2,3,4,5,6")
    with pytest.raises(FileError, match="could each be the east"):
        read_collars(path)
    assert read_collars(path, columns={"east": "UTM_E"})[XYZ].values.tolist() == [[4, 5, 6]]
    with pytest.warns(SuntechWarning, match="different grids"):
        read_collars(path, columns={"east": "UTM_E", "north": "Local_N"})


def test_beside_an_inclination_dip_is_not_the_holes(survey):
    assert survey("MD,Inc,Azi,Dip", "0,10,5,71", dip="from-vertical")["dip"][0] == 80


@pytest.mark.parametrize(("cell", "said"), [("-999", "not between"), ("NR", "not a number")])
@pytest.mark.parametrize("count", [1, 40_000])
def test_an_impossible_cell_is_missing(survey, cell, said, count):
    rows = ["KW-11 on the lower bench,0.5,60,90"] * count
    with pytest.warns(SuntechWarning, match=f"line {count + 2}, column Azimuth: .*{said}"):
        read = survey(STATION, *rows, f"KW-11,50,60,{cell}", "KW-11,100,60,90", dip="positive-down")
    assert_allclose(read[["dip", "azimuth"]][-3:], [[60, 90], [60, np.nan], [60, 90]])


def test_an_impossible_cell_is_missing_in_every_reader(csv):
    with pytest.warns(SuntechWarning, match="-999 is not 0 or more"):
        read = read_collars(csv("Hole,X,Y,EOH", "A,1,2,-999", "B,1,2,-999", "C,1,2,9"))
    assert_allclose(read["total_depth"], [np.nan, np.nan, 9])
    with pytest.warns(SuntechWarning, match="line 2, column Azimuth"):
        read = read_survey_report(csv(STATION + ",DIntegrity", "A,0,60,-999,", "A,9,60,5,"))
    assert_allclose(read["azimuth"], [np.nan, 5])
    with pytest.warns(SuntechWarning, match="line 2, column Pitch"):
        assert read_sensor_data(csv("Pitch,Acc-X,Acc-Y,Acc-Z", "999,0,0,1"))["pitch"].isna().all()


def test_rounding_past_vertical_is_vertical(survey):
    assert survey(STATION, "A,40,90.000003,180", dip="positive-down")["dip"][0] == 90
    assert survey(STATION, "A,40,-0.001,180", dip="from-vertical")["dip"][0] == 90
    with pytest.warns(SuntechWarning, match="90.5 is not between"):
        assert survey(STATION, "A,40,-90.5,180")["dip"].isna().all()


def test_holes_under_an_unknown_header_are_not_joined(survey):
    rows = ("KW-7,20,-60,90", "KW-8,35,-55,100", "KW-9,60,-50,110")
    assert survey("SiteID,Depth,Dip,Azimuth", *rows)["hole"].tolist() == ["KW-7", "KW-8", "KW-9"]
    for order in (rows, rows[::-1]):
        with pytest.raises(FileError, match="Sondage seems to name several holes") as caught:
            survey("Sondage,Depth,Dip,Azimuth", *order)
        assert remedies(caught)[0] == ("columns", {"hole": "Sondage"})
    with pytest.warns(SuntechWarning, match="Sondage seems"):
        survey("Year,Sondage,Depth,Dip,Azimuth", *(f"2020,{line}" for line in rows))
    assert "hole" not in survey("Sondage,Depth,Dip,Azimuth", *rows, columns={"hole": None})
    assert "hole" not in survey("Station,Depth,Dip,Azimuth", *rows)


def test_a_site_with_several_holes_is_not_one_hole(survey):
    rows = [f"Pad 1,{depth},-60,90" for depth in (0, 50, 0, 50)]
    with pytest.raises(FileError, match="start over within one SiteID"):
        survey("SiteID,Depth,Dip,Azimuth", *rows)


def test_one_hole_may_be_listed_upwards(survey):
    rows = ("100,-60,90", "50,-60,90", "0,-60,90")
    assert survey("Depth,Dip,Azimuth", *rows)["depth"].tolist() == [100, 50, 0]
    with pytest.raises(FileError, match="depths start over"):
        survey("Depth,Dip,Azimuth", *rows, *rows)


def test_degrees_in_a_collar_file(csv):
    path = csv("Hole,X,Y,Z", "KW-13,121.47,-30.75,380")
    with pytest.warns(SuntechWarning, match="look like degrees") as caught:
        read_collars(path)
    stated = read_collars(path, columns=caught[0].message.message.remedies[0].value)
    assert stated.iloc[0].to_dict() == {
        "hole": "KW-13",
        "elevation": 380,
        "longitude": 121.47,
        "latitude": -30.75,
    }
    assert read_collars(path, units="m")["east"][0] == 121.47
    headed = read_collars(csv("Hole,X (deg),Y (deg),Z", "KW-13,121.47,-30.75,380"))
    pd.testing.assert_frame_equal(headed, stated)
    assert read_collars(csv("Hole,X,Y", "A,10.5,20.25", "B,60.5,20.25"))["east"][1] == 60.5


def test_a_collars_direction_needs_its_convention(csv):
    path = csv("Hole,East,North,RL,EOH,Azimuth,Dip", "KW-6,50,0,0,100,-90,-60")
    read = read_collars(path, dip="negative-down", north="grid")
    wanted = ["total_depth", "dip", "azimuth", "north_reference", "dip_as_written", "Azimuth"]
    assert read[wanted].values.tolist() == [[100, 60, 270, "grid", -60, -90]]
    with pytest.warns(SuntechWarning, match="dips .* are not used.*pass dip="):
        read = read_collars(path)
    assert "dip" not in read and read["dip_as_written"][0] == -60
    with pytest.raises(DataError, match="dip cannot be 'down'"):
        read_collars(path, dip="down")


def test_a_collar_column_of_words_is_named(csv):
    with pytest.warns(SuntechWarning, match="column dip has no numbers"):
        assert "dip" not in read_collars(csv("hole,x,y,dip", "A,1,2,vertical"), dip="positive-down")
    with pytest.warns(SuntechWarning, match="has no numbers"), pytest.raises(FileError):
        read_collars(csv("hole,Long,Lat", "A,121 28 E,30 45 S"))


def test_a_bad_shot_fails_by_its_field_columns(survey):
    rows = ("0,-60,90,57000,-64,1.0", "30,-60,90,71000,-50,1.2", "60,-60,90,57000,-64,1.0")
    read = survey("Depth,Dip,Azimuth,Mag Field (nT),Mag Dip,Gravity", *rows)
    wanted = ["field", "field_dip", "gravity"]
    assert read[[*wanted, "Mag Field (nT)"]].values[1].tolist() == [71, -50, 1.2, 71000]
    errors = check_stations(read.assign(north_reference="magnetic"), field=57, field_dip=-64)
    assert_allclose(errors["field_error"], [0, 14, 0], atol=1e-9)
    named = survey("Depth,Dip,Azimuth,F,I,W", *rows, columns=dict(zip(wanted, "FIW", strict=True)))
    pd.testing.assert_frame_equal(named[wanted], read[wanted])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Btotal,Gtotal", "57000,9.80665"),
        ("TotMag (gauss),Grav (mg)", "0.57,1000"),
        ("MagField_µT,G Total (m/s²)", "57,9.80665"),
    ],
)
def test_field_and_gravity_in_their_units(survey, header, cells):
    read = survey(f"{STATION},{header}", f"A,0,-60,90,{cells}")
    assert_allclose(read[["field", "gravity"]], [[57, 1]])


def test_what_is_no_field_is_left_as_written(survey):
    read = survey(f"{STATION},Field", "A,0,-60,90,Volve")
    assert "field" not in read and read["Field"][0] == "Volve"
    with pytest.warns(SuntechWarning, match="unit of Field is not known"):
        read = survey(f"{STATION},Field", "A,0,-60,90,3")
    assert "field" not in read and read["Field"][0] == 3
    with pytest.warns(SuntechWarning, match="unit of Gravity"):
        assert "gravity" not in survey(f"{STATION},Gravity (mGal)", "A,0,-60,90,1")


def test_six_axes_give_the_angles(survey):
    read = survey(row(["run", "depth", *ACC, *MAG]), row([2, 10, *SIX]), dip=None)
    wanted = ["run", "dip", "azimuth", "gravity", "field"]
    assert_allclose(read[wanted], [[2, 30, 90, 1, 50]])
    assert read["north_reference"][0] == "magnetic"


def test_another_instruments_axes_are_never_assumed(survey):
    gx, gy, gz, bx, by, bz = SIX * [1, 1, 1, 1000, 1000, 1000]
    theirs = row([-gz, gy, gx, -bz, by, bx])
    names = dict(zip([*ACC, *MAG], ["Gz", "Gy", "-Gx", "Bz", "By", "-Bx"], strict=True))
    with pytest.raises(FileError, match="no dip and azimuth to show which way"):
        survey("MD,Gx,Gy,Gz,Bx,By,Bz", f"10,{theirs}")
    lines = ("Pass,MD,Dip,Azi,Gx,Gy,Gz,Bx,By,Bz", f"1,10,-30,90,{theirs}")
    with pytest.warns(SuntechWarning, match="dip from the six sensor axes differs by 90°"):
        assert "acc_x" not in survey(*lines)
    read = survey(*lines, columns=names | {"run": "Pass"})
    assert_allclose(read[["run", *ACC, *MAG]], [[1, *SIX]], atol=1e-9)
    read = survey("MD,Dip,Azi,AccX,AccY,AccZ,MagX,MagY,MagZ", row([10, -30, 90, *SIX]))
    assert_allclose(read[[*ACC, *MAG]], [SIX], atol=1e-9)


def test_volve_reads_as_it_is(public):
    read = read_survey_table(public / "volve/f-11.csv")
    assert (len(read), read["run"].unique().tolist()) == (82, [1, 2])
    written = pd.read_csv(public / "volve/f-11.csv")
    assert_allclose(read[[*ACC, *MAG]], written[[*ACC, *MAG]], rtol=1e-12)
    sine = written["acc_x"] / np.linalg.norm(written[list(ACC)], axis=1)
    assert_allclose(read["dip"], np.degrees(np.arcsin(sine)), atol=1e-9)
    apart = (read["azimuth"] - read["published_azimuth"])[read["run"] == 1]
    assert np.sqrt((apart**2).mean()) == pytest.approx(0.68, abs=0.01)  # the tool's steel


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("# made by a logger\n~Version Information\nVERS. 2.0 :\n~A DEPTH DIP AZI\n1 2 3", "LAS"),
        ('<?xml version="1.0"?>\n<trajectorys xmlns="http://www.witsml.org/schemas">', "WITSML"),
        ("<html><table><tr><td>Depth", "web page"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_formats_are_named(tmp_path, text, name, encoding):
    (tmp_path / "well.txt").write_text(text, encoding=encoding)
    for read in (read_collars, read_survey_table, read_survey_report):
        with pytest.raises(FileError, match=f"is a {name}"):
            read(tmp_path / "well.txt")


@pytest.mark.parametrize("rocks", [("Mm", "BIF"), ("Km", "Km"), ("Ft-2", "Ft-2")])
def test_a_column_of_rock_units_is_not_the_unit_of_length(survey, rocks):
    read = survey(f"{STATION},Unit", f"A,100,-60,90,{rocks[0]}", f"A,200,-60,90,{rocks[1]}")
    assert read["depth"].tolist() == [100, 200]


def test_a_column_may_give_the_unit_of_the_depths_alone(survey, csv):
    assert survey(f"{STATION},Depth Units", "A,100,-60,90,Feet")["depth"][0] == 30.48
    assert survey(f"{STATION},UOM", "A,100,-60,90,ft")["depth"][0] == 30.48
    read = read_collars(csv("Hole,X,Y,Z,EOH,DEPTH_UOM", "A,5000,7000,400,100,ft"), units="m")
    assert read[[*XYZ, "total_depth"]].values.tolist() == [[5000, 7000, 400, 30.48]]
    with pytest.warns(SuntechWarning, match="not used as the unit"):
        assert survey(f"{STATION},Unit", "A,1,-60,90,FT", "A,2,-60,90,BIF")["depth"][0] == 1
    with pytest.raises(FileError, match="the unit is ft, not m"):
        survey(f"{STATION},Units", "A,100,-60,90,ft", units="m")
    with pytest.raises(FileError, match="mixes units"):
        survey(f"{STATION},Depth Units", "A,100,-60,90,ft", "B,100,-60,90,m")


def test_units_says_which_foot_a_header_means(csv):
    path = csv("Hole,East (ft),North (ft),RL (ft)", "A,3937000,3937,0")
    assert read_collars(path, units="usft")["east"][0] == pytest.approx(1_200_000, abs=1e-6)
    assert read_collars(path)["east"][0] == pytest.approx(1_199_997.6, abs=1e-6)


@pytest.mark.parametrize(("other", "azimuth"), [("Local_Azimuth", 90), ("Azimuth (Grid)", 45)])
def test_a_choice_between_a_plain_azimuth_and_a_grids_is_told(survey, other, azimuth):
    lines = f"{STATION},{other}", "A,100,-60,90,45"
    with pytest.warns(SuntechWarning, match="could each be the azimuth from grid north"):
        assert survey(*lines, north="grid")["azimuth"][0] == azimuth
    assert survey(*lines, north="grid", columns={"azimuth": other})["azimuth"][0] == 45


def test_a_null_marker_is_no_coordinate(csv):
    with pytest.warns(SuntechWarning, match="line 2, column (X|RL): -9+ "):
        read = read_collars(csv("Hole,X,Y,RL", "A,-999,7000,-9999", "B,5000,7000,400"))
    assert read[XYZ].isna().values.tolist() == [[True, False, True], [False] * 3]
    deep = read_collars(csv("Hole,X,Y,RL", "A,5000,7000,-999", "B,5000,7000,-940"))
    assert deep["elevation"].tolist() == [-999, -940]


def test_a_null_depth_does_not_start_another_hole(survey):
    assert len(survey("Depth,Dip,Azimuth", "0,-60,90", "-999,-60,90", "50,-60,90")) == 3
