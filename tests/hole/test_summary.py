import math

import pandas as pd
import pytest

import suntech as st


def level(hole, azimuth):
    return pd.DataFrame({"hole": hole, "depth": [0, 100], "dip": 0.0, "azimuth": azimuth})


def test_an_end_moves_by_the_chord_at_its_total_depth_and_is_matched_by_name():
    collars = pd.DataFrame({"hole": ["A", "B"], "east": 0, "north": 0, "elevation": 0})
    collars["total_depth"] = 200
    before = st.desurvey(level("B", 90), collars[1:])
    after = st.desurvey(pd.concat([level("A", 0), level("B", 100)]), collars)
    ends = st.hole.hole_ends(after, before=before)
    assert ends.iloc[0].tolist()[:5] == ["A", 200, 0, 200, 0]
    assert list(ends["moved"]) == pytest.approx(
        [math.nan, 400 * math.sin(math.radians(5))], nan_ok=True
    )
    with pytest.raises(st.SuntechError, match="true north"):
        st.hole.hole_ends(after.assign(north_reference="true"), before=before)


def test_a_check_that_has_no_data_is_never_counted_as_passed():
    path = st.hole.check_stations(level("A", 0))
    counts = st.hole.count_checks(path).set_index("check")
    assert set(counts.index[counts["passed"] > 0]) == {"dogleg"}
    assert set(counts.index) == {"dogleg", *path["not_checked"][0].split(", ")}
    path = st.hole.check_stations(level("A", 0).assign(field_dip=[60, 65]), field_dip=60)
    counts = st.hole.count_checks(path).set_index("check")
    assert counts.loc[["field", "field dip"]].to_numpy().tolist() == [[0, 0, 2], [1, 1, 0]]
