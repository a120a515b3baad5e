import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import suntech as st
from suntech import diagnostics
from suntech.errors import DataError
from tests.diagnostics.bench import at_rest, os5000, perfect

pytestmark = pytest.mark.filterwarnings("error")


def allan(values, taus, **options):
    table = pd.DataFrame({"y": values})
    return diagnostics.allan_deviation(table, columns="y", interval=1, taus=taus, **options)["y"]


def test_noise_by_hand():
    table = pd.DataFrame({"dip": [1.0, 3, np.nan, 1, 3], "roll": [359.0, 1, 359, 1, np.nan]})
    found = diagnostics.noise(table, columns=["dip", "roll"])
    assert found.loc["dip"].tolist() == pytest.approx([2, np.sqrt(4 / 3), 2, np.sqrt(2), 4, "°"])
    assert found.loc["roll", "sd"] == pytest.approx(np.sqrt(4 / 3))
    assert np.cos(np.radians(found.loc["roll", "mean"])) == pytest.approx(1)


def test_calibrated_readings_come_before_raw_ones():
    readings = st.orient(at_rest(1)).assign(acc_x=0.25)
    assert diagnostics.noise(readings).at["acc_x", "mean"] == 0.25


def test_allan_deviation_of_the_nist_test_sets():
    # NIST Special Publication 1065 has both sets, with these values.
    nine = [892, 809, 823, 798, 671, 644, 883, 903, 677]
    np.testing.assert_allclose(allan(nine, [1, 2]), [91.22945, 85.95287], rtol=1e-6)
    np.testing.assert_allclose(allan(nine, 2, overlapping=False), 115.8082, rtol=1e-6)
    thousand = [
        1234567890 * pow(16807, i, 2147483647) % 2147483647 / 2147483647 for i in range(1000)
    ]
    for overlapping, published in (
        (True, [2.922319e-1, 9.159953e-2, 3.241343e-2]),
        (False, [2.922319e-1, 9.965736e-2, 3.897804e-2]),
    ):
        found = allan(thousand, [1, 10, 100], overlapping=overlapping)
        np.testing.assert_allclose(found, published, rtol=1e-6)


def test_allan_deviation_of_the_os5000_is_that_of_allantools():
    # From allantools 2024.06, oadev and adev with data_type="freq".
    z, taus = os5000("cable").query("position == 1")["raw_acc_z"], [1, 4, 16, 64]
    oadev = [5.998605137724e-4, 8.878954719440e-4, 1.421914022941e-3, 2.802129510070e-4]
    adev = [5.998605137724e-4, 8.787751491206e-4, 1.461083715945e-3, 3.050878779651e-4]
    np.testing.assert_allclose(allan(z, taus), oadev, rtol=1e-9)
    np.testing.assert_allclose(allan(z, taus, overlapping=False), adev, rtol=1e-9)


def test_allan_deviation_of_white_noise_and_of_a_ramp():
    readings = at_rest(1, 20_000).assign(raw_acc_y=lambda t: 1e-6 * t["time"])
    found = diagnostics.allan_deviation(readings)
    tau = found.index.to_numpy()
    np.testing.assert_allclose(tau, 0.1 * 2 ** np.arange(13))
    np.testing.assert_allclose(found["acc_x"].iloc[:6], 1e-4 * np.sqrt(0.1 / tau[:6]), rtol=0.1)
    np.testing.assert_allclose(found["acc_y"], 1e-6 * tau / np.sqrt(2), rtol=1e-6)


def test_whole_second_stamps_are_no_gaps_but_a_pause_is():
    readings = at_rest(1)
    stamped = readings.assign(time=pd.to_datetime(readings["time"] // 1, unit="s"))
    assert diagnostics.allan_deviation(stamped).index[0] == pytest.approx(0.1, rel=0.01)
    with pytest.warns(st.SuntechWarning, match="Gaps take up 30%"):
        diagnostics.allan_deviation(readings.drop(range(300, 600)))


def test_a_planted_line_and_sinusoid_are_found_through_gaps_and_jitter():
    readings = at_rest(2, 3000).drop(range(900, 1300))
    readings["time"] += np.random.default_rng(1).uniform(0, 0.03, len(readings))
    time = readings["time"] - readings["time"].min()
    readings["raw_acc_x"] += 0.01 * time / 3600
    readings["raw_mag_y"] += 0.02 * np.sin(2 * np.pi * time / 7.3 + np.radians(40))
    found = diagnostics.drift(readings)
    assert found.at["acc_x", "slope"] == pytest.approx(0.01, rel=0.03)
    tone = found.loc["mag_y"]
    assert tone[["amplitude", "phase"]].tolist() == pytest.approx([0.02, 40], rel=0.06)
    assert tone["period_low"] < 7.3 < tone["period_high"] < 7.32
    assert tone["residual_sd"] == pytest.approx(0.01, rel=0.05)
    assert found["periodic"].tolist() == [False, False, False, False, True, False]


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_intervals_hold_the_truth_19_times_in_20(memory):
    rng, time = np.random.default_rng(3), np.arange(1000.0)
    values = lfilter([1], [1, -memory], rng.normal(size=(1000, 200)), axis=0)
    values[:, 100:] += 2 * np.sin(2 * np.pi * time / 6.1)[:, None]
    table = pd.DataFrame(values).rename(columns=str)
    found = diagnostics.drift(table, columns=table.columns, interval=1)

    def held(rows, name, truth):
        return ((rows[f"{name}_low"] < truth) & (truth < rows[f"{name}_high"])).mean()

    shares = [held(found, "mean", 0), held(found, "slope", 0)]
    shares += [held(found[100:], "amplitude", 2), held(found[100:], "period", 6.1)]
    assert all(0.88 <= share < 1 for share in shares), shares
    assert found["periodic"][:100].sum() <= 4 and found["periodic"][100:].all()


def test_a_constant_channel_has_no_drift():
    found = diagnostics.drift(perfect(np.zeros(50)), interval=1)
    assert not found.loc[["acc_x", "acc_z"], ["drifting", "periodic"]].any(axis=None)


def test_just_the_planted_differences_are_significant():
    off, on = at_rest(1), at_rest(2, 1500)
    on["raw_mag_x"] += 0.01
    on["raw_mag_y"] += 0.01 * np.sin(2 * np.pi * on["time"])
    on["raw_acc_x"] *= 1.5
    on["raw_acc_y"] += 0.01 * (on["time"] - 75) / 3600
    found = diagnostics.compare_recordings({"off": off, "on": on})
    assert set(found.index[found["significant"]]) == {
        ("mag_x", "mean"),
        ("mag_y", "amplitude"),
        ("acc_x", "sd"),
        ("acc_y", "slope"),
    }
    shift = found.loc["mag_x", "mean"]
    assert shift["difference"] == pytest.approx(shift["on"] - shift["off"])
    assert shift["low"] < 0.01 < shift["high"]


def test_like_recordings_seldom_differ():
    pairs = ({"a": at_rest(seed, 200), "b": at_rest(seed + 50, 200)} for seed in range(20))
    assert sum(diagnostics.compare_recordings(pair)["significant"].any() for pair in pairs) <= 3


def test_azimuths_either_side_of_north_are_close():
    rng = np.random.default_rng(1)
    pair = {str(at): pd.DataFrame({"azimuth": rng.normal(at, 0.1, 99) % 360}) for at in (-0.1, 0.1)}
    found = diagnostics.compare_recordings(pair, columns="azimuth", interval=1)
    assert found.loc[("azimuth", "mean"), "difference"] == pytest.approx(0.2, abs=0.05)


def test_the_os5000_reads_differently_by_radio():
    pair = {link: os5000(link).query("position == 1") for link in ("cable", "wireless")}
    shift = diagnostics.compare_recordings(pair, interval=0.1).loc["acc_z", "mean"]
    means = [table["raw_acc_z"].mean() for table in pair.values()]
    assert shift["significant"] and shift["difference"] == pytest.approx(means[1] - means[0])


def test_a_recording_of_several_poses_is_doubted():
    with pytest.warns(st.SuntechWarning, match="seems to have moved"):
        diagnostics.noise(os5000("cable"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: diagnostics.drift(t.drop(columns="time")), "pass interval"),
        (lambda t: diagnostics.drift(t[::-1]), "backwards at row 48"),
        (lambda t: diagnostics.drift(t.assign(time=0)), "the same time"),
        (lambda t: diagnostics.drift(t.assign(time="noon")), "datetimes or seconds"),
        (lambda t: diagnostics.drift(t[:10]), "20 or more"),
        (lambda t: diagnostics.drift(t, interval=0), "above 0"),
        (lambda t: diagnostics.noise(t, columns="gyro"), "needs the columns gyro"),
        (lambda t: diagnostics.noise(t[["time"]]), "read_log"),
        (lambda t: diagnostics.allan_deviation(t, taus=[60]), "half the recording"),
        (lambda t: diagnostics.allan_deviation(t[:0], interval=1), "needs readings"),
        (lambda t: diagnostics.compare_recordings([t, t]), "two named"),
        (lambda t: diagnostics.compare_recordings({"low": t, "b": t}), "another name"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(DataError, match=message):
        call(at_rest(1, 50))


def test_times_as_text():
    readings = at_rest(1)
    time = pd.Timestamp("2025-03-01") + pd.to_timedelta(readings["time"], unit="s")
    found = diagnostics.allan_deviation(readings.assign(time=time.astype(str)))
    pd.testing.assert_frame_equal(found, diagnostics.allan_deviation(readings))
