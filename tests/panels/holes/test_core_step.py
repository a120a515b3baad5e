import pandas as pd
import pytest

import suntech as st
from tests.panels.driving import click, download, entry, fill, page, text, upload
from tests.panels.holes.test_hole_panel import (
    STRAIGHT,
    enter,
    rows,
    straight_hole,
    switch,
    table,
    uploaded,
)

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
    assert entry(panel, "Depth (ft)").value == ""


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


def other_hole(panel):
    """Choose the survey of KW-6, which runs west, in place of KW-5."""
    click(panel, "Surveys", "contractor.csv")
    upload(
        panel, "Surveys", {"next.csv": STRAIGHT.replace(b"KW-5", b"KW-6").replace(b"90", b"270")}
    )
    enter(panel, "Surveys", {"Dips are": "negative-down", "Azimuths are from": "grid"})
    click(panel, "Core")


def two_holes(ws):
    panel = uploaded(ws, STRAIGHT + b"KW-6,0,-60,270\nKW-6,100,-60,270\n")
    enter(panel, "Surveys", {"Dips are": "negative-down", "Azimuths are from": "grid"})
    click(panel, "Core")
    switch(panel, "KW-6")
    return panel


def restarted(ws):
    click(panel := st.panels.HolePanel(ws), "Core")
    return panel


def test_a_row_that_is_not_yet_added_comes_back_with_its_hole(ws):
    enter(two_holes(ws), "Core", ROW | {"Beta is from": "top"})
    click(panel := restarted(ws), "Add")
    assert rows(panel)["KW-6"] == ["40 m", "60.0", "180.0", "top", "60.0", "90.0"]
    assert entry(restarted(ws), "Depth (m)").value == ""


def test_the_target_step_comes_back_on_the_hole_that_was_chosen(ws):
    enter(two_holes(ws), "Target", {"Hole": "KW-6", "Project to depth (m)": "150"})
    click(panel := restarted(ws), "Target")
    assert entry(panel, "Project to depth (m)").value == "150"


def test_an_edit_survives_a_restart_and_leaves_the_next_row_as_it_was_typed(ws):
    panel = typed(ws)
    switch(panel, "Feet")
    enter(panel, "Core", {"Depth (ft)": "200", "Beta is from": "top"})
    entry(panel, "Typed rows").index = 1
    fill(panel, "Depth (m)", "41")
    click(panel := restarted(ws), "Save")
    assert panel.planes[["depth", "reference_line"]].to_numpy().tolist() == [[41, "bottom"]]
    assert [entry(panel, each).value for each in ("Depth (ft)", "Beta is from")] == ["200", "top"]


def test_a_second_panel_does_not_change_the_row_that_is_being_typed(ws):
    enter(first := two_holes(ws), "Core", ROW)

    class InAnotherCell(st.panels.HolePanel):  # so that it does not close the first
        pass

    click(second := InAnotherCell(ws), "Core")
    switch(second, "KW-5")
    enter(second, "Core", ROW | {"Depth (m)": "7", "Beta is from": "top"})
    click(second, "Add")
    click(first, "Add")
    found = first.planes[["hole", "depth", "reference_line"]].to_numpy().tolist()
    assert found == [["KW-5", 7, "top"], ["KW-6", 40, "bottom"]]


def test_the_rows_of_a_hole_that_is_no_longer_chosen_do_not_stop_the_others(ws):
    other_hole(panel := typed(ws))
    enter(panel, "Core", ROW)
    click(panel, "Add")
    assert list(panel.planes["hole"]) == ["KW-6"]
    assert "The typed rows of hole KW-5 are saved, but are left out" in text(panel)


def test_a_file_that_names_no_hole_does_not_move_to_the_next_survey(ws):
    click(panel := straight_hole(ws), "Core")
    switch(panel, "Add a file")
    upload(panel, "Core measurements", {"log.csv": b"depth,alpha,beta,reference_line\n9,60,0,top"})
    assert list(panel.planes["hole"]) == ["KW-5"]
    other_hole(panel)
    assert panel.planes["plane_dip"].isna().all()
    assert "KW-5 at 9 m" in text(panel)
    fill(panel, "Hole name", "KW-6")
    assert list(panel.planes["hole"]) == ["KW-6"]


def test_planes_that_are_shown_in_feet_download_in_feet_and_read_back(ws):
    click(panel := straight_hole(ws), "Core")
    switch(panel, "Feet")
    enter(panel, "Core", {"Depth (ft)": "100", "Alpha (°)": "60", "Beta (°)": "180"})
    click(panel, "Add")
    (row,) = table(panel, "Download planes").to_dict("records")
    assert (row["depth (ft)"], row["east (m)"]) == pytest.approx((100, 15.24))
    switch(panel, "Add a file")
    upload(panel, "Core measurements", {"planes.csv": download(panel, "Download planes")[1]})
    assert list(panel.planes["depth"]) == pytest.approx([30.48, 30.48])


def test_typed_rows_are_also_in_a_structures_file_as_in_earlier_releases(ws):
    panel = typed(ws, ROW | {"Beta is from": "top"})
    (saved,) = ws.folder.glob("Structures-*.csv")
    planes = st.hole.core_to_planes(st.files.read_structures(saved), panel.checked.path)
    assert list(planes["plane_dip"]) == pytest.approx([60])
    switch(panel, "Add a file")
    fill(panel, "Core measurements", str(saved))
    assert len(panel.planes) == 1
    click(panel, "Surveys", "Clear the panel", "Discard")
    assert not saved.exists()


def test_a_deleted_core_file_is_named_and_gives_no_download_until_it_is_removed(ws):
    switch(panel := typed(ws), "Add a file")
    upload(panel, "Core measurements", {"log.csv": b"depth,alpha,beta,reference_line\n9,60,0,top"})
    (ws.folder / "uploads" / "log.csv").unlink()
    panel = restarted(ws)
    assert "log.csv" in text(panel) and "Download planes" not in text(panel)
    switch(panel, "Add a file")
    click(panel, "log.csv")
    assert list(panel.planes["depth"]) == [40]
