from playwright.sync_api import expect

CELL = """
import suntech as st
from suntech.panels.calibrating.comparison import ComparisonPanel

samples = st.read_calibration_data(st.sample_path("CalibrationData-sample.csv"))
samples.loc[7, "ref_pitch"] += 5  # one tooth out
panel = ComparisonPanel(None, {"none": None}, samples)
panel
"""
PICTURES = {
    "Residuals": "Residuals against pose and temperature",
    "Sphere": "Errors on the sphere",
    "Coefficients": "Differences in coefficients",
    "Angle change": "Angle change to simple fit",
    "Errors": "Errors of each calibration",
}


def test_a_mis_set_pose_is_found_excluded_and_the_fit_redone(open_notebook):
    notebook = open_notebook([CELL])
    notebook.field("Terms").select_option("simple")
    notebook.button("Fit").click()
    expect(notebook.text("mis-set or disturbed: row 7")).to_be_visible()
    notebook.button("Exclude outliers").click()
    expect(notebook.field("Excluded samples")).to_have_value("7")
    expect(notebook.text("16 samples, 1 excluded")).to_be_visible()

    for tab, description in PICTURES.items():
        notebook.button(tab).click()
        picture = notebook.panel.get_by_alt_text(description)
        expect(picture).to_be_visible()
        assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 400
        assert notebook.clipped() == []

    tilt = notebook.execute(
        "print(f\"{st.fit_rig(samples.drop(7), terms='simple').errors.rms.tilt:.3f}\")"
    )
    assert float(tilt) < 0.11
    expect(notebook.panel.get_by_role("row").filter(has_text="simple fit")).to_contain_text(tilt)
    notebook.fill("Excluded samples", "7, 99")
    expect(notebook.text("There is no sample 99")).to_be_visible()
