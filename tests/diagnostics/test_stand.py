"""The roll check on a fixed stand, with readings made here from the geometry."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.diagnostics import Stand, roll_check

pytestmark = pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")


def checked(dip, azimuth, along=0.0, level=24.0, seed=0, bias=0.0, swing=0.0):
    """`bias` is µT on each axis, and `swing` degrees of the day's declination: deviations."""
    rng, down = np.random.default_rng(seed), np.sqrt(58**2 - level**2)
    off = rng.normal(0, swing)
    poses = [(azimuth, -dip, roll) for roll in range(0, 360, 45)]
    turn = Rotation.from_euler("ZYX", poses, degrees=True).inv()
    acc = turn.apply([0, 0, 1]) + rng.normal(0, bias / 100, 3) + rng.normal(0, 1e-4, (8, 3))
    mag = turn.apply([level, level * np.radians(off), down]) + rng.normal(0, 0.01, (8, 3))
    mag += rng.normal([along, 0, 0], bias)
    names = [f"raw_{sensor}_{axis}" for sensor in ("acc", "mag") for axis in "xyz"]
    readings = st.orient(pd.DataFrame(np.hstack([acc, mag]), columns=names), None)
    stand = Stand(dip=dip, azimuth=azimuth, field_dip=np.degrees(np.arctan2(down, level)))
    return roll_check(readings.assign(position=range(8)), stand=stand)


@pytest.mark.parametrize("level", [15, 24, 40])
@pytest.mark.parametrize("direction", [(0, 90), (20, 280), (-10, 100)])
def test_magnetism_along_the_probe_is_caught_towards_east_or_west(direction, level):
    assert checked(*direction, level=level).complete
    for along in (0.3, -0.3):
        found = checked(*direction, along, level).checks["result"]
        assert found["stand_azimuth_error"] == "fail"


@pytest.mark.parametrize("direction", [(0, 0), (0, 359.99), (10, 195), (70, 90)])
def test_a_stand_that_cannot_show_it_gives_no_clean_pass(direction):
    found = checked(*direction, 0.3)
    assert found.checks.at["stand_azimuth_error", "result"] == "not checked"
    assert (
        not found.complete and "0.3 µT of magnetism along the probe could pass" in found.doubts[0]
    )


def test_sound_probes_pass():
    assert all(checked(10, 90, seed=seed, bias=0.02, swing=0.05).complete for seed in range(20))
