"""The comparison panel, as its page of the manual opens it."""

from pathlib import Path

from playwright.sync_api import expect

from tests.browser.lab import LAPTOP, Lab, Notebook
from tests.test_docs import EXAMPLE


def live_residuals(lab: Lab) -> Notebook:
    """On the Residuals tab, with a sample pointed at."""
    page = (Path(__file__).parents[1] / "comparison.md").read_text(encoding="utf-8")
    notebook = lab.open([EXAMPLE.findall(page)[0][0]])
    notebook.resize(LAPTOP)
    notebook.button("Residuals").click()
    notebook.field("Error").select_option("Pitch")
    canvas = notebook.panel.locator("canvas").last
    expect(canvas).to_be_visible()
    notebook.page.wait_for_timeout(3000)  # for the plot to take its size
    canvas.hover(position={"x": 150, "y": 130})
    return notebook
