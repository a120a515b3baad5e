import pandas as pd
import pytest

import suntech as st
from tests.panels.driving import click, download, entry, fill, page, text, upload
from tests.panels.holes.test_hole_panel import enter, rows, straight_hole, switch

# The hole runs east at 60°. With alpha 60° and beta 180°, a plane is level if beta is from the
# bottom line, and dips 60° west if it is from the top line.
ROW = {"Depth (m)": "40", "Alpha (°)": "60", "Beta (°)": "180"}


def typed(ws, row=ROW):
    panel = straight_hole(ws)
    enter(panel, "Core", row)
    click(panel, "Add")
    return panel


def test_each_row_keeps_its_line_on_screen_and_in_the_download(ws):
    panel = typed(ws, ROW | {"Beta is from": "top"})
    assert rows(panel)["KW-5"] == ["40 m", "60.0", "180.0", "top", "60.0", "270.0"]
    assert page(panel).xpath("//img[@alt='The planes on a stereonet']")
    enter(panel, "Core", ROW | {"Beta is from": "bottom"})
    click(panel, "Add")
    assert list(panel.planes["plane_dip"]) == pytest.approx([60, 0], abs=1e-6)
    planes = download(panel, "Download planes")[1]
    click(panel, "Use this line for all", "Yes")
    switch(panel, "Add a file")
    upload(panel, "Core measurements", {"planes.csv": planes})
    assert list(panel.planes["plane_dip"]) == pytest.approx([60, 0, 0, 0], abs=1e-6)


def test_a_file_of_the_last_release_is_asked_for_its_line(ws):
    panel = straight_hole(ws)
    saved = ws.folder / "Structures-20260101-120000-ab12.csv"
    saved.write_text("hole,depth,alpha,beta\nKW-5,40.0,60.0,180.0\n", encoding="utf-8")
    click(panel, "Core")
    switch(panel, "Add a file")
    fill(panel, "Core measurements", str(saved))
    assert "does not say whether beta is measured from the top or the bottom" in text(panel)
    assert panel.planes is None
    fill(panel, "Beta is from", "top")
    assert list(panel.planes["plane_dip"]) == pytest.approx([60])


def test_a_files_excluded_rows_give_no_planes(ws):
    click(panel := straight_hole(ws), "Core")
    switch(panel, "Add a file")
    log = b"depth,alpha,beta,reference_line,flags\n10,60,180,Top,X*\n"
    upload(panel, "Core measurements", {"log.csv": log})
    assert "1 excluded measurement was left out" in text(panel)
    assert panel.planes.empty


def test_a_files_columns_and_unit_are_asked_for(ws):
    click(panel := straight_hole(ws), "Core")
    switch(panel, "Add a file")
    upload(panel, "Core measurements", {"log.csv": b"Tiefe,Alpha,Beta\n100,60,180\n"})
    answers = {"Column for depth": "Tiefe", "Lengths are in": "ft", "Beta is from": "bottom"}
    enter(panel, "Core", answers)
    assert list(panel.planes["depth"]) == pytest.approx([30.48])


def test_a_row_is_typed_in_feet_edited_and_removed_after_a_question(ws):
    panel = typed(ws, ROW | {"Alpha (°)": "95"})
    assert "Alpha must be" in text(panel)
    assert panel.planes is None
    fill(panel, "Alpha (°)", "60")
    click(panel, "Add")
    switch(panel, "Feet")
    enter(panel, "Core", {"Depth (ft)": "100,5", "Alpha (°)": "30", "Beta (°)": "10"})
    click(panel, "Add")
    assert list(panel.planes["depth"]) == pytest.approx([40, 30.6324])
    entry(panel, "Typed rows").label = "40 m, alpha 60°, beta 180°"
    fill(panel, "Depth (m)", "41")
    click(panel, "Save")
    assert list(panel.planes["depth"]) == pytest.approx([41, 30.6324])
    entry(panel, "Typed rows").label = "41 m, alpha 60°, beta 180°"
    click(panel, "Remove", "Keep")
    assert len(panel.planes) == 2
    click(panel, "Remove", "Discard")
    assert list(panel.planes["alpha"]) == [30]
    assert entry(panel, "Depth (m)").value == ""


@pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")
def test_a_holes_core_runs_are_one_table(ws, site):
    probe = ws.connect(site.black.address)
    for name, depth in (("KW-5", 63), ("KW-6", 10), ("KW-5", 60)):
        survey = ws.start_survey(probe, hole=name, initial_depth=depth)
        survey.take_measurement()
        survey.withdraw()
    assert list(ws.core_runs("KW-5")["depth"]) == [60, 63]
    panel = straight_hole(ws)
    click(panel, "Core")
    switch(panel, "Core runs")
    assert list(rows(panel)) == ["Depth", "60 m", "63 m"]


def test_the_stereonet_leaves_out_excluded_rows():
    planes = pd.DataFrame({"plane_dip": [10, 80], "dip_direction": 90, "flags": ["", "X*"]})
    with pytest.warns(st.SuntechWarning, match="1 excluded"):
        (ax,) = st.plots.hole.stereonet(planes).axes
    assert "Poles to 1 plane\n" in ax.get_title()
    assert len(ax.lines[0].get_xdata()) == 1
