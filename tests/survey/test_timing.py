import math
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as hs

from suntech.survey.stopwatch import Moment, Stopwatch
from suntech.survey.timing import DRIFT, Sighting, possible_schedules


def schedule(*sightings, interval=10):
    return possible_schedules(interval, 60_000, 0.05, DRIFT).given(sightings)


@pytest.mark.parametrize(
    ("count_at_start", "pressed", "shot"),
    [
        (1, 23.0, 4),  # shots at 0, 10, 20, 30
        (1, 29.9, 5),  # 30 is too close to the press; 40 is inside the hold, which ends at 44.9
        (1, 30.1, 5),
        (0, 23.0, 3),  # shots at 10, 20, 30
        (0, 29.9, 4),
        (0, 1.0, 1),
    ],
)
def test_the_first_shot_after_the_press_unless_too_close(count_at_start, pressed, shot):
    assert schedule(Sighting(0.7, 0.8, count_at_start)).shot_in_hold(pressed) == (shot, True)


def test_without_a_count_no_shot_is_sure():
    assert not schedule().shot_in_hold(23.0)[1]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    interval=hs.sampled_from([1, 2, 10, 60]),
    late=hs.booleans(),
    error=hs.floats(-0.001, 0.001),
    hours=hs.floats(0.1, 8),
    share=hs.floats(0.01, 0.7),
)
def test_the_shot_is_inside_the_hold_despite_drift(interval, late, error, hours, share):
    period = interval * (1 + error)

    def logged(shot):
        return 0.03 + (shot - 1 + late) * period

    def sighting(time):
        return Sighting(time - 0.02, time + 0.02, math.floor((time - 0.03) / period) + 1 - late)

    rise = logged(int(hours * 3600 / period))
    step = interval / 40
    known = schedule(
        sighting(0.1 + interval / 8),
        sighting(rise - step),
        sighting(rise + step),
        interval=interval,
    )
    shot, sure = known.shot_in_hold(share * rise)
    assert sure
    assert share * rise < logged(shot) < share * rise + 1.5 * interval


def test_a_count_that_cannot_be_leaves_no_schedule():
    assert not schedule(Sighting(1000, 1000.1, 50))


def test_the_stopwatch_ignores_a_clock_change_and_bridges_a_reboot():
    noon = datetime(2026, 1, 1, 12, tzinfo=UTC)
    watch = Stopwatch(Moment(noon, 500, "a")).at(Moment(noon - timedelta(hours=1), 560, "a"))
    assert (watch.elapsed, watch.skew, watch.bridged) == (60, -3660, False)
    watch = watch.at(Moment(noon - timedelta(minutes=55), 20, "b"))
    assert (watch.elapsed, watch.bridged) == (360, True)
