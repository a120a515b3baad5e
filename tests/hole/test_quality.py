import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from suntech.errors import DataError, SuntechWarning
from suntech.hole import (
    Site,
    Tolerances,
    bridge,
    check_stations,
    desurvey,
    magnetic_field,
    to_north,
)
from tests.hole.holes import XYZ, magnetic_hole, survey

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def test_each_check_fails_alone():
    table = survey(
        [0, 30, 60, 90, 120, 150],
        [60, 60, 60, 60, 66, 66],
        10,
        gravity=[1, 0.98, 1, 1, 1, 1],
        field=[58, 58, 56.5, 58, 58, 58],
        field_dip=[-66, -66, -66, -64, -66, -66],
        flags=["", "", "", "", "", "#"],
    )
    checked = check_stations(table, field=58, field_dip=-66)
    assert checked["problems"].tolist() == ["", "gravity", "field", "field dip", "dogleg", ""]
    assert checked["ok"].tolist() == [True] + [False] * 5
    assert checked["field_error"][2] == -1.5 and checked["field_dip_error"][3] == 2
    loose = Tolerances(gravity=np.inf, field=2, field_dip=3, dogleg=7)
    assert set(check_stations(table, tolerances=loose)["problems"]) == {""}


def test_opposite_errors_at_one_station_do_not_cancel():
    checked = check_stations(survey([10, 10], 60, 0, field=[55, 60.5]), field=58)
    assert checked["field_error"][0] == -3


def test_where_the_expected_field_comes_from():
    table = survey([1, 2, 3, 1], 60, 0, hole=list("AAAB"), field=[50, 51, 70, 30])
    assert check_stations(table)["expected_field"].tolist() == [51, 51, 51, 30]
    assert check_stations(table)["expected_from"][0] == "hole median"
    checked = check_stations(table, site=Site(-32, 116), date="2021-01-01")
    assert checked["expected_field"][0] == magnetic_field(Site(-32, 116), 2021).field
    assert checked["expected_from"][0] == "WMM-2020"
    with pytest.raises(DataError, match="µT"):
        check_stations(table, field=58000)
    with pytest.raises(DataError, match="tolerance"):
        Tolerances(field=-1)


@pytest.mark.parametrize(
    "runs",
    [
        {"direction": ["in"] * 5 + ["out"] * 2},
        {"time": pd.date_range("2026-01-01", periods=7, freq="min")},
    ],
)
def test_repeats_and_runs_are_compared_apart(runs):
    table = survey([10, 10, 10, 20, 30, 20, 10], 0, [359, 0, 1, 0, 0, 1.5, 0.2], **runs)
    checked = check_stations(table.sample(frac=1, random_state=3))
    assert_allclose(checked["repeat_difference"], [2, NAN, NAN])
    assert_allclose(checked["in_out_difference"], [0.2, 1.5, NAN])
    assert checked["problems"].tolist() == ["repeats", "in/out", ""]


def test_an_empty_table_passes_through():
    assert check_stations(bridge(survey([], [], []))).empty


def test_bridging_restores_an_arc_and_keeps_the_originals():
    measured, true, points = magnetic_hole()
    bridged = bridge(measured)
    assert bridged["depth"][bridged["bridged"]].tolist() == [140, 150, 160]
    assert_allclose(bridged["azimuth"], true["azimuth"], atol=1e-9)
    assert_allclose(bridged[["dip", "azimuth_measured"]], measured[["dip", "azimuth"]])
    assert_allclose(desurvey(bridged)[XYZ], points, atol=1e-9)
    assert desurvey(bridged)["bridged"].sum() == 3
    pd.testing.assert_frame_equal(bridge(bridged), bridged)
    turned = to_north(bridged, "true", declination=1)
    assert_allclose(turned["azimuth_measured"], (measured["azimuth"] + 1) % 360)


def test_field_dip_alone_shows_a_disturbance_and_the_bridge_crosses_north():
    table = survey([0, 10, 20], 0, [358, 40, 4], field=58, field_dip=[-66, -61, -66])
    assert bridge(table)["azimuth"].tolist() == pytest.approx([358, 1, 4])


def test_a_moving_shot_is_no_anchor_and_a_missing_azimuth_is_filled():
    table = survey([0, 10, 20, 30], 0, [10, 77, NAN, 16], flags=["", "!", "", ""])
    assert bridge(table)["azimuth"].tolist() == pytest.approx([10, 77, 14, 16])


def test_a_clean_repeat_is_used_before_a_bridged_one():
    table = survey([0, 10, 10, 20], 0, [0, 3, 40, 0], field=[58, 58, 63, 58])
    station = desurvey(bridge(table, field=58)).iloc[1]
    assert (station["azimuth"], station["shots"], station["bridged"]) == (3, 1, False)


def test_one_sided_and_impossible_bridges_are_named():
    table = survey([0, 10, 5], 60, [40, 20, 33], hole=list("AAB"), flags=["M*", "", "M*"])
    with pytest.warns(SuntechWarning) as caught:
        bridged = bridge(table)
    assert "Not bridged" in str(caught[0].message) and "B at 5 m" in str(caught[0].message)
    assert "one side" in str(caught[1].message) and "A at 0 m" in str(caught[1].message)
    assert bridged["azimuth"].tolist() == pytest.approx([20, 20, 33])
    assert bridged["bridged"].tolist() == [True, False, False]
    with pytest.warns(SuntechWarning, match="Not bridged"):
        assert not bridge(table.assign(flags="M*"))["bridged"].any()


@pytest.mark.parametrize(
    ("columns", "options", "missing"),
    [
        ({}, {"field": 57}, "field,"),
        ({"field": 57}, {"field": 57, "field_dip": -64}, "field dip"),
        ({"gravity": 1}, {"site": Site(-32, 116)}, "field, field dip"),
        ({"field": 57}, {"tolerances": Tolerances(gravity=0.005)}, "gravity"),
        ({"field": 57}, {"tolerances": Tolerances(repeat=0.5)}, "repeats"),
        ({"field": 57}, {"tolerances": Tolerances(in_out=0.5)}, "in/out"),
        ({"hole": list("ABCD")}, {}, "dogleg"),
        ({}, {"tolerances": Tolerances(dogleg=np.inf)}, "dogleg"),
    ],
)
def test_a_check_with_no_data_is_not_a_pass(columns, options, missing):
    checked = check_stations(survey([0, 30, 60, 90], 60, 90, **columns), **options)
    assert not checked["ok"].any() and set(checked["verdict"]) == {"not checked"}
    assert checked["not_checked"].str.contains(missing).all() and set(checked["problems"]) == {""}


def test_only_the_station_without_a_value_goes_unchecked():
    checked = check_stations(survey([0, 30, 60], 60, 90, field=[57, NAN, 71]), field=57)
    assert checked["verdict"].tolist() == ["passed", "not checked", "failed"]


def test_one_clean_station_is_not_checked_against_itself():
    table = survey([0, 30, 60, 90], 60, 90, field=57, flags=["", "M*", "M*", "M*"])
    assert "field," in check_stations(table)["not_checked"][0]


def test_bridging_without_a_field_says_so():
    with pytest.warns(SuntechWarning, match="No field was recorded"):
        bridge(survey([0, 30], 60, 90), field=57)


@pytest.mark.parametrize(
    ("step", "dips", "failed"),
    [
        (3, [60, 60.6] * 5, []),
        (0.5, [60, 60.6] * 20, []),
        (1, [60, 60.6], []),
        (3, 60 + 0.9 * np.arange(6), [3, 6, 9, 12, 15]),  # a real 9° in 30 m, in small steps
        (3, [60, 60, 60, 62, 62, 62], [9]),
        (30, [60, 65.1, 70], [30]),
    ],
)
def test_scatter_between_close_stations_is_no_dogleg(step, dips, failed):
    checked = check_stations(survey(step * np.arange(len(dips)), dips, 90))
    assert checked["depth"][~checked["ok"]].tolist() == failed
