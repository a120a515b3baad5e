"""Heave and waves, against closed forms and a real buoy."""

import re

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.columns import MAG
from suntech.errors import DataError
from suntech.motion import fuse, heave, wave_spectrum, wave_statistics
from tests.motion import recorded
from tests.motion.simulated import imu, rocking, sea

pytestmark = pytest.mark.filterwarnings("error")
TIME = np.arange(0, 600, 0.2)


def buoy(source=240, time=TIME):
    """Waves of 8 s, and 1 m from trough to crest."""
    north, east, down = sea(time, 0.125, 0.5, source)[0].T
    return pd.DataFrame({"time": time, "up": -down, "north": north, "east": east})


@pytest.fixture(scope="module")
def barge():
    return imu(rocking, TIME, linear=sea(TIME, 0.125, 0.5, 240)[1], noise=0.1)


@pytest.mark.parametrize("source", [10, 100, 240])
def test_a_regular_wave(source):
    found = wave_statistics(buoy(source))
    expected = {"hm0": 2**0.5, "h13": 1, "tz": 8, "tp": 8, "direction": source, "spread": 0}
    assert found.to_dict() == pytest.approx(expected, rel=0.005, abs=0.001)


@pytest.mark.usefixtures("vqf")
def test_a_barge_from_its_sensors(barge):
    moved = heave(fuse(barge))
    assert moved["up"].notna().tolist() == ((TIME >= 20) & (TIME[-1] - TIME >= 20)).tolist()
    assert (moved["up"] - buoy()["up"]).abs().max() < 0.015
    assert wave_statistics(moved)["direction"] == pytest.approx(240, abs=1)
    blind = wave_statistics(heave(fuse(barge.drop(columns=list(MAG)))))
    assert blind["h13"] == pytest.approx(1, abs=0.02) and np.isnan(blind["direction"])


def test_gaps_and_uneven_steps():
    time = TIME + np.random.default_rng(0).uniform(0, 0.08, len(TIME))
    with pytest.warns(st.SuntechWarning, match="1 gap"):
        found = wave_statistics(buoy(time=time[(time < 250) | (time > 303)]))
    assert found[["hm0", "h13", "tp"]].tolist() == pytest.approx([2**0.5, 1, 8], rel=0.01)


@pytest.mark.parametrize(
    ("rows", "columns", "value", "words"),
    [
        (slice(1500, 1500), "up", -9999, "up has the value -9999 in 1 row.* at 300.0 s"),
        (slice(1500, 1500), "east", -99.99, "east jumps"),
        (slice(1500, 1503), ["up", "north", "east"], 0, "all 0 in 4 row"),
        (slice(1200, 1700), "up", 0.4, "up is frozen.*between 240.0 s and 340.0 s"),
        (slice(1000, 1000), "up", -9.99, "up jumps.*at 200.0 s"),
        (slice(0, 1700), "north", 0, "north is frozen"),
    ],
)
def test_bad_readings_of_a_buoy_are_left_out(rows, columns, value, words):
    table = buoy(time=TIME * 1.0001)
    table.loc[rows, columns] = value
    with pytest.warns(st.SuntechWarning) as caught:
        found = wave_statistics(table)
    assert re.search(words, str(caught[0].message))
    assert found[["hm0", "direction"]].tolist() == pytest.approx([2**0.5, 240], rel=0.01)


def test_a_dead_axis_and_a_tide_get_a_warning_and_calm_water_does_not():
    with pytest.warns(st.SuntechWarning, match="north never changes"):
        wave_statistics(buoy().assign(north=0.0))
    with pytest.warns(st.SuntechWarning, match="drift, tide or noise"):
        wave_statistics(buoy().eval("up = up + time / 200"))
    calm = (buoy()[["up", "north", "east"]] / 40).round(2).assign(time=TIME)
    assert wave_statistics(calm)["tp"] == pytest.approx(8)


@pytest.mark.usefixtures("vqf")
def test_heave_does_not_need_a_long_record_of_the_field(barge):
    fused = fuse(barge)
    fused.loc[200:, ["linear_north", "linear_east"]] = np.nan
    with pytest.warns(st.SuntechWarning, match="north and east are NaN"):
        assert (heave(fused)["up"] - buoy()["up"]).abs().max() < 0.015


def test_a_slow_rate_is_doubted():
    with pytest.warns(st.SuntechWarning, match="ends at 0.50 Hz"):
        assert wave_spectrum(buoy()[::5]).index[-1] == 0.5


@pytest.mark.usefixtures("vqf")
def test_a_log_too_short_for_heave_is_refused(barge):
    with pytest.raises(DataError, match=r"0.05 Hz needs 80 s.*too short"):
        heave(fuse(barge[:300]))


def test_bad_input_is_named(barge):
    with pytest.raises(DataError, match="takes a log from fuse"):
        heave(barge)
    with pytest.raises(DataError, match=r"0.025 Hz needs 200 s.*too short"):
        wave_statistics(buoy()[:900])
    with pytest.raises(DataError, match="in metres"):
        wave_statistics(buoy().eval("up = up * 100"))
    with pytest.raises(DataError, match="never changes"):
        wave_statistics(buoy().assign(up=1.0))


def test_a_real_buoy(public):
    ours, own = recorded.waverider(public)
    share, apart = (((each**2).mean() ** 0.5) for each in (ours / own - 1, ours - own))
    assert len(ours) == 6 and share["h13"] <= 0.01 and share["hm0"] <= 0.06
    assert share["tz"] < 0.03 and apart["tp"] < 1.5 and apart["direction"] < 20
