import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose

from suntech.errors import DataError, SuntechWarning
from suntech.files.stored.survey_state import encode_survey_state, read_survey_state
from suntech.hole import (
    MineGrid,
    Site,
    collar_site,
    local_collars,
    locate_collars,
    magnetic_field,
    to_north,
)
from tests.formats.test_version_2 import V1
from tests.hole.holes import survey

pytestmark = pytest.mark.filterwarnings("error")
MGA50 = "EPSG:28350"


def test_convergence_at_the_volve_well():
    site = Site(58.4416, 1.8875, crs="EPSG:23031")
    assert site.convergence == pytest.approx(-0.948, abs=5e-4)
    assert site == Site(58.4416, 1.8875, crs=23031) == pickle.loads(pickle.dumps(site))
    assert replace(site, longitude=3).convergence == pytest.approx(0, abs=1e-6)
    assert replace(site, longitude=3).scale == pytest.approx(0.9996)
    copied = Site(58, 2, convergence=site.convergence)
    assert copied.has_grid and copied.convergence == site.convergence
    assert not replace(Site(58, 2), latitude=59).has_grid


def test_grid_north_needs_a_grid():
    def turned(**grid):
        site = Site(63.2, -130.2, **grid)
        return to_north(survey([0], 60, 90), "grid", site=site, date="2024-07-01")["azimuth"][0]

    with pytest.warns(SuntechWarning, match="no grid"):
        assert turned() == pytest.approx(109.40, abs=0.005)
    assert turned(convergence=0) == pytest.approx(109.40, abs=0.005)
    assert turned(crs="EPSG:32609") == pytest.approx(110.47, abs=0.005)
    assert turned(crs=32609, mine_grid=MineGrid(30)) == pytest.approx(80.47, abs=0.005)


@pytest.mark.parametrize(
    ("latitude", "longitude", "crs", "convergence"),
    [
        # On a transverse Mercator: the longitude from its meridian, times the sine of latitude.
        (-41, 175, 2193, 2 * np.sin(np.radians(-41))),  # northing first
        (28, -81.5, 2236, -0.5 * np.sin(np.radians(28))),  # in US survey feet
        (-26.2, 28, 2053, np.sin(np.radians(26.2)) - 180),  # counts west and south
        (-17, -179.9, 3460, 1.35 * np.sin(np.radians(-17))),  # across the date line
        (48, 3, 27572, (3 - 2.337229) * np.sin(np.radians(46.8))),  # a cone, in grads from Paris
    ],
)
def test_odd_grids(latitude, longitude, crs, convergence):
    site = Site(latitude, longitude, crs=crs)
    assert site.convergence == pytest.approx(convergence, abs=1e-3)
    assert site.scale == pytest.approx(1, abs=2e-4)
    east, north = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
        longitude, latitude
    )
    back = Site.from_grid(east, north, crs, units="usft" if crs == 2236 else None)
    assert (back.latitude, back.longitude) == pytest.approx((latitude, longitude), abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Site(-31, 116, crs=4326), "longitude and latitude, and has no grid north"),
        (lambda: Site(-31, 116, crs="MGA"), "not a known coordinate system"),
        (lambda: Site(-31, 116, crs=32650), "Far outside the area of EPSG:32650"),
        (lambda: Site(-31, 116, convergence=0, crs=MGA50), "convergence of 0.515°, not 0°"),
        (lambda: Site(50, 15, crs=5513), "mirrored"),
        (lambda: Site(-31, 116, mine_grid=30), "must be a MineGrid"),
        (lambda: Site.from_grid(6_570_000, 404_000, MGA50), "swapped"),
        (lambda: Site.from_grid(5200, 10450, MGA50), "local mine grid"),
        (lambda: Site.from_grid(404_000, 46_570_000, MGA50), "Far outside"),
        (lambda: Site.from_grid(494_000, 1_333_000, 2236), "US survey foot"),
    ],
)
def test_bad_grids(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_doubtful_grids():
    with pytest.warns(SuntechWarning, match="Outside the area"):
        Site(-31, 121.5, crs=MGA50)
    with pytest.warns(SuntechWarning, match="distorts lengths"):
        Site(-31, 116, crs=3857)
    both = pd.DataFrame({"hole": ["A"], "east": 4e5, "north": 6.5e6, "longitude": 117})
    with pytest.warns(SuntechWarning, match="do not match the east and north for A"):
        locate_collars(both.assign(latitude=-31), Site(-31, 117, crs=MGA50))


def test_each_hole_is_turned_at_its_own_collar():
    collars = pd.DataFrame({"hole": ["W", "E"], "longitude": [115.5, 118.5], "latitude": -31.0})
    site = Site(-31, 117, crs=MGA50)
    located = locate_collars(collars, site)
    factors = pyproj.Proj(MGA50).get_factors([115.5, 118.5], [-31, -31])
    assert_allclose(located["convergence"], factors.meridian_convergence, atol=1e-6)
    assert_allclose(located["scale"], factors.meridional_scale, atol=1e-8)
    assert located["east"].mean() == pytest.approx(500_000) and located["east"][0] < 400_000

    in_metres = located[["hole", "east", "north"]]
    assert collar_site(in_metres[:1], MGA50).longitude == pytest.approx(115.5)
    table = survey([0, 0, 0], 60, 90, hole=["W", "E", "no collar"])
    found = to_north(table, "grid", site=site, date=2026, collars=in_metres)
    declinations = [magnetic_field(Site(-31, at), 2026).declination for at in (115.5, 118.5, 117)]
    expected = 90 + np.array(declinations) - [*factors.meridian_convergence, 0]
    assert_allclose(found["azimuth"], expected, atol=1e-6)
    back = to_north(found, "magnetic", site=site, date=2026)
    assert_allclose(back["azimuth"], 90)


def test_a_collar_with_a_missing_value_spoils_no_other():
    collars = pd.DataFrame({"east": [500_000, np.nan], "north": 6.5e6})
    located = locate_collars(collars, Site(-31, 117, crs=MGA50))
    assert_allclose(located[["longitude", "scale"]], [[117, 0.9996], [np.nan] * 2])


def test_a_mine_grid_is_a_rotation_and_a_shift():
    # The mine's north is the map's east, and the equator's point on the meridian is (1000, 5000).
    grid = MineGrid(90, 500_000, 0, 1000, 5000, elevation=2000)
    site = Site(0, 117, crs=32650, mine_grid=grid)
    collars = pd.DataFrame({"longitude": [117.01, 117], "latitude": [0, 0.01], "elevation": 5.0})
    local = local_collars(collars, site)
    along, up = 1113.195 * 0.9996, 1105.743 * 0.9996
    expected = [[1000, 5000 + along, 2005], [1000 - up, 5000, 2005]]
    assert_allclose(local[["east", "north", "elevation"]], expected, atol=0.01)
    pd.testing.assert_frame_equal(local_collars(local, site), local)
    back = Site.from_grid(1000, 5000 + along, 32650, elevation=2005, mine_grid=grid)
    assert (back.longitude, back.elevation, back.convergence) == pytest.approx((117.01, 5, 90))
    plane = local_collars(collars, Site(0, 117, mine_grid=MineGrid(90, east=1000, north=5000)))
    assert_allclose(plane["north"], [6113.195, 5000], atol=0.01)


def test_collars_on_a_grid_in_feet_come_in_metres():
    collars = pd.DataFrame({"longitude": [-81.0], "latitude": 28.0})
    with pytest.warns(SuntechWarning, match="US survey foot"):
        local = local_collars(collars, Site(28, -81, crs=2236))
    assert local["east"][0] == pytest.approx(200_000, abs=2)  # the zone's false easting


@pytest.mark.parametrize(
    ("grid", "version"),
    [
        ({}, 1),
        ({"convergence": 1.5}, 1),
        ({"convergence": 0}, 2),
        ({"crs": MGA50}, 2),
        ({"mine_grid": MineGrid(0)}, 2),
        ({"crs": MGA50, "mine_grid": MineGrid(-32.5, 4e5, 6.5e6, 10, 20, 1000)}, 2),
    ],
)
def test_the_grid_is_kept_with_a_survey(tmp_path, grid, version):
    site, path = Site(-31.9, 115.8, **grid), tmp_path / "state.xml"
    path.write_bytes(
        encode_survey_state(replace(read_survey_state(V1 / "SurveyState.xml"), site=site))
    )
    assert b'<survey-state version="%d"' % version in path.read_bytes()
    kept = read_survey_state(path).site
    assert kept == site and kept.has_grid == bool(grid)
