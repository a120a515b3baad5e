import lxml.html
from playwright.sync_api import expect

from suntech.files.shipped import shipped_folder


def test_from_a_blank_probe_to_a_downloaded_certificate(open_notebook):
    notebook = open_notebook(shipped_folder("notebooks") / "calibration.ipynb", run=False)

    def click(*labels):
        for label in labels:
            notebook.button(label).click()

    click("Scan", "SIMULATED New probe")
    notebook.field("Plan").select_option(label="Rig: 6 faces and 8 corners")
    notebook.fill("Readings in each pose", 2)
    click("Connect", "Start capture")
    notebook.assert_in_view("Take pose", "Retake", notebook.text("Probe now"))
    click("Simulate all poses", "Next: Fit", "Fit samples")
    expect(notebook.text("The base leans 0.3")).to_be_visible()
    click("Next: Compare", "Next: Upload", "Upload to probe", "Next: Verify")
    click("Start verification", "Simulate all poses", "Next: Certificate", "Issue certificate")
    page = lxml.html.parse(notebook.download("Download certificate")).getroot()
    assert page.get_element_by_id("verdict").text == "PASS"
    assert "02:00:00:00:00:04" in page.text_content()
    expect(notebook.panel.locator(".st-step-done")).to_have_count(7)
    notebook.assert_in_view("Next probe", "Undo upload", notebook.text("Download certificate"))
