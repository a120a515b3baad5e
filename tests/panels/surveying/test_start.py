"""Starting and resuming from the console, in metres or feet, and holds that must be repeated."""

import pytest

import suntech as st
from suntech.errors import warn
from suntech.panels import BenchPanel, OrientationPanel, SurveyPanel
from suntech.panels.surveying.probe_survey import ProbeSurveyPanel
from suntech.workspace.surveying.store import NOT_SAVED
from suntech.workspace.workspace import PROBE_PROBLEM
from tests.panels.driving import click, entry, fill, sees, shown, text
from tests.panels.surveying.steps import finished, measure, open_view, table, withdraw

pytestmark = pytest.mark.filterwarnings("ignore:.*too few to check")
THERE_AND_BACK = [("Depth unit", "m"), ("Depth unit", "ft")]


def test_a_survey_in_feet_is_typed_and_shown_in_feet(ws, site, probe):
    panel = SurveyPanel(ws, probe)
    fill(panel, "Hole ID", "DD-12")
    fill(panel, "Depth unit", "ft")
    assert entry(panel, "Depth interval (ft)").value == "32.808"  # the 10 m that was carried over
    fill(panel, "Initial depth (ft)", "300")
    fill(panel, "Depth interval (ft)", "50")
    click(panel, "Start survey", "Take measurement 1")
    assert "Take measurement 1 at 300 ft?" in text(panel)
    click(panel, "Confirm", "Proceed")
    assert site.borecam.placement.depth == pytest.approx(91.44)
    assert "Previous depth 300.00 ft Next depth 350.00 ft" in text(panel)
    assert "Depth ft" in text(panel) and table(panel)[0][1] == "300.00"
    bench = BenchPanel(ws, probe)
    assert "At 300 ft" in text(bench)
    fill(panel, "Next depth (ft)", "3500")
    click(panel, "Take measurement 2")
    assert "Check the depth. Take measurement 2 at 3500 ft?" in text(panel)
    click(panel, "Cancel")
    withdraw(panel)
    click(panel, "New survey")
    assert entry(panel, "Depth interval (ft)").value == "50"
    assert (ws.preferences.units, ws.preferences.depth_interval) == ("ft", 15.24)
    click(bench, "Lower")
    assert site.borecam.placement.depth == 30.48
    dial = OrientationPanel(ws, probe)
    assert ("Measurement 1 at 300 ft", "1") in entry(dial, "Compare with").options


@pytest.mark.parametrize(
    "steps",
    [
        [("Initial depth (m)", "300"), ("Depth unit", "ft")],  # the box already had the 10
        [("Depth unit", "ft"), ("Depth interval (ft)", "10"), *THERE_AND_BACK],
    ],
)
def test_the_unit_switch_changes_no_number_once_a_depth_is_typed(ws, probe, steps):
    panel = SurveyPanel(ws, probe)
    for label, value in steps:
        fill(panel, label, value)
    assert entry(panel, "Depth interval (ft)").value == "10"


def test_a_measurement_is_not_taken_at_another_depth_than_the_one_confirmed(ws, probe):
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    survey.take_measurement()
    panel = SurveyPanel(ws, probe)
    click(panel, "Take measurement 2")
    ws.open_survey(survey.state_path).correct_depth("1", 103)
    click(panel, "Confirm")
    assert len(survey.measurements) == 1
    assert "Take measurement 2 at 113 m?" in text(panel)
    click(panel, "Confirm")
    assert list(survey.measurements["depth"]) == [103, 113]


def test_connecting_shows_a_warning_but_not_the_problem_of_the_probe_twice(ws, site, monkeypatch):
    def connect(*args, **options):
        warn("The probe's own problem.", code=PROBE_PROBLEM)
        warn("Something else.")

    monkeypatch.setattr("suntech.panels.surveying.probe_survey.give_role", connect)
    panel = SurveyPanel(ws)
    click(panel, "Scan", "Connect")
    assert "Something else" in text(panel) and "own problem" not in text(panel)


def test_a_blank_hole_or_an_interval_of_0_is_asked_about_before_the_start(ws, probe):
    panel = SurveyPanel(ws, probe)
    fill(panel, "Depth interval (m)", "0")
    click(panel, "Start survey")
    assert "The hole has no name" in text(panel) and "interval is 0" in text(panel)
    click(panel, "Go back")
    assert ws.survey(probe) is None
    click(panel, "Start survey")
    fill(panel, "Hole ID", "DD-12")  # while the question is open
    click(panel, "Start anyway")
    assert (ws.survey(probe).hole, ws.survey(probe).depth_interval) == ("DD-12", 0)


def test_resume_offers_the_latest_bore_survey_and_takes_the_present_limits(ws, site, probe):
    first = finished(ws, probe, 1, "First", limits=st.Limits(dip=10))
    panel = SurveyPanel(ws, probe)
    assert "Limits of this survey: dip 10° ± 10°" in text(panel)
    ws.update_preferences(limits=st.Limits(dip=60))
    click(panel, "New survey")
    open_view(panel, "Resume previous")
    click(panel, "Resume survey")
    assert ws.survey(probe).state_path == first.state_path
    assert "Limits of this survey: dip 60° ± 10°" in text(panel)
    withdraw(panel)
    finished(ws, probe, 1, "Second")
    finished(ws, ws.connect(site.black.address), 1, "Core")
    click(panel, "New survey")
    open_view(panel, "Resume previous")
    choice = entry(panel, "Survey to resume")
    assert [label.partition(",")[0] for label, _ in choice.options[1:]] == ["Second", "First"]
    assert choice.label.startswith("Second")


def test_a_core_depth_is_always_typed_and_leaves_the_bore_depth_alone(ws, site):
    ws.update_preferences(mode="core", initial_depth=60, hole="DD-12")
    ws.assign(site.black.address, "black")
    ws.assign(site.white.address, "white")
    black, white = (e for e in shown(SurveyPanel(ws)) if isinstance(e, ProbeSurveyPanel))
    sees(black, "Connected")
    click(black, "Start survey")
    assert "The core depth must be a number" in text(black)
    fill(black, "Core depth (m)", "120")
    click(black, "Start survey", "Take measurement", "Confirm")
    sees(black, "Survey complete")
    click(black, "New survey")
    assert [entry(card, "Core depth (m)").value for card in (black, white)] == ["", ""]
    assert "last run in this hole was at 120 m" in text(black)
    fill(black, "Hole ID", "DD-13")
    assert "120" not in text(black) + text(white)
    assert ws.preferences.initial_depth == 60


def test_a_hold_in_radio_range_is_queried_at_once_unless_it_is_a_bench_test(ws, site, probe):
    ws.update_preferences(multishot=False, hole="DD-12", initial_depth=100)
    site.borecam.crew = False
    panel = SurveyPanel(ws, probe)
    fill(panel, "Bench test", True)
    click(panel, "Start survey", "Take measurement 1", "Confirm")
    assert "radio range during" not in text(panel)
    assert "Bench test Survey in progress" in text(panel)
    assert "radio contact not checked" in text(panel)
    withdraw(panel)
    click(panel, "New survey")
    assert not entry(panel, "Bench test").value
    click(panel, "Start survey", "Take measurement 1", "Confirm")
    assert "probably at the surface, not at this depth. Repeat it?" in text(panel)
    assert "Bench test" not in text(panel)
    click(panel, "Repeat", "Take measurement 1B")
    assert "1B at 100 m?" in text(panel)


def test_a_core_hold_in_radio_range_is_repeated_at_its_depth(ws, site):
    site.black.crew = False
    probe = ws.connect(site.black.address)
    ws.start_survey(probe, "DD-12", initial_depth=100)
    panel = SurveyPanel(ws, probe)
    click(panel, "Take measurement", "Confirm", "Repeat")
    site.black.crew = True
    click(panel, "Take measurement", "Confirm")
    sees(panel, "Survey complete, 1 with a warning")
    rows = ws.survey(probe).measurements[["measurement", "depth", "status"]]
    assert rows.to_numpy().tolist() == [["1A", 100, "doubtful"], ["1B", 100, "ok"]]
    assert entry(panel, "Measurement").value == "1B"  # the one that Align uses


@pytest.mark.parametrize("kind", ["borecam", "black"])
def test_an_interrupted_hold_is_offered_again_after_a_restart(ws, site, monkeypatch, kind):
    def killed(*_):
        raise KeyboardInterrupt

    body = getattr(site, kind)
    survey = ws.start_survey(ws.connect(body.address), "DD-12", initial_depth=100)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(survey, "_hold", killed)
        survey.take_measurement()
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        panel = SurveyPanel(again, body.address)
        sees(panel, "The last hold was interrupted")
        click(panel, "Repeat measurement", "Confirm")
        assert [row[:2] for row in table(panel)] == [["1A", "100.00"], ["1B", "100.00"]]
        assert "The last hold was interrupted" not in text(panel)


def test_the_repeat_of_an_interrupted_hold_can_be_declined(ws, probe, monkeypatch):
    survey = ws.start_survey(probe, "DD-12", initial_depth=100)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(survey, "_hold", lambda _: 1 / 0)
        survey.take_measurement()
    panel = SurveyPanel(ws, probe)
    click(panel, "Do not repeat")
    measure(panel, "2")
    assert table(panel)[1][1] == "110.00"


def test_a_warning_is_left_out_by_its_code_and_not_by_its_words(ws, probe):
    note = finished(ws, probe, 1).measurements["note"][0]
    (card,) = [e for e in shown(SurveyPanel(ws, probe)) if isinstance(e, ProbeSurveyPanel)]
    card.run(lambda: warn("In other words.", code=NOT_SAVED))
    card.run(lambda: warn(f"Something else. {note}"))
    assert "In other words" not in text(card) and "Something else" in text(card)
