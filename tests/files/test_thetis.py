"""The Thetis logger's folder."""

import numpy as np
import pytest

import suntech as st
from suntech.errors import FileError

pytestmark = pytest.mark.filterwarnings("error")
INERTIAL = (
    "Timestamp (us),Gyroscope X (deg/s),Gyroscope Y (deg/s),Gyroscope Z (deg/s),"
    "Accelerometer X (g),Accelerometer Y (g),Accelerometer Z (g)\n"
)
MAGNETOMETER = "Timestamp (us),X Axis (a.u.),Y Axis (a.u.),Z Axis (a.u.)\n"


def write(folder, mag_ms=range(20, 1000, 40)):
    """Face up with its nose 30° up, and a field whose x is the time in seconds."""
    rows = "".join(f"{ms}000,1,2,3,0.5,0,0.866\n" for ms in range(10, 1000, 10))
    (folder / "Inertial.csv").write_text(INERTIAL + rows, encoding="utf-8")
    rows = "".join(f"{ms}000,{ms / 1000},0.2,-0.8\n" for ms in mag_ms)
    (folder / "Magnetometer.csv").write_text(MAGNETOMETER + rows, encoding="utf-8")
    return folder


def test_the_files_are_joined_on_time_in_our_axes(tmp_path):
    log = st.files.read_thetis(write(tmp_path))
    assert len(log) == 99 and np.isnan(log.at[0, "raw_mag_x"])
    assert log["raw_mag_x"][1:-1].tolist() == pytest.approx(log["time"][1:-1].tolist())
    row = st.orient(log).iloc[5]
    assert row[["roll", "pitch"]].tolist() == pytest.approx([0, 30], abs=0.01)
    assert row.filter(regex="raw_gyro|raw_mag_[yz]").tolist() == [1, -2, -3, -0.2, 0.8]
    scaled = st.files.read_thetis(tmp_path / "Inertial.csv", field=58)
    assert st.orient(scaled)["field"].median() == pytest.approx(58)


def test_a_row_of_zeros_is_not_blended_into_the_field(tmp_path):
    file = write(tmp_path) / "Magnetometer.csv"
    file.write_text(file.read_text("utf-8").replace("0.5,0.2,-0.8", "0,0,0"), encoding="utf-8")
    with pytest.warns(st.SuntechWarning, match="0 on all three axes in 1 row"):
        assert st.files.read_thetis(tmp_path)["raw_mag_z"].min() == 0.8


def test_a_gap_is_named_and_not_filled(tmp_path):
    with pytest.warns(st.SuntechWarning, match=r"Magnetometer.csv has gaps .*\(1 in all"):
        log = st.files.read_thetis(write(tmp_path, [*range(10, 310, 10), *range(700, 1000, 10)]))
    assert log["raw_mag_x"].isna().sum() == 39


@pytest.mark.parametrize(
    ("times", "words"), [([20, 60, 40], "runs backwards"), ([5000, 5040], "do not overlap in time")]
)
def test_files_that_cannot_be_joined(tmp_path, times, words):
    with pytest.raises(FileError, match=words):
        st.files.read_thetis(write(tmp_path, times))


def test_missing_files(tmp_path):
    with pytest.raises(FileError, match=r"no Inertial\.csv"):
        st.files.read_thetis(tmp_path)
    with pytest.raises(FileError, match="no folder"):
        st.files.read_thetis(tmp_path / "other")
    (write(tmp_path) / "Magnetometer.csv").write_text(MAGNETOMETER + "10,1,1,\n", encoding="utf-8")
    with pytest.raises(FileError, match="all three axes"):
        st.files.read_thetis(tmp_path)
    (tmp_path / "Magnetometer.csv").unlink()
    with pytest.warns(st.SuntechWarning, match="no azimuth"):
        assert "raw_mag_x" not in st.files.read_thetis(tmp_path)
