import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from suntech.errors import DataError, SuntechWarning
from suntech.hole import core_to_planes, desurvey, planes_to_core, to_north
from tests.hole.holes import circle, survey

pytestmark = pytest.mark.filterwarnings("error")
PLANE = ["plane_dip", "dip_direction"]


def logged(alpha, beta):
    return pd.DataFrame({"depth": [50], "alpha": alpha, "beta": beta})


@pytest.mark.parametrize(
    ("hole", "core", "line", "plane"),
    [
        ((45, 225), (60, 320), "bottom", (70.0296, 25.0039)),
        ((45, 225), (60, 140), "top", (70.0296, 25.0039)),
        ((60, 90), (90, np.nan), "bottom", (30, 270)),  # square to the core
        ((0, 0), (30, 0), "bottom", (30, 0)),  # cuts the floor of a level hole further along
        ((-30, 0), (90, 0), "bottom", (60, 0)),
    ],
)
def test_known_planes(hole, core, line, plane):
    found = core_to_planes(logged(*core), survey([100], *hole), line=line)
    assert_allclose(found[PLANE], [plane], atol=5e-5)


def test_the_worked_example_backwards():
    planes = pd.DataFrame({"depth": [50], "plane_dip": 70.0296, "dip_direction": 25.0039})
    found = planes_to_core(planes, survey([100], 45, 225))
    assert_allclose(found[["alpha", "beta"]], [[60, 320]], atol=2e-4)


@pytest.mark.parametrize("line", ["bottom", "top"])
@pytest.mark.usefixtures("long_gaps")
def test_there_and_back_along_a_curved_hole(line):
    random, path = np.random.default_rng(2), desurvey(circle([0, 300, 600, 900])[0])
    core = pd.DataFrame(random.uniform(0, [900, 90, 360], (500, 3)), columns=logged(0, 0).columns)
    planes = core_to_planes(core, path, line=line)
    assert_allclose(planes["hole_dip"], circle(core["depth"])[0]["dip"], atol=1e-9)
    back = planes_to_core(planes.drop(columns=["alpha", "beta"]), path, line=line)
    assert_allclose(back[["alpha", "beta"]], core[["alpha", "beta"]], atol=1e-8)


def test_dip_directions_follow_the_paths_north():
    table = survey([100], 45, 222)
    planes = core_to_planes(logged(60, 320), to_north(table, "true", declination=3))
    assert planes["dip_direction"][0] == pytest.approx(25.0039, abs=5e-5)
    assert planes["north_reference"][0] == "true"
    with pytest.raises(DataError, match="true north but the path is from magnetic"):
        planes_to_core(planes, table)


def test_what_cannot_be_oriented_is_named():
    for core, dip in ((logged(60, 320), 90), (logged(60, np.nan), 45)):
        with pytest.warns(SuntechWarning, match="not oriented.*at 50 m"):
            assert core_to_planes(core, survey([100], dip, 0))[PLANE].isna().all(axis=None)
    with pytest.warns(SuntechWarning, match="unreliable"):
        core_to_planes(logged(60, 320), survey([100], 88, 0))
    with pytest.raises(DataError, match="alpha must be from 0 to 90"):
        core_to_planes(logged(320, 60), survey([100], 45, 0))


def test_without_an_azimuth_only_the_planes_dip_is_known():
    with pytest.warns(SuntechWarning, match="azimuth"):
        found = core_to_planes(logged(60, 320), survey([100], 45, np.nan))
    assert_allclose(found[PLANE], [[70.0296, np.nan]], atol=5e-5)
