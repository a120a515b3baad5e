import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import suntech as st
from suntech.errors import DataError, SuntechWarning
from suntech.hole import Site, desurvey, local_collars, positions_at
from tests.hole.holes import XYZ, circle, survey

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


@pytest.mark.usefixtures("long_gaps")
def test_an_exact_arc_at_and_between_stations():
    stations, points = circle([0, 7, 30, 31, 120, 300, 555.5])
    assert stations["azimuth"].max() > 340 and stations["azimuth"].min() < 20
    path = desurvey(stations)
    assert_allclose(path[XYZ], points, rtol=0, atol=1e-9)
    assert_allclose(path["dogleg"][1:], np.degrees(30 / 400))
    between, points = circle(np.linspace(0, 555.5, 200))
    found = positions_at(path, between["depth"])
    assert_allclose(found[XYZ], points, rtol=0, atol=1e-9)
    assert_allclose(found[["dip", "azimuth"]], between[["dip", "azimuth"]], rtol=0, atol=1e-9)
    assert not found["extended"].any()


def test_the_arc_stays_exact_among_thousands_of_shuffled_holes():
    stations, points = circle(np.arange(0, 1000, 50))
    table = stations.iloc[np.tile(np.arange(20), 5000)].assign(hole=np.repeat(np.arange(5000), 20))
    path = desurvey(table.sample(frac=1, random_state=1))
    assert_allclose(path[XYZ], np.tile(points, (5000, 1)), rtol=0, atol=1e-9)
    assert path["hole"].is_monotonic_increasing


def test_the_guides_report():
    report = st.read_survey_report(st.sample_path("SurveyReport-sample.csv"))
    path = st.desurvey(report)
    assert path["depth"].tolist() == [100, 110, 120]
    assert path["shots"].tolist() == [1, 2, 1]
    assert path["elevation"][0] == pytest.approx(-100 * np.sin(np.radians(69.49)))
    assert path["elevation"][2] == pytest.approx(-112, abs=0.1)
    assert path["field"][1] == pytest.approx((48.9327 + 48.9202) / 2)
    assert set(path["north_reference"]) == {"magnetic"}
    pd.testing.assert_frame_equal(st.desurvey(report[::-1]), path)


@pytest.mark.parametrize(
    ("table", "end"),
    [
        (survey([0, 50, 100], 90, [10, 200, 77]), (0, 0, -100)),
        (survey([0, 50, 100], -90, [10, 200, 77]), (0, 0, 100)),
        (survey([50, 100], 90, NAN), (0, 0, -100)),
        (survey([100], -30, 90), (50 * 3**0.5, 0, 50)),
        (survey([0], 45, 0), (0, 0, 0)),
        (survey([0, 50 * np.pi], [90, 0], [NAN, 270]), (-100, 0, -100)),
    ],
)
def test_vertical_holes_up_holes_and_single_stations(table, end):
    assert_allclose(desurvey(table)[XYZ].iloc[-1], end, atol=1e-9)


def test_repeats_are_averaged_as_vectors_across_north():
    path = desurvey(survey([0.1 + 0.2, 0.3], 0, [350, 20]))
    assert path["azimuth"].tolist() == pytest.approx([5])


def test_flagged_shots_count_only_where_no_clean_one_exists():
    flags = ["M*", NAN, "!", "M*#", "", "?"]
    path = desurvey(survey([10, 10, 20, 20, 30, 40], 0, [90, 10, 20, 30, 5, 6], flags=flags))
    assert path["azimuth"].tolist() == pytest.approx([10, 25, 5, 6])
    assert path["flags"].tolist() == ["", "M*#!", "", "?"]
    assert path["shots"].tolist() == [1, 2, 1, 1]


def test_a_flagged_shot_beats_a_clean_one_without_angles():
    with pytest.warns(SuntechWarning, match="Not used"):
        path = desurvey(survey([10, 10], [NAN, 60], [NAN, 5], flags=["", "#"]))
    assert path[["dip", "flags"]].values.tolist() == [[60, "#"]]


@pytest.mark.parametrize(
    ("dip", "azimuth"), [(NAN, NAN), (50, NAN), (91, 0), (50, -999), (np.inf, 0)]
)
def test_a_station_without_a_direction_is_named_and_lies_on_the_arc(dip, azimuth):
    table, points = circle([0, 40, 80])
    table.loc[1, ["dip", "azimuth"]] = dip, azimuth
    with pytest.warns(SuntechWarning, match="DD-1 measurement 2A at 40 m"):
        path = desurvey(table.assign(hole="DD-1", measurement=["1", "2A", "3"]))
    assert path["shots"].tolist() == [1, 0, 1]
    assert_allclose(path[XYZ], points, atol=1e-9)


def test_unusable_rows_and_holes_are_named_and_spoil_nothing_else():
    table = survey(
        [10, 10, NAN, -5, 10, 1e30], [NAN, 90, 90, 90, 90, 90], 0, hole=[*"ABCB", None, "B"]
    )
    with pytest.warns(SuntechWarning) as caught:
        path = desurvey(table)
    said = " ".join(str(warning.message) for warning in caught)
    for name in (
        "C (row 2)",
        "B at -5 m",
        "(row 4)",
        "B at 1e+30 m",
        "found for A; C, so no position",
    ):
        assert name in said
    assert_allclose(path["elevation"], [NAN, -10])


def test_a_hole_that_doubles_back_has_no_position_from_there():
    table = survey([10, 20, 30, 10], [90, -90, -90, 90], 0, hole=list("AAAB"))
    with pytest.warns(SuntechWarning, match="doubles back.*A at 20 m"):
        path = desurvey(table)
    assert_allclose(path["elevation"], [-10, NAN, NAN, -10])
    assert_allclose(positions_at(path, [10, 15])["elevation"], [-10, NAN, -10, -15])


def test_opposite_shots_at_one_depth_are_not_averaged():
    with pytest.warns(SuntechWarning, match="opposite ways"):
        path = desurvey(survey([10, 20, 20], [90, 90, -90], 0))
    assert path["shots"].tolist() == [1, 0]
    assert np.isnan(path["dip"][1])


def test_a_corecam_hole_gets_elevations_only():
    with pytest.warns(SuntechWarning, match="No azimuth"):
        path = desurvey(survey([10, 20, 20], 30, NAN))
    assert_allclose(path["elevation"], [-5, -10])
    assert path[["east", "north", "azimuth"]].isna().all(axis=None)
    assert_allclose(positions_at(path, 15)[["azimuth", *XYZ]], [[NAN, NAN, NAN, -7.5]])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_hole_names_of_any_dtype(dtype):
    table = survey([10, 10, 20], 90, 0, hole=pd.Series(["NA", "007", "NA"], dtype=dtype))
    assert desurvey(table)["hole"].tolist() == ["007", "NA", "NA"]


def test_the_result_shares_no_memory_with_the_measurements():
    table = circle([0.0, 10.0])[0].assign(roll=1.0)
    before, path = table.copy(), desurvey(table)
    path.loc[0, ["depth", "dip", "azimuth", "roll"]] = 5.0
    pd.testing.assert_frame_equal(table, before)


def test_an_empty_table_gives_an_empty_path():
    path = desurvey(survey([], [], []))
    assert path.empty and set(XYZ) < set(path.columns)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (survey([NAN], 60, 0), "Depth tracking"),
        (survey([1], "steep", 0), "dip must hold numbers"),
        (survey([1], 60, 0).drop(columns="azimuth"), "azimuth"),
        (survey([1, 2], 60, 0, north_reference=["true", "grid"]), "mixes"),
        ("report.csv", "DataFrame"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(DataError, match=message):
        desurvey(table)


def test_collars():
    table = survey([10, 10, 10], 90, 0, hole=[12, 13, 14])
    collars = pd.DataFrame({"hole": ["13", "12", "12", "99"], "east": [1, 4, 4, 0]})
    collars = collars.assign(north=7e6, elevation=400)
    with pytest.warns(SuntechWarning) as caught:
        path = desurvey(table, collars)
    assert "no measurements and no usable collar direction: 99" in str(caught[0].message)
    assert "missing or incomplete for 14" in str(caught[1].message)
    assert_allclose(path[XYZ], [[4, 7e6, 390], [1, 7e6, 390], [NAN] * 3])
    assert desurvey(table[:1], collars[XYZ][:1])["east"][0] == pytest.approx(1)
    with pytest.raises(DataError, match="More than one collar position is given for 12"):
        desurvey(table, collars.assign(east=range(4)))


def test_local_collars_match_the_length_of_a_degree():
    # On WGS 84 at 45°, a degree is 111,132 m of latitude and 78,847 m of longitude.
    collars = pd.DataFrame({"longitude": [10.01, 10], "latitude": [45, 45.01]})
    local = local_collars(collars, Site(45, 10))
    assert_allclose(local[["east", "north"]], [[788.47, 0], [0, 1111.32]], atol=0.05)
    turned = local_collars(collars, Site(45, 10, convergence=90))  # grid north is true east
    assert_allclose(turned[["east", "north"]], [[0, 788.47], [-1111.32, 0]], atol=0.05)
    with pytest.raises(DataError, match="100 km"):
        local_collars(collars, Site(-45, 10))
    with pytest.raises(DataError, match="local_collars"):
        desurvey(survey([1], 90, 0), collars)


def test_positions_for_a_table_of_samples():
    path = desurvey(survey([10, 20, 10], [90, 90, 0], 90, hole=list("AAB")))
    samples = pd.DataFrame({"hole": list("BAACA"), "depth": [30, 0, 15, 5, -1], "gold": 1.5})
    with pytest.warns(SuntechWarning, match="C at 5 m; A at -1 m"):
        found = positions_at(path, samples.set_axis(list("vwxyz")))
    expected = [[30, 0, 0], [0, 0, 0], [0, 0, -15], [NAN] * 3, [NAN] * 3]
    assert_allclose(found[XYZ], expected, atol=1e-12)
    assert found["extended"].tolist() == [True, True, False, False, False]
    assert found.index.tolist() == list("vwxyz") and "gold" in found
    with pytest.raises(DataError, match="hole column"):
        positions_at(path, samples[["depth"]])


def test_iscwsa_clearance_wells_within_8_mm(public):
    wells = json.loads(
        (public / "wells/clearance_iscwsa_well_data.json").read_text(encoding="utf-8")
    )["wells"]
    keys = ["MD", "IncDeg", "AziDeg", "E", "N", "TVD"]
    table = pd.concat(
        pd.DataFrame({key: wells[name][key] for key in keys}).assign(hole=name)
        for name in sorted(wells)
    )
    table = table.assign(east=table["E"], north=table["N"], elevation=-table["TVD"])
    # One well is a sidetrack, whose survey starts at 900 m.
    depth = table["MD"] - table.groupby("hole")["MD"].transform("min")
    stations = survey(depth, 90 - table["IncDeg"], table["AziDeg"], hole=table["hole"])
    path = desurvey(stations, table.groupby("hole")[XYZ].first())
    assert path["hole"].nunique() == 12
    assert_allclose(path[XYZ], table[XYZ], rtol=0, atol=0.008)


def test_a_well_report_within_7_cm(public):
    report = pd.read_csv(public / "wells/Well_Surveys_Projected_to_TD.csv", skiprows=4)
    report = report.dropna(subset="Inc[deg]").astype(float)
    path = desurvey(survey(report["MD[m]"], 90 - report["Inc[deg]"], report["Azi[deg]"]))
    stated = report[["East[m]", "North[m]", "TVD[m]"]] * [1, 1, -1]
    assert len(path) > 70
    assert_allclose(path[XYZ], stated, rtol=0, atol=0.07)


@pytest.mark.parametrize(
    ("holes", "collar_names"),
    [([1.0, 1.0, 2.0], [1, 2]), ([1, 1, 2], [1.0, 2.0]), ([1, "1", 2.0], ["1", "2"])],
)
def test_a_numbered_hole_is_one_hole_however_it_is_held(holes, collar_names):
    collars = pd.DataFrame({"hole": collar_names, "east": [5, 7], "north": 0, "elevation": 0})
    path = desurvey(survey([10, 20, 10], [90, 0, 90], 0, hole=holes), collars)
    assert path["hole"].nunique() == 2 and path["east"].tolist() == pytest.approx([5, 5, 7])


def test_holes_are_never_merged_for_want_of_a_column():
    table = survey([10, 10], 60, [10, 20], hole=["A", "B"])
    pd.testing.assert_frame_equal(desurvey(table.set_index("hole")), desurvey(table))
    points = positions_at(desurvey(table), table[["hole", "depth"]].set_index("hole"))
    assert_allclose(points["azimuth"], [10, 20])
    with pytest.raises(DataError, match="Hole_ID seems to name several holes"):
        desurvey(table.rename(columns={"hole": "Hole_ID"}))


def test_a_dip_of_the_wrong_sign_is_named():
    with pytest.warns(SuntechWarning, match="were averaged, but.*A at 10 m"):
        desurvey(survey([10, 10], [60, -60], 0, hole="A"))
    with pytest.warns(SuntechWarning, match="turns by over.*just above A at 30 m. Check"):
        desurvey(survey([10, 20, 30, 10], [60, 60, -60, 60], 0, hole=list("AAAB")))


def test_odd_other_columns():
    table = survey([10, 10], 60, 0, field="Kambalda")
    assert desurvey(table)["field"].tolist() == ["Kambalda"]
    with pytest.raises(DataError, match="flags must hold text"):
        desurvey(table.assign(flags=[[], ["M*"]]))
    with pytest.raises(DataError, match="more than one column named time"):
        desurvey(table.assign(time=0, late=1).rename(columns={"late": "time"}))
