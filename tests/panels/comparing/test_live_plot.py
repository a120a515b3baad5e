"""The live plot, sent the messages that ipympl's front end sends."""

import numpy as np
import pytest

import suntech as st
from suntech.panels.comparing.comparison import ComparisonPanel
from tests.panels.comparing.test_comparison import REAL_ROWS, open_tab
from tests.panels.driving import click, fill, text

# ipympl's own, from the way its toolbar is built.
pytestmark = pytest.mark.filterwarnings("ignore:Passing unrecognized arguments")


@pytest.fixture
def panel():
    samples = st.read_calibration_data(REAL_ROWS)
    panel = ComparisonPanel(None, samples=samples.set_axis(samples.index + 100))
    panel.fit(terms="simple")
    open_tab(panel, "Residuals")
    fill(panel, "Against", "order")
    return panel


def axes(panel):
    return panel._plot.canvas.figure.axes[0]


def pixel(panel, label):
    error = panel.calibrations["fit"].residuals.at[label, "pitch_error"]
    return axes(panel).transData.transform((label - 100, error))


def mouse(panel, kind, point, held=0):
    canvas = panel._plot.canvas
    place = {"x": point[0], "y": canvas.figure.bbox.height - point[1]}
    event = {"type": kind, "button": 0, "buttons": held, "modifiers": [], **place}
    canvas._handle_message(canvas, event, [])


def drag(panel, first, *others):
    mouse(panel, "button_press", first, 1)
    for point in others:
        mouse(panel, "motion_notify", point, 1)
    mouse(panel, "button_release", [first, *others][-1])
    panel.wait()


def test_pointing_gives_the_pose_and_a_click_excludes_or_puts_back(panel):
    pose = st.read_calibration_data(REAL_ROWS).loc[7]
    mouse(panel, "motion_notify", pixel(panel, 107))
    said = f"Sample 107 : roll {pose.ref_roll % 360:.1f}°, pitch {pose.ref_pitch:.1f}°"
    assert said.replace("-", "−") in text(panel)
    drag(panel, pixel(panel, 107))
    assert panel.excluded == [107]
    assert panel.calibrations["fit"].residuals.at[107, "status"] == "excluded"
    drag(panel, (2, 2))
    assert panel.excluded == [107]
    drag(panel, pixel(panel, 107))
    assert panel.excluded == []


def test_a_lasso_takes_what_it_encloses(panel):
    def lasso(first, last):
        left, right = axes(panel).transData.transform([(first - 0.5, 0), (last + 0.5, 0)])[:, 0]
        drag(panel, (left, 1), (right, 1), (right, 279), (left, 279))

    lasso(2, 4)
    assert panel.excluded == [102, 103, 104]
    lasso(0, 15)
    assert "every sample" in text(panel) and len(panel.excluded) == 3
    lasso(3, 4)
    assert panel.excluded == [102]


def test_a_zoom_excludes_nothing_and_outlasts_a_new_fit(panel):
    whole, box = axes(panel).get_xlim(), axes(panel).bbox
    panel._plot.tools.value = "Zoom"
    drag(panel, box.min + 20, box.min + box.size / 2)
    zoomed = axes(panel).get_xlim()
    assert np.ptp(zoomed) < np.ptp(whole) / 2 and panel.excluded == []
    panel.exclude([101])
    panel.wait()
    assert axes(panel).get_xlim() == zoomed
    click(panel, "Zoom out")
    assert axes(panel).get_xlim() == whole
