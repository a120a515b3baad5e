import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from suntech.errors import DataError, SuntechWarning
from suntech.hole import InstrumentErrors, desurvey, distance_from_plan, position_uncertainty
from tests.hole.holes import XYZ, circle, survey

pytestmark = pytest.mark.filterwarnings("error")
SIGMAS = ["sigma_east", "sigma_north", "sigma_elevation"]


@pytest.mark.parametrize(
    "errors",
    [
        InstrumentErrors(),
        InstrumentErrors(azimuth=0, dip=0, random_azimuth=0.5, random_dip=0.3, bridged_azimuth=0),
        InstrumentErrors(depth=0.005, random_azimuth=1, random_dip=0.5, bridged_azimuth=3),
    ],
)
def test_against_monte_carlo(errors):
    true, _ = circle([25, 40, 70, 100, 110, 160, 200, 260, 300])
    bridged = true["depth"].between(100, 160).to_numpy()
    runs, random = 20_000, np.random.default_rng(5)

    def draw(sigma, each=1):
        return random.normal(0, sigma, (runs, each))

    depth = true["depth"].to_numpy() * (1 + draw(errors.depth))
    dip = true["dip"].to_numpy() + draw(errors.dip) + draw(errors.random_dip, 9)
    azimuth = true["azimuth"].to_numpy() + draw(errors.azimuth) + draw(errors.random_azimuth, 9)
    azimuth += draw(errors.bridged_azimuth) * bridged
    table = survey(depth.ravel(), dip.ravel(), azimuth.ravel(), hole=np.repeat(range(runs), 9))
    points = desurvey(table)[XYZ].to_numpy().reshape(runs, 9, 3)

    found = position_uncertainty(desurvey(true.assign(bridged=bridged)), errors=errors)
    # A standard deviation from 20,000 runs is itself uncertain by 0.5%.
    assert_allclose(found[SIGMAS], points.std(axis=0), rtol=0.02)
    variances, directions = np.linalg.eigh(np.cov(points[:, -1, :2].T))
    end = found.iloc[-1]
    assert_allclose([end["ellipse_minor"], end["ellipse_major"]], variances**0.5, rtol=0.02)
    major = np.radians(end["ellipse_azimuth"])
    assert abs(directions[:, 1] @ [np.sin(major), np.cos(major)]) > np.cos(np.radians(3))


@pytest.mark.usefixtures("long_gaps")
def test_straight_holes_in_closed_form():
    table = survey([500, 1000, 1000], [0, 0, 90], 0, hole=["level", "level", "plumb"])
    found = position_uncertainty(desurvey(table)[::-1], errors=InstrumentErrors())
    dip, azimuth = 1000 * np.radians([0.25, 0.35])
    expected = [[dip, dip, 0], [azimuth, 0, dip], [azimuth / 2, 0, dip / 2]]
    assert_allclose(found[SIGMAS], expected, atol=1e-6)


def test_no_position_has_no_uncertainty():
    with pytest.warns(SuntechWarning):
        found = position_uncertainty(survey([10, 20], [np.nan, 30], np.nan, hole=list("AB")))
    assert found[SIGMAS].notna().values.tolist() == [[False] * 3, [False, False, True]]
    with pytest.warns(SuntechWarning):
        assert position_uncertainty(survey([10], np.nan, 0))[SIGMAS].isna().all(axis=None)
    with pytest.raises(DataError, match="fraction"):
        InstrumentErrors(depth=1)


def test_distance_from_the_planned_line():
    table = survey([100, 100, 100], [0, 50, 60], [100, 0, 0], hole=list("ABC"))
    collars = pd.DataFrame({"hole": list("ABC"), "east": 5e5, "north": 7e6, "elevation": 400})
    with pytest.warns(SuntechWarning, match="No planned dip and azimuth were given for C"):
        found = distance_from_plan(
            desurvey(table, collars), dip={"A": 0, "B": 60}, azimuth=pd.Series({"A": 90, "B": 0})
        )
    off = 100 * np.sin(np.radians(10))
    expected = [[off, off, 0], [off, 0, off], [np.nan] * 3]
    assert_allclose(found[["off_plan", "off_right", "off_up"]], expected, atol=1e-8)


def test_an_arc_leaves_its_tangent_by_the_versine():
    table, _ = circle([0, 100, 200])
    found = distance_from_plan(table, dip=table["dip"][0], azimuth=table["azimuth"][0])
    assert_allclose(found["off_plan"], 400 * (1 - np.cos(table["depth"] / 400)), atol=1e-9)


def test_a_vertical_stations_azimuth_counts_for_nothing():
    def sigmas(a, heading=45):
        table = survey([0, 100, 200, 300], [90, 90, 80, 70], [a, a, heading, heading])
        return position_uncertainty(table, model="instrument")[
            [*SIGMAS, "ellipse_major", "ellipse_minor"]
        ]

    for a in (123, 45, np.nan):
        assert_allclose(sigmas(a), sigmas(0))
    assert_allclose(sigmas(0, 200).iloc[:, 2:], sigmas(0).iloc[:, 2:], atol=1e-9)
    # In the hole's own plane, a dip error swings the whole of it about the collar.
    end = desurvey(survey([0, 100, 200, 300], [90, 90, 80, 70], 0))["elevation"][3]
    assert sigmas(123, 0)["sigma_north"][3] == pytest.approx(-end * np.radians(0.25), rel=0.01)
