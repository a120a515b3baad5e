"""Correcting a survey from the console, and what is downloaded afterwards."""

import shutil

import pytest

import suntech as st
from suntech.errors import SaveError
from suntech.panels import Console, FilesPanel, SurveyPanel
from suntech.panels.kit.controls import column
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.picker import Picker
from tests.panels.driving import button, click, download, entry, fill, shown, text
from tests.panels.surveying.steps import finished, open_view, table, toggle

pytestmark = pytest.mark.filterwarnings("ignore:.*too few to check")


class PathPanel(Panel):
    """Stands in for the hole panel, and shows which file it was given."""

    def __init__(self, workspace, path):
        super().__init__(workspace, path.name)
        self.buttons = column()
        self.compose(self.buttons)


def choose(panel, hole):
    choice = entry(panel, "Survey")
    fill(panel, "Survey", next(path for label, path in choice.options if label.startswith(hole)))


def downloaded(panel, folder):
    name, content = download(panel, "Download report")
    (folder / name).write_bytes(content)
    return name, st.read_survey_report(folder / name)


def depths(panel):
    return [float(row[1]) for row in table(panel)]


@pytest.mark.filterwarnings("ignore:.*last survey was in feet")
def test_an_earlier_survey_in_feet_is_corrected_with_no_probe(ws, probe, tmp_path, monkeypatch):
    first = finished(ws, probe, 3, "DD-21", depth_interval=10, units="ft")
    finished(ws, probe, 1, "Next")
    ws.disconnect(probe)
    panel = SurveyPanel(ws)
    click(panel, "Saved surveys")
    choose(panel, "DD-21")
    assert "Edited" not in text(panel)
    fill(panel, "New depth (ft)", "95")
    click(panel, "Correct depth")
    fill(panel, "Measurement", "2")
    fill(panel, "Shift by (ft)", "10")
    click(panel, "Shift depths", "Shift depths")  # the second click has nothing to shift by
    assert depths(panel) == [95, 120, 130]
    open_view(panel, "Names")
    fill(panel, "Rename hole", "DD-12")
    assert "Edited" in text(panel)
    assert entry(panel, "Survey").label.startswith("DD-12, 20")
    name, report = downloaded(panel, tmp_path)
    assert "-DD-12-" in name
    assert list(report["depth"]) == pytest.approx([28.956, 36.576, 39.624])

    click(panel, "Undo edit 1", "Keep it", "Undo edit 2", "Undo")
    assert depths(panel) == [95, 110, 120]
    click(panel, "Undo edit 1", "Undo", "Undo edit 3", "Undo")
    assert depths(panel) == [100, 110, 120]
    assert "Edited" not in text(panel) and text(panel).count("Undone") == 3
    monkeypatch.setattr(st.panels, "HolePanel", PathPanel)  # the real one takes seconds to draw
    click(panel, "Check and export")
    assert first.state_path.name in text(panel)
    click(panel, "Back to survey")
    open_view(panel, "Depth")
    fill(panel, "New depth (ft)", "7")
    choose(panel, "Next")
    assert entry(panel, "New depth (m)").value == ""
    assert ws.probes == []


def test_measurements_and_runs_are_excluded_while_another_run_is_under_way(ws, probe):
    first = finished(ws, probe, limits=st.Limits(dip=0))
    running = ws.start_survey(probe, "Next")
    panel = SurveyPanel(ws, probe)
    click(panel, "Saved surveys")
    choose(panel, "DD-12")
    open_view(panel, "Exclude")
    click(panel, "Exclude measurement")
    assert "Give a reason" in text(panel)
    fill(panel, "Reason for excluding", "in the casing")
    click(panel, "Exclude measurement")
    assert "Survey complete, 1 excluded, 1 with a warning" in text(panel)
    assert [row[3].endswith("excluded") for row in table(panel)] == [True, False]
    assert button(panel, "Exclude measurement").disabled
    fill(panel, "Reason for excluding", "wrong hole")
    click(panel, "Exclude run 1")
    assert "Survey complete, 2 excluded" in text(panel) and "with a warning" not in text(panel)
    click(panel, "Include measurement")
    assert list(ws.open_survey(first.state_path).measurements["status"]) == ["flagged", "excluded"]
    click(panel, "Include run 1")
    assert "Survey complete, 2 with a warning" in text(panel)
    click(panel, "Back", "Take measurement 1", "Confirm")
    assert (len(running.measurements), len(running.edits)) == (1, 0)


def test_a_core_run_is_corrected_in_its_card_and_as_a_saved_survey(ws, site):
    probe = ws.connect(site.black.address)
    survey = finished(ws, probe, 1)
    panel = SurveyPanel(ws, probe)
    toggle(panel, "Edit")
    fill(panel, "New depth (m)", "103")
    click(panel, "Correct depth", "Saved surveys")
    choose(panel, "DD-12")
    assert "Depth 103.00 m" in text(panel)
    click(panel, "Undo edit 1", "Undo", "Back")
    assert "Depth 100.00 m" in text(panel)
    assert survey.measurements["depth"][0] == 100


def test_two_copies_of_a_survey_can_be_told_apart(ws, probe):
    path = finished(ws, probe, 1).state_path
    shutil.copy(path, path.with_stem(f"{path.stem} (copy)"))
    panel = SurveyPanel(ws)
    click(panel, "Saved surveys")
    assert len({label for label, _ in entry(panel, "Survey").options[1:]}) == 2


def test_the_download_equals_the_screen_and_a_deleted_report_comes_back(ws, site, probe, tmp_path):
    site.borecam.crew = False
    site.borecam.turn(roll=270)
    survey = finished(ws, probe, 1, bench=True)
    panel = SurveyPanel(ws, probe)
    panel.wait()
    path = survey.report_path
    survey.rename(hole="North-7")
    ws.update_preferences(symmetric_roll=True)
    name, content = download(panel, "Download report")
    assert "-North-7-" in name and content == survey.report()
    assert table(panel)[0][5].startswith(("−90.", "−89."))
    assert b"-90." in content or b"-89." in content
    path.unlink()
    assert "No such file" not in text(panel)
    assert path.read_bytes() == content


def test_a_shot_is_used_only_after_a_question_and_can_be_undone(ws, site, probe, monkeypatch):
    monkeypatch.setattr("suntech.panels.surveying.run_log.RunLog._redraw", lambda *_: None)
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    site.clock.advance(60)
    survey.take_measurement()
    own = survey.withdraw()["shot"][0]
    panel = SurveyPanel(ws, probe)
    open_view(panel, "Run log")
    click(panel, "Download log", "Use this shot")
    assert "but it is blank" in text(panel)
    fill(panel, "Shot", "1")
    click(panel, "Use this shot")
    assert "Shot 1 was logged about 6" in text(panel)
    assert "s before the hold of measurement 1" in text(panel)
    assert survey.measurements["shot"][0] == own
    click(panel, "Use it")
    assert "1 with a warning" in text(panel)
    toggle(panel, "Edit")
    click(panel, "Undo edit 1", "Undo")
    assert survey.measurements["shot"][0] == own


def test_a_report_that_was_changed_elsewhere_is_named_in_the_console(ws, probe):
    survey = finished(ws, probe, 1)
    console = Console(ws)
    survey.report_path.write_bytes(survey.report() + b"from the other laptop")
    click(console, "Saved surveys")
    choose(console, "DD-12")
    fill(console, "New depth (m)", "7")
    click(console, "Correct depth")
    assert text(console).count("had been changed outside this survey") == 1


def test_a_typed_depth_stays_with_its_measurement_while_the_run_goes_on(ws, probe):
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    survey.take_measurement()
    survey.take_measurement()
    panel = SurveyPanel(ws, probe)
    toggle(panel, "Edit")
    fill(panel, "New depth (m)", "111")
    survey.take_measurement(repeat=True)  # measurement 2 is now 2A
    survey.take_measurement()
    click(panel, "Correct depth")
    assert depths(panel) == [100, 111, 111, 120]


def test_a_correction_that_is_not_saved_is_not_left_without_a_question(ws, probe, monkeypatch):
    def full(*_):
        raise SaveError("The disk is full.")

    finished(ws, probe, 1)
    panel = SurveyPanel(ws)
    click(panel, "Saved surveys")
    choose(panel, "DD-12")
    with monkeypatch.context() as patch:
        patch.setattr("suntech.workspace.revisions.RevisedFile.save", full)
        fill(panel, "New depth (m)", "7")
        click(panel, "Correct depth", "Back")
        assert "This discards a correction that is not saved." in text(panel)
        assert entry(panel, "Survey").disabled
    click(panel, "Keep", "Save again", "Back", "Saved surveys")
    choose(panel, "DD-12")
    assert depths(panel) == [7]


def test_the_hole_panel_keeps_what_was_typed_while_its_survey_is_corrected(ws, probe, monkeypatch):
    monkeypatch.setattr(st.panels, "HolePanel", PathPanel)
    finished(ws, probe, 1)
    panel = SurveyPanel(ws, probe)
    click(panel, "Check and export")
    first = panel.hole
    click(panel, "Back to survey")
    assert not first.visible
    click(panel, "Check and export")
    assert panel.hole is first and first.visible
    click(panel, "Back to survey")
    second = finished(ws, probe, 1, "Next")
    click(panel, "Check and export")
    assert second.state_path.name in text(panel)


def test_the_files_panel_gives_an_earlier_report_as_the_survey_is_now(ws, probe):
    survey = finished(ws, probe, 1)
    path, old = survey.report_path, survey.report()
    survey.correct_depth("1", 103)
    new = survey.report()
    ws.disconnect(probe)
    path.write_bytes(old)  # a sync has brought the state, but not yet its report
    panel = FilesPanel(ws)
    panel.wait()
    (picker,) = [each for each in shown(panel) if isinstance(each, Picker)]
    picker.value = path.name
    assert download(panel, "Download")[1] == new
