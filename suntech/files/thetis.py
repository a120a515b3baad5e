"""Reader for the Thetis IMU logger's CSV files, as x-io's converter writes them."""

from pathlib import Path

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import RAW_MAG, Floats, vectors
from suntech.errors import FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.logs import read_log
from suntech.motion.sampling import discard, longest_step, resample

# The logger has y to the left and z up, and its acceleration points up at rest.
_ACC = ("-Accelerometer X", "Accelerometer Y", "Accelerometer Z")
_GYRO = ("Gyroscope X", "-Gyroscope Y", "-Gyroscope Z")
_MAG = ("X Axis", "-Y Axis", "-Z Axis")


def read_thetis(path: AnyPath, *, field: float | None = None) -> pd.DataFrame:
    """Read a Thetis logger's `Inertial.csv` and `Magnetometer.csv` as one table.

    The logger is assumed to read +1 g on z when z points up. This function reverses the y and z
    axes, so that the roll is 0 when the logger lies face up. It also changes the acceleration to
    point down, so `fuse` does not need `acc_up`.

    Parameters
    ----------
    path : str or Path
        The folder, or either of the two files.
    field : float, optional
        The strength of the magnetic field in µT, from 10 to 250. The readings are scaled to it. By
        default they keep the logger's arbitrary unit.

    Returns
    -------
    pandas.DataFrame
        A row for each inertial reading, with `time` (seconds on the logger's clock),
        `raw_acc_x/y/z` (g), `raw_gyro_x/y/z` (degrees a second) and `raw_mag_x/y/z`. The field is
        interpolated to those times, and is NaN where the magnetometer's log has a gap.

    Raises
    ------
    FileError
        If `Inertial.csv` is missing, a file cannot be read, time runs backwards, or the two files
        have no time in common.
    DataError
        If `field` is out of range.

    Warns
    -----
    SuntechWarning
        If `Magnetometer.csv` is missing or has rows of zeros, or a file has gaps or marker values.

    Examples
    --------
    >>> import suntech as st
    >>> log = st.files.read_thetis(st.sample_path("motion-SIMULATED/Inertial.csv"))
    """
    path = Path(path)
    folder = path.parent if path.is_file() else path
    if not folder.is_dir():
        raise FileError(f"There is no folder or file {path}. Check its name.")
    files = {file.name.casefold(): file for file in folder.iterdir()}
    if path.is_file() and path.name.casefold() not in ("inertial.csv", "magnetometer.csv"):
        raise FileError(f"{path} is neither Inertial.csv nor Magnetometer.csv. Give their folder.")
    if "inertial.csv" not in files:
        raise FileError(f"{folder} has no Inertial.csv. Convert the log with x-io's software.")
    log = read_log(files["inertial.csv"], time="Timestamp", acc=_ACC, gyro=_GYRO)
    time = _times(log, files["inertial.csv"])
    if (file := files.get("magnetometer.csv")) is None:
        warn(f"{folder} has no Magnetometer.csv, so the log gives no azimuth.")
        return log
    readings = read_log(file, time="Timestamp", mag=_MAG, mag_unit="counts")
    mag = vectors(readings, RAW_MAG, "A Thetis log")
    # Once interpolated, a row of zeros would look like a weak field.
    discard(readings, mag, np.abs(mag).sum(axis=1) == 0, f"{file} has 0 on all three axes")
    if np.isnan(mag).any(axis=1).all():
        raise FileError(f"{file} has no row with all three axes. Convert the log again.")
    mag = resample(time, _times(readings, file), mag)
    if np.isnan(mag).all():
        raise FileError(
            f"The two files in {folder} do not overlap in time. Are they from one recording?"
        )
    if field is not None:
        mag *= checked(field, "field", 10, 250, "µT") / np.nanmedian(np.linalg.norm(mag, axis=1))
    return log.assign(**dict(zip(RAW_MAG, mag.T, strict=True)))


def _times(log: pd.DataFrame, path: Path) -> Floats:
    time = log["time"].to_numpy(dtype=float)
    steps = np.diff(time)
    if (wrong := ~(steps >= 0)).any():
        raise FileError(
            f"{path}: the timestamp is missing or runs backwards after {time[wrong.argmax()]:.6f} "
            "s, so the files cannot be joined. Split them where the clock was reset."
        )
    if gaps := int((steps > longest_step(time)).sum()):
        warn(
            f"{path} has gaps in its times ({gaps} in all). The longest gap lasts "
            f"{steps.max():.3g} s, and starts at {time[steps.argmax()]:.1f} s."
        )
    return time
