import subprocess
import sys
from dataclasses import replace

import pytest

import suntech as st
from suntech.errors import DataError
from suntech.panels.comparing import views
from suntech.panels.comparing.comparison import ComparisonPanel
from tests.calibration.instruments import Instrument, spiral
from tests.panels.driving import click, entry, fill, page, text, upload

REAL_ROWS = st.sample_path("CalibrationData-sample.csv")
FACTORY = st.sample_path("Calibration-sample.xml")


def open_tab(panel, tab):
    next(each for each in panel.children if "st-tabs" in each._dom_classes).value = tab
    return text(panel)


def test_the_reference_figures_for_the_real_rig_rows():
    panel = ComparisonPanel()
    click(panel, "Add")
    assert "Choose samples under Files" in open_tab(panel, "Errors")
    open_tab(panel, "Files")
    fill(panel, "Samples", str(REAL_ROWS))
    open_tab(panel, "Options")
    fill(panel, "Terms", "simple")
    click(panel, "Fit")
    open_tab(panel, "Errors")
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
    click(panel, "Include all", "Include all")  # a refused value stops the first click
    assert panel.errors["samples"].tolist() == [16, 16]


def test_the_workspaces_probes_and_files_are_offered(ws, site, probe):
    capture = ws.start_capture(probe, st.calibration.poses.fourteen(), count=2)
    capture.run(st.simulator.SimulatedRig(site.borecam).move_to, progress=False)
    pair = capture.export()
    panel = ComparisonPanel(ws, field=58.2778)
    fill(panel, "Samples", str(capture.path))
    fill(panel, "Or add", (probe,))
    click(panel, "Add", "Fit", "Save")
    saved = st.read_calibration(ws.files("Calibration")["path"].item())
    assert saved == panel.calibrations["fit"].calibration and saved.probe_id == probe.address
    fill(panel, "Samples", str(pair[1]))  # brings the other sensor's file with it
    open_tab(panel, "Errors")
    fill(panel, "Base", "fit")
    assert list(panel.calibrations) == ["fit", probe.name]
    assert "earlier fit" in open_tab(panel, "Files")
    assert (panel.errors["azimuth_rms"] < 0.1).all()
    click(panel, "Remove")
    assert list(panel.calibrations) == [probe.name]


def test_names_stay_text_and_two_calibrations_need_no_samples():
    name = "<img src=x>$^$"
    panel = ComparisonPanel(None, {"none": None, name: FACTORY})
    assert f"change from none to {name}" in open_tab(panel, "Angle change")
    assert [image.get("alt") for image in page(panel).iter("img")] == [f"Angle change to {name}"]


def test_what_cannot_be_compared_is_said_and_changes_nothing(ws):
    panel = ComparisonPanel(ws, {"none": None})
    upload(panel, "Add a calibration file", {"torn.xml": FACTORY.read_bytes()[:300]})
    assert "torn.xml" in text(panel) and list(panel.calibrations) == ["none"]
    upload(panel, "Add a calibration file", {"whole.xml": FACTORY.read_bytes()})
    assert panel.calibrations["whole"] == st.read_calibration(FACTORY)
    open_tab(panel, "Options")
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
    open_tab(panel, "Options")
    fill(panel, "Terms", "simple")
    click(panel, "Fit")
    said = open_tab(panel, "Fits")
    open_tab(panel, "Options")
    for label, typed in [("Field (µT)", "5"), ("Field dip (°)", "65"), ("North offset (°)", "999")]:
        fill(panel, label, typed)
        said += text(panel)
    for words in (
        "as the “North offset (°)”",
        "“Samples” tab",
        "Fill in “Field",
        "dip is positive",
    ):
        assert words in said
    for code in ("north_offset", "fit.residuals", "field=", "field_dip is"):
        assert code not in said


def test_a_station_check_is_no_sample(ws, site, probe):
    run, station = (
        ws.start_station_check(probe, count=2),
        st.simulator.SimulatedStation(site.borecam),
    )
    run.run(station.move_to, remount=station.mount, progress=False)
    panel = ComparisonPanel(ws, samples=REAL_ROWS)
    fill(panel, "Samples", str(run.path))
    assert "samples of a station check" in text(panel) and "16 samples" in text(panel)
    click(panel, REAL_ROWS.name)  # still the chosen file, and this takes it away
    assert "No samples yet" in text(panel)
    with pytest.raises(DataError, match="station check"):
        panel.use_samples(run)


def test_another_file_replaces_the_samples_unless_it_adds_the_other_sensor(ws):
    samples = Instrument().read(spiral(20))
    acc, mag = (samples.drop(columns=samples.filter(like=other)) for other in ("mag", "acc"))
    panel = ComparisonPanel(ws, {"none": None}, REAL_ROWS)
    open_tab(panel, "Files")
    upload(panel, "Samples", {"a.csv": acc.to_csv(index=False).encode()})
    assert "20 samples" in text(panel) and "field_rms" not in panel.errors
    upload(panel, "Samples", {"m.csv": mag.to_csv(index=False).encode()})
    assert "20 samples" in text(panel) and {"gravity_rms", "field_rms"} <= set(panel.errors)


def test_a_difference_is_called_significant_only_where_it_is():
    samples = st.read_calibration_data(REAL_ROWS)
    fit = st.fit_rig(samples, terms="simple")
    panel = ComparisonPanel(None, {"fit": fit, "same": fit, "none": None}, samples)
    base, same, none = (
        [c.text_content() for c in row] for row in page(panel).findall(".//tbody/tr")
    )
    assert "significant" not in "".join(base) and none[-1].endswith("worse")
    assert all(cell.endswith("not significant") for cell in same[1:])
    assert [bar.get("class") for bar in page(panel).findall(".//td[last()]/span/i")] == [
        "",
        "",
        "st-beyond",
    ]
    panel = ComparisonPanel(None, {"none": None, "factory": FACTORY})  # which states no uncertainty
    assert "not known" in text(panel) and "significant" not in text(panel)


def test_a_fit_shows_its_uncertainty_and_what_to_adjust():
    fit = st.fit_rig(st.read_calibration_data(REAL_ROWS))
    fit = replace(fit, rig_advice=("The base leans.",))
    panel = ComparisonPanel(None, {"fit": fit})
    said = open_tab(panel, "Fits")
    assert f"pitch uncertainty {fit.uncertainty['pitch']:.2g}°" in said and "base leans" in said
    fill(panel, "View", "uncertainty map")
    assert [image.get("alt") for image in page(panel).iter("img")] == ["The fit's uncertainty"]


def test_only_this_panel_loads_matplotlib_and_the_backend_stays():
    code = """
import sys, suntech as st
st.panels.Console
assert not {"matplotlib", "ipympl"} & set(sys.modules)
import matplotlib
matplotlib.use("svg")
from suntech.panels.comparing import live
live._ipympl()
assert "ipympl" in sys.modules and matplotlib.get_backend() == "svg"
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_titles_on_the_sphere_keep_apart(monkeypatch):
    figures = []
    monkeypatch.setattr(views.markup, "picture", lambda figure, _: figures.append(figure) or "")
    names = [f"Calibration-SIMULATED-00_00_04-20270102-12000{n}" for n in range(4)]
    open_tab(ComparisonPanel(None, dict.fromkeys(names), REAL_ROWS), "Sphere")
    [figure] = figures
    figure.draw_without_rendering()
    titles = [ax.title for ax in figure.axes if ax.get_title()]
    boxes = [title.get_window_extent() for title in titles]
    assert len({title.get_text() for title in titles}) == 4
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4
    assert min(box.x0 for box in boxes) > 0
