import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.calibration import poses
from tests.calibration.instruments import FIELD, FIELD_DIP, POSE, RAW_ACC, RAW_MAG

pytestmark = pytest.mark.filterwarnings("error")
LINGERING = [0, 11, 22, 34, *[45] * 6]


def sweep(temperatures, offset=8e-6, scale=0.0):
    """A true accelerometer but for x, which drifts as 2e-4 d and those times d², d = T - 22."""
    rng = np.random.default_rng(0)
    plan = poses.at_temperatures(poses.spiral(), temperatures)
    pose = plan[["roll", "pitch", "azimuth"]].to_numpy() + rng.normal(0, 3, (len(plan), 3))
    back = Rotation.from_euler("ZYX", pose[:, ::-1], degrees=True).inv()
    acc, d = back.apply([0, 0, 1]), plan["temperature"].to_numpy() - 22
    acc[:, 0] += 2e-4 * d + (offset + scale * acc[:, 0]) * d * d
    dip = np.radians(FIELD_DIP)
    mag = back.apply([FIELD * np.cos(dip), 0, FIELD * np.sin(dip)])
    raw = np.hstack([rng.normal(acc, 0.00022), rng.normal(mag, 0.0075), pose])
    return pd.DataFrame(raw, columns=[*RAW_ACC, *RAW_MAG, *POSE]).assign(raw_temp=d + 22)


def slope(fit, x=0.0):
    read = fit.calibration.accelerometer.apply
    return (read([[x, 0, 0]], 22.0) - read([[x, 0, 0]], 23.0))[0, 0]


@pytest.mark.parametrize("temperatures", [LINGERING, [0, *[22] * 8, 45]])
def test_a_rig_fit_gives_the_line_of_an_even_sweep_and_says_what_it_leaves(temperatures):
    with pytest.warns(st.SuntechWarning, match="drift with temperature is curved"):
        fit = st.fit_rig(sweep(temperatures), FIELD, FIELD_DIP)
    assert slope(fit) == pytest.approx(2.08e-4, rel=0.02)
    assert not fit.outliers and len(fit.doubts) == 1
    # The line leaves 8e-6 × 22.5² × (x² - 1/3) g, and pitch takes the cosine of itself of that.
    bow = np.degrees(8e-6 * 22.5**2)
    assert fit.uncertainty["pitch"] == pytest.approx(bow * (4 / 45 * 2 / 3) ** 0.5, rel=0.05)
    for column in ("max", "held_out_max"):
        assert fit.errors.at["pitch", column] == pytest.approx(bow * 2 / 3, abs=0.04)


def test_a_free_fit_does_too_for_a_scale_that_curves():
    with pytest.warns(st.SuntechWarning):
        fit = st.fit_free(sweep(LINGERING, 0.0, 8e-6).drop(columns=RAW_MAG))
    assert slope(fit, 1.0) - slope(fit, -1.0) == pytest.approx(2 * 8e-6, abs=1.5e-5)
    assert any("is curved" in note for note in (*fit.notes, *fit.doubts))


def test_a_straight_drift_is_not_called_curved():
    fit = st.fit_rig(sweep(LINGERING, 0.0), FIELD, FIELD_DIP)
    assert "is curved" not in fit.summary() and fit.uncertainty["pitch"] < 0.005
