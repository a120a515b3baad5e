"""The comparison panel, with no calibration and two fits of simulated samples."""

from playwright.sync_api import expect

from tests.browser.lab import LAPTOP, Lab, Notebook

CELL = """
import suntech as st

samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
old = st.fit_rig(samples, field=58.2778, terms="simple")
panel = st.panels.ComparisonPanel(None, {"none": None, "old": old}, samples)
panel.fit("new")
panel.exclude([7])
panel
"""


def live_residuals(lab: Lab) -> Notebook:
    """On the Residuals tab, with a sample pointed at."""
    notebook = lab.open([CELL])
    notebook.resize(LAPTOP)
    notebook.button("Residuals").click()
    notebook.field("Error").select_option("Pitch")
    canvas = notebook.panel.locator("canvas").last
    expect(canvas).to_be_visible()
    notebook.page.wait_for_timeout(3000)  # for the plot to take its size
    canvas.hover(position={"x": 150, "y": 130})
    return notebook
