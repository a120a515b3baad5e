import math

import pandas as pd
import pytest
from playwright.sync_api import expect

import suntech as st
from suntech.files.shipped import shipped_folder
from tests.browser.test_opening import restart

FINISHED = """
import suntech as st

ws = st.Workspace("data", demo=st.simulator.Simulation(speed=float("inf")))
ws.assign(address := ws.simulation.borecam.address, "gold")
survey = ws.start_survey(ws.connect(address), hole="DD-12", initial_depth=0, depth_interval=20)
for _ in range(16):
    survey.take_measurement()
survey.withdraw()
st.panels.Console(ws, mode="bore")
"""
COLLAR = {"East (m)": 392240, "North (m)": 6464490, "Elevation (m)": 412}


def test_from_a_finished_survey_to_a_downloaded_export(open_notebook):
    notebook = open_notebook([FINISHED])
    notebook.button("Check and export").click()
    gravity = notebook.panel.get_by_role("row").filter(has_text="Gravity")
    expect(gravity).to_contain_text("Passed")
    notebook.button("Collar").click()
    for label, value in COLLAR.items():
        notebook.fill(label, value)
    notebook.button("Next: Site").click()
    notebook.fill("Map grid (EPSG code)", 28350)
    expect(notebook.text("MGA zone 50")).to_be_visible()

    notebook.button("View").click()
    expect(notebook.panel.locator(".st-scene canvas").first).to_be_visible()
    notebook.panel.get_by_label("Bridge magnetic rock").locator("visible=true").check()
    expect(notebook.text("The end moves")).to_be_visible()
    notebook.assert_in_view(notebook.panel.locator(".st-scene"), "Next: Core")

    notebook.button("Export").click()
    collar = pd.read_csv(notebook.download("Micromine collars"))
    assert collar.iloc[0].tolist()[:5] == ["DD-12", *COLLAR.values(), 300]
    survey = pd.read_csv(notebook.download("Micromine surveys"))
    dips, azimuths = st.simulator.SimulatedHole().direction(survey["DEPTH"])
    assert list(survey["DIP"]) == pytest.approx(-dips, abs=0.1)
    # Grid = magnetic + declination - convergence, which the zone's meridian at 117° gives.
    field = st.hole.magnetic_field(st.Site(-31.95, 115.86), pd.Timestamp.now())
    turn = field.declination - (117 - 115.86) * math.sin(math.radians(31.95))
    assert list(survey["AZIMUTH"]) == pytest.approx(azimuths + turn, abs=0.25)
    assert survey["BRIDGED"].any()
    notebook.button("Back to survey").click()
    expect(notebook.button("New survey")).to_be_visible()


def test_the_same_files_download_after_a_kernel_restart(open_notebook, tmp_path):
    table = tmp_path / "contractor.csv"
    table.write_text("Hole,Depth,Dip,Azi\nKW-5,0,-60,90\nKW-5,100,-58,93\n", encoding="utf-8")
    notebook = open_notebook(shipped_folder("notebooks") / "analysis.ipynb", run=False)
    notebook.upload("Surveys", table)
    notebook.field("Dips are").select_option(label="negative-down (Micromine)")
    notebook.field("Azimuths are from").select_option(label="true north")
    notebook.field("Lengths are in").select_option(label="ft")
    steps = {
        "Collar": COLLAR,
        "Site": {"Map grid (EPSG code)": 28350},
        "Core": {"Depth (m)": 20, "Alpha (°)": 60, "Beta (°)": 320},
    }
    for step, values in steps.items():
        notebook.button(step).click()
        for label, value in values.items():
            notebook.fill(label, value)
    notebook.field("Beta is from").select_option(label="the top line")
    notebook.button("Add").click()

    def downloads():
        notebook.button("Core").click()
        planes = notebook.download("Download planes").read_bytes()
        notebook.button("Export").click()
        links = "Leapfrog collars", "Leapfrog surveys"
        return [planes, *(notebook.download(each).read_bytes() for each in links)]

    before = downloads()
    assert b",top," in before[0] and b"392240" in before[1] and b"30.48" in before[2]
    notebook.panel.evaluate("panel => panel.classList.add('earlier')")
    restart(notebook)
    expect(notebook.page.locator(".earlier")).to_have_count(0)
    expect(notebook.text("Gravity")).to_be_visible()
    assert downloads() == before
