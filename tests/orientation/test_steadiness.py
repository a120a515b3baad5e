import numpy as np
import pandas as pd
import pytest

import suntech as st
from suntech.errors import DataError


@pytest.fixture
def readings():
    table = pd.DataFrame({"acc_z": [0.5, 1, 1, 1, 1, 1.001], "mag_x": [0, 30, 30, 30, 30, 30.04]})
    table["time"] = pd.date_range("2020-01-01", periods=6, freq="1s")
    return table.assign(acc_x=0.0, acc_y=0.0, mag_y=0.0, mag_z=0.0)


def test_the_last_five_readings_count(readings):
    result = st.stability(readings)
    assert list(result.index) == [
        "acc_x",
        "acc_y",
        "acc_z",
        "gravity",
        "mag_x",
        "mag_y",
        "mag_z",
        "field",
    ]
    np.testing.assert_allclose(result.loc["acc_z"][:3].astype(float), [1.0002, 1.6e-7, 0.0008])
    assert result.loc["field", "max_deviation"] == pytest.approx(0.032)
    assert result["stable"].tolist() == [True, True, False, False, True, True, True, True]


def test_a_duration_is_the_same_window_by_time(readings):
    pd.testing.assert_frame_equal(st.stability(readings, duration=4), st.stability(readings, 5))


def test_a_window_that_is_not_full_is_not_stable(readings):
    assert not st.stability(readings[1:3])["stable"].any()
    assert not st.stability(readings[1:3], duration=4)["stable"].any()


def test_a_corecam_has_no_magnetometer_rows(readings):
    assert len(st.stability(readings.assign(mag_x=np.nan))) == 4


def test_count_and_duration_exclude_each_other(readings):
    with pytest.raises(DataError, match="either"):
        st.stability(readings, 5, 2.0)
