from playwright.sync_api import expect

CELL = """
import suntech as st
from suntech.panels.calibrating.roll_check import RollCheckPanel

ws = st.Workspace("practice", demo=True)
ws.simulation.clock.speed = 10
probe = ws.connect(ws.simulation.black.address)
RollCheckPanel(ws, probe, stops=4)
"""


def test_a_roll_check_can_be_practised_to_its_verdict(open_notebook):
    notebook = open_notebook([CELL])
    notebook.button("Start roll check").click()
    for stop in range(1, 5):
        if stop > 1:
            expect(notebook.text(f"roll {90 * (stop - 1)}°, 90° clockwise")).to_be_visible()
            notebook.button("Turn simulated probe").click()
            expect(notebook.text("near enough")).to_be_visible()
        notebook.button("Take reading").click()
        expect(notebook.text(f"{stop} of 4")).to_be_visible()
    expect(notebook.text("PASS: the probe")).to_be_visible()
    expect(notebook.text("Sensitivity")).to_be_visible()
    assert not notebook.clipped()
