"""The calibration console's pictures, for `pictures.py`."""

from collections.abc import Callable

from playwright.sync_api import expect

from tests.browser.lab import Lab, Notebook

CELL = """
import suntech as st

ws = st.Workspace("suntech-data", demo=True)
st.panels.CalibrationConsole(ws)
"""


def calibration_console(lab: Lab, save_panel: Callable[[str, Notebook], None]) -> None:
    notebook = lab.open([CELL])

    def click(*labels: str, until: str) -> None:
        for label in labels:
            notebook.button(label).click()
        notebook.text(until).wait_for()

    notebook.fill("Readings in each pose", 5)
    click("Scan", "SIMULATED New probe", "Connect", "Start capture", until="Probe now")
    click("Set simulated pose", "Take pose", until="1 of 36 taken")
    click("Set simulated pose", until="102.0°")
    notebook.page.wait_for_timeout(1000)  # for the live readings to settle
    save_panel("calibration-capture", notebook)
    click("Simulate all poses", "Next: Fit", "Fit samples", until="Held out")
    save_panel("calibration-fit", notebook)
    click("Next: Compare", "Next: Upload", "Upload to probe", "Next: Verify", until="Roll rms")
    click("Start verification", "Simulate all poses", until="Next: Certificate")
    expect(notebook.button("Next: Certificate")).to_be_enabled(timeout=60_000)
    save_panel("calibration-verify", notebook)
    notebook.close()
