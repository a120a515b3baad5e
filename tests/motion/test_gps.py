"""A stay on one spot. On the equator a degree is 111,319 m east and 110,574 m north."""

import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import DataError
from suntech.motion import average_fixes

pytestmark = pytest.mark.filterwarnings("error")


def ring(longitude=117.0):
    """An hour of fixes, 3 m from a point on the equator."""
    turn = np.radians(np.arange(360))
    east = (longitude + 3 * np.sin(turn) / 111_319 + 180) % 360 - 180
    fixes = pd.DataFrame({"latitude": 3 * np.cos(turn) / 110_574, "longitude": east})
    return fixes.assign(time=fixes.index * 10, elevation=402.0)


@pytest.mark.parametrize("longitude", [117.0, 179.99999])
def test_the_mean_and_scatter(longitude):
    stay = average_fixes(ring(longitude), antenna_height=2)
    assert (stay.latitude, stay.longitude) == pytest.approx((0, longitude), abs=1e-9)
    assert (stay.east_std, stay.north_std) == pytest.approx([3 / 2**0.5] * 2, rel=0.002)
    assert (stay.radius_95, stay.elevation, stay.seconds) == pytest.approx((3, 400, 3590), abs=1e-3)
    assert stay.offsets.loc[90].tolist() == pytest.approx([3, 0], abs=1e-3)


def test_a_site_and_a_collar_on_the_middle_of_a_utm_zone():
    stay = average_fixes(ring())
    collar = stay.collar("DD-1", stay.site(crs="EPSG:32750"))
    shots = pd.DataFrame({"hole": "DD-1", "depth": [0, 10], "dip": 90, "azimuth": 0})
    end = st.desurvey(shots, collar).iloc[-1]
    assert end[["east", "north", "elevation"]].tolist() == pytest.approx([5e5, 1e7, 392], abs=0.01)


def test_no_height_is_not_sea_level():
    stay = average_fixes(ring().drop(columns="elevation"))
    assert stay.collar("DD-1", stay.site())["elevation"].isna().all()


def test_strays_and_a_short_stay_are_doubted():
    fixes = ring()
    fixes.loc[[0, 180], "latitude"] = 0.01
    with pytest.warns(st.SuntechWarning, match="2 of 360 fixes"):
        assert average_fixes(fixes).latitude == pytest.approx(0, abs=1e-9)
    with pytest.warns(st.SuntechWarning, match="cover only 190 s"):
        average_fixes(ring()[:20])


def north(fixes, rows, metres):
    return fixes.assign(latitude=fixes["latitude"] + rows * metres / 110_574)


def test_a_short_visit_to_a_second_spot_and_wild_heights_are_left_out():
    fixes = north(ring(), ring().index % 12 == 5, 15)
    fixes.loc[:3, "elevation"] = 0
    with pytest.warns(st.SuntechWarning) as caught:
        stay = average_fixes(fixes)
    assert (stay.latitude, stay.elevation, stay.count) == pytest.approx((0, 402, 330), abs=1e-9)
    assert "second spot 15.0 m" in str(caught[0].message) and "4 heights" in str(caught[1].message)


@pytest.mark.parametrize(("fixed", "kind", "count"), [(20, "RTK fixed", 20), (9, "RTK float", 91)])
def test_the_best_kind_with_enough_fixes_is_used(fixed, kind, count):
    quality = np.repeat([4, 5, 2], [fixed, 100 - fixed, 260])
    fixes = ring().assign(latitude=0.0, longitude=117.0, quality=quality).eval("time = time * 9")
    with pytest.warns(st.SuntechWarning, match=f"Only the {kind} ones"):
        assert average_fixes(fixes).count == count


@pytest.mark.parametrize(
    ("fixes", "words"),
    [
        (ring().eval("latitude = time / 1e6"), "did not stay"),
        (ring().assign(speed=1.2), "did not stay"),
        (ring().assign(latitude=4404.13), "decimal degrees"),
        (north(ring(), ring().index % 3 == 1, 14), "second spot 14.0 m"),
        (
            north(ring().assign(latitude=0, longitude=0, quality=4), np.arange(360) > 99, 0.3),
            "second",
        ),
        (ring()[:12].assign(quality=[1, 4] * 6), "6 RTK fixed, 6 plain"),
        (ring()[:3], "needs 10 fixes"),
    ],
)
def test_what_is_no_stay(fixes, words):
    with pytest.raises(DataError, match=words):
        average_fixes(fixes)


def test_a_drift_is_averaged_with_a_warning_and_a_walk_is_refused():
    fixes, rows = ring().assign(latitude=0.0, longitude=0.0), np.arange(360)
    with pytest.warns(st.SuntechWarning, match="position changed by"):
        assert average_fixes(north(fixes, (rows / 120 - 1).clip(0, 1), 8)).count == 360
    with pytest.raises(DataError, match="second spot"):
        average_fixes(north(fixes, (rows / 10 - 18).clip(0, 1), 8))


def test_within_also_applies_to_rtk_and_quality_may_be_text():
    with pytest.raises(DataError, match=r"over 0\.5 m"):
        average_fixes(ring().assign(quality=4))
    assert average_fixes(ring().assign(quality=4), within=30).count == 360
    assert average_fixes(ring().assign(quality="good")).count == 360
