import pytest

import suntech as st
from suntech.errors import DataError
from suntech.panels.calibrating.comparison import ComparisonPanel
from tests.panels.driving import click, entry, fill, page, text

REAL_ROWS = st.sample_path("CalibrationData-sample.csv")
FACTORY = st.sample_path("Calibration-sample.xml")


def open_tab(panel, tab):
    next(each for each in panel.children if "st-tabs" in each._dom_classes).value = tab
    return text(panel)


def test_the_reference_figures_for_the_real_rig_rows():
    panel = ComparisonPanel()
    assert "Add a calibration" in text(panel)
    click(panel, "Add")
    assert "Open some samples" in text(panel)
    fill(panel, "Paths of files", f'"{REAL_ROWS}"')
    click(panel, "Open files")
    fill(panel, "Terms", "simple")
    click(panel, "Fit")
    assert panel.errors["tilt_rms"].round(3).to_dict() == {"none": 0.901, "simple fit": 0.101}
    assert "0.901" in text(panel) and "0.101" in text(panel)
    assert "0.132" in open_tab(panel, "Fits")  # held out


def test_excluding_samples_redoes_only_the_panels_own_fits():
    samples = st.read_calibration_data(REAL_ROWS)
    given = st.fit_rig(samples, terms="simple")
    panel = ComparisonPanel(None, {"given": given}, samples)
    open_tab(panel, "Samples")
    panel.fit("own", terms="simple")
    fill(panel, "Excluded samples", "9; 2 - 4")
    assert panel.excluded == [2, 3, 4, 9] and panel.errors["samples"].tolist() == [12, 12]
    without = st.fit_rig(samples.drop([2, 3, 4, 9]), terms="simple").calibration.accelerometer
    assert panel.calibrations["own"].calibration.accelerometer.matrix(1) == pytest.approx(
        without.matrix(1)
    )
    assert panel.calibrations["given"] is given and "9 excluded" in text(panel)

    for typed, message in [("3, 99", "no sample 99"), ("0-15", "every sample"), ("0-13", "poses")]:
        fill(panel, "Excluded samples", typed)
        assert message in page(panel).find_class("st-error")[0].text
        assert entry(panel, "Excluded samples").value == "2, 3, 4, 9"
    click(panel, "Include all")
    assert panel.errors["samples"].tolist() == [16, 16]


def test_the_workspaces_probes_and_files_are_offered(ws, site, probe):
    capture = ws.start_capture(probe, st.calibration.poses.fourteen(), count=2)
    capture.run(st.simulator.SimulatedRig(site.borecam).move_to, progress=False)
    capture.export()
    panel = ComparisonPanel(ws, field=58.2778)
    open_tab(panel, "Fits")
    own, pair = entry(panel, "Samples").options
    assert pair[0].endswith("(both sensors)") and own[0] == capture.path.name
    fill(panel, "Samples", own[1])
    fill(panel, "Calibration", (probe,))
    click(panel, "Open", "Add", "Fit", "Save")
    saved = st.read_calibration(ws.files("Calibration")["path"].item())
    assert saved == panel.calibrations["fit"].calibration and saved.probe_id == probe.address
    assert len(entry(panel, "Calibration").options) == 3
    fill(panel, "Samples", pair[1])
    click(panel, "Open", "Make first")
    assert list(panel.calibrations) == ["fit", probe.name] and "earlier fit" in text(panel)
    assert (panel.errors["azimuth_rms"] < 0.1).all()
    click(panel, "Remove")
    assert list(panel.calibrations) == [probe.name]


def test_names_stay_text_and_two_calibrations_need_no_samples():
    name = "<img src=x>$^$"
    panel = ComparisonPanel(None, {"none": None, name: FACTORY})
    assert f"From none to {name}" in open_tab(panel, "Angle change")
    assert [image.get("alt") for image in page(panel).iter("img")] == [f"Angle change to {name}"]


def test_what_cannot_be_compared_is_said_and_changes_nothing(tmp_path):
    panel = ComparisonPanel(None, {"none": None})
    fill(panel, "Path of an XML file", str(tmp_path / "absent.xml"))
    click(panel, "Add file")
    assert "absent.xml" in text(panel) and list(panel.calibrations) == ["none"]
    fill(panel, "Field dip (°)", "120")
    assert "from -90 to 90" in text(panel)
    with pytest.raises(DataError, match="by name"):
        ComparisonPanel(None, [FACTORY])
    with pytest.raises(DataError, match="not a calibration"):
        panel.add("number", 3)


def test_advice_names_the_panels_boxes_and_not_arguments(ws, site):
    body = site.uncalibrated
    with pytest.warns(st.errors.SuntechWarning, match="not calibrated"):
        capture = ws.start_capture(ws.connect(body.address), st.calibration.poses.spiral(), count=5)
    rig = st.simulator.SimulatedRig(body, north_offset=2.5, misset=[17])
    panel = ComparisonPanel(None, samples=capture.run(rig.move_to, progress=False))
    open_tab(panel, "Fits")
    fill(panel, "Terms", "simple")
    click(panel, "Fit")
    said = text(panel)
    for label, typed in [("Field (µT)", "5"), ("Field dip (°)", "65"), ("North offset (°)", "999")]:
        fill(panel, label, typed)
        said += text(panel)
    for words in ("as the North offset", "Samples tab", "Fill in Field", "Field dip is positive"):
        assert words in said
    for code in ("north_offset", "fit.residuals", "field=", "field_dip is"):
        assert code not in said
