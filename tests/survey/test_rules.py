from dataclasses import replace

import pytest

import suntech as st
from suntech.errors import DataError, SurveyError
from suntech.survey import rules
from suntech.survey.reasons import Reason
from tests.survey.states import at, blank, measurement, run

PERTH = st.Site(-31.9, 115.8)


def take(state, repeat=False):
    now = 10 * len(state.measurements) + 10
    return rules.release(rules.press(state, at(now), repeat), at(now + 3))


def taken(state):
    return list(zip(state.names, (each.depth for each in state.measurements), strict=True))


def test_names_and_depths_in_the_order_of_the_makers_guide():
    state = take(take(take(take(blank())), repeat=True))
    state = take(rules.steer(state, direction="out"))
    assert taken(state) == [("1", 100), ("2A", 110), ("2B", 110), ("3", 120), ("4", 110)]


def test_a_repeat_keeps_the_typed_next_depth():
    state = take(rules.steer(take(blank()), depth=117), repeat=True)
    assert taken(take(take(state))) == [("1A", 100), ("1B", 100), ("2", 117), ("3", 127)]


def test_a_press_is_repeated_until_its_hold_has_ended():
    state = rules.press(blank(), at(10), False)
    assert state.repeating and rules.is_interrupted(state)
    state = rules.release(state, at(13))
    assert not state.repeating and not rules.is_interrupted(state)
    assert state.measurements[0].pressed == 10


def test_small_steps_meet_the_same_depths_on_the_way_out():
    state = rules.steer(blank(initial_depth=0.0, units="ft"), interval=0.1)
    for direction in ["in"] * 8 + ["out"] * 7:
        state = take(rules.steer(state, direction=direction))
    depths = [state.in_units(each.depth) for each in state.measurements]
    assert depths == [step / 10 for step in [*range(8), *range(6, -1, -1)]]


@pytest.mark.parametrize(
    ("state", "seconds", "repeat", "said"),
    [
        (blank(cancelled=True), 0, False, "was reset"),
        (rules.withdraw(blank()), 0, False, "has ended"),
        (take(blank(mode="core")), 20, True, "one measurement"),
        (blank().with_run(trouble=Reason.STOPPED), 0, False, "stopped logging by itself"),
        (blank(), 1995.1, False, "log is full"),  # shot 1,000 is at 1,998 s, and a hold takes 3 s
        (blank(), 0, True, "no measurement to repeat"),
        (take(blank(initial_depth=0.0, direction="out", units="ft")), 20, False, "-32.808 ft"),
    ],
)
def test_what_stops_a_press(state, seconds, repeat, said):
    with pytest.raises(SurveyError, match=said):
        rules.press(state, at(seconds), repeat)


def test_the_last_hold_that_fits_in_the_log_is_allowed():
    assert rules.obstacle(blank(), at(1994.9), False) == ""


@pytest.mark.parametrize("change", [{"depth": -1}, {"interval": "10"}, {"direction": "down"}])
def test_bad_steering_is_refused(change):
    with pytest.raises(DataError):
        rules.steer(blank(), **change)


def test_a_later_run_begins_below_the_deepest_measurement_that_counts():
    depths = [measurement(1), measurement(2), measurement(3, depth=900.0, excluded="A slip")]
    state = blank(measurements=(*depths, measurement(4, depth=50.0)), direction="out")
    assert rules.next_depth(rules.resumed(state, run()), False) == 120


@pytest.mark.parametrize(
    ("depths", "going", "named"),
    [
        ([100, 110, 1200, 130], "in", [3, 4]),
        ([100, 110, 12, 130], "in", [3, 4]),
        ([100, 110, 160, 155, 155], "in", []),  # a gap of five steps, and a little way back
        ([0, 100, 200, 300], "in", []),  # the crew types each depth, and its step is its own
        ([300, 290, 20], "out", []),
        ([300, 290, 2800], "out", [3]),
    ],
)
def test_depths_that_are_out_of_sequence(depths, going, named):
    taken = (measurement(n, depth=depth, direction=going) for n, depth in enumerate(depths, 1))
    assert list(rules.out_of_sequence(blank(measurements=tuple(taken)))) == named


@pytest.mark.parametrize(
    "own", [st.Limits(), st.Limits(field_alarm=True, field=48, field_tolerance=1)]
)
def test_removing_the_site_brings_back_the_users_own_expected_field(own):
    state = rules.with_site(rules.with_limits(blank(), own), PERTH)
    assert state.limits.field == pytest.approx(58.28, abs=0.6)  # as the maker's factory measured
    state = rules.with_limits(state, replace(state.limits, max_temp=50))
    assert rules.with_site(state, None).limits == replace(own, max_temp=50)
