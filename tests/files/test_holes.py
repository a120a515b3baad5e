import ezdxf
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from suntech.errors import DataError, SuntechWarning
from suntech.files.holes import read_collars, read_survey_table, write_dxf, write_holes
from suntech.hole import bridge, check_stations, desurvey
from tests.hole.holes import XYZ, circle, magnetic_hole, survey

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*exported with no length.* 007")
HOLES = survey(
    [50, 20.5, 0, 20.5],
    [58, 61, -10, 59],
    [359.99999, 90, 270, 90],
    hole=["DD-2", "DD-2", "007", "DD-2"],
    flags=["M*", "", "", ""],
    north_reference="grid",
)
COLLARS = pd.DataFrame(
    {"hole": ["DD-2", "007"], "east": [500100.5, 2], "north": [6.5e6, 3], "elevation": [410, -4]}
).assign(total_depth=[75.5, np.nan])


@pytest.mark.parametrize(
    ("package", "collar_header", "survey_header", "down", "up"),
    [
        ("leapfrog", "holeid,x,y,z,maxdepth", "holeid,depth,azimuth,dip", "", "-"),
        ("Micromine", "HOLE,EAST,NORTH,RL,DEPTH", "HOLE,DEPTH,AZIMUTH,DIP", "-", ""),
        ("datamine", "BHID,XCOLLAR,YCOLLAR,ZCOLLAR,ENDDEPTH", "BHID,AT,BRG,DIP", "", "-"),
    ],
)
def test_each_packages_tables(tmp_path, package, collar_header, survey_header, down, up):
    collar, stations = write_holes(HOLES, tmp_path, package=package, collars=COLLARS)
    assert collar.read_text(encoding="utf-8").splitlines() == [
        collar_header,
        "007,2.000,3.000,-4.000,0.000",
        "DD-2,500100.500,6500000.000,410.000,75.500",
    ]
    lines = stations.read_text(encoding="utf-8").splitlines()
    assert lines[0].endswith(",VERDICT,PROBLEMS,NOT_CHECKED,PROBE,DATE,CAL_DATE,DECLINATION")
    assert all(line.endswith(",not checked,,all,,,,") for line in lines[1:])
    assert [line.rsplit(",", 7)[0] for line in lines] == [
        f"{survey_header},AZI_REF,FLAGS",
        f"007,0,270.0000,{up}10.0000,grid,",
        f"DD-2,0,90.0000,{down}60.0000,grid,",
        f"DD-2,20.5,90.0000,{down}60.0000,grid,",
        f"DD-2,50,0.0000,{down}58.0000,grid,M*",
    ]
    read = read_survey_table(stations, dip="negative-down" if down else "positive-down")
    path = desurvey(read, read_collars(collar)).drop(index=1)
    assert_allclose(path[XYZ], desurvey(HOLES, COLLARS)[XYZ], rtol=0, atol=1e-3)
    assert set(path["north_reference"]) == {"grid"}


def test_a_path_exports_with_its_collar_bridges_and_simulated_mark(tmp_path):
    table = magnetic_hole()[0].assign(hole="=1+1", north_reference="grid")
    table.attrs["simulated"] = True
    path = desurvey(bridge(table), COLLARS[XYZ][:1])
    collar, stations = write_holes(path, tmp_path, package="leapfrog")
    assert (
        collar.read_text(encoding="utf-8")
        .splitlines()[1]
        .startswith("'=1+1,500100.500,6500000.000,410.000,300")
    )
    read = read_survey_table(stations, dip="positive-down")
    assert (read["hole"][0], read["bridged"].sum(), read.attrs["simulated"]) == ("=1+1", 3, True)


@pytest.mark.parametrize(
    ("table", "collars", "doubt"),
    [
        (HOLES.drop(columns="north_reference"), COLLARS, "from magnetic north"),
        (HOLES, None, r"\(0, 0, 0\)"),
        (HOLES.assign(dip=-30), COLLARS, "Leapfrog guesses"),
    ],
)
def test_doubtful_exports_warn(tmp_path, table, collars, doubt):
    with pytest.warns(SuntechWarning, match=doubt):
        write_holes(table, tmp_path, package="leapfrog", collars=collars)


def test_a_hole_that_cannot_be_exported_is_named(tmp_path):
    with pytest.warns(SuntechWarning) as caught:
        files = write_holes(HOLES, tmp_path, package="datamine", collars=COLLARS[:1])
    assert "not exported" in str(caught[-1].message) and "007" in str(caught[-1].message)
    assert not any("007" in file.read_text(encoding="utf-8") for file in files)


@pytest.mark.parametrize(
    ("table", "package", "message"),
    [
        (HOLES.assign(north_reference="true"), "micromine", "needs azimuths from grid north"),
        (HOLES, "autocad", "leapfrog, micromine, datamine"),
        (HOLES.drop(columns="hole").iloc[:1], "datamine", "needs a name"),
    ],
)
def test_refused_exports_write_nothing(tmp_path, table, package, message):
    with pytest.raises(DataError, match=message):
        write_holes(table, tmp_path, package=package)
    assert not list(tmp_path.iterdir())


def test_total_depths_travel_with_the_path(tmp_path):
    table = survey([0, 180, 0], 60, 90, hole=["KW-1", "KW-1", "KW-2"], north_reference="grid")
    collars = COLLARS.assign(hole=["KW-1", "KW-2"], total_depth=[250, 80])
    collar, _ = write_holes(check_stations(table, collars), tmp_path, package="leapfrog")
    assert pd.read_csv(collar)["maxdepth"].tolist() == [250, 80]


@pytest.mark.parametrize(("units", "foot"), [("ft", 0.3048), ("usft", 0.3048006096)])
def test_feet(tmp_path, units, foot):
    files = write_holes(HOLES, tmp_path, package="datamine", collars=COLLARS, units=units)
    collar, stations = (pd.read_csv(file) for file in files)
    metres = np.array([500100.5, 6.5e6, 410, 75.5])
    assert_allclose(collar.iloc[1, 1:5].astype(float), metres / foot, rtol=0, atol=2e-3)
    assert stations["AT"].max() == pytest.approx(50 / foot) and stations["DIP"].max() == 60
    assert {*collar["UNITS"], *stations["UNITS"]} == {units}


@pytest.mark.parametrize(("units", "metres", "code"), [("m", 1, 6), ("ft", 0.3048, 2)])
@pytest.mark.usefixtures("long_gaps")
def test_a_dxf_read_back_gives_the_paths_points(tmp_path, units, metres, code):
    arc, points = circle([0, 40, 300])
    names = ["Bö/1", "bö:1"]
    collars = COLLARS.assign(hole=names, total_depth=[320, 100], dip=90, azimuth=0)
    path = desurvey(arc.assign(hole=names[0], north_reference="grid"), collars)
    drawing = ezdxf.readfile(write_dxf(path, tmp_path / "holes.dxf", units=units))
    assert drawing.units == code and not drawing.audit().has_errors
    space = drawing.modelspace()
    assert [text.plain_text() for text in space.query("TEXT")] == names
    lines = space.query("POLYLINE")
    assert [line.dxf.layer for line in lines] == ["Bö_1", "bö_1 (2)"]
    curved, straight = (np.array(list(line.points())) * metres for line in lines)
    assert_allclose(straight, [[2, 3, -4], [2, 3, -104]], atol=1e-9)
    for point in points + COLLARS[XYZ].to_numpy()[0]:
        assert np.linalg.norm(curved - point, axis=1).min() < 1e-6
    assert np.linalg.norm(np.diff(curved, axis=0), axis=1).sum() == pytest.approx(320, abs=0.01)
    assert len(space.query('POINT[layer=="FROM_COLLAR"]')) == 2


def test_a_dxf_names_what_it_doubts(tmp_path):
    with pytest.warns(SuntechWarning) as caught:
        write_dxf(HOLES.assign(north_reference="true"), tmp_path / "a.dxf", collars=COLLARS[:1])
    said = " ".join(str(each.message) for each in caught)
    assert "from true north" in said and "the collar or the direction is missing: 007" in said


@pytest.mark.usefixtures("long_gaps")
def test_an_export_in_feet_reads_back_in_metres(tmp_path):
    shots = pd.DataFrame({"hole": "A", "depth": [30.48, 304.8], "dip": 60.0, "azimuth": 90.0})
    collars = pd.DataFrame({"hole": ["A"], "east": 3048.0, "north": 609.6, "elevation": 0.0})
    path = desurvey(shots.assign(north_reference="grid"), collars)
    write_holes(path, tmp_path, package="leapfrog", units="ft")
    read = read_survey_table(tmp_path / "leapfrog-survey.csv", dip="positive-down")
    assert read["depth"].tolist() == pytest.approx([0, 30.48, 304.8])
    top = read_collars(tmp_path / "leapfrog-collar.csv").iloc[0]
    assert top[["east", "north", "total_depth"]].tolist() == pytest.approx([3048, 609.6, 304.8])


def test_an_export_read_back_keeps_its_marks(tmp_path):
    collars = COLLARS.assign(hole=["A", "B"], total_depth=100, dip=60, azimuth=90)
    shots = pd.DataFrame({"hole": "A", "depth": [50, 80], "dip": 60, "azimuth": 90})
    path = desurvey(shots.assign(north_reference="grid", corrected=True), collars)
    collar, stations = write_holes(path, tmp_path, package="datamine")
    again = check_stations(read_survey_table(stations, dip="positive-down"), read_collars(collar))
    assert again["verdict"][again["hole"] == "B"].tolist() == ["not checked"] * 2
    second = write_holes(again, tmp_path / "again", package="datamine")[1]
    before, after = (pd.read_csv(each).iloc[:, :-7] for each in (stations, second))
    pd.testing.assert_frame_equal(after, before, check_like=True)


def test_a_hole_exported_with_no_length_is_named(tmp_path):
    shots = pd.DataFrame({"hole": ["A", "B"], "depth": [0, 50], "dip": 60, "azimuth": 90})
    collars = COLLARS[XYZ].assign(hole=["A", "B"])
    path = desurvey(shots.assign(north_reference="grid"), collars)
    with pytest.warns(SuntechWarning, match=r"with no length.*: A\."):
        write_holes(path, tmp_path, package="datamine")
    with pytest.warns(SuntechWarning, match=r"with no length.*: A\."):
        write_dxf(path, tmp_path / "holes.dxf")
