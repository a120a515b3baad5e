"""Hole tables that state more than their plain columns: each case has its right value."""

import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from odf import opendocument
from odf.table import TableRow

import suntech as st
from suntech.cli import main
from suntech.errors import DataError, FileError, SuntechWarning, doubts_to
from suntech.files import read_collars, read_structures, read_survey_table
from suntech.files.tables.reader import read_table
from suntech.hole import Site, check_holes, check_stations, core_to_planes, positions_at
from tests.files.tables.books import Shown, write_book

CASES = Path(__file__).parent / "cases"
WELLS = Path(__file__).parents[3] / "shared" / "data" / "public" / "wells"
NORTH = Site(62.45, -114.4, crs=32611)
POSITION = ["east", "north", "elevation"]


def survey(name, dip="negative-down", **options):
    return read_survey_table(CASES / name, dip=dip, **options)


def well(name, **options):
    return survey(name, "from-vertical", **options)


def end(table):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is a long gap")
        return st.desurvey(table).iloc[-1]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def export(folder, table, *options):
    arguments = ["export", "-p", "leapfrog", "-o", folder, "--survey", CASES / table, *options]
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main([str(each) for each in arguments]) == 0
    return [pd.read_csv(folder / f"leapfrog-{name}.csv") for name in ("collar", "survey")]


def test_a_tie_in_reaches_the_path_the_checks_and_the_points_between():
    table = well("tie_in.csv").assign(hole="W-1")
    path = check_holes(table, read_collars(CASES / "tie_in_collar.csv")).path
    assert_allclose(path[POSITION].iloc[-1], [1525.98, 2000, -1315], atol=0.01)
    assert path["verdict"].tolist() == ["not checked"] * 5 + ["passed"] * 2
    assert path["from_collar"].tolist() == [True] * 5 + [False] * 2
    points = positions_at(path, [0, 700, 1515])
    assert_allclose(
        points[POSITION].iloc[[0, 2]], [[1000, 2000, 0], [1512.99, 2000, -1307.5]], atol=0.01
    )
    assert points["extended"].tolist() == [False, True, False]
    assert_allclose(st.desurvey(path)["east"], path["east"] - 1000, atol=1e-4)
    with pytest.warns(SuntechWarning, match=r"outside the surveyed part.* 700 m"):
        core_to_planes(pd.DataFrame({"depth": [700], "alpha": 30, "beta": 0}), path)


def test_an_export_leads_other_packages_to_the_tie_in(tmp_path):
    options = ["--dip", "from-vertical", "--collars", CASES / "tie_in_collar.csv"]
    for more, east in (([], 525.98), (["--tie-in", "W-1=400,0,1300"], 425.98)):
        collar, rows = export(tmp_path, "tie_in.csv", *options, *more)
        assert collar[["x", "y", "z"]].values.tolist() == [[1000, 2000, 0]]
        last = end(rows[["depth", "dip", "azimuth"]])
        assert_allclose(last[POSITION].astype(float), [east, 0, -1315], atol=0.01)


def test_a_deep_start_needs_a_tie_in_that_can_be_reached():
    table = well("tie_in.csv", columns={"tie_down": None})
    with pytest.warns(SuntechWarning, match=r"long gap .* 0 to 1500 m.* tie_in"):
        assert set(check_stations(table)["verdict"]) == {"not checked"}
    assert st.desurvey(table, tie_in=(0, 500, 1300))["north"].iloc[-1] == pytest.approx(500)
    with pytest.warns(SuntechWarning) as caught:
        st.desurvey(table, tie_in=(500_000, 0, 1300))
    assert "cannot reach" in str(caught[0].message)
    for wrong, says in (((1, 2), "three numbers"), ({"X": (1, 2, 3)}, "no station")):
        with pytest.raises(DataError, match=says):
            st.desurvey(table, tie_in=wrong)


def test_a_tie_in_turns_with_the_azimuths_and_is_held_against_them(saved):
    table, collars = well("tie_in.csv", north="true"), read_collars(CASES / "tie_in_collar.csv")
    turned = check_holes(table, collars, site=Site(0, 0, convergence=90)).path
    assert_allclose(turned[["east", "north"]].iloc[-1], [1000, 2525.98], atol=0.01)
    path = saved("MD,Inc,Azi,TVD,NS,EW\n1500,60,80,1300,0,500\n1600,60,80,1350,0,586.6\n")
    with pytest.warns(SuntechWarning, match="own positions are up to 15.1 m"):
        st.desurvey(well(path))


@pytest.mark.skipif(not WELLS.exists(), reason="needs the public data sets")
def test_a_real_well_cut_off_at_the_top_ends_where_its_report_says(saved):
    lines = (WELLS / "Well_Surveys_Projected_to_TD.csv").read_text(encoding="utf-8").splitlines()
    whole = well(WELLS / "Well_Surveys_Projected_to_TD.csv").iloc[-1]
    last = end(well(saved("\n".join(lines[:5] + lines[55:]))))
    stated = [whole["East[m]"], whole["North[m]"], -whole["TVD[m]"]]
    assert_allclose(last[POSITION].astype(float), stated, atol=0.07)


def test_a_long_gap_is_named_and_does_not_pass():
    with pytest.warns(SuntechWarning, match=r"long gap .* A from 0 to 500 m"):
        path = check_stations(survey("gap.csv"))
    assert path["verdict"].iloc[-1] == "not checked"


@pytest.mark.parametrize(
    "name", ["title_feet.xlsx", "units_above.xlsx", "tvd_feet.csv", "two_row_header.xlsx"]
)
def test_feet_stated_elsewhere_in_the_file(name):
    last = end(well(name))
    assert (last["depth"], last["east"]) == pytest.approx((304.8, 26.53), abs=0.005)


def test_feet_in_a_cell_format(tmp_path):
    assert survey("unit_format.xlsx")["depth"].tolist() == [0, 304.8]
    book = openpyxl.load_workbook(CASES / "unit_format.xlsx")
    book.active["B1"] = "Depth (m)"
    book.save(tmp_path / "both.xlsx")
    with pytest.raises(FileError, match=r"header says m, but .* ft"):
        survey(tmp_path / "both.xlsx")
    rows = [["Depth", "Dip", "Azi"], ["m", "deg", "deg"], [Shown(9, '0" ft"', "9 ft"), -60, 90]]
    with pytest.raises(FileError, match="must be m or ft, not 'm and ft'"):
        survey(write_book(tmp_path / "row.xlsx", Survey=rows))


@pytest.mark.parametrize(
    ("title", "depth", "says"),
    [
        ("All depths are in feet", 30.48, None),
        ("Survey (ft)", 30.48, None),
        ("Depth units: m; Map units: ft", 100, None),
        ("Elevation units: ft", 100, "mentions feet"),
        ("Ft McMurray project", 100, "mentions feet"),
        ("Dogleg units: deg/100ft", 100, "mentions feet"),
        ("Left shaft", 100, None),
        ("Foot wall", 100, None),
        ("All data is in feet unless otherwise stated", 30.48, None),
        ("Depths in ft below the collar", 30.48, None),
        ("Depth and TVD in feet", 30.48, None),
        ("Units of measure: feet", 30.48, None),
        ("500 ft from the road", 100, "mentions feet"),
        ("Drilled in Ft. Knox", 100, "mentions feet"),
        ("Survey in Ft McMurray", 100, "mentions feet"),
        ("Full length of the pit in Ft Knox", 100, "mentions feet"),
        ("Water level in feet", 100, "mentions feet"),
        ("Water depth (ft)", 100, "mentions feet"),
        ("Rod lengths are in feet", 100, "mentions feet"),
        ("Distance to the road (ft): 500", 100, "mentions feet"),
        ("Planned depth (ft): 330", 100, "mentions feet"),
    ],
)
def test_only_a_title_about_depths_changes_their_unit(saved, title, depth, says):
    path = saved(f"{title}\nDepth,Dip,Azimuth\n100,-60,90\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert survey(path)["depth"][0] == pytest.approx(depth)
    assert [says in str(each.message) for each in caught] == [True] * bool(says)


def test_a_vertical_depth_in_another_unit_does_not_change_the_depths(saved):
    path = saved("MD,Inc,Azi,TVD (ft)\n0,0,0,0\n100,0,0,328.08\n")
    with pytest.warns(SuntechWarning, match="mentions feet"):
        assert well(path)["depth"].tolist() == [0, 100]


def test_a_cell_in_feet_above_the_table_does_not_change_the_depths(tmp_path):
    title = ["Rig floor", Shown(12, '0" ft"', "12 ft")]
    rows = [title, ["Hole", "Depth", "Dip", "Azimuth"], ["A", 100, -60, 90]]
    assert survey(write_book(tmp_path / "book.xlsx", Survey=rows))["depth"].tolist() == [100]


def test_a_hole_named_h1000_does_not_make_the_statutory_layout(saved):
    path = saved("Hole,Depth,Dip,Azimuth\nD,0,-60,90\nH1000,0,-60,90\nH1001,0,-60,90\n")
    assert survey(path)["hole"].tolist() == ["D", "H1000", "H1001"]


def test_rounded_positions_near_the_collar_are_no_tie_in(saved):
    table = well(saved("MD,Inc,Azi,TVD,NS,EW\n6,30,90,5.1,0,3\n36,30,90,31.1,0,18\n"))
    assert st.desurvey(table)["depth"].tolist() == [6, 36]


def test_a_tie_in_in_feet_to_the_south_west(saved):
    header = "MD (ft),Inc,Azi,TVD,+N/-S,+E/-W"
    last = end(well(saved(f"{header}\n5000,0,0,4500,-1000,-500\n5100,0,0,4600,-1000,-500\n")))
    assert_allclose(last[POSITION].astype(float), [-152.4, -304.8, -1402.08], atol=0.01)


@pytest.mark.parametrize(
    ("header", "cells"), [("+S/-N,+W/-E", "200,300"), ("N/S,Dir,E/W,Side", "200,S,300,W")]
)
def test_positions_that_count_south_and_west_are_no_tie_in(saved, header, cells):
    table = well(saved(f"MD,Inc,Azi,TVD,{header}\n1500,0,0,1300,{cells}\n"))
    with pytest.warns(SuntechWarning, match=r"long gap.* tie_in"):
        assert st.desurvey(table)["north"].iloc[-1] == pytest.approx(0)


def test_a_vertical_depth_that_counts_upwards_in_a_level_hole(saved):
    path = saved("MD,Inc,Azi,TVD,NS,EW\n1500,91,90,-1000,0,800\n1530,91,90,-999.48,0,830\n")
    with pytest.warns(SuntechWarning, match="point upwards"):
        assert end(well(path))["elevation"] == pytest.approx(-999.48, abs=0.01)


def test_a_tie_in_beside_magnetic_azimuths_gets_a_warning():
    with pytest.warns(SuntechWarning, match="tie-in was taken to be from magnetic north"):
        well("tie_in.csv", north="magnetic")


def test_a_title_that_names_another_north_gets_a_warning(saved):
    path = saved("North Reference: Grid\nDepth,Dip,Azimuth\n0,-60,90\n")
    with pytest.warns(SuntechWarning, match="title says grid north.* magnetic north"):
        assert survey(path, north="magnetic")["north_reference"][0] == "magnetic"


def test_a_year_of_two_digits_is_not_in_the_future(saved):
    path = saved("Depth,Dip,Azimuth,Date\n0,-60,90,01-May-65\n9,-60,90,01-May-21\n")
    assert survey(path)["date"].dt.year.tolist() == [1965, 2021]


def test_the_declination_has_no_step_where_the_model_changes():
    before, after = (st.hole.magnetic_field(NORTH, day) for day in ("2009-12-31", "2010-01-01"))
    assert before.model != after.model
    assert before.declination == pytest.approx(after.declination, abs=0.05)


def test_a_marker_does_not_pass_for_an_azimuth_past_360(saved):
    with pytest.warns(SuntechWarning, match="555 is not"):
        table = survey(saved("Depth,Dip,Azimuth\n0,-60,180\n10,-60,555\n"))
    assert np.isnan(table["azimuth"][1])


def test_accents_match_however_they_are_encoded(saved):
    table = survey(saved("Hole,Depth,Dip,Azimuth\nE\u0301-1,0,-60,90\n"), north="grid")
    collars = read_collars(saved("Hole,X,Y,Z\n\u00c9-1,1000,2000,0\n", "collars.csv"))
    assert st.desurvey(table, collars)["east"].tolist() == [1000]


@pytest.mark.parametrize("row", [",ft,,", "name,ft,deg,deg"])
def test_a_row_of_units_that_is_not_complete(saved, row):
    path = saved(f"Hole,Depth,Dip,Azimuth\n{row}\nA,100,-60,90\n")
    assert survey(path)["depth"].tolist() == [30.48]


def test_a_state_plane_grid_says_which_foot(tmp_path):
    options = [
        "--dip",
        "negative-down",
        "--collars",
        CASES / "stateplane_collar.csv",
        "--crs",
        3421,
    ]
    for more in (["--units", "ft", "--output-units", "usft"], ["--units", "usft"]):
        collar, _ = export(tmp_path, "stateplane_survey.csv", *options, *more)
        assert collar["y"][0] == pytest.approx(28_486_571.9, abs=0.01)
    collars = read_collars(CASES / "stateplane_collar.csv", units="ft")
    with pytest.warns(SuntechWarning, match=r"other foot.* 17.4 m"):
        collars = st.hole.locate_collars(collars, st.hole.collar_site(collars, 3421))
    table = pd.DataFrame({"hole": "N-1", "depth": [0, 50], "dip": 60, "azimuth": 90})
    path = st.desurvey(table.assign(north_reference="grid"), collars)
    with pytest.warns(SuntechWarning, match="grid is in usft, but the export is in m"):
        st.files.write_dxf(path, tmp_path / "holes.dxf")


def test_a_survey_in_feet_with_collars_in_metres(tmp_path, saved):
    table = st.workspace.join_surveys([survey("struct_survey_ft.csv", north="grid")])
    collars = read_collars(saved("Hole,X,Y,Z\nA,1000,2000,0\n"))
    with pytest.warns(SuntechWarning, match="read in feet, and the collars in metres"):
        st.files.write_holes(table, tmp_path, package="leapfrog", collars=collars)


def azimuths(*tables, **options):
    path = check_holes(*tables, site=NORTH, **options).path
    return path.groupby("hole")["azimuth"].first().to_dict()


def test_each_hole_has_the_declination_of_its_own_date():
    collars = read_collars(CASES / "collar_date_collars.csv", dip="negative-down")
    table = survey("collar_date_survey.csv")
    assert azimuths(table, collars)["OLD"] == pytest.approx(106.90, abs=0.01)
    undated = table[["hole", "depth", "dip", "azimuth"]].assign(hole="OLD")
    assert azimuths(undated, collars[1:].drop(columns="dip"))["OLD"] == pytest.approx(
        106.9, abs=0.01
    )
    for date in (None, "2021-05-01"):
        found = azimuths(survey("date_historic.csv"), date=date)
        assert found == pytest.approx({"A": 104.08, "B": 113.3}, abs=0.05)
    field = st.hole.magnetic_field(NORTH, "1996-05-01")
    assert (field.declination, field.model) == (pytest.approx(25.63, abs=0.01), "IGRF-14")
    assert azimuths(survey("date_grid.csv")) == {"A": 90}


def test_a_reset_clock_gets_a_warning_and_can_be_corrected():
    table = survey("date_dmy.csv").drop(columns=["date", "Survey Date"])
    table["time"] = pd.Timestamp("2000-01-01 00:10")
    with pytest.warns(SuntechWarning, match="times from 2000"):
        st.hole.to_north(table, "true", site=NORTH)
    assert azimuths(table, date="2021-05-01")["A"] == pytest.approx(104.08, abs=0.01)


def test_dates_as_people_write_them(tmp_path, saved):
    site = ["--latitude", 62.45, "--longitude", -114.4, "--crs", 32611]
    _, rows = export(tmp_path, "date_dmy.csv", "--dip", "negative-down", "--day-first", *site)
    assert rows["azimuth"][0] == pytest.approx(104.1, abs=0.05)
    path = saved("Depth,Dip,Azimuth,Date\n0,-60,90,03/04/2021\n9,-60,90,1900-01-01\n")
    with pytest.warns(SuntechWarning, match=r"ambiguous.*day_first"):
        assert survey(path)["date"].isna().all()
    assert survey(path, day_first=True)["date"].tolist() == [pd.Timestamp("2021-04-03"), pd.NaT]


@pytest.mark.parametrize(
    ("crs", "place", "says"), [(2384, (30, 117), "ballpark"), (21037, (-3, 38), "rough")]
)
def test_a_poor_datum_shift(crs, place, says):
    collars = pd.DataFrame({"hole": ["A"], "latitude": place[0], "longitude": place[1]})
    with pytest.warns(SuntechWarning, match=f"{says} datum shift"):
        st.hole.locate_collars(collars, Site(*place, crs=crs))


def test_a_short_bend_is_no_dogleg_but_a_kink_is():
    table = survey("short_bend_1m.csv", "positive-down")
    assert check_stations(table)["ok"].all()
    table.loc[table["depth"] >= 45, "dip"] += 1.5
    path = check_stations(table)
    assert 45 in path["depth"][path["problems"] == "dogleg"].tolist()


def test_margin_notes_and_remarks_are_kept():
    assert survey("side_note.xlsx")["remarks"].tolist() == ["", "reshot", ""]
    table = well("report_remarks.csv")
    assert table["remarks"].tolist() == ["", "Casing shoe", "Target 1, top = 200m"]
    last = end(table)
    assert (last["east"], last["elevation"]) == pytest.approx((26.07, -197.97), abs=0.005)
    assert last["north_reference"] == "true"


def test_a_decimal_comma_does_not_pass_for_a_remark(saved):
    path = saved("Depth,Dip,Azimuth,Tool\n0,-60,90,EZ\n10,-60,5,90,EZ\n")
    with pytest.raises(FileError, match=r"line 3.* beyond"):
        survey(path)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_unit_in_the_format_of_any_workbook(tmp_path, kind):
    rows = [["Depth", "Dip", "Azimuth"], [Shown(100, '0.0" ft"', "100.0 ft"), -60, 90]]
    assert survey(write_book(tmp_path / f"book.{kind}", Survey=rows))["depth"].tolist() == [30.48]


def test_merged_cells_of_an_ods(tmp_path):
    rows = [["Hole", "Depth", "Dip", "Azimuth"], ["A", 0, -60, 90], ["", 50, -60, 90]]
    book = opendocument.load(path := write_book(tmp_path / "book.ods", Survey=rows))
    book.getElementsByType(TableRow)[1].firstChild.setAttribute("numberrowsspanned", 2)
    book.save(path)
    assert survey(path)["hole"].tolist() == ["A", "A"]


def test_merged_cells():
    assert survey("merged_hole.xlsx")["hole"].tolist() == list("AAABB")


def test_a_column_is_chosen_by_its_position(saved, tmp_path):
    path = saved("MD,MD,Dip,Azimuth\n0,0,-60,90\n328,100,-60,90\n")
    with pytest.raises(FileError, match=r'columns={"depth": 0}'):
        survey(path)
    assert survey(path, columns={"depth": 1})["depth"].tolist() == [0, 100]
    _, rows = export(tmp_path, path, "--dip", "negative-down", "--survey-columns", "depth=1")
    assert rows["depth"].tolist() == [0, 100]
    with pytest.raises(FileError, match="no column at position 4"):
        survey(path, columns={"depth": 4})


def test_the_australian_statutory_layout(saved):
    collars = read_collars(CASES / "mrt_collar.txt", dip="negative-down")
    found = collars[["hole", "east", "total_depth", "north_reference"]].values.tolist()
    assert found == [["A", 600000, 100, "true"], ["B", 600100, 80, "true"]]
    table = survey("mrt_survey.txt")
    assert table[["hole", "depth"]].values.tolist() == [["A", 0], ["A", 100], ["B", 0]]
    in_feet = (CASES / "mrt_survey.txt").read_text(encoding="utf-8").replace("metres", "feet")
    assert survey(saved(in_feet))["depth"][1] == pytest.approx(30.48)


def test_azimuths_past_360_follow_on(saved):
    assert end(survey("azimuth_over_360.csv"))["east"] == pytest.approx(0.65, abs=0.005)
    path = saved("Depth,Dip,Azimuth\n0,-60,279\n10,-60,999\n20,-60,279\n30,-60,400\n40,-60,279\n")
    with pytest.warns(SuntechWarning, match="999 is not"):
        assert np.isnan(survey(path)["azimuth"]).tolist() == [False, True, False, True, False]


def test_tabs_within_quotes():
    with pytest.raises(FileError, match=r"no column Hole ID.*columns="):
        read_collars(CASES / "quoted_tabs.csv")
    assert read_collars(CASES / "quoted_tabs.csv", columns={"hole": "id"})["elevation"][1] == 102


def test_a_planned_direction(saved):
    path = saved("Hole,X,Y,Z,Dip,Planned Dip,Plan_Azi (True)\nA,0,0,0,-58,-60,90\n")
    collars = read_collars(path, dip="negative-down")
    assert collars[["dip", "planned_dip"]].values.tolist() == [[58, 60]]
    table = survey("struct_survey.csv", north="grid")
    holes = check_holes(table, collars, site=Site(0, 0, convergence=2))
    assert holes.collars["planned_azimuth"][0] == pytest.approx(88)


def test_structures_have_units_and_other_headers(saved):
    path = st.desurvey(survey("struct_survey_ft.csv"))
    (row,) = core_to_planes(read_structures(CASES / "struct_units.csv"), path).itertuples()
    assert (row.depth, row.elevation) == pytest.approx((30.48, -25.76), abs=0.005)
    assert read_structures(CASES / "struct_ft.csv")["depth"][0] == pytest.approx(30.48)
    assert read_structures(CASES / "struct_from.csv")["depth"][0] == 100
    german = saved("Bohrung,Tiefe,Alpha,Beta\nA,100,30,120\nB,10,30,120\n")
    with pytest.warns(SuntechWarning, match="Bohrung, might hold the names of holes"):
        read_structures(german, columns={"depth": "Tiefe"})
    table = read_structures(german, columns={"hole": 0, "depth": "Tiefe"}, units="ft")
    assert table[["hole", "depth"]].values.tolist() == [["A", 30.48], ["B", 3.048]]


def test_a_structure_is_placed_only_in_its_own_hole():
    path = st.desurvey(survey("struct_survey.csv"))
    with pytest.warns(SuntechWarning, match="B at 50 m"):
        planes = core_to_planes(read_structures(CASES / "struct_site.csv"), path)
    assert planes["east"].isna().tolist() == [False, True]
    with pytest.warns(SuntechWarning, match=r"outside the surveyed part.*: A at 755 m"):
        core_to_planes(read_structures(CASES / "struct_past_end.csv"), path)


def test_logs_with_an_unnamed_flag_or_full_width_brackets():
    assert read_table(CASES / "extra_flag.csv").data["remarks"].tolist() == ["I", "", ""]
    assert set(read_table(CASES / "fullwidth.csv").units.values()) == {"rad/s"}


@pytest.fixture(params=["csv", "xlsx"])
def two_rows(request, saved, tmp_path):
    """Save a table as text, or as a workbook in which a heading is merged over the empty cells."""

    def save(text):
        if request.param == "csv":
            return saved(text)
        book, rows = openpyxl.Workbook(), [line.split(",") for line in text.splitlines()]
        for row in rows:
            book.active.append([float(c) if c.lstrip("-").isdigit() else c or None for c in row])
        for found in re.finditer(r"x-+", "".join("x" if cell else "-" for cell in rows[0])):
            book.active.merge_cells(None, 1, found.start() + 1, 1, found.end())
        book.save(tmp_path / "merged.xlsx")
        return tmp_path / "merged.xlsx"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "Hole,Depth,Orientation,\n,,Dip,Azimuth\nA,10,-60,90",
        "Hole,Survey data,,\n,Depth,Dip,Azimuth\nA,10,-60,90",
        "Hole,Measured,,\nID,Depth,Dip,Azimuth\nA,10,-60,90",
        "Hole,Depth,Planned,,Actual,\n,,Dip,Azimuth,Dip,Azimuth\nA,10,-55,80,-60,90",
        ",,Planned,,Surveyed,\nHole,Depth,Dip,Azimuth,Dip,Azimuth\nA,10,-55,80,-60,90",
        "Hole,Depth,Dip,Azimuth,\n,,,Planned,Actual\nA,10,-60,80,90",
        "Hole,Depth,Dip,Azimuth,\n,,,Magnetic,Grid\nA,10,-60,80,90",
    ],
)
def test_a_heading_over_several_columns(two_rows, text):
    table = survey(two_rows(text), north="grid")
    assert table[["hole", "depth", "dip", "azimuth"]].values.tolist() == [["A", 10, 60, 90]]


def test_the_user_chooses_between_the_columns_under_one_name(two_rows):
    path = two_rows("Hole,Depth,Azimuth,,Dip\n,,Raw,Corrected,\nA,10,80,90,-60")
    with pytest.raises(FileError, match=r"'Azimuth Raw', 'Azimuth Corrected'.*columns="):
        survey(path)
    assert survey(path, columns={"azimuth": "Azimuth Corrected"})["azimuth"].tolist() == [90]


@pytest.mark.parametrize(
    "header",
    [
        "Hole,Location (ft),,,Planned,\n,X,Y,Z,Dip,Azimuth",
        ",,,,Planned,\nHole,X ft,Y ft,Z ft,Dip,Azimuth",
    ],
)
def test_a_planned_heading_covers_the_azimuth_too(two_rows, header):
    collars = read_collars(two_rows(f"{header}\nA,1000,0,0,-60,90"), dip="negative-down")
    assert collars[["east", "planned_dip", "planned_azimuth"]].values.tolist() == [[304.8, 60, 90]]
    assert not {"dip", "azimuth"} & set(collars)
    with pytest.raises(FileError, match="no column Azimuth"):
        survey(two_rows("Depth,Dip,Planned,\n,,Dip,Azimuth\n10,-60,-55,80"))


def test_a_surface_row_above_a_tie_in(saved):
    path = saved(
        (CASES / "tie_in.csv").read_text(encoding="utf-8").replace("\n", "\n0,0,0,0,0,0\n", 1)
    )
    bare = well(path, columns={"tie_down": None})
    with pytest.warns(SuntechWarning, match=r"long gap.* tie_in"):
        st.desurvey(bare)
    for found in (st.desurvey(well(path)), st.desurvey(bare, tie_in=(500, 0, 1300))):
        for each in (found, st.desurvey(found)):
            assert_allclose(each[POSITION].iloc[-1], [525.98, 0, -1315], atol=0.01)
        assert found[["depth", "dip", "from_collar"]].values[0].tolist() == [0, 90, False]
        points = positions_at(found, [0, 100, 700, 1515])
        assert points["extended"].tolist() == [False, True, True, False]
    assert "failed" not in set(check_holes(well(path)).path["verdict"])


@pytest.mark.parametrize(
    ("text", "unit", "depth"),
    [
        ("MD,Inc,Azi,TVD (m)\n0,0,0,0\n100,0,0,30.48\n200,0,0,60.96", "ft", 60.96),
        ("MD,Inc,Azi,TVD (ft)\n0,80,0,0\n100,80,0,56.97\n200,80,0,113.94", "m", 200),
    ],
)
def test_depths_that_contradict_the_vertical_depths(saved, text, unit, depth):
    with pytest.warns(SuntechWarning, match=f'factor of about 3.28.*units="{unit}"'):
        well(saved(text))
    assert well(saved(text), units=unit)["depth"].iloc[-1] == pytest.approx(depth)


@pytest.mark.parametrize("south", ["(1000.5)", "1000.5-", '"(1,000.5)"'])
def test_negative_positions_as_accountants_write_them(saved, south):
    path = saved(f"MD,Inc,Azi,TVD,NS,EW\n2000,0,0,1500,{south},0\n2030,0,0,1530,{south},0\n")
    assert st.desurvey(well(path))["north"].iloc[-1] == pytest.approx(-1000.5, abs=0.01)


def test_a_position_column_that_cannot_be_read_is_named(saved):
    with pytest.warns(SuntechWarning, match="column NS has no numbers"):
        well(saved("MD,Inc,Azi,TVD,NS,EW\n2000,0,0,1500,1000.5 S,0\n"))


def test_the_statutory_layout_with_its_columns_moved(saved):
    rows = [
        line.split("\t")
        for line in (CASES / "mrt_survey.txt").read_text(encoding="utf-8").splitlines()
    ]
    rows = [row + [""] * (5 - len(row)) for row in rows]

    def moved(*order):
        return saved("".join("\t".join(row[i] for i in order) + "\n" for row in rows))

    pd.testing.assert_frame_equal(survey(moved(0, 4, 3, 2, 1)), survey("mrt_survey.txt"))
    for order in ((4, 3, 2, 1, 0), (1, 0, 2, 3, 4)):
        with pytest.raises(FileError, match="H1000 and D must be the first"):
            survey(moved(*order))


def test_a_text_cell_whose_point_may_divide_thousands(tmp_path):
    def book(*depths):
        rows = [["Depth", "Dip", "Azimuth"], *([depth, -60.5, 90] for depth in depths)]
        return write_book(tmp_path / "book.xlsx", Survey=rows)

    with pytest.raises(FileError, match=r"'1.000' is ambiguous"):
        survey(book(900, 950, "1.000"))
    assert survey(book(900, 950, "1.000"), decimal=",")["depth"].tolist() == [900, 950, 1000]
    assert survey(book(0, "1.000", 30))["depth"].tolist() == [0, 1, 30]


def test_a_poor_datum_shift_at_a_collar_that_is_not_the_first():
    collars = pd.DataFrame({"hole": ["A", "B"], "latitude": [51, 54], "longitude": -3})
    with doubts_to((said := []).append):
        st.hole.local_collars(collars[:1], site := Site(51, -3, crs=23030))
        assert not said
        st.hole.local_collars(collars, site)
    assert "rough datum shift" in " ".join(said)


@pytest.mark.parametrize(
    "top", ["Well,A,Design,Final\nHole,MD,Inc,Azi", "Hole,MD,Inc,Azi\nA,,,n/a,not run"]
)
def test_a_title_or_a_row_of_words_is_no_part_of_the_header(saved, top):
    assert well(saved(f"{top}\nA,10,30,90\n"))["azimuth"].iloc[-1] == 90
