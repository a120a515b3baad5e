"""Renew the manual's pictures: `make pictures`. The plots come from the guides' own examples."""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from docs.tools.calibration_pictures import calibration_console
from docs.tools.comparison import live_residuals
from docs.tools.hole_panel import bridged_holes
from tests.browser.lab import LAPTOP, Lab, Notebook
from tests.test_docs import run_page

DOCS = Path(__file__).parents[1]
# For each guide, the picture that each of its figures becomes.
FIGURES = {
    "calibrate-a-probe": {"uncertainty": "calibration-uncertainty"},
    "surveys-to-mine-package": {"strips": "hole-strips", "plan": "hole-plan"},
}
BORE = """
import suntech as st

ws = st.Workspace("suntech-data", demo=True)
st.panels.Console(ws, mode="bore")
"""
CORE = """
import suntech as st

ws = st.Workspace("suntech-data", demo=True)
site = ws.simulation
site.clock.speed = 10
for role, body in (("black", site.black), ("white", site.white)):
    ws.assign(body.address, role)
    survey = ws.start_survey(ws.connect(body.address), hole="DD-12", initial_depth=120)
    if role == "white":
        body.crew = False
        body.lower_to(120)
    name = survey.take_measurement()
    if role == "black":
        survey.withdraw()
        body.turn(roll=survey.target(name)["roll"] - 25)
site.clock.speed = 1
st.panels.Console(ws, mode="core")
"""


def save(name: str, png: bytes) -> None:
    """With a palette, which makes the file about a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)


def save_panel(name: str, notebook: Notebook) -> None:
    notebook.resize(LAPTOP)
    notebook.page.mouse.move(0, 0)
    notebook.page.wait_for_timeout(500)  # for the last redraw
    notebook.assert_no_errors()
    save(name, notebook.panel.first.screenshot())


def click(notebook: Notebook, *labels: str) -> None:
    for label in labels:
        notebook.button(label).first.click()


def bore_survey(lab: Lab) -> None:
    notebook = lab.open([BORE])
    notebook.execute("ws.simulation.clock.speed = 3")
    click(notebook, "Scan", "Connect")
    form = {"Hole ID": "DD-12", "Initial depth (m)": 60, "Depth interval (m)": 30}
    for label, value in form.items():
        notebook.fill(label, value)
    save_panel("survey-start", notebook)
    click(notebook, "Start survey")
    for number in range(1, 7):
        click(notebook, f"Take measurement {number}", "Confirm", "Proceed")
        if number == 2:
            save_panel("survey-run", notebook)
    click(notebook, "Withdraw", "End run")
    expect(notebook.panel.get_by_alt_text("The hole in plan")).to_be_visible()
    save_panel("survey", notebook)
    click(notebook, "Saved surveys")
    notebook.field("Survey").select_option(index=1)
    notebook.fill("Shift by (m)", 3)
    click(notebook, "Shift depths", "Exclude")
    notebook.fill("Reason for excluding", "inside the casing")
    click(notebook, "Exclude measurement")
    expect(notebook.button("Undo edit 2")).to_be_enabled()
    save_panel("survey-corrections", notebook)
    notebook.close()


def core_orientation(lab: Lab) -> None:
    notebook = lab.open([CORE])
    click(notebook, "Align")
    expect(notebook.panel.locator("[data-state=red]")).to_be_visible()
    save_panel("core", notebook)
    notebook.close()


def main(folder: Path) -> None:
    made = {}
    for guide, figures in FIGURES.items():
        made |= run_page(DOCS / "guides" / f"{guide}.md", folder)
        for variable, name in figures.items():
            made[variable].savefig(png := io.BytesIO(), dpi=90)
            save(name, png.getvalue())
    with Lab(folder / "lab", height=1800) as lab:
        bore_survey(lab)
        core_orientation(lab)
        calibration_console(lab, save_panel)
        save_panel("comparison", comparison := live_residuals(lab))
        comparison.close()
        save_panel("hole-panel", holes := bridged_holes(lab))
        holes.close()
        lab.page.set_viewport_size({"width": 860, "height": 760})
        lab.page.goto(made["certificate"].as_uri())
        save("certificate", lab.page.screenshot())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
