import math

import pytest

from suntech import Limits
from suntech.errors import DataError
from suntech.survey import alarms, integrity_flags
from suntech.survey.state import letters

GOOD = {"dip": 60, "azimuth": 358, "field": 58, "field_dip": -65, "temp": 20, "gravity": 1.0}
ALL_ON = Limits(
    dip=60, dip_tolerance=2, azimuth=2, azimuth_tolerance=5, field_alarm=True, field_dip=-65
)


@pytest.mark.parametrize(
    ("change", "flags"),
    [
        ({}, ""),
        ({"dip": 62.1}, "D*"),
        ({"field": 52.9}, "M*"),
        ({"field_dip": -67}, "M*"),
        ({"azimuth": 356.9}, "A*"),
        ({"temp": 70.1}, "#"),
        ({"temp": -20.1}, "#"),
        ({"gravity": 0.9899}, "!"),
        ({"azimuth": math.nan, "field": math.nan, "field_dip": math.nan}, ""),
        ({"dip": 0, "field": 0, "azimuth": 90, "temp": 99, "gravity": 2}, "D*M*A*#!"),
    ],
)
def test_each_flag(change, flags):
    assert integrity_flags(GOOD | change, ALL_ON) == flags


def test_by_default_only_movement_and_temperature_are_checked():
    wild = {"dip": -80, "azimuth": 90, "field": 10, "temp": 99, "gravity": 1.02}
    assert integrity_flags(wild, Limits()) == "#!"
    assert integrity_flags(wild, Limits(movement_alarm=False, max_temp=None)) == ""


def test_alarms_name_the_values_in_doubt():
    assert alarms("M*!") == {
        "dip": "moving",
        "roll": "moving",
        "azimuth": "magnetic",
        "field": "magnetic",
    }


@pytest.mark.parametrize(
    "bad",
    [
        {"dip": 100},
        {"field": 58000},
        {"dip_tolerance": -1},
        {"min_temp": 80},
        {"field_alarm": "no"},
    ],
)
def test_impossible_limits_are_refused(bad):
    with pytest.raises(DataError):
        Limits(**bad)


def test_repeats_are_lettered_past_z():
    assert [letters(n) for n in (0, 1, 25, 26, 27)] == ["A", "B", "Z", "AA", "AB"]
