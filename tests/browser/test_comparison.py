import contextlib
import io

import numpy as np
from PIL import Image
from playwright.sync_api import expect

import suntech as st
from tests.browser.lab import LAPTOP, NARROW

CELL = 'import suntech as st\nst.panels.ComparisonPanel(st.Workspace("data", demo=True))'
FILLS = 'canvas => canvas.width === canvas.closest(".st-live").clientWidth'
SCROLL_PAST_TOP = """canvas => {
    const page = canvas.closest(".jp-WindowedPanel-outer");
    page.scrollTop += canvas.getBoundingClientRect().top - page.getBoundingClientRect().top + 100;
}"""
DOT = (51, 142, 193)  # the first calibration's colour, at 80% on white


def point_at_lowest_dot(canvas, readout):
    """Find it in the picture, as an eye would. It moves until the plot has taken its size."""
    for _ in range(50):
        image = np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB"), dtype=int)
        down, across = np.nonzero((np.abs(image - DOT) < 12).all(axis=2))
        if len(down):
            canvas.hover(position=(dot := {"x": float(across[-1]), "y": float(down[-1] - 2)}))
            with contextlib.suppress(AssertionError):
                expect(readout).to_be_visible(timeout=1000)
                return dot
    raise AssertionError("The mis-set sample is not the lowest dot.")


def test_a_mis_set_pose_is_excluded_by_a_click_and_the_fit_redone(open_notebook, tmp_path):
    samples = st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))
    samples.loc[7, "ref_pitch"] += 5  # one tooth out
    samples.to_csv(tmp_path / "rig.csv", index=False)
    notebook = open_notebook([CELL])
    notebook.resize(LAPTOP)
    notebook.upload("Samples", tmp_path / "rig.csv")
    notebook.button("Options").click()
    notebook.field("Terms").select_option("simple")
    notebook.panel.get_by_label("Reject outliers").uncheck()
    notebook.button("Fit").click()
    notebook.button("Residuals").click()

    canvas = notebook.panel.locator("canvas").last
    expect(canvas).to_be_visible()
    for size in (NARROW, LAPTOP):
        notebook.resize(size)
        notebook.page.wait_for_function(FILLS, arg=canvas.element_handle())
        notebook.assert_in_view(canvas, "Fit", sizes=[size])
    dot = point_at_lowest_dot(canvas, notebook.text("Sample 7: roll"))
    # With the top of the plot out of sight, giving it the focus must not scroll it.
    canvas.evaluate(SCROLL_PAST_TOP)
    box = canvas.bounding_box()
    notebook.page.mouse.click(box["x"] + dot["x"], box["y"] + dot["y"])
    expect(notebook.text("16 samples, 1 excluded")).to_be_visible()
    assert canvas.bounding_box()["y"] == box["y"]

    notebook.button("Errors").click()
    tilt = st.fit_rig(samples.drop(7), terms="simple").errors.rms.tilt
    assert tilt < 0.11
    row = notebook.panel.get_by_role("row").filter(has_text="simple fit")
    expect(row).to_contain_text(f"{tilt:.3f}")
    notebook.assert_in_view(row, "Include all")
    assert "inline" in notebook.execute("import matplotlib; print(matplotlib.get_backend())")
