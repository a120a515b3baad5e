import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import suntech as st
from suntech.errors import DataError, SuntechWarning
from suntech.hole import check_holes, desurvey, miss_distance, position_uncertainty, project
from tests.hole.holes import XYZ, circle, magnetic_hole, survey
from tests.hole.projection import CUTS, hindcast, real_holes

pytestmark = pytest.mark.filterwarnings("error", "ignore:There is a long gap")
TOP = np.arange(0, 301, 30)


def test_an_arc_is_carried_on_with_a_growing_uncertainty():
    path = position_uncertainty(circle(TOP)[0])
    found = project(path, 505)
    added = found[found["projected"]]
    assert_frame_equal(found[: len(path)][path.columns], path)
    assert added["depth"].iloc[-1] == 505 and (added["shots"] == 0).all()
    assert_allclose(added[XYZ], circle(added["depth"])[1], atol=0.3)
    assert_allclose(desurvey(found[["depth", "dip", "azimuth"]])[XYZ], found[XYZ], atol=1e-9)
    assert (np.diff(found["sigma_position"]) > 0).all()
    assert_frame_equal(project(project(path, 900), 505), found)
    assert_frame_equal(position_uncertainty(found), found)
    assert not project(found, 200)["projected"].any()


def test_a_noisy_hole_that_lifts_and_turns_steadily_beats_a_straight_line():
    depth, random = np.arange(0, 511, 10), np.random.default_rng(2)
    true = survey(depth, 60 - depth / 60, 350 + depth / 40)
    noisy = true[:31] + random.normal(0, 0.1, (31, 3)) * [0, 1, 1]
    end = desurvey(true)[XYZ].iloc[-1]
    assert np.linalg.norm(project(noisy, 510)[XYZ].iloc[-1] - end) < 1.5
    assert np.linalg.norm(st.hole.positions_at(noisy, [510])[XYZ].iloc[0] - end) > 7


def test_steady_rates_of_lift_and_swing_are_carried_on_across_north():
    depth = np.arange(0, 511, 10)
    true = survey(depth, 65 - depth / 25, (350 + depth / 20) % 360)
    assert_allclose(project(true[:31], 510)[XYZ], desurvey(true)[XYZ], atol=1e-6)


def test_magnetic_rock_at_the_end_does_not_steer_the_projection():
    path = check_holes(magnetic_hole()[0].query("depth <= 160")).path
    found = project(path, 300)
    assert found["azimuth"].iloc[-1] == pytest.approx(circle([300])[0]["azimuth"][0], abs=0.2)
    assert set(found["verdict"][found["projected"]]) == {"projected"}
    assert found["ok"].dtype == bool and not found["ok"][found["projected"]].any()
    assert_frame_equal(st.hole.count_checks(found), st.hole.count_checks(path))


def test_a_last_station_that_fails_for_gravity_does_not_steer_the_projection():
    table = survey(TOP, 60 - 3 * (TOP == 300), 90, gravity=1 + 0.05 * (TOP == 300))
    assert project(check_holes(table).path, 510)["dip"].iloc[-1] == pytest.approx(60)


def test_a_projection_from_a_suspect_station_gets_a_warning():
    kinked = survey(TOP, 60, 90 + 20 * (TOP == 300), hole="A")
    for path in (kinked, check_holes(kinked).path, kinked.assign(azimuth=90, flags="M*")):
        with pytest.warns(SuntechWarning, match="flagged or fails a check: A at 300 m"):
            project(path, 510)


def test_the_way_to_a_tie_in_is_no_trend():
    path = desurvey(survey([1000, 1030], 60, 90), tie_in=(200, 0, 960))
    with pytest.warns(SuntechWarning, match="straight line"):
        assert project(path, 1240)["dip"].iloc[-1] == pytest.approx(60)


def test_each_hole_has_its_own_depth_and_a_short_one_runs_straight():
    table = pd.concat([survey(TOP, 90, 0, hole="A"), survey([10], 0, 90, hole="B")])
    with pytest.warns(SuntechWarning, match="straight line for B"):
        ends = project(table, {"A": 400, "B": 50}).groupby("hole").last()
    assert_allclose(ends[XYZ], [[0, 0, -400], [50, 0, 0]], atol=1e-9)
    assert project(table, {"A": 400}).groupby("hole")["projected"].any().tolist() == [True, False]
    for depth, why in ((-1, "from 0"), ("600", "number"), ({"C": 5}, "no hole with the name C")):
        with pytest.raises(DataError, match=why):
            project(table, depth)


@pytest.mark.parametrize("name", ["gswa", "babbitt"])
def test_real_holes_stay_within_the_uncertainty(public, name):
    path = real_holes(public, name)
    found = pd.concat(hindcast(path, cut, 200) for cut in CUTS)
    assert len(found) > 200 and 0.9 <= found["held"].mean() < 0.995


def test_the_miss_of_a_target():
    table = survey(TOP, 0, 90, hole="A")
    path = project(table, 600)
    targets = pd.DataFrame([[105, -3, 4], [500, 10, 0], [640, 0, 30]], columns=XYZ)
    found = miss_distance(path, targets.assign(hole="A"))
    expected = [[105, 5, -3, -4], [500, 10, 10, 0], [600, 50, 0, -30]]
    assert_allclose(found[["depth", "miss", "off_right", "off_up"]], expected, atol=1e-9)
    assert found["projected"].tolist() == [False, True, True]
    assert found["beyond_end"].tolist() == [False, False, True]
    assert found["sigma_miss"][1] == pytest.approx(path.set_index("depth")["sigma_north"][500])
    assert miss_distance(table, (500, 10, 0))["beyond_end"][0]
    for bad in ((1, 2), (1, 2, np.nan), "abc", targets.assign(hole="B")):
        with pytest.raises(DataError, match=r"target|no hole"):
            miss_distance(path, bad)


def test_a_target_is_found_on_the_arc_and_a_hole_with_no_position_has_no_miss():
    table = pd.concat([circle([0, 300])[0].assign(hole="A"), survey([0, 9], 0, [0, 180], hole="B")])
    with pytest.warns(SuntechWarning):
        found = miss_distance(table, circle([123])[1][0])
    assert_allclose(found[["depth", "miss"]], [[123, 0], [np.nan] * 2], atol=0.01)


def test_the_plan_comes_from_the_collars_and_is_turned_to_the_paths_north():
    table = pd.concat(survey([0, 50, 100], 0, 90, hole=h, north_reference="true") for h in "ABC")
    collars = pd.DataFrame({"hole": list("ABC"), "east": 7, "north": 8, "elevation": 9})
    collars = collars.assign(dip=[0, 10, None], azimuth=90, north_reference="true")
    collars = collars.assign(planned_dip=[0, None, None], planned_azimuth=[80, None, None])
    path = check_holes(table, collars, site=st.Site(0, 0, convergence=5)).path
    ends = project(path, 200).groupby("hole").last()
    assert_allclose(ends["planned_azimuth"], [75, 85, np.nan])
    off = 200 * np.sin(np.radians(10))
    assert_allclose(ends[["off_right", "off_up"]], [[off, 0], [0, off], [np.nan] * 2], atol=1e-9)
    with pytest.warns(SuntechWarning, match="plan is not used for A, because"):
        other = check_holes(table, collars.assign(planned_north_reference="grid")).path
    assert other["off_plan"][:3].isna().all()
    with pytest.warns(SuntechWarning, match="in A, so it is taken to be true north"):
        check_holes(table, collars.assign(planned_north_reference="unstated"))


def test_the_plan_keeps_its_north_when_the_collars_are_turned_first():
    site, table = st.Site(0, 0, convergence=5), survey(TOP, 0, 90, north_reference="true")
    collars = pd.DataFrame([[0, 0, 0]], columns=XYZ).assign(azimuth=90, north_reference="true")
    collars = st.hole.to_north(collars.assign(planned_dip=0, planned_azimuth=90), "grid", site=site)
    assert_allclose(check_holes(table, collars, site=site).path["off_plan"], 0, atol=1e-9)
