import math
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as hs

from suntech.survey.run import Run
from suntech.survey.shots import log
from suntech.survey.stopwatch import Moment, Stopwatch
from suntech.survey.timing import Pace, Sighting, schedule_around


def shot_for(pressed, *sightings, interval=10):
    return schedule_around(pressed, sightings, interval, 60_000, Pace()).shot_in_hold(pressed)


AT_ONCE = [Sighting(0.1, 0.2, 1)]
AN_INTERVAL_LATER = [Sighting(9.8, 9.9, 0), Sighting(10.1, 10.2, 1)]


@pytest.mark.parametrize(
    ("start", "pressed", "shot"),
    [
        (AT_ONCE, 23.0, 4),  # shots at 0, 10, 20, 30
        (
            AT_ONCE,
            29.9,
            5,
        ),  # 30 is too close to the press; 40 is inside the hold, which ends at 44.9
        (AT_ONCE, 30.1, 5),
        (AN_INTERVAL_LATER, 23.0, 3),  # shots at 10, 20, 30
        (AN_INTERVAL_LATER, 29.9, 4),
        (AN_INTERVAL_LATER, 1.0, 1),
    ],
)
def test_the_first_shot_after_the_press_unless_too_close(start, pressed, shot):
    assert shot_for(pressed, *start) == (shot, True)


def test_without_a_count_no_shot_is_sure():
    assert not shot_for(23.0)[1]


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
    seen = [sighting(time + side * step) for time in (logged(1), rise) for side in (-1, 1)]
    shot, sure = shot_for(share * rise, *seen, interval=interval)
    assert sure or (interval == 1 and hours > 2)  # where wander can use up the margin
    assert share * rise < logged(shot) < share * rise + 1.5 * interval


@pytest.mark.parametrize("downhole_error", [1e-4, 5e-4])
def test_a_clock_whose_rate_changes_downhole(downhole_error):
    """An hour in range at the true rate, then six hours at another."""

    def logged(shot):
        return (shot - 1) * 10.0 + max(0, shot - 361) * 10 * downhole_error

    noon = Moment(datetime(2026, 1, 1, 12, tzinfo=UTC), 0, "a")
    run = Run(
        **{"probe": "A", "device": "A", "serial": 1, "started": noon.time, "calibration": None},
        **{"shot_interval": 10, "max_shots": 9999, "stopwatch": Stopwatch(noon)},
    )
    for shot in [*range(2, 362, 3), 2521]:
        run = log.observe(run, True, Sighting(logged(shot) - 0.1, logged(shot) - 0.05, shot - 1))
        run = log.observe(run, True, Sighting(logged(shot) + 0.05, logged(shot) + 0.1, shot))
    assert not run.trouble
    assert len(run.sightings) <= 64
    for pressed in range(4000, 25_000, 997):
        shot, sure = log.timing(run, pressed).schedule.shot_in_hold(pressed)
        assert pressed < logged(shot) < pressed + 15 or not sure
        assert sure or downhole_error > 1e-4


def test_a_count_that_cannot_be_leaves_no_schedule():
    assert not schedule_around(0, [Sighting(1000, 1000.1, 50)], 10, 60_000, Pace())


def test_the_stopwatch_ignores_a_clock_change_and_bridges_a_reboot():
    noon = datetime(2026, 1, 1, 12, tzinfo=UTC)
    watch = Stopwatch(Moment(noon, 500, "a")).at(Moment(noon - timedelta(hours=1), 560, "a"))
    assert (watch.elapsed, watch.skew, watch.stretch) == (60, -3660, 0)
    watch = watch.at(Moment(noon - timedelta(minutes=55), 20, "b"))
    assert (watch.elapsed, watch.stretch, watch.moved) == (360, 1, False)
    watch = watch.at(Moment(noon, 70, "a"))  # no restart brings back an earlier boot
    assert (watch.stretch, watch.moved) == (2, True)
