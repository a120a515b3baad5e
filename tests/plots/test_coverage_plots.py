import numpy as np
import pandas as pd

import suntech as st
from suntech.calibration import poses
from suntech.calibration.still import still_poses
from suntech.plots import coverage
from suntech.plots.common import new_figure, png
from tests.calibration.test_poses import perfect
from tests.calibration.test_still import log_of


def test_samples_are_drawn_at_their_roll_and_pitch():
    samples = st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))
    ax = new_figure().add_subplot()
    assert coverage.coverage(samples, ax=ax) is ax.figure
    drawn = ax.lines[0].get_xydata()[1:]  # the first is vertical, where roll means nothing
    assert np.abs(drawn - np.c_[samples["ref_roll"] % 360, samples["ref_pitch"]][1:]).max() < 3


def test_each_sensor_has_a_map_from_the_first_pose_on():
    figure = coverage.coverage(perfect(poses.six()[:1]))
    assert [ax.get_title().split(":")[0] for ax in figure.axes] == ["Accelerometer", "Magnetometer"]
    assert png(figure).startswith(b"\x89PNG")
    assert coverage.coverage(pd.DataFrame()).axes[0].texts[0].get_text() == "No samples yet."


def test_each_still_pose_is_shaded():
    log = log_of()
    assert len(coverage.still_poses(log, still_poses(log)).axes[0].patches) == 4
