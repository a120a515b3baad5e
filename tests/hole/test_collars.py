import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from suntech.errors import DataError, SuntechWarning
from suntech.hole import (
    Site,
    check_holes,
    check_stations,
    desurvey,
    magnetic_field,
    position_uncertainty,
    positions_at,
)
from tests.hole.holes import XYZ, survey

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan
COLLARS = pd.DataFrame(
    {
        "hole": ["KW-5", "KW-6"],
        "east": [0, 50],
        "north": 0,
        "elevation": 0,
        "total_depth": [200, 100],
    }
).assign(dip=60, azimuth=90)
SURVEY = survey([200], 50, 90, hole="KW-5", north_reference="grid")


def test_a_collars_direction_starts_the_hole_and_a_collar_alone_is_a_straight_hole():
    path = desurvey(SURVEY, COLLARS)
    assert path[["hole", "depth", "dip", "shots", "from_collar"]].values.tolist() == [
        ["KW-5", 0, 60, 0, True],
        ["KW-5", 200, 50, 1, False],
        ["KW-6", 0, 60, 0, True],
        ["KW-6", 100, 60, 0, True],
    ]
    radius, (top, end) = 200 / np.radians(10), np.radians([60, 50])
    arc = radius * (np.sin(top) - np.sin(end)), 0, radius * (np.cos(top) - np.cos(end))
    assert_allclose(path[XYZ][1::2], [arc, (100, 0, -50 * 3**0.5)], atol=1e-9)
    pd.testing.assert_frame_equal(desurvey(path, COLLARS), path, check_like=True)
    assert positions_at(path, [50])["extended"].tolist() == [False, True]
    assert position_uncertainty(path)["sigma_position"].isna().tolist() == [
        False,
        False,
        True,
        True,
    ]
    assert_allclose(check_holes(None, COLLARS).path[XYZ][3:], path[XYZ][3:], atol=1e-9)


def test_a_hole_that_was_never_surveyed_does_not_pass():
    checked = check_stations(SURVEY, COLLARS)
    assert checked["verdict"].tolist() == ["not checked", "passed", *["not checked"] * 2]
    dated = SURVEY.assign(time=pd.Timestamp("2026-01-01"), field=58.2, bridged=False)
    checked = check_stations(dated, COLLARS, site=Site(-31.95, 115.86))
    assert checked["ok"].tolist() == [False, True, False, False]
    assert checked["bridged"].dtype == bool


def test_a_measurement_at_the_collar_comes_before_the_collars_own_direction():
    assert desurvey(SURVEY.assign(depth=0), COLLARS[:1])["dip"].tolist() == [50]


@pytest.mark.parametrize("table", [SURVEY.drop(columns="hole"), SURVEY.set_index("hole")])
def test_a_lone_hole_however_it_is_named(table):
    assert desurvey(table, COLLARS[:1])["dip"].tolist() == [60, 50]


def test_a_corecams_dips_are_not_lost_to_the_collars_azimuth():
    with pytest.warns(SuntechWarning, match="CoreCam"):
        path = desurvey(SURVEY.assign(dip=30, azimuth=NAN), COLLARS[:1])
    assert path["elevation"].tolist() == pytest.approx([-100])


def test_norths_are_not_mixed_without_a_word():
    magnetic, collar = SURVEY.drop(columns="north_reference"), COLLARS[:1]
    with pytest.warns(SuntechWarning, match="not used for KW-5"):
        assert len(desurvey(magnetic, collar.assign(north_reference="grid"))) == 1
    with pytest.warns(SuntechWarning, match="taken to be magnetic north"):
        assert len(desurvey(magnetic, collar)) == 2
    site, dated = (
        Site(63.2, -130.2, convergence=2),
        magnetic.assign(time=pd.Timestamp("2024-07-01")),
    )
    with pytest.warns(SuntechWarning, match="taken to be grid north"):
        assert check_holes(dated, collar, site=site).path["azimuth"][0] == 90
    path = check_holes(dated, COLLARS.assign(north_reference=["true", "magnetic"]), site=site).path
    turned = 88 + magnetic_field(site, "2024-07-01").declination
    assert path["azimuth"].tolist() == pytest.approx([88, turned, turned, turned])


def test_total_depths_that_cannot_be_right():
    with pytest.warns(SuntechWarning, match="below the collar's total depth.*KW-5"):
        desurvey(SURVEY, COLLARS.assign(total_depth=61))
    assert desurvey(SURVEY, COLLARS.assign(total_depth=-999))["total_depth"].isna().all()
    with pytest.raises(DataError, match="More than one collar direction is given for KW-5"):
        desurvey(SURVEY, pd.concat([COLLARS, COLLARS[:1].assign(dip=70)]))


@pytest.mark.parametrize(("depth", "stated"), [(300, -45), (30, 0)])
@pytest.mark.usefixtures("long_gaps")
def test_a_collars_dip_that_the_survey_contradicts_is_not_used(depth, stated):
    shots = survey([depth], 45, 90, hole="KW-5", north_reference="grid")
    collars = COLLARS[:1].assign(dip=stated, total_depth=300)
    with pytest.warns(SuntechWarning, match="not used for KW-5, because the collar's dip"):
        path = desurvey(shots, collars)
    assert_allclose(path[XYZ], [[depth / 2**0.5, 0, -depth / 2**0.5]], atol=1e-9)
    well = desurvey(shots.assign(depth=300), collars.assign(dip=90))
    assert well["dip"].tolist() == [90, 45]


def test_collars_without_directions_or_a_survey_are_named_alone():
    with pytest.warns(SuntechWarning, match="no usable collar direction") as caught:
        assert check_holes(None, COLLARS.drop(columns="dip")).path.empty
    assert len(caught) == 1


def test_another_programs_corrected_column_is_no_check_for_steel():
    shots = survey([0, 30], 60, 90, corrected=1)
    assert all("steel" in text for text in check_stations(shots)["not_checked"])


def test_a_date_column_gives_each_hole_its_declination():
    site, days = Site(63.2, -130.2), ["2012-05-03", "2024-05-03"]
    shots = survey([50, 50], 60, 90).assign(hole=["KW-5", "KW-6"], **{"Survey Date": days})
    path = check_holes(shots, COLLARS.assign(north_reference="magnetic"), site=site).path
    expected = [90 + magnetic_field(site, day).declination for day in days]
    assert_allclose(path["azimuth"], np.repeat(expected, 2))
    with pytest.raises(DataError, match="no times"):
        check_holes(shots.assign(**{"Survey Date": "03/05/2012"}), site=site)
