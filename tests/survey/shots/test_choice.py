"""Choosing among candidate shots, in logs that are written out by hand."""

import math
from dataclasses import replace

import pytest

from suntech.columns import MAG
from suntech.survey.shots import choice
from suntech.survey.timing import Sighting
from tests.survey import states

END, HOUR = 15_000, 3600  # seconds


def rest(roll, gravity=1.0):
    return states.reading(roll=roll, gravity=gravity)


def moving(shot):
    return rest(shot * 47 % 360, gravity=1.2)


def sure(log, presses, *, lost, interval=10, restarts=0):
    """Which measurements are sure. `log` gives a shot's reading, and ends `lost` seconds behind."""
    count = END // interval + 1
    sightings = (
        Sighting(0.0, 0.0, 1),
        Sighting(interval - 0.1, interval - 0.1, 1),
        Sighting(interval, interval, 2),
        Sighting(END + lost - 0.1, END + lost - 0.1, count - 1, stretch=restarts),
        Sighting(END + lost, END + lost, count, stretch=restarts),
    )
    run = states.run(sightings=sightings)
    watch = replace(run.stopwatch, stretch=restarts)
    run = replace(run, shot_interval=interval, max_shots=20_000, stopwatch=watch)
    taken = tuple(
        replace(states.measurement(n), pressed=pressed, depth=30.0 * n, held=True, frame=None)
        for n, pressed in enumerate(presses, 1)
    )
    state = choice.assign_shots(replace(states.blank(), runs=(run,), measurements=taken), count)
    readings = {
        index: {shot: log(shot) for shot in (each.shot, *choice.candidates(state.run, each))}
        for index, each in enumerate(state.measurements)
    }
    return [is_sure for _, (_, is_sure) in sorted(choice.choose_shots(state, readings).items())]


@pytest.mark.parametrize(
    ("gravity", "core", "expected"), [(1.0, False, True), (0.994, False, False), (1.0, True, False)]
)
def test_one_shot_near_1_g_is_weak_proof_that_a_hold_was_logged(gravity, core, expected):
    lone = rest(5, gravity)
    if core:
        lone |= dict.fromkeys((*MAG, "field", "field_dip"), math.nan)
    # If the lost 20 s were drift, shot 601 came at 6,008 s. A pause may have covered the hold.
    assert sure(lambda shot: lone if shot == 601 else moving(shot), [6001], lost=20) == [expected]


def test_one_clean_shot_is_a_rival_where_a_pause_would_put_it_in_the_hold():
    # With no pause, the holds have shots 101, 201, 301 and 401. A pause gives the last shot 399.
    rests = {shot: rest(shot % 360) for shot in (101, 201, 301, 399, 401)}
    presses = [3000 * n - 7 for n in (1, 2, 3)] + [11_993]
    found = sure(lambda s: rests.get(s) or moving(s), presses, lost=HOUR, interval=30, restarts=1)
    assert found == [True, True, True, False]


def test_long_rests_do_not_show_that_a_short_log_is_this_runs():
    # Another handheld's log has a rest at every shot too, but none of them begins at a hold.
    found = sure(lambda shot: rest(shot // 200 * 50), [1000, 3000, 5000], lost=HOUR, restarts=1)
    assert found == [False] * 3


def test_two_depths_that_read_the_same_once_do_not_rule_out_a_rest():
    # The probe lies the same way at two depths, and is turned just after the second hold.
    def log(shot):
        return rest(100 if shot < 50 else 10 if shot < 601 else 200)

    assert not sure(log, [3000, 6001], lost=20)[1]
