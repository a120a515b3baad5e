"""What an accelerometer's error costs in metres, if it is integrated twice."""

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
    """How far a probe at rest seems to travel, by its accelerometer before and after calibration.

    Returns `seconds`, and in metres `raw_x/y/z` and `raw_distance`; with a `calibration` or
    calibrated columns, also `calibrated_x/y/z` and `calibrated_distance`. The axes are the
    probe's, and each has the sign of the reading's error. A bias b gives b t²/2.

    The true pose is `roll` (no roll zero) and `pitch` in degrees, or `ref_roll` and `ref_pitch`.
    Without one, the best readings' mean direction stands in, and their own tilt error is unseen.
    """
    time = seconds(readings, interval, "dead_reckon")
    accelerometer(readings, "dead_reckon")
    if calibration is not None:
        readings = orient(readings.drop(columns=list(RAW_MAG), errors="ignore"), calibration)
    versions = {
        version: vectors(readings, names, "dead_reckon")
        for version, names in (("raw", RAW_ACC), ("calibrated", ACC))
        if has_values(readings, names)
    }
    known = np.logical_and.reduce([np.isfinite(v).all(axis=1) for v in versions.values()])
    enough(time[known], 2, "the accelerometer", "dead_reckon")
    true = _true_gravity(readings, roll, pitch)
    if true is None:
        doubt_movement(readings, "dead_reckon")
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
        return gravity_vector(*vectors(readings, ["ref_roll", "ref_pitch"], "dead_reckon").T)
    return None


def _integral(values: Floats, time: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) * np.diff(time) / 2)])
