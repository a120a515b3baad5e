import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.columns import MAG, RAW_ACC, RAW_MAG
from suntech.diagnostics import apply_axes
from suntech.errors import DataError
from tests.diagnostics.bench import FIELD_DIP, perfect, sample

pytestmark = pytest.mark.filterwarnings("error")


def tumbled(count=30):
    return perfect(*np.random.default_rng(1).uniform([0, -80, 0], [360, 80, 360], (count, 3)).T)


def test_the_lsm9ds1_has_its_y_axis_reversed():
    ranking = st.find_axes(sample("lsm9ds1-level-turn.csv"))
    assert list(ranking.columns) == ["axes", "mean", "sd", "range"]
    assert ranking["axes"].nunique() == 48 and ranking["sd"].is_monotonic_increasing
    assert list(ranking["axes"][:2]) == ["x,-y,z", "-x,y,-z"]
    figures = ranking.set_index("axes").round(4)
    assert list(figures.loc["x,-y,z"]) == [72.2927, 1.3096, 4.9309]
    assert list(figures.loc["-x,y,-z"]) == [-72.2927, 1.3096, 4.9309]
    assert list(figures.loc["x,y,z"]) == [73.2745, 5.0838, 17.4677]


@pytest.mark.parametrize(("hemisphere", "best"), [("north", "x,-y,z"), ("South", "-x,y,-z")])
def test_the_hemisphere_settles_the_tie(hemisphere, best):
    ranking = st.find_axes(sample("lsm9ds1-level-turn.csv"), hemisphere=hemisphere)
    assert ranking["axes"][0] == best and len(ranking) == 48


def test_every_miswiring_is_found_and_undone_in_one_call():
    true = tumbled()
    for order in st.find_axes(true)["axes"]:
        wired = true.copy()
        for ours, part in zip("xyz", order.split(","), strict=True):
            wired[f"raw_mag_{part[-1]}"] = true[f"raw_mag_{ours}"] * (-1 if "-" in part else 1)
        ranking = st.find_axes(wired, hemisphere="south")
        assert ranking["axes"][0] == order
        pd.testing.assert_frame_equal(apply_axes(wired, ranking), true)


def test_angles_from_the_wrong_order_do_not_survive():
    readings = st.orient(tumbled().assign(raw_mag_y=lambda t: -t["raw_mag_y"], note="kept"))
    mended = apply_axes(readings, "X, -Y, +Z")
    assert not mended.columns.isin([*MAG, "azimuth", "field_dip"]).any()
    assert {"note", "dip"} <= set(mended) and "azimuth" in readings
    calibrated_only = apply_axes(readings.drop(columns=[*RAW_ACC, *RAW_MAG]), "x,-y,z")
    np.testing.assert_allclose(calibrated_only["field_dip"], FIELD_DIP)


def test_the_accelerometer_can_be_reordered_too():
    mended = apply_axes(perfect(), "z,y,-x", sensor="accelerometer")
    np.testing.assert_allclose(mended[list(RAW_ACC)], [[1, 0, 0]], atol=1e-12)


def test_missing_readings_are_left_out():
    samples = tumbled()
    samples.loc[3, "raw_mag_x"], samples.loc[4, list(RAW_ACC)] = np.nan, 0.0
    assert st.find_axes(samples).loc[0, "mean"] == pytest.approx(FIELD_DIP)


def test_one_pose_cannot_tell():
    with pytest.warns(st.SuntechWarning, match="almost equally well"):
        st.find_axes(perfect(np.zeros(5)))


def test_an_offset_larger_than_the_field_does_not_hide_the_order():
    samples = tumbled().assign(raw_mag_z=lambda t: 90 - t["raw_mag_z"])
    with pytest.warns(st.SuntechWarning, match="large offset"):
        assert st.find_axes(samples)["axes"][0] == "x,y,-z"


def test_real_cave_instruments_are_wired_as_they_say(public):
    paths = sorted((public / "roll-groups").glob("*.csv"))
    with pytest.warns(st.SuntechWarning, match="large offset"):
        assert [st.find_axes(pd.read_csv(path))["axes"][0] for path in paths] == ["x,y,z"] * 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: st.find_axes(tumbled()[list(RAW_ACC)]), "both sensors"),
        (lambda: st.find_axes(tumbled(2)), "3 or more"),
        (lambda: st.find_axes(tumbled(), hemisphere="west"), "north, south"),
        (lambda: st.find_axes("samples.csv"), "DataFrame"),
        (lambda: apply_axes(tumbled(), "x,x,z"), "once each"),
        (lambda: apply_axes(tumbled()[list(RAW_ACC)], "x,y,z"), "magnetometer readings"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.parametrize(("acc_zero", "mag_zero"), [(0, 300), (0, 2000), (8, 0), (8, 300)])
def test_offsets_far_larger_than_the_readings(acc_zero, mag_zero):
    samples = apply_axes(tumbled(), "y,x,-z")
    samples[list(RAW_ACC)] += acc_zero
    samples[list(RAW_MAG)] += mag_zero
    with pytest.warns(st.SuntechWarning, match="large offset"):
        best = st.find_axes(samples, hemisphere="south").iloc[0]
    assert best["axes"] == "y,x,-z" and best["mean"] == pytest.approx(FIELD_DIP)
