"""The choices in the Surveys step, and what the Export step repeats."""

import pytest

import suntech as st
from tests.panels.driving import button, click, entry, fill, text, upload
from tests.panels.holes.test_hole_panel import STRAIGHT, enter, surveyed, table, uploaded


def reopened(panel, ws, *surveys):
    panel.close()
    panel = st.panels.HolePanel(ws, *surveys)
    panel.wait()
    return panel


def test_the_version_that_counts_is_chosen_and_kept(ws):
    old = b"HoleID,Depth,Dip,Azimuth\nKW-5,0,-60,90\nKW-5,50,-5,90\nKW-5,100,-60,90\n"
    panel = st.panels.HolePanel(ws)
    upload(panel, "Surveys", {"a.csv": old, "b.csv": STRAIGHT})
    for file in panel._surveys._tables._files.values():
        file._inputs["dip"].value = "negative-down"
    assert "b.csv differs from a.csv" in text(panel) and "5.00°, not 60.00°" in text(panel)
    click(panel, "Export")
    assert "5.00°, not 60.00°" in text(panel)
    click(panel, "Surveys")
    fill(panel, "Version that counts", dict(entry(panel, "Version that counts").options)["b.csv"])
    assert "as you chose" in text(panel)
    panel = reopened(panel, ws)
    assert panel.checked.path["dip"].tolist() == [60, 60, 60]
    click(panel, "Surveys")
    fill(panel, "Version that counts", "")
    assert panel.checked.path["dip"].tolist() == [60, 5, 60]


@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked")
def test_a_run_is_replaced_and_used_again(ws, probe):
    paths = [surveyed(ws, probe, stations).state_path for stations in (3, 2)]
    old, new = st.hole.list_runs(st.workspace.read_surveys(paths)[0])["run_id"]
    panel = st.panels.HolePanel(ws, paths)
    assert "Runs overlap" in text(panel) and "“Replace this run”" in text(panel)
    click(panel, "Surveys")
    fill(panel, "Show the run and probe of each shot", True)
    assert text(panel).count(old) == 1 + 3
    fill(panel, "Run that a resurvey replaces", old)
    click(panel, "Replace this run")
    panel = reopened(panel, ws, paths)
    click(panel, "Export")
    assert table(panel, "Leapfrog surveys")["depth"].tolist() == [0, 20]
    assert "cover only 0 to 20 m" in text(panel)

    click(panel, "Surveys")
    fill(panel, "Run that a resurvey replaces", new)
    click(panel, "Replace this run")
    assert "no other run left" in text(panel) and button(panel, "Export").disabled
    click(panel, "Use this run again")
    fill(panel, "Run that a resurvey replaces", old)
    click(panel, "Use this run again")
    assert panel.checked.path["shots"].tolist() == [2, 2, 1]


def test_export_repeats_the_warnings_and_counts_the_holes_that_it_writes(ws):
    more = STRAIGHT + b"KW-5,27000,-60,90\nKW-6,0,-60,90\nKW-6,50,-60,90\n"
    panel = uploaded(ws, more)
    fill(panel, "Dips are", "negative-down")
    enter(panel, "Collar", {"East (m)": "1000", "North (m)": "2000", "Elevation (m)": "300"})
    click(panel, "Export")
    assert table(panel, "Leapfrog collars")["holeid"].tolist() == ["KW-5"]
    for words in ("1 of 2 holes", "27000 is beyond any real hole", "incomplete for KW-6"):
        assert words in text(panel)


@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked")
def test_a_bench_test_is_marked(ws, probe):
    survey = ws.start_survey(probe, hole="DD-12", initial_depth=10, bench=True)
    survey.take_measurement()
    survey.withdraw()
    panel = st.panels.HolePanel(ws, survey.report_path)
    click(panel, "Surveys")
    assert "DD-12 Bench test" in text(panel)
    click(panel, "Export")
    assert "from a bench test" in text(panel)
