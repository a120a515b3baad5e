import io
import math
import os
import re
import subprocess
import sys
import threading

import ezdxf
import numpy as np
import pandas as pd
import pytest

import suntech as st
from tests.panels.driving import (
    button,
    click,
    download,
    entry,
    fill,
    page,
    sees,
    shown,
    text,
    upload,
)

REPORTS = [st.sample_path(f"SurveyReport-SIMULATED-DD-{n}.csv") for n in (11, 12, 13)]
POSITION = ["east", "north", "elevation"]
PLACE = {"Latitude (°, south −)": "-31.95", "Longitude (°, west −)": "115.86"}
COLLAR = {"East (m)": "1000", "North (m)": "2000", "Elevation (m)": "300"}
STRAIGHT = b"HoleID,Depth,Dip,Azimuth\nKW-5,0,-60,90\nKW-5,50,-60,90\nKW-5,100,-60,90\n"


def enter(panel, step, values):
    click(panel, step)
    for label, value in values.items():
        fill(panel, label, value)


def switch(panel, option):
    (found,) = [e for e in shown(panel) if option in getattr(e, "_options_labels", ())]
    found.label = option
    panel.wait()


def rows(panel):
    """The tables on show, by each row's first cell."""
    cells = ([cell.text_content() for cell in row] for row in page(panel).iter("tr"))
    return {" ".join(first.split()): rest for first, *rest in cells}


def end(panel):
    return panel.checked.path[POSITION].to_numpy()[-1]


def links(panel):
    return [link.text for link in page(panel).iter("a")]


def table(panel, label):
    return pd.read_csv(io.BytesIO(download(panel, label)[1]))


def uploaded(ws, content=STRAIGHT, name="contractor.csv"):
    panel = st.panels.HolePanel(ws)
    upload(panel, "Surveys", {name: content})
    return panel


def straight_hole(ws):
    """Due east at 60° down, on the grid."""
    panel = uploaded(ws)
    fill(panel, "Dips are", "negative-down")
    fill(panel, "Azimuths are from", "grid")
    return panel


def surveyed(ws, probe, stations=16, hole="DD-12"):
    survey = ws.start_survey(probe, hole=hole, initial_depth=0, depth_interval=20)
    for _ in range(stations):
        survey.take_measurement()
    survey.withdraw()
    return survey


@pytest.mark.filterwarnings(
    "ignore:.*magnetic field is not checked", "ignore:.*Magnetic rock or steel"
)
def test_both_corrections_bring_the_end_to_the_simulators_truth(ws, site):
    site.borecam.faults = st.simulator.SensorFaults(rods=(1.5, 0.6, -0.5))
    survey = surveyed(ws, ws.connect(site.borecam.address))
    truth = site.hole.path(300)[POSITION].to_numpy()[0]
    panel = st.panels.HolePanel(ws, survey.state_path)
    assert rows(panel)["Steel"][0] == "Not checked"  # it opens on the checks, with no reference
    assert "site=" not in text(panel)
    assert "Give the latitude and longitude in “Site”" in text(panel)
    fill(panel, "Correct for steel", True)
    assert "There is no reference field" in text(panel)
    assert button(panel, "Export").disabled
    fill(panel, "Correct for steel", False)

    enter(panel, "Site", {"Measured field (nT)": "58277.8", "Field dip (°, down +)": "-65.73"})
    click(panel, "Checks")
    assert rows(panel)["Steel"][0] == "Failed"
    assert "tick “Correct for steel”" in text(panel)
    measured = end(panel)
    assert math.dist(measured, truth) > 2
    fill(panel, "Correct for steel", True)
    fill(panel, "Bridge magnetic rock", True)
    assert math.dist(end(panel), truth) < 0.5
    moved = float(re.search(r"The end moves (\S+) m", text(panel))[1])
    assert moved == pytest.approx(math.dist(measured, truth), abs=0.5)
    assert moved == pytest.approx(math.dist(measured, end(panel)), abs=0.005)
    click(panel, "Export")
    assert f"{moved:.2f} m" in download(panel, "report")[1].decode()  # one distance in both
    click(panel, "Checks")
    fill(panel, "Correct for steel", False)
    fill(panel, "Bridge magnetic rock", False)
    assert end(panel) == pytest.approx(measured)


def test_a_report_beside_its_own_state_is_no_repeat(ws, probe):
    survey = surveyed(ws, probe, 4)
    panel = st.panels.HolePanel(ws, [survey.report_path, survey.state_path])
    assert rows(panel)["Repeats"][0] == "Not checked"
    assert rows(panel)["Gravity"][:2] == ["Passed", "4 of 4"]  # the state's rows are those kept
    survey.correct_depth("4", 75)
    panel.wait()
    assert list(panel.checked.path["depth"]) == [0, 20, 40, 75]


@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked", "ignore:.*hole has no name")
def test_a_survey_with_no_hole_id_waits_for_a_name(ws, probe):
    panel = st.panels.HolePanel(ws, surveyed(ws, probe, 1, hole="").state_path)
    assert "A survey has no hole ID" in text(panel)
    fill(panel, "Hole name", "DD-7")
    assert list(panel.checked.path["hole"]) == ["DD-7"]


def test_checks_that_a_report_cannot_have_never_look_passed(ws):
    panel = st.panels.HolePanel(ws, REPORTS[0])
    results = {check: cells[0] for check, cells in rows(panel).items()}
    assert [results[name] for name in ("Gravity", "Field dip", "Steel")] == ["Not checked"] * 3
    assert results["Field"] == results["Dogleg"] == "Passed"
    assert panel.checked.path["ok"].all()
    assert "5 checks not made" in text(panel)
    assert "st-good" not in panel.status.value
    assert "st-step-doubtful" in button(panel, "Checks")._dom_classes
    assert entry(panel, "Correct for steel").disabled


def test_the_downloads_are_the_librarys_files(ws, tmp_path):
    panel = st.panels.HolePanel(ws, REPORTS[1])
    click(panel, "Collar")
    switch(panel, "From a file")
    fill(panel, "Collars", str(collar_file := st.sample_path("Collars-SIMULATED.csv")))
    enter(panel, "Site", PLACE | {"Or convergence (°)": "0.6"})
    enter(panel, "Checks", {"Bridge magnetic rock": True})
    assert rows(panel)["Field"][:2] == ["Failed", "3 of 21"]
    click(panel, "Export")
    sees(panel, "include 3 stations that failed")
    shots, collars = st.read_survey_report(REPORTS[1]), st.files.read_collars(collar_file)
    site = st.Site(-31.95, 115.86, convergence=0.6)
    path = st.hole.check_holes(shots, collars[1:2], site=site, bridge=True).path
    for package in ("Leapfrog", "Micromine", "Datamine"):
        written = st.files.write_holes(path, tmp_path, package=package)
        for label, file in zip(("collars", "surveys"), written, strict=True):
            expected = f"DD-12-{file.name}", file.read_bytes()
            assert download(panel, f"{package} {label}") == expected
    drawing = ezdxf.read(io.StringIO(download(panel, "DXF")[1].decode(), newline=None))
    *_, last = drawing.modelspace().query("POLYLINE").first.points()
    assert tuple(last) == pytest.approx((5307.2, 10339.7, 155.3), abs=0.05)
    assert f"{last.x:.2f}" in download(panel, "report")[1].decode()


def test_a_tables_dips_are_asked_for_and_never_guessed(ws):
    panel = uploaded(ws)
    assert "State how contractor.csv writes a downward hole: set “Dips are”" in text(panel)
    assert panel.checked is None
    assert button(panel, "Export").disabled
    fill(panel, "Dips are", "negative-down")
    assert end(panel) == pytest.approx([50, 0, -100 * math.sin(math.pi / 3)])
    assert set(panel.checked.path["north_reference"]) == {"unstated"}
    fill(panel, "Lengths are in", "ft")
    assert end(panel)[0] == pytest.approx(15.24)
    fill(panel, "Dips are", None)
    assert panel.checked is None


def test_a_table_that_names_no_hole_waits_for_a_name(ws):
    panel = uploaded(ws, b"Depth,Dip,Azimuth\n0,60,90\n50,60,90\n")
    fill(panel, "Dips are", "positive-down")
    assert panel.checked is None
    fill(panel, "Hole name", "KW-9")
    assert set(panel.checked.path["hole"]) == {"KW-9"}


def test_a_workbooks_sheet_and_column_are_asked_for(ws):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for sheet, azimuth in (("May", 0), ("June", 90)):
            stations = {"Hole": "A1", "Tiefe": [0, 10], "Dip": 0.0, "Azimuth": azimuth}
            pd.DataFrame(stations).to_excel(writer, sheet_name=sheet, index=False)
    panel = uploaded(ws, book.getvalue(), "holes.xlsx")
    assert [label for label, _ in entry(panel, "Sheet").options][1:] == ["May", "June"]
    for label, answer in {"Sheet": "June", "Column for depth": "Tiefe"}.items():
        assert panel.checked is None
        fill(panel, label, answer)
    fill(panel, "Dips are", "positive-down")
    assert end(panel) == pytest.approx([10, 0, 0], abs=1e-9)


def test_a_faulty_input_takes_the_downloads_away_until_it_is_mended(ws, monkeypatch):
    monkeypatch.setattr("suntech.panels.holes.downloads._FEW_HOLES", 0)
    panel = straight_hole(ws)
    enter(panel, "Collar", COLLAR | {"North (m)": "2,000"})
    assert "The north of KW-5 is not clear" in text(panel)
    assert panel.checked is None
    assert button(panel, "Export").disabled
    fill(panel, "North (m)", "2000")
    enter(panel, "Site", {"Latitude (°, south −)": "-31.95"})
    assert "both its latitude and its longitude" in text(panel)
    assert button(panel, "Export").disabled
    fill(panel, "Latitude (°, south −)", "")
    click(panel, "Export")
    assert table(panel, "Micromine collars").iloc[0].tolist() == ["KW-5", 1000, 2000, 300, 100]
    assert "Download report" not in links(panel)
    assert not button(panel, "Make report").disabled
    ws.folder.joinpath("uploads", "contractor.csv").unlink()
    assert links(panel) == []


def test_a_cancelled_report_gives_no_file_and_can_be_started_again(ws, monkeypatch):
    drawing, gate = threading.Event(), threading.Event()

    def overview(_):
        drawing.set()
        gate.wait()

    monkeypatch.setattr("suntech.reports.hole.overview", overview)
    monkeypatch.setattr("suntech.reports.hole.png", lambda _: b"")
    panel = st.panels.HolePanel(ws, REPORTS[:2])
    panel.wait()
    button(panel, "Export").click()
    assert drawing.wait(30)
    panel.cancel()
    gate.set()
    assert "This was cancelled" in text(panel)
    assert "Download report" not in links(panel) and "Download DXF" in links(panel)
    click(panel, "Start again")
    assert "Download report" in links(panel) and "cancelled" not in text(panel)


@pytest.mark.parametrize("name", ["packed.csv", "packed.xml", "packed.xlsx"])
def test_an_upload_that_is_no_survey_is_not_kept(ws, name):
    panel = uploaded(ws, b"\x1f\x8b\x08" + bytes(99), name)
    assert name in text(panel) and "was not kept" in text(panel)
    assert not list(ws.folder.glob("uploads/*"))


@pytest.mark.parametrize("start", [b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff\xe0"])
def test_a_picture_with_a_tables_name_is_not_kept(ws, start):
    panel = uploaded(ws, start + bytes(range(256)), "photo.csv")
    assert "photo.csv is a picture" in text(panel)
    assert not list(ws.folder.glob("uploads/*"))


def test_a_survey_that_starts_deep_is_tied_in(ws):
    panel = uploaded(ws, b"Hole,Depth,Dip,Azimuth\nW,500,60,90\nW,600,60,90\n")
    fill(panel, "Dips are", "positive-down")
    click(panel, "Checks")
    assert "tick “A survey starts deep (tie-in)”" in text(panel)
    enter(panel, "Collar", {"A survey starts deep (tie-in)": True, "East of the collar (m)": "125"})
    assert "The tie-in of W still needs" in text(panel)
    assert button(panel, "Export").disabled
    enter(panel, "Collar", {"North of the collar (m)": "0", "Below the collar (m)": "475"})
    assert end(panel) == pytest.approx([175, 0, -475 - 86.603], abs=0.01)
    click(panel, "Export")
    assert "175.00" in download(panel, "report")[1].decode()


def test_one_of_two_equal_headers_is_chosen_by_its_position(ws):
    panel = uploaded(ws, b"MD,Hole,MD,Dip,Azimuth\n0,A,0,90,0\n30,A,100,90,0\n")
    fill(panel, "Dips are", "positive-down")
    for label, depth in {"MD (column 1)": 30, "MD (column 3)": 100}.items():
        entry(panel, "Column for depth").label = label
        panel.wait()
        assert end(panel)[2] == pytest.approx(-depth)


def test_each_hole_keeps_its_own_typed_collar(ws):
    panel = st.panels.HolePanel(ws, REPORTS[:2])
    enter(panel, "Collar", COLLAR)
    assert "No collar yet for" in text(panel)
    enter(panel, "Collar", {"Hole": "DD-12"} | COLLAR | {"East (m)": "1500"})
    fill(panel, "Hole", "DD-11")
    assert entry(panel, "East (m)").value == "1000"
    assert list(panel.checked.path.groupby("hole")["east"].first()) == [1000, 1500]


def test_holes_with_only_a_collar_come_in_when_asked_for(ws):
    panel = straight_hole(ws)
    click(panel, "Collar")
    switch(panel, "From a file")
    collars = b"Hole,X,Y,Z,EOH,Dip,Azi (Grid)\nKW-5,1,2,3,100,-60,90\nKW-6,9,2,3,80,-90,0\n"
    upload(panel, "Collars", {"collars.csv": collars})
    fill(panel, "Dips are", "negative-down")
    assert set(panel.checked.path["hole"]) == {"KW-5"}
    fill(panel, "Include holes that have no survey", True)
    assert end(panel) == pytest.approx([9, 2, -77])
    assert "3 passed" in text(panel)  # a collar is no station


def test_a_collar_and_its_grid_give_the_site(ws):
    panel = straight_hole(ws)
    enter(panel, "Collar", COLLAR | {"East (m)": "392240", "North (m)": "6464490"})
    enter(panel, "Site", {"Map grid (EPSG code)": "28350", "Turn azimuths to": "true"})
    convergence = (117 - 115.86) * math.sin(math.radians(31.95))  # from the zone's meridian
    assert list(panel.checked.path["azimuth"]) == pytest.approx([90 + convergence] * 3, abs=0.005)
    assert "Convergence 0.60°" in text(panel)


def scene(panel):
    """The lines and marks of the 3D view, by name."""
    panel.wait()
    (figure,) = [each for each in shown(panel) if hasattr(each, "add_traces")]
    return {trace.name: trace for trace in figure.data}


def test_a_hole_is_found_by_name_and_marked(ws):
    lines = (f"A{n},{depth},90,0\n" for n in range(1, 12) for depth in (0, 10 * n))
    panel = uploaded(ws, ("Hole,Depth,Dip,Azimuth\n" + "".join(lines)).encode())
    fill(panel, "Dips are", "positive-down")
    click(panel, "View")
    assert np.nanmin(scene(panel)["11 holes"].z) == pytest.approx(-110)
    fill(panel, "Find a hole", "a1")
    assert np.nanmin(scene(panel)["A1"].z) == pytest.approx(-10)
    assert "A1" not in scene(panel)["11 holes"].text
    switch(panel, "Plan")
    assert page(panel).xpath("//img[@alt='The holes: plan, with A1 marked']")
    fill(panel, "Find a hole", "B")
    assert "No hole matches" in text(panel)
    assert page(panel).xpath("//img[@alt='The holes: plan']")


def test_a_large_projects_report_has_plots_of_the_hole_that_was_found(ws, monkeypatch):
    plotted = []
    monkeypatch.setattr("suntech.reports.hole.MOST_HOLES", 1)
    monkeypatch.setattr("suntech.reports.hole.overview", lambda path, **_: plotted.append(path))
    monkeypatch.setattr("suntech.reports.hole.png", lambda *_, **__: b"")
    enter(panel := st.panels.HolePanel(ws, REPORTS[:2]), "View", {"Find a hole": "12"})
    click(panel, "Export")
    assert "Download report" in links(panel)
    assert [set(path["hole"]) for path in plotted] == [{"DD-12"}]


def test_the_miss_distance_needs_a_projection_that_passes_the_target(ws):
    panel = uploaded(ws, STRAIGHT.replace(b"-60", b"0"))
    fill(panel, "Dips are", "negative-down")
    plan = {"Planned dip (°, down +)": "0", "Planned azimuth (°)": "60"}
    enter(panel, "Collar", COLLAR | plan)
    enter(panel, "Target", {"Target east (m)": "1200", "Target north (m)": "2003"})
    assert "The target of KW-5 still needs its elevation" in text(panel)
    assert not button(panel, "Export").disabled
    fill(panel, "Target elevation (m)", "304")
    assert "before it passes the target" in text(panel) and "Miss distance" not in text(panel)
    fill(panel, "Project to depth (m)", "300")
    panel.close()
    click(panel := st.panels.HolePanel(ws), "Target")
    assert "Miss distance 5.0 m" in text(panel)
    assert "at 200.0 m (projected)" in text(panel)
    assert "passes 3.0 m to the right and 4.0 m below" in text(panel)
    assert "At 300.0 m it is 150.0 m from the plan" in text(panel)  # 300 m times sin 30°
    click(panel, "View")
    assert "ISCWSA MWD revision 5" in text(panel)
    assert {"Projected", "Planned", "Target"} <= scene(panel).keys()
    assert panel.checked.path["depth"].max() == 100  # which is what is exported


def test_the_panel_opens_without_plotting_or_grids(tmp_path):
    code = (
        "import sys, suntech as st; st.panels.HolePanel(st.Workspace('w', demo=True)).wait();"
        "sys.exit(sorted({'matplotlib', 'plotly', 'pyproj', 'ezdxf'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize("file", ["state_path", "report_path"])
@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked")
def test_an_open_panel_follows_a_correction_of_a_survey_in_feet(ws, probe, file):
    survey = ws.start_survey(probe, hole="OLD", initial_depth=100, depth_interval=50, units="ft")
    for _ in range(3):
        survey.take_measurement()
    survey.withdraw()
    path = getattr(survey, file)
    panel = st.panels.HolePanel(ws, path)
    panel.wait()
    enter(panel, "Collar", COLLAR)
    enter(panel, "Core", {"Depth (m)": "40", "Alpha (°)": "30", "Beta (°)": "10"})
    click(panel, "Add")
    click(panel, "Surveys")
    before, facts = panel.checked.path, path.stat()
    saved = ws.open_survey(survey.state_path)
    saved.rename(hole="NEW")
    saved.exclude("3", "The rods slipped")
    os.utime(path, ns=(facts.st_atime_ns, facts.st_mtime_ns))
    panel.wait()
    assert panel.checked.path["depth"].tolist() == [30.48, 45.72]
    assert end(panel) == pytest.approx(before[POSITION].to_numpy()[1])  # the typed collar stays
    assert panel.planes["hole"].tolist() == ["NEW"]
    assert rows(panel)["NEW"][0] == "2 (1 more excluded)"
    assert button(panel, path.name.replace("OLD", "NEW"))
    listed = [label for label in dict(entry(panel, "Surveys").options) if label.startswith("Surv")]
    assert len(listed) == 1 and "-NEW-" in listed[0]


@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked")
def test_the_steel_advice_is_found_by_its_code(ws, probe, monkeypatch):
    reworded = st.errors.Message("Other words. ", st.errors.Remedy("site"), code="no-reference")
    monkeypatch.setattr("suntech.hole.steel.correction._NO_REFERENCE", reworded)
    panel = st.panels.HolePanel(ws, surveyed(ws, probe, stations=2).state_path)
    assert "Give the latitude and longitude in “Site”" in text(panel)


def test_the_count_and_its_warning_come_before_any_download(ws, monkeypatch):
    made = []
    monkeypatch.setattr("suntech.panels.holes.downloads._about", lambda _: made.append("count"))
    monkeypatch.setattr("suntech.panels.holes.downloads._write", lambda n, *_: made.append(n) or [])
    click(straight_hole(ws), "Export")
    assert made[:2] == ["count", "Leapfrog"]
