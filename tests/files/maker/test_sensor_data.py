import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import suntech as st
from suntech.columns import RAW_ACC, RAW_MAG
from suntech.errors import FileError

pytestmark = pytest.mark.filterwarnings("error")
SAMPLE = st.sample_path("SensorData-sample.csv")


def test_the_sample(tmp_path):
    readings = st.read_sensor_data(SAMPLE)
    first = readings.iloc[0]
    assert (first["shot"], first["time"]) == (1, datetime(2015, 2, 16, 11, 39, 2))
    assert (first["roll"], first["dip"], first["temp"]) == (206.901, -89.8973, -14.25)
    assert (first["acc_y"], first["raw_acc_y"]) == (-0.000809566, -0.00683615)
    assert first["gravity"] == 1 - 0.00171401
    assert st.write_sensor_data(readings, tmp_path / "a.csv").read_bytes() == SAMPLE.read_bytes()


def test_writes_what_orient_returns(tmp_path):
    shots = pd.DataFrame([[0, -1e-9, 0.99], [0, 0, 1.5]], columns=RAW_ACC)
    readings = st.orient(shots.assign(shot=0, raw_temp=-14.25))
    path = st.write_sensor_data(readings, tmp_path / "a.csv")
    assert path.read_text(encoding="utf-8").splitlines()[1:] == [
        "1,,0,0,,0,-1e-09,0.99,,-0.01,,,,,-14.25,0,-1e-09,0.99,,,",
        "2,,0,0,,0,0,1.5,,0.5,,,,,-14.25,0,0,1.5,,,",
    ]
    assert st.read_sensor_data(path)["time"].isna().all()


@pytest.mark.parametrize(("step", "written"), [("100ms", "11:39:02.350"), ("1s", "11:39:03")])
def test_times_have_fractions_only_where_needed(tmp_path, step, written):
    times = pd.date_range("2015-02-16 11:39:02.25", periods=6, freq=step)
    path = st.write_sensor_data(st.read_sensor_data(SAMPLE).assign(time=times), tmp_path / "a.csv")
    assert st.read_sensor_data(path)["time"][1] == pd.Timestamp(f"2015-02-16 {written}")


def test_simulated_readings_stay_marked(tmp_path):
    path = st.write_sensor_data(st.read_sensor_data(SAMPLE), tmp_path / "a.csv", simulated=True)
    assert (
        st.write_sensor_data(st.read_sensor_data(path), path)
        .read_text(encoding="utf-8")
        .startswith("SIMULATED")
    )


def test_other_files_are_refused(tmp_path):
    with pytest.raises(FileError, match="not a SensorData file"):
        st.read_sensor_data(st.sample_path("CalibrationData-sample.csv"))
    (tmp_path / "a.csv").write_text(
        SAMPLE.read_text(encoding="utf-8").replace("AccUnc-Y", "AcUnc-Y"), encoding="utf-8"
    )
    with pytest.raises(FileError, match="no column AccUnc-Y"):
        st.read_sensor_data(tmp_path / "a.csv")


def test_reading_loads_no_heavy_library():
    code = (
        "import sys, suntech as st; st.read_sensor_data(sys.argv[1]);"
        "print({'matplotlib', 'ipywidgets', 'scipy', 'bleak'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, SAMPLE]).strip() == b"set()"


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(some.lists(some.tuples(*[some.floats(-200, 200, width=32)] * 6), min_size=1, max_size=3))
def test_round_trip_to_six_digits(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "sensors.csv"
    readings = st.orient(pd.DataFrame(rows, columns=[*RAW_ACC, *RAW_MAG]))
    back = st.read_sensor_data(st.write_sensor_data(readings, path))
    names = [*RAW_ACC, *RAW_MAG, "acc_x", "mag_z", "pitch"]
    np.testing.assert_allclose(back[names], readings[names], rtol=5.1e-6)
