import shutil

import pytest

import suntech as st
from suntech.errors import SaveError
from suntech.workspace.surveying.hole_project import HoleProject
from tests.panels.driving import button, click, download, entry, fill, text
from tests.panels.holes.test_hole_panel import (
    COLLAR,
    REPORTS,
    STRAIGHT,
    end,
    enter,
    straight_hole,
    surveyed,
    uploaded,
)

MAIN = "HoleProject-SIMULATED-main.json"


def reopened(ws, *surveys):
    panel = st.panels.HolePanel(ws, surveys)
    panel.wait()
    return panel


def test_everything_comes_back_in_a_copy_of_the_folder(ws, tmp_path_factory, monkeypatch):
    monkeypatch.setattr("suntech.panels.holes.downloads._FEW_HOLES", 0)
    panel = uploaded(ws, STRAIGHT.replace(b"Depth", b"Tiefe"))
    answers = {"Column for depth": "Tiefe", "Dips are": "negative-down", "Lengths are in": "ft"}
    enter(panel, "Surveys", answers | {"Azimuths are from": "grid"})
    enter(panel, "Collar", COLLAR)
    site = {"Latitude (°, south −)": "-32", "Longitude (°, west −)": "116"}
    enter(panel, "Site", site | {"Or convergence (°)": "2", "Turn azimuths to": "true"})
    enter(panel, "Checks", {"Bridge magnetic rock": True})
    row = {"Depth (m)": "9", "Alpha (°)": "30", "Beta (°)": "70", "Beta is from": "top"}
    enter(panel, "Core", row)
    click(panel, "Add", "Export")
    before, planes = download(panel, "Leapfrog surveys"), panel.planes
    copy = shutil.copytree(ws.folder, tmp_path_factory.mktemp("laptop") / "other name")
    panel.close()
    shutil.rmtree(ws.folder / "uploads")
    with st.Workspace(copy, demo=True) as other:
        panel = reopened(other)
        assert entry(panel, "Bridge magnetic rock").value
        assert panel.planes.equals(planes)
        click(panel, "Export")
        assert download(panel, "Leapfrog surveys") == before
        click(panel, "Surveys")
        assert {label: entry(panel, label).value for label in answers} == answers
        panel.close()


def test_a_panel_that_is_given_surveys_has_its_own_work_which_can_be_copied(ws):
    reopened(ws, REPORTS[0])
    assert not list(ws.folder.glob("HoleProject*"))  # looking saves nothing
    straight_hole(ws)
    enter(reopened(ws, REPORTS[0]), "Collar", COLLAR)
    assert reopened(ws, REPORTS[0]).checked.path["east"].iloc[0] == 1000
    panel = reopened(ws)
    assert set(panel.checked.path["hole"]) == {"KW-5"}
    click(panel, "Surveys")
    panel._others.index = 1
    click(panel, "Discard")
    assert panel.checked.path[["hole", "east"]].iloc[0].tolist() == ["DD-11", 1000]


@pytest.mark.filterwarnings("ignore:.*magnetic field is not checked")
def test_a_collar_follows_a_hole_that_was_renamed_while_the_panel_was_shut(ws, probe):
    path = surveyed(ws, probe, 2, hole="OLD").state_path
    enter(panel := reopened(ws, path), "Collar", COLLAR)
    panel.close()
    ws.open_survey(path).rename(hole="NEW")
    assert reopened(ws, path).checked.path[["hole", "east"]].iloc[0].tolist() == ["NEW", 1000]


def test_starting_afresh_asks_first_and_lasts(ws):
    panel = straight_hole(ws)
    enter(panel, "Collar", COLLAR)
    click(panel, "Surveys", "Clear the panel", "Keep")
    assert panel.checked is not None
    click(panel, "Clear the panel", "Discard")
    assert panel.checked is None
    assert button(panel, "Clear the panel").disabled
    panel = reopened(ws)
    fill(panel, "Surveys", str(ws.folder / "uploads" / "contractor.csv"))
    assert entry(panel, "Dips are").value is None


def test_a_missing_file_keeps_its_answers_and_a_changed_one_is_named(ws):
    straight_hole(ws).close()
    (file := ws.folder / "uploads" / "contractor.csv").unlink()
    panel = reopened(ws)
    assert panel.checked is None
    assert "contractor.csv" in text(panel) and button(panel, "Export").disabled
    file.write_bytes(STRAIGHT)
    assert "has changed" not in text(panel)
    assert end(panel)[0] == pytest.approx(50)
    panel.close()
    file.write_bytes(STRAIGHT.replace(b"-60", b"-45"))
    click(panel := reopened(ws), "Surveys")
    assert "contractor.csv has changed since" in text(panel)
    assert "st-step-doubtful" in button(panel, "Surveys")._dom_classes
    click(panel, "The answers are right")
    assert "has changed" not in text(panel)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [('"version": 1', '"version": 2', "format version 2"), ("negative", "positive", "is damaged")],
)
@pytest.mark.filterwarnings("ignore:.*format version 2", "ignore:.*is damaged")
def test_a_newer_or_damaged_file_is_named_and_kept(ws, old, new, said):
    straight_hole(ws).close()
    content = (ws.folder / MAIN).read_text(encoding="utf-8").replace(old, new)
    (ws.folder / MAIN).write_text(content, encoding="utf-8")
    panel = reopened(ws)
    assert said in text(panel)
    click(panel, "Surveys")
    fill(panel, "Surveys", str(REPORTS[0]))
    assert content in [path.read_text(encoding="utf-8") for path in ws.folder.glob("*HoleProject*")]


def test_an_open_panel_follows_another_laptop_and_a_conflict_keeps_both(ws, tmp_path_factory):
    panel = straight_hole(ws)
    copy = shutil.copytree(ws.folder, tmp_path_factory.mktemp("laptop") / "data")
    with st.Workspace(copy, demo=True) as other:
        theirs = HoleProject(other._folder)
        theirs.update({"collar/typed/KW-5": {"east": "7", "north": "0", "elevation": "0"}})
        shutil.copy(theirs.path, ws.folder)
        panel.wait()
        assert end(panel)[0] == pytest.approx(57)
        enter(panel, "Collar", {"East (m)": "8"})
        theirs.update({"checks/bridge": True})
        shutil.copy(theirs.path, ws.folder)
    assert "was changed in two places" in text(panel)
    assert entry(panel, "East (m)").value == "7"
    (kept,) = ws.folder.glob("HoleProject-*-conflict-*")
    assert '"east": "8"' in kept.read_text(encoding="utf-8")


def test_a_change_that_cannot_be_saved_is_shown_until_it_is(ws, monkeypatch):
    def full(*_):
        raise SaveError("The disk is full.")

    panel = straight_hole(ws)
    with monkeypatch.context() as patch:
        patch.setattr(ws._folder, "save", full)
        enter(panel, "Collar", COLLAR)
        assert "Your last change is not saved. The disk is full." in text(panel)
    assert "not saved" not in text(panel)
    assert end(reopened(ws))[0] == pytest.approx(1050)


@pytest.mark.filterwarnings("ignore:.*format version 2")
def test_work_that_is_done_beside_a_newer_file_comes_back(ws):
    straight_hole(ws).close()
    newer = (ws.folder / MAIN).read_text(encoding="utf-8").replace('"version": 1', '"version": 2')
    (ws.folder / MAIN).write_text(newer, encoding="utf-8")
    fill(panel := reopened(ws), "Surveys", str(REPORTS[0]))
    enter(panel, "Collar", COLLAR)
    assert reopened(ws).checked.path[["hole", "east"]].iloc[0].tolist() == ["DD-11", 1000]
    assert (ws.folder / MAIN).read_text(encoding="utf-8") == newer
