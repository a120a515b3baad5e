import pytest
from playwright.sync_api import expect

import suntech as st
from suntech.files.shipped import shipped_folder
from tests.browser.lab import CURRENT
from tests.panels.driving import until
from tests.workspace.field import FEW_DEPTHS

NOTEBOOKS = shipped_folder("notebooks")
CONSOLE = 0  # its cell in both notebooks
HOLE = "<i>DD</i> $12$"
LONG_SURVEY = """
ws.simulation.clock.speed = 200
survey = ws.start_survey(ws.assigned("gold"), initial_depth=100, depth_interval=1)
for _ in range(12):
    survey.take_measurement()
ws.simulation.clock.speed = 1
"""


def click(notebook, *labels, within=None):
    for label in labels:
        notebook.button(label, within).click()


@FEW_DEPTHS
def test_a_bore_survey_from_the_notebook_to_the_downloaded_report(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "survey.ipynb", run=False)
    expect(notebook.button("Scan")).to_be_visible()  # with no cell run
    notebook.execute("ws.simulation.clock.speed = 2")
    click(notebook, "Scan", "Connect")
    notebook.fill("Hole ID", HOLE)
    notebook.fill("Initial depth (m)", 100)
    notebook.assert_in_view("Start survey", notebook.field("Hole ID"))
    click(notebook, "Start survey")
    for label, key in (("Take measurement 1", "Enter"), ("Confirm", "Space"), ("Proceed", "Tab")):
        expect(notebook.button(label)).to_be_focused()
        notebook.page.keyboard.press(key)
    notebook.page.keyboard.press("Enter")  # on Repeat
    expect(notebook.text("Waiting to connect")).to_be_visible()
    notebook.page.wait_for_function("document.querySelector('.st-frame audio')?.played.length")
    for label in ("Take measurement 1B", "Confirm", "Proceed"):
        notebook.tap(label)
    expect(notebook.button("Take measurement 2")).to_be_enabled()

    notebook.run(CONSOLE)  # the survey goes on in the new console
    expect(notebook.field("Next depth (m)")).to_have_value("110")
    assert notebook.execute("print(len(st.panels.kit.cells._owners))") == "1"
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

    click(notebook, "Saved surveys")
    notebook.field("Survey").select_option(index=1)
    notebook.field("New depth (m)").fill("90")  # with no Enter: the click must carry it
    click(notebook, "Correct depth")
    notebook.assert_in_view("Correct depth", "Undo edit 1", "Back")
    assert st.read_survey_report(notebook.download("Download report"))["depth"][0] == 90
    click(notebook, "Back")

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

    notebook.execute(LONG_SURVEY)
    click(notebook, "Survey", "Take measurement 13")
    latest = notebook.panel.get_by_role("row").filter(has_text="111.00")
    notebook.assert_in_view("Take measurement 13", "Confirm", latest)


def test_a_two_probe_core_run_to_green_arrows(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "core.ipynb", run=False)
    cards = notebook.panel.locator(".st-probe-survey:visible")
    black, white = cards.nth(0), cards.nth(1)
    bench = notebook.panel.locator(".st-bench")
    click(notebook, "Scan", within=black)
    for station, name in ((black, "CoreCam B"), (white, "CoreCam W")):
        expect(station.locator("option:checked").first).to_contain_text(name)
        click(notebook, "Connect", within=station)
        notebook.fill("Hole ID", "DD-12", station)
        notebook.fill("Core depth (m)", 100, station)
        click(notebook, "Start survey", within=station)
        expect(notebook.text("Survey in progress", station)).to_be_visible()

    # The white probe stays down the hole while the black one comes back and is aligned.
    notebook.field("Simulated probe").select_option("CoreCam W")
    click(notebook, "Lower", within=bench)
    expect(notebook.text("Waiting to connect", white)).to_be_visible()
    for station in (white, black):
        click(notebook, "Take measurement", "Confirm", within=station)
    expect(notebook.button("Align", black)).to_be_enabled()
    roll = float(black.locator(".st-readout b").first.inner_text().rstrip("°"))
    click(notebook, "Align", within=black)
    expect(notebook.text("No data", white)).to_be_visible()

    expect(notebook.field("Simulated probe")).to_have_value("CoreCam B")
    expect(notebook.field("True dip (°)")).to_have_value("0.0")  # level, as the crew left it
    for offset, lit in ((-20, "clockwise"), (20, "anticlockwise")):
        typed = f"{(roll + offset) % 360:.1f}"
        notebook.fill("True roll (°)", typed)
        expect(notebook.panel.locator("[data-state=red]")).to_have_attribute("data-way", lit)
    notebook.fill("True roll (°)", roll)
    expect(notebook.panel.locator("[data-state=green]")).to_have_count(2)
    notebook.assert_in_view("Close", "Set roll zero", notebook.button("Withdraw", white))

    notebook.field("Simulated probe").select_option("CoreCam W")
    click(notebook, "Pull out", within=bench)
    expect(notebook.text("Survey complete", white)).to_be_visible()

    notebook.command("notebook:clear-all-cell-outputs")  # closes the last live view
    until(lambda: notebook.execute("print(ws.simulation.black.firmware.mode == 0)") == "True")


def test_an_uploaded_file_is_checked_and_a_panel_that_has_lost_its_kernel_says_so(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "diagnostics.ipynb", run=False)
    click(notebook, "File")
    (large := notebook.folder / "large.csv").write_bytes(bytes(11_000_000))
    notebook.upload("Readings", large)
    expect(notebook.text("it is over 10 MB")).to_be_visible()
    notebook.upload("Readings", st.sample_path("SensorData-sample.csv"))
    click(notebook, "Check file")
    notebook.assert_in_view(notebook.text("Accuracy NOT CHECKED"), "Another check")
    notebook.page.evaluate(f"{CURRENT}.sessionContext.shutdown()")
    expect(notebook.text("has lost its kernel", notebook.page)).to_be_visible()
    expect(notebook.button("Another check")).to_be_hidden()
    notebook.command("kernelmenu:restart")
    expect(notebook.button("Start check")).to_be_visible()


def test_a_click_on_an_address_chooses_the_probe_and_its_roll_check_opens_in_view(open_notebook):
    notebook = open_notebook(NOTEBOOKS / "survey.ipynb", run=False)
    click(notebook, "Scan", "Connect", "Probes")
    notebook.resize((1280, 720))
    notebook.text("02:00:00:00:00:01").click(force=True)  # the line's button lies over the text
    expect(notebook.button("Check probe")).to_be_enabled()
    notebook.text("Advanced mode").click()
    click(notebook, "Roll check")
    for label in ("Start roll check", "Take reading"):
        expect(notebook.button(label)).to_be_in_viewport(ratio=0.98)
        click(notebook, label)
    expect(notebook.text("1 of 8")).to_be_in_viewport()
