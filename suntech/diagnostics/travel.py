"""Show an accelerometer's error as a distance in metres, by integrating it twice."""

import numpy as np
import pandas as pd

from suntech.arguments import angle
from suntech.columns import ACC, RAW_ACC, RAW_MAG, Floats, has_values, vectors
from suntech.diagnostics.recording import accelerometer, enough, lengths, seconds
from suntech.diagnostics.stillness import doubt_movement
from suntech.errors import DataError
from suntech.orientation.angles import gravity_vector
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient

STANDARD_GRAVITY = 9.80665  # m/s² in 1 g


def dead_reckon(
    readings: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    roll: float | None = None,
    pitch: float | None = None,
    interval: float | None = None,
) -> pd.DataFrame:
    """Work out how far a probe at rest seems to travel, because of its accelerometer's errors.

    The error is integrated twice, so a bias b gives a distance of b t²/2.

    Parameters
    ----------
    readings : DataFrame
        A recording of a probe at rest.
    calibration : Calibration, optional
        A calibration to apply to the raw columns. By default, the table's own calibrated columns
        are used, if it has any.
    roll, pitch : float, optional
        The true pose in degrees, with no roll zero. The default is the columns `ref_roll` and
        `ref_pitch`. Without those, the mean direction of the readings (calibrated if possible) is
        taken as the true direction. An error in that direction then does not show in the result.
    interval : float, optional
        The seconds between rows. By default, the `time` column is used (datetimes or seconds).

    Returns
    -------
    DataFrame
        The time in `seconds`, and the apparent travel in metres in `raw_x/y/z` and `raw_distance`.
        With calibrated readings there are also `calibrated_x/y/z` and `calibrated_distance`. x, y
        and z are the probe's axes. The travel along an axis has the same sign as the reading's
        error on that axis.

    Raises
    ------
    DataError
        If the accelerometer's readings or the times are missing, or only one of `roll` and `pitch`
        is given.

    Warns
    -----
    SuntechWarning
        If no true pose is known, and the probe seems to have moved.
    """
    time = seconds(readings, interval, "Dead reckoning")
    accelerometer(readings, "Dead reckoning")
    if calibration is not None:
        readings = orient(readings.drop(columns=list(RAW_MAG), errors="ignore"), calibration)
    versions = {
        version: vectors(readings, names, "Dead reckoning")
        for version, names in (("raw", RAW_ACC), ("calibrated", ACC))
        if has_values(readings, names)
    }
    known = np.logical_and.reduce([np.isfinite(v).all(axis=1) for v in versions.values()])
    enough(time[known], 2, "the accelerometer", "Dead reckoning")
    true = _true_gravity(readings, roll, pitch)
    if true is None:
        doubt_movement(readings, "Dead reckoning")
        mean = list(versions.values())[-1][known].mean(axis=0)
        true = mean / (np.linalg.norm(mean) or 1.0)
    elif true.ndim == 2:
        known &= np.isfinite(true).all(axis=1)
    time = time[known]
    track = {"seconds": time - time[0]}
    for version, values in versions.items():
        errors = STANDARD_GRAVITY * (values - true).T
        place = [_integral(_integral(axis[known], time), time) for axis in errors]
        track |= {f"{version}_{axis}": part for axis, part in zip("xyz", place, strict=True)}
        track[f"{version}_distance"] = lengths(np.array(place).T)
    return pd.DataFrame(track, index=readings.index[known], copy=False)


def _true_gravity(readings: pd.DataFrame, roll: float | None, pitch: float | None) -> Floats | None:
    if roll is not None and pitch is not None:
        return gravity_vector(angle(roll, "roll", 360), angle(pitch, "pitch", 90))
    if roll is not None or pitch is not None:
        raise DataError("Give the true pose as both roll and pitch, or give neither.")
    if has_values(readings, ["ref_roll", "ref_pitch"]):
        return gravity_vector(*vectors(readings, ["ref_roll", "ref_pitch"], "Dead reckoning").T)
    return None


def _integral(values: Floats, time: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) * np.diff(time) / 2)])
