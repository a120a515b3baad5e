import pytest

from suntech.workspace.recent import RecentReadings, spreads


def reading(x):
    return {"acc_x": x, "acc_y": 0.0, "acc_z": 1.0, "mag_x": float("nan")}


def test_the_spread_is_that_of_the_last_five_readings():
    recent = RecentReadings(6)
    for x in (9, 9, 0, 0, 0, 0, 0.001):
        recent.add(reading(x))
    assert len(recent.snapshot()) == 6
    result = spreads(recent.snapshot())
    assert result["acc_x"] == pytest.approx((0.0002, 0.0008, False))
    assert result["gravity"].stable
    assert "field" not in result


def test_fewer_than_five_readings_are_not_stable():
    assert not spreads([reading(0.0)] * 4)["acc_x"].stable
    assert spreads([]) == {}
