"""The hole panel's picture: the three simulated holes, bridged, in 3D."""

from playwright.sync_api import expect

from tests.browser.lab import LAPTOP, Lab, Notebook

CELL = """
import suntech as st

reports = [st.sample_path(f"SurveyReport-SIMULATED-DD-{n}.csv") for n in (11, 12, 13)]
st.panels.HolePanel(st.Workspace("suntech-data", demo=True), reports)
"""
SITE = {"Latitude (°, south −)": -31.95, "Longitude (°, west −)": 115.86, "Or convergence (°)": 0.6}


def bridged_holes(lab: Lab) -> Notebook:
    notebook = lab.open([CELL])
    notebook.resize(LAPTOP)
    expect(notebook.text("Gravity")).to_be_visible()
    notebook.button("Collar").click()
    notebook.button("From a file").click()
    notebook.field("Collars").select_option(label="Sample: Collars-SIMULATED.csv")
    notebook.button("Site").click()
    for label, value in SITE.items():
        notebook.fill(label, value)
    notebook.button("View").click()
    expect(notebook.panel.locator(".st-scene canvas").first).to_be_visible()
    notebook.panel.get_by_label("Bridge magnetic rock").locator("visible=true").check()
    expect(notebook.text("3 bridged")).to_be_visible()
    expect(notebook.panel.locator(".st-outdated:visible")).to_have_count(0)
    return notebook
