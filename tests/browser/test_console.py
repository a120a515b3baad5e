import pytest
from playwright.sync_api import expect

import suntech as st
from suntech.files.shipped import shipped_folder
from tests.browser.lab import CURRENT
from tests.panels.driving import until

NOTEBOOKS = shipped_folder("notebooks")
CONSOLE = 1  # its cell in both notebooks
HOLE = "<i>DD</i> $12$"


def click(notebook, *labels, within=None):
    for label in labels:
        notebook.button(label, within).click()


def test_a_bore_survey_from_the_notebook_to_the_downloaded_report(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "survey.ipynb", run=False)
    notebook.run(CONSOLE)
    notebook.execute("ws.simulation.clock.speed = 2")
    click(notebook, "Scan", "Connect")
    notebook.fill("Hole ID", HOLE)
    notebook.fill("Initial depth (m)", 100)
    click(notebook, "Start survey", "Take measurement 1", "Confirm", "Repeat")
    expect(notebook.text("Waiting to connect")).to_be_visible()
    notebook.page.wait_for_function("document.querySelector('.st-frame audio')?.played.length")
    click(notebook, "Take measurement 1B", "Confirm", "Proceed")

    notebook.run(CONSOLE)  # the survey goes on in the new console
    expect(notebook.field("Next depth (m)")).to_have_value("110")
    notebook.field("Next depth (m)").fill("130")  # with no Enter: the click must carry it
    click(notebook, "Take measurement 2", "Confirm", "Proceed")
    expect(notebook.text("No data")).to_be_visible()
    assert notebook.clipped() == []
    click(notebook, "Withdraw", "End run")

    report = st.read_survey_report(notebook.download("Download report"))
    dips, azimuths = st.simulator.SimulatedHole().direction([100, 100, 130])
    assert list(report["measurement"]) == ["1A", "1B", "2"]
    assert list(report["depth"]) == [100, 100, 130]
    assert list(report["dip"]) == pytest.approx(dips, abs=0.1)
    assert list(report["azimuth"]) == pytest.approx(azimuths, abs=0.2)
    assert set(report["hole"]) == {HOLE}
    expect(notebook.text(HOLE)).to_be_visible()
    expect(notebook.panel.get_by_alt_text("The hole in plan")).to_be_visible()
    assert notebook.clipped() == []

    tabs = {
        "Orientation": "Compare with",
        "Sensors": "✓",
        "Probes": "In range",
        "Files": "SurveyReport-",
        "Preferences": "Expected field (nT)",
        "About": st.__version__,
    }
    for tab, words in tabs.items():
        click(notebook, tab)
        expect(notebook.text(words)).to_be_visible()
        assert notebook.clipped() == [], tab


def test_a_two_probe_core_run_to_green_arrows(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "core.ipynb", run=False)
    notebook.run(CONSOLE)
    black, white = (notebook.panel.locator(".st-probe-survey").nth(i) for i in range(2))
    bench = notebook.panel.locator(".st-bench")
    click(notebook, "Scan", within=black)
    for station, address in ((black, "02:00:00:00:00:02"), (white, "02:00:00:00:00:03")):
        option = station.locator("option", has_text=address)
        notebook.field("Device", station).select_option(option.get_attribute("value"))
        click(notebook, "Connect", "Start survey", within=station)
        expect(notebook.text("Survey in progress", station)).to_be_visible()

    # The white probe stays down the hole while the black one comes back and is aligned.
    notebook.field("Simulated probe").select_option("CoreCam W")
    click(notebook, "Lower", within=bench)
    expect(notebook.text("Waiting to connect", white)).to_be_visible()
    for station in (white, black):
        click(notebook, "Take measurement", "Confirm", within=station)
    click(notebook, "Align", within=black)
    expect(notebook.text("No data", white)).to_be_visible()

    roll = float(black.locator(".st-readout b").first.inner_text().rstrip("°"))
    expect(notebook.field("Simulated probe")).to_have_value("CoreCam B")
    expect(notebook.field("True dip (°)")).to_have_value("0.0")  # level, as the crew left it
    for offset, lit in ((-20, "clockwise"), (20, "anticlockwise")):
        typed = f"{(roll + offset) % 360:.1f}"
        notebook.fill("True roll (°)", typed)
        expect(notebook.panel.locator("[data-state=red]")).to_have_attribute("data-way", lit)
    notebook.fill("True roll (°)", roll)
    expect(notebook.panel.locator("[data-state=green]")).to_have_count(2)
    assert notebook.clipped() == []

    notebook.field("Simulated probe").select_option("CoreCam W")
    click(notebook, "Pull out", within=bench)
    expect(notebook.text("Survey complete", white)).to_be_visible()

    notebook.command("notebook:clear-all-cell-outputs")  # closes the last live view
    until(lambda: notebook.execute("print(ws.simulation.black.firmware.mode == 0)") == "True")


def test_a_panel_that_has_lost_its_kernel_says_what_to_do(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "survey.ipynb", run=False)
    notebook.run(CONSOLE)
    expect(notebook.button("Scan")).to_be_visible()
    notebook.page.evaluate(f"{CURRENT}.sessionContext.restartKernel()")
    notebook.page.wait_for_function(
        "getComputedStyle(document.querySelector('.st-frame'), '::before')"
        ".content.includes('Run its cell again')"
    )
