import math
from dataclasses import replace

import pytest

import suntech as st
from suntech.columns import MAG, RAW_ACC, RAW_MAG
from suntech.survey.reasons import Reason
from suntech.survey.shots import log
from suntech.survey.verdicts import verdicts
from tests.survey.states import CALIBRATION, blank, measurement, reading, run

NO_MAGNETOMETER = replace(CALIBRATION, magnetometer=None)


def judged(readings, changes=None, **fields):
    """The verdicts of one measurement for each reading. `changes` are by position."""
    taken = (measurement(i + 1, **(changes or {}).get(i, {})) for i in range(len(readings)))
    return verdicts(blank(measurements=tuple(taken), **fields), readings)


def sound(count, **values):
    return [reading(roll=47.0 * step, **values) for step in range(count)]


def statuses(found):
    return [each.status for each in found]


def of_a_corecam(values):
    return values | dict.fromkeys([*MAG, *RAW_MAG, "azimuth", "field", "field_dip"], math.nan)


def test_a_sound_run_is_ok_and_fully_checked():
    assert {(v.status, v.flags, v.note, v.not_checked) for v in judged(sound(4))} == {
        ("ok", "", "", "")
    }


def test_moving_shots_do_not_join_the_magnetic_self_check():
    found = judged([*sound(3), reading(roll=200, gravity=1.05)])
    assert [each.not_checked for each in found] == ["field"] * 4
    found = judged([*sound(5), reading(roll=300, gravity=1.05, field_dip=-60)])
    assert found[-1].flags == "!"


def test_two_probes_are_not_pooled_in_the_magnetic_self_check():
    readings = [*sound(6), *sound(4, field=59.0, dip=61)]  # the second probe reads 1 µT high
    second = {index: {"run": 1} for index in range(6, 10)}
    assert statuses(judged(readings, second, runs=(run("A"), run("B")))) == ["ok"] * 10
    one_probe = judged(readings, second, runs=(run("A"), run("A")))
    assert [each.flags for each in one_probe[6:]] == ["M*"] * 4


def test_an_excluded_shot_does_not_join_the_magnetic_self_check():
    found = judged(sound(4), {3: {"excluded": "Wrong hole"}})
    assert [each.note_codes for each in found] == [*["field-undecided"] * 3, "excluded"]
    assert (found[3].status, found[3].flags) == ("excluded", "X*")


def test_a_borecam_needs_both_its_sensors_calibrated():
    runs = (run(calibration=NO_MAGNETOMETER),)
    (bore,), (core,) = (judged([r], runs=runs) for r in (reading(), of_a_corecam(reading())))
    assert (bore.status, bore.note_codes) == ("doubtful", "uncalibrated")
    assert (core.status, core.not_checked) == ("ok", "")


def test_two_shots_that_differ_only_in_azimuth_are_two_rests():
    assert log.is_same_rest(reading(), reading(azimuth=130.1))
    assert not log.is_same_rest(reading(), reading(azimuth=132))
    assert not log.is_same_rest(of_a_corecam(reading()), of_a_corecam(reading(dip=61)))


@pytest.mark.parametrize(
    ("change", "status", "code"),
    [
        ({"doubt": Reason.UNSURE}, "doubtful", "time-unsure"),
        ({"held": False}, "doubtful", "interrupted"),
        ({"in_range": True}, "doubtful", "in-range"),
        ({"in_range": True, "depth": 20.0}, "ok", ""),
        ({"in_range": True, "depth": None}, "ok", "near-surface"),
        ({"frame": None}, "waiting", ""),
        ({"frame": None, "missing": Reason.ERASED}, "missing", "erased"),
        ({"frame": None, "missing": "An error, as release 0.1.0 stored it."}, "missing", "other"),
    ],
)
def test_what_is_known_of_the_hold(change, status, code):
    values = {} if "frame" in change else reading()
    (found,) = judged([values], {0: change}, limits=st.Limits(field_alarm=True))
    assert (found.status, found.note_codes, bool(found.note)) == (status, code, bool(code))
    assert ("?" in found.flags) == (status in ("doubtful", "missing"))


def test_checks_that_are_off_are_named():
    limits = st.Limits(self_check=False, movement_alarm=False, min_temp=None, max_temp=None)
    assert judged(sound(4), limits=limits)[0].not_checked == "field, temperature, movement"


def same(names, first, second):
    return [first, second | {name: first[name] for name in names}]


@pytest.mark.parametrize(
    ("readings", "stuck"),
    [
        ([reading(), reading()], True),
        (same(RAW_MAG, reading(), reading(roll=30)), True),
        (same(RAW_ACC, reading(), reading(roll=30)), True),
        (same(RAW_ACC, reading(), reading(azimuth=130.05)), False),  # a straight hole, by chance
        ([of_a_corecam(reading())] * 2, False),
        ([of_a_corecam(reading())] * 3, True),
    ],
)
def test_a_sensor_that_repeats_its_bytes(readings, stuck):
    assert {"stuck" in each.note_codes for each in judged(readings)} == {stuck}


def test_repeats_at_one_depth_may_be_the_same():
    assert (
        statuses(judged([reading()] * 3, {index: {"depth": 50.0} for index in range(3)}))
        == ["ok"] * 3
    )
