import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import suntech as st
from suntech.errors import DataError, SuntechWarning
from suntech.hole import InstrumentErrors, check_holes, position_uncertainty, to_north
from tests.hole.holes import survey

pytestmark = pytest.mark.filterwarnings("error", "ignore:There is a long gap")
EARTH = {"field": 50, "field_dip": 72, "declination": -4}
SIGMAS = ["sigma_north", "sigma_east", "sigma_elevation"]
# The committee's diagnostics for its first test well: NN, EE, VV, NE, NV and EV, in m².
DIAGNOSTICS = {
    1200: [1.5352, 1.5352, 0.7037, 0, 0, 0],
    2100: [34.0575, 9.0728, 4.3935, -6.8846, -0.9246, -2.6939],
    5100: [2073.1747, 215.9498, 134.5116, -530.1749, -26.0643, -69.8944],
    8000: [8518.6721, 711.2005, 513.2943, -2244.3268, -58.6686, -146.0403],
}
# By welleng 0.30.0: the sigma of north at the end of a 500 m hole, for each spacing of stations.
WELLENG = {2: 3.1474, 10: 3.1506, 100: 3.9627, 500: 24.2359}


def well():
    depth = np.append(np.arange(0, 8000, 30), 8000)
    inclination = np.interp(depth, [1200, 2100, 5100, 5400], [0, 60, 60, 90])
    return survey(depth, 90 - inclination, 75, hole="well", north_reference="true")


def test_the_test_well_among_other_holes_and_in_any_order():
    others = [survey([5, 900], 10, 20, hole=name, north_reference="true") for name in "az"]
    path = st.desurvey(pd.concat([well(), *others])).sample(frac=1, random_state=1)
    found = position_uncertainty(path, model="iscwsa-mwd-5", **EARTH)
    assert set(found["uncertainty_model"]) == {"ISCWSA MWD revision 5"}
    rows = found[found["hole"] == "well"].set_index("depth").loc[list(DIAGNOSTICS)]
    cross = rows[["cov_east_north", "cov_north_elevation", "cov_east_elevation"]] * [1, -1, -1]
    six = np.hstack([rows[SIGMAS] ** 2, cross])
    assert_allclose(six, list(DIAGNOSTICS.values()), rtol=1e-3, atol=1e-9)
    assert rows["ellipse_major"][8000] == pytest.approx(95.49, abs=0.005)


@pytest.mark.parametrize("north", ["magnetic", "grid"])
def test_the_ellipse_is_the_same_from_any_north(north):
    site = st.Site(60, 2, convergence=25)
    turned = to_north(well(), north, site=site, declination=-4)
    end = position_uncertainty(turned, site=site, **EARTH).iloc[-1]
    assert_allclose([end["ellipse_major"], end["ellipse_minor"]], [95.49, 10.58], atol=0.005)


@pytest.mark.parametrize(
    ("site", "steep", "level"),
    [(st.Site(-30.75, 121.47), 2.47, 6.03), (st.Site(62.45, -114.4), 4.76, 13.41)],
)
def test_the_sites_field_counts(site, steep, level):
    table = pd.concat(survey(np.arange(0, 511, 30), dip, 90, hole=dip) for dip in (60, 0))
    ends = check_holes(table, site=site, date="2025-06-01").path.query("depth == 510")
    assert_allclose(ends["ellipse_major"], [level, steep], rtol=0.01)


def test_the_spacing_of_stations_counts():
    for step, north in WELLENG.items():
        table = survey(np.arange(0, 501, step), 60, 90, north_reference="true")
        found = position_uncertainty(table, **EARTH)["sigma_north"].iloc[-1]
        assert found == pytest.approx(north, rel=1e-4)
    gap = position_uncertainty(survey([0, 500], [60, 40], [90, 130]))
    assert 40 < gap["sigma_position"][1] < 70


def test_a_tie_in_is_no_long_interval():
    whole = well()[:100]
    path = position_uncertainty(whole, **EARTH).set_index("depth")
    east, north, up = path.loc[2400, ["east", "north", "elevation"]]
    tied = st.desurvey(whole.query("depth >= 2400"), tie_in=(east, north, -up))
    found, loose = (position_uncertainty(t, **EARTH).iloc[-1] for t in (tied, whole[80:]))
    assert found["ellipse_major"] == pytest.approx(path["ellipse_major"].iloc[-1], rel=0.2)
    assert loose["ellipse_major"] > 300


def test_a_hole_that_turns_back_keeps_its_uncertainty():
    depth = np.arange(0, 1201, 10.0)
    loop = survey(depth, 0, depth * 360 / 1200)
    assert position_uncertainty(loop, model="instrument")["ellipse_major"].iloc[-1] < 0.01
    assert position_uncertainty(loop, **EARTH)["ellipse_major"].iloc[-1] > 3


@pytest.mark.parametrize("runs", [np.repeat([1, 2], 50), np.tile([1, 2], 50)])
def test_a_new_run_has_new_instrument_errors_and_the_same_declination(runs):
    table = survey(np.arange(10, 1001, 10), 0, 0)
    one, two = (position_uncertainty(table.assign(run=r), **EARTH).iloc[-1] for r in (1, runs))
    # Sag, misalignment and the accelerometer's bias tilt a level hole, each half by itself.
    assert two["sigma_elevation"] == pytest.approx(one["sigma_elevation"] / 2**0.5, rel=0.01)
    declination = 1000 * np.radians(np.hypot(0.36, 5 / (50 * np.cos(np.radians(72)))))
    assert declination < two["sigma_east"] < one["sigma_east"]


def test_an_unknown_field_is_named_and_a_measured_one_is_used():
    table = survey([0, 30, 60], 10, 90)
    assert position_uncertainty(table)["uncertainty_model"][0].endswith("assumed field")
    with pytest.warns(SuntechWarning, match="field is not known"):
        position_uncertainty(table, model="iscwsa-mwd-5")
    measured = position_uncertainty(table.assign(field=58, field_dip=80))
    assert_allclose(measured[SIGMAS], position_uncertainty(table, field=58, field_dip=80)[SIGMAS])
    both = position_uncertainty(table, model="iscwsa-mwd-5", errors=InstrumentErrors(), **EARTH)
    parts = [position_uncertainty(table, **each) for each in (EARTH, {"model": "instrument"})]
    assert_allclose(both[SIGMAS], np.hypot(*(part[SIGMAS] for part in parts)))
    for bad in ({"model": "mwd"}, {"field": 50_000}, {"field_dip": 91}, {"site": (1, 2)}):
        with pytest.raises(DataError, match=next(iter(bad))):
            position_uncertainty(table, **bad)
