"""Ways in which a shot that was fetched at the right time is still not the hole's direction."""

import pytest

import suntech as st
from suntech.errors import SurveyError
from tests.workspace.field import Crew, wait_for

pytestmark = pytest.mark.filterwarnings("ignore:.*too few to check")


@pytest.fixture
def crew(site):
    return Crew(site)


def test_a_press_on_the_bench_is_not_100_m_down(ws, probe, crew):
    survey = ws.start_survey(probe, "A", initial_depth=100)
    with pytest.warns(st.SuntechWarning, match="Measurement 1: The probe was in radio range"):
        survey.take_measurement()
    crew.measure(survey, repeat=True)
    crew.body.pull_out()
    with pytest.warns(st.SuntechWarning, match="1A: doubtful"):
        assert survey.withdraw()["status"].tolist() == ["doubtful", "ok"]


@pytest.mark.parametrize("settings", [{"initial_depth": 100, "bench": True}, {"initial_depth": 0}])
def test_a_bench_test_and_a_measurement_at_the_collar_are_ok(ws, probe, crew, settings):
    survey = ws.start_survey(probe, "A", **settings)
    survey.take_measurement()
    table = survey.withdraw()
    assert table["status"].tolist() == ["ok"]
    assert ("bench test" in survey.report_path.read_text("utf-8-sig")) == ("bench" in settings)


def test_a_link_that_is_dead_but_not_yet_reported_is_not_radio_range(ws, probe, crew):
    survey = ws.start_survey(probe, "A", initial_depth=100)
    crew.body.link_faults.stalled = True
    survey.take_measurement()
    crew.body.link_faults.stalled = False
    crew.body.drop_link()
    assert survey.withdraw()["status"].tolist() == ["ok"]


@pytest.mark.parametrize(
    "stuck", [slice(3, 20), slice(5, 11), slice(11, 20)], ids=["both", "acc", "mag"]
)
def test_sensors_that_repeat_their_bytes(ws, site, probe, monkeypatch, stuck):
    measure, body, first = site.borecam.measure, site.borecam, []

    def repeating(shot, time, logged):
        frame = bytearray(measure(shot, time, logged))
        if logged and time > since:
            first.append(bytes(frame))
            frame[stuck] = first[0][stuck]
        return bytes(frame)

    survey = ws.start_survey(probe, "A", initial_depth=10, depth_interval=10)
    for depth in range(10, 140, 10):
        if depth == 40:
            since = site.clock.true_time()
        survey.take_measurement()
    monkeypatch.setattr(body, "measure", repeating)
    with pytest.warns(st.SuntechWarning, match="exactly the same reading"):
        assert survey.withdraw()["status"].tolist() == ["ok"] * 3 + ["doubtful"] * 10


def test_a_shot_from_the_surface_is_doubtful_and_can_be_undone(ws, probe, crew):
    survey = ws.start_survey(probe, "A", initial_depth=100)
    crew.clock.advance(5)
    crew.measure(survey)
    crew.body.pull_out()
    survey.withdraw()
    with pytest.warns(st.SuntechWarning, match="outside the hold"):
        assert survey.use_shot("1", 1)[["status", "flags"]].values.tolist() == [["doubtful", "?"]]
    since_start = crew.truth[0].time - crew.body.firmware.shot_time(1)
    assert survey.seconds_from_hold("1", 1) == pytest.approx(-since_start, abs=1)
    st.workspace.open_survey(survey.state_path).undo()
    crew.check(survey.measurements, "ok")


def test_a_picked_shot_that_agrees_with_the_hold_is_ok(ws, probe, crew):
    survey = ws.start_survey(probe, "A", initial_depth=100)
    crew.body.lower_to(100)
    crew.truth.append(crew.body.placement)
    survey.take_measurement()
    crew.clock.advance(20)
    crew.body.pull_out()
    shot = survey.withdraw()["shot"][0]
    crew.check(survey.use_shot("1", shot + 5), "ok")


def interrupt(survey, site, monkeypatch):
    async def cut_off(_):
        raise InterruptedError

    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(site.clock, "wait_until", cut_off)
        survey.take_measurement()


def test_an_interrupted_hold_is_repeated_next(ws, site, probe, monkeypatch):
    interrupt(survey := ws.start_survey(probe, "A", initial_depth=100), site, monkeypatch)
    assert (survey.next_name, survey.next_depth) == ("1B", 100)
    assert "interrupted" in survey.measurements["note"][0]
    assert "interrupted" in survey.report_path.read_text(encoding="utf-8-sig")
    ws.close()
    with st.Workspace(ws.folder, demo=site) as again:
        survey = again.survey(probe.address)
        assert survey.interrupted
        with pytest.warns(st.SuntechWarning, match="repeats it as 1B"):
            survey.take_measurement()
        assert (survey.interrupted, survey.next_depth, again.notices) == (False, 110, [])


def test_the_repeat_of_an_interrupted_hold_can_be_declined(ws, site, probe, monkeypatch):
    interrupt(survey := ws.start_survey(probe, "A", initial_depth=100), site, monkeypatch)
    survey.steer(repeat=False)
    assert (survey.interrupted, survey.next_depth) == (False, 110)


def test_an_interrupted_hold_of_a_core_run_can_be_repeated_once(ws, site, monkeypatch):
    survey = ws.start_survey(ws.connect(site.black.address), "C", initial_depth=100)
    site.black.crew = False
    site.black.lower_to(100)
    interrupt(survey, site, monkeypatch)
    survey.take_measurement(repeat=True)
    with pytest.raises(SurveyError, match="one measurement"):
        survey.take_measurement(repeat=True)
    site.black.pull_out()
    wait_for(lambda: survey.phase == "done")
    assert survey.measurements["status"].tolist() == ["doubtful", "ok"]
