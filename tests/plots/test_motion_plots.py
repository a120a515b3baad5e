"""The plots of moving sensors draw their data, and say what is missing."""

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.plots import motion as plots
from tests.motion.simulated import tumble


def test_an_angle_that_was_not_compared_says_so():
    time = np.arange(0, 30, 0.1)
    _, pitch, roll = tumble(time).as_euler("ZYX", degrees=True).T
    log = pd.DataFrame({"time": time, "roll": roll, "dip": -pitch})
    roll_axes, _, azimuth = plots.differences(st.motion.compare_reference(log, log, offset=0)).axes
    assert roll_axes.lines[-1].get_xdata() == pytest.approx(time)
    assert [text.get_text() for text in azimuth.texts] == ["Not compared"]


def test_a_stay_has_its_circle_and_is_called_simulated():
    fixes = st.files.read_nmea(st.sample_path("motion-SIMULATED/collar.nmea"))
    (ax,) = plots.scatter(stay := st.motion.average_fixes(fixes)).axes
    assert ax.patches[0].radius == stay.radius_95 and "simulated" in ax.get_title()


def test_a_spectrum_without_a_direction():
    time = np.arange(0, 300, 0.5)
    table = st.motion.wave_spectrum(pd.DataFrame({"time": time, "up": np.sin(time * np.pi / 5)}))
    above, below = plots.spectrum(table).axes
    frequency, density = above.lines[0].get_data()
    assert frequency[density.argmax()] == pytest.approx(0.1)
    assert "No direction" in below.texts[0].get_text()
